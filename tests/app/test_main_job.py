"""From an amplifier to a nurse, with real processes, real LSL and a real broker."""

import json
import signal

import edfio
import numpy as np
import pylsl
import pytest

from ictara.app import main
from ictara.sinks.recorder.index import read_recorded
from ictara.stream.files import open_recording
from support.broker import Subscriber
from support.live import ictara, ictara_process, journal, unique, wait_for
from support.pager import Pager
from support.ward import fetch

DETECTED = ("paroxysm", "spike", "seizure", "seizure_confirmed", "seizure_end")


def inlet_of(name):
    (info,) = wait_for(lambda: pylsl.resolve_byprop("name", name, timeout=2))
    inlet = pylsl.StreamInlet(info, recover=False)
    inlet.open_stream(10)
    return inlet


def findings(messages):
    keys = ("kind", "onset_s", "detected_s", "channels", "confidence", "reasons", "end_s")
    return [{key: message.get(key) for key in keys} for message in messages if message["kind"] in DETECTED]


@pytest.fixture(params=["real", "simulated"])
def path(request, tmp_path):
    """A recording whose seizure begins at 60 s."""
    if request.param == "real":
        return request.getfixturevalue("shared_data") / "seizure" / "sienaspliced_PN12_1.edf"
    assert main(["simulate", str(tmp_path / "patient.edf"), "--duration", "120", "--seizure", "60,25"]) == 0
    return tmp_path / "patient.edf"


def test_a_seizure_replayed_over_lsl_reaches_mqtt_and_an_inlet_and_equals_analyze(path, broker, tmp_path):
    recording, live, offline = open_recording(path), tmp_path / "live", tmp_path / "offline"
    stream, bed, rate_hz = unique("amplifier"), unique("bed"), recording.layout.rate_hz
    assert main(["analyze", str(path), "--out", str(offline)]) == 0

    arguments = ("--stream", stream, "--bed", bed, "--mqtt", broker.url, "--out", live)
    with Subscriber(broker, bed) as nurse, ictara_process("run", *arguments) as run:
        markers = inlet_of(f"{bed}-events")
        with ictara_process("replay", path, "--name", stream, "--speed", 8) as replay:
            clean, epileptic = inlet_of(f"{bed}-clean"), inlet_of(f"{bed}-epileptic")
            labels = clean.info(10).get_channel_labels()
            (alert,) = wait_for(lambda: nurse.of_kind("seizure"))
            received, stamps_s = clean.pull_chunk(1, 100_000, as_numpy=True)
            assert len(epileptic.pull_chunk(1, 100_000)[1]) > 30 * rate_hz
            assert replay.wait(60) == 0
        wait_for(lambda: any(alarm["condition"] == "no_eeg" for alarm in nurse.status["technical_alarms"]))
        over_lsl = [json.loads(text) for (text,) in markers.pull_chunk(0.5, 10_000)[0]]
        run.send_signal(signal.SIGTERM)
        assert run.wait(60) == 0
        assert "POSSIBLE SEIZURE" in run.stdout.read()
        wait_for(lambda: nurse.status["state"] == "offline")

    assert 60 < alert["detected_s"] < 80
    assert {key: value for key, value in alert.items() if key != "late"} in over_lsl
    assert [event["id"] for event in nurse.events] == [event["id"] for event in journal(live)]
    assert labels == recording.layout.eeg_labels
    assert np.allclose(np.diff(stamps_s), 1 / rate_hz, atol=1e-3), "cleaned samples keep their stamps"

    raw = read_recorded(live, "raw", 0, recording.samples)
    assert np.abs(raw - recording.read(0, recording.samples)).max() < 0.2
    assert "fit_missed" not in [event["kind"] for event in journal(live)], "a fast replay waits for every fit"
    # A file's end closes a seizure that is still going on. A bed that is stopped leaves it open.
    on_file = [event for event in journal(offline) if event.get("reason") != "recording_ended"]
    assert findings(journal(live)) == findings(on_file)
    expected = np.array([each.data for each in edfio.read_edf(offline / "clean.edf").signals])
    first = round((stamps_s[0] - alert["onset_lsl_s"] + alert["onset_s"]) * rate_hz)
    assert np.abs(received.T - expected[:, first : first + len(received)]).max() < 0.1


def test_the_demo_of_a_ward_pages_its_own_pager_and_nobody_elses(monkeypatch):
    with Pager() as stranger:
        monkeypatch.setenv("ICTARA_NOTIFY_URLS", f"json://127.0.0.1:{stranger.port}/")
        monkeypatch.setenv("ICTARA_NOTIFY_URLS_3", f"json://127.0.0.1:{stranger.port}/")
        with ictara_process("demo", "--beds", 2, "--bed", name := unique("demo"), "--no-browser") as demo:
            paged = next(line for line in demo.stdout if "nurse's pager:" in line and "seizure" in line)
            assert f"{name}-1: Possible seizure" in paged
            assert "<svg" in fetch(f"{paged.split()[-1]}api/glimpse")[1]
            demo.terminate()
            assert "Traceback" not in demo.stdout.read() and demo.wait() == 0
    assert not stranger.tries


@pytest.mark.parametrize("beds", [(), ("--beds", "2")])
def test_the_demo_has_its_kernels_before_any_bed_could_alarm_for_want_of_them(beds, monkeypatch):
    steps = []
    monkeypatch.setattr("ictara.pipeline.warm_up", lambda _: steps.append("compiled"))
    monkeypatch.setattr("ictara.app.running.run_until", lambda *_: steps.append("started"))
    monkeypatch.setattr("ictara.stream.lsl.confine_to_loopback", lambda: None)
    assert main(["demo", *beds]) == 0
    assert steps == ["compiled", "started"]


def test_the_demo_raises_an_alert_through_its_own_broker_with_nothing_set_up(tmp_path):
    done = ictara("demo", "--seconds", 30, "--out", tmp_path, "--bed", unique("demo"), "--no-browser")
    assert done.returncode == 0, done.stderr
    assert "POSSIBLE SEIZURE" in done.stdout
    assert "over MQTT" in done.stdout
    assert "Traceback" not in done.stderr
    assert [18 < event["detected_s"] < 30 for event in journal(tmp_path) if event["kind"] == "seizure"] == [True]
