"""The loud moments of a minute of EEG, and the peaks of a course."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Integers
from ..jit import kernel
from ..linalg import middle


@kernel
def _moving_power(rows: Floats, width: int, power: Floats) -> None:
    """The rows' summed squares, as a mean over `width` samples. The ends are mirrored."""
    squares, before = np.zeros(power.size + width, np.float32), width // 2
    inside = squares[before:]
    for row in range(len(rows)):
        for index in range(power.size):
            inside[index] += rows[row, index] * rows[row, index]
    for index in range(before):
        squares[before - 1 - index], inside[power.size + index] = inside[index], inside[power.size - 1 - index]
    for shift in range(width):
        shifted, share = squares[shift:], np.float32(1 / width)
        for index in range(power.size):
            power[index] += share * shifted[index]


def loudness_of(rows: Floats, width: int) -> Floats:
    """The power of float32 rows in each moment of `width` samples, over the median one's."""
    power = np.zeros(rows.shape[1], np.float32)
    _moving_power(rows, width, power)
    return np.maximum(power, 1e-20) / max(middle(power), 1e-20)


@kernel
def _list_near(loudness: Floats, least: float, before: int, after: int, moments: Integers) -> int:
    count = unlisted = 0
    for index in range(loudness.size):
        if loudness[index] > least:
            for near in range(max(unlisted, index - before), min(loudness.size, index + after + 1)):
                moments[count] = near
                count += 1
            unlisted = index + after + 1
    return count


def near_loud(loudness: Floats, least: float, before: int, after: int) -> Integers:
    """The samples that are louder than `least`, with so many before and after each."""
    moments = np.empty(loudness.size, np.intp)
    return moments[: _list_near(loudness, least, before, after, moments)]


@kernel
def _list_peaks(course: Floats, least: float, apart: int, peaks: Integers) -> int:
    count = 0
    for first in range(1, course.size - 1):
        if course[first] >= least and course[first] > course[first - 1]:
            stop = first + 1
            while stop < course.size - 1 and course[stop] == course[first]:
                stop += 1
            if course[stop] < course[first]:
                peaks[count] = (first + stop - 1) // 2
                count += 1
    kept = 0
    while kept < count:  # The highest that is left joins those kept, and its neighbours go.
        highest = peaks[kept]
        for index in range(kept, count):
            if course[peaks[index]] >= course[highest]:
                highest = peaks[index]
        left = count
        for index in range(count - 1, kept - 1, -1):
            if abs(peaks[index] - highest) < apart:
                left -= 1
                peaks[index] = peaks[left]
        peaks[left] = peaks[kept]
        peaks[kept], kept, count = highest, kept + 1, left + 1
    return kept


def peaks_of(course: Floats, least: float, apart: int) -> Integers:
    """As SciPy's `find_peaks` with a height and a distance, for a float32 course."""
    peaks = np.empty(course.size // 2 + 1, np.intp)
    return np.sort(peaks[: _list_peaks(course, least, apart, peaks)])


def samples_to_drop(side: Sequence[float], drop: float) -> float:
    """How far from the peak, `side[0]`, the wave has dropped by so much."""
    level = side[0] - drop
    at = next((at for at, value in enumerate(side) if value < level), 0)
    return at - (level - side[at]) / (side[at - 1] - side[at]) if at else float(len(side))
