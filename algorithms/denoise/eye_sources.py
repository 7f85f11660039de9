"""Which separated sources are the eyes: by their fields where labels name electrodes, else by their shape."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Flags, Floats
from ..electrodes import POSITIONS, derivation_of
from .signatures import ridge_share, slow_share, spectrogram

_MIN_PEAK_UV = 25.0
_MIN_SLOW_SHARE = 0.7
_PROTECTED_RIDGE_SHARE = 0.2
_MIN_FIELD_FIT = 0.8
# With fewer channels than this, any field fits the two eye fields.
_MIN_MAPPED = 6
# Without a map the evidence must be stronger: a large, slow, one-sided pulse.
_BLINK_PEAK_UV = 60.0
_BLINK_SLOW_SHARE = 0.8
_BLINK_SKEWNESS = 1.8


def _eye_potentials(electrode: str | None) -> Floats:
    """Roughly what a blink and a sideways glance put on an electrode, falling off from the eyes and their corners."""
    if electrode is None:
        return np.zeros(2)

    def from_both(azimuth: float, reach: float) -> Floats:
        eyes = np.array([[side * np.sin(azimuth), np.cos(azimuth), -0.3] for side in (-1, 1)])
        return np.exp(-np.linalg.norm(eyes / np.linalg.norm(eyes[0]) - POSITIONS[electrode], axis=1) / reach)

    return np.array([2 * from_both(0.3, 0.4).mean(), 2 * np.diff(from_both(0.85, 0.5)).item()])


def _field_fit(mixing: Floats, fields: Floats, referential: Flags) -> Floats:
    """The share of each column of `mixing` that `fields` explain, whatever the reference adds to its channels."""
    reference = referential / np.sqrt(max(referential.sum(), 1))
    mixing, fields = (part - np.outer(reference, reference @ part) for part in (mixing, fields))
    explained = fields @ np.linalg.lstsq(fields, mixing, rcond=0.05)[0]
    return (explained**2).sum(axis=0) / ((mixing**2).sum(axis=0) + 1e-300)


def eye_sources(sources: Floats, mixing: Floats, rate_hz: float, labels: Sequence[str] | None) -> Flags:
    """Flag the sources that are large, slow, not a rhythm, and lie over the eyes or look like blinks."""
    hz, power = spectrogram(sources, rate_hz)
    slow = slow_share(hz, power)
    peak_uv = np.abs(sources).max(axis=1) * np.abs(mixing).max(axis=0)
    possible = (peak_uv >= _MIN_PEAK_UV) & (slow >= _MIN_SLOW_SHARE) & (ridge_share(hz, power) < _PROTECTED_RIDGE_SHARE)
    skewness = np.abs((sources * sources * sources).mean(axis=1))
    blinks = possible & (peak_uv >= _BLINK_PEAK_UV) & (slow >= _BLINK_SLOW_SHARE) & (skewness >= _BLINK_SKEWNESS)

    live = np.abs(mixing).max(axis=1) > 1e-9 * np.abs(mixing).max()
    named = [(row, derivation_of(str(label))) for row, label in enumerate(() if labels is None else labels)]
    mapped = {row: derivation for row, derivation in named if derivation is not None and live[row]}
    if 2 * len(mapped) <= live.sum():  # A few hits are chance: BioSemi's C3 is not the 10-20 system's.
        return blinks
    fields = np.array([_eye_potentials(each.first) - _eye_potentials(each.second) for each in mapped.values()])
    near_eyes = np.abs(fields).max(axis=1) >= 0.35
    mixing = mixing[list(mapped)]
    if len(mapped) < _MIN_MAPPED or not near_eyes.any():
        return blinks & near_eyes[np.abs(mixing).argmax(axis=0)]
    referential = np.array([each.second is None for each in mapped.values()])
    return possible & (_field_fit(mixing, fields, referential) >= _MIN_FIELD_FIT)
