"""What is usual for this patient, as streaming quantiles of the last epochs that were let in."""

from collections import deque
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from river import stats

from ..algorithms import Floats

EPOCHS = 120
# With fewer epochs than this, a quantile is mostly chance.
_FEWEST = 4


class Baseline:
    """`quantiles` holds one array of `shape` for each level. It is NaN for a value not yet seen often enough."""

    def __init__(self, shape: tuple[int, ...], levels: Sequence[float]) -> None:
        self._shape, self._levels = shape, levels
        self._kept: deque[Floats] = deque(maxlen=EPOCHS)
        self.restart([])

    def __len__(self) -> int:
        return len(self._kept)

    def restart(self, epochs: Sequence[Floats]) -> None:
        """Forget all but these epochs."""
        size = int(np.prod(self._shape))
        # River's wrapper takes several times as long as the private quantile inside it, so river is pinned.
        streams = [
            stats.RollingQuantile(level, EPOCHS)._rolling_quantile for level in self._levels for _ in range(size)
        ]
        self._updates, self._getters = [each.update for each in streams], [each.get for each in streams]
        self._counts = np.zeros(size, int)
        self._kept.clear()
        self.quantiles = np.full((len(self._levels), *self._shape), np.nan)
        for epoch in epochs:
            self.add(epoch)

    def add(self, epoch: Floats) -> None:
        """NaN stands for a channel that could not be read, and is passed over."""
        self._kept.append(epoch)
        is_read, levels = np.isfinite(epoch).ravel(), len(self._levels)
        self._counts += is_read
        updates = compress(self._updates, is_read.tolist() * levels)
        for update, value in zip(updates, epoch.ravel()[is_read].tolist() * levels, strict=True):
            update(value)
        if len(self._kept) < EPOCHS // 4 or self._counts.max() % 2 == 0:
            is_ready, found = np.tile(self._counts >= _FEWEST, levels), np.full(len(self._getters), np.nan)
            found[is_ready] = [get() for get in compress(self._getters, is_ready.tolist())]
            self.quantiles = found.reshape(self.quantiles.shape)

    def state(self) -> dict[str, Any]:
        """River's quantiles cannot be saved, so their inputs are."""
        epochs = np.round(np.array(self._kept), 2)
        return {"epochs": np.where(np.isfinite(epochs), epochs, np.array(None)).tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        self.restart([np.array(epoch, float).reshape(self._shape) for epoch in state["epochs"]])
