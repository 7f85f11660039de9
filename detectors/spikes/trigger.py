"""The trigger: a spike of a known cluster, told from the raw samples as soon as its peak has passed."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ...algorithms import Floats, Integers, add_scaled, dot, kernel
from ...algorithms.epileptic import Recent
from .matching import Filters, Template
from .search import REFRACTORY_S

_SIZES = (0.48, 3.0)  # of the cluster's mean
_DEVIATIONS = 4.7
_SAME_SHAPE, _SAME_MAP, _SAME_WHITE_MAP = 0.7, 0.55, 0.45
_WINDOWS_AT_ONCE = 4


@dataclass(frozen=True)
class Firing:
    """`peak` is the spike's sample, and `stop` the count of samples that it took to know. `size` is 1 at the mean."""

    peak: int
    stop: int
    cluster: int
    size: float


@kernel
def find_tops(
    raw: Floats, stop: int, count: int, rows: Integers, weights: Floats, taps: Floats, noises: Floats, tops: Floats
) -> bool:
    """For each of the `count` samples before `stop` and each template, a size that might be a spike's, or 0.

    A top shows one sample after it. Every sum has one order wherever a chunk begins. False if there is no top.
    """
    window, is_any = taps.shape[1], False
    course = np.empty(count + window + 1)
    for template in range(noises.size):
        for index in range(course.size):
            course[index] = 0.0
        for row in range(rows.size):
            add_scaled(course, weights[template, row], raw[rows[row], stop - course.size :])
        least, before, size = max(_SIZES[0], _DEVIATIONS * noises[template]), 0.0, 0.0
        for index in range(count + 2):
            after = dot(taps[template], course[index:])
            if index >= 2:
                is_top = least < size < _SIZES[1] and size >= before and size > after
                tops[index - 2, template] = size if is_top else 0.0
                is_any |= is_top
            before, size = size, after
    return is_any


class _Search:
    """One set of filters, laid out for the kernel."""

    def __init__(self, filters: Filters) -> None:
        self.filters, self.room, templates = filters, _WINDOWS_AT_ONCE * len(filters.basis), filters.templates
        self._rows, self._noises = np.array(filters.rows, np.intp), np.array([each.noise for each in templates])
        self._weights, self._taps = np.array([e.weights for e in templates]), np.array([e.taps for e in templates])
        self._tops = np.empty((self.room, len(templates)))

    def has_top(self, raw: Recent, count: int) -> bool:
        """Among the last `count` samples."""
        return find_tops(raw.data, raw.stop, count, self._rows, self._weights, self._taps, self._noises, self._tops)

    def best(self, raw: Recent, count: int, first: int) -> tuple[int, Template, float] | None:
        """After `has_top`: the earliest offset from `first` on with a spike, its likest template, and its size."""
        filters, tops = self.filters, self._tops
        for at in (first + np.flatnonzero(tops[first:count].any(axis=1))).tolist():
            stop = raw.stop - count + at
            window = raw.data[:, stop - len(filters.basis) : stop].take(self._rows, axis=0)
            sizes = tops[at].tolist()
            fits = [size and _fit(window, each, filters) for size, each in zip(sizes, filters.templates, strict=True)]
            if fit := max(fits):
                return at, filters.templates[fits.index(fit)], sizes[fits.index(fit)]
        return None


class Trigger:
    """The fast part, which only applies filters. One thread may `load` while another calls `process`.

    Filters take over at their own `start`, so any chunking gives the same firings. Late ones take over when they come.
    """

    def __init__(self, rate_hz: float) -> None:
        self._refractory = round(REFRACTORY_S * rate_hz)
        self._coming: deque[Filters] = deque()
        self._search: _Search | None = None
        self._raw: Recent | None = None
        self._expected = self._ready_from = 0

    @property
    def is_armed(self) -> bool:
        return self._search is not None or bool(self._coming)

    def load(self, filters: Filters) -> None:
        self._coming.append(filters)

    def process(self, data: Floats, start: int) -> list[Firing]:
        """`data` is raw, from the sample `start` on. A window with a gap or a missing sample in it fires nothing."""
        firings, left = [], data.shape[1]
        while left:
            while self._coming and self._coming[0].start <= start:
                self._search = _Search(self._coming[0]) if self._coming[0].templates else None
                self._coming.popleft()
            count = min(left, max(1, self._coming[0].start - start)) if self._coming else left
            if search := self._search:
                count = min(count, search.room)
                firings += self._fired(search, data if count == left else data[:, :count], start)
            if left := left - count:
                data, start = data[:, count:], start + count
        return firings

    def _fired(self, search: _Search, data: Floats, start: int) -> list[Firing]:
        raw, count, firings = self._raw, data.shape[1], []
        if raw is None or start != self._expected:
            raw = self._raw = raw or Recent(len(data), len(search.filters.basis) + 1, search.room, np.float64)
            raw.begin(np.nan)
        raw.add(data)
        self._expected = start + count
        if self._expected >= self._ready_from and search.has_top(raw, count):
            while best := search.best(raw, count, max(0, self._ready_from - start - 1)):
                at, template, size = best
                stop = start + at + 1
                firings.append(Firing(stop - 2 - template.after_peak, stop, template.cluster, size))
                self._ready_from = stop + self._refractory
        return firings


def _fit(window: Floats, template: Template, filters: Filters) -> float:
    """How like the cluster these samples are, or 0. Blinks, pops and muscle get through a filter by sheer size."""
    waves = filters.free.dot(window.dot(filters.basis))
    shape = _cosine(template.weights.dot(waves), template.shape)
    if not (shape > _SAME_SHAPE and _cosine(waves.dot(template.shape), template.map) > _SAME_MAP):
        return 0.0
    white = _cosine(filters.whitener.dot(window.dot(template.taps)), filters.whitener.dot(template.map))
    return shape * white if white > _SAME_WHITE_MAP else 0.0


def _cosine(one: Floats, other: Floats) -> float:
    return float(one.dot(other)) / math.sqrt((one.dot(one) + 1e-30) * (other.dot(other) + 1e-30))
