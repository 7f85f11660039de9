"""Whitening to the true rank of the data."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import InputError

# A direction this far below the strongest holds only rounding: float32 arithmetic, or a lost reference.
_RANK_FLOOR = 1e-9
# Quantisation fills a lost direction with faint noise, which shows as a cliff at the end of the spectrum.
_CLIFF_RATIO = 1e-3
_CLIFF_FLOOR = 1e-6
ALL_FLAT = "Every channel is flat, so there is nothing to separate. Check the recording."


@dataclass(frozen=True)
class Whitening:
    """`whitener` (rank × channels) gives unit covariance; `dewhitener` (channels × rank) undoes it."""

    whitener: Floats
    dewhitener: Floats

    @property
    def rank(self) -> int:
        return self.whitener.shape[0]


def whitening_of(covariance: Floats, max_rank: int | None = None) -> Whitening:
    """Whiten in the directions that hold signal, strongest first, and in `max_rank` of them at most."""
    variances, directions = np.linalg.eigh(covariance)
    variances, directions = variances[::-1], directions.T[::-1]
    rank = true_rank(variances, max_rank or len(variances))
    if not rank:
        raise InputError(ALL_FLAT)
    scales, directions = np.sqrt(variances[:rank, None]), directions[:rank]
    return Whitening(np.ascontiguousarray(directions / scales), (directions * scales).T)


def true_rank(variances: Floats, max_rank: int) -> int:
    """How many of a covariance's eigenvalues, largest first, hold signal. Kernels use it too."""
    kept = len(variances) if variances[0] > 0 else 0
    while kept and not variances[kept - 1] > _RANK_FLOOR * variances[0]:
        kept -= 1
    floor, most = _CLIFF_FLOOR * variances[kept // 2], min(kept, max_rank)
    for at in range(1, most):
        if variances[at] < floor and variances[at] < _CLIFF_RATIO * variances[at - 1]:
            return at
    return most


def whiten(signals: Floats, max_rank: int | None = None) -> tuple[Floats, Whitening]:
    """Return the centred, whitened signals (rank × samples) and the transform."""
    centred = signals - signals.mean(axis=1, keepdims=True)
    whitening = whitening_of(centred @ centred.T / centred.shape[1], max_rank)
    return whitening.whitener @ centred, whitening
