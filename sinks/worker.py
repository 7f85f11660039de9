"""A thread with a bounded queue, so that slow or failing work delays nothing else."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from ..algorithms import InputError

_log = logging.getLogger(__name__)
_STUCK_S = 5.0
# A fault stays in view this long, so that one which comes and goes is one alarm.
_LINGER_S = 5.0


@dataclass(frozen=True)
class _Job:
    work: Callable[[], object]
    weight: float
    queued_s: float


class Worker:
    """Runs jobs in order. Past `limit` the oldest are dropped and counted, except those of no weight."""

    def __init__(
        self,
        name: str,
        limit: float,
        clock: Callable[[], float] = time.monotonic,
        *,
        rest_s: float = 0.0,
        stuck_s: float = _STUCK_S,
    ) -> None:
        """With `rest_s`, it sleeps that long once idle, so that many small jobs cost one wake-up."""
        self.name, self.limit, self._clock, self._rest_s = name, limit, clock, rest_s
        self._stuck_s = stuck_s
        self._jobs: deque[_Job] = deque()
        self._changed = threading.Condition()
        self._running: _Job | None = None
        self._closing = False
        self._failure, self._failed_s = "", -math.inf
        self.backlog = self.dropped = 0.0
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()

    @property
    def lag_s(self) -> float:
        """How long the job in hand has been waiting and running."""
        job = self._running
        return 0.0 if job is None else self._clock() - job.queued_s

    @property
    def problem(self) -> str:
        if self._clock() - self._failed_s < _LINGER_S:
            return self._failure
        return "it is stuck or too slow" if self.lag_s > self._stuck_s else ""

    def submit(self, work: Callable[[], object], weight: float = 0.0) -> None:
        with self._changed:
            self._jobs.append(_Job(work, weight, self._clock()))
            self.backlog += weight
            while self.backlog > self.limit and (oldest := next((job for job in self._jobs if job.weight), None)):
                self._jobs.remove(oldest)
                self.backlog, self.dropped = self.backlog - oldest.weight, self.dropped + oldest.weight
                self._failure, self._failed_s = "it cannot keep up, and data was dropped", self._clock()
            self._changed.notify()

    def close(self, timeout_s: float = 10.0) -> bool:
        """Finish what is queued. False if that took too long, and the rest was dropped."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(timeout_s)
        with self._changed:
            self._jobs.clear()
        return not self._thread.is_alive()

    def _work(self) -> None:
        while True:
            if self._rest_s and not self._jobs and not self._closing:
                self._running = None
                time.sleep(self._rest_s)
            with self._changed:
                self._running = None
                self._changed.wait_for(lambda: self._jobs or self._closing)
                if not self._jobs:
                    return
                job = self._running = self._jobs.popleft()
                self.backlog = self.backlog - job.weight if self._jobs else 0.0
            try:
                job.work()
            except Exception as error:  # Whatever went wrong must become an alarm, not a dead thread.
                failure = getattr(error, "strerror", None) or str(error) or type(error).__name__
                if failure != self._failure and not isinstance(error, OSError | InputError):
                    _log.exception("The %s failed. Please report this:", self.name)
                self._failure, self._failed_s = failure, self._clock()
            del job
