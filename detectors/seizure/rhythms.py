"""Narrow peaks in the spectrum, followed from epoch to epoch as they speed up or slow down."""

import math
from typing import NamedTuple

import numpy as np

from ...algorithms import Flags, Floats, stage_step
from .levels import BINS, HZ

# Each bin is scored for a peak that is new, for a peak however old, and for any excess over the baseline.
# A path is the running mean of one of those scores, along the best way through frequency.
RHYTHM, PURITY, SLOW_ACTIVITY = range(3)
_PATH_MEMORIES = np.array([0.6, 0.8, 0.75])
_RHYTHM_BAND, _THETA_BAND = (HZ >= 2.5) & (HZ <= 25), (HZ >= 3) & (HZ < 7.5)
_PATH_BANDS = np.array([_RHYTHM_BAND, _RHYTHM_BAND, _THETA_BAND])
_NEAR_COST, _FAR_COST = 0.1, 0.3  # of a move by one bin, and by two
_FAINTEST_RHYTHM = math.log(30.0)  # a sine of about 7 µV
_MEMORY, _SCORES = 6, 3 * BINS
# Straight lines through the remembered peaks, by their slope in bins a step, as indices: slopes × steps × end bins.
_GLIDES = np.array(
    [
        [at * BINS + np.clip(np.arange(5, 40) - round(slope * (_MEMORY - 1 - at)), 0, None) for at in range(_MEMORY)]
        for slope in (0, -0.6, -1, -1.5, -2, 0.6, 1, 1.5)
    ],
    np.uint32,
)


class Rhythms(NamedTuple):
    """`paths` has a row of scores, bin by bin, for RHYTHM, PURITY and SLOW_ACTIVITY.

    `peaks` are the last steps' scores for RHYTHM.
    """

    paths: Floats
    peaks: Floats
    scores: Floats
    largest: Floats
    scratch: Floats

    @classmethod
    def of(cls) -> "Rhythms":
        return cls(
            paths=np.zeros((len(_PATH_BANDS), BINS)),
            peaks=np.zeros(_MEMORY * BINS),
            scores=np.zeros(_SCORES),
            largest=np.zeros((2, 3 * _SCORES)),
            scratch=np.zeros((4, BINS + 10)),
        )


@stage_step
def place_of_largest(values: Floats) -> int:
    """The first, if several are as large."""
    place = 0
    for index in range(values.size):
        place = index if values[index] > values[place] else place
    return place


@stage_step
def _above_flanks(levels: Floats, padded: Floats) -> None:
    """In place, how far each bin stands above the higher of its two flanks, 1.5 to 2.5 Hz away. A slope does not."""
    for index in range(BINS):
        padded[index + 5] = levels[index]
    # The high-pass has emptied the lowest bins, which would make a peak of any slow activity.
    lowest = max(max(levels[0], levels[1]), max(levels[2], levels[3]))
    for index in range(7):
        padded[index] = lowest
    for index in range(BINS + 5, BINS + 10):
        padded[index] = levels[BINS - 1]
    for index in range(BINS):
        below = padded[index] + padded[index + 1] + padded[index + 2]
        levels[index] -= max(below, padded[index + 8] + padded[index + 9] + padded[index + 10]) / 3


@stage_step
def _keep_largest(values: Floats, before: Floats, after: Floats) -> None:
    """In each place, the three largest so far, side by side. In place, the compiler would use slow masked stores."""
    for index in range(_SCORES):
        first, second, value = before[index], before[_SCORES + index], values[index]
        after[index], after[_SCORES + index] = max(first, value), max(second, min(first, value))
        after[2 * _SCORES + index] = max(before[2 * _SCORES + index], min(second, value))


