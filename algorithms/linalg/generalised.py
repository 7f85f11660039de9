"""The directions in which one covariance stands out from another."""

from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from ..arrays import Floats
from .eigenvectors import MOST_ROWS, NO_VECTORS, eigen, inverse_root, upper_root

# In float32 each ratio is off by about a ten-millionth of the largest. Up to this size, that stays under 0.002.
_LARGEST_SINGLE_RATIO = 1e4


def eigen_against(matrix: Floats, reference: Floats) -> tuple[Floats, Floats, Floats]:
    """The ratios of power, largest first, with filters as rows and their maps as columns.

    The filters' outputs have unit covariance in `reference`. Of large matrices they may be float32, in half the time.
    """
    if len(matrix) > MOST_ROWS and (found := _in_single_precision(matrix, reference)):
        return found
    root = inverse_root(reference)
    ratios, filters = eigen(root.dot(matrix).dot(root.T), root)
    return ratios, filters, reference.dot(filters.T)


def _in_single_precision(matrix: Floats, reference: Floats) -> tuple[Floats, Floats, Floats] | None:
    """None where that is too coarse."""
    routines: Any = lapack
    products: Any = blas
    with np.errstate(over="ignore"):
        root, white = upper_root(reference).T.astype(np.float32, "F"), matrix.T.astype(np.float32)
    white = routines.ssygst(white, root, lower=True, overwrite_a=True)[0]
    if not np.linalg.norm(np.tril(white)) <= _LARGEST_SINGLE_RATIO:
        return None
    ratios, vectors, failed = routines.ssyevd(white, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError(NO_VECTORS)
    vectors = np.asfortranarray(vectors[:, ::-1])
    filters = products.strsm(1.0, root, vectors, lower=True, trans_a=True).T
    return ratios[::-1], filters, products.strmm(1.0, root, vectors, lower=True)
