"""Fewer samples with the same fourth moments, to which the quiet ones add little. docs/deflation.md has the rule."""

import math

import numpy as np

from ..arrays import Floats
from ..jit import kernel, step
from ..linalg import SINGLES, load, padded, store


@step
def _mean_squares(white: Floats) -> Floats:
    """Of each sample, over the rows."""
    squares, share = np.zeros((1, white.shape[1]), np.float32), 1 / len(white)
    for row in range(len(white)):
        for t in range(0, white.shape[1], SINGLES):
            store(squares, 0, t, load(squares, 0, t) + share * load(white, row, t) * load(white, row, t))
    return squares[0]


@kernel
def thinned(white: Floats) -> Floats:
    """A sample whose mean square s is below 1 is kept in s² of the cases, evenly, and then stands for 1 / s² of them.

    Both `white` and the result are as `projected` gives them.
    """
    squares = _mean_squares(white)
    kept, scales = np.empty(squares.size, np.uint64), np.empty(squares.size, np.float32)
    count, owed = 0, 0.5
    for t in range(squares.size):
        kept[count] = t
        owed += min(1.0, squares[t] * squares[t])
        count = int(owed)
    for index in range(count):
        scales[index] = 1 / math.sqrt(min(np.float32(1), squares[kept[index]]))
    fewer = np.empty((len(white), padded(count, 2 * SINGLES)), np.float32)
    for row in range(len(white)):
        for index in range(count):
            fewer[row, index] = scales[index] * white[row, kept[index]]
        for index in range(count, fewer.shape[1]):
            fewer[row, index] = 0.0
    return fewer
