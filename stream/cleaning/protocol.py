"""The denoiser protocol, and the block of EEG that a denoiser is given."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ...algorithms import Floats
from .components import Components


class Block(NamedTuple):
    """The next sixteenth of a second or less, whatever the size of the amplifier's chunks.

    `data` is the conditioned EEG: float64, channels × samples, in microvolts, with no NaN. `rows` are the channels
    whose electrodes are good; the others come out unchanged. `components` are the latest fit.
    """

    data: Floats
    rows: list[int]
    components: Components


class Denoiser(Protocol):
    """Turns conditioned EEG into clean EEG. Only `process` is required.

    `delay_samples` is the most that it ever holds back. It is read after `reset`.

    >>> class AverageReference(Denoiser):
    ...     def process(self, block):
    ...         return block.data - block.data.mean(axis=0)
    """

    delay_samples: int = 0

    def reset(self, labels: Sequence[str], rate_hz: float) -> None:
        """Forget everything: a recording with these channels begins. It is also called after a failure."""

    def process(self, block: Block) -> Floats:
        """The clean samples that are ready, oldest first: channels × samples, in microvolts."""
        ...

    def flush(self) -> Floats | None:
        """A gap or the end has come: the samples still held back, if any. The next block begins a new stretch."""
