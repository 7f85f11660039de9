"""The artefacts that cleaning leaves, since it keeps whatever is in doubt: movement, cables and pops."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ...algorithms import Flags, Floats, kernel, step
from ...algorithms.linalg import middle, repetition
from ..scalp import Scalp
from .clusters import Clustered

_SLOW_UP_TO_HZ, _SLOW_SHARE = 2.0, 0.5
# Cortex shows at a neighbouring electrode by at least this share, and never alike at all of them.
_FIELD_SHARE, _COMMON_SHARE = 0.3, 0.7
# Fewer electrodes lie too far apart for a missing field to mean anything.
_FEWEST_FOR_FIELD = 8
# A cluster repeats if its autocorrelation returns this high within so many seconds. Slow noise can do so by chance.
_REPEATS = ((0.4, 0.68), (0.6, 1.05))
_LAG_RATE_HZ = 64.0


@step
def _is_electrode(seen: Floats, common: float, neighbours: Flags, is_referential: bool) -> bool:
    """Whether a map is that of one electrode, or of the reference, which adds the same `common` to every channel."""
    top, whole, own = 0, 0.0, 0.0
    for row in range(seen.size):
        whole, own = whole + seen[row] ** 2, own + (seen[row] - common) ** 2
        if abs(seen[row] - common) > abs(seen[top] - common):
            top = row
    if own <= (1 - _COMMON_SHARE) * whole:
        return True
    has_neighbour = False
    for row in range(seen.size):
        if neighbours[top, row]:
            # A bipolar chain reverses its phase over a focus.
            share, has_neighbour = (seen[row] - common) / (seen[top] - common), True
            if (share if is_referential else abs(share)) >= _FIELD_SHARE:
                return False
    return has_neighbour


@kernel
def _mark_electrodes(maps: Floats, common: Floats, neighbours: Flags, is_referential: bool, marks: Floats) -> None:
    for index in range(len(maps)):
        marks[index] = _is_electrode(maps[index], common[index], neighbours, is_referential)


class MotionJudge:
    """Movement and swinging cables are slow, and a pop has no field. A cluster that repeats is neither."""

    def __init__(self, labels: Sequence[str], rate_hz: float) -> None:
        self._scalp, self._rate_hz = Scalp(labels), rate_hz
        self.load()

    @classmethod
    def load(cls) -> None:
        """Load the kernels, which calm EEG never needs."""
        _mark_electrodes(np.empty((0, 0)), np.empty(0), np.empty((0, 0), bool), True, np.empty(0))
        repetition(np.ones((1, 1)))

    def artefacts(self, clustered: Clustered) -> Flags:
        size, scalp = clustered.sources.shape[1], self._scalp
        slow = clustered.parts[:, : 2 * round(_SLOW_UP_TO_HZ * (size / self._rate_hz))]
        found = clustered.is_voted(np.vecdot(slow, slow) * (2 / size**2) - _SLOW_SHARE)
        if len(clustered.mixing) >= _FEWEST_FOR_FIELD:
            maps, electrode = np.array(clustered.mixing.T, float, order="C"), np.empty(len(found))
            common = middle(maps) if scalp.is_referential else np.zeros(len(maps))
            _mark_electrodes(maps, common, scalp.neighbours, scalp.is_referential, electrode)
            found |= clustered.is_voted(electrode - 0.5)
        if (suspects := np.flatnonzero(found)).size:
            products, margins = self._autocorrelations(clustered.sources[suspects]), np.zeros(len(found))
            for height, within_s in _REPEATS:
                margins[suspects] = repetition(products[:, : round(within_s * _LAG_RATE_HZ) + 1]) - height
                found &= ~clustered.is_voted(margins)
        return found

    def _autocorrelations(self, sources: Floats) -> Floats:
        """At `_LAG_RATE_HZ`. The transform is padded, so that they do not wrap round."""
        size = sources.shape[1]
        lags = round(_LAG_RATE_HZ * (size / self._rate_hz))
        power = np.square(np.abs(np.asarray(fft.rfft(sources, 2 * size))[:, : lags + 1]))
        return np.asarray(fft.irfft(power, 2 * lags))[:, :lags] / np.arange(lags, 0, -1, dtype=np.float32)
