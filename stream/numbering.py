"""Labels that only count, such as `E17` or `EEG 23-REF`: a dense cap's electrodes, or an amplifier's spare inputs."""

import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Mapping

_NUMBERED = re.compile(r"(?:eeg[\s_:.-]*)?(\D*?)[\s_.-]*(\d{1,4})(?=\.*$|\s*[-:_/(\[]| (?:ref|raw|eeg))")
_SHORTEST_SERIES = 3
_LATEST_START = 2  # The first electrode may carry a name of its own.
_SMALLEST_MONTAGE = 8


class Numbering:
    """The series among some rows' labels. `electrodes` are the rows whose label could also name a place."""

    def __init__(self, labels: Mapping[int, str], electrodes: Collection[int]) -> None:
        stems: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for row, label in labels.items():
            if match := _NUMBERED.match(label.lower() or f"#{row + 1}"):
                stems[match[1]][int(match[2])].append(row)
        self.rows: set[int] = set()  # all that carry a number and name no place
        self.in_series: set[int] = set()
        self.coincidences: set[int] = set()  # BioSemi's C3 is only the third electrode of its bank C
        self._banks: dict[str, list[int]] = {}
        from_the_start: set[int] = set()
        for stem, rows_of in stems.items():
            numbers = sorted(rows_of)
            plain = {row for rows in rows_of.values() for row in rows if row not in electrodes}
            self.rows |= plain
            for _, pairs in itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
                run = [number for _, number in pairs]
                rows = {row for number in run for row in rows_of[number]}
                if len(run) >= _SHORTEST_SERIES:
                    self.coincidences |= rows - plain if rows & plain else set()
                    from_the_start |= rows if run[0] <= _LATEST_START else set()
            if len(numbers) >= _SHORTEST_SERIES and plain:
                self.in_series |= plain
                if numbers[0] <= _LATEST_START and numbers[2] <= 3 * _LATEST_START:
                    self._banks[stem] = numbers
        if self._banks:  # then a short last bank is one too, though all its labels could be places
            self.coincidences |= from_the_start - self.rows

    @property
    def is_lettered(self) -> bool:
        """As the makers of dense caps count: `E1`, `E2`, … or in banks, `A1` … `D32`."""
        return len(self.in_series) >= 12 and any(stem.isalpha() and len(stem) == 1 for stem in self._banks)

    def is_cap(self, named: int) -> bool:
        """Whether the series are the electrodes, beside so many named ones. Spare inputs count on from those."""
        size = len(self.in_series | self.coincidences)
        if not self._banks or size < 6:
            return False
        if "e" not in self._banks and len(self._banks) < 2:
            return named < _SMALLEST_MONTAGE and size >= 4 * named
        # Some caps give the 10-20 name to each electrode that has one, which leaves holes all through the series.
        holes = sum(b - a > 1 for numbers in self._banks.values() for a, b in itertools.pairwise(numbers))
        return size >= (2 if holes >= 4 else 4) * named
