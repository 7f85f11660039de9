"""Spikes and seizures on the cortex."""

import functools
from collections.abc import Iterator

import numpy as np

from ...algorithms import Floats
from ..sources import position_of
from .generator import Generator, Timeline, plateau, region_map, region_maps
from .populations import MODEL_RATE_HZ, SPIKE_PEAK_S, SPIKE_SPAN_S, driven, rhythm, sample_at, spike
from .scenario import Seizure
from .truth import Episode, Spike

# Wide enough for the neighbouring electrodes of the 10-20 system to see a field, as they do in patients.
_SPIKE_WIDTH_MM, _ONSET_WIDTH_MM = 24.0, 27.0
_SPIKE_SHAPES = 32
_SPIKES_BY_STAGE = {"W": 1.0, "N1": 1.3, "N2": 1.6, "N3": 2.0, "R": 0.6}
_EVERYWHERE = ("Fz", "F3", "F4", "P3", "P4")
_EVERYWHERE_LEVELS = np.array([[0.6], [0.55], [0.55], [0.35], [0.35]])
# Shares of a convulsion at which its tonic and clonic phases begin.
TONIC_SHARE, CLONIC_SHARE = 0.15, 0.45


def clonic_cycles(seizure: Seizure, times_s: Floats) -> Floats:
    """Jerks since the clonic phase began, at times from the onset. They slow from 4 Hz."""
    span_s = (1 - CLONIC_SHARE) * seizure.duration_s
    elapsed_s = np.maximum(times_s - CLONIC_SHARE * seizure.duration_s, 0)
    return 4.0 * elapsed_s + (min(seizure.sweep_hz[1], 4.0) - 4.0) * elapsed_s**2 / (2 * span_s)


def _ramp(times_s: Floats, start_s: float, span_s: float) -> Floats:
    return np.clip((times_s - start_s) / span_s, 0, 1)


def _wander(times_s: Floats, period_s: float, rng: np.random.Generator) -> Floats:
    knots_s = np.arange(0, times_s[-1] + period_s, period_s)
    return np.interp(times_s, knots_s, rng.standard_normal(len(knots_s)))


def _focal_waves(seizure: Seizure, times_s: Floats, end_hz: float, rng: np.random.Generator) -> Floats:
    """The focus and the three regions that it recruits in turn."""
    start_hz, rhythmic_s = seizure.sweep_hz[0], max(seizure.duration_s - seizure.fast_s, 1.0)
    # A long seizure does most of its evolving in the first minute, then drifts.
    progress = (
        _ramp(times_s, seizure.fast_s, min(rhythmic_s, 60.0)) * 2 + _ramp(times_s, seizure.fast_s, rhythmic_s)
    ) / 3
    frequency_hz = start_hz * (end_hz / start_hz) ** progress * np.exp(0.04 * _wander(times_s, 0.7, rng))
    fast = 1 - _ramp(times_s, seizure.fast_s, 2.0) if seizure.fast_s else np.zeros_like(times_s)
    waves = rhythm(frequency_hz, progress, fast, 4, rng) * (1 - 0.6 * fast)
    pace_s = min(seizure.duration_s, 60.0)
    waves[0] *= 0.35 + 0.65 * _ramp(times_s, 0, 0.2 * pace_s)
    for row, (delay, level) in enumerate(((0.1, 0.55), (0.25, 0.45), (0.4, 0.3)), 1):
        waves[row] *= seizure.spreads * level * _ramp(times_s, delay * pace_s, 0.2 * pace_s)
    return waves


