"""Spectra at two scales, and their smoothed power: of channels, and of any mixture of them.

A row has both scales side by side, each with spare places after its bins, so that a loop over it is whole vectors.
The `parts` of a spectrum are a row of real parts, and then one of imaginary parts.
"""

import numpy as np

from ...algorithms import Floats, Integers, kernel, step
from .levels import BINS, HZ

# Epochs of 2 s, and for slow rhythms epochs of 4 s on a finer grid.
QUICK, SLOW = range(2)
SCALE_HZ = np.array([HZ, HZ / 4])
WIDTH = 64
ROW = 2 * WIDTH
_SIDE_SHARE, _OWN_SHARE = np.float32(0.3), np.float32(0.4)
# So many mixtures of so many channels are summed at a time, since their weights then stay in registers.
_MIXTURES, _CHANNELS = 3, 4


def as_rows(values: Floats, spare: float = 0.0) -> Floats:
    """From … × scales × bins to … × `ROW`."""
    rows = np.full((*values.shape[:-1], WIDTH), spare, np.float32)
    rows[..., :BINS] = values
    return rows.reshape(*values.shape[:-2], ROW)


_FLOOR = as_rows(np.full(SCALE_HZ.shape, 1e-12))


def parts_of(quick: np.ndarray, slow: np.ndarray) -> Floats:
    """Channels × parts, from the channels' complex bins at each scale."""
    parts = np.zeros((len(quick), 2 * ROW), np.float32)
    for first, bins in ((QUICK * WIDTH, quick[:, :BINS]), (SLOW * WIDTH, slow[:, :BINS])):
        parts[:, first : first + BINS], parts[:, ROW + first : ROW + first + BINS] = bins.real, bins.imag
    return parts


@step
def _smooth(parts: Floats, padded: Floats, power: Floats) -> None:
    """As the levels of the baseline are. `padded` is room for a row, with a zero at each end."""
    for index in range(ROW):
        padded[index + 1] = parts[index] * parts[index] + parts[ROW + index] * parts[ROW + index] + _FLOOR[index]
    for index in range(ROW):
        power[index] = _SIDE_SHARE * (padded[index] + padded[index + 2]) + _OWN_SHARE * padded[index + 1]


@kernel
def channel_power(parts: Floats, epoch: int, power: Floats) -> None:
    """From channels × parts into one epoch of `power`, which is sources × epochs × `ROW`."""
    padded = np.empty(ROW + 2, np.float32)
    padded[0] = padded[ROW + 1] = 0
    for row in range(len(parts)):
        _smooth(parts[row], padded, power[row, epoch])


@step
def _add_tile(parts: Floats, rows: Integers, weights: Floats, mixed: Floats) -> None:
    """Add four channels, which are `rows` of `parts`, to three mixtures. `weights` has a row for each mixture."""
    a0, a1, a2, a3 = weights[0], weights[1], weights[2], weights[3]
    b0, b1, b2, b3 = weights[4], weights[5], weights[6], weights[7]
    c0, c1, c2, c3 = weights[8], weights[9], weights[10], weights[11]
    row0, row1, row2, row3 = rows[0], rows[1], rows[2], rows[3]
    for at in range(2 * ROW):
        w, x, y, z = parts[row0, at], parts[row1, at], parts[row2, at], parts[row3, at]
        mixed[at] += a0 * w + a1 * x + a2 * y + a3 * z
        mixed[2 * ROW + at] += b0 * w + b1 * x + b2 * y + b3 * z
        mixed[4 * ROW + at] += c0 * w + c1 * x + c2 * y + c3 * z


@kernel
def mixed_power(parts: Floats, rows: Integers, filters: Floats, power: Floats) -> None:
    """From epochs × channels × parts into `power`, which is filters × epochs × `ROW`. The filters weigh `rows`."""
    groups, tiles = -(-len(filters) // _MIXTURES), -(-rows.size // _CHANNELS)
    weights, read = np.empty((groups, tiles, _MIXTURES * _CHANNELS), np.float32), np.empty(tiles * _CHANNELS, np.uint32)
    for row in range(read.size):
        read[row] = rows[min(row, rows.size - 1)]
        for each in range(groups * _MIXTURES):
            weight = filters[each, row] if each < len(filters) and row < rows.size else 0.0
            weights[each // _MIXTURES, row // _CHANNELS, each % _MIXTURES * _CHANNELS + row % _CHANNELS] = weight
    mixed, padded = np.empty(_MIXTURES * 2 * ROW, np.float32), np.empty(ROW + 2, np.float32)
    padded[0] = padded[ROW + 1] = 0
    for epoch in range(len(parts)):
        for group in range(groups):
            for at in range(mixed.size):
                mixed[at] = 0
            for tile in range(tiles):
                _add_tile(parts[epoch], read[tile * _CHANNELS :], weights[group, tile], mixed)
            for each in range(group * _MIXTURES, min((group + 1) * _MIXTURES, len(filters))):
                _smooth(mixed[each % _MIXTURES * 2 * ROW :], padded, power[each, epoch])
