"""The alarms that stood when a ward last ran, so that they stand on until its beds are heard again."""

import asyncio
import contextlib
import json
import time
from dataclasses import replace

import msgspec

from ...sinks import read_state, replace_file
from ...ui.central import Alarm, Board
from .plan import Plan

_VERSION = 1


class StandingAlarms:
    """The file has the seizure alarms of each bed that has any, and names our beds with other alarms above low."""

    def __init__(self, plan: Plan, board: Board) -> None:
        self._path = plan.state_path(".standing-alarms.json", ".json")
        self._board, self._own = board, {each.bed for each in plan.beds}
        self._saved: object = None

    def recall(self) -> None:
        """Without the file, the beds still raise their alarms once they run."""
        with contextlib.suppress(OSError, LookupError, TypeError, msgspec.ValidationError):
            state = read_state(self._path, _VERSION) or {}
            away_s = max(0.0, time.time() - state["saved_unix_s"])
            for name, alarms in msgspec.convert(state["beds"], dict[str, list[Alarm]]).items():
                if alarms or name in self._own:
                    self._board.recall(name, [replace(each, age_s=each.age_s + away_s) for each in alarms])

    async def keep(self, every_s: float) -> None:
        while True:
            rows = [row for row in self._board.rows() if row.priority in ("medium", "high")]
            seizures = {row.bed: [each for each in row.alarms if each.kind == "seizure"] for row in rows}
            beds = {name: alarms for name, alarms in seizures.items() if alarms or name in self._own}
            gist = {name: [(each.id, each.text, each.acknowledged) for each in alarms] for name, alarms in beds.items()}
            if gist != self._saved:
                state = {"version": _VERSION, "saved_unix_s": time.time(), "beds": msgspec.to_builtins(beds)}
                with contextlib.suppress(OSError):  # The beds raise the alarm for a full disk.
                    await asyncio.to_thread(replace_file, self._path, json.dumps(state))
                    self._saved = gist
            await asyncio.sleep(every_s)
