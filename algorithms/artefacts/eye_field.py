"""How much a scalp map looks like the eyes, in any reference or bipolar montage."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Floats
from ..electrodes import POSITIONS, Derivation, derivation_of
from ..jit import dot, kernel, ramp, step

# Each eye as a dipatch, in head radii: below and in front of Fp1 and Fp2.
_EYES = np.array([[-0.27, 0.71, -0.38], [0.27, 0.71, -0.38]])
_MIN_CHANNELS = 8
_NEAR_EYES = 0.75
# A dipatch this deep, in head radii, has as wide a field as a patch of cortex has through the skull.
_PATCH_RADIUS = 0.4
_PATCHES = ("Fp1", "Fp2", "AF7", "AF8", "F7", "F8", "FT7", "FT8")
_ONE_SIDED = (-0.08, -0.02)
# Measured from the back of the head, a blink has a third to a half of its frontopolar size on the upper forehead.
_LEVELS = (("Fp1", "Fpz", "Fp2"), ("F3", "Fz", "F4"), ("P3", "Pz", "P4", "P7", "P8", "O1", "Oz", "O2"))
_GENTLE_FALL = (0.56, 0.66)


def _gaze_potentials(position: Floats) -> Floats:
    """What both eyes put on an electrode as they turn right, forward and up."""
    offsets = position - _EYES
    return (offsets / np.linalg.norm(offsets, axis=1, keepdims=True) ** 3).sum(axis=0)


def _patch_potentials(position: Floats) -> Floats:
    """What the cortex under each of the electrodes beside the eyes puts on an electrode."""
    sites = np.array([POSITIONS[name] for name in _PATCHES])
    offsets = position - _PATCH_RADIUS * sites
    return (offsets * sites).sum(axis=1) / np.linalg.norm(offsets, axis=1) ** 3


def _contrasts(derivations: Sequence[Derivation | None]) -> Floats:
    """Channel weights for the frontal poles and for the upper forehead, each against the back of the head.

    They are zero where the montage does not link all three.
    """
    names = sorted({name for each in derivations if each for name in each.electrodes})
    montage = np.zeros((len(derivations), len(names)))
    for row, each in enumerate(derivations):
        for sign, name in zip((1, -1), each.electrodes if each else (), strict=False):
            montage[row, names.index(name)] += sign
    inverse, pairs = np.linalg.pinv(montage), []
    unknown = np.eye(len(names)) - inverse @ montage  # equal rows for electrodes whose difference is measured
    poles, forehead, back = ([names.index(name) for name in level if name in names] for level in _LEVELS)
    for level in (poles, forehead):
        linked = [inverse[a] - inverse[b] for a in level for b in back if np.abs(unknown[a] - unknown[b]).max() < 1e-6]
        if not linked:
            return np.zeros((2, len(derivations)))
        pairs.append(np.mean(linked, axis=0))
    return np.array(pairs)


@step
def map_traits(seen: Floats, known: Floats, bases: Floats, noise: float) -> tuple[float, float]:
    """A map's likeness to the eyes, and how surely it is the cortex's: beside one eye, or high on the forehead.

    Both come from the shares of the map that the eyes, a broad source and one patch of cortex explain.
    `bases` are unit rows: the reference's, three of the eyes, three of broad sources, and one of each patch.
    The two contrasts come last.
    """
    total, eyes, broad = 0.0, 0.0, 0.0
    for row in range(seen.size):
        total += known[row] * seen[row] * seen[row]
    for axis in range(3):
        on_eyes, on_broad = dot(bases[1 + axis], seen), dot(bases[4 + axis], seen)
        eyes, broad = eyes + on_eyes * on_eyes, broad + on_broad * on_broad
    reference = dot(bases[0], seen)
    total = max(total - reference * reference, 1e-9 * total) + 1e-30
    patch = 0.0
    for index in range(7, len(bases) - 2):
        patch = max(patch, abs(dot(bases[index], seen)))
    eyes, broad, patch = eyes / total, broad / total, patch * patch / total
    one_sided = ramp(patch - eyes, _ONE_SIDED[0], _ONE_SIDED[1]) * ramp(patch, 0.6, 0.8)
    poles, forehead = dot(bases[len(bases) - 2], seen), dot(bases[len(bases) - 1], seen)
    fall = (forehead * poles - noise * abs(poles)) / (poles * poles + 1e-30)
    bifrontal = ramp(fall, _GENTLE_FALL[0], _GENTLE_FALL[1]) * ramp(poles * poles / total, 0.15, 0.25)
    return (eyes - 2 * max(broad + 0.1 - eyes, 0.0)) * (1 - one_sided), max(one_sided, bifrontal)


@kernel
def _likeness_of_each(maps: Floats, known: Floats, bases: Floats, likeness: Floats) -> None:
    for row in range(len(maps)):
        likeness[row] = map_traits(maps[row], known, bases, 0.0)[0]


def fall_noise(bases: Floats, background: Floats) -> float:
    """By how much EEG of this covariance blurs the fall from the frontal poles to the upper forehead."""
    contrast = bases[-1] - _GENTLE_FALL[0] * bases[-2]
    return 1.5 * math.sqrt(abs(contrast.dot(background).dot(contrast)))


class EyeField:
    """`fields` (channels × 3) span the maps of eye movements and blinks. Rows with no position are zero."""

    def __init__(self, labels: Sequence[str]) -> None:
        derivations = [derivation_of(label) for label in labels]
        known = np.array([each is not None for each in derivations], bool)
        referential = np.array([each is not None and each.second is None for each in derivations], float)

        def montage(potentials: Callable[[Floats], Floats]) -> Floats:
            rows = np.zeros((len(labels), potentials(POSITIONS["Cz"]).size))
            for row, each in enumerate(derivations):
                for sign, name in zip((1, -1), each.electrodes if each else (), strict=False):
                    rows[row] += sign * potentials(POSITIONS[name])
            return rows

        near = {
            name
            for each in derivations
            for name in (each.electrodes if each else ())
            if np.linalg.norm(POSITIONS[name] - _EYES, axis=1).min() < _NEAR_EYES
        }
        # A few hits among many labels are chance: BioSemi's C3 is not the 10-20 system's.
        self.usable = bool(known.sum() >= max(_MIN_CHANNELS, len(labels) / 2) and near)
        # Only the upper forehead shows how gently spike-and-wave falls off.
        sites = [POSITIONS[name] for each in derivations for name in (each.electrodes if each else ())]
        self.sees_forehead = any(y > 0.3 and z > 0.35 for _, y, z in sites)
        self.fields = montage(_gaze_potentials)
        # Whatever the reference adds to all its channels says nothing about the source.
        self.known, reference = known * 1.0, referential / np.sqrt(max(referential.sum(), 1))
        free = np.diag(self.known) - np.outer(reference, reference)
        eyes, broad = (np.linalg.qr(free @ fields)[0].T @ free for fields in (self.fields, montage(lambda at: at)))
        patches = (free @ montage(_patch_potentials)).T
        patches /= np.linalg.norm(patches, axis=1, keepdims=True) + 1e-30
        self.bases = np.ascontiguousarray(np.vstack([reference, eyes, broad, patches, _contrasts(derivations)]))

    def likeness(self, maps: Floats) -> Floats:
        """For each column, the share that the eyes explain; less where a broad, deep source explains it as well.

        Sleep's slow waves and spike-and-wave are frontal too, but fall off gently, which is how they differ.
        """
        likeness = np.zeros(maps.shape[1])
        if self.usable:
            _likeness_of_each(np.array(maps.T, float, order="C"), self.known, self.bases, likeness)
        return likeness
