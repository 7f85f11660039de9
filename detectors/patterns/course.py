"""How a pattern's frequency has moved lately, in the ACNS's terms."""

from collections import deque
from statistics import median

from ..glide import EVOLVED_HZ

_EVOLUTION_S, _FLUCTUATION_S, _LONGEST_PAUSE_S = 90.0, 120.0, 15.0
_FLUCTUATIONS = 3


class Course:
    def __init__(self) -> None:
        self._seen: deque[tuple[float, float]] = deque()  # each time, and the median of three looks up to it
        self._last_hz: deque[float] = deque(maxlen=3)

    def add(self, at_s: float, hz: float) -> None:
        if self._seen and at_s - self._seen[-1][0] > _LONGEST_PAUSE_S:
            self._seen.clear()
        self._last_hz.append(hz)
        self._seen.append((at_s, median(self._last_hz)))
        while at_s - self._seen[0][0] > _FLUCTUATION_S:
            self._seen.popleft()

    def goes_on(self, at_s: float, pause_s: float) -> bool:
        return bool(self._seen) and at_s - self._seen[-1][0] <= pause_s

    def latest(self, span_s: float = _EVOLUTION_S) -> list[tuple[float, float]]:
        """Times and frequencies. One look that misses every other wave changes nothing."""
        now_s = self._seen[-1][0] if self._seen else 0.0
        return [each for each in self._seen if now_s - each[0] <= span_s][2:]

    @property
    def has_evolved(self) -> bool:
        """Two changes one way, with a level between them. A count that doubles or halves at once has none."""
        levels_hz = [hz for _, hz in self.latest()]
        if not levels_hz or max(levels_hz) - min(levels_hz) < 2 * EVOLVED_HZ:
            return False
        for sign in (1, -1):
            lowest = between = float("inf")
            for hz in (sign * each for each in levels_hz):
                if hz - lowest >= 2 * EVOLVED_HZ and between < hz - EVOLVED_HZ / 2:
                    return True
                if hz - lowest >= EVOLVED_HZ / 2:
                    between = min(between, hz)
                else:
                    lowest, between = min(lowest, hz), float("inf")
        return False

    @property
    def fluctuates(self) -> bool:
        levels_hz, changes = [hz for _, hz in self.latest(_FLUCTUATION_S)], 0
        if not levels_hz or max(levels_hz) - min(levels_hz) < EVOLVED_HZ:
            return False
        lowest = highest = levels_hz[0]
        for hz in levels_hz:
            lowest, highest = min(lowest, hz), max(highest, hz)
            if highest - lowest >= EVOLVED_HZ:
                changes, lowest, highest = changes + 1, hz, hz
        return changes >= _FLUCTUATIONS
