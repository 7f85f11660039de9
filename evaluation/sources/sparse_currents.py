"""SVB-SCCD (Becker and others, 2014): cortical currents that are sparse, and whose variation is sparse too."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...algorithms import Floats, require_number
from .cortex import Cortex
from .head import Head

_STEP, _RELAXATION = 1000.0, 1.7  # these set how fast the solver gets there, not where
_CHECK_EVERY = 20


@dataclass(frozen=True, eq=False)
class CorticalCurrents:
    """`currents` is triangles × samples, in nA·m/mm². `weight` is the λ of the cost that they minimise."""

    currents: Floats
    weight: float
    iterations: int
    converged: bool

    @property
    def scores(self) -> Floats:
        """Each triangle's root-mean-square current."""
        return np.sqrt(np.mean(self.currents**2, axis=1))


@functools.lru_cache(maxsize=1)
def _operators(cortex: Cortex) -> tuple[Any, Callable[[Floats], Floats]]:
    """K, which stacks the differences across edges on the identity, and a solver for KᵀK."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    identity: Any = sparse.eye_array(len(cortex), format="csr")
    stacked: Any = sparse.vstack([identity[cortex.edges[:, 0]] - identity[cortex.edges[:, 1]], identity], format="csr")
    return stacked, splu((stacked.T @ stacked).tocsc(), "MMD_AT_PLUS_A", options={"SymmetricMode": True}).solve


def _admm(
    data: Floats, leadfield: Floats, cortex: Cortex, costs: Floats, tolerance: float, max_iterations: int
) -> tuple[Floats, int, bool]:
    """Minimise ½ ‖data − leadfield S‖² + Σ costs × (the norm of each row of K S)."""
    stacked, solve = _operators(cortex)
    transposed = stacked.T.tocsr()
    spread = np.ascontiguousarray(solve(leadfield.T))
    gram, identity = leadfield @ spread, np.eye(len(leadfield))
    split, dual = np.zeros((2, len(costs), data.shape[1]))
    step = float(_STEP * costs[0] * np.linalg.norm(leadfield, axis=0).mean() / np.linalg.norm(data))
    iteration, converged = 0, False
    while iteration < max_iterations and not converged:
        iteration += 1
        # The lead field has few rows, so by Woodbury's identity it costs only a small dense solve.
        prior = solve(transposed @ (split - dual))
        image = stacked @ (prior + spread @ np.linalg.solve(gram + step * identity, data - leadfield @ prior))
        target, before = _RELAXATION * image + (1 - _RELAXATION) * split + dual, split
        norms = np.sqrt(np.einsum("ij,ij->i", target, target))
        split = target * np.maximum(1 - costs / np.maximum(step * norms, 1e-300), 0)[:, None]
        dual = target - split
        if iteration % _CHECK_EVERY == 0:
            mismatch = np.linalg.norm(image - split) / max(np.linalg.norm(image), 1e-300)
            drift = np.linalg.norm(transposed @ (split - before)) / max(np.linalg.norm(transposed @ dual), 1e-300)
            converged = bool(max(mismatch, drift) < tolerance)
    return split[-len(cortex) :], iteration, converged


def svb_sccd(
    data: ArrayLike,
    head: Head,
    penalty: float = 0.05,
    sparsity: float = 0.07,
    *,
    tolerance: float = 3e-3,
    max_iterations: int = 3000,
) -> CorticalCurrents:
    """Minimise ½ ‖X − G S‖² + λ (‖V S‖ + α ‖S‖), where V takes the difference across each edge of the mesh.

    `data` is one scalp map, such as a spike's peak, or a few as columns; the norms add up the length of each row.
    α is `sparsity`. λ is `penalty` times the largest row of GᵀX, so that the data's unit does not matter.
    """
    columns, cortex = head.checked(data), head.cortex
    require_number("penalty", penalty, 1e-6, 100)
    require_number("sparsity", sparsity, 0, 100)
    require_number("tolerance", tolerance, 0, 1)
    require_number("max_iterations", max_iterations, 1, 1e7)
    # The cost is blind to a rotation of time, so only as many columns as the data's rank need be solved for.
    maps, strengths, courses = np.linalg.svd(columns, full_matrices=False)
    kept = strengths > 1e-6 * strengths[0]
    reduced = maps[:, kept] * strengths[kept]
    weight = penalty * float(np.linalg.norm(head.leadfield.T @ reduced, axis=1).max())
    costs = weight * np.repeat([1.0, sparsity], [len(cortex.edges), len(cortex)])
    currents, iterations, converged = _admm(reduced, head.leadfield, cortex, costs, tolerance, max_iterations)
    return CorticalCurrents(currents @ courses[kept], weight, iterations, converged)
