"""A live bed inside the caller's own asyncio program."""

import asyncio
import contextlib
import copy
import json
import os
import secrets
from collections import deque
from collections.abc import AsyncIterator, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...algorithms import InputError
from ...detectors import Detector
from ...events import Event
from ...sinks import InlineSink, Sink
from ...stream import Denoiser
from ..folder_lock import checked_path
from ..settings import Settings
from ..stages import gather
from .bed import Bed

_MOST_UNREAD = 10_000


class _Feed(InlineSink):
    """Holds events until they are read. Beyond the limit the oldest go, but those of alarms go last."""

    def __init__(self) -> None:
        self.unread: deque[Event] = deque()
        self.has_started, self.has_news = asyncio.Event(), asyncio.Event()
        self.is_read = self.is_closed = self.has_lost = False

    def event(self, event: Event) -> None:
        self.unread.append(event)
        self.has_news.set()
        if len(self.unread) > _MOST_UNREAD:
            self.unread.remove(next((each for each in self.unread if not hasattr(each, "alarm_id")), self.unread[0]))
            self.has_lost = self.is_read

    def status(self, status: dict[str, Any]) -> None:
        self.has_started.set()

    def problems(self) -> dict[str, str]:
        self.has_lost &= bool(self.unread)
        return {
            "events": "The program reads bed.events() too slowly, and misses some. See the journal." * self.has_lost
        }

    async def close(self) -> None:
        self.is_closed = True
        self.has_news.set()


class LiveBed:
    """A running bed, as `monitor` gives it. Use it on the event loop that runs it."""

    def __init__(self, bed: Bed, feed: _Feed) -> None:
        self._bed, self._feed = bed, feed

    @property
    def folder(self) -> Path:
        """Where the journal and the summary are, and with `out` the EEG."""
        return self._bed.folder.path

    async def events(self) -> AsyncIterator[Event]:
        """Each event once, in order, from the start of monitoring. A later loop carries on where the last one left."""
        feed = self._feed
        feed.is_read = True
        while feed.unread or not feed.is_closed:
            if feed.unread:
                yield feed.unread.popleft()
            else:
                feed.has_news.clear()
                await feed.has_news.wait()

    def status(self) -> dict[str, Any]:
        """The heartbeat, as on MQTT. Only the state `monitoring` means that the patient is watched."""
        status = copy.deepcopy(self._bed.status())
        return status | {"state": "offline", "reason": "stopped"} if self._feed.is_closed else status

    def command(self, name: str, **arguments: Any) -> None:
        """Obey a command, such as `command("acknowledge", alarm_id=event.alarm_id)`, or raise an InputError."""
        if self._feed.is_closed:
            raise InputError("The bed has stopped. Give commands inside `async with monitor(...)`.")
        try:
            payload = json.dumps({"id": secrets.token_hex(8), "command": name} | arguments)
        except (TypeError, ValueError):
            raise InputError(f"A command takes text and plain numbers, not {arguments!r:.80}.") from None
        self._bed.command(payload)


@contextlib.asynccontextmanager
async def monitor(
    stream: str | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    settings: Settings | None = None,
    denoiser: Denoiser | str | None = None,
    detectors: Iterable[Detector] = (),
    sinks: Iterable[Sink] = (),
    admit: bool = False,
) -> AsyncIterator[LiveBed]:
    """Monitor the LSL stream of this name until the block is left, as `ictara run` does.

    With no name, the stream is that of the settings, or else the only EEG in reach. It may appear later. With
    `out`, EEG is recorded in that folder. `admit` begins a new admission rather than carry on with the last.
    Add `ictara.ui.Page()` to the sinks for the bedside page. The other arguments are those of `Engine`.

    If the bed cannot go on, the block is cancelled and the cause is raised from it. Never block the event loop:
    the alarms run on it.

        async with monitor("EE225") as bed:
            async for event in bed.events():
                print(event.kind, event.onset_s)
    """
    settings, stages = gather(settings, denoiser, detectors, sinks)
    settings, feed, stopping = settings.updated(source={"name": stream}), _Feed(), asyncio.Event()
    folder = None if out is None else checked_path("out", out)
    bed = Bed(settings, folder, replace(stages, sinks=(*stages.sinks, feed)), admit=admit)
    try:
        async with asyncio.TaskGroup() as tasks:
            running = tasks.create_task(bed.run(stopping))
            try:
                await feed.has_started.wait()
                yield LiveBed(bed, feed)
            finally:
                stopping.set()
                await asyncio.wait([running])
    except BaseExceptionGroup as errors:
        cause = errors.exceptions[0]
    else:
        return
    raise cause
