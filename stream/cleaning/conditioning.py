"""Causal removal of offset, drift and mains, which starts without a transient."""

import numpy as np
import scipy

from ...algorithms import Flags, Floats, InputError, kernel, step
from ...algorithms.linalg import DOUBLES, load, padded, store
from ..settings import ConditioningSettings

_NOTCH_WIDTH_HZ = 2.0
_HIGHEST_HARMONIC_HZ = 200.0
# Enough to measure the mains, and within the delay that the cleaner has anyway.
_LOOK_S = 0.125
# Beyond ten volts nothing is a signal, and squares would overflow.
LARGEST_UV = 1e7
_TILE = 32


def is_missing(data: Floats) -> Flags:
    return ~(np.abs(data) <= LARGEST_UV)


def check_shape(data: Floats, channels: int) -> None:
    if data.ndim != 2 or len(data) != channels:
        raise InputError(f"Expected {channels} channels × samples, but the shape is {data.shape}.")


@kernel
def _bridge(data: Floats, last: Floats, shift: Floats) -> None:
    """Hold the last value over missing samples, and join the next good one to it, so that no edge rings.

    `shift` is what has been added to each channel to join it, or NaN while the channel is missing.
    """
    for row in range(len(data)):
        for index in range(data.shape[1]):
            if abs(data[row, index]) <= LARGEST_UV:
                if shift[row] != shift[row]:
                    shift[row] = last[row] - data[row, index]
                last[row] = data[row, index] + shift[row]
            else:
                shift[row] = np.nan
            data[row, index] = last[row]


@step
def _filter_lanes(moments: Floats, count: int, width: int, sections: Floats, state: Floats) -> None:
    """`moments` are samples × channels, and `state` has two rows for each section."""
    for index in range(count):
        for at in range(len(sections)):
            b0, b1, b2, a1, a2 = sections[at, 0], sections[at, 1], sections[at, 2], sections[at, 4], sections[at, 5]
            for row in range(0, width, DOUBLES):
                # The trace that is added keeps a dead channel from decaying into slow subnormal numbers.
                given = 1e-100 + load(moments, index, row)
                result = b0 * given + load(state, 2 * at, row)
                store(moments, index, row, result)
                store(state, 2 * at, row, b1 * given - a1 * result + load(state, 2 * at + 1, row))
                store(state, 2 * at + 1, row, b2 * given - a2 * result)


