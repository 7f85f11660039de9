"""Components of one physiological event are independent, yet their energies rise and fall together."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from ...algorithms import Flags, Floats, Integers, dot, kernel
from ...algorithms.artefacts import EyeField

_ENVELOPE_S = 0.08
_SAME_EVENT = 0.7
# The paper's line: muscle lies above 20 Hz, seizures near 4 Hz.
_MUSCLE_FROM_HZ = 20.0
_MUSCLE_SHARE = 0.6
_EYE_UP_TO_HZ = 2.5
_SLOW_SHARE = 0.4
_EYE_LIKENESS = 0.75


@kernel
def _join(sources: Floats, width: int, clusters: Integers) -> None:
    envelopes = np.zeros((len(sources), sources.shape[1] // width))
    for row in range(len(sources)):
        envelope, mean = envelopes[row], 0.0
        for index in range(envelope.size):
            for t in range(index * width, (index + 1) * width):
                envelope[index] = max(envelope[index], sources[row, t] * sources[row, t])
            mean += envelope[index] / envelope.size
        for index in range(envelope.size):
            envelope[index] -= mean
        scale = 1 / (math.sqrt(dot(envelope, envelope)) + 1e-20)
        for index in range(envelope.size):
            envelope[index] *= scale
        clusters[row] = row
        for earlier in range(row):
            if dot(envelope, envelopes[earlier]) > _SAME_EVENT:
                kept, merged = min(clusters[row], clusters[earlier]), max(clusters[row], clusters[earlier])
                for member in range(row + 1):
                    if clusters[member] == merged:
                        clusters[member] = kept


def clusters_of(sources: Floats, rate_hz: float) -> Integers:
    """A number for each source, shared by those that a chain of well-correlated upper energy envelopes joins."""
    clusters = np.empty(len(sources), np.int64)
    _join(np.ascontiguousarray(sources, np.float32), max(2, round(_ENVELOPE_S * rate_hz)), clusters)
    return clusters


def _share_below(spectra: np.ndarray, bins: int) -> Floats:
    return np.vecdot(spectra[..., :bins], spectra[..., :bins]).real / (np.vecdot(spectra, spectra).real + 1e-20)


class ClusterJudge:
    """Muscle is told by its spectrum and the eyes by their map, a whole cluster at a time."""

    def __init__(self, labels: Sequence[str], rate_hz: float) -> None:
        self._eyes, self._rate_hz = EyeField(labels), rate_hz

    def artefacts(self, sources: Floats, mixing: Floats, clusters: Integers) -> Flags:
        spectra, bins_per_hz = np.asarray(fft.rfft(sources)), sources.shape[1] / self._rate_hz
        fast = 1 - _share_below(spectra, round(_MUSCLE_FROM_HZ * bins_per_hz))
        ocular = self._eyes.likeness(mixing) > _EYE_LIKENESS
        if ocular.any():
            # On so short an epoch one blink splits into several components, which are slow only when summed.
            maps = mixing[:, ocular]
            summed = maps[np.vecdot(maps, maps).argmax()].dot(spectra[ocular])
            ocular &= _share_below(summed, round(_EYE_UP_TO_HZ * bins_per_hz)) > _SLOW_SHARE
        # Each member votes with the power that it puts on the scalp.
        votes = (clusters[:, None] == clusters) * np.vecdot(mixing.T, mixing.T)
        return (votes.dot(fast - _MUSCLE_SHARE) > 0) | (votes.dot(ocular - 0.5) > 0)
