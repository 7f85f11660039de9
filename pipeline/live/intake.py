"""The way from the source's thread into a bed. While nothing changes, EEG passes without waking the event loop."""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Callable

from ...stream.lsl import News, Received

_log = logging.getLogger(__name__)
Take = Callable[[Received], object]


class Intake:
    """`hear` gets news on the event loop, and may return what takes the chunks that follow, on the source's thread.

    That short cut ends with any other news, or at `interrupt`. It never overtakes news that waits for the loop.
    """

    def __init__(self, hear: Callable[[News], Take | None]) -> None:
        self._hear, self._lock, self._posted = hear, threading.Lock(), 0
        self._take: Take | None = None
        self.loop: asyncio.AbstractEventLoop

    def deliver(self, news: News) -> None:
        with self._lock:
            if self._take and isinstance(news, Received):
                try:
                    self._take(news)
                except Exception:  # As on the loop, it costs this chunk and not the source. The engine reports the gap.
                    _log.exception("Some EEG could not be taken. Please report this:")
                return
            self._take, self._posted = None, self._posted + 1
        with contextlib.suppress(RuntimeError):  # The loop has closed.
            self.loop.call_soon_threadsafe(self._arrive, news)

    def interrupt(self) -> None:
        """Once this returns, no chunk is being taken, and the next comes to the loop."""
        with self._lock:
            self._take = None

    def _arrive(self, news: News) -> None:
        take = None
        try:
            take = self._hear(news)
        finally:
            with self._lock:
                self._posted -= 1
                self._take = None if self._posted else take
