"""What each epoch says for and against a seizure, relative to the patient's own baseline.

Rises are differences of levels, which are natural logarithms of power.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, median

import numpy as np
from scipy import fft

from ...algorithms import Flags, Floats, kernel, step
from ...algorithms.artefacts import EyeField
from ...algorithms.linalg import quantile
from ..glide import Glide
from ..scalp import Scalp
from .description import Rhythm
from .levels import ALPHA, BANDS, BINS, DELTA, FAST, HZ, LEVELS, MUSCLE, THETA, Spectra, Spectrometer, from_knots
from .rhythms import PURITY, RHYTHM, Rhythms

FEATURES = (
    *("absolute_sum", "new_rhythm", "evolution", "new_slow_activity", "lasting_theta", "lasting_alpha"),
    *("lasting_fast", "spread", "one_sided", "sway", "jerkiness", "jolt"),
)
# For each bin, the levels of the knots on either side of it, and how far it lies toward the upper.
_AMONG_LEVELS = np.arange(BANDS, LEVELS) @ from_knots(HZ)
_KNOT_BELOW, _KNOT_ABOVE = np.floor(_AMONG_LEVELS).astype(np.uint32), np.ceil(_AMONG_LEVELS).astype(np.uint32)
_KNOT_SHARE = _AMONG_LEVELS - _KNOT_BELOW
_MEMORY, _SPREAD_STEPS = 6, 4
# The history of each band's level, over the baseline's median and over its ninth decile.
_RISES, _EXCESSES = 0, 1
_LASTING = ((_RISES, THETA, 6), (_EXCESSES, ALPHA, 5), (_EXCESSES, FAST, 4), (_EXCESSES, DELTA, 5))
_FIELD_SHARE = 0.05
# A large rhythm that evolves needs less of a field, and none once it has moved far. Its power is that of a 180 µV sine.
_LARGE_POWER, _FAINT_FIELD_SHARE, _GLIDE_STEPS = 18_000.0, 0.008, 5
_SLOWEST_BIN = 4  # 2 Hz. Slower swings are a loose electrode's own.
_JOLT_UV = 200.0
_MUSCLE_RMS_PER_BIN = 3.2


@dataclass(frozen=True)
class Evidence:
    """`features` sum up the whole head, for the model and for what reviews teach.

    `purity` is how narrow the best rhythm has been for some seconds, whatever the baseline. `muscle_rise` is that of
    three channels in four, before cleaning. `lone_rhythm` is a large one with little or no field that speeds up or
    slows down, as no electrode does.
    """

    features: dict[str, float]
    purity: float
    is_benign: bool
    muscle_rise: float
    muscle_uv: float
    lone_rhythm: Rhythm | None


@step
def _with_field(values: Floats, neighbours: Flags) -> float:
    """The most that two neighbouring channels both show. One electrode proves nothing."""
    most = -math.inf
    for row in range(values.size):
        if values[row] > most:
            for other in range(values.size):
                if neighbours[row, other]:
                    most = max(most, min(values[row], values[other]))
    return most


@kernel
def _has_field(power: Floats, neighbours: Flags, peak: float) -> bool:
    return _with_field(power, neighbours) > _FIELD_SHARE * peak


@kernel
def _remember(
    history: Floats, levels: Floats, quantiles: Floats, readable: Flags, spectra: Floats, known: Flags
) -> None:
    """Add this step to the history, and write the baseline's two `spectra`, and for which channels it is `known`.

    Where the baseline has nothing, these levels stand in for it: nothing is new there.
    """
    baseline = np.empty(LEVELS)
    for row in range(len(levels)):
        known[row] = readable[row] and math.isfinite(quantiles[0, row, 0])
        for kind in range(len(history)):
            for column in range(LEVELS):
                is_known = readable[row] & math.isfinite(quantiles[0, row, column])
                baseline[column] = quantiles[kind, row, column] if is_known else levels[row, column]
            for band in range(BANDS):
                for at in range(_MEMORY - 1):
                    history[kind, at, band, row] = history[kind, at + 1, band, row]
                history[kind, _MEMORY - 1, band, row] = levels[row, band] - baseline[band]
            for index in range(BINS):
                below, above = baseline[_KNOT_BELOW[index]], baseline[_KNOT_ABOVE[index]]
                spectra[kind, row, index] = below + (above - below) * _KNOT_SHARE[index]


@kernel
def _lasting(history: Floats, neighbours: Flags, found: Floats) -> None:
    """For each of `_LASTING`, the most that two neighbouring channels have both shown in every one of the steps."""
    least = np.empty(len(neighbours))
    for each in range(found.size):
        kind, band, steps = _LASTING[each]
        for row in range(least.size):
            least[row] = math.inf
            for at in range(_MEMORY - steps, _MEMORY):
                least[row] = min(least[row], history[kind, at, band, row])
        found[each] = _with_field(least, neighbours)


@kernel
def _shared_rises(history: Floats, readable: Flags) -> tuple[float, float]:
    """The rise from 3.5 to 25 Hz that half of the channels share, and that of muscle in three channels of four."""
    rises, spread, muscle = np.empty(readable.size), 0.0, 0.0
    for band in range(THETA, MUSCLE + 1):
        count, steps = 0, 1 if band == MUSCLE else _SPREAD_STEPS
        for row in range(readable.size):
            rises[count] = 0.0
            for at in range(_MEMORY - steps, _MEMORY):
                rises[count] += history[_RISES, at, band, row] / steps
            count += readable[row]
        rise = quantile(rises[:count], count // 4 / max(count - 1, 1) if band == MUSCLE else 0.5)
        if band == MUSCLE:
            muscle = rise
        else:
            spread += rise / (MUSCLE - THETA)
    return spread, muscle


class EvidenceMeter:
    """Call `levels` and then `weigh`, once a step. A channel that cannot be read counts as showing nothing new."""

    def __init__(self, labels: Sequence[str], rate_hz: float) -> None:
        self._scalp, self._eyes, self._rhythms = Scalp(labels), EyeField(labels), Rhythms()
        self._spectrometer = Spectrometer(rate_hz, self._scalp.is_referential)
        hz = np.fft.rfftfreq(self._spectrometer.size, 1 / rate_hz)
        self._middle_band = np.interp(hz, (1.5, 3, 18, 24), (0, 1, 1, 0)).astype(np.float32)
        self._history = np.zeros((2, _MEMORY, BANDS, len(labels)))
        self._epochs: deque[Spectra] = deque(maxlen=3)
        self._kurtoses: deque[float] = deque(maxlen=3)
        self._jolt = 0.0
        self._glide, self._gliding_row = Glide(), -1

    @property
    def newest(self) -> Spectra:
        return self._epochs[-1]

    def levels(self, clean: Floats, conditioned: Floats, rows: list[int]) -> Floats:
        """Channels × LEVELS, NaN where unreadable. This is what the baseline keeps."""
        epoch = self._spectrometer.measure(clean, conditioned, rows)
        self._epochs.append(epoch)
        return epoch.levels if len(rows) == len(clean) else np.where(epoch.readable[:, None], epoch.levels, np.nan)

    def weigh(self, quantiles: Floats, absolute_sum: float) -> Evidence:
        """`quantiles` are the baseline's median and ninth decile of the levels; NaN where it has none."""
        epoch, before, rhythms = self._epochs[-1], self._epochs[max(-2, -len(self._epochs))], self._rhythms
        readable, known = epoch.readable, np.empty(epoch.readable.size, bool)
        spectra, lasting = np.empty((2, *epoch.power.shape)), np.empty(len(_LASTING))
        _remember(self._history, epoch.levels, quantiles, readable, spectra, known)
        _lasting(self._history, self._scalp.neighbours, lasting)
        (theta, alpha, fast, delta), usual = lasting.tolist(), spectra[0]
        spread, muscle_rise = _shared_rises(self._history, readable)
        rhythms.add(epoch.power, before.power, usual, spectra[1], known)
        rhythm, purity, slow_activity = rhythms.paths.max(axis=1).tolist()

        is_new = rhythm >= min(0.5, purity)
        lone_peak = self._lone_evolving_peak()
        peak = lone_peak or rhythms.fundamental(RHYTHM if is_new else PURITY, epoch.power)
        power = sum(each.power[:, peak] for each in self._epochs) * (readable / len(self._epochs)) + 1e-30
        if is_new:
            rise = (np.log(power) - usual[:, peak]) * known
        else:
            rise = np.log(power / median(power[readable].tolist())) * readable
        asymmetry, strongest = self._scalp.asymmetry(rise), int(power.argmax())
        # A jolt rings on through the filters for some seconds.
        self._jolt = max(0.8 * self._jolt, _clipped(math.log(epoch.largest_uv / _JOLT_UV + 1e-9), 0, 2))
        features = {
            "absolute_sum": _clipped(math.log(absolute_sum), 0, 1.5),
            "new_rhythm": rhythm,
            "evolution": rhythms.evolution,
            "new_slow_activity": slow_activity,
            "lasting_theta": _clipped(theta, 0, 3),
            "lasting_alpha": _clipped(alpha, -0.5, 2),
            "lasting_fast": _clipped(fast, -0.5, 2),
            "spread": _clipped(spread, -1, 4),
            "one_sided": min(abs(asymmetry), 2.0),
            "sway": _clipped(delta, -0.5, 2),
            "jerkiness": self._jerkiness(epoch.samples[rise.argmax()]),
            "jolt": self._jolt * _clipped(1.5 - rhythm, 0, 1),
        }
        lone_rhythm = None
        if lone_peak is not None:
            lone_rhythm = Rhythm(np.array(self._glide.latest_hz), power, readable, is_clear=True, is_new=False)
        return Evidence(
            features,
            purity,
            is_benign=self._is_benign(peak, strongest, asymmetry),
            muscle_rise=muscle_rise,
            muscle_uv=math.exp(median(epoch.ordered[:, MUSCLE].tolist()) / 2) * _MUSCLE_RMS_PER_BIN,
            lone_rhythm=lone_rhythm,
        )

    def _lone_evolving_peak(self) -> int | None:
        """The loudest rhythm's bin, if it is large and narrow, has next to no field, and has moved in frequency."""
        power, neighbours = self._epochs[-1].power, self._scalp.neighbours
        row, peak = divmod(int(power[:, _SLOWEST_BIN:].argmax()), power.shape[1] - _SLOWEST_BIN)
        peak += _SLOWEST_BIN
        top = float(power[row, peak])
        is_rhythm = top > _LARGE_POWER and power[row, peak - 2 : peak + 3].sum() > 0.6 * power[row].sum()
        if not is_rhythm or row != self._gliding_row:
            self._glide.clear()
        self._gliding_row = row
        if not is_rhythm:
            return None
        self._glide.add(float(HZ[peak]))
        field = power[:, peak].copy()
        if _has_field(field, neighbours, top):
            return None
        has_faint_field = _has_field(field, neighbours, top * _FAINT_FIELD_SHARE / _FIELD_SHARE)
        return peak if self._glide.has_moved(0.5 if has_faint_field else 1.0, _GLIDE_STEPS) else None

    def _is_benign(self, peak: int, strongest: int, asymmetry: float) -> bool:
        """Alpha at the back of the head, or a run of blinks."""
        if HZ[peak] >= 6:
            return bool(7 <= HZ[peak] <= 13 and self._scalp.back[strongest] and abs(asymmetry) < 2.5)
        bins = self._epochs[-1].bins[:, peak]
        in_phase = (bins * bins[np.abs(bins).argmax()].conjugate()).real.astype(np.float64)
        return self._eyes.likeness(in_phase[:, None])[0] > 0.8

    def _jerkiness(self, samples: Floats) -> float:
        """Log kurtosis where the rise is largest: 0.4 for a sine, 1.1 for noise, more for pops and jolts."""
        bins = np.asarray(fft.rfft(samples)) * self._middle_band
        wave = np.asarray(fft.irfft(bins), float) ** 2 + 1e-30
        self._kurtoses.append(math.log(wave.size * wave.dot(wave) / wave.sum() ** 2))
        return fmean(self._kurtoses)


def _clipped(value: float, lowest: float, highest: float) -> float:
    return float(min(highest, max(lowest, value)))
