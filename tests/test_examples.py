"""Everything that the manual shows is run here: the examples, the pages' Python blocks and the docstrings."""

import asyncio
import csv
import doctest
import importlib
import inspect
import json
import os
import re
import runpy
import secrets
import subprocess
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import psutil
import pytest

from ictara.app import main
from ictara.evaluation import Scenario, check_denoiser, check_detector, check_sink, simulate
from ictara.pipeline import Engine, analyze
from ictara.sinks import read_journal
from ictara.stream import Chunk
from support.broker import MOSQUITTO
from support.publishing import Publishing, ShippedMosquitto, event_of, session

ROOT = Path(__file__).parents[1]
EXAMPLES, DOCS = ROOT / "examples", ROOT / "docs"
PACKAGES = [f"ictara.{each.parent.name}" for each in sorted(ROOT.glob("*/py.typed"))] + ["ictara.stream.files"]
ONSET_S, END_S = 60, 100


def exported(package):
    module = importlib.import_module(package)
    return {name: getattr(module, name) for name in module.__all__}


def example(file, name):
    return runpy.run_path(str(EXAMPLES / file))[name]


def with_own_name(code, name):
    """A bed's name may be held once on a machine, where several runs of the tests may be under way."""
    assert f'"{name}"' in code
    return code.replace(f'"{name}"', f'"{name}-{secrets.token_hex(4)}"')


def blocks_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


def run(code):
    Path("script.py").write_text(code, "utf-8")
    return runpy.run_path("script.py")


def outputs_of(engine, chunks):
    outputs = [*map(engine.process, chunks), engine.finish()]
    return np.hstack([each.clean for each in outputs]), [event for each in outputs for event in each.events]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)


@pytest.fixture
def night():
    assert main(["simulate", "night.edf", "--duration", "140", "--seizure", f"{ONSET_S},{END_S - ONSET_S},T7"]) == 0
    return "night.edf"


def test_every_example_has_a_test_and_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
    files = [each for each in EXAMPLES.iterdir() if each.is_file()]
    assert files
    for file in files:
        assert any(name.startswith(f"test_{file.stem}_") for name in globals()), f"Add test_{file.stem}_…"
        assert f"examples/{file.name}" in manual


def test_live_alert_prints_the_seizure_and_leaves_no_process(night):
    code = (EXAMPLES / "live_alert.py").read_text("utf-8")
    assert len(code.splitlines()) <= 25
    Path("live_alert.py").write_text(with_own_name(code, "live-alert"), "utf-8")
    path = str(Path(night).resolve())
    try:
        done = subprocess.run([sys.executable, "live_alert.py", path], capture_output=True, text=True, timeout=200)
    finally:
        left = [each for each in psutil.process_iter(["cmdline"]) if path in (each.info["cmdline"] or ())]
        for each in left:
            each.kill()
    assert done.returncode == 0, done.stderr
    assert not left
    ((alert_s, channels),) = re.findall(r"^(\d+) s: seizure (.*)", done.stdout, re.MULTILINE)
    assert ONSET_S < int(alert_s) < ONSET_S + 20
    assert "T7" in channels.split()
    assert any(ONSET_S < int(at_s) <= END_S for at_s in re.findall(r"^(\d+) s: loud", done.stdout, re.MULTILINE))


@pytest.mark.skipif(not MOSQUITTO, reason="it needs Mosquitto")
async def test_pager_shows_each_alarm_once_and_asks_for_those_that_the_broker_lost(tmp_path):
    async def shown_until(words):
        lines = []
        while not (lines and words in lines[-1]):
            lines.append((await asyncio.wait_for(pager.stdout.readline(), 60)).decode())
            assert lines[-1], "the pager has ended"
        return [line.split()[1] for line in lines if " A-" in line]

    seizure, spike = event_of("seizure"), event_of("spike")
    with ShippedMosquitto() as broker:
        async with Publishing(broker.address("room-4"), tmp_path, "room-4") as bed:
            await bed.deliver(seizure, spike, seizure)  # The broker has no session to keep them in.
            Path("pager.json").write_text('{"room-4": "A-1"}')
            command = sys.executable, EXAMPLES / "pager.py", "127.0.0.1", str(broker.port), broker.folder / "ca.crt"
            password = {"PAGER_PASSWORD": "word-of-pager"}
            pager = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE, env=os.environ | password)
            try:
                assert await shown_until("A-3 seizure") == ["A-3"]
                await bed.deliver(spike, seizure)
                assert await shown_until("A-5 seizure") == ["A-5"]
                bed.status = bed.status | {"state": "not_monitoring"}
                assert await shown_until("room-4 is not_monitoring") == []
                assert json.loads(Path("pager.json").read_text()) == {"room-4": "A-5"}
                async with session(broker.address("room-4"), "retiring") as client:
                    await client.publish("ictara/room-4/status", b"", qos=1, retain=True)
                assert await shown_until("room-4 is cleared") == []
            finally:
                pager.kill()
                await pager.wait()


def test_lowpass_denoiser_takes_out_fast_activity_and_shifts_nothing():
    time_s, gains = np.arange(10 * 256) / 256, np.array([[1.0], [-0.7], [0.4], [-0.2]])
    slow, fast = (gains * 50 * np.sin(2 * np.pi * hz * time_s) for hz in (5, 80))
    labels, denoiser = ["C3", "C4", "O1", "O2"], example("lowpass_denoiser.py", "LowPass")()
    expected = outputs_of(Engine(labels, 256, denoiser="none"), [slow])[0]
    clean = outputs_of(Engine(labels, 256, denoiser=denoiser), [slow + fast])[0]
    assert clean.shape == slow.shape
    assert np.abs(clean - expected)[:, 512:-256].max() < 1


