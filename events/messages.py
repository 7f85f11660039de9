"""Events as the versioned JSON that the journal, LSL and MQTT all carry."""

import bisect
import json
from datetime import UTC, datetime
from typing import Any, TypeAlias

from .kinds import Event

MESSAGE_VERSION = 1
Message: TypeAlias = dict[str, Any]
_TIMES = ("onset_s", "detected_s")
_ENVELOPE = (
    "version",
    "id",
    "kind",
    "bed",
    "channels",
    *_TIMES,
    "onset_lsl_s",
    "detected_lsl_s",
    "onset_utc",
    "detected_utc",
)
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
        if self._times_s and time_s >= self._times_s[-1]:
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


def message_of(event: Event, bed: str, clocks: ClockMap) -> Message:
    message: Message = {"version": MESSAGE_VERSION, "id": event.id, "kind": event.kind, "bed": bed}
    for name, time_s in (("onset", event.onset_s), ("detected", event.detected_s)):
        lsl_s, unix_s = clocks.times(time_s)
        message[f"{name}_s"] = round(time_s, 4)
        message[f"{name}_lsl_s"] = None if lsl_s is None else round(lsl_s, 4)
        message[f"{name}_utc"] = None if unix_s is None else utc_text(unix_s)
    details = {key: round(value, 4) if isinstance(value, float) else value for key, value in event.details.items()}
    return message | {"channels": list(event.channels)} | details


def event_of(message: Message) -> Event:
    details = {key: value for key, value in message.items() if key not in _ENVELOPE}
    onset_s, detected_s = (float(message[key]) for key in _TIMES)
    return Event(message["kind"], onset_s, detected_s, tuple(message["channels"]), details, message["id"])


def encoded(message: Message) -> str:
    """One line of ASCII, whatever the text in it."""
    return json.dumps(message, allow_nan=False)


def number_of(message: Message) -> int:
    """An event's place among those of its admission, from 1."""
    return int(message["id"].rpartition("-")[2])
