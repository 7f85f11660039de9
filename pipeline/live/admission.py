"""All that belongs to one admission while it runs: the engine, the logbook, the recording and the time line."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any

from ...detectors.seizure import lesson_in
from ...events import Command, Event, Message
from ...sinks import Sink, Tally, Worker, write_summary
from ...sinks.recorder import RecordingSink, save_segment
from ...stream import Chunk, Layout
from ...stream.lsl import lsl
from ..analysis import engine_facts
from ..engine import Output, gap
from ..settings import Settings
from .admission_folder import AdmissionFolder, AdmissionRecord
from .engine_thread import EngineThread
from .logbook import Logbook

_SUMMARY_EVERY_S = 60.0
_SHORTEST_GAP_S = 0.5


@dataclass(frozen=True)
class Clocks:
    """`steady` is the LSL clock, in seconds; `unix` the calendar's."""

    steady: Callable[[], float]
    unix: Callable[[], float] = time.time

    @classmethod
    def real(cls) -> "Clocks":
        return cls(lsl().local_clock)


class Admission:
    """Recording time is 0 at the admission's first sample, and runs on through gaps and restarts."""

    def __init__(
        self,
        folder: AdmissionFolder,
        record: AdmissionRecord,
        settings: Settings,
        clocks: Clocks,
        tell: Callable[[Callable[[Sink], object]], object],
        on_events: Callable[[list[Message]], object],
        *,
        records: bool,
    ) -> None:
        self.record, self._folder, self._settings = record, folder, settings
        self._clocks, self._tell = clocks, tell
        self.logbook = Logbook(folder.path, settings.bed, record.id, settings.alarms, tell, on_events)
        self.alarms = self.logbook.alarms
        for command_id in record.commands:
            self.alarms.remember_command(command_id)
        self.recording = RecordingSink(folder.path, settings.recording.rotate_s) if records else Sink()
        self.files = Worker("saving of results", 10)
        self.engine = EngineThread(settings, folder.learned(), self._on_output, self._on_learned)
        self._position_s = max(record.position_s, self.alarms.now_s)
        away_s = max(0.0, clocks.unix() - record.saved_unix_s - (self._position_s - record.position_s))
        self._heard_s = clocks.steady() - away_s
        self._offset: int | None = None
        self._layout: Layout | None = None
        self._summarised_s = clocks.steady()
        self.processed_s, self.samples_processed = -float("inf"), 0
        if record.origin_unix_s is not None:
            ongoing = self.alarms.ongoing
            self.engine.carry_on(record.watched_s, ongoing and ongoing.onset_s)
        self.logbook.clocks.anchor(self.now_s, clocks.steady(), clocks.unix())

    @property
    def now_s(self) -> float:
        if self.record.origin_unix_s is None:
            return 0.0
        silent_s = self._clocks.steady() - self._heard_s
        return self._position_s + (silent_s if silent_s > _SHORTEST_GAP_S else 0.0)

    def keep_time(self) -> None:
        """While no samples pass through the engine, the wall clock drives the alarms' timers."""
        steady_s = self._clocks.steady()
        if steady_s - self._heard_s > 2 or self.record.origin_unix_s is None or self._offset is None:
            self.logbook.clocks.anchor(self.now_s, steady_s, self._clocks.unix())
        if steady_s - self.processed_s > 2:
            self.logbook.record(self.alarms.advance(self.now_s))

    def reconnected(self, layout: Layout) -> None:
        self._offset, self._layout = None, layout

    def take(self, chunk: Chunk, layout: Layout) -> None:
        """`chunk.start` counts from the connection's first sample."""
        steady_s, unix_s, rate_hz = self._clocks.steady(), self._clocks.unix(), layout.rate_hz
        stamp_s = steady_s if chunk.stamps_s is None else float(chunk.stamps_s[0])
        unix_s += stamp_s - steady_s
        if self.record.origin_unix_s is None:
            self.record.origin_unix_s, self._offset = unix_s, -chunk.start
        elif self._offset is None:
            away_s = max(0.0, min(steady_s, stamp_s) - self._heard_s)
            self._offset = round((self._position_s + away_s) * rate_hz) + 1 - chunk.start
        self._layout = layout
        chunk = Chunk(chunk.data, chunk.start + self._offset, chunk.stamps_s)
        self._position_s, self._heard_s = chunk.stop / rate_hz, steady_s
        self.logbook.clocks.anchor(chunk.start / rate_hz, stamp_s, unix_s)
        self._tell(lambda sink: sink.raw(chunk, unix_s))
        self.engine.process(chunk, layout)

    def report(self, kind: str, details: dict[str, Any] | None = None) -> None:
        self.logbook.report(Event(kind, self.now_s, self.now_s, (), details or {}))

    def obey(self, command: Command) -> None:
        """Raises an InputError if the command is refused."""
        alarm_id, ongoing = command.arguments.get("alarm_id", ""), self.alarms.ongoing
        seizure = self.logbook.tally.seizures.get(alarm_id)
        is_news = seizure is not None and seizure.review != f"{command.name}ed"
        self.logbook.record(self.alarms.obey(command, self.now_s))
        self.record.remember(command.id)
        learns = self._settings.detection.learn
        if command.name in ("confirm", "reject") and is_news and learns:
            is_seizure = command.name == "confirm"
            self.engine.teach(lesson_in(self.alarms.details_of(alarm_id), is_seizure), is_seizure)
        if command.name == "reject" and ongoing and ongoing.id == alarm_id:
            if self.engine.engine is None:
                self.logbook.record(self.alarms.close_seizure(self.now_s, "rejected"))
            self.engine.dismiss_seizure()
        elif command.name == "mark_seizure" and learns:
            onset_s = command.arguments["onset_s"]
            self.engine.teach_missed(onset_s, onset_s + command.arguments["duration_s"])
        elif command.name == "reset_learning":
            self.engine.reset_learning()

    def save(self) -> None:
        """Note how far we have got, for a restart; and now and then bring the summary up to date."""
        self.record.position_s, self.record.saved_unix_s = self.now_s, self._clocks.unix()
        self.files.submit(partial(self._folder.save, self.record.text()), 1)
        self.logbook.retry()
        if self._clocks.steady() - self._summarised_s > _SUMMARY_EVERY_S:
            self._summarise()

    async def close(self, kind: str) -> None:
        """Finish every file, with a last event of this kind."""
        await self.engine.close()
        watched_s, now_s = self.record.watched_s, self.now_s
        self.logbook.record(self.alarms.close_seizure(now_s, "recording_ended"))
        if now_s - watched_s > _SHORTEST_GAP_S:
            rate_hz = self.engine.engine.layout.rate_hz if self.engine.engine else 0.0
            self.logbook.report(gap(watched_s, now_s, round((now_s - watched_s) * rate_hz)))
            self.record.watched_s = now_s
        self.report(kind)
        await self.logbook.close()
        await self.recording.close()
        self.save()
        self._summarise()
        await asyncio.to_thread(self.files.close, 30)

    def _summarise(self) -> None:
        self._summarised_s, facts = self._clocks.steady(), {"bed": self._settings.bed, "admission": self.record.id}
        if engine := self.engine.engine:
            facts |= engine_facts(engine, self._settings)
        tally: Tally = self.logbook.tally.until(self.record.watched_s, self.now_s)
        self.files.submit(partial(write_summary, self._folder.path, tally, self.now_s, self._origin, facts))

    @property
    def _origin(self) -> datetime | None:
        unix_s = self.record.origin_unix_s
        return None if unix_s is None else datetime.fromtimestamp(unix_s, UTC)

    def _on_output(self, output: Output, layout: Layout) -> None:
        # The sinks have moved on to new channels. The last fifth of a second of the old ones is recorded raw only.
        for cleaned in output.cleaned if layout == self._layout else ():
            unix_s = self.logbook.clocks.times(cleaned.clean.start / layout.rate_hz)[1] or self._clocks.unix()
            self._tell(lambda sink, cleaned=cleaned, unix_s=unix_s: sink.cleaned(cleaned, unix_s))
            self.samples_processed += cleaned.clean.samples
        if output.decided_s > self.record.watched_s:
            self.processed_s, self.record.watched_s = self._clocks.steady(), output.decided_s
        events = [announced for event in output.events for announced in self.logbook.report(event)]
        self.logbook.record(self.alarms.advance(output.decided_s))
        for end, segment in output.ended(events):
            if segment:
                about = end.details["alarm_id"], segment, layout.eeg_labels, self._origin
                self.files.submit(partial(save_segment, self._folder.path, *about))

    def _on_learned(self, state: dict[str, Any]) -> None:
        self.files.submit(partial(self._folder.save_learned, state))
