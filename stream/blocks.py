"""Chunks of any size, cut into blocks of one size."""

import numpy as np

from ..algorithms import Floats
from .chunk import Chunk


class Blocks:
    """A block may span a gap of up to `bridge` samples; a longer gap drops the unfinished block.

    A block's `stop` is true. `is_fresh` says that the last block was the first since the start or a long gap,
    and `is_whole` that no sample was missing in it or just before it.
    """

    def __init__(self, rows: int, size: int, bridge: int) -> None:
        self._size, self._bridge = size, bridge
        self._block = np.empty((rows, size), np.float32)
        self._held = 0
        self._expected: int | None = None
        self._broken = self.is_fresh = True
        self._whole = self.is_whole = False

    def room(self, start: int) -> int:
        """How many samples from `start` on would complete the next block."""
        return self._size - (0 if self._is_far(start) else self._held)

    def _is_far(self, start: int) -> bool:
        return self._expected is None or not 0 <= start - self._expected <= self._bridge

    def push(self, data: Floats, start: int) -> Chunk | None:
        """Add at most `room` samples."""
        if self._is_far(start):
            self._held, self._broken = 0, True
        self._whole &= start == self._expected
        samples = data.shape[1]
        self._block[:, self._held : self._held + samples] = data
        self._held, self._expected = self._held + samples, start + samples
        if self._held < self._size:
            return None
        block, self._block = Chunk(self._block, start + samples - self._size), np.empty_like(self._block)
        self._held, self.is_fresh, self._broken = 0, self._broken, False
        self.is_whole, self._whole = self._whole, True
        return block
