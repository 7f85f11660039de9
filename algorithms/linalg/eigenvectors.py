"""Eigenvectors and inverses of the small symmetric matrices that the live path meets several times a second.

Up to about 50 rows, LAPACK takes twice as long as these loops, which turn whole rows at a time.
"""

import math

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats
from ..jit import kernel, rotate, step

_MOST_ROWS = 100
_ROUNDING = 2e-16
_MOST_STEPS_A_VALUE = 30
_NO_VECTORS = "a covariance has no eigenvectors, as when it is not finite"


@step
def _reflect_to_band(matrix: Floats, rows: Floats, beside: Floats) -> None:
    """Householder reflections, of `rows` too, until only the diagonal and the entries `beside` it remain."""
    pull, shared = np.empty(len(matrix)), np.empty(rows.shape[1])
    for last in range(len(matrix) - 1, 0, -1):
        square = 0.0
        for column in range(last):
            square += matrix[last, column] * matrix[last, column]
            pull[column] = 0.0
        beside[last - 1] = matrix[last, last - 1]
        if last == 1 or square < 1e-200:
            continue
        # The row itself becomes the mirror's normal.
        beside[last - 1] = -math.copysign(math.sqrt(square), matrix[last, last - 1])
        scale = 1 / (square - matrix[last, last - 1] * beside[last - 1])
        matrix[last, last - 1] -= beside[last - 1]
        for column in range(shared.size):
            shared[column] = 0.0
        for row in range(last):
            share = scale * matrix[last, row]
            for column in range(last):
                pull[column] += share * matrix[row, column]
            for column in range(shared.size):
                shared[column] += share * rows[row, column]
        along = 0.0
        for column in range(last):
            along += 0.5 * scale * pull[column] * matrix[last, column]
        for column in range(last):
            pull[column] -= along * matrix[last, column]
        for row in range(last):
            normal, pulled = matrix[last, row], pull[row]
            for column in range(last):
                matrix[row, column] -= normal * pull[column] + pulled * matrix[last, column]
            for column in range(shared.size):
                rows[row, column] -= normal * shared[column]


@step
def _chase_bulge(diagonal: Floats, beside: Floats, rows: Floats, first: int, last: int) -> None:
    """One QR step on the band from `first` to `last`, shifted by the nearer eigenvalue of its last corner."""
    half, corner = (diagonal[last - 1] - diagonal[last]) / 2, beside[last - 1] * beside[last - 1]
    shift = diagonal[last] - corner / (half + math.copysign(math.sqrt(half * half + corner), half))
    lead, bulge = diagonal[first] - shift, beside[first]
    for at in range(first, last):
        length = math.sqrt(lead * lead + bulge * bulge)
        cos, sin = (lead / length, bulge / length) if length > 1e-150 else (1.0, 0.0)
        if at > first:
            beside[at - 1] = length
        moved = sin * (diagonal[at + 1] - diagonal[at]) + 2 * cos * beside[at]
        diagonal[at] += sin * moved
        diagonal[at + 1] -= sin * moved
        lead = beside[at] = cos * moved - beside[at]
        bulge = sin * beside[at + 1]
        beside[at + 1] *= cos
        rotate(rows[at], rows[at + 1], cos, sin)


@kernel
def _decompose(given: Floats, rows: Floats, values: Floats, ordered: Floats) -> bool:
    """`rows` is spoiled. False if the matrix is not finite, or the steps did not settle."""
    size, largest = len(given), 1e-300
    matrix, diagonal, beside = np.empty((size, size)), np.empty(size), np.empty(size)
    for row in range(size):
        for column in range(size):
            if not abs(given[row, column]) < math.inf:
                return False
            largest = max(largest, abs(given[row, column]))
    for row in range(size):
        for column in range(size):
            matrix[row, column] = (given[row, column] + given[column, row]) / (2 * largest)
    _reflect_to_band(matrix, rows, beside)
    for row in range(size):
        diagonal[row] = matrix[row, row]
    last, beside[size - 1] = size - 1, 0.0
    for _ in range(_MOST_STEPS_A_VALUE * size):
        while last and abs(beside[last - 1]) <= _ROUNDING:
            last -= 1
        if not last:
            break
        first = last - 1
        while first and abs(beside[first - 1]) > _ROUNDING:
            first -= 1
        _chase_bulge(diagonal, beside, rows, first, last)
    for row in range(size):
        place = 0
        for other in range(size):
            place += (diagonal[other] > diagonal[row]) | ((diagonal[other] == diagonal[row]) & (other < row))
        values[place] = largest * diagonal[row]
        for column in range(rows.shape[1]):
            ordered[place, column] = rows[row, column]
    return last == 0


def eigen(matrix: Floats, basis: Floats | None = None) -> tuple[Floats, Floats]:
    """The eigenvalues, largest first, and the eigenvectors as rows. With `basis`, those rows times it."""
    if len(matrix) > _MOST_ROWS:
        if not np.isfinite(matrix).all():
            raise np.linalg.LinAlgError(_NO_VECTORS)
        values, vectors = np.linalg.eigh(matrix)
        rows = np.ascontiguousarray(vectors.T[::-1])
        return values[::-1].copy(), rows if basis is None else rows.dot(basis)
    rows = np.eye(len(matrix)) if basis is None else basis.astype(np.float64, order="C")
    values, ordered = np.empty(len(matrix)), np.empty(rows.shape)
    if not _decompose(np.ascontiguousarray(matrix, np.float64), rows, values, ordered):
        raise np.linalg.LinAlgError(_NO_VECTORS)
    return values, ordered


def inverse_root(covariance: Floats) -> Floats:
    """Filters whose outputs have unit covariance. `root.T @ root` is the covariance's inverse."""
    factor, failed = lapack.dpotrf(covariance.T)  # pyright: ignore[reportAttributeAccessIssue]
    if failed or not math.isfinite(factor[-1, -1]):  # A NaN anywhere reaches the last entry.
        raise np.linalg.LinAlgError("a covariance cannot be inverted")
    return lapack.dtrtri(factor, overwrite_c=True)[0].T  # pyright: ignore[reportAttributeAccessIssue]
