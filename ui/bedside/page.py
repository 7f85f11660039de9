"""The bedside page of a live bed, as a sink."""

import asyncio
import contextlib
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Any

from aiohttp import web

from ...algorithms import InputError
from ...detectors import TrendValues
from ...events import Event, Ledger, Untrusted, length_s
from ...pipeline import open_results
from ...pipeline.live import Bed, last_ended_folder
from ...sinks import InlineSink, clock_text
from ...stream import Chunk, Cleaned, Components, Layout
from ..figures import StretchPages, layout_notes, recorded_stretches, recorded_trends
from ..report import Record, whole_record
from .chart import Chart
from .station import LONGEST_READ, Station, piece_of

_SEND_EVERY_S = 0.08
_RETRY_S = 5.0


class Page(Station, InlineSink):
    """The bedside page, as a sink for `monitor`. `[page]` in the settings says where it is served.

    `on_serving` is given its address once it is up.
    """

    def __init__(self, on_serving: Callable[[str], object] = str) -> None:
        self._on_serving, self._is_attached = on_serving, False

    def attach(self, run: Any) -> None:
        if not isinstance(run, Bed):
            raise InputError("A Page needs a live bed. For a file, pass Report() to `analyze`.")
        self._bed, self._highpass_hz = run, run.settings.conditioning.highpass_hz
        self._set_up(run.settings.page, web.get("/discharged.html", self._get_discharged))
        self._is_attached, self._problem = True, ""
        self._serving: asyncio.Task[None] | None = None
        self._recalls: set[asyncio.Task[None]] = set()
        self._charts: dict[object, Chart] = {}
        self._current: Chart | None = None
        self._layout: Layout | None = None
        self._sent = {"raw": 0, "clean": 0}
        self._is_sending = False

    @property
    def url(self) -> str:
        """Empty while the page is not being served."""
        return self._server.url if self._is_attached else ""

    @property
    def is_watched(self) -> bool:
        return len(self._viewers) > 0

    def connected(self, layout: Layout, speed: float) -> None:
        self._layout = layout

    def raw(self, chunk: Chunk, unix_s: float) -> None:
        chart = self._chart
        if self._layout and chart.layout != self._layout:
            chart.use(self._layout)
            self._greet_all()
        self._write(chart, "raw", chunk)

    def cleaned(self, cleaned: Cleaned, unix_s: float) -> None:
        chart = self._chart
        # After a change of amplifier, the engine may still hold samples of the old one.
        if chart.trends and chart.layout and len(cleaned.clean.data) == len(chart.layout.eeg_rows):
            chart.trends.add(cleaned.clean)
            self._write(chart, "clean", cleaned.clean)

    def probability(self, end_s: float, probability: float, unix_s: float) -> None:
        self._chart.probabilities.add([(end_s, probability)])

    def trend_values(self, values: TrendValues, unix_s: float) -> None:
        self._chart.values.add([values])

    def event(self, event: Event) -> None:
        chart = self._chart
        for held in self._charts.values():
            if held is not chart:
                held.add(event)
        self._tell(chart.add(event))

    def status(self, status: dict[str, Any]) -> None:
        self._keep_serving()
        if self._chart.admission == status["admission"] and len(self._viewers):
            self._viewers.send(self._status_text(status, self._chart))

    def problems(self) -> dict[str, str]:
        return {"page": self._problem}

    async def close(self) -> None:
        if self._serving:
            self._serving.cancel()
        self._drop_charts()
        await self._shut_down()

    def _keep_serving(self) -> None:
        self._serving = self._serving or asyncio.create_task(self._serve())

    def _drop_charts(self) -> None:
        for task in self._recalls:
            task.cancel()
        self._current, self._charts = None, {}

    def _ledger_for(self, admission: object) -> Ledger | None:
        """Its journal, if that has been read already."""

    @property
    def _chart(self) -> Chart:
        """The patient's chart is kept while a doubtful amplifier has one of its own."""
        admission, bed = self._bed.admission, self._bed
        if self._current is None or self._current is not self._charts.get(admission):
            # Without a recording, the EEG of an admission that is opened again lies only in its chart.
            kept = {} if bed.records else {each.admission: each for each in self._charts.values()}
            for each in bed.admissions:
                if each not in self._charts:
                    chart, folder = kept.get(each.record.id), each.folder.path
                    on_disk = partial(recorded_stretches, folder) if bed.records else None
                    ledger = self._ledger_for(each)
                    self._charts[each] = chart.reread() if chart else Chart(each.record.id, folder, on_disk, ledger)
                    if on_disk and each.now_s > 0:
                        task = asyncio.create_task(self._recall(self._charts[each], each.now_s))
                        self._recalls.add(task)
                        task.add_done_callback(self._recalls.discard)
            self._charts = {each: self._charts[each] for each in bed.admissions}
            self._current = self._charts[admission]
            self._greet_all()
        return self._current

    async def _serve(self) -> None:
        while True:
            try:
                await self._server.start()
            except InputError as error:
                self._problem = str(error)
                await asyncio.sleep(_RETRY_S)
            else:
                self._problem = ""
                self._on_serving(self.url)
                return

    async def _recall(self, chart: Chart, until_s: float) -> None:
        """After a restart, the EEG and the trends so far come from the recording, with or without an amplifier."""
        folder, thread = chart.folder, self._threads["history"]
        with contextlib.suppress(OSError, InputError):  # The trends then stay blank for that time.
            stretches = await asyncio.wrap_future(thread.submit(recorded_stretches, folder))
            if chart.recall(stretches) and self._current is chart:
                self._greet_all()
            reading = thread.submit(recorded_trends, folder, until_s, lambda: chart not in [*self._charts.values()])
            if earlier := await asyncio.wrap_future(reading):
                chart.absorb(earlier)

    def _hello(self, chart: Chart) -> dict[str, Any]:
        return {"bed": self._bed.settings.bed} | chart.description()

    def _greet_all(self) -> None:
        self._sent = dict.fromkeys(self._sent, 0)
        super()._greet_all()

    def _status(self) -> dict[str, Any]:
        return self._bed.status()

    def _status_text(self, status: dict[str, Any], chart: Chart) -> str:
        unmonitored_s = round(length_s(self._bed.admission.ledger.coverage.unmonitored(status["time_s"])))
        return super()._status_text({"unmonitored_s": unmonitored_s} | status, chart)

    def _facts(self) -> dict[str, Any]:
        return self._bed.admission.facts()

    def _obey(self, payload: bytes) -> None:
        self._bed.command(payload)

    def _components(self) -> Components:
        chain = self._bed.admission.engine.chain
        return chain.cleaner.components if chain and self._status()["state"] == "monitoring" else Components.none(0)

    def _unannounced(self) -> tuple[Untrusted, ...]:
        """Marks are shown as they are made, while their run is still open."""
        return chain.trust.open if (chain := self._bed.admission.engine.chain) else ()

    def _write(self, chart: Chart, signal: str, chunk: Chunk) -> None:
        if chart.store:
            chart.store.write(signal, chunk)
            if not len(self._viewers):
                self._send_samples()
            elif not self._is_sending:
                self._is_sending = True
                asyncio.get_running_loop().call_later(_SEND_EVERY_S, self._send_samples)

    def _send_samples(self) -> None:
        """One message for all that has come, encoded once however many are looking."""
        self._is_sending, pieces = False, []
        if (chart := self._current) and (store := chart.store):
            for signal, head in store.heads.items():
                first, self._sent[signal] = max(self._sent[signal], head - LONGEST_READ), head
                if first < head and len(self._viewers):
                    pieces.append(piece_of(store.read(first, head)[store.rows[signal]], first, chart.first_row(signal)))
        if pieces:
            self._viewers.send(b"".join(pieces))

    def _recorder(self, chart: Chart) -> Callable[[], Record]:
        now_s, facts, started = self._status()["time_s"], self._facts(), self._started()
        ledger, trends = self._ledger(chart, now_s), chart.trends and chart.trends.snapshot()
        for each in self._unannounced():
            ledger.untrusted.add(each)
        probabilities, values = chart.all_probabilities(), chart.all_values()

        def record() -> Record:
            stretches = chart.stretches()
            pages = StretchPages(stretches, self._highpass_hz) if stretches else None
            told = facts | {"notes": [*facts.get("notes", ()), *layout_notes(stretches, clock_text)]}
            so_far = trends or (recorded_trends(chart.folder, now_s) if stretches else None)
            return Record(now_s, started, told, ledger, so_far, pages, (), probabilities(), values())

        return record

    async def _get_discharged(self, _: web.Request) -> web.Response:
        """Only while the bed is empty, so that it never shows at the next patient's."""
        folder = last_ended_folder(self._bed.folder.root)
        if self._status()["state"] != "no_patient" or folder is None:
            raise InputError("This report shows only between a discharge and the next admission. Use `ictara review`.")
        return await self._report(lambda: whole_record(open_results(folder))[0])

    def _ledger(self, chart: Chart, now_s: float) -> Ledger:
        self._bed.catch_up()
        return chart.ledger.until(self._bed.admission.record.watched_s, now_s)

    def _origin_unix_s(self) -> float | None:
        """As seen from now, so that the amplifier's drift does not put the latest EEG at the wrong time of day."""
        admission = self._bed.admission
        now_s = admission.now_s
        return None if admission.record.origin_unix_s is None else admission.logbook.unix_s(now_s) - now_s

    def _started(self) -> datetime | None:
        unix_s = self._origin_unix_s()
        return None if unix_s is None else datetime.fromtimestamp(unix_s, UTC)
