"""Ranks in many columns at once, by a sorting network: whole rows are compared, with no branch."""

import functools

import numpy as np

from ..arrays import Floats, Integers
from ..jit import step
from .extremes import higher, lower
from .lanes import SINGLES, load, store

COLUMNS = 128


@functools.lru_cache(maxsize=128)
def comparisons(count: int, *ranks: int) -> Integers:
    """The pairs of rows in Batcher's merge exchange of `count` rows, less those that cannot move these `ranks`."""
    pairs: list[tuple[int, int]] = []
    strides = [1 << power for power in reversed(range(max(count - 1, 0).bit_length()))]
    for stride in strides:
        for distance, bit in [(stride, 0), *((wider - stride, stride) for wider in strides if wider > stride)]:
            pairs += [(row, row + distance) for row in range(count - distance) if row & stride == bit]
    needed, kept = set(ranks), list[tuple[int, int]]()
    for pair in reversed(pairs):
        if needed.intersection(pair):
            needed.update(pair)
            kept.append(pair)
    return np.array(kept[::-1], np.uint32).reshape(-1, 2)


@step
def rank_columns(values: Floats, pairs: Integers) -> None:
    """In place. The ranks that `comparisons` was asked for then have the rows that `np.sort(values, axis=0)` has.

    `values` are float32, with rows of `COLUMNS`. A column with a NaN comes out in no order.
    """
    for at in range(len(pairs)):
        low, high = pairs[at, 0], pairs[at, 1]
        for column in range(0, COLUMNS, SINGLES):
            one, other = load(values, low, column), load(values, high, column)
            store(values, low, column, lower(one, other))
            store(values, high, column, higher(one, other))
