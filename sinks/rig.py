"""The LSL outlets for rigs: `<bed>-triggers`, `<bed>-components`, `<bed>-probability` and `<bed>-trends`."""

import logging
import math
from functools import partial
from typing import Any

from ..algorithms import Floats, InputError
from ..detectors.trends import TREND_UNITS, TrendValues
from ..stream import Chunk, Layout
from ..stream.lsl import OUTLETS_A_BED, OWN_SOURCE_PREFIX, Ports, lsl, open_outlet, push
from .sink import InlineSink
from .worker import Worker

_log = logging.getLogger(__name__)
OUTLETS_FOR_RIGS = 4
_BACKLOG_S = 10.0
_NO_ROOM = (
    "LSL has too few free ports, so this bed does without `{0}-triggers`, `{0}-components`, "
    "`{0}-probability` and `{0}-trends`. Raise PortRange in lsl_api.cfg, or set `rigs = false` in [outlets] for the "
    "beds that need none. Then restart."
)


class RigOutlets(InlineSink):
    """They outlive an amplifier's absence, but close for good when EEG or alerts might need their ports.

    Unread, they leave room for one more bed. With a reader, they stay until the last port is taken. `off` says why
    they have closed.
    """

    def __init__(self, bed: str, components: int) -> None:
        self.components, self._bed, self._worker = components, bed, Worker("LSL output for rigs", _BACKLOG_S)
        self._rate_hz, self._ports, self.off, self._was_read = 0.0, Ports.in_force(), "", False
        self._courses: Any = None
        self._triggers: Any = None
        self._probability: Any = None
        self._trends: Any = None
        self._worker.submit(self._open_triggers)
        self._worker.submit(self._open_probability)
        self._worker.submit(self._open_trends)

    @property
    def are_components_read(self) -> bool:
        return (outlet := self._courses) is not None and outlet.have_consumers()

    @property
    def are_triggers_read(self) -> bool:
        return (outlet := self._triggers) is not None and outlet.have_consumers()

    def connected(self, layout: Layout, speed: float) -> None:
        self._worker.limit = _BACKLOG_S * max(1.0, speed)
        if layout.rate_hz != self._rate_hz:
            self._rate_hz = layout.rate_hz
            self._worker.submit(partial(self._open_courses, layout.rate_hz))

    def fire(self, cluster: int, peak_lsl_s: float) -> None:
        """On the caller's own thread: a push only queues the sample, and waking a worker would cost time."""
        if (outlet := self._triggers) is not None:
            outlet.push_sample([float(cluster)], peak_lsl_s)

    def send_components(self, filters: Floats, clean: Chunk) -> None:
        self._worker.submit(partial(self._push, filters, clean), clean.samples / self._rate_hz)

    def send_probability(self, probability: float, end_lsl_s: float) -> None:
        if (outlet := self._probability) is not None and outlet.have_consumers():
            outlet.push_sample([probability], end_lsl_s)

    def send_trends(self, values: TrendValues, end_lsl_s: float) -> None:
        if (outlet := self._trends) is not None and outlet.have_consumers():
            outlet.push_sample([math.nan if each is None else each for each in values[1:]], end_lsl_s)

    def status(self, status: dict[str, Any]) -> None:
        if not self.off:
            self._worker.submit(self._leave_room)

    def problems(self) -> dict[str, str]:
        failing = self._worker.problem and f"The LSL output of components is failing: {self._worker.problem}."
        return {"rig_output": self.off if self._was_read else failing}

    def close(self) -> None:
        self._worker.close(2)
        self._triggers = self._courses = self._probability = self._trends = None

    def _leave_room(self, opening: int = 0) -> None:
        spare = opening + (1 if self._is_read() else OUTLETS_A_BED)
        if not self.off and self._ports.free(spare) < spare:
            self._give_way()

    def _is_read(self) -> bool:
        outlets = self._triggers, self._courses, self._probability, self._trends
        return any(each is not None and each.have_consumers() for each in outlets)

    def _give_way(self) -> None:
        self.off, self._was_read = _NO_ROOM.format(self._bed), self._is_read()
        self._triggers = self._courses = self._probability = self._trends = None
        _log.warning(self.off)

    def _open_triggers(self) -> None:
        self._triggers = self._opened("triggers", "Markers", 0.0, {"cluster": "none"}, "stim")

    def _open_probability(self) -> None:
        """Its rate is irregular, since a second that was not searched has no sample."""
        self._probability = self._opened("probability", "Probability", 0.0, {"seizure": "none"})

    def _open_trends(self) -> None:
        self._trends = self._opened("trends", "Trends", 0.0, TREND_UNITS)

    def _open_courses(self, rate_hz: float) -> None:
        self._courses, labels = None, [f"IC{place}" for place in range(1, self.components + 1)]
        self._courses = self._opened("components", "Components", rate_hz, dict.fromkeys(labels, "microvolts"))

    def _opened(self, role: str, kind: str, rate_hz: float, units: dict[str, str], channel_type: str = "misc") -> Any:
        """`units` has each channel's, by its label."""
        self._leave_room(1)
        if self.off:
            return None
        name = f"{self._bed}-{role}"
        info = lsl().StreamInfo(name, kind, len(units), rate_hz, "float32", OWN_SOURCE_PREFIX + name)
        info.set_channel_labels(list(units))
        info.set_channel_types([channel_type] * len(units))
        info.set_channel_units(list(units.values()))
        try:
            return open_outlet(info)
        except InputError:
            self._give_way()
            return None

    def _push(self, filters: Floats, clean: Chunk) -> None:
        if self._courses is not None:
            push(self._courses, filters @ clean.data, clean.stamps_s)
