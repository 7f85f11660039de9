"""The rhythms that might be a seizure just now, each with the values that the model weighs.

Every channel and every component has a ridge in each band. The clearest and the newest of them are the candidates.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...algorithms import Flags, Floats, kernel
from ..scalp import Scalp
from . import levels, ridge_values
from .components import MOST_FILTERS, ComponentFinder
from .description import Rhythm
from .evidence import FEATURES, Evidence
from .fields import FIELD, Fields
from .history import History
from .levels import Spectra
from .ridges import Ridges
from .slots import BAND_OF, CHANNEL, GROWN, KIND_OF, SCALE_OF, fill_slots
from .spectrograms import ROW, SCALE_HZ, WIDTH, as_rows
from .waveforms import WAVEFORM, describe_waveforms

_KINDS = ("frequency", "is_slow", "theta", "alpha", "spindle", "is_component", "is_grown")
_WHOLE_HEAD = ("channels", "has_sides", "is_bipolar", "voltage", "delta_share", "theta_share", "alpha_share")
_WHOLE_HEAD += ("muscle_level", "largest_swing", "best_purity")
PLAIN = (*ridge_values.PLAIN, *FIELD, *WAVEFORM, *_KINDS, *_WHOLE_HEAD)
RELATIVE = (*ridge_values.RELATIVE, "field_rise", "baseline_age", "muscle_rise", *(f"head_{name}" for name in FEATURES))
INPUTS = PLAIN + RELATIVE
_SIZE, _FIRST_RELATIVE = INPUTS.index("size"), len(PLAIN)
_DESCRIBING = np.array([*map(INPUTS.index, ("run", "subharmonic", "subharmonic_level", "excess_3s", "peak"))])
# The inputs are measured in this order, the last ones once for all candidates.
_MEASURED = (*ridge_values.PLAIN, *ridge_values.RELATIVE, *FIELD, "field_rise", *WAVEFORM, *_KINDS, *_WHOLE_HEAD)
_COLUMNS = np.array([*map(INPUTS.index, _MEASURED), *range(INPUTS.index("baseline_age"), len(INPUTS))])
# Of the candidates within so many log-odds of the best, the largest is described: a harmonic can score as well.
_NEARLY_AS_LIKELY = 1.5
_CLEAR_PEAK, _NEW_EXCESS, _FUNDAMENTAL_PEAK = 1.6, 0.3, 0.8
_CLEAR_EPOCHS = 3
# The baseline's levels are of 2 s epochs, which hold twice the noise in a bin that those of 4 s do.
_FROM_KNOTS = as_rows(np.stack([levels.from_knots(hz) for hz in SCALE_HZ], axis=1))
_SCALE_LEVELS = np.repeat(np.log([1.0, 0.5]), WIDTH)
_SLOTS, _HZ_A_BIN, _FIRST_PLACE = np.arange(BAND_OF.size), SCALE_HZ[SCALE_OF, 1:2], WIDTH * SCALE_OF[:, None]


def _kinds(hz: Floats) -> Floats:
    bumps = np.exp(-np.square(np.log(hz[:, None] / [5.0, 9.5, 14.0]) / [0.35, 0.22, 0.22]))
    return np.column_stack([np.log(hz), BAND_OF == 0, bumps, KIND_OF != CHANNEL, KIND_OF == GROWN])


# For each bin in which a ridge may end, and each slot. None ends at 0 Hz.
_KINDS_AT = np.array([_kinds(max(at, 1) * _HZ_A_BIN[:, 0]) for at in range(levels.BINS)], np.float32)


@dataclass(frozen=True)
class Candidates:
    """A row for each of the slots that `BAND_OF`, `KIND_OF` and `NEEDS_BASELINE` describe.

    `inputs` has the values named in `INPUTS`. Only those that are `present` mean anything, and the relative values
    only where they are `compared`. `hz` is the ridge from the newest epoch back, and `power` each channel's part in it.
    """

    inputs: Floats
    present: Flags
    compared: Flags
    hz: Floats
    power: Floats
    readable: Flags

    def rhythm(self, log_odds: Floats) -> Rhythm:
        """The one to describe, given each candidate's log-odds."""
        row = np.where(log_odds >= log_odds.max() - _NEARLY_AS_LIKELY, self.inputs[:, _SIZE], -np.inf).argmax()
        run, subharmonic, subharmonic_level, excess, peak = self.inputs[row].take(_DESCRIBING).tolist()
        ridge_hz = self.hz[row, : max(1, round(math.expm1(run)))]
        is_harmonic = subharmonic > _FUNDAMENTAL_PEAK and subharmonic_level > 0 and ridge_hz[0] >= 1
        is_new = excess > _NEW_EXCESS if self.compared[row] else None
        is_clear = peak > _CLEAR_PEAK and ridge_hz.size >= _CLEAR_EPOCHS
        return Rhythm(ridge_hz / 2 if is_harmonic else ridge_hz, self.power[row], self.readable, is_clear, is_new)


