"""Power densities in bins of about 1 Hz, from Hann-windowed segments of a second that end with the signal."""

import functools
import math

import numpy as np

from ..arrays import Floats, Integers
from ..artefacts import hann


def _taper(rate_hz: float) -> Floats:
    """For a segment that runs back in time. It also scales power to a density."""
    return hann(round(rate_hz)) / math.sqrt(0.375 * round(rate_hz) * rate_hz)


@functools.lru_cache(8)
def _segments(samples: int, rate_hz: float) -> tuple[Integers, Floats]:
    """The samples of segments that overlap by half, and the taper that makes the sum of their powers a mean."""
    size = round(rate_hz)
    backwards = np.arange(samples - 1, size - 2, -(size // 2))[:, None] - np.arange(size)
    return backwards, _taper(rate_hz) / math.sqrt(len(backwards))


def spectrum(courses: Floats, rate_hz: float) -> Floats:
    """Each row's mean over the segments."""
    backwards, taper = _segments(courses.shape[1], rate_hz)
    spectra = np.fft.rfft(courses.take(backwards, axis=1) * taper)
    return np.vecdot(spectra.mT, spectra.mT).real


@functools.lru_cache(8)
def _waves(bins: int, rate_hz: float) -> Floats:
    """The tapered cosines and then the sines of the lowest bins. For so few, a product is quicker than an FFT."""
    angles = 2 * np.pi * np.outer(np.arange(bins), np.arange(round(rate_hz))) / round(rate_hz)
    return (np.vstack([np.cos(angles), np.sin(angles)]) * _taper(rate_hz))[:, ::-1].astype(np.float32, order="C")


def robust_spectrum(courses: Floats, rate_hz: float, bins: int) -> Floats:
    """The lowest `bins` of each row's median over segments that do not overlap, which is safe from artefacts."""
    size = round(rate_hz)
    segments = courses[:, courses.shape[1] % size :].reshape(-1, size)
    squares = np.square(_waves(bins, rate_hz).dot(segments.T))
    power = (squares[:bins] + squares[bins:]).reshape(bins, len(courses), -1)
    power.sort()
    return power[:, :, power.shape[2] // 2].T / math.log(2)  # For noise, the median is that share of the mean.
