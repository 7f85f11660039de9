"""A recording played as an LSL amplifier."""

import threading
import time
from collections.abc import Callable

import numpy as np

from ..files import Recording
from .description import stream_info
from .streams import lsl, open_outlet

_CHUNK_S = 1 / 32
# liblsl drops what a reader has not yet taken when the outlet closes.
_LINGER_S = 1.5


class Replay:
    """Stamps keep the recording's own spacing, gaps included, so above `speed` 1 they run ahead of the clock."""

    def __init__(self, recording: Recording, name: str, speed: float = 1.0) -> None:
        self._recording, self._speed = recording, speed
        info = stream_info(name, f"ictara-replay:{name}", recording.layout)
        info.desc().append_child_value("replay_speed", repr(speed))
        self._outlet = open_outlet(info, 360)

    def wait_for_reader(self, stopping: threading.Event) -> None:
        while not stopping.is_set() and not self._outlet.wait_for_consumers(0.1):
            pass

    def play(
        self, stopping: threading.Event, progress: Callable[[int], object] = int, linger_s: float = _LINGER_S
    ) -> None:
        """Send the whole recording, telling `progress` each number of samples sent, and close the outlet."""
        rate_hz, began_s, first_stamp_s = self._recording.layout.rate_hz, time.monotonic(), lsl().local_clock()
        size = max(1, round(_CHUNK_S * rate_hz * max(1.0, self._speed)))
        for block in self._recording.chunks(size * 32):
            for first in range(0, block.samples, size):
                chunk = block.part(first, first + size)
                if stopping.wait(max(0.0, began_s + chunk.stop / rate_hz / self._speed - time.monotonic())):
                    del self._outlet
                    return
                stamps_s = first_stamp_s + np.arange(chunk.start + 1, chunk.stop + 1) / rate_hz
                self._outlet.push_chunk(chunk.data.T, stamps_s.tolist())
                progress(chunk.samples)
        stopping.wait(linger_s)
        del self._outlet
