"""The spike sources that a patient is known to have, however long ago they last fired."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..arrays import Floats
from .background import Background
from .fields import unit_rows
from .spike_trains import SpikeTrain
from .wiener import Sources, Wiener

_MOST = 8
# Two maps are one source if they correlate this well once the background is white.
_SAME_SOURCE, _AKIN = 0.9, 0.6
# A spike is filtered as if it came this often, which is so while its gate is open.
_GATED_S = 0.08
_LEAST_SEEN, _RIDGE = 0.3, 0.05
_SMOOTHING = np.ones(5) / 5


class SpikeLibrary:
    """`trains` has each source by its number, the longest unseen first."""

    def __init__(self, background: Background, wiener: Wiener) -> None:
        self._background, self._wiener, self._numbers = background, wiener, itertools.count(1)
        self.trains: dict[int, SpikeTrain] = {}

    def learn(self, trains: Iterable[SpikeTrain], *, is_better: bool) -> None:
        """If it `is_better`, a train replaces what was known of its source. Otherwise only new sources count."""
        for train in trains:
            white = self._white([*self.trains.values(), train])
            likeness = np.abs(white[:-1].dot(white[-1]))
            if not len(likeness) or likeness.max() < _SAME_SOURCE:
                self.trains[next(self._numbers)] = train
            elif is_better:
                number = [*self.trains][likeness.argmax()]
                del self.trains[number]
                self.trains[number] = train
        while len(self.trains) > _MOST:  # A frequent spike's variants must not push out a rare one.
            white = self._white(self.trains.values())
            kinship = np.abs(np.triu(white @ white.T, 1)).max(axis=1)
            del self.trains[[*self.trains][kinship.argmax() if kinship.max() > _AKIN else 0]]

    def distinct(self, numbers: Iterable[int]) -> list[int]:
        """Of sources that are akin, the one with the most spikes."""
        ordered = sorted(numbers, key=lambda number: -self.trains[number].count)
        if len(ordered) < 2:
            return ordered
        white = self._white(self.trains[number] for number in ordered)
        kinship = np.abs(np.tril(white @ white.T, -1)).max(axis=1, initial=0)
        return [number for number, kin in zip(ordered, kinship, strict=True) if kin < _AKIN]

    def state(self) -> list[dict[str, Any]]:
        return [
            {key: np.round(value, 2).tolist() for key, value in vars(each).items()} for each in self.trains.values()
        ]

    def restore(self, state: list[dict[str, Any]]) -> None:
        """Raises KeyError, TypeError or ValueError if the state is damaged."""
        trains = [SpikeTrain.of(each) for each in state[:_MOST]]
        if any(each.map_uv.shape != (len(self._background.samples),) or not each.map_uv.any() for each in trains):
            raise ValueError("a spike's map does not fit the channels")
        self.trains = {next(self._numbers): each for each in trains}

    def sources(self) -> tuple[list[int], Sources | None]:
        """Those that can be seen, and their numbers. A filter passes its own map whole, and the least background."""
        background, wiener, whitener = self._background, self._wiener, self._background.whitener
        fields = {
            number: each.map_uv * background.is_known / np.abs(each.map_uv).max()
            for number, each in self.trains.items()
        }
        if not (numbers := [number for number, field in fields.items() if np.abs(field).max() >= _LEAST_SEEN]):
            return [], None
        maps = np.array([fields[number] for number in numbers])
        white = maps.dot(whitener.T)
        sizes = np.sqrt(np.vecdot(white, white))[:, None]
        white /= sizes
        filters = white.dot(whitener) / sizes
        shares = np.linalg.solve(white.dot(white.T) + _RIDGE * np.eye(len(white)), white).dot(whitener)
        own = np.array([self._density(self.trains[number]) for number in numbers])
        usual = wiener.on_bins(background.density(background.courses(filters)))
        sources = wiener.sources(maps, filters, own, own + usual, usual)
        return numbers, sources._replace(shares=shares * ((1 + _RIDGE) / sizes))

    def _white(self, trains: Iterable[SpikeTrain]) -> Floats:
        return unit_rows(np.array([each.map_uv for each in trains]).dot(self._background.whitener.T))

    def _density(self, train: SpikeTrain) -> Floats:
        rate_hz, waveform = train.waveform_rate_hz, train.waveform_uv
        energy = np.abs(np.fft.rfft(waveform - waveform.mean(), round(rate_hz)) / rate_hz) ** 2
        # No two spikes are quite alike, so the notches of the mean one's spectrum are filled.
        smooth = np.convolve(energy, _SMOOTHING, "same") / _GATED_S
        return np.interp(self._wiener.hz, np.arange(energy.size), smooth, right=0)
