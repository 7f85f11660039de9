"""Separation of a window that slides: covariances are updated, and each fit starts from the last one's maps."""

import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from ..arrays import Floats
from ..deflation import COLD_SWEEPS, MEMORY_S, STEP, WARM_ALPHA, WARM_SWEEPS, AdaptiveDelLR, Window, deflate
from ..jit import dot, kernel
from ..linalg import Separation
from .registry import separate

# The cleaner and the detector were tuned with these, not with the defaults of `separate`.
SLIDING_LAG_S = 0.022
_COLD_ALPHA = 8.0
# Two filters are the same component if their outputs on the new window correlate this well.
_SAME_COMPONENT = 0.6


@kernel
def _pair_up(block: Floats, before: Floats, lag: int, partners: Floats) -> None:
    """The block's rows, the same rows a lag earlier, and a row of ones."""
    channels, count = block.shape
    for row in range(channels):
        earlier = partners[channels + row, lag:]
        for t in range(count):
            partners[row, t] = block[row, t]
        for t in range(count - lag):
            earlier[t] = block[row, t]
        for t in range(lag):
            partners[channels + row, t] = before[row, t - lag]
    for t in range(count):
        partners[2 * channels, t] = 1.0


@kernel
def _window_moments(sums: Floats, samples: Floats, gone: Floats, lag: int, mean: Floats, moments: Floats) -> None:
    """The mean, the covariance and the symmetric lagged covariance, from the blocks' sums, which it changes."""
    channels, count = samples.shape
    for row in range(channels):
        # The oldest block loses its pairs with the one that has gone.
        for other in range(channels):
            for t in range(lag):
                sums[row, channels + other] -= np.float64(samples[row, t]) * gone[other, t - lag]
    paired = np.empty(channels)
    for row in range(channels):
        mean[row] = sums[row, 2 * channels] / count
        # The pairs leave out `lag` samples at either end, so their own mean differs from the window's.
        paired[row] = (count + lag) * mean[row]
        for t in range(-lag, lag):
            paired[row] -= samples[row, t]
    for row in range(channels):
        for other in range(channels):
            moments[0, row, other] = sums[row, other] / count - mean[row] * mean[other]
            both_ways = sums[row, channels + other] + sums[other, channels + row]
            centred = both_ways - mean[row] * paired[other] - mean[other] * paired[row]
            moments[1, row, other] = centred / (2 * (count - lag))


@kernel
def _correlate(old: Floats, fields: Floats, shared: Floats, costs: Floats) -> None:
    """Turn what old filters' outputs share with new ones of unit variance into correlations, and costs of a match.

    `fields` is the old filters' product with the covariance.
    """
    for row in range(len(old)):
        # An old filter may lie where the new window has no rank, and its power then rounds to either side of zero.
        size = math.sqrt(abs(dot(fields[row], old[row])) + 1e-30)
        for column in range(shared.shape[1]):
            shared[row, column] /= size
            costs[row, column] = -abs(shared[row, column])


def _matches(old: Floats, new: Floats, covariance: Floats) -> Iterator[tuple[int, int, float]]:
    """Old and new filters, one to one, with the correlation of their outputs."""
    fields = old.dot(covariance)
    correlation, costs = fields.dot(new.T), np.empty((len(old), len(new)))
    _correlate(np.ascontiguousarray(old), fields, correlation, costs)
    olds, news = (each.tolist() for each in scipy.optimize.linear_sum_assignment(costs))
    return zip(olds, news, map(correlation.item, olds, news), strict=True)


