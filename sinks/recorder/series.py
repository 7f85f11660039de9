"""A live signal on disk, as a numbered series of EDF+ or BDF+ files."""

import contextlib
import re
from collections import deque
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Self

import numpy as np

from ...algorithms import Floats, InputError
from ...stream import Chunk, Layout
from ...stream.files.edf import EdfWriter, annotation_list, checked_shape, streaming_record
from .index import append_entry, index_path, read_recorded, recorded_files
from .scale import Scale, choose_scale, peaks_of

__all__ = ["Recorder", "read_recorded", "recorded_files"]

_REMEMBERED_FILES = 256
_PEAK_RECORDS = 30


@dataclass(frozen=True)
class _File:
    writer: EdfWriter
    first_sample: int
    scale: Scale

    @property
    def stop(self) -> int:
        return self.first_sample + self.writer.samples


class Recorder:
    """Writes `NAME-0001.edf`, `NAME-0002.bdf`, … and `NAME.index.jsonl` in `folder`. Call it from one thread.

    A new file starts after `rotate_s`, at a gap, and when the signal outgrows the range. `resolution_uv` is the
    step to keep; by default it is read from the signal, which suits raw EEG. For cleaned EEG pass 0.1 or so.
    After an OSError the files are still readable, and later writes try a new file.
    """

    def __init__(
        self,
        folder: str | Path,
        name: str,
        layout: Layout,
        *,
        rotate_s: float = 3600,
        resolution_uv: float | None = None,
    ) -> None:
        if not 0 < rotate_s < np.inf:
            raise InputError(f"Files must rotate after a positive number of seconds, not {rotate_s}.")
        self._index = index_path(folder, name)
        self._index.parent.mkdir(parents=True, exist_ok=True)
        self._name, self._layout, self._resolution_uv = name, layout, resolution_uv
        self._record = streaming_record(layout.rate_hz)
        self._rotate_records = max(1, round(rotate_s * layout.rate_hz / self._record.samples))
        # Whole records only reach the writer, so that a file ends in padding only at a gap or at the end.
        self._held = np.empty((len(layout.channels), self._record.samples), np.float32)
        self._held_samples = self._next_sample = 0
        self._held_utc: datetime | None = None
        self._peaks: deque[Floats] = deque(maxlen=_PEAK_RECORDS)
        self._file: _File | None = None
        self._recent: deque[_File] = deque(maxlen=_REMEMBERED_FILES)
        self._waiting: list[tuple[float, float, str]] = []
        names = [path.name for path in self._index.parent.iterdir()]
        names += self._index.read_text(errors="replace").split('"') if self._index.exists() else []
        found = (re.fullmatch(rf"{re.escape(name)}-(\d+)\.[eb]df", text) for text in names)
        self._number = max((int(match[1]) for match in found if match), default=0)

    def write(self, chunk: Chunk, started_utc: datetime | None = None) -> None:
        """Record a chunk, whose first sample was taken at `started_utc`."""
        data = checked_shape(chunk.data, self._layout)
        if chunk.samples and chunk.start != self._next_sample:
            self._store_held()
            self._close_file()
        done = 0
        while done < chunk.samples:
            if not self._held_samples:
                self._held_utc = started_utc and started_utc + timedelta(seconds=done / self._layout.rate_hz)
            count = min(chunk.samples - done, self._record.samples - self._held_samples)
            self._held[:, self._held_samples : self._held_samples + count] = data[:, done : done + count]
            self._held_samples += count
            done += count
            self._next_sample = chunk.start + done
            if self._held_samples == self._record.samples:
                self._store_held()

    def annotate(self, onset_s: float, duration_s: float, text: str) -> None:
        """Mark a stretch, in seconds from the recording's start, in the file that holds its onset."""
        annotation_list(onset_s, duration_s, text)  # refuses bad times now rather than at a later write
        self._waiting.append((onset_s, duration_s, text))
        append_entry(self._index, "annotation", onset_s=float(onset_s), duration_s=float(duration_s), text=text)
        self._place_annotations()

    def close(self) -> None:
        """Write what is still held, and finish the file."""
        try:
            self._store_held()
            self._place_annotations(final=True)
        finally:
            self._close_file()

    def _store_held(self) -> None:
        data, self._held_samples = self._held[:, : self._held_samples], 0
        if not data.size:
            return
        self._peaks.append(peaks_of(data))
        if self._file and self._needs_new_file(self._file, data):
            self._close_file()
        try:
            file = self._file or self._open_file(data)
            file.writer.write(data)
        except OSError:
            self._abandon_file()
            raise
        self._place_annotations()

    def _scale(self, data: Floats) -> Scale:
        return choose_scale(self._layout, data, np.max(self._peaks, axis=0), self._resolution_uv)

    def _needs_new_file(self, file: _File, data: Floats) -> bool:
        records = file.writer.records
        if records >= self._rotate_records or not file.scale.holds(data):
            return True
        if records % _PEAK_RECORDS:
            return False
        # One wild value must not blunt a channel for the rest of the hour.
        steps = file.scale.steps
        return bool(((steps > 1) & (steps > 16 * self._scale(data).steps)).any())

    def _open_file(self, data: Floats) -> _File:
        scale = self._scale(data)
        self._number += 1
        path = self._index.with_name(f"{self._name}-{self._number:04}.{'edf' if scale.bits == 16 else 'bdf'}")
        ranges = [(-limit, limit) for limit in scale.limits]
        writer = EdfWriter(
            path, self._layout, started=self._held_utc, ranges=ranges, bits=scale.bits, record=self._record
        )
        self._file = _File(writer, self._next_sample - data.shape[1], scale)
        self._recent.append(self._file)
        append_entry(
            self._index,
            "opened",
            file=path.name,
            first_sample=int(self._file.first_sample),
            started_utc=self._held_utc and self._held_utc.isoformat(),
            rate_hz=float(self._layout.rate_hz),
            labels=self._layout.labels,
        )
        return self._file

    def _close_file(self) -> None:
        file, self._file = self._file, None
        if file:
            with file.writer:  # the length first, so that no reader takes the padding for signal
                append_entry(self._index, "closed", file=file.writer.path.name, samples=file.writer.samples)

    def _abandon_file(self) -> None:
        file = self._file
        with contextlib.suppress(OSError):
            self._close_file()
        if file and not file.writer.records:  # a full disk must not fill with empty files
            self._recent.pop()
            file.writer.path.unlink(missing_ok=True)

    def _place_annotations(self, final: bool = False) -> None:
        waiting, self._waiting = self._waiting, []
        for position, annotation in enumerate(waiting):
            try:
                if not self._placed(*annotation, final):
                    self._waiting.append(annotation)
            except OSError:
                self._waiting += waiting[position + 1 :]
                raise

    def _placed(self, onset_s: float, duration_s: float, text: str, final: bool) -> bool:
        rate_hz = self._layout.rate_hz
        later = [file for file in self._recent if onset_s < file.stop / rate_hz]
        for file in later or (list(self._recent)[-1:] if final else []):
            offset_s = onset_s - file.first_sample / rate_hz
            # Readers drop annotations outside a file, so one from a gap goes to the nearest edge and says so.
            inside_s = min(max(offset_s, 0), (file.writer.samples - 1) / rate_hz)
            moved = f" (onset {offset_s - inside_s:+.2f} s from here)" if abs(offset_s - inside_s) > 0.01 else ""
            with contextlib.suppress(FileNotFoundError):  # a finished file may have been moved away
                if file.writer.annotate(inside_s, duration_s - max(-offset_s, 0), text + moved):
                    return True
        return False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
