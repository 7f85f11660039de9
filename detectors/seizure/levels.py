"""An epoch's spectrum, channel by channel, as the levels that the baseline keeps.

Levels are natural logarithms of power, so a difference of 1 is a rise by 2.7 times.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...algorithms import Flags, Floats, Integers, kernel
from ...algorithms.artefacts import hann
from ...algorithms.linalg import COLUMNS, comparisons, rank_columns

EPOCH_S = 2.0
STEP_S = 1.0
BINS = 60  # half a hertz apart
HZ = np.arange(BINS) / EPOCH_S
SLOW, DELTA, THETA, ALPHA, FAST, MUSCLE = range(6)
BANDS = 6
_BAND_EDGES = np.searchsorted(HZ, (0.5, 1.5, 3.5, 7.5, 13.0, 25.0))
_MUSCLE_BAND_HZ = (30.0, 45.0)
# The baseline keeps the spectrum at these frequencies only, and is interpolated between them.
_KNOTS_HZ = np.array([1.0, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13.5, 15.5, 18, 21, 25])
_KNOT_BINS = np.rint(_KNOTS_HZ * EPOCH_S).astype(int)
LEVELS = BANDS + len(_KNOTS_HZ)
_FEWEST_FOR_REFERENCE = 6


def from_knots(hz: Floats) -> Floats:
    """Knots × frequencies: what turns the levels that the baseline keeps into a spectrum."""
    return np.array([np.interp(hz, _KNOTS_HZ, row) for row in np.eye(len(_KNOTS_HZ))])


class Spectra(NamedTuple):
    """One epoch. `samples` are the clean ones, and zero in a channel that is not `readable`.

    `bins` is their transform and `power` its smoothed square. `levels` has each band, then the knots.
    `ordered` has each band's levels in the readable channels, rising. `largest_uv` is the largest sample's size.
    """

    samples: Floats
    readable: Flags
    bins: np.ndarray
    power: Floats
    levels: Floats
    ordered: Floats
    largest_uv: float


@kernel
def _refer(
    epoch: Floats, readable: Flags, count: int, pairs: Integers, taper: Floats, found: Floats, tapered: Floats
) -> None:
    """Take the median of the `count` readable rows from all, unless that is 0. `pairs` rank their middle."""
    others, reference = np.empty((count, COLUMNS), np.float32), np.empty(taper.size, np.float32)
    for first in range(0, taper.size, COLUMNS):
        size, filled, middle = min(COLUMNS, taper.size - first), 0, reference[first:]
        for row in range(len(epoch)):
            if readable[row] and filled < count:
                block = epoch[row, first:]
                for t in range(size):
                    others[filled, t] = block[t]
                filled += 1
        rank_columns(others, pairs)
        for t in range(size):
            both = others[count // 2, t] + others[(count - 1) // 2, t] if count else np.float32(0)
            middle[t] = np.float32(0.5) * both
    for row in range(len(epoch)):
        is_readable = readable[row]
        for t in range(taper.size):
            found[row, t] = epoch[row, t] - reference[t] if is_readable else np.float32(0)
        for t in range(taper.size):
            tapered[row, t] = found[row, t] * taper[t]


@kernel
def _measure(clean: Floats, conditioned: Floats, muscle: tuple[int, int], smooth: Floats, levels: Floats) -> None:
    """The spectra have each bin's real and imaginary part in turn. Muscle is measured before cleaning."""
    power = np.empty(BINS + 2)
    power[0] = power[BINS + 1] = 0.0
    for row in range(len(clean)):
        for index in range(BINS):
            real, imaginary = np.float64(clean[row, 2 * index]), np.float64(clean[row, 2 * index + 1])
            power[index + 1] = real * real + imaginary * imaginary + 1e-30
        for index in range(BINS):
            smooth[row, index] = 0.3 * power[index] + 0.4 * power[index + 1] + 0.3 * power[index + 2]
        for band in range(MUSCLE):
            total = 0.0
            for index in range(_BAND_EDGES[band], _BAND_EDGES[band + 1]):
                total += power[index + 1]
            levels[row, band] = math.log(total / (_BAND_EDGES[band + 1] - _BAND_EDGES[band]))
        total = 0.0
        for index in range(2 * muscle[0], 2 * muscle[1]):
            total += np.float64(conditioned[row, index]) * conditioned[row, index]
        levels[row, MUSCLE] = math.log(total / (muscle[1] - muscle[0]) + 1e-30)
        for knot in range(_KNOT_BINS.size):
            levels[row, BANDS + knot] = math.log(smooth[row, _KNOT_BINS[knot]])


class Spectrometer:
    def __init__(self, rate_hz: float, is_referential: bool) -> None:
        self.size = size = round(EPOCH_S / STEP_S) * round(STEP_S * rate_hz)
        fall, self._is_referential = size // 4, is_referential
        # The taper leans toward the newest samples, which brings each alert forward.
        taper = np.concatenate([hann(2 * (size - fall))[: size - fall], hann(2 * fall)[fall:]])
        self._taper = (taper * 2 / taper.sum()).astype(np.float32)
        edges_hz = np.minimum(_MUSCLE_BAND_HZ, (0.4 * rate_hz, rate_hz))
        self._muscle = tuple(np.searchsorted(np.fft.rfftfreq(size, 1 / rate_hz), edges_hz).tolist())

    def measure(self, clean: Floats, conditioned: Floats, rows: list[int]) -> Spectra:
        """One float32 epoch of all channels, of which only `rows` can be read."""
        readable = np.zeros(len(clean), bool)
        readable[rows] = True
        # The median of many channels is a reference that one bad electrode or a focal seizure cannot move.
        is_referred = self._is_referential and len(rows) >= _FEWEST_FOR_REFERENCE
        count = len(rows) * is_referred
        pairs, samples = comparisons(count, count // 2, (count - 1) // 2), np.empty(clean.shape, np.float32)
        tapered = np.empty((2, *clean.shape), np.float32)
        _refer(conditioned, readable, count, pairs, self._taper, samples, tapered[1])
        _refer(clean, readable, count, pairs, self._taper, samples, tapered[0])
        bins = np.asarray(fft.rfft(tapered))
        parts, power, levels = bins.view(np.float32), np.empty((len(clean), BINS)), np.empty((len(clean), LEVELS))
        _measure(parts[0], parts[1], self._muscle, power, levels)
        ordered = levels[readable, :BANDS]
        ordered.sort(axis=0)
        return Spectra(samples, readable, bins[0], power, levels, ordered, float(np.abs(samples).max()))
