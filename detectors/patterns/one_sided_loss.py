"""A lasting loss of voltage, or of fast activity, on one side.

The other side is the only yardstick, so a loss shows from the start and no baseline can absorb it. What is added
to the other side fills one band, or comes and goes within a second, or is muscle. A loss shows in spite of all three.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from statistics import median
from typing import Literal

import numpy as np

from ...algorithms import Floats
from ...algorithms.artefacts import hann
from ...events import Event, OneSidedLoss, OneSidedLossEnd
from ..protocol import Detector, Second
from .mirror import Mirror

_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")
_LOSSES: tuple[Literal["voltage", "fast_activity"], ...] = ("voltage", "fast_activity")
# Delta and theta over the whole second; then alpha, beta and muscle in the quietest of its quarters.
_SLOW_HZ, _BRIEF_HZ, _QUARTERS = ((2, 3), (5, 6)), ((9, 12), (14, 19), (32, 38)), 4
_MARKED, _RECOVERED = 0.5, 0.67
_BETA_WITH_VOLTAGE, _ALPHA_WITH_FAST = 0.7, 0.9
_BLOCK_S, _BLOCKS, _RECOVERY_BLOCKS = 5, 8, 6
_FEWEST_TRACES, _TRACES_SHARE = 2, 0.6
_LEAST_UV = 0.3  # in a band; with less on both sides there is nothing to compare
_LONGEST_UNSEEN_S = 30.0
_FOUR_ONES = np.ones(4, np.float32)  # A band has two frequencies, each with a cosine and a sine.


@dataclass(frozen=True)
class _Block:
    """`shares` is sides × losses: what that side has left of the other's."""

    start_s: float
    end_s: float
    shares: list[tuple[float, float]]


def _waves(samples: int, rate_hz: float, bands_hz: Sequence[Sequence[float]] | Floats) -> Floats:
    """Samples × the cosine and sine of each frequency, blind to an offset. A sine gives its amplitude."""
    taper = hann(samples)[:, None] * 2 / hann(samples).sum()
    waves = taper * np.exp(2j * np.pi * np.outer(np.arange(samples), np.ravel(bands_hz)) / rate_hz).view(np.float64)
    return (waves - taper * waves.sum(axis=0) / 2).astype(np.float32)


def _left_over(delta: float, theta: float, alpha: float, beta: float, fast: float) -> tuple[float, float]:
    """A side's share of the other's voltage and of its fast activity, from its share in each band."""
    # Muscle keeps its size on a side that has lost voltage, so beta need not fall as far.
    voltage = max(delta, theta, alpha, beta * (beta > _BETA_WITH_VOLTAGE))
    # Muscle on the other side leaves alpha alone, and the harmonics of a rhythm there stand out less than it does.
    is_added = alpha > _ALPHA_WITH_FAST or min(delta, theta, 2 * alpha) < fast
    return voltage, 1.0 if is_added else fast


