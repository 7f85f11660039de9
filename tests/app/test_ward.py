import os
import re
import socket
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

from ictara.app.children import Child
from ictara.app.ward.bed_process import Order
from ictara.app.ward.supervisor import Supervisor
from ictara.pipeline import Settings, updated
from ictara.ui.central import BedReport
from support.live import unique, wait_for
from support.ward import Ward, amplifiers, fetch, has_ended

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these tests send Linux's signals")


def test_a_crash_touches_no_other_bed_and_the_restart_says_so(tmp_path, broker, monkeypatch):
    victim, neighbour = names = unique("victim"), unique("neighbour")
    systemd = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    systemd.bind(f"\0{victim}")
    systemd.settimeout(60)
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{victim}")
    with systemd, amplifiers(names), Ward(tmp_path, broker, names, more="page.enabled = true") as ward:
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
        before = {name: ward.wait_until(name, state="monitoring") for name in names}
        assert "Not monitored" not in ward.log
        ((owner, page),) = re.findall(r"(\S+): The bedside page is at (\S+)", ward.log)
        assert (owner, fetch(page)[0]) == (neighbour, 200)
        assert fetch(f"{ward.url}/health")[0] == 200
        memory = psutil.Process(before[victim]["pid"]).memory_full_info()
        assert memory.uss < memory.rss / 2, "the imports are not shared"

        psutil.Process(before[victim]["pid"]).kill()
        ward.wait_until(victim, state="quiet", priority="medium")
        assert fetch(f"{ward.url}/health")[0] == 503
        after = ward.wait_until(victim, state="monitoring", restarts=1)
        assert "This bed was restarted. Its process was ended by SIGKILL." in [each["text"] for each in after["alarms"]]
        assert f'ictara_bed_restarts_total{{bed="{victim}"}} 1.0' in fetch(f"{ward.url}/metrics")[1]
        assert wait_for(lambda: ward.events(victim, "gap"))[0]["duration_s"] > 1
        assert len({event["admission"] for event in ward.events(victim, "monitoring_started")}) == 1

        alarm = next(each for each in after["alarms"] if "restarted" in each["text"])
        assert (
            fetch(f"{ward.url}/acknowledge", f'{{"bed": "{victim}", "alarm_id": "{alarm["id"]}"}}'.encode())[0] == 200
        )
        assert wait_for(lambda: ward.events(victim, "command"))[0]["alarm_id"] == alarm["id"]

        assert ward.row(neighbour)["pid"] == before[neighbour]["pid"]
        assert not ward.events(neighbour, "gap")
        family = ward.process.children(recursive=True)
        ward.process.terminate()
        assert ward.process.wait(60) == 0
        assert all(len(ward.events(name, "monitoring_stopped")) == 1 for name in names)
        wait_for(lambda: all(map(has_ended, family)))
        assert "Traceback" not in ward.log


@pytest.fixture
def supervisor():
    supervisor = Supervisor(patience=3)
    yield supervisor
    supervisor.close()


def orders_for(folder, memory_mb=2000):
    name = unique("bed")
    return name, {name: Order(updated(Settings(name), {"source": {"name": unique("absent")}}), folder, memory_mb)}


def report_when(supervisor, orders, condition, *lease):
    return wait_for(lambda: next(filter(condition, supervisor.tend(orders, *lease).values()), None))


def test_a_bed_that_hangs_is_killed_and_started_again(supervisor, tmp_path):
    _, orders = orders_for(tmp_path)
    frozen = psutil.Process(report_when(supervisor, orders, lambda report: report.pid).pid)
    frozen.suspend()
    report = report_when(supervisor, orders, lambda report: report.restarts and report.pid)
    assert report.trouble == "Its process hung."
    assert has_ended(frozen)


def test_every_bed_is_reported_as_loading_until_the_first_has_been_forked(supervisor, tmp_path, monkeypatch):
    loaded = threading.Event()
    monkeypatch.setattr("ictara.app.ward.supervisor.Child", lambda *order: loaded.wait(60) and Child(*order))
    orders = orders_for(tmp_path / "a")[1] | orders_for(tmp_path / "b")[1]
    wait_for(lambda: list(supervisor.tend(orders).values()) == [BedReport(is_loading=True)] * 2)
    loaded.set()
    wait_for(lambda: all(report.pid and not report.is_loading for report in supervisor.tend(orders).values()))


def test_a_bed_that_swells_is_killed(supervisor, tmp_path):
    _, orders = orders_for(tmp_path, memory_mb=10)
    assert "over 10 MB" in report_when(supervisor, orders, lambda report: report.trouble).trouble


def test_a_bed_that_is_refused_says_why_and_runs_once_the_cause_is_gone(supervisor, tmp_path):
    _, orders = orders_for(tmp_path)
    (tmp_path / "clean.edf").touch()
    assert "holds results of `ictara analyze`" in report_when(supervisor, orders, lambda report: report.trouble).trouble
    (tmp_path / "clean.edf").unlink()
    wait_for((tmp_path / "events.jsonl").exists)


def test_a_bed_ends_with_its_lease_and_does_not_start_without_one(supervisor, tmp_path):
    name, orders = orders_for(tmp_path)
    bed = psutil.Process(report_when(supervisor, orders, lambda report: report.pid).pid)
    report = report_when(supervisor, orders, lambda report: report.pid is None, time.monotonic())
    assert report.trouble == "It lost touch with the ward."
    assert has_ended(bed)
    time.sleep(1.2)
    assert supervisor.tend(orders, 0.0)[name] == report


def test_the_systemd_unit_runs_the_ward_under_a_watchdog():
    unit = (Path(__file__).parents[2] / "deploy" / "ictara-ward.service").read_text()
    keys = dict(line.split("=", 1) for line in unit.splitlines() if "=" in line and not line.startswith("#"))
    assert keys["ExecStart"].split()[0].endswith(f"{os.sep}ictara")
    assert keys["ExecStart"].split()[1] == "ward"
    # Otherwise one bed that runs out of memory would stop them all, and a stop would race the ward's own.
    assert (keys["Type"], keys["OOMPolicy"], keys["KillMode"]) == ("notify", "continue", "mixed")
