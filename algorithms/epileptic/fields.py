"""Where a scalp map could come from: the brain, one electrode, the eyes or the vertex."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..artefacts import EyeField
from ..electrodes import POSITIONS, derivation_of

_FEWEST_FOR_DIPOLE, _FEWEST_FOR_AVERAGE = 8, 4
_SCALP = np.array(list(POSITIONS.values()))
# In head radii. In a uniform conductor, 0.65 gives about the field that the outermost cortex gives through a skull.
_DIPOLE_SITES = np.vstack([0.65 * _SCALP, 0.45 * _SCALP[::2], 0.2 * _SCALP[::8]])
_VERTEX_SITES = np.outer([0.2, 0.45, 0.65], POSITIONS["Cz"])


def unit_rows(vectors: Floats) -> Floats:
    return vectors / np.sqrt(np.vecdot(vectors, vectors)[..., None] + 1e-30)


def _dipole_potentials(sites: Floats) -> Floats:
    """Sites × electrodes × the three directions of a moment."""
    offsets = _SCALP - sites[:, None]
    return offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3


class Fields:
    """The fields of one set of channels. `free` takes from a map whatever their common reference put in it."""

    def __init__(self, labels: Sequence[str]) -> None:
        derivations, names = [derivation_of(label) for label in labels], list(POSITIONS)
        montage = np.zeros((len(labels), len(names)))
        for row, each in enumerate(derivations):
            for sign, name in zip((1, -1), each.electrodes if each else (), strict=False):
                montage[row, names.index(name)] += sign
        known = montage.any(axis=1)
        known &= 2 * known.sum() > len(labels)  # A few hits among many labels are chance.
        montage *= known[:, None]
        referential = np.array([each is None or each.second is None for each in derivations], float)
        referential *= referential.sum() >= _FEWEST_FOR_AVERAGE
        self.free = np.eye(len(labels)) - np.outer(referential, referential) / max(referential.sum(), 1)
        electrodes = np.vstack([montage.T[montage.any(axis=0)], np.eye(len(labels))[~known]])
        self._electrodes, self._eyes = unit_rows(electrodes @ self.free), EyeField(labels)
        self._vertex = unit_rows(_dipole_potentials(_VERTEX_SITES)[..., 2] @ montage.T @ self.free)
        self._known, self._common = known, unit_rows(referential[known])
        self._dipoles = None
        if known.sum() >= _FEWEST_FOR_DIPOLE:
            leads = montage[known] @ _dipole_potentials(_DIPOLE_SITES)
            bases = np.linalg.qr(leads - self._common[:, None] * (self._common @ leads)[:, None])[0]
            self._dipoles = np.ascontiguousarray(bases.transpose(2, 0, 1))

    def electrode_share(self, unit_map: Floats) -> float:
        """The share of a free map's energy that one electrode explains."""
        return float(np.abs(self._electrodes @ unit_map).max()) ** 2

    def vertex_share(self, unit_map: Floats) -> float:
        return float(np.abs(self._vertex @ unit_map).max()) ** 2

    def eye_share(self, unit_map: Floats) -> float:
        return float(self._eyes.likeness(unit_map[:, None])[0])

    def dipole_share(self, unit_map: Floats) -> float:
        """The share that one dipole in the brain explains; 1 where too few positions are known to tell."""
        if self._dipoles is None:
            return 1.0
        seen = unit_map[self._known]
        seen = seen - self._common * (self._common @ seen)
        return float(np.square(self._dipoles @ seen).sum(axis=0).max() / (seen @ seen + 1e-30))
