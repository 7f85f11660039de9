"""Electrode pops: a step on one electrode alone. Until it has decayed, the other channels stand in for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..electrodes import derivation_of
from ..jit import ramp, stage_step
from ..linalg import SEEN_S, RunningCovariance, add_products, new_memory, next_share
from ..state import Numbers, numbers
from .framing import Framing
from .tape import Tape, last_of

_JUMP_S = 0.012  # a spike takes longer than this to rise
_STAY_S = 0.03  # and is falling again within this
_LEAST_JUMP_UV = 50.0
_NEVER_CEREBRAL_UV = 1500.0
_JUMP_RATIO = 4.0
_FIELD_SHARE = 0.2
_LONGEST_S = 5.0
_FADE_S = 0.25
_LEVEL_MEMORY_S = 0.1
_NEGLIGIBLE_UV = 15.0
_MEMORY_S = 4.0
_LEARNING_STEP_S = 0.125
_MOST_POPS = 4
# An electrode may have drifted far before it pops. To cut that off would make a spike, so it is let down slowly.
_DRIFT_DEVIATIONS, _LET_DOWN_S = 3.0, 0.3
_AGAIN_RATIO = 25.0  # in power: the electrode has popped once more


class PopWatch(NamedTuple):
    """What `watch_for_pops` knows: each channel's `typical` jump, and the EEG's `usual` covariance."""

    typical: Floats
    memory: Floats
    usual: RunningCovariance
    moment: Floats
    at: Numbers


@stage_step
def _has_jumped(watch: PopWatch, recent: Tape, rows: Integers) -> bool:
    """Whether a jump in the newest samples passes its channel's limit. Updates the typical jumps."""
    typical, at = watch.typical, watch.at
    has_jumped, share = False, next_share(watch.memory, 1.0)
    for row in range(rows.size):
        size, limit = np.float32(0), max(_JUMP_RATIO * typical[row], _LEAST_JUMP_UV)
        before = last_of(recent, rows[row], at.searched + at.lag)
        now = before[at.lag :]
        for index in range(now.size):
            size = max(size, abs(now[index] - before[index]))
        has_jumped |= size > limit
        typical[row] += share * (min(size, limit) - typical[row])
    return has_jumped


@stage_step
def watch_for_pops(watch: PopWatch, recent: Tape, rows: Integers, is_caught: bool) -> bool:
    """Once a hop, after `follow`. If it is true, call `catch`, and then this again with `is_caught`."""
    at = watch.at
    if not is_caught and _has_jumped(watch, recent, rows):
        return True
    at.hops_left -= 1
    if at.hops_left <= 0 and not at.is_popping:
        at.hops_left, moment = at.learning_hops, watch.moment
        for row in range(rows.size):
            moment[row, 0] = last_of(recent, rows[row], at.reach)[0]
        add_products(watch.usual, moment, 1.0, 1.0)
    return False


@dataclass
class _Pop:
    field: Floats
    level_uv2: float
    age_s: float = 0.0
    ends_s: float = _LONGEST_S
    drift_uv: float = 0.0

    def let_down(self, samples: int, rate_hz: float) -> Floats:
        """What is still left in of the drift, in each of the next samples."""
        left = self.drift_uv * np.exp(-np.arange(1, samples + 1) / (_LET_DOWN_S * rate_hz))
        self.drift_uv = float(left[-1])
        return left


