"""Each hemisphere's spectrogram and amplitude envelope (aEEG), over any length of time in a fixed memory."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...algorithms import Floats
from ...algorithms.artefacts import hann
from ...stream import Chunk, Layout, Montage, montages_of

EPOCH_S = 2.0
TOP_HZ = 20
_BINS = round(TOP_HZ * EPOCH_S)
_COLUMNS = 8192
_MOST_TRACES = 8
_ENVELOPE_POINTS = 256


@dataclass(frozen=True)
class TrendColumns:
    """Sides × columns, with NaN where there was no EEG. `power` is in µV²/Hz, from 0.5 to 20 Hz on its last axis."""

    power: Floats
    lower_uv: Floats
    upper_uv: Floats


class Trends:
    """Takes cleaned EEG. When the columns run out, each two become one."""

    def __init__(self, layout: Layout) -> None:
        self._sums = np.zeros((_COLUMNS, 2, _BINS + 2), np.float32)
        self._counts = np.zeros(_COLUMNS, np.float32)
        self.column_s = EPOCH_S
        self.names: tuple[str, ...] = ("All",)
        self.use(layout)

    def use(self, layout: Layout) -> None:
        """The chunks that follow have the EEG rows of this layout."""
        traces = montages_of(layout.eeg_labels)[0].traces
        sides = [[each for each in traces if each.side == side] for side in ("left", "right")]
        # Once there have been two sides they stay, and channels without sides then show in both.
        self._has_sides = all(sides)
        self.names = ("Left", "Right") if self._has_sides else self.names
        sides = [side[:: -(-len(side) // _MOST_TRACES)] for side in (sides if all(sides) else [list(traces)])]
        self._montage, self._split = Montage("", tuple(each for side in sides for each in side)), len(sides[0])
        self._rate_hz, self._size = layout.rate_hz, round(EPOCH_S * layout.rate_hz)
        self._held, self._next = np.empty((len(self._montage.traces), 0), np.float32), 0
        # An aEEG's filter passes 2 to 15 Hz, rising by 12 dB a decade to offset the EEG's own slope.
        hz = np.maximum(np.arange(min(self._size, _ENVELOPE_POINTS)) / (2 * EPOCH_S), 1e-3)
        self._gains = ((hz / 10) ** 0.6 / np.sqrt((1 + (2 / hz) ** 12) * (1 + (hz / 15) ** 16))).astype(np.float32)

    def add(self, chunk: Chunk) -> None:
        held = self._held if chunk.start == self._next else self._held[:, :0]
        data, self._next = np.hstack([held, self._montage.apply(chunk.data)], dtype=np.float32), chunk.stop
        count = data.shape[1] // self._size
        self._held = data[:, count * self._size :].copy()
        if count:
            epochs = data[:, : count * self._size].reshape(len(data), count, self._size)
            middles_s = (chunk.stop - data.shape[1] + (np.arange(count) + 0.5) * self._size) / self._rate_hz
            values = self._measure(epochs)
            known = np.isfinite(values).all(axis=(1, 2))
            self._enter(middles_s[known], values[known], np.ones(known.sum()))

    def absorb(self, other: "Trends") -> None:
        """Add the columns of another stretch of the same recording."""
        while self.column_s < other.column_s:
            self._halve()
        self.names = max(self.names, other.names, key=len)
        filled = np.flatnonzero(other._counts)
        self._enter((filled + 0.5) * other.column_s, other._sums[filled], other._counts[filled])

    def columns(self, first_s: float, last_s: float, count: int) -> TrendColumns:
        edges = np.clip(np.linspace(first_s, last_s, count + 1) / self.column_s + 1e-6, 0, _COLUMNS).astype(int)
        # Where a span is narrower than a column, `reduceat` repeats that column.
        end, starts = max(edges[-1], edges[-2] + 1), edges[:-1]
        sums, counts = (
            np.add.reduceat(np.concatenate([each[:end], np.zeros_like(each[:1])]), starts)
            for each in (self._sums, self._counts)
        )
        means = (sums / np.where(counts, counts, np.nan)[:, None, None]).transpose(1, 0, 2)[: len(self.names)]
        return TrendColumns(np.exp(means[..., :_BINS]), means[..., -2], means[..., -1])

    def _measure(self, epochs: Floats) -> Floats:
        """Epochs × sides × (log power in each bin, then the envelope's two margins)."""
        taper = hann(self._size).astype(np.float32)
        spectra = np.asarray(fft.rfft((epochs - epochs.mean(axis=2, keepdims=True)) * taper))[..., 1 : _BINS + 1]
        power = np.abs(spectra) ** 2 * (2 / (self._rate_hz * float(taper @ taper)))
        # The cosine transform mirrors each epoch, so its edges make no step. What still rings there is left out.
        passed = np.asarray(fft.dct(epochs, norm="forward"))[..., : len(self._gains)] * self._gains
        waves = np.asarray(fft.idct(passed, n=_ENVELOPE_POINTS, norm="forward"))[..., 12:-12]
        spans_uv = np.ptp(waves.reshape(*waves.shape[:2], 4, -1), axis=3)
        sides = []
        for rows in (slice(self._split), slice(self._split if self._has_sides else 0, None)):
            is_known = np.isfinite(power[rows]).any(axis=0)
            margins_uv = (_mean_of_known(extreme(spans_uv[rows], axis=2)) for extreme in (np.min, np.max))
            log_power = np.where(is_known, np.log(_mean_of_known(power[rows]) + 1e-6), np.nan)
            sides.append(np.column_stack([log_power, *margins_uv]))
        return np.stack(sides, axis=1)

    def _enter(self, times_s: Floats, sums: Floats, counts: Floats) -> None:
        while len(times_s) and times_s[-1] >= _COLUMNS * self.column_s:
            self._halve()
        places = (times_s // self.column_s).astype(int)
        np.add.at(self._sums, places, sums)
        np.add.at(self._counts, places, counts)

    def _halve(self) -> None:
        """Into new arrays, so that a shallow copy in another thread stays true."""
        self._sums, self._counts = (
            np.concatenate([each[::2] + each[1::2], np.zeros_like(each[::2])]) for each in (self._sums, self._counts)
        )
        self.column_s *= 2


def _mean_of_known(values: Floats) -> Floats:
    known = np.isfinite(values)
    return np.where(known, values, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
