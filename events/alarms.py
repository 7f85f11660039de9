"""A bed's alarms: what is sounding, what was answered, and when to escalate.

All state follows from the events announced, so replaying the journal restores it.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..algorithms import InputError
from .commands import Command
from .kinds import BLINDING_CONDITIONS, Event
from .settings import AlarmSettings

_PRIORITIES = ("none", "low", "medium", "high")
_DEFAULT_PAUSE_S = 120.0
# A mark that runs to the latest sample has its length rounded up.
_MARK_SLACK_S = 2.0
# With any of these, a seizure could pass unseen or unheard.
_URGENT_CONDITIONS = frozenset({*BLINDING_CONDITIONS, "no_eeg", "behind", "broker", "bed_name"})


@dataclass
class _Seizure:
    id: str
    onset_s: float
    raised_s: float
    channels: tuple[str, ...]
    details: Mapping[str, Any]
    stage: str = "possible"
    end_s: float | None = None
    acknowledged: bool = False
    unanswered_from_s: float = 0.0
    review: str = "unreviewed"
    escalations: set[str] = field(default_factory=set)

    @property
    def priority(self) -> str:
        return "high" if self.stage == "confirmed" or self.escalations else "medium"


@dataclass
class _Condition:
    id: str
    onset_s: float
    message: str
    channels: tuple[str, ...]
    acknowledged: bool = False


class Alarms:
    """Every method returns the events that follow, in order and with ids `<prefix>-<number>`."""

    def __init__(self, prefix: str, settings: AlarmSettings | None = None, history: Iterable[Event] = ()) -> None:
        self._prefix, self._settings = prefix, settings or AlarmSettings()
        self._count = 0
        self._seizures: dict[str, _Seizure] = {}
        self._conditions: dict[str, _Condition] = {}
        self._obeyed: set[str] = set()
        self._paused_until_s: float | None = None
        self._burden_raised = False
        self.now_s = 0.0
        for event in history:
            self._apply(event)
            self._count = max(self._count, int(event.id.rpartition("-")[2]))

    @property
    def ongoing(self) -> _Seizure | None:
        return next((each for each in reversed(self._seizures.values()) if each.end_s is None), None)

    def details_of(self, alarm_id: str) -> Mapping[str, Any]:
        return self._seizures[alarm_id].details

    def has(self, condition: str) -> bool:
        return condition in self._conditions

    @property
    def conditions(self) -> list[str]:
        return list(self._conditions)

    def report(self, event: Event) -> list[Event]:
        """Announce what a detector or a watchdog found. A technical condition that has not changed is dropped."""
        events, details = self.advance(event.detected_s), dict(event.details)
        if event.kind in ("technical_alarm", "technical_cleared"):
            name = details["condition"]
            standing = self._conditions.get(name)
            if (standing.message if standing else "") == details["message"]:
                return events
            if standing and event.kind == "technical_cleared":
                details |= {"alarm_id": standing.id, "message": f"Over: {standing.message}"}
                event = replace(event, onset_s=min(standing.onset_s, event.detected_s))
            else:
                details |= {
                    "alarm_id": standing.id if standing else self._next_id,
                    "priority": _condition_priority(name),
                }
        elif event.kind == "seizure":
            details |= {"alarm_id": self._next_id, "priority": "medium"}
        elif event.kind in ("seizure_confirmed", "seizure_end"):
            if self.ongoing is None or event.kind == f"seizure_{self.ongoing.stage}":
                return events
            details |= {"alarm_id": self.ongoing.id} | ({"priority": "high"} if event.kind != "seizure_end" else {})
        return [*events, self._announce(replace(event, details=details))]

    def advance(self, now_s: float) -> list[Event]:
        """Let time pass. Each timer fires at its own due time, so the size of the steps changes nothing."""
        events = []
        while (due := self._next_due()) is not None and due.detected_s <= now_s:
            events.append(self._announce(due))
        self.now_s = max(self.now_s, now_s)
        return events

    def obey(self, command: Command, now_s: float) -> list[Event]:
        """Carry out a command, or raise an InputError and change nothing."""
        arguments = dict(command.arguments)
        if command.id in self._obeyed:
            raise InputError(f"The command {command.id!r} was obeyed before. Give each command a new id.")
        alarm_id = arguments.get("alarm_id")
        is_technical = command.name == "acknowledge" and any(each.id == alarm_id for each in self._conditions.values())
        if alarm_id is not None and alarm_id not in self._seizures and not is_technical:
            raise InputError(f"There is no such alarm as {alarm_id[:80]!r} for {command.name} in this admission.")
        if arguments.get("onset_s", 0) > now_s:
            raise InputError(f"onset_s lies in the future: the recording is {now_s:.0f} s long.")
        if command.name == "mark_seizure":
            longest_s = now_s - arguments["onset_s"]
            if not 0 < arguments["duration_s"] <= longest_s + _MARK_SLACK_S:
                raise InputError(f"The seizure must last over 0 s, and end by now: it began {longest_s:.0f} s ago.")
        if command.name == "correct_onset" and arguments["onset_s"] >= (
            self._seizures[alarm_id or ""].end_s or math.inf
        ):
            raise InputError("onset_s must come before the seizure's end.")
        if command.name == "pause":
            arguments.setdefault("duration_s", min(_DEFAULT_PAUSE_S, self._settings.longest_pause_s))
            if not 0 < arguments["duration_s"] <= self._settings.longest_pause_s:
                raise InputError(f"A pause lasts up to {self._settings.longest_pause_s:g} s.")
        events, onset_s = self.advance(now_s), arguments.pop("onset_s", now_s)
        details = {"command": command.name, "command_id": command.id} | arguments
        return [*events, self._announce(Event("command", onset_s, now_s, (), details))]

    def end_pause(self, now_s: float) -> list[Event]:
        return [] if self._paused_until_s is None else [self._announce(Event("pause_ended", now_s, now_s))]

    def skip_ids(self, count: int) -> None:
        self._count += count

    def close_seizure(self, now_s: float, reason: str) -> list[Event]:
        """End the ongoing seizure, if any, where no detector is left to do it."""
        if (ongoing := self.ongoing) is None:
            return []
        now_s = max(now_s, ongoing.raised_s)
        details = {"end_s": now_s, "duration_s": now_s - ongoing.onset_s, "reason": reason}
        return self.report(Event("seizure_end", ongoing.onset_s, now_s, ongoing.channels, details))

    def remember_command(self, command_id: str) -> None:
        self._obeyed.add(command_id)

    def burden(self, now_s: float) -> float:
        """The share of the burden window spent seizing, rejected seizures aside."""
        since_s = now_s - self._settings.burden_window_s
        spans = [(each.onset_s, now_s if each.end_s is None else each.end_s) for each in self._counted()]
        total_s, covered_s = 0.0, since_s
        for onset_s, end_s in sorted(spans):
            total_s += max(0.0, min(end_s, now_s) - max(onset_s, covered_s))
            covered_s = max(covered_s, end_s)
        return total_s / self._settings.burden_window_s

    def snapshot(self) -> dict[str, Any]:
        """The part of the status that shows alarms. A seizure stays until it has both ended and been answered."""
        seizures = [
            {"alarm_id": each.id, "stage": each.stage if each.end_s is None else "ended", "priority": each.priority}
            | {"onset_s": each.onset_s, "end_s": each.end_s, "channels": list(each.channels)}
            | {"acknowledged": each.acknowledged, "review": each.review, "escalations": sorted(each.escalations)}
            for each in self._seizures.values()
            if each.end_s is None or not each.acknowledged
        ]
        technical = [
            {"alarm_id": each.id, "condition": name, "priority": _condition_priority(name), "onset_s": each.onset_s}
            | {"message": each.message, "channels": list(each.channels), "acknowledged": each.acknowledged}
            for name, each in self._conditions.items()
        ]
        unanswered = [each["priority"] for each in seizures + technical if not each["acknowledged"]]
        paused_s = max(0.0, (self._paused_until_s or 0) - self.now_s)
        return {
            "priority": max((each["priority"] for each in seizures + technical), key=_PRIORITIES.index, default="none"),
            "sounding": "none" if paused_s else max(unanswered, key=_PRIORITIES.index, default="none"),
            "paused_for_s": round(paused_s, 1),
            "burden": round(self.burden(self.now_s), 4),
            "seizure_alarms": seizures,
            "technical_alarms": technical,
        }

    @property
    def _next_id(self) -> str:
        return f"{self._prefix}-{self._count + 1}"

    def _announce(self, event: Event) -> Event:
        event = replace(event, id=self._next_id)
        self._count += 1
        self._apply(event)
        return event

    def _counted(self) -> list[_Seizure]:
        return [each for each in self._seizures.values() if each.review != "rejected"]

    def _next_due(self) -> Event | None:
        settings, due = self._settings, []

        def escalation(seizure: _Seizure, reason: str, at_s: float, message: str) -> None:
            details = {"alarm_id": seizure.id, "reason": reason, "priority": "high", "message": message}
            due.append(Event("escalation", seizure.onset_s, max(at_s, seizure.raised_s), seizure.channels, details))

        for each in self._counted():
            if not each.acknowledged and "unanswered" not in each.escalations:
                message = f"Nobody has answered this alarm for {settings.unanswered_s:g} s."
                escalation(each, "unanswered", each.unanswered_from_s + settings.unanswered_s, message)
            if each.end_s is None and "prolonged" not in each.escalations:
                message = f"This seizure has lasted {settings.prolonged_s / 60:g} minutes."
                escalation(each, "prolonged", each.onset_s + settings.prolonged_s, message)
            if each.end_s is None and not self._burden_raised:
                message = f"Seizures fill {settings.burden:.0%} of the last {settings.burden_window_s / 60:g} minutes."
                escalation(each, "burden", self._burden_reached_s(each), message)
        if self._paused_until_s is not None:
            due.append(Event("pause_ended", self._paused_until_s, self._paused_until_s))
        return min(due, key=lambda event: event.detected_s, default=None)

    def _burden_reached_s(self, seizure: _Seizure) -> float:
        """When the burden will reach its limit if this seizure goes on. It cannot fall meanwhile."""
        at_s = seizure.raised_s
        while (short := self._settings.burden - self.burden(at_s)) > 1e-9:
            at_s += max(1.0, short * self._settings.burden_window_s)
        return at_s

    def _apply(self, event: Event) -> None:
        details, self.now_s = event.details, max(self.now_s, event.detected_s)
        seizure = self._seizures.get(details.get("alarm_id", ""))
        if event.kind == "seizure":
            self._burden_raised &= self.burden(event.onset_s) >= self._settings.burden / 2
            seizure = _Seizure(event.id, event.onset_s, event.detected_s, event.channels, details)
            self._seizures[event.id] = seizure
            self._sound(seizure, event)
        elif event.kind == "technical_alarm":
            # A change of words is the same alarm. Only a further electrode needs a further answer.
            name = details["condition"]
            standing = self._conditions.setdefault(name, _Condition(details["alarm_id"], event.onset_s, "", ()))
            standing.acknowledged &= set(event.channels) <= set(standing.channels)
            standing.message, standing.channels = details["message"], event.channels
        elif event.kind == "technical_cleared":
            self._conditions.pop(details["condition"], None)
        elif event.kind == "pause_ended":
            self._paused_until_s = None
        elif event.kind == "command":
            self._apply_command(event, seizure)
        elif seizure is not None and event.kind == "seizure_confirmed":
            seizure.stage, seizure.channels = "confirmed", event.channels or seizure.channels
        elif seizure is not None and event.kind == "seizure_end":
            seizure.end_s = details["end_s"]
        elif seizure is not None and event.kind == "escalation":
            seizure.escalations.add(details["reason"])
            self._burden_raised |= details["reason"] == "burden"
            if details["reason"] != "unanswered":
                self._sound(seizure, event)

    def _sound(self, seizure: _Seizure, event: Event) -> None:
        """News about the patient ends a pause, and needs an answer of its own."""
        seizure.acknowledged, seizure.unanswered_from_s, self._paused_until_s = False, event.detected_s, None
        seizure.escalations.discard("unanswered")

    def _apply_command(self, event: Event, seizure: _Seizure | None) -> None:
        details = event.details
        name = details["command"]
        self._obeyed.add(details["command_id"])
        if name in ("pause", "resume"):
            self._paused_until_s = event.detected_s + details["duration_s"] if name == "pause" else None
        elif name == "mark_seizure":
            end_s = event.onset_s + details["duration_s"]
            marked = _Seizure(event.id, event.onset_s, event.detected_s, (), {}, "confirmed", end_s, acknowledged=True)
            self._seizures[event.id] = replace(marked, review="confirmed")
        elif name == "acknowledge":
            for alarm in (*self._seizures.values(), *self._conditions.values()):
                alarm.acknowledged |= alarm.id == details["alarm_id"]
        elif seizure is not None and name in ("confirm", "reject"):
            seizure.acknowledged, seizure.review = True, f"{name}ed"
        elif seizure is not None and name == "correct_onset":
            seizure.onset_s = event.onset_s


def _condition_priority(name: str) -> str:
    return "medium" if name in _URGENT_CONDITIONS else "low"
