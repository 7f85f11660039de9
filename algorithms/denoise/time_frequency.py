"""The real Morlet transform, the masks drawn on it, and the covariances inside those masks."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from ..arrays import Flags, Floats

_MORLET_RADIANS = 5.0  # The wavelet is exp(-t²/2)·cos(5t).
_LOWEST_HZ = 0.5
_VOICES = 5
_PADDING_S = 1.0


def morlet_frequencies(rate_hz: float) -> Floats:
    return _LOWEST_HZ * 2 ** (np.arange(int(_VOICES * np.log2(rate_hz / 2 / _LOWEST_HZ)) + 1) / _VOICES)


def morlet_rows(signals: Floats, rate_hz: float) -> Iterator[Floats]:
    """The transform of `signals`, one frequency at a time, so that a long segment never needs it whole.

    Every wavelet has unit gain at its centre. With evenly spaced octaves, all frequencies then weigh the same.
    """
    samples = signals.shape[1]
    size = fft.next_fast_len(samples + round(_PADDING_S * rate_hz), real=True) or samples
    spectra = np.asarray(fft.rfft(signals.astype(np.float32), size))
    hz = np.fft.rfftfreq(size, 1 / rate_hz)
    for centre_hz in morlet_frequencies(rate_hz):
        gain = np.exp(-0.5 * (_MORLET_RADIANS * (hz / centre_hz - 1)) ** 2)
        gain[gain < 1e-8] = 0  # Denormal numbers would slow the transform severalfold.
        yield np.asarray(fft.irfft(spectra * gain.astype(np.float32), size))[:, :samples]


def _dilated(image: Flags) -> Flags:
    grown = image.copy()
    grown[1:] |= image[:-1]
    grown[:-1] |= image[1:]
    grown[:, 1:] |= image[:, :-1]
    grown[:, :-1] |= image[:, 1:]
    return grown


def mask_of(source: Floats, rate_hz: float) -> Flags:
    """Frequencies × samples: where the transform's size passes its mean plus one deviation, closed by a unit disc."""
    size = np.abs(np.concatenate(list(morlet_rows(source[None], rate_hz))))
    return ~_dilated(~_dilated(size >= size.mean() + size.std()))


def masked_covariances(signals: Floats, masks: Flags, rate_hz: float) -> tuple[Floats, Floats]:
    """The transform's products summed inside each mask (masks × channels × channels), and summed everywhere."""
    channels = len(signals)
    inside, total = np.zeros((len(masks), channels, channels)), np.zeros((channels, channels))
    for frequency, row in enumerate(morlet_rows(signals, rate_hz)):
        by_sample = np.ascontiguousarray(row.T)
        total += by_sample.T @ by_sample
        for index in np.flatnonzero(masks[:, frequency].any(axis=1)):
            chosen = by_sample.compress(masks[index, frequency], axis=0)
            inside[index] += chosen.T @ chosen
    return inside, total
