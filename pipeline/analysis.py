"""The pipeline on a file."""

import contextlib
import json
import math
import os
import secrets
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path
from typing import Any

from ..algorithms import InputError
from ..detectors import Detector
from ..events import Event
from ..sinks import (
    JOURNAL_NAME,
    PROBABILITY_NAME,
    TRENDS_NAME,
    Journal,
    ProbabilityTable,
    Sink,
    Sinks,
    TrendTable,
    write_summary,
)
from ..sinks.recorder import ANALYSED_NAMES, AnalysedEdfs, save_segment
from ..stream import Chunk, Denoiser
from ..stream.cleaning import check_size
from ..stream.files import SHORTEST_S, Recording, open_recording
from .chain import Chain, Progress
from .folder_lock import checked_path, claim_folder
from .logbook import Logbook
from .settings import Settings
from .source_record import note_source
from .stages import Stages, gather
from .warming import warm_up

_VALUES_IN_CHUNK = 200_000
_RESULTS = (*ANALYSED_NAMES, JOURNAL_NAME, PROBABILITY_NAME, TRENDS_NAME, "events.tsv", "summary.json", "report.html")


@dataclass(frozen=True)
class Result:
    """`events` are all that the journal holds, in order. `summary` is the content of summary.json."""

    events: list[Event]
    summary: dict[str, Any]


def analyze(
    recording: str | os.PathLike[str] | Recording,
    out: str | os.PathLike[str] | None = None,
    *,
    settings: Settings | None = None,
    denoiser: Denoiser | str | None = None,
    detectors: Iterable[Detector] = (),
    sinks: Iterable[Sink] = (),
    should_stop: Callable[[], bool] = bool,
    detect_only: bool = False,
) -> Result:
    """Clean a recording and find its events, exactly as a live bed would.

    With `out`, the signals, the journal, the tables and each seizure's EEG are written to that folder, which must
    hold no earlier results. Add `ictara.ui.Report()` to the sinks for the report. Once `should_stop` returns true,
    the results are finished for the part that was read. `detect_only` finds the same seizures sooner: it writes no EEG,
    and leaves out the epileptic signal, spikes, the trends and the marks on untrusted EEG. The other arguments are
    those of `Engine`.

    >>> from ictara.evaluation import Scenario, Seizure, simulate
    >>> result = analyze(simulate(Scenario(90, seizures=(Seizure(40, 30),))).recording)
    >>> [seizure["side"] for seizure in result.summary["seizures"]]
    ['left']
    """
    settings, stages = gather(settings, denoiser, detectors, sinks)
    name = ""
    if not isinstance(recording, Recording):
        path = checked_path("recording", recording)
        recording, name = open_recording(path, settings.channels), path.name
    folder = None if out is None else checked_path("out", out)
    return Analysis(recording, name, folder, settings, stages, detect_only=detect_only).run(should_stop)


def _chunks_of(recording: Recording) -> Generator[Chunk, None, None]:
    """A file's next chunk is read while this one is analysed. Someone's own `read` is left in its own thread."""
    chunks = recording.chunks(max(1, _VALUES_IN_CHUNK // len(recording.layout.channels)))
    if recording.path is None:
        yield from chunks
        return
    with ThreadPoolExecutor(1, "reader") as reader:
        coming = reader.submit(next, chunks, None)
        while chunk := coming.result():
            coming = reader.submit(next, chunks, None)
            yield chunk


class Analysis:
    """`summary` is empty until the results are whole."""

    def __init__(
        self,
        recording: Recording,
        name: str,
        folder: Path | None,
        settings: Settings,
        stages: Stages,
        *,
        detect_only: bool = False,
    ) -> None:
        self.recording, self.name, self.folder, self.settings = recording, name, folder, settings
        self.detect_only = detect_only
        check_size(len(recording.layout.eeg_rows), recording.layout.rate_hz)
        if (duration_s := recording.samples / recording.layout.rate_hz) < SHORTEST_S:
            raise InputError(
                f"The recording is too short to clean: {duration_s:.1f} s, "
                f"where {SHORTEST_S:g} s are the least. Give a longer one."
            )
        if folder and (earlier := [name for name in _RESULTS if os.path.lexists(folder / name)]):
            raise InputError(
                f"{folder} already holds results ({earlier[0]}), which are never overwritten. Choose another."
            )
        warm_up(settings, seizures_only=detect_only)
        has_trends = bool(folder or stages.sinks)  # Nothing else would see them.
        self._chain = Chain(recording.layout, settings, stages, seizures_only=detect_only, has_trends=has_trends)
        self._sinks = Sinks(stages.sinks, lambda: self._chain.now_s, is_live=False)
        self.logbook = Logbook(settings, secrets.token_hex(4), self._sinks, self._publish, is_attended=False)
        if started := recording.started:
            self.logbook.clocks.anchor(0.0, None, started.replace(tzinfo=started.tzinfo or UTC).timestamp())
        self._journal: Journal | None = None
        self._probabilities: ProbabilityTable | None = None
        self._trends: TrendTable | None = None
        self._events: list[Event] = []
        self.summary: dict[str, Any] = {}
        self._sinks.attach(self)

    def run(self, should_stop: Callable[[], bool]) -> Result:
        recording, layout, chain = self.recording, self.recording.layout, self._chain
        with claim_folder(self.folder, "--out") if self.folder else contextlib.nullcontext():
            try:
                if self.folder:
                    self._journal = Journal(self.folder, durable=False)
                    self._probabilities = ProbabilityTable(self.folder)
                    self._probabilities.begin()
                    note_source(self.folder, recording)
                if self.folder and not self.detect_only:
                    self._trends = TrendTable(self.folder)
                    self._trends.begin()
                    self._sinks.add(AnalysedEdfs(self.folder, recording, self.logbook.ledger), first=True)
                self._sinks.tell("connected", layout, math.inf)
                with contextlib.closing(_chunks_of(recording)) as chunks:
                    for chunk in chunks:
                        self._sinks.tell("raw", chunk, self.logbook.unix_s(chunk.start / layout.rate_hz))
                        self._take(chain.process(chunk))
                        if should_stop():
                            break
                self._take(chain.finish())
                self.logbook.report_problems(self._sinks.close_own(), chain.now_s)
                summary, table = self.logbook.results(chain.now_s, recording.started, self._facts())
                self.summary = json.loads(json.dumps(summary))
            finally:
                self._sinks.close_file()
            if self.folder:
                write_summary(self.folder, summary, table)
        return Result(self._events, self.summary)

    def _facts(self) -> dict[str, Any]:
        is_complete = self._chain.samples == self.recording.samples
        return {"complete": is_complete, "detect_only": self.detect_only} | self._chain.facts()

    def _take(self, progress: Progress) -> None:
        layout = self.recording.layout
        for table, rows in ((self._probabilities, progress.probabilities), (self._trends, progress.trends)):
            if table:
                table.add(rows)
                table.flush()
        for alarm_id, segment in self.logbook.take(progress, layout.rate_hz).items():
            if self.folder and not self.detect_only:
                save_segment(self.folder, alarm_id, segment, layout.eeg_labels, self.recording.started)
        self.logbook.report_problems(self._sinks.problems(), progress.decided_s)

    def _publish(self, events: list[Event]) -> None:
        if self._journal:
            self._journal.append(events)
        self._events += events
        for event in events:
            self._sinks.tell("event", event)
