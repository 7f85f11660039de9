import copy
import json

import numpy as np
import pytest
from scipy import signal

from ictara.detectors import DetectionSettings
from ictara.detectors.paroxysm import AbsoluteSumDetector
from ictara.detectors.paroxysm.clusters import clusters_of
from ictara.evaluation import TEN_TWENTY, Scenario, Seizure, simulate
from ictara.pipeline.chain import Chain
from ictara.stream import Chunk
from support.eeg import layout_of, of_kind, patient, run_engine

ROWS, T7 = list(range(19)), TEN_TWENTY.index("T7")


def simulated(duration_s, **scenario):
    recording = simulate(Scenario(duration_s, **scenario)).recording
    return run_engine(recording.chunks(8192))[0]


def field(**weights):
    return np.array([[weights.get(label, 0.0)] for label in TEN_TWENTY])


def muscle_noise(seed=0):
    noise = np.random.default_rng(seed).normal(size=(19, 512))
    return field(T8=1, F8=0.7, P8=0.6) * signal.sosfilt(signal.butter(4, 25, "high", fs=256, output="sos"), noise)


def absolute_sum_at_rest(ica):
    """A detector that knows the background, and one more epoch of it."""
    quiet = {"muscle_per_minute": 0, "blinks_per_minute": 0, "glances_per_minute": 0, "eye_closures_per_hour": 0}
    *background, epoch = np.split(simulate(Scenario(24, **quiet)).recording.read(0, 24 * 256).astype(float), 12, axis=1)
    detector = AbsoluteSumDetector(TEN_TWENTY, 256, DetectionSettings(ica=ica))
    for each in background:
        detector.background.add(detector.measure(each, ROWS).levels)
    return detector, epoch


@pytest.mark.parametrize("ica", ["deflation", "fastica"])
def test_the_absolute_sum_flags_a_paroxysm_where_it_is_and_is_rebuilt_without_muscle_and_blinks(ica):
    detector, epoch = absolute_sum_at_rest(ica)
    assert not detector.measure(epoch, ROWS).is_paroxysm
    rhythm = field(T7=1, F7=0.5, P7=0.5) * 150 * np.sin(2 * np.pi * 5 * np.arange(512) / 256)
    muscle = 250 * muscle_noise() * signal.windows.gaussian(512, 70)
    eyes = field(Fp1=1, Fp2=1, F7=0.25, F8=0.25, F3=0.3, F4=0.3, Fz=0.25) * 900 * signal.windows.gaussian(512, 25)
    assert detector.measure(epoch + rhythm, ROWS).flagged[T7]
    for artefact in (muscle, eyes):
        sums = detector.measure(epoch + artefact, ROWS)
        assert sums.whole.max() > 2 * sums.threshold
        assert sums.rebuilt.max() < sums.whole.max() / 2


@pytest.mark.parametrize("ica", ["deflation", "fastica"])
def test_clustering_clears_the_slow_part_of_a_jerk_along_with_its_muscle(monkeypatch, ica):
    slow = field(T7=1, F7=0.5, P7=0.5) * 200 * np.sin(2 * np.pi * 14 * np.arange(512) / 256)

    def rebuilt_at_t7():
        detector, epoch = absolute_sum_at_rest(ica)
        jerks = ((400 * muscle_noise(seed) + slow) * signal.windows.gaussian(512, 40) for seed in range(5))
        return np.median([copy.deepcopy(detector).measure(epoch + jerk, ROWS).rebuilt[T7] for jerk in jerks])

    clustered = rebuilt_at_t7()
    monkeypatch.setattr(f"{clusters_of.__module__}.clusters_of", lambda sources, rate_hz: np.arange(len(sources)))
    assert clustered < DetectionSettings().threshold < rebuilt_at_t7()


def test_independent_components_whose_energies_rise_together_form_one_cluster():
    sources = np.random.default_rng(0).normal(size=(5, 512))
    sources[[1, 3]] *= signal.windows.gaussian(512, 40) + 0.02
    clusters = clusters_of(sources, 256)
    assert clusters[1] == clusters[3]
    assert len(set(clusters)) == 4


@pytest.mark.parametrize(
    "scenario",
    [
        {"eye_closures_per_hour": 60, "alpha_uv": 60},
        {"blink_runs_per_hour": 90, "blink_uv": 300},
        {"chewing_per_hour": 60},
        {"loose_electrodes_per_hour": 40, "pops_per_hour": 120},
    ],
    ids=["alpha", "blinks", "chewing", "loose electrode"],
)
def test_what_only_looks_like_a_seizure_raises_none(scenario):
    events = simulated(300, seed=3, **scenario)
    assert of_kind(events, "paroxysm")
    assert not of_kind(events, "seizure")


def test_a_rhythm_on_one_electrode_is_no_seizure_until_its_neighbours_show_it():
    times_s = np.arange(60 * 256) / 256 - 35
    rhythm = 150 * signal.chirp(times_s, 6, 25, 3, phi=90) * (times_s > 0)
    alerts = [
        of_kind(run_engine(patient(60, None) + each * rhythm)[0], "seizure")
        for each in (field(C4=1), field(C4=1, F4=0.5, P4=0.5))
    ]
    assert [len(each) for each in alerts] == [0, 1]


def test_falling_asleep_raises_nothing_and_a_seizure_in_sleep_is_found():
    events = simulated(1500, seed=4, sleep=True, seizures=(Seizure(1400, 40),))
    assert [1400 < event.detected_s < 1415 for event in of_kind(events, "seizure")] == [True]


def test_the_baseline_never_absorbs_a_long_seizure():
    events = simulated(800, seizures=(Seizure(60, 660),))
    assert len(of_kind(events, "seizure")) == 1
    assert [event.end_s for event in of_kind(events, "seizure_end")] == [pytest.approx(720, abs=15)]


def test_two_seizures_are_two_alerts_and_each_preset_is_sooner_than_the_last():
    data = np.hstack([patient(120), patient(seed=1)])
    times_s = [
        [event.detected_s for event in of_kind(run_engine(data, detection={"sensitivity": preset})[0], "seizure")]
        for preset in ("low", "normal", "high")
    ]
    low, normal, high = np.array(times_s)
    assert len(normal) == 2
    assert (low >= normal).all() and (normal >= high).all() and low.sum() > high.sum()


def test_a_saved_baseline_serves_a_new_engine_at_once():
    first, second, data = Chain(layout_of()), Chain(layout_of()), patient(120, 80)
    first.process(Chunk(data[:, : 78 * 256]))
    second.restore(json.loads(json.dumps(first.state(), allow_nan=False)))
    (alert,) = of_kind(second.process(Chunk(data[:, 78 * 256 :])).events, "seizure")
    assert (alert.grounds, alert.detected_s < 12) == ("evidence", True)
