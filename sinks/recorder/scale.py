"""The width and ranges for a live file, chosen from the signal because amplifiers do not state theirs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...algorithms import Flags, Floats
from ...stream import Layout
from ...stream.files.edf import largest_code

_HEADROOM = 4
_FINE_STEP_UV = 0.01  # below the step of 24-bit EEG amplifiers
_COARSEST_STEP_UV = 0.25
_FINEST_16_BIT_STEP_UV = 0.09  # any finer, and an electrode pop would outgrow the range


@dataclass(frozen=True)
class Scale:
    """Each channel runs from minus its limit to plus its limit. Those marked in `counts` hold whole numbers only."""

    bits: int
    limits: Floats
    counts: Flags

    def holds(self, data: Floats, peaks: Floats) -> bool:
        return bool((peaks <= self.limits).all() and (not self._has_counts or _is_whole(data[self.counts]).all()))

    @cached_property
    def _has_counts(self) -> bool:
        return bool(self.counts.any())

    @property
    def steps(self) -> Floats:
        return self.limits / largest_code(self.bits)


def peaks_of(data: Floats) -> Floats:
    peaks = np.abs(data).max(axis=1, initial=0).astype(np.float64)
    if math.isfinite(sum(peaks.tolist())):
        return peaks
    return np.abs(data).max(axis=1, where=np.isfinite(data), initial=0).astype(np.float64)


def _is_whole(data: Floats) -> Flags:
    return np.all((data == np.rint(data)) | ~np.isfinite(data), axis=1)


def _amplifier_step(eeg: Floats) -> float:
    """The least difference between two values of one channel, or 0 if the signal does not show it."""
    with np.errstate(invalid="ignore"):
        differences = np.diff(np.sort(eeg.astype(np.float64), axis=1), axis=1)
    differences = differences[(differences > 0) & np.isfinite(differences)]
    return float(differences.min()) if differences.size >= 8 else 0.0


def choose_scale(layout: Layout, recent: Floats, peaks: Floats, resolution_uv: float | None) -> Scale:
    """16 bits if they hold four times each peak at the amplifier's resolution, and otherwise 24."""
    eeg = np.array([channel.is_eeg for channel in layout.channels])
    voltage = np.array([channel.unit == "uV" for channel in layout.channels])
    # Triggers and integer samples stay exact. EEG that is zero throughout shows nothing either way.
    counts = _is_whole(recent) & ((peaks > 0) | ~eeg)
    step = min(resolution_uv or _amplifier_step(recent[eeg]), _COARSEST_STEP_UV)
    wanted = _HEADROOM * peaks

    top = largest_code(16)
    # A sensor in other units, such as an accelerometer, gets a range to suit its own size.
    limits = np.where(counts, top, np.where(voltage, step * top, 2 * wanted))
    if step >= _FINEST_16_BIT_STEP_UV and (wanted <= limits).all():
        return Scale(16, limits, counts)

    top = largest_code(24)
    # Volts that are called microvolts need a far smaller range than true microvolts.
    usual = min(_FINE_STEP_UV * top, 1000 * peaks[eeg].max(initial=0) or np.inf)
    counts &= peaks <= top
    return Scale(24, np.where(counts, top, np.where(voltage, np.maximum(wanted, usual), 16 * wanted)), counts)
