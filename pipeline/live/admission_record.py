"""`admission.json`: what a restart needs beside the journal, and how it is rebuilt when it is lost."""

import json
import secrets
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from ...events import Ledger, MonitoringStarted
from ...sinks import JOURNAL_NAME, LAST_ID, Mark, read_journal, read_state, set_aside
from ...stream.lsl import Identity

RECORD_NAME, BACKUP_NAME = "admission.json", ".admission.backup.json"
# Technical alarms about something past. Each stands until it is acknowledged.
NOTICES = ("recovered", "unanswered_before")
# For a record that has lost its amplifier. No stream is like it, so each is doubted.
UNKNOWN_AMPLIFIER = Identity("", "", "", 0.0, ())
RECORD_VERSION = 3
_REMEMBERED_COMMANDS = 500
_LONGEST_NOTICE = 600
# Version 1 left this file where events had been sent that it could not write. Their ids are unknown.
_LEFT_BEHIND, _IDS_SKIPPED = ".journal-behind", 1_000_000


@dataclass
class AdmissionRecord:
    """Recording time `position_s` had been reached at `saved_unix_s`, and `watched_s` had been through the engine.

    `origin_unix_s` is when the first sample came. `sent` has, for this admission and for ended ones with events
    still to send, how many of them the broker has taken. Version 1 lacks `announced`, the number of the last
    event, and `notices`. Versions 1 and 2 lack `amplifier`, the one that the patient is on, and `twins`, the
    uids of other streams that look just like it.
    """

    bed: str
    id: str = field(default_factory=lambda: f"{datetime.now(UTC):%Y%m%dT%H%M%S}{secrets.token_hex(4)}")
    origin_unix_s: float | None = None
    position_s: float = 0.0
    watched_s: float = 0.0
    saved_unix_s: float = 0.0
    is_occupied: bool = True
    has_ended: bool = False
    sent: dict[str, int] = field(default_factory=dict)
    commands: list[str] = field(default_factory=list)
    announced: int = 0
    notices: dict[str, str] = field(default_factory=dict)
    amplifier: Identity | None = None
    twins: list[str] = field(default_factory=list)

    @property
    def origin(self) -> datetime | None:
        return None if self.origin_unix_s is None else datetime.fromtimestamp(self.origin_unix_s, UTC)

    def text(self) -> str:
        return json.dumps({"version": RECORD_VERSION} | vars(self), default=vars)

    def copy(self) -> "AdmissionRecord":
        return replace(self, sent=self.sent.copy(), notices=self.notices.copy())

    def remember(self, command_id: str) -> None:
        self.commands = [*self.commands, command_id][-_REMEMBERED_COMMANDS:]

    def notify(self, name: str, text: str) -> None:
        if text not in (earlier := self.notices.get(name, "")):
            self.notices[name] = f"{text} {earlier}"[:_LONGEST_NOTICE].strip()

    def inherit(self, earlier: "AdmissionRecord", ledger: Ledger) -> None:
        """What an ended admission still owes: events for the broker, and word of alarms that nobody answered."""
        self.sent = {earlier.id: 0} | earlier.sent | self.sent
        self.notices = earlier.notices | self.notices
        for name, alarms in (("pattern", ledger.episodes.alarms), ("seizure", ledger.seizures)):
            if any(not each.acknowledged for each in alarms.values()):
                text = f"The admission {earlier.id} ended with a {name} alarm that nobody answered."
                self.notify("unanswered_before", text)

    def successor(self, unix_s: float, *, is_occupied: bool) -> "AdmissionRecord":
        following = AdmissionRecord(self.bed, saved_unix_s=unix_s, is_occupied=is_occupied)
        following.sent = {self.id: 0} | self.sent | {following.id: 0}
        following.commands, following.notices = self.commands.copy(), self.notices.copy()
        return following


def read_record(path: Path) -> AdmissionRecord | None:
    """None if it is absent or damaged. A damaged one is set aside."""
    if (state := read_state(path, RECORD_VERSION)) is None:
        return None
    try:
        record = AdmissionRecord(**{key: value for key, value in state.items() if key != "version"})
        record.amplifier = msgspec.convert(record.amplifier, Identity | None)
        times_s = record.position_s, record.watched_s, record.saved_unix_s, record.origin_unix_s or 0
        is_text = all(isinstance(each, str) for each in (*record.commands, *record.twins, *record.notices.values()))
        counts = (*times_s, record.announced, *record.sent.values())
        if record.id.isalnum() and is_text and all(0 <= value < 1e11 for value in counts):
            return record
    except (TypeError, AttributeError, msgspec.ValidationError):
        pass
    set_aside(path)
    return None


