"""The last seconds, resampled, and the spatial filters with which to search them."""

import functools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft, linalg

from ...algorithms import Floats, Integers
from ...algorithms.linalg import eigen
from ..protocol import Second
from .bipolar import Bipolar, Montage

# Six cycles of the slowest pattern, with room for its jitter.
WINDOW_S, RATE_HZ, FEWEST_CYCLES = 14, 64, 6
# The whole band, one without drift for waves, and one without delta for the spikes that ride on it.
WHOLE, WAVES, SPIKES = range(3)
_LOWER_EDGES_HZ, _UPPER_EDGE_HZ = ((0.2, 0.45), (0, 3), (2, 7)), (18, 26)
_BIPOLAR, _AVERAGE, _OWN = range(3)  # The references. The recording's own is zero.
_PRINCIPAL, _MOST_REMOVED, _LEAST_DEPTH = 3, 0.2, 0.35
_MOST_FOR_ALL_VECTORS, _ROWS_IN_CACHE = 100, 32


@functools.cache
def _gains(seconds: int) -> tuple[Floats, Floats]:
    """On the cosines of a window so long: each band's lower edge on the first few, and the upper edge of all."""
    hz = np.arange(2 * seconds * _UPPER_EDGE_HZ[1]) / 2 / seconds
    lower = [[np.interp(hz[hz < np.max(_LOWER_EDGES_HZ)], edge, (0, 1))] for edge in _LOWER_EDGES_HZ]
    return np.array(lower, np.float32), np.interp(hz, _UPPER_EDGE_HZ, (1, 0)).astype(np.float32)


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


@functools.cache
def _against(count: int, reference: int) -> Integers:
    """The montage of so many channels against one of the references that follow them."""
    return np.array([(row, count + reference) for row in range(count)], np.intp)


def _principal(covariance: Floats) -> Floats:
    """The filters of the largest components, as rows."""
    if (size := len(covariance)) <= _MOST_FOR_ALL_VECTORS:
        return eigen(covariance)[1][:_PRINCIPAL].astype(np.float32)
    # For so few this is quicker than `leading_eigen`. ARPACK is quicker still, but its result would not repeat where
    # the traces lack rank.
    return linalg.eigh(covariance, subset_by_index=(size - _PRINCIPAL, size - 1))[1].T[::-1].astype(np.float32)


class View:
    """`rows` are the channels that it reads: an electrode counts only if it could be read throughout.

    `bipolar.pairs`, `averaged` and `referential` give each trace of a montage as the two rows of `signals` whose
    difference it is, since few traces are ever looked at.
    """

    def __init__(self, heard: Sequence[Heard], bipolar: Bipolar) -> None:
        self._heard, self._bipolar, self._latest = tuple(heard), bipolar, heard[-1].second
        others = [each.second.rows for each in heard if each.second.rows != self._latest.rows]
        self.rows = sorted(set(self._latest.rows).intersection(*others))
        self.averaged, self.referential = _against(len(self.rows), _AVERAGE), _against(len(self.rows), _OWN)

    @cached_property
    def bipolar(self) -> Montage:
        return self._bipolar.of(self.rows)

    @cached_property
    def _cosines(self) -> Floats:
        """Of `rows`, up to the bands' upper edge. Cosines leave no jump at the window's ends."""
        seconds, upper = [each.second.clean for each in self._heard], _gains(len(self._heard))[1]
        cosines = np.zeros((len(seconds[0]), upper.size), np.float32)
        for first in range(0, len(cosines), _ROWS_IN_CACHE):
            rows = slice(first, first + _ROWS_IN_CACHE)
            samples = np.concatenate([each[rows] for each in seconds], axis=1, dtype=np.float32)
            waves = np.asarray(fft.dct(samples, norm="forward", overwrite_x=True))[:, : upper.size]
            np.multiply(waves, upper[: waves.shape[1]], out=cosines[rows, : waves.shape[1]])
        return cosines if len(self.rows) == len(cosines) else cosines[self.rows]

    @cached_property
    def signals(self) -> Floats:
        """Bands × rows × samples at `RATE_HZ`: the channels as they were recorded, and then the three references."""
        (count, size), lower = self._cosines.shape, _gains(len(self._heard))[0]
        signals = np.empty((len(lower), count + 3, len(self._heard) * RATE_HZ), np.float32)
        channels, references = signals[:, :count], np.zeros((3, count), np.float32)
        channels[:, :, :size], channels[:, :, size:] = self._cosines, 0
        channels[:, :, : lower.shape[2]] *= lower
        channels[:] = np.asarray(fft.idct(channels, norm="forward", overwrite_x=True))
        references[_BIPOLAR], references[_AVERAGE] = self.bipolar.reference, (count > 2) / count
        np.matmul(references, channels, out=signals[:, count:])
        return signals

    @cached_property
    def recorded(self) -> Floats:
        return self.signals[:, : len(self.rows)]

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
        slow, fast_covariance = self._bipolar_parts
        principal = _principal(slow[band].dot(slow[band].T) + fast_covariance).dot(self.bipolar.weights)
        return np.concatenate([self._unmixing, principal]).dot(self.recorded[band])

    @cached_property
    def _bipolar_parts(self) -> tuple[Floats, Floats]:
        """Each band's slow cosines, and the covariance of the others. Cosines have the covariance of their samples."""
        cosines, lower = self.bipolar.traces(self._cosines), _gains(len(self._heard))[0]
        fast = cosines[:, lower.shape[2] :]
        return cosines[:, : lower.shape[2]] * lower, fast @ fast.T

    @cached_property
    def _unmixing(self) -> Floats:
        return self._latest.components.unmixing.take(self.rows, axis=1).astype(np.float32)

    def time_s(self, sample: float) -> float:
        return max(0.0, self._latest.end_s - len(self._heard) + sample / RATE_HZ)
