"""Muscle, by band and by moment: a spatial Wiener filter that learns both sides from the last seconds.

The brain shows its fields at 4 to 13 Hz, where muscle is weak, and muscle shows its own above 34 Hz, where the
brain is weak. One rotation makes both diagonal. Each bin of each direction then loses the share that is muscle.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jit import ramp, stage_step, step
from ..linalg import SEEN_S, RunningCovariance, add_products, eigen_against, multiply, ranked
from ..state import Numbers, numbers
from .framing import Framing
from .ridges import Ridges, update_ridges
from .tape import Tape, copy_into

_MUSCLE_BAND_HZ = (34.0, 95.0)
_FULL_BAND_COLUMNS = 22
_MUSCLE_MEMORY_S = 1.5
_FRAME_SHARE = 0.6  # of muscle's level, which changes faster than its fields
_BRAIN_MEMORY_S = 8.0
_BRAIN_WEIGHTS = np.repeat([0.0, 0.3, 0.7], 2)
_SETTLING_S = 0.5
# The brain's own power above 34 Hz, as a share of that at 10 Hz. Only what exceeds it counts as muscle.
_BRAIN_ABOVE_BAND = 0.032
_BRAIN_SLOPE, _SPIKE_SLOPE = 2.8, 2.0
_FAINT_MUSCLE = 0.2  # against the brain: less than this is left in above the band
_MUSCLE_SHRINKAGE = 0.02
_BRAIN_LOADING = 0.03
# What strong muscle leaves looks like fast activity, so it is over-subtracted, by these factors at these frequencies.
_MARGIN_HZ, _MARGINS, _STRONG_MUSCLE = (10.7, 16.0, 34.0, 45.0), (1.0, 5.0, 5.0, 8.0), 3.0
_SPILL = 0.2  # of the median direction's muscle is in every direction: the fields differ a little from band to band
# Power at 10 Hz, over what brain and muscle explain, counts as a spike's from the first ratio on if the frame also
# stands out at 5 Hz, where muscle has nothing. Otherwise it must pass the second.
_SPIKE_RATIO, _LONE_SPIKE_RATIO, _SPIKE_MARGIN = 1.5, 10.0, 3.0
_SLOW_RATIOS = (8.0, 16.0)
# Muscle is broad. A direction holds the brain's fast activity if its gamma is so many times above both flanks, or
# its beta so many times above all that is faster.
_BANDS_HZ, _HUMP_RATIOS = ((14.0, 19.0), (19.0, 33.0), (34.0, 49.0), (56.0, 82.0)), (2.5, 5.0)
# The rotation is renewed this often, and as soon as muscle or brain has grown this much in one direction.
_REFRESH_S = 0.5
_GROWTH = 1.35
# Rows of the powers that are kept for each direction.
_MUSCLE, _BRAIN, _MUSCLE_AT_REFRESH, _BELOW, _BETA, _GAMMA, _ABOVE = range(7)


def _muscle_spectrum(hz: Floats) -> Floats:
    """Scalp muscle, relative to its mean over the muscle band."""
    return 1.7 / (1 + (17.5 / np.maximum(hz, 0.1)) ** 4) / (1 + (np.minimum(hz, 100) / 75) ** 4)


def _spectra(hz: Floats) -> Floats:
    """The shapes of muscle, background and a spike, and the margin. Background and spike are 1 at the third bin."""
    falling, margins = 10.5 / np.maximum(hz, 5), np.interp(hz, _MARGIN_HZ, _MARGINS)
    return np.array([_muscle_spectrum(hz), falling**_BRAIN_SLOPE, falling**_SPIKE_SLOPE, margins], np.float32)


class MuscleFilter(NamedTuple):
    """Once a hop: `learn_muscle`, then `refresh` if that asks for it, then `estimate_muscle`.

    `learned` has the spectrum's columns in which fields are learned, and `directions` the same after the rotation.
    """

    muscle: RunningCovariance
    brain: RunningCovariance
    ridges: Ridges
    band_weights: Floats
    bands: Floats
    spectra: Floats
    powers: Floats
    filters: Floats
    maps: Floats
    learned: Floats
    directions: Floats
    at: Numbers

    @classmethod
    def of(cls, channels: int, framing: Framing) -> "MuscleFilter":
        band, spectra = framing.columns(*_MUSCLE_BAND_HZ), _spectra(np.repeat(framing.hz, 2))
        weights = np.zeros(band.stop)
        weights[band] = 2 / max(1, band.stop - band.start)
        # Each of these measures muscle's level from one band.
        bands = np.zeros((len(_BANDS_HZ), band.stop), np.float32)
        for row, edges_hz in zip(bands, _BANDS_HZ, strict=True):
            columns = framing.columns(*edges_hz)
            row[columns] = 2 / (spectra[0, columns].sum() + 1e-30)
        top = framing.columns(0, _MUSCLE_BAND_HZ[1] + 5).stop
        return cls(
            muscle=RunningCovariance.of(channels, weights, _MUSCLE_MEMORY_S, framing.hop_s),
            brain=RunningCovariance.of(channels, _BRAIN_WEIGHTS, _BRAIN_MEMORY_S, framing.hop_s),
            ridges=Ridges.of(channels, framing, _spectra, min(1.0, (band.stop - band.start) / _FULL_BAND_COLUMNS)),
            band_weights=weights,
            bands=bands,
            spectra=spectra,
            powers=np.ones((7, channels)),
            filters=np.zeros((channels, channels), np.float32),
            maps=np.zeros((channels, channels), np.float32),
            learned=np.zeros((channels, top), np.float32),
            directions=np.zeros((channels, top), np.float32),
            at=numbers(refresh_hops=framing.hops(_REFRESH_S), hops_left=0),
        )

    @property
    def usable(self) -> bool:
        return bool(self.band_weights.any())

    def refresh(self) -> None:
        """Renew the rotation."""
        brain, powers = self.brain.loaded(_BRAIN_LOADING), self.powers
        ratios, filters, maps = eigen_against(self.muscle.value * _shrinkage(len(brain)), brain)
        # The bands have no covariances of their own. Each new direction takes its share of the old ones' power.
        powers[_BELOW:] = powers[_BELOW:].dot(np.square(filters.dot(self.maps)).T)
        self.filters[:], self.maps[:] = filters, maps
        powers[_MUSCLE] = powers[_MUSCLE_AT_REFRESH] = ratios
        powers[_BRAIN] = 1.0


@functools.lru_cache(4)
def _shrinkage(channels: int) -> Floats:
    return np.where(np.eye(channels), 1.0, 1 - min(0.5, _MUSCLE_SHRINKAGE * max(1.0, channels / 19)))


@step
def _follow_powers(
    directions: Floats, weights: Floats, bands: Floats, powers: Floats, muscle_share: float, brain_share: float
) -> bool:
    """Update each direction's powers. True if the rotation is out of date."""
    grown = False
    for row in range(len(directions)):
        muscle = brain = 0.0
        for column in range(weights.size):
            muscle += weights[column] * directions[row, column] * directions[row, column]
        for column in range(_BRAIN_WEIGHTS.size):
            brain += _BRAIN_WEIGHTS[column] * directions[row, column] * directions[row, column]
        for band in range(len(bands)):
            power = np.float32(0)
            for column in range(bands.shape[1]):
                power += bands[band, column] * directions[row, column] * directions[row, column]
            powers[_BELOW + band, row] += muscle_share * (power - powers[_BELOW + band, row])
        powers[_MUSCLE, row] += muscle_share * (muscle - powers[_MUSCLE, row])
        powers[_BRAIN, row] += brain_share * (brain - powers[_BRAIN, row])
        grown |= powers[_MUSCLE, row] > _GROWTH * (powers[_MUSCLE_AT_REFRESH, row] + _BRAIN_ABOVE_BAND)
        grown |= powers[_BRAIN, row] > _GROWTH
    return grown


