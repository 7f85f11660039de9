"""How alike a signal is to itself a little later. For a few hundred lags, plain sums are quicker than an FFT."""

import numpy as np

from ..arrays import Floats
from ..jit import kernel, step


@step
def _four_lags(course: Floats, later: Floats, sums: Floats) -> None:
    """Four sums share each load of `course`."""
    second, third, fourth = later[1:], later[2:], later[3:]
    a = b = c = d = np.float32(0)
    for at in range(course.size):
        value = course[at]
        a, b, c, d = a + value * later[at], b + value * second[at], c + value * third[at], d + value * fourth[at]
    sums[0], sums[1], sums[2], sums[3] = a, b, c, d


@kernel
def _sum_lags(signals: Floats, padded: Floats, sums: Floats) -> None:
    size = signals.shape[1]
    for row in range(len(signals)):
        total = 0.0
        for at in range(size):
            total += signals[row, at]
        for at in range(size):
            padded[at] = signals[row, at] - total / size
        for lag in range(0, sums.shape[1], 4):
            # Whole vectors are quickest, and beyond the end lie zeros.
            _four_lags(padded[: max(0, size - lag + 31) // 32 * 32], padded[lag:], sums[row, lag:])


def autocorrelations(signals: Floats, lags: int) -> Floats:
    """Rows × lags from 0: the sums of products of each row, less its mean, with itself so much later."""
    sums = np.empty((len(signals), lags + -lags % 4), np.float32)
    _sum_lags(np.ascontiguousarray(signals, np.float32), np.zeros(signals.shape[1] + lags + 40, np.float32), sums)
    return sums[:, :lags]


@kernel
def _highest_returns(likeness: Floats, found: Floats) -> None:
    for row in range(len(likeness)):
        highest, has_fallen = 0.0, False
        for lag in range(likeness.shape[1]):
            has_fallen |= likeness[row, lag] < 0
            if has_fallen and likeness[row, lag] > highest:
                highest = likeness[row, lag]
        found[row] = highest / (likeness[row, 0] + 1e-12)


def repetition(likeness: Floats) -> Floats:
    """The highest of each row's autocorrelation once it has been below 0. 1 is exact repetition."""
    found = np.empty(len(likeness))
    _highest_returns(np.ascontiguousarray(likeness, np.float32), found)
    return found
