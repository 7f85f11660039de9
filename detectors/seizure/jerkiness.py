"""How jerky a channel is from 2 to 20 Hz. So few bins of one channel are found sooner by sums than by an FFT."""

import math
from typing import NamedTuple

import numpy as np

from ...algorithms import Floats, stage_step


class MiddleBand(NamedTuple):
    """`gains` are those of the bins from 1 up. `turn` is that bin's cosine and sine, and `phasor` a later one's."""

    gains: Floats
    turn: Floats
    phasor: Floats
    wave: Floats

    @classmethod
    def of(cls, size: int, rate_hz: float) -> "MiddleBand":
        gains = np.interp(np.fft.rfftfreq(size, 1 / rate_hz)[1:], (1.5, 3, 18, 24), (0, 2 / size, 2 / size, 0))
        angles = 2 * np.pi * np.arange(size) / size
        turn = np.array([np.cos(angles), np.sin(angles)])
        return cls(np.trim_zeros(gains, "b"), turn, np.zeros((2, size)), np.zeros(size))


@stage_step
def jerkiness(band: MiddleBand, samples: Floats) -> float:
    """Log kurtosis: 0.4 for a sine, 1.1 for noise, more for pops and jolts."""
    wave, cos, sin, turn_cos, turn_sin = band.wave, band.phasor[0], band.phasor[1], band.turn[0], band.turn[1]
    for t in range(wave.size):
        wave[t], cos[t], sin[t] = 0.0, 1.0, 0.0
    for index in range(band.gains.size):
        even = odd = 0.0
        for t in range(wave.size):
            real, imaginary = cos[t] * turn_cos[t] - sin[t] * turn_sin[t], sin[t] * turn_cos[t] + cos[t] * turn_sin[t]
            even, odd = even + samples[t] * real, odd + samples[t] * imaginary
            cos[t], sin[t] = real, imaginary
        even, odd = band.gains[index] * even, band.gains[index] * odd
        for t in range(wave.size):
            wave[t] += even * cos[t] + odd * sin[t]
    squares = fourths = 0.0
    for t in range(wave.size):
        power = wave[t] * wave[t] + 1e-30
        squares, fourths = squares + power, fourths + power * power
    return math.log(wave.size * fourths / (squares * squares))
