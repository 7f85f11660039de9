"""One cadence for all of a process's timers, so that they share a wake-up."""

import os
import time

_GOLDEN = 0.6180339887
_MARGIN_S = 0.001  # A timer may fire a little early.


def _phased_s() -> float:
    """Each process has its own phase, or a ward's beds would all want the processor at once."""
    return time.monotonic() + os.getpid() * _GOLDEN


def present_second() -> int:
    return int(_phased_s())


def until_next_second_s() -> float:
    return 1 + _MARGIN_S - _phased_s() % 1
