"""The compiled sweeps of P-SAUD and SAUD. docs/deflation.md derives them.

`filters` are rows of channel weights whose outputs, the rows of `white`, are uncorrelated and of unit variance.
Turning two filters together keeps them so. Zeros fill `white` up to an even number of lanes.
"""

import math
from typing import Any

import numpy as np

from ..arrays import Floats
from ..jit import kernel, rotate, step
from ..linalg import SINGLES, lane_sum, load, store, zero_lanes
from .angle import best_angle

# λ divides by the squared autocorrelation, which is near zero for white noise.
_AUTOCORRELATION_FLOOR = 0.01
# Pairs that turn by less than this many radians have settled.
SETTLED_RAD = 2e-3
_BRIEF_SETTLED_RAD = 0.01
# A source has converged once it correlates this well with what it was a sweep before.
CONVERGED_CORRELATION = 0.99

# The filters, their product with the lagged covariance, and that with the part of it which does not count towards
# the order. The last has no columns if all counts.
Layers = tuple[Floats, Floats, Floats]


@step
def _kurtosis(white: Floats, row: int, samples: int) -> float:
    total = zero_lanes(white)
    for t in range(0, white.shape[1], SINGLES):
        square = load(white, row, t) * load(white, row, t)
        total += square * square
    return lane_sum(total) / samples - 3


@step
def _add_moments(sums: tuple[Any, Any, Any], y: Any, z: Any) -> tuple[Any, Any, Any]:
    product = y * z
    return sums[0] + product * (y * y), sums[1] + product * product, sums[2] + product * (z * z)


@step
def _cross_moments(white: Floats, p: int, k: int) -> tuple[float, float, float]:
    """The sums of yyyz, yyzz and yzzz, for y in row `p` and z in row `k`."""
    # Two sets of sums take turns, so that an addition need not wait for the last.
    sums = others = (zero_lanes(white), zero_lanes(white), zero_lanes(white))
    for t in range(0, white.shape[1], 2 * SINGLES):
        sums = _add_moments(sums, load(white, p, t), load(white, k, t))
        others = _add_moments(others, load(white, p, t + SINGLES), load(white, k, t + SINGLES))
    return lane_sum(sums[0] + others[0]), lane_sum(sums[1] + others[1]), lane_sum(sums[2] + others[2])


@step
def _rotate_and_meet(white: Floats, p: int, k: int, cos: float, sin: float) -> tuple[float, float, float]:
    """Turn one pair by three shears and, in the same pass, take the cross moments of the next pair, if any."""
    following, shear = min(k + 1, len(white) - 1), sin / (1 + cos)
    sums = (zero_lanes(white), zero_lanes(white), zero_lanes(white))
    for t in range(0, white.shape[1], SINGLES):
        y, partner, z = load(white, p, t), load(white, k, t), load(white, following, t)
        y += shear * partner
        partner = partner - sin * y
        y += shear * partner
        store(white, p, t, y)
        store(white, k, t, partner)
        sums = _add_moments(sums, y, z)
    return lane_sum(sums[0]), lane_sum(sums[1]), lane_sum(sums[2])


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
def _has_converged(cosines: Floats, p: int) -> bool:
    """The product of a turn against each later row is the source's correlation with what it was before those."""
    correlation = 1.0
    for k in range(p + 1, cosines.size):
        correlation *= cosines[k]
    return correlation > CONVERGED_CORRELATION


@step
def _sweep(
    white: Floats, samples: int, layers: Layers, kurtosis: Floats, cosines: Floats, p: int, alpha: float, is_brief: bool
) -> None:
    """Turn row `p` against each later one, and note the cosine of each turn."""
    share, has_met = 1 / samples, False
    settled_rad = max(SETTLED_RAD, min(_BRIEF_SETTLED_RAD, math.sqrt(share))) if is_brief else SETTLED_RAD
    yyyz = yyzz = yzzz = 0.0
    for k in range(p + 1, len(white)):
        if not has_met:
            yyyz, yyzz, yzzz = _cross_moments(white, p, k)
        cumulants = (kurtosis[p], share * yyyz, share * yyzz - 1, share * yzzz, kurtosis[k])
        lagged, slow = _pair_form(layers[0], layers[1], p, k), _pair_form(layers[0], layers[2], p, k)
        weight = alpha * kurtosis[p] * kurtosis[p] / max(lagged[0] * lagged[0], _AUTOCORRELATION_FLOOR)
        angle = best_angle(cumulants, lagged, weight, slow)
        has_met, cosines[k] = abs(angle) >= settled_rad, 1.0
        if has_met:
            cos, sin = math.cos(angle), math.sin(angle)
            yyyz, yyzz, yzzz = _rotate_and_meet(white, p, k, cos, sin)
            kurtosis[p], kurtosis[k] = _kurtosis_at(cumulants, cos, sin), _kurtosis_at(cumulants, -sin, cos)
            for layer in layers:
                rotate(layer[p], layer[k], cos, sin)
            cosines[k] = cos
        if is_brief and _has_converged(cosines, p):
            break


@kernel
def sweep_pairs(
    white: Floats, samples: int, layers: Layers, count: int, alphas: Floats, is_brief: bool
) -> tuple[int, bool]:
    """Extract `count` sources into the first rows of `white`, which stands for `samples`. `layers` turn along.

    A source gets a sweep for each relative penalty in `alphas`, or fewer once it has converged at the last penalty.
    With `is_brief`, which is for a constant penalty, it may converge in the middle of a sweep, and turns that are
    within the sampling error are skipped. Returns the most sweeps that a source began, and whether all converged.
    """
    kurtosis, cosines = np.empty(len(white)), np.empty(len(white))
    for row in range(len(white)):
        kurtosis[row] = _kurtosis(white, row, samples)
    most, all_converged = 0, True
    for p in range(min(count, len(white) - 1)):
        converged = False
        for k in range(p + 1, len(white)):
            cosines[k] = 0.0
        for sweep in range(alphas.size):
            _sweep(white, samples, layers, kurtosis, cosines, p, alphas[sweep], is_brief)
            most, converged = max(most, sweep + 1), _has_converged(cosines, p)
            if converged and alphas[sweep] == alphas[-1]:
                break
        all_converged &= converged
    return most, all_converged
