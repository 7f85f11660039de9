"""Each source's best ridge through its spectrogram, in each of three bands.

Levels are natural logarithms of power. Ages count back from the newest epoch.
"""

import math
from typing import NamedTuple

import numpy as np

from ...algorithms import Floats, Integers, stage_step
from ...algorithms.linalg import SINGLES, higher, load, logarithms, lower, store, zero_lanes
from .history import EPOCHS
from .levels import BINS
from .spectrograms import QUICK, ROW, SCALE_HZ, SLOW, WIDTH, as_rows, room

# Each band's scale, and the bins in which its ridge may end: 0.5 to 3 Hz, 3 to 7 Hz and 7.5 to 25 Hz.
BANDS = np.array([[SLOW, 4, 25], [QUICK, 6, 15], [QUICK, 15, 51]])
# At each scale, a bin's flanks are the three bins from so far away. Bins below the lowest count as that one.
FLANK_FROM, _LOWEST_FLANK = (3, 4), (1, 3)
PEAK_EPOCHS, EXCESS_EPOCHS = 6, 3
# Without this, the EEG's falling spectrum would hide a slow peak.
_TILT = as_rows(1.5 * np.log(SCALE_HZ + 0.75))[None]
_PAD, _LOWEST_BIN = SINGLES, 3
_MEMORY, _LOUDNESS, _HIGHEST_PEAK, _SIXTH = (np.float32(each) for each in (0.8, 0.15, 3, 1 / 6))
_STEP_COSTS = tuple(np.float32(each) for each in (1.3, 0.5, 0.0, 0.5, 1.3))
_BARRED = -1e6
_BARS = as_rows(np.zeros(SCALE_HZ.shape), _BARRED)[None]  # No ridge crosses the spare places between the scales.


class Ridges(NamedTuple):
    """`power` and `levels` are sources × epochs × `ROW`, in the ring of a `Past`: the channels, then the filters.

    `paths` are sources × bands × the ridge's bin at each age.
    """

    power: Floats
    levels: Floats
    scores: Floats
    paths: Integers
    tilted: Floats
    totals: Floats

    @classmethod
    def of(cls, sources: int) -> "Ridges":
        return cls(
            power=room(sources, EPOCHS, ROW),
            levels=room(sources, EPOCHS, ROW),
            scores=room(sources, EPOCHS, ROW),
            paths=np.zeros((sources, len(BANDS), EPOCHS), np.intp),
            tilted=room(2 * EPOCHS, WIDTH + 2 * _PAD),
            totals=room(EPOCHS + 1, ROW + 2 * _PAD, fill=_BARRED),
        )


@stage_step
def flanks(levels: Floats, scale: int, at: int) -> tuple[float, float]:
    """How far one bin of a row stands above the slower bins beside it, and above the faster."""
    first, lowest = scale * WIDTH, _LOWEST_FLANK[scale]
    own, slower, faster = first + max(at, lowest), 0.0, 0.0
    for apart in range(3):
        below = first + max(at - FLANK_FROM[scale] - apart, lowest)
        above = first + min(at + FLANK_FROM[scale] + apart, BINS - 1)
        slower, faster = slower + levels[below] + _TILT[0, below], faster + levels[above] + _TILT[0, above]
    return levels[own] + _TILT[0, own] - slower / 3, levels[own] + _TILT[0, own] - faster / 3


@stage_step
def _tilt(levels: Floats, epoch: int, scale: int, tilted: Floats, row: int) -> None:
    """One scale's tilted levels, with those at its ends carried on for `_PAD` places."""
    for at in range(0, WIDTH, SINGLES):
        place = scale * WIDTH + at
        store(tilted, row, _PAD + at, load(levels, epoch, place) + load(_TILT, 0, place))
    slowest, fastest = tilted[row, _PAD + _LOWEST_FLANK[scale]], tilted[row, _PAD + BINS - 1]
    for at in (0, _PAD + _LOWEST_FLANK[scale] - SINGLES):
        store(tilted, row, at, slowest + zero_lanes(tilted))
    for at in (_PAD + BINS, WIDTH + _PAD):
        store(tilted, row, at, fastest + zero_lanes(tilted))


