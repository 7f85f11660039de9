"""A live bed's map of clocks, which its source, its engine and its event loop all use."""

import math
import threading

from ...events import ClockMap

# Far less than the map itself would tell apart.
_SAME_S = 1e-3


class SharedClockMap(ClockMap):
    """Every frame brings an anchor like the last, and asks for a time after it. Those need no lock and no search."""

    def __init__(self) -> None:
        super().__init__()
        self._lock = threading.Lock()
        self._last = math.inf, math.nan, math.nan  # an anchor's time, and its offsets to LSL and Unix time

    def anchor(self, time_s: float, lsl_s: float | None, unix_s: float) -> None:
        last_s, to_lsl_s, to_unix_s = self._last
        if lsl_s and time_s > last_s and abs(lsl_s - time_s - to_lsl_s) + abs(unix_s - time_s - to_unix_s) < _SAME_S:
            return
        with self._lock:
            super().anchor(time_s, lsl_s, unix_s)
            to_lsl_s, to_unix_s = self._offsets_s[-1]
            self._last = (math.inf, 0.0, 0.0) if to_lsl_s is None else (self._times_s[-1], to_lsl_s, to_unix_s)

    def times(self, time_s: float) -> tuple[float | None, float | None]:
        last_s, to_lsl_s, to_unix_s = self._last
        if time_s >= last_s:
            return time_s + to_lsl_s, time_s + to_unix_s
        with self._lock:
            return super().times(time_s)
