"""Narrow peaks in the fast spectrum. Muscle is broad, so a peak is a rhythm, and the muscle filter spares it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jit import stage_step, step
from ..linalg import multiply, new_memory, next_share
from ..state import Numbers, numbers
from .framing import Framing, hann
from .tape import Tape, last_of

_FRAMES = 4
_STEP_S = 0.125
_MEMORY_S = 0.2
_BAND_HZ = (12.0, 95.0)
_FLOOR_BINS = 15
# Directions average noise away. With few, muscle is let through rather than a rhythm lost; many are not independent.
_FEWEST, _MOST = 12, 32
# How far a ridge must stand out, in standard deviations of the power that it is compared with.
_LEAST_DEVIATIONS, _SURE_DEVIATIONS = 5.5, 9.0


class Ridges(NamedTuple):
    """`exposed` has, for each column of a frame, 0 under a ridge and 1 elsewhere."""

    exposed: Floats
    power: Floats
    memory: Floats
    spectra: Floats
    reach: Floats
    waves: Floats
    halves: Floats
    bins: Floats
    at: Numbers

    @classmethod
    def of(cls, channels: int, framing: Framing, spectra: Callable[[Floats], Floats], band_share: float) -> "Ridges":
        """`spectra` gives the usual shapes of muscle and brain, as its first two rows, at any frequencies."""
        half, step_hops = _FRAMES * framing.size // 2, framing.hops(_STEP_S)
        hz = np.fft.rfftfreq(2 * half, 1 / framing.rate_hz)
        hz = hz[hz <= _BAND_HZ[1]]
        # From the middle outward: flat for half of the way, and then half of a Hann window.
        taper = np.concatenate([np.ones(half - half // 2), hann(2 * (half // 2))[half // 2 :]])
        taper *= math.sqrt((framing.window @ framing.window) / (2 * taper @ taper - 1))
        taper[0] /= 2  # The middle sample is folded onto itself.
        radians = 2 * np.pi * np.outer(np.arange(half), hz) / framing.rate_hz
        reach = np.clip(1.5 - np.abs(hz[:, None] - framing.hz) / 6, 0, 1)
        # Where the rate leaves only a share of the muscle band, a rhythm fills more of it, and stands out less.
        deviation = max(band_share, 0.25) / math.sqrt(min(max(channels, _FEWEST), _MOST))
        return cls(
            exposed=np.ones(2 * framing.hz.size, np.float32),
            power=np.zeros(hz.size, np.float32),
            memory=new_memory(_MEMORY_S, step_hops * framing.hop_s),
            spectra=spectra(hz),
            reach=np.repeat(reach * (hz >= _BAND_HZ[0])[:, None], 2, axis=1),
            waves=(np.array([np.cos(radians), np.sin(radians)]) * taper[:, None]).astype(np.float32),
            halves=np.empty((2, channels, half), np.float32),
            bins=np.empty((3, channels, hz.size), np.float32),
            at=numbers(step_hops=step_hops, hops_left=0, deviation=deviation),
        )


@stage_step
def _fold(recent: Tape, halves: Floats) -> None:
    """The even and the odd part of the newest samples about their middle. This halves the transform's work."""
    half = halves.shape[2]
    for row in range(halves.shape[1]):
        around, even, odd = last_of(recent, row, 2 * half), halves[0, row], halves[1, row]
        later = around[half:]
        for index in range(half):
            odd[index] = around[np.uint64(half - index)]  # Unsigned, so that no check for a negative index is made.
        for index in range(half):
            even[index], odd[index] = later[index] + odd[index], later[index] - odd[index]


@step
def _blend_power(mean: Floats, directions: Floats, powers: Floats, spectra: Floats, share: float) -> None:
    """Blend in each bin's power, over what muscle and brain explain, summed over the directions."""
    for index in range(mean.size):
        mean[index] *= 1 - share
    for row in range(directions.shape[1]):
        muscle, brain = np.float32(abs(powers[0, row]) / share), np.float32(powers[1, row] / share)
        for index in range(mean.size):
            real, imaginary = directions[0, row, index], directions[1, row, index]
            mean[index] += (real * real + imaginary * imaginary) / (
                muscle * spectra[0, index] + brain * spectra[1, index]
            )


@step
def _median_around(power: Floats, centre: int, scratch: Floats) -> float:
    """The median of as many bins as `scratch` holds, mirrored at the ends."""
    last = power.size - 1
    for count in range(scratch.size):
        value, place = power[last - abs(last - abs(centre - scratch.size // 2 + count))], count
        while place and scratch[place - 1] > value:
            scratch[place] = scratch[place - 1]
            place -= 1
        scratch[place] = value
    return scratch[scratch.size // 2]


@step
def _expose(exposed: Floats, power: Floats, reach: Floats, deviation: float) -> None:
    scratch = np.empty(_FLOOR_BINS)
    for column in range(exposed.size):
        exposed[column] = 1.0
    for index in range(power.size):
        # Most bins do not stand out from half of their neighbours, which is quicker to count than to sort.
        limit, below, last = power[index] / (1 + _LEAST_DEVIATIONS * deviation), 0, power.size - 1
        for other in range(index - _FLOOR_BINS // 2, index + _FLOOR_BINS // 2 + 1):
            below += power[last - abs(last - abs(other))] < limit
        if below > _FLOOR_BINS // 2:
            deviations = (power[index] / (_median_around(power, index, scratch) + 1e-12) - 1) / deviation
            strength = min(1.0, (deviations - _LEAST_DEVIATIONS) / (_SURE_DEVIATIONS - _LEAST_DEVIATIONS))
            for column in range(exposed.size):
                exposed[column] = min(exposed[column], 1 - strength * reach[index, column])


@stage_step
def update_ridges(ridges: Ridges, recent: Tape, filters: Floats, powers: Floats) -> bool:
    """Call once a hop. `powers` has muscle's and brain's rows. True if `exposed` was renewed."""
    at, bins = ridges.at, ridges.bins
    at.hops_left -= 1
    if at.hops_left > 0:
        return False
    at.hops_left = at.step_hops
    _fold(recent, ridges.halves)
    for part in range(2):
        multiply(ridges.halves[part], ridges.waves[part], bins[2])
        multiply(filters, bins[2], bins[part])
    _blend_power(ridges.power, bins, powers, ridges.spectra, next_share(ridges.memory, 1.0))
    _expose(ridges.exposed, ridges.power, ridges.reach, at.deviation)
    return True
