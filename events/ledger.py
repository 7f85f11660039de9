"""The one reducer of the journal. Alarms, pages, tables, the summary and the report all read its state."""

import copy
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from .coverage import NO_EEG_S, Coverage, Span, joined_spans, length_s, spans_without
from .episode_log import EpisodeLog, RaisedAlarm
from .findings import Finding, SeizureFinding, plain_finding
from .kinds import (
    CommandObeyed,
    Escalation,
    Event,
    Gap,
    MonitoringStopped,
    OneSidedLoss,
    OneSidedLossEnd,
    PatternAlarm,
    PatternSeen,
    PauseEnded,
    PostictalSuppression,
    SeizureAlert,
    SeizureConfirmed,
    SeizureEnd,
    Spike,
    TechnicalAlarm,
    TechnicalCleared,
    Untrusted,
)
from .marks import Marks
from .reviews import ClusterReviews, Reviews
from .seizure_log import SeizureLog

# Only the latest of these are held. Seizures and notes are all held.
MOST = {"spike": 300, "paroxysm": 300, "technical": 1000, "gap": 300, "marker": 1000, "custom": 1000}


@dataclass
class Condition:
    """A technical alarm that stands. `finding` is its entry since its channels last changed."""

    id: str
    onset_s: float
    finding: Finding
    acknowledged: bool = False


