"""The two ends of every live denoiser: a hop goes in, and an earlier one comes out less the estimates for it."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jit import stage_step
from .tape import Tape, copy_into, last_of, move_on

# Less than this counts as zero, or its square would be a subnormal number, which is slow.
_NOTHING_UV = 1e-12


class Overlap(NamedTuple):
    """`total` sums what is to be removed from the hops that are held back, oldest first.

    `repaired` is the hop before the newest, by which time its pops have been taken out. `ahead` is the hop after
    the one just given out, as clean as it is so far: the estimates have `share_so_far` of their size there.
    """

    recent: Tape
    total: Floats
    share_so_far: Floats
    repaired: Floats
    ahead: Floats

    @classmethod
    def of(cls, channels: int, hop: int, lag_hops: int, history: int) -> "Overlap":
        recent, total = Tape.of(channels, max(history, 2 * hop), hop), np.zeros((channels, (lag_hops + 1) * hop), "f4")
        return cls(recent, total, np.ones(hop), *np.zeros((2, channels, hop), np.float32))


@stage_step
def take_in(overlap: Overlap, block: Floats) -> None:
    """Move on by a hop: `recent` takes it in, and `total` makes room for it."""
    hop, total = block.shape[1], overlap.total
    move_on(overlap.recent)
    for row in range(len(block)):
        sums, later = total[row], total[row, hop:]
        for index in range(later.size):
            sums[index] = later[index]
        newest, room = last_of(overlap.recent, row, hop), sums[later.size :]
        for index in range(hop):
            newest[index], room[index] = block[row, index] if abs(block[row, index]) > _NOTHING_UV else 0.0, 0.0


@stage_step
def give_out(overlap: Overlap, clean: Floats, following: Floats) -> None:
    """`clean` is the oldest hop, and loses what is to be removed. `following` is the next. Either may be empty."""
    hop = overlap.ahead.shape[1]
    for row in range(len(clean)):
        oldest, later = overlap.total[row], overlap.total[row, hop:]
        for index in range(clean.shape[1]):
            clean[row, index] -= oldest[index]
        for index in range(min(following.shape[1], later.size)):
            overlap.ahead[row, index] = following[row, index] - later[index] / overlap.share_so_far[index]
        copy_into(overlap.repaired[row], last_of(overlap.recent, row, 2 * hop))
