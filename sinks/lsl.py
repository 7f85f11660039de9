"""The LSL outlets `<bed>-clean`, `<bed>-epileptic` and `<bed>-events`."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from ..events import Event, encoded
from ..stream import Cleaned, Layout
from ..stream.lsl import OWN_SOURCE_PREFIX, Ports, lsl, push, stream_info
from .sink import InlineSink
from .worker import Worker

_BACKLOG_S = 10.0
# liblsl drops what a reader has not yet taken when the outlet closes.
_LINGER_S = 0.3
# Time for other beds' rig outlets to give up their ports.
_PATIENCE_S = 3.0


class LslOutlets(InlineSink):
    """The signal outlets outlive an amplifier's absence, so readers stay connected.

    A push only queues its samples, so the engine's thread makes it. The worker does so only while outlets open.
    """

    takes_signal_on_any_thread = True

    def __init__(self, bed: str) -> None:
        name, self._ports = f"{bed}-events", Ports.in_force()
        info = lsl().StreamInfo(name, "Markers", 1, 0, "string", OWN_SOURCE_PREFIX + name)
        self._events: Any = self._ports.open(info, time.monotonic() + _PATIENCE_S, 360)
        self._bed, self._worker = bed, Worker("LSL output", _BACKLOG_S)
        self._layout: Layout | None = None
        self._signals: list[Any] = []
        self._latest: object = None
        self._done: object = None

    def connected(self, layout: Layout, speed: float) -> None:
        self._worker.limit = _BACKLOG_S * max(1.0, speed)
        if layout.eeg_only != self._layout:
            self._layout = layout.eeg_only
            self._queue(self._signals.clear)
            self._queue(partial(self._open, self._layout, _PATIENCE_S))

    def _open(self, layout: Layout, patience_s: float = 0.0) -> None:
        until_s = time.monotonic() + patience_s
        names = [f"{self._bed}-{name}" for name in ("clean", "epileptic")]
        self._signals += [self._ports.open(stream_info(x, OWN_SOURCE_PREFIX + x, layout), until_s) for x in names]

    def cleaned(self, cleaned: Cleaned, unix_s: float) -> None:
        if self._done is self._latest and self._signals:
            self._push(cleaned)
        elif (layout := self._layout) is not None:
            self._queue(partial(self._open_and_push, cleaned, layout), cleaned.clean.samples / layout.rate_hz)

    def _queue(self, work: Callable[[], object], span_s: float = 0.0) -> None:
        def run() -> None:
            try:
                work()
            finally:
                self._done = work

        self._latest = work
        self._worker.submit(run, span_s)

    def _open_and_push(self, cleaned: Cleaned, layout: Layout) -> None:
        if not self._signals:
            self._open(layout)
        self._push(cleaned)

    def _push(self, cleaned: Cleaned) -> None:
        for outlet, chunk in zip(self._signals, (cleaned.clean, cleaned.epileptic), strict=True):
            if outlet.have_consumers():
                push(outlet, chunk.data, cleaned.clean.stamps_s)

    def event(self, event: Event) -> None:
        self._worker.submit(partial(self._events.push_sample, [encoded(event.to_dict())], event.onset_lsl_s or 0.0))

    def problems(self) -> dict[str, str]:
        problem = self._worker.problem
        return {"lsl_output": problem and f"The LSL output is failing: {problem}."}

    def close(self) -> None:
        self._worker.close(2)
        time.sleep(_LINGER_S)
        self._signals, self._events = [], None
