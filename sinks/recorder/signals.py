"""Raw, clean and epileptic EEG of a live run, and each seizure's segment, written beside the pipeline."""

import math
import time
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from ...events import (
    CommandObeyed,
    CommandRefused,
    ComponentMaps,
    Event,
    FitMissed,
    Notification,
    OneSidedLoss,
    OneSidedLossEnd,
    Paroxysm,
    PatternAlarm,
    PatternBegan,
    PatternChanged,
    PatternEnd,
    PostictalSuppression,
    SeizureEnd,
    SpikeTrigger,
    Untrusted,
    episode_title,
    title_of,
)
from ...stream import Chunk, Cleaned, Layout
from ...stream.cleaning import joined
from ...stream.files.edf import streaming_record
from ..sink import InlineSink
from ..worker import Worker
from .gatherer import Gatherer
from .series import Recorder

RECORDED: tuple[str, ...] = ("raw", "clean", "epileptic")
_BACKLOG_S = 120.0
_CLEAN_RESOLUTION_UV = 0.1
# A lost file is made good at once, but its alarm must stand long enough to be seen.
_LOSS_SHOWN_S = 30.0
_UNCHECKED_S = 1.5
_CLUTTER = (Paroxysm, FitMissed, CommandRefused, SpikeTrigger, ComponentMaps, PatternChanged, Notification)
_TITLES = {
    "seizure": "Possible seizure (unreviewed)",
    "seizure_confirmed": "Seizure confirmed by the detector (unreviewed)",
    "seizure_end": "Seizure (unreviewed)",
    "spike": "Spike (unreviewed)",
}


def annotation_of(event: Event) -> tuple[float, float, str] | None:
    """An event's onset, duration and text in an EDF file; None for those that would only clutter it."""
    kind, details = event.kind, event.details
    if isinstance(event, _CLUTTER):
        return None
    if isinstance(event, PatternEnd | OneSidedLossEnd):
        title = f"{episode_title(event)} (unreviewed){': end unknown' * (not event.end_known)}"
        return event.onset_s, event.end_s - event.onset_s, title
    if isinstance(event, PatternBegan | OneSidedLoss):
        return event.onset_s, 0.0, f"Onset (unreviewed): {episode_title(event)}"
    if isinstance(event, PostictalSuppression):
        return event.onset_s, event.end_s - event.onset_s, "Postictal suppression (unreviewed)"
    if isinstance(event, Untrusted):
        return event.onset_s, event.duration_s, f"Untrusted ({event.reason}): {', '.join(event.channels)}"
    name = event.command.replace("_", " ").capitalize() if isinstance(event, CommandObeyed) else title_of(event)
    words = [_TITLES.get(kind, name), *(str(details[key]) for key in ("message", "text") if details.get(key))]
    if isinstance(event, SeizureEnd) and event.interrupted:
        words.append("interrupted" if event.end_known else "end unknown")
    has_length = kind in ("seizure_end", "gap") or (kind == "command" and details["command"] == "mark_seizure")
    is_later = kind in ("seizure_confirmed", "escalation", "technical_cleared") or isinstance(event, PatternAlarm)
    return (
        event.detected_s if is_later else event.onset_s,
        details["duration_s"] if has_length else 0.0,
        ": ".join(words),
    )


