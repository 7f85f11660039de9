"""The ICA absolute-sum detector: a paroxysm raises the sum of a channel's mixing weights above its background."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...algorithms import Flags, Floats
from ...algorithms.deflation import Window
from ...algorithms.separation import SLIDING_LAG_S, ComponentFollower
from ..baseline import Baseline
from ..settings import DetectionSettings
from .clusters import ClusterJudge, clusters_of

# An epoch of some 500 samples cannot support more components than this.
_MAX_RANK = 20


@dataclass(frozen=True)
class Sums:
    """Each channel's absolute sum over its background: of the epoch, and of its reconstruction without artefacts."""

    whole: Floats
    rebuilt: Floats
    threshold: float
    levels: Floats

    @property
    def flagged(self) -> Flags:
        """The channels in which the first detection and the second agree."""
        return (self.whole > self.threshold) & (self.rebuilt > self.threshold)

    @cached_property
    def is_paroxysm(self) -> bool:
        return bool(self.flagged.any())


class AbsoluteSumDetector:
    """Call `measure` on each epoch, and add its `levels` to `background` unless it is a paroxysm."""

    def __init__(self, labels: Sequence[str], rate_hz: float, settings: DetectionSettings) -> None:
        self._labels, self._rate_hz, self._threshold = list(labels), rate_hz, settings.threshold
        method = "fastica-deflation" if settings.ica == "fastica" else "psaud"
        self._follower = ComponentFollower(method, None, rate_hz, _MAX_RANK)
        self.background = Baseline((2, len(labels)), (0.5,))
        self._rows: list[int] = []
        self._judge = ClusterJudge([], rate_hz)

    def measure(self, epoch: Floats, rows: list[int]) -> Sums:
        """Channels outside `rows`, and those with no background yet, come out as 1."""
        if rows != self._rows:
            self._rows, self._judge = rows, ClusterJudge([self._labels[row] for row in rows], self._rate_hz)
            self._follower.forget()
        sums = np.full((2, len(self._labels)), np.nan)
        window = Window.of(epoch.take(rows, axis=0), max(1, round(SLIDING_LAG_S * self._rate_hz)))
        if window.covariance.any():
            found = self._follower.fit(window)[0]
            kept = ~self._judge.artefacts(found.sources, found.mixing, clusters_of(found.sources, self._rate_hz))
            # The reconstruction is a mixture of the kept components, so its ICA is those components.
            sizes = np.abs(found.mixing)
            sums[:, rows] = sizes.sum(axis=1), sizes.dot(kept)
        levels = np.log(np.maximum(sums, 0.1 * sums[0]) + 1e-30)
        ratios = np.exp(levels - self.background.quantiles[0])
        ratios[np.isnan(ratios)] = 1.0
        return Sums(ratios[0], ratios[1], self._threshold, levels)
