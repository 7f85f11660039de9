"""A thread with a bounded queue, so that slow or failing work delays nothing else."""

import contextlib
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from ..algorithms import InputError

_log = logging.getLogger(__name__)
_STUCK_S = 5.0
# A fault stays in view this long, so that one which comes and goes is one alarm.
_LINGER_S = 5.0


def show_thread_name() -> None:
    """Tell Linux this thread's name, for `top -H`. Python does so itself from 3.14 on."""
    with contextlib.suppress(OSError):
        Path("/proc/thread-self/comm").write_bytes(threading.current_thread().name.encode(errors="replace"))


class Worker:
    """Runs jobs in order. Past `limit` the oldest are dropped and counted, except those of no weight."""

    def __init__(
        self, name: str, limit: float, clock: Callable[[], float] = time.monotonic, *, stuck_s: float = _STUCK_S
    ) -> None:
        self.name, self.limit, self._clock, self._stuck_s = name, limit, clock, stuck_s
        self._jobs: deque[tuple[Callable[[], object], float, float]] = deque()  # with its weight, and when it came
        # Bare locks, since a Condition costs more than a small job. The idle thread waits for the bell's release.
        self._lock, self._bell = threading.Lock(), threading.Lock()
        self._bell.acquire()
        self._queued_s: float | None = None  # of the job in hand
        self._is_idle = self._closing = False
        self._failure, self._failed_s = "", -math.inf
        self.backlog = self.dropped = 0.0
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()

    @property
    def lag_s(self) -> float:
        """How long the job in hand has been waiting and running."""
        queued_s = self._queued_s
        return 0.0 if queued_s is None else self._clock() - queued_s

    @property
    def problem(self) -> str:
        if self._failure and self._clock() - self._failed_s < _LINGER_S:
            return self._failure
        return "it is stuck or too slow" if self.lag_s > self._stuck_s else ""

    def submit(self, work: Callable[[], object], weight: float = 0.0) -> None:
        with self._lock:
            self._jobs.append((work, weight, self._clock()))
            self.backlog += weight
            if self.backlog > self.limit:
                self._drop_oldest()
            was_idle, self._is_idle = self._is_idle, False
        if was_idle:
            self._bell.release()

    def close(self, timeout_s: float = 10.0) -> bool:
        """Finish what is queued. False if that took too long, and the rest was dropped."""
        self._closing = True
        self.submit(bool)
        self._thread.join(timeout_s)
        with self._lock:
            self._jobs.clear()
        return not self._thread.is_alive()

    def _drop_oldest(self) -> None:
        while self.backlog > self.limit and (oldest := next((job for job in self._jobs if job[1]), None)):
            self._jobs.remove(oldest)
            self.backlog, self.dropped = self.backlog - oldest[1], self.dropped + oldest[1]
            self._failure, self._failed_s = "it cannot keep up, and data was dropped", self._clock()

    def _work(self) -> None:
        show_thread_name()
        while True:
            with self._lock:
                if self._jobs:
                    work, weight, self._queued_s = self._jobs.popleft()
                    self.backlog = self.backlog - weight if self._jobs else 0.0
                else:
                    work, self._queued_s, self._is_idle = None, None, True
                    if self._closing:
                        return
            if work is None:
                self._bell.acquire()
                continue
            try:
                work()
            except Exception as error:  # Whatever went wrong must become an alarm, not a dead thread.
                failure = getattr(error, "strerror", None) or str(error) or type(error).__name__
                if failure != self._failure and not isinstance(error, OSError | InputError):
                    _log.exception("The %s failed. Please report this:", self.name)
                self._failure, self._failed_s = failure, self._clock()
