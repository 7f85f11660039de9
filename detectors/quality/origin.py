"""Whether a patient is behind the signal at all, by absolute signs. A fault on every channel escapes comparisons.

However low, periodic or buried in muscle EEG is, it has a spectrum that is not flat and channels that differ.
So once mains, a calibration wave or what all channels share is taken out, more than white noise must be left.
"""

import functools
from collections import deque
from typing import Any

import numpy as np

from ...algorithms import Floats, kernel
from ...algorithms.artefacts import hann
from .floating import Floating
from .repeats import Repeats
from .waves import without_sine, without_square
from .whiteness import TO_BELIEVE, TO_DOUBT, Rest, is_flat, is_steady, is_unrelated

CAUSES = {
    "mains": "The electrodes pick up only mains hum, so seizures cannot be seen. Check that they are on the patient.",
    "floating": "The electrodes pick up only mains hum and drift, so seizures cannot be seen. "
    "Check that they are on the patient.",
    "noise": "The electrodes give only white noise, so seizures cannot be seen. Check that they are on the patient.",
    "alike": "All channels carry the same signal, so seizures cannot be seen. "
    "Check the electrodes, and that the amplifier is not in calibration.",
    "calibration": "The amplifier sends a calibration wave, so seizures cannot be seen. Switch it to recording.",
    "repeats": "The same samples come again and again, so seizures cannot be seen. "
    "Check that the amplifier is not in calibration, and restart its program.",
}
_HIGHEST_HZ = 36
# A bin holds the square of a sine's amplitude. Less than this is rounding.
_FLOOR_UV2 = 0.05**2
# Muscle can be as flat as noise. The first is 20 µV from 30 to 45 Hz, where a convulsion has over 35.
_LOUDEST_NOISE_UV2, _LOUDEST_UNDER_WAVE_UV2 = 80.0, 2.5
_HUM_UV = 40.0
_GAIN_ERROR = 0.1
_DOMINANCE = 4.0  # of a wave over the noise that it leaves
_FEWEST_ALIKE, _MANY = 3, 8
_STEADY_HZ = 0.1
_WAVES = ("alike", "calibration")
# The seconds for which a wave, noise on many channels, and noise on few must last before they are believed.
_WAVE_S, _NOISE_S, _WINDOW_S = 2, 5, 10
_RECOVERY_S = 2  # so that no epoch holds the end of a wave


@kernel
def _is_plainly_eeg(bins: Floats, excess: float) -> bool:
    """Whether most channels have slow activity that the next one lacks. This settles most seconds of EEG."""
    pairs, slow_pairs = 0, 0
    for at in range(len(bins) - 1):
        one, other = bins[at], bins[at + 1]
        shared = size = 1e-30
        for index in range(one.size):
            shared, size = shared + 1.0 * one[index] * other[index], size + 1.0 * other[index] * other[index]
        slow = fast = 0.0
        for index in range(one.size):
            power = (one[index] - shared / size * other[index]) ** 2 + _FLOOR_UV2
            slow, fast = (slow + power, fast) if index < 8 else (slow, fast + power)
        pairs, slow_pairs = pairs + 1, slow_pairs + (slow / 8 > excess * fast / (one.size - 8))
    return pairs > 1 and 2 * slow_pairs > pairs


@kernel
def _is_plainly_eeg_alone(bins: Floats, samples: Floats) -> bool:
    """The same for a channel with none to compare: slow activity that is neither one peak nor two levels."""
    total = slow = top = 0.0
    for first in range(0, bins.size, 2):
        near = 0.0
        for index in range(first, min(first + 6, bins.size)):
            near += bins[index] ** 2
        power = bins[first] ** 2 + bins[first + 1] ** 2
        total, slow, top = total + power, slow + power * (first < 24), max(top, near)
    low, high, between = samples[0], samples[0], 0
    for value in samples:
        low, high = min(low, value), max(high, value)
    for value in samples:
        between += abs(2 * value - low - high) < 0.5 * (high - low)
    return slow / 24 > 4 * (total - slow) / (bins.size - 24) and top < 0.9 * total and 4 * between > samples.size


@functools.lru_cache(8)
def _transform(samples: int, rate_hz: float, highest_hz: int, dtype: type[np.floating[Any]]) -> Floats:
    """Samples × the real and imaginary part of each bin, from 1 Hz up."""
    taper = hann(samples) * 2 / hann(samples).sum()
    turns = np.exp(2j * np.pi * np.outer(np.arange(samples), np.arange(1, highest_hz + 1)) / rate_hz)
    return (turns * taper[:, None]).view(np.float64).astype(dtype)


