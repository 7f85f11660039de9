"""Joint approximate diagonalisation by Jacobi rotations (Cardoso and Souloumiac, 1996)."""

import math

import numpy as np

from ..arrays import Floats
from ..jit import kernel, rotate
from .unmixing import Fit


@kernel
def _sweep(stack: Floats, rotation: Floats, tolerance: float) -> bool:
    """Turn every pair once, and say if any moved. Only the upper triangle of `stack` (n × n × matrices) is kept."""
    size, moved = len(stack), False
    for p in range(size - 1):
        for q in range(p + 1, size):
            pp, qq, pq = stack[p, p], stack[q, q], stack[p, q]
            on = off = cross = energy = 0.0
            for m in range(pp.size):
                gap, twice = pp[m] - qq[m], 2 * pq[m]
                on += gap * gap
                off += twice * twice
                cross += gap * twice
                energy += pp[m] * pp[m] + qq[m] * qq[m]
            angle = 0.25 * math.atan2(2 * cross, on - off)
            # A pair that no matrix tells apart has an angle made of rounding.
            if abs(angle) <= tolerance or on + off <= 1e-24 * energy:
                continue
            moved = True
            cos, sin = math.cos(angle), math.sin(angle)
            for m in range(pp.size):
                a, b, c = pp[m], qq[m], pq[m]
                pp[m] = cos * cos * a + 2 * cos * sin * c + sin * sin * b
                qq[m] = a + b - pp[m]
                pq[m] = (cos * cos - sin * sin) * c + cos * sin * (b - a)
            for k in range(size):
                if k != p and k != q:
                    rotate(stack[min(k, p), max(k, p)], stack[min(k, q), max(k, q)], cos, sin)
            rotate(rotation[p], rotation[q], cos, sin)
    return moved


def diagonalise(matrices: Floats, max_sweeps: int, tolerance: float) -> Fit:
    """The rotation R that makes every R·M·Rᵀ most nearly diagonal, for the symmetric parts of `matrices` (m × n × n).

    It has converged when no angle in a sweep exceeds `tolerance`, in radians.
    """
    stack = np.ascontiguousarray((matrices + matrices.transpose(0, 2, 1)).transpose(1, 2, 0), dtype=np.float64)
    rotation = np.eye(len(stack))
    for sweep in range(1, max_sweeps + 1):
        if not _sweep(stack, rotation, float(tolerance)):
            return Fit(rotation, True, sweep)
    return Fit(rotation, False, max_sweeps)
