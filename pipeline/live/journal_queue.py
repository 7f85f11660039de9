"""A live bed's events go into the journal on a thread, and only then to the sinks."""

import asyncio
import contextlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ...events import Event
from ...sinks import Journal, Worker

# An alert waits no longer than this for a disk that hangs.
_DISK_PATIENCE_S = 1.0


class JournalQueue:
    def __init__(self, folder: Path, send: Callable[[list[Event]], object]) -> None:
        self._journal, self._worker, self._send = Journal(folder), Worker("journal", 0), send
        self._queue: asyncio.Queue[list[Event]] = asyncio.Queue()
        self._task = asyncio.create_task(self._pass_on())

    @property
    def problem(self) -> str:
        return self._worker.problem

    def take_cut(self) -> bool:
        """True once for each time that the file was found moved, deleted or shortened."""
        was_cut, self._journal.was_cut = self._journal.was_cut, False
        return was_cut

    def put(self, events: list[Event]) -> None:
        self._queue.put_nowait(events)

    def retry(self) -> None:
        """Write what a full disk refused."""
        if self._journal.is_behind and not self._worker.lag_s:
            self._worker.submit(partial(self._journal.append, []))

    async def close(self) -> None:
        await self._queue.join()
        self._task.cancel()
        self.retry()
        await asyncio.to_thread(self._worker.close)

    async def _pass_on(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            batches = [await self._queue.get()]
            batches += [self._queue.get_nowait() for _ in range(self._queue.qsize())]
            events, written = [event for batch in batches for event in batch], asyncio.Event()
            patience_s = max(0.0, _DISK_PATIENCE_S - self._worker.lag_s)
            self._worker.submit(partial(self._journal.append, events))
            self._worker.submit(partial(loop.call_soon_threadsafe, written.set))
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(written.wait(), patience_s)
            self._send(events)
            for _ in batches:
                self._queue.task_done()
