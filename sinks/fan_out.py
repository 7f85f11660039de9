"""Telling every sink, so that one which fails or is slow harms no other and does not pass unseen."""

import asyncio
import contextlib
import copy
import inspect
import logging
import math
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from ..algorithms import InputError
from ..events import Event
from ..stream import one_line
from .signal_post import SIGNALS, SignalPost
from .sink import InlineSink, Sink
from .worker import Worker

_log = logging.getLogger(__name__)
# Whatever someone's own code raises, short of Ctrl-C.
STAGE_FAULTS = (Exception, SystemExit, asyncio.CancelledError)
_NEWS = ("connected", "raw", "cleaned", "probability", "trend_values", "event", "status")
_AFTER_SIGNAL = ("connected", "event", "status")
_FAULT_SHOWN_S = 10.0
# A slow sink of someone's own loses the oldest signal and heartbeats beyond this many calls, but never an event.
_MOST_WAITING = 2000
_CLOSING_S = 10.0
_MOST_PROBLEMS, _LONGEST_PROBLEM = 10, 400


def stage_names(stages: Iterable[object]) -> list[str]:
    """By their classes, with a number from the second of a class on."""
    names = [type(each).__name__ for each in stages]
    counts = (names[: at + 1].count(name) for at, name in enumerate(names))
    return [name + f"_{count}" * (count > 1) for name, count in zip(names, counts, strict=True)]


def fault_text(error: BaseException) -> str:
    return one_line(f"{type(error).__name__}: {error}")[:200].rstrip(".: ")


