"""The chain of stages behind every Engine, analysis and bed. It counts time in samples, and knows no clock."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..algorithms import Floats, derivation_of
from ..detectors import Detector, RawSecond, Second
from ..detectors.patterns import OneSidedLossDetector, RepeatingPatternDetector, SuppressionDetector
from ..detectors.quality import QualityDetector
from ..detectors.seizure import STEP_S, Learner, Segment, SeizureDetector
from ..detectors.spikes import SpikeDetector
from ..detectors.trends import TrendMeter, TrendValues
from ..detectors.trust import TrustDetector
from ..events import BRIDGED_S, Event, FitMissed, Spike, condition, gap
from ..sinks import stage_names
from ..stream import Blocks, Chunk, Cleaned, Components, Layout
from ..stream.cleaning import Cleaner, Decimator, joined_runs
from .guards import GuardedDenoiser, GuardedDetector, abandoned, time_share
from .settings import Settings
from .stages import Stages
from .standing import Standing
from .triggering import Triggering

_MOST_BREAKS = 3
_LIST_CLUSTERS_S = 10.0
_SHREDDED = "So much EEG is lost that seizures cannot be seen. Check the amplifier's link and this machine's load."


@dataclass
class Progress:
    """What some input brought about. No later event will have a `detected_s` before `decided_s`.

    `segments` has the EEG of the built-in detector's seizures, by their onsets. `components` is the latest fit.
    `probabilities` has the end of each second that was searched for seizures, and the probability of one in it.
    `trends` has the values of each second.
    """

    cleaned: list[Cleaned] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    segments: dict[float, Segment] = field(default_factory=dict)
    decided_s: float = 0.0
    components: Components | None = None
    probabilities: list[tuple[float, float]] = field(default_factory=list)
    trends: list[TrendValues] = field(default_factory=list)


class _Judged(NamedTuple):
    """A raw second that is still in the cleaner. If it `is_in_doubt`, it may be a dead amplifier's."""

    raw: Floats
    readable_rows: list[int]
    components: Components
    deflated: Components
    doubted_rows: list[int]
    ecg: Floats | None
    is_in_doubt: bool


