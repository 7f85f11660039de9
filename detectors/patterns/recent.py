"""The last seconds, resampled, and the spatial filters with which to search them."""

import functools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft, linalg

from ...algorithms import Floats, Integers
from ...algorithms.linalg import eigen
from ..protocol import Second
from .bipolar import Bipolar

# Six cycles of the slowest pattern, with room for its jitter.
WINDOW_S, RATE_HZ, FEWEST_CYCLES = 14, 64, 6
# The whole band, one without drift for waves, and one without delta for the spikes that ride on it.
WHOLE, WAVES, SPIKES = range(3)
_LOW_EDGES_HZ = ((0.2, 0.45), (0, 3), (2, 7))
_PRINCIPAL, _MOST_REMOVED, _LEAST_DEPTH = 3, 0.2, 0.35
_MOST_FOR_ALL_VECTORS = 100


@functools.cache
def _gains(seconds: int) -> Floats:
    """Of each band, on the cosines of a window so long."""
    hz = np.arange(seconds * RATE_HZ) / 2 / seconds
    return np.array([[np.interp(hz, (*edge, 18, 26), (0, 1, 1, 0))] for edge in _LOW_EDGES_HZ], np.float32)


class Heard:
    """A second, which several views share."""

    def __init__(self, second: Second) -> None:
        self.second, self._rows, self._removed = second, list[int](), np.empty(0)

    def removed(self, rows: list[int]) -> Floats:
        """The power that cleaning took from these channels together, at each sample."""
        if rows != self._rows:
            parts = np.subtract(self.second.conditioned, self.second.clean, dtype=np.float32).take(rows, axis=0)
            self._rows, self._removed = rows, np.square(parts).sum(axis=0)
        return self._removed


def _principal(covariance: Floats) -> Floats:
    """The filters of the largest components, as rows."""
    if (size := len(covariance)) <= _MOST_FOR_ALL_VECTORS:
        return eigen(covariance)[1][:_PRINCIPAL].astype(np.float32)
    return linalg.eigh(covariance, subset_by_index=(size - _PRINCIPAL, size - 1))[1].T[::-1].astype(np.float32)


class View:
    """Its signals are bands × traces × samples at `RATE_HZ`, each in one montage.

    `rows` are the channels that it reads: an electrode counts only if it could be read throughout.
    """

    def __init__(self, heard: Sequence[Heard], montage: Bipolar) -> None:
        self._heard, self._montage, self._latest = tuple(heard), montage, heard[-1].second
        others = [each.second.rows for each in heard if each.second.rows != self._latest.rows]
        self.rows = sorted(set(self._latest.rows).intersection(*others))

    @cached_property
    def recorded(self) -> Floats:
        """`rows` against their own reference. Cosines leave no jump at the window's ends."""
        samples = np.concatenate([each.second.clean for each in self._heard], axis=1, dtype=np.float32)
        samples = samples if len(self.rows) == len(samples) else samples[self.rows]
        waves, gains = np.asarray(fft.dct(samples, norm="forward", overwrite_x=True)), _gains(len(self._heard))
        shared = min(size := gains.shape[2], waves.shape[1])
        return np.asarray(fft.idct(waves[:, :shared] * gains[:, :, :shared], n=size, norm="forward", overwrite_x=True))

    @cached_property
    def bipolar(self) -> Floats:
        return self._montage.traces(self.recorded, self.rows)

    @cached_property
    def averaged(self) -> Floats:
        count = len(self.rows)
        return self.recorded - np.full((1, count), (count > 2) / count, np.float32) @ self.recorded

    def on_all_channels(self, waveform: Floats) -> Floats:
        """From a row for each of `rows` to one for each channel, which is zero where that is not read."""
        found = np.zeros((len(self._latest.clean), waveform.shape[1]), waveform.dtype)
        found[self.rows] = waveform
        return found

    @cached_property
    def _removed(self) -> Floats:
        energy = np.concatenate([each.removed(self.rows) for each in self._heard], dtype=float).cumsum()
        size = self.recorded.shape[2]
        stride = (energy.size - 1) / size
        at_edges = np.interp(np.arange(size + 1.0) * stride, np.arange(float(energy.size)), energy)
        return (at_edges[1:] - at_edges[:-1]) / stride

    def follows_artefact(self, cycles: Integers, waveform: Floats) -> bool:
        """What is left of blinks, chewing or a heartbeat keeps time with what was removed. `cycles` × their samples."""
        usual = sorted(np.sort(self._removed[cycles], axis=0)[len(cycles) // 2].tolist())
        mean, power = sum(usual) / len(usual), float(np.vdot(waveform, waveform)) / waveform.shape[1]
        return mean - usual[len(usual) // 4] > max(_MOST_REMOVED * power, _LEAST_DEPTH * mean)

    def sources(self, band: int) -> Floats:
        """The deflation's components, and the principal components of the bipolar traces.

        The deflation splits a pattern that travels among several components, or is led away by a larger artefact.
        """
        seen = self.bipolar[band]
        return np.concatenate([self._unmixing.dot(self.recorded[band]), _principal(seen.dot(seen.T)).dot(seen)])

    @cached_property
    def _unmixing(self) -> Floats:
        return self._latest.components.unmixing.take(self.rows, axis=1).astype(np.float32)

    def time_s(self, sample: float) -> float:
        return max(0.0, self._latest.end_s - len(self._heard) + sample / RATE_HZ)
