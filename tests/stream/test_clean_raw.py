from datetime import UTC, datetime

import mne
import numpy as np
import pytest

from ictara.algorithms import InputError
from ictara.evaluation import Scenario, simulate
from ictara.stream import clean_raw


@pytest.fixture(scope="module")
def made():
    return simulate(Scenario(40, muscle_per_minute=20, muscle_uv=60, ecg=True))


def raw_of(recording):
    kinds = ["eeg" if channel.is_eeg else "ecg" for channel in recording.layout.channels]
    info = mne.create_info(list(recording.layout.labels), 256, kinds)
    return mne.io.RawArray(recording.read(0, recording.samples) * 1e-6, info, first_samp=512, verbose=False)


def test_muscle_goes_and_all_else_stays(made, tmp_path):
    raw = raw_of(made.recording).set_meas_date(datetime(2020, 1, 2, tzinfo=UTC))
    raw.set_annotations(mne.Annotations([3], [1], ["look"]))
    raw.info["bads"], raw.info["description"] = ["Pz"], "Mine."
    raw[2, 3000:3010] = np.nan
    before = raw.get_data()
    cleaned = clean_raw(raw)
    np.testing.assert_array_equal(raw.get_data(), before)
    assert (raw.info["highpass"], raw.info["description"]) == (0, "Mine.")
    np.testing.assert_array_equal(cleaned.get_data(["Pz", "ECG"]), raw.get_data(["Pz", "ECG"]))
    np.testing.assert_array_equal(np.isnan(cleaned.get_data()), np.isnan(before))
    brain = clean_raw(raw_of(made.part("brain")), "none").get_data("T7")
    error, error_before = (np.linalg.norm(each.get_data("T7") - brain) for each in (cleaned, clean_raw(raw, "none")))
    assert error < 0.6 * error_before
    cleaned.save(tmp_path / "a_raw.fif", verbose=False)
    again = mne.io.read_raw_fif(tmp_path / "a_raw.fif", verbose=False)
    assert (again.first_samp, again.info["bads"], again.info["meas_date"]) == (512, ["Pz"], raw.info["meas_date"])
    assert again.annotations.onset.tolist() == raw.annotations.onset.tolist()
    assert again.info["highpass"] == 0.5 and again.info["description"].startswith("Mine. Cleaned by Ictara (psaud)")
    assert clean_raw(again, "none").preload and not again.preload


def test_volts_stay_in_place_and_a_join_does_not_ring():
    wave = 2e-5 * np.sin(2 * np.pi * 10 * np.arange(1280) / 256)
    info = mne.create_info(["C3", "C4"], 256, "eeg")
    halves = [mne.io.RawArray([wave + offset] * 2, info, first_samp=100, verbose=False) for offset in (0, 1e-2)]
    cleaned = clean_raw(mne.concatenate_raws(halves, verbose=False), "none")
    np.testing.assert_allclose(cleaned.get_data("C3")[0], np.tile(wave, 2), atol=6e-6)


def test_bad_input_is_named(made):
    raw = raw_of(made.recording)
    for arguments, cause in (
        ((np.zeros((2, 9)),), "MNE Raw"),
        ((raw, "psuad"), "psaud"),
        ((raw.copy().pick("ecg"),), "EEG"),
    ):
        with pytest.raises(InputError, match=cause):
            clean_raw(*arguments)
