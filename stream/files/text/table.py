"""A table of text, as programs and spreadsheets save it: its encoding, separator, decimal mark and header."""

import codecs
import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ....algorithms import InputError
from ...channel_kinds import microvolts_per
from .clock import is_clock

TIME_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "msecs", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hours"), 3600.0),
    **dict.fromkeys(("d", "days"), 86_400.0),
}
_SAMPLE_LINES = 400
_SEPARATORS = ("\t", ";", ",", "|", " ")
_ABSENT = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?"}
_NUMERIC = re.compile(r"[-+−]?(?:\d{1,3}(?:[.,' ’\xa0\u202f]\d{3})+|\d*)[.,]?\d+\.?(?:[eE][-+]?\d+)?")
_SPREADSHEET_ERROR = re.compile(r'"?#(?:N/A|[A-Z/0]+[!?]|##+"?[,;\t|].*\d)')
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}' ’\xa0\u202f]\d{{3}})+(?:[^\d{mark}]\d*)?") for mark in ".,"
}


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(1 << 16)
    if head[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.9 * len(high_bytes) > 0:
            return encoding
    if b"\0" in head.rstrip(b"\0"):
        raise InputError(f"{path} is not text. If it is a workbook, save it as CSV.")
    if head.isascii():
        with path.open("rb") as file:
            head = next((line for line in file if not line.isascii()), b"")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def _cells(line: str, separator: str) -> list[str]:
    if '"' in line:
        text = line.strip().replace("\t", " ") if separator == " " else line
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    else:
        cells = line.split(None if separator == " " else separator)
    return [cell.strip() for cell in cells]


def is_number(cell: str) -> bool:
    return len(cell) < 64 and _NUMERIC.fullmatch(cell) is not None


def is_absent(cell: str) -> bool:
    return cell.lower() in _ABSENT


def _values(cells: list[str]) -> int:
    return sum(is_number(cell) or is_clock(cell) or cell.lower() == "nan" for cell in cells)


@dataclass(frozen=True)
class Table:
    """`names` is empty if there is no header. `sample` holds the first rows, and `preamble` the text above them."""

    path: Path
    encoding: str
    separator: str
    first_line: int
    preamble: str
    names: list[str]
    units: list[str]
    sample: list[list[str]]
    notes: list[str]
    grouping: str = ""

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row that is not a comment, the header again or a line with nothing on it, with its line number."""
        with self.path.open(encoding=self.encoding, errors="replace") as file:
            for number, line in itertools.islice(enumerate(file, 1), self.first_line, None):
                cells = _cells(line.strip("\n\0\x1a\ufeff"), self.separator)
                is_row = any(cells) or len(cells) > 1 or '"' in line
                if is_row and not _is_comment(line) and (cells != self.names or is_number(cells[-1])):
                    yield number, cells

    def number(self, cell: str) -> float:
        """NaN for an absent value, and ValueError for text."""
        if not (self.grouping and self.grouping in cell) and "_" not in cell:
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                pass
        if is_absent(cell):
            return math.nan
        cell = cell.replace("−", "-")
        grouping = self.grouping or min(".,", key=cell.rfind)
        if _GROUPED[grouping].fullmatch(cell):
            cell = re.sub(rf"[{grouping}' ’\xa0\u202f]", "", cell)
        elif not is_number(cell):
            raise ValueError(cell)
        return float(cell.replace(",", "."))


def _is_comment(line: str) -> bool:
    return line.lstrip('" ').startswith(("%", "#", "//")) and not _SPREADSHEET_ERROR.match(line)


def _separator(lines: list[str]) -> str:
    def score(separator: str) -> float:
        rows = [_cells(line, separator) for line in lines]
        cells = [cell for row in rows for cell in row if cell]
        split = sum(len(row) > 1 for row in rows) > len(rows) / 2
        return _values(cells) / max(len(cells), 1) if split else 0

    best = max(_SEPARATORS, key=score)
    return best if score(best) else "\t"


def _last_marks(rows: Iterable[list[str]]) -> Iterator[tuple[str, bool]]:
    """Each number's last point or comma, and whether that can only be a decimal mark."""
    for cell in itertools.chain.from_iterable(rows):
        if ("." in cell or "," in cell) and is_number(cell):
            mark = max(".,", key=cell.rfind)
            yield mark, not _GROUPED[mark].fullmatch(cell.replace("−", "-"))


def _grouping_mark(table: Table) -> str:
    """The mark that groups thousands in 1,234 or 1.234. Neither does, if each is a decimal mark somewhere."""
    # A recording may begin flat, with nothing but zeros.
    marks = set(_last_marks(table.sample)) or set(
        itertools.islice(_last_marks(cells for _, cells in table.rows()), len(table.sample[0]) * _SAMPLE_LINES)
    )
    if decimal := {mark for mark, is_certain in marks if is_certain}:
        return "".join({".", ","} - decimal)
    if (",", False) not in marks:
        return ","
    if table.separator == "," or (".", False) in marks:
        table.notes.append("Values such as 1,234 could be either; the comma is taken to group thousands.")
        return ","
    table.notes.append("Values such as 1,234 could be either; the comma is taken as the decimal mark.")
    return "."


def _is_numbering(cells: list[str]) -> bool:
    """Whether a row that looks like data is a header that numbers its columns."""
    numbers = [cell for cell in cells if is_number(cell)]
    counts_up = any(numbers == [str(n + first) for n in range(len(numbers))] for first in (0, 1))
    return counts_up and len(numbers) >= 2


def _is_units(cells: list[str]) -> bool:
    words = [
        cell.strip("()[]") for cell in cells if not is_absent(cell) and cell.strip("()[]").lower() not in TIME_UNITS
    ]
    return not words or any(not word.isdigit() and microvolts_per(word) is not None for word in words)


def open_table(path: Path) -> Table:
    encoding = _encoding(path)
    with path.open(encoding=encoding, errors="replace") as file:
        lines = [line.strip("\n\0\x1a\ufeff") for line in itertools.islice(file, _SAMPLE_LINES)]
    filled = [index for index, line in enumerate(lines) if line.strip(' \t,;|"') and not _is_comment(line)]
    separator = _separator([lines[index] for index in filled[len(filled) // 2 :][:30]])
    rows = {index: _cells(lines[index], separator) for index in filled}
    counts = {index: _values(cells) for index, cells in rows.items()}
    usual = sorted(counts.values())[len(counts) * 3 // 4] if counts else 0
    if not usual:
        raise InputError(
            f"{path} holds no rows of numbers. It needs a row for each sample and a column for each channel."
        )
    data = [index for index in filled if counts[index] > usual / 2]
    if (
        len(data) > 1
        and _is_numbering(rows[data[0]])
        and not any(counts[i] == 0 and len(rows[i]) > 1 for i in filled if i < data[0])
    ):
        data.pop(0)
    width = Counter(len(rows[index]) for index in data).most_common(1)[0][0]
    first = data[0]
    for index in reversed([index for index in filled if index < first]):  # early rows with many values missing
        if (
            not counts[index]
            or any(not (_values([cell]) or is_absent(cell)) for cell in rows[index])
            or len(rows[index]) < width
        ):
            break
        if _is_numbering(rows[index]):
            break
        first = index
    above = [rows[index] for index in filled if index < first]
    comments = [_cells(line.lstrip("%#/ "), separator) for line in lines[:first] if _is_comment(line)]
    above = above or [cells for cells in comments[-1:] if len(cells) == width > 1]
    units = above.pop() if len(above) > 1 and _is_units(above[-1]) else []
    names = above[-1] if above and sum(map(bool, above[-1])) >= min(2, width) else []
    sample = [rows[index] for index in data]
    while names and first and not lines[first - 1].strip(' \t,;|"'):  # Empty rows under the header may be samples.
        first -= 1
    table = Table(path, encoding, separator, first, "\n".join(lines[:first]), names, units, sample, [])
    return replace(table, grouping=_grouping_mark(table))
