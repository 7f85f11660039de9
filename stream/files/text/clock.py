"""A column of clock times, with or without dates."""

import contextlib
import math
import re
from array import array
from datetime import UTC, datetime, timedelta, timezone

import numpy as np

from ....algorithms import Floats

_CLOCK = re.compile(
    r"(?:([^:]*?\d),?[T ]+)?(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?) ?([AP]M)? ?(Z|UTC|[+-]\d\d:?\d\d)?", re.I
)
_DATE_FORMS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%b %d %Y", "%d %B %Y", "%B %d %Y"),
)
_DAY_S = 86_400


def _match(cell: str) -> re.Match[str] | None:
    return _CLOCK.fullmatch(cell) if len(cell) < 64 else None


def is_clock(cell: str) -> bool:
    return _match(cell) is not None


def _readings(days: list[str]) -> set[tuple[datetime, ...]]:
    """The dates by each order of day, month and year that fits them all."""
    readings = set()
    for form in _DATE_FORMS:
        if not (form.startswith("%m") and "." in days[0]):  # Nobody writes the month first with dots.
            with contextlib.suppress(ValueError):
                words = (" ".join(re.findall(r"\w+", day)) for day in days)
                readings.add(tuple(datetime.strptime(each, form) for each in words))
    return {dates for dates in readings if min(dates).year >= 1970 and max(dates).year < 9000}


class Clock:
    """Dates are read once all are known, since one alone may not tell its day from its month."""

    def __init__(self) -> None:
        self._days: dict[str, int] = {}
        self._day_of_row = array("l")
        self._zone: timezone | None = None
        self._turn_s = 3600  # Spreadsheets save minutes and seconds only.

    def seconds(self, cell: str) -> float:
        """Since the midnight of the cell's date, for the next row. NaN for an empty cell, and ValueError for text."""
        if not cell:
            self._day_of_row.append(0)
            return math.nan
        if not (match := _match(cell)):
            raise ValueError(cell)
        day, hours, minutes, seconds, half, zone = match.groups()
        hour = int(hours or 0) % 12 + 12 * (half.upper() == "PM") if half else int(hours or 0)
        shift = int(f"{zone[0]}1") * (60 * int(zone[1:3]) + int(zone[-2:])) if zone and zone[0] in "+-" else 0
        if zone and not self._days:
            self._zone = timezone(timedelta(minutes=shift))
        if hours:
            self._turn_s = _DAY_S
        self._day_of_row.append(self._days.setdefault(day or "", len(self._days)))
        return 3600 * hour + 60 * (int(minutes) - shift) + float(seconds.replace(",", "."))

    def resolve(self, times_s: Floats, notes: list[str]) -> tuple[Floats, datetime | None]:
        """What `seconds` gave, on one scale; and when the first time that is stated was, if that is certain."""
        known = np.isfinite(times_s)
        if not known.any():
            return times_s, None
        if not (readings := _readings(list(self._days))):
            notes.append("The times have no date that is understood, so the start is unknown.")
            # A step back is a new day. Stamps that are out of order at midnight step forward by almost one.
            steps, times_s = np.diff(times_s[known], prepend=times_s[known][0]), times_s.copy()
            turns = (steps < -self._turn_s / 2).astype(int) - (steps > self._turn_s - 60)
            times_s[known] += self._turn_s * np.cumsum(turns)
            return times_s, None
        dates = min(sorted(readings), key=lambda dates: max(dates) - min(dates))
        days_s = np.array([(date - dates[0]).total_seconds() for date in dates])
        times_s = times_s + days_s[np.array(self._day_of_row)[: len(times_s)]]
        if len(readings) > 1:
            notes.append(f"The date {next(iter(self._days))} could be read in several orders, so the start is unknown.")
            return times_s, None
        started = dates[0] + timedelta(seconds=float(times_s[known][0]))
        return times_s, started.replace(tzinfo=UTC).astimezone(self._zone) if self._zone else started
