"""What the spectrum says along a ridge, by itself and against the baseline.

All values are differences of levels, which are natural logarithms of power. Ages count back from the newest epoch.
"""

import math
from typing import NamedTuple

import numpy as np

from ...algorithms import Floats, Integers, stage_step
from .history import EPOCHS
from .levels import BINS
from .ridges import EXCESS_EPOCHS, FLANK_FROM, PEAK_EPOCHS, flanks
from .slots import HZ_A_BIN, SCALE_OF, Slots
from .spectrograms import SLOW, WIDTH

PLAIN = (
    *("above_slower", "above_slower_8s", "above_faster", "above_faster_8s", "peak", "peak_24s", "least_peak"),
    *("harmonic", "subharmonic", "subharmonic_level", "slower_power", "faster_power", "purity", "run"),
    *("glide", "evolution", "evolution_size", "wander", "waxing", "heard"),
    *("evolution_32s", "straightness_32s", "straightness"),
)
RELATIVE = (
    *("rise", "rise_3s", "rise_8s", "rise_24s", "excess_3s", "excess_8s", "least_excess", "broad_rise"),
    *("broad_rise_8s", "slow_rise", "fast_rise", "usual_peak", "usual_spread", "growth"),
)
_NAMES = PLAIN + RELATIVE
# The tracks, which have a value for each age. Those from `_HARMONIC` on are needed for the newest epochs only.
_SLOWER, _FASTER, _PEAK, _HZ, _LEVEL, _CLARITY, _WAXING, _RISE, _EXCESS, _END_LEVEL = range(10)
_HARMONIC, _SUBHARMONIC, _SUBHARMONIC_LEVEL, _SLOWER_POWER, _FASTER_POWER, _PURITY = range(10, 16)
_SLOW_RISE, _BROAD_RISE, _FAST_RISE = range(16, 19)
_TRACKS, _NEWEST = 19, 8
# Most values are the mean of one track over so many epochs.
_MEAN_OF = {
    "above_slower": (_SLOWER, 3),
    "above_slower_8s": (_SLOWER, 8),
    "above_faster": (_FASTER, 3),
    "above_faster_8s": (_FASTER, 8),
    "peak": (_PEAK, PEAK_EPOCHS),
    "peak_24s": (_PEAK, 24),
    "harmonic": (_HARMONIC, 8),
    "subharmonic": (_SUBHARMONIC, 8),
    "subharmonic_level": (_SUBHARMONIC_LEVEL, 8),
    "slower_power": (_SLOWER_POWER, 8),
    "faster_power": (_FASTER_POWER, 8),
    "purity": (_PURITY, 3),
    "waxing": (_WAXING, 8),
    "rise": (_RISE, 1),
    "rise_3s": (_RISE, 3),
    "rise_8s": (_RISE, 8),
    "rise_24s": (_RISE, 24),
    "excess_3s": (_EXCESS, EXCESS_EPOCHS),
    "excess_8s": (_EXCESS, 8),
    "broad_rise": (_BROAD_RISE, 3),
    "broad_rise_8s": (_BROAD_RISE, 8),
    "slow_rise": (_SLOW_RISE, 4),
    "fast_rise": (_FAST_RISE, 4),
    "growth": (_END_LEVEL, 3),
}
_MEANS = np.array([(_NAMES.index(name), *each) for name, each in _MEAN_OF.items()])
_LEAST_PEAK_AT, _RUN_AT, _GLIDE_AT, _WANDER_AT, _HEARD_AT, _EVOLUTION_AT, _EVOLUTION_SIZE_AT = map(
    _NAMES.index, ("least_peak", "run", "glide", "wander", "heard", "evolution", "evolution_size")
)
_STRAIGHTNESS_AT, _EVOLUTION_32S_AT, _STRAIGHTNESS_32S_AT = map(
    _NAMES.index, ("straightness", "evolution_32s", "straightness_32s")
)
_LEAST_EXCESS_AT, _USUAL_PEAK_AT, _USUAL_SPREAD_AT, _GROWTH_AT = map(
    _NAMES.index, ("least_excess", "usual_peak", "usual_spread", "growth")
)
_RISE_EDGES = (1, 5, 35, 51)  # the quick scale's bins of the slow, the broad and the fast rise
# An epoch belongs to the present rhythm if its peak is this high, and its level has not fallen this far short.
_LEAST_PEAK, _MOST_SHORTFALL = 0.7, 2.0


