"""An LSL stream beside the EEG, such as a camera's frame numbers or a button, followed through its absences."""

import threading
import time
from collections.abc import Callable
from typing import Any

from .line import SILENT_S, Line
from .streams import Advert, look_around, lsl

_STOP_S = 3.0
_INLET_BUFFER_S = 60
_TOLD_S = 5.0
_STALLED_S = 5.0
_PULL_S = 0.1


class SideStream:
    """`take` gets each sample's first value and its local LSL time, on this stream's own thread.

    `problem` says why samples may be missed, and is empty before the first look.
    """

    def __init__(self, name: str, take: Callable[[str | float, float], object]) -> None:
        self.name, self._take, self.problem = name, take, ""
        self.is_regular = self._is_sampled = False
        self._heard_s = 0.0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="side stream", daemon=True)

    @property
    def has_stalled(self) -> bool:
        """Whether a line of numbers that states a rate has stopped sending."""
        return self._is_sampled and time.monotonic() - self._heard_s > _STALLED_S

    def start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(_STOP_S)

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
        if advert.channels < 1:
            self.problem = "it has no channels"
            return
        line = Line(advert, _INLET_BUFFER_S, on_our_clock=True)
        try:
            line.open()
            self.is_regular, self._is_sampled = advert.rate_hz > 0, advert.rate_hz >= 1 and advert.is_numeric
            self.problem, self._heard_s = "", time.monotonic()
            looked_s = self._heard_s
            while not self._stopping.is_set():
                if self._pull(line.inlet):
                    self._heard_s = time.monotonic()
                    line.heard()
                else:
                    line.mend()
                self.problem = _problem_of(line)
                if not line.is_answering and time.monotonic() - looked_s > SILENT_S:
                    # A frozen sender may yet deliver its backlog, so hang up only once a successor is there.
                    uids = {each.uid for each in look_around(name=self.name) if not each.is_ours}
                    if uids and advert.uid not in uids:
                        return
                    looked_s = time.monotonic()
        finally:
            line.close()

    def _pull(self, inlet: Any) -> bool:
        try:
            sample, stamp_s = inlet.pull_sample(_PULL_S)
        except UnicodeDecodeError as error:  # Its stamp is lost with it, but it has only just come.
            sample, stamp_s = [bytes(error.object).decode("latin-1")], lsl().local_clock()
        if sample:
            self._take(sample[0], stamp_s)
        return bool(sample)


def _problem_of(line: Line) -> str:
    if not line.is_answering:
        return "it does not answer"
    return "its connection died unnoticed, and has just been made anew" * (time.monotonic() - line.mended_s < _TOLD_S)
