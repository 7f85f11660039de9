"""The components that a bed shows: the epileptic sources and the deflation's others, under numbers that last."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from ...algorithms import Floats
from ...algorithms.artefacts import Verdict
from ...algorithms.epileptic import unit_rows
from .components import Components

Key = tuple[str, int]
_SAME_MAP, _SAME_COURSE = 0.95, 0.25
# A component is remembered once it has been in so many fits.
_PERSISTENT, _MOST_REMEMBERED = 5, 200
_SMALLEST_PIVOT = 1e-6


class Found(NamedTuple):
    """`key` is its name with whatever found it, which forgets it soon."""

    key: Key
    map: Floats
    filter: Floats
    verdict: Verdict


@dataclass(slots=True)
class _Known:
    """`unit_map` is its last map as it was found, and `sign` turns that into the one shown."""

    number: int
    unit_map: Floats
    sign: float = 1.0
    fits: int = 0


class Roster:
    """A component that comes back, even hours later, has its number and its sign again."""

    def __init__(self, count: int) -> None:
        self._count, self._numbers = count, itertools.count(1)
        self._present: dict[Key, _Known] = {}
        self._absent: list[_Known] = []
        self._absent_maps = np.empty((0, 0))  # a row for each, as it was shown

    def components(self, fit: Components, found: Sequence[Found], *, has_steady: bool) -> Components:
        """Only what goes into the epileptic signal is called epileptic. With `has_steady` the fit's rhythms do."""
        keys = [each.key for each in found] + [("fit", number) for number in fit.numbers]
        if not keys:
            return fit
        verdicts = [each.verdict for each in found]
        verdicts += [each if has_steady and each.rhythm_hz else _as_usual(each) for each in fit.verdicts]
        maps = np.concatenate([*(each.map[None] for each in found), fit.mixing.T])
        filters = np.concatenate([*(each.filter[None] for each in found), fit.unmixing])
        chosen = _without_twins(filters.dot(maps.T).tolist(), len(found))[: self._count]
        maps, filters = maps.take(chosen, axis=0), filters.take(chosen, axis=0)
        known = self._recognised([keys[each] for each in chosen], unit_rows(maps))
        signs = np.array([each.sign for each in known])[:, None]
        mixing, unmixing = (signs * maps).T, signs * filters
        if found:  # Filters from different fits would otherwise each pass some of the others' sources.
            unmixing = _solved(unmixing.dot(mixing), unmixing)
        numbers = [each.number for each in known]
        return Components(mixing, unmixing, numbers, [verdicts[each] for each in chosen], fit.failure)

    def _recognised(self, keys: list[Key], unit_maps: Floats) -> list[_Known]:
        before, self._present = self._present, {}
        if gone := [each for key, each in before.items() if key not in keys and each.fits >= _PERSISTENT]:
            earlier = [self._absent_maps] if self._absent else []
            shown = np.concatenate([*earlier, *(each.sign * each.unit_map[None] for each in gone)])
            self._absent, self._absent_maps = [*self._absent, *gone][-_MOST_REMEMBERED:], shown[-_MOST_REMEMBERED:]
        for key, unit_map in zip(keys, unit_maps, strict=True):
            known = self._present[key] = before.get(key) or self._recalled(unit_map)
            known.unit_map, known.fits = unit_map, known.fits + 1
        return [*self._present.values()]

    def _recalled(self, unit_map: Floats) -> _Known:
        if self._absent:
            likeness = self._absent_maps.dot(unit_map)
            best = int(np.abs(likeness).argmax())
            if abs(likeness[best]) >= _SAME_MAP:
                self._absent_maps = np.concatenate([self._absent_maps[:best], self._absent_maps[best + 1 :]])
                known = self._absent.pop(best)
                return _Known(known.number, unit_map, math.copysign(1, likeness[best]), known.fits)
        return _Known(next(self._numbers), unit_map)


def _without_twins(gains: list[list[float]], found: int) -> list[int]:
    """Which to show. Each of the first `found` gives way to an earlier twin, or else replaces its twin in the fit.

    `gains` are those of each filter for each map.
    """
    kept: list[int] = []
    others = [*range(found, len(gains))]
    for one in range(found):
        # About the squared correlation of their courses.
        overlaps = [gain * row[one] for gain, row in zip(gains[one], gains, strict=True)]
        if all(overlaps[each] <= _SAME_COURSE for each in kept):
            kept.append(one)
            if others and overlaps[twin := max(others, key=overlaps.__getitem__)] > _SAME_COURSE:
                others.remove(twin)
    return kept + others


def _solved(gains: Floats, filters: Floats) -> Floats:
    """By least squares only if need be, as with more components than channels, since that takes five times as long."""
    factors, _, solution, _ = scipy.linalg.lapack.dgesv(gains, filters)  # pyright: ignore[reportAttributeAccessIssue]
    pivots = [abs(each) for each in factors.diagonal().tolist()]
    if min(pivots) > _SMALLEST_PIVOT * max(pivots):
        return np.ascontiguousarray(solution)
    return np.linalg.lstsq(gains, filters, rcond=None)[0]


def _as_usual(verdict: Verdict) -> Verdict:
    """One window cannot tell alpha from a seizure, or a twitch from a spike. The cleaner spares it all the same."""
    return replace(verdict, kind="background") if verdict.kind == "epileptic" else verdict