class SlidingWindow:
    """The last `hops` blocks of a signal. Each block's products are computed once, as it arrives."""

    def __init__(self, hops: int, lag: int) -> None:
        self._blocks: deque[Floats] = deque(maxlen=hops)
        self._hops, self._lag, self._pushed, self._stop = hops, lag, 0, 0
        # For each block, its products with itself and with itself a lag earlier, and its sum as a last column.
        self._sums = self._gone = np.empty(0)

    def __len__(self) -> int:
        return len(self._blocks)

    def push(self, block: Floats) -> None:
        """`block` is channels × samples, longer than the lag."""
        narrow, channels = block.astype(np.float32, order="C"), len(block)
        if not self._pushed:
            self._sums, self._gone = np.zeros((self._hops, channels, 2 * channels + 1)), np.zeros_like(narrow)
        partners = np.empty((2 * channels + 1, block.shape[1]))
        _pair_up(narrow, self._blocks[-1] if self._blocks else self._gone, self._lag, partners)
        partners[:channels].dot(partners.T, self._sums[self._pushed % self._hops])
        if len(self._blocks) == self._hops:
            self._gone = self._blocks[0]
        self._blocks.append(narrow)
        self._pushed, self._stop = self._pushed + 1, self._stop + block.shape[1]

    def window(self, rows: Sequence[int] | None = None) -> Window:
        """A copy, of those rows only, that later pushes leave alone."""
        samples = np.concatenate(self._blocks, axis=1)
        channels = len(samples)
        mean, moments = np.empty(channels), np.empty((2, channels, channels))
        _window_moments(self._sums.sum(axis=0), samples, self._gone, self._lag, mean, moments)
        covariance, lagged = moments[0], moments[1]
        if rows is None or len(rows) == channels:
            return Window(samples, mean, covariance, lagged, self._stop)
        square = np.ix_(rows, rows)
        return Window(samples[list(rows)], mean[list(rows)], covariance[square], lagged[square], self._stop)


class ComponentFollower:
    """Separates one window after another. A component keeps its number and its sign for as long as it lasts."""

    def __init__(
        self,
        method: str,
        count: int | None,
        rate_hz: float,
        max_rank: int | None = None,
        newest_s: float = 0.0,
        *,
        memory_s: float = MEMORY_S,
        step: float = STEP,
    ) -> None:
        """With `newest_s`, a deflation keeps its last place for what has just begun, and is too brief to lead yet.

        "dellr" is the adaptive DelLR, which `memory_s` and `step` are for. It learns from the samples that a window's
        `stop` shows to be new, or from all of a window that has none.
        """
        self._newest = round(newest_s * rate_hz)
        self._method, self._count, self._rate_hz, self._max_rank = method, count, rate_hz, max_rank
        self._cold_alphas = np.full(COLD_SWEEPS, _COLD_ALPHA if method == "psaud" else 0.0)
        self._warm_alphas = np.full(WARM_SWEEPS, WARM_ALPHA if method == "psaud" else 0.0)
        self._numbers = itertools.count(1)
        self._last: tuple[Separation, list[int]] | None = None
        self._adaptive = (
            AdaptiveDelLR(count, rate_hz, max_rank, self._newest, memory_s, step) if method == "dellr" else None
        )

    def forget(self) -> None:
        self._last = None
        if self._adaptive:
            self._adaptive.forget()

    def fit(self, window: Window, seeds: Floats | None = None) -> tuple[Separation, list[int]]:
        """The components, and the number of each. A deflation starts its first from `seeds`, channels × maps."""
        found = self._separate(window, seeds)
        numbers = [0] * len(found.unmixing)
        if self._last is not None:
            last, last_numbers = self._last
            for old, new, likeness in _matches(last.unmixing, found.unmixing, window.covariance):
                if abs(likeness) >= _SAME_COMPONENT:
                    numbers[new] = last_numbers[old]
                if likeness <= -_SAME_COMPONENT:
                    for row in (found.sources[new], found.mixing[:, new], found.unmixing[new]):
                        row *= -1
        self._last = found, [number or next(self._numbers) for number in numbers]
        return self._last

    def _separate(self, window: Window, seeds: Floats | None) -> Separation:
        if self._adaptive:
            return self._adaptive.fit(window, seeds)
        start = "cca" if self._last is None else self._last[0].mixing
        if self._method in ("psaud", "saud"):
            alphas = self._cold_alphas if self._last is None else self._warm_alphas
            return deflate(window, self._count, alphas, start, self._max_rank, self._newest, seeds)
        # Other methods give sources in no order, so take them all and keep the most autocorrelated.
        found = separate(window.samples, self._method, self._max_rank, rate_hz=self._rate_hz)
        order = np.argsort(-((found.unmixing @ window.lagged) * found.unmixing).sum(axis=1))[: self._count]
        return Separation(
            found.sources[order], found.mixing[:, order], found.unmixing[order], found.converged, found.iterations
        )
