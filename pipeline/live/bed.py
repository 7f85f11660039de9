"""The engine's live driver: one bed, from its amplifier to its sinks."""

import asyncio
import contextlib
import math
import secrets
import threading
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from ...algorithms import InputError
from ...events import (
    BLINDING_CONDITIONS,
    BUILT_IN_CLASSES,
    MESSAGE_VERSION,
    NO_EEG_S,
    CommandRefused,
    Event,
    Marker,
    parse_command,
    utc_text,
)
from ...sinks import InlineSink, LslOutlets, RigOutlets, Sinks, present_second, show_thread_name, until_next_second_s
from ...sinks.mqtt import Broker, Journals, MqttSink, is_bed_taken
from ...sinks.video import Markers, Video
from ...stream import Layout
from ...stream.lsl import Absent, Connected, Look, LslSource, News, Received
from ..settings import Settings
from ..stages import Stages
from ..warming import warm_up
from .admission import Admission, Clocks
from .admission_folder import AdmissionFolder
from .admission_record import AdmissionRecord
from .claim import claim, default_folder
from .filming import VIDEO_COMMANDS, Filming
from .intake import Intake, Take
from .occupancy import Change, Occupancy
from .watchdogs import Link, Watchdogs

_WARMING = "Ictara is still starting. The first start compiles its kernels; `ictara compile` does that ahead."
_WARMING_GRACE_S = 60.0
# While all is calm, the watchdogs need look only with each heartbeat: none of their limits can pass before the next.
_TICK_S = 0.2
_HEARTBEAT_S = 1.0
_REFUSALS_A_MINUTE, _MOST_HELD = 10, 5000
_FREQUENT = ("spike", "spike_trigger", "paroxysm", "gap", "untrusted", "component_maps", "notification")
_OF_AMPLIFIER = ("name", "source_id", "host", "uid")