@kernel
def _assemble(own: Floats, shared: Floats, inputs: Floats, present: Flags, compared: Flags) -> None:
    """Put the values in the order of `INPUTS`. One that is not finite becomes 0, and what needs it does not count."""
    for slot in range(len(inputs)):
        compared[slot] = present[slot]
        for at in range(_COLUMNS.size):
            value = own[slot, at] if at < own.shape[1] else shared[at - own.shape[1]]
            if not math.isfinite(value):
                value, compared[slot] = 0.0, False
                present[slot] &= _COLUMNS[at] >= _FIRST_RELATIVE
            inputs[slot, _COLUMNS[at]] = value


class CandidateFinder:
    """Call `find` once a step. `parts` are then that epoch's, for `components` to admit to its baseline."""

    def __init__(self, labels: Sequence[str], method: str) -> None:
        self._scalp, self._channels = Scalp(labels), len(labels)
        self._fields, self.components = Fields(labels, self._scalp), ComponentFinder(method, len(labels))
        self._ridges = Ridges(len(labels), MOST_FILTERS)
        # The median and the ninth decile of each source's levels, and what the channels' were made from.
        self._baseline, self._quantiles = np.empty((2, len(labels) + MOST_FILTERS, ROW), np.float32), np.empty(0)
        self.drop_recent()

    def drop_recent(self) -> None:
        self._history = History(self._channels)

    def find(self, epoch: Spectra, evidence: Evidence, quantiles: Floats, age: int, *, is_fresh: bool) -> Candidates:
        """`quantiles` are those of the channels' baseline, which holds `age` epochs."""
        history, ridges, baseline = self._history, self._ridges, self._baseline
        self.parts = history.add(epoch, is_fresh=is_fresh)
        filters, deflated = self.components.filters(history)
        self._renew_baseline(quantiles, filters)
        ridges.follow(history, self.components.rows, filters)
        sources, (present, compared) = np.empty(_SLOTS.size, np.intp), np.empty((2, _SLOTS.size), bool)
        fill_slots(ridges.levels, history.order, baseline[1], ridges.paths, epoch.readable, deflated, sources, present)
        own, hz, power = self._described(epoch, filters, sources)
        shared = [*self._whole_head(epoch, evidence), math.log(1 + min(age, 40)), evidence.muscle_rise]
        inputs = np.empty((_SLOTS.size, len(INPUTS)), np.float32)
        _assemble(own, np.array([*shared, *evidence.features.values()], np.float32), inputs, present, compared)
        return Candidates(inputs, present, compared, hz, power, epoch.readable)

    def _renew_baseline(self, quantiles: Floats, filters: Floats) -> None:
        if quantiles is not self._quantiles:
            self._baseline[:, : self._channels] = quantiles[:, :, levels.BANDS :] @ _FROM_KNOTS + _SCALE_LEVELS
            self._quantiles = quantiles
        self.components.write_baseline(filters, self._baseline)

    def _described(self, epoch: Spectra, filters: Floats, sources: np.ndarray) -> tuple[Floats, Floats, Floats]:
        """Each slot's own values, its ridge in hertz, and each channel's power in it."""
        history, ridges, rows, baseline = self._history, self._ridges, self.components.rows, self._baseline
        paths = ridges.paths[sources, BAND_OF]
        along = np.empty((_SLOTS.size, len(ridge_values.PLAIN) + len(ridge_values.RELATIVE)), np.float32)
        ridge_values.describe_ridges(
            ridges.power, ridges.levels, history.order, baseline, sources, SCALE_OF, paths, along
        )
        fields, power = self._fields.of(history, epoch, baseline[0], (rows, filters), sources, paths + _FIRST_PLACE)
        courses = np.concatenate([history.windows, filters @ history.windows.take(rows, axis=1)], axis=1)
        hz, waveforms = paths * _HZ_A_BIN, np.empty((_SLOTS.size, len(WAVEFORM)), np.float32)
        describe_waveforms(courses, sources, hz, waveforms)
        return np.concatenate([along, fields, waveforms, _KINDS_AT[paths[:, 0], _SLOTS]], axis=1), hz, power

    def _whole_head(self, epoch: Spectra, evidence: Evidence) -> list[float]:
        count, scalp = len(epoch.ordered), self._scalp
        middle = epoch.ordered[count // 2, levels.DELTA : levels.MUSCLE].tolist()
        voltage = sum(middle) / len(middle)
        return [
            *(math.log(min(count, 20)), scalp.has_sides, not scalp.is_referential, voltage),
            *(level - voltage for level in middle[:3]),
            *(math.log(evidence.muscle_uv + 0.5), math.log(epoch.largest_uv + 5), evidence.purity),
        ]