@kernel
def filter_in_place(data: Floats, sections: Floats, state: Floats) -> None:
    """Second-order sections, in place. SciPy's spends longer on checks than a live chunk takes to filter."""
    moments, wide = np.zeros((_TILE, _TILE)), np.zeros((2 * len(sections), _TILE))
    # Channels are filtered side by side, in tiles that stay in the cache.
    for top in range(0, len(data), _TILE):
        channels = min(_TILE, len(data) - top)
        for at in range(len(wide)):
            for row in range(channels):
                wide[at, row] = state[at // 2, at % 2, top + row]
        for first in range(0, data.shape[1], _TILE):
            count = min(_TILE, data.shape[1] - first)
            for row in range(channels):
                samples = data[top + row, first:]
                for index in range(count):
                    moments[index, row] = samples[index]
            _filter_lanes(moments, count, padded(channels, DOUBLES), sections, wide)
            for row in range(channels):
                samples = data[top + row, first:]
                for index in range(count):
                    samples[index] = moments[index, row]
        for at in range(len(wide)):
            for row in range(channels):
                state[at // 2, at % 2, top + row] = wide[at, row]


class Conditioner:
    """Holds back the first eighth of a second, then answers each sample at once. Missing samples count as held."""

    def __init__(self, channels: int, rate_hz: float, settings: ConditioningSettings | None = None) -> None:
        settings = settings or ConditioningSettings()
        top_hz = min(rate_hz / 2 - _NOTCH_WIDTH_HZ, max((_HIGHEST_HARMONIC_HZ, *settings.mains_hz)))
        mains_hz = sorted({hz * k for hz in settings.mains_hz for k in range(1, int(top_hz / hz) + 1)})
        highpass = np.asarray(scipy.signal.butter(2, settings.highpass_hz, "highpass", fs=rate_hz, output="sos"))
        notches = [np.concatenate(scipy.signal.iirnotch(hz, hz / _NOTCH_WIDTH_HZ, fs=rate_hz)) for hz in mains_hz]
        self._sections = np.array([*highpass, *notches], np.float64)
        self._channels, self._look = channels, max(4, round(_LOOK_S * rate_hz))
        self._radians = 2 * np.pi * np.array([0.0, *mains_hz]) / rate_hz
        self.reset()

    def reset(self) -> None:
        self._held = np.empty((self._channels, 0))
        self._state: Floats | None = None
        self._last, self._shift = np.zeros((2, self._channels))

    def process(self, data: Floats) -> Floats:
        check_shape(data, self._channels)
        data = data.astype(np.float64, order="C")
        _bridge(data, self._last, self._shift)
        if self._state is not None:
            filter_in_place(data, self._sections, self._state)
            return data
        self._held = np.hstack([self._held, data])
        return self._start() if self._held.shape[1] >= self._look else self._held[:, :0]

    def flush(self) -> Floats:
        """Whatever is still held. The next sample is then taken as a new start."""
        rest = self._start() if self._held.size else self._held
        self.reset()
        return rest

    def _start(self) -> Floats:
        held, self._held = self._held, self._held[:, :0]
        self._state = self._steady_state(held[:, : self._look])
        filter_in_place(held, self._sections, self._state)
        return held

    def _steady_state(self, first: Floats) -> Floats:
        """The state that the filters would have, had the offset and mains of these samples always been there."""
        radians = self._radians if first.shape[1] >= self._look else self._radians[:1]
        waves = np.exp(1j * np.outer(np.arange(first.shape[1]), radians))
        fitted = np.linalg.lstsq(np.hstack([np.real(waves), -np.imag(waves)]), first.T, rcond=1e-3)[0]
        inputs, turn = (fitted[: len(radians)] + 1j * fitted[len(radians) :]).T, np.exp(1j * radians)
        state = np.empty((len(self._sections), 2, self._channels))
        for index, (b0, b1, b2, _, a1, a2) in enumerate(self._sections):
            outputs = inputs * (b0 + b1 / turn + b2 / turn**2) / (1 + a1 / turn + a2 / turn**2)
            state[index, 0] = (outputs - b0 * inputs).real.sum(axis=1)
            state[index, 1] = ((b2 * inputs - a2 * outputs) / turn).real.sum(axis=1)
            inputs = outputs
        return state


class Decimator:
    """Brings a fast signal down to between 200 and 400 Hz, which is all that separation and detection need."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        self.factor = max(1, int(rate_hz // 200))
        self.rate_hz = rate_hz / self.factor
        self._sections, self._channels = np.empty((0, 6)), channels
        if self.factor > 1:
            self._sections = np.asarray(scipy.signal.butter(8, 0.38 * self.rate_hz, fs=rate_hz, output="sos"))
        self.reset()

    def reset(self) -> None:
        self._state, self._skip = np.zeros((len(self._sections), 2, self._channels)), 0

    def process(self, data: Floats) -> Floats:
        """`data` is conditioned. A missing sample would stay in the filter for ever, so it counts as zero."""
        check_shape(data, self._channels)
        if self.factor == 1:
            return data
        smooth = data.astype(np.float64, order="C")
        if not -LARGEST_UV <= data.min(initial=0) <= data.max(initial=0) <= LARGEST_UV:
            smooth[is_missing(smooth)] = 0.0
        filter_in_place(smooth, self._sections, self._state)
        kept, self._skip = smooth[:, self._skip :: self.factor], (self._skip - data.shape[1]) % self.factor
        return kept
