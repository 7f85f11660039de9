"""The compiled sweeps of P-SAUD and SAUD. docs/deflation.md derives them.

`filters` are rows of channel weights whose outputs, the rows of `white`, are uncorrelated and of unit variance.
Turning two filters together keeps them so.
"""

import math

import numpy as np

from ..arrays import Floats
from ..jit import kernel, rotate, step
from ..linalg import SINGLES, lane_sum, load, padded, store, zero_lanes
from .angle import best_angle

# λ divides by the squared autocorrelation, which is near zero for white noise.
_AUTOCORRELATION_FLOOR = 0.01
# Pairs that turn by less than this many radians have settled.
SETTLED_RAD = 2e-3
# A source has converged once it correlates this well with what it was a sweep before.
CONVERGED_CORRELATION = 0.99

# The filters, their product with the lagged covariance, and that with the part of it which does not count towards
# the order. The last has no columns if all counts.
Layers = tuple[Floats, Floats, Floats]


@step
def _kurtosis(white: Floats, row: int, samples: int) -> float:
    total = zero_lanes(white)
    for t in range(0, padded(samples, SINGLES), SINGLES):
        square = load(white, row, t) * load(white, row, t)
        total += square * square
    return lane_sum(total) / samples - 3


@step
def _cross_moments(white: Floats, p: int, k: int) -> tuple[float, float, float]:
    """The sums of yyyz, yyzz and yzzz, for y in row `p` and z in row `k`."""
    yyyz = yyzz = yzzz = zero_lanes(white)
    for t in range(0, white.shape[1], SINGLES):
        y, z = load(white, p, t), load(white, k, t)
        product = y * z
        yyyz, yyzz, yzzz = yyyz + product * (y * y), yyzz + product * product, yzzz + product * (z * z)
    return lane_sum(yyyz), lane_sum(yyzz), lane_sum(yzzz)


@step
def _rotate_and_meet(white: Floats, p: int, k: int, cos: float, sin: float) -> tuple[float, float, float]:
    """Turn one pair by three shears and, in the same pass, take the cross moments of the next pair, if any."""
    following, shear = min(k + 1, len(white) - 1), sin / (1 + cos)
    yyyz = yyzz = yzzz = zero_lanes(white)
    for t in range(0, white.shape[1], SINGLES):
        y, partner, z = load(white, p, t), load(white, k, t), load(white, following, t)
        y += shear * partner
        partner = partner - sin * y
        y += shear * partner
        store(white, p, t, y)
        store(white, k, t, partner)
        product = y * z
        yyyz, yyzz, yzzz = yyyz + product * (y * y), yyzz + product * product, yzzz + product * (z * z)
    return lane_sum(yyyz), lane_sum(yyzz), lane_sum(yzzz)


@step
def _kurtosis_at(cumulants: tuple[float, ...], c: float, s: float) -> float:
    k40, k31, k22, k13, k04 = cumulants
    cc, cs, ss = c * c, c * s, s * s
    return k40 * cc * cc + 4 * k31 * cc * cs + 6 * k22 * cs * cs + 4 * k13 * cs * ss + k04 * ss * ss


@step
def _pair_form(filters: Floats, fields: Floats, p: int, k: int) -> tuple[float, float, float]:
    """The covariances of yy, yz and zz, of the kind that `fields` were made with."""
    yy = yz = zz = 0.0
    for channel in range(fields.shape[1]):
        yy += filters[p, channel] * fields[p, channel]
        yz += filters[p, channel] * fields[k, channel]
        zz += filters[k, channel] * fields[k, channel]
    return yy, yz, zz


@step
def _sweep(white: Floats, samples: int, kurtosis: Floats, layers: Layers, p: int, alpha: float) -> float:
    """Turn row `p` against each later one. Returns its correlation with what it was."""
    correlation, has_met, share = 1.0, False, 1 / samples
    yyyz = yyzz = yzzz = 0.0
    for k in range(p + 1, len(white)):
        if not has_met:
            yyyz, yyzz, yzzz = _cross_moments(white, p, k)
        cumulants = (kurtosis[p], share * yyyz, share * yyzz - 1, share * yzzz, kurtosis[k])
        lagged, slow = _pair_form(layers[0], layers[1], p, k), _pair_form(layers[0], layers[2], p, k)
        weight = alpha * kurtosis[p] * kurtosis[p] / max(lagged[0] * lagged[0], _AUTOCORRELATION_FLOOR)
        angle = best_angle(cumulants, lagged, weight, slow)
        has_met = abs(angle) >= SETTLED_RAD
        if has_met:
            cos, sin = math.cos(angle), math.sin(angle)
            yyyz, yyzz, yzzz = _rotate_and_meet(white, p, k, cos, sin)
            kurtosis[p], kurtosis[k] = _kurtosis_at(cumulants, cos, sin), _kurtosis_at(cumulants, -sin, cos)
            for layer in layers:
                rotate(layer[p], layer[k], cos, sin)
            correlation *= cos
    return correlation


@kernel
def sweep_pairs(white: Floats, samples: int, layers: Layers, count: int, alphas: Floats) -> tuple[int, bool]:
    """Extract `count` sources into the first rows of `white`, turning `layers` along. Zeros follow its `samples`.

    A source gets a sweep for each relative penalty in `alphas`, or fewer once it has converged at the last penalty.
    Returns the most sweeps that a source took, and whether all converged.
    """
    kurtosis = np.empty(len(white))
    for row in range(len(white)):
        kurtosis[row] = _kurtosis(white, row, samples)
    most, all_converged = 0, True
    for p in range(min(count, len(white) - 1)):
        converged = False
        for sweep in range(alphas.size):
            converged = _sweep(white, samples, kurtosis, layers, p, alphas[sweep]) > CONVERGED_CORRELATION
            most = max(most, sweep + 1)
            if converged and alphas[sweep] == alphas[-1]:
                break
        all_converged &= converged
    return most, all_converged
