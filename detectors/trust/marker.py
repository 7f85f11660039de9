"""Marks on the seconds and channels where the clean EEG cannot be trusted, joined into runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ...events import Distrust, Event, Untrusted
from ..protocol import Detector, Second
from .signs import Signs

_PAUSE_S, _LONGEST_S = 2.5, 29.5
_ADJOINING_S = 0.01


@dataclass
class _Run:
    """`spans_s` has each channel's marked times, in seconds from the recording's start."""

    first_s: float
    last_s: float
    spans_s: dict[str, list[tuple[float, float]]] = field(default_factory=dict)

    def add(self, labels: list[str], first_s: float, last_s: float) -> None:
        self.last_s = last_s
        for label in labels:
            spans_s = self.spans_s.setdefault(label, [])
            goes_on = spans_s and first_s - spans_s[-1][1] < _ADJOINING_S
            spans_s.append((spans_s.pop()[0] if goes_on else first_s, last_s))

    def event(self, reason: Distrust, detected_s: float) -> Untrusted:
        first_s = self.first_s
        spans_s = {
            label: [[round(a - first_s, 3), round(b - first_s, 3)] for a, b in spans]
            for label, spans in self.spans_s.items()
        }
        longest = sorted(spans_s, key=lambda label: -sum(b - a for a, b in spans_s[label]))
        return Untrusted(first_s, detected_s, self.last_s - first_s, reason, spans_s, channels=tuple(longest))


class TrustDetector(Detector):
    """A run has one reason. It is announced after 3 s without a mark, or once it is 30 s long.

    `open` has the runs that are not yet announced. It is replaced whole, so another thread may read it.
    """

    def reset(self, labels: Sequence[str], rate_hz: float) -> None:
        self._labels, self._signs = list(labels), Signs(labels, rate_hz)
        self._runs: dict[Distrust, _Run] = {}
        self.open: tuple[Untrusted, ...] = ()

    def process(self, second: Second) -> list[Event]:
        events = self.finish(second.detected_s) if second.is_fresh else []
        for reason, rows in self._signs.of(second).items():
            if rows:
                run = self._runs.setdefault(reason, _Run(second.start_s, second.end_s))
                run.add([self._labels[row] for row in sorted(rows)], second.start_s, second.end_s)
        for reason, run in list(self._runs.items()):
            if second.end_s - run.last_s > _PAUSE_S or second.end_s - run.first_s > _LONGEST_S:
                events.append(self._runs.pop(reason).event(reason, second.detected_s))
        self.open = tuple(run.event(reason, second.detected_s) for reason, run in self._runs.items())
        return events

    def finish(self, now_s: float) -> list[Event]:
        runs, self._runs, self.open = self._runs, {}, ()
        return [run.event(reason, now_s) for reason, run in runs.items()]
