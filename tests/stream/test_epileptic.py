"""The epileptic signal has spikes and ictal rhythms, with their size and field, and is silent otherwise."""

import functools

import numpy as np
import pytest

from ictara.algorithms.artefacts import Verdict
from ictara.algorithms.epileptic import rhythms
from ictara.evaluation import TEN_TWENTY, Seizure
from ictara.stream import Chunk, CleaningSettings, Components
from ictara.stream.cleaning import Cleaner
from ictara.stream.cleaning.roster import Found, Roster
from support.cleaning import BANANA, clean_whole, joined, patient, rms, samples_of

BUSY = {"blinks_per_minute": 15.0, "muscle_per_minute": 6.0, "glances_per_minute": 4.0}
SEIZURE = (Seizure(20, 16),)


def error_and_kept(data, truth, where=slice(None), labels=TEN_TWENTY, rate_hz=256.0, **settings):
    truth = clean_whole(truth, labels, rate_hz, denoiser="none", without=("components",))[0][:, where].astype(float)
    result = clean_whole(data, labels, rate_hz, **settings)[2][:, where]
    return rms(result - truth) / rms(truth), (result * truth).sum() / (truth**2).sum()


@functools.cache
def spiking(duration_s=60.0):
    simulation = patient(duration_s, spikes_per_minute=25.0, **BUSY)
    return samples_of(simulation), samples_of(simulation, "epileptic")


@pytest.mark.parametrize(
    ("montage", "settings"),
    [
        ({}, {}),
        ({}, {"denoiser": "dellr"}),
        ({}, {"delay": "low"}),
        ({"labels": BANANA}, {}),
        ({"reference": "average"}, {}),
        ({"rate_hz": 100.0}, {}),
        ({"rate_hz": 1000.0, "labels": TEN_TWENTY[:10]}, {}),
    ],
    ids=str,
)
def test_a_seizure_comes_out_with_its_size_and_field(montage, settings):
    simulation = patient(36.0, seizures=SEIZURE, **BUSY, **montage)
    scenario = simulation.scenario
    about = slice(round(25 * scenario.rate_hz), None), scenario.labels, scenario.rate_hz
    error, kept = error_and_kept(samples_of(simulation), samples_of(simulation, "epileptic"), *about, **settings)
    assert error < 0.45
    assert 0.8 < kept < 1.05


def test_it_is_silent_before_a_seizure_and_soon_after():
    epileptic = clean_whole(samples_of(patient(42.0, seizures=SEIZURE, **BUSY)))[2]
    assert not epileptic[:, : 20 * 256].any()
    assert rms(epileptic[:, 38 * 256 :]) < 0.05 * rms(epileptic[:, 25 * 256 : 35 * 256])


@pytest.mark.parametrize(
    "state",
    [BUSY | {"eye_closures_per_hour": 240.0, "chewing_per_hour": 120.0}, {"sleep": True}, {"heartbeat_uv": 40.0}],
    ids=["alpha and artefacts", "sleep", "heartbeat"],
)
def test_with_nothing_epileptic_it_is_silent_and_no_component_is_called_so(state):
    data, cleaner, stretches, called = samples_of(patient(90.0, **state)), Cleaner(TEN_TWENTY, 256.0), [], 0
    for first in range(0, data.shape[1], 256):
        stretches += cleaner.process(Chunk(data[:, first : first + 256], first))
        called += "epileptic" in [each.kind for each in cleaner.components.verdicts]
    _, clean, epileptic = joined(stretches)
    assert rms(epileptic) < 0.05 * rms(clean)
    assert called <= 2


def test_a_jolt_of_millivolts_with_the_field_of_the_seizure_stays_out():
    simulation = patient(45.0, seizures=(Seizure(25, 20),))
    data, jolt = samples_of(simulation).copy(), slice(38 * 256, 39 * 256)
    data[:, jolt] += 60 * simulation.part("epileptic").read(jolt.start, jolt.stop) * np.hanning(256)
    _, clean, epileptic = joined(Cleaner(TEN_TWENTY, 256.0).process(Chunk(data)))
    assert np.abs(clean).max() > 3000
    assert 50 < np.abs(epileptic).max() < 1100


def test_the_deflation_keeps_movement_in_a_seizure_out(monkeypatch):
    simulation, generator = patient(36.0, seizures=SEIZURE), np.random.default_rng(0)
    data, truth = samples_of(simulation).copy(), samples_of(simulation, "epileptic")
    field = np.isin(TEN_TWENTY, ("T7", "P7", "O1", "O2", "P8")) * generator.normal(1, 0.3, 19)
    for first in range(19 * 256, 35 * 256, 320):
        data[:, first : first + 64] += 300 * generator.choice([-1, 1]) * np.outer(field, np.hanning(64))
    deflated = error_and_kept(data, truth, slice(26 * 256, None))[0]
    monkeypatch.setattr(rhythms, "deflate_within", lambda _, rows, *__: (rows, [*range(len(rows))]))
    assert deflated < min(0.5, 0.85 * error_and_kept(data, truth, slice(26 * 256, None))[0])


@pytest.mark.parametrize("denoiser", ["psaud", "dellr"])
def test_repeated_spikes_come_out_and_little_between_them(denoiser):
    error, kept = error_and_kept(*spiking(), slice(35 * 256, None), denoiser=denoiser)
    assert error < 0.65
    assert kept > 0.6


