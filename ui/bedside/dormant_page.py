"""A bed's page for its ward's server alone. It sleeps until someone looks, and again once they have left."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from aiohttp import web

from ...detectors import TrendValues
from ...events import Event, Ledger
from ...sinks import PageSettings, RecentEeg, read_journal
from ...stream import Chunk, Cleaned, Layout
from ..figures import glimpse_figure
from ..server import Handler, WebServer
from .chart import Chart
from .page import Page

# Waking draws the whole admission's trends anew, so a reader who comes back soon finds it awake.
_AWAKE_S = 300.0
# The latest rows of the tables are not on the disk yet when the page wakes and reads them.
_UNSAVED_ROWS = 12


class DormantPage(Page):
    """It listens on any free port of `host`, tells `on_serving` which, and answers only to `token`."""

    def __init__(
        self, host: str, token: str, on_serving: Callable[[int], object], clock: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__(lambda _: on_serving(self._server.port))
        self._host, self._token, self._clock = host, token, clock
        self.is_awake, self._asked_s, self._waking = False, 0.0, asyncio.Lock()
        self._missed: list[Event] | None = None
        self._recent: tuple[object, RecentEeg] | None = None
        self._read: dict[object, Ledger] = {}
        self._unsaved: deque[tuple[object, Callable[[], None]]] = deque(maxlen=2 * _UNSAVED_ROWS)

    def connected(self, layout: Layout, speed: float) -> None:
        if layout != self._layout:
            self._recent = None
        super().connected(layout, speed)

    def raw(self, chunk: Chunk, unix_s: float) -> None:
        if recent := self._recent_eeg():
            recent.add("raw", chunk)
        if self.is_awake:
            super().raw(chunk, unix_s)

    def cleaned(self, cleaned: Cleaned, unix_s: float) -> None:
        if recent := self._recent_eeg():
            recent.add("clean", cleaned.clean)
        if self.is_awake:
            super().cleaned(cleaned, unix_s)

    def probability(self, end_s: float, probability: float, unix_s: float) -> None:
        self._show_when_awake(partial(super().probability, end_s, probability, unix_s))

    def trend_values(self, values: TrendValues, unix_s: float) -> None:
        self._show_when_awake(partial(super().trend_values, values, unix_s))

    def event(self, event: Event) -> None:
        if self.is_awake:
            super().event(event)
        elif self._missed is not None:
            self._missed.append(event)

    def status(self, status: dict[str, Any]) -> None:
        if len(self._viewers):
            self._asked_s = self._clock()
        elif self.is_awake and self._clock() - self._asked_s > _AWAKE_S:
            self.is_awake = False
            self._drop_charts()
        if self.is_awake:
            super().status(status)
        else:
            self._keep_serving()

    def problems(self) -> dict[str, str]:
        """The bed may have a page of its own as well, whose alarm this must not clear."""
        return {} if self._bed.settings.page.enabled else super().problems()

    def _new_server(self, settings: PageSettings, routes: list[web.RouteDef], first_port: int) -> WebServer:
        def waking(handler: Any) -> Handler:
            async def serve(request: web.Request) -> web.StreamResponse:
                await self._wake()
                return await handler(request)

            return serve

        own = [web.route(each.method, each.path, waking(each.handler)) for each in routes]
        own.append(web.get("/api/glimpse", self._get_glimpse))
        return WebServer(PageSettings(host=self._host), own, first_port=0, token=self._token)

    def _show_when_awake(self, show: Callable[[], None]) -> None:
        if self.is_awake:
            show()
        else:
            self._unsaved.append((self._bed.admission, show))

    def _recent_eeg(self) -> RecentEeg | None:
        """Only ever the present admission's."""
        if self._layout and not (self._recent and self._recent[0] is self._bed.admission):
            self._recent = self._bed.admission, RecentEeg(self._layout, keeps_minute=not self._bed.records)
        return self._recent and self._recent[1]

    async def _wake(self) -> None:
        self._asked_s = self._clock()
        async with self._waking:
            if self.is_awake:
                return
            # A long journal would hold up the alarms if it were read on the loop.
            admissions, self._missed = self._bed.admissions, []
            try:
                ledgers = await asyncio.to_thread(lambda: [Ledger(read_journal(a.folder.path)) for a in admissions])
            finally:
                missed, self._missed = self._missed, None
            self._read = dict(zip(admissions, ledgers, strict=True))
            chart, self._read, self.is_awake = self._chart, {}, True
            for event in missed:
                super().event(event)
            self._catch_up(chart)

    def _ledger_for(self, admission: object) -> Ledger | None:
        return self._read.get(admission)

    def _catch_up(self, chart: Chart) -> None:
        while self._unsaved:
            admission, show = self._unsaved.popleft()
            if admission is self._bed.admission:
                show()
        if (recent := self._recent_eeg()) and (raw := recent.runs("raw")):
            chart.use(recent.layout)
            for run in raw:
                self._write(chart, "raw", run)
            for run in recent.runs("clean"):
                self._write(chart, "clean", run)
                if chart.trends:  # The last seconds are not yet on the disk.
                    chart.trends.add(run)

    async def _get_glimpse(self, _: web.Request) -> web.Response:
        self._bed.catch_up()
        if not (recent := self._recent_eeg()):
            return web.json_response({"svg": ""})
        admission, labels = self._bed.admission, recent.layout.eeg_labels
        eeg_uv = recent.last_seconds(admission.now_s)
        svg = await asyncio.wrap_future(self._threads["figures"].submit(glimpse_figure, labels, eeg_uv))
        return web.json_response({"svg": svg * (self._bed.admission is admission)})
