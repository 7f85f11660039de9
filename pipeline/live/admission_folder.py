"""One patient's admission at a bed: its folder, and what is kept so that a restart can carry on.

The folder holds the present admission. An ended one moves, whole, to `ended/<id>/` inside it.
"""

import contextlib
import hashlib
import json
import os
import secrets
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import filelock
import platformdirs

from ...algorithms import InputError
from ...events import AdmissionEnded, Event, MonitoringStopped
from ...sinks import JOURNAL_NAME, Journal, Sinks, read_journal, read_state, replace_file, set_aside, write_summary
from ...sinks.recorder import RECORDED, SEGMENT_FOLDER
from ..folder_lock import claim_folder
from ..logbook import Logbook
from ..settings import Settings

_VERSION = 1
_RECORD, _LEARNED, _ENDED = "admission.json", "learned.json", "ended"
_OWN_FILES = (
    *(f"{name}{rest}" for name in RECORDED for rest in ("-[0-9]*.[eb]df", ".index.jsonl")),
    *(JOURNAL_NAME, "events.tsv", "summary.json", "report.html", SEGMENT_FOLDER, _LEARNED, "*.damaged-*"),
)
_REMEMBERED_COMMANDS = 500


def default_folder(bed: str) -> Path:
    return platformdirs.user_state_path("ictara") / "beds" / bed


@contextlib.contextmanager
def claim(bed: str, folder: Path) -> Iterator[None]:
    """Hold the bed's name on this machine, and the folder. The system frees both if the process dies."""
    try:
        os.fsencode(folder)
    except UnicodeEncodeError:
        raise InputError(f"This locale has no letters for the folder {folder}. Set PYTHONUTF8=1.") from None
    locks = platformdirs.user_state_path("ictara") / "locks"
    try:
        locks.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(locks / hashlib.sha256(bed.encode()).hexdigest()[:32], blocking=False).acquire()
    except filelock.Timeout:
        raise InputError(f"Another process already runs the bed {bed!r}. Stop it, or choose another --bed.") from None
    except OSError as error:
        raise InputError(f"Cannot write to {locks}: {error.strerror}. Set XDG_STATE_HOME to another folder.") from None
    with lock, claim_folder(folder, "--out"):
        yield


@dataclass
class AdmissionRecord:
    """Recording time `position_s` had been reached at `saved_unix_s`, and `watched_s` had been through the engine.

    `origin_unix_s` is when the first sample came. `sent` has, for this admission and for ended ones with events
    still to send, how many of them the broker has taken.
    """

    bed: str
    id: str = field(default_factory=lambda: f"{datetime.now(UTC):%Y%m%dT%H%M%S}{secrets.token_hex(2)}")
    origin_unix_s: float | None = None
    position_s: float = 0.0
    watched_s: float = 0.0
    saved_unix_s: float = 0.0
    is_occupied: bool = True
    has_ended: bool = False
    sent: dict[str, int] = field(default_factory=dict)
    commands: list[str] = field(default_factory=list)

    @property
    def origin(self) -> datetime | None:
        return None if self.origin_unix_s is None else datetime.fromtimestamp(self.origin_unix_s, UTC)

    def text(self) -> str:
        return json.dumps({"version": _VERSION} | asdict(self))

    def remember(self, command_id: str) -> None:
        self.commands = [*self.commands, command_id][-_REMEMBERED_COMMANDS:]

    def successor(self, unix_s: float) -> "AdmissionRecord":
        following = AdmissionRecord(self.bed, saved_unix_s=unix_s, commands=self.commands.copy())
        following.sent = self.sent | {following.id: 0}
        return following


class AdmissionFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def open(self, settings: Settings, unix_s: float, resume_within_s: float) -> AdmissionRecord:
        """The admission to carry on with. After a long stop the patient may have changed, so a new one begins."""
        last, bed = self._read(), settings.bed
        if last is not None and last.bed != bed:
            raise InputError(f"{self.path} belongs to the bed {last.bed!r}. Use that name, or another --out.")
        if last is None:
            if (self.path / "clean.edf").exists():
                raise InputError(f"{self.path} holds results of `ictara analyze`. Choose another --out.")
            last = AdmissionRecord(bed, has_ended=True)  # Whatever lies here is then kept as an ended admission.
        elif not last.has_ended and 0 <= unix_s - last.saved_unix_s < resume_within_s:
            return last
        elif not last.has_ended:
            self._close_abandoned(last, settings)
        return self.end(last, unix_s)

    def end(self, admission: AdmissionRecord, unix_s: float) -> AdmissionRecord:
        """Move an admission's files aside, and begin the next. A crash halfway is finished at the next start."""
        target = self.path / _ENDED / admission.id
        if files := [path for pattern in _OWN_FILES for path in self.path.glob(pattern)]:
            admission.has_ended = True
            self.save(admission.text())
            target.mkdir(parents=True, exist_ok=True)
            for path in files:
                path.rename(target / path.name)
            replace_file(target / _RECORD, admission.text())
        following = admission.successor(unix_s)
        self.save(following.text())
        return following

    def save(self, admission_text: str) -> None:
        replace_file(self.path / _RECORD, admission_text)

    def unsent(self, admission: AdmissionRecord) -> list[Event]:
        """The events that the broker has not taken, oldest first. Ended admissions with none are struck off."""
        events = []
        for name, count in list(admission.sent.items()):
            folder = self.path if name == admission.id else self.path / _ENDED / Path(name).name
            waiting = [event for event in read_journal(folder) if event.number > count]
            if not waiting and name != admission.id:
                del admission.sent[name]
            events += waiting
        return events

    def learned(self) -> dict[str, Any] | None:
        return read_state(self.path / _LEARNED, _VERSION)

    def save_learned(self, state: dict[str, Any]) -> None:
        replace_file(self.path / _LEARNED, json.dumps({"version": _VERSION} | state, separators=(",", ":")))

    def _close_abandoned(self, record: AdmissionRecord, settings: Settings) -> None:
        """Give an admission that is not carried on the last events that it lacks, and bring its summary up to date."""
        sinks = Sinks((), time.time, is_live=False)
        logbook = Logbook(
            settings,
            record.id,
            sinks,
            lambda events: Journal(self.path).append(events),
            read_journal(self.path),
            is_attended=False,
        )
        ledger, alarms = logbook.ledger, logbook.alarms
        if ledger.last is None or (
            isinstance(ledger.last, MonitoringStopped | AdmissionEnded) and not ledger.open_seizures
        ):
            return
        if record.origin_unix_s is not None:
            logbook.clocks.anchor(0.0, None, record.origin_unix_s)
        alarms.watched_s, end_s = record.watched_s, max(record.watched_s, alarms.now_s)
        logbook.record(alarms.close_seizures(end_s))
        logbook.report(AdmissionEnded(end_s, end_s))
        summary, table = logbook.results(end_s, record.origin, {"admission": record.id})
        write_summary(self.path, (read_state(self.path / "summary.json", _VERSION) or {}) | summary, table)

    def _read(self) -> AdmissionRecord | None:
        if (state := read_state(self.path / _RECORD, _VERSION)) is None:
            return None
        try:
            admission = AdmissionRecord(**{key: value for key, value in state.items() if key != "version"})
            times_s = admission.position_s, admission.watched_s, admission.saved_unix_s, admission.origin_unix_s or 0
            counts = (*times_s, *admission.sent.values())
            is_whole = admission.id.isalnum() and all(isinstance(each, str) for each in admission.commands)
            if is_whole and all(0 <= value < 1e11 for value in counts):
                return admission
        except (TypeError, AttributeError):
            pass
        set_aside(self.path / _RECORD)
        return None
