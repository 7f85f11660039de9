"""Products of float32 rows and matrices, for kernels."""

import numpy as np

from ..arrays import Floats
from ..jit import step
from .lanes import SINGLES, load, store, zero_lanes

_TILE_ROWS, _TILE_COLUMNS = 4, 2 * SINGLES
# With fewer rows than this, BLAS spends about as long on copying its operands as on multiplying them.
_MOST_ROWS = 64


@step
def single_dot(first: Floats, second: Floats) -> float:
    """Summed in float32, which is three times as fast as `dot`."""
    total = np.float32(0)
    for index in range(first.size):
        total += first[index] * second[index]
    return float(total)


@step
def multiply(left: Floats, right: Floats, product: Floats) -> None:
    """All three are contiguous."""
    rows, columns = product.shape
    if not (_TILE_ROWS <= rows <= _MOST_ROWS and columns >= _TILE_COLUMNS):
        np.dot(left, right, product)
        return
    # A tile's sums stay in registers. The last tiles overlap their neighbours, so that none is cut short.
    for top in range(0, rows, _TILE_ROWS):
        for edge in range(0, columns, _TILE_COLUMNS):
            row, column = min(top, rows - _TILE_ROWS), min(edge, columns - _TILE_COLUMNS)
            a, b, c, d = left[row], left[row + 1], left[row + 2], left[row + 3]
            a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = zero_lanes(right)
            for at in range(len(right)):
                early, late = load(right, at, column), load(right, at, column + SINGLES)
                a0, b0, c0, d0 = a0 + a[at] * early, b0 + b[at] * early, c0 + c[at] * early, d0 + d[at] * early
                a1, b1, c1, d1 = a1 + a[at] * late, b1 + b[at] * late, c1 + c[at] * late, d1 + d[at] * late
            tile = (a0, a1, b0, b1, c0, c1, d0, d1)
            for index in range(2 * _TILE_ROWS):
                store(product, row + index // 2, column + index % 2 * SINGLES, tile[index])
