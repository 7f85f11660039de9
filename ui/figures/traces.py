"""EEG for the eye: raw and clean together, at 200 to 400 Hz, from memory or from disk.

The rows are every channel as it came, and then the cleaned EEG channels. What is not known is NaN.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ...algorithms import Floats
from ...stream import Chunk, Layout
from ...stream.cleaning import Decimator, is_missing

Reader: TypeAlias = Callable[[int, int], Floats]
"""From a first sample up to a last."""

BLOCK = 256
_RECENT_S, _RECENT_BYTES = 600.0, 40_000_000
# Spikes and bursts are many, and must not push a seizure out.
_KEPT_BYTES = {"major": 80_000_000, "minor": 10_000_000}


class Thinner:
    """Lowers the rate of unconditioned chunks, keeping their offsets and their missing samples."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._decimator = Decimator(channels, rate_hz)
        self.factor, self.rate_hz = self._decimator.factor, self._decimator.rate_hz
        self._next, self._offsets = -1, np.zeros((channels, 1))

    def process(self, chunk: Chunk) -> Chunk:
        skip = -chunk.start % self.factor
        if chunk.start != self._next:
            chunk, skip = chunk.part(skip), 0
            if not chunk.samples:
                return chunk
            self._decimator.reset()
            self._offsets[:] = np.nan
        self._next, missing = chunk.stop, is_missing(chunk.data)
        data = np.where(missing, np.nan, chunk.data)
        if self.factor > 1 and chunk.samples:
            first_good = data[np.arange(len(data)), missing.argmin(axis=1)][:, None]
            self._offsets = np.where(np.isnan(self._offsets), first_good, self._offsets)
            data = self._decimator.process(data - self._offsets) + self._offsets
            data[missing[:, skip :: self.factor]] = np.nan
        return Chunk(data.astype(np.float32, copy=False), (chunk.start + skip) // self.factor)


def display_rate_hz(layout: Layout) -> float:
    return Thinner(1, layout.rate_hz).rate_hz


def thinned(layout: Layout, raw: Reader, clean: Reader) -> Reader:
    """One reader at the display's rate, from two at the recording's."""

    def read(first: int, last: int) -> Floats:
        thinner, lead = Thinner(len(layout.channels) + len(layout.eeg_rows), layout.rate_hz), 32
        span = (first - lead) * thinner.factor, last * thinner.factor
        return thinner.process(Chunk(np.vstack([raw(*span), clean(*span)]))).data[:, lead:]

    return read


class TraceStore:
    """The last minutes, and the stretches asked for with `keep`, within a fixed memory."""

    def __init__(self, layout: Layout) -> None:
        sizes = {"raw": len(layout.channels), "clean": len(layout.eeg_rows)}
        self._thinners = {name: Thinner(rows, layout.rate_hz) for name, rows in sizes.items()}
        self.rows = {"raw": slice(0, sizes["raw"]), "clean": slice(sizes["raw"], sum(sizes.values()))}
        self.rate_hz, self._shape = self._thinners["raw"].rate_hz, (sum(sizes.values()), BLOCK)
        block_bytes = 4 * math.prod(self._shape)
        self._most_recent = min(math.ceil(_RECENT_S * self.rate_hz / BLOCK), _RECENT_BYTES // block_bytes)
        self._kept = {rank: deque[int](maxlen=size // block_bytes) for rank, size in _KEPT_BYTES.items()}
        self._recent: deque[int] = deque()
        self._older: set[int] = set()
        self._blocks: dict[int, Floats] = {}
        self.heads = {"raw": 0, "clean": 0}
        self.first_sample = 0

    @property
    def size_bytes(self) -> int:
        return sum(block.nbytes for block in self._blocks.values())

    def write(self, signal: str, chunk: Chunk) -> None:
        """`signal` is "raw" or "clean"."""
        chunk = self._thinners[signal].process(chunk)
        while chunk.samples:
            number, offset = divmod(chunk.start, BLOCK)
            piece, chunk = chunk.part(0, BLOCK - offset), chunk.part(BLOCK - offset)
            if not self._recent:
                self.first_sample = piece.start
            if number not in self._blocks:
                self._open(number)
            self._blocks[number][self.rows[signal], offset : offset + piece.samples] = piece.data
            self.heads[signal] = piece.stop

    def keep(self, first_s: float, last_s: float, rank: str) -> None:
        """Hold a stretch, which may reach into the future, until later ones of its rank need the room."""
        kept = self._kept[rank]
        numbers = range(int(first_s * self.rate_hz // BLOCK), int(last_s * self.rate_hz // BLOCK) + 1)
        kept.extend([number for number in numbers[: (kept.maxlen or 0) // 2] if number not in kept])
        for number in self._older.difference(*self._kept.values()):
            self._older.remove(number)
            del self._blocks[number]

    def read(self, first: int, last: int) -> Floats:
        data = np.full((self._shape[0], last - first), np.nan, np.float32)
        for number in range(first // BLOCK, -(-last // BLOCK)):
            if (block := self._blocks.get(number)) is not None:
                low, high = max(first, number * BLOCK), min(last, (number + 1) * BLOCK)
                data[:, low - first : high - first] = block[:, low - number * BLOCK : high - number * BLOCK]
        return data

    def _open(self, number: int) -> None:
        self._blocks[number] = np.full(self._shape, np.nan, np.float32)
        self._recent.append(number)
        if len(self._recent) > self._most_recent:
            oldest = self._recent.popleft()
            if any(oldest in kept for kept in self._kept.values()):
                self._older.add(oldest)
            else:
                del self._blocks[oldest]
