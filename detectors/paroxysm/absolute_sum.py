"""The ICA absolute-sum detector: a paroxysm raises the sum of a channel's mixing weights above its background."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...algorithms import Flags, Floats, Integers, kernel
from ...algorithms.deflation import Window
from ...algorithms.linalg import Separation
from ...algorithms.separation import SLIDING_LAG_S, ComponentFollower
from ..baseline import Baseline
from ..settings import DetectionSettings
from .clusters import Clustered, ClusterJudge
from .motion import MotionJudge

# An epoch of some 500 samples cannot support more components than this.
_MAX_RANK = 20
_PAPERS_EPOCH = 512
_WHOLE, _CAUTIOUS, _REBUILT = range(3)


@dataclass(frozen=True)
class Sums:
    """Each channel's absolute sum over its background: of the epoch, and of its reconstruction without artefacts.

    `cautious` is without muscle and eyes only. A large movement takes a seizure's components with it, so this is what
    the seizure model weighs. `earlier_s` is how long before the caller's epoch the measured one began.
    """

    whole: Floats
    rebuilt: Floats
    threshold: float
    levels: Floats
    cautious: Floats
    earlier_s: float = 0.0

    @property
    def flagged(self) -> Flags:
        """The channels in which the first detection and the second agree."""
        return (self.whole > self.threshold) & (self.rebuilt > self.threshold)

    @cached_property
    def is_paroxysm(self) -> bool:
        return bool(self.flagged.any())

    @cached_property
    def cautious_ratio(self) -> float:
        return float(np.minimum(self.whole, self.cautious).max())

    @property
    def is_unusual(self) -> bool:
        """A paroxysm, or what was cleared as movement, a cable or a pop."""
        return self.cautious_ratio > self.threshold


@kernel
def _compare(sums: Floats, rows: Integers, quantiles: Floats, levels: Floats, ratios: Floats) -> None:
    """The levels of `sums`, which are those of `rows`, and their ratios. The rebuilt has the cautious background."""
    for kind in range(len(ratios)):
        own = min(kind, _CAUTIOUS)
        for row in range(ratios.shape[1]):
            ratios[kind, row] = 1.0
        for at in range(rows.size):
            least = 0.0 if kind == _REBUILT else 0.1 * sums[_WHOLE, at]
            level = math.log(max(sums[kind, at], least) + 1e-30)
            if not math.isnan(level - quantiles[0, own, rows[at]]):
                ratios[kind, rows[at]] = math.exp(level - quantiles[0, own, rows[at]])
            if kind == own:
                levels[kind, rows[at]] = level


class AbsoluteSumDetector:
    """Call `measure` on each epoch, and add its `levels` to `background` unless it is unusual.

    Taking movement out can only lower a sum. So with `flags_only` it is left in an epoch that is not unusual, whose
    `rebuilt` is then its `cautious`: the flags are the same.
    """

    def __init__(
        self, labels: Sequence[str], rate_hz: float, settings: DetectionSettings, *, flags_only: bool = False
    ) -> None:
        self._flags_only = flags_only
        self._labels, self._rate_hz, self._threshold = list(labels), rate_hz, settings.threshold
        self._is_papers, self._lag = settings.chain == "paper", max(1, round(SLIDING_LAG_S * rate_hz))
        method = "fastica-deflation" if self._is_papers else settings.method
        self._follower = ComponentFollower(method, None, rate_hz, _MAX_RANK)
        self.background = Baseline((2, len(labels)), (0.5,))
        self._read([])

    def measure(self, epoch: Floats, rows: list[int], stop: int | None = None) -> Sums:
        """Channels outside `rows`, and those with no background yet, come out as 1.

        Epochs that overlap need `stop`, the count of the signal's samples up to their end.
        """
        if rows != self._rows:
            self._read(rows)
        signals = epoch.take(self._places, axis=0)
        return self._in_turn(signals, stop) if self._is_papers and stop is not None else self._sums(signals, stop)

    def _read(self, rows: list[int]) -> None:
        labels = [self._labels[row] for row in rows]
        self._rows, self._judge = rows, ClusterJudge(labels, self._rate_hz)
        self._places = np.array(rows, np.intp)
        self._motion = MotionJudge(labels, self._rate_hz) if rows else None
        self._follower.forget()
        self._held: tuple[Floats, int, Sums] | None = None

    def _in_turn(self, signals: Floats, stop: int) -> Sums:
        """The paper's epochs do not overlap. The verdict on one stands until the next is whole."""
        size = signals.shape[1]
        if self._held and 0 <= (fresh := stop - self._held[1]) <= size:
            waiting, sums = np.hstack([self._held[0], signals[:, size - fresh :]]), self._held[2]
        else:
            waiting, sums = signals, self._unknown()
        while waiting.shape[1] >= _PAPERS_EPOCH:
            earlier_s = (waiting.shape[1] - size) / self._rate_hz
            sums = replace(self._sums(waiting[:, :_PAPERS_EPOCH], None), earlier_s=earlier_s)
            waiting = waiting[:, _PAPERS_EPOCH:]
        self._held = waiting, stop, sums
        return sums

    def _sums(self, signals: Floats, stop: int | None) -> Sums:
        window = Window.of(signals, self._lag, stop)
        if not (self._motion and window.covariance.any()):
            return self._unknown()
        found = self._follower.fit(window)[0]
        clustered, sizes = Clustered.of(found.sources, found.mixing, self._rate_hz), np.abs(found.mixing)
        kept = ~self._judge.artefacts(clustered)
        # The reconstruction is a mixture of the kept components, so its ICA is those components.
        whole, cautious = sizes.sum(axis=1), self._separated_again(found, kept) if self._is_papers else sizes.dot(kept)
        sums = self._ratios(whole, cautious, cautious)
        if self._is_papers or (self._flags_only and not sums.is_unusual):
            return sums
        still = ~self._motion.artefacts(clustered)
        return self._ratios(whole, cautious, sizes.dot(kept & still))

    def _separated_again(self, found: Separation, kept: Flags) -> Floats:
        """The absolute sums of a second ICA, on the reconstruction."""
        mixing = found.mixing[:, kept]
        if 1 < kept.sum() < len(kept):
            mixing = self._follower.fit(Window.of(mixing @ found.sources[kept], self._lag))[0].mixing
        return np.abs(mixing).sum(axis=1)

    def _unknown(self) -> Sums:
        return self._ratios(*np.full((3, len(self._rows)), np.nan))

    def _ratios(self, whole: Floats, cautious: Floats, rebuilt: Floats) -> Sums:
        """From the sums of the rows that are read."""
        levels, ratios = np.full((2, len(self._labels)), np.nan), np.empty((3, len(self._labels)))
        _compare(np.array([whole, cautious, rebuilt], float), self._places, self.background.quantiles, levels, ratios)
        return Sums(ratios[_WHOLE], ratios[_REBUILT], self._threshold, levels, ratios[_CAUTIOUS])
