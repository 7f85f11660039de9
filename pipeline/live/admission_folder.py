"""A bed's folder: which admission it holds, and ending one, all or nothing.

The folder holds the present admission. An ended one moves, whole, to `ended/<id>/` inside it. While that cannot be
done, the present one lives in `next-admission/`, so that two patients' files never mix.
"""

import contextlib
import itertools
import json
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...algorithms import InputError
from ...events import AdmissionEnded, Event, Ledger, MonitoringStopped, gap
from ...sinks import JOURNAL_NAME, LAST_ID, Journal, Mark, Sinks, read_journal, read_state, replace_file, write_summary
from ...sinks.recorder import RECORDED, SEGMENT_FOLDER
from ..logbook import Logbook
from ..settings import Settings
from .admission_record import BACKUP_NAME, RECORD_NAME, AdmissionRecord, read_record, recovered_record

_LEARNED_VERSION = 1
_LEARNED, _ENDED, _NEXT = "learned.json", "ended", "next-admission"
# In the order of moving. What tells whose files these are goes last.
_OWN_FILES = (
    *(f"{name}{rest}" for name in RECORDED for rest in ("-[0-9]*.[eb]df", ".index.jsonl")),
    *("events.tsv", "summary.json", "report.html", SEGMENT_FOLDER, _LEARNED, "*.damaged-*", ".journal-behind"),
    *(JOURNAL_NAME, f".{LAST_ID}.*", BACKUP_NAME, RECORD_NAME),
)
_CLOCK_SLACK_S = 5.0


def _own_files(folder: Path) -> list[Path]:
    """Each once, in the order of moving."""
    return list(dict.fromkeys(path for pattern in _OWN_FILES for path in sorted(folder.glob(pattern))))


def _folders(root: Path) -> list[Path]:
    """The folder and each `next-admission/` within the last. All but the last hold ended admissions."""
    folders = [root]
    while (folders[-1] / _NEXT).is_dir():
        folders.append(folders[-1] / _NEXT)
    return folders


def present_folder(root: Path) -> Path:
    return _folders(root)[-1]


