"""The compiled steps of the eye filter. Powers are in units of the background, whose inverse is `precision`."""

import math

import numpy as np

from ..arrays import Floats
from ..jit import add_scaled, dot, step
from .tape import Tape, last_of

DIRECTIONS = 3
# The eyes are judged on the bins at 0 and 5 Hz, and reach those at 11 and 16 Hz too.
SLOW_WEIGHTS = np.array([1.0, 0.0, 2.0, 2.0]) / 3
_BIN_SHARES = np.repeat([1.0, 1.0, 0.7, 0.3], 2)
COLUMNS = _BIN_SHARES.size
_NOISE_MARGIN = 3.0
_ITERATIONS = 3
_MOST_OVERSHOOT = 3.0  # in the channel's usual amplitude
_PERIOD_S = (0.3, 1.9)
_UNEVENNESS = 1.6  # the longest interval of a run, over its shortest
_LEAST_WAVE = 5.0  # in the background's amplitude
_LARGEST_WAVE = 4.0  # in half heights of the latest: one that is larger belongs to something else


@step
def _combine(weights: Floats, rows: Floats, result: Floats) -> None:
    """`result` becomes the weighted sum of the rows, as far as it is long."""
    for column in range(result.size):
        result[column] = 0.0
    for row in range(weights.size):
        for column in range(result.size):
            result[column] += weights[row] * rows[row, column]


@step
def orthonormalise(maps: Floats, precision: Floats, filters: Floats) -> None:
    """Gram-Schmidt, in place, so that each filter passes its own map, no other, and background of unit power."""
    for index in range(len(maps)):
        for earlier in range(index):
            add_scaled(maps[index], -dot(filters[earlier], maps[index]), maps[earlier])
        _combine(maps[index], precision, filters[index])
        scale = 1 / math.sqrt(abs(dot(filters[index], maps[index])) + 1e-200)
        for column in range(maps.shape[1]):
            maps[index, column] *= scale
            filters[index, column] *= scale


@step
def iterate_maps(
    maps: Floats, filters: Floats, learned: Floats, fields: Floats, weight: float, precision: Floats
) -> None:
    """Turn the last maps towards the leading eigenvectors of the eyes' covariance against the background.

    That is the `learned` one, and the products of anatomy's `fields` with this `weight`.
    """
    for iteration in range(_ITERATIONS + 1):
        for index in range(len(maps) if iteration else 0):
            _combine(filters[index], learned, maps[index])
            for axis in range(len(fields)):
                add_scaled(maps[index], weight * dot(filters[index], fields[axis]), fields[axis])
        orthonormalise(maps, precision, filters)


@step
def listen(spectrum: Floats, precision: Floats, probes: Floats, heard: Floats) -> tuple[float, float]:
    """The frame's slow power, in all and in the eyes' fields. What each probe hears goes into `heard`."""
    energy, loudness = 0.0, 0.0
    column, weighted = np.empty(len(spectrum)), np.empty(len(spectrum))
    for index in range(SLOW_WEIGHTS.size):
        for row in range(column.size):
            column[row] = spectrum[row, index] * math.sqrt(SLOW_WEIGHTS[index])
        _combine(column, precision, weighted)
        energy += dot(column, weighted)
        for probe in range(len(probes)):
            heard[probe, index] = dot(probes[probe], column)
            loudness += heard[probe, index] * heard[probe, index]
    return energy, loudness


@step
def loudest(spectrum: Floats, probes: Floats, heard: Floats, seen_map: Floats, seen_filter: Floats) -> float:
    """The power of the strongest source that the probes hear, by power iteration, with its map and its filter."""
    mix, phase, power = np.empty(len(heard)), np.empty(heard.shape[1]), 0.0
    for probe in range(len(heard)):
        mix[probe] = dot(heard[probe], heard[probe])
    for _ in range(8):
        _combine(mix, heard, phase)
        scale = 1 / math.sqrt(dot(phase, phase) + 1e-200)
        for index in range(phase.size):
            phase[index] *= scale
        for probe in range(len(heard)):
            mix[probe] = dot(heard[probe], phase)
        power = dot(mix, mix)
    _combine(mix, probes, seen_filter)
    for index in range(phase.size):
        phase[index] *= math.sqrt(3 * SLOW_WEIGHTS[index])
    for row in range(seen_map.size):
        seen_map[row] = dot(phase, spectrum[row])
    return power


