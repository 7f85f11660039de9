"""A CSV file with a row for each second, which outlives crashes, restarts, a full disk and joined admissions."""

import contextlib
import heapq
import itertools
import math
import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from typing import Any

from .state_files import opened

_MOST_WAITING = 6 * 3600
_TAIL_BYTES = 4096
Row = tuple[Any, ...]
"""A second's end, and then its values."""


@dataclass(frozen=True)
class TableForm:
    """`line` writes a row. `pattern` matches a whole line, with a group for each number; an empty one is None."""

    name: str
    header: bytes
    pattern: re.Pattern[bytes]
    line: Callable[[Row], bytes]

    def rows(self, lines: Iterable[bytes]) -> Iterator[Row]:
        matches = filter(None, map(self.pattern.fullmatch, lines))
        return (tuple(float(cell) if cell else None for cell in found.groups()) for found in matches)

    def read(self, folder: Path) -> Iterator[Row]:
        """In order. A damaged row is passed over."""
        with contextlib.suppress(FileNotFoundError), (folder / self.name).open("rb") as file:
            yield from self.rows(file)

    def join(self, apart: Path, folder: Path, offset_s: float) -> None:
        """`offset_s` is when `apart` began. Nothing may be writing to either. After an OSError, call it again."""
        if not (apart / self.name).exists():
            return
        moved = ((round(end_s + offset_s, 3), *values) for end_s, *values in self.read(apart))
        seconds = itertools.groupby(heapq.merge(self.read(folder), moved, key=_end_s), key=_end_s)
        scratch = folder / f".{self.name}.new"
        try:
            with scratch.open("wb") as file:
                file.write(self.header)
                file.writelines(self.line(next(rows)) for _, rows in seconds)
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(folder / self.name)
        finally:
            scratch.unlink(missing_ok=True)
        (apart / self.name).unlink()


class SecondTable:
    """One thread may `add` while another flushes. What the disk refuses waits for the next flush, up to six hours."""

    form: TableForm

    def __init__(self, folder: Path) -> None:
        self._path = folder / self.form.name
        self._added: deque[Row] = deque(maxlen=_MOST_WAITING)
        self._waiting: deque[Row] = deque(maxlen=_MOST_WAITING)
        self._left = -1, -math.inf  # the file's size and its last second, as the last flush left them

    def begin(self) -> None:
        """So that there is a table even if no second ever has a row."""
        self._path.write_bytes(self.form.header)

    def add(self, rows: Iterable[Row]) -> None:
        self._added.extend(rows)

    def flush(self) -> None:
        self._waiting.extend(self._added.popleft() for _ in range(len(self._added)))
        if not self._waiting:
            return
        with opened(self._path, "ab+") as file:
            (size, last_s), self._left = self._left, (-1, -math.inf)
            last_s = last_s if file.tell() == size else _mend(file, self.form)
            rows = [row for row in self._waiting if _end_s(row) > last_s]
            text = self.form.header * (not file.tell()) + b"".join(map(self.form.line, rows))
            try:
                while text:
                    text = text[file.write(text) :]
            except OSError:
                _mend(file, self.form)
                raise
            self._left = file.tell(), _end_s(rows[-1]) if rows else last_s
        self._waiting.clear()


def _end_s(row: Row) -> float:
    return round(row[0], 3)


def _mend(file: FileIO, form: TableForm) -> float:
    """Cut off a torn row, whose `0.` would read as 0. Goes to the file's end, and returns the last row's `end_s`."""
    size = first = file.seek(0, os.SEEK_END)
    tail = b""
    while first and b"\n" not in tail:  # A power cut can leave any length of zeros.
        count = min(first, _TAIL_BYTES)
        first = file.seek(first - count)
        tail = file.read(count)
    if (whole := first + tail.rfind(b"\n") + 1) < size:
        file.truncate(whole)
    file.seek(max(0, whole - _TAIL_BYTES))
    lines = file.read().splitlines(keepends=True)
    return next((row[0] for row in form.rows(reversed(lines))), -math.inf)
