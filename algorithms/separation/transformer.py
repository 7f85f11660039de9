"""The separations as a scikit-learn transformer. Here, and only here, arrays are samples × features."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from ..arrays import Floats
from ..errors import InputError
from .registry import separate


class Separator(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """`separate`, for pipelines. Rows are samples in time order, and `options` is a dict of the method's own.

    Fitting sets `components_` (components × features), `mixing_` (features × components), `mean_`,
    `converged_` and `n_iter_`.
    """

    def __init__(
        self,
        method: str = "psaud",
        n_components: int | None = None,
        *,
        rate_hz: float = 256.0,
        seed: int = 0,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.method = method
        self.n_components = n_components
        self.rate_hz = rate_hz
        self.seed = seed
        self.options = options

    def _samples(self, X: Any, **checks: Any) -> Floats:
        return np.asarray(validate_data(self, X, dtype=np.float64, **checks))

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        samples = self._samples(X, ensure_min_samples=2)
        if len(samples) <= samples.shape[1]:
            raise InputError(f"X must be samples × features, with more samples, but its shape is {samples.shape}.")
        options = self.options or {}
        found = separate(samples.T, self.method, self.n_components, rate_hz=self.rate_hz, seed=self.seed, **options)
        self.mean_ = samples.mean(axis=0)
        self.components_, self.mixing_ = found.unmixing, found.mixing
        self.converged_, self.n_iter_ = found.converged, found.iterations
        self._n_features_out = len(found.unmixing)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return (self._samples(X, reset=False) - self.mean_) @ self.components_.T

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """Sources back to channels. Set a source's column to zero first to remove it."""
        check_is_fitted(self)
        sources = np.asarray(check_array(X))
        if sources.shape[1] != len(self.components_):
            raise InputError(
                f"X must have a column for each of {len(self.components_)} sources, not {sources.shape[1]}."
            )
        return sources @ self.mixing_.T + self.mean_
