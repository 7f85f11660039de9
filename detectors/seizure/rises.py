"""How far each band's level has stood above the baseline in the last seconds, and on how much of the head."""

import math
from typing import NamedTuple

import numpy as np

from ...algorithms import Flags, Floats, stage_step
from ...algorithms.linalg import quantile
from .levels import ALPHA, BANDS, BINS, DELTA, FAST, HZ, LEVELS, MUSCLE, THETA, from_knots

# For each bin, the levels of the knots on either side of it, and how far it lies toward the upper.
_AMONG_LEVELS = np.arange(BANDS, LEVELS) @ from_knots(HZ)
_KNOT_BELOW, _KNOT_ABOVE = np.floor(_AMONG_LEVELS).astype(np.uint32), np.ceil(_AMONG_LEVELS).astype(np.uint32)
_KNOT_SHARE = _AMONG_LEVELS - _KNOT_BELOW
_MEMORY, _SPREAD_STEPS = 6, 4
# The history of each band's level, over the baseline's median and over its ninth decile.
_RISES, _EXCESSES = 0, 1
_LASTING = ((_RISES, THETA, 6), (_EXCESSES, ALPHA, 5), (_EXCESSES, FAST, 4), (_EXCESSES, DELTA, 5))


class Rises(NamedTuple):
    """`spectra` are the baseline's median and ninth decile in each bin, for the channels that are `known`.

    `lasting` has a value for theta, alpha, fast and delta activity.
    """

    history: Floats
    spectra: Floats
    known: Flags
    lasting: Floats
    scratch: Floats

    @classmethod
    def of(cls, channels: int) -> "Rises":
        return cls(
            history=np.zeros((2, _MEMORY, BANDS, channels)),
            spectra=np.zeros((2, channels, BINS)),
            known=np.zeros(channels, bool),
            lasting=np.zeros(len(_LASTING)),
            scratch=np.zeros(max(channels, LEVELS)),
        )


@stage_step
def _with_field(values: Floats, neighbours: Flags) -> float:
    """The most that two neighbouring channels both show. One electrode proves nothing."""
    most = -math.inf
    for row in range(values.size):
        if values[row] > most:
            for other in range(values.size):
                if neighbours[row, other]:
                    most = max(most, min(values[row], values[other]))
    return most


@stage_step
def add_rises(rises: Rises, levels: Floats, quantiles: Floats, readable: Flags) -> None:
    """Where the baseline has nothing, these levels stand in for it: nothing is new there."""
    history, spectra, known, _, baseline = rises
    for row in range(len(levels)):
        known[row] = readable[row] and math.isfinite(quantiles[0, row, 0])
        for kind in range(len(history)):
            for column in range(LEVELS):
                is_known = readable[row] & math.isfinite(quantiles[0, row, column])
                baseline[column] = quantiles[kind, row, column] if is_known else levels[row, column]
            for band in range(BANDS):
                for at in range(_MEMORY - 1):
                    history[kind, at, band, row] = history[kind, at + 1, band, row]
                history[kind, _MEMORY - 1, band, row] = levels[row, band] - baseline[band]
            for index in range(BINS):
                below, above = baseline[_KNOT_BELOW[index]], baseline[_KNOT_ABOVE[index]]
                spectra[kind, row, index] = below + (above - below) * _KNOT_SHARE[index]


@stage_step
def find_lasting(rises: Rises, neighbours: Flags) -> None:
    """For each of `_LASTING`, the most that two neighbouring channels have both shown in every one of the steps."""
    history, found, least = rises.history, rises.lasting, rises.scratch[: len(neighbours)]
    for each in range(found.size):
        kind, band, steps = _LASTING[each]
        for row in range(least.size):
            least[row] = math.inf
            for at in range(_MEMORY - steps, _MEMORY):
                least[row] = min(least[row], history[kind, at, band, row])
        found[each] = _with_field(least, neighbours)


@stage_step
def shared_rises(rises: Rises, readable: Flags) -> tuple[float, float]:
    """The rise from 3.5 to 25 Hz that half of the channels share, and that of muscle in three channels of four."""
    history, each, spread, muscle = rises.history, rises.scratch, 0.0, 0.0
    for band in range(THETA, MUSCLE + 1):
        count, steps = 0, 1 if band == MUSCLE else _SPREAD_STEPS
        for row in range(readable.size):
            each[count] = 0.0
            for at in range(_MEMORY - steps, _MEMORY):
                each[count] += history[_RISES, at, band, row] / steps
            count += readable[row]
        rise = quantile(each[:count], count // 4 / max(count - 1, 1) if band == MUSCLE else 0.5)
        if band == MUSCLE:
            muscle = rise
        else:
            spread += rise / (MUSCLE - THETA)
    return spread, muscle
