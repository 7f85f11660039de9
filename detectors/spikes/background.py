"""The raw EEG that the trigger must stay silent in: windows from the last seconds, each as a sum of slow waves."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ...algorithms import Floats, kernel
from ...algorithms.epileptic import Fields
from ...algorithms.linalg import middle

_BACKGROUND_S, _LEAST_BACKGROUND_S, _WINDOWS_A_SECOND = 20, 3, 16
_LOUDEST = 3.0  # A window counts for no more than so many times the median one's power.


def taming(powers: Floats) -> Floats:
    """A factor for each window, so that neither the spikes themselves nor a jolt pass for the background."""
    powers = powers + 1e-30
    return np.sqrt(np.minimum(1, _LOUDEST * middle(powers) / powers))


@kernel
def cut_up(raw: Floats, windows: Floats) -> None:
    """Windows that are spread evenly over the samples: channels × windows × samples."""
    _, count, size = windows.shape
    for row in range(len(raw)):
        for window in range(count):
            given = raw[row, window * (raw.shape[1] - size) // (count - 1) :]
            for index in range(size):
                windows[row, window, index] = given[index]


def _products_of(windows: Floats) -> Floats:
    rows = windows.reshape(len(windows), -1)
    return rows.dot(rows.T)


class RawBackground:
    """A second is worked on once, and only when it is asked for. `free` takes the reference from the last `rows`.

    `covariance` and `courses` are of the whole windows, free and tamed, as the last `renew` found them.
    """

    def __init__(self, labels: Sequence[str], basis: Floats) -> None:
        self._labels, self._basis = labels, basis
        self._raw: deque[Floats] = deque(maxlen=_BACKGROUND_S)
        self._rows: list[int] = []
        self.free = np.empty((0, 0))
        # Each second has a slot, since the windows' order does not matter.
        self._seconds: dict[int, Floats] = {}
        self._next_slot, self._freed, self._products = 0, np.empty((0, 0, 0)), np.empty((0, 0, 0))
        self._powers = np.full(_BACKGROUND_S * _WINDOWS_A_SECOND, np.nan)
        self._whole, self._factors = np.empty(0, np.intp), np.empty(0)
        self._was_calm = np.zeros((_BACKGROUND_S, _WINDOWS_A_SECOND), bool)

    def add(self, raw: Floats) -> None:
        self._raw.append(raw)

    def renew(self, rows: list[int]) -> bool:
        """False if there are too few whole windows."""
        with np.errstate(invalid="ignore"):
            stale = [self._store(self._raw.popleft()) for _ in range(len(self._raw))]
            if rows != self._rows:
                self._rows, self.free = list(rows), Fields([self._labels[row] for row in rows]).free
                stale, self._freed = list(self._seconds), np.zeros((len(rows), self._powers.size, self._basis.shape[1]))
                self._products = np.zeros((_BACKGROUND_S, len(rows), len(rows)))
            for slot in stale:
                self._free(slot)
        self._whole = np.isfinite(self._powers).nonzero()[0]
        if self._whole.size < _LEAST_BACKGROUND_S * _WINDOWS_A_SECOND:
            return False
        self._factors = taming(self._powers.take(self._whole))
        return True

    def covariance(self) -> Floats:
        """Of the rows. A second's calm windows need no taming, so their products are kept while they stay calm."""
        is_loud, is_calm = self._factors < 1, np.zeros_like(self._was_calm)
        is_calm.put(self._whole[~is_loud], True)
        for slot in (is_calm != self._was_calm).any(axis=1).nonzero()[0].tolist():
            calm = slot * _WINDOWS_A_SECOND + is_calm[slot].nonzero()[0]
            self._products[slot] = _products_of(self._freed.take(calm, axis=1))
        self._was_calm, tamed = is_calm, self._freed.take(self._whole[is_loud], axis=1) * self._factors[is_loud, None]
        return (self._products.sum(axis=0) + _products_of(tamed)) / self._whole.size

    def courses(self, weights: Floats) -> Floats:
        """A mixture of the rows: windows × waves."""
        with np.errstate(invalid="ignore"):
            mixed = weights.dot(self._freed.reshape(len(weights), -1)).reshape(self._freed.shape[1:])
        return mixed.take(self._whole, axis=0) * self._factors[:, None]

    def _store(self, raw: Floats) -> int:
        slot, self._next_slot = self._next_slot, (self._next_slot + 1) % _BACKGROUND_S
        windows = np.empty((len(raw), _WINDOWS_A_SECOND, len(self._basis)))
        cut_up(np.ascontiguousarray(raw, np.float32), windows)
        self._seconds[slot] = windows.reshape(-1, len(self._basis)).dot(self._basis).reshape(len(raw), -1)
        return slot

    def _free(self, slot: int) -> None:
        """A missing sample leaves its windows without a finite power."""
        place = slice(slot * _WINDOWS_A_SECOND, (slot + 1) * _WINDOWS_A_SECOND)
        freed = self.free.dot(self._seconds[slot].take(self._rows, axis=0))
        self._freed[:, place] = freed = freed.reshape(len(freed), _WINDOWS_A_SECOND, -1)
        self._powers[place] = np.einsum("rwk,rwk->w", freed, freed)
        self._was_calm[slot], self._products[slot] = False, 0
