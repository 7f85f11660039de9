"""The compiled parts of the evidence, against their definitions."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

from ictara.detectors.baseline import EPOCHS, Baseline
from ictara.detectors.seizure.jerkiness import MiddleBand, jerkiness
from ictara.detectors.seizure.levels import BINS, HZ, MUSCLE, THETA, Spectrometer
from ictara.detectors.seizure.rhythms import RHYTHM, Rhythms, add_rhythms, fundamental

TIMES_S = np.arange(512) / 256


@given(st.sets(st.integers(0, 11), min_size=1), st.booleans())
def test_the_reference_is_the_median_of_six_or_more_readable_channels(rows, is_referential):
    rows, epoch = sorted(rows), np.random.default_rng(0).normal(size=(12, 512)).astype(np.float32)
    expected = np.zeros_like(epoch)
    expected[rows] = epoch[rows] - np.median(epoch[rows], axis=0) * (is_referential and len(rows) >= 6)
    measured = Spectrometer(256, is_referential).measure(epoch, epoch, rows)
    np.testing.assert_allclose(measured.samples, expected, atol=1e-6)


def test_bands_are_measured_after_cleaning_and_muscle_before():
    theta, muscle = (np.outer([10, 20], np.sin(2 * np.pi * hz * TIMES_S)).astype(np.float32) for hz in (5.5, 37))
    levels = Spectrometer(256, True).measure(theta, muscle, [0, 1]).levels
    assert levels[:, :MUSCLE].argmax(axis=1).tolist() == [THETA, THETA]
    assert levels[1, [THETA, MUSCLE]] - levels[0, [THETA, MUSCLE]] == pytest.approx(np.log(4), abs=1e-3)
    # Both sines have the same power, which is spread over 8 and over 30 bins.
    assert levels[0, THETA] - levels[0, MUSCLE] == pytest.approx(np.log(30 / 8), abs=1e-2)


@pytest.mark.parametrize(("bins_a_step", "evolves"), [(0, False), (-1, True), (1, True)])
def test_a_new_peak_is_followed_and_evolves_only_if_it_glides(bins_a_step, evolves):
    rhythms, baseline = Rhythms.of(), np.zeros((2, 4, BINS))
    for at in range(8):
        power = np.ones((4, BINS))
        power[:, peak := 20 + bins_a_step * at] = 1000
        evolution = add_rhythms(rhythms, power, power, baseline, np.ones(4, bool))
    assert HZ[fundamental(rhythms.paths[RHYTHM], power)] == peak / 2
    assert rhythms.paths[RHYTHM].max() > 2
    assert (evolution > 1) == evolves


@pytest.mark.parametrize("rate_hz", [64, 250.4])
def test_jerkiness_is_the_kurtosis_of_the_middle_band(rate_hz):
    size = 2 * round(rate_hz)
    samples = 500 + np.random.default_rng(0).standard_t(2, size).cumsum()
    gains = np.interp(np.fft.rfftfreq(size, 1 / rate_hz), (1.5, 3, 18, 24), (0, 1, 1, 0))
    wave = np.fft.irfft(np.fft.rfft(samples) * gains)
    expected = np.log(np.mean(wave**4) / np.mean(wave**2) ** 2)
    assert jerkiness(MiddleBand.of(size, rate_hz), samples) == pytest.approx(expected)


def test_the_baseline_has_each_values_own_quantiles_and_none_for_an_unread_one():
    epochs = np.random.default_rng(0).normal(size=(EPOCHS + 20, 3, 2)) + 10 * np.arange(6).reshape(3, 2)
    epochs[:, 1] = np.nan
    baseline = Baseline((3, 2), (0.5, 0.9))
    baseline.restart(list(epochs))
    np.testing.assert_allclose(baseline.quantiles, np.quantile(epochs[-EPOCHS:], (0.5, 0.9), axis=0))
