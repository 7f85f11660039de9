"""Canonical correlation of a signal with its own past (De Clercq and others, 2006)."""

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .unmixing import Request, Separation
from .whitening import whiten


def lag_in_samples(lag_s: float | None, rate_hz: float, samples: int) -> int:
    """None stands for one sample, the papers' choice."""
    lag = 1 if lag_s is None else max(1, round(lag_s * rate_hz))
    if (lag_s is not None and lag_s <= 0) or lag > samples // 2:
        raise InputError(f"lag_s must be above 0 and within half of the data's {samples / rate_hz:g} s, not {lag_s}.")
    return lag


def lagged_covariance(white: Floats, lag: int) -> Floats:
    """The covariance of `white` with itself `lag` samples later, made symmetric."""
    product = (white[:, :-lag] @ white[:, lag:].T).astype(np.float64)
    return (product + product.T) / (2 * (white.shape[1] - lag))


def autocorrelation_rotation(lagged: Floats) -> Floats:
    """The rotation whose rows are uncorrelated at the lag, most autocorrelated first."""
    return np.ascontiguousarray(np.linalg.eigh(lagged)[1][:, ::-1].T)


def cca(signals: Floats, request: Request, *, lag_s: float | None = None) -> Separation:
    """Sources in falling order of their canonical correlation with the past."""
    white, whitening = whiten(signals)
    lag = lag_in_samples(lag_s, request.rate_hz, white.shape[1])
    # Present and past share one covariance but for `lag` samples, so one whitening serves both.
    directions = np.linalg.svd(white[:, lag:] @ white[:, :-lag].T)[0]
    rotation = directions.T[: request.n_components]
    return Separation(rotation @ white, whitening.dewhitener @ rotation.T, rotation @ whitening.whitener)
