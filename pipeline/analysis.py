"""The engine's driver for files."""

import contextlib
import os
import secrets
from collections.abc import Callable
from dataclasses import asdict
from datetime import UTC
from pathlib import Path
from typing import Any

from ..algorithms import InputError
from ..events import Alarms, ClockMap, Findings, message_of
from ..sinks import JOURNAL_NAME, Journal, Tally, write_summary
from ..sinks.recorder import save_segment
from ..stream.files import SHORTEST_S, Recording
from ..stream.files.edf import SpooledEdf
from ..ui.figures import Trends, file_pages, joined
from ..ui.report import REPORT_NAME, Record, write_report
from .engine import Engine, Output
from .folder_lock import claim_folder
from .settings import Settings

_VALUES_IN_CHUNK = 200_000
_RESULTS = ("clean.edf", "epileptic.edf", JOURNAL_NAME, "events.tsv", "summary.json", REPORT_NAME)


def engine_facts(engine: Engine, settings: Settings) -> dict[str, Any]:
    """What the summary says about the signal and its cleaning."""
    return {
        "rate_hz": engine.layout.rate_hz,
        "eeg_labels": engine.layout.eeg_labels,
        "samples": engine.samples,
        "notes": list(engine.layout.notes),
        "delay_s": round(engine.cleaner.delay_samples / engine.layout.rate_hz, 3),
        "removed_uv": engine.removed_uv(engine.cleaner.removed_energy, engine.samples),
        "spike_clusters": engine.spike_clusters,
        "settings": asdict(settings) | {"mqtt": {}},
    }


def _refuse_earlier(folder: Path) -> None:
    if earlier := [name for name in _RESULTS if os.path.lexists(folder / name)]:
        raise InputError(f"{folder} already holds results ({earlier[0]}), which are never overwritten. Choose another.")


def analyze(
    recording: Recording,
    folder: Path,
    settings: Settings,
    progress: Callable[[int], object] = int,
    is_stopping: Callable[[], bool] = bool,
    name: str = "",
) -> Tally:
    """Write all results into `folder`. If `is_stopping` turns true, they are whole for the part that was read.

    `name` heads the report.
    """
    layout = recording.layout
    engine = Engine(layout, settings)
    if recording.samples < SHORTEST_S * layout.rate_hz:
        raise InputError(
            f"The recording is too short to clean: {recording.samples / layout.rate_hz:.1f} s, "
            f"where {SHORTEST_S:g} s are the least. Give a longer one."
        )
    _refuse_earlier(folder)
    with claim_folder(folder, "--out"), contextlib.closing(_Results(recording, folder, settings)) as results:
        for chunk in recording.chunks(max(1, _VALUES_IN_CHUNK // len(layout.channels))):
            results.take(engine.process(chunk))
            progress(chunk.samples)
            if is_stopping():
                break
        results.take(engine.finish())
    facts = {"bed": settings.bed, "complete": engine.samples == recording.samples} | engine_facts(engine, settings)
    findings = results.findings
    write_summary(folder, findings.tally, engine.now_s, recording.started, facts)
    pages = file_pages(recording, folder / _RESULTS[0], settings.conditioning.highpass_hz)
    annotations = [(each.onset_s, each.text) for each in recording.annotations]
    about = facts | {"file": name}
    record = Record(engine.now_s, recording.started, about, findings, results.trends, pages, annotations)
    write_report(folder / REPORT_NAME, record)
    return findings.tally


class _Results:
    def __init__(self, recording: Recording, folder: Path, settings: Settings) -> None:
        self._recording, self._folder, self._bed = recording, folder, settings.bed
        self._alarms, self._clocks = Alarms(secrets.token_hex(4), settings.alarms), ClockMap()
        if started := recording.started:
            self._clocks.anchor(0.0, None, started.replace(tzinfo=started.tzinfo or UTC).timestamp())
        self._journal = Journal(folder, durable=False)
        layout = recording.layout.eeg_only
        self._clean, self._epileptic = (SpooledEdf(folder / name, layout, started) for name in _RESULTS[:2])
        self.findings, self.trends = Findings(), Trends(layout)

    def take(self, output: Output) -> None:
        for cleaned in output.cleaned:
            self._clean.write(cleaned.clean.data)
            self._epileptic.write(cleaned.epileptic.data)
        for chunk in joined([cleaned.clean for cleaned in output.cleaned]):
            self.trends.add(chunk)
        events = [announced for event in output.events for announced in self._alarms.report(event)]
        messages = [
            message_of(each, self._bed, self._clocks) for each in events + self._alarms.advance(output.decided_s)
        ]
        self._journal.append(messages)
        for message in messages:
            self.findings.add(message)
            if message["kind"] == "gap":
                self._annotate(message["onset_s"], message["onset_s"], f"Gap of {message['duration_s']:g} s")
        for end, segment in output.ended(events):
            self._annotate(end.onset_s, end.details["end_s"], "Possible seizure (unreviewed)")
            if segment:
                labels, started = self._recording.layout.eeg_labels, self._recording.started
                save_segment(self._folder, end.details["alarm_id"], segment, labels, started)

    def _annotate(self, first_s: float, last_s: float, text: str) -> None:
        first_s, last_s = self._recording.stored_s(first_s), self._recording.stored_s(last_s)
        for file in (self._clean, self._epileptic):
            file.annotate(first_s, last_s - first_s, text)

    def close(self) -> None:
        try:
            self._clean.close()
        finally:
            self._epileptic.close()
