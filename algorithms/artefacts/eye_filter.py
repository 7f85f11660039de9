"""Blinks and eye movements, frame by frame, with maps that start from anatomy and are learned from each blink."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jit import ramp, stage_step, step
from ..linalg import SEEN_S, RunningCovariance, add_products, inverse_root
from ..state import Numbers, numbers
from .eye_field import EyeField, fall_noise, map_traits
from .eye_kernels import (
    COLUMNS,
    DIRECTIONS,
    SLOW_WEIGHTS,
    iterate_maps,
    listen,
    loudest,
    orthonormalise,
    periodic_waves,
    remove,
    restrain,
    source_traits,
)
from .framing import Framing
from .tape import Tape, copy_into

_BACKGROUND_MEMORY_S = 20.0
_MAP_MEMORY_S = 4.0  # of ocular frames, however long they take to come
_REFRESH_S = 0.5
_HOLD_S = 1.0
_LOUDEST_BACKGROUND = 4.0
_HISTORY_S = 2.0
_RHYTHM_BAND_HZ = (1.5, 15.0)
_RHYTHM_RATE_HZ = 64.0
# Where doubt begins and where it is complete.
_SHARPNESS = (0.12, 0.25)
_REPETITION = (0.4, 0.55)
_LIKENESS = (0.6, 0.8)
# Nothing is removed from the slow wave that follows a spike, nor when a blink hides a rhythm for a moment.
_AFTER_SPIKE_S, _LEAST_SPIKE_RATIO = 0.4, 6.0
_AFTER_RHYTHM_S, _SURE_REPETITION = 1.5, 0.58
# Nor from what the eyes' maps fit this badly: a slow swing with its end cut off would look like a spike.
_LEAST_SCALE, _AFTER_MISFIT_S = 0.6, 0.6
# Slower repetition is counted wave by wave. So many in an even run are spared, and so many spare what follows too.
_SLOW_HISTORY_S, _SLOW_STEP_S = 8.0, 1 / 16
_PERIODIC_WAVES, _SURE_WAVES, _AFTER_WAVES_S = 4, 6, 3.0
_WAVE_POWER = 1.5  # the most in one of its frames, over its squared height


def _stride(framing: Framing) -> int:
    return max(1, int(framing.rate_hz / _RHYTHM_RATE_HZ))


def _band_limiter(samples: int, rate_hz: float) -> Floats:
    """The matrix that turns a signal's autocorrelation into that of its rhythmic band, up to the longest period."""
    hz = np.fft.rfftfreq(2 * samples, 1 / rate_hz)
    waves = np.cos(2 * np.pi * np.outer(np.arange(samples) / rate_hz, hz))
    limiter = (waves[: round(rate_hz / _RHYTHM_BAND_HZ[0])] * np.interp(hz, (0.7, 1.7, 15, 25), (0, 1, 1, 0))) @ waves.T
    limiter[:, 1:] *= 2
    return limiter


