"""Whether a waveform's field is the brain's, and where it lies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...algorithms import Floats
from ...algorithms.artefacts import EyeField, HeartField
from ...events import Side
from ..scalp import Scalp
from .bipolar import Bipolar

_FEWEST_FOR_FIELD, _FEWEST_FOR_SMOOTHNESS = 8, 12
_LEAST_FIELD, _MOST_ROUGHNESS, _MOST_OCULAR = 0.25, 0.8, 0.75
_LEAST_RELIEF, _MOST_FRONTOPOLAR = 0.45, 0.5
_LATERALISED = 1.35  # times the other side's voltage
_LEADING_SHARE, _MOST_CHANNELS = 0.3, 8


@dataclass(frozen=True)
class Place:
    """`leftness` is the logarithm of the left side's voltage over the right's. `power` is each channel's."""

    channels: tuple[str, ...]
    side: Side
    side_known: bool
    leftness: float
    power: Floats


class _Tables:
    """What depends only on the channels that are read, which seldom change. Each has those rows alone."""

    def __init__(self, scalp: Scalp, traces: Floats, rows: list[int]) -> None:
        self.rows, self.neighbours = list(rows), scalp.neighbours[np.ix_(rows, rows)].astype(np.float32)
        unit, halves = np.eye(len(rows)), scalp.hemispheres[rows]
        sides, centred = np.column_stack([halves, ~halves.any(axis=1)]), unit - 1 / len(rows)
        levels = sides @ (sides / np.maximum(sides.sum(axis=0), 1)).T
        around = self.neighbours / np.maximum(self.neighbours.sum(axis=1, keepdims=True), 1)
        # A centred field, its relief within each side, and what its neighbours do not share.
        self.parts = np.concatenate([centred, centred - levels @ centred, centred - around @ centred], dtype=np.float32)
        self.traces = traces
        # Channels and then traces: the weights of each side's mean, where both sides have some.
        views = halves, np.maximum(traces, 0) @ halves > 0.5
        self.side_means = [own / own.sum(axis=0) if own.any(axis=0).all() else None for own in views]


class Fields:
    """A `waveform` is channels × samples, averaged over a pattern's cycles."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._labels, self._scalp, self._eyes = list(labels), Scalp(labels), EyeField(labels)
        self.bipolar, self._heart = Bipolar(labels), HeartField(labels)
        self._tables: _Tables | None = None

    def is_cerebral(self, waveform: Floats, rows: list[int]) -> bool:
        """The skull smooths the brain's field. That of electrodes which move is ragged, or on one alone."""
        own, tables = self._centred(waveform.take(rows, axis=0)), self._tables_of(rows)
        leading = np.vecdot(own, own).argmax()
        if self._eyes.likeness(waveform.dot(own[leading])[:, None])[0] > _MOST_OCULAR:
            return False
        if len(rows) < _FEWEST_FOR_FIELD:
            return True
        echoes = np.abs(own.dot(own[leading]))
        if max((echoes * tables.neighbours[leading]).tolist()) < _LEAST_FIELD * echoes[leading]:
            return False
        if len(rows) < _FEWEST_FOR_SMOOTHNESS or not (self._scalp.is_referential and self._scalp.has_sides):
            return True
        parts = tables.parts.dot(own).reshape(3, -1)
        size, relief, roughness = map(math.sqrt, np.vecdot(parts, parts).tolist())
        # Where each side is referred to its own ear, what moves an ear is the same all over that side.
        return relief >= _LEAST_RELIEF * size and roughness < _MOST_ROUGHNESS * size

    def is_above_eyes(self, place: Place) -> bool:
        return place.side == "both" and place.power @ self._scalp.regions[:, 0] > _MOST_FRONTOPOLAR * place.power.sum()

    def may_be_cardiac(self, waveform: Floats, rows: list[int]) -> bool:
        """Whether it is an even slope from ear to ear, or that cannot be told."""
        if not (self._heart.usable and set(self._heart.probes.tolist()) <= {*rows}):
            return True
        seen = self._heart.free @ waveform[self._heart.probes]
        return self._heart.matches(seen[:, np.square(seen).sum(axis=0).argmax()])

    def place(self, waveform: Floats, rows: list[int]) -> Place:
        """Bipolar traces miss a broad field and the reference blurs a narrow one, so both say which side is larger."""
        tables, read, power = self._tables_of(rows), waveform.take(rows, axis=0), np.zeros(len(waveform))
        powers = [np.vecdot(each, each) for each in (self._centred(read), tables.traces.dot(read))]
        power[rows] = powers[0]
        order, sizes = (-power).argsort(kind="stable")[:_MOST_CHANNELS].tolist(), power.tolist()
        channels = tuple(self._labels[row] for row in order if sizes[row] >= _LEADING_SHARE * sizes[order[0]])
        views = zip(powers, tables.side_means, strict=True)
        means = [(each.dot(weights) + 1e-9).tolist() for each, weights in views if weights is not None]
        leftness = sum(math.log(left / right) / 2 for left, right in means) / len(means) if means else 0.0
        side = "both" if abs(leftness) < math.log(_LATERALISED) else "left" if leftness > 0 else "right"
        return Place(channels, side, bool(means), leftness, power)

    def _tables_of(self, rows: list[int]) -> _Tables:
        if self._tables is None or self._tables.rows != rows:
            self._tables = _Tables(self._scalp, self.bipolar.of(rows).weights, rows)
        return self._tables

    def _centred(self, read: Floats) -> Floats:
        """The median, unlike the mean, does not echo one electrode in all the others."""
        is_free = self._scalp.is_referential and len(read) >= _FEWEST_FOR_FIELD
        return read - np.sort(read, axis=0)[len(read) // 2] if is_free else read
