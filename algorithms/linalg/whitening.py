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
    return whitening_along(variances[::-1], directions.T[::-1], max_rank)


def whitening_along(variances: Floats, directions: Floats, max_rank: int | None = None) -> Whitening:
    """The same, from the covariance's eigenvalues, largest first, and its eigenvectors as rows."""
    kept = variances.tolist()
    if not kept[0] > 0:
        raise InputError("Every channel is flat, so there is nothing to separate. Check the recording.")
    kept = [variance for variance in kept if variance > _RANK_FLOOR * kept[0]]
    floor, most = _CLIFF_FLOOR * kept[len(kept) // 2], min(len(kept), max_rank or len(kept))
    rank = next((at for at in range(1, most) if kept[at] < floor and kept[at] < _CLIFF_RATIO * kept[at - 1]), most)
    scales, directions = np.sqrt(variances[:rank, None]), directions[:rank]
    return Whitening(np.ascontiguousarray(directions / scales), (directions * scales).T)


def whiten(signals: Floats, max_rank: int | None = None) -> tuple[Floats, Whitening]:
    """Return the centred, whitened signals (rank × samples) and the transform."""
    centred = signals - signals.mean(axis=1, keepdims=True)
    whitening = whitening_of(centred @ centred.T / centred.shape[1], max_rank)
    return whitening.whitener @ centred, whitening
