"""Peaks of a spike's width in one source."""

import math

import numpy as np

from ..arrays import Floats, Integers
from ..jit import kernel, step
from ..linalg import SINGLES, load, ranked, store, zero_lanes

_BAND_HZ = (5.0, 30.0)
# How far a peak must stand out: 6.5 standard deviations, in median sizes.
_HEIGHT = 6.5 / 0.6745
_REACH_S = 0.15
_NEVER = np.empty(0)


@step
def running_mean(source: Floats, width: int, mean: Floats) -> None:
    """Over an odd `width`, in float32. The ends, which have no whole neighbourhood, stay as they are."""
    half, inner = width // 2, max(0, source.size - width + 1)
    whole, share = inner - inner % (4 * SINGLES), 1 / width
    given, means = source.reshape(1, source.size), mean.reshape(1, source.size)
    for index in range(min(half, source.size)):
        mean[index], mean[-1 - index] = source[index], source[-1 - index]
    # Four sums at a time, so that an addition need not wait for the last.
    for first in range(0, whole, 4 * SINGLES):
        a = b = c = d = zero_lanes(given)
        for at in range(first, first + width):
            a, b = a + load(given, 0, at), b + load(given, 0, at + SINGLES)
            c, d = c + load(given, 0, at + 2 * SINGLES), d + load(given, 0, at + 3 * SINGLES)
        for index, lanes in enumerate((a, b, c, d)):
            store(means, 0, half + first + index * SINGLES, share * lanes)
    for first in range(whole, inner):
        total = 0.0
        for at in range(first, first + width):
            total += source[at]
        mean[half + first] = share * total


@step
def _sharpen(source: Floats, narrow: int, wide: int, smooth: Floats, sharp: Floats) -> None:
    """The source without what is too quick for a spike, and the size of that without what is too slow."""
    for signal, width, mean in ((source, narrow, smooth), (smooth, wide, sharp)):
        running_mean(signal, width, mean)
    for index in range(sharp.size):
        sharp[index] = abs(smooth[index] - sharp[index])


@step
def _limit(sharp: Floats) -> float:
    """How high a peak must be, by the median of every fourth size. Infinite if none is, which needs no sorting."""
    # Sizes are in the order of their bits, and only the largest of integers is found by a loop that vectorises.
    bits, highest = sharp.view(np.int32), np.int32(0)
    for index in range(bits.size):
        highest = max(highest, bits[index])
    some, below = np.empty((sharp.size + 3) // 4, np.float32), 0
    for index in range(some.size):
        some[index] = sharp[4 * index]
    highest_median = np.int32(highest).view(np.float32) / _HEIGHT
    for index in range(some.size):
        below += some[index] < highest_median
    return _HEIGHT * ranked(some, some.size // 2) if below > some.size // 2 else math.inf


@step
def _lone_peaks(source: Floats, smooth: Floats, sharp: Floats, limit: float, reach: int, peaks: Integers) -> int:
    """Write into `peaks` the highest sample of each run above the limit, if it stands alone. Returns their count."""
    count, peak, last_above = 0, -1, 0
    for index in range(sharp.size + reach + 1):
        if index < sharp.size and sharp[index] > limit:
            last_above = index
            if peak < 0 or sharp[index] > sharp[peak]:
                peak = index
        elif peak >= 0 and index - last_above >= reach:
            rough, balance = 0.0, 0
            for near in range(max(0, peak - 2 * reach), min(sharp.size, peak + 2 * reach)):
                rough = max(rough, abs(source[near] - smooth[near]))
                balance += 1 if 4 * sharp[near] < sharp[peak] else -1
            # In a burst of muscle or a pop, what smoothing takes away is as large as what it leaves.
            if rough < 0.7 * sharp[peak] and balance > 0:
                peaks[count] = peak
                count += 1
            peak = -1
    return count


@kernel
def _spike_peaks(source: Floats, narrow: int, wide: int, reach: int, peaks: Integers) -> int:
    smooth, sharp = np.empty(source.size, np.float32), np.empty(source.size, np.float32)
    _sharpen(source, narrow, wide, smooth, sharp)
    limit = _limit(sharp)
    return _lone_peaks(source, smooth, sharp, limit, reach, peaks) if limit < math.inf else 0


class SpikeTimer:
    """Tells when a source has a peak of a spike's width, far above its surroundings."""

    def __init__(self, rate_hz: float) -> None:
        narrow, wide = round(rate_hz / (2 * _BAND_HZ[1])) | 1, round(rate_hz / (2 * _BAND_HZ[0])) | 1
        self._widths, self._rate_hz = (narrow, wide, round(_REACH_S * rate_hz)), rate_hz

    def times_s(self, source: Floats) -> Floats:
        peaks = np.empty(source.size, np.int64)
        count = _spike_peaks(np.ascontiguousarray(source, np.float32), *self._widths, peaks)
        return peaks[:count] / self._rate_hz if count else _NEVER
