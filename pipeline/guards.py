"""Running someone's own denoiser or detector so that its failure is a technical alarm, and stops nothing else."""

import copy
import itertools
import json
import logging
import math
import re
import weakref
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from ..algorithms import Floats
from ..detectors import Detector, Second
from ..events import (
    BUILT_IN,
    FOUND,
    Event,
    SeizureAlert,
    SeizureEnd,
    SeizureEvidence,
    TechnicalAlarm,
    TechnicalCleared,
    condition,
)
from ..sinks import Worker, fault_text
from ..stream import Block, Denoiser
from ..stream.cleaning import LARGEST_UV, RunningDenoiser

_Result = TypeVar("_Result")
_log = logging.getLogger(__name__)
# In seconds of EEG: how long a fault is shown, and how long a stage that came late is left out.
_FAULT_SHOWN_S = _REST_S = 10.0
_LONGEST_DELAY_S = 10.0
_MOST_EVENTS, _MOST_CONDITIONS = 20, 10
_LARGEST_EVENT_BYTES, _LARGEST_STATE_BYTES = 8192, 1_000_000


class _Guard:
    """After a failure the stage is reset and tried again. With `patience_s`, no call is waited for longer."""

    def __init__(self, stage: Any, patience_s: float | None) -> None:
        self.stage, self.name, self.failure = stage, type(stage).__name__, ""
        self._patience_s, self._worker = patience_s, Worker(self.name, 0) if patience_s else None
        if self._worker:
            weakref.finalize(self, self._worker.close, 0)
        self._running: Future[Any] | None = None
        self._failed_s = self._rests_until_s = -math.inf

    def start(self, labels: Sequence[str], rate_hz: float) -> None:
        self._about, self._needs_reset = (list(labels), rate_hz), True
        self._failed_s = self._rests_until_s = -math.inf
        self.attempt(0.0, bool)

    def call(self, method: str, *arguments: Any) -> Any:
        """A method that the stage need not have. Each argument is a copy, so that nothing of ours can be changed."""
        return getattr(self.stage, method, lambda *_: None)(*copy.deepcopy(arguments))

    def attempt(self, now_s: float, work: Callable[[], _Result]) -> _Result | None:
        """None if it failed."""
        if now_s < self._rests_until_s or (self._running and not self._running.done()):
            self._failed_s = now_s
            return None
        running = self._running = Future()
        if self._worker:
            self._worker.submit(lambda: self._settle(running, work))
        else:
            self._settle(running, work)
        if not (running.done() or wait([running], self._patience_s).done):
            self._rests_until_s = now_s + _REST_S
            return self._fail(now_s, TimeoutError(f"a call took over {self._patience_s:g} s"))
        if error := running.exception():
            return self._fail(now_s, error)
        self.failure *= now_s - self._failed_s < _FAULT_SHOWN_S
        return running.result()

    def _settle(self, running: Future[Any], work: Callable[[], object]) -> None:
        try:
            if self._needs_reset:
                self._needs_reset = False
                self.call("reset", *self._about)
            running.set_result(work())
        except (Exception, SystemExit) as error:
            running.set_exception(error)

    def _fail(self, now_s: float, error: BaseException) -> None:
        if self._failed_s == -math.inf:
            _log.error("%s failed:", self.name, exc_info=error if error.__traceback__ else None)
        self.failure, self._failed_s, self._needs_reset = self.failure or fault_text(error), now_s, True


