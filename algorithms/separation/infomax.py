"""Extended InfoMax (Lee, Girolami and Sejnowski, 1999), solved by python-picard."""

import warnings
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..linalg import Fit, Request, Separation, random_rotation, separation_of, whiten


def infomax(signals: Floats, request: Request, *, max_iterations: int = 500, tolerance: float = 1e-4) -> Separation:
    """Maximum likelihood, each source switching between a peaked and a flat density. Sources may correlate."""
    try:
        from picard import picard
    except ImportError:
        raise InputError("infomax needs python-picard. Install it with: pip install 'ictara[research]'") from None
    white, whitening = whiten(signals, request.n_components)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Picard did not converge")  # The result says so instead.
        found: Any = picard(
            white,
            ortho=False,
            extended=True,
            whiten=False,
            centering=False,
            max_iter=max_iterations,
            tol=tolerance,
            w_init=random_rotation(len(white), request.seed),
            return_n_iter=True,
        )
    _, filters, sources, last = found
    # The likelihood's relative gradient, which vanishes at a maximum, with each source's density as it ended.
    soft = np.tanh(sources)
    signs = np.sign((1 - soft**2).mean(axis=1) * (sources**2).mean(axis=1) - (soft * sources).mean(axis=1))
    gradient = (sources + signs[:, None] * soft) @ sources.T / sources.shape[1] - np.eye(len(sources))
    return separation_of(white, whitening, Fit(filters, bool(np.abs(gradient).max() <= tolerance), int(last) + 1))
