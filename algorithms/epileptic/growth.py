"""Which directions of the whitened EEG have outgrown the background."""

import numpy as np

from ..arrays import Floats
from ..jit import kernel, step
from ..linalg import single_dot


@step
def _even_shares(white: Floats, block: int) -> Floats:
    """What brings each block's power down to the median one's."""
    blocks = white.shape[1] // block
    power, typical = np.empty(blocks), 0.0
    for at in range(blocks):
        power[at] = 1e-20
        for row in range(len(white)):
            part = white[row, at * block : (at + 1) * block]
            power[at] += single_dot(part, part)
    for at in range(blocks):
        quieter = 0
        for other in range(blocks):
            quieter += power[other] < power[at]
        if quieter <= blocks // 2:
            typical = max(typical, power[at])
    for at in range(blocks):
        power[at] = min(1.0, typical / power[at])
    return power


@step
def _has_eigenvalue_from(matrix: Floats, level: float) -> bool:
    """So it is if `level` less the matrix has no Cholesky factor, which is far quicker to tell."""
    factor = np.empty((len(matrix), len(matrix)))
    for row in range(len(matrix)):
        for column in range(row + 1):
            rest = (level if row == column else 0.0) - matrix[row, column]
            for earlier in range(column):
                rest -= factor[row, earlier] * factor[column, earlier]
            if row == column and not rest > 0:
                return True
            factor[row, column] = np.sqrt(rest) if row == column else rest / factor[column, column]
    return False


@kernel
def has_grown(white: Floats, block: int, least: float, covariance: Floats) -> bool:
    """Whether some direction of `covariance`, which is filled, has the `least` power. `white` is float32.

    One loud block is an artefact, and must not choose the directions. So none counts for more than the median one.
    """
    shares, even = _even_shares(white, block), np.empty(white.shape[1], np.float32)
    for row in range(len(white)):
        for at in range(shares.size):
            given, part, share = white[row, at * block :], even[at * block :], np.float32(shares[at])
            for index in range(block):
                part[index] = share * given[index]
        for other in range(row + 1):
            covariance[row, other] = covariance[other, row] = single_dot(even, white[other]) / even.size
    return _has_eigenvalue_from(covariance, least)