class RidgeValues(NamedTuple):
    """`values` has a row for each slot: `PLAIN`, and then `RELATIVE`."""

    values: Floats
    tracks: Floats

    @classmethod
    def of(cls, values: Floats) -> "RidgeValues":
        return cls(values, np.zeros((_TRACKS, EPOCHS)))


@stage_step
def _mean(track: Floats) -> float:
    total = 0.0
    for age in range(track.size):
        total += track[age]
    return total / track.size


@stage_step
def _trend(hz: Floats, clarity: Floats, count: int) -> tuple[float, float]:
    """The change in frequency over the newest epochs, by a line that heeds the clear ones, and the scatter about it."""
    total = ages = squares = values = products = powers = 0.0
    for age in range(min(count, hz.size)):
        weight = min(clarity[age], 1.5) + 0.02
        total, ages, squares = total + weight, ages + weight * age, squares + weight * age * age
        values, products = values + weight * hz[age], products + weight * age * hz[age]
        powers += weight * hz[age] * hz[age]
    spread, shared = squares / total - (ages / total) ** 2 + 0.1, (products - ages * values / total) / total
    rest = powers / total - (values / total) ** 2 - shared * shared / spread
    return -shared / math.sqrt(spread) * math.sqrt(12.0), math.sqrt(max(rest, 0.0))


@stage_step
def _run(clarity: Floats) -> int:
    """For how many epochs the ridge has stood out, but for single ones."""
    for age in range(clarity.size - 1):
        if clarity[age] == 0 and clarity[age + 1] == 0:
            return age
    return clarity.size


@stage_step
def _track_harmonics(levels: Floats, scale: int, at: int, tracks: Floats, age: int) -> None:
    half, first, harmonic = (at + 1) // 2, scale * WIDTH, -math.inf
    for double in range(min(2 * at - 1, BINS - 2), min(2 * at + 2, BINS)):
        slower, faster = flanks(levels, scale, double)
        harmonic = max(harmonic, 0.5 * (slower + faster))
    slower, faster = flanks(levels, scale, half)
    tracks[_HARMONIC, age], tracks[_SUBHARMONIC, age] = harmonic, 0.5 * (slower + faster)
    tracks[_SUBHARMONIC_LEVEL, age] = levels[first + half] - levels[first + at]


@stage_step
def _track_purity(power: Floats, at: int, tracks: Floats, age: int) -> None:
    """`power` begins at the ridge's scale."""
    slower = faster = np.float32(0)
    for index in range(WIDTH):
        slower += power[index] * np.float32((index > 0) & (index < at - 2))
        faster += power[index] * np.float32((index > at + 2) & (index < BINS))
    below, above = 0.1 + slower / power[at], 0.1 + faster / power[at]
    tracks[_SLOWER_POWER, age], tracks[_FASTER_POWER, age] = math.log(below), math.log(above)
    tracks[_PURITY, age] = -math.log(below + above)


@stage_step
def _track_rises(levels: Floats, usual: Floats, tracks: Floats, age: int) -> None:
    for part in range(3):
        total = np.float32(0)
        for index in range(_RISE_EDGES[part], _RISE_EDGES[part + 1]):
            total += levels[index] - usual[index]
        tracks[_SLOW_RISE + part, age] = total / (_RISE_EDGES[part + 1] - _RISE_EDGES[part])


@stage_step
def _track_clarity(tracks: Floats, ages: int) -> None:
    level = _mean(tracks[_LEVEL, : min(_NEWEST, ages)])
    for age in range(ages):
        is_loud = tracks[_LEVEL, age] > level - _MOST_SHORTFALL
        tracks[_CLARITY, age] = max(tracks[_PEAK, age] - _LEAST_PEAK, 0.0) * is_loud
        tracks[_WAXING, age] = abs(tracks[_LEVEL, age] - level)


