"""What a recorder's files say of themselves, for when the index has lost its lines about them."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...algorithms import InputError
from ...stream import ChannelSettings
from ...stream.files.edf import read_edf, read_header, stated_first_sample


def file_number(name: str, file: str) -> int:
    """Its place in the series called `name`, or 0 if it is not of that series."""
    match = re.fullmatch(rf"{re.escape(name)}-(\d+)\.[eb]df", file)
    return int(match[1]) if match else 0


def samples_on_disk(path: Path, *, may_be_padded: bool) -> int:
    try:
        header = read_header(path)
        if may_be_padded and header.records:
            # Only a file that ends on a held value is worth searching for the note that says where its padding begins.
            record = header.read_records(header.records - 1, header.records)
            ends = (header.codes(record, each)[-2:] for each in header.signals[:-1])
            if all(end[0] == end[-1] for end in ends):
                return _scanned(path)[0]
    except (InputError, FileNotFoundError):  # a power cut came before the header reached the disk
        return 0
    return header.records * header.signals[0].count


def unlisted_entry(path: Path, number: int, listed: Iterable[dict[str, Any]]) -> dict[str, Any] | None:
    """The fields of the file's `opened` line. None if it is not ours, is empty, or cannot be placed in time."""
    try:
        header, first_sample = read_header(path), stated_first_sample(path)
        if not (header.is_ours and header.records and header.record_s > 0):
            return None
        started = header.started if first_sample is not None else _scanned(path)[1]
    except (InputError, OSError):
        return None
    started, rate_hz = started and started.replace(tzinfo=UTC), header.signals[0].count / header.record_s
    listed = list(listed)
    # Eight characters cannot state every record's duration.
    rates_hz = (*(each["rate_hz"] for each in listed), float(round(rate_hz)))
    rate_hz = next((each for each in rates_hz if abs(each - rate_hz) < 1e-6 * rate_hz), rate_hz)
    if first_sample is None:  # The first release's headers have only the time of day.
        dated = [(datetime.fromisoformat(each["started_utc"]), each) for each in listed if each.get("started_utc")]
        if started and dated:
            then, nearest = min(dated, key=lambda each: abs(each[0].timestamp() - started.timestamp()))
            start_s = nearest["first_sample"] / nearest["rate_hz"] + started.timestamp() - then.timestamp()
            first_sample = max(0, round(start_s * rate_hz))
        elif number == 1:
            first_sample = 0
        else:
            return None
    return {
        "file": path.name,
        "first_sample": first_sample,
        "started_utc": started and started.isoformat(),
        "rate_hz": rate_hz,
        "labels": [each.transducer or each.label for each in header.signals[:-1]],
    }


def _scanned(path: Path) -> tuple[int, datetime | None]:
    """The length without padding, and the start to a fraction of a second. Both take a pass through the file."""
    state = path.stat()
    return _scan(path, state.st_size, state.st_mtime_ns)


@lru_cache(1024)
def _scan(path: Path, *_: int) -> tuple[int, datetime | None]:
    stored = read_edf(path, ChannelSettings(eeg=("#1",), unit="uV"))
    return stored.samples, stored.started