@step
def source_traits(
    weights: Floats, spectrum: Floats, recent: Tape, stride: int, limiter: Floats, shortest_period: int
) -> tuple[float, float]:
    """The source's power at 16 Hz over that below 8 Hz, and its highest autocorrelation at a rhythm's period."""
    bins = np.empty(8)
    _combine(weights, spectrum, bins)
    sharpness = dot(bins[6:], bins[6:]) / (dot(bins[:4], bins[:4]) + 1e-200)

    count = limiter.shape[1]
    whole, source, plain = np.empty(count * stride, np.float32), np.empty(count), np.empty(count)
    for index in range(whole.size):
        whole[index] = 0
    for row in range(weights.size):
        add_scaled(whole, np.float32(weights[row]), last_of(recent, row, whole.size))
    mean = 0.0
    for index in range(count):
        source[index] = 0.0
        for offset in range(stride):
            source[index] += whole[whole.size - 1 - index * stride - offset]
        mean += source[index] / count
    for index in range(count):
        source[index] -= mean
    for lag in range(count):
        plain[lag] = dot(source[lag:], source)
    # Three equal waves repeat themselves by two thirds; a double blink by half at most.
    highest, has_dipped = 0.0, False
    for lag in range(len(limiter)):
        correlation = dot(limiter[lag], plain)
        has_dipped |= correlation < 0
        if has_dipped and lag >= shortest_period:
            highest = max(highest, correlation)
    return sharpness, highest / (dot(limiter[0], plain) + 1e-200)


@step
def _run_length(source: Floats, level: float, step_s: float) -> int:
    """How many waves have risen through `level` at an even pace, up to now. `source` has its newest value first."""
    count, latest, previous, shortest, longest, is_high = 0, 0, 0, np.inf, 0.0, False
    rise = 0
    for age in range(source.size):
        height = source[age] / level
        if height > _LARGEST_WAVE:
            break
        if height > 1:
            is_high, rise = True, age
        elif is_high and height < 0.4:
            is_high = False
            if count:
                interval_s = (rise - previous) * step_s
                low, high = min(shortest, interval_s), max(longest, interval_s)
                if low < _PERIOD_S[0] or high > min(_PERIOD_S[1], _UNEVENNESS * low):
                    break
                shortest, longest = low, high
            else:
                latest = rise
            count, previous = count + 1, rise
    return count if latest * step_s <= _UNEVENNESS * longest else 0


@step
def periodic_waves(weights: Floats, power: float, slow: Floats, newest: int, step_s: float) -> tuple[int, float]:
    """The longest even run of waves that the source is in, and their height. `slow` is a ring of moments × channels."""
    source, highest, lowest = np.empty(len(slow)), 0.0, 0.0
    for age in range(source.size):
        source[age] = dot(weights, slow[(newest - age) % len(slow)]) / math.sqrt(power + 1e-200)
        if age * step_s < _PERIOD_S[1]:
            highest, lowest = max(highest, source[age]), min(lowest, source[age])
    count, height = 0, 0.0
    for peak in (highest, lowest):
        waves = _run_length(source, peak / 2, step_s) if abs(peak) > _LEAST_WAVE else 0
        if waves > count or (waves == count and abs(peak) > height):
            count, height = waves, abs(peak)
    return count, height


@step
def remove(
    eyes: Floats, spectrum: Floats, filters: Floats, maps: Floats, trust: Floats, evidence: float, energy: float
) -> float:
    """`eyes` becomes the eyes' part of the spectrum's first columns. Returns the most that a direction loses."""
    bins, powers = np.empty((len(filters), COLUMNS)), np.empty(len(filters))
    for index in range(len(filters)):
        _combine(filters[index], spectrum, bins[index])
        powers[index] = 1e-12
        for column in range(SLOW_WEIGHTS.size):
            powers[index] += SLOW_WEIGHTS[column] * bins[index, column] * bins[index, column]
        energy -= powers[index]
    # Whatever else is large in this frame leaks into the eyes' directions as well.
    noise, largest = max(1.0, energy / (len(spectrum) - len(filters))), 0.0
    for index in range(len(filters)):
        gain = max(1 - _NOISE_MARGIN * noise / powers[index], 0.0) * trust[index] * evidence
        largest = max(largest, gain)
        for column in range(COLUMNS):
            bins[index, column] *= gain * _BIN_SHARES[column]
    for row in range(len(eyes)):
        for column in range(COLUMNS):
            part = 0.0
            for index in range(DIRECTIONS):
                part += maps[index, row] * bins[index, column]
            eyes[row, column] = part
    return largest


@step
def restrain(eyes: Floats, spectrum: Floats, background: Floats) -> float:
    """Scale `eyes` down until no channel loses much more than it has. A loose electrode would spread to the others."""
    scale = 1.0
    for row in range(len(eyes)):
        taken = held = 1e-12
        for column in range(SLOW_WEIGHTS.size):
            taken += SLOW_WEIGHTS[column] * eyes[row, column] * eyes[row, column]
            held += SLOW_WEIGHTS[column] * spectrum[row, column] * spectrum[row, column]
        scale = min(scale, (math.sqrt(held) + _MOST_OVERSHOOT * math.sqrt(background[row, row])) / math.sqrt(taken))
    for row in range(len(eyes)):
        for column in range(COLUMNS):
            eyes[row, column] *= scale * scale
    return scale
