"""Which ridges become candidates. In each band, there are slots for the clearest and the newest of each kind."""

import math
from typing import NamedTuple

import numpy as np

from ...algorithms import Flags, Floats, Integers, stage_step
from .history import EPOCHS
from .ridges import BANDS, EXCESS_EPOCHS, PEAK_EPOCHS, flanks
from .spectrograms import SCALE_HZ, WIDTH

CHANNEL, DEFLATED, GROWN = range(3)
# In each band, so many of each kind of source are chosen: for their peak alone, and then for being new.
_CHOICES = ((CHANNEL, 2, False), (DEFLATED, 2, False), (CHANNEL, 2, True), (DEFLATED, 1, True), (GROWN, 1, True))
_SLOTS = [(band, kind, new, place) for kind, count, new in _CHOICES for place in range(count) for band in range(3)]
BAND_OF, KIND_OF, NEEDS_BASELINE, _PLACE_OF = map(np.array, zip(*_SLOTS, strict=True))
SCALE_OF = BANDS[BAND_OF, 0]
HZ_A_BIN = SCALE_HZ[SCALE_OF, 1]


class Slots(NamedTuple):
    """For each slot its source, whether it has one, and its ridge's bin at each age."""

    sources: Integers
    present: Flags
    paths: Integers
    merits: Floats

    @classmethod
    def of(cls, sources: int) -> "Slots":
        count, merits = len(_SLOTS), np.zeros((2, len(BANDS), sources))
        return cls(np.zeros(count, np.intp), np.zeros(count, bool), np.zeros((count, EPOCHS), np.intp), merits)


@stage_step
def _merits(levels: Floats, order: Integers, high: Floats, scale: int, path: Integers) -> tuple[float, float]:
    """How clear a ridge is, and how new. That is NaN without a baseline."""
    peak = excess = 0.0
    for age in range(min(PEAK_EPOCHS, order.size)):
        own, at = levels[order[age]], scale * WIDTH + path[age]
        slower, faster = flanks(own, scale, path[age])
        peak += 0.5 * (slower + faster) / min(PEAK_EPOCHS, order.size)
        if age < EXCESS_EPOCHS:
            excess += (own[at] - high[at]) / min(EXCESS_EPOCHS, order.size)
    return peak, 0.5 * peak + float(excess)


@stage_step
def fill_slots(
    slots: Slots, levels: Floats, paths: Integers, order: Integers, high: Floats, readable: Flags, deflated: int
) -> None:
    """A slot that has no source shows the first that is left.

    `levels` and `paths` are those of `Ridges`: of the channels, so many `deflated` filters, and the grown ones.
    `high` is the ninth decile of each one's baseline.
    """
    sources, merits = slots.sources, slots.merits
    for source in range(len(paths)):
        for band in range(len(BANDS)):
            clear, new = _merits(levels[source], order, high[source], BANDS[band, 0], paths[source, band])
            merits[0, band, source], merits[1, band, source] = clear, new
    edges = (0, readable.size, readable.size + deflated, len(paths))
    for slot in range(sources.size):
        taken = sources[slot - len(BANDS)] if _PLACE_OF[slot] and len(paths) > 1 else -1
        best, chosen = -math.inf, int(taken == 0)
        for source in range(edges[KIND_OF[slot]], edges[KIND_OF[slot] + 1]):
            merit = merits[int(NEEDS_BASELINE[slot]), BAND_OF[slot], source]
            if merit > best and source != taken and (source >= readable.size or readable[source]):
                best, chosen = merit, source
        sources[slot], slots.present[slot] = chosen, math.isfinite(best)
        for age in range(order.size):
            slots.paths[slot, age] = paths[chosen, BAND_OF[slot], age]
