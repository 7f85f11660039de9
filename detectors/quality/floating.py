"""Inputs that float with the cap off. They pick up mains and drift, so their noise is not white.

Drift has no rhythm and no bursts. It is also slower than EEG, or else each input's own, where EEG has a field.
"""

import functools
from collections import deque

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.special import fdtri

from ...algorithms import Floats, Integers
from ...algorithms.artefacts import hann
from ...algorithms.linalg import middle
from .whiteness import Rest, is_unrelated

_WINDOW_S, _WINDOWS_TO_BELIEVE = 8, 3
_HUM_UV = 40.0
_SLOW_HZ, _FAST_HZ, _HIGHEST_HZ = (1.25, 10.0), 18.0, 36.0
# Muscle can be as flat as noise. These are 20 µV from 30 to 45 Hz, where a convulsion has over 35, and 3 µV.
_LOUDEST_UV2_PER_HZ, _LOUDEST_WHITE_UV2_PER_HZ = 27.0, 0.6
_PEAK, _PEAK_REACH_HZ = 15.0, 3.0
_BURST = 3.0
_FEWEST_FOR_A_FIELD, _ABOVE_NOISE, _FEWEST_TELLING_HZ = 8, 2.0, 3.0
_FREEDOM_A_BIN = 1.0  # under the taper
# Doubt goes to the patient, but chance alone must not end an alarm.
_SLACK_ONCE_BELIEVED = 1.5


@functools.lru_cache(4)
def _spectrum_plan(samples: int, rate_hz: float) -> tuple[Floats, Integers, Floats, Floats]:
    """For so many differences: the taper, the bins to keep, their frequencies, and their gain over a density's root."""
    hz, taper = np.fft.rfftfreq(samples, 1 / rate_hz), hann(samples)
    # Mains folds down into the band. Below 13 Hz a peak is more likely to be a seizure.
    folded_hz = np.abs((np.outer((50, 60), range(1, 6)) + rate_hz / 2) % rate_hz - rate_hz / 2)
    is_harmonic = (hz > 13) & (np.abs(hz[:, None] - folded_hz.ravel()).min(axis=1) < 0.8)
    kept = np.flatnonzero((hz > 0) & (hz <= min(_HIGHEST_HZ, 0.4 * rate_hz)) & ~is_harmonic)
    return taper, kept, hz[kept], 2 * np.sin(np.pi * hz[kept] / rate_hz) * np.sqrt(rate_hz * taper.dot(taper) / 2)


