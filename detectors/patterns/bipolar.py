"""The traces on which voltage is read."""

from collections.abc import Sequence

import numpy as np

from ...algorithms import Floats
from ...stream import montages_of
from ..scalp import Scalp

_FEWEST_PAIRS, _FEWEST_TO_AVERAGE = 4, 8


class Bipolar:
    """The longitudinal bipolar montage, in which the ACNS gives its voltages, or what comes nearest to it."""

    def __init__(self, labels: Sequence[str]) -> None:
        montages = {each.name: each.traces for each in montages_of(labels)}
        self._pairs, self._can_average = montages.get("Double banana", ()), "Average" in montages
        self._is_frontal = Scalp(labels).regions[:, 0]
        self._unit, self._rows, self._weights = np.eye(len(labels), dtype=np.float32), [], np.empty((0, len(labels)))
        self._of_rows, self._reference = self._weights, None

    def weights(self, rows: list[int]) -> Floats:
        """Traces × channels, from these rows alone."""
        if rows != self._rows:
            self._choose(rows)
        return self._weights

    def traces(self, signals: Floats, rows: list[int]) -> Floats:
        """From signals that have these rows alone, on their last axis but one."""
        if rows != self._rows:
            self._choose(rows)
        return self._of_rows @ signals if self._reference is None else signals - self._reference @ signals

    def _choose(self, rows: list[int]) -> None:
        unit, usable, reference = self._unit, {*rows, None}, None
        pairs = [each for each in self._pairs if {each.plus, each.minus} <= usable]
        if len(pairs) >= _FEWEST_PAIRS:
            weights = np.array([unit[each.plus] - (0 if each.minus is None else unit[each.minus]) for each in pairs])
        else:
            reference = np.zeros((1, len(unit)), np.float32)
            # The average of a few channels would take much of their own voltage away.
            if self._can_average and len(rows) >= _FEWEST_TO_AVERAGE:
                # With the forehead in it, the average would carry blinks into every trace.
                reference[0] = unit[[row for row in rows if not self._is_frontal[row]] or rows].mean(axis=0)
            weights, reference = unit[rows] - reference, reference.take(rows, axis=1)
        self._rows, self._weights, self._of_rows, self._reference = (
            list(rows),
            weights,
            weights.take(rows, axis=1),
            reference,
        )
