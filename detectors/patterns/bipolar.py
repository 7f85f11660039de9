"""The traces on which voltage is read."""

from collections.abc import Sequence

import numpy as np

from ...algorithms import Floats, Integers
from ...stream import montages_of
from ..scalp import Scalp

_FEWEST_PAIRS, _FEWEST_TO_AVERAGE = 4, 8


class Montage:
    """Each of `pairs` is a trace: two places among the channels `rows`, or the one after them, which is `reference`.

    `reference` and each row of `weights` mix those channels.
    """

    def __init__(self, rows: list[int], pairs: Integers, reference: Floats) -> None:
        self.rows, self.pairs, self.reference = rows, pairs, reference
        mixtures = np.vstack([np.eye(len(rows), dtype=np.float32), reference])
        self.weights: Floats = mixtures[pairs[:, 0]] - mixtures[pairs[:, 1]]
        self._is_referential = pairs.tolist() == [[place, len(rows)] for place in range(len(rows))]

    def traces(self, signals: Floats) -> Floats:
        """`signals` has a row for each of `rows`."""
        return signals - self.reference @ signals if self._is_referential else self.weights @ signals


class Bipolar:
    """The longitudinal bipolar montage, in which the ACNS gives its voltages, or what comes nearest to it."""

    def __init__(self, labels: Sequence[str]) -> None:
        montages = {each.name: each.traces for each in montages_of(labels)}
        self._pairs, self._can_average = montages.get("Double banana", ()), "Average" in montages
        self._is_frontal = Scalp(labels).regions[:, 0]
        self._montage: Montage | None = None

    def of(self, rows: list[int]) -> Montage:
        """From these channels alone."""
        if self._montage is None or self._montage.rows != rows:
            self._montage = self._chosen(list(rows))
        return self._montage

    def _chosen(self, rows: list[int]) -> Montage:
        places = {row: place for place, row in enumerate([*rows, None])}
        usable = [each for each in self._pairs if each.plus in places and each.minus in places]
        pairs = [(places[each.plus], places[each.minus]) for each in usable]
        reference = np.zeros(len(rows), np.float32)
        if len(pairs) < _FEWEST_PAIRS:
            pairs = [(place, len(rows)) for place in range(len(rows))]
            # The average of a few channels would take much of their own voltage away.
            if self._can_average and len(rows) >= _FEWEST_TO_AVERAGE:
                # With the forehead in it, the average would carry blinks into every trace.
                averaged = [places[row] for row in rows if not self._is_frontal[row]] or [*range(len(rows))]
                reference[averaged] = 1 / len(averaged)
        return Montage(rows, np.array(pairs, np.intp), reference)
