"""A journal as people read it: one entry for each thing that happened, with all that was later said of it."""

import copy
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..sinks import Tally
from .messages import Message, number_of

# Only the latest of these are held. Seizures and notes are all held.
MOST = {"spike": 300, "paroxysm": 300, "technical": 1000, "gap": 300, "marker": 1000}
_STAGES = {"possible": "Possible seizure", "confirmed": "Seizure", "marked": "Seizure marked by staff"}
_BY_MACHINE = ("seizure", "spike", "paroxysm")


@dataclass
class Finding:
    """`review` is empty where there is nothing to judge. `frames` has the video's, at "onset" and "end"."""

    id: str
    kind: str
    title: str
    onset_s: float
    end_s: float | None = None
    alert_s: float | None = None
    review: str = ""
    confidence: float | None = None
    cluster: int | None = None
    channels: list[str] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    frames: dict[str, int] = field(default_factory=dict)


class Findings:
    """Reads messages in order. One that it has seen before changes nothing."""

    def __init__(self, messages: Iterable[Message] = ()) -> None:
        self.tally, self.left_out = Tally(), Counter[str]()
        self._kinds: dict[str, dict[str, Finding]] = {kind: {} for kind in ("seizure", "note", *MOST)}
        self._conditions: dict[str, Finding] = {}
        self._count = 0
        for message in messages:
            self.add(message)

    def of_kind(self, *kinds: str) -> list[Finding]:
        """By onset. With no kind, all."""
        found = (each for kind in kinds or self._kinds for each in self._kinds[kind].values())
        return sorted(found, key=lambda each: each.onset_s)

    def until(self, watched_s: float, now_s: float) -> "Findings":
        """A copy for another thread to read, in which the time since `watched_s` counts as unmonitored."""
        findings = copy.copy(self)
        findings.tally = self.tally.until(watched_s, now_s)
        findings._kinds = {kind: dict(held) for kind, held in self._kinds.items()}
        return findings

    def add(self, message: Message) -> list[Finding]:
        """Returns the findings that are new or have changed."""
        if number_of(message) <= self._count:
            return []
        self._count = number_of(message)
        self.tally.add(message)
        kind = message.get("command") or message["kind"]
        if kind in ("technical_alarm", "technical_cleared"):
            return self._condition(message)
        finding = self._kinds["seizure"].get(message.get("alarm_id", "")) or self._begin(kind, message)
        if finding is None or kind == "acknowledge":
            return []
        if finding.kind == "seizure":
            self._follow(finding, kind, message)
        for place in ("onset", "end"):
            is_its_own = finding.id == message["id"] or kind == ("correct_onset" if place == "onset" else "seizure_end")
            if is_its_own and f"{place}_frame" in message:
                finding.frames.pop(place, None)
                finding.frames |= {} if (frame := message[f"{place}_frame"]) is None else {place: frame}
        return [finding]

    def _begin(self, kind: str, message: Message) -> Finding | None:
        match kind:
            case "seizure" | "mark_seizure":
                return self._hold("seizure", "", message)
            case "note":
                return self._hold(kind, f"Note: {_signed(message)}", message)
            case "marker":
                return self._hold(kind, f"Marker: {message.get('text', '')}", message)
            case "gap":
                return self._hold(kind, "No EEG", message, message["onset_s"] + message["duration_s"])
            case "paroxysm":
                finding = self._hold(kind, "Paroxysmal burst", message)
                finding.reasons = [f"Its absolute sum is {message.get('ratio', 0):g} times the baseline's."]
                return finding
            case "spike":
                finding = self._hold(kind, f"Spike, cluster {message.get('cluster')}", message)
                finding.cluster = message.get("cluster")
                finding.reasons = message.get("reasons") or [f"{abs(message.get('amplitude_uv', 0)):.0f} µV."]
                return finding
        return None

    def _hold(self, kind: str, title: str, message: Message, end_s: float | None = None) -> Finding:
        held, review = self._kinds[kind], "unreviewed" * (kind in _BY_MACHINE)
        finding = Finding(message["id"], kind, title, message["onset_s"], end_s, review=review)
        held[finding.id], finding.channels = finding, list(message["channels"])
        if len(held) > MOST.get(kind, len(held)):
            del held[next(iter(held))]
            self.left_out[kind] += 1
        return finding

    def _follow(self, finding: Finding, kind: str, message: Message) -> None:
        if kind == "correct_onset":
            finding.notes.append(f"The onset was moved by {message['onset_s'] - finding.onset_s:+.1f} s.")
        elif kind == "escalation":
            finding.notes.append(f"Escalated: {message['message']}")
        elif kind == "seizure_end" and message.get("reason") == "recording_ended":
            finding.notes.append("It was still going on when the recording ended.")
        elif kind in ("seizure", "seizure_confirmed"):
            finding.reasons, finding.channels = list(message.get("reasons", ())), list(message["channels"])
            finding.alert_s = message["detected_s"] if kind == "seizure" else finding.alert_s
        elif message.get("text"):
            finding.notes.append(_signed(message))
        record = self.tally.seizures[finding.id]
        finding.title, finding.review, finding.confidence = _STAGES[record.stage], record.review, record.confidence
        finding.onset_s, finding.end_s = record.onset_s, record.end_s

    def _condition(self, message: Message) -> list[Finding]:
        changed = []
        if (standing := self._conditions.pop(message["condition"], None)) is not None:
            standing.end_s = message["detected_s"]
            changed.append(standing)
        if message["kind"] == "technical_alarm":
            changed.append(self._hold("technical", message["message"], message))
            self._conditions[message["condition"]] = changed[-1]
        return changed


def _signed(message: Message) -> str:
    return message["text"] + (f" ({message['by']})" if message.get("by") else "")
