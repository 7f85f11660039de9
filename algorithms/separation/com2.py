"""CoM2 (Comon, 1994): plane rotations that maximise the sum of the squared kurtoses."""

import math

import numpy as np

from ..arrays import Floats
from ..jit import kernel, rotate
from ..linalg import Fit, Request, Separation, separation_of, whiten

_GRID = 32


@kernel
def best_angle(first: Floats, second: Floats) -> float:
    """The rotation, within 45°, that gives a white pair its greatest sum of squared kurtoses."""
    m40 = m31 = m22 = m13 = m04 = 0.0
    for t in range(first.size):
        xx, xy, yy = first[t] * first[t], first[t] * second[t], second[t] * second[t]
        m40 += xx * xx
        m31 += xx * xy
        m22 += xx * yy
        m13 += xy * yy
        m04 += yy * yy
    n = first.size
    k40, k31, k22, k13, k04 = m40 / n - 3, m31 / n, m22 / n - 1, m13 / n, m04 / n - 3
    # Turned by θ, the kurtoses' sum is a + b·cos 4θ + c·sin 4θ, and their difference d·cos 2θ + e·sin 2θ.
    a, b, c = 0.75 * (k40 + k04) + 1.5 * k22, 0.25 * (k40 + k04) - 1.5 * k22, k31 - k13
    d, e = k40 - k04, 2 * (k31 + k13)
    # So the contrast has two harmonics in φ = 4θ.
    cos1, sin1, cos2, sin2 = 2 * a * b + (d * d - e * e) / 2, 2 * a * c + d * e, (b * b - c * c) / 2, b * c
    best, highest = 0.0, -math.inf
    for step in range(_GRID):
        phi = 2 * math.pi * step / _GRID
        cos, sin = math.cos(phi), math.sin(phi)
        value = cos1 * cos + sin1 * sin + cos2 * (cos * cos - sin * sin) + 2 * sin2 * sin * cos
        if value > highest:
            best, highest = phi, value
    for _ in range(4):
        cos, sin, cos_twice, sin_twice = math.cos(best), math.sin(best), math.cos(2 * best), math.sin(2 * best)
        slope = sin1 * cos - cos1 * sin + 2 * (sin2 * cos_twice - cos2 * sin_twice)
        bend = cos1 * cos + sin1 * sin + 4 * (cos2 * cos_twice + sin2 * sin_twice)
        if abs(slope) < bend * 2 * math.pi / _GRID:
            best += slope / bend
    return math.atan2(math.sin(best), math.cos(best)) / 4


@kernel
def _sweep(sources: Floats, rotation: Floats, tolerance: float) -> bool:
    moved = False
    for p in range(len(sources) - 1):
        for q in range(p + 1, len(sources)):
            angle = best_angle(sources[p], sources[q])
            if abs(angle) > tolerance:
                moved = True
                rotate(sources[p], sources[q], math.cos(angle), math.sin(angle))
                rotate(rotation[p], rotation[q], math.cos(angle), math.sin(angle))
    return moved


def com2(signals: Floats, request: Request, *, max_iterations: int = 100, tolerance: float = 1e-3) -> Separation:
    """Sweep over all pairs until none turns by more than `tolerance` radians."""
    white, whitening = whiten(signals, request.n_components)
    sources, rotation = white.copy(), np.eye(len(white))
    sweeps, moved = 0, True
    while moved and sweeps < max_iterations:
        sweeps, moved = sweeps + 1, _sweep(sources, rotation, float(tolerance))
    return separation_of(white, whitening, Fit(rotation, not moved, sweeps))