@stage_step
def _score_channel(rhythms: Rhythms, power: Floats, last: Floats, usual: Floats, high: Floats, is_known: bool) -> None:
    """The three scores of each bin, side by side, from its levels in this epoch and in the last two."""
    scores, peaks, now, padded = rhythms.scores, rhythms.scratch, rhythms.scratch[2], rhythms.scratch[3]
    for index in range(BINS):
        now[index] = math.log(power[index])
        peaks[0, index], peaks[1, index] = math.log(power[index] + last[index]), now[index] - usual[index]
    for kind in range(2):
        _above_flanks(peaks[kind], padded)
    for index in range(BINS):
        excess = min(2.5, max(-1.0, now[index] - high[index])) if is_known else 0.0
        scores[RHYTHM * BINS + index] = min(excess, max(peaks[0, index], peaks[1, index]))
        scores[PURITY * BINS + index] = min(peaks[0, index], now[index] - _FAINTEST_RHYTHM)
        scores[SLOW_ACTIVITY * BINS + index] = excess


@stage_step
def _follow(paths: Floats, peaks: Floats, scores: Floats, last: Floats) -> float:
    """Take each path a step further. Returns how much better the remembered `peaks` fit a glide than a steady line."""
    last[0] = last[1] = last[BINS + 2] = last[BINS + 3] = -math.inf
    for path in range(len(paths)):
        for index in range(BINS):
            last[index + 2] = paths[path, index]
        for index in range(BINS):
            near, far = max(last[index + 1], last[index + 3]), max(last[index], last[index + 4])
            best = max(last[index + 2], max(near - _NEAR_COST, far - _FAR_COST))
            score = scores[path * BINS + index] if _PATH_BANDS[path, index] else -1.0
            paths[path, index] = _PATH_MEMORIES[path] * best + (1 - _PATH_MEMORIES[path]) * score
    for index in range(peaks.size - BINS):
        peaks[index] = peaks[index + BINS]
    for index in range(BINS):
        peaks[peaks.size - BINS + index] = scores[RHYTHM * BINS + index] if _RHYTHM_BAND[index] else -1.0
    steady = gliding = -math.inf
    for slope in range(len(_GLIDES)):
        for end in range(_GLIDES.shape[2]):
            total = 0.0
            for at in range(_MEMORY):
                total += peaks[_GLIDES[slope, at, end]]
            steady, gliding = (steady, max(gliding, total)) if slope else (max(steady, total), gliding)
    return float(gliding - steady) / _MEMORY


@stage_step
def add_rhythms(rhythms: Rhythms, power: Floats, last_power: Floats, baseline: Floats, known: Flags) -> float:
    """`baseline` has the median and the ninth decile of the levels in each bin, for the channels that are `known`.

    Returns how much better the last seconds fit a rhythm that speeds up or slows down than a steady one.
    """
    scores, largest, count = rhythms.scores, rhythms.largest, min(3, len(power))
    for index in range(3 * _SCORES):
        largest[0, index] = -math.inf
    for row in range(len(power)):
        _score_channel(rhythms, power[row], last_power[row], baseline[0, row], baseline[1, row], known[row])
        _keep_largest(scores, largest[row % 2], largest[(row + 1) % 2])
    # Each score is the mean of the three channels that have most.
    for index in range(_SCORES):
        scores[index] = 0.0
        for place in range(count):
            scores[index] += largest[len(power) % 2, place * _SCORES + index] / count
    return _follow(rhythms.paths, rhythms.peaks, scores, rhythms.scratch[0])


@stage_step
def _loudest(power: Floats, index: int) -> float:
    most = 0.0
    for row in range(len(power)):
        most = max(most, power[row, index])
    return most


@stage_step
def fundamental(scores: Floats, power: Floats) -> int:
    """A path's best bin, or a stronger rhythm of which that is a harmonic."""
    peak = place_of_largest(scores)
    for harmonic in range(4, 1, -1):
        low = max(4, round(peak / harmonic) - 1)
        below, most = low, -math.inf
        for index in range(low, low + 3):
            loudest = _loudest(power, index)
            below, most = index if loudest > most else below, max(most, loudest)
        is_harmonic = abs(below * harmonic - peak) <= harmonic
        if is_harmonic and most > _loudest(power, peak) and scores[below] > scores[peak] / 2:
            return below
    return peak
