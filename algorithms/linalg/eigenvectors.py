"""Eigenvectors and inverses of the small symmetric matrices that the live path meets several times a second.

Up to about 50 rows, LAPACK takes twice as long as these loops, which turn whole rows at a time.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats
from ..jit import kernel, step
from .lanes import DOUBLES, lane_sum, load, padded, store, zero_lanes

MOST_ROWS = 100
_ROUNDING = 2e-16
_MOST_STEPS_A_VALUE = 30
_IDENTITY = np.empty((0, 0))
# The rows of a reflection's scratch.
_NORMAL, _PULL, _SHARED = range(3)
NO_VECTORS = "a covariance has no eigenvectors, as when it is not finite"


@step
def _mix_rows(rows: Floats, work: Floats, count: int, width: int, scale: float, into: int) -> None:
    """The first `count` rows, weighted by the mirror's normal."""
    for at in range(0, width, DOUBLES):
        total = zero_lanes(rows)
        for row in range(count):
            total += work[_NORMAL, row] * load(rows, row, at)
        store(work, into, at, scale * total)


@step
def _reflect_to_band(matrix: Floats, rows: Floats, beside: Floats) -> None:
    """Householder reflections, of `rows` too, until only the diagonal and the entries `beside` it remain."""
    work = np.empty((3, max(matrix.shape[1], rows.shape[1])))
    for last in range(len(matrix) - 1, 0, -1):
        square, width = 0.0, padded(last, DOUBLES)
        for column in range(width):
            work[_NORMAL, column] = entry = matrix[last, column] if column < last else 0.0
            square += entry * entry
        beside[last - 1] = nearest = matrix[last, last - 1]
        if last == 1 or square < 1e-200:
            continue
        beside[last - 1] = -math.copysign(math.sqrt(square), nearest)
        scale = 1 / (square - nearest * beside[last - 1])
        work[_NORMAL, last - 1] -= beside[last - 1]
        _mix_rows(matrix, work, last, width, scale, _PULL)
        _mix_rows(rows, work, last, rows.shape[1], scale, _SHARED)
        along = zero_lanes(work)
        for at in range(0, width, DOUBLES):
            along += load(work, _PULL, at) * load(work, _NORMAL, at)
        half = 0.5 * scale * lane_sum(along)
        for at in range(0, width, DOUBLES):
            store(work, _PULL, at, load(work, _PULL, at) - half * load(work, _NORMAL, at))
        for row in range(last):
            normal, pull = work[_NORMAL, row], work[_PULL, row]
            for at in range(0, width, DOUBLES):
                change = normal * load(work, _PULL, at) + pull * load(work, _NORMAL, at)
                store(matrix, row, at, load(matrix, row, at) - change)
            for at in range(0, rows.shape[1], DOUBLES):
                store(rows, row, at, load(rows, row, at) - normal * load(work, _SHARED, at))


@step
def _chase_bulge(diagonal: Floats, beside: Floats, rows: Floats, first: int, last: int) -> None:
    """One QR step on the band from `first` to `last`, shifted by the nearer eigenvalue of its last corner."""
    half, corner = (diagonal[last - 1] - diagonal[last]) / 2, beside[last - 1] * beside[last - 1]
    shift = diagonal[last] - corner / (half + math.copysign(math.sqrt(half * half + corner), half))
    lead, bulge, upper, coupling = diagonal[first] - shift, beside[first], diagonal[first], beside[first]
    for at in range(first, last):
        square = lead * lead + bulge * bulge
        length = math.sqrt(square)
        if at > first:
            beside[at - 1] = length
        # Each turn waits for the last, so the root and the division run side by side.
        cos, sin = (lead / square * length, bulge / square * length) if square > 1e-300 else (1.0, 0.0)
        moved = sin * (diagonal[at + 1] - upper) + 2 * cos * coupling
        diagonal[at], upper = upper + sin * moved, diagonal[at + 1] - sin * moved
        lead, bulge, coupling = cos * moved - coupling, sin * beside[at + 1], cos * beside[at + 1]
        for column in range(0, rows.shape[1], DOUBLES):
            one, other = load(rows, at, column), load(rows, at + 1, column)
            store(rows, at, column, cos * one + sin * other)
            store(rows, at + 1, column, cos * other - sin * one)
    diagonal[last], beside[last - 1], beside[last] = upper, lead, coupling


