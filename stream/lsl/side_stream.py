"""An LSL stream beside the EEG, such as a camera's frame numbers or a button, followed through its absences."""

import threading
from collections.abc import Callable
from typing import Any

from .streams import Advert, look_around, lsl

_ANSWER_S = 3.0
_PULL_S = 0.1


class SideStream:
    """`take` gets each sample's first value and its local LSL time, on this stream's own thread.

    `problem` says why nothing can come, and is empty before the first look.
    """

    def __init__(self, name: str, take: Callable[[str | float, float], object]) -> None:
        self.name, self._take, self.problem = name, take, ""
        self.is_regular = False
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="side stream", daemon=True)

    def start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(_ANSWER_S)

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                found = [each for each in look_around(name=self.name) if not each.is_ours]
                if len(found) == 1:
                    self._follow(found[0])
                else:  # Of two, one may be the next bed's.
                    self.problem = f"{len(found)} streams bear that name" if found else "it is not in reach"
            except Exception as error:  # Whatever went wrong must become an alarm, not a dead thread.
                self.problem = "its connection broke" if isinstance(error, lsl().util.LostError) else f"{error}"[:200]
            self._stopping.wait(1)

    def _follow(self, advert: Advert) -> None:
        inlet = lsl().StreamInlet(advert.info, 60, recover=False, processing_flags=lsl().proc_clocksync)
        try:
            inlet.time_correction(_ANSWER_S)
            inlet.open_stream(_ANSWER_S)
            self.problem, self.is_regular = "", advert.rate_hz > 0
            while not self._stopping.is_set():
                self._pull(inlet)
        finally:
            inlet.close_stream()

    def _pull(self, inlet: Any) -> None:
        try:
            sample, stamp_s = inlet.pull_sample(_PULL_S)
        except UnicodeDecodeError as error:  # Its stamp is lost with it, but it has only just come.
            sample, stamp_s = [bytes(error.object).decode("latin-1")], lsl().local_clock()
        if sample:
            self._take(sample[0], stamp_s)
