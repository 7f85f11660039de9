"""Ictal rhythms: sources that have outgrown the patient's background for some seconds, and look like a brain's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.linalg import lapack

from ..arrays import Floats
from ..artefacts import EyeField
from ..electrodes import backness
from ..linalg import eigen
from ..separation import ComponentFollower
from .background import BAND_HZ, Background
from .growth import has_grown
from .spectra import spectrum
from .subspace import Frame, deflate_within
from .wiener import Sources, Wiener

WINDOW_S = 3.0
_MOST_SOURCES = 6
_MANY_CHANNELS = 48  # With more, the deflation is quicker in a `Frame`.
# Powers are in multiples of the background's. A direction is searched from the first, and kept from the second.
_SEARCHED, _GROWN = 5.0, 2.5
_USUAL_QUANTILE = 0.9
_ALPHA_HZ, _SPINDLE_HZ = 7.5, 16.0


@dataclass(frozen=True)
class Bar:
    """The least growth in each of the last three seconds, and the most of what marks an artefact."""

    growth: float
    kurtosis: float
    slow_share: float
    fast_share: float


# To begin a seizure, and to belong to one that is going on.
OPENING, JOINING = Bar(5.0, 4.2, 0.25, 0.1), Bar(1.0, 5.0, 1.5, 0.3)
_ALPHA_GROWTH = 12.0


@dataclass(frozen=True)
class Rhythm:
    """`growth` is its least power in each of the last seconds, over what the background seldom exceeds."""

    number: int
    map: Floats
    filter: Floats
    hz: float
    growth: float


class _Look(NamedTuple):
    """What one source is judged by. The shares are of its power in the band."""

    growth: float
    kurtosis: float
    slow_share: float
    fast_share: float
    hz: float
    eye_share: float
    backness: float

    def passes(self, bar: Bar) -> bool:
        is_clean = self.kurtosis < bar.kurtosis and self.slow_share < bar.slow_share
        is_ocular = self.eye_share > 0.8 and self.slow_share > 0.1
        return is_clean and self.fast_share < bar.fast_share and not is_ocular and self.growth > bar.growth

    @property
    def is_normal(self) -> bool:
        """Alpha comes and goes at the back of the head, and spindles and mu further forward."""
        return _ALPHA_HZ < self.hz < _SPINDLE_HZ and (self.growth < _ALPHA_GROWTH or self.backness > 0)


class RhythmFinder:
    """Whitening by the background leaves a few directions that have grown. The deflation parts those into sources."""

    def __init__(
        self, labels: Sequence[str], background: Background, wiener: Wiener, follower: ComponentFollower
    ) -> None:
        self._background, self._wiener, self._follower = background, wiener, follower
        self._eyes, self._back, self._blocks = EyeField(labels), backness(labels) - 0.4, background.blocks(WINDOW_S)
        self._frame = Frame(len(labels), _MOST_SOURCES) if len(labels) > _MANY_CHANNELS else None
        hz = wiener.hz
        self._inside = (hz > BAND_HZ[0] - 0.5) & (hz <= BAND_HZ[1] + 0.5)
        self._bands = np.array([hz < 1.5, self._inside, hz > BAND_HZ[1] + 5], float)

    def find(self, eeg: Floats, *, is_going_on: bool) -> tuple[list[Rhythm], Sources | None]:
        """The rhythms and their sources. `eeg` is the last `WINDOW_S` of clean EEG at its own rate, in float32."""
        samples = self._background.newest(self._blocks)
        if (directions := self._grown(samples, is_going_on)) is None:
            self._follower.forget()
            return [], None
        return self._judged(*self._deflated(directions, samples), samples, eeg, is_going_on)

    def steady(self, maps: Floats, filters: Floats, eeg: Floats) -> Sources:
        """Rhythms that were there from the start. With no background to go by, what lies between their peaks is one."""
        wholes = spectrum(filters @ eeg, self._wiener.rate_hz)
        return self._sources(maps, filters, wholes, ndimage.median_filter(wholes, (1, 11)))

    def _grown(self, samples: Floats, is_going_on: bool) -> Floats | None:
        """Filters for the directions that have grown, if one has grown enough."""
        background, rank = self._background, len(self._background.whitener)
        white, covariance = background.narrow_whitener.dot(samples), np.empty((rank, rank))
        if not has_grown(white, background.block, _SEARCHED, covariance):
            return None
        growths, directions = eigen(covariance)
        directions = directions[: min(_MOST_SOURCES, np.count_nonzero(growths > _GROWN))]
        is_lasting = is_going_on or max(_least_power(directions.astype(np.float32).dot(white)).tolist()) > _SEARCHED
        return directions.dot(background.whitener) if is_lasting else None

    def _deflated(self, directions: Floats, samples: Floats) -> tuple[Floats, list[int]]:
        timing = self._background.rate_hz, self._background.heard
        if self._frame is None:
            return deflate_within(self._follower, directions, samples, *timing)
        frame = self._frame.turned_to(directions)
        framed = frame.T.astype(np.float32).dot(samples)
        filters, numbers = deflate_within(self._follower, directions.dot(frame), framed, *timing)
        return filters.dot(frame.T), numbers

    def _judged(
        self, filters: Floats, numbers: list[int], samples: Floats, eeg: Floats, is_going_on: bool
    ) -> tuple[list[Rhythm], Sources | None]:
        """The cheapest test comes first."""
        background, wide = self._background, samples.astype(np.float64)
        courses = filters.dot(wide)
        squares = courses * courses
        kurtoses = np.vecdot(squares, squares) * courses.shape[1] / np.vecdot(courses, courses) ** 2
        if not (is_going_on or (kurtoses < OPENING.kurtosis).any()):
            return [], None
        usual = background.courses(filters)
        growths = _least_power(courses) / (_seldom_exceeded(usual, background.block) + 1e-30)
        if not (is_going_on or ((growths > OPENING.growth) & (kurtoses < OPENING.kurtosis)).any()):
            return [], None
        maps = _regressed(courses, wide) * background.is_known
        wholes = spectrum(filters.astype(np.float32) @ eeg, self._wiener.rate_hz)
        looks = self._looks(growths, kurtoses, maps, wholes)
        if not (is_going_on or any(each.passes(OPENING) and not each.is_normal for each in looks)):
            return [], None
        if not (rows := [row for row, each in enumerate(looks) if each.passes(JOINING)]):
            return [], None
        rhythms = [Rhythm(numbers[row], maps[row], filters[row], looks[row].hz, looks[row].growth) for row in rows]
        maps, filters, wholes, usual = (each.take(rows, axis=0) for each in (maps, filters, wholes, usual))
        return rhythms, self._sources(maps, filters, wholes, self._wiener.on_bins(background.density(usual)))

    def _looks(self, growths: Floats, kurtoses: Floats, maps: Floats, wholes: Floats) -> list[_Look]:
        slow, inside, fast = self._bands.dot(wholes.T)
        inside += 1e-30
        peaks_hz = self._wiener.hz.take((wholes * self._inside).argmax(axis=1))
        fields = self._eyes.likeness(maps.T), (maps * maps).dot(self._back)
        columns = np.array([growths, kurtoses, slow / inside, fast / inside, peaks_hz, *fields])
        return [_Look(*each) for each in columns.T.tolist()]

    def _sources(self, maps: Floats, filters: Floats, wholes: Floats, floors: Floats) -> Sources:
        return self._wiener.sources(maps, filters, np.maximum(wholes - floors, 0), wholes, floors)


def _least_power(courses: Floats) -> Floats:
    """Of each row, in any second of the window."""
    count = round(WINDOW_S)
    seconds = courses[:, courses.shape[1] % count :].reshape(len(courses), count, -1)
    return np.vecdot(seconds, seconds).min(axis=1) / seconds.shape[2]


def _seldom_exceeded(courses: Floats, block: int) -> Floats:
    """Each row's power in a loud block."""
    blocks = courses.reshape(len(courses), -1, block)
    energies = np.vecdot(blocks, blocks)
    energies.sort()
    return energies[:, int(_USUAL_QUANTILE * energies.shape[1])] / block


def _regressed(courses: Floats, samples: Floats) -> Floats:
    """Each course's map. The courses are white, so the normal equations lose no precision."""
    _, maps, failed = lapack.dposv(courses.dot(courses.T), courses.dot(samples.T))  # pyright: ignore[reportAttributeAccessIssue]
    if failed:
        raise np.linalg.LinAlgError("the sources are not independent")
    return maps
