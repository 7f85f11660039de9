"""TFBSS (Févotte and Doncarli, 2004): diagonalise the time-frequency points where one source is alone."""

import numpy as np
from scipy import ndimage, signal

from ..arrays import Floats
from ..linalg import Request, Separation, diagonalise, require_memory, separation_of, whiten
from ..options import require_count

_SMOOTHING_SAMPLES = 25


def spatial_distributions(white: Floats, times: int, frequencies: int) -> Floats:
    """The real part of the smoothed pseudo Wigner-Ville distribution: times × frequencies × n × n.

    Its frequencies run evenly from 0 to half the sampling rate.
    """
    size, samples = white.shape
    lags = np.arange(frequencies // 2)
    offsets = np.arange(_SMOOTHING_SAMPLES) - _SMOOTHING_SAMPLES // 2
    margin = lags.size + _SMOOTHING_SAMPLES
    analytic = np.pad(np.asarray(signal.hilbert(white)), ((0, 0), (margin, margin))).T
    smoothing = np.hamming(_SMOOTHING_SAMPLES)[:, None]
    # Negative lags give the conjugate transposes of the positive ones, so symmetry stands in for them.
    taper = np.hamming(2 * lags.size - 1)[lags.size - 1 :] * np.where(lags, 1, 0.5)
    waves = taper * np.exp(-2j * np.pi * np.outer(np.arange(frequencies), lags) / frequencies)
    result = np.empty((times, frequencies, size, size))
    for index, time in enumerate(np.linspace(0, samples - 1, times).astype(int) + margin):
        later, earlier = analytic[time + offsets + lags[:, None]], analytic[time + offsets - lags[:, None]]
        products = (smoothing * later).transpose(0, 2, 1) @ earlier.conj()
        half = np.tensordot(waves, products, 1).real
        result[index] = half + half.transpose(0, 2, 1)
    return result


def tfbss(
    signals: Floats,
    request: Request,
    *,
    times: int = 256,
    frequencies: int = 64,
    max_iterations: int = 200,
    tolerance: float = 1e-4,
) -> Separation:
    """Among the points of more than mean energy, use those where one eigenvalue's share is at a local peak."""
    require_count("times", times)
    require_count("frequencies", frequencies, 4)
    white, whitening = whiten(signals, request.n_components)
    times = min(times, white.shape[1])
    require_memory("tfbss", 2 * times * frequencies * len(white) ** 2, "Ask for fewer n_components or times")
    matrices = spatial_distributions(white, times, frequencies)
    energy = np.abs(np.trace(matrices, axis1=2, axis2=3))
    strong = energy >= energy.mean()
    sizes = np.abs(np.linalg.eigvalsh(matrices[strong]))
    alone = np.zeros_like(energy)
    alone[strong] = sizes.max(axis=1) / (sizes.sum(axis=1) + 1e-300)
    peaks = strong & (alone == ndimage.maximum_filter(alone, 3))
    return separation_of(white, whitening, diagonalise(matrices[peaks], max_iterations, tolerance))
