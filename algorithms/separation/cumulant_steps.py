"""Cruces's iterations on cross-cumulants: ERICA and SIMBEC."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..linalg import Fit, Request, Separation, nearest_rotation, random_rotation, separation_of, whiten

_ERICA_RATE = 0.9
_ERICA_MAX_STEP = 0.45
_ANNEALING_STEPS = 50
_ORDERS = (3, 4, 5, 6)


def cross_cumulants(sources: Floats, others: Floats, order: int) -> Floats:
    """cum(y, …, y, x) of this order, for each centred source y (rows) and each centred x in `others` (columns)."""
    squares = sources * sources
    m2 = squares.mean(axis=1, keepdims=True)
    if order == 3:
        terms = squares
    elif order == 4:
        terms = sources * (squares - 3 * m2)
    else:
        m3, m4 = ((squares * power).mean(axis=1, keepdims=True) for power in (sources, squares))
        if order == 5:
            terms = squares * (squares - 6 * m2) - 4 * m3 * sources
        else:
            terms = sources * (squares * (squares - 10 * m2) + 30 * m2 * m2 - 5 * m4) - 10 * m3 * squares
    return terms @ others.T / sources.shape[1]


def erica(signals: Floats, request: Request, *, max_iterations: int = 1000, tolerance: float = 1e-3) -> Separation:
    """Cruces and others, 2002: quasi-Newton steps to where every cum(x, y, y, y) of two sources vanishes."""
    white, whitening = whiten(signals, request.n_components)
    filters = identity = np.eye(len(white))
    for step in range(1, max_iterations + 1):
        sources = filters @ white
        cumulants = cross_cumulants(sources, sources, 4).T
        signed = cumulants * np.sign(np.diag(cumulants))
        if np.abs(signed - identity).max() <= tolerance:
            return separation_of(white, whitening, Fit(filters, True, step))
        if np.abs(filters).max() > 1e6:  # A source with no kurtosis grows without end.
            return separation_of(white, whitening, Fit(filters, False, step))
        rate = _ERICA_RATE / (1 + step // _ANNEALING_STEPS)
        size = min(rate / (1 + rate * np.linalg.norm(signed, 1)), _ERICA_MAX_STEP)
        filters = np.linalg.solve(identity + size * (signed - identity), filters)
    return separation_of(white, whitening, Fit(filters, False, max_iterations))


def simbec(
    signals: Floats,
    request: Request,
    *,
    orders: Sequence[int] = (3, 4),
    max_iterations: int = 1000,
    tolerance: float = 1e-4,
) -> Separation:
    """Cruces and others, 2002: climb the sizes of the cumulants of these orders, keeping the filters orthonormal."""
    if np.ndim(orders) != 1 or not len(orders) or any(order not in _ORDERS for order in orders):
        raise InputError(f"orders must list some of {_ORDERS}, not {orders!r}.")
    white, whitening = whiten(signals)
    filters = random_rotation(len(white), request.seed)[: request.n_components]
    for step in range(1, max_iterations + 1):
        sources = filters @ white
        gradient = np.zeros_like(filters)
        for order in orders:
            cumulants = cross_cumulants(sources, white, order)
            gradient += np.sign((cumulants * filters).sum(axis=1, keepdims=True)) * cumulants
        # Natural gradient on the Stiefel manifold, with the longest step that the strongest source can bear.
        overlaps = filters @ gradient.T
        move = (gradient - overlaps @ filters) / (2 * np.diag(overlaps).max() + 1e-300)
        filters = nearest_rotation(filters + move)
        if np.abs(move).max() <= tolerance:
            return separation_of(white, whitening, Fit(filters, True, step))
    return separation_of(white, whitening, Fit(filters, False, max_iterations))
