"""Peaks of a spike's width in one source."""

import numpy as np

from ..arrays import Floats, Integers
from ..jit import kernel, step

_BAND_HZ = (5.0, 30.0)
# How far a peak must stand out: 6.5 standard deviations, in median sizes.
_HEIGHT = 6.5 / 0.6745
_REACH_S = 0.15


@step
def running_mean(source: Floats, width: int, mean: Floats) -> None:
    """Over an odd `width`, in float32. The ends, which have no whole neighbourhood, stay as they are.

    It adds sums of 1, 2, 4, … neighbours, in passes that vectorise, as a running total would not.
    """
    for index in range(source.size):
        mean[index] = source[index]
    middle = mean[width // 2 : source.size - width // 2]
    sums, spare = np.empty(source.size, np.float32), np.empty(source.size, np.float32)
    for index in range(source.size):
        sums[index] = source[index] * np.float32(1 / width)
    for index in range(middle.size):
        middle[index] = sums[index]
    span, covered = 1, 1
    while covered < width:
        later = sums[span:]
        for index in range(source.size - 2 * span + 1):
            spare[index] = sums[index] + later[index]
        sums, spare, span = spare, sums, 2 * span
        if width & span:
            later = sums[covered:]
            for index in range(middle.size):
                middle[index] += later[index]
            covered += span


@kernel
def _sharpen(source: Floats, narrow: int, wide: int, smooth: Floats, sharp: Floats, some: Floats) -> bool:
    """The source without what is too quick for a spike, and the size of that without what is too slow.

    `some` gets every fourth size. False if nothing stands out from their median, which is told without sorting.
    """
    running_mean(source, narrow, smooth)
    running_mean(smooth, wide, sharp)
    for index in range(sharp.size):
        sharp[index] = abs(smooth[index] - sharp[index])
    highest, below = np.float32(0), 0
    for index in range(0, sharp.size - 1, 2):
        highest = max(highest, max(sharp[index], sharp[index + 1]))
    limit = max(highest, sharp[-1]) / _HEIGHT
    for index in range(some.size):
        some[index] = sharp[4 * index]
        below += some[index] < limit
    return below > some.size // 2


@kernel
def _spike_peaks(source: Floats, smooth: Floats, sharp: Floats, limit: float, reach: int, peaks: Integers) -> int:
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


def spike_times_s(source: Floats, rate_hz: float) -> Floats:
    """When the source has a peak of a spike's width, far above its surroundings."""
    narrow, wide = round(rate_hz / (2 * _BAND_HZ[1])) | 1, round(rate_hz / (2 * _BAND_HZ[0])) | 1
    source, some = np.ascontiguousarray(source, np.float32), np.empty((source.size + 3) // 4, np.float32)
    smooth, sharp = np.empty_like(source), np.empty_like(source)
    if not _sharpen(source, narrow, wide, smooth, sharp, some):
        return some[:0]
    some.partition(some.size // 2)
    limit, peaks = _HEIGHT * float(some[some.size // 2]), np.empty(source.size, np.int64)
    return peaks[: _spike_peaks(source, smooth, sharp, limit, round(_REACH_S * rate_hz), peaks)] / rate_hz
