"""Running a coroutine until another thread or a signal asks it to stop."""

import asyncio
import contextlib
import sys
import threading
from collections.abc import Awaitable, Callable


def run_until(flag: threading.Event, work: Callable[[asyncio.Event], Awaitable[None]]) -> None:
    """`work` gets an event that is set soon after `flag` is."""

    async def main() -> None:
        stopping, loop = asyncio.Event(), asyncio.get_running_loop()

        def relay() -> None:
            flag.wait()
            with contextlib.suppress(RuntimeError):  # The loop has closed.
                loop.call_soon_threadsafe(stopping.set)

        threading.Thread(target=relay, daemon=True).start()
        try:
            await work(stopping)
        finally:
            flag.set()

    # aiomqtt needs add_reader, which Windows' default loop lacks.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop if sys.platform == "win32" else None) as runner:
        runner.run(main())
