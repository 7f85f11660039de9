"""All detection on the cleaned EEG, a second at a time."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algorithms import Floats
from ..events import Event
from ..stream.cleaning import Components
from .seizure import EPOCH_S, STEP_S, THRESHOLDS, EpochWatcher, Finding, Learner, SeizureTracker, features_of
from .settings import DetectionSettings
from .spikes import SpikeFinder

_PAROXYSM_PAUSE_S = 10.0
_SEGMENT_LEAD_S = 10.0
_LONGEST_SEGMENT_STEPS = 360
_IDLE_STEPS = 50
# For seizures that staff mark later, the best epoch of every 10 s is remembered for 6 hours.
_MEMO_S, _MEMOS = 10.0, 2160


@dataclass(frozen=True)
class Segment:
    """A seizure's conditioned EEG, from a little before its onset."""

    start_s: float
    rate_hz: float
    data: Floats


@dataclass(frozen=True)
class Second:
    """One second of EEG, of which `rows` can be read; none if the signal is lost."""

    clean: Floats
    conditioned: Floats
    rows: list[int]
    components: Components
    end_s: float
    detected_s: float
    is_whole: bool


class Detection:
    """`observer`, if set, sees each finding; evaluation uses it."""

    def __init__(self, labels: Sequence[str], rate_hz: float, settings: DetectionSettings, learner: Learner) -> None:
        self._labels, self._rate_hz = list(labels), rate_hz
        self._watcher = EpochWatcher(labels, rate_hz, settings)
        self.tracker = SeizureTracker(labels, learner, THRESHOLDS[settings.sensitivity])
        self.spikes, self._seeks_spikes = SpikeFinder(labels, rate_hz), settings.spikes
        self._clean: deque[Floats] = deque(maxlen=round(EPOCH_S / STEP_S))
        self._conditioned: deque[tuple[float, Floats]] = deque()
        self._memos: deque[tuple[float, float, dict[str, float]]] = deque(maxlen=_MEMOS)
        self._flagged_s = -np.inf
        self._latest: deque[Floats] = deque(maxlen=round(EPOCH_S / STEP_S))
        self.segments: dict[float, Segment] = {}  # by their seizures' onsets
        self.observer: Callable[[Finding], object] | None = None

    def interrupt(self) -> None:
        """The next second does not follow the last."""
        self._clean.clear()
        self._latest.clear()

    def step(self, second: Second) -> list[Event]:
        events = self._seek_seizures(second.clean, second.conditioned, second.rows, second.end_s, second.detected_s)
        # A seizure's own discharges are not interictal, and the edge of a gap is no spike.
        if self.tracker.is_seizing or not second.is_whole:
            self.spikes.interrupt()
        if not self._seeks_spikes:
            return events
        signals, times_s = (second.clean, second.conditioned), (second.end_s, second.detected_s)
        return events + self.spikes.step(*signals, second.rows, second.components, *times_s)

    def _seek_seizures(
        self, clean: Floats, conditioned: Floats, rows: list[int], end_s: float, detected_s: float
    ) -> list[Event]:
        self._clean.append(clean)
        self._latest.append(conditioned)
        if len(self._conditioned) < _LONGEST_SEGMENT_STEPS:
            self._conditioned.append((end_s, conditioned))
        while not self.tracker.is_seizing and len(self._conditioned) > _IDLE_STEPS:
            self._conditioned.popleft()
        if not rows or len(self._clean) < EPOCH_S / STEP_S:
            return []
        finding = self._watcher.measure(
            np.concatenate(self._clean, 1), np.concatenate(self._latest, 1), rows, end_s, detected_s
        )
        if self.observer:
            self.observer(finding)
        events = self._paroxysm(finding) + self.tracker.update(finding)
        if any(event.kind == "seizure" for event in events) and finding.is_young and finding.evidence.novelty < 0.5:
            self._watcher.forget()
        self._watcher.settle(self.tracker.is_seizing)
        self._remember(finding)
        return self._with_segment(events)

    def close_seizure(self, now_s: float, reason: str) -> list[Event]:
        return self._with_segment(self.tracker.close(now_s, reason))

    def features_between(self, first_s: float, last_s: float) -> dict[str, float]:
        """Those of the most seizure-like epoch in a span; none if it is too long ago."""
        inside = [memo for memo in self._memos if first_s <= memo[0] <= last_s + EPOCH_S]
        return max(inside, key=lambda memo: memo[1])[2] if inside else {}

    def state(self) -> dict[str, Any]:
        return self._watcher.state() | {"spikes": self.spikes.state()}

    def restore(self, state: dict[str, Any]) -> None:
        self._watcher.restore(state)
        self.spikes.restore(state["spikes"])

    def _paroxysm(self, finding: Finding) -> list[Event]:
        """One event for each run of flagged epochs."""
        sums, was_s = finding.sums, self._flagged_s
        if not sums.is_paroxysm:
            return []
        self._flagged_s = finding.end_s
        if finding.end_s - was_s <= _PAROXYSM_PAUSE_S or self.tracker.is_seizing:
            return []
        channels = tuple(self._labels[row] for row in np.flatnonzero(sums.flagged))
        details = {"ratio": round(float(sums.rebuilt[sums.flagged].max()), 2)}
        return [Event("paroxysm", max(0.0, finding.end_s - EPOCH_S), finding.detected_s, channels, details)]

    def _remember(self, finding: Finding) -> None:
        if self._memos and self._memos[-1][0] // _MEMO_S == finding.end_s // _MEMO_S:
            if self._memos[-1][1] >= self.tracker.score:
                return
            self._memos.pop()
        self._memos.append((finding.end_s, self.tracker.score, features_of(finding.evidence)))

    def _with_segment(self, events: list[Event]) -> list[Event]:
        for event in events:
            if event.kind == "seizure_end":
                first_s, last_s = event.onset_s - _SEGMENT_LEAD_S, event.details["end_s"] + _SEGMENT_LEAD_S
                steps = [(end_s, data) for end_s, data in self._conditioned if first_s < end_s <= last_s]
                if steps:
                    self.segments[event.onset_s] = _joined(steps, self._rate_hz)
                self._conditioned = deque(
                    each for each in self._conditioned if each[0] > event.detected_s - _IDLE_STEPS
                )
        return events


def _joined(steps: list[tuple[float, Floats]], rate_hz: float) -> Segment:
    """The steps in their places in time, with NaN for what is missing between them."""
    size = steps[0][1].shape[1]
    start_s = steps[0][0] - size / rate_hz
    stops = [round((end_s - start_s) * rate_hz) for end_s, _ in steps]
    stops = [stop for stop in stops if stop <= _LONGEST_SEGMENT_STEPS * size]
    data = np.full((len(steps[0][1]), stops[-1]), np.nan, np.float32)
    for stop, (_, step) in zip(stops, steps, strict=False):
        data[:, stop - size : stop] = step
    return Segment(start_s, rate_hz, data)
