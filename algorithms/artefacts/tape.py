"""The last seconds of a signal, which move on by a hop without being copied each time."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jit import stage_step, step, view_step
from ..state import Numbers, numbers


class Tape(NamedTuple):
    """Float32 rows, whose newest sample is just before the column `at.end`. At least `at.history` are kept."""

    samples: Floats
    at: Numbers

    @classmethod
    def of(cls, channels: int, history: int, hop: int) -> "Tape":
        history = -(-history // hop) * hop
        return cls(np.zeros((channels, 2 * history), np.float32), numbers(end=history, history=history, hop=hop))

    def newest(self, count: int) -> Floats:
        """A view, which holds until the tape moves on."""
        end = self.at["end"]
        return self.samples[:, end - count : end]


@step
def copy_into(target: Floats, source: Floats) -> None:
    """As many values as `target` has. A slice assignment takes seconds to compile."""
    for index in range(target.size):
        target[index] = source[index]


@stage_step
def move_on(tape: Tape) -> None:
    """Make room for a hop, which is then to be written."""
    samples, at = tape
    if at.end == samples.shape[1]:
        for row in range(len(samples)):
            copy_into(samples[row, : at.history], samples[row, at.history :])
        at.end = at.history
    at.end += at.hop


@view_step
def last_of(tape: Tape, row: int, count: int) -> Floats:
    return tape.samples[row, tape.at.end - count : tape.at.end]