@step
def _power(directions: Floats, row: int, index: int) -> float:
    return directions[row, 2 * index] ** 2 + directions[row, 2 * index + 1] ** 2


@step
def _keep_muscle(directions: Floats, weights: Floats, powers: Floats, spectra: Floats, exposed: Floats) -> float:
    """Scale each bin of each direction, in place, to the share of it that is muscle. Returns the highest ratio."""
    count = len(directions)
    usuals, ratios, broad = np.empty(count), np.empty(count), np.empty(count)
    most = mean = slow = 0.0
    for row in range(count):
        muscle, brain, now = powers[_MUSCLE, row], powers[_BRAIN, row], 0.0
        for column in range(weights.size):
            now += weights[column] * directions[row, column] * directions[row, column]
        # Strong muscle reaches down into the band where the brain was measured.
        usuals[row] = usual = max(brain - 0.2 * muscle, 0.2 * brain)
        # The background has its own share of the lower bands.
        below, beta = powers[_BELOW, row] - 0.4 * usual, powers[_BETA, row] - 0.05 * usual
        gamma, above = powers[_GAMMA, row], powers[_ABOVE, row]
        hump = max(gamma / (max(below, above) + 0.02 * usual), beta / (max(gamma, above) + 0.01 * usual))
        broad[row] = 1 - ramp(hump, _HUMP_RATIOS[0], _HUMP_RATIOS[1])
        excess = max(muscle + _FRAME_SHARE * (now - muscle) - _BRAIN_ABOVE_BAND * brain, 0.0)
        ratios[row] = broad[row] * excess / usual
        most, mean = max(most, ratios[row]), mean + ratios[row] / count
        slow = max(slow, _power(directions, row, 1) / usual)
    ordered = np.empty(count)
    copy_into(ordered, ratios)
    spill, strength = _SPILL * ranked(ordered, count // 2), np.float32(mean / (mean + _STRONG_MUSCLE))
    transient = ramp(slow, _SLOW_RATIOS[0], _SLOW_RATIOS[1])
    for row in range(count):
        heard, expected = _power(directions, row, 2) / usuals[row], 1 + ratios[row] * spectra[0, 4]
        spike = max(transient * (heard - _SPIKE_RATIO * expected), heard - _LONE_SPIKE_RATIO * expected, 0.0)
        ratio, spilled = np.float32(ratios[row]), np.float32(broad[row] * spill)
        spike_ratio = np.float32(_SPIKE_MARGIN * spike)
        for column in range(directions.shape[1]):
            part = (ratio + ratio * strength * (spectra[3, column] - np.float32(1)) + spilled) * spectra[0, column]
            whole = part + spectra[1, column] + spike_ratio * spectra[2, column]
            directions[row, column] *= exposed[column] * part / whole
    return most


@step
def _join_unlearned(learned: Floats, spectrum: Floats, muscle: Floats, ratio: float, artefact: Floats) -> None:
    """Where no field is learned, a filter would spread what is there, such as an impedance tone, to other channels.

    So there all channels lose the same share: that of the direction with the highest `ratio` of muscle.
    """
    top = learned.shape[1]
    shares = np.empty(spectrum.shape[1] - top, np.float32)
    for column in range(shares.size):
        shares[column] = ratio * muscle[top + column] / (ratio * muscle[top + column] + _FAINT_MUSCLE)
    for row in range(len(spectrum)):
        copy_into(artefact[row, :top], learned[row])
        given, taken = spectrum[row, top:], artefact[row, top:]
        for column in range(shares.size):
            taken[column] = given[column] * shares[column]


@stage_step
def has_settled(stage: MuscleFilter) -> bool:
    return stage.brain.memory[SEEN_S] >= _SETTLING_S


@stage_step
def learn_muscle(stage: MuscleFilter, spectrum: Floats) -> bool:
    """Update muscle's and the brain's covariance. True if the rotation must be renewed first."""
    at = stage.at
    for row in range(len(spectrum)):
        copy_into(stage.learned[row], spectrum[row])
    multiply(stage.filters, stage.learned, stage.directions)
    shares = add_products(stage.muscle, spectrum, 1.0, 1.0), add_products(stage.brain, spectrum, 1.0, 1.0)
    has_grown = _follow_powers(stage.directions, stage.muscle.weights, stage.bands, stage.powers, shares[0], shares[1])
    if not has_settled(stage):
        return False
    at.hops_left = at.refresh_hops if has_grown or at.hops_left <= 1 else at.hops_left - 1
    return at.hops_left == at.refresh_hops


@stage_step
def estimate_muscle(stage: MuscleFilter, spectrum: Floats, recent: Tape, artefact: Floats) -> None:
    """`artefact` becomes the muscle in this frame's spectrum."""
    weights, exposed = stage.muscle.weights, stage.ridges.exposed
    if stage.at.hops_left == stage.at.refresh_hops:
        multiply(stage.filters, stage.learned, stage.directions)
    if update_ridges(stage.ridges, recent, stage.filters, stage.powers):
        # A ridge must not count as muscle, or it would raise the level that it has to stand out from.
        for column in range(weights.size):
            weights[column] = stage.band_weights[column] * exposed[column]
    ratio = _keep_muscle(stage.directions, weights, stage.powers, stage.spectra, exposed)
    multiply(stage.maps, stage.directions, stage.learned)
    _join_unlearned(stage.learned, spectrum, stage.spectra[0], ratio, artefact)
