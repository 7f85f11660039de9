"""Separation by covariances at lags, for sources with different spectra: AMUSE and three kinds of SOBI."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..linalg import (
    Fit,
    Request,
    Separation,
    autocorrelation_rotation,
    diagonalise,
    lag_in_samples,
    lagged_covariance,
    require_memory,
    separation_of,
    whiten,
)
from ..options import require_count

# Robust whitening divides by an autocorrelation, and one near zero would blow its direction's noise up.
_AUTOCORRELATION_FLOOR = 0.05
_DEFINITE_STEPS = 1000

Lags = int | Sequence[int]


def lags_of(lags: Lags, samples: int) -> list[int]:
    """A count stands for the lags from 1 up, as far as a third of the data."""
    if np.ndim(lags) == 0:
        require_count("lags", lags)
        return list(range(1, min(np.asarray(lags).item(), samples // 3) + 1))
    chosen = np.ravel(lags).tolist()
    for lag in chosen:
        require_count("Each of lags", lag)
    if not chosen or max(chosen) > samples // 2:
        raise InputError(f"lags must hold at least one lag, and none above half of the {samples} samples.")
    return chosen


def lagged_covariances(white: Floats, lags: Lags) -> Floats:
    chosen = lags_of(lags, white.shape[1])
    require_memory("SOBI", 4 * len(chosen) * len(white) ** 2, "Ask for fewer lags or n_components")
    return np.array([lagged_covariance(white, lag) for lag in chosen])


def _whitener_of(lagged: Floats) -> Floats:
    values, directions = np.linalg.eigh(lagged)
    sizes = np.abs(values)
    return (directions / np.sqrt(np.maximum(sizes, _AUTOCORRELATION_FLOOR * sizes.max() + 1e-12)))[:, ::-1].T


def definite_combination(lagged: Floats) -> tuple[Floats, bool]:
    """A weighted sum of the matrices that is positive definite (Tong's steps), and whether one was found."""
    weights = np.trace(lagged, axis1=1, axis2=2)
    weights = weights / (np.linalg.norm(weights) + 1e-300)
    for _ in range(_DEFINITE_STEPS):
        combined = np.tensordot(weights, lagged, 1)
        values, directions = np.linalg.eigh(combined)
        if values[0] > 0:
            return combined, True
        step = lagged @ directions[:, 0] @ directions[:, 0]
        weights += step / (np.linalg.norm(step) + 1e-300)
    return np.tensordot(weights, lagged, 1), False


def _diagonalised(lagged: Floats, whitener: Floats, max_iterations: int, tolerance: float) -> Fit:
    fit = diagonalise(whitener @ lagged @ whitener.T, max_iterations, tolerance)
    return fit._replace(filters=fit.filters @ whitener)


def amuse(signals: Floats, request: Request, *, lag_s: float | None = None) -> Separation:
    """Tong and others, 1991: the eigenvectors of one lagged covariance of the whitened data."""
    white, whitening = whiten(signals, request.n_components)
    lagged = lagged_covariance(white, lag_in_samples(lag_s, request.rate_hz, white.shape[1]))
    return separation_of(white, whitening, Fit(autocorrelation_rotation(lagged)))


def sobi(
    signals: Floats, request: Request, *, lags: Lags = 100, max_iterations: int = 200, tolerance: float = 1e-4
) -> Separation:
    """Belouchrani and others, 1997: the rotation that best diagonalises many lagged covariances."""
    white, whitening = whiten(signals, request.n_components)
    lagged = lagged_covariances(white, lags)
    return separation_of(white, whitening, _diagonalised(lagged, np.eye(len(white)), max_iterations, tolerance))


def sobi_ro(
    signals: Floats, request: Request, *, lags: Lags = 100, max_iterations: int = 200, tolerance: float = 1e-4
) -> Separation:
    """Romo-Vázquez and others, 2007: SOBI, whitened by the covariance at lag 1, which white noise does not reach."""
    white, whitening = whiten(signals, request.n_components)
    whitener = _whitener_of(lagged_covariance(white, 1))
    fit = _diagonalised(lagged_covariances(white, lags), whitener, max_iterations, tolerance)
    return separation_of(white, whitening, fit)


def sobi_robust(
    signals: Floats, request: Request, *, lags: Lags = 100, max_iterations: int = 200, tolerance: float = 1e-4
) -> Separation:
    """Belouchrani and Cichocki, 2000: SOBI, whitened by a positive definite sum of the lagged covariances."""
    white, whitening = whiten(signals, request.n_components)
    lagged = lagged_covariances(white, lags)
    combined, definite = definite_combination(lagged)
    fit = _diagonalised(lagged, _whitener_of(combined), max_iterations, tolerance)
    return separation_of(white, whitening, fit._replace(converged=fit.converged and definite))
