"""Spatial filters that bring out a faint rhythm: the deflation's components, and what has outgrown the baseline."""

import contextlib
import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...algorithms import Flags, Floats, Integers, kernel, step
from ...algorithms.deflation import Window
from ...algorithms.linalg import (
    SINGLES,
    comparisons,
    eigen,
    inverse_root,
    lane_sum,
    load,
    padded,
    ranked,
    store,
    zero_lanes,
)
from ...algorithms.separation import ComponentFollower
from .history import BAND, WINDOW_RATE_HZ, History, Past
from .ridges import BANDS
from .spectrograms import ROW, SCALE_HZ, WIDTH, as_rows, room

_DEFLATED = 6
MOST_FILTERS = _DEFLATED + len(BANDS)
_FEWEST_CHANNELS, _MOST_CHANNELS, _MAX_RANK = 2, 32, 20
_LEAST_WINDOW_S, _NEWEST_EPOCHS = 4, 5
BASELINE_EPOCHS, _FEWEST_EPOCHS, _MOST_ABSENCE = 60, 4, 0.2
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


class Filters(NamedTuple):
    """Rows of `weights` for the channels in `rows`: so many `deflated`, and with a baseline one for each band.

    `usual` is the baseline, as epochs × those channels × parts, and has no epochs if there is none. Its median and
    its ninth decile have these `ranks`, which these `pairs` of `rank_columns` find.
    """

    rows: Integers
    weights: Floats
    deflated: int
    usual: Floats
    ranks: tuple[int, int]
    pairs: Integers


class ComponentFinder:
    """It keeps the baseline's spectra with their phases, which gives a filter its baseline however new it is."""

    def __init__(self, method: str, channels: int) -> None:
        self._follower, self._channels = ComponentFollower(method, _DEFLATED, WINDOW_RATE_HZ, _MAX_RANK), channels
        self._kept: deque[tuple[Floats, Flags]] = deque(maxlen=BASELINE_EPOCHS)
        self._rows, self._admitted, self._whole = np.empty(0, np.intp), 0, b""
        self._space = room(BASELINE_EPOCHS, min(channels, _MOST_CHANNELS), 2 * ROW)
        self.restart([])
        self.load()

    @classmethod
    def load(cls) -> None:
        """Load the kernel that is first needed once there is a baseline."""
        parts, first = np.ones((1, 1, 2 * ROW), np.float32), np.arange(1)
        _covariances(parts, first, first)

    def restart(self, epochs: Sequence[tuple[Floats, Flags]]) -> None:
        self._kept.clear()
        self._kept.extend(epochs)
        self._is_stale = True

    def admit(self, parts: Floats, readable: Flags) -> None:
        self._kept.append((parts, readable))
        self._admitted += 1
        self._is_stale |= len(self._kept) <= BASELINE_EPOCHS // 4 or self._admitted % _RENEWAL_EPOCHS == 0

    def filters(self, history: History) -> Filters:
        """They hold until the next call."""
        if self._is_stale or history.whole.tobytes() != self._whole:
            self._choose_rows(history.whole)
        past, rows = history.past, self._rows
        deflated = grown = np.empty((0, rows.size))
        if rows.size >= _FEWEST_CHANNELS and past.windows.shape[2] >= _LEAST_WINDOW_S * WINDOW_RATE_HZ:
            with contextlib.suppress(ValueError, FloatingPointError):  # Such as a window that is flat but for a step.
                window = Window.of(past.windows[BAND].take(rows, axis=0), 1, history.heard)
                deflated = self._follower.fit(window)[0].unmixing
                grown = self._grown(past) if len(self._usual) else grown
        both, epochs = np.concatenate([deflated, grown]), len(self._usual)
        both[~np.isfinite(both)] = 0
        both /= np.sqrt(np.vecdot(both, both))[:, None] + 1e-30
        weights, ranks = both.astype(np.float32, order="C"), (epochs // 2, round(0.9 * (epochs - 1)))
        return Filters(rows, weights, len(deflated), self._usual, ranks, comparisons(epochs, *ranks))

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
        if has_changed := not np.array_equal(rows, self._rows):
            self._follower.forget()
        if has_changed or self._is_stale or has_baseline != bool(len(self._usual)):
            self._rows, self._is_stale, self._usual = rows, False, self._space[:0]
            if has_baseline:
                self._renew_baseline()

    def _renew_baseline(self) -> None:
        epochs, rows = len(self._kept), self._rows.size
        for (parts, _), usual in zip(self._kept, self._space, strict=False):
            parts.take(self._rows, 0, usual[:rows], "clip")  # Another mode would copy twice.
        covariances = _covariances(self._space, np.arange(epochs), np.arange(rows))
        self._whiteners = np.array([self._whitener(each) for each in covariances])
        self._usual = self._space[:epochs]

    def _whitener(self, covariance: Floats) -> Floats:
        loading = (_LOADING + 0.5 / len(self._kept)) * covariance.trace() / len(covariance) + 1e-6
        return inverse_root(covariance + loading * np.eye(len(covariance)))

    def _grown(self, past: Past) -> Floats:
        """In each band, the leading generalised eigenvector of the last seconds against the baseline."""
        newest = _covariances(past.parts, past.order[:_NEWEST_EPOCHS], self._rows)
        leading = np.array([eigen(each)[1][:1] for each in self._whiteners @ newest @ self._whiteners.mT])
        return (leading @ self._whiteners)[:, 0]
