"""The last minute of a bed's EEG, kept at next to no cost."""

from collections import deque

import numpy as np

from ..algorithms import Floats
from ..stream import Chunk, Layout

GLIMPSE_S = 10
_KEPT_S, _KEPT_BYTES = 60, 4_000_000


class RecentEeg:
    """It holds the chunks themselves, and copies nothing until someone looks.

    Without `keeps_minute`, as where the rest is on disk, it holds only a little more than a glimpse.
    """

    def __init__(self, layout: Layout, *, keeps_minute: bool = True) -> None:
        self.layout = layout
        kept_s = min(_KEPT_S, _KEPT_BYTES / (4 * len(layout.channels) * layout.rate_hz)) * keeps_minute
        self._samples = max(GLIMPSE_S + 2, kept_s) * layout.rate_hz
        self._chunks = {"raw": deque[Chunk](), "clean": deque[Chunk]()}

    def add(self, signal: str, chunk: Chunk) -> None:
        """After a change of amplifier, the engine may still give out clean samples of the old one. Those go."""
        if signal == "clean" and len(chunk.data) != len(self.layout.eeg_rows):
            return
        chunks = self._chunks[signal]
        chunks.append(chunk)
        while chunk.start - chunks[0].start > self._samples:
            chunks.popleft()

    @property
    def clean_until_s(self) -> float | None:
        chunks = self._chunks["clean"]
        return chunks[-1].stop / self.layout.rate_hz if chunks else None

    def runs(self, signal: str) -> list[Chunk]:
        """Each unbroken run as one chunk."""
        runs: list[list[Chunk]] = []
        for chunk in self._chunks[signal]:
            if not runs or runs[-1][-1].stop != chunk.start:
                runs.append([])
            runs[-1].append(chunk)
        return [Chunk(np.hstack([each.data for each in run]), run[0].start) for run in runs]

    def last_seconds(self, until_s: float) -> Floats:
        """Of clean EEG. What is missing is NaN."""
        count = round(GLIMPSE_S * self.layout.rate_hz)
        first = round(until_s * self.layout.rate_hz) - count
        eeg = np.full((len(self.layout.eeg_rows), count), np.nan, np.float32)
        for each in self._chunks["clean"]:
            if each.stop > first and each.start < first + count:
                part = each.part(max(0, first - each.start), first + count - each.start)
                eeg[:, part.start - first : part.stop - first] = part.data
        return eeg
