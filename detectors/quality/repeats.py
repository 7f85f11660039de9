"""A driver that sends the same samples again and again."""

from collections import deque

import numpy as np

from ...algorithms import Floats

_LONGEST_BUFFER_S = 16
# A file that was cut into overlapping epochs repeats a stretch once, so a buffer of over a second must go on this long.
_LASTING_S = 3


class Repeats:
    """Only samples that are identical to the last bit count. Mere likeness is a periodic pattern of the patient's."""

    def __init__(self) -> None:
        self._seconds: deque[np.ndarray] = deque(maxlen=_LONGEST_BUFFER_S + 1)
        self._lag = self._turn = self._repeated_s = 0

    def lasted_s(self, second: Floats, rows: np.ndarray) -> int:
        """For how many seconds the samples have been old ones; 0 until that is sure."""
        self._repeated_s = (self._repeated_s + 1) * self._is_repeat(second, rows)
        return self._repeated_s * (self._lag <= second.shape[1] or self._repeated_s >= _LASTING_S)

    def _is_repeat(self, second: Floats, rows: np.ndarray) -> bool:
        """Whether most of `rows`, the channels that move, have given this very second before."""
        self._seconds.append(np.array(second, np.float32, order="C").view(np.uint32))
        if not len(rows):
            return False
        if not self._matches(rows):
            # One channel is searched each second, and the others are compared only where that one repeats.
            self._turn += 1
            row = int(rows[self._turn % len(rows)])
            history, size = b"".join([each[row] for each in self._seconds]), 4 * second.shape[1]
            at = history.rfind(history[-size:], 0, len(history) - 4)
            self._lag = (len(history) - size - at) // 4 if at >= 0 else 0
            if not self._matches(rows):
                self._lag = 0
        return self._lag > 0

    def _matches(self, rows: np.ndarray) -> bool:
        if not self._lag:
            return False
        latest = self._seconds[-1]
        needed = list(self._seconds)[-2 - self._lag // latest.shape[1] :]
        earlier = np.hstack(needed)[rows, -self._lag - latest.shape[1] : -self._lag]
        return earlier.shape[1] == latest.shape[1] and 2 * (earlier == latest[rows]).all(axis=1).sum() > len(rows)
