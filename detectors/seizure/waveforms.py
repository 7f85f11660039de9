"""The waveform of a rhythm's course, as values for the model."""

import math
from typing import NamedTuple

import numpy as np

from ...algorithms import Floats, add_scaled, stage_step
from ...algorithms.linalg import single_dot
from .components import Filters
from .history import BAND, WIDE, WINDOW_RATE_HZ, WINDOW_S
from .slots import HZ_A_BIN, Slots
from .spectrograms import room

WAVEFORM = ("kurtosis", "kurtosis_3s", "wide_kurtosis", "skew", "evenness", "repetition", "slow_repetition", "beat")
_KURTOSIS, _KURTOSIS_3S, _WIDE_KURTOSIS, _SKEW, _EVENNESS, _REPETITION, _SLOW_REPETITION, _BEAT = range(8)
# The lags of a beat, 0.38 to 2 s. They are taken four at a time, and over whole blocks of samples.
_FIRST_LAG, _STOP_LAG, _BLOCK = round(0.38 * WINDOW_RATE_HZ), 2 * WINDOW_RATE_HZ, 32
_LEAST_POWER = np.float32(1e-6)


class Waveforms(NamedTuple):
    """`values` has a row for each slot. `courses` are one source's two windows, at a mean power of 1."""

    values: Floats
    courses: Floats
    padded: Floats

    @classmethod
    def of(cls, values: Floats) -> "Waveforms":
        return cls(values, room(2, WINDOW_S * WINDOW_RATE_HZ), room(WINDOW_S * WINDOW_RATE_HZ + _BLOCK))


@stage_step
def _overlap(size: int, lag: int) -> float:
    """The share of a course that an autocorrelation at this lag has, or half at the least."""
    return max(1 - lag / size, 0.5)


@stage_step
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


@stage_step
def _unit_power(course: Floats) -> None:
    scale = np.float32(1 / (math.sqrt(single_dot(course, course) / course.size) + 1e-9))
    for index in range(course.size):
        course[index] *= scale


@stage_step
def _moments(course: Floats) -> tuple[float, float, float]:
    """The sums of the second, the third and the fourth power."""
    second = third = fourth = np.float32(0)
    for index in range(course.size):
        power = course[index] * course[index] + _LEAST_POWER
        second, third, fourth = second + power, third + power * course[index], fourth + power * power
    return float(second), float(third), float(fourth)


@stage_step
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


@stage_step
def _mix_course(windows: Floats, filters: Filters, each: int, course: Floats) -> None:
    for t in range(course.size):
        course[t] = 0
    for index in range(filters.rows.size):
        add_scaled(course, filters.weights[each, index], windows[filters.rows[index]])


@stage_step
def _describe_source(
    stage: Waveforms, windows: Floats, filters: Filters, source: int, channels: int, slot: int
) -> None:
    size, found = windows.shape[2], stage.values[slot]
    for window in range(len(windows)):
        course = stage.courses[window, :size]
        if source < channels:
            for t in range(size):
                course[t] = windows[window, source, t]
        else:
            _mix_course(windows[window], filters, source - channels, course)
        _unit_power(course)
    band, padded = stage.courses[BAND, :size], stage.padded[: size + _BLOCK]
    _describe_sizes(band, stage.courses[WIDE, :size], found)
    for t in range(size, padded.size):
        padded[t] = 0
    for at in range(_SLOW_REPETITION, _BEAT + 1):
        for t in range(size):
            padded[t] = band[t] * band[t] + _LEAST_POWER - np.float32(1) if at == _BEAT else band[t]
        found[at] = _best_beat(padded, size)


@stage_step
def _repetition(course: Floats, hz: float) -> float:
    period = min(round(WINDOW_RATE_HZ / hz), _STOP_LAG - 1)
    return single_dot(course[period:], course) / _overlap(course.size, period) / (single_dot(course, course) + 1e-12)


@stage_step
def describe_waveforms(stage: Waveforms, slots: Slots, windows: Floats, filters: Filters, channels: int) -> None:
    """`windows` are those of a `Past`. All but the repetition belongs to the source, whatever the rhythm."""
    for source in range(channels + len(filters.weights)):
        first = -1
        for slot in range(slots.sources.size):
            if slots.sources[slot] != source:
                continue
            if first < 0:
                first = slot
                _describe_source(stage, windows, filters, source, channels, slot)
            for index in range(stage.values.shape[1]):
                stage.values[slot, index] = stage.values[first, index]
            hz = slots.paths[slot, 0] * HZ_A_BIN[slot]
            course = stage.courses[WIDE if hz < 3 else BAND, : windows.shape[2]]
            stage.values[slot, _REPETITION] = _repetition(course, hz)
