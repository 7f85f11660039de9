"""The short overlapping frames in which the live cleaner works, and small tools that its stages share."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats
from ._kernel import kernel

_FRAME_S = 3 / 16
# Up to this many samples, a product with a matrix is quicker than the calls that an FFT needs.
_LARGEST_MATRIX = 256


def hann(size: int) -> Floats:
    return np.hanning(size + 1)[:-1]


@kernel
def _square(parts: Floats, power: Floats) -> None:
    for row in range(len(power)):
        for index in range(power.shape[1]):
            real, imaginary = parts[row, 2 * index], parts[row, 2 * index + 1]
            power[row, index] = real * real + imaginary * imaginary + np.float32(1e-12)


def power_of(spectra: NDArray[Any], bins: int) -> Floats:
    """The power in the first bins along the last axis, in float32, and never quite zero."""
    parts = np.ascontiguousarray(spectra, np.complex64).view(np.float32)
    power = np.empty((*spectra.shape[:-1], bins), np.float32)
    _square(parts.reshape(-1, parts.shape[-1]), power.reshape(-1, bins))
    return power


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
        self._known = self.size - mirrored
        self._order = np.pad(np.arange(self._known), (0, mirrored), "reflect")
        self._changed = slice(self.size - mirrored - self.span, self.size - mirrored)
        if low_delay:
            self._synthesis = hann(self.span) / self.window[self._changed]
        else:
            self._synthesis = self.window * self.hop / (self.window @ self.window)
        self._forward = self._backward = None
        if self.size <= _LARGEST_MATRIX:
            self._forward, self._backward = self._transform(np.eye(self._known)), self._invert(np.eye(2 * self.hz.size))

    def analyse(self, recent: Floats) -> Floats:
        """The spectrum of the newest frame of float32 samples."""
        newest = recent[:, -self._known :]
        return self._transform(newest) if self._forward is None else newest @ self._forward

    def synthesise(self, spectrum: Floats) -> Floats:
        """The frame's share of the newest `span` samples: overlapping shares add up to the signal."""
        return self._invert(spectrum) if self._backward is None else spectrum.dot(self._backward)

    def _transform(self, newest: Floats) -> Floats:
        frame = newest if self._known == self.size else newest[:, self._order]
        return np.ascontiguousarray(np.fft.rfft(frame * self.window), np.complex64).view(np.float32)

    def _invert(self, spectrum: Floats) -> Floats:
        frame = np.fft.irfft(spectrum.astype(np.float32, copy=False).view(np.complex64), self.size)
        return np.ascontiguousarray(frame[:, self._changed] * self._synthesis, np.float32)

    def columns(self, low_hz: float, high_hz: float) -> slice:
        return slice(2 * int(np.searchsorted(self.hz, low_hz)), 2 * int(np.searchsorted(self.hz, high_hz, "right")))

    def hops(self, seconds: float) -> int:
        return max(1, round(seconds / self.hop_s))


@kernel
def _blend_products(covariance: Floats, spectrum: Floats, weights: Floats, scale: float, share: float) -> None:
    """Give that share of the covariance to the weighted products of the spectrum's first columns."""
    channels, count = len(covariance), 0
    columns = np.empty((weights.size + 4, channels))
    for index in range(weights.size):
        if weights[index] > 0:
            root = math.sqrt(share * scale * weights[index])
            for row in range(channels):
                columns[count, row] = root * spectrum[row, index]
            count += 1
    for index in range(count, count + 4):
        for row in range(channels):
            columns[index, row] = 0.0
    # Four columns at a time, so that the covariance is read and written a quarter as often.
    for at in range(0, max(count, 1), 4):
        kept = 1.0 if at else 1 - share
        for row in range(channels):
            a, b, c, d = columns[at, row], columns[at + 1, row], columns[at + 2, row], columns[at + 3, row]
            for other in range(channels):
                new = a * columns[at, other] + b * columns[at + 1, other]
                new += c * columns[at + 2, other] + d * columns[at + 3, other]
                covariance[row, other] = kept * covariance[row, other] + new


class Memory:
    """Forgets with a time constant, and is the plain mean until it has seen that much, so it needs no calibration."""

    def __init__(self, memory_s: float, step_s: float) -> None:
        self.seen_s, self._step_s = 0.0, step_s
        self._most_s = step_s / (1 - math.exp(-step_s / memory_s))

    def share(self, weight: float = 1.0) -> float:
        """Count one more step, and return the share of the mean that it gets."""
        step_s, seen_s = self._step_s, self.seen_s + weight * self._step_s
        self.seen_s = seen_s = seen_s if seen_s < self._most_s else self._most_s
        return weight * step_s / seen_s if seen_s > step_s else weight


class RunningCovariance(Memory):
    """The running mean of the products of a spectrum's rows, summed over its first columns with `weights`."""

    def __init__(self, channels: int, weights: Floats, memory_s: float, step_s: float) -> None:
        super().__init__(memory_s, step_s)
        self.value, self.weights = np.zeros((channels, channels)), weights

    def add(self, spectrum: Floats, scale: float = 1.0, weight: float = 1.0) -> float:
        share = self.share(weight)
        _blend_products(self.value, spectrum, self.weights, scale, share)
        return share

    def loaded(self, share: float) -> Floats:
        """With a share of the typical channel's variance added to the diagonal, so that it inverts at any rank."""
        result = self.value.copy()
        diagonal = result.reshape(-1)[:: len(result) + 1]
        variances = sorted(diagonal.tolist())
        diagonal += share * variances[len(variances) // 2] + 1e-9 * variances[-1] + 1e-12
        return result
