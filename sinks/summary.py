"""What a journal adds up to: summary.json, and the seizures as a SzCORE table."""

import copy
import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from ..events import BLINDING_CONDITIONS, Message
from .state_files import replace_file

_SUMMARY_VERSION = 1
_COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")


@dataclass
class SeizureRecord:
    """A seizure as it stands after every later event and review. `end_s` is None while it is open."""

    alarm_id: str
    onset_s: float
    end_s: float | None = None
    confidence: float | None = None
    channels: tuple[str, ...] = ()
    stage: str = "possible"
    review: str = "unreviewed"


class Tally:
    """Reads a journal's messages once, in order."""

    def __init__(self, messages: Iterable[Message] = ()) -> None:
        self.kinds: Counter[str] = Counter()
        self.seizures: dict[str, SeizureRecord] = {}
        self._unmonitored: list[tuple[float, float]] = []
        self._blind_since_s: dict[str, float] = {}
        for message in messages:
            self.add(message)

    def add(self, message: Message) -> None:
        kind, onset_s = message.get("command") or message["kind"], message["onset_s"]
        seizure = self.seizures.get(message.get("alarm_id", ""))
        self.kinds[message["kind"]] += 1
        if kind == "seizure":
            about = message["confidence"], tuple(message["channels"])
            self.seizures[message["id"]] = SeizureRecord(message["id"], onset_s, None, *about)
        elif kind == "mark_seizure":
            end_s = onset_s + message["duration_s"]
            self.seizures[message["id"]] = SeizureRecord(message["id"], onset_s, end_s, None, (), "marked", "confirmed")
        elif kind == "gap":
            self._unmonitored.append((onset_s, onset_s + message["duration_s"]))
        elif (name := message.get("condition", "")) in BLINDING_CONDITIONS:
            if kind == "technical_alarm":
                self._blind_since_s.setdefault(name, onset_s)
            elif name in self._blind_since_s:
                self._unmonitored.append((self._blind_since_s.pop(name), message["detected_s"]))
        elif seizure and kind == "seizure_confirmed":
            seizure.stage, seizure.confidence = "confirmed", max(seizure.confidence or 0, message["confidence"])
        elif seizure and kind == "seizure_end":
            seizure.end_s = message["end_s"]
        elif seizure and kind in ("confirm", "reject"):
            seizure.review = f"{kind}ed"
        elif seizure and kind == "correct_onset":
            seizure.onset_s = onset_s

    def until(self, watched_s: float, now_s: float) -> "Tally":
        """A copy for another thread, in which the time since `watched_s` counts as unmonitored."""
        tally = copy.deepcopy(self)
        if now_s - watched_s > 1:
            tally._unmonitored.append((watched_s, now_s))
        return tally

    def unmonitored(self, duration_s: float) -> list[tuple[float, float]]:
        """The spans in which a seizure could not have been seen, joined and in order."""
        still_blind = [(since_s, duration_s) for since_s in self._blind_since_s.values()]
        joined: list[tuple[float, float]] = []
        for first_s, last_s in sorted(self._unmonitored + still_blind):
            if joined and first_s <= joined[-1][1]:
                first_s, last_s = joined[-1][0], max(joined.pop()[1], last_s)
            joined.append((first_s, min(last_s, duration_s)))
        return [(round(first_s, 3), round(last_s, 3)) for first_s, last_s in joined if last_s > first_s]


def szcore_table(seizures: Iterable[SeizureRecord], duration_s: float, started: datetime | None) -> str:
    """Seizures only, as the format asks; one row of background if there is none."""
    common = ("n/a" if started is None else f"{started:%Y-%m-%d %H:%M:%S}", f"{duration_s:.2f}")
    rows = []
    for each in sorted(seizures, key=lambda each: each.onset_s):
        length_s = min(duration_s, duration_s if each.end_s is None else each.end_s) - each.onset_s
        confidence = "n/a" if each.confidence is None else f"{each.confidence:.2f}"
        rows.append((f"{each.onset_s:.2f}", f"{length_s:.2f}", "sz", confidence, _channel_cell(each.channels), *common))
    background = ("0.00", f"{duration_s:.2f}", "bckg", "n/a", "n/a", *common)
    return "".join("\t".join(row) + "\n" for row in (_COLUMNS, *(rows or [background])))


def _channel_cell(labels: Iterable[str]) -> str:
    """Labels must not end the cell, split the list, or start a formula in a spreadsheet."""
    cell = ",".join("".join("_" if c in ',"' or not c.isprintable() else c for c in label) for label in labels)
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell or "n/a"


def write_summary(
    folder: Path, tally: Tally, duration_s: float, started: datetime | None, facts: dict[str, Any]
) -> None:
    """Write events.tsv and summary.json. Both follow from the journal, so they may be written again."""
    standing = [each for each in tally.seizures.values() if each.review != "rejected"]
    replace_file(folder / "events.tsv", szcore_table(standing, duration_s, started))
    spans = tally.unmonitored(duration_s)
    unmonitored_s = sum(last_s - first_s for first_s, last_s in spans)
    summary = {
        "version": _SUMMARY_VERSION,
        "notice": "Research software, not a medical device. Findings are unreviewed unless marked otherwise.",
        "started": started and started.isoformat(),
        "duration_s": round(duration_s, 3),
        "monitored_s": round(duration_s - unmonitored_s, 3),
        "unmonitored_s": round(unmonitored_s, 3),
        "unmonitored": spans,
        "seizures": [asdict(each) for each in tally.seizures.values()],
        "events": dict(tally.kinds),
    }
    replace_file(folder / "summary.json", json.dumps(summary | facts, indent=1) + "\n")
