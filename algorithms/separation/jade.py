"""JADE (Cardoso and Souloumiac, 1993): joint approximate diagonalisation of eigenmatrices."""

from ..arrays import Floats
from ..linalg import Request, Separation, diagonalise, separation_of, whiten
from ..options import require_choice
from .cumulants import eigenmatrices, require_quadricovariance


def jade(
    signals: Floats, request: Request, *, all_matrices: bool = False, max_iterations: int = 200, tolerance: float = 1e-4
) -> Separation:
    """Diagonalise as many of the quadricovariance's eigenmatrices as there are sources, or all of them."""
    require_choice("all_matrices", all_matrices, (False, True))
    white, whitening = whiten(signals, request.n_components)
    size = len(white)
    count = size * (size + 1) // 2 if all_matrices else size
    require_quadricovariance("jade", size, "Ask for fewer with n_components", 3 * count * size**2)
    values, matrices = eigenmatrices(white, count)
    return separation_of(white, whitening, diagonalise(values[:, None, None] * matrices, max_iterations, tolerance))
