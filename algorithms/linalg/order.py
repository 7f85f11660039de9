"""Medians and quantiles, of values that hold no NaN. The steps reorder what they are given."""

from ..arrays import Floats
from ..jit import step

_LONG = 1000  # From so many values on, a partition is quicker than a sort.


def middle(values: Floats) -> Floats:
    """The median along the last axis. `np.median` spends 20 µs before it begins."""
    ordered, count = values.copy(), values.shape[-1]
    if count < _LONG:
        ordered.sort()
        return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
    ordered.partition(count // 2)
    return (ordered[..., : (count + 1) // 2].max(axis=-1) + ordered[..., count // 2]) / 2


@step
def ranked(values: Floats, rank: int) -> float:
    """What `np.sort(values)[rank]` would be. It ends up at `rank`, with none smaller after it."""
    first, stop = 0, values.size
    while stop - first > 1:
        pivot, below = values[(first + stop) // 2], first
        # Every value is swapped, since a branch that depends on noise is mispredicted half of the time.
        for index in range(first, stop):
            value = values[index]
            values[index], values[below] = values[below], value
            below += value < pivot
        if rank < below:
            stop = below
        elif below > first:
            first = below
        else:  # The pivot is the least, so only taking out its equals makes headway.
            for index in range(first, stop):
                value = values[index]
                values[index], values[below] = values[below], value
                below += not value > pivot
            if rank < below:
                break
            first = below
    return values[rank]


@step
def quantile(values: Floats, share: float) -> float:
    """As `np.quantile`: on a straight line between the two nearest values."""
    place = share * (values.size - 1)
    rank = int(place)
    low = ranked(values, rank)
    if place == rank:
        return low
    high = values[rank + 1]
    for index in range(rank + 2, values.size):
        high = min(high, values[index])
    return low + (place - rank) * (high - low)
