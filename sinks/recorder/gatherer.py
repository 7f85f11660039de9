"""Small chunks, kept back until a file can take them."""

import threading
from collections.abc import Callable

from ...stream import Chunk


class Gatherer:
    """Gives `on_run` unbroken chunks and the time of the first, as soon as they complete a record or meet a gap.

    Records are counted as a `Recorder` counts them: from the first sample, and anew after each gap.
    """

    def __init__(self, record_samples: int, on_run: Callable[[list[Chunk], float], object]) -> None:
        self._record, self._on_run, self._lock = record_samples, on_run, threading.RLock()
        self._run: list[Chunk] = []
        self._stop: int | None = None
        self._due, self._unix_s = 0, 0.0

    def add(self, chunk: Chunk, unix_s: float) -> None:
        with self._lock:
            if chunk.start != self._stop:
                self.flush()
                self._due = chunk.start
            if not self._run:
                self._unix_s = unix_s
            self._run.append(chunk)
            self._stop = stop = chunk.stop
            if stop >= self._due:  # So also at the first chunk after a gap, which closes the file before it.
                self._due = stop + self._record - (stop - self._due) % self._record
                self.flush()

    def flush(self) -> None:
        with self._lock:
            run, self._run = self._run, []
            if run:
                self._on_run(run, self._unix_s)
