"""The bedside page in real Chromium, on a real bed with 32 channels. All traffic stays on loopback.

python benchmarks/page.py [--minutes 30]    about four minutes; exits 1 if a target is missed
"""

import argparse
import asyncio
import contextlib
import multiprocessing
import os
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

ROOT = Path(__file__).resolve().parents[1]
os.environ |= {"LSLAPICFG": str(ROOT / "stream" / "loopback.cfg"), "OPENBLAS_NUM_THREADS": "1"}
sys.path.append(str(ROOT / "tests"))

import aiohttp  # noqa: E402
import numpy as np  # noqa: E402

VIEWERS, ROUNDS, ROUND_S, SPEED, LOOP_S, ALERTS = 10, 3, 8, 20, 180, 20
WATCH = """window.banners = []; window.painted = 0;
let was = false, isPainted = false;
const draw = CanvasRenderingContext2D.prototype.drawImage;
CanvasRenderingContext2D.prototype.drawImage = function (...given) { isPainted = true; draw.apply(this, given); };
(function frame() {
  const is = document.querySelector("#banner.unanswered") !== null;
  if (is && !was) setTimeout(() => banners.push(Date.now() / 1000));  // Once this frame has been drawn.
  [was, painted, isPainted] = [is, painted + isPainted, false];
  requestAnimationFrame(frame);
})();"""
FRAMES = """(seconds) => new Promise((done) => {
  const [began, before] = [performance.now(), window.painted]; let frames = 0;
  (function frame() {
    const tookS = (performance.now() - began) / 1000;
    if (tookS < seconds) requestAnimationFrame(frame), frames++;
    else done((before === undefined ? frames : painted - before) / tookS);
  })();
})"""


@contextlib.contextmanager
def monitored(duration_s: float, speed: float, **scenario: Any) -> Iterator[tuple[Any, Any, str]]:
    """A bed, a probe among its sinks and its page's address. The patient has a seizure every three minutes."""
    from ictara.evaluation import PAPERS_32, demo_scenario, simulate
    from ictara.events import Event
    from ictara.sinks import InlineSink
    from ictara.stream.lsl import Replay, lsl
    from ictara.ui import Page
    from support.live import RunningBed, unique, wait_for

    class Forgetful(RunningBed):
        raw = cleaned = None  # The tests' witness would hoard every sample.

    class Probe(InlineSink):
        def __init__(self) -> None:
            self.delays_s: list[float] = []
            self.alerts_s: list[float] = []
            self.journalled_s: list[float] = []

        def event(self, event: Event) -> None:
            self.journalled_s += [time.time()] * (event.kind == "seizure")

        def cleaned(self, cleaned: Any, unix_s: float) -> None:
            self.delays_s.append(lsl().local_clock() - cleaned.clean.stamps_s[0])

        def details(self, event: Event) -> dict[str, Any]:
            self.alerts_s += [time.time()] * (event.kind == "seizure")
            return {}

    source = simulate(replace(demo_scenario(LOOP_S), labels=PAPERS_32, **scenario)).recording
    data, stream, stopping, probe = source.read(0, source.samples), unique("amplifier"), threading.Event(), Probe()
    looped = replace(
        source,
        samples=round(duration_s * 256),
        read=lambda first, last: data.take(np.arange(first, last), axis=1, mode="wrap"),
    )
    replay, run = Replay(looped, stream, speed), Forgetful(stream, sinks=[probe, page := Page()])

    def keep_pace(_: int) -> None:
        """On a busy machine the replay slows down, rather than swamp the engine."""
        while run.bed.admission.engine.worker.backlog > 5 and not stopping.wait(0.02):
            pass

    with run:
        player = threading.Thread(target=lambda: (replay.wait_for_reader(stopping), replay.play(stopping, keep_pace)))
        player.start()
        try:
            yield run, probe, wait_for(lambda: run.state == "monitoring" and page.url)
        finally:
            stopping.set()
            player.join()


def watch(url: str, seconds: float, ready: Any) -> None:
    """Viewers that fetch what a page does but draw nothing, as if on other machines; and one that never reads."""

    async def viewer(number: int) -> None:
        async with aiohttp.ClientSession(url) as client, client.ws_connect("/live") as live:
            due_s, end_s = time.monotonic() + 0.4 * number, time.monotonic() + seconds
            while time.monotonic() < end_s:
                await live.receive(5)
                if time.monotonic() > due_s:
                    due_s += 4
                    for path in (f"/api/trends?width={1200 + number}", "/api/components"):
                        await (await client.get(path, raise_for_status=True)).read()

    async def everyone() -> None:
        await asyncio.gather(*map(viewer, range(VIEWERS)))

    with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as stalled:
        stalled.sendall(
            b"GET /live HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
            b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
        )
        ready.set()
        asyncio.run(everyone())


def opened(browser: Any, url: str) -> Any:
    tab = browser.new_page(viewport={"width": 1600, "height": 900})
    tab.add_init_script(WATCH)
    tab.goto(url)
    tab.select_option("#montage", "As recorded")
    return tab


