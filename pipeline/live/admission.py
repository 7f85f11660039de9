"""All that belongs to one admission while it runs: the engine, the logbook, the recording and the time line."""

import asyncio
import contextlib
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from ...algorithms import InputError
from ...detectors.seizure import lesson_in
from ...events import AdmissionEnded, Command, Event, MonitoringStarted, SeizureAlert, SpikeTrigger, gap, is_review_id
from ...sinks import (
    InlineSink,
    ProbabilityTable,
    RigOutlets,
    Sinks,
    TrendTable,
    Worker,
    peek_state,
    read_journal,
    write_summary,
)
from ...sinks.recorder import RecordingSink, save_segment
from ...stream import Chunk, Cleaned, Layout
from ...stream.lsl import Identity, steady_clock
from ..chain import Progress
from ..logbook import Logbook
from ..settings import Settings
from ..stages import Stages
from ..standing import Standing
from .admission_folder import AdmissionFolder
from .admission_record import NOTICES, AdmissionRecord, reconciled
from .component_channels import ComponentChannels
from .engine_thread import EngineThread
from .journal_queue import JournalQueue
from .learned import read_learned, save_learned
from .shared_clock_map import SharedClockMap

_SUMMARY_EVERY_S = 60.0
_SHORTEST_GAP_S = 0.5
_CALM_S = 0.5
_SEGMENT_PATIENCE_S = 120.0
_LASTING_FACTS = (
    "rate_hz",
    "eeg_labels",
    "notes",
    "denoiser",
    "removed_uv",
    "stages_off",
    "spike_clusters",
    "settings",
)


@dataclass(frozen=True)
class Clocks:
    """`steady` is the LSL clock, in seconds; `unix` the calendar's."""

    steady: Callable[[], float]
    unix: Callable[[], float] = time.time

    @classmethod
    def real(cls) -> "Clocks":
        return cls(steady_clock())


class _Recording(RecordingSink):
    """Two admissions can have events at one time, and each file takes only its own."""

    def __init__(self, folder: Path, rotate_s: float, admission_id: str) -> None:
        super().__init__(folder, rotate_s)
        self._admission_id = admission_id

    def event(self, event: Event) -> None:
        if event.admission_id == self._admission_id:
            super().event(event)


