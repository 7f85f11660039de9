"""What a source's spectrum says about it: a sustained rhythm, muscle, or something slow."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Flags, Floats

# The top stays clear of the mains, which is the narrowest rhythm of all.
RHYTHM_BAND_HZ = (2.0, 45.0)
_WINDOW_S = 2.0
_HOPS_IN_WINDOW = 4
_FRAMES_POOLED = 4
# A ridge stands this far above the median of the 8 Hz around it, which pooled noise very seldom does.
_RIDGE_RATIO = 6.0
_FLOOR_BINS = 17


def spectrogram(sources: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Frequencies up to 55 Hz, and power (sources × frames × frequencies) in overlapping frames of 2 s."""
    width = round(_WINDOW_S * rate_hz)
    room = sources.shape[1] - width
    starts = np.linspace(0, room, round(room * _HOPS_IN_WINDOW / width) + 1).astype(int)
    hz = np.fft.rfftfreq(width, 1 / rate_hz)
    hz, taper = hz[hz <= 55], np.hanning(width)
    power = np.empty((len(sources), starts.size, hz.size))
    for row, source in enumerate(sources):
        frames = sliding_window_view(source, width)[starts]
        power[row] = np.abs(np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * taper)[:, : hz.size]) ** 2
    return hz, power


def _within(hz: Floats, low: float, high: float) -> slice:
    return slice(int(np.searchsorted(hz, low)), int(np.searchsorted(hz, high, "right")))


def _pooled(power: Floats) -> Floats:
    return sliding_window_view(power, min(_FRAMES_POOLED, len(power)), axis=0).mean(axis=-1)


def _ridges(pooled: Floats) -> Flags:
    half = _FLOOR_BINS // 2
    around = sliding_window_view(np.pad(pooled, ((0, 0), (half, half)), "reflect"), _FLOOR_BINS, axis=1)
    # Something slow and large, such as a blink, also stands above its median, but has no dip below it.
    dip = around[..., half - 4 : half].min(axis=-1)
    return pooled > _RIDGE_RATIO * np.maximum(np.sort(around, axis=-1)[..., half], dip)


def ridge_share(hz: Floats, power: Floats) -> Floats:
    """For each source, the share of its power in `RHYTHM_BAND_HZ` that lies on narrow ridges, in its best 3.5 s."""
    band = _within(hz, *RHYTHM_BAND_HZ)
    shares = np.empty(len(power))
    for row, pooled in enumerate(map(_pooled, power)):
        inside = pooled[:, band]
        shares[row] = np.max((inside * _ridges(pooled)[:, band]).sum(axis=1) / (inside.sum(axis=1) + 1e-300))
    return shares


def rhythm_lost(signals: Floats, removed: Floats, rate_hz: float) -> float:
    """The mean share of the power on the ridges of `signals` that lies in `removed`; 0 if there are none."""
    hz, power = spectrogram(signals, rate_hz)
    band = _within(hz, *RHYTHM_BAND_HZ)
    whole, lost = _pooled(power.sum(axis=0)), _pooled(spectrogram(removed, rate_hz)[1].sum(axis=0))
    ridges = _ridges(whole)[:, band]
    return float(np.mean(lost[:, band][ridges] / whole[:, band][ridges])) if ridges.any() else 0.0


def muscle_ratio(hz: Floats, power: Floats) -> Floats:
    """Power per hertz from 20 to 40 Hz over that from 2 to 15 Hz. The brain's is far below 1, and muscle's above."""
    spectra = power.mean(axis=1)
    return spectra[:, _within(hz, 20, 40)].mean(axis=1) / (spectra[:, _within(hz, 2, 15)].mean(axis=1) + 1e-300)


def slow_share(hz: Floats, power: Floats) -> Floats:
    """The share of the power under 40 Hz that lies under 5 Hz."""
    spectra = power.mean(axis=1)
    return spectra[:, _within(hz, 0, 5)].sum(axis=1) / (spectra[:, _within(hz, 0, 40)].sum(axis=1) + 1e-300)
