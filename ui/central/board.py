"""What is known of each bed from its heartbeats. A bed counts as well only while fresh ones say so."""

import fnmatch
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from ...events import PRIORITIES
from .heartbeat import Alarm, Heartbeat, read_heartbeat

QUIET_S = 5.0
STARTING_S = 60.0
WELL = ("monitoring", "no_patient")
_MOST_BEDS = 5000
_MOST_NAMED = 4
_SILENT, _GO = "Nothing is heard from this bed.", "Watch the patient, and call the EEG engineer."
_LOADING = "The ward is still starting. The first start compiles its kernels; `ictara compile` does that ahead."
_KINDS = ("pattern", "technical", "quiet", "seizure")


@dataclass(frozen=True)
class Row:
    """`state` is the bed's own, or `quiet`. `figures` are those of a fresh heartbeat; `alarms` begin with the worst."""

    bed: str
    state: str
    priority: str
    sounding: str
    alarms: list[Alarm]
    quiet_s: float
    figures: dict[str, float]
    is_learning: bool = False
    patterns: tuple[str, ...] = ()

    @property
    def unwatched(self) -> str:
        """Why its patient may be unwatched, in a word; empty if all is well."""
        is_shared = any(alarm.id.startswith("shared-") for alarm in self.alarms)
        return self.state if self.state not in WELL else "shared_amplifier" * is_shared


@dataclass(frozen=True)
class BedReport:
    """What the ward knows of a bed that it runs. `trouble` is why it last ended, or why it does not run.

    `page_url` is where the ward's server finds its page, and is shown to nobody. `is_loading` holds until the process
    from which its machine's beds are forked has loaded, or compiled, their kernels.
    """

    pid: int | None = None
    restarts: int = 0
    trouble: str = ""
    worker: str = ""
    page_url: str = ""
    is_loading: bool = False


@dataclass
class _Shared:
    """A bed reads the same amplifier as these others."""

    others: list[str]
    since_s: float
    is_answered: bool = False

    def alarm(self, now_s: float) -> Alarm:
        fact = f"This bed reads the same amplifier as {', '.join(self.others)}, so one patient is not watched."
        text, advice = f"{fact} Give each bed its own stream.", f"{fact} Watch them all, and call the EEG engineer."
        age_s = round(now_s - self.since_s, 1)
        return Alarm(f"shared-{self.since_s:.3f}", "technical", "medium", text, age_s, self.is_answered, advice)


@dataclass
class _Bed:
    """Until `excused_s` it may be starting. `ending` is its goodbye or its will, and `last` what it said before.

    `trouble` is why its process has ended, `failures` times since it last ran properly.
    """

    heard_s: float
    excused_s: float
    blind_s: float
    is_live: bool = False
    last: Heartbeat = field(default_factory=lambda: Heartbeat("starting"))
    ending: Heartbeat | None = None
    well_beats: int = 0
    answered: tuple[int, str] = (-1, "none")
    trouble: str = ""
    failures: int = 0
    reported: tuple[int, str] = (0, "")
    is_loading: bool = False
    shared: "_Shared | None" = None


