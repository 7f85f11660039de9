"""A source's share of the EEG, weighed by band with a Wiener filter, and by moment with a gate."""

import numpy as np

from ..arrays import Floats, Integers
from ..jit import add_scaled, dot, kernel, ramp, step
from .recent import Recent
from .wiener import Sources, Wiener

# The gate opens between these multiples of the background's RMS: for a rhythm's RMS, and for a spike's peak.
_RHYTHM_LOW, _RHYTHM_HIGH, _SPIKE_LOW, _SPIKE_HIGH = 1.2, 2.0, 3.0, 4.5
_RHYTHM_S, _SPIKE_S, _SLOPE_S = 0.4, 0.16, 0.016
# The share of all steep activity on the scalp that a spike's own field must explain.
_FIELD_LOW, _FIELD_HIGH = 0.05, 0.2
_MOST_OF_CLEAN, _FAINT_UV = 1.5, 20.0
_NO_BRAIN_UV = (1000.0, 1500.0)  # A jolt can have the field of a seizure, but no seizure has this size.


@step
def _follow(eeg: Floats, stop: int, mixers: Floats, moved: int, held: int, courses: Floats) -> None:
    """Move the courses on by so many samples, to end at `stop`. The `held` ones that they ended with are mixed anew."""
    kept = max(0, courses.shape[1] - moved - held)
    for source in range(len(courses)):
        course = courses[source]
        later, fresh = course[moved:], course[kept:]
        for index in range(kept):
            course[index] = later[index]
        for index in range(fresh.size):
            fresh[index] = 0.0
        for row in range(len(eeg)):
            add_scaled(fresh, mixers[source, row], eeg[row, stop - fresh.size :])


@step
def _filtered(course: Floats, taps: Floats, stride: int, count: int) -> Floats:
    """The last `count` samples of a course through the taps."""
    result = np.zeros(count, np.float32)
    for tap in range(taps.size):
        add_scaled(result, taps[tap], course[course.size - count - tap * stride :])
    return result


@step
def _peak(values: Floats) -> float:
    peak = 0.0
    for index in range(values.size):
        peak = max(peak, abs(values[index]))
    return peak


@step
def _peak_up_to(values: Floats, enough: float) -> float:
    for index in range(values.size):
        if abs(values[index]) >= enough:
            return enough
    return _peak(values)


@step
def _steepness(values: Floats, lag: int) -> float:
    later, total = values[lag:], 0.0
    for index in range(later.size):
        change = later[index] - values[index]
        total += change * change
    return total


@step
def _field_share(eeg: Floats, stop: int, course: Floats, field: Floats, span: int, lag: int) -> float:
    whole = 1e-20
    for row in range(len(eeg)):
        whole += _steepness(eeg[row, stop - span - lag : stop], lag)
    return _steepness(course[course.size - span - lag :], lag) * dot(field, field) / whole


@kernel
def _weigh(
    eeg: Floats,
    stop: int,
    moved: int,
    spatial: Floats,
    taps: Floats,
    levels: Floats,
    courses: Floats,
    sizes: tuple[int, int, int, int, int],
    is_spike: bool,
    is_leaving: bool,
    result: Floats,
) -> bool:
    """Add the sources to `result`, with each gain moving from its last value to its target. False if all are shut.

    `spatial` has the maps, the filters, and the shares if they differ. `courses` has a row for each but the maps.
    """
    stride, ahead, gated, lag, held = sizes
    count, samples, floors, gains, targets = len(taps), result.shape[1], levels[0], levels[1], levels[2]
    targets[0], is_open = 0.0, False
    _follow(eeg, stop + held, spatial[count:], moved, held, courses)
    for source in range(0 if is_leaving else count):
        early = _filtered(courses[source], taps[source, 1], stride, gated)
        if not is_spike:
            targets[source] = ramp(np.sqrt(dot(early, early) / gated) / floors[source], _RHYTHM_LOW, _RHYTHM_HIGH)
            continue
        height = ramp(_peak(early) / floors[source], _SPIKE_LOW, _SPIKE_HIGH)
        if height > targets[0]:  # Spike sources have one gate, since a spike may lie between their maps.
            share = _field_share(eeg, stop + held, courses[source], spatial[source], gated, lag)
            targets[0] = max(targets[0], height * ramp(share, _FIELD_LOW, _FIELD_HIGH))
    for source in range(count):
        gain, target = gains[source], targets[0 if is_spike or is_leaving else source]
        if target > 0 or gain > 0:
            # The last rows are the shares', or else the filters'.
            own = courses[len(courses) - count + source, : courses.shape[1] - held + ahead]
            part = _filtered(own, taps[source, 0], stride, samples)
            for index in range(samples):
                part[index] *= gain + (target - gain) * (index + 1) / samples
            for row in range(len(result)):
                add_scaled(result[row], spatial[source, row], part)
            is_open = True
        gains[source] = target
    return is_open


@kernel
def hold_down(clean: Floats, first: int, stop: int, rows: Integers, result: Floats) -> None:
    """No channel gets much more than it has had since `first`, or one electrode's artefact would get a whole field."""
    share = 1.0
    for index in range(rows.size):
        own_uv = _peak(result[rows[index]])
        if own_uv > _FAINT_UV:
            share = min(share, _MOST_OF_CLEAN * _peak_up_to(clean[rows[index], first:stop], own_uv) / own_uv)
            share = min(share, 1 - ramp(own_uv, _NO_BRAIN_UV[0], _NO_BRAIN_UV[1]))
    for row in range(len(result)):
        for index in range(result.shape[1]):
            result[row, index] *= np.float32(share)


class Weigher:
    """Some sources of one kind. They fade in over their first block, and out over the one that they leave in."""

    def __init__(self, sources: Sources, wiener: Wiener, hop: int, held: int, *, is_spike: bool) -> None:
        """`hop` samples are weighed at a time, and `held` more come after them."""
        maps, filters, shares = sources[:3]
        mixers = [filters] if shares is filters else [filters, shares]
        self._spatial = np.concatenate([maps, *mixers], dtype=np.float32)
        self._taps, self._levels = sources.taps.astype(np.float32), np.zeros((3, len(sources.floors)))
        self._levels[0] = sources.floors
        gated = round((_SPIKE_S if is_spike else _RHYTHM_S) * wiener.rate_hz)
        lag = max(1, round(_SLOPE_S * wiener.rate_hz))
        self._sizes, self._is_spike = (wiener.stride, wiener.ahead * wiener.stride, gated, lag, held), is_spike
        size = wiener.taps * wiener.stride + max(gated, hop + held)
        self._courses, self._count = np.empty((len(self._spatial) - len(maps), size), np.float32), -size

    def add(self, eeg: Recent, result: Floats, is_leaving: bool = False) -> bool:
        """Add their part of the last samples of `eeg`, which is float32 and keeps a second. False if they have none."""
        moved, self._count = eeg.count - self._count, eeg.count
        state = self._spatial, self._taps, self._levels, self._courses
        return _weigh(eeg.data, eeg.stop, moved, *state, self._sizes, self._is_spike, is_leaving, result)