class Bed:
    """`await bed.run(stopping)` monitors until that event is set. With `out`, EEG is recorded there.

    A ward sets `rig_outlets_off` before that, to the reason why the bed must do without them.
    """

    def __init__(
        self,
        settings: Settings,
        out: Path | None,
        stages: Stages,
        *,
        admit: bool = False,
        clocks: Clocks | None = None,
    ) -> None:
        self.settings, self.folder = settings, AdmissionFolder(out or default_folder(settings.bed))
        self.records, self._admit, self._clocks = out is not None, admit, clocks or Clocks.real()
        self._broker = Broker.of(settings.mqtt) if settings.mqtt.url else None
        self._stages, self._instance = stages, secrets.token_hex(8)
        self._sinks = Sinks(stages.sinks, self._clocks.steady, is_live=True)
        if settings.video.stream:
            self._sinks.add(Video(settings.video.stream, lambda time_s: self.admission.logbook.clocks.times(time_s)[0]))
        if settings.video.markers:
            self._sinks.add(Markers(settings.video.markers, self.mark))
        self._filming = (
            Filming(settings, self.folder, self._clocks, records=self.records) if settings.video.source else None
        )
        if self._filming:
            self._sinks.add(self._filming)
        self._intake, self._nudged = Intake(self._hear), asyncio.Event()
        low_delay = settings.cleaning.delay == "low"
        self._source = LslSource(settings.source, settings.channels, self._intake.deliver, low_delay)
        self._link, self._fatal = Link(), ""
        self._watchdogs = Watchdogs(self._link, self.folder.root, settings.recording.low_disk_mb)
        self._looks, self.rig_outlets_off = 0, ""
        self._rig: RigOutlets | None = None
        self._began_s, self._beat_s = math.inf, -math.inf
        self._is_open = self.has_begun = False
        self._change: Change | None = None
        self._held: deque[Callable[[], object]] = deque()
        self._refusals_s: deque[float] = deque(maxlen=_REFUSALS_A_MINUTE)
        self.occupancy = Occupancy(self.folder, settings, self._clocks, self._source.choice, self._new_admission)
        self._sinks.attach(self)

    @property
    def admission(self) -> Admission:
        """The one that gets the EEG."""
        return self.occupancy.watched

    @property
    def admissions(self) -> list[Admission]:
        """Two while the amplifier is in doubt."""
        return list(dict.fromkeys((self.occupancy.own, self.admission)))

    @property
    def _is_occupied(self) -> bool:
        return self.admission.record.is_occupied

    @property
    def _why_no_rig(self) -> str:
        if not self.settings.outlets.rigs:
            return "`rigs` is false in [outlets]."
        return self._rig.off if self._rig else self.rig_outlets_off

    @property
    def _is_beat_due(self) -> bool:
        return self._clocks.steady() - self._beat_s > _HEARTBEAT_S - _TICK_S / 2

    async def run(self, stopping: asyncio.Event) -> None:
        self._loop, bed = asyncio.get_running_loop(), self.settings.bed
        self._intake.loop = self._loop
        self._sinks.run_on(self._loop)
        async with contextlib.AsyncExitStack() as stack:
            stack.push_async_callback(self._sinks.close_live)
            stack.enter_context(claim(bed, self.folder.root))
            self._link.absence, self._link.heard_s = _WARMING, self._clocks.steady() + _WARMING_GRACE_S
            warming = asyncio.ensure_future(_in_daemon(lambda: warm_up(self.settings)))
            look = Look.take()
            await self._refuse_rival(look)
            self._sinks.add(await asyncio.to_thread(LslOutlets, bed))
            if not self._why_no_rig:
                self._rig = RigOutlets(bed, self.settings.cleaning.components)
                self._sinks.add(self._rig)
            if self.settings.notify.is_on:
                from ...sinks.notify import NotifySink

                pages = [each for each in self._stages.sinks if isinstance(each, InlineSink)]
                self._sinks.add(await asyncio.to_thread(NotifySink, self, self._loop, pages, self._clocks))
            self._open()
            source = threading.Thread(target=self._run_source, args=(look,), name="source", daemon=True)
            warming.add_done_callback(lambda _: self._start_source(source))
            stopped = asyncio.ensure_future(stopping.wait())
            stopped.add_done_callback(lambda _: self._nudged.set())
            try:
                await self._watch(stopping, source)
            finally:
                stopped.cancel()
                self._source.stop()
                if source.is_alive():
                    await asyncio.to_thread(source.join, 5)
                await self._close()
                await self._sinks.close_live()
                with contextlib.suppress(OSError):  # Once more, now that the last events have been sent.
                    self.folder.save(self.occupancy.own.record)
        if self._fatal:
            raise InputError(self._fatal)

    def command(self, payload: bytes | str) -> None:
        """Obey a command, or raise an InputError that says why not."""
        if not self._is_open or self._change:
            raise InputError("The bed is between admissions. Send the command again.")
        command = parse_command(payload, datetime.fromtimestamp(self._clocks.unix(), UTC))
        if command.name in VIDEO_COMMANDS and not self._filming:
            raise InputError("This bed has no camera. Name one as source in [video].")
        self._plan(self.occupancy.obey(command))
        if command.name in VIDEO_COMMANDS and self._filming:
            self._filming.obey(command.name)

    def mark(self, text: str, lsl_s: float) -> None:
        """Announce a marker, such as a press of the patient's button, stamped on the local LSL clock."""
        if self._change:
            self._held.append(partial(self.mark, text, lsl_s))
        elif self._is_open and self._is_occupied:
            now_s = self.admission.now_s
            onset_s = now_s + lsl_s - (self.admission.logbook.clocks.times(now_s)[0] or lsl_s)
            self.admission.logbook.report(Marker(min(now_s, max(0.0, onset_s)), now_s, text[:500]))

    def announce(self, kind: Callable[..., Event], **details: Any) -> bool:
        """Journal a sink's event of this moment. False between admissions, when no journal is open."""
        if is_open := self._is_open and not self._change:
            now_s = self.admission.now_s
            self.admission.logbook.report(kind(now_s, now_s, **details))
        return is_open

    def catch_up(self) -> None:
        """Take in what has come since the loop last woke: the signal for sinks, and how far it has been searched."""
        self.admission.engine.collect()
        self._sinks.catch_up()

    def status(self) -> dict[str, Any]:
        """The heartbeat. It says `monitoring` only while samples with signal in them come out of the engine."""
        admission, steady_s = self.admission, self._clocks.steady()
        is_blind = any(name in admission.ledger.conditions for name in ("no_eeg", "behind", *BLINDING_CONDITIONS))
        state = "monitoring" if steady_s - admission.processed_s < NO_EEG_S and not is_blind else "not_monitoring"
        if not self._is_occupied or (not admission.samples_processed and not admission.ledger.conditions):
            state = "starting" if self._is_occupied else "no_patient"
        chain, amplifier = admission.engine.chain, admission.record.amplifier
        is_read = amplifier and steady_s - self._link.heard_s < NO_EEG_S and state != "starting"
        report = chain.report if chain and state == "monitoring" else {}
        if report and (why := self._why_no_rig):
            report = report | {"stages_off": report["stages_off"] | {"rig outlets": why}}
        return {
            "version": MESSAGE_VERSION,
            "bed": self.settings.bed,
            "instance": self._instance,
            "state": state,
            "admission": admission.record.id,
            "utc": utc_text(self._clocks.unix()),
            "time_s": round(admission.now_s, 3),
            "samples_processed": admission.samples_processed,
            "backlog_s": round(admission.engine.worker.backlog, 3),
            "dropped_s": round(admission.engine.worker.dropped, 3),
            "clock_steps": self._link.latest.clock_steps if self._link.latest else 0,
            **self.occupancy.alarm_status(),
            **admission.doubt,
            **({"amplifier": {key: getattr(amplifier, key) for key in _OF_AMPLIFIER}} if is_read else {}),
            **({"video": self._filming.state} if self._filming else {}),
            **report,
        }

    async def _refuse_rival(self, look: Look) -> None:
        bed = self.settings.bed
        on_mqtt = is_bed_taken(self._broker, bed) if self._broker else asyncio.sleep(0, False)
        adverts, is_taken = await asyncio.gather(asyncio.to_thread(look.adverts), on_mqtt)
        if is_taken or any(advert.is_ours and advert.name == f"{bed}-events" for advert in adverts):
            raise InputError(f"Another process already runs the bed {bed!r}. Stop it, or choose another --bed.")

    def _open(self) -> None:
        resume_within_s = 0 if self._admit else self.settings.recording.resume_within_s
        record = self.folder.open(self.settings, self._clocks.unix(), resume_within_s)
        self.occupancy.open(record, partial(self._start_publisher, record))
        self._is_open = self.has_begun = True

    def _start_publisher(self, record: AdmissionRecord) -> None:
        if self._broker:
            unsent, bed = self.folder.unsent(record), self.settings.bed
            about = self._broker, bed, self._instance, unsent, self._on_sent, self._on_command
            journals = Journals(self.folder.root, self.folder.places_of)
            self._sinks.add(MqttSink(*about, settings=self.settings.mqtt, journals=journals))

    def _new_admission(self, folder: AdmissionFolder, record: AdmissionRecord, doubtful_for: str = "") -> Admission:
        if not self._broker:  # Earlier patients' events were never meant for a broker, and must not reach one later.
            record.sent = {record.id: record.sent.get(record.id, 0)}
        about = self.settings, self._stages, self._clocks, self._sinks, self._on_events
        admission = Admission(folder, record, *about, records=self.records, doubtful_for=doubtful_for, rig=self._rig)
        self._watchdogs.begin(admission)
        return admission

    def _plan(self, change: Change | None) -> None:
        if change:
            self._intake.interrupt()
            self._change = change
        self._nudged.set()

    async def _make_change(self) -> None:
        """EEG, markers and the broker's commands wait meanwhile, and then go to the admission that is watched."""
        while self._is_open and (change := self._change):
            self._is_open = False
            beating = asyncio.create_task(self._keep_beating())
            try:
                await self._halt_filming()
                await change()
            finally:
                beating.cancel()
            self._is_open, self._change = True, None
            for _ in range(len(self._held)):
                self._held.popleft()()

    async def _keep_beating(self) -> None:
        """Closing files can take long, and a ward kills a bed that has no heartbeat."""
        while True:
            await asyncio.sleep(_TICK_S)
            if self._is_beat_due:
                self._beat()

    async def _close(self) -> None:
        await self._make_change()
        if self._is_open:
            self._intake.interrupt()
            self._is_open = False
            await self._halt_filming()
            await self.occupancy.close()

    async def _halt_filming(self) -> None:
        if self._filming:
            await self._filming.halt()

    def _check(self, steady_s: float) -> None:
        for each in self.admissions:
            each.keep_time()
        if self._filming:
            self._filming.follow(self.admission)
        self._watchdogs.check(self.occupancy, self._sinks, steady_s)

    def _start_source(self, source: threading.Thread) -> None:
        self._link.heard_s = self._began_s = self._clocks.steady()
        self._link.absence = ""
        source.start()

    def _run_source(self, look: Look) -> None:
        show_thread_name()
        self._source.run(look)

    async def _watch(self, stopping: asyncio.Event, source: threading.Thread) -> None:
        saved_second, had_eeg = None, False
        while not stopping.is_set() and not self._fatal:
            await self._make_change()
            steady_s, wait_s = self._clocks.steady(), self.settings.source.wait_s
            if self._began_s < math.inf and not source.is_alive():
                raise RuntimeError("The LSL source has stopped by a fault of Ictara's.")
            if wait_s and self._link.latest is None and self._link.absence and steady_s - self._began_s > wait_s:
                self._fatal = self._link.absence
            self._check(steady_s)
            has_eeg = self.admission.samples_processed > 0
            if (second := present_second()) != saved_second or has_eeg != had_eeg:
                saved_second, had_eeg = second, has_eeg
                self.occupancy.save()
                self.admission.files.submit(self._watchdogs.measure_disk, 1)
                self._beat()
            is_calm = self.admission.is_calm and not self._filming
            left_s = until_next_second_s() if present_second() == second else 0.0
            await self._rest(left_s if is_calm else min(left_s, _TICK_S))

    async def _rest(self, span_s: float) -> None:
        timer = self._loop.call_later(span_s, self._nudged.set)
        try:
            await self._nudged.wait()
        finally:
            timer.cancel()
            self._nudged.clear()

    def _hear(self, news: News) -> Take | None:
        self._looks += 1
        if self._change:
            self._held.append(partial(self._hear, news))
        elif isinstance(news, Absent):
            # At the start someone is there to read the error. Later, an alarm is better than an exit.
            if news.refused and self._looks == 1:
                self._fatal = news.reason
            self._link.absence = news.reason
            self.admission.engine.flush()
        elif isinstance(news, Connected):
            self._link.connection, self._link.absence = news, ""
            if self._link.latest is None and "no_eeg" not in self.admission.ledger.conditions:
                self._link.heard_s = self._clocks.steady()
            self.admission.reconnected(news.layout, news.speed)
            self._sinks.tell("connected", news.layout, news.speed)
        elif (connection := self._link.connection) and connection.identity.uid not in self._source.choice.refused:
            self._link.latest, self._link.heard_s = news, self._clocks.steady()
            if self._is_open and self._is_occupied:
                if change := self.occupancy.change_for(connection):
                    self._plan(change)
                    self._held.append(partial(self._hear, news))
                else:
                    self._take(self.admission, connection.layout, news)
                    return partial(self._take, self.admission, connection.layout)
        return None

    def _take(self, admission: Admission, layout: Layout, news: Received) -> None:
        self._link.latest, self._link.heard_s = news, self._clocks.steady()
        self._source.is_prompt = admission.is_trigger_awaited
        admission.take(news.chunk, layout)  # Last, since the engine that it wakes must wait for this thread to rest.

    def _beat(self) -> None:
        self._beat_s = self._clocks.steady()
        self._sinks.tell("status", self.status())

    def _on_events(self, events: list[Event]) -> None:
        for event in events:
            self._sinks.tell("event", event)
        if any(isinstance(event, BUILT_IN_CLASSES) and event.kind not in _FREQUENT for event in events):
            self._beat()

    def _on_sent(self, event: Event) -> None:
        self.occupancy.own.record.sent[event.admission_id] = event.number

    def _on_command(self, payload: bytes, is_retained: bool) -> None:
        if self._change and len(self._held) < _MOST_HELD:  # Beyond that it is refused. EEG always waits.
            self._held.append(partial(self._on_command, payload, is_retained))
            return
        try:
            if is_retained:
                raise InputError("It was retained, and so may be old. Publish commands without the retain flag.")
            self.command(payload)
        except InputError as error:
            steady_s = self._clocks.steady()
            is_flood = len(self._refusals_s) == _REFUSALS_A_MINUTE and steady_s - self._refusals_s[0] < 60
            if self._is_open and not is_flood:
                self._refusals_s.append(steady_s)
                self.admission.announce(CommandRefused, f"A command was refused. {error}"[:400])


async def _in_daemon(work: Callable[[], object]) -> None:
    """Like `asyncio.to_thread`, but Ctrl-C need not wait for it."""
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    while thread.is_alive():  # noqa: ASYNC110
        await asyncio.sleep(0.02)
