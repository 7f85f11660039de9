import numpy as np
import pytest

from ictara.detectors import RawSecond
from ictara.detectors.quality import QualityDetector
from ictara.evaluation import TEN_TWENTY
from support.eeg import of_kind, patient, run_engine

T7, T8 = TEN_TWENTY.index("T7"), TEN_TWENTY.index("T8")
BANANA = ["Fp1-F7", "F7-T7", "T7-P7", "P7-O1", "Fp2-F8", "F8-T8", "T8-P8", "P8-O2", "Fz-Cz", "Cz-Pz", "P7-T7"]


def with_fault(data, fault, span):
    data, seconds = data.copy(), np.arange(data.shape[1])[span] / 256
    data[T8, span] = {
        "flat": 0.0,
        "missing": np.nan,
        "railed": np.clip(9000 * np.sin(2 * np.pi * seconds), -3200, 3200),
        "mains": data[T8, span] + 400 * np.sin(2 * np.pi * 50.1 * seconds),
        "loose": 900 * np.sin(2 * np.pi * 2.3 * seconds) + data[T8, span],
        "bridged": data[TEN_TWENTY.index("P8"), span],
    }[fault]
    return data


def faults_seen(data, labels=TEN_TWENTY):
    monitor, seen = QualityDetector((50, 60)), set()
    monitor.reset(labels, 256)
    for end_s, second in enumerate(np.split(data, data.shape[1] // 256, axis=1), 1):
        monitor.process(RawSecond(second, end_s, end_s))
        seen |= {(labels[row], monitor.faults[row]) for row in monitor.faulty_rows}
    return seen, monitor


@pytest.mark.parametrize("fault", ["flat", "missing", "railed", "mains", "loose", "bridged"])
def test_a_bad_electrode_is_named_and_taken_back_and_the_seizure_is_still_found(fault):
    events, clean = run_engine(with_fault(patient(), fault, slice(20 * 256, 60 * 256)))
    alarm = of_kind(events, "technical_alarm")[0]
    assert f"T8 ({fault})" in alarm.message
    assert 20 < alarm.detected_s <= 25
    cleared = [event for event in of_kind(events, "technical_cleared") if event.detected_s > 2]
    assert [60 < event.detected_s <= 65 for event in cleared] == [True]
    assert [40 < event.detected_s < 55 for event in of_kind(events, "seizure")] == [True]
    assert np.isfinite(clean).all()


@pytest.mark.parametrize("kind", ["focal", "absence", "convulsive"])
def test_no_seizure_is_taken_for_a_bad_electrode(kind):
    assert faults_seen(patient(kind=kind, amplitude_uv=600))[0] == set()


def test_average_reference_bipolar_input_and_large_offsets_are_healthy():
    data = patient()
    pairs = [[TEN_TWENTY.index(name) for name in label.split("-")] for label in BANANA]
    assert faults_seen(data - data.mean(axis=0))[0] == set()
    assert faults_seen(data + 60_000)[0] == set()
    assert faults_seen(np.array([data[first] - data[second] for first, second in pairs]), BANANA)[0] == set()


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_a_wrong_unit_is_an_alarm_that_names_the_setting_and_nothing_is_rescaled(scale):
    data = patient()[:, : 10 * 256] * scale
    events, clean = run_engine(data)
    messages = [event.message for event in of_kind(events, "technical_alarm") if event.condition == "scale"]
    assert 'unit = "V"' in messages[-1]
    if scale < 1:
        assert 0.3 < clean.std() / data.std() < 1.1


@pytest.mark.parametrize("mains_uv", [0, 3000])
def test_electrodes_that_all_come_off_are_an_alarm_and_end_no_seizure(mains_uv):
    data = patient().copy()
    data[:, 55 * 256 :] = np.random.default_rng(0).normal(0, 0.5, (19, 45 * 256))
    data[:, 55 * 256 :] += mains_uv * np.sin(2 * np.pi * 50.05 * np.arange(45 * 256) / 256)
    events, _ = run_engine(data)
    assert [event.condition for event in of_kind(events, "technical_alarm")] == ["no_signal"]
    assert [event.reason for event in of_kind(events, "seizure_end")] == ["recording_ended"]


def test_a_large_seizure_on_half_of_four_channels_is_no_loose_electrode():
    labels = ["F7", "T7", "F8", "T8"]
    data = patient(amplitude_uv=900, spreads=False)[[TEN_TWENTY.index(label) for label in labels]].copy()
    data[2:] = patient(onset_s=None)[[TEN_TWENTY.index(label) for label in labels[2:]]]
    assert faults_seen(data, labels)[0] == set()
