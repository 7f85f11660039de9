"""Spikes grouped, as they come, by scalp map and waveform."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...algorithms import Floats
from ...algorithms.epileptic import SpikeTrain, unit_rows
from .traits import WAVEFORM_RATE_HZ, WAVEFORM_TIMES_S, Candidate

MOST_CLUSTERS = 16
_SAME_MAP, _SAME_WAVEFORM = 0.8, 0.6
_MEAN_OF = 50
_ACTIVE_S = 300.0
_PEAK = int(np.abs(WAVEFORM_TIMES_S).argmin())
_SHIFTS = sorted(range(-8, 9), key=abs)
_SHIFTED = np.clip(np.add.outer(_SHIFTS, np.arange(WAVEFORM_TIMES_S.size)), 0, WAVEFORM_TIMES_S.size - 1)


@dataclass
class Cluster:
    """`convinced_s` is how much EEG had been searched at its last convincing spike."""

    number: int
    map_uv: Floats
    waveform_uv: Floats
    count: int = 0
    convinced_s: float = 0.0

    @property
    def train(self) -> SpikeTrain:
        return SpikeTrain(self.count, self.map_uv, self.waveform_uv, WAVEFORM_RATE_HZ)

    def likeness(self, candidate: Candidate) -> tuple[float, Floats, Floats]:
        """0 for another kind of spike. Also the candidate's map and waveform, in line with the cluster's.

        A spike with two phases may be caught by either, so its map counts with either sign and its waveform may shift.
        """
        maps = float(unit_rows(self.map_uv * (candidate.map_uv != 0)) @ unit_rows(candidate.map_uv))
        if abs(maps) < _SAME_MAP:
            return 0.0, candidate.map_uv, candidate.waveform_uv
        strongest = np.abs(self.map_uv).argmax()
        peak_uv = candidate.map_uv[np.abs(candidate.map_uv).argmax()]
        shifted = np.sign(maps * peak_uv * self.map_uv[strongest]) * candidate.waveform_uv.take(_SHIFTED)
        shapes = unit_rows(shifted - shifted.mean(axis=1, keepdims=True))
        waveforms = shapes @ unit_rows(self.waveform_uv - self.waveform_uv.mean())
        best = int(waveforms.argmax())
        map_uv = np.sign(maps) * candidate.map_uv * abs(shifted[best, _PEAK] / peak_uv)
        return abs(maps) * float(waveforms[best] >= _SAME_WAVEFORM) * float(waveforms[best]), map_uv, shifted[best]


class SpikeClusters:
    """A spike joins the most similar cluster. A new one displaces the smallest, and no number is used twice."""

    def __init__(self) -> None:
        self.all: list[Cluster] = []
        self.searched_s = 0.0
        self._founded = 0

    @property
    def active(self) -> list[Cluster]:
        """Those with a clear spike of late. Only they vouch for a doubtful one, or errors would feed on each other."""
        return [each for each in self.all if self.searched_s - each.convinced_s <= _ACTIVE_S]

    def admit(self, candidate: Candidate) -> Cluster | None:
        """The candidate's cluster, which it may have founded; None if it is too doubtful."""
        choices = self.all if candidate.is_convincing else self.active
        matches = [(*each.likeness(candidate), each) for each in choices]
        if matches and (best := max(matches, key=lambda match: match[0]))[0] > 0:
            _, map_uv, waveform_uv, cluster = best
        elif candidate.is_convincing:
            map_uv, waveform_uv, cluster = candidate.map_uv, candidate.waveform_uv, self._found(candidate)
        else:
            return None
        cluster.count += 1
        weight = 1 / min(cluster.count, _MEAN_OF)
        cluster.map_uv = cluster.map_uv + weight * (map_uv - cluster.map_uv) * (map_uv != 0)
        cluster.waveform_uv = cluster.waveform_uv + weight * (waveform_uv - cluster.waveform_uv)
        if candidate.is_convincing:
            cluster.convinced_s = self.searched_s
        return cluster

    def _found(self, candidate: Candidate) -> Cluster:
        if len(self.all) == MOST_CLUSTERS:
            del self.all[min(range(MOST_CLUSTERS), key=lambda at: (self.all[at].count, self.all[at].convinced_s))]
        self._founded += 1
        self.all.append(Cluster(self._founded, candidate.map_uv, candidate.waveform_uv))
        return self.all[-1]

    def state(self) -> dict[str, Any]:
        clusters = [
            vars(each) | {"map_uv": each.map_uv.tolist(), "waveform_uv": each.waveform_uv.tolist()} for each in self.all
        ]
        return {"searched_s": self.searched_s, "founded": self._founded, "clusters": clusters}

    @classmethod
    def restored(cls, state: dict[str, Any], channels: int) -> "SpikeClusters":
        """Raises KeyError, TypeError or ValueError if the state is damaged."""

        def finite(values: Any, *shape: int) -> Floats:
            return np.asarray_chkfinite(values, float).reshape(shape)

        self = cls()
        self.searched_s, self._founded = float(finite(state["searched_s"])), int(finite(state["founded"]))
        for each in state["clusters"][:MOST_CLUSTERS]:
            number, count, convinced_s = finite([each["number"], each["count"], each["convinced_s"]], 3).tolist()
            map_uv, waveform_uv = finite(each["map_uv"], channels), finite(each["waveform_uv"], WAVEFORM_TIMES_S.size)
            self.all.append(Cluster(int(number), map_uv, waveform_uv, max(1, int(count)), convinced_s))
        return self
