"""Spatial filters that bring out a faint rhythm: the deflation's components, and what has outgrown the baseline."""

import contextlib
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ...algorithms import Flags, Floats, Integers, aligned_empty, kernel, step
from ...algorithms.deflation import Window
from ...algorithms.linalg import (
    SINGLES,
    comparisons,
    eigen,
    inverse_root,
    lane_sum,
    load,
    logarithms,
    padded,
    rank_columns,
    ranked,
    store,
    zero_lanes,
)
from ...algorithms.separation import ComponentFollower
from .history import BAND, WINDOW_RATE_HZ, History
from .ridges import BANDS
from .spectrograms import ROW, SCALE_HZ, WIDTH, as_rows, mixed_power

_DEFLATED = 6
MOST_FILTERS = _DEFLATED + len(BANDS)
_FEWEST_CHANNELS, _MOST_CHANNELS, _MAX_RANK = 2, 32, 20
_LEAST_WINDOW_S, _NEWEST_EPOCHS = 4, 5
_BASELINE_EPOCHS, _FEWEST_EPOCHS, _MOST_ABSENCE = 60, 4, 0.2
_RENEWAL_EPOCHS = 4  # One epoch more changes a longer baseline little.
_LOADING = 0.02
# Each band's places among the parts of a spectrum. The slow scale's grid is twice as fine as its resolution.
_BAND_PLACES = [
    [part + scale * WIDTH + at for part in (0, ROW) for at in range(first, stop, 1 + scale)]
    for scale, first, stop in BANDS.tolist()
]
_PLACES, _EDGES = np.concatenate(_BAND_PLACES).astype(np.uint32), np.cumsum([0, *map(len, _BAND_PLACES)])
_GAINS = np.sqrt(as_rows(SCALE_HZ))[_PLACES % ROW]