def test_a_known_spike_comes_out_after_a_long_silence_and_after_a_restart_under_its_number():
    (data, truth), first, second = spiking(), Cleaner(TEN_TWENTY, 256.0), Cleaner(TEN_TWENTY, 256.0)
    first.process(Chunk(data))
    second.restore(first.state())
    number, peak = first.components.numbers[0], int(np.abs(truth).max(axis=0)[256:-256].argmax()) + 256
    later = samples_of(patient(100.0, seed=5, **BUSY)).copy()
    later[:, -512:] += truth[:, peak - 256 : peak + 256]
    for cleaner in (first, second):
        epileptic = joined(cleaner.process(Chunk(later, 70 * 256)) + cleaner.flush())[2]
        assert np.abs(epileptic[:, -300:-200]).max() > 0.6 * np.abs(truth[:, peak]).max()
    assert (first.components.numbers[0], first.components.verdicts[0].kind) == (number, "epileptic")


def test_a_known_spike_outlasts_a_change_of_channels_and_lends_one_electrodes_artefact_no_field():
    first, second = Cleaner(TEN_TWENTY, 256.0), Cleaner(TEN_TWENTY[:-1], 256.0)
    first.process(Chunk(spiking()[0]))
    second.restore(first.state(), TEN_TWENTY)
    data = samples_of(patient(20.0, seed=5))[:-1].copy()
    data[TEN_TWENTY.index("T7"), 4000:4256] += 800 * np.sin(2 * np.pi * 6 * np.arange(256) / 256)
    epileptic = joined(second.process(Chunk(data)))[2]
    assert second.components.verdicts[0].kind == "epileptic"
    assert np.abs(epileptic[TEN_TWENTY.index("F7")]).max() < 80


@pytest.mark.parametrize("flat", [[TEN_TWENTY.index("T7")], range(19)], ids=["the focus", "all"])
def test_electrodes_that_were_flat_for_a_while_have_their_part_in_the_next_seizure(flat):
    data, cleaner = samples_of(patient(52.0, seizures=(Seizure(38, 14),))).copy(), Cleaner(TEN_TWENTY, 256.0)
    data[flat, 16 * 256 : 34 * 256] = 0
    for first_s, last_s, rows in ((0, 16, ()), (16, 35, flat), (35, 52, ())):
        cleaner.exclude(rows)
        stretches = cleaner.process(Chunk(data[:, first_s * 256 : last_s * 256], first_s * 256))
    _, clean, epileptic = (each[TEN_TWENTY.index("T7"), -6 * 256 :] for each in joined(stretches))
    assert rms(epileptic) > 0.8 * rms(clean)


@pytest.mark.parametrize("damage", [{"map_uv": [1.0]}, {"waveform_uv": [float("nan")]}, {"waveform_rate_hz": 0}])
def test_a_damaged_spike_is_refused(damage):
    spike = {"count": 5, "map_uv": [1.0] * 19, "waveform_uv": [0.0, 1.0, 0.0], "waveform_rate_hz": 128.0}
    Cleaner(TEN_TWENTY, 256.0).restore({"spikes": [spike]})
    with pytest.raises(ValueError, match=r"spike|NaN"):
        Cleaner(TEN_TWENTY, 256.0).restore({"spikes": [spike | damage]})


def test_a_seizure_from_before_the_first_sample_comes_out_once_the_detector_says_so():
    data = samples_of(patient(50.0, seizures=(Seizure(1, 49, start_hz=5, end_hz=4.5),)))[:, 25 * 256 :]
    shares = []
    for is_seizing in (False, True):
        cleaner = Cleaner(TEN_TWENTY, 256.0)
        cleaner.hear([], is_seizing=is_seizing)
        _, clean, epileptic = joined(cleaner.process(Chunk(data)))
        shares.append(rms(epileptic[:, 8 * 256 :]) / rms(clean[:, 8 * 256 :]))
    assert shares[0] < 0.2 < 0.5 < shares[1]


def test_without_components_it_is_silent_and_says_so():
    cleaner = Cleaner(TEN_TWENTY, 256.0, CleaningSettings(without=("components",)))
    assert not joined(cleaner.process(Chunk(samples_of(patient(36.0, seizures=SEIZURE)))))[2].any()
    assert (cleaner.components.numbers, [*cleaner.stages_off]) == ([], ["components"])


@pytest.mark.parametrize("channels", [2, 4])
def test_a_found_source_replaces_its_twin_and_no_filter_passes_another(channels):
    maps, eye, spikes = np.eye(channels, 2), Verdict("eye", ""), Verdict("epileptic", "")
    fields = np.eye(channels)[0] + 0.1, np.eye(channels)[0] + 0.2, np.ones(channels)
    filters = fields[0], fields[1], np.full(channels, 0.1)
    found = [Found(("spikes", at), *each, spikes) for at, each in enumerate(zip(fields, filters, strict=True))]
    shown = Roster(8).components(Components(maps, maps.T, [1, 2], [eye, eye]), found, has_steady=False)
    assert shown.verdicts == [spikes, spikes, eye]
    np.testing.assert_array_equal(shown.mixing.T, [fields[0], fields[2], maps[:, 1]])
    given = np.array([filters[0], filters[2], maps[:, 1]])
    np.testing.assert_allclose(shown.unmixing, np.linalg.pinv(given @ shown.mixing, 1e-12) @ given, atol=1e-9)


def test_a_component_that_persisted_has_its_number_and_sign_again_when_it_returns():
    roster, maps = Roster(8), np.eye(4)

    def listed(column, number, sign=1):
        field = sign * maps[:, [column]]
        return roster.components(Components(field, field.T, [number], [Verdict("eye", "")]), [], has_steady=False)

    first = [listed(0, 1) for _ in range(5)][-1]
    passing = [listed(1 + number % 3, number).numbers[0] for number in range(2, 500)]
    again = listed(0, 500, sign=-1)
    assert (again.numbers, again.mixing.tolist()) == (first.numbers, first.mixing.tolist())
    assert len({*passing, *first.numbers}) == len(passing) + 1
