"""Which time was monitored. Time that was not seen is never seizure time."""

import math
from collections.abc import Iterable
from dataclasses import replace

from .kinds import Event, Gap, SeizureEnd, TechnicalAlarm, TechnicalCleared

Span = tuple[float, float]
# While one of these technical conditions stands, the time counts as unmonitored.
BLINDING_CONDITIONS = ("no_signal", "gaps", "scale", "wrong_rate", "engine")
# Under the others the detector is not to be trusted, but it runs, and a seizure that it finds must count.
_UNSEEN_CONDITIONS = ("no_signal", "gaps")
# Detection carries on across a gap as short as this.
BRIDGED_S = 0.5
# EEG that has not come out of the engine for this long is missing.
NO_EEG_S = 2.4
# Less than this between two losses is the rounding of their times.
_SLIVER_S = 0.1


def joined_spans(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that overlap made one."""
    joined: list[Span] = []
    for first_s, last_s in sorted(spans):
        if joined and first_s <= joined[-1][1]:
            first_s, last_s = joined[-1][0], max(joined.pop()[1], last_s)
        joined.append((first_s, last_s))
    return joined


def spans_without(span: Span, holes: Iterable[Span]) -> list[Span]:
    (first_s, last_s), left = span, []
    for begins_s, ends_s in joined_spans(hole for hole in holes if hole[1] > first_s and hole[0] < last_s):
        left.append((first_s, begins_s))
        first_s = ends_s
    return [each for each in (*left, (first_s, last_s)) if each[1] - each[0] > _SLIVER_S]


def length_s(spans: Iterable[Span]) -> float:
    return sum(last_s - first_s for first_s, last_s in spans)


class Coverage:
    """Follows gaps and blinding conditions."""

    def __init__(self) -> None:
        self._unmonitored: list[Span] = []
        self._unseen: list[Span] = []
        self._blind_since_s: dict[str, float] = {}

    def add(self, event: Event) -> None:
        if isinstance(event, Gap):
            self.lose((event.onset_s, event.onset_s + event.duration_s), is_unseen=event.duration_s > BRIDGED_S)
        elif isinstance(event, TechnicalAlarm) and event.condition in BLINDING_CONDITIONS:
            self._blind_since_s.setdefault(event.condition, event.onset_s)
        elif isinstance(event, TechnicalCleared) and event.condition in self._blind_since_s:
            span = self._blind_since_s.pop(event.condition), event.detected_s
            self.lose(span, is_unseen=event.condition in _UNSEEN_CONDITIONS)

    def lose(self, span: Span, *, is_unseen: bool = True, is_unmonitored: bool = True) -> None:
        self._unmonitored += [span] * is_unmonitored
        self._unseen += [span] * is_unseen

    def copy(self) -> "Coverage":
        twin = Coverage()
        vars(twin).update({name: held.copy() for name, held in vars(self).items()})
        return twin

    def forget_before(self, time_s: float) -> None:
        for spans in (self._unmonitored, self._unseen):
            spans[:] = [span for span in spans if span[1] > time_s]

    def unmonitored(self, duration_s: float) -> list[Span]:
        """The spans in which a seizure could have been missed, joined and in order."""
        still_blind = [(since_s, duration_s) for since_s in self._blind_since_s.values()]
        spans = [
            (first_s, min(last_s, duration_s)) for first_s, last_s in joined_spans(self._unmonitored + still_blind)
        ]
        return [(round(first_s, 3), round(last_s, 3)) for first_s, last_s in spans if last_s > first_s]

    def seen(self, first_s: float, last_s: float) -> list[Span]:
        """The parts of a span in which the detectors had EEG."""
        standing = [(since_s, math.inf) for name, since_s in self._blind_since_s.items() if name in _UNSEEN_CONDITIONS]
        return spans_without((first_s, last_s), self._unseen + standing)

    def measured(self, end: SeizureEnd) -> SeizureEnd:
        """A seizure's end, with the time that was seen of it."""
        spans = self.seen(end.onset_s, end.end_s)
        return replace(end, duration_s=length_s(spans), interrupted=end.interrupted or len(spans) > 1)