class Origin:
    """`cause` is a key of CAUSES, or empty for a patient. `lasted_s` is how long the signs had lasted by then."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._repeats, self._floating = rate_hz, Repeats(), Floating(rate_hz)
        self._hz = np.arange(1, min(_HIGHEST_HZ, int(0.4 * rate_hz)) + 1)
        self._run: deque[Rest] = deque(maxlen=_WINDOW_S)
        self._sine_hz: float | None = None
        self._is_believed, self._well_s = False, 0
        self.cause, self.lasted_s = "", 0

    def judge(self, raw: Floats, level: Floats, rows: np.ndarray, mains_uv: float, *, is_excused: bool) -> None:
        """`level` is `raw` without drift and mains, and `rows` are the channels that move.

        While it `is_excused`, faint noise may be the time between two bursts.
        """
        floated_s = self._floating.lasted_s(raw, rows, mains_uv)
        if repeated_s := self._repeats.lasted_s(raw, rows):
            self.cause, self.lasted_s, self._well_s = "repeats", repeated_s, 0
        elif (cause := self._follow(self._rest(raw, level, rows, mains_uv) if len(rows) else None)) and not (
            is_excused and cause in ("noise", "alike") and cause != self.cause
        ):
            self.cause, self.lasted_s, self._well_s = cause, len(self._run), 0
        elif floated_s:
            self.cause, self.lasted_s, self._well_s = "floating", floated_s, 0
        else:
            self._well_s += 1
            self.cause *= self._well_s <= _RECOVERY_S

    def _follow(self, rest: Rest | None) -> str:
        run = self._run
        if rest is None or not is_flat([rest], TO_DOUBT):
            run.clear()
            self._is_believed, self._sine_hz = False, None
            return ""
        if run and not is_steady(run[-1], rest):
            run.clear()
            self._is_believed = False
        run.append(rest)
        waves = [each.cause for each in run if each.cause in _WAVES]
        # A few channels can share a discharge and little else for some seconds.
        are_many = len(rest.power) >= _MANY
        sure = waves if are_many else [each for each in waves if each == "calibration"]
        if self._is_believed:
            self._is_believed = is_flat(run, TO_DOUBT)
        elif len(sure) >= _WAVE_S or len(run) >= (_NOISE_S if are_many else _WINDOW_S):
            self._is_believed = is_flat(run, TO_BELIEVE) and is_unrelated(run)
        return (waves[-1] if waves else rest.cause) * self._is_believed

    def _bins(self, data: Floats) -> np.ndarray:
        return data.dot(_transform(data.shape[1], self._rate_hz, len(self._hz), np.float64)).view(np.complex128)

    def _is_plain(self, raw: Floats, level: Floats, rows: np.ndarray) -> bool:
        if len(rows) < _FEWEST_ALIKE:
            return _is_plainly_eeg_alone(self._bins(level[rows[:1]])[0].view(np.float64), raw[rows[0]])
        few = level.take(rows[:: max(1, len(rows) // _MANY)], axis=0).astype(np.float32)
        bins = few.dot(_transform(few.shape[1], self._rate_hz, len(self._hz), np.float32))
        return _is_plainly_eeg(bins, 1.7 if len(rows) >= _MANY else 3.0)  # With fewer pairs, chance goes further.

    def _rest(self, raw: Floats, level: Floats, rows: np.ndarray, mains_uv: float) -> Rest | None:
        if not self._is_believed and self._is_plain(raw, level, rows):
            return None
        bins, has_hum = self._bins(level[rows]), mains_uv > _HUM_UV
        floor_uv2 = _FLOOR_UV2 + (1e-4 * mains_uv) ** 2
        cause, common = "mains" if has_hum else "noise", np.ones(len(self._hz))
        if has_hum:
            self._drop_harmonic(bins)
        if (without := self._without_calibration(raw[rows], bins)) is not None:
            bins, cause = self._bins(without), "calibration"
        if len(rows) >= _FEWEST_ALIKE:
            parts = bins.view(np.float64)
            shared = np.median(parts, axis=0) if len(rows) > _MANY else parts.mean(axis=0)
            gains = np.clip(parts.dot(shared) / (shared.dot(shared) + 1e-30), 1 - _GAIN_ERROR, 1 + _GAIN_ERROR)
            parts -= np.outer(gains, shared)
            if shared.dot(shared) < _DOMINANCE * np.median(np.vecdot(parts, parts)) + floor_uv2 * shared.size:
                common = np.abs(shared.view(np.complex128)) ** 2 + floor_uv2
            elif cause != "calibration":
                cause = "alike"
        power = np.abs(bins) ** 2 + floor_uv2
        is_faint = np.median(power.mean(axis=1)) < (_LOUDEST_UNDER_WAVE_UV2 if cause in _WAVES else _LOUDEST_NOISE_UV2)
        return Rest(cause, bins, power, common) if is_faint else None

    def _drop_harmonic(self, bins: np.ndarray) -> None:
        """Where a harmonic of the mains has folded down into the band, slower bins stand in for it."""
        folded_hz = np.abs((np.outer((50, 60), range(1, 6)) + self._rate_hz / 2) % self._rate_hz - self._rate_hz / 2)
        peak = int(np.abs(bins).sum(axis=0).argmax())
        # A slower peak is more likely to be a seizure.
        if self._hz[peak] > 13 and np.abs(folded_hz - self._hz[peak]).min() < 1:
            near = np.arange(peak - 3, min(peak + 4, len(self._hz)))
            bins[:, near] = bins[:, near - 7]

    def _without_calibration(self, data: Floats, bins: np.ndarray) -> Floats | None:
        """None unless a square wave or a steady sine fills every channel. A seizure has a field, and evolves."""
        sizes_uv = data.std(axis=1)
        row = int(sizes_uv.argmax())
        if not sizes_uv[row] < 3 * sizes_uv.min():
            return None
        rest, power = without_square(data, row), np.sort(np.abs(bins[row]) ** 2)
        if rest is None and power[-4:].sum() > 0.9 * power.sum() and (found := without_sine(data, row, self._rate_hz)):
            self._sine_hz = self._sine_hz or found[1]
            rest = found[0] if abs(found[1] - self._sine_hz) < _STEADY_HZ and found[1] < _HIGHEST_HZ else None
        return rest if rest is not None and (_DOMINANCE * rest.std(axis=1) < sizes_uv).all() else None
