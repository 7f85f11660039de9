"""The report, as a sink."""

from typing import Any

from ...algorithms import InputError
from ...events import Event
from ...pipeline import Analysis
from ...pipeline.live import Bed
from ...sinks import Behind, InlineSink
from ...sinks.recorder import ANALYSED_NAMES
from ...stream import Cleaned, Layout
from ..figures import Trends, file_pages, recorded_probabilities, recorded_values
from .document import REPORT_NAME, Record, write_report
from .stored import report_folder


class Report(InlineSink):
    """Writes `report.html` into the results' folder when `analyze` or `monitor` ends.

    `name` heads the report of a file, in place of the file's own name.
    """

    def __init__(self, name: str = "") -> None:
        self._name, self._trends = name, None
        self._run: Analysis | Bed | None = None
        self._behind = Behind()

    @property
    def is_watched(self) -> bool:
        return False

    def attach(self, run: Any) -> None:
        if isinstance(run, Analysis) and run.folder is None:
            raise InputError("A Report needs a folder to be written to. Give `analyze` one as `out`.")
        if isinstance(run, Analysis) and run.detect_only:
            raise InputError("A Report needs the clean EEG, which `detect_only` does not write. Leave one of them out.")
        self._run = run

    def connected(self, layout: Layout, speed: float) -> None:
        # A bed's trends are read back from its recording, which reaches back before a restart.
        self._trends = Trends(layout.eeg_only) if isinstance(self._run, Analysis) else None
        self._behind = Behind()

    def cleaned(self, cleaned: Cleaned, unix_s: float) -> None:
        if self._trends:
            self._behind.call(self._trends.add, cleaned.clean)

    def event(self, event: Event) -> None:
        if self._trends:
            self._behind.call(self._trends.note, event)

    def close(self) -> None:
        run = self._run
        self._behind.finish()
        if isinstance(run, Analysis) and run.folder and run.summary:
            recording, facts = run.recording, run.summary | {"file": self._name or run.name}
            pages = file_pages(recording, run.folder / ANALYSED_NAMES[0], run.settings.conditioning.highpass_hz)
            annotations = [(each.onset_s, each.text) for each in recording.annotations]
            about = run.logbook.ledger, self._trends, pages, annotations
            about += recorded_probabilities(run.folder), recorded_values(run.folder)
            write_report(
                run.folder / REPORT_NAME, Record(run.logbook.alarms.watched_s, recording.started, facts, *about)
            )
        elif isinstance(run, Bed) and run.has_begun:
            report_folder(run.folder.path)