def test_attenuation_detector_reports_an_episode_once_and_never_across_a_gap():
    scenario = Scenario(90)
    eeg = simulate(scenario).recording.read(0, scenario.samples)
    eeg[:, 50 * 256 : 65 * 256] *= 0.25
    detector = example("attenuation_detector.py", "AttenuationDetector")()

    def found(*chunks):
        events = outputs_of(Engine(scenario.labels, 256, detectors=[detector]), chunks)[1]
        return [each for each in events if each.kind == "attenuation"]

    (event,) = found(eeg)
    assert event.onset_s == pytest.approx(50, abs=1.5)
    assert event.detected_s == pytest.approx(60, abs=2)
    assert event.details["detector"] == "AttenuationDetector"
    assert not found(Chunk(eeg[:, : 57 * 256]), Chunk(eeg[:, 57 * 256 :], 80 * 256))


def test_csv_sink_writes_a_row_for_each_alarm_event(night):
    result = analyze(night, sinks=[example("csv_sink.py", "AlarmCsv")("mine.csv")])
    with Path("mine.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["id"] for row in rows] == [each.id for each in result.events if "alarm_id" in each.details]
    alert, confirmation, end = (row for row in rows if row["kind"].startswith("seizure"))
    assert alert["id"] == confirmation["alarm_id"] == end["alarm_id"]
    assert "T7" in alert["channels"].split()
    assert alert["text"]


def test_stages_toml_gives_the_command_all_three_stages(night):
    assert main(["analyze", night, "--out", "out", "--config", str(EXAMPLES / "stages.toml")]) == 0
    summary = json.loads(Path("out/summary.json").read_text("utf-8"))
    assert summary["denoiser"] == "LowPass"
    assert summary["removed_uv"]["denoiser"] > 0
    assert summary["settings"]["stages"]["detectors"] == [f"{EXAMPLES / 'attenuation_detector.py'}:AttenuationDetector"]
    assert len(summary["seizures"]) == 1
    assert summary["seizures"][0]["alarm_id"] in Path("alarms.csv").read_text("utf-8")
    assert not [
        each for each in read_journal("out") if re.match("detector|sink|unclean", getattr(each, "condition", ""))
    ]


@pytest.mark.parametrize("check", [check_denoiser, check_detector, check_sink])
def test_each_guide_runs_and_its_example_passes_the_contract(check, night):
    role = check.__name__.removeprefix("check_")
    code = blocks_of(DOCS / f"add-a-{role}.md")
    assert f"\n{check.__name__}(" in code
    summary = run(code)["result"].summary
    assert len(summary["seizures"]) == 1
    assert (summary["denoiser"] == "LowPass") == (role == "denoiser")
    assert Path("night-alarms.csv").exists() == (role == "sink")


def test_the_tutorial_runs_and_shows_what_it_says():
    names = run(with_own_name(blocks_of(DOCS / "tutorial.md"), "tutorial-bed"))
    (seizure,), (alert,), live = names["result"].summary["seizures"], names["alerts"], names["live_alert"]
    assert seizure["side"] == "left"
    assert (seizure["onset_s"], seizure["end_s"]) == pytest.approx((ONSET_S, END_S), abs=10)
    assert names["clean"].shape == names["epileptic"].shape == (19, 120 * 256)
    assert any(each.kind == "epileptic" and "rhythm" in each.reason for each in names["verdicts"])
    assert alert.onset_s == live.onset_s == seizure["onset_s"]
    assert (live.detected_s, live.channels) == (alert.detected_s, alert.channels)
    assert [each.alarm_id for each in read_journal("bed") if each.kind == "command"] == [live.id]
    assert list(Path("bed").glob("raw-0001.*"))
    assert any(ONSET_S < each.onset_s < END_S for each in names["own"])
    assert "Events of added detectors" in Path("results-2/report.html").read_text("utf-8")
    assert "Events of added detectors" not in Path("results/report.html").read_text("utf-8")


def test_the_readme_finds_its_seizure(capsys):
    run(blocks_of(ROOT / "README.md"))
    (detected_s,) = re.findall(r"^seizure (\S+) left", capsys.readouterr().out, re.MULTILINE)
    assert ONSET_S < float(detected_s) < ONSET_S + 20


@pytest.mark.parametrize("page", ["deflation", "methods", "simulator"])
def test_a_research_page_runs_and_prints_what_its_comments_say(page, capsys):
    code = blocks_of(DOCS / f"{page}.md")
    assert code
    run(code)
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*  # (.*)", code, re.MULTILINE)


def test_the_docstrings_of_public_names_run():
    runner, finder = doctest.DocTestRunner(), doctest.DocTestFinder()
    for package in PACKAGES:
        for name, public in exported(package).items():
            if inspect.isclass(public) or inspect.isfunction(public):
                for test in finder.find(public, name):
                    runner.run(test)
    failed, attempted = runner.summarize()
    assert not failed
    assert attempted >= 10


@pytest.mark.parametrize("package", PACKAGES)
def test_the_reference_has_every_public_name_with_its_arguments(package):
    section = (DOCS / "api.md").read_text("utf-8").partition(f"\n## {package}\n")[2].partition("\n## ")[0]
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", section))))
    for name, public in exported(package).items():
        assert name in words
        if inspect.isfunction(public):
            shown = re.search(rf"`(?:async with )?{name}\(([^`]*)`", section)
            assert shown, f"{name} has no signature"
            assert set(inspect.signature(public).parameters) <= set(re.findall(r"\w+", shown[1])), name
        elif is_dataclass(public):
            assert {each.name for each in fields(public)} <= words, name
