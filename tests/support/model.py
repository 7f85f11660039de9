"""A model of one bed under faults, for Hypothesis's stateful testing.

The bed, its admissions, alarms, journal and files are the real ones, in a real folder. The disk fails on demand.
Threads run inline, so that a seed gives one order of writes; the engine is a script and the broker a list.
"""

import asyncio
import contextlib
import errno
import io
import itertools
import json
import logging
import os
import random
import shutil
import tempfile
from collections import Counter
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule

from ictara.algorithms import InputError
from ictara.events import Ledger, SeizureAlert, SeizureEnd, gap
from ictara.pipeline import Settings
from ictara.pipeline.chain import Progress
from ictara.pipeline.live import admission, admission_record, bed, journal_queue
from ictara.pipeline.stages import Stages
from ictara.sinks import InlineSink, Worker, read_journal
from ictara.stream import Channel, Chunk, Layout
from ictara.stream.lsl import Connected, Identity, Received

LAYOUT = Layout((Channel("T7"),), 64.0)
STILL = datetime(2027, 1, 1, tzinfo=UTC)
SETTINGS = Settings("model", mqtt={"url": "mqtt://127.0.0.1"})
FAULTS = Counter()
# Two of these amplifiers are on one patient, and the third is in another room.
ROOMS = {"desk": "here", "laptop": "here", "elsewhere": "there"}


class Disk:
    """Counts each change to the folder. The process dies at number `dies_at`, and nothing after it takes effect."""

    def __init__(self, root):
        self.root, self.is_full, self.dies_at, self.refused_renames = root, False, None, range(0)
        self.changes = self.renames = 0

    @property
    def is_dead(self):
        return self.dies_at is not None and self.changes >= self.dies_at

    def change(self, needs_room=False):
        self.changes += 1
        if self.is_dead:
            raise OSError(errno.EIO, "The process is dead")
        if needs_room and self.is_full:
            raise OSError(errno.ENOSPC, "No space left on device")

    def patches(self):
        def guarded(name):
            real = getattr(Path, name)

            def method(path, *arguments, **options):
                if self.root in (path, *path.parents) and not (name == "mkdir" and path.is_dir()):
                    self.change(needs_room=name == "mkdir")
                    self.renames += name == "rename"
                    if name == "rename" and self.renames in self.refused_renames:
                        raise PermissionError(errno.EACCES, "The file is open in another program")
                return real(path, *arguments, **options)

            return mock.patch.object(Path, name, method)

        def opened(path, mode="r", *arguments, real=Path.open, **options):
            if mode[0] == "r" or self.root not in path.parents:
                return real(path, mode, *arguments, **options)
            self.change()
            file = File(self, path, mode.replace("b", ""))
            return file if "b" in mode else io.TextIOWrapper(io.BufferedWriter(file), "utf-8", newline="")

        return [
            *map(guarded, ("mkdir", "touch", "rename", "replace", "unlink", "rmdir")),
            mock.patch.object(Path, "open", opened),
        ]