class EyeFilter(NamedTuple):
    """Once a hop: `begin_eyes`, then `refresh` if that asks for it, then `estimate_eyes`."""

    background: RunningCovariance
    known: Floats
    bases: Floats
    limiter: Floats
    fields: Floats
    anatomy: Floats
    learned: Floats
    precision: Floats
    probes: Floats
    heard: Floats
    seen: Floats
    maps: Floats
    filters: Floats
    trust: Floats
    slow: Floats
    artefact: Floats
    at: Numbers

    @classmethod
    def of(cls, field: EyeField, framing: Framing) -> "EyeFilter":
        channels, stride = len(field.fields), _stride(framing)
        rate_hz = framing.rate_hz / stride
        fields = np.ascontiguousarray((field.fields / (np.linalg.norm(field.fields, axis=0) + 1e-30)).T)
        return cls(
            background=RunningCovariance.of(channels, SLOW_WEIGHTS, _BACKGROUND_MEMORY_S, framing.hop_s),
            known=field.known,
            bases=field.bases,
            limiter=_band_limiter(round(_HISTORY_S * rate_hz), rate_hz),
            fields=fields,
            # The eyes hardly turn forward; that field only gives the third map a direction until one is learned.
            anatomy=fields * [[1.0], [1e-2], [1.0]],
            learned=np.zeros((channels, channels)),
            precision=np.zeros((channels, channels)),
            probes=np.zeros((DIRECTIONS, channels)),
            heard=np.zeros((DIRECTIONS, SLOW_WEIGHTS.size)),
            seen=np.zeros((2, channels)),
            maps=fields[[2, 0, 1]],
            filters=np.zeros((DIRECTIONS, channels)),
            trust=np.zeros(DIRECTIONS),
            slow=np.zeros((round(_SLOW_HISTORY_S / _SLOW_STEP_S), channels)),
            artefact=np.zeros((channels, COLUMNS), np.float32),
            at=numbers(
                hop_s=framing.hop_s,
                stride=stride,
                shortest_period=round(rate_hz / _RHYTHM_BAND_HZ[1]),
                slow_hops=framing.hops(_SLOW_STEP_S),
                refresh_hops=framing.hops(_REFRESH_S),
                hops=0,
                hops_left=0,
                run_ends=0,
                run_height=0.0,
                evidence=0.0,
                spared_s=0.0,
                anatomy_weight=0.0,
                noise=0.0,
                maps_are_stale=True,
            ),
        )

    @staticmethod
    def history(framing: Framing) -> int:
        return round(_HISTORY_S * (framing.rate_hz / _stride(framing))) * _stride(framing)

    def refresh(self) -> None:
        """Invert the background anew."""
        background = self.background.loaded(0.02)
        root = inverse_root(background)
        root.T.dot(root, self.precision)
        self.at["anatomy_weight"], self.at["noise"] = background.trace(), fall_noise(self.bases, background)


@stage_step
def _has_background(stage: EyeFilter) -> bool:
    return stage.background.memory[SEEN_S] >= _REFRESH_S


