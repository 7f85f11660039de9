"""The bytes of EDF+ and BDF+: header fields, record lengths, annotations and sample codes."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

import numpy as np

from ....algorithms import Integers
from ...channels import Layout

COUNT_OFFSET = 236
TIME_KEEPING_BYTES = 24
TEXT_BYTES = 240
_MAX_RECORD_BYTES = 10 << 20  # EDFlib, and so EDFbrowser and pyedflib, refuse larger records
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def largest_code(bits: int) -> int:
    """Samples use the codes from minus this to this. The one code below marks a missing sample."""
    return (1 << bits - 1) - 1


def number_field(value: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """The nearest number, in the given direction, that eight characters can hold."""
    exact = Decimal(repr(float(value)))
    if abs(value) < 9_999_999:
        for places in range(7, -1, -1):
            text = f"{exact.quantize(Decimal(1).scaleb(-places), rounding).normalize():f}"
            text = text.removeprefix("0") if len(text) == 9 and text.startswith("0.") else text
            if len(text) <= 8:
                return "0" if float(text) == 0 else text
    return f"{Context(prec=2, rounding=rounding).create_decimal(exact):E}"


def range_fields(low: float, high: float) -> tuple[str, str]:
    """The narrowest range that the header can state and that holds `low` to `high`."""
    fields = number_field(low, ROUND_FLOOR), number_field(high, ROUND_CEILING)
    if float(fields[0]) < float(fields[1]):
        return fields
    return fields[0], number_field(high + max(1.0, abs(high) / 100), ROUND_CEILING)


@dataclass(frozen=True)
class RecordLength:
    """A data record's samples of each channel, and its duration as the header states it."""

    samples: int
    duration: str

    @classmethod
    def of(cls, samples: int, rate_hz: float) -> "RecordLength":
        return cls(samples, number_field(samples / rate_hz))

    def rate_error(self, rate_hz: float) -> float:
        """How far, relatively, the rate that a reader works out is from the true one."""
        error = abs(float(self.duration) * rate_hz / self.samples - 1)
        return 0.0 if error < 1e-12 else error


def streaming_record(rate_hz: float) -> RecordLength:
    """Between 0.5 and 1.5 s: the length that states the rate best, and then the nearest to 1 s."""
    counts = sorted(range(max(1, int(rate_hz / 2)), max(1, int(rate_hz * 1.5)) + 1), key=lambda n: abs(n - rate_hz))
    best = RecordLength.of(counts[0], rate_hz)
    for count in counts[1:2000]:
        if not best.rate_error(rate_hz):
            break
        best = min(best, RecordLength.of(count, rate_hz), key=lambda record: record.rate_error(rate_hz))
    return best


def fitting_record(rate_hz: float, total: int, channels: int) -> RecordLength:
    """A length that divides `total` samples, with the exact rate if possible. Failing that, the streaming length."""
    small = [n for n in range(1, math.isqrt(total) + 1) if total % n == 0]
    counts = [n for n in {*small, *(total // n for n in small)} if 2 * n * channels < _MAX_RECORD_BYTES * 0.9]
    records = [RecordLength.of(n, rate_hz) for n in counts if total // n < 10**8]
    # An inexact duration may shift the last sample by a tenth of a period at most.
    records = [record for record in records if record.rate_error(rate_hz) <= min(0.1 / total, 1e-6)]
    return min(
        records,
        key=lambda record: (record.rate_error(rate_hz) > 0, abs(math.log(record.samples / rate_hz))),
        default=streaming_record(rate_hz),
    )


def _ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.replace("µ", "u").replace("μ", "u"))
    return "".join(c if " " <= c <= "~" else "_" for c in letters if not unicodedata.combining(c)).strip()


def _label_fields(labels: Sequence[str]) -> list[str]:
    taken = {"edf annotations", "bdf annotations"}
    fields = []
    for row, label in enumerate(labels, 1):
        field = stem = _ascii(label)[:16].strip() or f"#{row}"
        copy = 1
        while field.lower() in taken:
            copy += 1
            field = f"{stem[: 15 - len(str(copy))]}#{copy}"
        taken.add(field.lower())
        fields.append(field)
    return fields


def header(
    layout: Layout,
    started: datetime | None,
    ranges: Sequence[tuple[str, str]],
    bits: int,
    record: RecordLength,
    annotation_bytes: int,
) -> bytes:
    """The header of a file with no records yet. It names no patient."""
    kind, top = "EDF" if bits == 16 else "BDF", largest_code(bits)
    if started is not None and started.tzinfo is not None:
        started = started.astimezone(UTC)
    dated = started is not None and 1985 <= started.year <= 2084
    day = f"{started:%d}-{_MONTHS[started.month - 1]}-{started.year}" if started and dated else "X"
    signals = [
        (label, _ascii(channel.label) if label != channel.label else "", _ascii(channel.unit), *limits, -top, top, "")
        for label, channel, limits in zip(_label_fields(layout.labels), layout.channels, ranges, strict=True)
    ]
    signals = [(*signal, record.samples, "") for signal in signals]
    signals.append((f"{kind} Annotations", "", "", "-1", "1", -top - 1, top, "", annotation_bytes * 8 // bits, ""))
    fields: list[tuple[object, int]] = [
        ("X X X X", 80),
        (f"Startdate {day} X X Ictara_1", 80),
        (f"{started:%d.%m.%y}" if dated else "01.01.85", 8),
        (f"{started:%H.%M.%S}" if started else "00.00.00", 8),
        (256 * (len(signals) + 1), 8),
        (f"{kind}+C", 44),
        (0, 8),
        (record.duration, 8),
        (len(signals), 4),
    ]
    for column, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        fields += [(signal[column], width) for signal in signals]
    magic = b"0       " if bits == 16 else b"\xffBIOSEMI"
    return magic + "".join(str(value)[:width].ljust(width) for value, width in fields).encode("ascii")


def annotation_list(onset_s: float, duration_s: float, text: str) -> bytes:
    """One time-stamped annotation list. Control characters become spaces, so that text cannot forge another."""
    if not (abs(onset_s) < 1e10 and abs(duration_s) < 1e10):
        raise ValueError(f"An annotation needs a finite onset and duration, not {onset_s} and {duration_s}.")
    words = ("".join(c if c.isprintable() else " " for c in text).strip() or "(no text)").encode()
    if len(words) > TEXT_BYTES:
        words = words[: TEXT_BYTES - 3].decode(errors="ignore").encode() + b"..."
    onset, duration = (f"{value:+.6f}".rstrip("0").rstrip(".") for value in (onset_s, max(duration_s, 0.0)))
    timing = onset if duration[1:] == "0" else f"{onset}\x15{duration[1:]}"
    return timing.encode() + b"\x14" + words + b"\x14\x00"


def packed(codes: Integers, bits: int) -> bytes:
    """Sample codes as little-endian integers of 16 or 24 bits."""
    if bits == 16:
        return codes.astype("<i2").tobytes()
    return np.ascontiguousarray(codes, "<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
