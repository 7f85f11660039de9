"""Sines and square waves, fitted to a second of signal."""

import numpy as np

from ...algorithms import Floats
from ...algorithms.artefacts import hann

_PADDING = 8
_MOST_EDGES = 64  # Mains can look square where it has few samples a cycle.


def strongest_rhythm(samples: Floats, rate_hz: float) -> tuple[float, float]:
    """The frequency of the highest peak, and the share of the power that lies within 1.5 Hz of it."""
    power = np.abs(np.fft.rfft((samples - samples.mean()) * hann(samples.size), _PADDING * samples.size)) ** 2 + 1e-30
    peak, bin_hz = 1 + int(power[1:-1].argmax()), rate_hz / (_PADDING * samples.size)
    below, top, above = np.log(power[peak - 1 : peak + 2])
    shift = np.clip(0.5 * (above - below) / max(2 * top - below - above, 1e-9), -0.5, 0.5)
    reach = round(1.5 / bin_hz)
    return float((peak + shift) * bin_hz), float(power[max(0, peak - reach) : peak + reach + 1].sum() / power.sum())


def without_sine(data: Floats, row: int, rate_hz: float) -> tuple[Floats, float] | None:
    """All channels less the sine that fills this row, and its frequency. None if the row is no sine."""
    hz, share = strongest_rhythm(data[row], rate_hz)
    if share < 0.95:
        return None
    times_s = (np.arange(data.shape[1]) - data.shape[1] / 2) / rate_hz

    def shapes() -> Floats:
        return np.array([np.cos(2 * np.pi * hz * times_s), np.sin(2 * np.pi * hz * times_s), times_s**0])

    for _ in range(4):  # Gauss-Newton on the frequency
        basis = shapes()
        cos, sin, _ = np.linalg.lstsq(basis.T, data[row])[0]
        slope = 2 * np.pi * times_s * (sin * basis[0] - cos * basis[1])
        hz += float(np.clip(np.linalg.lstsq(np.vstack([basis, slope]).T, data[row])[0][-1], -0.3, 0.3))
    basis = shapes()
    return data - np.linalg.lstsq(basis.T, data.T)[0].T @ basis, hz


def without_square(data: Floats, row: int) -> Floats | None:
    """All channels less the two levels between which this row jumps. None if it does not."""
    samples = data[row]
    is_high = samples > (samples.min() + samples.max()) / 2
    if not 0 < np.count_nonzero(np.diff(is_high)) <= _MOST_EDGES:
        return None
    low, high = samples[~is_high].mean(), samples[is_high].mean()
    on_edge = np.abs(samples - np.where(is_high, high, low)) > 0.15 * (high - low)
    # A spike has more samples on its flanks than at its top.
    if 3 * on_edge.sum() >= min(is_high.sum(), (~is_high).sum()):
        return None
    rest = np.zeros(data.shape)
    for level in (is_high & ~on_edge, ~is_high & ~on_edge):
        rest[:, level] = data[:, level] - data[:, level].mean(axis=1, keepdims=True)
    return rest
