"""The patient's usual EEG in the band of spikes and ictal rhythms, against which both are found and filtered."""

import math
from collections import Counter, deque

import numpy as np
import scipy

from ..arrays import Floats
from ..linalg import leading_eigen
from .spectra import robust_spectrum
from .transients import loudness_of

BAND_HZ = (2.0, 30.0)
_LOWEST_RATE_HZ = 80.0
# A block joins the background only once it is this old, by when a seizure that began in it has been seen.
_NEWEST_S, _MEMORY_S, _RENEWAL_S = 4.0, 60.0, 5.0
# Moments that are louder than this count for less, or a filter would learn to cancel the very spikes.
_ORDINARY, _PLAINER, _MOMENT_S = 1.5, 3.0, 0.08
_LOADING, _FLOOR_UV2 = 0.02, 0.01
_MOST_ABSENCE = 0.2
_MAX_RANK = 40
_TRUSTED_BINS = 36  # Beyond, too little has passed to be restored.


class Background:
    """Give it blocks of `block` samples. It keeps them band-limited, at `rate_hz`, which is 80 Hz or a little more.

    `samples` is the last minute, and `whitener` turns that into directions in which all but its transients have
    unit power. `loudness` is each moment's power in those, over the median. `whitener` has no rows until enough has
    been heard. It reads the channels that `is_known` marks, and `narrow_whitener` is its float32 copy. `renewals`
    counts how often these have changed.
    """

    def __init__(self, channels: int, rate_hz: float, block: int) -> None:
        self._factor = max(each for each in range(1, max(1, int(rate_hz / _LOWEST_RATE_HZ)) + 1) if block % each == 0)
        self.rate_hz, self.block_s, self.block = rate_hz / self._factor, block / rate_hz, block // self._factor
        edges = (2, BAND_HZ[0], "high"), (4, min(BAND_HZ[1], 0.4 * self.rate_hz), "low")
        self.sections = np.vstack([np.asarray(scipy.signal.butter(*each, fs=rate_hz, output="sos")) for each in edges])
        hz = np.fft.rfftfreq(round(self.rate_hz), 1 / self.rate_hz)[:_TRUSTED_BINS]
        self._passed = np.abs(scipy.signal.sosfreqz(self.sections, hz, fs=rate_hz)[1]) ** 2 + 1e-3
        self._newest: deque[tuple[Floats, list[int]]] = deque()
        self._kept: deque[tuple[Floats, list[int]]] = deque(maxlen=self.blocks(_MEMORY_S))
        self._newest_blocks, self._renewal_blocks = self.blocks(_NEWEST_S), self.blocks(_RENEWAL_S)
        self._moment = round(_MOMENT_S * self.rate_hz)
        self._unrenewed = self.renewals = self.heard = 0
        self._rows: list[int] = []
        self.samples, self.loudness = np.empty((channels, 0), np.float32), np.empty(0)
        self.whitener, self.narrow_whitener = np.empty((0, channels)), np.empty((0, channels), np.float32)
        self.is_known = np.zeros(channels, bool)

    def blocks(self, seconds: float) -> int:
        return max(1, round(seconds / self.block_s))

    def push(self, band: Floats, rows: list[int], *, is_usual: bool) -> None:
        """`band` has been through `sections`. Unless `is_usual`, the oldest of the newest blocks is dropped."""
        self._newest.append((band[:, :: self._factor].astype(np.float32), rows))
        self.heard += self.block
        if len(self._newest) > self._newest_blocks:
            oldest = self._newest.popleft()
            if is_usual and oldest[1]:
                self._kept.append(oldest)
                self._unrenewed += 1
        if rows and (self._unrenewed >= self._renewal_blocks or (self.renewals and rows != self._rows)):
            self._renew(rows)

    def newest(self, blocks: int) -> Floats:
        return np.concatenate([block for block, _ in self._newest][-blocks:], axis=1)

    def courses(self, filters: Floats) -> Floats:
        return filters.astype(np.float32).dot(self.samples)

    def density(self, courses: Floats) -> Floats:
        """The usual spectrum of `courses`, as it was before the band was limited, as far as that can be told."""
        return robust_spectrum(courses, self.rate_hz, len(self._passed)) / self._passed

    def _renew(self, rows: list[int]) -> None:
        self._rows, self._unrenewed, self.renewals = rows, 0, self.renewals + 1
        known, blocks = self._heard_whole(rows)
        self.samples = np.concatenate(blocks, axis=1)
        earlier, self.whitener = self.whitener, np.zeros((min(len(known), _MAX_RANK), len(self.samples)))
        if known:
            samples = self.samples if len(known) == len(self.samples) else self.samples.take(known, axis=0)
            is_warm = np.flatnonzero(self.is_known).tolist() == known
            # Large spikes that come often would whiten themselves away, but they are plain in microvolts.
            plain = loudness_of(samples, self._moment) / _PLAINER
            whitener = earlier.take(known, axis=1) if is_warm else _whitener(samples, plain)
            for _ in range(1 if is_warm else 3):
                self.loudness = loudness_of(whitener.astype(np.float32).dot(samples), self._moment)
                whitener = _whitener(samples, np.maximum(self.loudness, plain))
            self.whitener[:, known] = whitener
        self.narrow_whitener, self.is_known = self.whitener.astype(np.float32), self.whitener.any(axis=0)

    def _heard_whole(self, rows: list[int]) -> tuple[list[int], list[Floats]]:
        """The rows that have a background, and its blocks. A flat electrode's return must not pass for growth."""
        blocks = [block for block, good in self._kept if good == rows or {*rows} <= {*good}]
        if len(blocks) >= min(len(self._kept), self._renewal_blocks):
            return rows, blocks
        heard = Counter(row for _, good in self._kept for row in good)
        known = [row for row in rows if heard[row] >= (1 - _MOST_ABSENCE) * len(self._kept)]
        return known, [block for block, _ in self._kept]


def _whitener(samples: Floats, loudness: Floats) -> Floats:
    weights = _ORDINARY / np.maximum(loudness, _ORDINARY)
    weighted = samples * (weights / math.sqrt(weights.dot(weights)))
    variances, directions = leading_eigen(weighted.dot(weighted.T).astype(np.float64), _MAX_RANK)
    variances = np.maximum(variances, 0) + (_LOADING * variances.sum() / variances.size + _FLOOR_UV2)
    return directions[:_MAX_RANK] / np.sqrt(variances[:_MAX_RANK, None])
