"""The trigger's place in the chain: ahead of the cleaner, and at a live bed ahead of the engine's thread too."""

from collections import Counter, deque
from collections.abc import Sequence

from ..algorithms import Floats
from ..detectors.spikes import Cluster, Firing, Matcher, Trigger
from ..events import Event, SpikeTrigger
from ..stream import Chunk, Layout

# New filters take over so much later, which gives a live engine the time to make them.
_HANDOVER_S = 0.5
# Over hours, a few artefacts make a cluster, whose lookalikes would fire it all day. Real spikes are also detected.
_MOST_UNCONFIRMED = 40


class Triggering:
    """If it `is_apart`, the bed calls `fire` with each chunk before the chain gets it. Otherwise the chain does."""

    def __init__(self, layout: Layout, mains_hz: Sequence[float], *, is_apart: bool) -> None:
        self.is_apart, self._rate_hz, self._rows = is_apart, layout.rate_hz, layout.eeg_rows
        self._is_all_eeg = list(self._rows) == list(range(len(layout.channels)))
        self._matcher, self._trigger = Matcher(layout.eeg_labels, layout.rate_hz, mains_hz), Trigger(layout.rate_hz)
        self._untold: deque[Firing] = deque()
        self._searched = -1
        self._spikes: dict[int, int] = {}
        self._unconfirmed = Counter[int]()

    @property
    def clusters(self) -> list[int]:
        """Those that can fire it."""
        return self._matcher.armed

    def fire(self, chunk: Chunk) -> list[Firing]:
        """`chunk` has all the layout's channels."""
        return self._fire(chunk.data, chunk.start) if self._trigger.is_armed else []

    def _fire(self, data: Floats, start: int) -> list[Firing]:
        firings = self._trigger.process(data if self._is_all_eeg else data.take(self._rows, axis=0), start)
        self._untold.extend(firings)
        return firings

    def room(self, chunk: Chunk, first: int, size: int) -> int:
        """Of `size` samples from the offset `first`, those up to the next firing. So events keep one order."""
        start = chunk.start + first
        if not self.is_apart and self._trigger.is_armed and self._searched != start + size:
            self._searched = start + size
            self._fire(chunk.data[:, first : first + size], start)
        return min(size, max(1, self._untold[0].stop - start)) if self._untold else size

    def events(self, stop: int, told_s: float) -> list[Event]:
        """Those up to the sample `stop`. None is dated before `told_s`, which an earlier event has."""
        events: list[Event] = []
        while self._untold and self._untold[0].stop <= stop:
            each = self._untold.popleft()
            peak_s, fired_s = each.peak / self._rate_hz, each.stop / self._rate_hz
            size = round(each.size, 2)
            self._unconfirmed[each.cluster] += 1
            events.append(SpikeTrigger(peak_s, max(fired_s, told_s), each.cluster, size, fired_s - peak_s))
        return events

    def learn(self, second: Chunk, rows: list[int], clusters: Sequence[Cluster]) -> None:
        """`second` is the raw EEG, of which `rows` are readable."""
        start = second.stop + round(_HANDOVER_S * self._rate_hz)
        if filters := self._matcher.renewed(second.data, rows, self._trusted(clusters), start):
            self._trigger.load(filters)

    def _trusted(self, clusters: Sequence[Cluster]) -> list[Cluster]:
        """One that keeps firing while the detector finds no spike of it rests until the detector does."""
        if not (clusters or self._spikes):
            return []
        for number in self._unconfirmed.keys() - {e.number for e in clusters if self._spikes.get(e.number) == e.count}:
            del self._unconfirmed[number]
        self._spikes = {each.number: each.count for each in clusters}
        return [each for each in clusters if self._unconfirmed[each.number] < _MOST_UNCONFIRMED]
