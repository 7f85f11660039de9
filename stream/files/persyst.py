"""Persyst layouts. MNE ignores their header length and their pauses, so they are read here."""

import contextlib
from datetime import datetime
from pathlib import Path, PureWindowsPath

import numpy as np

from ...algorithms import Floats, InputError
from ..channels import ChannelSettings
from .edf import decoded
from .recording import Annotation
from .stored import Stored, cut_off_note, elapsed_s, gaps_between, library_errors

_TYPES = {"0": "<i2", "7": "<i4"}


def _sections(path: Path) -> dict[str, list[str]]:
    sections, lines = {}, []
    for line in map(str.strip, decoded(path.read_bytes()).lstrip("\ufeff").splitlines()):
        if line.startswith("["):
            lines = sections.setdefault(line.strip("[]").lower(), [])
        elif line:
            lines.append(line)
    return sections


def _pairs(lines: list[str]) -> list[tuple[str, str]]:
    return [(key.strip(), value.strip()) for key, _, value in (line.rpartition("=") for line in lines)]


def _started(keys: dict[str, str]) -> datetime | None:
    for day in ("%Y.%m.%d", "%m/%d/%Y", "%m/%d/%y", "%d-%m-%Y"):
        with contextlib.suppress(ValueError, KeyError):
            return datetime.strptime(f"{keys['testdate']} {keys['testtime'][:8]}", f"{day} %H:%M:%S")
    return None


def read_persyst(path: Path, _: ChannelSettings) -> Stored:
    sections = _sections(path)
    keys = {key.lower(): value for key, value in _pairs(sections.get("fileinfo", []) + sections.get("patient", []))}
    if absent := [
        key for key in ("file", "samplingrate", "calibration", "waveformcount", "datatype") if key not in keys
    ]:
        raise InputError(f"{path} is not a whole Persyst layout: it lacks {', '.join(absent)}.")
    if keys.get("filetype", "interleaved").lower() != "interleaved" or keys["datatype"] not in _TYPES:
        raise InputError(f"{path} points to another vendor's data, or compressed data. Open that, or export it as EDF.")
    with library_errors(path):
        source = path.with_name(PureWindowsPath(keys["file"]).name)
        rate_hz, gain = (float(keys[key].replace(",", ".")) for key in ("samplingrate", "calibration"))
        count, skip, kind = int(keys["waveformcount"]), int(keys.get("headerlength") or 0), _TYPES[keys["datatype"]]
        if not (0 < count < 10_000 and skip >= 0 and 0 < abs(gain) < np.inf):
            raise ValueError("its WaveformCount, HeaderLength or Calibration is impossible")
        frame = count * np.dtype(kind).itemsize
        samples, spare = divmod(source.stat().st_size - skip, frame)
        names = {int(number): label for label, number in _pairs(sections.get("channelmap", []))}
        notes = [cut_off_note(samples, rate_hz)] if spare else []
        segments = [(int(sample), float(time_s)) for sample, time_s in _pairs(sections.get("sampletimes", []))]
        # The times are seconds since midnight, and may start again at the next.
        times_s = np.unwrap([time_s for _, time_s in segments], period=86400, discont=80000).tolist()
        gaps = gaps_between([(s, t) for (s, _), t in zip(segments, times_s, strict=True)], rate_hz, 0.05, notes)
        comments = [line.split(",", 4) for line in sections.get("comments", [])]
        annotations = [Annotation(elapsed_s(float(c[0]), gaps, rate_hz), float(c[1]), c[4]) for c in comments if c[4:]]

    def read(first: int, last: int) -> Floats:
        with library_errors(source):
            codes = np.fromfile(source, kind, (last - first) * count, offset=skip + first * frame)
            return codes.reshape(last - first, count).T * gain

    labels = [names.get(number, "") for number in range(1, count + 1)]
    return Stored(labels, ["uV"] * count, rate_hz, samples, read, None, gaps, _started(keys), annotations, notes)
