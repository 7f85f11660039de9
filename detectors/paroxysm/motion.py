"""The artefacts that cleaning leaves, since it keeps whatever is in doubt: movement, cables and pops."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ...algorithms import Flags, Floats, Integers, kernel, step
from ...algorithms.linalg import repetition
from ..scalp import Scalp
from .clusters import is_voted

_SLOW_UP_TO_HZ, _SLOW_SHARE = 2.0, 0.5
# Cortex shows at a neighbouring electrode by at least this share, and never alike at all of them.
_FIELD_SHARE, _COMMON_SHARE = 0.3, 0.7
# Fewer electrodes lie too far apart for a missing field to mean anything.
_FEWEST_FOR_FIELD = 8
# A cluster repeats if its autocorrelation returns this high within so many seconds. Slow noise can do so by chance.
_REPEATS = ((0.4, 0.68), (0.6, 1.05))
_LAG_RATE_HZ = 64.0


@step
def _is_electrode(seen: Floats, neighbours: Flags, is_referential: bool) -> bool:
    """Whether a map is that of one electrode, or of the reference, which adds the same to every channel."""
    common = 0.0
    for row in range(seen.size * is_referential):
        below = 0
        for other in range(seen.size):
            below += seen[other] < seen[row] or (seen[other] == seen[row] and other < row)
        common += 0.5 * seen[row] * ((below == seen.size // 2) + (below == (seen.size - 1) // 2))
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
def _mark_electrodes(maps: Floats, neighbours: Flags, is_referential: bool, marks: Floats) -> None:
    for index in range(len(maps)):
        marks[index] = _is_electrode(maps[index], neighbours, is_referential)


class MotionJudge:
    """Movement and swinging cables are slow, and a pop has no field. A cluster that repeats is neither."""

    def __init__(self, labels: Sequence[str], rate_hz: float) -> None:
        self._scalp, self._rate_hz = Scalp(labels), rate_hz
        self.load()

    @classmethod
    def load(cls) -> None:
        """Load the kernels, which calm EEG never needs."""
        _mark_electrodes(np.empty((0, 0)), np.empty((0, 0), bool), True, np.empty(0))
        repetition(np.ones((1, 1)))

    def artefacts(self, sources: Floats, mixing: Floats, clusters: Integers) -> Flags:
        size = sources.shape[1]
        epoch_s = size / self._rate_hz
        # Padded, so that the autocorrelation does not wrap round. Every other bin is the epoch's own.
        spectra = np.asarray(fft.rfft(sources, 2 * size))[:, : round(_LAG_RATE_HZ * epoch_s) + 1]
        power = np.square(np.abs(spectra))
        slow = 2 * power[:, : 2 * round(_SLOW_UP_TO_HZ * epoch_s) : 2].sum(axis=1) / size**2
        electrode = np.zeros(len(sources))
        if len(mixing) >= _FEWEST_FOR_FIELD:
            maps = np.array(mixing.T, float, order="C")
            _mark_electrodes(maps, self._scalp.neighbours, self._scalp.is_referential, electrode)
        voters = np.square(mixing).sum(axis=0), clusters
        found = is_voted(slow - _SLOW_SHARE, *voters) | is_voted(electrode - 0.5, *voters)
        if found.any():
            lags = round(_LAG_RATE_HZ * epoch_s)
            products = np.asarray(fft.irfft(power, 2 * lags))[:, :lags] / np.arange(lags, 0, -1, dtype=np.float32)
            for height, within_s in _REPEATS:
                found &= ~is_voted(repetition(products[:, : round(within_s * _LAG_RATE_HZ) + 1]) - height, *voters)
        return found
