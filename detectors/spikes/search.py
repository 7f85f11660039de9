"""Sharp transients: peaks that stand out from the background in some spatial filter."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ...algorithms import Floats, kernel
from ...algorithms.artefacts import running_mean
from ...algorithms.linalg import inverse_root
from ..scalp import Scalp

_BAND_HZ = (3.0, 22.0)
_DEVIATIONS = 4.0
_CLIPPED_DEVIATIONS = 3.0
_MEMORY_S, _LEARNING_S, _HISTORY_S = 10, 2, 6
_LOADING, _FLOOR_UV2 = 0.1, 0.05
_NEIGHBOUR_SHARE = 0.4
REFRACTORY_S = 0.2


@dataclass(frozen=True)
class Transient:
    """`course` is `sharp`, two seconds of the spike band, through `weights`, in deviations of the background."""

    peak: int
    weights: Floats
    course: Floats
    sharp: Floats


@kernel
def _band(data: Floats, narrow: int, wide: int, sharp: Floats) -> None:
    smooth = np.empty(data.shape[1], np.float32)
    for row in range(len(data)):
        running_mean(data[row], narrow, sharp[row])
        running_mean(sharp[row], narrow, smooth)
        running_mean(smooth, wide, sharp[row])
        for index in range(smooth.size):
            sharp[row, index] = smooth[index] - sharp[row, index]


@kernel
def heights_of(courses: Floats, sharp: Floats, first: int, heights: Floats, clipped: Floats) -> None:
    """Each moment's height in any course, and `sharp` from `first` on with its high moments scaled down."""
    for row in range(len(courses)):
        for index in range(heights.size):
            heights[index] = max(heights[index], abs(courses[row, index]))
    inside, clip = heights[first:], np.float32(_CLIPPED_DEVIATIONS)
    for row in range(len(sharp)):
        given = sharp[row, first:]
        for index in range(clipped.shape[1]):
            clipped[row, index] = given[index] * (clip / max(inside[index], clip))


class TransientSearch:
    """Searches the middle of the last two seconds, so that each peak has half a second on either side.

    The filters are the components', and beamformers for the known spike maps and for a field around each electrode.
    The last kind catches a first spike, which no fit has seen yet.
    """

    def __init__(self, scalp: Scalp, rate_hz: float) -> None:
        channels = len(scalp.neighbours)
        self._narrow, self._wide = (round(rate_hz / (2 * hz)) | 1 for hz in reversed(_BAND_HZ))
        self._reach = round(REFRACTORY_S * rate_hz)
        self._fields = np.maximum(np.eye(channels), _NEIGHBOUR_SHARE * scalp.neighbours)
        self._covariance, self._learned_s = np.zeros((channels, channels)), 0
        self.history: deque[Floats] = deque(maxlen=_HISTORY_S)

    def find(self, clean: Floats, rows: list[int], unmixing: Floats, maps: Floats) -> list[Transient]:
        """`unmixing` and `maps` have a row for each component and known spike. Returns the strongest first."""
        sharp = np.empty_like(clean)
        _band(clean, self._narrow, self._wide, sharp)
        first = clean.shape[1] // 4
        middle = sharp[:, first : first + clean.shape[1] // 2]
        self.history.append(middle)
        if self._learned_s < _LEARNING_S:
            self._learn(middle.astype(np.float64))
            return []
        filters = self._filters(rows, unmixing, maps)
        courses, heights, clipped = filters.dot(sharp), np.zeros(sharp.shape[1], np.float32), np.empty(middle.shape)
        heights_of(courses, sharp, first, heights, clipped)
        self._learn(clipped)
        found, left = [], heights[first : first + middle.shape[1]].copy()
        while left[at := int(left.argmax())] > _DEVIATIONS:
            peak, left[max(0, at - self._reach) : at + self._reach] = first + at, 0
            if heights[peak] >= heights[peak - self._reach : peak + self._reach].max():
                best = np.abs(courses[:, peak]).argmax()
                sign = np.sign(courses[best, peak])
                found.append(Transient(peak, sign * filters[best], sign * courses[best], sharp))
        return found

    def _learn(self, sharp: Floats) -> None:
        """In float64, since in float32 a loud rhythm's rounding would leave negative variances."""
        self._learned_s = min(self._learned_s + 1, _MEMORY_S)
        products = sharp.dot(sharp.T)
        products *= 1 / (sharp.shape[1] * self._learned_s)
        self._covariance *= 1 - 1 / self._learned_s
        self._covariance += products

    def _filters(self, rows: list[int], unmixing: Floats, maps: Floats) -> Floats:
        """Each gives the background a deviation of 1."""
        channels, fields = len(self._covariance), np.concatenate([self._fields, maps]) if len(maps) else self._fields
        loaded = self._covariance.copy()
        variances = loaded.reshape(-1)[:: channels + 1]
        listed = variances.tolist()
        typical = sorted([listed[row] for row in rows])[len(rows) // 2]
        variances += _LOADING * typical + 1e-9 * max(listed) + _FLOOR_UV2
        if len(rows) < channels:
            readable = np.zeros(channels)
            readable[rows] = 1
            loaded = loaded * np.outer(readable, readable) + np.diag(1 - readable)
            fields, unmixing = fields * readable, unmixing * readable
        root = inverse_root(loaded)
        beams = fields.dot(root.T.dot(root))
        # A beamformer's variance is what it passes of its own field.
        filters, passed = np.concatenate([unmixing, beams]), np.concatenate([unmixing.dot(loaded), fields])
        filters /= np.sqrt(np.vecdot(filters, passed))[:, None] + 1e-30
        return filters.astype(np.float32)
