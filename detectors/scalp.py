"""Where the channels lie: who is next to whom, and on which side."""

from collections.abc import Sequence

import numpy as np

from ..algorithms import derivation_of

_NEIGHBOUR_DISTANCE = 0.85  # in head radii: one step of the 10-20 system


class Scalp:
    """Channels with no known position count as midline, and as everyone's neighbours: nothing is guessed."""

    def __init__(self, labels: Sequence[str]) -> None:
        derivations = [derivation_of(label) for label in labels]
        known = np.array([each is not None for each in derivations], bool)
        known &= 2 * known.sum() > len(labels)  # A few hits among many labels are chance.
        positions = np.array([each.position if each else np.zeros(3) for each in derivations]) * known[:, None]
        left, right, self.back = positions[:, 0] < -0.1, positions[:, 0] > 0.1, positions[:, 1] < -0.5
        self.sides = np.zeros(len(labels))  # weights for the mean on the left less that on the right
        self.has_sides = bool(left.any() and right.any())
        if self.has_sides:
            self.sides = left / left.sum() - right / right.sum()
        self.hemispheres = np.column_stack([left, right]) * float(self.has_sides)
        front, is_outer = positions[:, 1] > 0.8, np.abs(positions[:, 0]) > 0.75
        central = known & ~(front | is_outer | self.back)
        self.regions = np.column_stack([front, is_outer, self.back & ~is_outer, central]) * 1.0
        self.is_referential = not any(each and each.second for each in derivations)
        distances = np.linalg.norm(positions[:, None] - positions, axis=2) * np.outer(known, known)
        np.fill_diagonal(distances, np.inf)
        reach = np.maximum(_NEIGHBOUR_DISTANCE, 1.2 * distances.min(axis=1, keepdims=True))
        self.neighbours = (distances <= reach) | (len(labels) == 1)
