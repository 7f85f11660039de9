"""A simulated patient, with an amplifier on LSL and, if PyAV is there, a camera."""

import asyncio
import contextlib
import importlib.util
import math
import threading
import time
from collections.abc import AsyncIterator
from dataclasses import replace

from ...algorithms import Floats
from ...evaluation import Scenario, simulate
from ...stream.lsl import Replay
from .camera import drawn_camera

LONGEST_S = 3 * 3600.0
HAS_CAMERA = importlib.util.find_spec("av") is not None
NO_CAMERA = "For a picture of the patient too, install PyAV: pip install 'ictara[video]'"
# The first seizure then begins at 18 s, so that nobody waits long for its alert.
_SKIPPED_SAMPLES = 7 * 256


@contextlib.asynccontextmanager
async def simulated_patient(
    scenario: Scenario, stream: str, seconds: float | None, ended: asyncio.Event
) -> AsyncIterator[str]:
    """Gives the camera's address, or "". The EEG begins once it is read, and `ended` is set when it is over."""
    ready, done, loop, began_s = threading.Event(), threading.Event(), asyncio.get_running_loop(), math.inf

    def amplifier() -> None:
        nonlocal began_s
        try:
            recording = simulate(scenario).recording
            recording.read(0, 1)
            samples = min(round((seconds or LONGEST_S) * 256), recording.samples - _SKIPPED_SAMPLES)

            def read(first: int, last: int) -> Floats:
                return recording.read(first + _SKIPPED_SAMPLES, last + _SKIPPED_SAMPLES)

            replay = Replay(replace(recording, samples=samples, read=read), stream)
            ready.set()
            replay.wait_for_reader(done)
            began_s = time.monotonic() - _SKIPPED_SAMPLES / 256
            replay.play(done, linger_s=0.3)
        finally:
            ready.set()
            with contextlib.suppress(RuntimeError):  # The loop has closed.
                loop.call_soon_threadsafe(ended.set)

    threading.Thread(target=amplifier, daemon=True).start()
    async with contextlib.AsyncExitStack() as stack:
        stack.callback(done.set)
        camera = ""
        if HAS_CAMERA:
            drawn = drawn_camera(scenario.seizures, lambda: max(0.0, time.monotonic() - began_s))
            camera = await stack.enter_async_context(drawn)
        await asyncio.to_thread(ready.wait)
        yield camera
