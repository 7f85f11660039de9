"""The last half minute as spectra that keep their phases, so that any mixture of channels has a past at once."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...algorithms import Flags, Floats, Integers
from ...algorithms.artefacts import hann
from .levels import Spectra
from .spectrograms import ROW, parts_of, room

EPOCHS, WINDOW_S, WINDOW_RATE_HZ = 32, 6, 64
WIDE, BAND = range(2)
_SLOW_SAMPLES = 4 * WINDOW_RATE_HZ
_TAPER = np.concatenate([hann(3 * _SLOW_SAMPLES // 2)[: 3 * _SLOW_SAMPLES // 4], hann(_SLOW_SAMPLES // 2)[-64:]])
_TAPER = (2 * _TAPER / _TAPER.sum()).astype(np.float32)
_ORDERS = (np.arange(EPOCHS)[:, None] - np.arange(EPOCHS)) % EPOCHS
_ROWS_AT_ONCE = 4  # A transform takes as long for one row that is left over as for so many.


@functools.cache
def _gains(seconds: int) -> Floats:
    """Of the wide and of the narrow band, on the cosines of a window so long."""
    hz = np.arange(seconds * WINDOW_RATE_HZ) / 2 / seconds
    return np.array(
        [[np.interp(hz, edges, (0, 1, 1, 0))] for edges in ((0, 0.3, 26, 31), (1.5, 3, 18, 24))], np.float32
    )


class Past(NamedTuple):
    """`parts` is a ring of epochs × channels × parts, which `order` reads from the newest back.

    `windows` are the last 6 s at 64 Hz, or what there is of them since a gap: `WIDE` (up to 30 Hz) and `BAND`
    (2.5 to 20 Hz). Spare rows may follow the channels'.
    """

    parts: Floats
    order: Integers
    windows: Floats


class History:
    """`past` holds until the next `add`. `whole` are the channels that are readable all through its windows."""

    def __init__(self, channels: int) -> None:
        self._parts = room(EPOCHS, channels, 2 * ROW)
        self._samples = np.empty((channels + -channels % _ROWS_AT_ONCE, 0), np.float32)
        self._readable_s = np.zeros(channels, int)
        self._count = self.heard = 0

    def add(self, epoch: Spectra, *, is_fresh: bool) -> Floats:
        """Returns the new epoch's parts. One that `is_fresh` does not overlap the last."""
        seconds, channels = self._extend(epoch, is_fresh=is_fresh or not self._count), len(epoch.samples)
        self.heard += WINDOW_RATE_HZ * (1 + WINDOW_S * is_fresh)
        self.whole: Flags = self._readable_s >= seconds
        # Resampled by cosines, which leave no jump at the window's ends.
        waves = np.asarray(fft.dct(self._samples, norm="forward"))[:, : seconds * WINDOW_RATE_HZ]
        windows = np.asarray(fft.idct(waves * _gains(seconds), norm="forward", overwrite_x=True))
        newest = windows[WIDE, :, -_SLOW_SAMPLES:]
        slow = np.asarray(fft.rfft(newest * _TAPER[-newest.shape[1] :], 2 * _SLOW_SAMPLES))
        at, self._count = self._count % EPOCHS, self._count + 1
        self._parts[at] = parts = parts_of(epoch.bins, slow[:channels])
        self.past = Past(self._parts, _ORDERS[at, : self._count], windows)
        return parts

    def _extend(self, epoch: Spectra, *, is_fresh: bool) -> int:
        """Add the samples that are new. Returns how many seconds the window then has."""
        channels, size = len(epoch.samples), epoch.samples.shape[1] // 2
        new_s, kept_s = (2, 0) if is_fresh else (1, min(self._samples.shape[1] // size, WINDOW_S - 1))
        samples = np.empty((len(self._samples), (kept_s + new_s) * size), np.float32)
        samples[:, : kept_s * size] = self._samples[:, self._samples.shape[1] - kept_s * size :]
        samples[:channels, kept_s * size :], samples[channels:] = epoch.samples[:, -new_s * size :], 0
        self._samples, self._readable_s = samples, (self._readable_s + new_s) * epoch.readable
        return kept_s + new_s
