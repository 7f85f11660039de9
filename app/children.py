"""Child processes that share one copy of the imports and the compiled kernels."""

import contextlib
import logging
import multiprocessing
import signal
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

import psutil


def _context() -> Any:
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    # Each child imports its parent's main script, which on a worker is Dask's.
    context.set_forkserver_preload([f"{__package__}.preload", *["dask.__main__"] * ("dask" in sys.modules)])
    return context


def warm_up() -> None:
    """Begin loading now what the first child will need. It returns at once."""
    if _context().get_start_method() == "forkserver":
        from multiprocessing import forkserver

        forkserver.ensure_running()


class Child:
    """Runs `work(pipe, *arguments)`. Each side sees the other's death as the end of the pipe."""

    def __init__(self, work: Callable[..., object], *arguments: object) -> None:
        # A Dask worker is a daemon, and those may have no children lest they be orphaned. Ours watch their pipe.
        multiprocessing.current_process().daemon = False
        context = _context()
        self.pipe: Connection
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_begin, args=(work, theirs, *arguments), daemon=True)
        with theirs:
            self._process.start()
        self.pid: int = self._process.pid
        # Unlike multiprocessing's handle, this one still works if the fork server has died.
        self._handle: psutil.Process | None = None
        with contextlib.suppress(psutil.Error):
            self._handle = psutil.Process(self.pid)

    @property
    def memory_mb(self) -> float:
        with contextlib.suppress(psutil.Error):
            return self._handle.memory_info().rss / 1e6 if self._handle else 0.0
        return 0.0

    def kill(self) -> None:
        with contextlib.suppress(psutil.Error):
            if self._handle:
                self._handle.kill()

    def finish(self, patience_s: float = 0.5) -> str:
        """Make sure that it has ended, and say how it did."""
        self.pipe.close()
        self._process.join(patience_s)
        self.kill()
        code = self._process.exitcode
        if code is not None and -code in tuple(signal.Signals):
            return f"was ended by {signal.Signals(-code).name}"
        return "was stopped" if code == 0 else "crashed"


def _begin(work: Callable[..., object], pipe: Connection, *arguments: object) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the parent decides what follows.
    logging.basicConfig(format="ictara: %(message)s")
    work(pipe, *arguments)
