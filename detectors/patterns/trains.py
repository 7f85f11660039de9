"""In each source, the latest train of like waves: a template from its largest peaks, and where that recurs."""

import math
from typing import NamedTuple

import numpy as np

from ...algorithms import Floats, Integers, add_scaled, dot, kernel, step
from ...algorithms.linalg import ranked
from .recent import FEWEST_CYCLES, RATE_HZ

# A wave's samples before and after its peak, and the shortest cycle, which is that of 4.5 Hz.
BEFORE, AFTER, _SHORTEST = 8, 16, 14
_TEMPLATES_APART, _USUAL_MATCH = 20, 4  # The fourth highest match is the usual one.
_LEAST_SIZE, _LEAST_LIKENESS = 0.4, 0.6
# The ACNS's "nearly regular": most cycles differ from the next by less than half.
_NEARLY_REGULAR = 1.5
# One missed wave does not break a train.
_LONGEST_PAUSE = 2.6
_FREE, _TOO_NEAR, _TAKEN = range(3)


class Train(NamedTuple):
    """`peaks` are samples."""

    peaks: Integers
    hz: float


@step
def _turn_upright(course: Floats) -> None:
    """So that its larger peaks point up."""
    skew = np.float32(0)
    for at in range(course.size):
        skew += course[at] * course[at] * course[at]
    sign = np.float32(1 if skew > 0 else -1 if skew < 0 else 0)
    for at in range(course.size):
        course[at] *= sign


@step
def _list_peaks(values: Floats, places: Integers, by_height: Integers, heights: Floats) -> int:
    """Its peaks above 0, in order of time and again the highest first."""
    count, before, own, after = 0, values[BEFORE - 1 :], values[BEFORE:], values[BEFORE + 1 :]
    for at in range(values.size - BEFORE - AFTER):
        places[count] = BEFORE + at
        count += (before[at] <= own[at]) & (own[at] > after[at]) & (own[at] > 0)
    padded = (count + 31) // 32 * 32
    for at in range(padded):
        heights[at], by_height[at] = values[places[at]] if at < count else np.float32(0), 0
    # Counting those that are higher vectorises, as no sort does.
    for at in range(count):
        higher = np.float32(0)
        for other in range(padded):
            higher += np.float32(heights[other] > heights[at])
        rank = int(higher)
        while by_height[rank]:
            rank += 1
        by_height[rank] = places[at]
    return count


@step
def _largest(
    values: Floats, places: Integers, by_height: Integers, least: float, distance: int, marks: Floats, peaks: Integers
) -> int:
    """As many of the highest peaks as `peaks` holds, above that height and so far apart. They are in order of time."""
    for at in range(marks.size):
        marks[at] = _FREE
    count = 0
    for place in by_height:
        if count == peaks.size or values[place] <= least:
            break
        if marks[place] == _FREE:
            near = marks[max(0, place - distance + 1) : place + distance]
            for at in range(near.size):
                near[at] = _TOO_NEAR
            marks[place], count = _TAKEN, count + 1
    listed = 0
    for place in places:
        if listed == count:
            break
        peaks[listed] = place
        listed += marks[place] == _TAKEN
    return count


@step
def _interval(peaks: Integers, share: float, spare: Floats) -> int:
    """That quantile of their intervals."""
    for at in range(peaks.size - 1):
        spare[at] = peaks[at + 1] - peaks[at]
    return int(ranked(spare[: peaks.size - 1], int(share * (peaks.size - 1))))


@step
def _match(course: Floats, tops: Integers, template: Floats, matches: Floats) -> None:
    for at in range(matches.size):
        matches[at] = 0.0
    for at in range(template.size):
        template[at] = 0.0
        for top in tops:
            template[at] += course[top - BEFORE + at] / course[top]
        add_scaled(matches[BEFORE : course.size - AFTER], template[at], course[at:])


@step
def _is_regular(peaks: Integers) -> bool:
    count = 0
    for at in range(2, peaks.size):
        one, other = peaks[at] - peaks[at - 1], peaks[at - 1] - peaks[at - 2]
        count += max(one, other) < _NEARLY_REGULAR * min(one, other)
    return 2 * count >= peaks.size - 2


@step
def _rate_hz(peaks: Integers, usual: int) -> float:
    """A missed wave, or one too many, does not count."""
    cycles = samples = 0
    for at in range(1, peaks.size):
        interval = peaks[at] - peaks[at - 1]
        if interval < _NEARLY_REGULAR * usual and usual < _NEARLY_REGULAR * interval:
            cycles, samples = cycles + 1, samples + interval
    return RATE_HZ * cycles / samples


@kernel
def _find(courses: Floats, peaks: Integers, found: Floats) -> None:
    """`found` is sources × their waves' likeness, the first of their `peaks` and the stop, and their rate."""
    size = courses.shape[1]
    spare, marks, matches = np.empty(size, np.float32), np.empty(size, np.float32), np.empty(size, np.float32)
    template, places, by_height = np.empty(BEFORE + AFTER, np.float32), np.empty(size, np.intp), np.empty(size, np.intp)
    for row in range(len(courses)):
        course, own = courses[row], peaks[row]
        _turn_upright(course)
        values, least, distance, count, listed = course, 0.0, _TEMPLATES_APART, 0, 0
        # The template, how high its matches are, how far apart, and then the matches without their own later phases.
        for stage in range(4):
            listed = _list_peaks(values, places, by_height, spare) if stage < 2 else listed
            room = own[: FEWEST_CYCLES if stage == 0 else _USUAL_MATCH if stage == 1 else own.size]
            count = _largest(values, places[:listed], by_height[:listed], least, distance, marks, room)
            if count < min(FEWEST_CYCLES, room.size):
                break
            if stage == 0:
                _match(course, room, template, matches)
                values, distance = matches, _SHORTEST
            elif stage == 1:
                least = math.inf
                for peak in room:
                    least = min(least, _LEAST_SIZE * float(matches[peak]))
            else:
                usual = _interval(own[:count], 0.75 if stage == 2 else 0.5, spare)
                distance = max(_SHORTEST, usual // 2) if stage == 2 else usual
        first = count - 1
        while first > 0 and own[first] - own[first - 1] <= _LONGEST_PAUSE * distance:
            first -= 1
        train = own[max(0, first) : count]
        if train.size >= FEWEST_CYCLES and size - own[count - 1] <= 2 * distance + AFTER and _is_regular(train):
            for peak in train:
                wave = course[peak - BEFORE : peak + AFTER]
                found[row, 0] += matches[peak] / math.sqrt(dot(wave, wave) * dot(template, template)) / train.size
            found[row, 1], found[row, 2], found[row, 3] = first, count, _rate_hz(train, _interval(train, 0.5, spare))


def trains_in(courses: Floats, most: int) -> list[Train]:
    """Of the sources that have a train, those whose waves are most alike. It may turn `courses` upside down."""
    peaks, found = np.empty((len(courses), courses.shape[1] // _SHORTEST + 1), np.intp), np.zeros((len(courses), 4))
    _find(courses, peaks, found)
    best = sorted(enumerate(found.tolist()), key=lambda each: -each[1][0])[:most]
    return [
        Train(peaks[row, int(first) : int(stop)], hz)
        for row, (likeness, first, stop, hz) in best
        if likeness > _LEAST_LIKENESS
    ]
