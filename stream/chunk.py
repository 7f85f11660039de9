"""A stretch of signal, with its place in time."""

from dataclasses import dataclass

from ..algorithms import Floats

LOWEST_RATE_HZ = 64.0  # Nothing slower can be cleaned.


@dataclass(frozen=True)
class Chunk:
    """Unbroken samples: `data` is float32, channels × samples, and EEG is in microvolts.

    `start` counts samples from the recording's start, missing ones too: a chunk that starts later
    than the last one's `stop` follows a gap. `stamps_s` has each sample's LSL time, where there is one.
    """

    data: Floats
    start: int = 0
    stamps_s: Floats | None = None

    @property
    def samples(self) -> int:
        return self.data.shape[1]

    @property
    def stop(self) -> int:
        return self.start + self.samples

    def part(self, first: int, last: int | None = None) -> "Chunk":
        """The samples from offset `first` up to offset `last`, as a view."""
        stamps_s = None if self.stamps_s is None else self.stamps_s[first:last]
        return Chunk(self.data[:, first:last], self.start + first, stamps_s)
