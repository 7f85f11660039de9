"""From cleaned EEG to one measurement a second: the absolute sum's verdict, and the evidence for a seizure."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np
from river import drift

from ...algorithms import Flags, Floats
from ..baseline import Baseline, by_label
from ..paroxysm import AbsoluteSumDetector, Sums
from ..settings import DetectionSettings
from .candidates import Candidates
from .evidence import Evidence
from .features import FeatureMeter
from .levels import FAST, LEVELS, STEP_S, THETA

UNSEEN_S = 5.0
# An epoch joins the baseline only after this many steps, and not at all if a seizure is found meanwhile.
_QUARANTINE_STEPS = 12
_MATURE_EPOCHS = 24
_SUPPRESSED_RMS_UV = 2.5
# So clear a new rhythm keeps its paroxysm. A faint seizure is spread over all components, and would go with a few.
_OVERRULING_RHYTHM = 1.0


@dataclass(frozen=True)
class Measurement:
    """One epoch. `is_young` means that the baseline is still too short to be trusted."""

    end_s: float
    detected_s: float
    sums: Sums
    evidence: Evidence
    candidates: Candidates
    is_young: bool


@dataclass(frozen=True)
class _Epoch:
    step: int
    levels: Floats
    sums: Sums
    spectra: tuple[Floats, Flags]


def _is_suppressed(samples: Floats) -> bool:
    """In either half. Against such a baseline, any EEG that returns would look like a seizure."""
    halves = samples.reshape(len(samples), 2, -1)
    size, sums = halves.shape[2], np.einsum("cht->ch", halves)
    is_low = np.vecdot(halves, halves) - sums * sums / size < size * _SUPPRESSED_RMS_UV**2
    return max(is_low.sum(axis=0).tolist()) > 3 * len(samples) // 4


class EpochWatcher:
    """Holds the patient's baseline, which follows sleep and waking and takes in nothing of a seizure."""

    def __init__(self, labels: Sequence[str], rate_hz: float, settings: DetectionSettings) -> None:
        self._labels, self._rate_hz = list(labels), rate_hz
        self._absolute_sum = AbsoluteSumDetector(labels, rate_hz, settings, flags_only=True)
        self._levels = Baseline((len(labels), LEVELS), (0.5, 0.9))
        self._drifts = [drift.ADWIN(clock=4), drift.ADWIN(clock=4)]
        self._quarantine: deque[_Epoch] = deque()
        self._admitted: deque[_Epoch] = deque(maxlen=60)
        self._meter, self._step, self._end_s = FeatureMeter(labels, rate_hz, settings.method), 0, 0.0

    def measure(
        self, clean: Floats, conditioned: Floats, rows: list[int], end_s: float, detected_s: float
    ) -> Measurement:
        """One epoch of all channels, of which only `rows` can be read."""
        meter, is_fresh = self._meter, end_s - self._end_s > 1.5 * STEP_S
        if end_s - self._end_s > UNSEEN_S:  # What was seen before a loss must not vouch for what comes after.
            meter.drop_recent()
        sums = self._absolute_sum.measure(clean, rows, round(end_s * self._rate_hz))
        evidence, candidates = meter.measure(
            clean, conditioned, rows, self._levels, sums.cautious_ratio, is_fresh=is_fresh
        )
        if evidence.features["new_rhythm"] > _OVERRULING_RHYTHM and not meter.is_benign():
            sums = replace(sums, rebuilt=sums.cautious)
        epoch, self._step, self._end_s = meter.epoch, self._step + 1, end_s
        # Epochs overlap by half, so every other one holds all there is.
        if self._step % 2 and not _is_suppressed(epoch.samples[epoch.readable]):
            levels = np.where(epoch.readable[:, None], epoch.levels, np.nan)
            self._quarantine.append(_Epoch(self._step, levels, sums, (meter.parts, epoch.readable)))
        return Measurement(end_s, detected_s, sums, evidence, candidates, len(self._levels) < _MATURE_EPOCHS)

    def settle(self, is_seizing: bool) -> None:
        """Call after each measurement has been judged."""
        if is_seizing:
            self._quarantine.clear()
        # At the very start there is nothing to compare with, so the first epochs are let in sooner.
        wait = min(_QUARANTINE_STEPS, 2 * max(0, len(self._levels) - 3))
        while self._quarantine and self._step - self._quarantine[0].step >= wait:
            self._admit(self._quarantine.popleft())

    def forget(self) -> None:
        """Drop a baseline that turned out to hold a seizure."""
        self._admitted.clear()
        self._restart([])

    def _admit(self, epoch: _Epoch) -> None:
        self._admitted.append(epoch)
        self._levels.add(epoch.levels)
        self._meter.components.admit(*epoch.spectra)
        if not epoch.sums.is_unusual:
            self._absolute_sum.background.add(epoch.sums.levels)
        widths = []
        for detector, band in zip(self._drifts, (THETA, FAST), strict=True):
            # ADWIN's bound is meant for values that span about 1; these changes of state are of that size.
            detector.update(3 * fmean(level for level in epoch.levels[:, band].tolist() if not math.isnan(level)))
            if detector.drift_detected:
                widths.append(int(detector.width))
        if widths:
            self._restart(list(self._admitted)[-max(min(widths), _MATURE_EPOCHS) :])

    def _restart(self, epochs: list[_Epoch]) -> None:
        """The state has changed: the newest epochs, flagged or not, are now what is usual."""
        self._levels.restart([epoch.levels for epoch in epochs])
        self._meter.components.restart([epoch.spectra for epoch in epochs])
        self._absolute_sum.background.restart([epoch.sums.levels for epoch in epochs])

    def state(self) -> dict[str, Any]:
        return {"levels": self._levels.state(), "absolute_sums": self._absolute_sum.background.state()}

    def restore(self, state: dict[str, Any], saved: Sequence[str] = ()) -> None:
        """`saved` are the state's channels, if they were others. A new channel learns its baseline from now on."""
        for baseline, key, axis in ((self._levels, "levels", 0), (self._absolute_sum.background, "absolute_sums", 1)):
            epochs = state[key]["epochs"]
            baseline.restore(
                {
                    "epochs": [by_label(each, saved, self._labels, axis, math.nan) for each in epochs]
                    if saved
                    else epochs
                }
            )
