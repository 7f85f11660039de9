"""Each electrode's health, judged from every second of raw EEG."""

import math
from collections.abc import Sequence

import numpy as np

from ...algorithms import Flags, Floats, Integers, add_scaled, dot, kernel
from ...algorithms.artefacts import hann
from ...events import Event, condition
from ...stream import redundant_rows
from ...stream.cleaning import LARGEST_UV, is_missing
from ..glide import Glide
from ..protocol import Detector, RawSecond
from ..scalp import Scalp
from .origin import CAUSES, Origin
from .silence import Silence
from .waves import strongest_rhythm

# In order of precedence, with the seconds for which each must last before it is believed.
_FAULTS = {"missing": 1, "railed": 1, "flat": 1, "loose": 3, "mains": 3, "bridged": 4}
_BELIEVED_S = np.array(list(_FAULTS.values()))[:, None]
# These still carry the brain's signal, so they stay in detection, though not in the cleaner's fit.
_READABLE = ("", "mains", "bridged")
_RECOVERY_S = 3
_MAINS_UV = 40.0
_DETACHED_MAINS_UV = 2000.0
_LOOSE_UV, _FOLLOWED_UV = 250.0, 100.0
_FIELD_SHARE = 0.25
# A rhythm has this share of its power in one peak. It is the brain's if it has even a faint field, or evolves.
_RHYTHM_SHARE, _RHYTHM_HZ, _FAINT_FIELD_SHARE, _EVOLVED_HZ = 0.5, (1.5, 30.0), 0.1, 0.15
_PLAUSIBLE_UV = (0.05, 20_000.0)
_SCALE_S = 3
# A bridge's mean square difference is under this share of the usual one, which counts only up to a limit.
_BRIDGE_SHARE, _MOST_USUAL_UV2, _FEWEST_FOR_BRIDGES = 0.01, 100.0, 4
_NO_SIGNAL = "Most electrodes give no usable EEG, so seizures cannot be seen."
_DROWNED = f"{_NO_SIGNAL} They pick up millivolts of mains hum. Check them, the ground and the reference."
_WRONG_SCALE = (
    "The EEG is far too small or too large to be microvolts, and was not rescaled. "
    'Give its true unit in the [channels] settings: unit = "V", or uv_per_count for raw counts.'
)


@kernel
def _survey(data: Floats, extremes: Floats) -> bool:
    """Each row's lowest and highest value, and the share of its samples at either. False if a sample is missing."""
    for row in range(len(data)):
        low, high, at_limits, present = math.inf, -math.inf, 0, 0
        for t in range(data.shape[1]):
            low, high = data[row, t] if data[row, t] < low else low, data[row, t] if data[row, t] > high else high
        for t in range(data.shape[1]):
            at_limits += (data[row, t] == low) | (data[row, t] == high)
            present += abs(data[row, t]) <= LARGEST_UV
        if present < data.shape[1]:
            return False
        extremes[0, row], extremes[1, row], extremes[2, row] = low, high, at_limits / data.shape[1]
    return True


@kernel
def _take_out(data: Floats, fit: Floats, waves: Floats, level: Floats, sizes_uv: Floats) -> None:
    """`level` is each row less the `waves`: two of drift, then those of mains. The sizes are its RMS and the hum's."""
    for row in range(len(data)):
        given, left, mains_uv2 = data[row], level[row], 0.0
        for t in range(left.size):
            left[t] = given[t]
        for index in range(len(waves)):
            weight = dot(given, fit[index])
            add_scaled(left, -weight, waves[index])
            mains_uv2 += weight * weight * (index >= 2)
        sizes_uv[0, row], sizes_uv[1, row] = math.sqrt(dot(left, left) / left.size), math.sqrt(mains_uv2)


@kernel
def _has_close_pair(data: Floats, rows: Integers, rms: Floats, most: float) -> bool:
    """Whether the squared differences of any two rows sum to less than that.

    Their sizes alone rule most pairs out, and a few samples most others.
    """
    for place in range(rows.size):
        for before in range(place):
            apart = rms[rows[place]] - rms[rows[before]]
            if apart * apart * data.shape[1] > most:
                continue
            total = 0.0
            for first in range(0, data.shape[1], 32):
                one, other = data[rows[place], first : first + 32], data[rows[before], first:]
                for t in range(one.size):
                    total += (one[t] - other[t]) * (one[t] - other[t])
                if total > most:
                    break
            if total <= most:
                return True
    return False


@kernel
def _nearest_distances(products: Floats, samples: int, nearest: Floats) -> None:
    """The mean square of each channel's difference from the one that is most like it."""
    for row in range(nearest.size):
        nearest[row] = math.inf
        for other in range(nearest.size):
            if other != row:
                distance = (products[row, row] + products[other, other] - 2 * products[row, other]) / samples
                nearest[row] = min(nearest[row], distance)