class PopFilter:
    """It works on samples, ahead of all else, so that nothing learns from a pop.

    `follow` and `catch` take pops out of the newest of `history` samples, in place, and return what they took.
    """

    def __init__(self, labels: Sequence[str], framing: Framing) -> None:
        self._hop, self._hop_s, self._rate_hz = framing.hop, framing.hop_s, framing.rate_hz
        self._lag, self._hold = (max(2, round(span_s * framing.rate_hz)) for span_s in (_JUMP_S, _STAY_S))
        reach, learning_hops = self._hop + self._hold + 2 * self._lag, framing.hops(_LEARNING_STEP_S)
        self.history = reach + self._hold + self._lag
        self._typical = np.zeros(len(labels))
        self._covariance = RunningCovariance.of(len(labels), np.ones(1), _MEMORY_S, learning_hops * framing.hop_s)
        sizes = {"lag": self._lag, "searched": self._hop + self._hold, "reach": reach, "learning_hops": learning_hops}
        at = numbers(**sizes, hops_left=0, is_popping=False, is_letting_down=False)
        moment = np.zeros((len(labels), 1), np.float32)
        self.watch = PopWatch(self._typical, new_memory(1.0, framing.hop_s), self._covariance, moment, at)
        self._pops: list[_Pop] = []
        self._filters = np.empty((0, len(labels)))
        # What a step on each electrode does to the channels. In a bipolar montage it shows in several.
        fields: dict[str | int, Floats] = {}
        self._referential = np.ones(len(labels))
        for row, label in enumerate(labels):
            names = each.electrodes if (each := derivation_of(label)) else (row,)
            self._referential[row] = len(names) == 1
            for sign, name in zip((1, -1), names, strict=False):
                fields.setdefault(name, np.zeros(len(labels)))[row] += sign
        self._fields = np.array([field for field in fields.values() if field.any()]).reshape(-1, len(labels))

    def forget_pops(self) -> None:
        """After a gap, which the conditioning starts afresh from."""
        self._pops.clear()
        self._tell_watch()

    def follow(self, recent: Floats) -> Floats:
        """The pops that are going on, in the newest hop."""
        taken = self._follow(recent[:, -self._hop :])
        recent[:, -self._hop :] -= taken
        self._tell_watch()
        return taken

    def catch(self, recent: Floats) -> Floats | None:
        """A new pop, if the jump was one."""
        first = recent.shape[1] - self._hop - self._hold
        if len(self._pops) >= _MOST_POPS or not (found := self._find_step(recent, first)):
            return None
        onset, field = found
        self._pops.append(pop := _Pop(field, np.inf))
        self._aim()
        courses, newest = self._filters @ recent[:, onset:], self._filters[-1]
        pop.level_uv2 = float(courses[-1, -1] ** 2)
        most_uv = _DRIFT_DEVIATIONS * np.sqrt(abs(newest @ self._covariance.value @ newest)) + _NEGLIGIBLE_UV
        pop.drift_uv = float(courses[-1, 0] - np.clip(courses[-1, 0], -most_uv, most_uv))
        courses[-1] -= pop.let_down(courses.shape[1], self._rate_hz)
        taken = np.array([each.field for each in self._pops]).T @ courses
        recent[:, onset:] -= taken
        self._tell_watch()
        return taken

    def _tell_watch(self) -> None:
        self.watch.at["is_popping"] = bool(self._pops)
        # While an electrode's drift is still in the signal, a filter that took part of it would sharpen the rest.
        self.watch.at["is_letting_down"] = any(abs(pop.drift_uv) > 4 * _NEGLIGIBLE_UV for pop in self._pops)

    def _aim(self) -> None:
        """Filters that each pass one pop whole, and as little EEG as can be."""
        fields = np.array([pop.field for pop in self._pops])
        weighted = np.linalg.solve(self._covariance.loaded(0.1), fields.T).T
        self._filters = np.linalg.pinv(weighted @ fields.T, 1e-9) @ weighted

    def _follow(self, block: Floats) -> Floats:
        """The pops' part of a new block. A pop fades out once it is no larger than the EEG that goes with it."""
        courses, taken = self._filters @ block, np.zeros(block.shape)
        usual_uv2 = ((self._filters @ self._covariance.value) * self._filters).sum(axis=1)
        for pop, course, usual in zip(self._pops, courses, usual_uv2, strict=True):
            if np.abs(course).max() ** 2 > _AGAIN_RATIO * (pop.level_uv2 + usual + _NEGLIGIBLE_UV**2):
                pop.age_s, pop.ends_s = 0.0, _LONGEST_S
            pop.level_uv2 += min(1.0, self._hop_s / _LEVEL_MEMORY_S) * (course @ course / course.size - pop.level_uv2)
            if pop.level_uv2 < 2 * usual + _NEGLIGIBLE_UV**2:
                pop.ends_s = min(pop.ends_s, pop.age_s + _FADE_S)
            first, last = (ramp(pop.ends_s - age_s, 0, _FADE_S) for age_s in (pop.age_s, pop.age_s + self._hop_s))
            level = course - pop.let_down(course.size, self._rate_hz)
            taken += np.outer(pop.field, level * np.linspace(first, last, course.size))
            pop.age_s += self._hop_s
        if any(pop.age_s >= pop.ends_s for pop in self._pops):
            self._pops = [pop for pop in self._pops if pop.age_s < pop.ends_s]
            if self._pops:
                self._aim()
        return taken

    def _find_step(self, recent: Floats, first: int) -> tuple[int, Floats] | None:
        """The first sample and the field of a pop that jumps at `first` or later."""
        lag, hold = self._lag, self._hold
        jumps = recent[:, first:] - recent[:, first - lag : -lag]
        sizes = np.abs(jumps) / np.maximum(_JUMP_RATIO * self._typical, _LEAST_JUMP_UV)[:, None]
        # A channel that others stand in for jumps with them.
        free = np.all([np.ones(len(recent), bool), *(np.abs(pop.field) < 0.5 for pop in self._pops)], axis=0)
        sizes[~free] = 0
        row, moment = divmod(int(sizes.argmax()), sizes.shape[1])
        if sizes[row, moment] <= 1:
            return None
        at, jump = first + moment, jumps[:, moment]
        before, after = recent[row, at - lag - hold : at - lag + 1], recent[row, at : at + hold + 1]
        huge = abs(jump[row]) > _NEVER_CEREBRAL_UV
        # So large a step would spread through the filters that follow, so it is not waited for.
        if not huge and (after.size <= hold or self.watch.memory[SEEN_S] < 0.5):
            return None
        if before.max() - before.min() > (0.25 if huge else 0.5) * abs(jump[row]):
            return None
        field, level = self._electrode_field(jump, row, free), (after - before.mean()) / jump[row]
        if huge:
            return at - 2 * lag, jump / jump[row] if field is None else field
        return (at - 2 * lag, field) if field is not None and level.min() > 0.4 and level.max() < 1.3 else None

    def _electrode_field(self, jump: Floats, row: int, free: Flags) -> Floats | None:
        """The field of the one electrode that explains this jump, if there is one. The brain's fields are wider."""
        for field in self._fields[self._fields[:, row] != 0]:
            others = free & (field == 0)
            if others.sum() < 2 and abs(jump[row]) < _NEVER_CEREBRAL_UV:
                continue
            # Against the average, every other channel moves a little the opposite way.
            shared = jump[others & (self._referential > 0)]
            shift = float(np.median(shared)) if shared.size > 1 else 0.0
            common = self._referential * (shift if abs(shift) > 0.5 * abs(jump[row]) / len(jump) else 0.0)
            size = (jump - common) @ field / (field @ field)
            alone = np.abs(jump - common - size * field)[free].max() < _FIELD_SHARE * abs(size)
            if alone and abs(size) > 0.9 * abs(jump[row]):
                return field + common / size
        return None
