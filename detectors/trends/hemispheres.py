"""The traces from which each side's trends are taken, and which of them a bad electrode puts out."""

import re
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ...algorithms import Flags, Floats, derivation_of
from ...stream import Trace, montages_of

_Each = TypeVar("_Each")
_MOST_TRACES = 8


class Hemispheres:
    """Up to eight of the first montage's traces on each side, the left ones first. Without sides, all are one.

    `sides` has the places of each side's traces. Homologous ones come in the same order.
    """

    def __init__(self, labels: Sequence[str]) -> None:
        traces = montages_of(labels)[0].traces
        left, right = ([each for each in traces if each.side == side] for side in ("left", "right"))
        self.has_sides = bool(left and right)
        mirrors = {_mirrored(_electrodes(each, labels)): each for each in right}
        paired = _few([(each, mirrors.pop(own)) for each in left if (own := _electrodes(each, labels)) in mirrors])
        # A trace with no mirror image would make its side differ from the other, so it serves only if all are so.
        sides = [*zip(*paired, strict=True)] or [_few(each) for each in ((left, right) if self.has_sides else [traces])]
        chosen, split = [each for side in sides for each in side], len(sides[0])
        self.sides = slice(split), slice(split if self.has_sides else 0, None)
        self._is_paired = bool(paired)
        self._uses = np.array([[row in (each.plus, each.minus) for row in range(len(labels))] for each in chosen])
        self._plus = np.array([each.plus for each in chosen])
        self._referred = np.array([place for place, each in enumerate(chosen) if each.minus is not None], int)
        self._minus = np.array([each.minus for each in chosen if each.minus is not None], int)

    def __len__(self) -> int:
        return len(self._plus)

    def traces(self, eeg: Floats) -> Floats:
        traces = eeg.take(self._plus, axis=0)
        if len(self._minus) == len(traces):
            traces -= eeg.take(self._minus, axis=0)
        else:
            traces[self._referred] -= eeg[self._minus]
        return traces

    def spoilt(self, is_bad: Flags) -> Flags:
        """From bad channels to bad traces, along the first axis."""
        return self._uses @ is_bad

    def balanced(self, is_good: Flags) -> Flags:
        """The traces to use, along the first axis: whole pairs, or the good ones where no pair is whole."""
        whole = self.whole_pairs(is_good)
        return np.where(whole.any(axis=0), np.concatenate([whole, whole]), is_good) if len(whole) else is_good

    def whole_pairs(self, is_good: Flags) -> Flags:
        return is_good[self.sides[0]] & is_good[self.sides[1]] if self._is_paired else is_good[:0]


def _few(items: Sequence[_Each]) -> Sequence[_Each]:
    return items[:: max(1, -(-len(items) // _MOST_TRACES))]


def _electrodes(trace: Trace, labels: Sequence[str]) -> tuple[str, ...]:
    found = (derivation_of(labels[row]) for row in (trace.plus, trace.minus) if row is not None)
    return tuple(name for each in found if each for name in each.electrodes)


def _mirrored(electrodes: tuple[str, ...]) -> tuple[str, ...]:
    """Odd numbers lie on the left, each opposite the next even one."""

    def opposite(found: re.Match[str]) -> str:
        return str(int(found[0]) + (1 if int(found[0]) % 2 else -1))

    return tuple(re.sub(r"\d+", opposite, name) for name in electrodes)
