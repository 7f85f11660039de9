"""Delfosse and Loubaton's deflation as they meant it: adapting as samples come, and carried from window to window."""

import numpy as np

from ..arrays import Floats
from ..linalg import Separation
from ..options import require_number
from .lattice import adapt_angles
from .start import aim, by_autocorrelation, checked_maps, unlike_seeds, whitener_of
from .sweeps import CONVERGED_CORRELATION
from .window import Window, fill_last_place, outputs, places

MEMORY_S = 3.0
STEP = 0.5
# The moments of the first window count as this many samples, so that the first steps are not wild.
_PRIOR_SAMPLES = 64
# Stages below this kurtosis hold a rhythm. They go first, or a stage that hunts bursts would deflate it away.
_RHYTHM_KURTOSIS = -0.5


class AdaptiveDelLR:
    """Each sample moves the angles once, however much the windows overlap.

    The moments forget with the time constant `memory_s`, and the angles with about `memory_s / step`.
    With `newest`, the last source is not deflated but is the one that has grown most in that many last samples.
    """

    def __init__(
        self,
        count: int | None,
        rate_hz: float,
        max_rank: int | None = None,
        newest: int = 0,
        memory_s: float = MEMORY_S,
        step: float = STEP,
    ) -> None:
        require_number("memory_s", memory_s, 2 / rate_hz)
        require_number("step", step)
        self._count, self._max_rank, self._newest = count, max_rank, newest
        self._memory, self._step = memory_s * rate_hz, float(step)
        self.forget()

    def forget(self) -> None:
        self._filters: Floats | None = None
        self._moments = np.empty((0, 2))  # each stage's running second and fourth moments
        self._seen, self._stop = _PRIOR_SAMPLES, None

    def fit(self, window: Window, seeds: Floats | None = None) -> Separation:
        """`seeds` are scalp maps from which the first stages start anew. The sources are float32."""
        whitener = whitener_of(window.covariance, self._max_rank)
        count, stages = places(self._count, len(whitener), self._newest)
        maps, moments = self._carried(window, whitener, seeds)
        filters = by_autocorrelation(whitener, window.lagged)
        aim(filters, np.ascontiguousarray(maps), stages)
        white = outputs(window, filters)[:, : window.samples.shape[1]]
        moments = np.vstack([moments, np.full((stages, 2), np.nan)])[:stages]
        new = np.flatnonzero(np.isnan(moments[:, 0]))
        moments[new, 0], moments[new, 1] = 1.0, np.square(np.square(white[new])).mean(axis=1)

        fresh = self._fresh(window)
        shares = 1 / np.minimum(self._seen + np.arange(1.0, fresh + 1), self._memory)
        turn = np.eye(len(filters))
        adapt_angles(white[:, white.shape[1] - fresh :].astype(float), moments, shares, self._step, turn)
        # The last place is chosen among all that remain; otherwise only the sources are needed.
        turn = turn if stages < count else turn[:count]
        white, filters = turn.astype(np.float32) @ white, turn.dot(filters)
        if stages < count:
            fill_last_place(white, filters, stages, self._newest)
        filters = filters[:count]
        self._filters, self._moments = filters[:stages].copy(), moments
        self._seen, self._stop = self._seen + fresh, window.stop
        has_settled = bool((np.abs(turn.diagonal()[:stages]) > CONVERGED_CORRELATION).all())
        return Separation(white[:count], window.covariance.dot(filters.T), filters, has_settled, 1)

    def _fresh(self, window: Window) -> int:
        """How many of the window's last samples no fit has had yet."""
        size = window.samples.shape[1]
        if window.stop is None or self._stop is None or window.stop < self._stop:
            return size
        return min(size, window.stop - self._stop)

    def _carried(self, window: Window, whitener: Floats, seeds: Floats | None) -> tuple[Floats, Floats]:
        """The scalp map from which each stage starts in this window, and its moments, which are NaN for a seed."""
        maps, moments = np.empty((len(window.mean), 0)), self._moments
        if self._filters is not None:
            order = np.argsort(moments[:, 1] > (3 + _RHYTHM_KURTOSIS) * moments[:, 0] ** 2, kind="stable")
            maps, moments = window.covariance.dot(self._filters[order].T), moments[order]
        if seeds is None:
            return maps, moments
        first = checked_maps(seeds, len(window.mean), "seeds")[:, : len(whitener)]
        kept = unlike_seeds(maps, first, whitener)
        return np.hstack([first, maps[:, kept]]), np.vstack([np.full((first.shape[1], 2), np.nan), moments[kept]])
