"""The trigger's filters: each known cluster's map and waveform, matched against the raw background."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...algorithms import Floats
from ...algorithms.linalg import inverse_root, middle
from .background import RawBackground, taming
from .clusters import Cluster
from .traits import WAVEFORM_TIMES_S

WINDOW_S = 0.25
_AFTER_PEAK_S, _AFTER_FIRST_PHASE_S, _PHASE_SHARE = 0.025, 0.04, 0.35
_TOP_HZ = 40.0
_RENEW_S = 4
_KNOWN_FROM_SPIKES = 2
_MAP_LOADING, _SHAPE_LOADING = 0.2, 0.3
_FLOOR_UV2 = 0.05
_PEAK = int(np.abs(WAVEFORM_TIMES_S).argmin())
_KNOTS_S = np.array([-WINDOW_S, *WAVEFORM_TIMES_S])


@dataclass(frozen=True)
class Template:
    """One cluster, as seen in the window that ends `after_peak` samples after its peak.

    `taps` over `weights @ window` give a spike's size, which is 1 for the cluster's mean and has the deviation `noise`
    in the background. `shape` is the waveform in `Filters.basis`.
    """

    cluster: int
    after_peak: int
    map: Floats
    shape: Floats
    weights: Floats
    taps: Floats
    noise: float


@dataclass(frozen=True)
class Filters:
    """They read the channels `rows`, from the sample `start` on.

    `basis` is samples × waves: those of a window that are slower than muscle, and neither offset, drift nor mains.
    `whitener` takes the reference from a map, and makes the background equally strong in all its directions.
    """

    start: int
    rows: list[int]
    basis: Floats
    free: Floats
    whitener: Floats
    templates: tuple[Template, ...]


def _basis(rate_hz: float, mains_hz: Sequence[float]) -> Floats:
    times_s = (np.arange(round(WINDOW_S * rate_hz)) + 0.5) / rate_hz
    hums_hz = sorted({hz * k for hz in mains_hz for k in (1, 2, 3) if hz * k < rate_hz / 2})
    hums = [wave(2 * np.pi * hz * times_s) for hz in hums_hz for wave in (np.sin, np.cos)]
    unwanted = [np.ones_like(times_s), times_s, *hums]
    count = int(2 * WINDOW_S * min(_TOP_HZ, 0.4 * rate_hz))
    waves = [np.cos(np.pi * k * times_s * rate_hz / times_s.size) for k in range(2, count + 1)]
    return np.linalg.qr(np.array([*unwanted, *waves]).T)[0][:, len(unwanted) :] / np.sqrt(times_s.size)


def _after_peak_s(waveform_uv: Floats) -> float:
    """A spike with two phases may be known by its second, and the trigger must be in time for the first too."""
    peak_uv, before_uv = float(waveform_uv[_PEAK]), waveform_uv[:_PEAK]
    at = int((before_uv * peak_uv).argmin())
    if -before_uv[at] * peak_uv < _PHASE_SHARE * peak_uv**2:
        return _AFTER_PEAK_S
    return min(max(float(WAVEFORM_TIMES_S[at]) + _AFTER_FIRST_PHASE_S, 0.0), _AFTER_PEAK_S)


def _loaded_root(covariance: Floats, share: float) -> Floats:
    """The inverse root of a covariance, whose diagonal is loaded in place."""
    variances = covariance.reshape(-1)[:: len(covariance) + 1]
    variances += share * middle(variances) + _FLOOR_UV2
    return inverse_root(covariance)


class Matcher:
    """The trigger's slow part. While no cluster is known, it only keeps hold of the last seconds."""

    def __init__(self, labels: Sequence[str], rate_hz: float, mains_hz: Sequence[float]) -> None:
        self._rate_hz, self._basis = rate_hz, _basis(rate_hz, mains_hz)
        self._background = RawBackground(labels, self._basis)
        self._rows: list[int] = []
        self._age_s = 0
        self.armed: list[int] = []

    def renewed(self, raw: Floats, rows: list[int], clusters: Sequence[Cluster], start: int) -> Filters | None:
        """Take a raw second, of which `rows` are readable. Returns new filters if they are due."""
        if rows:
            self._background.add(raw)
        self._age_s += 1
        known = [each for each in clusters if each.count >= _KNOWN_FROM_SPIKES and _is_seen(each, rows)]
        numbers = [each.number for each in known]
        if numbers == self.armed and (not known or (rows == self._rows and self._age_s < _RENEW_S)):
            return None
        filters, self._age_s = self._matched(rows, known, start), 0
        self.armed = [each.cluster for each in filters.templates]
        return filters

    def _matched(self, rows: list[int], known: list[Cluster], start: int) -> Filters:
        if not known or not self._background.renew(rows):
            return Filters(start, rows, self._basis, np.empty((0, 0)), np.empty((0, 0)), ())
        self._rows, free = list(rows), self._background.free
        whitener = _loaded_root(self._background.covariance(), _MAP_LOADING).dot(free)
        templates = tuple(self._template(each, whitener) for each in known)
        return Filters(start, self._rows, self._basis, free, whitener, templates)

    def _template(self, cluster: Cluster, whitener: Floats) -> Template:
        after_peak, samples = round(_after_peak_s(cluster.waveform_uv) * self._rate_hz), len(self._basis)
        times_s = np.arange(after_peak + 1 - samples, after_peak + 1) / self._rate_hz
        shape = np.interp(times_s, _KNOTS_S, np.concatenate([[0.0], cluster.waveform_uv])).dot(self._basis)
        strongest_uv = cluster.map_uv[np.abs(cluster.map_uv).argmax()]
        field = self._background.free.dot(cluster.map_uv.take(self._rows)) / strongest_uv
        white = whitener.dot(field)
        weights = white.dot(whitener) / (white.dot(white) + 1e-30)
        courses = self._background.courses(weights)
        courses *= taming(np.vecdot(courses, courses))[:, None]
        root = _loaded_root(courses.T.dot(courses) / len(courses), _SHAPE_LOADING)
        match = root.dot(shape).dot(root)
        match /= match.dot(shape) + 1e-30
        sizes = courses.dot(match)
        noise = math.sqrt(sizes.dot(sizes) / sizes.size)
        return Template(cluster.number, after_peak, field, shape, weights, self._basis.dot(match), noise)


def _is_seen(cluster: Cluster, rows: list[int]) -> bool:
    return any(cluster.map_uv[row] for row in rows)
