"""The rhythms that might be a seizure just now, each with the values that the model weighs.

Every channel and every component has a ridge in each band. The clearest and the newest of them are the candidates.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...algorithms import Flags, Floats, stage_step
from ..scalp import Scalp
from . import ridge_values
from .description import Rhythm
from .evidence import FEATURES, MUSCLE_RISE_AT, MUSCLE_UV_AT, PURITY_AT
from .fields import FIELD
from .levels import ALPHA, BINS, DELTA, FAST, THETA, Spectra
from .slots import BAND_OF, CHANNEL, GROWN, HZ_A_BIN, KIND_OF, Slots
from .waveforms import WAVEFORM

_KINDS = ("frequency", "is_slow", "theta", "alpha", "spindle", "is_component", "is_grown")
_WHOLE_HEAD = ("channels", "has_sides", "is_bipolar", "voltage", "delta_share", "theta_share", "alpha_share")
_WHOLE_HEAD += ("muscle_level", "largest_swing", "best_purity")
PLAIN = (*ridge_values.PLAIN, *FIELD, *WAVEFORM, *_KINDS, *_WHOLE_HEAD)
RELATIVE = (*ridge_values.RELATIVE, "field_rise", "baseline_age", "muscle_rise", *(f"head_{name}" for name in FEATURES))
INPUTS = PLAIN + RELATIVE
_SIZE, _FIRST_RELATIVE = INPUTS.index("size"), len(PLAIN)
_DESCRIBING = np.array([*map(INPUTS.index, ("run", "subharmonic", "subharmonic_level", "excess_3s", "peak"))])
# The inputs are measured in this order: by three stages, then a slot's kinds, and the rest once for all candidates.
_STAGES = ((*ridge_values.PLAIN, *ridge_values.RELATIVE), (*FIELD, "field_rise"), WAVEFORM)
_MEASURED = (*(name for stage in _STAGES for name in stage), *_KINDS, *_WHOLE_HEAD)
_COLUMNS = np.array([*map(INPUTS.index, _MEASURED), *range(INPUTS.index("baseline_age"), len(INPUTS))])
_FIRST_KIND, _FIRST_SHARED, _FEATURES = _MEASURED.index(_KINDS[0]), _MEASURED.index(_WHOLE_HEAD[0]), len(FEATURES)
# Of the candidates within so many log-odds of the best, the largest is described: a harmonic can score as well.
_NEARLY_AS_LIKELY = 1.5
_CLEAR_PEAK, _NEW_EXCESS, _FUNDAMENTAL_PEAK = 1.6, 0.3, 0.8
_CLEAR_EPOCHS = 3


def _kinds(hz: Floats) -> Floats:
    bumps = np.exp(-np.square(np.log(hz[:, None] / [5.0, 9.5, 14.0]) / [0.35, 0.22, 0.22]))
    return np.column_stack([np.log(hz), BAND_OF == 0, bumps, KIND_OF != CHANNEL, KIND_OF == GROWN])


# For each bin in which a ridge may end, and each slot. None ends at 0 Hz.
_KINDS_AT = np.array([_kinds(max(at, 1) * HZ_A_BIN) for at in range(BINS)], np.float32)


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


class Assembly(NamedTuple):
    """`own` has each slot's values, and `shared` those of the whole head, in the order in which they are measured."""

    own: Floats
    shared: Floats
    kinds: Floats
    has_sides: bool
    is_bipolar: bool
    inputs: Floats
    compared: Flags

    @classmethod
    def of(cls, scalp: Scalp) -> "Assembly":
        return cls(
            own=np.zeros((BAND_OF.size, _FIRST_SHARED), np.float32),
            shared=np.zeros(len(INPUTS) - _FIRST_SHARED, np.float32),
            kinds=_KINDS_AT,
            has_sides=scalp.has_sides,
            is_bipolar=not scalp.is_referential,
            inputs=np.zeros((BAND_OF.size, len(INPUTS)), np.float32),
            compared=np.zeros(BAND_OF.size, bool),
        )

    def columns(self) -> list[Floats]:
        """The parts of `own` in which the ridges, the fields and the waveforms are described."""
        return np.split(self.own, np.cumsum([*map(len, _STAGES)]), axis=1)[:-1]


@stage_step
def share_head(assembly: Assembly, epoch: Spectra, evidence: Floats, age: int) -> None:
    """`evidence` is the values of a `Head`, whose baseline holds `age` epochs."""
    middle = epoch.ordered[len(epoch.ordered) // 2]
    voltage = (middle[DELTA] + middle[THETA] + middle[ALPHA] + middle[FAST]) / 4
    values = (
        math.log(min(len(epoch.ordered), 20)),
        1.0 * assembly.has_sides,
        1.0 * assembly.is_bipolar,
        voltage,
        middle[DELTA] - voltage,
        middle[THETA] - voltage,
        middle[ALPHA] - voltage,
        math.log(evidence[MUSCLE_UV_AT] + 0.5),
        math.log(epoch.largest_uv + 5),
        evidence[PURITY_AT],
        math.log(1 + min(age, 40)),
        evidence[MUSCLE_RISE_AT],
    )
    for at in range(len(values) + _FEATURES):
        assembly.shared[at] = values[at] if at < len(values) else evidence[at - len(values)]


@stage_step
def assemble(assembly: Assembly, slots: Slots) -> None:
    """Put the values in the order of `INPUTS`. One that is not finite becomes 0, and what needs it does not count."""
    own, present, compared = assembly.own, slots.present, assembly.compared
    for slot in range(len(own)):
        for at in range(_FIRST_KIND, _FIRST_SHARED):
            own[slot, at] = assembly.kinds[slots.paths[slot, 0], slot, at - _FIRST_KIND]
        compared[slot] = present[slot]
        for at in range(_COLUMNS.size):
            value = own[slot, at] if at < _FIRST_SHARED else assembly.shared[at - _FIRST_SHARED]
            if not math.isfinite(value):
                value, compared[slot] = 0.0, False
                present[slot] &= _COLUMNS[at] >= _FIRST_RELATIVE
            assembly.inputs[slot, _COLUMNS[at]] = value
