"""Hyvärinen's FastICA, as scikit-learn has it, on our whitening."""

import warnings
from typing import Any, Literal

from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from ..arrays import Floats
from ..linalg import Request, Separation, whiten


def _run(signals: Floats, request: Request, algorithm: Literal["parallel", "deflation"], limit: int) -> Separation:
    white, whitening = whiten(signals, request.n_components)
    model: Any = FastICA(algorithm=algorithm, whiten=False, max_iter=limit, random_state=request.seed)  # pyright: ignore[reportArgumentType]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The result says so instead.
        rotation = model.fit(white.T).components_
    return Separation(
        rotation @ white,
        whitening.dewhitener @ rotation.T,
        rotation @ whitening.whitener,
        converged=bool(model.n_iter_ < limit),
        iterations=int(model.n_iter_),
    )


def fastica(signals: Floats, request: Request, *, max_iterations: int = 200) -> Separation:
    """All sources at once, in the subspace of the strongest `n_components` principal components."""
    return _run(signals, request, "parallel", max_iterations)


def fastica_deflation(signals: Floats, request: Request, *, max_iterations: int = 200) -> Separation:
    """One source after another, each orthogonal to those before."""
    return _run(signals, request, "deflation", max_iterations)
