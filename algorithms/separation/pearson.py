"""Pearson ICA (Karvanen, Eriksson and Koivunen, 2000): each source's score is fitted to its moments."""

import numpy as np

from ..arrays import Floats
from ..linalg import Fit, Request, Separation, nearest_rotation, random_rotation, separation_of, whiten

# The authors' bounds on the fourth moment. Outside them a source is plainly not Gaussian, and tanh serves.
_LEAST_KURTOSIS = 2.6
_MOST_KURTOSIS = 4.0
_DENOMINATOR_FLOOR = 0.1


def pearson_score(values: Floats, skewness: float, kurtosis: float) -> tuple[Floats, Floats]:
    """-p′/p and its slope, for the Pearson density of mean 0, variance 1 and these third and fourth moments."""
    gain = 10 * kurtosis - 12 * skewness**2 - 18
    b0, b1, b2 = 4 * kurtosis - 3 * skewness**2, skewness * (kurtosis + 3), 2 * kurtosis - 3 * skewness**2 - 6
    # The fitted density may end short of the farthest samples, and its score has a pole there.
    quadratic, floor = b0 + values * (b1 + b2 * values), _DENOMINATOR_FLOOR * b0
    denominator = np.maximum(quadratic, floor)
    score = (gain * values + b1) / denominator
    return score, (gain - score * (b1 + 2 * b2 * values) * (quadratic > floor)) / denominator


def _score(source: Floats) -> tuple[Floats, Floats]:
    squares = source * source
    skewness, kurtosis = float(squares @ source) / source.size, float(squares @ squares) / source.size
    if _LEAST_KURTOSIS <= kurtosis <= _MOST_KURTOSIS + skewness**2:
        return pearson_score(source, skewness, kurtosis)
    soft = np.tanh(source)
    return soft, 1 - soft * soft


def pica(signals: Floats, request: Request, *, max_iterations: int = 200, tolerance: float = 1e-6) -> Separation:
    """Fixed-point steps on all sources at once, until no filter's cosine with its last is `tolerance` short of 1."""
    white, whitening = whiten(signals, request.n_components)
    rotation = random_rotation(len(white), request.seed)
    for step in range(1, max_iterations + 1):
        scores, slopes = zip(*map(_score, rotation @ white), strict=True)
        moved = np.array(scores) @ white.T / white.shape[1] - np.mean(slopes, axis=1, keepdims=True) * rotation
        previous, rotation = rotation, nearest_rotation(moved)
        if 1 - np.abs((rotation * previous).sum(axis=1)).min() <= tolerance:
            return separation_of(white, whitening, Fit(rotation, True, step))
    return separation_of(white, whitening, Fit(rotation, False, max_iterations))
