"""What is usual for this patient, as quantiles of the last epochs that were let in."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..algorithms import Floats

EPOCHS = 120
# With fewer epochs than this, a quantile is mostly chance.
_FEWEST = 4


class Baseline:
    """`quantiles` holds one array of `shape` for each level. It is NaN for a value not yet seen often enough."""

    def __init__(self, shape: tuple[int, ...], levels: Sequence[float]) -> None:
        self._shape, self._levels = shape, np.array(levels)[:, None]
        self._kept: deque[Floats] = deque(maxlen=EPOCHS)
        self.restart([])

    def __len__(self) -> int:
        return len(self._kept)

    def restart(self, epochs: Sequence[Floats]) -> None:
        """Forget all but these epochs."""
        size = int(np.prod(self._shape))
        # Each value has a ring of its own, since a channel that could not be read must keep its older epochs.
        self._rings = np.full((size, EPOCHS), np.inf)
        self._counts = np.zeros(size, int)
        self._kept.clear()
        self.quantiles = np.full((len(self._levels), *self._shape), np.nan)
        for epoch in epochs:
            self.add(epoch)

    def add(self, epoch: Floats) -> None:
        """NaN stands for a channel that could not be read, and is passed over."""
        self._kept.append(epoch)
        read = np.flatnonzero(np.isfinite(epoch))
        self._rings[read, self._counts[read] % EPOCHS] = epoch.ravel()[read]
        self._counts[read] += 1
        if len(self._kept) < EPOCHS // 4 or self._counts.max() % 2 == 0:
            self.quantiles = self._interpolated().reshape(self.quantiles.shape)

    def _interpolated(self) -> Floats:
        """What `np.nanquantile` gives, which would loop over the rings in Python."""
        ready, found = np.flatnonzero(self._counts >= _FEWEST), np.full((len(self._levels), len(self._rings)), np.nan)
        ordered, places = (
            np.sort(self._rings[:, : self._counts.max()], axis=1),
            self._levels * (np.minimum(self._counts[ready], EPOCHS) - 1),
        )
        below, above = (ordered[ready, rounded(places).astype(int)] for rounded in (np.floor, np.ceil))
        found[:, ready] = below + (above - below) * (places % 1)
        return found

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