class AdmissionFolder:
    """`path` is where the present admission's files are."""

    def __init__(self, root: Path) -> None:
        self.root = self.path = root
        # "<id>.admit" or "<id>.discharge", from the moment when that is asked until the next admission is saved.
        self._ending = Mark(root, "ending")

    def open(self, settings: Settings, unix_s: float, resume_within_s: float) -> AdmissionRecord:
        """The admission to carry on with. After a long stop the patient may have changed, so a new one begins."""
        bed, (ending_id, _, command) = settings.bed, self._ending.get().partition(".")
        self.path = present_folder(self.root)
        if (self.path / "clean.edf").exists() and not any(
            (self.path / name).exists() for name in (RECORD_NAME, BACKUP_NAME)
        ):
            raise InputError(f"{self.path} holds results of `ictara analyze`. Choose another --out.")
        if (last := recovered_record(self.path, bed, unix_s)) is None:
            # Whatever lies here is kept as an ended admission: the one that was being moved, or one unknown.
            last = self._ended_record(ending_id) or AdmissionRecord(bed, ending_id or AdmissionRecord(bed).id)
            last.has_ended = True
        if last.bed != bed:
            raise InputError(f"{self.root} belongs to the bed {last.bed!r}. Use that name, or another --out.")
        if ending_id and ending_id != last.id:  # This one began, but was perhaps never saved.
            self._inherit(last, self._ended_record(ending_id) or AdmissionRecord(bed, ending_id))
            last.is_occupied = command != "discharge"
        away_s, is_ending = unix_s - last.saved_unix_s, last.has_ended or ending_id == last.id
        is_recent = abs(away_s) < resume_within_s
        if is_recent and not is_ending:
            if away_s < -_CLOCK_SLACK_S:
                last.notify("recovered", "The clock went back, so the stop lasted longer than the recording shows.")
            return last
        is_occupied = not (ending_id == last.id and command == "discharge" and is_recent)
        if not (settings.mqtt.url or settings.page.enabled):  # Nobody could acknowledge them, so they would pile up.
            last.notices.clear()
        with contextlib.suppress(OSError):
            self.intend_end(last, is_occupied=is_occupied)
        self._close_abandoned(last, settings)
        return self.end(last, unix_s, is_occupied=is_occupied, may_refuse=False)

    def intend_end(self, record: AdmissionRecord, *, is_occupied: bool) -> None:
        """From now on, a restart ends this admission."""
        self._ending.set(f"{record.id}.{'admit' if is_occupied else 'discharge'}")

    def end(
        self, record: AdmissionRecord, unix_s: float, *, is_occupied: bool, may_refuse: bool = True
    ) -> AdmissionRecord:
        """Move an admission's files aside, and begin the next. After an OSError all is as it was before."""
        following, moved = record.successor(unix_s, is_occupied=is_occupied), []
        self._inherit(following, record)
        try:
            self._move_aside(self.path, record, moved)
        except OSError:
            if may_refuse and self._move_back(moved):
                raise
        self.path = self._free_folder(record.bed, unix_s)
        if self.path != self.root:
            where = self.path.relative_to(self.root)
            following.notify(
                "recovered", f"An ended admission's files could not be moved, so this one's are in {where}."
            )
        return following

    def save(self, record_text: str) -> None:
        replace_file(self.path / RECORD_NAME, record_text)

    def save_first(self, record_text: str) -> None:
        """At the start of an admission or a process, with a copy from which a damaged record is rebuilt."""
        for name in (RECORD_NAME, BACKUP_NAME):
            replace_file(self.path / name, record_text)
        if not self._ending.get().startswith(json.loads(record_text)["id"]):
            self._ending.clear()

    def unsent(self, record: AdmissionRecord) -> list[Event]:
        """The events that the broker has not taken, oldest first. Ended admissions with none are struck off."""
        events = []
        for name, count in list(record.sent.items()):
            waiting = [event for event in self._journal_of(name) if event.number > count]
            if not waiting and name != record.id:
                del record.sent[name]
            events += waiting
        return events

    def learned(self) -> dict[str, Any] | None:
        return read_state(self.path / _LEARNED, _LEARNED_VERSION)

    def save_learned(self, state: dict[str, Any]) -> None:
        replace_file(self.path / _LEARNED, json.dumps({"version": _LEARNED_VERSION} | state, separators=(",", ":")))

    def _journal_of(self, admission_id: str) -> list[Event]:
        """Wherever it lies just now."""
        for folder in (self.root / _ENDED / Path(admission_id).name, *_folders(self.root)):
            events = read_journal(folder)
            if (first := next(events, None)) and first.admission_id == admission_id:
                return [first, *events]
        return []

    def _ended_record(self, admission_id: str) -> AdmissionRecord | None:
        folder = self.root / _ENDED / admission_id
        return (read_record(folder / RECORD_NAME) or read_record(folder / BACKUP_NAME)) if admission_id else None

    def _inherit(self, record: AdmissionRecord, earlier: AdmissionRecord) -> None:
        """What an ended admission still owes: events for the broker, and word of alarms that nobody answered."""
        record.sent = {earlier.id: 0} | earlier.sent | record.sent
        record.notices = earlier.notices | record.notices
        if any(not each.acknowledged for each in Ledger(self._journal_of(earlier.id)).seizures.values()):
            record.notify(
                "unanswered_before", f"The admission {earlier.id} ended with a seizure alarm that nobody answered."
            )

    def _move_aside(self, folder: Path, record: AdmissionRecord, moved: list[tuple[Path, Path]]) -> None:
        target = self.root / _ENDED / record.id
        for path in _own_files(folder):
            target.mkdir(parents=True, exist_ok=True)
            names = (target / (path.name + f".damaged-{copy}" * bool(copy)) for copy in itertools.count())
            moved.append((path, path.rename(next(name for name in names if not name.exists()))))
        if moved:
            with contextlib.suppress(OSError):
                replace_file(target / RECORD_NAME, replace(record, has_ended=True).text())

    def _move_back(self, moved: list[tuple[Path, Path]]) -> bool:
        with contextlib.suppress(OSError):
            for path, target in reversed(moved):
                target.rename(path)
            self._ending.clear()
            return True
        return False

    def _free_folder(self, bed: str, unix_s: float) -> Path:
        """For the next admission. Those that could not be moved before are tried again."""
        with contextlib.suppress(OSError):
            for folder in _folders(self.root):
                if _own_files(folder):
                    self._move_aside(folder, recovered_record(folder, bed, unix_s) or AdmissionRecord(bed), [])
            for folder in reversed(_folders(self.root)[1:]):
                for scratch in folder.glob(".*.new"):
                    scratch.unlink()
                folder.rmdir()
        last = _folders(self.root)[-1]
        return last / _NEXT if _own_files(last) else last

    def _close_abandoned(self, record: AdmissionRecord, settings: Settings) -> None:
        """Give an admission that is not carried on the last events that it lacks, and bring its summary up to date."""
        closing: list[Event] = []
        folder = self.path
        sinks, history = Sinks((), time.time, is_live=False), read_journal(folder)
        logbook = Logbook(settings, record.id, sinks, closing.extend, history, is_attended=False)
        ledger, alarms = logbook.ledger, logbook.alarms
        if not ledger.last or (
            isinstance(ledger.last, MonitoringStopped | AdmissionEnded) and not ledger.open_seizures
        ):
            return
        if record.origin_unix_s is not None:
            logbook.clocks.anchor(0.0, None, record.origin_unix_s)
        alarms.count_from(record.announced)
        alarms.watched_s, end_s = record.watched_s, max(record.watched_s, alarms.now_s)
        if end_s > record.watched_s:
            logbook.record(alarms.follow([gap(record.watched_s, end_s, 0)], end_s))
        logbook.record(alarms.close_seizures(end_s))
        logbook.report(AdmissionEnded(end_s, end_s))
        summary, table = logbook.results(end_s, record.origin, {"admission": record.id})
        with contextlib.suppress(OSError):  # Its report then shows an open seizure with its end unknown all the same.
            Journal(folder).append(closing)
            write_summary(folder, (read_state(folder / "summary.json", 1) or {}) | summary, table)
