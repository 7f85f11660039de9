"""The filters from which a deflation starts: white, and aimed at the scalp maps that it is given."""

import math

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError
from ..jit import dot, kernel, rotate, step
from ..linalg import ALL_FLAT, eigen, leading_eigen, true_rank
from .sweeps import SETTLED_RAD

# A seed replaces the earlier component that correlates with it this well.
_SAME_AS_SEED = 0.6
_true_rank = step(true_rank)


@kernel
def _scale_to_white(variances: Floats, directions: Floats, max_rank: int) -> int:
    rank = _true_rank(variances, max_rank)
    for row in range(rank):
        scale = 1 / math.sqrt(variances[row])
        for channel in range(directions.shape[1]):
            directions[row, channel] *= scale
    return rank


def whitener_of(covariance: Floats, max_rank: int | None) -> Floats:
    """The whitener of `whitening_of`, but for its signs."""
    most = max_rank or len(covariance)
    variances, directions = leading_eigen(covariance, most)
    rank = _scale_to_white(variances, directions, most)
    if not rank:
        raise InputError(ALL_FLAT)
    return directions[:rank]


def by_autocorrelation(whitener: Floats, lagged: Floats) -> Floats:
    """Whitening filters that are uncorrelated at the lag too, the most autocorrelated first."""
    return eigen(whitener.dot(lagged).dot(whitener.T), whitener)[1]


def checked_maps(maps: Floats, channels: int, name: str) -> Floats:
    if np.ndim(maps) != 2 or len(maps) != channels or not np.isfinite(maps).all():
        raise InputError(f"{name} must be a finite mixing matrix with {channels} rows, one for each channel.")
    return np.ascontiguousarray(maps, np.float64)


def unlike_seeds(maps: Floats, seeds: Floats, whitener: Floats) -> Integers:
    """The columns of `maps` that none of `seeds` replaces."""
    maps, seeds = whitener.dot(maps), whitener.dot(seeds)
    lengths = np.outer(np.linalg.norm(maps, axis=0), np.linalg.norm(seeds, axis=0))
    return np.flatnonzero((np.abs(maps.T.dot(seeds)) <= _SAME_AS_SEED * lengths).all(axis=1))


@kernel
def aim(filters: Floats, maps: Floats, count: int) -> None:
    """Turn the first `count` filters, each onto what it and the later ones pass of its column of `maps`.

    That disturbs the later ones as little as can be. Whitening changes with the window, so only maps carry over.
    """
    shares, field = np.empty(len(filters)), np.empty(len(maps))
    for p in range(min(count, maps.shape[1])):
        for channel in range(len(maps)):
            field[channel] = maps[channel, p]
        nearest = p
        for k in range(p, len(filters)):
            shares[k] = dot(filters[k], field)
            if abs(shares[k]) > abs(shares[nearest]):
                nearest = k
        for k in range(nearest, p, -1):
            rotate(filters[k - 1], filters[k], 0.0, 1.0)
            shares[k - 1], shares[k] = shares[k], -shares[k - 1]
        share = shares[p]
        for k in range(p + 1, len(filters)):
            if abs(shares[k]) > SETTLED_RAD * abs(share):
                length = math.sqrt(share * share + shares[k] * shares[k])
                rotate(filters[p], filters[k], share / length, shares[k] / length)
                share = length