class _Outlet:
    """One sink. Someone's own gets copies, and at a live bed a thread."""

    def __init__(self, sink: Any, name: str, clock: Callable[[], float], is_live: bool) -> None:
        self.sink, self.name, self._clock, self._is_live = sink, name, clock, is_live
        self.is_own = not isinstance(sink, InlineSink)
        wanted = [each for each in _NEWS if getattr(type(sink), each, None) is not getattr(Sink, each)]
        self.methods = {name: getattr(sink, name) for name in wanted if callable(getattr(sink, name, None))}
        if self.is_own and (isinstance(sink, type) or not self.methods):
            raise InputError(f"{sink!r:.60} is no sink. Pass an object that has one of {', '.join(_NEWS)}.")
        if waits := [name for name, method in self.methods.items() if inspect.iscoroutinefunction(method)]:
            raise InputError(f"{self.name}.{waits[0]} is async. Make it a plain method, or await `bed.events()`.")
        self.needs_loop = is_live and isinstance(sink, InlineSink) and not sink.takes_signal_on_any_thread
        self._worker: Worker | None = None
        self._starting = threading.Lock()
        self._problems: dict[str, str] = {}
        self._failure, self._failed_s, self._is_told = "", -math.inf, True

    def failure(self) -> str:
        """Each is told at least once, however long ago it was."""
        if not (self._failure or self._worker):
            return ""
        is_news, self._is_told = not self._is_told or self._clock() - self._failed_s < _FAULT_SHOWN_S, True
        return self._failure if is_news else self._worker.problem if self._worker else ""

    def tell(self, name: str, arguments: tuple[Any, ...]) -> None:
        method = self.methods[name]
        if self.is_own:
            self._run(lambda: method(*copy.deepcopy(arguments)), name not in ("connected", "event"))
        else:
            self.guarded(method, *arguments)

    def problems(self) -> dict[str, str]:
        if not (self._worker and self._worker.lag_s):
            self._run(self._ask_problems, True)
        return self._problems

    def guarded(self, method: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except STAGE_FAULTS as error:
            if not (self.is_own or self._is_live):
                raise  # An analysis whose own files cannot be written has failed.
            self._note(error)

    async def close_live(self) -> None:
        closing: list[Any] = []

        def close() -> None:
            closing.append(self.guarded(getattr(self.sink, "close", bool)))

        if not self.is_own:
            await asyncio.to_thread(close)
        else:
            self._run(close, False)
        if self._worker and not await asyncio.to_thread(self._worker.close, _CLOSING_S):
            _log.warning(
                "%s did not finish in %g s. The events that it missed are in the journal.", self.name, _CLOSING_S
            )
        try:
            await asyncio.wait_for(asyncio.gather(*filter(inspect.isawaitable, closing)), _CLOSING_S)
        except Exception as error:
            self._note(error)

    def close_file(self) -> None:
        closing: Any = self.guarded(getattr(self.sink, "close", bool))
        if inspect.iscoroutine(closing):
            with ThreadPoolExecutor(1) as thread:  # The caller's may have a loop running, as in a notebook.
                self.guarded(thread.submit(asyncio.run, closing).result)

    def _run(self, work: Callable[[], object], may_drop: bool) -> None:
        if self.is_own and self._is_live:
            with self._starting:
                self._worker = self._worker or Worker(self.name, _MOST_WAITING)
            self._worker.submit(partial(self.guarded, work), float(may_drop))
        else:
            self.guarded(work)

    def _ask_problems(self) -> None:
        told = getattr(self.sink, "problems", dict)()
        if self.is_own:  # Under its own name, so that it cannot clear another's alarm.
            named = {f"{self.name}.{name}"[:80]: str(text or "")[:_LONGEST_PROBLEM] for name, text in told.items()}
            told = dict(list((dict.fromkeys(self._problems, "") | named).items())[:_MOST_PROBLEMS])
        self._problems = told

    def _note(self, error: BaseException) -> None:
        if not self._failure:
            _log.error("The sink %s failed:", self.name, exc_info=error)
        if self._clock() - self._failed_s >= _FAULT_SHOWN_S:
            self._failure = fault_text(error)
        self._failed_s, self._is_told = self._clock(), False


class Sinks:
    """`clock` times how long a fault is shown: seconds of the wall at a live bed, and of the recording on a file.

    At a live bed, `raw` and `cleaned` may be told from any thread, and all else on the event loop.
    """

    def __init__(self, sinks: Sequence[Sink], clock: Callable[[], float], *, is_live: bool) -> None:
        self._outlet = partial(_Outlet, clock=clock, is_live=is_live)
        self._post = SignalPost(self._tell_on_loop)
        self._use([self._outlet(sink, name) for sink, name in zip(sinks, stage_names(sinks), strict=True)])

    def run_on(self, loop: asyncio.AbstractEventLoop) -> None:
        self._post.loop = loop

    def add(self, sink: Sink, *, first: bool = False) -> None:
        outlet = self._outlet(sink, type(sink).__name__)
        self._use([outlet, *self._outlets] if first else [*self._outlets, outlet])

    def remove(self, sink: Sink) -> None:
        self._use([each for each in self._outlets if each.sink is not sink])

    def attach(self, run: Any) -> None:
        for each in self._outlets:
            if isinstance(each.sink, InlineSink):
                each.sink.attach(run)

    def tell(self, method: str, *arguments: Any) -> None:
        if method in _AFTER_SIGNAL:
            self._post.deliver()
        for each in self._at_once[method]:
            each.tell(method, arguments)
        if waiting := self._on_loop.get(method):
            self._post.put(method, *arguments)
            for each in waiting:
                if each.sink.is_watched:
                    self._post.ring()

    def catch_up(self) -> None:
        """Tell the signal that waits for the loop."""
        self._post.deliver()

    def details(self, event: Event) -> dict[str, Any]:
        found = (each.guarded(each.sink.details, event) for each in self._outlets if isinstance(each.sink, InlineSink))
        return {key: value for details in found if details for key, value in details.items()}

    def problems(self) -> dict[str, str]:
        return {name: text for each in self._outlets for name, text in each.problems().items()} | self._failures()

    def _use(self, outlets: list[_Outlet]) -> None:
        """Lists are replaced and never changed, since other threads go through them."""
        self._post.deliver()
        wanting = {name: [each for each in outlets if name in each.methods] for name in _NEWS}
        on_loop = {name: [each for each in wanting[name] if each.needs_loop] for name in SIGNALS}
        at_once = {name: [each for each in wanting[name] if each not in on_loop.get(name, ())] for name in _NEWS}
        self._outlets, self._on_loop, self._at_once = outlets, on_loop, at_once

    def _tell_on_loop(self, method: str, *arguments: Any) -> None:
        for each in self._on_loop[method]:
            each.tell(method, arguments)

    def _failures(self) -> dict[str, str]:
        failed = [f"{each.name} ({failure})" for each in self._outlets if (failure := each.failure())]
        return {"sink": f"An output is failing: {', '.join(failed)}." * bool(failed)}

    async def close_live(self) -> None:
        outlets = self._outlets
        self._use([])
        await asyncio.gather(*(each.close_live() for each in outlets))

    def close_own(self) -> dict[str, str]:
        """At a file's end, while a failure to close can still be journalled. Returns the problems."""
        for each in self._outlets:
            if each.is_own:
                each.close_file()
        problems = self._failures()
        self._use([each for each in self._outlets if not each.is_own])
        return problems

    def close_file(self) -> None:
        """In order, and each even if one before it failed."""
        with contextlib.ExitStack() as stack:
            for each in reversed(self._outlets):
                stack.callback(each.close_file)
