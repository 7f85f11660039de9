"""How a train of waves looks on the largest traces of one montage."""

import math
from typing import NamedTuple

import numpy as np

from ...algorithms import Floats, Integers, kernel, step
from ...algorithms.linalg import ranked
from .recent import RATE_HZ, WHOLE
from .trains import AFTER, BEFORE

_TRACES, _WAVE, _AT_PEAK = 4, BEFORE + AFTER, 3


class Look(NamedTuple):
    """`contrast` is the waves' voltage over that between them, and `centre_hz` the centre of their spectrum.

    The two peaks are of waves that are like the rest.
    """

    amplitude_uv: float
    likeness: float = 0.0
    contrast: float = 0.0
    centre_hz: float = 0.0
    first_peak: int = 0
    last_peak: int = 0


@step
def _add_wave(trace: Floats, peak: int, total: Floats) -> None:
    wave = trace[peak - BEFORE :]
    for at in range(total.size):
        total[at] += wave[at]


@step
def _centre(wave: Floats, scale: float) -> None:
    total = 0.0
    for at in range(wave.size):
        total += wave[at]
    for at in range(wave.size):
        wave[at] = scale * (wave[at] - total / wave.size)


@kernel
def _average(signals: Floats, peaks: Integers, means: Floats) -> None:
    for row in range(len(means)):
        trace, mean = signals[WHOLE, row], means[row]
        for peak in peaks:
            _add_wave(trace, peak, mean)
        _centre(mean, 1 / peaks.size)


@step
def _derive(rows: Floats, pair: Integers, trace: Floats) -> None:
    plus, minus = rows[pair[0]], rows[pair[1]]
    for at in range(trace.size):
        trace[at] = plus[at] - minus[at]


@step
def _largest_span(waves: Floats) -> float:
    largest = 0.0
    for row in range(len(waves)):
        low = high = waves[row, 0]
        for at in range(waves.shape[1]):
            value = waves[row, at]
            low, high = value if value < low else low, value if value > high else high
        largest = high - low if high - low > largest else largest
    return largest


@step
def _choose(means: Floats, leading: Integers, powers: Floats) -> None:
    """The traces whose mean waves are largest, in that order."""
    for row in range(len(means)):
        power = np.float32(0)
        for at in range(means.shape[1]):
            power += means[row, at] * means[row, at]
        powers[row] = power
    for place in range(leading.size):
        top = 0
        for row in range(len(means)):
            top = row if powers[row] > powers[top] else top
        leading[place], powers[top] = top, -1.0


@step
def _likeness(whole: Floats, leading: Integers, means: Floats, peak: int, count: int) -> float:
    """The correlation of the wave at this peak with the sum of all others. `whole` has the `leading` traces."""
    shared = own = others = np.float32(0)
    for place in range(leading.size):
        wave, mean, level = whole[place, peak - BEFORE :], means[leading[place]], np.float32(0)
        for at in range(mean.size):
            level += wave[at]
        level /= np.float32(_WAVE)
        for at in range(mean.size):
            value = wave[at] - level
            rest = np.float32(count) * mean[at] - value
            shared, own, others = shared + value * rest, own + value * value, others + rest * rest
    return float(shared) / math.sqrt(1.0 * own * others + 1e-12)


@step
def _power(sharp: Floats, first: int, stop: int) -> float:
    total = np.float32(0)
    for row in range(len(sharp)):
        part = sharp[row, first:stop]
        for at in range(part.size):
            total += part[at] * part[at]
    return float(total) / (stop - first)


@step
def _powers(sharp: Floats, peaks: Integers, at_peaks: Floats, between: Floats) -> None:
    shortest = sharp.shape[1]
    for at in range(peaks.size):
        at_peaks[at] = _power(sharp, peaks[at] - _AT_PEAK, peaks[at] + _AT_PEAK + 1)
        shortest = min(shortest, peaks[at] - peaks[at - 1]) if at else shortest
    reach = max(2, 3 * shortest // 20)
    for at in range(peaks.size - 1):
        middle = (13 * peaks[at + 1] + 7 * peaks[at]) // 20  # The slow wave that follows a discharge is over by then.
        between[at] = _power(sharp, middle - reach, middle + reach)


@step
def _centre_hz(wave: Floats) -> float:
    slopes, power = 0.0, 1.0 * wave[0] * wave[0]
    for at in range(1, wave.size):
        slope = wave[at] - wave[at - 1]
        slopes, power = slopes + slope * slope, power + wave[at] * wave[at]
    return RATE_HZ / (2 * math.pi) * math.sqrt(slopes) / (math.sqrt(power) + 1e-9)


@kernel
def _measure(
    signals: Floats, band: int, peaks: Integers, of_rows: Floats, pairs: Integers, least_uv: float
) -> tuple[float, float, float, float, int, int]:
    means = np.empty((len(pairs), _WAVE), np.float32)
    for trace in range(len(pairs)):
        _derive(of_rows, pairs[trace], means[trace])
    amplitude_uv = _largest_span(means)
    if amplitude_uv < least_uv:
        return amplitude_uv, 0.0, 0.0, 0.0, 0, 0
    count, leading = peaks.size, np.empty(min(_TRACES, len(means)), np.intp)
    likeness, measures = np.empty(count + len(means), np.float32), np.empty((3, count), np.float32)
    _choose(means, leading, likeness)
    traces = np.empty((leading.size, signals.shape[2]), np.float32)
    for place in range(leading.size):
        _derive(signals[WHOLE], pairs[leading[place]], traces[place])
    for at in range(count):
        likeness[at] = measures[0, at] = _likeness(traces, leading, means, peaks[at], count)
    for place in range(leading.size):
        _derive(signals[band], pairs[leading[place]], traces[place])
    _powers(traces, peaks, measures[1], measures[2])
    for row in range(3):  # Each row's middle value takes its first place. There is one interval fewer than peaks.
        size = count - (row == 2)
        measures[row, 0] = ranked(measures[row, :size], size // 2)
    usual, contrast, first, last = measures[0, 0], math.sqrt(measures[1, 0] / (measures[2, 0] + 1e-9)), 0, 0
    for at in range(count):
        if likeness[at] >= 0.8 * usual:
            first, last = first if first else peaks[at], peaks[at]
    return amplitude_uv, 1.0 * usual, contrast, _centre_hz(means[leading[0]]), first, last


def mean_waves(signals: Floats, peaks: Integers) -> Floats:
    """Rows × samples, in the whole band. `signals` are a view's."""
    _average(signals, peaks, means := np.zeros((signals.shape[1], _WAVE), np.float32))
    return means


def look_at(signals: Floats, band: int, peaks: Integers, means: Floats, pairs: Integers, least_uv: float = 0.0) -> Look:
    """In the montage `pairs`, from the rows' `mean_waves`. Of a train below `least_uv`, nothing else is measured."""
    return Look(*_measure(signals, band, peaks, means, pairs, float(least_uv)))


def load_looks() -> None:
    """Load the kernels now, since only EEG with a train in it reaches them."""
    signals, peaks = np.zeros((1, 1, RATE_HZ), np.float32), np.array([BEFORE, BEFORE + _WAVE], np.intp)
    look_at(signals, WHOLE, peaks, mean_waves(signals, peaks), np.zeros((1, 2), np.intp))
