"""Rhythmic delta activity: a source that repeats itself a cycle later, and that dominates the traces it shows in."""

import cmath
import functools
import math

import numpy as np
from scipy import fft

from ...algorithms import Floats, Integers, kernel
from ...algorithms.linalg import autocorrelations
from .candidate import FASTEST_HZ, LEAST_UV, Candidate
from .fields import Fields
from .recent import FEWEST_CYCLES, RATE_HZ, WHOLE, View

_SHORT_WINDOW_S, _SLOWEST_HZ, _MOST_TRIED, _TRACES = 7, 0.47, 2, 4
_BAND = (0.55, 0.8, 1.25, 1.5)  # about the rhythm's frequency
# Faint, and clear: the source's rhythmicity, that of its largest traces, and its share of their power.
_RHYTHMIC, _RHYTHMIC_TRACES, _SHARE = (0.45, 0.65), (0.3, 0.55), (0.4, 0.5)
_EVENNESS = (0.2, 0.38)  # its small cycles against its large ones
_SHORTEST_LAG = int(RATE_HZ // FASTEST_HZ)
_PHASES = np.array([wave(2 * np.pi * np.arange(8) / 8) for wave in (np.cos, np.sin)])


@kernel
def _rhythmicities(sums: Floats, size: int, values: Floats) -> None:
    """Half the autocorrelation at each lag, less half of that at half the lag. A sine has 1 at its period."""
    for row in range(len(sums)):
        scale = 0.5 / (sums[row, 0] / size + 1e-12)
        for lag in range(sums.shape[1]):
            values[row, lag] = scale * (sums[row, lag] / (size - lag) - sums[row, lag // 2] / (size - lag // 2))


@kernel
def _best_periods(values: Floats, lags: Integers, best: Floats) -> None:
    """Each row's first peak that is nearly its highest, since three periods score as well as one. 0 if it has none."""
    for row in range(len(values)):
        highest, best[row], lags[row] = 0.0, 0.0, 0
        for lag in range(values.shape[1] - 2, _SHORTEST_LAG - 1, -1):
            value = values[row, lag]
            if value >= 0.85 * highest and values[row, lag - 1] <= value >= values[row, lag + 1]:
                highest, best[row], lags[row] = max(highest, value), value, lag


def _rhythmicity(courses: Floats, last_lag: int) -> tuple[Floats, Floats]:
    """Rows × the lags from 0, and each row's variance."""
    sums = np.ascontiguousarray(autocorrelations(courses, last_lag + 1))
    _rhythmicities(sums, courses.shape[1], values := np.empty(sums.shape))
    return values, sums[:, 0] / courses.shape[1]


@functools.cache
def _gains(size: int, lag: int) -> Floats:
    """Of the band about that period, on the first bins of a transform of this size."""
    return np.interp(np.arange(int(_BAND[-1] * size / lag) + 1) * (lag / size), _BAND, (0, 1, 1, 0)).astype(np.float32)


def _analytic(course: Floats, lag: int) -> np.ndarray:
    """What the course has near that period, as a complex signal."""
    size, gains = course.size, _gains(2 * course.size, lag)
    bins = np.asarray(fft.rfft(course, 2 * size))[: gains.size] * gains
    return np.asarray(fft.ifft(bins, 2 * size))[:size]


def _rate_hz(analytic: np.ndarray) -> float:
    return cmath.phase(np.vdot(analytic[:-1], analytic[1:])) * RATE_HZ / (2 * np.pi)


def _judged(view: View, course: Floats, lag: int, rhythmicity: float, fields: Fields) -> Candidate | None:
    """The cheapest tests come first, since nearly every rhythm is chance."""
    size, rows, analytic = course.size, view.rows, _analytic(course, lag)
    envelope = np.abs(analytic)
    small, large = np.sort(envelope)[[size // 5, -size // 16]].tolist()
    if (evenness := small / (large + 1e-12)) < _EVENNESS[0]:
        return None
    scale = math.sqrt(envelope.dot(envelope) * size) / 2 + 1e-12
    recorded = view.recorded[WHOLE, :, -size:]
    field = recorded @ (analytic.view(np.float32).reshape(size, 2) / scale)
    seen_uv = np.hypot(*view.bipolar.traces(field).T)
    leading = (-seen_uv).argsort()[:_TRACES]
    leading_uv = seen_uv[leading].tolist()
    if 2 * leading_uv[0] < LEAST_UV:
        return None
    values, variances = _rhythmicity(view.bipolar.weights[leading] @ recorded, lag)
    measures = (
        (rhythmicity, _RHYTHMIC),
        (sorted(values[:, lag].tolist())[len(leading) // 2], _RHYTHMIC_TRACES),
        (sum(each**2 for each in leading_uv) / (2 * sum(variances.tolist()) + 1e-9), _SHARE),
        (evenness, _EVENNESS),
    )
    if any(value < limits[0] for value, limits in measures) or (hz := _rate_hz(analytic)) > 1.03 * FASTEST_HZ:
        return None
    first = view.recorded.shape[2] - size
    begins, ends = (first + (envelope > 0.5 * large).nonzero()[0][[0, -1]]).tolist()
    if ends - begins < (FEWEST_CYCLES - 0.5) * lag:
        return None
    waveform = view.on_all_channels(field @ _PHASES)
    phases = np.angle(analytic[:-lag])
    starts = first + (phases[1:] - phases[:-1] < -np.pi).nonzero()[0]
    if not starts.size or view.follows_artefact(starts[:, None] + np.arange(lag), waveform):
        return None
    if not fields.is_cerebral(waveform, rows):
        return None
    is_clear = all(value >= limits[1] for value, limits in measures)
    about = hz, 2 * leading_uv[0], fields.place(waveform, rows)
    return Candidate(False, is_clear, view.time_s(begins), view.time_s(ends), *about)


def rhythmic_delta(view: View, fields: Fields) -> list[Candidate]:
    """Each source is tried over the whole window, and over its latest part."""
    courses, options = view.sources(WHOLE), []
    lags, best = np.empty(len(courses), np.intp), np.empty(len(courses))
    for size in {courses.shape[1], min(courses.shape[1], _SHORT_WINDOW_S * RATE_HZ)}:
        last_lag = math.ceil(min(RATE_HZ / _SLOWEST_HZ, size / FEWEST_CYCLES))
        _best_periods(_rhythmicity(courses[:, -size:], last_lag)[0], lags, best)
        options += [
            (value, size, row, int(lags[row])) for row, value in enumerate(best.tolist()) if value >= _RHYTHMIC[0]
        ]
    chosen = sorted(options, reverse=True)[:_MOST_TRIED]
    return [
        found for value, size, row, lag in chosen if (found := _judged(view, courses[row, -size:], lag, value, fields))
    ]
