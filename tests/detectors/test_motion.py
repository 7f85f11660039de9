import copy
import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from ictara.algorithms.deflation import adaptive
from ictara.algorithms.separation import ComponentFollower
from ictara.detectors import DetectionSettings
from ictara.detectors.paroxysm import AbsoluteSumDetector
from ictara.detectors.paroxysm.clusters import Clustered
from ictara.detectors.paroxysm.motion import MotionJudge
from ictara.detectors.seizure import Learner, SeizureTracker, load_model
from ictara.detectors.seizure.watch import EpochWatcher
from ictara.evaluation import TEN_TWENTY, Scenario, simulate

ROWS, TIMES_S = list(range(19)), np.arange(512) / 256
QUIET = {"muscle_per_minute": 0, "blinks_per_minute": 0, "glances_per_minute": 0, "eye_closures_per_hour": 0}


def field(**weights):
    return np.array([[weights.get(label, 0.0)] for label in TEN_TWENTY])


def wave(hz):
    return np.sin(2 * np.pi * hz * TIMES_S)


def bump(at_s, width_s):
    return np.exp(-(((TIMES_S - at_s) / width_s) ** 2))


TEMPORAL, POP = field(T7=1, F7=0.6, P7=0.6, C3=0.4), (TIMES_S > 0.8) * np.exp(-20 * np.abs(TIMES_S - 0.8))
ARTEFACTS = {
    "movement": 400 * field(T7=1, P7=0.8, O1=0.9, O2=-0.7, P8=-0.5) * (bump(0.7, 0.3) - bump(1.4, 0.35)),
    "pop": 1200 * field(C4=1) * POP,
    "reference": 1200 * np.ones((19, 1)) * POP,
}
PAROXYSMS = {
    "1 Hz delta": 300 * TEMPORAL * wave(1),
    "periodic discharges": 500 * TEMPORAL * sum(bump(at, 0.03) - 0.7 * bump(at + 0.25, 0.2) for at in (0.3, 1.3)),
    "one spike": 1200 * TEMPORAL * bump(1, 0.02),
    "rhythm at one electrode": 300 * field(C4=1) * wave(5),
    "rhythm at the reference": 200 * np.ones((19, 1)) * wave(3),
}


@functools.cache
def rest(seconds=24):
    return simulate(Scenario(seconds, **QUIET)).recording.read(0, seconds * 256).astype(np.float32)


@functools.cache
def at_rest(ica):
    detector = AbsoluteSumDetector(TEN_TWENTY, 256, DetectionSettings(ica=ica))
    for epoch in np.split(rest(), 12, axis=1)[:-1]:
        detector.background.add(detector.measure(epoch, ROWS).levels)
    return detector


def sums_with(extra, ica="deflation"):
    return copy.deepcopy(at_rest(ica)).measure(rest()[:, -512:] + extra, ROWS)


@pytest.mark.parametrize("name", ARTEFACTS)
def test_what_cleaning_leaves_is_cleared_by_the_second_detection(name):
    sums = sums_with(ARTEFACTS[name])
    assert sums.is_unusual
    assert sums.rebuilt.max() < sums.whole.max() / 2


@pytest.mark.parametrize("ica", ["deflation", "dellr"])
@pytest.mark.parametrize("name", PAROXYSMS)
def test_what_repeats_or_has_a_field_stays_a_paroxysm(name, ica):
    assert sums_with(PAROXYSMS[name], ica).is_paroxysm


def test_a_sparse_montage_needs_no_field():
    source = ((POP - POP.mean()) / POP.std())[None]
    for count, is_pop in ((19, True), (4, False)):
        found = MotionJudge(TEN_TWENTY[:count], 256).artefacts(Clustered.of(source, np.eye(count, 1), 256))
        assert found.tolist() == [is_pop]


def test_a_seizure_keeps_its_paroxysm_and_its_alert_though_every_cluster_is_taken_for_movement(monkeypatch):
    monkeypatch.setattr(MotionJudge, "artefacts", lambda self, clustered: np.ones(len(clustered.sources), bool))
    times_s = np.arange(50 * 256) / 256 - 38
    eeg = (rest(50) + 80 * TEMPORAL * signal.chirp(times_s, 6, 20, 4, phi=90) * (times_s > 0)).astype(np.float32)
    watcher, tracker = (
        EpochWatcher(TEN_TWENTY, 256, DetectionSettings()),
        SeizureTracker(TEN_TWENTY, load_model(), Learner(), "normal"),
    )
    flagged_s, events = [], []
    for end_s in range(2, 51):
        epoch = eeg[:, (end_s - 2) * 256 : end_s * 256]
        measurement = watcher.measure(epoch, epoch, ROWS, end_s, end_s)
        flagged_s += [end_s] * measurement.sums.is_paroxysm
        events += tracker.update(replace(measurement, sums=replace(measurement.sums, rebuilt=np.zeros(19))))
        watcher.settle(tracker.is_seizing)
    assert 38 < flagged_s[0] < 44
    assert (events[0].kind, events[0].detected_s < 48) == ("seizure", True)


def overlapping(detector, eeg):
    return [detector.measure(eeg[:, stop - 400 : stop], ROWS[: len(eeg)], stop) for stop in range(400, 1601, 200)]


def test_dellr_takes_each_sample_of_overlapping_epochs_once(monkeypatch):
    taken = []
    monkeypatch.setattr(adaptive, "adapt_angles", lambda white, *_: taken.append(white.shape[1]))
    overlapping(AbsoluteSumDetector(TEN_TWENTY, 200, DetectionSettings(ica="dellr")), rest())
    assert taken == [400] + 6 * [200]


def test_the_papers_chain_has_epochs_of_512_samples_a_second_ica_and_no_motion_judge(monkeypatch):
    windows, fit = [], ComponentFollower.fit
    monkeypatch.setattr(ComponentFollower, "fit", lambda self, window: windows.append(window) or fit(self, window))
    monkeypatch.delattr(MotionJudge, "artefacts")
    rng = np.random.default_rng(0)
    slow = signal.lfilter([1], [1, -0.95], rng.laplace(size=(3, 1600)) ** 3)
    eeg = rng.normal(size=(4, 4)) @ np.vstack([slow, 20 * np.diff(rng.laplace(size=1601) ** 3)])
    sums = overlapping(AbsoluteSumDetector(TEN_TWENTY[8:12], 200, DetectionSettings(chain="paper")), eeg)
    for window, epoch in zip(windows[::2], np.split(eeg[:, :1536], 3, axis=1), strict=True):
        np.testing.assert_allclose(window.covariance, np.cov(epoch, bias=True))
    assert [np.linalg.matrix_rank(window.covariance) for window in windows] == 3 * [4, 3]
    assert [each.earlier_s for each in sums[1::3]] == [1.0, 1.44]
