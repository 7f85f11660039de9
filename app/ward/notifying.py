"""The ward's own notifications: what a dead bed cannot send, and what no bed can know."""

import asyncio
import contextlib
import hashlib
import secrets
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from ...events import PRIORITIES, Notification, advice_for, utc_text
from ...sinks import Journal, NotifySettings, Worker, notify
from ...ui.central import Alarm, Board, Row
from .plan import Plan

_FAILURE = "notify-"


class _WardJournal:
    """Its times count from the ward's start, and its ids are those of this run."""

    def __init__(self, folder: Path) -> None:
        self._journal, self.worker = Journal(folder, marks_ids=False), Worker("journal of notifications", 0)
        self._prefix, self._count = f"{datetime.now(UTC):%Y%m%dT%H%M%S}{secrets.token_hex(4)}", 0
        self._began_s = time.monotonic()

    def add(self, bed: str, entry: dict[str, Any]) -> bool:
        self._count += 1
        now_s, utc = time.monotonic() - self._began_s, utc_text(time.time())
        event = Notification(
            now_s, now_s, id=f"{self._prefix}-{self._count}", bed=bed, onset_utc=utc, detected_utc=utc, **entry
        )
        self.worker.submit(partial(self._journal.append, [event]))
        return True


class _Sender:
    """For the beds that share these lists. `failure_id` is new each time that it begins to fail."""

    def __init__(self, settings: NotifySettings, folder: Path, journal: _WardJournal) -> None:
        name = hashlib.sha256(repr(_files(settings)).encode()).hexdigest()[:12]
        self.notifier = notify.Notifier(settings, notify.read_lists(settings), folder / f"{name}.json", journal.add)
        self.problem = self.failure_id = ""
        self.failed_s, self.is_answered = 0.0, False

    def follow(self, alarms: Iterable["notify.Alarm"], unsure: set[str]) -> None:
        self.notifier.follow(alarms, unsure)
        if (problem := self.notifier.problem) and not self.problem:
            self.failure_id, self.failed_s, self.is_answered = _FAILURE + secrets.token_hex(4), time.monotonic(), False
        self.problem = problem

    def alarm(self) -> Alarm:
        age_s = round(time.monotonic() - self.failed_s, 1)
        return Alarm(
            self.failure_id, "technical", "medium", self.problem, age_s, self.is_answered, advice_for("notify")
        )


class NotifyingBoard(Board):
    """A bed's alarms go to that bed's lists. A failure to send is an alarm of the beds that it is about."""

    _sender_of: dict[str, _Sender | None] | None = None
    _of_watched: _Sender | None = None
    _senders: tuple[_Sender, ...] = ()

    @contextlib.asynccontextmanager
    async def notifying(self, plan: Plan) -> AsyncIterator[None]:
        """The ward's folder must be claimed."""
        self._plan, self._links = plan, {name: each.settings.notify.link_url for name, each in plan.orders().items()}
        if not any(each.is_on for each in (plan.notify, *(bed.notify for bed in plan.beds))):
            yield
            return
        folder = plan.state_path(".notifications", "-notifications")
        journal, senders = _WardJournal(folder), dict[tuple[str, ...], _Sender]()

        def sender(settings: NotifySettings) -> _Sender | None:
            if settings.is_on and _files(settings) not in senders:
                senders[_files(settings)] = _Sender(settings, folder, journal)
            return senders[_files(settings)] if settings.is_on else None

        self._of_watched, self._sender_of = sender(plan.notify), {bed.bed: sender(bed.notify) for bed in plan.beds}
        self._senders = tuple(senders.values())
        try:
            yield
        finally:
            await asyncio.gather(*(asyncio.to_thread(each.notifier.close) for each in self._senders))
            await asyncio.to_thread(journal.worker.close, 2)

    async def keep_notifying(self, every_s: float) -> None:
        while self._senders:
            self.notify()
            await asyncio.sleep(every_s)

    def notify(self) -> None:
        rows = super().rows()
        for sender in self._senders:
            own = [row for row in rows if self._sender(row.bed) is sender]
            alarms = (alarm for row in own for alarm in self._alarms(row))
            sender.follow(alarms, {row.bed for row in own if row.unwatched})

    def rows(self) -> list[Row]:
        rows = super().rows()
        for sender in (each for each in self._senders if each.problem):
            own = {row.bed for row in rows if self._sender(row.bed) is sender}
            beds = own & sender.notifier.owed_beds or own
            rows = [_with(row, sender.alarm()) if row.bed in beds else row for row in rows]
            rows.sort(key=lambda row: -PRIORITIES.index(row.priority))
        return rows

    def acknowledge(self, name: str, alarm_id: str) -> bool:
        for sender in self._senders:
            sender.is_answered |= alarm_id == sender.failure_id
        return alarm_id.startswith(_FAILURE) or super().acknowledge(name, alarm_id)

    def _sender(self, bed: str) -> _Sender | None:
        return (self._sender_of or {}).get(bed, self._of_watched)

    def _alarms(self, row: Row) -> Iterator["notify.Alarm"]:
        for each in row.alarms:
            is_shared = each.id.startswith("shared-")
            if not (each.kind == "quiet" or is_shared):
                continue
            what = "Shares its amplifier" if is_shared else "Not monitored"
            # Nobody knows that these have ended, and the bed may have died before it could tell of them.
            seizures = [alarm for alarm in row.alarms if alarm.kind == "seizure" and row.state == "quiet"]
            last_heard = f"; last heard: {seizures[0].text}" if seizures else ""
            yield notify.Alarm(
                f"{row.bed}/{'shared' if is_shared else 'quiet'}",
                each.id,
                row.bed,
                what + last_heard,
                time.time() - each.age_s,
                (each.advice or each.text).removeprefix(f"{what}. "),
                each.acknowledged,
                is_urgent=bool(seizures),
                may_flicker=True,
                news=tuple(alarm.id for alarm in seizures),
                all_clear=f"Cleared: {what}",
                link=self._links.get(row.bed) or self._plan.link,  # A bed that is only watched has no page here.
            )


def _files(settings: NotifySettings) -> tuple[str, ...]:
    return settings.urls_file, *settings.next_urls_files


def _with(row: Row, alarm: Alarm) -> Row:
    alarms = sorted([*row.alarms, alarm], key=lambda each: -PRIORITIES.index(each.priority))
    sounding = row.sounding if alarm.acknowledged else max(row.sounding, alarm.priority, key=PRIORITIES.index)
    return replace(row, alarms=alarms, priority=alarms[0].priority, sounding=sounding)
