"""Electrodes that are too little loose for an alarm, but enough to paint a seizure in a trend."""

import numpy as np

from ...algorithms import Flags, Floats
from ...algorithms.linalg import autocorrelations, repetition

_FEWEST_CHANNELS, _MOST_AT_ONCE = 8, 2
_LEAST_UV, _STANDS_OUT = 25.0, 3.5
_RHYTHM = 0.45
_FIELD_SHARE, _ALIKE = 0.06, 0.6  # of the wave in another channel, and their correlation


def lone_channels(eeg: Floats) -> Flags:
    """Those that carry large waves with neither a field nor a rhythm, in about 2 s of channels × samples.

    A channel's size is its difference from the second most like it. So the reference does not matter, and an
    electrode may be in two bipolar channels.
    """
    is_lone = np.zeros(len(eeg), bool)
    if len(eeg) < _FEWEST_CHANNELS:
        return is_lone
    products = eeg.dot(eeg.T)
    powers = products.diagonal()
    apart = powers[:, None] + powers - 2 * products
    apart.sort(axis=1)
    sizes = sorted(apart[:, _MOST_AT_ONCE].tolist())
    least = max(_LEAST_UV**2 * eeg.shape[1], _STANDS_OUT**2 * sizes[-1 - _MOST_AT_ONCE])
    if sizes[-1] > least:
        ranked, stands_out = np.sort(eeg, axis=0), apart[:, _MOST_AT_ONCE] > least
        waves = eeg - (ranked[(len(eeg) - 1) // 2] + ranked[len(eeg) // 2]) / 2
        waves -= waves.mean(axis=1, keepdims=True)
        for row in np.flatnonzero(stands_out):
            is_lone[row] = not (_has_field(waves[row], waves[~stands_out]) or _has_rhythm(waves[row]))
    return is_lone


def _has_field(wave: Floats, others: Floats) -> bool:
    shared, power = np.abs(others @ wave), wave @ wave
    return bool((shared > np.maximum(_FIELD_SHARE * power, _ALIKE * np.sqrt(power * np.vecdot(others, others)))).any())


def _has_rhythm(wave: Floats) -> bool:
    return bool(repetition(autocorrelations(wave[None], wave.size // 2))[0] > _RHYTHM)
