"""A live signal on disk, as a numbered series of EDF+ or BDF+ files."""

import contextlib
import os
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Self

import numpy as np

from ...algorithms import Floats, InputError
from ...stream import Chunk, Layout
from ...stream.files.edf import EdfWriter, annotation_list, checked_shape, streaming_record
from .index import index_path, lost_entries, read_recorded, recorded_files
from .index_writer import IndexWriter
from .rescue import Rescue
from .scale import Scale, choose_scale, peaks_of
from .unlisted import file_number, samples_on_disk

__all__ = ["Recorder", "read_recorded", "recorded_files"]

_REMEMBERED_FILES = 256
_PEAK_RECORDS = 30


@dataclass(frozen=True, eq=False)
class _File:
    writer: EdfWriter
    first_sample: int
    scale: Scale
    started_utc: datetime | None

    @property
    def stop(self) -> int:
        return self.first_sample + self.writer.samples


class Recorder:
    """Writes `NAME-0001.edf`, `NAME-0002.bdf`, … and `NAME.index.jsonl` in `folder`. Call it from one thread.

    A new file starts after `rotate_s`, at a gap, and when the signal outgrows the range. `resolution_uv` is the
    step to keep; by default it is read from the signal, which suits raw EEG. For cleaned EEG pass 0.1 or so.
    After an OSError the files are still readable, and later writes try a new file. `on_loss` is told when
    someone has moved, deleted or replaced the open file or the index.
    """

    def __init__(
        self,
        folder: str | Path,
        name: str,
        layout: Layout,
        *,
        rotate_s: float = 3600,
        resolution_uv: float | None = None,
        on_loss: Callable[[str], object] = str,
    ) -> None:
        if not 0 < rotate_s < np.inf:
            raise InputError(f"Files must rotate after a positive number of seconds, not {rotate_s}.")
        self._folder, self._index, self._on_loss = Path(folder), IndexWriter(index_path(folder, name)), on_loss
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
        self._uncut: list[tuple[float, float, str]] = []
        self._rescues: list[tuple[_File, Rescue]] = []
        self._number: int | None = None
        self._error: OSError | None = None

    def write(self, chunk: Chunk, started_utc: datetime | None = None) -> None:
        """Record a chunk, whose first sample was taken at `started_utc`."""
        data = checked_shape(chunk.data, self._layout)
        if chunk.samples and chunk.start != self._next_sample:
            self._store_held()
            self._close_file()
            self._raise_deferred()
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
                self._tend()
        self._raise_deferred()

    def annotate(self, onset_s: float, duration_s: float, text: str, *, in_each_file: bool = False) -> None:
        """Mark a stretch, in seconds from the recording's start, in the file that holds its onset.

        With `in_each_file`, it waits until its end is written, and then every file gets its part.
        """
        annotation_list(onset_s, duration_s, text)  # refuses bad times now rather than at a later write
        (self._uncut if in_each_file else self._waiting).append((onset_s, duration_s, text))
        self._index.add("annotation", onset_s=float(onset_s), duration_s=float(duration_s), text=text)
        self._save_index()
        with self._deferring():
            self._check_file()
            self._place_annotations()
        self._raise_deferred()

    def check(self) -> None:
        """See that the files are still there. Writing does so too, so this is for while no samples come."""
        with self._deferring():
            self._check_file()
        self._tend()
        self._raise_deferred()

    def close(self) -> None:
        """Write what is still held, and finish the file."""
        try:
            self._store_held()
            with self._deferring():
                self._check_file()
                self._place_annotations(final=True)
        finally:
            self._close_file()
            self._tend(is_last_chance=True)
            while self._rescues:
                self._rescues.pop()[1].source.close()
        self._raise_deferred()

    @contextlib.contextmanager
    def _deferring(self) -> Iterator[None]:
        """One file's failure must not cost the samples that another could still take."""
        try:
            yield
        except OSError as error:
            self._error = self._error or error

    def _raise_deferred(self) -> None:
        error, self._error = self._error, None
        if error:
            raise error

    def _store_held(self) -> None:
        data, self._held_samples = self._held[:, : self._held_samples], 0
        if not data.size:
            return
        self._peaks.append(peaks_of(data))
        if self._file and self._needs_new_file(self._file, data):
            self._close_file()
        with self._deferring():
            self._check_file()
        with self._deferring():
            try:
                if self._file:
                    self._file.writer.write(data)
                else:
                    self._open_file(data)
            except OSError:
                self._close_file()
                raise
            self._place_annotations()

    def _scale(self, data: Floats) -> Scale:
        return choose_scale(self._layout, data, np.max(self._peaks, axis=0), self._resolution_uv)

    def _needs_new_file(self, file: _File, data: Floats) -> bool:
        records = file.writer.records
        if records >= self._rotate_records or not file.scale.holds(data, self._peaks[-1]):
            return True
        if records % _PEAK_RECORDS:
            return False
        # One wild value must not blunt a channel for the rest of the hour.
        steps = file.scale.steps
        return bool(((steps > 1) & (steps > 16 * self._scale(data).steps)).any())

    def _next_path(self, bits: int) -> Path:
        """A name that no file has, and that none had which the index knows of."""
        self._folder.mkdir(parents=True, exist_ok=True)
        if self._number is None:
            self._save_index()
            with contextlib.suppress(InputError, LookupError):  # An index that we cannot read must not stop the EEG.
                for entry in lost_entries(self._folder, self._name):
                    self._index.add("opened", **entry)
            self._number = max(file_number(self._name, text) for text in self._index.text.split('"'))
        number = max([self._number, *(file_number(self._name, each.name) for each in self._folder.iterdir())]) + 1
        return self._folder / f"{self._name}-{number:04}.{'edf' if bits == 16 else 'bdf'}"

    def _open_file(self, data: Floats) -> None:
        scale, first_sample = self._scale(data), int(self._next_sample - data.shape[1])
        writer = EdfWriter(
            self._next_path(scale.bits),
            self._layout,
            started=self._held_utc,
            ranges=[(-limit, limit) for limit in scale.limits],
            bits=scale.bits,
            record=self._record,
            first_sample=first_sample,
        )
        try:
            writer.write(data)
        except OSError:  # a full disk must not fill with empty files
            writer.drop()
            writer.path.unlink(missing_ok=True)
            raise
        self._file = _File(writer, first_sample, scale, self._held_utc)
        self._recent.append(self._file)
        self._list(self._file)

    def _list(self, file: _File) -> None:
        self._number = max(self._number or 0, file_number(self._name, file.writer.path.name))
        self._index.add(
            "opened",
            file=file.writer.path.name,
            first_sample=file.first_sample,
            started_utc=file.started_utc and file.started_utc.isoformat(),
            rate_hz=float(self._layout.rate_hz),
            labels=self._layout.labels,
        )

    def _close_file(self) -> None:
        with self._deferring():
            self._check_file()
        file, self._file = self._file, None
        if file:
            self._index.add("closed", file=file.writer.path.name, samples=file.writer.samples)
            self._save_index()  # the length first, so that no reader takes the padding for signal
            with self._deferring():
                self._finish(file.writer)

    def _finish(self, writer: EdfWriter) -> None:
        try:
            writer.close()
        except OSError:  # The last, partial record found no room.
            samples = min(writer.samples, writer.records * self._record.samples)
            self._index.add("closed", file=writer.path.name, samples=samples)
            if not samples:
                self._recent.pop()
                writer.path.unlink(missing_ok=True)
            raise

    def _check_file(self) -> None:
        file = self._file
        if not (file and (fate := file.writer.fate())):
            return
        self._file, writer, name = None, file.writer, file.writer.path.name
        outcome = "The EEG that was in it may be lost" if fate == "overwritten" else "Its EEG is being copied back"
        self._on_loss(f"{name} was {fate} while it was being recorded. {outcome}, and a new file takes over.")
        if fate == "overwritten":
            with contextlib.closing(writer.handle()) as source:
                writer.drop()
                is_cut = writer.begins(source) and samples_on_disk(writer.path, may_be_padded=False) > 0
            # With no samples listed, whatever else is in the file cannot pass for this patient's EEG.
            self._index.add("closed", file=name, samples=writer.samples if is_cut else 0)
        else:
            self._index.add("closed", file=name, samples=writer.samples)
            with writer:
                self._rescues.append((file, Rescue(writer.handle())))

    def _tend(self, *, is_last_chance: bool = False) -> None:
        for file, rescue in list(self._rescues):
            with self._deferring():
                rescue.restart_if_lost()
                if rescue.step(rescue.target or self._place_for(file), is_last_chance=is_last_chance):
                    self._rescues.remove((file, rescue))
                    rescue.source.close()
        self._save_index()

    def _place_for(self, file: _File) -> Path:
        """A rescued file keeps its name, unless another has taken that."""
        self._folder.mkdir(parents=True, exist_ok=True)
        writer = file.writer
        if os.path.lexists(writer.path):
            self._index.add("closed", file=writer.path.name, samples=0)
            writer.path = self._next_path(writer.bits)
            self._list(file)
            self._index.add("closed", file=writer.path.name, samples=writer.samples)
        return writer.path

    def _save_index(self) -> None:
        with self._deferring():
            if self._index.check():
                self._on_loss(f"{self._index.path.name} was moved, deleted or changed. It is being written again.")
            self._index.flush()

    def _cut_annotations(self, final: bool) -> None:
        rate_hz, uncut, self._uncut = self._layout.rate_hz, self._uncut, []
        for onset_s, duration_s, text in uncut:
            first, stop = round(onset_s * rate_hz), round((onset_s + duration_s) * rate_hz)
            if final or (self._recent and stop <= self._recent[-1].stop):
                cuts_s = [file.first_sample / rate_hz for file in self._recent if first < file.first_sample < stop]
                self._waiting += [(a, b - a, text) for a, b in pairwise([onset_s, *cuts_s, onset_s + duration_s])]
            else:
                self._uncut.append((onset_s, duration_s, text))

    def _place_annotations(self, final: bool = False) -> None:
        self._cut_annotations(final)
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
            if file.writer.annotate(inside_s, duration_s - max(-offset_s, 0), text + moved):
                return True
        return False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
