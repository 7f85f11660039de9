"""Which worker runs which bed, such that no bed ever runs in two places.

Each answer of a worker carries a ticket: the time on its own clock. The ward hands the ticket back with its next
orders, and those hold until `LEASE_S` after the ticket. So, however late a message comes, a worker's beds are dead
`LEASE_S + GRACE_S` after its last answer, and only then are they placed again. No two clocks need agree.
"""

import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from urllib.parse import urlsplit

from ...ui.central import BedReport
from .bed_process import GRACE_S, Order
from .ports import rig_objection

LEASE_S = 10.0
_MARGIN_S = 0.5
_NO_ROOM = "No worker has room for it. Start another worker, or raise `beds_per_thread` or LSL's PortRange."


@dataclass(frozen=True)
class Answer:
    """At `since_s` the ward first called this process, and its machine had LSL ports for `room` beds."""

    ticket_s: float
    room: int
    reports: dict[str, BedReport] = field(default_factory=dict)
    since_s: float = 0.0


@dataclass
class _Worker:
    threads: int
    answer: Answer
    answered_s: float


class Placement:
    def __init__(
        self, orders: Mapping[str, Order], beds_per_thread: int, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._orders, self._beds_per_thread, self._clock = dict(orders), beds_per_thread, clock
        self._workers: dict[str, _Worker] = {}
        self._homes: dict[str, str] = {}
        self._earlier_restarts: Counter[str] = Counter()

    def heard(self, address: str, threads: int, answer: Answer) -> None:
        if address in self._workers and self._workers[address].answer.since_s != answer.since_s:
            self._count_restarts(address, f"Its worker {address} was restarted.")
        self._workers[address] = _Worker(threads, answer, self._clock())

    def message(self, address: str) -> tuple[dict[str, Order], float | None]:
        """The worker's orders and its ticket."""
        worker = self._workers.get(address)
        orders = {name: self._orders[name] for name, home in self._homes.items() if home == address}
        return orders, worker.answer.ticket_s if worker else None

    def settle(self) -> None:
        """Give up the workers whose beds must be dead by now, and place every bed that has no home."""
        now_s = self._clock()
        for address, worker in list(self._workers.items()):
            if now_s - worker.answered_s > LEASE_S + GRACE_S + _MARGIN_S:
                self._count_restarts(address, f"Its worker {address} was lost.")
                for name in self.message(address)[0]:
                    del self._homes[name]
                del self._workers[address]
        loads = Counter(self._homes.values())
        on_host = Counter(map(_host, self._homes.values()))
        # A worker that was first called later has seen the others' outlets, and so understates its machine's room.
        rooms = {_host(address): 0 for address in self._workers}
        for address, worker in self._workers.items():
            rooms[_host(address)] = max(rooms[_host(address)], worker.answer.room)
        for name in [name for name in self._orders if name not in self._homes]:
            shares = {
                address: (loads[address] + 1) / worker.threads
                for address, worker in self._workers.items()
                if not self._is_late(worker) and on_host[_host(address)] < rooms[_host(address)]
            }
            address = min(shares, key=shares.__getitem__, default=None)
            if address is None or shares[address] > self._beds_per_thread:
                break
            self._homes[name] = address
            # Any machine may come to run all the beds, and none must then lack a port that a rig has taken.
            objection = rig_objection(rooms[_host(address)], self._orders.values())
            self._orders[name] = replace(
                self._orders[name], rig_outlets_off=objection, page_host=urlsplit(address).hostname or "127.0.0.1"
            )
            loads[address] += 1
            on_host[_host(address)] += 1

    def dismiss(self) -> None:
        """From now on, no bed is to run."""
        self._orders, self._homes = {}, {}

    @property
    def is_empty(self) -> bool:
        """Whether the workers that answer run no bed."""
        return not any(worker.answer.reports for worker in self._workers.values() if not self._is_late(worker))

    def reports(self) -> dict[str, BedReport]:
        reports = {}
        for name, order in self._orders.items():
            address = self._homes.get(name, "")
            if (worker := self._workers.get(address)) is None:
                report = BedReport(trouble=f"{order.cause} {_NO_ROOM}".strip())
            else:
                report = worker.answer.reports.get(name, BedReport())
                if self._is_late(worker):
                    report = BedReport(None, report.restarts, f"Its worker {address} does not answer.")
            restarts = report.restarts + self._earlier_restarts[name]
            reports[name] = replace(report, restarts=restarts, trouble=report.trouble or order.cause, worker=address)
        return reports

    def _count_restarts(self, address: str, cause: str) -> None:
        for name in self.message(address)[0]:
            self._earlier_restarts[name] += 1 + self._workers[address].answer.reports.get(name, BedReport()).restarts
            self._orders[name] = replace(self._orders[name], cause=cause)

    def _is_late(self, worker: _Worker) -> bool:
        return self._clock() - worker.answered_s > LEASE_S / 2


def _host(address: str) -> str:
    return address.rpartition(":")[0]
