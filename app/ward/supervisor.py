"""Keeping one machine's beds running: a bed that dies, hangs or swells is started again."""

import contextlib
import math
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from multiprocessing.connection import wait

from ...sinks import PageSettings, page_link
from ...ui.central import BedReport
from ..children import Child, warm_up
from .bed_process import CLOSING_S, Order, run_bed

_TICK_S, _ASK_EVERY_S = 0.2, 1.0
# Beds that start together would search LSL together, and fit their filters at the same moment ever after.
_BETWEEN_STARTS_S = 0.17
_FIRST_DELAY_S, _LONGEST_DELAY_S, _SETTLED_S = 0.5, 10.0, 60.0


@dataclass
class _Slot:
    order: Order
    child: Child | None = None
    restarts: int = 0
    trouble: str = ""
    last_words: str = ""
    unanswered: int = 0
    started_s: float = 0.0
    due_s: float = 0.0
    delay_s: float = _FIRST_DELAY_S
    kill_at_s: float = math.inf
    page_url: str = ""

    def report(self, is_loading: bool) -> BedReport:
        pid, page_url = (self.child.pid, self.page_url) if self.child else (None, "")
        return BedReport(pid, self.restarts, self.trouble, page_url=page_url, is_loading=is_loading)


class Supervisor:
    """Works on a thread of its own. A bed hangs once it has left `patience` questions, a second apart, unanswered."""

    def __init__(self, patience: int = 10) -> None:
        self._patience = patience
        self._wish: tuple[Mapping[str, Order], float] = ({}, math.inf)
        self._slots: dict[str, _Slot] = {}
        self._asked_s = self._started_s = -math.inf
        self._is_closing = False
        warm_up()
        self._thread = threading.Thread(target=self._keep, name="supervisor", daemon=True)
        self._thread.start()

    def tend(self, orders: Mapping[str, Order], lease_ends_s: float = math.inf) -> dict[str, BedReport]:
        """Have just these beds run, until that time on the monotonic clock. It returns at once."""
        self._wish = dict(orders), lease_ends_s
        is_loading = self._started_s == -math.inf  # The first start waits for the fork server.
        return {name: slot.report(is_loading) for name, slot in self._slots.copy().items()}

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def close(self, timeout_s: float = CLOSING_S + 5) -> None:
        self._is_closing = True
        self._thread.join(timeout_s)

    def _keep(self) -> None:
        try:
            while self._slots or not self._is_closing:
                self._listen()
                orders, lease_ends_s = ({}, 0.0) if self._is_closing else self._wish
                for name in orders.keys() - self._slots.keys():
                    self._slots[name] = _Slot(orders[name])
                for name in self._slots.keys() - orders.keys():
                    self._retire(name)
                if time.monotonic() - self._asked_s > _ASK_EVERY_S - _TICK_S / 2:
                    self._asked_s = time.monotonic()
                    for name in orders:
                        self._ask(self._slots[name], lease_ends_s)
                if time.monotonic() < lease_ends_s and time.monotonic() - self._started_s > _BETWEEN_STARTS_S:
                    idle = (self._slots[name] for name in orders if self._slots[name].child is None)
                    if slot := min(idle, key=lambda slot: slot.due_s, default=None):
                        self._start(slot)
                time.sleep(_TICK_S)
        finally:
            for slot in self._slots.values():
                if slot.child:
                    slot.child.pipe.close()

    def _listen(self) -> None:
        running = {slot.child.pipe: (slot, slot.child) for slot in self._slots.values() if slot.child}
        ready = wait(list(running), 0) if running else []
        for slot, child in (pair for pipe, pair in running.items() if pipe in ready):
            try:
                while child.pipe.poll():
                    slot.unanswered, news = 0, child.pipe.recv()
                    if isinstance(news, int):
                        slot.page_url = page_link(PageSettings(host=slot.order.page_host), news)
                    else:
                        slot.last_words = news or slot.last_words
            except (EOFError, OSError):
                ending = child.finish()
                self._ended(slot, slot.last_words or f"Its process {ending}.")

    def _ended(self, slot: _Slot, trouble: str) -> None:
        now_s = time.monotonic()
        slot.delay_s = _FIRST_DELAY_S if now_s - slot.started_s > _SETTLED_S else slot.delay_s
        slot.child, slot.trouble, slot.due_s, slot.kill_at_s = None, trouble, now_s + slot.delay_s, math.inf
        slot.delay_s = min(2 * slot.delay_s, _LONGEST_DELAY_S)

    def _start(self, slot: _Slot) -> None:
        if time.monotonic() < slot.due_s:
            return
        slot.restarts += bool(slot.trouble)
        slot.unanswered, slot.last_words, slot.page_url, slot.started_s = 0, "", "", time.monotonic()
        try:
            slot.child = Child(run_bed, replace(slot.order, cause=slot.trouble or slot.order.cause))
        except (OSError, EOFError) as error:
            self._ended(slot, f"Its process could not be started: {error}.")
        else:
            orders, lease_ends_s = self._wish  # Read anew: the first start waits for the imports, perhaps for long.
            with contextlib.suppress(OSError):
                slot.child.pipe.send(lease_ends_s if slot.order.settings.bed in orders else None)
        self._started_s = time.monotonic()

    def _ask(self, slot: _Slot, lease_ends_s: float) -> None:
        if (child := slot.child) is None:
            return
        if slot.unanswered >= self._patience:
            slot.last_words = slot.last_words or "Its process hung."
            child.kill()
        elif child.memory_mb > slot.order.memory_mb:
            slot.last_words = f"Its process took over {slot.order.memory_mb:g} MB, the ward's `memory_mb`."
            child.kill()
        else:
            slot.unanswered += 1
            with contextlib.suppress(OSError):
                child.pipe.send(lease_ends_s)

    def _retire(self, name: str) -> None:
        slot = self._slots[name]
        if slot.child is None:
            del self._slots[name]
        elif slot.kill_at_s == math.inf:
            slot.kill_at_s = time.monotonic() + CLOSING_S
            with contextlib.suppress(OSError):
                slot.child.pipe.send(None)
        elif time.monotonic() > slot.kill_at_s:
            slot.child.kill()
