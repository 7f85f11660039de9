"""Spectra at two scales, and their smoothed power: of channels, and of any mixture of them.

A row has both scales side by side, each with spare places after its bins, so that a loop over it is whole vectors.
The `parts` of a spectrum are a row of real parts, and then one of imaginary parts.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...algorithms import Floats, Integers, aligned_empty, stage_step
from ...algorithms.linalg import COLUMNS, SINGLES, load, padded, store, zero_lanes
from .levels import BINS, HZ

# Epochs of 2 s, and for slow rhythms epochs of 4 s on a finer grid.
QUICK, SLOW = range(2)
SCALE_HZ = np.array([HZ, HZ / 4])
ROW, WIDTH = COLUMNS, COLUMNS // 2  # A row is as wide as what is ranked at a time.
_SIDE_SHARE, _OWN_SHARE = np.float32(0.3), np.float32(0.4)
# So many mixtures are summed at a time, in two lanes of real and two of imaginary parts, which fill the registers.
_MIXTURES = 3


def as_rows(values: Floats, spare: float = 0.0) -> Floats:
    """From … × scales × bins to … × `ROW`."""
    rows = np.full((*values.shape[:-1], WIDTH), spare, np.float32)
    rows[..., :BINS] = values
    return rows.reshape(*values.shape[:-2], ROW)


def room(*shape: int, fill: float = 0.0) -> Floats:
    """Float32 that starts on a cache line."""
    space = aligned_empty(1, math.prod(shape), np.float32).reshape(shape)
    space.fill(fill)
    return space


_FLOOR = as_rows(np.full((1, *SCALE_HZ.shape), 1e-12))


def parts_of(quick: np.ndarray, slow: np.ndarray) -> Floats:
    """Channels × parts, from the channels' complex bins at each scale."""
    parts = np.zeros((len(quick), 2 * ROW), np.float32)
    for first, bins in ((QUICK * WIDTH, quick[:, :BINS]), (SLOW * WIDTH, slow[:, :BINS])):
        parts[:, first : first + BINS], parts[:, ROW + first : ROW + first + BINS] = np.real(bins), np.imag(bins)
    return parts


class Mixer(NamedTuple):
    """The rows of `raw` power begin one lane in, and have zeros at each end. `weights` are in groups of three."""

    raw: Floats
    weights: Floats

    @classmethod
    def of(cls, channels: int, most_filters: int) -> "Mixer":
        rows = padded(most_filters, _MIXTURES)
        return cls(room(rows, ROW + 2 * SINGLES), room(rows // _MIXTURES, channels, _MIXTURES))


@stage_step
def _smooth(raw: Floats, row: int, power: Floats, epoch: int) -> None:
    """As the levels of the baseline are."""
    for at in range(0, ROW, SINGLES):
        sides = load(raw, row, at + SINGLES - 1) + load(raw, row, at + SINGLES + 1)
        store(power, epoch, at, _SIDE_SHARE * sides + _OWN_SHARE * load(raw, row, at + SINGLES))


@stage_step
def _square(real: Any, imaginary: Any, raw: Floats, row: int, at: int) -> None:
    store(raw, row, at + SINGLES, real * real + imaginary * imaginary + load(_FLOOR, 0, at))


@stage_step
def channel_power(raw: Floats, parts: Floats, epoch: int, power: Floats) -> None:
    """From channels × parts into one epoch of `power`, which is sources × epochs × `ROW`."""
    for row in range(len(parts)):
        turn = row % len(raw)
        for at in range(0, ROW, SINGLES):
            _square(load(parts, row, at), load(parts, row, ROW + at), raw, turn, at)
        _smooth(raw, turn, power[row], epoch)


@stage_step
def _mix(parts: Floats, rows: Integers, weights: Floats, first: int, raw: Floats) -> None:
    """The power of the three mixtures from `first`, each of which weighs `rows` of `parts`."""
    for at in range(0, ROW, 2 * SINGLES):
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = zero_lanes(raw)
        for index in range(rows.size):
            row, a, b, c = rows[index], weights[index, 0], weights[index, 1], weights[index, 2]
            part = load(parts, row, at)
            a0, b0, c0 = a0 + a * part, b0 + b * part, c0 + c * part
            part = load(parts, row, ROW + at)
            a1, b1, c1 = a1 + a * part, b1 + b * part, c1 + c * part
            part = load(parts, row, at + SINGLES)
            a2, b2, c2 = a2 + a * part, b2 + b * part, c2 + c * part
            part = load(parts, row, ROW + at + SINGLES)
            a3, b3, c3 = a3 + a * part, b3 + b * part, c3 + c * part
        sums = (a0, a1, a2, a3, b0, b1, b2, b3, c0, c1, c2, c3)
        for pair in range(2 * _MIXTURES):
            _square(sums[2 * pair], sums[2 * pair + 1], raw, first + pair // 2, at + pair % 2 * SINGLES)


@stage_step
def set_filters(mixer: Mixer, filters: Floats) -> None:
    for each in range(len(mixer.raw)):
        group = mixer.weights[each // _MIXTURES]
        for index in range(filters.shape[1]):
            group[index, each % _MIXTURES] = filters[each, index] if each < len(filters) else 0


@stage_step
def mixed_power(mixer: Mixer, parts: Floats, rows: Integers, power: Floats) -> None:
    """From epochs × channels × parts into `power`, which is filters × epochs × `ROW`. The filters weigh `rows`."""
    for epoch in range(len(parts)):
        for first in range(0, len(power), _MIXTURES):
            _mix(parts[epoch], rows, mixer.weights[first // _MIXTURES], first, mixer.raw)
        for each in range(len(power)):
            _smooth(mixer.raw, each, power[each], epoch)
