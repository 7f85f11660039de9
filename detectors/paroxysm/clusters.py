"""Components of one physiological event are independent, yet their energies rise and fall together."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...algorithms import Flags, Floats, Integers, dot, kernel, step
from ...algorithms.artefacts import EyeField

_ENVELOPE_S = 0.08
_SAME_EVENT = 0.7
# The paper's line: muscle lies above 20 Hz, seizures near 4 Hz.
_MUSCLE_FROM_HZ = 20.0
_MUSCLE_SHARE = 0.6
_EYE_UP_TO_HZ = 2.5
_SLOW_SHARE = 0.4
_EYE_LIKENESS = 0.75


@step
def _envelope(source: Floats, width: int, envelope: Floats) -> None:
    """The largest energy in each stretch of `width` samples, less its mean and of unit length."""
    mean = 0.0
    for index in range(envelope.size):
        stretch, most = source[index * width :], np.float32(0)
        for t in range(width):
            most = max(most, abs(stretch[t]))
        envelope[index] = most * most
        mean += most * most
    for index in range(envelope.size):
        envelope[index] -= mean / envelope.size
    scale = 1 / (math.sqrt(dot(envelope, envelope)) + 1e-20)
    for index in range(envelope.size):
        envelope[index] *= scale


@kernel
def _join(sources: Floats, width: int, clusters: Integers) -> None:
    envelopes = np.empty((len(sources), sources.shape[1] // width))
    for row in range(len(sources)):
        _envelope(sources[row], width, envelopes[row])
        clusters[row] = row
        for earlier in range(row):
            if dot(envelopes[row], envelopes[earlier]) > _SAME_EVENT:
                kept, merged = min(clusters[row], clusters[earlier]), max(clusters[row], clusters[earlier])
                for member in range(row + 1):
                    if clusters[member] == merged:
                        clusters[member] = kept


def clusters_of(sources: Floats, rate_hz: float) -> Integers:
    """A number for each source, shared by those that a chain of well-correlated upper energy envelopes joins."""
    clusters = np.empty(len(sources), np.int64)
    _join(np.ascontiguousarray(sources, np.float32), max(2, round(_ENVELOPE_S * rate_hz)), clusters)
    return clusters


class Clustered(NamedTuple):
    """Sources with their maps, their `clusters`, and the `power` that each puts on the scalp.

    `parts` are their spectra, with each bin's real and imaginary part in turn.
    """

    sources: Floats
    mixing: Floats
    clusters: Integers
    power: Floats
    parts: Floats

    @classmethod
    def of(cls, sources: Floats, mixing: Floats, rate_hz: float) -> "Clustered":
        parts = np.ascontiguousarray(fft.rfft(sources)).view(sources.dtype)
        return cls(sources, mixing, clusters_of(sources, rate_hz), np.square(mixing).sum(axis=0), parts)

    def is_voted(self, margins: Floats) -> Flags:
        """Whether each source's cluster is above 0 on the whole. A member votes with its `power`."""
        return (np.bincount(self.clusters, margins * self.power) > 0).take(self.clusters)


def _share_below(parts: Floats, bins: int) -> Floats:
    below = parts[..., : 2 * bins]
    return np.vecdot(below, below) / (np.vecdot(parts, parts) + 1e-20)


class ClusterJudge:
    """Muscle is told by its spectrum and the eyes by their map, a whole cluster at a time."""

    def __init__(self, labels: Sequence[str], rate_hz: float) -> None:
        self._eyes, self._rate_hz = EyeField(labels), rate_hz

    def artefacts(self, clustered: Clustered) -> Flags:
        mixing, parts, bins_per_hz = clustered.mixing, clustered.parts, clustered.sources.shape[1] / self._rate_hz
        slow = _share_below(parts, round(_MUSCLE_FROM_HZ * bins_per_hz))
        found = clustered.is_voted(1 - _MUSCLE_SHARE - slow)
        ocular = self._eyes.likeness(mixing) > _EYE_LIKENESS
        if ocular.any():
            # On so short an epoch one blink splits into several components, which are slow only when summed.
            maps = mixing[:, ocular]
            summed = maps[np.vecdot(maps, maps).argmax()].dot(parts[ocular])
            if _share_below(summed, round(_EYE_UP_TO_HZ * bins_per_hz)) > _SLOW_SHARE:
                found |= clustered.is_voted(ocular - 0.5)
        return found
