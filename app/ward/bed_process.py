"""A bed in a process of its own. It runs only while its supervisor lives and its lease lasts.

The supervisor sends the lease's end once a second, or None for a stop. The bed answers None while it is well,
sends a number when its page for the ward listens on that port, and a text before it gives up.
"""

import contextlib
import logging
import os
import signal
import sys
import threading
import time
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

from ...algorithms import InputError
from ...pipeline import Settings

# A bed is dead this long after its lease, whatever it was doing, so another may then take its place.
GRACE_S = 4.0
CLOSING_S = 30.0
_LONGEST_WAIT_S = 5.0
_LAPSED = "It lost touch with the ward."
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Order:
    """`cause` says why the bed starts again; it is empty at the first start.

    `rig_outlets_off` says why it has no outlets for rigs, if so. With a `page_token`, it serves its page to the ward,
    on `page_host`.
    """

    settings: Settings
    out: Path | None
    memory_mb: float
    cause: str = ""
    rig_outlets_off: str = ""
    page_host: str = "127.0.0.1"
    page_token: str = field(default="", repr=False)


def run_bed(pipe: Connection, order: Order) -> None:
    from ...ui.bedside import DormantPage
    from ..running import monitor_until, run_until
    from .heartbeat import Heartbeat

    name, stopping, sending = order.settings.bed, threading.Event(), threading.Lock()
    heartbeat = Heartbeat(order.cause, order.rig_outlets_off)
    logging.basicConfig(format=f"ictara: {name}: %(message)s", force=True)
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=stopping.set).start())

    if sys.platform == "linux" and order.settings.cleaning.delay != "low":
        # A woken thread then waits its turn, rather than interrupt the one that woke it and holds the lock it needs.
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))

    def send(news: str | int | None) -> None:
        with sending, contextlib.suppress(OSError):
            pipe.send(news)

    def listen(lease_ends_s: float) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                if pipe.poll(max(0.0, min(_LONGEST_WAIT_S, lease_ends_s - time.monotonic()))):
                    if (renewed_s := pipe.recv()) is None:
                        break
                    lease_ends_s = renewed_s
                    if heartbeat.is_well:
                        send(None)
                elif time.monotonic() >= lease_ends_s:
                    send(_LAPSED)
                    break
        stopping.set()
        time.sleep(max(0.0, min(CLOSING_S, lease_ends_s + GRACE_S - time.monotonic())))
        os._exit(1)

    try:
        if (lease_ends_s := pipe.recv()) is None or time.monotonic() > lease_ends_s:
            raise InputError(_LAPSED)
        threading.Thread(target=listen, args=(lease_ends_s,), name="supervisor", daemon=True).start()
        show = partial(_log.warning, "The bedside page is at %s")
        sinks = [heartbeat, DormantPage(order.page_host, order.page_token, send)] if order.page_token else [heartbeat]
        run_until(stopping, lambda done: monitor_until(done, order.settings, order.out, sinks, show))
    except (InputError, OSError, EOFError) as error:
        send(str(error)[:1000])
    except Exception as error:
        _log.exception("The bed failed. Please report this:")
        send(f"It met a fault of Ictara's: {error!r}."[:1000])
    os._exit(0)  # Its files are closed, and a thread that hangs must not keep the name taken.
