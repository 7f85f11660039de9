"""Wiener filters, which estimate a source from its course by what each band holds of it."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jit import kernel, step

_PAST_S, _TAP_RATE_HZ = 0.25, 128.0
_BAND_HZ, _BAND_SHARES = (0.0, 1.5, 35.0, 45.0), (0.0, 1.0, 1.0, 0.0)


class Sources(NamedTuple):
    """A row for each. `filters @ eeg` are their courses, and `maps` times `shares @ eeg` what they put on the scalp.

    The two differ where maps are alike, and must share what lies between them. `taps[:, 0]` estimate a source from its
    course, with a look ahead. `taps[:, 1]` need none, and feed the gate. `floors` is the background's RMS in those.
    """

    maps: Floats
    filters: Floats
    shares: Floats
    taps: Floats
    floors: Floats


@step
def _levinson(seen: Floats, wanted: Floats, ahead: int, taps: Floats) -> None:
    """Solve the Toeplitz equations of the autocorrelation `seen` one order at a time, with and without `ahead`."""
    predictor, error = np.empty(seen.size), 1.001 * seen[0] + 1e-12
    predictor[0] = 1.0
    for order in range(seen.size):
        unpredicted, late, early = 0.0, wanted[abs(order - ahead)], wanted[order]
        for tap in range(order):
            unpredicted += predictor[tap] * seen[order - tap]
            late -= taps[0, tap] * seen[order - tap]
            early -= taps[1, tap] * seen[order - tap]
        if order:
            reflection, predictor[order] = -unpredicted / error, 0.0
            error *= 1 - reflection * reflection
            for tap in range(order // 2 + 1):
                one, other = predictor[tap], predictor[order - tap]
                predictor[tap], predictor[order - tap] = one + reflection * other, other + reflection * one
        taps[0, order] = taps[1, order] = 0.0
        for tap in range(order + 1):
            taps[0, tap] += late / error * predictor[order - tap]
            taps[1, tap] += early / error * predictor[order - tap]


@kernel
def _design(wanted: Floats, seen: Floats, noise: Floats, ahead: int, taps: Floats, floors: Floats) -> None:
    """From the autocorrelations of each source, of its course and of the background in that."""
    for source in range(floors.size):
        _levinson(seen[source], wanted[source], ahead, taps[source])
        power = 0.0
        for tap in range(noise.shape[1]):
            for other in range(noise.shape[1]):
                power += taps[source, 1, tap] * taps[source, 1, other] * noise[source, abs(tap - other)]
        floors[source] = np.sqrt(abs(power)) + 1e-12


class Wiener:
    """Designs least-squares FIR filters that look `ahead` samples into the future. Taps are `stride` samples apart."""

    def __init__(self, rate_hz: float, ahead: int) -> None:
        self.rate_hz, self.stride, size = rate_hz, max(1, int(rate_hz / _TAP_RATE_HZ)), round(rate_hz)
        self.ahead = ahead // self.stride
        self.taps = round(_PAST_S * rate_hz / self.stride) + self.ahead + 1
        self.hz = np.fft.rfftfreq(size, 1 / rate_hz)
        self._band, self._bins = np.interp(self.hz, _BAND_HZ, _BAND_SHARES), np.arange(self.hz.size)
        # The inverse Fourier transform, at the taps' lags only.
        sides = np.where(2 * self._bins % size, 2, 1)[:, None]
        turns = np.outer(self._bins, self.stride * np.arange(self.taps)) / size
        self._to_lags = sides * np.cos(2 * np.pi * turns) * rate_hz / size

    def on_bins(self, densities: Floats) -> Floats:
        """Densities that end at a lower frequency, carried on at their last values."""
        return densities.take(self._bins, axis=1, mode="clip")

    def sources(self, maps: Floats, filters: Floats, own: Floats, whole: Floats, usual: Floats) -> Sources:
        """From the densities of each source itself, of all that is in its course, and of the background in it."""
        wanted, seen, noise = (each.dot(self._to_lags) for each in (own * self._band, whole, usual))
        taps, floors = np.empty((len(maps), 2, self.taps)), np.empty(len(maps))
        _design(wanted, seen, noise, self.ahead, taps, floors)
        return Sources(maps, filters, filters, taps, floors)
