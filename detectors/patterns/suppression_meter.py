"""How much of each second is suppressed: under 10 µV from peak to trough, for half a second or more."""

from collections.abc import Sequence

import numpy as np

from ...algorithms import Flags, Floats, kernel, step
from ...algorithms.linalg import ranked
from ..protocol import Second
from .bipolar import Bipolar

SUPPRESSED_UV = 10.0
TICKS = 20  # a second
_SAMPLES_A_TICK, _STRETCH_TICKS = 3, 10
# Above this lie muscle and most of an amplifier's noise.
_HIGHEST_HZ, _FILTER_S = 20.0, 0.1
# A heartbeat is so many samples, no larger than this, on a line that is otherwise well within the limit.
_BEAT_SAMPLES, _BEAT_UV, _BETWEEN_BEATS_UV = 4, 40.0, 4.0
_REMOVED_RMS_UV = 5.0
_SPARED_SHARE = 0.25  # of the traces, which may carry an artefact


@step
def _is_low(stretch: Floats, spare: Floats) -> bool:
    low = high = stretch[0]
    for value in stretch:
        low, high = value if value < low else low, value if value > high else high
    if high - low < SUPPRESSED_UV or not high - low < _BEAT_UV:
        return high - low < SUPPRESSED_UV
    # Two samples that are far apart cannot both lie on the line. That settles most stretches with no ranking.
    later, apart = stretch[stretch.size // 2 :], 0
    for at in range(stretch.size // 2):
        apart += abs(later[at] - stretch[at]) > _BETWEEN_BEATS_UV
    if apart > 2 * _BEAT_SAMPLES:
        return False
    between_uv = 0.0
    for sign in (1, -1):
        for at in range(spare.size):
            spare[at] = sign * stretch[at]
        between_uv -= ranked(spare, _BEAT_SAMPLES)
    return between_uv < _BETWEEN_BEATS_UV


@kernel
def _mark(traces: Floats, ticks_left: int, suppressed: Flags) -> int:
    """Marks the ticks of each suppressed half second that begins in this second.

    The last second's latest stretch reached `ticks_left` into this one. The result is the same for the next.
    """
    spare, spared = np.empty(_STRETCH_TICKS * _SAMPLES_A_TICK, np.float32), int(_SPARED_SHARE * len(traces))
    for tick in range(TICKS):
        first, loud = tick * _SAMPLES_A_TICK, 0
        for row in range(len(traces)):
            loud += not _is_low(traces[row, first : first + spare.size], spare)
            if loud > spared:
                break
        ticks_left = _STRETCH_TICKS if loud <= spared else ticks_left
        suppressed[tick], ticks_left = ticks_left > 0, max(0, ticks_left - 1)
    return ticks_left


class SuppressionMeter:
    """It reads the cleaned EEG, so that blinks and muscle do not hide suppression.

    A stretch must have lasted before it is known, so the second that is measured ends `LAG_S` before the one given.
    `suppressed` has its ticks, and `traces` its low-passed EEG in microvolts.
    """

    LAG_S = (_STRETCH_TICKS - 1) / TICKS + _FILTER_S

    def __init__(self, labels: Sequence[str], rate_hz: float) -> None:
        self._bipolar, self._rate_hz = Bipolar(labels), rate_hz
        self._filter = np.empty((0, 0), np.float32)
        self._before: Floats | None = None
        self._smooth, self._ticks_left = np.empty((0, 0), np.float32), 0
        self.suppressed, self.traces = np.zeros(0, bool), np.empty((0, 0), np.float32)

    def update(self, second: Second) -> float | None:
        """The share that was suppressed, or None if the second cannot be read."""
        if not second.rows:
            self._before = None
            return None
        is_emptied = self._is_emptied(second)
        eeg, before = second.conditioned if is_emptied else second.clean, None if second.is_fresh else self._before
        self._before = eeg
        smooth = self._low_passed(eeg[:, ::-1] if before is None else before, eeg)
        lead = (_STRETCH_TICKS - 1) * _SAMPLES_A_TICK
        earlier = smooth[:, lead:0:-1] if before is None else self._smooth[:, -lead:]
        self._smooth, traces = (
            smooth,
            self._traces(np.concatenate([earlier, smooth], axis=1, dtype=np.float32), second.rows),
        )
        self.suppressed, self.traces = np.empty(TICKS, bool), traces[:, : smooth.shape[1]]
        self._ticks_left = _mark(traces, 0 if before is None else self._ticks_left, self.suppressed)
        # A bridged gap is a flat line too.
        return np.count_nonzero(self.suppressed) / TICKS if second.is_whole else None

    def _traces(self, eeg: Floats, rows: list[int]) -> Floats:
        return self._bipolar.of(rows).traces(eeg if len(rows) == len(eeg) else eeg.take(rows, axis=0))

    def _is_emptied(self, second: Second) -> bool:
        """What cleaning has taken from nearly every trace may have been the brain's, or a convulsion."""
        removed = self._traces(second.conditioned - second.clean, second.rows)
        least = _REMOVED_RMS_UV**2 * removed.shape[1]
        return bool(np.count_nonzero(np.vecdot(removed, removed) > least) > (1 - _SPARED_SHARE) * len(removed))

    def _low_passed(self, before: Floats, eeg: Floats) -> Floats:
        samples, reach = eeg.shape[1], round(_FILTER_S * self._rate_hz)
        if len(self._filter) != samples + 2 * reach:
            centres = np.arange(TICKS * _SAMPLES_A_TICK) * samples / (TICKS * _SAMPLES_A_TICK) + reach
            lags = np.arange(samples + 2 * reach)[:, None] - centres
            taps = np.sinc(2 * _HIGHEST_HZ * lags / self._rate_hz) * (1 + np.cos(np.pi * np.clip(lags / reach, -1, 1)))
            self._filter = (taps / taps.sum(axis=0)).astype(np.float32)
        return np.concatenate([before[:, -2 * reach :], eeg], axis=1).dot(self._filter)