class Floating:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._seconds: deque[Floats] = deque(maxlen=_WINDOW_S)
        self._slack, self._windows = 1.0, 0

    def lasted_s(self, raw: Floats, rows: np.ndarray, mains_uv: float) -> int:
        """For how many seconds the inputs have floated; 0 until that is sure. `rows` are the channels that move."""
        if mains_uv > _HUM_UV / self._slack and len(rows):
            self._seconds.append(raw)
        else:
            self._seconds.clear()
        floats = len(self._seconds) == _WINDOW_S and self._is_drift(np.hstack([each[rows] for each in self._seconds]))
        self._windows = (self._windows + 1) * floats
        is_believed = self._windows >= _WINDOWS_TO_BELIEVE
        self._slack = _SLACK_ONCE_BELIEVED if is_believed else 1.0
        return (_WINDOW_S + self._windows - 1) * is_believed

    def _is_drift(self, data: Floats) -> bool:
        # Differences keep a drift of millivolts from leaking into the band.
        steps = np.diff(data)
        taper, kept, hz, gain = _spectrum_plan(steps.shape[1], self._rate_hz)
        bins = np.asarray(fft.rfft((steps - steps.mean(axis=1, keepdims=True)) * taper)).take(kept, axis=1) / gain
        density = np.square(bins.real) + np.square(bins.imag) + 1e-6
        slow, fast = (hz >= _SLOW_HZ[0]) & (hz <= _SLOW_HZ[1]), hz >= _FAST_HZ
        if not fast.any() or middle(density[:, fast].mean(axis=1)) > _LOUDEST_UV2_PER_HZ:
            return False
        is_noise = (self._is_white(density, slow, fast) and _is_unrelated(bins[:, slow])) or self._has_no_field(
            bins, slow, fast
        )
        return is_noise and not self._has_rhythm(density, hz) and not self._has_burst(steps)

    def _is_white(self, density: Floats, slow: np.ndarray, fast: np.ndarray) -> bool:
        """Above the drift, in the channels together and in each of them."""
        # With few channels, their likeness cannot tell muscle from noise, so only its size can.
        if len(density) < _FEWEST_FOR_A_FIELD and density[:, fast].mean() > _LOUDEST_WHITE_UV2_PER_HZ * self._slack:
            return False
        ratios = density[:, slow].mean(axis=1) / density[:, fast].mean(axis=1) / self._slack
        freedom = _FREEDOM_A_BIN * np.array([slow.sum(), fast.sum()])
        together, alone = 1.1 * fdtri(*freedom * len(ratios), 0.95), 1.3 * fdtri(*freedom, 1 - 1e-6)
        return bool(ratios.mean() < together and ratios.max() < alone)

    def _has_no_field(self, bins: np.ndarray, slow: np.ndarray, fast: np.ndarray) -> bool:
        """Whether channels are no more like their nearest than by chance, but for what a floating reference adds."""
        count = len(bins)
        if count < _FEWEST_FOR_A_FIELD:
            return False
        own = bins - bins.mean(axis=0)
        sizes = uniform_filter1d(middle(np.abs(own).T), _WINDOW_S) + 1e-9
        # The amplifier's noise has no field either, so only what stands above it can tell.
        telling = slow & (sizes > _ABOVE_NOISE * middle(sizes[fast]))
        if telling.sum() * self._slack < _FEWEST_TELLING_HZ * _WINDOW_S:
            return False
        own = own[:, telling] / sizes[telling]  # Each frequency counts alike.
        own /= np.linalg.norm(own, axis=1, keepdims=True) + 1e-9
        correlations = np.abs(np.real(own @ own.conj().T) + 1 / (count - 1))  # Taking the mean out cost this much.
        np.fill_diagonal(correlations, 0)
        chance = (np.sqrt(2 * np.log(count)) - 0.1) / np.sqrt(_FREEDOM_A_BIN * telling.sum())
        return bool(middle(correlations.max(axis=1)) < chance * self._slack)

    def _has_rhythm(self, density: Floats, hz: Floats) -> bool:
        """A spectrum that only falls is its own running median, and a peak is not."""
        smooth = uniform_filter1d(density, 3, axis=1)
        for at in np.flatnonzero(hz >= _SLOW_HZ[0])[::3].tolist():
            reach = min(at, round(_PEAK_REACH_HZ * _WINDOW_S))
            if (smooth[:, at] > _PEAK * self._slack * np.median(smooth[:, at - reach : at + reach + 1], axis=1)).any():
                return True
        return False

    def _has_burst(self, steps: Floats) -> bool:
        """Whether one second stands out from 4 to 13 Hz. No taper hides the latest, so a patient's return is seen."""
        size = self._seconds[0].shape[1]
        seconds = np.lib.stride_tricks.sliding_window_view(steps, size - 1, axis=1)[:, :: size // 2]
        power = (np.abs(np.fft.rfft(seconds * hann(size - 1))[..., 4:14]) ** 2).sum(axis=2) + 1e-9
        rises = (power / np.median(power, axis=1, keepdims=True)).mean(axis=0)
        return bool(rises.max() > self._slack * (_BURST + _BURST / len(steps)))


def _is_unrelated(bins: np.ndarray) -> bool:
    """Faint EEG under muscle can be flat too, but most of its channels have a neighbour like them."""
    return is_unrelated([Rest("", bins, np.abs(bins) ** 2 + 1e-6, np.ones(0))])
