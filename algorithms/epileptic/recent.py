"""The last samples of a signal, in a buffer that is allocated once."""

from typing import Any

import numpy as np

from ..arrays import Floats


class Recent:
    """The samples end at the column `stop` of `data`. At least `kept` come before those that were added last.

    `count` grows by each sample that is added or replaced.
    """

    def __init__(self, channels: int, kept: int, room: int, dtype: type[np.floating[Any]]) -> None:
        """The samples are moved to the front whenever `room` more have come."""
        self.data: Floats = np.zeros((channels, kept + room), dtype)
        self.stop, self._kept, self._end, self.count = kept, kept, kept + room, 0

    def begin(self, value: float) -> None:
        """Start anew, as if all earlier samples had this value."""
        self.data[:, : self._kept], self.stop, self.count = value, self._kept, self.count + self._kept

    def add(self, block: Floats, spare: int = 0) -> None:
        """`spare` columns stay free after it. Together they must fit into the room."""
        first, count = self.stop, block.shape[1]
        if first + count + spare > self._end:
            self.data[:, : self._kept] = self.data[:, first - self._kept : first]
            first = self._kept
        self.stop, self.count = first + count, self.count + count
        self.data[:, first : self.stop] = block

    def last(self, count: int) -> Floats:
        """A view, which holds until more is added."""
        return self.data[:, self.stop - count : self.stop]
