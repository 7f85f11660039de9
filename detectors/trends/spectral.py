"""The trends that come from each trace's spectrum: the alpha/delta ratio, asymmetry and rhythmicity."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ...algorithms import Floats
from ...algorithms.artefacts import hann
from ...algorithms.linalg import repetition
from ..protocol import Second
from .hemispheres import Hemispheres
from .lone import lone_channels

_WINDOW_S, _AVERAGED = 4, 8  # seconds in a spectrum, and spectra in a value
_BANDS_HZ = ((1, 4), (8, 13), (1, 18))
_RHYTHM_HZ, _LAGS_S = (0.75, 25), np.arange(0, 1.1, 0.008)
_LEAST_UV2 = 1e-4


class SpectralTrends:
    def __init__(self, labels: Sequence[str], rate_hz: float) -> None:
        self._hemispheres = hemispheres = Hemispheres(labels)
        size = _WINDOW_S * round(rate_hz)
        self._held, self._taper = np.zeros((len(hemispheres), size), np.float32), hann(size).astype(np.float32)
        hz = np.arange(round(_RHYTHM_HZ[1] * _WINDOW_S) + 1) / _WINDOW_S
        bands = np.array([(low <= hz) & (hz <= high) for low, high in _BANDS_HZ]).T
        # The autocorrelation is the spectrum's cosine transform, less what the taper itself loses with each lag.
        kept = [self._taper[lag:] @ self._taper[: size - lag] for lag in np.rint(_LAGS_S * rate_hz).astype(int)]
        waves = np.cos(2 * np.pi * np.outer(hz, _LAGS_S)) * (hz >= _RHYTHM_HZ[0])[:, None] * kept[0] / kept
        self._bands, self._lags = ((each * 2 / (size * kept[0])).astype(np.float32) for each in (bands, waves))
        self._recent = np.zeros((_AVERAGED, len(hemispheres), hz.size), np.float32)
        self._last: Floats = np.zeros((len(labels), 0), np.float32)
        self._well_from, self._count = [0] * len(hemispheres), 0  # in seconds that were given
        self._is_good: list[bool] = []

    def update(self, second: Second, bad_rows: set[int]) -> list[float | None]:
        """The two alpha/delta ratios, the asymmetry and the two rhythmicities."""
        if not self._hemispheres.has_sides:
            return [None] * 5
        self._follow_faults(second, bad_rows)
        powers = self._powers(second.clean)
        (delta, alpha, broad), rhythms = powers.dot(self._bands).T.tolist(), repetition(powers.dot(self._lags)).tolist()
        latest = self._count - (_WINDOW_S + _AVERAGED - 1)
        self._choose(
            [first <= latest and power > _LEAST_UV2 for first, power in zip(self._well_from, delta, strict=True)]
        )
        ratios = [
            sum(alpha[at] for at in side) / sum(delta[at] for at in side) if side else None for side in self._used
        ]
        asymmetry = _asymmetry(broad, *self._used) if self._are_paired else None
        return [*ratios, asymmetry, *(_rhythmicity([rhythms[at] for at in side]) for side in self._used)]

    def _follow_faults(self, second: Second, bad_rows: set[int]) -> None:
        """A fault is seen only once it is large, so all that its trace gave before is forgotten too."""
        is_bad, self._last = lone_channels(np.concatenate([self._last, second.clean], axis=1)), second.clean
        if second.is_fresh:
            self._well_from = [self._count] * len(self._well_from)
        self._count += 1
        if bad_rows or np.count_nonzero(is_bad):
            is_bad[list(bad_rows)] = True
            for place in self._hemispheres.spoilt(is_bad).nonzero()[0].tolist():
                self._well_from[place] = self._count

    def _powers(self, eeg: Floats) -> Floats:
        """Traces × frequencies, summed over the latest spectra."""
        self._held = np.concatenate([self._held[:, eeg.shape[1] :], self._hemispheres.traces(eeg)], axis=1)
        spectra = np.asarray(fft.rfft(self._held * self._taper))[:, : self._recent.shape[2]]
        np.square(np.abs(spectra), out=self._recent[self._count % _AVERAGED])
        return self._recent.sum(axis=0)

    def _choose(self, is_good: list[bool]) -> None:
        """The traces to use on each side. They seldom change."""
        if is_good != self._is_good:
            hemispheres, flags, self._is_good = self._hemispheres, np.array(is_good), is_good
            places, is_used = np.arange(len(flags)), hemispheres.balanced(flags)
            self._used: list[list[int]] = [places[side][is_used[side]].tolist() for side in hemispheres.sides]
            self._are_paired = bool(hemispheres.whole_pairs(flags).any())


def _asymmetry(broad: list[float], left: list[int], right: list[int]) -> float:
    return (
        100 * sum((broad[b] - broad[a]) / (broad[b] + broad[a]) for a, b in zip(left, right, strict=True)) / len(left)
    )


def _rhythmicity(rhythms: list[float]) -> float | None:
    """Of the two most rhythmic traces, since a focal rhythm reaches few."""
    highest = sorted(rhythms)[-2:]
    return min(1.0, sum(highest) / len(highest)) if highest else None
