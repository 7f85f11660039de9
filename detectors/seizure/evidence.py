"""What each epoch says for and against a seizure, relative to the patient's own baseline.

Rises are differences of levels, which are natural logarithms of power.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...algorithms import Flags, Floats, Numbers, dot, numbers, stage_step
from ...algorithms.artefacts import EyeField
from ...algorithms.linalg import quantile
from ..scalp import Scalp
from .description import Rhythm
from .jerkiness import MiddleBand, jerkiness
from .levels import BINS, HZ, MUSCLE, Spectra
from .rhythms import PURITY, RHYTHM, SLOW_ACTIVITY, Rhythms, add_rhythms, fundamental, place_of_largest
from .rises import Rises, add_rises, find_lasting, shared_rises

FEATURES = (
    *("absolute_sum", "new_rhythm", "evolution", "new_slow_activity", "lasting_theta", "lasting_alpha"),
    *("lasting_fast", "spread", "one_sided", "sway", "jerkiness", "jolt"),
)
_ABSOLUTE_SUM, _NEW_RHYTHM, _EVOLUTION, _NEW_SLOW_ACTIVITY, _LASTING_THETA, _LASTING_ALPHA = range(6)
_LASTING_FAST, _SPREAD, _ONE_SIDED, _SWAY, _JERKINESS, _JOLT = range(6, len(FEATURES))
PURITY_AT, MUSCLE_RISE_AT, MUSCLE_UV_AT = range(len(FEATURES), len(FEATURES) + 3)
_EPOCHS = 3  # over which the leading rhythm's power and the jerkiness are averaged
_JOLT_UV = 200.0
_MUSCLE_RMS_PER_BIN = 3.2


@dataclass(frozen=True)
class Evidence:
    """`features` sum up the whole head, for the model and for what reviews teach.

    `purity` is how narrow the best rhythm has been for some seconds, whatever the baseline. `muscle_rise` is that of
    three channels in four, before cleaning. `lone_rhythm` is a large one with little or no field that speeds up or
    slows down, as no electrode does.
    """

    features: dict[str, float]
    purity: float
    muscle_rise: float
    muscle_uv: float
    lone_rhythm: Rhythm | None


class Head(NamedTuple):
    """`values` are the `FEATURES`, and then the three other numbers of `Evidence`.

    The leading rhythm is in the bin `at.peak`, where each channel has this `power` and this `rise`.
    `powers` and `kurtoses` are rings of the last epochs.
    """

    rises: Rises
    rhythms: Rhythms
    middle_band: MiddleBand
    neighbours: Flags
    sides: Floats
    powers: Floats
    kurtoses: Floats
    power: Floats
    rise: Floats
    values: Floats
    at: Numbers

    @classmethod
    def of(cls, scalp: Scalp, size: int, rate_hz: float) -> "Head":
        """An epoch has `size` samples."""
        channels = len(scalp.neighbours)
        return cls(
            rises=Rises.of(channels),
            rhythms=Rhythms.of(),
            middle_band=MiddleBand.of(size, rate_hz),
            neighbours=scalp.neighbours,
            sides=scalp.sides,
            powers=np.zeros((_EPOCHS, channels, BINS)),
            kurtoses=np.zeros(_EPOCHS),
            power=np.zeros(channels),
            rise=np.zeros(channels),
            values=np.zeros(MUSCLE_UV_AT + 1),
            at=numbers(epochs=0, peak=0, jolt=0.0),
        )

    def evidence(self, lone_rhythm: Rhythm | None) -> Evidence:
        *features, purity, muscle_rise, muscle_uv = self.values.tolist()
        return Evidence(dict(zip(FEATURES, features, strict=True)), purity, muscle_rise, muscle_uv, lone_rhythm)

    def is_benign(self, epoch: Spectra, scalp: Scalp, eyes: EyeField) -> bool:
        """Whether the leading rhythm is alpha at the back of the head, or a run of blinks."""
        peak = self.at["peak"]
        if HZ[peak] >= 6:
            return bool(7 <= HZ[peak] <= 13 and scalp.back[self.power.argmax()] and abs(self.sides @ self.rise) < 2.5)
        bins = epoch.bins[:, peak]
        in_phase = (bins * bins[np.abs(bins).argmax()].conjugate()).real.astype(np.float64)
        return bool(eyes.likeness(in_phase[:, None])[0] > 0.8)


@stage_step
def _clipped(value: float, lowest: float, highest: float) -> float:
    return min(highest, value) if value > lowest else lowest


@stage_step
def weigh_levels(head: Head, epoch: Spectra, quantiles: Floats, absolute_sum: float) -> None:
    """Once a step. A channel that cannot be read counts as showing nothing new.

    `quantiles` are the baseline's median and ninth decile of the levels; NaN where it has none.
    """
    values, lasting, ordered = head.values, head.rises.lasting, epoch.ordered
    add_rises(head.rises, epoch.levels, quantiles, epoch.readable)
    find_lasting(head.rises, head.neighbours)
    spread, values[MUSCLE_RISE_AT] = shared_rises(head.rises, epoch.readable)
    values[_ABSOLUTE_SUM], values[_SPREAD] = _clipped(math.log(absolute_sum), 0.0, 1.5), _clipped(spread, -1.0, 4.0)
    values[_LASTING_THETA], values[_LASTING_ALPHA] = _clipped(lasting[0], 0.0, 3.0), _clipped(lasting[1], -0.5, 2.0)
    values[_LASTING_FAST], values[_SWAY] = _clipped(lasting[2], -0.5, 2.0), _clipped(lasting[3], -0.5, 2.0)
    muscle = (ordered[(len(ordered) - 1) // 2, MUSCLE] + ordered[len(ordered) // 2, MUSCLE]) / 2
    values[MUSCLE_UV_AT] = math.exp(muscle / 2) * _MUSCLE_RMS_PER_BIN


@stage_step
def _keep_power(powers: Floats, turn: int, power: Floats) -> None:
    for row in range(len(power)):
        for index in range(BINS):
            powers[turn, row, index] = power[row, index]


@stage_step
def _map_rhythm(head: Head, readable: Flags, is_new: bool) -> None:
    """A new rhythm rises over the baseline, and another over the median channel."""
    power, rise, peak, count = head.power, head.rise, head.at.peak, 0
    for row in range(power.size):
        total = 0.0
        for turn in range(_EPOCHS):
            total += head.powers[turn, row, peak]
        power[row] = rise[count] = total * readable[row] / min(head.at.epochs, _EPOCHS) + 1e-30
        count += readable[row]
    middle = math.log(quantile(rise[:count], 0.5))
    for row in range(power.size):
        counts = head.rises.known[row] if is_new else readable[row]
        rise[row] = math.log(power[row]) - (head.rises.spectra[0, row, peak] if is_new else middle) if counts else 0.0


@stage_step
def weigh_rhythms(head: Head, epoch: Spectra, lone_peak: int) -> None:
    """Once a step, after `weigh_levels`. A `lone_peak` other than 0 is the leading rhythm."""
    at, values, paths, turn = head.at, head.values, head.rhythms.paths, head.at.epochs % _EPOCHS
    _keep_power(head.powers, turn, epoch.power)
    before = head.powers[max(at.epochs - 1, 0) % _EPOCHS]
    at.epochs += 1
    values[_EVOLUTION] = add_rhythms(head.rhythms, epoch.power, before, head.rises.spectra, head.rises.known)
    for path, place in ((RHYTHM, _NEW_RHYTHM), (PURITY, PURITY_AT), (SLOW_ACTIVITY, _NEW_SLOW_ACTIVITY)):
        values[place] = paths[path, place_of_largest(paths[path])]
    is_new = values[_NEW_RHYTHM] >= min(0.5, values[PURITY_AT])
    at.peak = lone_peak or fundamental(paths[RHYTHM if is_new else PURITY], epoch.power)
    _map_rhythm(head, epoch.readable, is_new)
    values[_ONE_SIDED] = min(abs(dot(head.sides, head.rise)), 2.0)
    head.kurtoses[turn] = jerkiness(head.middle_band, epoch.samples[place_of_largest(head.rise)])
    values[_JERKINESS] = (head.kurtoses[0] + head.kurtoses[1] + head.kurtoses[2]) / min(at.epochs, _EPOCHS)
    # A jolt rings on through the filters for some seconds.
    at.jolt = max(0.8 * at.jolt, _clipped(math.log(epoch.largest_uv / _JOLT_UV + 1e-9), 0.0, 2.0))
    values[_JOLT] = at.jolt * _clipped(1.5 - values[_NEW_RHYTHM], 0.0, 1.0)
