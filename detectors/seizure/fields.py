"""A rhythm's field on the scalp, as values for the model. None tells left from right."""

import math
from typing import NamedTuple

import numpy as np

from ...algorithms import Flags, Floats, Integers, stage_step
from ...algorithms.artefacts import EyeField, map_traits
from ...algorithms.linalg import ranked
from ..scalp import Scalp
from .components import Filters
from .history import Past
from .levels import MUSCLE, Spectra
from .slots import SCALE_OF, Slots
from .spectrograms import ROW, WIDTH

FIELD = (
    *("size", "field", "extent", "coherence", "field_steadiness", "travel", "contrast", "muscle"),
    *("one_sided", "frontopolar", "temporal", "posterior", "central", "ocular"),
)
_SIZE, _FIELD, _EXTENT, _COHERENCE, _STEADINESS, _TRAVEL, _CONTRAST, _MUSCLE, _ONE_SIDED, _FIRST_REGION = range(10)
_OCULAR, _RISE = len(FIELD) - 1, len(FIELD)
_EPOCHS = 6
# A rhythm's maps: in step with its course in all of its epochs, in the newer half and in the older.
_WHOLE, _NEWER, _OLDER = range(3)


class Fields(NamedTuple):
    """For each slot, `values` has `FIELD` and then the field's rise, and `power` each channel's in step with it.

    `areas` marks the channels of the left, of the right, and of each region. `totals` is each channel's power in all.
    `bins` and each of the `maps` are a row of real parts, and one of imaginary parts.
    """

    values: Floats
    power: Floats
    neighbours: Flags
    areas: Floats
    sees_eyes: bool
    placed: Floats
    eye_bases: Floats
    bins: Floats
    maps: Floats
    totals: Floats
    scratch: Floats

    @classmethod
    def of(cls, values: Floats, scalp: Scalp, eyes: EyeField) -> "Fields":
        channels = len(scalp.neighbours)
        return cls(
            values=values,
            power=np.zeros((len(values), channels), np.float32),
            neighbours=scalp.neighbours,
            areas=np.ascontiguousarray(np.hstack([scalp.hemispheres, scalp.regions]).T),
            sees_eyes=eyes.usable,
            placed=eyes.known,
            eye_bases=eyes.bases,
            bins=np.zeros((2, channels)),
            maps=np.zeros((3, 2, channels)),
            totals=np.zeros(channels),
            scratch=np.zeros(channels),
        )


@stage_step
def _course(bins: Floats, source: int, rows: Integers, weights: Floats) -> tuple[float, float]:
    """A channel's own bin, or a filter's mixture of them."""
    if source < bins.shape[1]:
        return bins[0, source], bins[1, source]
    real = imaginary = 0.0
    for index in range(rows.size):
        weight = weights[source - bins.shape[1], index]
        real, imaginary = real + weight * bins[0, rows[index]], imaginary + weight * bins[1, rows[index]]
    return real, imaginary


@stage_step
def _add_in_step(bins: Floats, real: float, imaginary: float, total: Floats) -> None:
    """Add the bins times the conjugate of a course."""
    for row in range(bins.shape[1]):
        total[0, row] += bins[0, row] * real + bins[1, row] * imaginary
        total[1, row] += bins[1, row] * real - bins[0, row] * imaginary


@stage_step
def _map(fields: Fields, past: Past, readable: Flags, filters: Filters, slots: Slots, slot: int) -> float:
    """Returns what scales the whole map's power to that of one epoch."""
    bins, maps, totals, parts = fields.bins, fields.maps, fields.totals, past.parts
    ages, course_power = min(_EPOCHS, past.order.size), 0.0
    for row in range(readable.size):
        totals[row] = 1e-12
        for kind in range(len(maps)):
            maps[kind, 0, row], maps[kind, 1, row] = 0.0 if kind == _WHOLE else 1e-9, 0.0
    for age in range(ages):
        epoch, at, half = parts[past.order[age]], SCALE_OF[slot] * WIDTH + slots.paths[slot, age], (ages + 1) // 2
        for row in range(readable.size):
            real, imaginary = 0.0, 0.0
            if readable[row]:
                real, imaginary = np.float64(epoch[row, at]), np.float64(epoch[row, ROW + at])
            bins[0, row], bins[1, row] = real, imaginary
            totals[row] += (real * real + imaginary * imaginary) / ages
        real, imaginary = _course(bins, slots.sources[slot], filters.rows, filters.weights)
        course_power += real * real + imaginary * imaginary
        for kind in range(len(maps)):
            if kind == _WHOLE or (age < half if kind == _NEWER else age >= ages - half):
                _add_in_step(bins, real, imaginary, maps[kind])
    return 1 / (course_power * ages + 1e-20)