class Ledger:
    """Reads one admission's events in order. One that it has seen before changes nothing.

    Those of EEG that staff joined to the admission keep their own ids. `numbers` has the last under each id.
    """

    def __init__(self, events: Iterable[Event] = (), most: dict[str, int] = MOST) -> None:
        self.most, self.reviews, self.clusters = most, Reviews(), ClusterReviews()
        self.spikes_by_cluster = Counter[int]()
        self.conditions: dict[str, Condition] = {}
        self.coverage, self.untrusted = Coverage(), Marks()
        self.counts, self.left_out = Counter[str](), Counter[str]()
        self._seizures, self.episodes = SeizureLog(self.coverage), EpisodeLog(self.coverage, self.left_out)
        self.command_ids: set[str] = set()
        self.paused_until_s: float | None = None
        self.last: Event | None = None
        self.numbers: dict[str, int] = {}
        self._others: dict[str, dict[str, Finding]] = {kind: {} for kind in ("note", *MOST)}
        for event in events:
            self.add(event)

    @property
    def seizures(self) -> dict[str, SeizureFinding]:
        """Each once, by its id. A mark within another seizure is not among them."""
        return self._seizures.listed

    def seizure(self, alarm_id: str | None) -> SeizureFinding | None:
        """Also a mark that is part of another."""
        return self._seizures.every.get(alarm_id or "")

    def was_left_open(self, alarm_id: str | None) -> bool:
        """Whether its detector never ended this seizure, whatever a reader has said since."""
        return self._seizures.was_left_open(alarm_id or "")

    @property
    def open_seizures(self) -> list[SeizureFinding]:
        return [each for each in self.seizures.values() if each.end_s is None]

    @property
    def standing_seizures(self) -> list[SeizureFinding]:
        """Those that nobody has rejected."""
        return [each for each in self.seizures.values() if each.review != "rejected"]

    def findings(self, *kinds: str) -> list[Finding]:
        """By onset. With no kind, all."""
        held = {"seizure": self.seizures} | self._others | self.episodes.held
        return sorted((each for kind in kinds or held for each in held[kind].values()), key=lambda each: each.onset_s)

    def other_alarm(self, alarm_id: str | None) -> Condition | RaisedAlarm | None:
        """The technical alarm or the pattern's alarm with this id. Either can only be acknowledged."""
        return next((each for each in self.conditions.values() if each.id == alarm_id), self.episodes.alarm(alarm_id))

    def spans(self, seizure: SeizureFinding, now_s: float) -> list[Span]:
        """The times in which a seizure was seen, up to `now_s` if it is open."""
        return self.coverage.seen(seizure.onset_s, now_s) if seizure.end_s is None else seizure.spans

    def last_seen_s(self, seizure: SeizureFinding, watched_s: float) -> float:
        spans = self.spans(seizure, max(watched_s, seizure.alert_s or 0))
        return spans[-1][1] if spans else seizure.onset_s

    def seizing(self, now_s: float) -> list[Span]:
        """The time in seizures, in order. Overlaps count once."""
        spans = (span for each in self.standing_seizures for span in self.spans(each, now_s))
        return joined_spans((first_s, min(last_s, now_s)) for first_s, last_s in spans if first_s < now_s)

    def seizing_share(self, now_s: float) -> float | None:
        """Of the time that was monitored, if any was."""
        blind = self.coverage.unmonitored(now_s)
        monitored_s = now_s - length_s(blind)
        seizing_s = sum(length_s(spans_without(span, blind)) for span in self.seizing(now_s))
        return min(1.0, seizing_s / monitored_s) if monitored_s > 0 else None

    def until(self, watched_s: float, now_s: float) -> "Ledger":
        """A copy for another thread to read, in which the time since `watched_s` counts as unmonitored."""
        twin = copy.copy(self)
        twin.coverage, twin.counts, twin.untrusted = self.coverage.copy(), self.counts.copy(), self.untrusted.copy()
        twin._seizures, twin.reviews = self._seizures.copy(twin.coverage), Reviews(self.reviews.steps)
        twin._others = {kind: dict(held) for kind, held in self._others.items()}
        # The last second is only still in the cleaner, but no seizure has been seen in it either.
        twin.coverage.lose((watched_s, now_s), is_unmonitored=now_s - watched_s > 1)
        if is_out_of_sight := now_s - watched_s > NO_EEG_S:
            twin._interrupt(twin.open_seizures)
        twin.episodes = self.episodes.copy(twin.coverage, is_out_of_sight=is_out_of_sight, watched_s=watched_s)
        return twin

    def add(self, event: Event) -> list[Finding]:
        """Returns the findings that are new or have changed."""
        if event.number <= self.numbers.get(event.admission_id, 0):
            return []
        self.last, self.numbers[event.admission_id] = event, event.number
        self.counts[event.kind] += 1
        self.coverage.add(event)
        if isinstance(event, CommandObeyed):
            self.command_ids.add(event.command_id)
        match event:
            case SeizureAlert():
                self._begin(event)
                return [*self._seizures.restate(self.reviews, event.id)]
            case SeizureConfirmed() | SeizureEnd() | Escalation() if seizure := self.seizures.get(event.alarm_id):
                self._follow(seizure, event)
                return [*self._seizures.restate(self.reviews, seizure.id)]
            case PostictalSuppression() if seizure := self.seizures.get(event.alarm_id):
                seizure.postictal_suppression_s = round(length_s(self.coverage.seen(event.onset_s, event.end_s)), 3)
                return [seizure]
            case PatternSeen() | OneSidedLoss() | OneSidedLossEnd():
                return self.episodes.add(event)
            case PatternAlarm():
                return self.episodes.add_alarm(event)
            case TechnicalAlarm() | TechnicalCleared():
                return self._change_condition(event) + self._measure_open()
            case CommandObeyed():
                self._obey(event)
                return self._review(event)
            case Spike():
                self.spikes_by_cluster[event.cluster] += 1
            case Untrusted():
                self.untrusted.add(event)
            case PauseEnded():
                self.paused_until_s = None
            case MonitoringStopped():
                return self._interrupt(self.open_seizures)
        return self._hold(plain_finding(event), event) + (self._measure_open() if isinstance(event, Gap) else [])

    def _hold(self, finding: Finding | None, event: Event) -> list[Finding]:
        if finding is None:
            return []
        finding.take_frames(event, "onset", "end")
        held = self._others[finding.kind]
        held[finding.id] = finding
        if finding.kind == "spike":
            self._name_cluster(finding)
        if len(held) > self.most.get(finding.kind, len(held)):
            del held[next(iter(held))]
            self.left_out[finding.kind] += 1
        return [finding]

    def _begin(self, event: SeizureAlert | CommandObeyed) -> None:
        seizure = self._seizures.begin(event)
        if isinstance(event, SeizureAlert):
            seizure.set_stage("possible")
            seizure.describe(event)
            self._sound(seizure, event)
        else:
            seizure.set_stage("marked")
            seizure.acknowledged = True

    def _follow(self, seizure: SeizureFinding, event: SeizureConfirmed | SeizureEnd | Escalation) -> None:
        if isinstance(event, SeizureConfirmed):
            seizure.set_stage("confirmed")
            seizure.describe(event)
            if event.sounds_again:  # The event says so, since older journals were written under another rule.
                self._sound(seizure, event)
        elif isinstance(event, SeizureEnd):
            seizure.interrupted = bool(event.interrupted)
            self._seizures.end(seizure, event, event.end_s, is_known=bool(event.end_known))
        else:
            seizure.escalations = sorted({*seizure.escalations, event.reason})
            self._seizures.remark(seizure, event.detected_s, f"Escalated: {event.message}")
            if event.reason != "unanswered":
                self._sound(seizure, event)

    def _review(self, event: CommandObeyed) -> list[Finding]:
        if event.command == "mark_seizure":
            self._begin(event)
        elif seizure := self.seizure(event.alarm_id):
            seizure.acknowledged |= event.command in ("acknowledge", "confirm", "reject")
        step = self.reviews.add(event) or event
        if step.cluster is not None:
            self.clusters = ClusterReviews(self.reviews.steps.values())
            return [each for each in self._others["spike"].values() if self._name_cluster(each)]
        about = self.reviews.steps.get(step.note_id or "", step)
        if seizure := self.seizure(about.alarm_id or about.id):
            return [*self._seizures.restate(self.reviews, seizure.id)]
        if about.command != "note":
            return self._hold(plain_finding(event), event)
        if note := self.reviews.notes().get(about.id):
            return self._hold(plain_finding(note), note)
        withdrawn = self._others["note"].pop(about.id, None)
        return [replace(withdrawn, review="withdrawn")] if withdrawn else []

    def _name_cluster(self, spike: Finding) -> bool:
        """True if that changed it."""
        before, number = (spike.title, spike.review), spike.cluster or 0
        spike.title, spike.review = f"Spike, cluster {self.clusters.merged(number)}", self.clusters.review(number)
        return before != (spike.title, spike.review)

    def _measure_open(self) -> list[Finding]:
        silence, before = self.conditions.get("no_eeg"), [(each, each.spans) for each in self.open_seizures]
        self._seizures.silent_since_s = silence.onset_s if silence else None
        for each, _ in before:
            self._seizures.measure(each)
        return [each for each, spans in before if each.spans != spans]

    def _interrupt(self, seizures: list[SeizureFinding]) -> list[Finding]:
        changed = [each for each in seizures if not each.interrupted]
        for each in changed:
            each.interrupted = True
        return [*changed]

    def _sound(self, seizure: SeizureFinding, event: Event) -> None:
        """News about the patient ends a pause, and needs an answer of its own."""
        seizure.acknowledged, seizure.unanswered_from_s, self.paused_until_s = False, event.detected_s, None
        seizure.escalations = [reason for reason in seizure.escalations if reason != "unanswered"]

    def _obey(self, event: CommandObeyed) -> None:
        if event.command in ("pause", "resume"):
            self.paused_until_s = event.detected_s + (event.duration_s or 0) if event.command == "pause" else None
        if event.command == "acknowledge" and (alarm := self.other_alarm(event.alarm_id)):
            alarm.acknowledged = True

    def _change_condition(self, event: TechnicalAlarm | TechnicalCleared) -> list[Finding]:
        standing, changed = self.conditions.get(event.condition), []
        if standing and isinstance(event, TechnicalAlarm) and list(event.channels) == standing.finding.channels:
            standing.finding.reword(event.message)
            return [standing.finding]
        if standing:
            standing.finding.end_s = event.detected_s
            changed.append(standing.finding)
        if isinstance(event, TechnicalCleared):
            self.conditions.pop(event.condition, None)
            return changed
        finding = Finding(event.id, "technical", event.message, event.onset_s, channels=list(event.channels))
        standing = self.conditions.setdefault(event.condition, Condition(event.alarm_id, event.onset_s, finding))
        # A change of words is the same alarm. Only a further electrode needs a further answer.
        standing.acknowledged &= set(event.channels) <= set(standing.finding.channels)
        standing.finding = finding
        return changed + self._hold(finding, event)
