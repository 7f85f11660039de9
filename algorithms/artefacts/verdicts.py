"""What each component is: epileptic, background, muscle or eye."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy import fft

from ..arrays import Floats
from ..electrodes import backness
from ..jit import dot, kernel
from .eye_field import EyeField
from .framing import hann
from .sharpness import SpikeTimer

Kind: TypeAlias = Literal["epileptic", "background", "muscle", "eye"]

_SEGMENT_S = 2.0
_RHYTHM_BAND_HZ = (2.5, 30.0)
_ALPHA_BAND_HZ = (7.5, 13.0)
_RIDGE_SHARE = 0.4
_RIDGE_HEIGHT = 15.0
_GROWTH = 2.5
_EYE_LIKENESS = 0.7


@dataclass(frozen=True)
class Verdict:
    kind: Kind
    reason: str
    rhythm_hz: float = 0.0
    transients: int = 0


_EYES = Verdict("eye", "slow, with the field of the eyes")
_MUSCLE = Verdict("muscle", "broad and fast")
_HEART = Verdict("background", "heartbeat")
_BACKGROUND = Verdict("background", "no ictal rhythm and no sharp transient")


def is_heartbeat(times_s: Floats, span_s: float) -> bool:
    """Whether transients come as often and as evenly as a pulse, all through the span."""
    if len(times_s) < max(5, 0.5 * span_s):
        return False
    intervals_s = np.diff(times_s)
    typical_s = float(np.median(intervals_s))
    return 0.35 < typical_s < 1.6 and float(np.mean(np.abs(intervals_s / typical_s - 1) < 0.15)) > 0.6


@kernel
def _survey(spectra: Floats, bands: Floats, first: int, stop: int) -> tuple[float, float, int, float]:
    """From the spectra of one source's segments, with each bin's real and imaginary part in turn.

    Returns fast over middle power, the slow share, and the bin of the newest 4 s's narrow rhythm, or 0.
    Last comes that rhythm's power over the window's mean.
    """
    whole, newest = np.empty(bands.shape[1]), np.empty(bands.shape[1])
    for index in range(whole.size):
        whole[index] = newest[index] = 0.0
    for segment in range(len(spectra)):
        share = 1 / min(2, len(spectra)) if segment >= len(spectra) - 2 else 0.0
        for index in range(whole.size):
            real, imaginary = spectra[segment, 2 * index], spectra[segment, 2 * index + 1]
            power = real * real + imaginary * imaginary + 1e-12
            whole[index] += power
            newest[index] += share * power
    peak, ridge, total = first, 0.0, 0.0
    for index in range(first, stop):
        if newest[index - 1] + newest[index] + newest[index + 1] > ridge:
            peak, ridge = index, newest[index - 1] + newest[index] + newest[index + 1]
    for index in range(first - 2, newest.size):
        total += newest[index]
    below, above = (
        newest[peak - 4] + newest[peak - 3] + newest[peak - 2],
        newest[peak + 2] + newest[peak + 3] + newest[peak + 4],
    )
    is_rhythm = ridge > _RIDGE_SHARE * total and ridge > _RIDGE_HEIGHT * max(below, above) / 3
    growth = ridge * len(spectra) / (whole[peak - 1] + whole[peak] + whole[peak + 1])
    fast, middle, slow, everything = (
        dot(bands[0], whole),
        dot(bands[1], whole),
        dot(bands[2], whole),
        dot(bands[3], whole),
    )
    return fast / middle, slow / everything, peak * is_rhythm, growth


class Judge:
    """Judges components of at least 2 s, by spectrum, peaks and scalp map."""

    def __init__(self, labels: Sequence[str], rate_hz: float) -> None:
        self._eyes, self._back, self._rate_hz = EyeField(labels), backness(labels), rate_hz
        self._spikes = SpikeTimer(rate_hz)
        self._segment = round(_SEGMENT_S * rate_hz)
        self._taper = hann(self._segment).astype(np.float32)
        self._hz = hz = np.fft.rfftfreq(self._segment, 1 / rate_hz)
        bins = int(np.searchsorted(hz, 70, "right"))
        self._band = int(np.searchsorted(hz, _RHYTHM_BAND_HZ[0])), int(np.sum(hz[:-4] <= _RHYTHM_BAND_HZ[1]))
        fast, middle, slow, whole = (
            (low <= hz[:bins]) & (hz[:bins] <= high) for low, high in ((25, 70), (4, 15), (0, 5), (0, 70))
        )
        self._band_weights = np.array([fast / fast.sum(), middle / middle.sum(), slow, whole], float)

    def verdicts(self, sources: Floats, mixing: Floats) -> list[Verdict]:
        count = sources.shape[1] // self._segment
        segments = sources[:, -count * self._segment :].reshape(len(sources), count, self._segment)
        spectra = np.ascontiguousarray(fft.rfft(segments * self._taper), np.complex64).view(np.float32)
        parts = zip(sources, spectra, mixing.T, self._eyes.likeness(mixing).tolist(), strict=True)
        return [self._verdict(*each) for each in parts]

    def _verdict(self, source: Floats, spectra: Floats, field: Floats, eye_likeness: float) -> Verdict:
        fast_over_middle, slow_share, peak, growth = _survey(spectra, self._band_weights, *self._band)
        hz = float(self._hz[peak])
        if _ALPHA_BAND_HZ[0] <= hz <= _ALPHA_BAND_HZ[1]:
            # At alpha's frequencies a rhythm must also have grown, and lie away from the back of the head.
            is_new_in_front = growth > _GROWTH and (field * field).dot(self._back - 0.4) <= 0
            hz = hz if is_new_in_front else 0.0
        if hz:
            return Verdict("epileptic", f"a rhythm at {hz:g} Hz", hz)
        if eye_likeness > _EYE_LIKENESS and slow_share > 0.6:
            return _EYES
        if fast_over_middle > 0.5:
            return _MUSCLE
        times_s = self._spikes.times_s(source)
        if is_heartbeat(times_s, source.size / self._rate_hz):
            return _HEART
        if count := len(times_s):
            return Verdict("epileptic", f"{count} sharp transient{'s' * (count > 1)}", transients=count)
        return _BACKGROUND
