"""The index of a recorder's files, and reading samples back through it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...algorithms import Floats, InputError
from ...stream.files.edf import largest_code, read_header

VERSION = 1


@dataclass(frozen=True)
class RecordedFile:
    """`samples` excludes padding. Sample numbers count from the recording's start."""

    path: Path
    first_sample: int
    samples: int
    rate_hz: float
    labels: tuple[str, ...]


def index_path(folder: str | Path, name: str) -> Path:
    if not name or name.startswith(".") or not all(c.isalnum() or c in "-_." for c in name):
        raise InputError(f"{name!r} cannot name a recording. Use letters, digits, '-' and '_'.")
    return Path(folder) / f"{name}.index.jsonl"


def append_entry(index: Path, kind: str, **fields: Any) -> None:
    with index.open("a+b") as file:
        file.seek(max(0, file.tell() - 1))
        torn = file.read(1) not in (b"", b"\n")  # by a crash or a full disk
        file.write(b"\n" * torn + json.dumps({"version": VERSION, "kind": kind, **fields}).encode() + b"\n")


def recorded_files(folder: str | Path, name: str) -> list[RecordedFile]:
    """The files that still exist, oldest first, with the one being written."""
    index = index_path(folder, name)
    entries: dict[str, dict[str, Any]] = {}
    for line in index.read_bytes().splitlines() if index.exists() else ():
        try:
            entry = json.loads(line)
        except ValueError:
            continue
        if not isinstance(entry, dict) or entry.get("version") != VERSION:
            raise InputError(f"{index} is not a recording index of version {VERSION}. Use the Ictara that wrote it.")
        if entry["kind"] == "opened":
            entries[entry["file"]] = entry
        elif entry["kind"] == "closed" and entry["file"] in entries:
            entries[entry["file"]]["samples"] = entry["samples"]
    files = []
    for entry in entries.values():
        path = index.with_name(Path(entry["file"]).name)
        if path.exists():
            samples = entry["samples"] if "samples" in entry else _samples_on_disk(path)
            files.append(RecordedFile(path, entry["first_sample"], samples, entry["rate_hz"], tuple(entry["labels"])))
    return files


def _samples_on_disk(path: Path) -> int:
    try:
        header = read_header(path)
    except InputError:  # a power cut came before the header reached the disk
        return 0
    return header.records * header.signals[0].count


def read_recorded(folder: str | Path, name: str, first_sample: int, last_sample: int) -> Floats:
    """Samples from `first_sample` up to `last_sample`, as float32, with NaN where nothing was recorded.

    The rows are the newest file's channels; there are none before the first file. Where files overlap, the newer wins.
    """
    files = recorded_files(folder, name)
    labels = files[-1].labels if files else ()
    data = np.full((len(labels), max(0, last_sample - first_sample)), np.nan, np.float32)
    for file in files:
        first, last = max(first_sample - file.first_sample, 0), min(last_sample - file.first_sample, file.samples)
        if first >= last or file.rate_hz != files[-1].rate_hz:
            continue
        header = read_header(file.path)
        signals = dict(zip(file.labels, header.signals, strict=False))
        rows = [row for row, label in enumerate(labels) if label in signals]
        size = header.signals[0].count
        last = min(last, header.records * size)
        if first >= last:
            continue
        records = header.read_records(first // size, -(-last // size))
        offset = file.first_sample + first - first_sample
        for row in rows:
            signal = signals[labels[row]]
            codes = header.codes(records, signal)[first % size :][: last - first]
            missing = codes < -largest_code(8 * header.width)
            data[row, offset : offset + last - first] = np.where(missing, np.nan, codes * signal.gain + signal.offset)
    return data
