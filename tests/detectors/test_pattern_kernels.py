"""The compiled steps of patterns, trends, trust and quality, each against its definition in NumPy."""

import numpy as np
import pytest
from scipy import fft, signal

from ictara.algorithms.linalg import autocorrelations, repetition
from ictara.detectors import Second
from ictara.detectors.patterns.bipolar import Bipolar
from ictara.detectors.patterns.delta import _best_periods, _rhythmicity
from ictara.detectors.patterns.looks import look_at, mean_waves
from ictara.detectors.patterns.recent import Heard, View
from ictara.detectors.patterns.suppression_meter import _mark
from ictara.detectors.patterns.trains import _largest, _list_peaks, trains_in
from ictara.detectors.quality.electrodes import _has_close_pair
from ictara.evaluation import TEN_TWENTY
from ictara.stream import Components


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize(("size", "lags"), [(896, 138), (101, 50), (33, 33), (5, 1)])
def test_autocorrelations_and_repetition(size, lags):
    signals = noise(3, size) + 5
    centred = signals - signals.mean(axis=1, keepdims=True, dtype=float)
    expected = np.array([np.correlate(each, each, "full")[size - 1 :][:lags] for each in centred])
    assert autocorrelations(signals, lags) == pytest.approx(expected, abs=1e-3)
    returns = (expected * np.logical_or.accumulate(expected < 0, axis=1)).max(axis=1)
    assert repetition(expected) == pytest.approx(returns / expected[:, 0], rel=1e-5)


def test_a_rhythm_gets_its_own_period_and_no_multiple():
    courses = np.array([np.sin(2 * np.pi * np.arange(896) / period) for period in (16, 40, 130)]) + 0.1 * noise(3, 896)
    lags, best = np.empty(3, np.intp), np.empty(3)
    _best_periods(_rhythmicity(courses, 137)[0], lags, best)
    assert lags == pytest.approx([16, 40, 130], rel=0.02)
    assert best == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("least", "distance", "most"), [(0.0, 20, 6), (0.0, 14, 65), (1.5, 31, 65), (9.0, 14, 65)])
def test_the_largest_peaks_are_those_of_scipy(least, distance, most):
    values, (places, by_height) = noise(896), np.empty((2, 896), np.intp)
    listed, peaks = _list_peaks(values, places, by_height, np.empty(896, np.float32)), np.empty(most, np.intp)
    count = _largest(values, places[:listed], by_height[:listed], least, distance, np.empty(896), peaks)
    expected = 7 + signal.find_peaks(values[7:881], height=least, distance=distance)[0]
    assert peaks[:count].tolist() == sorted(expected[np.argsort(-values[expected])[:most]])


def test_a_train_is_found_either_way_up_and_a_missed_wave_leaves_its_rate():
    peaks, courses = np.delete(np.arange(30, 880, 40), 9), 0.02 * noise(3, 896)
    courses[0] = 0
    courses[2] -= np.exp(-np.square((np.arange(896) - peaks[:, None]) / 2)).sum(axis=0)
    train = trains_in(courses, 3)[0]
    assert (train.peaks.tolist(), train.hz) == (peaks.tolist(), 1.6)


@pytest.mark.parametrize("traces", [1, 2, 18])
def test_a_look_follows_its_definition(traces):
    signals, peaks = noise(3, traces, 400), np.array([8, 45, 90, 131, 200, 260, 310, 383])
    signals[:, :, peaks[1:-1]] += 8 * noise(traces, 1, seed=1)
    waves = signals[0][:, peaks[:, None] + np.arange(-8, 16)]
    waves -= waves.mean(axis=2, keepdims=True)
    means = waves.mean(axis=1)
    leading = np.argsort(-np.vecdot(means, means))[:4]
    each, power = waves[leading].swapaxes(0, 1).reshape(8, -1), np.square(signals[2, leading]).sum(axis=0)
    others, largest = each.sum(axis=0) - each, means[leading[0]]
    likeness = np.vecdot(each, others) / np.sqrt(np.vecdot(each, each) * np.vecdot(others, others))
    at_peaks = np.sort(power[peaks[:, None] + np.arange(-3, 4)].mean(axis=1))[4]
    between = (peaks[1:] - 0.35 * np.diff(peaks)).astype(int)[:, None] + np.arange(-5, 5)
    expected = (
        np.ptp(means, axis=1).max(),
        usual := np.sort(likeness)[4],
        np.sqrt(at_peaks / np.median(power[between].mean(axis=1))),
        64 / (2 * np.pi) * np.linalg.norm(np.diff(largest)) / np.linalg.norm(largest),
        *peaks[likeness >= 0.8 * usual][[0, -1]],
    )
    reference = noise(3, 1, 400, seed=2)
    rows, pairs = np.hstack([signals + reference, reference]), np.array([(row, traces) for row in range(traces)])
    assert look_at(rows, 2, peaks, mean_waves(rows, peaks), pairs) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("labels", [TEN_TWENTY, [f"E{row}" for row in range(110)]], ids=["banana", "average"])
