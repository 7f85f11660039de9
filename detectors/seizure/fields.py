"""A rhythm's field on the scalp, as values for the model. None tells left from right."""

import math
from collections.abc import Sequence

import numpy as np

from ...algorithms import Flags, Floats, Integers, kernel, step
from ...algorithms.artefacts import EyeField
from ...algorithms.linalg import ranked
from ..scalp import Scalp
from .history import History
from .levels import MUSCLE, Spectra
from .spectrograms import ROW

FIELD = (
    *("size", "field", "extent", "coherence", "field_steadiness", "travel", "contrast", "muscle"),
    *("one_sided", "frontopolar", "temporal", "posterior", "central", "ocular"),
)
_SIZE, _FIELD, _EXTENT, _COHERENCE, _STEADINESS, _TRAVEL, _CONTRAST, _MUSCLE, _ONE_SIDED, _FIRST_REGION = range(10)
_OCULAR, _RISE = len(FIELD) - 1, len(FIELD)
_EPOCHS = 6
# A rhythm's maps: in step with its course in all of its epochs, in the newer half and in the older.
_WHOLE, _NEWER, _OLDER = range(3)


@step
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@step
def _add_epoch(bins: np.ndarray, course: complex, age: int, ages: int, maps: np.ndarray, totals: Floats) -> None:
    half = (ages + 1) // 2
    for row in range(bins.size):
        product = bins[row] * course.conjugate()
        totals[row] += _square(bins[row]) / ages
        maps[_WHOLE, row] += product
        if age < half:
            maps[_NEWER, row] += product
        if age >= ages - half:
            maps[_OLDER, row] += product


@kernel
def _map(
    parts: Floats,
    order: Integers,
    readable: Flags,
    rows: Integers,
    filters: Floats,
    sources: Integers,
    places: Integers,
    maps: np.ndarray,
    totals: Floats,
) -> None:
    """Each rhythm's maps, and each channel's power in all. `places` are its ridge's, in a row of the spectrum."""
    bins = np.empty(readable.size, np.complex128)
    for rhythm in range(sources.size):
        source, course_power = sources[rhythm], 0.0
        for row in range(bins.size):
            maps[rhythm, _WHOLE, row], totals[rhythm, row] = 0, 1e-12
            maps[rhythm, _NEWER, row] = maps[rhythm, _OLDER, row] = 1e-9
        for age in range(order.size):
            epoch, at, course = order[age], places[rhythm, age], 0j
            for row in range(bins.size):
                bins[row] = complex(parts[epoch, row, at], parts[epoch, row, ROW + at]) if readable[row] else 0j
            if source < bins.size:
                course = complex(bins[source])
            else:
                for index in range(rows.size):
                    course += complex(filters[source - bins.size, index] * bins[rows[index]])
            course_power += _square(course)
            _add_epoch(bins, course, age, order.size, maps[rhythm], totals[rhythm])
        scale = 1 / math.sqrt(course_power * order.size + 1e-20)
        for row in range(bins.size):
            maps[rhythm, _WHOLE, row] *= scale


@step
def _describe_shape(maps: np.ndarray, neighbours: Flags, power: Floats, in_phase: Floats, found: Floats) -> float:
    """It also writes each channel's `power` and the map's part `in_phase` with the strongest. Returns all power."""
    strongest, whole = 0, 0.0
    for row in range(power.size):
        power[row] = _square(maps[_WHOLE, row]) + 1e-12
        strongest, whole = row if power[row] > power[strongest] else strongest, whole + power[row]
    top, beside, standing, newer, older, shared = float(power[strongest]), 0.0, 0.0, 0.0, 0.0, 0j
    phase = maps[_WHOLE, strongest].conjugate() * (1 / math.sqrt(top))
    for row in range(power.size):
        in_phase[row] = (maps[_WHOLE, row] * phase).real
        beside, standing = (
            max(beside, power[row] * neighbours[strongest, row]),
            standing + in_phase[row] * in_phase[row],
        )
        newer, older = newer + _square(maps[_NEWER, row]), older + _square(maps[_OLDER, row])
        shared += maps[_NEWER, row].conjugate() * maps[_OLDER, row]
    found[_SIZE], found[_FIELD] = math.log(top), math.log(beside / top + 0.003)
    found[_STEADINESS], found[_TRAVEL] = math.sqrt(_square(shared) / (newer * older)), 1 - standing / whole
    return whole


@step
def _describe_place(power: Floats, whole: float, areas: Floats, found: Floats) -> None:
    """`areas` marks the channels of the left, of the right, and of each region."""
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


@kernel
def _describe(
    maps: np.ndarray,
    totals: Floats,
    readable: Flags,
    levels: Floats,
    usual: Floats,
    places: Integers,
    neighbours: Flags,
    areas: Floats,
    power: Floats,
    in_phase: Floats,
    values: Floats,
) -> None:
    heard = np.empty(readable.size)
    for rhythm in range(len(maps)):
        found = values[rhythm]
        whole = _describe_shape(maps[rhythm], neighbours, power[rhythm], in_phase[rhythm], found)
        _describe_place(power[rhythm], whole, areas, found)
        count, squares, everything, loudest, muscle, rise = 0, 0.0, 0.0, 0.0, 0.0, 0.0
        for row in range(readable.size):
            share, total, level = power[rhythm, row] / whole, totals[rhythm, row], usual[row, places[rhythm, 0]]
            squares, everything, loudest = squares + share * share, everything + total, max(loudest, total)
            if not math.isnan(level):
                rise += share * (math.log(total) - level)
            if readable[row]:
                heard[count], count, muscle = total, count + 1, muscle + share * levels[row, MUSCLE]
        found[_EXTENT], found[_COHERENCE] = -math.log(squares * count), whole / everything
        found[_CONTRAST] = math.log(loudest / ranked(heard[:count], count // 2))
        found[_MUSCLE], found[_RISE] = muscle - found[_SIZE], rise


class Fields:
    def __init__(self, labels: Sequence[str], scalp: Scalp) -> None:
        self._neighbours, self._eyes = scalp.neighbours, EyeField(labels)
        self._areas = np.ascontiguousarray(np.hstack([scalp.hemispheres, scalp.regions]).T)

    def of(
        self,
        history: History,
        epoch: Spectra,
        usual: Floats,
        mixtures: tuple[Integers, Floats],
        sources: Integers,
        places: Integers,
    ) -> tuple[Floats, Floats]:
        """For rhythms with these `sources`, whose ridges have these `places` in a row of the spectrum.

        `usual` are the channels' median levels. `mixtures` are the rows and the filters of the sources after those.
        Returns the `FIELD` values followed by the field's rise, and each channel's power in step with the rhythm.
        """
        shape = len(sources), epoch.readable.size
        maps, totals, in_phase = np.empty((shape[0], 3, shape[1]), complex), np.empty(shape), np.empty(shape)
        power, values = np.empty(shape, np.float32), np.empty((shape[0], _RISE + 1), np.float32)
        _map(history.parts, history.order[:_EPOCHS], epoch.readable, *mixtures, sources, places, maps, totals)
        scalp = self._neighbours, self._areas
        _describe(maps, totals, epoch.readable, epoch.levels, usual, places, *scalp, power, in_phase, values)
        values[:, _OCULAR] = np.maximum(self._eyes.likeness(in_phase.T), 0)
        return values, power
