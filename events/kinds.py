"""Something that happened at a bed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Event:
    """Times are seconds from the recording's start. `detected_s` is the first moment it could have been sent.

    `details` are the further keys of its message (docs/messages.md). `id` is given when it is announced.
    """

    kind: str
    onset_s: float
    detected_s: float
    channels: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    id: str = ""


# While one of these technical conditions stands, the time counts as unmonitored.
BLINDING_CONDITIONS = ("no_signal", "gaps", "scale", "wrong_rate", "engine")


def condition(
    name: str, problem: str, at_s: float, channels: tuple[str, ...] = (), since_s: float | None = None
) -> Event:
    """A technical condition as it now stands: an empty `problem` means that it is well."""
    kind = "technical_alarm" if problem else "technical_cleared"
    return Event(kind, at_s if since_s is None else since_s, at_s, channels, {"condition": name, "message": problem})
