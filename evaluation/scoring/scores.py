"""SzCORE's event and sample scores, as `timescoring` computes them, and the delay of each detection."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Real

from ...algorithms import InputError
from .event_table import LONGEST_S

Span = tuple[float, float]
_RATE_HZ = 10


@dataclass(frozen=True)
class Counts:
    """Of events, or of seconds. A ratio is None where it would divide by zero."""

    reference: int = 0
    found: int = 0
    false: int = 0
    duration_s: float = 0.0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.reference + other.reference,
            self.found + other.found,
            self.false + other.false,
            self.duration_s + other.duration_s,
        )

    @property
    def ratios(self) -> dict[str, float | None]:
        fractions = {
            "sensitivity": (self.found, self.reference),
            "precision": (self.found, self.found + self.false),
            "f1": (2 * self.found, self.found + self.false + self.reference),
            "false_per_day": (86_400 * self.false, self.duration_s),
        }
        return {name: above / below if below else None for name, (above, below) in fractions.items()}


@dataclass(frozen=True)
class Scores:
    """Add the scores of recordings to pool them. `delays_s` has an entry for each seizure that was found."""

    events: Counts = field(default_factory=Counts)
    samples: Counts = field(default_factory=Counts)
    delays_s: tuple[float, ...] = ()

    def __add__(self, other: "Scores") -> "Scores":
        return Scores(self.events + other.events, self.samples + other.samples, self.delays_s + other.delays_s)


def _spans(given: Iterable[Span]) -> list[Span]:
    try:
        return [(float(onset_s), float(end_s)) for onset_s, end_s in given]
    except (TypeError, ValueError):
        raise InputError("Seizures must be a list of (onset, end) in seconds, such as [(120, 160)].") from None


def _joined(spans: Iterable[Span], duration_s: float, within_s: float = 0.0) -> list[Span]:
    """In order, cut to the recording, and without overlaps: `timescoring` miscounts otherwise."""
    joined: list[Span] = []
    for onset_s, end_s in sorted(spans):
        if joined and onset_s - joined[-1][1] < within_s:
            onset_s, end_s = joined[-1][0], max(joined.pop()[1], end_s)
        joined.append((onset_s, min(end_s, duration_s)))
    return joined


def score_seizures(
    reference: Sequence[Span], detections: Sequence[Span], duration_s: float, alerts_s: Sequence[float] | None = None
) -> Scores:
    """Score one recording. Spans are (onset, end) in seconds.

    `alerts_s` says when each detection was announced. Without it, a delay runs to the detection's onset.
    """
    from timescoring.annotations import Annotation
    from timescoring.scoring import EventScoring, SampleScoring

    if not (isinstance(duration_s, Real) and 1 <= duration_s <= LONGEST_S):
        raise InputError(f"A recording must last from 1 to {LONGEST_S:.0f} s, not {duration_s}.")
    reference, detections = _spans(reference), _spans(detections)
    for onset_s, end_s in (*reference, *detections):
        if not 0 <= onset_s <= end_s < math.inf or onset_s >= duration_s:
            raise InputError(
                f"A seizure from {onset_s:g} to {end_s:g} s does not lie in a recording of {duration_s:g} s. "
                "Give times in seconds from the recording's start."
            )
    alerts_s = [onset_s for onset_s, _ in detections] if alerts_s is None else alerts_s
    if len(alerts_s) != len(detections):
        raise InputError(f"Give one alert time for each of the {len(detections)} detections, not {len(alerts_s)}.")
    rules, size = EventScoring.Parameters(), round(duration_s * _RATE_HZ)
    pair = [Annotation(_joined(spans, duration_s), _RATE_HZ, size) for spans in (reference, detections)]
    events, samples = (
        Counts(int(each.refTrue), int(each.tp), int(each.fp), duration_s)
        for each in (EventScoring(pair[0], pair[1], rules), SampleScoring(pair[0], pair[1]))
    )
    delays_s = []
    # A detection that rounds to no length finds nothing.
    pairs = [
        (span, alert_s)
        for span, alert_s in zip(detections, alerts_s, strict=True)
        if round(span[0] * _RATE_HZ) < round(span[1] * _RATE_HZ)
    ]
    for onset_s, end_s in _joined(reference, duration_s, rules.minDurationBetweenEvents):
        first_s, last_s = onset_s - rules.toleranceStart, end_s + rules.toleranceEnd
        if times_s := [alert_s for span, alert_s in pairs if span[0] < last_s and span[1] > first_s]:
            delays_s.append(min(times_s) - onset_s)
    return Scores(events, samples, tuple(delays_s))
