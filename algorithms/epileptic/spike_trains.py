"""Sources of repeated spikes, deflated from the loud moments of the last minute."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Integers
from ..artefacts import is_heartbeat
from ..linalg import eigen, middle
from ..separation import ComponentFollower
from .background import Background
from .fields import Fields, unit_rows
from .subspace import deflate_within
from .transients import near_loud, peaks_of, samples_to_drop

_DIRECTIONS = 5
# In multiples of the median moment's power. Nothing counts for more than the last, or one pop would be all.
_LOUD, _LOUDEST = 2.5, 12.0
_CORE_S, _FLANK_S = 0.1, 0.25
_HEIGHT, _SAME_SHAPE = 5.0, 0.8
_FEWEST, _ALIKE_SHARE = 5, 0.65
_ISOLATION, _WIDTH_S, _SMALLEST_UV = 5.0, (0.028, 0.08), 15.0
_SOURCE_SHARE, _DIPOLE_SHARE, _ELECTRODE_SHARE, _EYE_SHARE, _VERTEX_SHARE = 0.35, 0.92, 0.88, 0.3, 0.6
_QRS_WIDTH_S, _QRS_ELECTRODE_SHARE = 0.036, 0.35


@dataclass(frozen=True)
class SpikeTrain:
    """The mean of `count` like spikes. `waveform_uv` is what the strongest channel shows."""

    count: int
    map_uv: Floats
    waveform_uv: Floats
    waveform_rate_hz: float

    @classmethod
    def of(cls, fields: Mapping[str, Any]) -> "SpikeTrain":
        """From the plain numbers of a saved state."""
        map_uv, waveform_uv = (np.asarray_chkfinite(fields[key], float) for key in ("map_uv", "waveform_uv"))
        if waveform_uv.ndim != 1 or not 32 <= fields["waveform_rate_hz"] <= 1024:
            raise ValueError("a spike's waveform is damaged")
        return cls(int(fields["count"]), map_uv, waveform_uv, float(fields["waveform_rate_hz"]))


class TrainFinder:
    def __init__(self, labels: Sequence[str], background: Background, follower: ComponentFollower) -> None:
        self._labels, self._background, self._follower = labels, background, follower
        self._core, self._flank = (round(each * background.rate_hz) for each in (_CORE_S, _FLANK_S))
        self._rows, self._fields = list(range(len(labels))), Fields(labels)
        self._cores, self._flanks = (np.arange(-each, each + 1) for each in (self._core, self._flank))

    def find(self) -> list[SpikeTrain]:
        background = self._background
        is_loud = background.loudness > _LOUD
        if len(background.whitener) < 2 or np.count_nonzero(is_loud[1:] > is_loud[:-1]) < _FEWEST:
            return []
        if (rows := np.flatnonzero(background.is_known).tolist()) != self._rows:
            self._rows, self._fields = rows, Fields([self._labels[row] for row in rows])
        loud = background.narrow_whitener.dot(self._capped(is_loud.nonzero()[0], _LOUDEST / 2)).astype(np.float64)
        directions = eigen(loud.dot(loud.T))[1][:_DIRECTIONS].dot(background.whitener)
        around = self._capped(near_loud(background.loudness, _LOUD, self._flank - 1, self._flank), _LOUDEST)
        # The loud moments are others each time, and a warm start clings to a mixture.
        filters, _ = deflate_within(self._follower, directions, around, background.rate_hz)
        courses = background.courses(filters)
        courses *= 1 / (middle(np.abs(courses[:, ::4]))[:, None] / 0.6745 + 1e-20)
        return [train for course in courses if (train := self._train(course))]

    def _capped(self, moments: Integers, loudest: float) -> Floats:
        samples = self._background.samples.take(moments, axis=1)
        samples *= np.sqrt(loudest / np.maximum(self._background.loudness.take(moments), loudest))
        return samples

    def _like_peaks(self, course: Floats) -> Integers:
        """The most peaks that have one shape and sign, if they are most of all."""
        peaks = peaks_of(np.abs(course[self._flank : -self._flank]), _HEIGHT, self._flank) + self._flank
        if len(peaks) < _FEWEST:
            return peaks[:0]
        shapes = unit_rows(course.take(peaks[:, None] + self._cores))
        are_alike = shapes.dot(shapes.T) > _SAME_SHAPE
        alike = peaks[are_alike[are_alike.sum(axis=1).argmax()]]
        return alike if len(alike) >= max(_FEWEST, _ALIKE_SHARE * len(peaks)) else peaks[:0]

    def _train(self, course: Floats) -> SpikeTrain | None:
        """What a reader would check, on the typical spike: one alone may be anything."""
        if not len(peaks := self._like_peaks(course)):
            return None
        background, fields, flank, core = self._background, self._fields, self._flank, self._core
        waves = course.take(peaks[:, None] + self._flanks)
        # Against what comes before it, since a slow wave may follow.
        tops, before = waves[:, flank], waves[:, : flank - core]
        isolation = middle(np.abs(tops) / np.sqrt(np.vecdot(before, before) / before.shape[1]))
        mean = waves.sum(axis=0) / tops.sum()
        if isolation < _ISOLATION or mean[flank] <= max(mean[flank - 1], mean[flank + 1]):
            return None
        width_s = _width(mean[flank - core : flank + core + 1]) / background.rate_hz
        if not _WIDTH_S[0] <= width_s <= _WIDTH_S[1]:
            return None
        maps, shares = self._maps(peaks, waves[:, flank - core : flank + core + 1])
        map_uv, top = np.zeros(len(background.samples)), float(middle(tops))
        map_uv[self._rows] = field = middle(maps) * top
        unit_map, size_uv = unit_rows(fields.free.dot(field)), np.abs(map_uv).max()
        electrode_share = fields.electrode_share(unit_map)
        # Periodic discharges also keep time, but are wider and more local than a QRS complex.
        may_be_qrs = width_s < _QRS_WIDTH_S or electrode_share < _QRS_ELECTRODE_SHARE
        if (
            size_uv < _SMALLEST_UV
            or middle(shares) < _SOURCE_SHARE
            or electrode_share > _ELECTRODE_SHARE
            or fields.dipole_share(unit_map) < _DIPOLE_SHARE
            or fields.eye_share(unit_map) > _EYE_SHARE
            or fields.vertex_share(unit_map) > _VERTEX_SHARE
            or (may_be_qrs and self._is_pulse(course if top > 0 else -course, abs(top)))
        ):
            return None
        return SpikeTrain(len(peaks), map_uv, size_uv * mean, background.rate_hz)

    def _maps(self, peaks: Integers, cores: Floats) -> tuple[Floats, Floats]:
        """Each spike's map as a column, and the share of the scalp's EEG that it explains."""
        scalp = self._background.samples.take(peaks[:, None] + self._cores, axis=1).take(self._rows, axis=0)
        free, energies = self._fields.free, np.vecdot(cores, cores)
        maps, whole = np.vecdot(scalp, cores) / energies, free.dot(scalp.reshape(len(scalp), -1)).reshape(scalp.shape)
        return maps, np.square(free.dot(maps)).sum(axis=0) * energies / np.vecdot(whole, whole).sum(axis=0)

    def _is_pulse(self, course: Floats, height: float) -> bool:
        rate_hz = self._background.rate_hz
        return is_heartbeat(peaks_of(course, 0.45 * height, self._flank) / rate_hz, len(course) / rate_hz)


def _width(wave: Floats) -> float:
    """In samples, of the peak in its middle, at half of its prominence."""
    values = wave.tolist()
    sides = values[len(values) // 2 :: -1], values[len(values) // 2 :]
    base = max(min(itertools.takewhile(lambda value: value <= sides[0][0], side)) for side in sides)
    return sum(samples_to_drop(side, (side[0] - base) / 2) for side in sides)