@step
def _settle_band(diagonal: Floats, beside: Floats, rows: Floats) -> bool:
    """QR steps until only the diagonal remains. False if it does not come to that."""
    last = len(diagonal) - 1
    beside[last] = 0.0
    for _ in range(_MOST_STEPS_A_VALUE * len(diagonal)):
        while last and abs(beside[last - 1]) <= _ROUNDING:
            last -= 1
        if not last:
            break
        first = last - 1
        while first and abs(beside[first - 1]) > _ROUNDING:
            first -= 1
        _chase_bulge(diagonal, beside, rows, first, last)
    return last == 0


@kernel
def _decompose(given: Floats, basis: Floats, values: Floats, ordered: Floats) -> bool:
    """An empty `basis` stands for the identity. False if the matrix is not finite, or the steps did not settle."""
    size, width, largest, is_finite = len(given), ordered.shape[1], 1e-300, True
    matrix, rows = np.empty((size, padded(size, DOUBLES))), np.empty((size, padded(width, DOUBLES)))
    diagonal, beside = np.empty(size), np.empty(size)
    for row in range(size):
        largest_in_row = 0.0
        for column in range(size):
            is_finite &= abs(given[row, column]) < math.inf
            largest_in_row = max(largest_in_row, abs(given[row, column]))
        largest = max(largest, largest_in_row)
    if not is_finite:
        return False
    for row in range(size):
        store(matrix, row, matrix.shape[1] - DOUBLES, zero_lanes(matrix))
        for column in range(size):
            matrix[row, column] = (given[row, column] + given[column, row]) * (0.5 / largest)
        for at in range(0, width, DOUBLES):
            store(rows, row, at, zero_lanes(rows))
        for column in range(basis.shape[1]):
            rows[row, column] = basis[row, column]
        if not len(basis):
            rows[row, row] = 1.0
    _reflect_to_band(matrix, rows, beside)
    for row in range(size):
        diagonal[row] = matrix[row, row]
    has_settled = _settle_band(diagonal, beside, rows)
    for row in range(size):
        place = 0
        for other in range(size):
            place += (diagonal[other] > diagonal[row]) | ((diagonal[other] == diagonal[row]) & (other < row))
        values[place] = largest * diagonal[row]
        for column in range(width):
            ordered[place, column] = rows[row, column]
    return has_settled


def eigen(matrix: Floats, basis: Floats | None = None) -> tuple[Floats, Floats]:
    """The eigenvalues, largest first, and the eigenvectors as rows. With `basis`, those rows times it."""
    if len(matrix) > MOST_ROWS:
        if not np.isfinite(matrix).all():
            raise np.linalg.LinAlgError(NO_VECTORS)
        values, vectors = np.linalg.eigh(matrix)
        rows = np.ascontiguousarray(vectors.T[::-1])
        return values[::-1].copy(), rows if basis is None else rows.dot(basis)
    values, ordered = np.empty(len(matrix)), np.empty(matrix.shape if basis is None else basis.shape)
    start = _IDENTITY if basis is None else np.ascontiguousarray(basis, np.float64)
    if not _decompose(np.ascontiguousarray(matrix, np.float64), start, values, ordered):
        raise np.linalg.LinAlgError(NO_VECTORS)
    return values, ordered


def leading_eigen(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """As `eigen`, but of a large matrix only the first `count` eigenvectors may come back, in half the time."""
    size = len(matrix)
    if size <= MOST_ROWS or 3 * count > size or not np.isfinite(matrix).all():
        return eigen(matrix)
    routines: Any = lapack
    mirrors, diagonal, beside, scales, _ = routines.dsytrd(matrix, lower=True, lwork=16 * size)
    values, is_unsettled = routines.dsterf(diagonal, beside)
    vectors, unfound = routines.dstein(diagonal, beside, values[-count:], np.ones(size, int), np.full(size, size))
    if is_unsettled or unfound or not np.isfinite(vectors).all():
        return eigen(matrix)
    leading = np.asfortranarray(vectors[:, ::-1])
    leading[1:] = routines.dormqr("L", "N", mirrors[1:, :-1], scales, leading[1:], 64 * size)[0]
    return values[::-1].copy(), leading.T


def upper_root(covariance: Floats) -> Floats:
    """Cholesky's triangle: `root.T @ root` is the covariance."""
    root, failed = lapack.dpotrf(covariance.T)  # pyright: ignore[reportAttributeAccessIssue]
    if failed or not math.isfinite(root[-1, -1]):  # A NaN anywhere reaches the last entry.
        raise np.linalg.LinAlgError("a covariance cannot be inverted")
    return root


def inverse_root(covariance: Floats) -> Floats:
    """Filters whose outputs have unit covariance. `root.T @ root` is the covariance's inverse."""
    return lapack.dtrtri(upper_root(covariance), overwrite_c=True)[0].T  # pyright: ignore[reportAttributeAccessIssue]