class GuardedDetector(Detector):
    """Its events carry its `name`. Its open seizure ends, with the end unknown, when it fails or raises another."""

    def __init__(self, detector: Detector, name: str, patience_s: float | None = None) -> None:
        self._guard, self.name = _Guard(detector, patience_s), name
        self._conditions: set[str] = set()

    def reset(self, labels: Sequence[str], rate_hz: float) -> None:
        self._labels, self._now_s = set(labels), 0.0
        self._alert: Event | None = None
        self._guard.start(labels, rate_hz)

    def process(self, second: Second) -> list[Event]:
        return self._events(second.detected_s, "process", second)

    def finish(self, now_s: float) -> list[Event]:
        return self._events(now_s, "finish", now_s) + self._abandon(now_s)

    def state(self) -> Any:
        return self._guard.attempt(
            self._now_s, lambda: json.loads(_limited(self._guard.call("state"), _LARGEST_STATE_BYTES))
        )

    def restore(self, state: Any) -> None:
        if state is not None:
            self._guard.attempt(self._now_s, lambda: self._guard.call("restore", state))

    def _events(self, now_s: float, method: str, argument: object) -> list[Event]:
        found = self._guard.attempt(now_s, lambda: self._checked(self._guard.call(method, argument), now_s))
        events = self._abandon(now_s) if found is None else []
        for event in found or ():
            is_open = self._alert is not None and self._alert.onset_s == event.onset_s
            if isinstance(event, SeizureAlert) and not is_open:
                events, self._alert = events + self._abandon(now_s), event
            elif isinstance(event, SeizureEnd) and is_open:
                self._alert = None
            events.append(event)
        self._now_s, failure = now_s, self._guard.failure
        problem = failure and f"The detector {self.name} fails ({failure}). The others go on. Correct or remove it."
        return [*events, condition(f"detector.{self.name}", problem, now_s)]

    def _abandon(self, now_s: float) -> list[Event]:
        alert, self._alert = self._alert, None
        return [abandoned(alert, self._now_s, now_s)] if alert else []

    def _checked(self, found: Iterable[Event] | Event | None, now_s: float) -> list[Event]:
        events = list(itertools.islice([found] if isinstance(found, Event) else found or (), _MOST_EVENTS + 1))
        if len(events) > _MOST_EVENTS:
            raise ValueError(f"it gave more than {_MOST_EVENTS} events for one second")
        return [self._own(event, now_s) for event in events]

    def _own(self, event: Event, now_s: float) -> Event:
        if not isinstance(event, Event):
            raise TypeError(f"it gave {event!r:.40}, which is no Event")
        if not (isinstance(event.kind, str) and re.fullmatch(r"[\w.-]{1,48}", event.kind)):
            raise ValueError(f"the kind {event.kind!r:.60} is not a word of up to 48 letters")
        if event.kind in BUILT_IN and not (isinstance(event, FOUND) and isinstance(event, BUILT_IN[event.kind])):
            raise ValueError(f"the kind {event.kind!r} is Ictara's own")
        event = replace(event, detected_s=now_s, id="", extra=event.extra | {"detector": self.name})
        read = Event.from_dict(json.loads(_limited(event.to_dict(), _LARGEST_EVENT_BYTES)))
        if not read.onset_s <= (read.end_s if isinstance(read, SeizureEnd) else read.onset_s) <= read.detected_s:
            raise ValueError(f"an event with the onset {read.onset_s:g} s lies in the future or ends before it begins")
        if strangers := set(read.channels) - self._labels:
            raise ValueError(f"there is no EEG channel {min(strangers)!r:.40}")
        if isinstance(read, TechnicalAlarm | TechnicalCleared):
            if len(self._conditions | {read.condition}) > _MOST_CONDITIONS:
                raise ValueError(f"it names more than {_MOST_CONDITIONS} technical conditions")
            self._conditions.add(read.condition)
            return replace(read, condition=f"{self.name}.{read.condition}"[:80])  # It cannot clear another's alarm.
        if isinstance(read, SeizureEvidence) and read.side_known is None:
            return replace(read, side_known=read.side != "both")
        # An event keeps its own class, unless the ledger would take that for a built-in one.
        if not isinstance(event, tuple(BUILT_IN.values())):
            return replace(copy.deepcopy(event), onset_s=read.onset_s, channels=read.channels)
        return read


def abandoned(alert: Event, seen_s: float, now_s: float) -> SeizureEnd:
    end_s = max(alert.onset_s, seen_s)
    return SeizureEnd(
        alert.onset_s,
        max(now_s, end_s),
        end_s,
        "recording_ended",
        channels=alert.channels,
        extra={"detector": alert.extra["detector"]},
    )


def _limited(value: Any, most_bytes: int) -> str:
    if len(text := json.dumps(value, allow_nan=False)) > most_bytes:
        raise ValueError(f"it gave {len(text):,} bytes, where {most_bytes:,} are the most")
    return text


class GuardedDenoiser(RunningDenoiser):
    """What it fails to clean passes through conditioned, so no sample is lost."""

    def __init__(self, denoiser: Denoiser, low_delay: bool, patience_s: float | None = None) -> None:
        super().__init__(low_delay)
        self._guard = _Guard(denoiser, patience_s)

    def _prepare(self) -> tuple[int, int]:
        framing = self._framing
        self._guard.start(self._labels, framing.rate_hz)
        self._given = self._ready = np.empty((len(self._labels), 0))
        self._now_s = 0.0
        delay = getattr(self._guard.stage, "delay_samples", 0)
        self._stated = (
            delay if isinstance(delay, Integral) and 0 <= int(delay) <= _LONGEST_DELAY_S * framing.rate_hz else 0
        )
        return math.ceil(int(self._stated) / framing.hop), 0

    def process(self, block: Block) -> Floats:
        self._given = np.hstack([self._given, block.data])
        self._now_s += block.data.shape[1] / self._framing.rate_hz
        short = block.data.shape[1] % self._framing.hop  # A flush comes next.
        self._take(int(self._stated) + short, "process", block)
        return self._cleaned(super().process(block))

    def flush(self) -> Floats:
        self._take(0, "flush")
        return self._cleaned(super().flush())

    def _take(self, may_hold: int, method: str, *arguments: Block) -> None:
        given, guard = self._given, self._guard
        clean = guard.attempt(self._now_s, lambda: _checked_samples(guard.call(method, *arguments), given, may_hold))
        clean = given if clean is None else clean
        self._ready, self._given = np.hstack([self._ready, clean]), given[:, clean.shape[1] :]
        self.failure = guard.failure and f"the denoiser {guard.name} fails ({guard.failure}). Correct or remove it."

    def _cleaned(self, due: Floats) -> Floats:
        clean, self._ready = due.copy(), (ready := self._ready)[:, due.shape[1] :]
        clean[self._rows] = ready[self._rows, : due.shape[1]]
        self._count("denoiser", float(np.square(due - clean).sum()))
        return clean


def _checked_samples(result: Any, given: Floats, may_hold: int) -> Floats:
    clean = given[:, :0] if result is None else np.array(result, np.float64)
    channels, owed = given.shape
    if clean.ndim != 2 or len(clean) != channels or clean.shape[1] > owed:
        raise ValueError(f"it gave the shape {clean.shape} for {channels} channels × {owed} samples")
    if owed - clean.shape[1] > may_hold:
        raise ValueError(
            f"it holds back {owed - clean.shape[1]} samples, where {may_hold} are allowed (see delay_samples)"
        )
    if not (np.abs(clean) <= LARGEST_UV).all():
        raise ValueError("it gave samples that are NaN or far too large")
    return clean