class OneSidedLossDetector(Detector):
    def reset(self, labels: Sequence[str], rate_hz: float) -> None:
        self._mirror, self._rate_hz, self._slow = Mirror(labels), rate_hz, np.empty((0, 0))
        self._seconds: list[tuple[Floats, Floats]] = []  # of the block that is filling, each with its traces' weights
        self._blocks: deque[_Block] = deque(maxlen=_BLOCKS)
        self._open: OneSidedLoss | None = None
        self._read_s = self._seen_s = 0.0

    def process(self, second: Second) -> list[Event]:
        is_lost = second.start_s - self._read_s > _LONGEST_UNSEEN_S
        events, weights = self.finish(second.detected_s) if is_lost else [], self._mirror.weights(second.rows)
        if weights.shape[1] < _FEWEST_TRACES:
            return events
        self._read_s = second.end_s
        if second.is_seizing:
            self._blocks.clear()
        seconds = self._seconds
        if second.is_seizing or second.is_fresh or (seconds and seconds[0][1].shape != weights.shape):
            seconds.clear()
        if not second.is_seizing and second.is_whole:
            seconds.append((second.clean, weights))
        if len(seconds) < _BLOCK_S:
            return events
        shares, self._seconds = self._shares(self._powers(*map(np.array, zip(*seconds, strict=True)))), []
        if shares is None:
            return events
        self._blocks.append(_Block(max(0.0, second.end_s - _BLOCK_S), second.end_s, shares))
        return events + self._judge(second.detected_s)

    def finish(self, now_s: float) -> list[Event]:
        self._blocks.clear()
        return self._end(now_s, is_known=False)

    def _powers(self, eeg: Floats, weights: Floats) -> Floats:
        """Bands × sides × traces, as a geometric mean over the seconds, which are the first axis of both."""
        (count, channels, samples), quarter = eeg.shape, eeg.shape[2] // _QUARTERS
        if len(self._slow) != samples:
            self._slow = _waves(samples, self._rate_hz, _SLOW_HZ)
            self._brief = _waves(quarter, self._rate_hz, np.minimum(_BRIEF_HZ, 0.45 * self._rate_hz))
        eeg = eeg.reshape(-1, samples)
        brief = eeg[:, : _QUARTERS * quarter].reshape(-1, quarter).dot(self._brief).reshape(len(eeg), -1)
        parts = np.concatenate([eeg.dot(self._slow), brief], axis=1).reshape(count, channels, -1)
        squares = np.square(weights.reshape(count, -1, channels) @ parts).reshape(-1, 4)
        powers, slow = squares.dot(_FOUR_ONES).reshape(-1, parts.shape[2] // 4).T.copy(), len(_SLOW_HZ)
        quietest = powers[slow:].reshape(_QUARTERS, len(_BRIEF_HZ), -1).min(axis=0)
        levels = np.log(np.concatenate([powers[:slow], quietest]) + 1e-6).reshape(slow + len(_BRIEF_HZ), count, 2, -1)
        return np.exp(levels.sum(axis=1) / count)

    def _shares(self, powers: Floats) -> list[tuple[float, float]] | None:
        if not any(median(side) >= _LEAST_UV**2 for band in powers[:2].tolist() for side in band):
            return None
        # For a loss of fast activity, the other side gets no credit for what may be muscle.
        own, other = powers.take((0, 1, 2, 3, 3), axis=0), powers[:, ::-1].copy()
        other[4] = np.maximum(other[3] - np.maximum(other[4] - powers[4], 0), 1e-6)
        ranked = np.sort(np.sqrt(own / other))
        return [_left_over(*side) for side in ranked[..., int(_TRACES_SHARE * ranked.shape[2])].T.tolist()]

    def _judge(self, now_s: float) -> list[Event]:
        events, blocks = [], list(self._blocks)
        if told := self._open:
            is_low = [each.shares[_SIDES.index(told.side)][_LOSSES.index(told.loss)] < _RECOVERED for each in blocks]
            # One low block is chance; two in a row are the loss.
            self._seen_s = blocks[-1].end_s if all(is_low[-2:]) else self._seen_s
            if len(blocks) >= _RECOVERY_BLOCKS and sum(is_low[-_RECOVERY_BLOCKS:]) <= 1:
                events += self._end(now_s, is_known=True)
        for loss, side in product(range(2), repeat=2) if len(blocks) == _BLOCKS else ():
            own = [each.shares[side][loss] for each in blocks]
            # A loss of voltage is the graver, and takes the other's place.
            is_news = self._open is None or loss < _LOSSES.index(self._open.loss)
            if is_news and own[0] < _RECOVERED and median(own) <= _MARKED and sorted(own)[-2] < _RECOVERED:
                self._seen_s = onset_s = max(blocks[0].start_s, self._open.onset_s if self._open else self._seen_s)
                events += self._end(now_s, is_known=True)
                self._open = OneSidedLoss(onset_s, now_s, _SIDES[side], _LOSSES[loss], round(median(own), 2))
                events, self._seen_s = [*events, self._open], blocks[-1].end_s
        return events

    def _end(self, now_s: float, *, is_known: bool) -> list[Event]:
        told, self._open = self._open, None
        return [OneSidedLossEnd(told.onset_s, now_s, told.side, told.loss, self._seen_s, is_known)] if told else []
