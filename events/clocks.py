"""From recording time to the LSL clock and the calendar."""

import bisect
from datetime import UTC, datetime
from typing import Any

from .kinds import Event

# Anchors are kept only where the straight line from the last one is off by more than this.
_ANCHOR_ERROR_S = 0.004
_MOST_ANCHORS = 20_000


def utc_text(unix_s: float) -> str:
    return datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class ClockMap:
    """From seconds into the recording to LSL and Unix time, through drift, gaps and restarts."""

    def __init__(self) -> None:
        self._times_s: list[float] = []
        self._offsets_s: list[tuple[float | None, float]] = []

    def anchor(self, time_s: float, lsl_s: float | None, unix_s: float) -> None:
        offsets_s = (None if lsl_s is None else lsl_s - time_s, unix_s - time_s)
        if self._times_s and time_s > self._times_s[-1]:  # A guess for the very same moment is always replaced.
            pairs = zip(offsets_s, self._offsets_s[-1], strict=True)
            if all(new == old or (new and old and abs(new - old) < _ANCHOR_ERROR_S) for new, old in pairs):
                return
        keep = bisect.bisect_left(self._times_s, time_s)
        self._times_s[keep:], self._offsets_s[keep:] = [time_s], [offsets_s]
        if len(self._times_s) > _MOST_ANCHORS:
            del self._times_s[1 : _MOST_ANCHORS // 2 : 2], self._offsets_s[1 : _MOST_ANCHORS // 2 : 2]

    def times(self, time_s: float) -> tuple[float | None, float | None]:
        """The LSL time and the Unix time; None where unknown."""
        if not self._times_s:
            return None, None
        lsl_s, unix_s = self._offsets_s[max(0, bisect.bisect_right(self._times_s, time_s) - 1)]
        return None if lsl_s is None else time_s + lsl_s, time_s + unix_s

    def stamps(self, event: Event) -> dict[str, Any]:
        """An event's clock times, by the names of its fields."""
        stamps = {}
        for name, time_s in (("onset", event.onset_s), ("detected", event.detected_s)):
            lsl_s, unix_s = self.times(time_s)
            stamps |= {f"{name}_lsl_s": lsl_s, f"{name}_utc": None if unix_s is None else utc_text(unix_s)}
        return stamps