@step
def _gather(parts: Floats, epochs: Integers, rows: Integers, band: int, flat: Floats) -> None:
    """A band's parts, as a row for each channel. An epoch that is louder than most counts for less."""
    places, gains = _PLACES[_EDGES[band] : _EDGES[band + 1]], _GAINS[_EDGES[band] :]
    power, ordered = np.empty(epochs.size), np.empty(epochs.size)
    for at in range(epochs.size):
        total = np.float32(1e-12)
        for row in range(rows.size):
            given, taken = parts[epochs[at], rows[row]], flat[row, at * places.size :]
            for index in range(places.size):
                taken[index] = part = given[places[index]] * gains[index]
                total += part * part
        power[at] = ordered[at] = total
    most = 1.5 * ranked(ordered, epochs.size // 2)
    for at in range(epochs.size):
        if power[at] > most:
            scale = np.float32(math.sqrt(most / power[at]))
            for row in range(rows.size):
                taken = flat[row, at * places.size :]
                for index in range(places.size):
                    taken[index] *= scale


@kernel
def _measure_covariances(parts: Floats, epochs: Integers, rows: Integers, covariances: Floats) -> None:
    for band in range(len(covariances)):
        flat = np.empty((rows.size, padded(epochs.size * (_EDGES[band + 1] - _EDGES[band]), 2 * SINGLES)), np.float32)
        for row in range(rows.size):
            for back in (SINGLES, 2 * SINGLES):
                store(flat, row, flat.shape[1] - back, zero_lanes(flat))
        _gather(parts, epochs, rows, band, flat)
        for row in range(rows.size):
            for other in range(row + 1):
                even = odd = zero_lanes(flat)
                for at in range(0, flat.shape[1], 2 * SINGLES):
                    even += load(flat, row, at) * load(flat, other, at)
                    odd += load(flat, row, at + SINGLES) * load(flat, other, at + SINGLES)
                covariances[band, row, other] = covariances[band, other, row] = lane_sum(even + odd) / epochs.size


def _covariances(parts: Floats, epochs: Integers, rows: Integers) -> Floats:
    """Bands × rows × rows, over those of epochs × channels × parts."""
    covariances = np.empty((len(BANDS), rows.size, rows.size))
    _measure_covariances(parts, epochs, rows, covariances)
    return covariances


@kernel
def _rank_levels(power: Floats, pairs: Integers, ranks: tuple[int, int], first: int, baseline: Floats) -> None:
    for each in range(len(power)):
        rank_columns(power[each], pairs)
        for at in range(len(ranks)):
            logarithms(power[each, ranks[at]], baseline[at, first + each])


class ComponentFinder:
    """It keeps the baseline's spectra with their phases, which gives a filter its baseline however new it is.

    `rows` are the channels that the filters weigh.
    """

    def __init__(self, method: str, channels: int) -> None:
        self._follower, self._channels = ComponentFollower(method, _DEFLATED, WINDOW_RATE_HZ, _MAX_RANK), channels
        self._kept: deque[tuple[Floats, Flags]] = deque(maxlen=_BASELINE_EPOCHS)
        self.rows, self._admitted, self._whole = np.empty(0, np.intp), 0, b""
        self._space = aligned_empty(MOST_FILTERS * _BASELINE_EPOCHS, ROW, np.float32)
        self.restart([])
        self.load()

    @classmethod
    def load(cls) -> None:
        """Load the kernels that are first needed once there is a baseline."""
        parts, first = np.ones((1, 1, 2 * ROW), np.float32), np.arange(1)
        _covariances(parts, first, first)
        _rank_levels(parts[:0], comparisons(1), (0, 0), 0, parts)

    def restart(self, epochs: Sequence[tuple[Floats, Flags]]) -> None:
        self._kept.clear()
        self._kept.extend(epochs)
        self._is_stale = True

    def admit(self, parts: Floats, readable: Flags) -> None:
        self._kept.append((parts, readable))
        self._admitted += 1
        self._is_stale |= len(self._kept) <= _BASELINE_EPOCHS // 4 or self._admitted % _RENEWAL_EPOCHS == 0

    def filters(self, history: History) -> tuple[Floats, int]:
        """Rows of weights, and how many are the deflation's. One for each band follows, once there is a baseline."""
        if self._is_stale or history.whole.tobytes() != self._whole:
            self._choose_rows(history.whole)
        deflated = grown = np.empty((0, self.rows.size))
        if self.rows.size >= _FEWEST_CHANNELS and history.windows.shape[2] >= _LEAST_WINDOW_S * WINDOW_RATE_HZ:
            with contextlib.suppress(ValueError, FloatingPointError):  # Such as a window that is flat but for a step.
                window = Window.of(history.windows[BAND].take(self.rows, axis=0), 1, history.heard)
                deflated = self._follower.fit(window)[0].unmixing
                grown = self._grown(history) if len(self._whiteners) else grown
        both = np.concatenate([deflated, grown])
        both[~np.isfinite(both)] = 0
        both /= np.sqrt(np.vecdot(both, both))[:, None] + 1e-30
        return both.astype(np.float32, order="C"), len(deflated)

    def write_baseline(self, filters: Floats, baseline: Floats) -> None:
        """The median and the ninth decile of each filter's levels, after the channels' in 2 × sources × `ROW`."""
        if not len(self._whiteners):
            baseline[:, self._channels :] = np.nan
            return
        epochs = len(self._usual)
        power = self._space[: len(filters) * epochs].reshape(len(filters), epochs, ROW)
        ranks = epochs // 2, round(0.9 * (epochs - 1))
        mixed_power(self._usual, np.arange(self.rows.size), filters, power)
        _rank_levels(power, comparisons(epochs, *ranks), ranks, self._channels, baseline)

    def _choose_rows(self, whole: Flags) -> None:
        """An electrode that comes back has no baseline, and must not pass for growth."""
        if self._is_stale:
            heard = np.array([readable for _, readable in self._kept]).reshape(-1, self._channels).sum(axis=0)
            self._known = heard >= (1 - _MOST_ABSENCE) * len(self._kept)
        known, self._whole = whole & self._known, whole.tobytes()
        has_baseline = len(self._kept) >= _FEWEST_EPOCHS and 2 * known.sum() > whole.sum()
        rows = np.flatnonzero(known if has_baseline else whole)
        if rows.size > _MOST_CHANNELS:
            rows = rows[np.linspace(0, rows.size - 1, _MOST_CHANNELS).round().astype(int)]
        if has_changed := not np.array_equal(rows, self.rows):
            self._follower.forget()
        if has_changed or self._is_stale or has_baseline != bool(len(self._whiteners)):
            self.rows, self._is_stale, self._whiteners = rows, False, np.empty(0)
            if has_baseline:
                self._renew_baseline()

    def _renew_baseline(self) -> None:
        epochs, rows = len(self._kept), self.rows.size
        self._usual = aligned_empty(epochs * rows, 2 * ROW, np.float32).reshape(epochs, rows, 2 * ROW)
        for (parts, _), usual in zip(self._kept, self._usual, strict=True):
            parts.take(self.rows, 0, usual, "clip")  # Another mode would copy twice.
        covariances = _covariances(self._usual, np.arange(epochs), np.arange(rows))
        self._whiteners = np.array([self._whitener(each) for each in covariances])

    def _whitener(self, covariance: Floats) -> Floats:
        loading = (_LOADING + 0.5 / len(self._kept)) * covariance.trace() / len(covariance) + 1e-6
        return inverse_root(covariance + loading * np.eye(len(covariance)))

    def _grown(self, history: History) -> Floats:
        """In each band, the leading generalised eigenvector of the last seconds against the baseline."""
        newest = _covariances(history.parts, history.order[:_NEWEST_EPOCHS], self.rows)
        leading = np.array([eigen(each)[1][:1] for each in self._whiteners @ newest @ self._whiteners.mT])
        return (leading @ self._whiteners)[:, 0]
