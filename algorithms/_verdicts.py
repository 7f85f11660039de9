"""What each component is: epileptic, background, muscle or eye."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy import fft

from ._arrays import Floats, Integers
from ._electrodes import derivation_of
from ._eye_field import EyeField
from ._framing import hann, power_of
from ._kernel import kernel
from ._smoothing import running_mean

Kind: TypeAlias = Literal["epileptic", "background", "muscle", "eye"]

_SEGMENT_S = 2.0
_RHYTHM_BAND_HZ = (2.5, 30.0)
_ALPHA_BAND_HZ = (7.5, 13.0)
_RIDGE_SHARE = 0.4
_RIDGE_HEIGHT = 15.0
_GROWTH = 2.5
_SPIKE_DEVIATIONS = 6.5
_SPIKE_BAND_HZ = (5.0, 30.0)
_EYE_LIKENESS = 0.7


@dataclass(frozen=True)
class Verdict:
    kind: Kind
    reason: str
    rhythm_hz: float = 0.0
    transients: int = 0


def backness(labels: Sequence[str]) -> Floats:
    """1 for each channel at the back of the head, where the alpha rhythm belongs."""
    return np.array([float((each := derivation_of(label)) is not None and each.position[1] < -0.5) for label in labels])


def is_heartbeat(times_s: Floats, span_s: float) -> bool:
    """Whether transients come as often and as evenly as a pulse, all through the span."""
    if len(times_s) < max(5, 0.5 * span_s):
        return False
    intervals_s = np.diff(times_s)
    typical_s = float(np.median(intervals_s))
    return 0.35 < typical_s < 1.6 and float(np.mean(np.abs(intervals_s / typical_s - 1) < 0.15)) > 0.6


@kernel
def _spike_band(sources: Floats, narrow: int, wide: int, smooth: Floats, sharp: Floats) -> None:
    """Each source without what is too quick for a spike, and the size of that without what is too slow."""
    for row in range(len(sources)):
        running_mean(sources[row], narrow, smooth[row])
        running_mean(smooth[row], wide, sharp[row])
        for index in range(sharp.shape[1]):
            sharp[row, index] = abs(smooth[row, index] - sharp[row, index])


@kernel
def _spike_peaks(source: Floats, smooth: Floats, sharp: Floats, limit: float, reach: int, peaks: Integers) -> int:
    """Write into `peaks` the highest sample of each run above the limit, if it stands alone. Returns their count."""
    count, peak, last_above = 0, -1, 0
    for index in range(sharp.size + reach + 1):
        if index < sharp.size and sharp[index] > limit:
            last_above = index
            if peak < 0 or sharp[index] > sharp[peak]:
                peak = index
        elif peak >= 0 and index - last_above >= reach:
            rough, balance = 0.0, 0
            for near in range(max(0, peak - 2 * reach), min(sharp.size, peak + 2 * reach)):
                rough = max(rough, abs(source[near] - smooth[near]))
                balance += 1 if 4 * sharp[near] < sharp[peak] else -1
            # In a burst of muscle or a pop, what smoothing takes away is as large as what it leaves.
            if rough < 0.7 * sharp[peak] and balance > 0:
                peaks[count] = peak
                count += 1
            peak = -1
    return count


class Judge:
    """Judges components of at least 2 s, by spectrum, peaks and scalp map."""

    def __init__(self, labels: Sequence[str], rate_hz: float) -> None:
        self._eyes, self._back, self._rate_hz = EyeField(labels), backness(labels), rate_hz
        self._segment = round(_SEGMENT_S * rate_hz)
        self._taper = hann(self._segment).astype(np.float32)
        self._hz = hz = np.fft.rfftfreq(self._segment, 1 / rate_hz)
        self._bins = int(np.searchsorted(hz, 70, "right"))
        self._band = slice(int(np.searchsorted(hz, _RHYTHM_BAND_HZ[0])), int(np.sum(hz[:-4] <= _RHYTHM_BAND_HZ[1])))
        fast, middle, slow, whole = (
            (low <= hz[: self._bins]) & (hz[: self._bins] <= high) for low, high in ((25, 70), (4, 15), (0, 5), (0, 70))
        )
        self._band_weights = np.array([fast / fast.sum(), middle / middle.sum(), slow, whole], np.float32).T

    def verdicts(self, sources: Floats, mixing: Floats) -> list[Verdict]:
        count = sources.shape[1] // self._segment
        segments = sources[:, -count * self._segment :].reshape(len(sources), count, self._segment)
        power = power_of(np.asarray(fft.rfft(segments * self._taper)), self._bins)
        fast, middle, slow, whole = (power.sum(axis=1) @ self._band_weights).T
        fast_over_slow, ocular = fast / middle, (self._eyes.likeness(mixing) > _EYE_LIKENESS) & (slow > 0.6 * whole)
        rhythms, spikes = self._rhythms(power, mixing), self._spike_times_s(sources)
        verdicts = []
        for row, (rhythm_hz, times_s) in enumerate(zip(rhythms, spikes, strict=True)):
            if rhythm_hz:
                verdicts.append(Verdict("epileptic", f"a rhythm at {rhythm_hz:g} Hz", rhythm_hz))
            elif ocular[row]:
                verdicts.append(Verdict("eye", "slow, with the field of the eyes"))
            elif fast_over_slow[row] > 0.5:
                verdicts.append(Verdict("muscle", "broad and fast"))
            elif is_heartbeat(times_s, sources.shape[1] / self._rate_hz):
                verdicts.append(Verdict("background", "heartbeat"))
            elif len(times_s):
                reason = f"{len(times_s)} sharp transient{'s' * (len(times_s) > 1)}"
                verdicts.append(Verdict("epileptic", reason, transients=len(times_s)))
            else:
                verdicts.append(Verdict("background", "no ictal rhythm and no sharp transient"))
        return verdicts

    def _rhythms(self, power: Floats, mixing: Floats) -> list[float]:
        """The frequency of each component's ictal-looking rhythm in the newest 4 s, or 0."""
        band, newest = self._band, power[:, -2:].sum(axis=1) / min(2, power.shape[1])
        ridges = (newest[:, :-2] + newest[:, 1:-1] + newest[:, 2:])[:, band.start - 1 : band.stop - 1]
        found = [0.0] * len(power)
        for row in np.flatnonzero(ridges.max(axis=1) > _RIDGE_SHARE * newest[:, band.start - 2 :].sum(axis=1)):
            peak, ridge = band.start + int(ridges[row].argmax()), ridges[row].max()
            hz, around = float(self._hz[peak]), newest[row, peak - 4 : peak + 5].tolist()
            if ridge <= _RIDGE_HEIGHT * max(sum(around[:3]), sum(around[-3:])) / 3:
                continue
            if _ALPHA_BAND_HZ[0] <= hz <= _ALPHA_BAND_HZ[1]:
                # At alpha's frequencies a rhythm must also have grown, and lie away from the back of the head.
                weights, usual = mixing[:, row] ** 2, power[row, :, peak - 1 : peak + 2].sum() / power.shape[1]
                if ridge <= _GROWTH * usual or weights @ self._back > 0.4 * weights.sum():
                    continue
            found[row] = hz
        return found

    def _spike_times_s(self, sources: Floats) -> list[Floats]:
        """When each component has a peak of a spike's width, far above its surroundings."""
        narrow, wide = (max(1, round(self._rate_hz / (2 * hz))) | 1 for hz in reversed(_SPIKE_BAND_HZ))
        sources = np.ascontiguousarray(sources, np.float32)
        smooth, sharp = np.empty(sources.shape, np.float32), np.empty(sources.shape, np.float32)
        _spike_band(sources, narrow, wide, smooth, sharp)
        some, middle = sharp[:, ::4].copy(), (sources.shape[1] + 3) // 8
        some.partition(middle)
        reach, peaks, found = round(0.15 * self._rate_hz), np.empty(sources.shape[1], np.int64), []
        for row, (typical, highest) in enumerate(
            zip(some[:, middle].tolist(), sharp.max(axis=1).tolist(), strict=True)
        ):
            limit = _SPIKE_DEVIATIONS * typical / 0.6745
            count = _spike_peaks(sources[row], smooth[row], sharp[row], limit, reach, peaks) if highest > limit else 0
            found.append(peaks[:count] / self._rate_hz)
        return found
