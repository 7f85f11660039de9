"""The angle by which P-SAUD turns one pair of rows. docs/deflation.md has the contrast."""

import math

import numpy as np

from ..jit import step

_GRID = 32
_GRID_ANGLES = 2 * np.pi * (np.arange(_GRID) / _GRID - 0.5)
_GRID_COS, _GRID_SIN = np.cos(_GRID_ANGLES), np.sin(_GRID_ANGLES)
# The first 36 powers of two differ modulo 37, so the remainder tells which bit is set.
_BIT_OF = np.zeros(37, np.int64)
_BIT_OF[2 ** np.arange(_GRID) % 37] = np.arange(_GRID)
# After a Newton step this small, the next would be below single precision.
_LAST_STEP_RAD = 1e-4


@step
def _contrast(terms: tuple[float, ...], cos2: float, sin2: float) -> tuple[float, float, float]:
    """The pair's contrast and its first two derivatives in twice the angle."""
    a0, a2, b2, a4, b4, r0, r2, q2 = terms
    cos4, sin4 = cos2 * cos2 - sin2 * sin2, 2 * cos2 * sin2
    # The two kurtoses are even + odd and even - odd.
    wave, even_slope = a4 * cos4 + b4 * sin4, 2 * (b4 * cos4 - a4 * sin4)
    even = a0 + wave
    odd, odd_slope = a2 * cos2 + b2 * sin2, b2 * cos2 - a2 * sin2
    swing, lag_slope = r2 * cos2 + q2 * sin2, q2 * cos2 - r2 * sin2
    lag = r0 + swing
    value = 2 * (even * even + odd * odd) + lag * lag
    slope = 4 * (even * even_slope + odd * odd_slope) + 2 * lag * lag_slope
    bend = 4 * (even_slope**2 - 4 * even * wave + odd_slope**2 - odd * odd) + 2 * (lag_slope**2 - lag * swing)
    return value, slope, bend


@step
def _small_turn(angle: float) -> tuple[float, float]:
    """The cosine and sine, by their series. Within one step of the grid they are right to 10⁻¹¹."""
    square = angle * angle
    cos = 1 - square / 2 * (1 - square / 12 * (1 - square / 30 * (1 - square / 56)))
    return cos, angle * (1 - square / 6 * (1 - square / 20 * (1 - square / 42)))


@step
def _form_at(form: tuple[float, ...], cos2: float, sin2: float) -> float:
    """A covariance of the turned y, from those of yy, yz and zz and twice the angle."""
    return 0.5 * (form[0] + form[2] + (form[0] - form[2]) * cos2) + form[1] * sin2


@step
def best_angle(
    cumulants: tuple[float, ...], lagged: tuple[float, ...], weight: float, slow: tuple[float, ...] = (0.0, 0.0, 0.0)
) -> float:
    """The φ for which cos φ · y + sin φ · z and its partner maximise the penalised contrast.

    `cumulants` are those of yyyy, yyyz, yyzz, yzzz and zzzz; `lagged` the lagged covariances of yy, yz and zz.
    `slow` is the part of `lagged` that does not count in choosing among the maxima. It moves none of them.
    """
    k40, k31, k22, k13, k04 = cumulants
    root = math.sqrt(weight)
    terms = (
        0.375 * (k40 + k04) + 0.75 * k22,
        0.5 * (k40 - k04),
        k31 + k13,
        0.125 * (k40 + k04) - 0.75 * k22,
        0.5 * (k31 - k13),
        0.5 * root * (lagged[0] + lagged[2]),
        0.5 * root * (lagged[0] - lagged[2]),
        root * lagged[1],
    )
    spacing = 2 * math.pi / _GRID
    best, best_value = 0.0, -1.0 if slow[0] else _contrast(terms, 1.0, 0.0)[0]
    rising = 0  # a bit for each angle of the grid, so that this loop has no branch
    for index in range(_GRID):
        rising |= int(_contrast(terms, _GRID_COS[index], _GRID_SIN[index])[1] > 0) << index
    peaks = (rising << 1 | rising >> (_GRID - 1)) & ~rising & ((1 << _GRID) - 1)
    while peaks:
        index, peaks = int(_BIT_OF[(peaks & -peaks) % 37]), peaks & (peaks - 1)
        cos2, sin2 = _GRID_COS[index], _GRID_SIN[index]
        before, slope = _contrast(terms, _GRID_COS[index - 1], _GRID_SIN[index - 1])[1], _contrast(terms, cos2, sin2)[1]
        back, value = min(spacing, max(0.0, spacing * slope / (slope - before))), 0.0
        for _ in range(3):
            cos, sin = _small_turn(back)
            value, rise, bend = _contrast(terms, cos2 * cos + sin2 * sin, sin2 * cos - cos2 * sin)
            if bend < 0:
                back = min(spacing, max(0.0, back + rise / bend))
                if abs(rise) < -_LAST_STEP_RAD * bend:
                    value -= 0.5 * rise * rise / bend
                    break
        doubled = _GRID_ANGLES[index] - back
        if slow[0]:
            cos, sin = _small_turn(back)
            cos2, sin2 = cos2 * cos + sin2 * sin, sin2 * cos - cos2 * sin
            whole, part = _form_at(lagged, cos2, sin2), _form_at(slow, cos2, sin2)
            value += weight * part * (part - 2 * whole)
        if doubled < -math.pi:
            doubled += 2 * math.pi
        # Without a penalty, swapping the pair ties. The smaller turn then wins, or the sweeps would never settle.
        tied = abs(value - best_value) <= 1e-9 * best_value
        if (tied and best != 0 and abs(doubled) < abs(best)) or (not tied and value > best_value):
            best, best_value = doubled, value
    return 0.5 * best
