"""The central page, its data, the health route and the Prometheus metrics."""

import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from aiohttp import web
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ...algorithms import InputError
from ...events import PRIORITIES
from ..server import STATIC, read_body, static_file, static_routes
from .board import BedReport, Board, Row
from .feed import Feed

_VERSION = 1
_OWN_STATIC = Path(__file__).with_name("static")


_Reports = Callable[[], Mapping[str, BedReport]]


def central_routes(board: Board, feed: Feed, reports: _Reports) -> list[web.RouteDef]:
    registry = CollectorRegistry()
    registry.register(_Metrics(board, feed, reports))

    async def beds(_: web.Request) -> web.Response:
        own = reports()
        rows = [_described(row, own.get(row.bed)) for row in board.rows()]
        return web.json_response({"version": _VERSION, "problem": feed.problem, "beds": rows})

    async def acknowledge(request: web.Request) -> web.Response:
        try:
            asked = json.loads(await read_body(request))
            bed, alarm_id = asked["bed"], asked["alarm_id"]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError('Send a JSON object with "bed" and "alarm_id".') from None
        row = next((row for row in board.rows() if row.bed == bed), None)
        if row is None or all(alarm.id != alarm_id for alarm in row.alarms):
            raise InputError("That alarm no longer stands.")
        if not board.acknowledge(bed, alarm_id):
            if not row.figures:
                raise InputError("The bed cannot be reached. Acknowledge that it is not monitored, and go to it.")
            await feed.acknowledge(bed, alarm_id)
        return web.json_response({})

    async def health(_: web.Request) -> web.Response:
        rows = board.rows()
        unwatched = {row.bed: row.unwatched for row in rows if row.unwatched}
        is_well = feed.is_connected and bool(rows) and not unwatched
        about = {"version": _VERSION, "healthy": is_well, "broker": feed.is_connected, "beds": len(rows)}
        return web.json_response(about | {"not_monitored": unwatched}, status=200 if is_well else 503)

    async def metrics(_: web.Request) -> web.Response:
        kind = "text/plain; version=0.0.4; charset=utf-8"
        return web.Response(body=generate_latest(registry), headers={"Content-Type": kind})

    return [
        # With no-store, the browser's Back would load the page anew, and so with its sound off. It holds no data.
        web.get("/", static_file(_OWN_STATIC / "central.html", {"Cache-Control": "no-cache"})),
        web.get("/beds", beds),
        web.post("/acknowledge", acknowledge),
        web.get("/health", health),
        web.get("/metrics", metrics),
        *static_routes(STATIC, _OWN_STATIC),
    ]


def _described(row: Row, report: BedReport | None) -> dict[str, object]:
    process = {key: getattr(report or BedReport(), key) for key in ("pid", "restarts", "trouble", "worker")}
    return vars(row) | {"alarms": [vars(alarm) for alarm in row.alarms], "has_page": report is not None} | process


def _seizures(row: Row) -> int:
    return sum(alarm.kind == "seizure" for alarm in row.alarms)


# A value of None leaves the bed out: an old figure must not pass for a fresh one.
_OF_ROWS: dict[str, tuple[str, Callable[[Row], float | None]]] = {
    "up": ("Whether its heartbeat is fresh.", lambda row: bool(row.figures)),
    "monitoring": ("Whether a seizure could be seen now.", lambda row: row.state == "monitoring"),
    "occupied": ("Whether it has a patient, as far as is known.", lambda row: row.state != "no_patient"),
    "quiet_seconds": ("Time since its last heartbeat.", lambda row: row.quiet_s),
    "alarm_priority": ("0 none, 1 low, 2 medium, 3 high.", lambda row: PRIORITIES.index(row.priority)),
    "seizure_alarms": ("Seizures that go on or are unanswered.", _seizures),
    "backlog_seconds": ("EEG that waits for the engine.", lambda row: row.figures.get("backlog_s")),
    "samples_total": ("Samples cleaned since it started.", lambda row: row.figures.get("samples_processed")),
    "dropped_seconds_total": ("EEG that the engine had no time for.", lambda row: row.figures.get("dropped_s")),
}


class _Metrics(Collector):
    def __init__(self, board: Board, feed: Feed, reports: _Reports) -> None:
        self._board, self._feed, self._reports = board, feed, reports

    def collect(self) -> Iterator[Metric]:
        rows = self._board.rows()
        yield GaugeMetricFamily("ictara_broker_up", "Whether the ward hears the broker.", int(self._feed.is_connected))
        for name, (about, value_of) in _OF_ROWS.items():
            yield _family(name, about, {row.bed: value_of(row) for row in rows})
        restarts = {bed: report.restarts for bed, report in self._reports().items()}
        yield _family("restarts_total", "Times that this ward started it again.", restarts)


def _family(name: str, about: str, values: Mapping[str, float | None]) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"ictara_bed_{name}", about, labels=["bed"])
    for bed, value in values.items():
        if value is not None:
            family.add_metric([bed], float(value))
    return family
