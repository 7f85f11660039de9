"""4-ExSo-MUSIC (Birot, Albera, Wendling and Merlet, 2011): extended sources from fourth-order cumulants."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from ...algorithms import Floats, InputError, Integers, as_signals, require_number
from .cortex import Cortex
from .head import Head

_DISC_SIZES = 30
_MOST_CHANNELS = 90
_BLOCK_SAMPLES = 2048


def quadricovariance(signals: Floats) -> Floats:
    """The fourth-order cumulants as a matrix over the pairs i ≤ j, weighted so as to keep its eigenvalues."""
    centred = signals - signals.mean(axis=1, keepdims=True)
    samples = centred.shape[1]
    i, j = np.triu_indices(len(centred))
    cumulants = np.zeros((len(i), len(i)))
    for first in range(0, samples, _BLOCK_SAMPLES):
        block = centred[:, first : first + _BLOCK_SAMPLES]
        products = block[i] * block[j]
        cumulants += products @ products.T / samples
    covariance = centred @ centred.T / samples
    cumulants -= np.outer(covariance[i, j], covariance[i, j])
    cumulants -= covariance[np.ix_(i, i)] * covariance[np.ix_(j, j)]
    cumulants -= covariance[np.ix_(i, j)] * covariance[np.ix_(j, i)]
    weights = np.where(i == j, 1.0, np.sqrt(2))
    return cumulants * np.outer(weights, weights)


def _signal_subspace(signals: Floats, rank: int) -> Floats:
    """The leading eigenvectors, each as a symmetric matrix."""
    values, vectors = np.linalg.eigh(quadricovariance(signals))
    # A rhythm has a negative kurtosis, so it is the size of an eigenvalue that counts.
    leading = vectors[:, np.argsort(-np.abs(values))[:rank]].T
    i, j = np.triu_indices(len(signals))
    matrices = np.zeros((rank, len(signals), len(signals)))
    matrices[:, i, j] = matrices[:, j, i] = leading / np.where(i == j, 1.0, np.sqrt(2))
    return matrices


@functools.lru_cache(maxsize=1)
def _discs(cortex: Cortex, largest: int) -> Integers:
    from .kernels import nearest_along_surface

    lengths_mm = np.linalg.norm(cortex.centres_mm[:, None] - cortex.centres_mm[cortex.neighbours], axis=2)
    return nearest_along_surface(cortex.neighbours, lengths_mm, largest)


def exso_music(data: ArrayLike, head: Head, rank: int = 1, largest_cm2: float = 10.0) -> Floats:
    """For each triangle, from 0 to 1, how well the best disc that holds it fits the fourth-order signal subspace.

    The triangles above a threshold are the union of the discs that fit that well: the method's estimate.
    `rank` is the number of independent patches; P correlated ones need P (P + 1) / 2.
    """
    from .kernels import scan_discs

    signals, cortex = as_signals(head.checked(data)), head.cortex
    channels = len(signals)
    if not 2 <= channels <= _MOST_CHANNELS:
        raise InputError(f"4-ExSo-MUSIC takes 2 to {_MOST_CHANNELS} channels, not {channels}.")
    if not np.ptp(signals, axis=1).any():
        raise InputError("Every channel is constant. Pass a stretch with a signal.")
    require_number("rank", rank, 1, channels * (channels + 1) // 2 - 1)
    require_number("largest_cm2", largest_cm2, 0.01, 50)
    nearest = _discs(cortex, int(np.ceil(100 * largest_cm2 / cortex.areas_mm2.mean())))
    sizes = np.unique(np.linspace(1, nearest.shape[1], _DISC_SIZES).round().astype(np.int64))
    subspace = _signal_subspace(signals / np.abs(signals).max(), int(rank))
    return scan_discs(np.ascontiguousarray(head.leadfield.T), nearest, sizes, subspace)
