"""The compiled loop of DelLR on a whole window. docs/deflation.md derives it."""

import math

import numpy as np

from ..arrays import Floats
from ..jit import dot, kernel, rotate, step
from .sweeps import SETTLED_RAD


@step
def _kurtosis_and_pull(white: Floats, vector: Floats, source: Floats, pull: Floats) -> float:
    """The kurtosis of y = vector · white. E[y³ white] goes into `pull`; `source` is scratch."""
    source[:] = 0
    for row in range(white.shape[0]):
        share, signal = np.float32(vector[row]), white[row]
        for t in range(source.size):
            source[t] += share * signal[t]
    fourth = np.float32(0)
    for t in range(source.size):
        cube = source[t] * source[t] * source[t]
        fourth += cube * source[t]
        source[t] = cube
    for row in range(white.shape[0]):
        total, signal = np.float32(0), white[row]
        for t in range(source.size):
            total += source[t] * signal[t]
        pull[row] = total / source.size
    return float(fourth) / source.size - 3


@kernel
def climb_angles(white: Floats, rotation: Floats, count: int, steps: int) -> tuple[int, bool]:
    """DelLR: turn the first `count` rows of `rotation`, one after another, up the gradient of kurtosis squared.

    Returns the most steps that a source took, and whether all settled.
    """
    rank = white.shape[0]
    source = np.empty(white.shape[1], np.float32)
    pull, trial_pull = np.empty(rank), np.empty(rank)
    most, all_settled = 0, True
    for p in range(min(count, rank - 1)):
        kurtosis, gain, settled = _kurtosis_and_pull(white, rotation[p], source, pull), 0.5, False
        for taken in range(steps):
            most = max(most, taken + 1)
            trial, largest = rotation.copy(), 0.0
            for k in range(p + 1, rank):
                # The gradient of κ²/4 in this angle is 2κ E[y³ z]; dividing by κ² makes the step free of scale.
                moment = dot(rotation[k], pull)
                angle = math.atan(gain * moment * kurtosis / max(kurtosis**2, 0.01))
                largest = max(largest, abs(angle))
                rotate(trial[p], trial[k], math.cos(angle), math.sin(angle))
            if largest < 0.1 * SETTLED_RAD:
                settled = True
                break
            reached = _kurtosis_and_pull(white, trial[p], source, trial_pull)
            if abs(reached) > abs(kurtosis):
                for row in range(rank):
                    pull[row] = trial_pull[row]
                    for column in range(rank):
                        rotation[row, column] = trial[row, column]
                kurtosis, gain = reached, min(1.0, 1.5 * gain)
            else:
                gain *= 0.5
        all_settled &= settled
    return most, all_settled