def recovered_record(folder: Path, bed: str, unix_s: float = 0.0) -> AdmissionRecord | None:
    """The record of the admission in a folder, made to agree with its journal. None if there is no trace of one.

    `unix_s` is when it last ran, for when no file tells.
    """
    # A shell's `mv *` leaves the hidden files behind, and whoever empties a folder wants a new admission.
    if not any(path for name in (JOURNAL_NAME, f"{RECORD_NAME}*") for path in folder.glob(name)):
        return None
    ledger = Ledger(read_journal(folder))
    first_id = next(iter(ledger.numbers), Mark(folder, LAST_ID).get().rpartition("-")[0])
    record = read_record(folder / RECORD_NAME) or _rebuilt(folder, bed, first_id, ledger, unix_s)
    return record and reconciled(record, folder, ledger)


def reconciled(record: AdmissionRecord, folder: Path, ledger: Ledger) -> AdmissionRecord:
    """The record, told what its journal lacks: events that were torn off, or that a full disk never took."""
    written, marked = ledger.numbers.get(record.id, 0), Mark(folder, LAST_ID).get().rpartition("-")[2]
    given = max(record.announced, record.sent.get(record.id, 0), int(marked) if marked.isdecimal() else 0)
    if (folder / _LEFT_BEHIND).exists() and not marked:
        given = written + _IDS_SKIPPED
    record.announced = max(written, given)
    if given > written:
        record.watched_s = min(record.watched_s, _accounted_s(ledger))
        record.notify(
            "recovered", f"The journal lacks its events after number {written}, and alarms may be among them."
        )
    for name in NOTICES:
        if (standing := ledger.conditions.get(name)) and not standing.acknowledged and name not in record.notices:
            record.notices[name] = standing.finding.title
    return record


def _accounted_s(ledger: Ledger) -> float:
    """How far the journal shows by itself that the EEG was searched, or reported as missing."""
    found = [
        each
        for each in ledger.findings("seizure", "spike", "paroxysm", "gap", "pattern", "loss")
        if each.alert_s or each.kind != "seizure"
    ]
    return max((max(each.onset_s, each.alert_s or 0, each.end_s or 0) for each in found), default=0.0)


def _rebuilt(folder: Path, bed: str, admission_id: str, ledger: Ledger, unix_s: float) -> AdmissionRecord | None:
    backup, last = read_record(folder / BACKUP_NAME), ledger.last
    if not (backup or admission_id.isalnum()):
        return None
    is_its_own = backup and admission_id in ("", backup.id)
    record = (
        backup
        if backup and is_its_own
        else AdmissionRecord(last.bed if last else bed, admission_id, saved_unix_s=unix_s)
    )
    record.sent.setdefault(record.id, 0)
    if record is not backup and Mark(folder, LAST_ID).get():  # The release left no mark, and knew no amplifier.
        record.amplifier = UNKNOWN_AMPLIFIER
    if last:
        record.is_occupied = record.is_occupied if is_its_own else MonitoringStarted.kind in ledger.counts
        record.position_s = max(record.position_s, last.detected_s)
        record.watched_s = max(record.watched_s, _accounted_s(ledger))
        if last.detected_utc:
            at_unix_s = datetime.fromisoformat(last.detected_utc).timestamp()
            record.saved_unix_s = at_unix_s
            if record.origin_unix_s is None and last.detected_s:
                record.origin_unix_s = at_unix_s - last.detected_s
    # A quiet patient has no events for hours, but the summary shows how long the bed ran.
    summary = read_state(folder / "summary.json", 1) or {}
    if summary.get("admission") == record.id and isinstance(duration_s := summary.get("duration_s"), float):
        record.saved_unix_s += max(0.0, duration_s - record.position_s)
        record.position_s = max(record.position_s, duration_s)
    if record.origin_unix_s is None and (record.position_s or any(folder.glob("raw-[0-9]*"))):
        record.origin_unix_s = record.saved_unix_s - record.position_s
    record.notify(
        "recovered", f"{RECORD_NAME} was lost or damaged, and was rebuilt from the journal. Events may come twice."
    )
    return record
