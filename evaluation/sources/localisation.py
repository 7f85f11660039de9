"""How well a localiser found a planted patch."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...algorithms import Flags, Floats, InputError
from .cortex import Cortex


@dataclass(frozen=True, eq=False)
class Roc:
    """For each threshold, the share of the patch's area found (`tpf`), and of the other cortex taken for it (`fpf`)."""

    fpf: Floats
    tpf: Floats

    def tpf_at(self, fpf: ArrayLike) -> Floats:
        """The curve at these false fractions, straight between its points. Average this over trials."""
        return np.asarray(np.interp(np.asarray(fpf, float), self.fpf, self.tpf))


def _checked(scores: ArrayLike, patch: ArrayLike, cortex: Cortex) -> tuple[Floats, Flags]:
    values, members = np.asarray(scores, float), np.asarray(patch)
    if values.shape != (len(cortex),) or not np.isfinite(values).all():
        raise InputError(f"Give a finite score for each of the {len(cortex)} triangles; the shape is {values.shape}.")
    inside = np.isin(np.arange(len(cortex)), members)
    if members.dtype.kind not in "iu" or not 0 < len(np.unique(members)) == inside.sum() < len(cortex):
        raise InputError(f"The patch must list some, but not all, of the triangles 0 to {len(cortex) - 1}.")
    return values, inside


def localisation_roc(scores: ArrayLike, patch: ArrayLike, cortex: Cortex) -> Roc:
    """The receiver operating characteristic by area, as ever lower scores are taken to be active."""
    values, inside = _checked(scores, patch, cortex)
    levels = np.unique(-values, return_inverse=True)[1]
    false, true = (np.cumsum(np.bincount(levels + 1, cortex.areas_mm2 * side)) for side in (~inside, inside))
    return Roc(false / false[-1], true / true[-1])


def localisation_error_mm(scores: ArrayLike, patch: ArrayLike, cortex: Cortex) -> float:
    """The mean distance from each true triangle to the nearest found, averaged with the same the other way.

    The triangles found are the best scoring, down to the threshold at which they cover the patch's area.
    """
    from scipy.spatial import KDTree

    values, inside = _checked(scores, patch, cortex)
    order = np.argsort(-values)
    enough = np.searchsorted(np.cumsum(cortex.areas_mm2[order]), cortex.areas_mm2[inside].sum() * (1 - 1e-9))
    true, found = cortex.centres_mm[inside], cortex.centres_mm[values >= values[order[enough]]]
    return float(np.mean(KDTree(found).query(true)[0]) + np.mean(KDTree(true).query(found)[0])) / 2
