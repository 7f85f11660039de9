"""A live bed's notifications: which of its alarms go, and in what words."""

import asyncio
import contextlib
import math
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from ...events import Notification, advice_for, seizure_words
from ...stream import Cleaned, Layout
from ..page_address import page_link
from ..recent_eeg import RecentEeg
from ..sink import InlineSink
from .messages import Alarm
from .notifier import Notifier
from .picture import picture_of
from .urls import read_lists

STATE_NAME, CONDITION = "notifications.json", "notify"
_MOST_NOTES = 3
_ESCALATIONS = {"prolonged": "prolonged", "burden": "high seizure burden"}
# About something past, so there is nothing to clear.
_NOTICES = ("recovered", "unanswered_before")
_HEADLINES = {
    "no_eeg": "No EEG",
    "no_signal": "No usable EEG",
    "gaps": "The EEG keeps breaking off",
    "scale": "The EEG cannot be trusted",
    "wrong_rate": "The EEG cannot be trusted",
    "engine": "The monitor is failing",
    "behind": "The monitor has fallen behind",
    "broker": "Cut off from the ward",
    "bed_name": "Two monitors use this name",
    "identity": "Is this the same patient?",
    "recovered": "Alarms may have been lost",
    "unanswered_before": "An earlier alarm was never answered",
}


class NotifySink(InlineSink):
    """Making one loads Apprise, which takes a second. `bed` is the Bed, whose folder must be claimed."""

    def __init__(self, bed: Any, loop: asyncio.AbstractEventLoop, pages: list[Any], clocks: Any) -> None:
        self._bed, self._loop, self._pages, self._settings = bed, loop, pages, bed.settings.notify
        self._unix, self._is_first = clocks.unix, True
        self._eeg: RecentEeg | None = None
        self._watched = ""
        self._notifier = Notifier(
            self._settings,
            read_lists(self._settings),
            bed.folder.root / STATE_NAME,
            lambda _, entry: bed.announce(Notification, **entry),
            self._wake,
            picture=lambda: self._eeg and picture_of(self._eeg, bed.admission.now_s),
            steady=clocks.steady,
            unix=clocks.unix,
        )

    @property
    def is_watched(self) -> bool:
        return False

    def connected(self, layout: Layout, speed: float) -> None:
        self._eeg = RecentEeg(layout) if self._settings.eeg else None

    def cleaned(self, cleaned: Cleaned, unix_s: float) -> None:
        if self._eeg:
            self._keep_patients_apart()
            self._eeg.add("clean", cleaned.clean)

    def status(self, status: dict[str, Any]) -> None:
        self._keep_patients_apart()
        admission = status.get("doubtful_for", status["admission"])
        unsure = [status["bed"]] * (status["state"] not in ("monitoring", "no_patient"))
        self._notifier.follow(self._alarms(status, admission), unsure, admission)
        self._is_first = False

    def problems(self) -> dict[str, str]:
        return {CONDITION: self._notifier.problem}

    async def close(self) -> None:
        self._notifier.stop()
        await asyncio.to_thread(self._notifier.close)

    def _keep_patients_apart(self) -> None:
        if self._watched != (watched := self._bed.admission.record.id):
            self._watched, self._eeg = watched, self._eeg and RecentEeg(self._eeg.layout)

    def _wake(self) -> None:
        with contextlib.suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._notifier.send)

    def _link(self) -> str:
        port = next((urlsplit(url).port for each in self._pages if (url := getattr(each, "url", ""))), None)
        return self._settings.link_url or (page_link(self._bed.settings.page, port) if port else "")

    def _alarms(self, status: dict[str, Any], admission: str) -> Iterator[Alarm]:
        def alarm(entry: dict[str, Any], what: str, key: str = "", **more: Any) -> Alarm:
            since_unix_s = self._bed.admission.logbook.unix_s(entry["onset_s"])
            since_unix_s = min(self._unix(), math.inf if math.isnan(since_unix_s) else since_unix_s)
            return Alarm(
                f"{admission}/{key or entry['alarm_id']}",
                entry["alarm_id"],
                status["bed"],
                what,
                since_unix_s,
                acknowledged=entry["acknowledged"],
                is_paused=status["paused_for_s"] > 0,
                # The last process may have died before it could note this one.
                waited_s=min(self._unix() - since_unix_s, 3600.0) * (self._is_first and not key),
                admission=admission,
                link=self._link(),
                notes=self._notes(entry["alarm_id"]) if self._settings.notes else (),
                **more,
            )

        for each in status["seizure_alarms"]:
            words = [seizure_words(each), *filter(None, map(_ESCALATIONS.get, each["escalations"]))]
            news = (*["confirmed"] * (each["stage"] == "confirmed"), *each["escalations"])
            yield alarm(each, ", ".join(words), is_urgent=True, news=news)
        for each in status.get("pattern_alarms", ()):
            yield alarm(each, "Pattern alarm" + ", not seen now" * (each["end_s"] is not None), detail=each["message"])
        for each in status["technical_alarms"]:
            if each["priority"] != "low" and (name := each["condition"]) != CONDITION:
                what, detail = _HEADLINES.get(name, "Technical alarm"), advice_for(name) or each["message"]
                all_clear = f"Cleared: {what}" * (name not in _NOTICES)
                yield alarm(each, what, name, detail=detail, may_flicker=True, all_clear=all_clear)

    def _notes(self, alarm_id: str) -> tuple[str, ...]:
        """The last few, of the admission that has this alarm."""
        for each in self._bed.admissions:
            if each.knows(alarm_id):
                seizure = each.ledger.seizure(alarm_id)
                own = [written["text"] for written in seizure.written if written] if seizure else []
                return tuple([*(note.text for note in each.ledger.findings("note")), *own][-_MOST_NOTES:])
        return ()
