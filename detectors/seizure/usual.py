"""Each source's baseline, in the rows of a spectrogram: the channels', and then the filters'."""

import math
from typing import NamedTuple

import numpy as np

from ...algorithms import Floats, Integers, stage_step
from ...algorithms.linalg import logarithms, rank_columns
from .components import BASELINE_EPOCHS, MOST_FILTERS, Filters
from .levels import BANDS, from_knots
from .spectrograms import ROW, SCALE_HZ, WIDTH, as_rows, room

_FROM_KNOTS = as_rows(np.stack([from_knots(hz) for hz in SCALE_HZ], axis=1))
# The baseline's levels are of 2 s epochs, which hold twice the noise in a bin that those of 4 s do.
_SCALE_LEVELS = np.repeat(np.log([1.0, 0.5]), WIDTH)


class Usual(NamedTuple):
    """`levels` are the median and the ninth decile × sources × `ROW`, and NaN where there is no baseline."""

    levels: Floats
    power: Floats
    rows: Integers

    @classmethod
    def of(cls, channels: int) -> "Usual":
        levels = room(2, channels + MOST_FILTERS, ROW, fill=math.nan)
        return cls(levels, room(MOST_FILTERS, BASELINE_EPOCHS, ROW), np.arange(channels))

    def renew_channels(self, quantiles: Floats) -> None:
        self.levels[:, : self.rows.size] = quantiles[:, :, BANDS:] @ _FROM_KNOTS + _SCALE_LEVELS


@stage_step
def rank_filters(usual: Usual, filters: Filters) -> None:
    """From `power`, which is what these filters would have given in each of the baseline's epochs."""
    power = usual.power
    for each in range(len(filters.weights)):
        rank_columns(power[each], filters.pairs)
        for at in range(len(filters.ranks)):
            levels = usual.levels[at, usual.rows.size + each]
            if len(filters.usual):
                logarithms(power[each, filters.ranks[at]], levels)
            else:
                for place in range(ROW):
                    levels[place] = math.nan