class Chain:
    """Cleans and watches one recording. Any chunking of the same samples gives the same results.

    A live bed gives a `fitter` for the components, and limits the time that added stages may take. With a
    `fitter` it also runs the trigger itself. `seizures_only` leaves out what no alert depends on: the epileptic
    signal, spikes, the trends and the marks on untrusted EEG.
    """

    def __init__(
        self,
        layout: Layout,
        settings: Settings | None = None,
        stages: Stages | None = None,
        *,
        fitter: Executor | None = None,
        learner: Learner | None = None,
        is_live: bool = False,
        seizures_only: bool = False,
        has_trends: bool = True,
    ) -> None:
        settings, stages = settings or Settings(), stages or Stages()
        settings = settings.updated(detection={"spikes": False}) if seizures_only else settings
        self.layout, self._settings, self._eeg_rows = layout, settings, layout.eeg_rows
        self._ecg_row = layout.ecg_row
        self._labels = labels = tuple(layout.eeg_labels)
        rate_hz, cleaning = layout.rate_hz, settings.cleaning
        share = time_share(stages) if is_live else None
        own = None if stages.denoiser is None else GuardedDenoiser(stages.denoiser, cleaning.delay == "low", share)
        self._denoiser_name = type(stages.denoiser).__name__ if own else cleaning.denoiser
        self.cleaner = Cleaner(
            labels,
            rate_hz,
            cleaning,
            settings.conditioning,
            executor=fitter,
            denoiser=own,
            finds_epileptic=not seizures_only,
        )
        no_spikes = "Only seizures were looked for." if seizures_only else "`spikes` is false in [detection]."
        self._switched_off = {} if settings.detection.spikes else {"spikes": no_spikes}
        self._stages_off = self.cleaner.stages_off | self._switched_off  # while every electrode is well
        self._decimator = Decimator(2 * len(labels), rate_hz)
        self._quality = QualityDetector(settings.conditioning.mains_hz)
        self.seizures, self.spikes = SeizureDetector(settings.detection, learner), SpikeDetector()
        names = stage_names(stages.detectors)
        self._own = [GuardedDetector(each, name, share) for each, name in zip(stages.detectors, names, strict=True)]
        self.trust = TrustDetector()
        self._detectors: list[Detector] = [self.seizures, *[self.spikes] * settings.detection.spikes]
        self._suppression, finds_patterns = SuppressionDetector(), settings.detection.patterns and not seizures_only
        self._repeating = RepeatingPatternDetector(tells=finds_patterns)
        told = [self._suppression, OneSidedLossDetector()]
        self._patterns: list[Detector] = [self._repeating, *told * finds_patterns]
        self._detectors += [self.trust] * (not seizures_only) + self._patterns + self._own
        self.triggering = Triggering(layout, settings.conditioning.mains_hz, is_apart=fitter is not None)
        self._quality.reset(labels, rate_hz)
        for detector in (self.seizures, self.spikes, self.trust, self._repeating, *told, *self._own):
            detector.reset(labels, self._decimator.rate_hz)
        self._step = round(STEP_S * self._decimator.rate_hz) * self._decimator.factor
        self._raw_seconds, self._clean_seconds, self._ecg_seconds = (
            Blocks(rows, self._step, round(BRIDGED_S * rate_hz)) for rows in (len(labels), 2 * len(labels), 1)
        )
        about, suppression = (labels, self._decimator.rate_hz, rate_hz), self._suppression if finds_patterns else None
        self._trends: TrendMeter | None = None
        if has_trends and not seizures_only:
            self._trends = TrendMeter(*about, counts_spikes=settings.detection.spikes, suppression=suppression)
        self._judged: deque[_Judged] = deque()
        self._removed: Counter[str] = Counter()
        self._missed_fits, self._listed_s, self._uncleaned = 0, -np.inf, None
        self._told_s, self._unfitted = 0.0, None
        self.next_sample: int | None = None
        self.samples = self._breaks = 0
        self._broken_since_s: float | None = None
        self._standing, self._inherited = Standing(), []
        self.report: dict[str, Any] = {}
        self.spike_clusters: list[dict[str, Any]] = []

    @property
    def now_s(self) -> float:
        return (self.next_sample or 0) / self.layout.rate_hz

    @property
    def delay_s(self) -> float:
        return self.cleaner.delay_samples / self.layout.rate_hz

    @property
    def _readable_rows(self) -> list[int]:
        return self._quality.readable_rows if self._quality.has_signal else []

    def carry_on(self, standing: Standing) -> None:
        """Before the first chunk. Only the built-in detector takes up a seizure that was open."""
        self._standing = standing
        if standing.watched_s is not None:
            self.next_sample = round(standing.watched_s * self.layout.rate_hz)
        self.seizures.tracker.open, now_s = standing.followed, self.now_s
        self._inherited = [
            *standing.pattern_ends(now_s),
            *(abandoned(alert, now_s, now_s) for alert in standing.alerts.values() if "detector" in alert.extra),
            *(condition(name, "", now_s) for name, alarm in standing.conditions.items() if "detector" in alarm.extra),
        ]

    def process(self, chunk: Chunk) -> Progress:
        """`chunk` has a row for each of the layout's channels; the cleaned signals have the EEG's only."""
        progress, eeg, self._inherited = Progress(events=self._inherited), chunk, []
        if len(self._eeg_rows) != len(self.layout.channels):
            eeg = replace(chunk, data=chunk.data[self._eeg_rows])
        if chunk.samples and self.next_sample is not None and chunk.start != self.next_sample:
            self._take(self.cleaner.flush(), progress, self.now_s)
            resumed_s, missing = chunk.start / self.layout.rate_hz, chunk.start - self.next_sample
            if missing > 0:
                progress.events += [gap(self.now_s, resumed_s, missing), *self._judge_gaps(resumed_s)]
        # A second's faults decide how the next is cleaned, so no piece may span two.
        done, samples = 0, eeg.samples
        while done < samples:
            size = self.triggering.room(chunk, done, min(samples - done, self._raw_seconds.room(eeg.start + done)))
            piece, done = eeg if size == samples else eeg.part(done, done + size), done + size
            self.next_sample, self.samples = piece.start + size, self.samples + size
            ecg = None if self._ecg_row is None else chunk.data[self._ecg_row, done - size : done]
            cleaned, second = self.cleaner.process(piece, ecg), self._raw_seconds.push(piece.data, piece.start)
            lead = None if ecg is None else self._ecg_seconds.push(ecg[None], piece.start)
            problems = self._judge_signal(second, lead.data[0] if lead else None) if second else []
            self._take(cleaned, progress)
            if second:
                self._feed_back(second)
            progress.events += self.triggering.events(piece.stop, self._told_s) + problems
        return self._completed(progress)

    def flush(self) -> Progress:
        """Give out the samples still held, as when the amplifier has gone. Patterns end where they were last seen."""
        progress = self._flushed()
        progress.events += [event for each in self._patterns for event in each.finish(self.now_s)]
        return self._completed(progress)

    def stop(self) -> Progress:
        """The program stops, but a seizure that is going on stays open. Its EEG so far is given out."""
        return self._closed(self._patterns + self._own)

    def finish(self) -> Progress:
        """The recording is over: flush, and close what is still open."""
        return self._closed(self._detectors)

    def dismiss_seizure(self) -> Progress:
        return self._completed(Progress(events=self.seizures.dismiss(self.now_s)))

    def state(self) -> dict[str, Any]:
        own = {each.name: each.state() for each in self._own}
        learned = {"spikes": self.spikes.state(), "components": self.cleaner.state()}
        return self.seizures.state() | learned | ({"detectors": own} if own else {})

    def restore(self, state: dict[str, Any]) -> None:
        self.seizures.restore(state)
        self.spikes.restore(state["spikes"])
        self.cleaner.restore(state.get("components"))
        for each in self._own:
            each.restore(dict(state.get("detectors", {})).get(each.name))

    def carry_over(self, state: dict[str, Any], labels: Sequence[str]) -> None:
        """Keep what a state of these other channels knew of ours. An added detector's state cannot be taken apart."""
        # An electrode may come back under another name, as `EEG T7-REF` for `T7`.
        ours = {each.electrodes: label for label in self._labels if (each := derivation_of(label))}
        found = (None if label in self._labels else derivation_of(label) for label in labels)
        labels = [
            ours.get(each.electrodes, label) if each else label for each, label in zip(found, labels, strict=True)
        ]
        if set(labels) & set(self._labels):
            self.seizures.restore(state, labels)
            self.spikes.carry_over(state["spikes"])
            self.cleaner.restore(state.get("components"), labels)

    def facts(self) -> dict[str, Any]:
        """What the summary says about the signal and its cleaning."""
        return {
            "rate_hz": self.layout.rate_hz,
            "eeg_labels": list(self._labels),
            "samples": self.samples,
            "notes": list(self.layout.notes),
            "denoiser": self._denoiser_name,
            "delay_s": round(self.delay_s, 3),
            "removed_uv": self._removed_uv(self.cleaner.removed_energy, self.samples),
            "stages_off": self._stages_off,
            "spike_clusters": self.spike_clusters,
            "settings": asdict(self._settings) | {"mqtt": {}, "video": asdict(self._settings.video.without_address())},
        }

    def _flushed(self) -> Progress:
        progress = Progress()
        self._take(self.cleaner.flush(), progress, self.now_s)
        progress.events += self.trust.finish(self.now_s)
        return progress

    def _closed(self, detectors: Sequence[Detector]) -> Progress:
        progress, self._listed_s = self._flushed(), -np.inf
        progress.events += [event for each in detectors for event in each.finish(self.now_s)]
        if (seizure := self.seizures.tracker.open) and seizure.has_subsided:
            progress.events += self.seizures.finish(self.now_s)
        elif seizure:
            self.seizures.keep_segment(seizure.onset_s, self.now_s)
        return self._completed(progress)

    def _completed(self, progress: Progress) -> Progress:
        if self.seizures.segments:
            progress.segments, self.seizures.segments = progress.segments | self.seizures.segments, {}
        if self.seizures.probabilities:
            progress.probabilities, self.seizures.probabilities = self.seizures.probabilities, []
        progress.cleaned, progress.components = joined_runs(progress.cleaned), self.cleaner.components
        if progress.events:
            progress.events = [news for event in progress.events if (news := self._standing.news(event))]
        progress.decided_s = self._standing.watched_s = now_s = self.now_s
        self._standing.followed = self.seizures.tracker.open
        if now_s - self._listed_s > _LIST_CLUSTERS_S or (progress.events and Spike in map(type, progress.events)):
            self.spike_clusters, self._listed_s = self.spikes.clusters(), now_s
        return progress

    def _take(self, cleaned: list[Cleaned], progress: Progress, flushed_s: float = np.inf) -> None:
        progress.cleaned += cleaned
        for each in cleaned:
            both, start = np.concatenate([each.clean.data, each.conditioned.data]), each.clean.start
            while both.size:
                room = self._clean_seconds.room(start)
                second, both, start = self._clean_seconds.push(both[:, :room], start), both[:, room:], start + room
                if second:
                    progress.events += self._detect(second, flushed_s, progress.trends)
                    progress.segments |= self.seizures.segments

    def _detect(self, block: Chunk, flushed_s: float, trends: list[TrendValues]) -> list[Event]:
        blocks, events, channels = self._clean_seconds, [], len(self._labels)
        both = np.ascontiguousarray(self._decimator.process(block.data), np.float32)
        end_s = block.stop / self.layout.rate_hz
        detected_s = min(flushed_s, end_s + self.delay_s)
        if not blocks.is_fresh:
            if self._breaks or "gaps" in self._standing.conditions:
                events.append(condition("gaps", "", detected_s))
            self._broken_since_s, self._breaks = None, 0
        raw, rows, components, deflated, doubted, ecg, is_in_doubt = self._judged.popleft()
        signals = both[:channels], both[channels:].copy(), self._labels, self._decimator.rate_hz
        second = Second(raw, end_s, detected_s, *signals, rows, components, blocks.is_fresh, blocks.is_whole)
        for detector in self._detectors:
            if detector is self.seizures and is_in_doubt and self.seizures.tracker.is_seizing:
                seen = replace(second, rows=[])  # What may be a dead amplifier must not end a seizure.
            elif detector is self._repeating:
                seen = replace(second, components=deflated)  # It can alert, so it reads nothing that may be skipped.
            else:
                seen = second
            events += detector.process(seen)
            if self.seizures.tracker.is_seizing != second.is_seizing:
                second = replace(second, is_seizing=not second.is_seizing)
        self.seizures.discharges = self._repeating.ictal
        self._suppression.hear(self.seizures.tracker.open, events)
        if self._trends:
            trends.append(self._trends.measure(second, doubted, ecg, events))
        self._told_s = detected_s if events else self._told_s
        return events

    def _feed_back(self, second: Chunk) -> None:
        """Tell earlier stages what the detectors know. At a raw second's end, that is the same for any chunking."""
        clusters = self.spikes.known * self._settings.detection.spikes
        self.triggering.learn(second, self._readable_rows, clusters)
        self.cleaner.hear([each.train for each in clusters], is_seizing=self.seizures.tracker.is_seizing)

    def _judge_gaps(self, resumed_s: float) -> list[Event]:
        """Gaps that come faster than epochs leave nothing to search, though samples keep coming."""
        if resumed_s - self.now_s <= BRIDGED_S:
            return []
        self._broken_since_s = self.now_s if self._broken_since_s is None else self._broken_since_s
        self._breaks += 1
        return [condition("gaps", _SHREDDED, resumed_s, since_s=self._broken_since_s)] * (self._breaks == _MOST_BREAKS)

    def _judge_signal(self, second: Chunk, ecg: Floats | None) -> list[Event]:
        quality, cleaner, now_s = self._quality, self.cleaner, self.now_s
        events = quality.process(RawSecond(second.data, now_s, now_s))
        cleaner.exclude(quality.faulty_rows)
        separated, doubts = (cleaner.components, cleaner.deflated), (quality.doubted_rows, ecg, quality.is_in_doubt)
        self._judged.append(_Judged(second.data, self._readable_rows, *separated, *doubts))
        since_s = max(0.0, now_s - self._step / self.layout.rate_hz)
        if cleaner.failure != self._uncleaned:
            problem = cleaner.failure and f"EEG passes through uncleaned, since {cleaner.failure}"
            events.append(condition("uncleaned", problem, now_s, since_s=since_s))
        if (failure := cleaner.components.failure) != self._unfitted:
            problem = failure and f"There are no components, since {failure}. Cleaning goes on."
            events.append(condition("components", problem, now_s, since_s=since_s))
        if cleaner.missed_fits > self._missed_fits:
            events.append(FitMissed(since_s, now_s, cleaner.missed_fits - self._missed_fits))
        self._uncleaned, self._unfitted, self._missed_fits = cleaner.failure, failure, cleaner.missed_fits
        self._refresh_report()
        return events

    def _refresh_report(self) -> None:
        cleaner, before = self.cleaner, self._removed
        self._removed = Counter(cleaner.removed_energy)
        components = zip(cleaner.components.numbers, cleaner.components.verdicts, strict=True)
        self.report = {
            "electrodes": self._quality.faults_by_label,
            "stages_off": cleaner.stages_off | self._switched_off,
            "spikes": [
                {key: each[key] for key in ("cluster", "channels", "per_minute")} for each in self.spike_clusters
            ],
            "baseline": "learning" if self.seizures.is_learning else "trusted",
            "trigger_clusters": self.triggering.clusters,
            "cleaning": {
                "denoiser": self._denoiser_name,
                "state": "uncleaned" if cleaner.failure else "cleaning",
                "delay_s": round(self.delay_s, 3),
                "removed_uv": self._removed_uv(self._removed - before, self._step),
                "components": [{"number": n, "verdict": each.kind, "reason": each.reason} for n, each in components],
            },
        }

    def _removed_uv(self, energy: Counter[str], samples: int) -> dict[str, float]:
        """Root mean square over all EEG channels, by cause."""
        values = max(1, samples) * len(self._labels)
        return {cause: round(math.sqrt(max(0.0, total) / values), 2) for cause, total in sorted(energy.items())}
