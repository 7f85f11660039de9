"""Means and covariances that forget."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jit import kernel, step

SEEN_S, _STEP_S, _MOST_S = range(3)


def new_memory(memory_s: float, step_s: float) -> Floats:
    """It forgets with a time constant, and is the plain mean until it has seen that much: no calibration is needed."""
    return np.array([0.0, step_s, step_s / (1 - math.exp(-step_s / memory_s))])


@step
def next_share(memory: Floats, weight: float) -> float:
    """Count one more step, and return the share of the mean that it gets."""
    memory[SEEN_S] = min(memory[SEEN_S] + weight * memory[_STEP_S], memory[_MOST_S])
    return weight * memory[_STEP_S] / memory[SEEN_S] if memory[SEEN_S] > memory[_STEP_S] else weight


@step
def add_products(running: "RunningCovariance", spectrum: Floats, scale: float, weight: float) -> float:
    """Blend in the products of a spectrum's rows, times `scale`, as a step of that `weight`. Returns their share."""
    covariance, weights, share = running.value, running.weights, next_share(running.memory, weight)
    channels, count = len(covariance), 0
    columns = np.empty((weights.size + 4, channels))
    for index in range(weights.size):
        if weights[index] > 0:
            root = math.sqrt(share * scale * weights[index])
            for row in range(channels):
                columns[count, row] = root * spectrum[row, index]
            count += 1
    for index in range(count, count + 4):
        for row in range(channels):
            columns[index, row] = 0.0
    # Four columns at a time, so that the covariance is read and written a quarter as often.
    for at in range(0, max(count, 1), 4):
        kept = 1.0 if at else 1 - share
        for row in range(channels):
            a, b, c, d = columns[at, row], columns[at + 1, row], columns[at + 2, row], columns[at + 3, row]
            for other in range(channels):
                new = a * columns[at, other] + b * columns[at + 1, other]
                new += c * columns[at + 2, other] + d * columns[at + 3, other]
                covariance[row, other] = kept * covariance[row, other] + new
    return share


@kernel
def _load(covariance: Floats, share: float) -> None:
    size, typical, largest = len(covariance), 0.0, 0.0
    for row in range(size):
        below = 0
        for other in range(size):
            below += covariance[other, other] < covariance[row, row]
        largest = max(largest, covariance[row, row])
        if below <= size // 2:
            typical = max(typical, covariance[row, row])
    for row in range(size):
        covariance[row, row] += share * typical + 1e-9 * largest + 1e-12


class RunningCovariance(NamedTuple):
    """The running mean of the products of a spectrum's rows, summed over its first columns with `weights`."""

    value: Floats
    weights: Floats
    memory: Floats

    @classmethod
    def of(cls, channels: int, weights: Floats, memory_s: float, step_s: float) -> "RunningCovariance":
        return cls(np.zeros((channels, channels)), weights.copy(), new_memory(memory_s, step_s))

    def loaded(self, share: float) -> Floats:
        """With a share of the median channel's variance added to the diagonal, so that it inverts at any rank."""
        result = self.value.copy()
        _load(result, share)
        return result
