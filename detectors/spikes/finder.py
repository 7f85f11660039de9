"""Interictal spikes in the cleaned EEG, a second at a time. docs/spikes.md has the method."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...algorithms import Floats, InputError
from ...events import Event, Spike
from ..baseline import by_label
from ..protocol import Detector, Second
from ..scalp import Scalp
from .clusters import Cluster, SpikeClusters
from .search import TransientSearch
from .traits import WAVEFORM_RATE_HZ, Candidate, Examiner

_VERSION = 1
_HELD, _HELD_S = 16, 60.0
_CHANNEL_SHARE = 0.4


class SpikeDetector(Detector):
    """A convincing spike is announced 0.5 to 1.5 s after its peak; a doubtful one once a convincing one is like it."""

    def reset(self, labels: Sequence[str], rate_hz: float) -> None:
        self._labels, self._rate_hz = list(labels), rate_hz
        self._search, self._clusters = TransientSearch(Scalp(labels), rate_hz), SpikeClusters()
        self._examiner: Examiner | None = None
        self._held: deque[Candidate] = deque(maxlen=_HELD)
        self._interrupt()

    def _interrupt(self) -> None:
        """The next second does not follow the last, or holds a gap. It is not searched."""
        self._last: Floats | None = None
        self._is_broken = True
        self._search.history.clear()

    def process(self, second: Second) -> list[Event]:
        """Spikes are sought and measured in the clean signal alone."""
        rows = second.rows
        # A seizure's own discharges are not interictal, and the edge of a gap is no spike.
        if not rows or second.is_seizing or not second.is_whole:
            self._interrupt()
        if self._is_broken:
            self._is_broken = not rows
            return []
        readable: Floats = second.clean.astype(np.float32, order="C")
        if len(rows) < len(readable):
            readable[[row for row in range(len(readable)) if row not in rows]] = 0
        if not np.isfinite(readable).all():
            self._interrupt()
            return []
        last, self._last = self._last, readable
        if last is None:
            return []
        both, events = np.concatenate([last, readable], axis=1), []
        maps = np.array([each.map_uv for each in self._clusters.active]).reshape(-1, len(both))
        transients = self._search.find(both, rows, second.components.unmixing, maps)
        self._clusters.searched_s += readable.shape[1] / self._rate_hz
        for transient in transients:
            if self._examiner is None or self._examiner.rows != rows:
                self._examiner = Examiner(self._labels, rows, self._rate_hz)
            start_s = second.end_s - both.shape[1] / self._rate_hz
            if candidate := self._examiner.examine(transient, both, self._search.history, start_s):
                events += self._announce(candidate, second.detected_s)
        return sorted(events, key=lambda event: event.onset_s)

    def _announce(self, newest: Candidate, detected_s: float) -> list[Event]:
        waiting, events = [newest], []
        if newest.is_convincing:
            waiting += [each for each in self._held if 0 <= detected_s - each.time_s <= _HELD_S]
            self._held.clear()
        for candidate in waiting:
            if cluster := self._clusters.admit(candidate):
                size_uv, channels = round(candidate.amplitude_uv, 1), self._channels(candidate)
                events.append(Spike(candidate.time_s, detected_s, cluster.number, size_uv, channels=channels))
            else:
                self._held.append(candidate)
        return events

    def _channels(self, spike: Candidate | Cluster) -> tuple[str, ...]:
        """The strongest first."""
        sizes = np.abs(spike.map_uv)
        order = np.argsort(-sizes, kind="stable")
        return tuple(self._labels[row] for row in order if sizes[row] >= _CHANNEL_SHARE * sizes[order[0]])

    @property
    def known(self) -> list[Cluster]:
        """The clusters themselves, which later spikes change."""
        return self._clusters.all

    def clusters(self) -> list[dict[str, Any]]:
        """The largest first. A rate is over all the EEG that was searched, taken as a minute at least."""
        minutes = max(1.0, self._clusters.searched_s / 60)
        return [
            {
                "cluster": each.number,
                "count": each.count,
                "per_minute": round(each.count / minutes, 4),
                "channels": list(self._channels(each)),
                "map_uv": each.map_uv.round(1).tolist(),
                "waveform_uv": each.waveform_uv.round(1).tolist(),
                "waveform_rate_hz": WAVEFORM_RATE_HZ,
            }
            for each in sorted(self._clusters.all, key=lambda each: -each.count)
        ]

    def state(self) -> dict[str, Any]:
        """The clusters. The background is learned anew in seconds."""
        return {"version": _VERSION, "labels": self._labels.copy()} | self._clusters.state()

    def carry_over(self, state: dict[str, Any]) -> None:
        """Restore a state of other channels. A map is zero where nothing is known, as for a bad electrode."""
        maps_uv = [by_label(each["map_uv"], state["labels"], self._labels, 0, 0.0) for each in state["clusters"]]
        clusters = [each | {"map_uv": map_uv} for each, map_uv in zip(state["clusters"], maps_uv, strict=True)]
        self.restore(state | {"labels": self._labels, "clusters": [each for each in clusters if each["map_uv"].any()]})

    def restore(self, state: dict[str, Any]) -> None:
        """A state that does not fit raises InputError and changes nothing."""
        try:
            if state["version"] != _VERSION or state["labels"] != self._labels:
                raise ValueError("they are of another version or other channels")
            self._clusters = SpikeClusters.restored(state, len(self._labels))
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"The saved spike clusters cannot be used ({error}). Start without them.") from error
        self._held.clear()