@stage_step
def _score(tilted: Floats, row: int, scale: int, scores: Floats, epoch: int) -> None:
    """For every bin of one scale: the mean of its `flanks`, and a little for being loud."""
    for at in range(0, WIDTH, SINGLES):
        own, around, place = load(tilted, row, _PAD + at), zero_lanes(tilted), scale * WIDTH + at
        for more in range(3):
            apart = FLANK_FROM[scale] + more
            around += load(tilted, row, _PAD + at - apart) + load(tilted, row, _PAD + at + apart)
        peak = lower(own - _SIXTH * around, _HIGHEST_PEAK + zero_lanes(tilted))
        store(scores, epoch, place, peak + _LOUDNESS * own + load(_BARS, 0, place))


@stage_step
def _score_epochs(power: Floats, epochs: Integers, tilted: Floats, levels: Floats, scores: Floats) -> None:
    for at in range(epochs.size):
        logarithms(power[epochs[at]], levels[epochs[at]])
    for row in range(2 * epochs.size):
        _tilt(levels, epochs[row // 2], row % 2, tilted, row)
    for row in range(2 * epochs.size):
        _score(tilted, row, row % 2, scores, epochs[row // 2])


@stage_step
def _accumulate(scores: Floats, order: Integers, totals: Floats) -> None:
    """Viterbi's search, which forgets, from the oldest epoch on. The rows of `totals` begin `_PAD` places in."""
    for age in range(order.size - 1, -1, -1):
        epoch, earlier = order[age], age + 1
        for at in range(_PAD, _PAD + ROW, SINGLES):
            near = -_STEP_COSTS[1] + higher(load(totals, earlier, at - 1), load(totals, earlier, at + 1))
            far = -_STEP_COSTS[0] + higher(load(totals, earlier, at - 2), load(totals, earlier, at + 2))
            best = higher(load(totals, earlier, at), higher(near, far))
            store(totals, age, at, _MEMORY * best + load(scores, epoch, at - _PAD))


@stage_step
def _trace_back(totals: Floats, ages: int, paths: Integers) -> None:
    """The bands take turns, so that none waits for its own last step."""
    for band in range(len(BANDS)):
        best, end = np.float32(-math.inf), BANDS[band, 1]
        for index in range(BANDS[band, 1], BANDS[band, 2]):
            total = totals[0, _PAD + BANDS[band, 0] * WIDTH + index]
            end, best = index if total > best else end, max(best, total)
        paths[band, 0] = end
    for age in range(1, ages):
        for band in range(len(BANDS)):
            later, best, chosen = paths[band, age - 1], np.float32(-math.inf), 2
            first = np.uint32(_PAD + BANDS[band, 0] * WIDTH + later - 2)  # Unsigned, it needs no test for wrapping.
            for shift in range(5):
                total = totals[age, first + shift] - _STEP_COSTS[shift] if later + shift - 2 >= _LOWEST_BIN else best
                chosen, best = shift if total > best else chosen, max(best, total)
            paths[band, age] = min(later + chosen - 2, BINS - 1)


@stage_step
def follow_ridges(ridges: Ridges, order: Integers, channels: int, sources: int) -> None:
    """Once an epoch, when `power` is up to date. A channel's past stands, but the filters are new each time."""
    power, levels, scores, paths, tilted, totals = ridges
    for at in range(0, ROW, SINGLES):
        store(totals, order.size, _PAD + at, load(_BARS, 0, at))
    for source in range(sources):
        new = order[: 1 if source < channels else order.size]
        _score_epochs(power[source], new, tilted, levels[source], scores[source])
        _accumulate(scores[source], order, totals)
        _trace_back(totals, order.size, paths[source])
