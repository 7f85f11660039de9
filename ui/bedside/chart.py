"""All that the page holds of one admission. The next patient gets a new chart, and this one is dropped."""

import secrets
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...algorithms import Floats
from ...events import MOST, Event, Finding, Ledger
from ...sinks import read_journal
from ...stream import Layout, montages_of
from ..figures import TraceStore, Trends, recorded_reader

# The seconds of EEG to keep in memory before and after each kind of finding, and their rank.
_KEPT = {
    "seizure": (30, 30, "major"),
    "marker": (20, 20, "major"),
    "note": (10, 10, "major"),
    "paroxysm": (8, 8, "minor"),
    "custom": (8, 8, "minor"),
    "spike": (6, 5, "minor"),
}
_LONGEST_KEPT_SEIZURE_S = 180.0


class Chart:
    """`key` changes whenever what a browser holds is no longer valid."""

    def __init__(self, admission: str, folder: Path, *, records: bool) -> None:
        self.admission, self._folder, self._records = admission, folder, records
        self.ledger = Ledger(each for each in read_journal(folder) if each.admission_id == admission)
        self.layout: Layout | None = None
        self.store: TraceStore | None = None
        self.trends: Trends | None = None
        self.key = secrets.token_hex(6)

    def use(self, layout: Layout) -> None:
        if self.trends:
            self.trends.use(layout)
        self.trends = self.trends or Trends(layout)
        self.layout, self.store, self.key = layout, TraceStore(layout), secrets.token_hex(6)

    def add(self, event: Event) -> list[Finding]:
        changed = self.ledger.add(event) if event.admission_id == self.admission else []
        for each in changed:
            if self.store and not self._records and each.kind in _KEPT:
                before_s, after_s, rank = _KEPT[each.kind]
                longest_s = each.onset_s + _LONGEST_KEPT_SEIZURE_S * (each.kind == "seizure")
                last_s = min(each.end_s or event.detected_s, longest_s)
                self.store.keep(each.onset_s - before_s, last_s + after_s, rank)
        return changed

    def read(self, first: int, last: int) -> Floats:
        """From memory, and from disk where that lacks something. For a thread other than the loop's."""
        layout, store = self.layout, self.store
        if not (layout and store):
            return np.empty((0, last - first), np.float32)
        data = store.read(first, last)
        if self._records and np.isnan(data[:, max(0, -first) : max(0, store.heads["clean"] - first)]).any():
            data = np.where(np.isnan(data), recorded_reader(self._folder, layout)(first, last), data)
        return data

    def description(self) -> dict[str, Any]:
        about = {"key": self.key, "records": self._records, "most": MOST}
        about["findings"] = [each.to_dict() for each in self.ledger.findings()]
        if self.layout and self.store:
            channels = [
                {"label": each.label, "unit": each.unit, "is_eeg": each.is_eeg} for each in self.layout.channels
            ]
            about["signal"] = {
                "rate_hz": self.store.rate_hz,
                "recorded_rate_hz": self.layout.rate_hz,
                "heads": self.store.heads,
                "channels": channels,
                "notes": self.layout.notes,
                "montages": [asdict(each) for each in montages_of(self.layout.eeg_labels)],
            }
        return about
