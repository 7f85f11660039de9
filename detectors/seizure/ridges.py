"""Each source's best ridge through its spectrogram, in each of three bands.

Levels are natural logarithms of power. Ages count back from the newest epoch.
"""

import math

import numpy as np

from ...algorithms import Floats, Integers, aligned_empty, kernel, step
from ...algorithms.linalg import logarithms
from .history import EPOCHS, History
from .levels import BINS
from .spectrograms import QUICK, ROW, SCALE_HZ, SLOW, WIDTH, as_rows, channel_power, mixed_power

# Each band's scale, and the bins in which its ridge may end: 0.5 to 3 Hz, 3 to 7 Hz and 7.5 to 25 Hz.
BANDS = np.array([[SLOW, 4, 25], [QUICK, 6, 15], [QUICK, 15, 51]])
# At each scale, a bin's flanks are the three bins from so far away. Bins below the lowest count as that one.
FLANK_FROM, _LOWEST_FLANK = (3, 4), (1, 3)
PEAK_EPOCHS, EXCESS_EPOCHS = 6, 3
# Without this, the EEG's falling spectrum would hide a slow peak.
_TILT = as_rows(1.5 * np.log(SCALE_HZ + 0.75))
_PAD, _LOWEST_BIN = 8, 3
_MEMORY, _LOUDNESS, _HIGHEST_PEAK, _SIXTH = (np.float32(each) for each in (0.8, 0.15, 3, 1 / 6))
_STEP_COSTS = tuple(np.float32(each) for each in (1.3, 0.5, 0.0, 0.5, 1.3))
_BARRED = -1e6
_BARS = as_rows(np.zeros(SCALE_HZ.shape), _BARRED)  # No ridge crosses the spare places between the scales.


@step
def flanks(levels: Floats, scale: int, at: int) -> tuple[float, float]:
    """How far one bin of a row stands above the slower bins beside it, and above the faster."""
    first, lowest = scale * WIDTH, _LOWEST_FLANK[scale]
    own, slower, faster = first + max(at, lowest), 0.0, 0.0
    for apart in range(3):
        below = first + max(at - FLANK_FROM[scale] - apart, lowest)
        above = first + min(at + FLANK_FROM[scale] + apart, BINS - 1)
        slower, faster = slower + levels[below] + _TILT[below], faster + levels[above] + _TILT[above]
    return levels[own] + _TILT[own] - slower / 3, levels[own] + _TILT[own] - faster / 3


@step
def _score(levels: Floats, scale: int, padded: Floats, scores: Floats) -> None:
    """For every bin of one scale: the mean of its `flanks`, and a little for being loud."""
    first, lowest, near = scale * WIDTH, _LOWEST_FLANK[scale], FLANK_FROM[scale]
    own, tilt, bars, found = levels[first:], _TILT[first:], _BARS[first:], scores[first:]
    for index in range(WIDTH):
        padded[_PAD + index] = own[index] + tilt[index]
    slowest, fastest = padded[_PAD + lowest], padded[_PAD + BINS - 1]
    for index in range(_PAD + lowest):
        padded[index] = slowest
    for index in range(_PAD + BINS, WIDTH + 2 * _PAD):
        padded[index] = fastest
    below, above = padded[_PAD - near - 2 :], padded[_PAD + near :]
    for index in range(WIDTH):
        around = below[index] + below[index + 1] + below[index + 2] + above[index] + above[index + 1] + above[index + 2]
        peak = padded[_PAD + index] - _SIXTH * around
        found[index] = min(peak, _HIGHEST_PEAK) + _LOUDNESS * padded[_PAD + index] + bars[index]


@kernel
def _score_epochs(power: Floats, epochs: Integers, levels: Floats, scores: Floats) -> None:
    padded = np.empty(WIDTH + 2 * _PAD, np.float32)
    for source in range(len(power)):
        for at in range(epochs.size):
            logarithms(power[source, epochs[at]], levels[source, epochs[at]])
            for scale in range(2):
                _score(levels[source, epochs[at]], scale, padded, scores[source, epochs[at]])


@step
def _accumulate(scores: Floats, order: Integers, totals: Floats) -> None:
    """Viterbi's search, which forgets, from the oldest epoch on. `totals` has two spare places at each end of a row."""
    for age in range(order.size - 1, -1, -1):
        own, earlier, now = scores[order[age]], totals[age + 1], totals[age]
        for index in range(ROW):
            near = max(earlier[index + 1], earlier[index + 3]) - _STEP_COSTS[1]
            far = max(earlier[index], earlier[index + 4]) - _STEP_COSTS[0]
            now[index + 2] = _MEMORY * max(earlier[index + 2], max(near, far)) + own[index]


@step
def _trace_back(totals: Floats, paths: Integers) -> None:
    """The bands take turns, so that none waits for its own last step."""
    for band in range(len(BANDS)):
        first, end = BANDS[band, 0] * WIDTH + 2, BANDS[band, 1]
        for index in range(BANDS[band, 1], BANDS[band, 2]):
            end = index if totals[0, first + index] > totals[0, first + end] else end
        paths[band, 0] = end
    for age in range(1, paths.shape[1]):
        for band in range(len(BANDS)):
            later, best, chosen = paths[band, age - 1], np.float32(-math.inf), 2
            around = totals[age, BANDS[band, 0] * WIDTH + later :]
            for shift in range(5):
                total = around[shift] - _STEP_COSTS[shift] if later + shift - 2 >= _LOWEST_BIN else best
                chosen, best = shift if total > best else chosen, max(best, total)
            paths[band, age] = min(later + chosen - 2, BINS - 1)


@kernel
def _search(scores: Floats, order: Integers, paths: Integers) -> None:
    totals = np.empty((order.size + 1, ROW + 4), np.float32)
    for age in range(len(totals)):
        totals[age, 0] = totals[age, 1] = totals[age, ROW + 2] = totals[age, ROW + 3] = _BARRED
    for index in range(ROW):
        totals[order.size, index + 2] = _BARS[index]
    for source in range(len(paths)):
        _accumulate(scores[source], order, totals)
        _trace_back(totals, paths[source])


class Ridges:
    """`power` and `levels` are sources × epochs × `ROW`, in the ring of a `History`: the channels, then the filters.

    `paths` are sources × bands × the ridge's bin at each age.
    """

    def __init__(self, channels: int, most_filters: int) -> None:
        self._channels, rows = channels, (channels + most_filters) * EPOCHS
        self.power, self.levels, self._scores = aligned_empty(3 * rows, ROW, np.float32).reshape(3, -1, EPOCHS, ROW)

    def follow(self, history: History, rows: Integers, filters: Floats) -> None:
        """Call once for each epoch. A channel's past stands, but `filters`, which weigh `rows`, are new each time."""
        order, channels, sources = history.order, self._channels, self._channels + len(filters)
        channel_power(history.parts[order[0]], order[0], self.power)
        mixed_power(history.parts[: order.size], rows, filters, self.power[channels:])
        for new, epochs in ((slice(channels), order[:1]), (slice(channels, sources), order)):
            _score_epochs(self.power[new], epochs, self.levels[new], self._scores[new])
        self.paths: Integers = np.empty((sources, len(BANDS), order.size), np.intp)
        _search(self._scores, order, self.paths)