def raise_alerts(run: Any, tab: Any) -> None:
    """Alerts handed to the bed as the detector hands them, since real seizures would take an hour."""
    from ictara.events import SeizureAlert, SeizureEnd

    admission = run.bed.admission
    report = partial(run.loop.call_soon_threadsafe, admission.logbook.report)
    for _ in range(ALERTS):
        onset_s = admission.now_s
        report(SeizureAlert(onset_s, onset_s, 0.9, ("Raised by the benchmark.",), channels=("T7",)))
        tab.wait_for_selector("#banner.unanswered")
        end_s = admission.now_s
        report(SeizureEnd(onset_s, end_s, end_s))
        time.sleep(0.2)
        tab.keyboard.press("a")
        tab.wait_for_selector("#banner.quiet")


def waits(probe: Any, tab: Any, since_s: float) -> tuple[str, float]:
    """From each alert's birth, before the journal, to the frame that shows it."""
    time.sleep(1)
    banners_s = np.array([*tab.evaluate("banners"), np.inf])
    alerts = [pair for pair in zip(probe.alerts_s, probe.journalled_s, strict=False) if pair[0] > since_s]
    waits_ms = [1000 * (banners_s[banners_s > at_s - 0.001][0] - at_s) for at_s, _ in alerts]
    journal_ms = 1000 * max(written_s - at_s for at_s, written_s in alerts)
    words = f"median {np.median(waits_ms):.0f} ms, worst {max(waits_ms):.0f} ms of {len(waits_ms)}"
    return f"{words} (the journal's worst share: {journal_ms:.0f} ms)", max(waits_ms)


def real_time(browser: Any) -> list[bool]:
    with monitored(600, 1, seizures=()) as (run, probe, url):
        with contextlib.closing(browser.new_page()) as empty:
            empty_fps = empty.evaluate(FRAMES, 2)
        with contextlib.closing(opened(browser, url)) as tab:
            time.sleep(8)  # Until the page is full.
            fps = tab.evaluate(FRAMES, 8)
            raise_alerts(run, tab)
            waited, worst_ms = waits(probe, tab, 0)
        delays_s: dict[int, list[float]] = {0: [], VIEWERS: []}
        processes = multiprocessing.get_context("spawn")
        for count in [0, VIEWERS] * ROUNDS:
            ready = processes.Event()
            viewers = processes.Process(target=watch, args=(url, ROUND_S, ready))
            if count:
                viewers.start()
                ready.wait(60)
            probe.delays_s.clear()
            time.sleep(ROUND_S)
            delays_s[count] += probe.delays_s
            if count:
                viewers.join()
                assert viewers.exitcode == 0, "a viewer failed"
    alone, watched = (1000 * np.percentile(each, [50, 99]) for each in delays_s.values())
    delay = f"median {alone[0]:.0f} -> {watched[0]:.0f} ms, 99th percentile {alone[1]:.0f} -> {watched[1]:.0f} ms"
    return [
        verdict("Frames drawn", f"{fps:.0f} a second (an empty page: {empty_fps:.0f})", "30 or more", fps >= 30),
        verdict("Alert to banner", waited, "under 500 ms", worst_ms < 500),
        verdict(f"Delay, 0 -> {VIEWERS} viewers", delay, "median within 5%", watched[0] < 1.05 * alone[0]),
    ]


def long_replay(browser: Any, minutes: float) -> list[bool]:
    with monitored(60 * minutes + 600, SPEED) as (run, probe, url), contextlib.closing(opened(browser, url)) as tab:
        tools, sizes, joined_s = tab.context.new_cdp_session(tab), [], time.time()
        for share in (1 / 3, 2 / 3, 1):
            deadline_s = time.monotonic() + 120 * minutes / SPEED
            while run.statuses[-1]["time_s"] < 60 * minutes * share:
                assert time.monotonic() < deadline_s, "the replay has stalled"
                time.sleep(0.2)
                for alarm in run.statuses[-1]["seizure_alarms"]:
                    if alarm["stage"] == "ended":
                        run.command("acknowledge", alarm_id=alarm["alarm_id"])
            for _ in range(2):
                tools.send("HeapProfiler.collectGarbage")
            heap = tools.send("Runtime.getHeapUsage")
            sizes.append((heap["usedSize"] + heap["backingStorageSize"] + heap["embedderHeapUsedSize"]) / 1e6)
        print(f"Alert to banner, in a replay at up to {SPEED}x: {waits(probe, tab, joined_s)[0]}.", flush=True)
    memory = f"{', '.join(f'{size:.1f}' for size in sizes)} MB at each third of {minutes:g} min of EEG"
    return [verdict("The page's memory", memory, "within 10%", sizes[-1] < 1.1 * sizes[0])]


def verdict(name: str, figure: str, target: str, is_met: bool) -> bool:
    print(f"{name}: {figure}. Target: {target}, {'met' if is_met else 'MISSED'}.", flush=True)
    return is_met


def main() -> int:
    from support.browser import CHROMIUM, chromium

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, choices=range(12, 1441), default=30, metavar="N", help="of long replay")
    minutes = parser.parse_args().minutes
    if CHROMIUM is None:
        parser.error("Chromium is not on PATH.")
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        os.environ["XDG_STATE_HOME"] = folder
        print(f"Chromium {browser.version} without a GPU, 1600 x 900, on {os.cpu_count()} cores", flush=True)
        return int(not all(real_time(browser) + long_replay(browser, minutes)))


if __name__ == "__main__":
    sys.exit(main())
