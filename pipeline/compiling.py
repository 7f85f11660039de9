"""Compiling the kernels that are not on disk yet, in a process for each core, and saying how far that has come."""

import atexit
import contextlib
import gc
import logging
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import filelock
import psutil
from numba.core import event

from ..algorithms import counted, kernel_count, kernel_folder

_log = logging.getLogger(__name__)
_TOLD_EVERY_S = 10.0
_PATIENCE_S = 900.0  # with another process that compiles
_MEMORY_OF_COMPILER_MB = 600
_JOB_DONE = b"\n"  # Any other line from a compiler names a kernel that it has compiled.
Job = Callable[[], object]
"""It calls some kernels, and can be pickled."""


class _NotOnDisk(BaseException):
    """No stage may take this for a failure of its own."""


class _Refusal(event.Listener):
    def __init__(self) -> None:
        self._thread = threading.current_thread()

    def on_start(self, event: Any) -> None:
        if threading.current_thread() is self._thread:
            raise _NotOnDisk

    def on_end(self, event: Any) -> None:
        pass


class _Reporter(event.Listener):
    """numba also compiles the parts of a kernel, and those are not counted."""

    def __init__(self) -> None:
        self._depth = 0

    def on_start(self, event: Any) -> None:
        self._depth += 1

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if not self._depth:
            _answer(f"{event.data['dispatcher'].py_func.__qualname__}\n".encode())


def runs_from_disk(job: Job) -> bool:
    """Run it, unless that would compile something."""
    try:
        with event.install_listener("numba:compile", _Refusal()):
            job()
    except _NotOnDisk:
        return False
    return True


def run_compiled(whole: Job, parts: Sequence[Job]) -> None:
    """Run `whole`. If it lacks kernels, its `parts` are compiled side by side first. Give the longest first."""
    if runs_from_disk(whole):
        return
    if (folder := kernel_folder()) is None:
        _log.warning(
            "Compiling the numerical kernels, which takes minutes. There is no folder to keep them in, so every start "
            "does so. Set NUMBA_CACHE_DIR to a folder that can be written to."
        )
        whole()
        return
    # A ward's beds all come here at once. One compiles, and the others then find its kernels.
    with _turn_at(filelock.FileLock(folder / "compiling.lock")) as has_waited:
        if not (has_waited and runs_from_disk(whole)):
            if sys.executable and not getattr(sys, "frozen", False):
                _Compilers(parts).run()
            whole()


@contextlib.contextmanager
def _turn_at(lock: filelock.BaseFileLock) -> Iterator[bool]:
    """Gives whether it had to wait. A lock that cannot be had only costs time, so it is gone without."""
    has_waited = False
    with contextlib.suppress(OSError, NotImplementedError):
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            has_waited = True
            _log.warning("Waiting for another process that is compiling the numerical kernels.")
            lock.acquire(timeout=_PATIENCE_S, poll_interval=0.5)
    try:
        yield has_waited
    finally:
        lock.release()


class _Compilers:
    def __init__(self, jobs: Sequence[Job]) -> None:
        self._jobs, self._unfinished, self._compiled = deque(jobs), set(jobs), set[bytes]()

    def run(self) -> None:
        count, began_s = min(len(self._jobs), _affordable_processes()), time.monotonic()
        _log.warning("Compiling the numerical kernels. They are kept, so only the first start waits for this.")
        threads = [threading.Thread(target=self._drive, name="compiler", daemon=True) for _ in range(count)]
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive():
                thread.join(_TOLD_EVERY_S - (time.monotonic() - began_s) % _TOLD_EVERY_S)
                if thread.is_alive():
                    done, spent_s = len(self._compiled), time.monotonic() - began_s
                    _log.warning("%d of at most %d kernels after %.0f s.", done, max(done, kernel_count()), spent_s)
        rest = " A compiler has stopped, so the rest takes longer." * bool(self._unfinished)
        _log.warning(
            "Compiled %s in %.0f s.%s", counted(len(self._compiled), "kernel"), time.monotonic() - began_s, rest
        )

    def _drive(self) -> None:
        command = [sys.executable, "-P", "-c", f"import {__name__} as each; each.serve()"]
        pipe, silent = subprocess.PIPE, subprocess.DEVNULL
        with (
            contextlib.suppress(OSError, IndexError),
            subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=silent, env=_environment()) as compiler,
        ):
            assert compiler.stdin and compiler.stdout
            atexit.register(compiler.kill)  # A bed that stops does not wait for its kernels.
            while compiler.poll() is None:
                pickle.dump(job := self._jobs.popleft(), compiler.stdin)
                compiler.stdin.flush()
                for answer in compiler.stdout:
                    if answer == _JOB_DONE:
                        self._unfinished.discard(job)
                        break
                    self._compiled.add(answer)
                else:
                    return


def _affordable_processes() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, psutil.virtual_memory().available // (_MEMORY_OF_COMPILER_MB * 10**6)))


def _environment() -> dict[str, str]:
    """The compilers must find this copy of Ictara, wherever the program found it."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), "OPENBLAS_NUM_THREADS": "1"}


def _answer(line: bytes) -> None:
    os.write(sys.stdout.fileno(), line)  # If the program has gone, this ends the compiler.


def serve() -> None:
    """A compiler's whole life."""
    gc.disable()  # Looking for garbage among numba's many objects would take a fifth of the time.
    with event.install_listener("numba:compile", _Reporter()), contextlib.suppress(EOFError):
        while True:
            pickle.load(sys.stdin.buffer)()
            _answer(_JOB_DONE)
    os._exit(0)  # To free it all would take seconds.