def test_a_view_has_the_bands_in_each_montage_and_their_principal_components(labels):
    count, rows = len(labels), list(range(1, len(labels)))
    eeg = (noise(count, 3) * np.float32([30, 15, 8])) @ noise(3, 1200, seed=1) + noise(count, 1200, seed=2)
    seconds = [Second(each, 0, 0, each, each, labels, 200, rows, Components.none(count)) for each in np.hsplit(eeg, 6)]
    view, hz = View([Heard(each) for each in seconds], Bipolar(labels)), np.arange(384) / 12
    for band, edge in enumerate([(0.2, 0.45), (0, 3), (2, 7)]):
        gains = np.interp(hz, (*edge, 18, 26), (0, 1, 1, 0))
        recorded = fft.idct(fft.dct(eeg[rows], norm="forward")[:, :384] * gains, norm="forward")
        bipolar = view.bipolar.weights @ recorded
        montages = (view.referential, recorded), (view.averaged, recorded - recorded.mean(axis=0))
        for pairs, expected in (*montages, (view.bipolar.pairs, bipolar)):
            assert np.allclose(np.subtract(*view.signals[band][pairs.T]), expected, atol=1e-3)
        _, sizes, courses = np.linalg.svd(bipolar, full_matrices=False)
        assert np.allclose(np.abs(view.sources(band)), np.abs(sizes[:3, None] * courses[:3]), atol=1e-2)


def test_many_flat_channels_have_flat_sources():
    labels, eeg = [f"E{row}" for row in range(110)], np.zeros((110, 200), np.float32)
    heard = Heard(Second(eeg, 0, 0, eeg, eeg, labels, 200, list(range(110)), Components.none(110)))
    assert not View([heard] * 6, Bipolar(labels)).sources(0).any()


@pytest.mark.parametrize("count", [1, 8])
def test_suppressed_ticks_follow_their_definition_from_second_to_second(count):
    seconds, random = 40, np.random.default_rng(0)
    traces = noise(count, 60 * seconds + 27) * np.repeat(random.choice([0.8, 1.2, 2.4, 9], seconds + 1), 60)[:-33]
    traces = (traces + (random.random(traces.shape) < 0.08) * random.choice([-12, 20], traces.shape)).astype(np.float32)
    ranked = np.sort(traces[:, 3 * np.arange(20 * seconds)[:, None] + np.arange(30)])
    span_uv, between_uv = ranked[..., -1] - ranked[..., 0], ranked[..., -5] - ranked[..., 4]
    quiet = ((span_uv < 10) | ((between_uv < 4) & (span_uv < 40))).sum(axis=0) >= count - count // 4
    found, left = np.empty((seconds, 20), bool), 0
    for second in range(seconds):
        left = _mark(traces[:, 60 * second : 60 * second + 87].copy(), left, found[second])
    assert 0.1 < found.mean() < 0.9
    assert found.ravel().tolist() == (np.convolve(quiet, np.ones(10))[: found.size] > 0).tolist()


def rms(data):
    return np.sqrt(np.square(data).mean(axis=1))


def test_a_pair_is_close_by_all_of_its_samples():
    data, rows = noise(5, 100).astype(float), np.array([0, 2, 4])
    data[1], data[4] = data[0], data[2]
    data[4, -1] += 3
    assert [_has_close_pair(data, rows, rms(data), most) for most in (8.9, 9.1)] == [False, True]
    data[4] = data[2] * (1 + 3 / np.linalg.norm(data[2]))  # as far apart, but in size alone
    assert [_has_close_pair(data, rows, rms(data), most) for most in (8.9, 9.1)] == [False, True]
