"""Work on a file's signal that goes on beside the engine."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

# Each call may hold a chunk of the signal, so the engine waits rather than run further ahead.
_MOST_WAITING = 8


class Behind:
    """Makes calls in order, on a thread of its own. One that fails raises from a later `call`, or from `finish`."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "behind")
        self._calls: deque[Future[object]] = deque()

    def call(self, work: Callable[..., object], *arguments: Any) -> None:
        while self._calls and (self._calls[0].done() or len(self._calls) >= _MOST_WAITING):
            self._calls.popleft().result()
        self._calls.append(self._thread.submit(work, *arguments))

    def finish(self) -> None:
        """Wait for every call, also after one has failed."""
        self._thread.shutdown()
        while self._calls:
            self._calls.popleft().result()
