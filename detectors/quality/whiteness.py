"""Telling an amplifier's own noise from EEG. It is flat, steady, and unrelated from channel to channel."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from ...algorithms import Floats

# Bins are 1 Hz apart, from 1 Hz up. Each band is compared with all other bins.
_BANDS = ((0, 3), (0, 8), (0, 15), (3, 8), (7, 13), (13, 22), (20, 30), (18, 36))
# Neighbours in a bipolar montage share an electrode, and so half of their noise.
_MOST_CORRELATION = 0.6
_LEVEL_SLACK = 1.5


class Tolerance(NamedTuple):
    """How far a band may stand out by design, and the chance that noise goes further than is then allowed."""

    slack: float
    chance: float


# Doubt goes to the patient, but chance alone must not end an alarm.
TO_BELIEVE, TO_DOUBT = Tolerance(1.1, 0.05), Tolerance(1.3, 1e-6)


class Rest(NamedTuple):
    """What a cause leaves of one second: channels × complex bins, their power, and that of what all share."""

    cause: str
    bins: np.ndarray
    power: Floats
    common: Floats


@functools.lru_cache(256)
def _bands(bins: int, spectra: int, tolerance: Tolerance) -> Floats:
    """Bins × bands. A product with a mean of so many spectra is positive for a band that stands out."""
    inside = np.array([(np.arange(bins) >= low) & (np.arange(bins) < high) for low, high in _BANDS]).T
    counts = inside.sum(axis=0)
    # Under the taper, a bin is worth about one degree of freedom and not two.
    limits = tolerance.slack * fdtri(spectra * counts, spectra * (bins - counts), 1 - tolerance.chance)
    return inside / counts - limits * ~inside / (bins - counts)


def is_flat(run: Sequence[Rest], tolerance: Tolerance) -> bool:
    """No band stands out: in the channels together, in any two of them, or in what they share."""
    # Each second counts alike, so that a burst of muscle does not outvote the EEG around it.
    power = np.sum([each.power / each.power.sum() for each in run], axis=0)
    common = np.sum([each.common / each.common.sum() for each in run], axis=0)
    (channels, bins), shapes = power.shape, power / power.mean(axis=1, keepdims=True)
    alone = _bands(bins, len(run), TO_DOUBT)
    return not (
        (shapes.mean(axis=0).dot(_bands(bins, len(run) * max(1, channels - 1), tolerance)) > 0).any()
        or (common.dot(alone) > 0).any()
        or (shapes.dot(alone) > 0).any(axis=1).sum() >= 2
    )


def is_steady(before: Rest, now: Rest) -> bool:
    if before.power.shape != now.power.shape:
        return False
    freedom, change = now.power.size // 2, np.median(np.log(now.power.sum(axis=1) / before.power.sum(axis=1)))
    return bool(abs(change) < np.log(_LEVEL_SLACK * fdtri(freedom, freedom, 1 - 1e-5)))


def is_unrelated(run: Sequence[Rest]) -> bool:
    """EEG under muscle can be flat too, but most of its channels have a neighbour like them."""
    bins, sizes = np.hstack([each.bins for each in run]), np.sqrt(np.hstack([each.power for each in run]).sum(1))
    correlations = np.real(bins @ bins.conj().T) / np.outer(sizes, sizes)
    np.fill_diagonal(correlations, 0)
    return len(bins) < 3 or bool(np.median(correlations.max(axis=1)) < _MOST_CORRELATION)
