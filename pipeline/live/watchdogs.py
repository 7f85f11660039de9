"""What can go wrong around a live bed, turned into technical alarms."""

import logging
import math
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ...events import condition
from ...sinks import Sink
from ...stream.lsl import Connected, Received
from .admission import Admission

_log = logging.getLogger(__name__)
NO_EEG_S = 2.4
_BEHIND_S, _CAUGHT_UP_S = 2.0, 0.5
_SINK_FAULT_S = 10.0


@dataclass
class Link:
    """What was last heard from the source. `absence` says why there is no connection, if there is none."""

    connection: Connected | None = None
    latest: Received | None = None
    absence: str = ""
    heard_s: float = math.inf


class Watchdogs:
    def __init__(self, link: Link, folder: Path, low_disk_mb: float) -> None:
        self._link, self._folder, self._low_disk_mb = link, folder, low_disk_mb
        self._reported: dict[str, str] = {}
        self._sink_faults_s: dict[str, float] = {}
        self._free_mb = math.inf

    def begin(self, admission: Admission) -> None:
        """Clear the last process's alarms. Those that still hold come back."""
        self._reported = {}
        for name in admission.alarms.conditions:
            admission.logbook.report(condition(name, "", admission.now_s))

    def measure_disk(self) -> None:
        self._free_mb = shutil.disk_usage(self._folder).free / 1e6

    def sink_failed(self, sink: Sink, steady_s: float) -> None:
        """Call while handling the sink's exception."""
        name = type(sink).__name__
        if name not in self._sink_faults_s:
            _log.exception("%s failed. Please report this:", name)
        self._sink_faults_s[name] = steady_s

    def check(self, admission: Admission, sinks: Iterable[Sink], steady_s: float) -> None:
        """Report each condition that has changed."""
        silent_s = steady_s - self._link.heard_s
        problems = self._of_source(silent_s) | self._of_engine(admission) | self._of_outputs(admission, steady_s)
        if not admission.record.is_occupied:
            problems["no_eeg"] = problems["wrong_rate"] = ""
        for sink in sinks:
            problems |= sink.problems()
        for name, problem in problems.items():
            if problem != self._reported.get(name):
                self._reported[name] = problem
                since_s = max(0.0, admission.now_s - silent_s) if name == "no_eeg" and problem else None
                admission.logbook.report(condition(name, problem, admission.now_s, since_s=since_s))

    def _of_source(self, silent_s: float) -> dict[str, str]:
        link, wrong_rate = self._link, ""
        if link.connection and link.latest and link.latest.wrong_rate_hz:
            wrong_rate = self._reported.get("wrong_rate") or (
                f"Samples come at about {link.latest.wrong_rate_hz:.0f} Hz, not the stated "
                f"{link.connection.layout.rate_hz:g} Hz. Correct the amplifier's rate, or find where samples are lost."
            )
        no_eeg = f"No EEG. {link.absence or 'The amplifier sends nothing. Check it and its cable.'}"
        return {"no_eeg": no_eeg * (silent_s > NO_EEG_S), "wrong_rate": wrong_rate}

    def _of_engine(self, admission: Admission) -> dict[str, str]:
        worker = admission.engine.worker
        is_behind = worker.lag_s > (_CAUGHT_UP_S if admission.alarms.has("behind") else _BEHIND_S)
        return {
            "behind": "Processing has fallen behind or hangs, so alerts come late. Free the processor." * is_behind,
            "engine": "" if is_behind or not worker.problem else f"The engine is failing: {worker.problem}.",
        }

    def _of_outputs(self, admission: Admission, steady_s: float) -> dict[str, str]:
        failed = [name for name, failed_s in self._sink_faults_s.items() if steady_s - failed_s < _SINK_FAULT_S]
        disk = f"The disk is filling: under {self._low_disk_mb:g} MB are free. Make room."
        disk *= self._free_mb < self._low_disk_mb
        if cause := admission.logbook.problem or admission.files.problem:
            disk = f"Events and results cannot be saved: {cause}. Check the disk."
        return {"disk": disk, "sink": f"An output is failing: {', '.join(failed)}." * bool(failed)}
