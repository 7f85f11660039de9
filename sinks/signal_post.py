"""Signal on its way from a bed's threads to the sinks that live on its event loop."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable
from typing import Any

from ..stream import Chunk, Cleaned
from ..stream.cleaning import joined, joined_runs

SIGNALS = ("raw", "cleaned")


class SignalPost:
    """Any thread may `put` and `ring`. The loop calls `deliver` before news that must not overtake it."""

    def __init__(self, tell: Callable[[str, Any, float], object]) -> None:
        self._tell, self._is_rung = tell, False
        self._waiting: deque[tuple[str, Any, float]] = deque()
        self.loop: asyncio.AbstractEventLoop | None = None

    def put(self, method: str, signal: Chunk | Cleaned, unix_s: float) -> None:
        self._waiting.append((method, signal, unix_s))

    def ring(self) -> None:
        if self.loop and not self._is_rung:
            self._is_rung = True
            with contextlib.suppress(RuntimeError):  # The loop has closed.
                self.loop.call_soon_threadsafe(self._answer)

    def deliver(self) -> None:
        """Raw EEG goes first, as it always comes before its cleaned EEG."""
        if not self._waiting:
            return
        runs: dict[str, list[tuple[list[Any], float]]] = {name: [] for name in SIGNALS}
        stops: dict[str, int] = {}
        for _ in range(len(self._waiting)):
            method, signal, unix_s = self._waiting.popleft()
            chunk = signal if method == "raw" else signal.clean
            if stops.get(method) != chunk.start:
                runs[method].append(([], unix_s))
            runs[method][-1][0].append(signal)
            stops[method] = chunk.stop
        for run, unix_s in runs["raw"]:
            self._tell("raw", joined(run), unix_s)
        for run, unix_s in runs["cleaned"]:
            for each in joined_runs(run):
                self._tell("cleaned", each, unix_s)

    def _answer(self) -> None:
        self._is_rung = False
        self.deliver()