class QualityDetector(Detector):
    """It runs ahead of the cleaner. `faults` has a word for each channel, which is empty while it is well."""

    def __init__(self, mains_hz: Sequence[float]) -> None:
        self._all_mains_hz = mains_hz

    def reset(self, labels: Sequence[str], rate_hz: float) -> None:
        self._labels, self._rate_hz = list(labels), rate_hz
        self._mains_hz = np.array([hz for hz in self._all_mains_hz if hz < rate_hz / 2 - 2])
        self._distinct = ~np.isin(np.arange(len(labels)), redundant_rows(self._labels))
        self._seen_s = np.zeros((len(_FAULTS), len(labels)), int)
        self._well_s = np.zeros(len(labels), int)
        self._implausible_s = 0
        self._waves = np.empty((0, 0))
        self.faults = [""] * len(labels)
        self.typical_uv = 0.0
        self._is_drowned = False
        self._problems: dict[str, str] = {}
        self._origin = Origin(rate_hz)
        self._silence = Silence(len(labels), is_bipolar=not Scalp(labels).is_referential)
        self._glides: dict[int, Glide] = {}
        self._evolved: set[int] = set()
        self._list_rows()
        _nearest_distances(np.eye(2), 1, np.empty(2))  # Loaded now, since only a bridge reaches it.

    def _list_rows(self) -> None:
        self.faulty_rows = [row for row, fault in enumerate(self.faults) if fault]
        self.readable_rows = [
            row for row, fault in enumerate(self.faults) if fault in _READABLE and self._distinct[row]
        ]
        self._has_electrodes = bool(2 * len(self.readable_rows) >= self._distinct.sum())

    @property
    def has_signal(self) -> bool:
        return self._has_electrodes and not self._origin.cause

    @property
    def is_in_doubt(self) -> bool:
        """The whole head has fallen silent, and it is too early to tell suppression from a dead amplifier."""
        return self._silence.is_in_doubt

    @property
    def scale_is_wrong(self) -> bool:
        return self._implausible_s >= _SCALE_S

    @property
    def doubted_rows(self) -> list[int]:
        """The faulty ones, and those whose last second showed a fault that is not yet believed."""
        return [row for row, well_s in enumerate(self._well_s.tolist()) if not well_s or self.faults[row]]

    @property
    def faults_by_label(self) -> dict[str, str]:
        return {self._labels[row]: self.faults[row] for row in self.faulty_rows}

    def process(self, second: RawSecond) -> list[Event]:
        self._update(second.raw)
        faults = self.faults_by_label
        named = ", ".join(f"{label} ({fault})" for label, fault in faults.items())
        # The first cause stands for the whole loss, so that one fault is one alarm.
        cause = self._origin.cause if self._has_electrodes else ""
        words = CAUSES.get(cause, _DROWNED if self._is_drowned else _NO_SIGNAL)
        lost = "" if self.has_signal else self._problems.get("no_signal") or words
        problems = {
            "electrodes": f"Check {named}." if faults and self.has_signal else "",
            "no_signal": lost,
            "scale": _WRONG_SCALE * self.scale_is_wrong,
        }
        before, self._problems = self._problems, problems

        def since_s(name: str) -> float:
            seconds = max(self._origin.lasted_s if cause else 1, self._silence.overdue_s) if name == "no_signal" else 1
            return max(0.0, second.end_s - seconds * second.raw.shape[1] / self._rate_hz)

        return [
            condition(name, problem, second.detected_s, () if name == "scale" else tuple(faults), since_s(name))
            for name, problem in problems.items()
            if problem != before.get(name)
        ]

    def _update(self, second: Floats) -> None:
        found = self._faults_in(second)
        if np.count_nonzero(found):
            self._seen_s, self._well_s = (self._seen_s + 1) * found, (self._well_s + 1) * ~found.any(axis=0)
        else:
            self._seen_s.fill(0)
            self._well_s += 1
            if not self.faulty_rows:
                return
        believed, names = self._seen_s >= _BELIEVED_S, list(_FAULTS)
        for row, flags in enumerate(believed.T.tolist()):
            if True in flags:
                self.faults[row] = names[flags.index(True)]
            elif self._well_s[row] >= _RECOVERY_S:
                self.faults[row] = ""
        self._list_rows()

    def _faults_in(self, second: Floats) -> Flags:
        """`_FAULTS` × channels."""
        given, extremes = second.astype(np.float64, order="C"), np.empty((3, len(second)))
        missing, railed, flat, loose, mains, bridged = found = np.zeros((len(_FAULTS), len(second)), bool)
        is_overflowing = False
        if not _survey(given, extremes):
            absent = is_missing(second)
            missing[:], is_overflowing = absent.mean(axis=1) > 0.2, (absent & np.isfinite(second)).mean() >= 0.2
            for row in np.flatnonzero(absent.any(axis=1)):
                given[row, absent[row]] = 0.0 if absent[row].all() else np.median(given[row, ~absent[row]])
            _survey(given, extremes)
        low, high, at_limits = extremes
        constant = low == high
        data, (rms_uv, mains_uv) = self._without_drift_and_mains(given)
        live = ~(missing | constant)
        typical_uv = self.typical_uv = _middle(rms_uv[live])
        plausible = _PLAUSIBLE_UV[0] < typical_uv < _PLAUSIBLE_UV[1] or not live.any()
        self._implausible_s = 0 if plausible and not is_overflowing else self._implausible_s + 1
        usual_mains_uv = _middle(mains_uv[live])
        self._is_drowned = usual_mains_uv > _DETACHED_MAINS_UV
        distinct = (live & self._distinct).nonzero()[0]
        moving = distinct if plausible else distinct[:0]
        is_silent = self._silence.flat(given, data, rms_uv, typical_uv, moving)
        flat[:] = constant | (is_silent if typical_uv > _PLAUSIBLE_UV[0] else rms_uv < 0.01 * typical_uv)
        self._origin.judge(given, data, moving, usual_mains_uv, is_excused=self._silence.is_excused)

        if max(at_limits.tolist()) > 0.25:
            is_large = np.maximum(-low, high) > np.where(constant, 1000, 100)
            railed[:] = (at_limits > 0.25) & is_large & (constant | (rms_uv > 20))
        if max(rms_uv.tolist()) > _LOOSE_UV or self._glides:
            loose[:] = self._loose(data, rms_uv)
        if max(mains_uv.tolist()) > _MAINS_UV:
            loose |= mains_uv > _DETACHED_MAINS_UV
            mains[:] = mains_uv > max(_MAINS_UV, 5 * usual_mains_uv)
        rows = distinct[~(flat | railed)[distinct]] if np.count_nonzero(found) else distinct
        if len(rows) >= _FEWEST_FOR_BRIDGES and _has_close_pair(
            data, rows, rms_uv, _BRIDGE_SHARE * _MOST_USUAL_UV2 * data.shape[1]
        ):
            bridged[rows] = _bridged(data[rows])
        return found

    def _loose(self, data: Floats, rms_uv: Floats) -> Flags:
        """A seizure has a field, so the next largest channels rise with it. A loose electrode is alone, or nearly."""
        loose = rms_uv > max(_LOOSE_UV, 6 * sorted(rms_uv.tolist())[-min(3, len(rms_uv))])
        # A blink elsewhere, or a rhythm that wanes for a second, must not undo what is known of its evolution.
        suspects = [
            row for row in range(len(data)) if loose[row] or (row in self._glides and rms_uv[row] > _FOLLOWED_UV)
        ]
        self._glides = {row: self._glides.get(row) or Glide() for row in suspects}
        self._evolved.intersection_update(suspects)
        loose[suspects] &= np.array([not self._is_cerebral(data, row) for row in suspects], bool)
        return loose

    def _is_cerebral(self, data: Floats, row: int) -> bool:
        """Whether a channel that dwarfs the others has a field, or a rhythm that evolves."""
        echoes = np.delete(data, row, axis=0) @ data[row] / (data[row] @ data[row])
        hz, share = strongest_rhythm(data[row], self._rate_hz)
        if share < _RHYTHM_SHARE or not _RHYTHM_HZ[0] <= hz <= _RHYTHM_HZ[1]:
            self._glides[row].clear()
            self._evolved.discard(row)
            return bool((np.abs(echoes) > _FIELD_SHARE).any())
        self._glides[row].add(hz)
        if self._glides[row].has_moved(_EVOLVED_HZ, 3):
            self._evolved.add(row)
        # An average reference echoes a loose electrode in every channel alike, which is no field.
        has_faint_field = len(echoes) > 1 and (echoes - np.median(echoes) > _FAINT_FIELD_SHARE).any()
        return bool(row in self._evolved or has_faint_field or (np.abs(echoes) > _FIELD_SHARE).any())

    def _without_drift_and_mains(self, data: Floats) -> tuple[Floats, Floats]:
        samples = data.shape[1]
        if self._waves.shape[-1] != samples:
            radians = 2 * np.pi * np.outer(self._mains_hz, np.arange(samples)) / self._rate_hz
            self._waves = np.vstack([np.ones(samples), np.linspace(-1, 1, samples), np.cos(radians), np.sin(radians)])
            taper = hann(samples)
            self._fit = np.ascontiguousarray(np.linalg.pinv(self._waves * taper).T * taper)
        level, sizes_uv = np.empty(data.shape), np.empty((2, len(data)))
        _take_out(data, self._fit, self._waves, level, sizes_uv)
        return level, sizes_uv


def _bridged(data: Floats) -> Flags:
    """Two channels whose difference is next to nothing, beside that of other pairs."""
    _nearest_distances(data.dot(data.T), data.shape[1], nearest := np.empty(len(data)))
    return nearest < _BRIDGE_SHARE * min(_middle(nearest), _MOST_USUAL_UV2)


def _middle(values: Floats) -> float:
    return sorted(values.tolist())[len(values) // 2] if len(values) else 0.0