def seizure_waves(seizure: Seizure, rng: np.random.Generator) -> Floats:
    """A row for each of `_seizure_maps`, in microvolts at the model's rate."""
    times_s = np.arange(round(seizure.duration_s * MODEL_RATE_HZ) + 1) / MODEL_RATE_HZ
    start_hz, end_hz = seizure.sweep_hz
    if seizure.kind == "focal":
        waves = _focal_waves(seizure, times_s, end_hz, rng)
    elif seizure.kind == "absence":
        frequency_hz = start_hz + (end_hz - start_hz) * np.sqrt(times_s / seizure.duration_s)
        waves = _EVERYWHERE_LEVELS * driven(0.7 + np.cumsum(frequency_hz) / MODEL_RATE_HZ, len(_EVERYWHERE), rng)
    else:
        tonic = _ramp(times_s, TONIC_SHARE * seizure.duration_s, 0.1 * seizure.duration_s)
        clonic = _ramp(times_s, CLONIC_SHARE * seizure.duration_s, 0.05 * seizure.duration_s)
        focal = _focal_waves(seizure, times_s, max(end_hz, 3.0), rng)
        jerks = driven(clonic_cycles(seizure, times_s), len(_EVERYWHERE), rng)
        general = _EVERYWHERE_LEVELS * (0.7 * tonic * (1 - clonic) * focal[0] + 1.5 * clonic * jerks)
        waves = np.vstack([0.6 * focal * (1 - clonic), general])
    for row in waves:
        row *= np.exp(0.12 * _wander(times_s, 0.9, rng))
    edge_s = 0.2 if seizure.kind == "absence" else 0.7
    return (-seizure.peak_uv * waves * plateau(times_s, seizure.duration_s, edge_s)).astype(np.float32)


def _seizure_maps(kind: str, focus: str) -> Floats:
    if kind == "absence":
        return region_maps(_EVERYWHERE, 35.0)
    origin = position_of(focus)
    # Forward, then up and back, then across to the mirror site.
    recruited = (origin + np.array([0, 0.65, 0]), origin + np.array([0, -0.5, 0.5]), origin * np.array([-1, 1, 1]))
    maps = np.column_stack(
        [
            region_map(origin, _ONSET_WIDTH_MM),
            *(region_map(direction / np.linalg.norm(direction), 25.0) for direction in recruited),
        ]
    )
    return maps if kind == "focal" else np.hstack([maps, region_maps(_EVERYWHERE, 35.0)])


def _seizures(timeline: Timeline, kind: str, focus: str) -> Generator:
    seizures = [seizure for seizure in timeline.scenario.seizures if (seizure.kind, seizure.focus) == (kind, focus)]
    maps = _seizure_maps(kind, focus)

    @functools.lru_cache(maxsize=1)
    def waves(index: int) -> Floats:
        return seizure_waves(seizures[index], timeline.rng(f"{kind} {focus}", index))

    spans = [Episode(kind, seizure.onset_s, seizure.duration_s) for seizure in seizures]
    courses = timeline.events(spans, maps.shape[1], lambda i, times_s: (slice(None), sample_at(waves(i), times_s)))
    return Generator("epileptic", [f"{kind} seizure {focus} {row}" for row in range(maps.shape[1])], maps, courses)


def _spikes(timeline: Timeline, focus: str) -> Generator:
    scenario, name = timeline.scenario, f"spikes {focus}"
    rng = timeline.rng(name)
    shapes = [spike(rng) for _ in range(_SPIKE_SHAPES)]
    onsets_s = timeline.onsets_s(name, scenario.spikes_per_minute / 60, SPIKE_SPAN_S, _SPIKES_BY_STAGE)
    spans = [
        Episode("spike", onset_s, SPIKE_SPAN_S, focus, scenario.spike_uv * rng.lognormal(0, 0.15))
        for onset_s in onsets_s
        if onset_s + SPIKE_SPAN_S <= scenario.duration_s
        and not any(seizure.onset_s - SPIKE_SPAN_S < onset_s < seizure.end_s for seizure in scenario.seizures)
    ]
    courses = timeline.events(
        spans, 1, lambda i, times_s: (0, -spans[i].amplitude_uv * sample_at(shapes[i % _SPIKE_SHAPES], times_s))
    )
    maps = region_maps([focus], _SPIKE_WIDTH_MM)
    spikes = [Spike(span.onset_s + SPIKE_PEAK_S, focus, span.amplitude_uv) for span in spans]
    return Generator("epileptic", [name], maps, courses, spikes=spikes)


def epileptic_generators(timeline: Timeline) -> Iterator[Generator]:
    scenario = timeline.scenario
    if scenario.spikes_per_minute and scenario.spike_uv:
        yield from (_spikes(timeline, focus) for focus in scenario.spike_foci)
    for kind, focus in dict.fromkeys((seizure.kind, seizure.focus) for seizure in scenario.seizures):
        yield _seizures(timeline, kind, focus)