@stage_step
def _describe_shape(
    whole_map: Floats, scale: float, neighbours: Flags, power: Floats, in_phase: Floats, found: Floats
) -> float:
    """It also writes each channel's `power` and the map's part `in_phase` with the strongest. Returns all power."""
    real, imaginary, strongest, whole = whole_map[0], whole_map[1], 0, 0.0
    for row in range(power.size):
        power[row] = scale * (real[row] * real[row] + imaginary[row] * imaginary[row]) + 1e-12
        strongest, whole = row if power[row] > power[strongest] else strongest, whole + power[row]
    top, beside, standing = float(power[strongest]), 0.0, 0.0
    cos, sin = real[strongest] * scale / math.sqrt(top), imaginary[strongest] * scale / math.sqrt(top)
    for row in range(power.size):
        in_phase[row] = real[row] * cos + imaginary[row] * sin
        beside = max(beside, power[row] * neighbours[strongest, row])
        standing += in_phase[row] * in_phase[row]
    found[_SIZE], found[_FIELD] = math.log(top), math.log(beside / top + 0.003)
    found[_TRAVEL] = 1 - standing / whole
    return whole


@stage_step
def _likeness(first: Floats, second: Floats) -> float:
    """Of two maps, whatever their phases."""
    real = imaginary = one = other = 0.0
    for row in range(first.shape[1]):
        a, b, c, d = first[0, row], first[1, row], second[0, row], second[1, row]
        real, imaginary = real + a * c + b * d, imaginary + a * d - b * c
        one, other = one + a * a + b * b, other + c * c + d * d
    return math.sqrt((real * real + imaginary * imaginary) / (one * other))


@stage_step
def _describe_place(power: Floats, whole: float, areas: Floats, found: Floats) -> None:
    left = 0.0
    for area in range(len(areas)):
        share = 0.0
        for row in range(power.size):
            share += power[row] * areas[area, row] / whole
        if area == 0:
            left = share
        elif area == 1:
            found[_ONE_SIDED] = abs(left - share) / (left + share + 1e-9)
        else:
            found[_FIRST_REGION + area - 2] = share


@stage_step
def _describe_spread(fields: Fields, slot: int, whole: float, readable: Flags, levels: Floats, usual: Floats) -> None:
    """`usual` is each channel's median level where the ridge ends."""
    found, heard = fields.values[slot], fields.scratch
    count, squares, everything, loudest, muscle, rise = 0, 0.0, 0.0, 0.0, 0.0, 0.0
    for row in range(readable.size):
        share, total = fields.power[slot, row] / whole, fields.totals[row]
        squares, everything, loudest = squares + share * share, everything + total, max(loudest, total)
        if not math.isnan(usual[row]):
            rise += share * (math.log(total) - usual[row])
        if readable[row]:
            heard[count], count, muscle = total, count + 1, muscle + share * levels[row, MUSCLE]
    found[_EXTENT], found[_COHERENCE] = -math.log(squares * count), whole / everything
    found[_CONTRAST] = math.log(loudest / ranked(heard[:count], count // 2))
    found[_MUSCLE], found[_RISE] = muscle - found[_SIZE], rise


@stage_step
def describe_fields(fields: Fields, slots: Slots, epoch: Spectra, past: Past, filters: Filters, usual: Floats) -> None:
    """`usual` are the channels' median levels."""
    in_phase = fields.scratch
    for slot in range(slots.sources.size):
        found, power, end = fields.values[slot], fields.power[slot], SCALE_OF[slot] * WIDTH + slots.paths[slot, 0]
        scale = _map(fields, past, epoch.readable, filters, slots, slot)
        whole = _describe_shape(fields.maps[_WHOLE], scale, fields.neighbours, power, in_phase, found)
        found[_STEADINESS] = _likeness(fields.maps[_NEWER], fields.maps[_OLDER])
        ocular = map_traits(in_phase, fields.placed, fields.eye_bases, 0.0)[0] if fields.sees_eyes else 0.0
        found[_OCULAR] = 0.0 if ocular < 0 else ocular
        _describe_place(power, whole, fields.areas, found)
        _describe_spread(fields, slot, whole, epoch.readable, epoch.levels, usual[:, end])
