"""Burst suppression and suppression, from the stretches that the meter finds."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, pairwise
from statistics import median

import numpy as np

from ...algorithms import Floats
from ...events import Event
from ..protocol import Detector, Second
from ..quality import PATIENCE_S
from ..seizure import OpenSeizure
from .episodes import Episodes, Sighting
from .postictal import Postictal
from .suppression_meter import TICKS, SuppressionMeter

_BURST_S, _FEWEST_PHASES = (0.5, 30.0), 4
_PHASE_SHARE = 0.25  # of the largest phase
# Low-voltage EEG that hovers about the limit has no bursts.
_LEAST_BURST_UV = 20.0
_FEWEST_CYCLES, _SHORTEST_S, _WINDOW_S = 3, 20.0, 60.0
_LEAST_RATIO, _SLACK_ONCE_TOLD = 0.5, 0.05
# By then a dead amplifier has raised its alarm. Among bursts, a minute is still an interval.
_SUPPRESSION_S, _LONGEST_INTERVAL_S = PATIENCE_S + 2.0, 60.0
_LEAST_RATIO_WITHOUT_BURSTS = 0.9
_PAUSE_S = 45.0


@dataclass(frozen=True)
class _Cycle:
    """A suppressed stretch from `onset_s`, and the activity after it, from `woke_s` to `end_s`."""

    onset_s: float
    woke_s: float
    end_s: float
    amplitude_uv: float
    is_burst: bool


def _phases(traces: Floats) -> list[int]:
    ranked, size = np.sort(traces, axis=1), traces.shape[1]
    swings = traces - (ranked[:, (size - 1) // 2, None] + ranked[:, size // 2, None]) / 2
    sizes = np.abs(swings)
    are_large = sizes >= _PHASE_SHARE * sizes.max(axis=1, keepdims=True)
    signs = (is_up[is_large] for is_up, is_large in zip(swings > 0, are_large, strict=True))
    return [1 + int(np.count_nonzero(each[1:] != each[:-1])) for each in signs]


class SuppressionDetector(Detector):
    """It must also `hear` of seizures, to know what follows a convulsion."""

    def reset(self, labels: Sequence[str], rate_hz: float) -> None:
        self._labels, self._meter = tuple(labels), SuppressionMeter(labels, rate_hz)
        self.share: float | None = None  # of the latest second, as the meter gave it
        self._episodes, self._postictal = Episodes(_PAUSE_S), Postictal()
        self._forget()

    def _forget(self) -> None:
        self._cycles: deque[_Cycle] = deque()
        self._activity: list[Floats] = []
        self._fell_s: float | None = None  # when the latest suppressed stretch began
        self._woke_s: float | None = None  # and when it ended, if it has
        self._burstless_s: float | None = None
        self._has_bursts, self._unbroken_s = False, 0.0

    def hear(self, seizure: OpenSeizure | None, events: Sequence[Event]) -> None:
        """After each second: the seizure that is open, and that second's events."""
        self._postictal.hear(seizure, events)

    def process(self, second: Second) -> list[Event]:
        events = self.finish(second.detected_s) if second.is_fresh or not second.rows else []
        self.share = self._meter.update(second)
        if not second.rows:
            return events
        now_s = max(0.0, second.end_s - self._meter.LAG_S)
        self._follow(now_s)
        channels = tuple(self._labels[row] for row in second.rows) if self._fell_s is not None else ()
        sighting = self._burst_suppression(now_s, channels) or self._suppression(now_s, channels)
        events += self._postictal.update(second, self._meter.suppressed, now_s)
        return events + self._episodes.update(sighting, now_s, second.detected_s)

    def finish(self, now_s: float) -> list[Event]:
        self._forget()
        return self._episodes.interrupt(now_s) + self._postictal.interrupt(now_s)

    def _follow(self, now_s: float) -> None:
        suppressed, traces = self._meter.suppressed.tolist(), self._meter.traces
        if self._fell_s is None and True not in suppressed:
            return
        edges = [0, *(tick for tick in range(1, TICKS) if suppressed[tick] != suppressed[tick - 1]), TICKS]
        size = traces.shape[1] // TICKS
        for first, last in pairwise(edges):
            at_s = max(0.0, now_s - 1 + first / TICKS)
            if suppressed[first]:
                self._fall(at_s)
            elif self._fell_s is not None:
                self._woke_s = at_s if self._woke_s is None else self._woke_s
                self._activity.append(traces[:, first * size : last * size])
        if self._woke_s is not None and now_s - self._woke_s > _BURST_S[1]:
            self._forget()
        # The window reaches back for enough bursts, however slow they are.
        kept = [each.end_s for each in self._cycles if each.is_burst][-_FEWEST_CYCLES:]
        oldest_s = max(min([now_s - _WINDOW_S, *kept]), now_s - _FEWEST_CYCLES * _LONGEST_INTERVAL_S)
        while self._cycles and self._cycles[0].end_s < oldest_s:
            self._cycles.popleft()

    def _fall(self, at_s: float) -> None:
        if self._fell_s is None:
            self._fell_s = self._burstless_s = at_s
        elif self._woke_s is not None:
            # An electrode may have dropped out meanwhile.
            traces = np.hstack([each for each in self._activity if len(each) == len(self._activity[-1])])
            spans_uv = np.ptp(traces, axis=1)
            amplitude_uv = median(spans_uv.tolist())
            is_burst = at_s - self._woke_s >= _BURST_S[0] and amplitude_uv >= _LEAST_BURST_UV
            is_burst = is_burst and median(_phases(traces[spans_uv >= amplitude_uv])) >= _FEWEST_PHASES
            self._cycles.append(_Cycle(self._fell_s, self._woke_s, at_s, amplitude_uv, is_burst))
            self._fell_s, self._woke_s, self._activity = at_s, None, []
            self._burstless_s = at_s if is_burst else self._burstless_s

    def _burst_suppression(self, now_s: float, channels: tuple[str, ...]) -> Sighting | None:
        """It is measured over whole cycles, so that the ratio does not depend on where the window falls."""
        cycles, had_bursts, self._has_bursts = self._cycles, self._has_bursts, False
        bursts = [each for each in cycles if each.is_burst]
        if len(bursts) < _FEWEST_CYCLES or now_s - bursts[-1].end_s > _LONGEST_INTERVAL_S:
            return None
        span_s = cycles[-1].end_s - cycles[0].onset_s
        ratio = sum(each.woke_s - each.onset_s for each in cycles) / span_s
        # Periodic discharges run together now and then, but most of them stand alone.
        are_bursts = 2 * sum(each.end_s - each.woke_s for each in bursts) > (1 - ratio) * span_s
        if span_s < _SHORTEST_S or not are_bursts or ratio < _LEAST_RATIO - _SLACK_ONCE_TOLD * had_bursts:
            return None
        self._has_bursts = True
        return Sighting(
            "burst_suppression",
            max(cycles[0].onset_s, self._unbroken_s),
            self._woke_s or now_s,
            channels,
            frequency_hz=len(bursts) / span_s,
            amplitude_uv=median(each.amplitude_uv for each in bursts),
            suppression_ratio=ratio,
        )

    def _suppression(self, now_s: float, channels: tuple[str, ...]) -> Sighting | None:
        if self._burstless_s is None or self._woke_s is not None or now_s - self._burstless_s < _SUPPRESSION_S:
            return None
        first_s = max(self._burstless_s, now_s - _WINDOW_S)
        shares = [max(0.0, each.end_s - max(each.woke_s, first_s)) / (now_s - first_s) for each in self._cycles]
        # Discharges stand on the background and are no part of it. Slow ones have no other event to tell of them.
        low = compress(shares, (each.amplitude_uv < _LEAST_BURST_UV for each in self._cycles))
        if (ratio := 1 - sum(shares)) < _LEAST_RATIO or 1 - sum(low) < _LEAST_RATIO_WITHOUT_BURSTS:
            return None
        self._unbroken_s = now_s
        return Sighting("suppression", first_s, now_s, channels, suppression_ratio=ratio)
