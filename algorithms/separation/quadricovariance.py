"""Mixing columns from the quadricovariance alone: FOBIUM, ICAR, FOOBI and CANDHAP.

Its square root is a stack of matrices, each a blend of the a·aᵀ of the mixing columns a. The blend is a rotation,
and the methods differ only in how they find it.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..linalg import Fit, Request, Separation, diagonalise, nearest_rotation, separation_of, whiten
from .cumulants import eigenmatrices, lagged_cumulants, require_quadricovariance, symmetric_basis, symmetric_matrices
from .sobi import Lags, lags_of


def _rank_one(matrices: Floats) -> tuple[Floats, Floats]:
    """The eigenvalue of greatest size of each symmetric matrix, and its vector."""
    values, vectors = np.linalg.eigh(matrices)
    each, leading = np.arange(len(values)), np.abs(values).argmax(axis=1)
    return values[each, leading], vectors[each, :, leading]


def _identify(method: str, signals: Floats, request: Request, unblend: Callable[[Floats, Floats], Fit]) -> Separation:
    # The comparison found these methods best with every dimension kept, whatever the number of sources.
    white, whitening = whiten(signals)
    size = len(white)
    count = min(request.n_components or size, size)
    require_quadricovariance(method, size, "Pass fewer channels", 4 * (size * count) ** 2)
    values, matrices = eigenmatrices(white, count)
    root = np.sqrt(np.maximum(np.abs(values), 1e-12))[:, None, None] * matrices
    fit = unblend(root, white)
    columns = _rank_one(np.tensordot(fit.filters, root, 1))[1].T
    return separation_of(white, whitening, fit._replace(filters=np.linalg.pinv(columns)))


def fobium_jad(
    signals: Floats, request: Request, *, lags: Lags = 10, max_iterations: int = 200, tolerance: float = 1e-4
) -> Separation:
    """Ferréol and others, 2005: SOBI at fourth order, for sources with different trispectra."""
    chosen = lags_of(lags, signals.shape[1])

    def unblend(root: Floats, white: Floats) -> Fit:
        inverse = root / (root**2).sum(axis=(1, 2), keepdims=True)
        lagged = np.array([lagged_cumulants(white, inverse, lag) for lag in chosen])
        return diagonalise(lagged, max_iterations, tolerance)

    return _identify("fobium-jad", signals, request, unblend)


def icar3(signals: Floats, request: Request, *, max_iterations: int = 200, tolerance: float = 1e-4) -> Separation:
    """Albera and others, 2005: the root's blocks, one for each row, differ only by scales in the sources' basis."""

    def unblend(root: Floats, _: Floats) -> Fit:
        blocks = root.transpose(1, 2, 0)
        ratios = np.linalg.pinv(blocks)[:, None] @ blocks[None]
        return diagonalise(ratios.reshape(-1, len(root), len(root)), max_iterations, tolerance)

    return _identify("icar3", signals, request, unblend)


def minor_products(root: Floats) -> Floats:
    """The Gram matrix of the 2 × 2 minors of all pairs in `root`, on symmetric weights of those pairs.

    A blend w of the matrices has rank one just when w·wᵀ lies in its null space.
    """
    count = len(root)
    inner = np.tensordot(root, root, ((1, 2), (1, 2)))
    products = root[:, None] @ root[None]
    traces = np.tensordot(products, products, ((2, 3), (3, 2)))
    rows, columns, weights = symmetric_basis(count)
    s, t, u, v = rows[:, None], columns[:, None], rows, columns
    return np.outer(weights, weights) * (inner[s, u] * inner[t, v] + inner[s, v] * inner[t, u] - 2 * traces[s, u, t, v])


def foobi1(signals: Floats, request: Request, *, max_iterations: int = 200, tolerance: float = 1e-4) -> Separation:
    """De Lathauwer and others, 2007: the blends whose minors all vanish, found by joint diagonalisation."""

    def unblend(root: Floats, _: Floats) -> Fit:
        null = np.linalg.eigh(minor_products(root))[1][:, : len(root)]
        return diagonalise(symmetric_matrices(null.T, len(root)), max_iterations, tolerance)

    return _identify("foobi1", signals, request, unblend)


def candhap(signals: Floats, request: Request, *, max_iterations: int = 500, tolerance: float = 1e-4) -> Separation:
    """Karfoul and others, 2011: alternate between rank-one approximations and the rotation that best fits them."""

    def unblend(root: Floats, _: Floats) -> Fit:
        rotation = np.eye(len(root))
        for step in range(1, max_iterations + 1):
            values, vectors = _rank_one(np.tensordot(rotation, root, 1))
            overlaps = values[:, None] * ((vectors @ root) * vectors).sum(axis=2).T
            previous, rotation = rotation, nearest_rotation(overlaps)
            if np.abs(rotation - previous).max() <= tolerance:
                return Fit(rotation, True, step)
        return Fit(rotation, False, max_iterations)

    return _identify("4-candhapc", signals, request, unblend)