class File(io.FileIO):
    """It takes half of a long write at a time, so that a fault can tear it."""

    def __init__(self, disk, path, mode):
        super().__init__(path, mode)
        self.disk = disk

    def write(self, data):
        self.disk.change(needs_room=True)
        return super().write(data[: max(300, len(data) // 2)])


class InlineWorker(Worker):
    problem = ""

    def __init__(self, *_, **__):
        self._queued_s, self.backlog, self.dropped = None, 0, 0

    def submit(self, work, weight=0):
        try:
            work()
        except OSError as error:
            self.problem = error.strerror

    def close(self, timeout_s=0):
        return True


class ScriptedEngine:
    chain = None

    def __init__(self, model, settings, stages, standing, learned, on_signal, on_progress, on_learned):
        self.model, self.on_signal = model, on_signal
        self.watched_s, self.on_progress, self.worker = standing.watched_s, on_progress, InlineWorker()

    def process(self, chunk, layout):
        first_s, last_s = chunk.start / 64, chunk.stop / 64
        is_late = self.watched_s is not None and first_s > self.watched_s
        events = [gap(self.watched_s, first_s, 1)] if is_late else []
        self.model.fed_s[self.on_progress.__self__.record.id] += last_s - first_s
        for reason in self.model.script:
            events += [SeizureAlert(first_s, last_s, 0.9, (reason,)), SeizureEnd(first_s, last_s, last_s)]
        self.watched_s = last_s
        self.on_signal(progress := Progress([], events, {}, last_s, probabilities=[(last_s, 0.5)]), layout)
        self.on_progress(progress, layout)

    async def close(self, is_final):
        pass

    set_speed = collect = flush = teach = dismiss = lambda *_: None


class BedModel(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.root = Path(tempfile.mkdtemp())
        self.disk, self.loop, self.stack = Disk(self.root), asyncio.new_event_loop(), contextlib.ExitStack()
        self.steady_s, self.clock_error_s, self.is_broker_up = 1000.0, 1.8e9, True
        self.bed, self.asked, self.delivered, self.outbox = None, None, [], []
        self.patient, self.is_occupied, self.stopped_s = 0, True, self.steady_s
        self.alerts, self.unanswered, self.stored, self.fed_s = 0, set(), set(), Counter()
        self.host, self.uids, self.doubted, chance, model = "desk", itertools.count(), set(), random.Random(0), self

        class Publisher(InlineSink):
            def __init__(self, broker, name, instance, unsent, on_sent, on_command, **_):
                model.outbox, model.on_sent = list(unsent), on_sent

            def event(self, event):
                model.outbox.append(event)
                if not model.disk.is_dead and event.kind == "seizure":
                    model.unanswered.add(event.id)
                model.deliver()

        for patch in (
            *self.disk.patches(),
            mock.patch.object(
                admission_record, "secrets", mock.Mock(token_hex=lambda size: chance.randbytes(size).hex())
            ),
            mock.patch.object(admission_record, "datetime", mock.Mock(wraps=datetime, now=lambda _: STILL)),
            mock.patch.object(os, "fsync", lambda _: None),
            mock.patch.object(bed, "MqttSink", Publisher),
            mock.patch.object(admission, "EngineThread", partial(ScriptedEngine, self)),
            mock.patch.object(admission, "Worker", InlineWorker),
            mock.patch.object(journal_queue, "Worker", InlineWorker),
            mock.patch.object(logging.getLogger("ictara"), "propagate", False),
            mock.patch.object(logging, "lastResort", logging.NullHandler()),
        ):
            self.stack.enter_context(patch)
        self.start()

    def deliver(self):
        while self.outbox and self.is_broker_up and not self.disk.is_dead:
            self.delivered.append(self.outbox.pop(0))
            self.on_sent(self.delivered[-1])

    def act(self, work):
        """One step of the running bed, with the checks and the save that follow within a second."""

        async def step():
            if asyncio.iscoroutine(result := work()):
                await result
            if self.bed._is_open:
                await self.written()
                await self.make_change()
                self.bed._check(self.steady_s)
                await self.written()
                for each in self.bed.admissions:
                    each.save()
                self.deliver()

        self.loop.run_until_complete(step())
        self.stored |= {event.id for event in self.journalled() if event.kind == "seizure"}
        if self.disk.is_dead or not self.bed._is_open:
            self.drop()
        else:
            self.check_status()

    def connect(self):
        identity = Identity("amplifier", "", self.host, LAYOUT.rate_hz, ("T7",), str(next(self.uids)))
        self.sample = 0
        self.bed._hear(Connected(identity, LAYOUT))

    async def written(self):
        for each in self.bed.admissions:
            await each.journal._queue.join()

    async def make_change(self):
        before, asked, self.asked = self.bed.occupancy.own.record.id, self.bed._change and self.asked, None
        await self.bed._make_change()
        if asked not in ("admit", "discharge", "new_patient"):
            return
        is_occupied, moves_amplifiers = asked != "discharge", asked != "new_patient"
        if self.bed.occupancy.own.record.id != before:
            self.patient, self.is_occupied = self.patient + moves_amplifiers, is_occupied
        elif self.disk.is_dead and not self.was_dead:  # The command was answered, and the bed died carrying it out.
            may_have_refused = self.disk.refused_renames or self.disk.is_full
            self.is_occupied = None if may_have_refused else is_occupied
            self.patient += moves_amplifiers and not may_have_refused

    def drop(self):
        for task in asyncio.all_tasks(self.loop):
            task.cancel()
        self.loop.run_until_complete(asyncio.sleep(0))
        self.bed, self.stopped_s, self.disk.dies_at = None, self.steady_s, None

    def journalled(self):
        return [event for path in self.root.rglob("events.jsonl") for event in read_journal(path.parent)]

    def check_status(self):
        status = self.bed.status()
        shown = {each["alarm_id"] for each in status["seizure_alarms"]}
        notices = {each["condition"] for each in status["technical_alarms"]} & {"recovered", "unanswered_before"}
        assert self.unanswered <= shown or notices, "an alarm that nobody answered is gone in silence"
        if "doubtful_for" in status:
            self.doubted.add(status["admission"])
            assert "identity" in [each["condition"] for each in status["technical_alarms"]], "nobody is asked"
        self.is_occupied = status["state"] != "no_patient" if self.is_occupied is None else self.is_occupied
        assert (status["state"] != "no_patient") == self.is_occupied

    def command(self, name, **arguments):
        self.was_dead, self.asked = True, name
        with contextlib.suppress(InputError):
            self.bed.command(json.dumps({"id": f"c{next(self.uids)}", "command": name} | arguments))
            self.was_dead = self.disk.is_dead

    @precondition(lambda self: self.bed is None)
    @rule(
        away_s=st.sampled_from([1, 1, 30, 5000]),
        clock_step_s=st.sampled_from([0, 0, -120, 120]),
        admit=st.sampled_from([False] * 4 + [True]),
    )
    def start(self, away_s=0, clock_step_s=0, admit=False):
        FAULTS["clock step"] += bool(clock_step_s)
        self.steady_s, self.clock_error_s = self.steady_s + away_s, self.clock_error_s + clock_step_s
        clocks = admission.Clocks(lambda: self.steady_s, lambda: self.steady_s + self.clock_error_s)
        if is_new := admit or away_s > 1800:
            self.patient, self.is_occupied = self.patient + 1, True
        # A new patient is only told of once the bed is up; before that, whoever starts it would ask again.
        dies_at, self.disk.dies_at = self.disk.dies_at, None if is_new else self.disk.dies_at
        self.bed = bed.Bed(SETTINGS, self.root, Stages(), admit=admit, clocks=clocks)
        self.bed.records = False

        def begin():
            self.bed._open()
            self.connect()

        self.act(begin)
        self.disk.dies_at = dies_at if is_new and dies_at and dies_at > self.disk.changes else self.disk.dies_at

    @precondition(lambda self: self.bed)
    @rule(seizes=st.booleans())
    def eeg(self, seizes):
        self.alerts += seizes
        self.script = [f"{ROOMS[self.host]}{self.patient} {self.alerts}"] * seizes
        chunk = Chunk(np.zeros((1, 640), np.float32), self.sample, self.steady_s + np.arange(640) / 64)
        self.steady_s, self.sample = self.steady_s + 10, self.sample + 640
        self.act(lambda: self.bed._hear(Received(chunk)))

    @precondition(lambda self: self.bed)
    @rule()
    def answer_everything(self):
        status = self.bed.status()
        self.unanswered = set()
        alarms = status["seizure_alarms"] + status["technical_alarms"]
        self.act(lambda: [self.command("acknowledge", alarm_id=each["alarm_id"]) for each in alarms])

    @precondition(lambda self: self.bed)
    @rule(name=st.sampled_from(["admit", "discharge"]))
    def change_patient(self, name):
        self.act(lambda: self.command(name))

    @precondition(lambda self: self.bed)
    @rule(host=st.sampled_from(list(ROOMS)))
    def change_amplifier(self, host):
        FAULTS["other amplifier"] += host != self.host
        self.host = host
        self.act(self.connect)
        if self.bed:
            self.eeg(seizes=True)

    @precondition(lambda self: self.bed and self.bed.occupancy.doubtful)
    @rule(is_wrong=st.booleans())
    def say_whose_it_is(self, is_wrong):
        ours, theirs = (ROOMS.get(each.record.amplifier.host) for each in self.bed.admissions)
        self.act(
            lambda: self.command("wrong_amplifier" if is_wrong else "same_patient" if ours == theirs else "new_patient")
        )

    @precondition(lambda self: self.bed)
    @rule(is_orderly=st.booleans())
    def stop(self, is_orderly):
        FAULTS["kill"] += not is_orderly
        self.act(lambda: self.bed._close()) if is_orderly else self.drop()

    @rule(after=st.integers(1, 60))
    def die_at_a_write(self, after):
        FAULTS["crash at a write"] += 1
        self.disk.dies_at = self.disk.changes + after

    @rule()
    def fill_or_free_the_disk(self):
        self.disk.is_full ^= True
        FAULTS["full disk"] += self.disk.is_full
        if self.bed:
            for each in self.bed.admissions:
                each.journal._worker.problem = each.files.problem = ""

    @rule(after=st.integers(1, 8), count=st.sampled_from([1, 1, 2, 30]))
    def refuse_renames(self, after, count):
        FAULTS["failed rename"] += 1
        self.disk.refused_renames = range(self.disk.renames + after, self.disk.renames + after + count)

    @rule()
    def lose_or_regain_the_broker(self):
        self.is_broker_up ^= True
        FAULTS["lost broker"] += not self.is_broker_up

    @precondition(lambda self: self.bed is None)
    @rule(name=st.sampled_from(["admission.json", "events.jsonl", "summary.json"]), share=st.floats(0, 0.99))
    def tear(self, name, share):
        folder = max((self.root, *self.root.glob("**/next-admission")), key=lambda each: len(each.parts))
        if (path := folder / name).exists():
            FAULTS["torn file"] += 1
            os.truncate(path, int(share * path.stat().st_size))
            self.stored &= {event.id for event in self.journalled()}

    def teardown(self):
        with self.stack, contextlib.closing(self.loop), contextlib.ExitStack() as last:
            last.callback(shutil.rmtree, self.root)
            last.callback(self.drop)
            self.drop()
            self.disk.is_full, self.disk.refused_renames, self.is_broker_up = False, range(0), True
            self.start(1)
            self.act(lambda: self.bed._close())
            self.check_the_whole()

    def check_the_whole(self):
        assert self.stored <= {event.id for event in self.delivered}, "an alert that was journalled was never sent"
        by_id, patients = {}, {}
        for event in (*self.delivered, *self.journalled()):
            about = event.kind, event.detected_utc, event.details.get("reasons")
            assert by_id.setdefault(event.id, about) == about, "an id served twice"
            if event.kind == "seizure":
                patient = event.reasons[0].split()[0]
                assert patients.setdefault(event.admission_id, patient) == patient, "two patients in one admission"
        for path in self.root.rglob("events.jsonl"):
            events = list(read_journal(path.parent))
            names = {event.admission_id for event in events}
            assert len(names - self.doubted) <= 1, "two admissions in one journal"
            assert len({patients[name] for name in names & patients.keys()}) <= 1, "two patients in one journal"
            if events and events[-1].kind in ("monitoring_stopped", "admission_ended"):
                duration_s = events[-1].detected_s
                blind_s = sum(last - first for first, last in Ledger(events).coverage.unmonitored(duration_s))
                assert duration_s - blind_s <= sum(self.fed_s[name] for name in names) + 2, "time passes for monitored"
