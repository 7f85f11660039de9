"""What the page of a live bed and that of a review share: the routes, which docs/page.md lists."""

import asyncio
import json
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from typing import Any, TypeVar

from aiohttp import web

from ...algorithms import Floats, InputError
from ...events import Finding, Ledger, Untrusted
from ...sinks import FIRST_PAGE_PORT, PageSettings
from ...stream import Components
from ..figures import ROWS, USUAL_ROWS, Course, electrode_head, scalp_map, trend_figure, waveform
from ..report import REPORT_POLICY, Record, report_parts
from ..server import STATIC, WebServer, browser_zone, query_number, read_body, static_file, static_routes
from ..viewers import Viewers
from .chart import Chart
from .sources import source_finder
from .steps import listed_steps
from .video import video_routes

_Result = TypeVar("_Result")
_VERSION = 1
LONGEST_READ = 4096
_LONGEST_MARKS_S = 300
_MOST_WAITING = 64


class Station(ABC):
    """A subclass says whose chart is on show, and how it stands."""

    _highpass_hz: float

    def _set_up(self, settings: PageSettings, *more: web.RouteDef, first_port: int = FIRST_PAGE_PORT) -> None:
        self._viewers = Viewers(self._greeting)
        pictures = ("status", "eeg", "trends", "electrodes", "components", "spikes", "untrusted", "steps", "source")
        routes = [
            web.get("/", static_file(STATIC / "page.html")),
            web.get("/live", self._viewers.serve),
            web.get("/report.html", self._get_report),
            web.post("/api/command", self._post_command),
            *(web.get(f"/api/{name}", getattr(self, f"_get_{name}")) for name in pictures),
            *video_routes(lambda request: self._chart_for(request).folder),
            *static_routes(STATIC),
            *more,
        ]
        self._server = self._new_server(settings, routes, first_port)
        # The EEG's pages have a thread to themselves, and never wait for a figure.
        names = ("view", "figures", "report", "history")
        self._threads = {name: ThreadPoolExecutor(1, f"page-{name}") for name in names}
        self._waiting = 0

    def _new_server(self, settings: PageSettings, routes: list[web.RouteDef], first_port: int) -> WebServer:
        return WebServer(settings, routes, first_port)

    async def _shut_down(self) -> None:
        self._viewers.drop_all()
        await self._server.close()
        for thread in self._threads.values():
            thread.shutdown(wait=False, cancel_futures=True)

    @property
    @abstractmethod
    def _chart(self) -> Chart: ...

    @abstractmethod
    def _hello(self, chart: Chart) -> dict[str, Any]: ...

    @abstractmethod
    def _status(self) -> dict[str, Any]: ...

    @abstractmethod
    def _facts(self) -> dict[str, Any]:
        """As in summary.json."""

    @abstractmethod
    def _ledger(self, chart: Chart, now_s: float) -> Ledger:
        """A copy, for another thread."""

    @abstractmethod
    def _origin_unix_s(self) -> float | None: ...

    @abstractmethod
    def _started(self) -> datetime | None: ...

    @abstractmethod
    def _obey(self, payload: bytes) -> None: ...

    @abstractmethod
    def _recorder(self, chart: Chart) -> Callable[[], Record]:
        """A function for another thread, which gathers what the report tells."""

    def _components(self) -> Components:
        return Components.none(0)

    def _unannounced(self) -> tuple[Untrusted, ...]:
        return ()

    def _greeting(self) -> list[str]:
        return self._greeting_of(self._chart)

    def _greeting_of(self, chart: Chart) -> list[str]:
        hello = {"type": "hello", "version": _VERSION, "highpass_hz": self._highpass_hz} | self._hello(chart)
        return [json.dumps(hello), self._status_text(self._status(), chart)]

    def _greet_all(self) -> None:
        for message in self._greeting() if len(self._viewers) else ():
            self._viewers.send(message)

    def _status_text(self, status: dict[str, Any], chart: Chart) -> str:
        # Each edition changes whenever its subject does, and a browser asks for that only then.
        marks = chart.ledger.counts["untrusted"], *(each.duration_s for each in self._unannounced())
        editions = {"untrusted_edition": str(marks), "steps_edition": chart.ledger.counts["command"]}
        return json.dumps({"type": "status", "origin_unix_s": self._origin_unix_s()} | editions | status)

    def _tell(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            self._viewers.send(json.dumps({"type": "finding", "finding": finding.to_dict()}))

    def _chart_for(self, request: web.Request) -> Chart:
        """A request that names a chart is refused once that chart is gone, and so never reaches the next patient's."""
        chart = self._chart
        if request.query.get("key", chart.key) != chart.key:
            raise InputError("The patient or the amplifier has changed since this page was drawn. Look again.")
        return chart

    async def _aside(self, thread: str, work: Callable[[], _Result]) -> _Result:
        if self._waiting >= _MOST_WAITING:
            raise web.HTTPServiceUnavailable(text="Too many requests are waiting. Try again.")
        self._waiting, chart = self._waiting + 1, self._chart
        try:
            result = await asyncio.wrap_future(self._threads[thread].submit(work))
        except OSError as error:
            raise web.HTTPServiceUnavailable(text=f"The recording cannot be read: {error.strerror}.") from None
        finally:
            self._waiting -= 1
        if self._chart is not chart:
            raise InputError("The patient has changed. Look again.")
        return result

    async def _post_command(self, request: web.Request) -> web.Response:
        payload = await read_body(request)
        self._chart_for(request)
        self._obey(payload)
        return web.json_response({"obeyed": True})

    async def _get_status(self, _: web.Request) -> web.Response:
        return web.json_response(self._status())

    async def _get_eeg(self, request: web.Request) -> web.Response:
        chart, first = self._chart_for(request), int(query_number(request, "first", 0, 1e12))
        last = first + int(query_number(request, "samples", 1, LONGEST_READ))
        content = await self._aside("view", lambda: piece_of(chart.read(first, last), first, 0))
        return web.Response(body=content)

    async def _get_trends(self, request: web.Request) -> web.Response:
        chart, now_s = self._chart_for(request), self._status()["time_s"]
        span_s = query_number(request, "span_s", 0, 1e8, 0) or max(120.0, now_s)
        first_s, zone_min = max(0.0, now_s - max(span_s, 1.0)), query_number(request, "zone_min", -1000, 1000, 0)
        size = int(query_number(request, "width", 300, 4000, 1200)), int(query_number(request, "row", 16, 200, 36))
        zone = browser_zone(request.query.get("zone", ""), zone_min)
        course = Course.of(self._ledger(chart, now_s), now_s, self._started(), zone)
        trends, span = chart.trends and chart.trends.snapshot(), (first_s, first_s + max(span_s, 1.0))
        probabilities, values, shown = chart.all_probabilities(), chart.all_values(), _shown_rows(request)
        svg = await self._aside(
            "figures", lambda: trend_figure(trends, course, span, *size, probabilities(), values(), shown)
        )
        return web.json_response({"svg": svg})

    async def _get_electrodes(self, request: web.Request) -> web.Response:
        labels, faults = self._labels(request), self._status().get("electrodes")
        return web.json_response({"svg": await self._aside("figures", lambda: electrode_head(labels, faults))})

    async def _get_components(self, request: web.Request) -> web.Response:
        labels, found = self._labels(request), self._components()

        def described() -> list[dict[str, Any]]:
            return [
                {"number": number, "verdict": verdict.kind, "reason": verdict.reason, "map": scalp_map(labels, column)}
                for number, verdict, column in zip(found.numbers, found.verdicts, found.mixing.T, strict=True)
            ]

        return web.json_response(await self._aside("figures", described))

    async def _get_spikes(self, request: web.Request) -> web.Response:
        labels, ledger = self._labels(request), self._chart.ledger
        clusters = ledger.clusters.applied(self._facts().get("spike_clusters") or [])

        def described(cluster: dict[str, Any]) -> dict[str, Any]:
            shape = waveform(cluster["waveform_uv"], cluster["waveform_rate_hz"])
            return cluster | {"map": scalp_map(labels, cluster["map_uv"]), "waveform": shape}

        return web.json_response(await self._aside("figures", lambda: [described(each) for each in clusters]))

    async def _get_source(self, request: web.Request) -> web.Response:
        chart, now_s = self._chart_for(request), self._status()["time_s"]
        find = source_finder(request.query, chart, self._ledger(chart, now_s), self._facts(), now_s, self._highpass_hz)
        return web.json_response(await self._aside("figures", find))

    async def _get_untrusted(self, request: web.Request) -> web.Response:
        first_s, marks = query_number(request, "first_s", 0, 1e9), self._chart_for(request).ledger.untrusted.copy()
        last_s = first_s + query_number(request, "span_s", 0, _LONGEST_MARKS_S)
        for each in self._unannounced():
            marks.add(each)
        return web.json_response(
            await self._aside("view", lambda: [m._asdict() for m in marks.between(first_s, last_s)])
        )

    async def _get_steps(self, request: web.Request) -> web.Response:
        return web.json_response(listed_steps(self._chart_for(request).ledger))

    async def _get_report(self, request: web.Request) -> web.Response:
        return await self._report(self._recorder(self._chart_for(request)))

    async def _report(self, record: Callable[[], Record]) -> web.Response:
        content = await self._aside("report", lambda: "".join(report_parts(record())).encode())
        headers = {"Content-Security-Policy": f"{REPORT_POLICY}; frame-ancestors 'none'"}
        return web.Response(body=content, content_type="text/html", charset="utf-8", headers=headers)

    def _labels(self, request: web.Request) -> list[str]:
        return layout.eeg_labels if (layout := self._chart_for(request).latest_layout) else []


def piece_of(data: Floats, first: int, first_row: int) -> bytes:
    return struct.pack("<dHHI", first, first_row, *data.shape) + data.astype("<f4").tobytes()


def _shown_rows(request: web.Request) -> set[str]:
    shown = set(request.query.get("show", ",".join(USUAL_ROWS)).split(",")) - {""}
    if not shown <= set(ROWS):
        raise InputError(f"show must list some of {', '.join(ROWS)}, with commas between them.")
    return shown