class Admission:
    """Recording time is 0 at the admission's first sample, and runs on through gaps and restarts.

    A doubtful amplifier's EEG is an admission too. `doubtful_for` is then the id of the one that it may belong to.
    All runs on the event loop, except `take`, mostly on the source's thread, and `_on_signal`, on the engine's.
    """

    def __init__(
        self,
        folder: AdmissionFolder,
        record: AdmissionRecord,
        settings: Settings,
        stages: Stages,
        clocks: Clocks,
        sinks: Sinks,
        send: Callable[[list[Event]], object],
        *,
        records: bool,
        doubtful_for: str = "",
        rig: RigOutlets | None = None,
    ) -> None:
        self.record, self.folder, self._settings, self._clocks, self._sinks = record, folder, settings, clocks, sinks
        self._rig = rig
        self._components: ComponentChannels | None = None
        self.doubt = {"doubtful_for": doubtful_for} if doubtful_for else {}
        self.journal = JournalQueue(folder.path, send)
        self.logbook = Logbook(
            settings, record.id, sinks, self.journal.put, read_journal(folder.path), extra=self.doubt
        )
        self.logbook.clocks = SharedClockMap()
        self.alarms, self.ledger = self.logbook.alarms, self.logbook.ledger
        reconciled(record, folder.path, self.ledger)
        self.alarms.count_from(record.announced)
        self.ledger.command_ids.update(record.commands)
        self.recording = _Recording(folder.path, settings.recording.rotate_s, record.id) if records else InlineSink()
        self._probabilities, self._trends = ProbabilityTable(folder.path), TrendTable(folder.path)
        self.files = Worker("saving of results", 10)
        # Denoising a long seizure takes a while, and must hold up no other file.
        self.segments = Worker("saving of seizures", 0, stuck_s=_SEGMENT_PATIENCE_S)
        # After a crash the journal may be up to a second ahead of the record.
        alerts_s = [each.alert_s or 0 for each in self.ledger.open_seizures]
        self.alarms.watched_s = record.watched_s = max([record.watched_s, *alerts_s])
        self._position_s = max(record.position_s, self.alarms.now_s)
        away_s = max(0.0, clocks.unix() - record.saved_unix_s - (self._position_s - record.position_s))
        self._heard_s = clocks.steady() - away_s
        self._acquired_s = float("inf")  # The last sample may have come well after it was taken.
        self._offset: int | None = None
        self._layout: Layout | None = None
        self._telling = threading.Lock()  # Held while the layout changes, and while the sinks get cleaned EEG in it.
        self._summarised_s = clocks.steady()
        self.processed_s, self.samples_processed, self._decided_s = -float("inf"), 0, 0.0
        self.logbook.clocks.anchor(self.now_s, clocks.steady(), clocks.unix())
        self._time_pause()
        self.logbook.record(self.alarms.close_patterns(self._position_s))  # A crash has left them open.
        if record.announced > self.ledger.numbers.get(record.id, 0):  # Gaps may be among the events that are lost.
            self._report_unwatched(self._position_s)
        standing = Standing() if record.origin_unix_s is None else Standing.of(self.ledger, record.watched_s)
        self.engine = EngineThread(
            settings, stages, standing, read_learned(folder.path), self._on_signal, self._on_progress, self._on_learned
        )

    @property
    def now_s(self) -> float:
        if self.record.origin_unix_s is None:
            return 0.0
        silent_s = self._clocks.steady() - self._heard_s
        return self._position_s + (silent_s if silent_s > _SHORTEST_GAP_S else 0.0)

    def keep_time(self) -> None:
        """While no samples pass through the engine, the wall clock drives pauses and the wait for an answer."""
        self.engine.collect()
        steady_s = self._clocks.steady()
        if steady_s - self._heard_s > 2 or self.record.origin_unix_s is None or self._offset is None:
            self.logbook.clocks.anchor(self.now_s, steady_s, self._clocks.unix())
        if steady_s - self.processed_s > 2:
            self.logbook.record(self.alarms.advance(self.now_s))
        # Recording time stands still before the first sample, and a pause must end even then.
        if steady_s > self._pause_ends_s:
            self._pause_ends_s = math.inf
            self.logbook.record(self.alarms.end_pause(self.now_s))

    @property
    def is_trigger_awaited(self) -> bool:
        rig, chain = self._rig, self.engine.chain
        return bool(rig and rig.are_triggers_read and chain and chain.triggering.clusters)

    @property
    def is_calm(self) -> bool:
        """EEG flows through the engine, and no pause is running out."""
        is_flowing = self._clocks.steady() - self.processed_s < _CALM_S and self.engine.worker.lag_s < _CALM_S
        return is_flowing and self._pause_ends_s == math.inf

    def alarm_status(self) -> dict[str, Any]:
        status, left_s = self.alarms.snapshot(), round(self._pause_ends_s - self._clocks.steady(), 1)
        return status | {"paused_for_s": min(status["paused_for_s"], max(0.0, left_s))}

    def attend(self) -> None:
        """The EEG that comes from now on is this admission's."""
        self._sinks.add(self.recording, first=True)
        if self.record.is_occupied:
            self.announce(MonitoringStarted, self.record.id)

    def hold(self) -> None:
        """The EEG that comes from now on may be another patient's. The alarms stand."""
        with self._telling:
            self._offset = self._layout = self._components = None
        self._sinks.remove(self.recording)
        self.engine.flush()

    def adopt(self, amplifier: Identity) -> None:
        """One that has only lost channels is still known by all of them, so that they may come back."""
        self.record.amplifier = replace(self.record.amplifier or amplifier, uid=amplifier.uid)
        self.save()

    def make_way(self, other: "Admission") -> float:
        """Before another's EEG is joined to this. Returns when that began, in this admission's time."""
        if self.record.origin_unix_s is None:
            return 0.0
        began_s = max(self.now_s - other.now_s, self._position_s)
        if amplifier := other.record.amplifier:  # On a whole sample, so that its EEG can go on without a seam.
            began_s = math.ceil(began_s * amplifier.rate_hz) / amplifier.rate_hz
        self.logbook.record(self.alarms.close_seizures(self.now_s) + self.alarms.close_patterns(self.now_s))
        self._report_unwatched(began_s)
        return began_s

    def follow_on(self, other: "Admission", began_s: float = 0.0) -> None:
        """The connection that fed the other feeds this one now, and no sample is missing between them."""
        if other._offset is not None and other._layout:
            self._offset = other._offset + round(began_s * other._layout.rate_hz)

    def reconnected(self, layout: Layout, speed: float) -> None:
        self._offset = None
        self.expect(layout, speed)

    def expect(self, layout: Layout, speed: float) -> None:
        with self._telling:
            self._layout = layout
        self.engine.set_speed(speed)

    def take(self, chunk: Chunk, layout: Layout) -> None:
        """`chunk.start` counts from the connection's first sample."""
        steady_s, unix_s, rate_hz = self._clocks.steady(), self._clocks.unix(), layout.rate_hz
        stamp_s = steady_s if chunk.stamps_s is None else chunk.stamps_s.item(0)
        unix_s += stamp_s - steady_s
        if self.record.origin_unix_s is None:
            self.record.origin_unix_s, self._offset = unix_s, -chunk.start
        elif self._offset is None:
            away_s = max(0.0, min(steady_s, stamp_s) - min(self._heard_s, self._acquired_s))
            self._offset = round((self._position_s + away_s) * rate_hz) + 1 - chunk.start
        self._layout = layout
        chunk = Chunk(chunk.data, chunk.start + self._offset, chunk.stamps_s)
        # Here, since the engine's thread may be waiting for a fit or at its work of each second.
        if (
            (chain := self.engine.chain)
            and chain.triggering.is_apart
            and (chain.layout is layout or chain.layout == layout)
        ):
            for each in chain.triggering.fire(chunk):
                self._fire(each.cluster, stamp_s + (each.peak - chunk.start) / rate_hz)
        self._position_s, self._heard_s = chunk.stop / rate_hz, steady_s
        self._acquired_s = steady_s if chunk.stamps_s is None else chunk.stamps_s.item(-1)
        self.logbook.clocks.anchor(chunk.start / rate_hz, stamp_s, unix_s)
        self._sinks.tell("raw", chunk, unix_s)
        self.engine.process(chunk, layout)

    def announce(self, kind: type[Event], *details: Any) -> None:
        """An event of this very moment."""
        now_s = self.now_s
        self.logbook.report(kind(now_s, now_s, *details))

    def knows(self, alarm_id: str | None) -> bool:
        return bool(self.ledger.seizure(alarm_id) or self.ledger.other_alarm(alarm_id))

    def obey(self, command: Command) -> None:
        """Raises an InputError if the command is refused."""
        self.engine.collect()
        seizure = self.ledger.seizures.get(command.arguments.get("alarm_id", ""))
        is_news = seizure is not None and seizure.review != f"{command.name}ed"
        steps = {**self.ledger.reviews.steps}
        self.logbook.record(events := self.alarms.obey(command, self.now_s))
        step_id = events[-1].id
        for name in NOTICES:
            if (standing := self.ledger.conditions.get(name)) and standing.acknowledged:
                self.record.notices.pop(name, None)
        alert, learns = seizure.alert if seizure else None, self._settings.detection.learn
        if command.name in ("confirm", "reject") and learns:
            is_seizure = command.name == "confirm"
            lesson = lesson_in(alert, is_seizure) if is_news and isinstance(alert, SeizureAlert) else {}
            self.engine.teach(step_id, lesson, is_seizure)
        for undone in steps.keys() - self.ledger.reviews.steps.keys():
            if steps[undone].command in ("confirm", "reject", "mark_seizure") and not is_review_id(undone):
                self.engine.unteach(undone)
        if command.name == "reject" and seizure and alert and seizure.end_s is None:
            if self.engine.chain is None or "detector" in alert.extra:
                self.logbook.record(self.alarms.close_seizures(self.now_s, [seizure]))
            self.engine.dismiss(alert)
        elif command.name == "mark_seizure" and learns:
            onset_s = command.arguments["onset_s"]
            self.engine.teach_missed(step_id, onset_s, onset_s + command.arguments["duration_s"])
        elif command.name == "pause":
            self._time_pause()
        elif command.name == "reset_learning":
            self.engine.reset_learning()

    def save(self) -> None:
        """Note how far we have got, for a restart; and now and then bring the summary up to date."""
        self.record.position_s, self.record.saved_unix_s = self.now_s, self._clocks.unix()
        if self.journal.take_cut():
            self.record.notify("recovered", "The journal was moved or cut short. A restart forgets its alarms.")
        self.record.announced = max(self.record.announced, self.ledger.numbers.get(self.record.id, 0))
        self.files.submit(partial(self._write, self.record.copy()), 1)
        self.journal.retry()
        if self._clocks.steady() - self._summarised_s > _SUMMARY_EVERY_S:
            self._summarise()

    async def close(self, last: type[Event] | None) -> None:
        """Finish every file, after this last event. With none, the time since the last EEG is left undecided.

        Unless it is AdmissionEnded, the admission may be carried on.
        """
        await self.engine.close(is_final=last is AdmissionEnded)
        if last is AdmissionEnded:
            self.logbook.record(self.alarms.close_seizures(self.now_s))
        if last:
            self.logbook.record(self.alarms.close_patterns(self.now_s))
            self._report_unwatched(self.now_s)
            self.announce(last)
        await self.journal.close()
        self._sinks.remove(self.recording)
        await asyncio.to_thread(self.recording.close)
        self.save()
        self._summarise()
        await asyncio.to_thread(self.files.close, 30)
        await asyncio.to_thread(self.segments.close, _SEGMENT_PATIENCE_S)

    def facts(self) -> dict[str, Any]:
        chain = self.engine.chain
        return {"bed": self._settings.bed, "admission": self.record.id} | (
            chain.facts() if chain else self._earlier_facts
        )

    @cached_property
    def _earlier_facts(self) -> dict[str, Any]:
        """After a restart, they stand until the amplifier is back."""
        with contextlib.suppress(OSError, InputError):
            summary = peek_state(self.folder.path / "summary.json", 1)
            if summary.get("admission") == self.record.id:
                return {key: summary[key] for key in _LASTING_FACTS if key in summary}
        return {}

    def _write(self, record: AdmissionRecord) -> None:
        with contextlib.ExitStack() as stack:  # Each is written even if another fails.
            stack.callback(self._trends.flush)
            stack.callback(self._probabilities.flush)
            self.folder.save(record)

    def _time_pause(self) -> None:
        self._pause_ends_s = self._clocks.steady() + self.alarms.snapshot()["paused_for_s"]

    def _report_unwatched(self, until_s: float) -> None:
        watched_s = self.record.watched_s
        if until_s - watched_s > _SHORTEST_GAP_S:
            missing = round((until_s - watched_s) * amplifier.rate_hz) if (amplifier := self.record.amplifier) else 0
            self.logbook.record(self.alarms.follow([gap(watched_s, until_s, missing)], until_s))
            self.record.watched_s = until_s

    def _summarise(self) -> None:
        self._summarised_s = self._clocks.steady()
        results = self.logbook.results(self.now_s, self.record.origin, self.facts())
        self.files.submit(partial(write_summary, self.folder.path, *results))

    def _on_signal(self, progress: Progress, layout: Layout) -> bool:
        """True if the loop needs this signal too."""
        with self._telling:
            # The sinks have moved on to new channels. The last fifth of a second of the old ones is recorded raw only.
            if layout is not self._layout and layout != self._layout:
                progress.cleaned = []
            for cleaned in progress.cleaned:
                self.samples_processed += cleaned.clean.samples
                self._sinks.tell("cleaned", cleaned, self.logbook.unix_s(cleaned.clean.start / layout.rate_hz))
        if progress.decided_s > max(self._decided_s, self.record.watched_s):
            self.processed_s, self._decided_s = self._clocks.steady(), progress.decided_s
        return bool(self._rig and self._rig.are_components_read)

    def _on_progress(self, progress: Progress, layout: Layout) -> None:
        self._probabilities.add(progress.probabilities)
        self._trends.add(progress.trends)
        if layout != self._layout:
            progress.probabilities, progress.trends = [], []
        self.record.watched_s = max(self.record.watched_s, progress.decided_s)
        cleaned, progress.cleaned = progress.cleaned, []  # The sinks have had it.
        for alarm_id, segment in self.logbook.take(progress, layout.rate_hz).items():
            about = alarm_id, segment, layout.eeg_labels, self.record.origin
            self.segments.submit(partial(save_segment, self.folder.path, *about))
        self._serve_rig(progress, cleaned, layout)

    def _fire(self, cluster: int, peak_lsl_s: float | None) -> None:
        if self._rig:
            self._rig.fire(cluster, peak_lsl_s or 0.0)

    def _serve_rig(self, progress: Progress, cleaned: list[Cleaned], layout: Layout) -> None:
        if not (rig := self._rig) or rig.off or layout != self._layout:
            return
        if (chain := self.engine.chain) and not chain.triggering.is_apart:  # A replay that outruns real time.
            for each in progress.events:
                if isinstance(each, SpikeTrigger):
                    self._fire(each.cluster, self.logbook.clocks.times(each.onset_s)[0])
        for end_s, probability in progress.probabilities:
            rig.send_probability(probability, self.logbook.clocks.times(end_s)[0] or 0.0)
        for values in progress.trends:
            rig.send_trends(values, self.logbook.clocks.times(values.end_s)[0] or 0.0)
        if not (cleaned and progress.components):
            return
        if self._components is None or self._components.layout != layout:
            self._components = ComponentChannels(layout, rig.components)
        first_s, is_read = cleaned[0].clean.start / layout.rate_hz, rig.are_components_read
        if maps := self._components.renewed(progress.components, first_s, progress.decided_s, is_read=is_read):
            self.logbook.report(maps)
        for each in cleaned if is_read else ():
            rig.send_components(self._components.filters, each.clean)

    def _on_learned(self, text: str) -> None:
        self.files.submit(partial(save_learned, self.folder.path, text))
