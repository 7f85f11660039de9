"""The short overlapping frames in which the live cleaner works."""

import numpy as np
import scipy

from ..arrays import Floats

_FRAME_S = 3 / 16
# Up to this many samples, a product with a matrix is quicker than the calls that an FFT needs.
_LARGEST_MATRIX = 128


def hann(size: int) -> Floats:
    return np.hanning(size + 1)[:-1]


class Framing:
    """Hann frames of about 190 ms, with bins about 5.3 Hz apart. A frame changes its newest `span` samples.

    A spectrum is float32: channels × (real and imaginary part of each bin in turn).
    For a low delay, frames come four times as often and are centred on the present, with a mirror for a future.
    """

    def __init__(self, rate_hz: float, low_delay: bool = False) -> None:
        self.rate_hz = rate_hz
        self.hop = max(1, int(rate_hz / 64)) if low_delay else round(rate_hz / 16)
        self.hop_s = self.hop / rate_hz
        self.size = 3 * round(_FRAME_S * rate_hz / 3)
        self.span = 2 * self.hop if low_delay else self.size
        self.hz = np.fft.rfftfreq(self.size, 1 / rate_hz)
        self.window = hann(self.size)
        mirrored = self.size // 2 - self.hop if low_delay else 0
        self.known = self.size - mirrored
        self._order = np.pad(np.arange(self.known), (0, mirrored), "reflect")
        self._changed = slice(self.size - mirrored - self.span, self.size - mirrored)
        if low_delay:
            self._synthesis = hann(self.span) / self.window[self._changed]
        else:
            self._synthesis = self.window * self.hop / (self.window @ self.window)
        # Of each sample in the second oldest hop, the share that the frames so far have given.
        shares = (self._synthesis * self.window[self._changed])[self.hop :]
        self.share_so_far = np.maximum(0.25, np.bincount(np.arange(shares.size) % self.hop, shares))
        # What `analyse` and `synthesise` multiply by, for kernels. Empty where an FFT is quicker.
        self.forward = self.backward = np.empty((0, 0), np.float32)
        if self.size <= _LARGEST_MATRIX:
            self.forward, self.backward = self.analyse(np.eye(self.known)), self.synthesise(np.eye(2 * self.hz.size))

    def analyse(self, newest: Floats) -> Floats:
        """The spectrum of the newest `known` samples."""
        frame = newest if self.known == self.size else newest[:, self._order]
        return np.ascontiguousarray(scipy.fft.rfft(frame * self.window.astype(frame.dtype)), np.complex64).view(
            np.float32
        )

    def synthesise(self, spectrum: Floats) -> Floats:
        """The frame's share of the newest `span` samples: overlapping shares add up to the signal."""
        frame = np.asarray(scipy.fft.irfft(spectrum.astype(np.float32, copy=False).view(np.complex64), self.size))
        return frame[:, self._changed] * self._synthesis.astype(np.float32)

    def columns(self, low_hz: float, high_hz: float) -> slice:
        return slice(2 * int(np.searchsorted(self.hz, low_hz)), 2 * int(np.searchsorted(self.hz, high_hz, "right")))

    def hops(self, seconds: float) -> int:
        return max(1, round(seconds / self.hop_s))