@stage_step
def begin_eyes(stage: EyeFilter, spectrum: Floats) -> bool:
    """True if the background must be inverted anew first."""
    at = stage.at
    at.hops += 1
    slow = stage.slow[at.hops // at.slow_hops % len(stage.slow)]
    for row in range(slow.size):
        slow[row] = spectrum[row, 0]
    if not _has_background(stage):
        return False
    at.hops_left = at.refresh_hops if at.hops_left <= 1 else at.hops_left - 1
    return at.hops_left == at.refresh_hops


@stage_step
def estimate_eyes(stage: EyeFilter, spectrum: Floats, recent: Tape) -> bool:
    """True if the eyes have a part in this frame's spectrum. It is then in `artefact`."""
    at, scale, removed = stage.at, 1.0, 0.0
    if _has_background(stage):
        if at.hops_left == at.refresh_hops:
            _aim_probes(stage.fields, stage.precision, stage.probes)
            at.maps_are_stale = True
        energy, loudness = listen(spectrum, stage.precision, stage.probes, stage.heard)
        at.evidence *= math.exp(-at.hop_s / _HOLD_S)
        at.spared_s -= at.hop_s
        if loudness > 3:
            _observe(stage, spectrum, recent)
        if at.evidence > 0.01:
            if at.maps_are_stale:
                _refresh_maps(stage)
            removed = remove(stage.artefact, spectrum, stage.filters, stage.maps, stage.trust, at.evidence, energy)
            if restrain(stage.artefact, spectrum, stage.background.value) < _LEAST_SCALE:
                at.spared_s, at.evidence = max(at.spared_s, _AFTER_MISFIT_S), 0.0
        # Loud frames are scaled down, or blinks that were missed would become background and hide the next ones.
        scale = min(1.0, 4 * len(spectrum) / (energy + 1e-12), _LOUDEST_BACKGROUND / (loudness + 1e-12))
    add_products(stage.background, spectrum, scale, (1 - removed) * (1 - removed))
    return removed != 0


@step
def _aim_probes(fields: Floats, precision: Floats, probes: Floats) -> None:
    maps = np.empty((DIRECTIONS, len(precision)))
    for index in range(DIRECTIONS):
        copy_into(maps[index], fields[index])
    orthonormalise(maps, precision, probes)


@stage_step
def _observe(stage: EyeFilter, spectrum: Floats, recent: Tape) -> None:
    """Weigh the evidence that this frame is ocular, and learn its map if it surely is."""
    at, seen_map, seen_filter = stage.at, stage.seen[0], stage.seen[1]
    ratio = loudest(spectrum, stage.probes, stage.heard, seen_map, seen_filter)
    likeness, cortical = map_traits(seen_map, stage.known, stage.bases, at.noise)
    if likeness < _LIKENESS[0] and at.evidence < 0.01:
        return
    # A frontal spike is too sharp for the eyes, and a frontal seizure too rhythmic.
    sharpness, repetition = source_traits(seen_filter, spectrum, recent, at.stride, stage.limiter, at.shortest_period)
    sharp, rhythmic = ramp(sharpness, _SHARPNESS[0], _SHARPNESS[1]), ramp(repetition, _REPETITION[0], _REPETITION[1])
    if sharp == 1 and ratio > _LEAST_SPIKE_RATIO:
        at.spared_s = max(at.spared_s, _AFTER_SPIKE_S)
    if repetition > _SURE_REPETITION:
        at.spared_s = max(at.spared_s, _AFTER_RHYTHM_S)
    is_spared = _is_periodic(at, seen_filter, stage.slow, ratio) or at.spared_s > 0
    doubt = 1.0 if is_spared else max(sharp, rhythmic, cortical)
    at.evidence = min(max(at.evidence, ramp(likeness, _LIKENESS[0], _LIKENESS[1]) * ramp(ratio, 3.0, 6.0)), 1 - doubt)
    sure = ramp(likeness, 0.7, 0.9) * ramp(ratio, 6.0, 12.0) * (1 - doubt)
    if sure > 0:
        learned, kept = stage.learned, math.exp(-sure * at.hop_s / _MAP_MEMORY_S)
        for row in range(len(learned)):
            weight = 16 * at.hop_s * sure * seen_map[row]
            for other in range(len(learned)):
                learned[row, other] = kept * learned[row, other] + weight * seen_map[other]
        at.maps_are_stale = True


@step
def _is_periodic(at: Numbers, seen_filter: Floats, slow: Floats, ratio: float) -> bool:
    """Whether the frame belongs to a slow, even run. One far larger than the run's waves is a blink upon them."""
    waves, height = periodic_waves(seen_filter, ratio, slow, at.hops // at.slow_hops, at.slow_hops * at.hop_s)
    is_in_run = waves >= _PERIODIC_WAVES and ratio < _WAVE_POWER * height * height
    if is_in_run and waves >= _SURE_WAVES:
        at.run_ends, at.run_height = at.hops + round(_AFTER_WAVES_S / at.hop_s), height
    return is_in_run or (at.hops < at.run_ends and ratio < _WAVE_POWER * at.run_height * at.run_height)


@stage_step
def _refresh_maps(stage: EyeFilter) -> None:
    """The maps in which the eyes stand out most from the background, and how far each is to be trusted."""
    iterate_maps(stage.maps, stage.filters, stage.learned, stage.anatomy, stage.at.anatomy_weight, stage.precision)
    for index in range(DIRECTIONS):
        stage.trust[index] = ramp(map_traits(stage.maps[index], stage.known, stage.bases, 0.0)[0], 0.3, 0.6)
    stage.at.maps_are_stale = False
