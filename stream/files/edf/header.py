"""The header and data records of EDF and BDF, read with plain file reads so that memory stays bounded."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from ....algorithms import InputError, Integers

_SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True)
class Signal:
    """A value is `code * gain + offset`. The signal has `count` samples in each record, from byte `start`."""

    label: str
    transducer: str
    unit: str
    gain: float
    offset: float
    lowest_code: float
    count: int
    start: int

    @property
    def is_annotations(self) -> bool:
        return self.label.upper() in ("EDF ANNOTATIONS", "BDF ANNOTATIONS")


@dataclass(frozen=True)
class Header:
    """`records` counts the whole records on disk, and `stated_records` those that the header claims."""

    path: Path
    width: int
    is_ours: bool
    is_discontinuous: bool
    started: datetime | None
    record_s: float
    record_bytes: int
    stated_records: int
    records: int
    spare_bytes: int
    signals: tuple[Signal, ...]

    def read_records(self, first: int, last: int) -> Integers:
        """Records × bytes."""
        size = (last - first) * self.record_bytes
        offset = 256 * (len(self.signals) + 1) + first * self.record_bytes
        content = np.fromfile(self.path, np.uint8, size, offset=offset)
        if content.size < size:
            raise InputError(f"{self.path} became shorter while it was being read. Open it again.")
        return content.reshape(last - first, self.record_bytes)

    def bytes_of(self, records: Integers, signal: Signal) -> Integers:
        return records[:, signal.start : signal.start + signal.count * self.width]

    def codes(self, records: Integers, signal: Signal) -> Integers:
        """One signal's stored integers in these records."""
        content = np.ascontiguousarray(self.bytes_of(records, signal)).reshape(-1, self.width)
        if self.width == 2:
            return content.view("<i2")[:, 0]
        wide = np.zeros((len(content), 4), np.uint8)
        wide[:, 1:] = content
        return wide.view("<i4")[:, 0] >> 8


def decoded(content: bytes) -> str:
    """Text that should be ASCII or UTF-8, and is often Latin-1."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")


def _text(field: bytes) -> str:
    return decoded(field.split(b"\0")[0]).strip()


def _number(field: bytes) -> float:
    try:
        value = float(_text(field).replace(",", "."))
    except ValueError:
        return math.nan
    return value if abs(value) < 1e40 else math.nan


def _started(fixed: bytes) -> datetime | None:
    recording = _text(fixed[88:168]).upper()
    if recording.startswith("STARTDATE X") and fixed[168:176] == b"01.01.85":
        return None
    try:
        day, month, year, hour, minute, second = (int(fixed[at : at + 2]) for at in (168, 171, 174, 176, 179, 182))
        full = re.match(r"STARTDATE \d\d-\w{3}-(\d{4})", recording)
        year = int(full[1]) if full else year + (1900 if year >= 85 else 2000)
        return datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None


def _signals(path: Path, table: bytes, width: int) -> list[Signal]:
    count, columns, position = len(table) // 256, [], 0
    for size in _SIGNAL_FIELDS:
        columns.append([table[position + row * size : position + (row + 1) * size] for row in range(count)])
        position += count * size
    signals, start = [], 0
    for label, transducer, unit, *limits, _, samples, _ in zip(*columns, strict=True):
        low, high, lowest, highest = map(_number, limits)
        size = _number(samples)
        if not (size >= 0 and size.is_integer()):
            raise InputError(f"{path} has a damaged header: {_text(label)!r} has {_text(samples)!r} samples a record.")
        gain = (high - low) / (highest - lowest) if highest != lowest and high != low else math.nan
        unit = _text(unit.replace(b"\x83\xca", b"u"))  # µ in Shift JIS
        signals.append(
            Signal(_text(label), _text(transducer), unit, gain, low - lowest * gain, lowest, int(size), start)
        )
        start += int(size) * width
    return signals


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        fixed = file.read(256)
        is_bdf = fixed[1:8] == b"BIOSEMI"
        if not is_bdf and _text(fixed[:8]) != "0":
            raise InputError(f"{path} is not an EDF or BDF file: it does not start like one. Check its format.")
        count = _number(fixed[252:])
        if len(fixed) == 256 and not (count >= 1 and count.is_integer() and count < 10_000):
            raise InputError(f"{path} has a damaged header: its number of signals is {_text(fixed[252:])!r}.")
        table = file.read(256 * int(count)) if len(fixed) == 256 else b""
        if len(table) != 256 * count:
            raise InputError(f"{path} is cut off inside its header, and holds no samples. Copy it again.")
    if _number(fixed[184:192]) > 0 and _number(fixed[184:192]) != 256 + len(table):
        raise InputError(f"{path} has a damaged header: its stated size does not match its {count:.0f} signals.")
    width = 3 if is_bdf else 2
    signals = _signals(path, table, width)
    record_bytes = width * sum(signal.count for signal in signals)
    if not record_bytes:
        raise InputError(f"{path} holds no signals: its records are empty.")
    records, spare_bytes = divmod(path.stat().st_size - 256 - len(table), record_bytes)
    stated = _number(fixed[236:244])
    return Header(
        path,
        width,
        is_ours=b" Ictara_1" in fixed[88:168],
        is_discontinuous=fixed[195:197] == b"+D",
        started=_started(fixed),
        record_s=_number(fixed[244:252]),
        record_bytes=record_bytes,
        stated_records=int(stated) if stated >= 0 else -1,
        records=records,
        spare_bytes=spare_bytes,
        signals=tuple(signals),
    )
