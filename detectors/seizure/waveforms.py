"""The waveform of a rhythm's course, as values for the model."""

import math

import numpy as np

from ...algorithms import Floats, Integers, kernel, step
from ...algorithms.linalg import single_dot
from .history import BAND, WIDE, WINDOW_RATE_HZ

WAVEFORM = ("kurtosis", "kurtosis_3s", "wide_kurtosis", "skew", "evenness", "repetition", "slow_repetition", "beat")
_KURTOSIS, _KURTOSIS_3S, _WIDE_KURTOSIS, _SKEW, _EVENNESS, _REPETITION, _SLOW_REPETITION, _BEAT = range(8)
# The lags of a beat, 0.38 to 2 s. They are taken four at a time, and over whole blocks of samples.
_FIRST_LAG, _STOP_LAG, _BLOCK = round(0.38 * WINDOW_RATE_HZ), 2 * WINDOW_RATE_HZ, 32
_LEAST_POWER = np.float32(1e-6)


@step
def _overlap(size: int, lag: int) -> float:
    """The share of a course that an autocorrelation at this lag has, or half at the least."""
    return max(1 - lag / size, 0.5)


@step
def _best_beat(padded: Floats, size: int) -> float:
    """The highest autocorrelation at the lags of a beat. Zeros follow the course's `size` samples."""
    best = -math.inf
    for lag in range(_FIRST_LAG, _STOP_LAG, 4):
        later = padded[lag:]
        first = second = third = fourth = np.float32(0)
        for t in range(size - lag // _BLOCK * _BLOCK):
            first, second = first + padded[t] * later[t], second + padded[t] * later[t + 1]
            third, fourth = third + padded[t] * later[t + 2], fourth + padded[t] * later[t + 3]
        totals = (first, second, third, fourth)
        for more in range(4):
            best = max(best, totals[more] / _overlap(size, lag + more))
    return float(best) / (single_dot(padded, padded) + 1e-12)


@step
def _unit_power(course: Floats) -> None:
    scale = np.float32(1 / (math.sqrt(single_dot(course, course) / course.size) + 1e-9))
    for index in range(course.size):
        course[index] *= scale


@step
def _moments(course: Floats) -> tuple[float, float, float]:
    """The sums of the second, the third and the fourth power."""
    second = third = fourth = np.float32(0)
    for index in range(course.size):
        power = course[index] * course[index] + _LEAST_POWER
        second, third, fourth = second + power, third + power * course[index], fourth + power * power
    return float(second), float(third), float(fourth)


@step
def _describe_sizes(band: Floats, wide: Floats, found: Floats) -> None:
    least, most, squares, cubes, fourths = math.inf, 0.0, 0.0, 0.0, 0.0
    for seconds in range(1, band.size // WINDOW_RATE_HZ + 1):
        first = band.size - seconds * WINDOW_RATE_HZ
        second, third, fourth = _moments(band[first : first + WINDOW_RATE_HZ])
        least, most = min(least, second), max(most, second)
        squares, cubes, fourths = squares + second, cubes + third, fourths + fourth
        found[_KURTOSIS] = math.log(fourths * seconds * WINDOW_RATE_HZ / (squares * squares))
        if seconds <= 3:
            found[_KURTOSIS_3S] = found[_KURTOSIS]
    found[_SKEW], found[_EVENNESS] = abs(cubes) / band.size, math.log(least / most)
    squares, _, fourths = _moments(wide)
    found[_WIDE_KURTOSIS] = math.log(fourths * wide.size / (squares * squares))


@kernel
def describe_waveforms(courses: Floats, sources: Integers, hz: Floats, values: Floats) -> None:
    """Fill a row of `values` for each rhythm, which has that source and that ridge in hertz.

    `courses` are each source's windows, as in a `History`. Those that are used are scaled to a mean power of 1.
    """
    size = courses.shape[2]
    padded = np.empty(size + _BLOCK, np.float32)
    for t in range(size, padded.size):
        padded[t] = 0
    for row in range(sources.size):
        band, wide, found = courses[BAND, sources[row]], courses[WIDE, sources[row]], values[row]
        first = 0
        while sources[first] != sources[row]:
            first += 1
        # All but the repetition belongs to the source, whatever the rhythm.
        if first < row:
            for index in range(found.size):
                found[index] = values[first, index]
        else:
            for window in range(len(courses)):
                _unit_power(courses[window, sources[row]])
            _describe_sizes(band, wide, found)
            for at in range(_SLOW_REPETITION, _BEAT + 1):
                for t in range(size):
                    padded[t] = band[t] * band[t] + _LEAST_POWER - np.float32(1) if at == _BEAT else band[t]
                found[at] = _best_beat(padded, size)
        course = courses[WIDE if hz[row, 0] < 3 else BAND, sources[row]]
        period = min(round(WINDOW_RATE_HZ / hz[row, 0]), _STOP_LAG - 1)
        repeated = single_dot(course[period:], course) / _overlap(size, period)
        found[_REPETITION] = repeated / (single_dot(course, course) + 1e-12)
