"""What every separation method is asked, and what it answers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .whitening import Whitening

MEMORY_LIMIT_BYTES = 2**31


@dataclass(frozen=True)
class Request:
    """`n_components` is None for all that the rank allows. `rate_hz` turns lags in seconds into samples."""

    n_components: int | None = None
    rate_hz: float = 256.0
    seed: int = 0


@dataclass(frozen=True)
class Separation:
    """Sources of unit variance, with `sources = unmixing @ (data - data.mean(1, keepdims=True))`.

    `sources` is components × samples, `mixing` channels × components, `unmixing` components × channels.
    """

    sources: Floats
    mixing: Floats
    unmixing: Floats
    converged: bool = True
    iterations: int = 0


class Fit(NamedTuple):
    """Filters (components × rank) for the whitened data, and how the search for them ended."""

    filters: Floats
    converged: bool = True
    iterations: int = 0


def separation_of(white: Floats, whitening: Whitening, fit: Fit) -> Separation:
    """Scale the sources to unit variance, and put those that explain most of the channels first."""
    filters = fit.filters / np.linalg.norm(fit.filters, axis=1, keepdims=True)
    mixing = whitening.dewhitener @ np.linalg.pinv(filters)
    order = np.argsort(-np.linalg.norm(mixing, axis=0), kind="stable")
    filters = filters[order]
    # A search that found one source twice has failed, however still it stood.
    converged = bool(fit.converged and np.linalg.cond(filters) < 1e6)
    return Separation(filters @ white, mixing[:, order], filters @ whitening.whitener, converged, fit.iterations)


def nearest_rotation(matrix: Floats) -> Floats:
    """The closest matrix with orthonormal rows."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def random_rotation(size: int, seed: int) -> Floats:
    return nearest_rotation(np.random.default_rng(seed).normal(size=(size, size)))


def require_memory(method: str, floats: float, cure: str = "Ask for fewer with n_components") -> None:
    """Refuse, before any work, a fit that would hold this many numbers at once."""
    if 8 * floats > MEMORY_LIMIT_BYTES:
        raise InputError(
            f"{method} would need {8 * floats / 2**30:,.1f} GiB of memory, over the limit of "
            f"{MEMORY_LIMIT_BYTES / 2**30:g} GiB. {cure}, or choose a lighter method such as com2."
        )
