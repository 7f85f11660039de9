"""A ward's beds on Dask workers. They are not Dask tasks, since Dask may run a task twice."""

import asyncio
import contextlib
import logging
import secrets
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...algorithms import InputError
from ...ui.central import BedReport
from ..cluster import CONNECTION_ERRORS, dask_client, unreachable
from .bed_process import CLOSING_S, Order
from .placement import LEASE_S, Answer, Placement
from .ports import PortRange
from .supervisor import Supervisor

_CALL_EVERY_S = 1.0
_FORGET_S = 120.0
_log = logging.getLogger(__name__)
# A worker would log each of the ward's calls, and so bury all else.
logging.getLogger("distributed.worker").addFilter(lambda record: record.args != ("_tend",))


@dataclass
class _Tenant:
    supervisor: Supervisor
    room: int
    since_s: float
    called_s: float


# On a worker: the wards that have called, each under the mark that it left in its folder.
_tenants: dict[Path, _Tenant] = {}


def _tend(mark: Path, orders: dict[str, Order], ticket_s: float | None) -> Answer:
    """Runs on a worker."""
    now_s = time.monotonic()
    for key in [
        key for key, each in _tenants.items() if now_s - each.called_s > _FORGET_S or not each.supervisor.is_alive
    ]:
        _tenants.pop(key).supervisor.close(0)
    if mark not in _tenants:
        if not mark.exists():
            raise InputError(f"It does not see {mark.parent}. Put the ward's `out` on a shared file system.")
        room = PortRange.in_force().room()
        _tenants[mark] = _Tenant(Supervisor(), room, now_s, now_s)
        # Any orders were for an earlier process at this address, and their ticket perhaps for another clock.
        orders, ticket_s = {}, None
    tenant = _tenants[mark]
    tenant.called_s = now_s
    reports = tenant.supervisor.tend(orders, 0.0 if ticket_s is None else ticket_s + LEASE_S)
    return Answer(now_s, tenant.room, reports, tenant.since_s)


class OnCluster:
    """`await start()` connects, `await keep()` never returns, and `await close()` stops the beds."""

    def __init__(self, address: str, orders: Mapping[str, Order], beds_per_thread: int, out: Path) -> None:
        self._address, self._placement = address, Placement(orders, beds_per_thread)
        self._mark = out / f".ward-{secrets.token_hex(8)}"
        self._client: Any = None
        self._calls: dict[str, asyncio.Task[None]] = {}
        self._complaints: set[str] = set()

    async def start(self) -> None:
        try:
            await self._connect()
        except CONNECTION_ERRORS as error:
            raise unreachable(self._address, error) from None
        for stale in self._mark.parent.glob(".ward-*"):
            stale.unlink()
        self._mark.touch()
        # Every worker gets its chance to answer, or the quickest would be given all the beds.
        for _ in range(2):  # The first call waits for the worker's imports, and the quickest answer is old by then.
            await self._call_all()
            await asyncio.gather(*self._calls.values())
        self._placement.settle()

    def reports(self) -> dict[str, BedReport]:
        return self._placement.reports()

    async def keep(self) -> None:
        while True:
            self._placement.settle()
            await self._call_all()
            await asyncio.sleep(_CALL_EVERY_S)

    async def close(self) -> None:
        if self._client is None:
            return
        self._placement.dismiss()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(CLOSING_S):
                while True:
                    await self._call_all()
                    await asyncio.sleep(0.3)
                    if self._placement.is_empty:
                        break
        for call in self._calls.values():
            call.cancel()
        self._mark.unlink(missing_ok=True)
        with contextlib.suppress(*CONNECTION_ERRORS):
            await asyncio.wait_for(self._client.close(), 3)

    async def _connect(self) -> None:
        client = dask_client(self._address, asynchronous=True)
        try:
            self._client = await client
        finally:
            if self._client is not client:
                await client.close()

    async def _call_all(self) -> None:
        """Each worker has a call of its own, so that one which hangs delays no other's lease."""
        self._calls = {address: call for address, call in self._calls.items() if not call.done()}
        try:
            async with asyncio.timeout(LEASE_S / 3):
                if self._client.status == "closed":
                    await self._connect()
                threads = await self._client.nthreads()
        except Exception:  # Dask has many ways to say that it is not connected.
            self._complain("", f"The Dask scheduler at {self._address} does not answer.")
            return
        self._complaints.discard("")
        for address, count in threads.items():
            if address not in self._calls:
                self._calls[address] = asyncio.create_task(self._call(address, count))

    async def _call(self, address: str, threads: int) -> None:
        try:
            call = self._client.run(_tend, self._mark, *self._placement.message(address), workers=[address])
            self._placement.heard(address, threads, (await asyncio.wait_for(call, LEASE_S))[address])
        except (InputError, ImportError) as error:
            self._complain(address, f"The worker {address} can run no bed. {error}")
        except Exception as error:
            self._complain(address, f"The worker {address} does not answer ({type(error).__name__}).")
        else:
            self._complaints.discard(address)

    def _complain(self, about: str, complaint: str) -> None:
        if about not in self._complaints:
            self._complaints.add(about)
            _log.warning("%s", complaint)
