"""Postictal generalised EEG suppression: that which begins within 30 s of a convulsive seizure's end."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from ...algorithms import Floats
from ...algorithms.artefacts import hann
from ...events import Event, PostictalSuppression, SeizureEnd
from ..protocol import Second
from ..quality import FIRST_PATIENCE_S
from ..seizure import OpenSeizure
from .suppression_meter import TICKS

_WITHIN_S, _SHORTEST_S = 30.0, 3.0
_LONGEST_BREAK_S, _LEAST_RATIO = 3.0, 0.7  # Breaths and nursing break it.
_TOLD_EVERY_S = 60.0
# Less than raises an alert by itself, since the seizure is already known.
_MUSCLE_HZ, _CONVULSIVE_RMS_UV, _CONVULSIVE_S = (30, 45), 15.0, 5


@dataclass
class _Stretch:
    onset_s: float
    end_s: float
    suppressed_s: float = 0.0
    told_s: float = 0.0


@functools.cache
def _muscle_waves(samples: int) -> Floats:
    """Samples × the cosine and sine of each of muscle's frequencies. The squares of a product sum to a mean square."""
    taper, cycles = hann(samples), np.arange(_MUSCLE_HZ[0], min(_MUSCLE_HZ[1], samples // 2 + 1))
    waves = np.exp(2j * np.pi * np.outer(np.arange(samples), cycles) / samples).view(np.float64)
    return (waves * taper[:, None] * np.sqrt(2 / samples / taper.dot(taper))).astype(np.float32)


def _muscle_uv(second: Second) -> float:
    """In the median channel, before cleaning."""
    parts = second.conditioned.dot(_muscle_waves(second.conditioned.shape[1])).take(second.rows, axis=0)
    return median(np.sqrt(np.vecdot(parts, parts)).tolist())


class Postictal:
    """It is told when both it and the seizure are over, and again each minute for as long as it goes on."""

    def __init__(self) -> None:
        self._seizure_onset_s: float | None = None
        self._seizure_end_s: float | None = None
        self._stretches: list[_Stretch] = []
        self._convulsive_s = 0

    def hear(self, seizure: OpenSeizure | None, events: Sequence[Event]) -> None:
        self._convulsive_s *= seizure is not None
        if (
            seizure
            and max(self._convulsive_s, seizure.convulsive_steps) >= _CONVULSIVE_S
            and seizure.onset_s != self._seizure_onset_s
        ):
            self._seizure_onset_s, self._seizure_end_s, self._stretches = seizure.onset_s, None, []
        for event in events:
            if isinstance(event, SeizureEnd) and event.onset_s == self._seizure_onset_s:
                self._seizure_end_s = event.end_s
        # One that is gone without an end was rejected by staff, so what follows is not postictal.
        if self._seizure_end_s is None and not (seizure and seizure.onset_s == self._seizure_onset_s):
            self._seizure_onset_s, self._stretches = None, []

    def update(self, second: Second, suppressed: np.ndarray, now_s: float) -> list[Event]:
        """`suppressed` has the ticks of the second that ends at `now_s`."""
        if second.is_seizing and self._convulsive_s < _CONVULSIVE_S:
            self._convulsive_s += _muscle_uv(second) > _CONVULSIVE_RMS_UV
        detected_s = second.detected_s
        if self._seizure_onset_s is None:
            return []
        if len(ticks := np.flatnonzero(suppressed)):
            first_s, last_s = (now_s - 1 + int(tick) / TICKS for tick in (ticks[0], ticks[-1] + 1))
            if not self._stretches or first_s - self._stretches[-1].end_s > _LONGEST_BREAK_S:
                self._stretches.append(_Stretch(first_s, last_s))
            self._stretches[-1].end_s = last_s
            self._stretches[-1].suppressed_s += len(ticks) / TICKS
        if self._seizure_end_s is None:
            return []
        if (own := self._own()) is None:
            return self.interrupt(detected_s) if now_s > self._seizure_end_s + _WITHIN_S + _SHORTEST_S else []
        if now_s - own.end_s > _LONGEST_BREAK_S + 1:
            return self._close(own, detected_s)
        return self._told(own, detected_s) if own.end_s - max(own.told_s, own.onset_s) >= _TOLD_EVERY_S else []

    def interrupt(self, now_s: float) -> list[Event]:
        """The EEG is lost or over. Its last seconds may have been those of a cap that had come off."""
        if self._stretches:
            self._stretches[-1].end_s -= FIRST_PATIENCE_S
        if (own := self._own()) is None and self._seizure_end_s is None:
            self._stretches = []
            return []  # The seizure may go on after the loss.
        return self._close(own, now_s)

    def _own(self) -> _Stretch | None:
        # The tracker may follow a seizure some seconds into the suppression, but the pauses of a clonic phase end.
        ended_s = self._seizure_end_s
        for each in self._stretches:
            is_near = ended_s is None or (each.end_s > ended_s and each.onset_s <= ended_s + _WITHIN_S)
            length_s = each.end_s - each.onset_s
            if is_near and length_s >= _SHORTEST_S and each.suppressed_s >= _LEAST_RATIO * length_s:
                return each
        return None

    def _close(self, own: _Stretch | None, now_s: float) -> list[Event]:
        events = self._told(own, now_s) if own and own.end_s > own.told_s else []
        self._seizure_onset_s, self._seizure_end_s, self._stretches = None, None, []
        return events

    def _told(self, own: _Stretch, now_s: float) -> list[Event]:
        own.told_s = own.end_s
        return [PostictalSuppression(own.onset_s, now_s, self._seizure_onset_s or 0.0, own.end_s)]
