"""A status line in the terminal, with events above it."""

import asyncio
import shutil
import sys
import time
from functools import partial
from typing import Any, TextIO

from ..events import Message
from ..stream import Layout
from ..stream.lsl import printable
from .sink import Sink
from .worker import Worker

_LOG_EVERY_S = 30.0
_CLEAR_LINE = "\r\x1b[K"


def clock_text(time_s: float) -> str:
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def event_text(message: Message) -> str:
    """Empty for the events that are too many to print."""
    match message["kind"]:
        case "seizure":
            return f"POSSIBLE SEIZURE since {clock_text(message['onset_s'])}. {' '.join(message['reasons'])}"
        case "seizure_confirmed":
            return f"SEIZURE confirmed. {' '.join(message['reasons'])}"
        case "seizure_end" if message["reason"] == "eeg":
            return f"The seizure ended after {message['duration_s']:.0f} s."
        case "seizure_end":
            return f"The seizure is no longer followed: {message['reason'].replace('_', ' ')}."
        case "escalation":
            return f"ESCALATION: {message['message']}"
        case "technical_alarm":
            return f"TECHNICAL ALARM: {message['message']}"
        case "technical_cleared" | "command_refused":
            return message["message"]
        case "command":
            return f"Command: {message['command']}"
        case "gap" if message["duration_s"] >= 1:
            return f"{message['duration_s']:.1f} s went unmonitored."
    return ""


def status_text(status: dict[str, Any]) -> str:
    parts = [status["bed"], status["state"].replace("_", " "), clock_text(status["time_s"])]
    parts += [f"{alarm['stage'].upper()} SEIZURE" for alarm in status["seizure_alarms"][-1:]]
    parts += [alarm["condition"].replace("_", " ").upper() for alarm in status["technical_alarms"]]
    if status["paused_for_s"]:
        parts.append(f"sound paused {status['paused_for_s']:.0f} s")
    if status["state"] == "monitoring" and (removed := status.get("cleaning", {}).get("removed_uv")):
        parts.append("removed " + ", ".join(f"{cause} {size:.0f} uV" for cause, size in removed.items()))
    return " | ".join(parts)


class Terminal(Sink):
    """In a pipe or a log there is no line to redraw, so the status is printed when it changes, and now and then."""

    def __init__(self, out: TextIO | None = None) -> None:
        self._out, self._worker = out or sys.stdout, Worker("terminal", 1000)
        self._is_live = self._out.isatty()
        self._logged, self._logged_s = "", 0.0
        self._layout: Layout | None = None

    def connected(self, layout: Layout, speed: float) -> None:
        if layout != self._layout:
            self._layout = layout
            self.say(f"Connected: {len(layout.eeg_rows)} EEG channels at {layout.rate_hz:g} Hz.")
            for note in layout.notes:
                self.say(f"Note: {note}")

    def say(self, text: str) -> None:
        self._worker.submit(partial(self._write, f"{_CLEAR_LINE * self._is_live}{printable(text)}\n"), 1)

    def event(self, message: Message) -> None:
        if text := event_text(message):
            self.say(f"{clock_text(message['detected_s'])}  {text}")

    def status(self, status: dict[str, Any]) -> None:
        if self._is_live:
            line = printable(status_text(status))[: shutil.get_terminal_size().columns - 1]
            self._worker.submit(partial(self._write, _CLEAR_LINE + line), 1)
        elif status["state"] != self._logged or time.monotonic() - self._logged_s > _LOG_EVERY_S:
            self._logged, self._logged_s = status["state"], time.monotonic()
            self.say(status_text(status))

    async def close(self) -> None:
        self._worker.submit(partial(self._write, _CLEAR_LINE * self._is_live))
        await asyncio.to_thread(self._worker.close, 1)

    def _write(self, text: str) -> None:
        encoding = self._out.encoding or "utf-8"
        self._out.write(text.encode(encoding, "replace").decode(encoding))
        self._out.flush()
