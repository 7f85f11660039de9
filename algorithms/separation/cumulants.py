"""Fourth-order cumulants of whitened signals, as a linear map on symmetric matrices."""

import numpy as np

from ..arrays import Floats, Integers
from ..linalg import require_memory

_CHUNK_SAMPLES = 1024


def symmetric_basis(size: int) -> tuple[Integers, Integers, Floats]:
    """Rows, columns and weights that turn a symmetric matrix into a vector of the same norm."""
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1, np.sqrt(2))


def symmetric_matrices(vectors: Floats, size: int) -> Floats:
    rows, columns, weights = symmetric_basis(size)
    matrices = np.empty((len(vectors), size, size))
    matrices[:, rows, columns] = matrices[:, columns, rows] = vectors / weights
    return matrices


def require_quadricovariance(method: str, size: int, cure: str, more_floats: float = 0) -> None:
    pairs = size * (size + 1) // 2
    require_memory(method, 5 * pairs**2 + 3 * pairs * _CHUNK_SAMPLES + more_floats, cure)  # eigh holds five copies.


def quadricovariance(white: Floats) -> Floats:
    """cum(i, j, k, l), with the pairs (i, j) and (k, l) in the symmetric basis."""
    rows, columns, weights = symmetric_basis(len(white))
    moments = np.zeros((weights.size, weights.size))
    for start in range(0, white.shape[1], _CHUNK_SAMPLES):
        chunk = white[:, start : start + _CHUNK_SAMPLES]
        products = chunk[rows] * chunk[columns] * weights[:, None]
        moments += products @ products.T
    identity = rows == columns
    return moments / white.shape[1] - np.outer(identity, identity) - 2 * np.eye(weights.size)


def eigenmatrices(white: Floats, count: int) -> tuple[Floats, Floats]:
    """The quadricovariance's `count` eigenvalues of greatest size, and their matrices (count × n × n)."""
    values, vectors = np.linalg.eigh(quadricovariance(white))
    strongest = np.argsort(-np.abs(values), kind="stable")[:count]
    return values[strongest], symmetric_matrices(vectors[:, strongest].T, len(white))


def lagged_cumulants(white: Floats, matrices: Floats, lag: int) -> Floats:
    """The quadricovariance whose first signal is `lag` samples old, taken between symmetric `matrices`."""
    past, present = white[:, :-lag], white[:, lag:]
    samples = present.shape[1]
    mixed, plain = np.empty((2, len(matrices), samples))
    for index, matrix in enumerate(matrices):
        mapped = matrix @ present
        mixed[index], plain[index] = (past * mapped).sum(axis=0), (present * mapped).sum(axis=0)
    moments = (mixed - mixed.mean(axis=1, keepdims=True)) @ plain.T / samples
    gaussian = np.tensordot(matrices, (past @ present.T / samples) @ matrices, ((1, 2), (1, 2)))
    return moments - 2 * gaussian
