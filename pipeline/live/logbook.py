"""Announcing a live bed's events: through the alarms, into the journal, and only then to the sinks."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from ...events import Alarms, AlarmSettings, ClockMap, Event, Message, event_of, message_of
from ...sinks import Journal, Sink, Tally, Worker, read_journal, write_summary

# An alert waits no longer than this for a disk that hangs.
_DISK_PATIENCE_S = 1.0
_IDS_SKIPPED = 1_000_000


class Logbook:
    """One admission's events. Opening it replays the journal, which restores the alarms."""

    def __init__(
        self,
        folder: Path,
        bed: str,
        prefix: str,
        settings: AlarmSettings,
        tell: Callable[[Callable[[Sink], object]], object],
        send: Callable[[list[Message]], object],
    ) -> None:
        self._bed, self._tell, self._send = bed, tell, send
        self.clocks, self.tally = ClockMap(), Tally()
        self.alarms = Alarms(prefix, settings, self._history(folder))
        self._journal, self._worker = Journal(folder), Worker("journal", 0)
        if self._journal.was_left_behind:  # Their ids are unknown, and must not be given again.
            self.alarms.skip_ids(_IDS_SKIPPED)
        self._queue: asyncio.Queue[list[Message]] = asyncio.Queue()
        self._task = asyncio.create_task(self._pass_on())

    def _history(self, folder: Path) -> Iterator[Event]:
        for message in read_journal(folder):
            self.tally.add(message)
            yield event_of(message)

    @property
    def problem(self) -> str:
        return self._worker.problem

    def report(self, event: Event) -> list[Event]:
        return self.record(self.alarms.report(event))

    def record(self, events: list[Event]) -> list[Event]:
        """Journal and send events that the alarms have announced."""
        if messages := [message_of(event, self._bed, self.clocks) for event in events]:
            for message in messages:
                self._tell(lambda sink, message=message: message.update(sink.details(message)))
                self.tally.add(message)
            self._queue.put_nowait(messages)
        return events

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
            messages, written = [message for batch in batches for message in batch], asyncio.Event()
            patience_s = max(0.0, _DISK_PATIENCE_S - self._worker.lag_s)
            self._worker.submit(partial(self._journal.append, messages))
            self._worker.submit(partial(loop.call_soon_threadsafe, written.set))
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(written.wait(), patience_s)
            self._send(messages)
            for _ in batches:
                self._queue.task_done()


def close_abandoned(folder: Path, bed: str, prefix: str, end_s: float, origin_unix_s: float | None) -> None:
    """Give the journal of an admission whose process died its last events, and its summary."""
    messages = list(read_journal(folder))
    if not messages or messages[-1]["kind"] in ("monitoring_stopped", "admission_ended"):
        return
    alarms, clocks = Alarms(prefix, history=map(event_of, messages)), ClockMap()
    end_s, origin = max(end_s, alarms.now_s), None
    if origin_unix_s is not None:
        clocks.anchor(0.0, None, origin_unix_s)
        origin = datetime.fromtimestamp(origin_unix_s, UTC)
    events = alarms.close_seizure(end_s, "recording_ended") + alarms.report(Event("admission_ended", end_s, end_s))
    closing = [message_of(event, bed, clocks) for event in events]
    Journal(folder).append(closing)
    write_summary(folder, Tally(messages + closing), end_s, origin, {"bed": bed, "admission": prefix})
