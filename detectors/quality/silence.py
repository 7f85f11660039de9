"""Telling suppressed EEG from a flat electrode and from a dead amplifier, which are as low.

A flat electrode is low while the others are not. Suppression has bursts, or else a field: neighbours are alike.
"""

from collections import deque

import numpy as np

from ...algorithms import Floats
from ...algorithms.artefacts import hann

_FLAT_UV = 0.8  # RMS; an amplifier's own noise can be this large
_LOW_UV, _INACTIVE_UV = 3.0, 0.25  # The second is about 2 µV from peak to trough, under which nothing counts as EEG.
_FAR_BELOW, _BELOW, _BELOW_S = 0.1, 0.35, 5
# The seconds for which a low signal may be the time between two bursts: at first, and once bursts have been seen.
FIRST_PATIENCE_S, PATIENCE_S = 10, 30
_LONGEST_BURST_S = 30
_FEWEST_FOR_A_FIELD, _FIELD_S, _FIELD_BINS = 8, 8, slice(2, 14)
# Neighbours in a bipolar montage share an electrode, and so half of their noise.
_LIKENESS, _BIPOLAR_LIKENESS, _SLACK_ONCE_BELIEVED = 0.5, 0.7, 0.05


def _is_blip(raw: Floats) -> bool:
    """Whether most of the second is silent in most channels. Samples 0.1 s apart share their drift and their mains."""
    lag = round(raw.shape[1] / 10)
    return bool(np.median(np.abs(raw[:, lag:] - raw[:, :-lag])) < _FLAT_UV)


class Silence:
    """`is_excused` while the whole head is low, but no longer than between two bursts.

    `overdue_s` is how long it had been low, in the one second in which that excuse runs out.
    """

    def __init__(self, channels: int, *, is_bipolar: bool) -> None:
        self._likeness = _BIPOLAR_LIKENESS if is_bipolar else _LIKENESS
        self._spectra: deque[np.ndarray] = deque(maxlen=_FIELD_S)
        self._below_s, self._is_singled_out = np.zeros(channels, int), np.zeros(channels, bool)
        self._low_s = self._loud_s = self._blips = self.overdue_s = 0
        self._had_interval = self._had_field = self._had_blip = self.is_excused = self.is_in_doubt = False

    def flat(self, raw: Floats, level: Floats, rms_uv: Floats, typical_uv: float, rows: np.ndarray) -> np.ndarray:
        """Which channels are flat. `level` is `raw` without drift and mains, and `rows` are those that move."""
        is_low, is_faint = typical_uv < _LOW_UV and len(rows) > 0, rms_uv < _FLAT_UV
        # A tick is no burst, or a dead amplifier that gives one now and then would be excused for ever.
        may_be_blip = self._low_s and len(rows) and not (is_low or self._had_blip)
        self._had_blip = bool(may_be_blip) and _is_blip(raw[rows])
        if self._had_blip:
            self._blips, self.overdue_s = self._blips + 1, 0
            return self._is_singled_out & is_faint
        self._count(level, is_low=is_low)
        self._below_s += 1
        self._below_s *= rms_uv < _BELOW * typical_uv
        if np.count_nonzero(is_faint):
            # What a burst has shown to be flat stays so in the suppression after it.
            self._is_singled_out |= (rms_uv < _FAR_BELOW * typical_uv) | (self._below_s >= _BELOW_S)
        self._is_singled_out &= is_faint
        is_silent = typical_uv < _FLAT_UV
        self.is_in_doubt = is_silent and self.is_excused and not self._had_interval
        if is_silent and not self.is_excused:
            self._had_field = typical_uv > _INACTIVE_UV and self._has_field(rows)
            if not self._had_field:
                return is_faint
        return self._is_singled_out

    def _count(self, level: Floats, *, is_low: bool) -> None:
        if is_low:
            self._low_s, self._loud_s = self._low_s + 1, 0
            self._spectra.append(np.fft.rfft(level * hann(level.shape[1]))[:, _FIELD_BINS])
        else:
            self._had_interval = 0 < self._low_s <= PATIENCE_S or (self._had_interval and not self._low_s)
            self._had_interval &= self._loud_s < _LONGEST_BURST_S
            self._low_s, self._loud_s, self._blips, self._had_field = 0, self._loud_s + 1, 0, False
            self._spectra.clear()
        patience_s = PATIENCE_S if self._had_interval else FIRST_PATIENCE_S
        self.is_excused = 0 < self._low_s < patience_s
        self.overdue_s = (self._low_s + self._blips) * (self._low_s == patience_s)

    def _has_field(self, rows: np.ndarray) -> bool:
        if len(rows) < _FEWEST_FOR_A_FIELD or len(self._spectra) < _FIELD_S:
            return False
        bins = np.hstack(list(self._spectra))[rows]
        bins /= np.linalg.norm(bins, axis=0) + 1e-12  # Each frequency counts alike.
        products = np.real(bins @ bins.conj().T)
        # One source in every channel is the reference's noise, or interference.
        sizes, directions = np.linalg.eigh(products)
        products -= sizes[-1] * np.outer(directions[:, -1], directions[:, -1])
        scales = np.sqrt(np.abs(products.diagonal())) + 1e-12
        likeness = products / np.outer(scales, scales)
        np.fill_diagonal(likeness, 0)
        return bool(np.median(likeness.max(axis=1)) > self._likeness - _SLACK_ONCE_BELIEVED * self._had_field)