class RecordingSink(InlineSink):
    """One admission's files. Raw EEG has a thread of its own, so nothing else can hold it up.

    Only whole records reach the disk. So chunks are gathered here, and a thread wakes when a record is complete.
    """

    takes_signal_on_any_thread = True

    def __init__(self, folder: Path, rotate_s: float) -> None:
        self._folder, self._rotate_s = folder, rotate_s
        self._raw_worker = Worker("raw recording", _BACKLOG_S)
        self._clean_worker = Worker("recording", _BACKLOG_S)
        self._workers = dict(zip(RECORDED, (self._raw_worker, self._clean_worker, self._clean_worker), strict=True))
        self._recorders: dict[str, Recorder] = {}
        self._gatherers: dict[str, Gatherer] = {}
        self._written_s = dict.fromkeys(RECORDED, -math.inf)
        self._layout: Layout | None = None
        self._clock = time.monotonic
        self._losses: dict[str, tuple[str, float]] = dict.fromkeys(RECORDED, ("", -math.inf))

    def connected(self, layout: Layout, speed: float) -> None:
        self._raw_worker.limit = self._clean_worker.limit = _BACKLOG_S * max(1.0, speed)
        if layout != self._layout:
            self._layout = layout
            self._close_files()
            record = streaming_record(layout.rate_hz).samples
            self._gatherers = {name: Gatherer(record, partial(self._submit, name, layout)) for name in RECORDED}

    def raw(self, chunk: Chunk, unix_s: float) -> None:
        if gatherers := self._gatherers:
            gatherers["raw"].add(chunk, unix_s)

    def cleaned(self, cleaned: Cleaned, unix_s: float) -> None:
        if gatherers := self._gatherers:
            gatherers["clean"].add(cleaned.clean, unix_s)
            gatherers["epileptic"].add(cleaned.epileptic, unix_s)

    def event(self, event: Event) -> None:
        if annotation := annotation_of(event):
            # A huge artefact begins a new file, which must not then pass for trusted.
            is_mark = isinstance(event, Untrusted)
            for name in ("clean",) if is_mark else RECORDED[:2]:
                self._workers[name].submit(partial(self._annotate, name, annotation, in_each_file=is_mark))

    def status(self, status: dict[str, Any]) -> None:
        for name, worker in self._workers.items():
            # A worker checks as it writes, and a stuck one must not collect jobs.
            if self._clock() - self._written_s[name] >= _UNCHECKED_S and not worker.lag_s:
                worker.submit(partial(self._check, name))

    def problems(self) -> dict[str, str]:
        problem = self._raw_worker.problem or self._clean_worker.problem
        words = [f"EEG is not being recorded whole: {problem}. Check the disk."] * bool(problem)
        if losses := [text for text, lost_s in self._losses.values() if self._clock() - lost_s < _LOSS_SHOWN_S]:
            words += [losses[0], "Find what touches the bed's folder, and let it move only finished files."]
        return {"recording": " ".join(words)}

    def close(self) -> None:
        self._close_files()
        for worker in (self._raw_worker, self._clean_worker):
            worker.close(30)

    def _submit(self, name: str, layout: Layout, run: list[Chunk], unix_s: float) -> None:
        self._written_s[name], span_s = self._clock(), (run[-1].stop - run[0].start) / layout.rate_hz
        self._workers[name].submit(partial(self._write, name, layout, run, unix_s), span_s)

    def _write(self, name: str, layout: Layout, run: list[Chunk], unix_s: float) -> None:
        if name not in self._recorders:
            layout, step_uv = (layout, None) if name == "raw" else (layout.eeg_only, _CLEAN_RESOLUTION_UV)
            self._recorders[name] = Recorder(
                self._folder,
                name,
                layout,
                rotate_s=self._rotate_s,
                resolution_uv=step_uv,
                on_loss=partial(self._note_loss, name),
            )
        self._recorders[name].write(joined(run), datetime.fromtimestamp(unix_s, UTC))

    def _note_loss(self, name: str, text: str) -> None:
        # The first word of an upset stays, so that a file's loss is not hidden by its index's.
        shown, lost_s = self._losses[name]
        self._losses[name] = shown if self._clock() - lost_s < 2 else text, self._clock()

    def _check(self, name: str) -> None:
        if name in self._recorders:
            self._recorders[name].check()

    def _annotate(self, name: str, annotation: tuple[float, float, str], *, in_each_file: bool) -> None:
        if name in self._recorders:
            self._recorders[name].annotate(*annotation, in_each_file=in_each_file)

    def _close_files(self) -> None:
        for each in self._gatherers.values():
            each.flush()
        for name, worker in self._workers.items():
            worker.submit(partial(self._close_file, name))

    def _close_file(self, name: str) -> None:
        if recorder := self._recorders.pop(name, None):
            recorder.close()
