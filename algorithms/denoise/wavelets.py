"""Wavelet denoising of each channel, by the universal, SURE or minimal iterative threshold."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, as_signals
from ..errors import InputError
from ..options import require_choice, require_count

Threshold = Literal["sure", "minimal", "universal"]
THRESHOLDS = ("sure", "minimal", "universal")
_MEDIAN_OF_UNIT_NOISE = 0.6745


def sure_threshold(coefficients: Floats) -> Floats:
    """For each row, in noise of unit variance: the soft threshold of least estimated risk (Stein's)."""
    count = coefficients.shape[1]
    squares = np.sort(np.pad(coefficients**2, ((0, 0), (1, 0))), axis=1)  # The padding offers a threshold of 0.
    below = np.arange(count + 1)
    risks = count - 2 * below + squares.cumsum(axis=1) + (count - below) * squares
    best = np.take_along_axis(squares, risks.argmin(axis=1)[:, None], axis=1)
    return np.sqrt(np.minimum(best, 2 * math.log(count)))


def minimal_factor(shape: float) -> float:
    """Ranta and others, 2005: deviations enough that peeling a generalised Gaussian stops above zero."""
    return math.sqrt(3 * math.gamma(1 / shape) / shape * (shape * math.e) ** (1 / shape))


def _shapes(coefficients: Floats) -> Floats:
    """Each row's generalised Gaussian exponent, from its mean size over its root mean square."""
    grid = np.geomspace(0.2, 4, 64)
    ratios = [math.gamma(2 / u) / math.sqrt(math.gamma(1 / u) * math.gamma(3 / u)) for u in grid]
    seen = np.abs(coefficients).mean(axis=1) / (np.sqrt((coefficients**2).mean(axis=1)) + 1e-300)
    return np.interp(seen, ratios, grid)


def minimal_threshold(coefficients: Floats) -> Floats:
    """For each row: peel off the outliers, set the threshold by what is left, and repeat until none is new."""
    factors = np.array([[minimal_factor(shape)] for shape in _shapes(coefficients)])
    squares = coefficients**2
    limits = np.full_like(factors, np.inf)
    while True:  # The limits only fall, through a finite set of values.
        lower = factors**2 * (squares * (squares < limits)).mean(axis=1, keepdims=True)
        if not (lower < limits).any():
            return np.sqrt(limits)
        limits = np.minimum(lower, limits)


def _soft(coefficients: Floats, limits: Floats) -> Floats:
    # pywt.threshold divides by each coefficient, and a flat channel's are zero.
    return coefficients - np.clip(coefficients, -limits, limits)


def denoise_wavelet(
    data: ArrayLike, threshold: Threshold = "sure", *, wavelet: str = "sym8", levels: int = 4
) -> Floats:
    """Shrink each channel's detail coefficients. The coarsest approximation and the means are left alone."""
    import pywt

    signals = as_signals(data)
    require_choice("threshold", threshold, THRESHOLDS)
    require_count("levels", levels)
    samples = signals.shape[1]
    try:
        levels = min(levels, pywt.dwt_max_level(samples, str(wavelet)))
    except ValueError:
        raise InputError(f"wavelet must name a discrete wavelet, such as 'sym8', not {wavelet!r}.") from None
    if not levels:
        raise InputError(f"The data is too short for the wavelet {wavelet}: {samples} samples. Pass a longer stretch.")
    means = signals.mean(axis=1, keepdims=True)
    coarse, *details = pywt.wavedec(signals - means, wavelet, level=levels)
    noise = np.median(np.abs(details[-1]), axis=1, keepdims=True) / _MEDIAN_OF_UNIT_NOISE
    if threshold == "minimal":
        limits = minimal_threshold(np.hstack(details))
        details = [detail * (np.abs(detail) >= limits) for detail in details]
    elif threshold == "sure":
        details = [_soft(detail, noise * sure_threshold(detail / np.where(noise > 0, noise, 1))) for detail in details]
    else:
        details = [_soft(detail, noise * math.sqrt(2 * math.log(samples))) for detail in details]
    result = pywt.waverec([coarse, *details], wavelet)[:, :samples]
    return result - result.mean(axis=1, keepdims=True) + means
