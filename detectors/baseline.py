"""What is usual for this patient, as quantiles of the last epochs that were let in."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..algorithms import Floats, Integers, kernel, step

EPOCHS = 120
# With fewer epochs than this, a quantile is mostly chance.
_FEWEST = 4


@step
def _replace(ordered: Floats, old: float, new: float) -> None:
    """Put `new` in the place of `old`, among values that rise."""
    gone = place = 0
    for index in range(EPOCHS):
        gone, place = gone + (ordered[index] < old), place + (ordered[index] < new)
    place -= place > gone
    for index in range(gone, place):
        ordered[index] = ordered[index + 1]
    for index in range(gone, place, -1):
        ordered[index] = ordered[index - 1]
    ordered[place] = new


@kernel
def _add(epoch: Floats, rings: Floats, ordered: Floats, counts: Integers) -> int:
    """Returns the most epochs that any value has had."""
    most = 0
    for at in range(epoch.size):
        if math.isfinite(epoch[at]):
            turn = counts[at] % EPOCHS
            _replace(ordered[at], rings[turn, at], epoch[at])
            rings[turn, at], counts[at] = epoch[at], counts[at] + 1
        most = max(most, counts[at])
    return most


@kernel
def _interpolate(ordered: Floats, counts: Integers, levels: Floats, found: Floats) -> None:
    """As `np.quantile`."""
    for at in range(counts.size):
        for level in range(levels.size):
            found[level, at] = math.nan
            if counts[at] >= _FEWEST:
                place = levels[level] * (min(counts[at], EPOCHS) - 1)
                below, above = ordered[at, int(place)], ordered[at, math.ceil(place)]
                found[level, at] = below + (above - below) * (place - int(place))


class Baseline:
    """`quantiles` holds one array of `shape` for each level. It is NaN for a value not yet seen often enough.

    It is replaced when it changes, and never written to.
    """

    def __init__(self, shape: tuple[int, ...], levels: Sequence[float]) -> None:
        self._shape, self._levels = shape, np.array(levels, float)
        self._kept: deque[Floats] = deque(maxlen=EPOCHS)
        self.restart([])
        self.load()

    @classmethod
    def load(cls) -> None:
        """Load the kernels, since no epoch is let in while a recording begins with a seizure."""
        values, rings, counts = np.empty(0), np.empty((0, 0)), np.empty(0, int)
        _add(values, rings, rings, counts)
        _interpolate(rings, counts, values, rings)

    def __len__(self) -> int:
        return len(self._kept)

    def restart(self, epochs: Sequence[Floats]) -> None:
        """Forget all but these epochs."""
        size = int(np.prod(self._shape))
        # Each value has a ring of its own, since a channel that could not be read must keep its older epochs.
        self._rings, self._ordered = np.full((EPOCHS, size), np.inf), np.full((size, EPOCHS), np.inf)
        self._counts = np.zeros(size, int)
        self._kept.clear()
        self.quantiles = np.full((len(self._levels), *self._shape), np.nan)
        for epoch in epochs:
            self.add(epoch)

    def add(self, epoch: Floats) -> None:
        """NaN stands for a channel that could not be read, and is passed over."""
        self._kept.append(epoch)
        most = _add(np.array(epoch, float).ravel(), self._rings, self._ordered, self._counts)
        if len(self._kept) < EPOCHS // 4 or most % 2 == 0:
            found = np.empty((self._levels.size, self._counts.size))
            _interpolate(self._ordered, self._counts, self._levels, found)
            self.quantiles = found.reshape(self.quantiles.shape)

    def state(self) -> dict[str, Any]:
        epochs = np.round(np.array(self._kept), 2)
        return {"epochs": np.where(np.isfinite(epochs), epochs, np.array(None)).tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        self.restart([np.array(epoch, float).reshape(self._shape) for epoch in state["epochs"]])


def by_label(values: Any, saved: Sequence[str], labels: Sequence[str], axis: int, unknown: float) -> Floats:
    """`values` has the `saved` channels along `axis`. The result has those of `labels`, `unknown` for a new one."""
    rows = dict(zip(saved, np.moveaxis(np.array(values, float), axis, 0), strict=True))
    blank = np.full_like(rows[saved[0]], unknown)
    return np.stack([rows.get(label, blank) for label in labels], axis)
