"""The ward's own sink in each bed."""

import time
from typing import Any

from ...sinks import Sink

_STARTING_S, _STALLED_S, _SAY_RESTART_S = 30.0, 5.0, 60.0


class Heartbeat(Sink):
    """Shows that the event loop turns, and tells staff of a restart."""

    def __init__(self, cause: str) -> None:
        self._cause, self._began_s = cause, time.monotonic()
        self.due_s = self._began_s + _STARTING_S

    def status(self, status: dict[str, Any]) -> None:
        self.due_s = time.monotonic() + _STALLED_S

    def problems(self) -> dict[str, str]:
        is_news = self._cause and time.monotonic() - self._began_s < _SAY_RESTART_S
        return {"restarted": f"This bed was restarted. {self._cause}" if is_news else ""}