class Board:
    """`starting` names the beds that are being started now. `watch` has names or patterns, such as `icu-*`."""

    def __init__(
        self, starting: Iterable[str] = (), watch: Iterable[str] = ("*",), clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._clock, self._watch, now_s = clock, tuple(watch), clock()
        named = [name for name in self._watch if not set(name) & set("*?[")]
        self._beds = {name: _Bed(now_s, now_s + QUIET_S, now_s) for name in named}
        self._own = frozenset(starting)
        self._beds |= {name: _Bed(now_s, now_s + STARTING_S, now_s) for name in self._own}
        self._expected = frozenset(self._beds)

    def hear(self, name: str, payload: bytes, is_retained: bool) -> None:
        """A retained status may be a dead bed's, so it never counts as a sign of life."""
        now_s, bed = self._clock(), self._beds.get(name)
        if not payload:  # The way to retire a bed: clear its retained status.
            if bed and name not in self._expected and self._is_quiet(bed):
                del self._beds[name]
            return
        if (bed := self._watched(name)) is None or (heartbeat := read_heartbeat(payload)) is None:
            return
        if heartbeat.state == "offline":
            if not is_retained:
                bed.ending, bed.excused_s = heartbeat, -math.inf
            elif self._is_quiet(bed):
                bed.ending = heartbeat
        elif is_retained:
            bed.last = bed.last if bed.is_live else heartbeat
        else:
            if heartbeat.state in WELL:
                bed.blind_s, bed.excused_s, bed.well_beats = now_s, -math.inf, bed.well_beats + 1
            elif not bed.is_live and not heartbeat.figures["samples_processed"] and now_s < bed.excused_s:
                bed.excused_s = now_s + STARTING_S
            if heartbeat.state != "starting":
                bed.trouble, bed.failures = "", 0
            bed.heard_s, bed.is_live, bed.last, bed.ending = now_s, True, heartbeat, None

    def report(self, name: str, report: BedReport) -> None:
        """A bed whose process has ended is not starting as it should."""
        bed, before = self._beds[name], self._beds[name].reported
        bed.reported, bed.is_loading = (report.restarts + (report.pid is None), report.trouble), report.is_loading
        if report.trouble and (report.pid is None or bed.reported != before):
            bed.excused_s, bed.trouble = -math.inf, report.trouble
            bed.failures += bed.reported != before

    def recall(self, name: str, seizures: Iterable[Alarm]) -> None:
        """This bed had an alarm when the ward last ran. If it is ours, it gets no time to start in silence."""
        if bed := self._watched(name):
            bed.last = Heartbeat("starting", alarms=tuple(seizures))
            bed.excused_s = -math.inf if name in self._own else bed.excused_s

    def acknowledge(self, name: str, alarm_id: str) -> bool:
        """Silence the board's own alarm, until the bed has been well again. False if it is not the board's."""
        bed = self._beds.get(name)
        if bed is None or not alarm_id.startswith(("quiet-", "shared-")):
            return False
        if bed.shared and alarm_id == bed.shared.alarm(self._clock()).id:
            bed.shared.is_answered = True
        if alarm_id == f"quiet-{bed.well_beats}":
            bed.answered = bed.well_beats, self._blind_priority(bed)
            if self._is_quiet(bed):  # It cannot be told, so what it last said is silenced here.
                alarms = tuple(replace(alarm, acknowledged=True) for alarm in bed.last.alarms)
                bed.last = replace(bed.last, alarms=alarms)
        return True

    def rows(self) -> list[Row]:
        """The most urgent first."""
        self._find_shared()
        return sorted((self._row(name, bed) for name, bed in self._beds.items()), key=_order)

    def _watched(self, name: str) -> _Bed | None:
        """A bed that is new to the board gets the time for one heartbeat."""
        is_new = name not in self._beds and len(self._beds) < _MOST_BEDS
        if is_new and any(fnmatch.fnmatchcase(name, each) for each in self._watch):
            now_s = self._clock()
            self._beds[name] = _Bed(now_s, now_s + QUIET_S, now_s)
        return self._beds.get(name)

    def _find_shared(self) -> None:
        readers: defaultdict[str, list[str]] = defaultdict(list)
        for name, bed in sorted(self._beds.items()):
            readers["" if self._is_quiet(bed) else bed.last.amplifier_uid].append(name)
        for uid, names in readers.items():
            for name in names:
                bed, others = self._beds[name], [other for other in names[: _MOST_NAMED + 1] if uid and other != name]
                if not (bed.shared and bed.shared.others == others):
                    bed.shared = _Shared(others, self._clock()) if others else None

    def _is_quiet(self, bed: _Bed) -> bool:
        return not bed.is_live or bed.ending is not None or self._clock() - bed.heard_s > QUIET_S

    def _blind_priority(self, bed: _Bed) -> str:
        """A quiet bed cannot escalate its own seizure alarm."""
        return "high" if self._is_quiet(bed) and any(each.kind == "seizure" for each in bed.last.alarms) else "medium"

    def _blind_alarm(self, bed: _Bed) -> Alarm:
        """An answer holds until the bed has been well again, or the alarm turns red."""
        priority, age_s = self._blind_priority(bed), round(self._clock() - bed.blind_s, 1)
        is_answered = bed.answered in ((bed.well_beats, priority), (bed.well_beats, "high"))
        why, plainly = _why_quiet(bed) if self._is_quiet(bed) else ("The bed runs, but has no EEG yet.", "")
        text, advice = f"Not monitored. {why}", f"Not monitored. {plainly or why} {_GO}"
        return Alarm(f"quiet-{bed.well_beats}", "quiet", priority, text, age_s, is_answered, advice, bed.trouble)

    def _row(self, name: str, bed: _Bed) -> Row:
        now_s, is_quiet = self._clock(), self._is_quiet(bed)
        quiet_s, is_excused = now_s - bed.heard_s, now_s < bed.excused_s and not (is_quiet and bed.is_live)
        # A seizure stays in view when its bed goes quiet: nobody knows that it has ended.
        kept = [alarm for alarm in bed.last.alarms if alarm.kind == "seizure" or not is_quiet]
        alarms = [
            replace(alarm, age_s=round(alarm.age_s + quiet_s, 1), is_going_on=alarm.is_going_on and not is_quiet)
            for alarm in kept
        ]
        is_explained = any(alarm.kind == "technical" and alarm.priority != "low" for alarm in alarms)
        state = "starting" if is_excused and not is_explained else "quiet" if is_quiet else bed.last.state
        if not (is_excused or state in WELL or is_explained):
            alarms.append(self._blind_alarm(bed))
        alarms += [bed.shared.alarm(now_s)] if bed.shared else []
        alarms.sort(key=_urgency, reverse=True)
        figures = {} if is_quiet else bed.last.figures
        audible = [alarm for alarm in alarms if alarm.kind == "quiet" or not figures.get("paused_for_s")]
        sounding = next((alarm.priority for alarm in audible if not alarm.acknowledged), "none")
        priority, is_learning = alarms[0].priority if alarms else "none", state == "monitoring" and bed.last.is_learning
        patterns = bed.last.patterns if state == "monitoring" else ()
        return Row(name, state, priority, sounding, alarms, round(quiet_s, 1), figures, is_learning, patterns)


def _why_quiet(bed: _Bed) -> tuple[str, str]:
    """In an engineer's words, and in a nurse's where those differ."""
    if bed.is_loading:
        return _LOADING, "Ictara is still starting."
    if bed.trouble:
        is_hopeless = bed.failures > 1 or not bed.is_live
        return "The bed cannot start." if is_hopeless else "The bed has failed, and is being restarted.", ""
    if bed.ending:
        return ("The bed was stopped.", "") if bed.ending.was_stopped else ("The broker lost the bed.", _SILENT)
    return "The bed has gone quiet." if bed.is_live else "The bed sends no heartbeat.", _SILENT


def _urgency(alarm: Alarm) -> tuple[int, bool, bool, int]:
    """A pattern never comes before another alarm of its priority, even one that has been answered."""
    return PRIORITIES.index(alarm.priority), alarm.kind != "pattern", not alarm.acknowledged, _KINDS.index(alarm.kind)


def _order(row: Row) -> tuple[object, ...]:
    """Among equals, bed 2 comes before bed 10."""
    urgency = _urgency(row.alarms[0]) if row.alarms else (0, row.state not in WELL, bool(row.patterns), 0)
    stem = row.bed.rstrip("0123456789")
    return *(-part for part in urgency), stem.casefold(), len(row.bed), row.bed