@stage_step
def _describe_course(hz: Floats, clarity: Floats, scale: int, found: Floats) -> None:
    """How the frequency has moved: in the present run, in the newest epochs, and in all."""
    # A faster rhythm moves by more hertz for the same change.
    run, unit_hz = _run(clarity), 1.0 if scale == SLOW else max(1.0, hz[0] / 3)
    found[_RUN_AT], found[_HEARD_AT] = math.log(1 + run), math.log(min(hz.size, 12))
    change, scatter = _trend(hz, clarity, max(run, 5))
    found[_EVOLUTION_AT] = min(max(change / unit_hz, -2.0), 2.0)
    found[_EVOLUTION_SIZE_AT], found[_WANDER_AT] = abs(found[_EVOLUTION_AT]), math.log(scatter / unit_hz + 0.03)
    found[_STRAIGHTNESS_AT] = math.log(1 + abs(change) / (scatter + 0.06 * unit_hz))
    found[_GLIDE_AT] = min(abs(_trend(hz, clarity, min(hz.size, _NEWEST))[0]) / unit_hz, 2.0)
    change, scatter = _trend(hz, clarity, hz.size)
    found[_EVOLUTION_32S_AT] = min(abs(change) / unit_hz, 2.0)
    found[_STRAIGHTNESS_32S_AT] = math.log(1 + abs(change) / (scatter + 0.06 * unit_hz))


@stage_step
def _sum_up(tracks: Floats, ages: int, found: Floats) -> None:
    for at in range(len(_MEANS)):
        found[_MEANS[at, 0]] = _mean(tracks[_MEANS[at, 1], : min(_MEANS[at, 2], ages)])
    earlier = min(_NEWEST, ages - 1)
    found[_GROWTH_AT] -= _mean(tracks[_END_LEVEL, earlier : min(earlier + 10, ages)])
    peak = excess = math.inf
    for age in range(min(5, ages)):
        peak, excess = min(peak, tracks[_PEAK, age]), min(excess, tracks[_EXCESS, age])
    found[_LEAST_PEAK_AT], found[_LEAST_EXCESS_AT] = peak, excess


@stage_step
def describe_ridges(
    stage: RidgeValues, slots: Slots, power: Floats, levels: Floats, order: Integers, baseline: Floats
) -> None:
    """`power` and `levels` are those of `Ridges`, and `baseline` is the levels of `Usual`.

    Where that is NaN, so are the relative values.
    """
    tracks, paths, ages = stage.tracks, slots.paths, order.size
    for slot in range(len(paths)):
        source, scale, end, found = slots.sources[slot], SCALE_OF[slot], paths[slot, 0], stage.values[slot]
        usual, high, first = baseline[0, source], baseline[1, source], scale * WIDTH
        for age in range(ages):
            own, at = levels[source, order[age]], paths[slot, age]
            slower, faster = flanks(own, scale, at)
            tracks[_SLOWER, age], tracks[_FASTER, age], tracks[_PEAK, age] = slower, faster, 0.5 * (slower + faster)
            level = own[first + at]
            tracks[_HZ, age], tracks[_LEVEL, age] = at * HZ_A_BIN[slot], level
            tracks[_RISE, age], tracks[_EXCESS, age] = level - usual[first + at], level - high[first + at]
            tracks[_END_LEVEL, age] = own[first + end]
            if age < _NEWEST:
                _track_harmonics(own, scale, at, tracks, age)
                _track_purity(power[source, order[age], first:], at, tracks, age)
                _track_rises(own, usual, tracks, age)
        _track_clarity(tracks, ages)
        _sum_up(tracks, ages, found)
        _describe_course(tracks[_HZ, :ages], tracks[_CLARITY, :ages], scale, found)
        near = FLANK_FROM[scale] + 1
        around = usual[first + max(end - near, 1)] + usual[first + min(end + near, BINS - 1)]
        found[_USUAL_PEAK_AT] = usual[first + end] - around / 2
        found[_USUAL_SPREAD_AT] = high[first + end] - usual[first + end]
