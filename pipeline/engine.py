"""The engine: chunks in, cleaned signals and events out. It counts time in samples, and knows no clock."""

import math
from collections import Counter, deque
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..detectors import Detection, Second, Segment
from ..detectors.quality import QualityMonitor
from ..detectors.seizure import STEP_S, Learner
from ..events import Event, condition
from ..stream import Blocks, Chunk, Layout
from ..stream.cleaning import Cleaned, Cleaner, Components, Decimator
from .settings import Settings

# Detection carries on across a gap as short as this.
_BRIDGED_S = 0.5
_MOST_BREAKS = 3
_LIST_CLUSTERS_S = 10.0


@dataclass
class Output:
    """What some input brought about. No later event will have a `detected_s` before `decided_s`."""

    cleaned: list[Cleaned] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    segments: dict[float, Segment] = field(default_factory=dict)
    decided_s: float = 0.0

    def ended(self, announced: list[Event]) -> list[tuple[Event, Segment | None]]:
        """The seizures' ends among the events as they were announced, each with its EEG if any was seen."""
        return [(event, self.segments.get(event.onset_s)) for event in announced if event.kind == "seizure_end"]


class Engine:
    """Cleans and watches one recording. Any chunking of the same samples gives the same results."""

    def __init__(
        self,
        layout: Layout,
        settings: Settings | None = None,
        *,
        executor: Executor | None = None,
        learner: Learner | None = None,
    ) -> None:
        self.layout, self._settings = layout, settings or Settings()
        self._executor, self._eeg_rows, self._labels = executor, layout.eeg_rows, layout.eeg_labels
        self.learner = learner or Learner()
        self.reset()

    def reset(self) -> None:
        """Forget the signal and the baseline. What the learner was taught stays."""
        labels, rate_hz, settings = self._labels, self.layout.rate_hz, self._settings
        self.cleaner = Cleaner(labels, rate_hz, settings.cleaning, settings.conditioning, executor=self._executor)
        self._quality = QualityMonitor(labels, rate_hz, settings.conditioning.mains_hz)
        self._decimator = Decimator(2 * len(labels), rate_hz)
        self.detection = Detection(labels, self._decimator.rate_hz, settings.detection, self.learner)
        self._step = round(STEP_S * self._decimator.rate_hz) * self._decimator.factor
        self._raw_seconds, self._clean_seconds = (
            Blocks(signals * len(labels), self._step, round(_BRIDGED_S * rate_hz)) for signals in (1, 2)
        )
        # For each second that is still in the cleaner: its readable channels, and the components of that moment.
        self._judged: deque[tuple[list[int], Components]] = deque()
        self._problems: dict[str, str] = {}
        self._removed: Counter[str] = Counter()
        self._missed_fits, self._listed_s = 0, -np.inf
        self.next_sample: int | None = None
        self.samples = self._breaks = 0
        self._broken_since_s: float | None = None
        self._is_shredded = False
        self.report: dict[str, Any] = {}
        self.spike_clusters: list[dict[str, Any]] = []

    @property
    def now_s(self) -> float:
        return (self.next_sample or 0) / self.layout.rate_hz

    def process(self, chunk: Chunk) -> Output:
        """`chunk` has a row for each of the layout's channels; the cleaned signals have the EEG's only."""
        output, eeg = Output(), chunk
        if len(self._eeg_rows) != len(self.layout.channels):
            eeg = replace(chunk, data=chunk.data[self._eeg_rows])
        if chunk.samples and self.next_sample is not None and chunk.start != self.next_sample:
            self._take(self.cleaner.flush(), output, self.now_s)
            resumed_s, missing = chunk.start / self.layout.rate_hz, chunk.start - self.next_sample
            if missing > 0:
                output.events += [gap(self.now_s, resumed_s, missing), *self._judge_gaps(resumed_s)]
        # A second's faults decide how the next is cleaned, so no piece may span two.
        done, samples = 0, eeg.samples
        while done < samples:
            size = min(samples - done, self._raw_seconds.room(eeg.start + done))
            piece, done = eeg if size == samples else eeg.part(done, done + size), done + size
            self.next_sample, self.samples = piece.start + size, self.samples + size
            cleaned, second = self.cleaner.process(piece), self._raw_seconds.push(piece.data, piece.start)
            problems = self._judge_signal(second) if second else []
            self._take(cleaned, output)
            output.events += problems
        return self._completed(output)

    def flush(self) -> Output:
        """Give out the samples still held, as when the amplifier has gone."""
        output = Output()
        self._take(self.cleaner.flush(), output, self.now_s)
        return self._completed(output)

    def finish(self) -> Output:
        """The recording is over: flush, and close a seizure that is still open."""
        output, self._listed_s = self.flush(), -np.inf
        output.events += self.detection.close_seizure(self.now_s, "recording_ended")
        return self._completed(output)

    def dismiss_seizure(self) -> Output:
        return self._completed(Output(events=self.detection.close_seizure(self.now_s, "rejected")))

    def _completed(self, output: Output) -> Output:
        output.segments, self.detection.segments = self.detection.segments, {}
        output.decided_s = now_s = self.now_s
        if now_s - self._listed_s > _LIST_CLUSTERS_S or "spike" in [event.kind for event in output.events]:
            self.spike_clusters, self._listed_s = self.detection.spikes.clusters(), now_s
        return output

    def _take(self, cleaned: list[Cleaned], output: Output, flushed_s: float = np.inf) -> None:
        output.cleaned += cleaned
        for each in cleaned:
            both, start = np.concatenate([each.clean.data, each.conditioned.data]), each.clean.start
            while both.size:
                room = self._clean_seconds.room(start)
                second, both, start = self._clean_seconds.push(both[:, :room], start), both[:, room:], start + room
                if second:
                    output.events += self._detect(second, flushed_s)

    def _detect(self, second: Chunk, flushed_s: float) -> list[Event]:
        events = []
        if self._clean_seconds.is_fresh:
            self.detection.interrupt()
        else:
            self._broken_since_s, self._breaks = None, 0
        both = np.ascontiguousarray(self._decimator.process(second.data), np.float32)
        clean, conditioned = both[: len(self._labels)], both[len(self._labels) :]
        end_s = second.stop / self.layout.rate_hz
        detected_s = min(flushed_s, end_s + self.cleaner.delay_samples / self.layout.rate_hz)
        rows, components = self._judged.popleft()
        is_whole = self._clean_seconds.is_whole
        if self._is_shredded and self._broken_since_s is None:
            self._is_shredded = False
            events.append(condition("gaps", "", detected_s))
        return events + self.detection.step(
            Second(clean, conditioned.copy(), rows, components, end_s, detected_s, is_whole)
        )

    def _judge_gaps(self, resumed_s: float) -> list[Event]:
        """Gaps that come faster than epochs leave nothing to search, though samples keep coming."""
        if resumed_s - self.now_s <= _BRIDGED_S:
            return []
        self._broken_since_s = self.now_s if self._broken_since_s is None else self._broken_since_s
        self._breaks += 1
        if self._breaks != _MOST_BREAKS:
            return []
        self._is_shredded = True
        problem = (
            "So much EEG is lost that seizures cannot be seen. Check the amplifier's link and this machine's load."
        )
        return [condition("gaps", problem, resumed_s, since_s=self._broken_since_s)]

    def _judge_signal(self, second: Chunk) -> list[Event]:
        quality, cleaner = self._quality, self.cleaner
        quality.update(second.data)
        cleaner.exclude(quality.faulty_rows)
        self._judged.append((quality.readable_rows if quality.has_signal else [], cleaner.components))
        faults = {self._labels[row]: quality.faults[row] for row in quality.faulty_rows}
        named = ", ".join(f"{label} ({fault})" for label, fault in faults.items())
        problems = {
            "electrodes": f"Check {named}." if faults and quality.has_signal else "",
            "no_signal": "Most electrodes give no usable EEG, so seizures cannot be seen." * (not quality.has_signal),
            "scale": _SCALE_PROBLEM * quality.scale_is_wrong,
            "uncleaned": cleaner.failure and f"EEG passes through uncleaned, since {cleaner.failure}",
        }
        since_s = max(0.0, self.now_s - self._step / self.layout.rate_hz)
        events = [
            condition(name, problem, self.now_s, tuple(faults) if name in ("electrodes", "no_signal") else (), since_s)
            for name, problem in problems.items()
            if problem != self._problems.get(name)
        ]
        if cleaner.missed_fits > self._missed_fits:
            events.append(
                Event("fit_missed", since_s, self.now_s, (), {"count": cleaner.missed_fits - self._missed_fits})
            )
        self._problems, self._missed_fits = problems, cleaner.missed_fits
        self._refresh_report(faults)
        return events

    def _refresh_report(self, faults: dict[str, str]) -> None:
        cleaner, before = self.cleaner, self._removed
        self._removed = Counter(cleaner.removed_energy)
        components = zip(cleaner.components.numbers, cleaner.components.verdicts, strict=True)
        self.report = {
            "electrodes": faults,
            "spikes": [
                {key: each[key] for key in ("cluster", "channels", "per_minute")} for each in self.spike_clusters
            ],
            "cleaning": {
                "denoiser": self._settings.cleaning.denoiser,
                "state": "uncleaned" if cleaner.failure else "cleaning",
                "delay_s": round(cleaner.delay_samples / self.layout.rate_hz, 3),
                "removed_uv": self.removed_uv(self._removed - before, self._step),
                "components": [{"number": n, "verdict": each.kind, "reason": each.reason} for n, each in components],
            },
        }

    def removed_uv(self, energy: Counter[str], samples: int) -> dict[str, float]:
        """Root mean square over all EEG channels, by cause."""
        values = max(1, samples) * len(self._labels)
        return {cause: round(math.sqrt(max(0.0, total) / values), 2) for cause, total in sorted(energy.items())}


def gap(first_s: float, last_s: float, samples: int) -> Event:
    return Event("gap", first_s, last_s, (), {"duration_s": last_s - first_s, "samples": samples})


_SCALE_PROBLEM = (
    "The EEG is far too small or too large to be microvolts, and was not rescaled. "
    'Give its true unit in the [channels] settings: unit = "V", or uv_per_count for raw counts.'
)
