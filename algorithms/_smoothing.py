"""The running mean, for kernels that look for spikes."""

import numpy as np

from ._arrays import Floats
from ._kernel import step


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
