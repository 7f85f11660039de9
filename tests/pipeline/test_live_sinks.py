"""What brokers, disks and restarts do."""

import errno
import json
import shutil
import signal
import subprocess
import time

import edfio
import mne
import numpy as np
import pylsl
import pytest

from ictara.algorithms import InputError
from ictara.pipeline.live.admission import Clocks
from ictara.sinks import InlineSink, Journal, Sink
from ictara.sinks.mqtt import MqttSink
from ictara.sinks.mqtt.broker import free_port
from ictara.sinks.recorder import recorded_files
from ictara.sinks.recorder.series import Recorder
from support.broker import MOSQUITTO, BrokerProcess, Subscriber
from support.eeg import patient
from support.live import Amplifier, RunningBed, ictara_process, journal, unique, wait_for

needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="the embedded broker has no sessions, TLS or version 5")


def seconds(first, last):
    return patient(120)[:, round(first * 256) : round(last * 256)]


def ids(messages):
    """Without repeats, which QoS 1 allows."""
    return list(dict.fromkeys(message["id"] for message in messages))


@needs_mosquitto
def test_with_the_broker_away_for_a_minute_eeg_goes_on_and_every_event_arrives_in_order_marked_late(broker, tmp_path):
    name, bed_name = unique("amplifier"), unique("bed")
    amplifier = Amplifier(name, speed=20)
    with (
        Subscriber(broker, bed_name) as nurse,
        RunningBed(name, tmp_path, bed=bed_name, mqtt={"url": broker.url}) as bed,
    ):
        wait_for(lambda: nurse.events)
        broker.stop()
        amplifier.send(seconds(10, 110))
        wait_for(lambda: bed.of_kind("seizure_end"))
        wait_for(lambda: sum(chunk.samples for chunk in bed.cleans) > 99 * 256)
        bed.sink_of(MqttSink)._clock = lambda: time.monotonic() + 60
        wait_for(lambda: bed.alarm("broker"))
        broker.start()
        wait_for(lambda: nurse.of_kind("seizure_end") and not bed.alarm("broker"))
    arrived = ids(nurse.events)
    assert arrived == ids(journal(tmp_path))[: len(arrived)]
    assert [event["late"] for event in (nurse.events[0], *nurse.of_kind("seizure"))] == [False, True]


def test_after_kill_9_the_will_speaks_the_files_open_and_a_restart_carries_on(broker, tmp_path):
    name, bed_name = unique("amplifier"), unique("bed")
    amplifier = Amplifier(name, speed=10)
    common = ("run", "--stream", name, "--bed", bed_name, "--out", tmp_path)
    with Subscriber(broker, bed_name) as nurse:
        with ictara_process(*common, "--mqtt", broker.url) as run:
            amplifier.send(seconds(0, 8))
            amplifier.speed = 1
            amplifier.send(seconds(8, 10))
            wait_for(lambda: nurse.status.get("samples_processed", 0) > 9.5 * 256)
            run.kill()
            wait_for(lambda: nurse.status["state"] == "offline" and nurse.status["reason"] == "lost")
        for path in (file.path for name in ("raw", "clean") for file in recorded_files(tmp_path, name)):
            is_edf = path.suffix == ".edf"
            assert (edfio.read_edf if is_edf else edfio.read_bdf)(path).duration >= 8
            assert mne.io.read_raw(path, verbose="error").n_times >= 8 * 256

        # This time no broker takes the alert before the process dies.
        amplifier.die()
        amplifier = Amplifier(name, speed=10)
        with ictara_process(*common) as run:
            amplifier.send(seconds(10, 55))
            (alert,) = wait_for(lambda: [event for event in journal(tmp_path) if event["kind"] == "seizure"])
        amplifier.die()
        amplifier = Amplifier(name, speed=10)
        with ictara_process(*common, "--mqtt", broker.url) as run:
            assert wait_for(lambda: nurse.of_kind("seizure"))[0] == alert | {"late": True}
            wait_for(lambda: [alarm["alarm_id"] for alarm in nurse.status.get("seizure_alarms", [])] == [alert["id"]])
            amplifier.send(seconds(55, 110))
            wait_for(lambda: nurse.of_kind("seizure_end"))
            run.send_signal(signal.SIGINT)
            assert run.wait(60) == 0
        wait_for(lambda: nurse.status["state"] == "offline" and nurse.status["reason"] == "stopped")
    assert ids(nurse.events) == [event["id"] for event in journal(tmp_path)]
    assert (len(ids(nurse.of_kind("seizure"))), nurse.of_kind("seizure_end")[0]["alarm_id"]) == (1, alert["id"])
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert len(summary["unmonitored"]) >= 2
    assert summary["monitored_s"] <= 110


def test_commands_over_mqtt_are_obeyed_once_and_journalled(broker, tmp_path):
    name, bed_name = unique("amplifier"), unique("bed")
    amplifier = Amplifier(name, speed=20)
    with Subscriber(broker, bed_name) as nurse:
        nurse.send({"id": "old", "command": "pause"}, retain=True)
        with RunningBed(name, tmp_path, bed=bed_name, mqtt={"url": broker.url}):
            assert "retained" in wait_for(lambda: nurse.of_kind("command_refused"))[0]["message"]
            amplifier.send(seconds(10, 55))
            (alert,) = wait_for(lambda: nurse.of_kind("seizure"))
            answer = {"id": "c1", "command": "acknowledge", "alarm_id": alert["id"], "by": "night shift"}
            for payload in (b"\xff{", answer, answer):
                nurse.send(payload)
            wait_for(lambda: len(nurse.of_kind("command_refused")) == 3)
            wait_for(lambda: nurse.status["seizure_alarms"][0]["acknowledged"])
            if MOSQUITTO:
                nurse.send({"id": "new", "command": "pause"}, retain=True)
                wait_for(lambda: len(nurse.of_kind("command_refused")) == 4)
            assert not any(status["paused_for_s"] for status in nurse.statuses)

            nurse.send({"id": "c2", "command": "reject", "alarm_id": alert["id"]})
            assert wait_for(lambda: nurse.of_kind("seizure_end"))[0]["reason"] == "rejected"
    obeyed = [(event["command"], event.get("by")) for event in journal(tmp_path) if event["kind"] == "command"]
    assert obeyed == [("acknowledge", "night shift"), ("reject", None)]
    assert json.loads((tmp_path / "learned.json").read_text())["model"]["lessons"] == 1
    assert "\tbckg\t" in (tmp_path / "events.tsv").read_text()


def test_a_pause_ends_even_if_no_eeg_ever_came():
    skipped_s = [0.0]
    with RunningBed(unique("amplifier"), clocks=Clocks(lambda: pylsl.local_clock() + skipped_s[0])) as bed:
        wait_for(lambda: bed.alarm("no_eeg"))
        bed.command("pause")
        wait_for(lambda: bed.statuses[-1]["sounding"] == "none")
        skipped_s[0] = 121
        wait_for(lambda: bed.statuses[-1]["sounding"] == "medium")


def test_a_bed_name_that_is_live_on_the_broker_is_refused(broker):
    bed_name = unique("bed")
    with Subscriber(broker, bed_name) as elsewhere:

        def beat():
            status = json.dumps({"instance": "other", "state": "monitoring"})
            elsewhere.client.publish(f"ictara/{bed_name}/status", status, retain=True)

        beat()
        bed = RunningBed(unique("amplifier"), bed=bed_name, mqtt={"url": broker.url})
        bed.thread.start()
        wait_for(lambda: beat() or bed.error)
    assert "already runs the bed" in str(bed.error)


@needs_mosquitto
def test_tls_and_a_password_work_and_the_password_is_written_nowhere(tmp_path, monkeypatch, capfd, caplog):
    key, certificate, users, out = (tmp_path / name for name in ("key.pem", "ca.pem", "users", "out"))
    names = ("-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1")
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", certificate, *names]
    subprocess.run(request, check=True, capture_output=True)
    subprocess.run([shutil.which("mosquitto_passwd"), "-c", "-b", users, "ward", "s3cret-word"], check=True)
    broker = BrokerProcess(tmp_path, f"certfile {certificate}\nkeyfile {key}\npassword_file {users}")
    mqtt, bed_name = {"url": f"mqtts://ward@127.0.0.1:{broker.port}", "ca_file": str(certificate)}, unique("bed")

    def sign_in(client):
        client.tls_set(str(certificate))
        client.username_pw_set("ward", "s3cret-word")

    try:
        monkeypatch.setenv("ICTARA_MQTT_PASSWORD", "wr0ng-word")
        with RunningBed(unique("amplifier"), out, bed=bed_name, mqtt=mqtt) as bed:
            assert "refuses the user or password" in wait_for(lambda: bed.alarm("broker"))["message"]
        (tmp_path / "password").write_bytes(b"\xef\xbb\xbfs3cret-word\r\n")
        mqtt["password_file"] = str(tmp_path / "password")
        with (
            Subscriber(broker, bed_name, sign_in) as nurse,
            RunningBed(unique("amplifier"), out, bed=bed_name, mqtt=mqtt),
        ):
            wait_for(lambda: len(nurse.of_kind("monitoring_started")) == 2)
    finally:
        broker.kill()
    written = "".join(path.read_text() for path in out.iterdir() if path.is_file())
    assert "-word" not in written + "".join(capfd.readouterr()) + caplog.text


def test_a_full_disk_and_a_broken_sink_are_alarms_and_stop_nothing_else(broker, tmp_path, monkeypatch):
    class Broken(Sink):
        def cleaned(self, cleaned, unix_s):
            raise RuntimeError("broken")

    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    name, bed_name = unique("amplifier"), unique("bed")
    amplifier, changes = Amplifier(name, speed=20), {"bed": bed_name, "mqtt": {"url": broker.url}}
    with Subscriber(broker, bed_name) as nurse, RunningBed(name, tmp_path, [Broken()], **changes) as bed:
        amplifier.send(seconds(0, 10))
        with monkeypatch.context() as patch:
            patch.setattr(Recorder, "write", no_room)
            patch.setattr(Journal, "_write_waiting", no_room)
            amplifier.send(seconds(10, 55))
            wait_for(lambda: nurse.of_kind("seizure") and all(map(bed.alarm, ("disk", "recording", "sink"))))
            assert "No space left" in bed.alarm("disk")["message"]
            assert not [event for event in journal(tmp_path) if event["kind"] == "seizure"]
    assert ids(journal(tmp_path)) == ids(bed.events), "what the disk refused is written once there is room"


def test_a_filling_disk_is_an_alarm_and_events_are_on_disk_before_they_are_sent(tmp_path):
    class Checker(InlineSink):
        def event(self, event):
            on_disk.append(event.to_dict() in journal(tmp_path))

    on_disk = []
    with RunningBed(unique("amplifier"), tmp_path, [Checker()], recording={"low_disk_mb": 1e12}) as bed:
        assert "filling" in wait_for(lambda: bed.alarm("disk"))["message"]
    assert on_disk == [True] * len(bed.events)


def test_a_restart_resumes_the_baseline_and_the_next_patient_inherits_nothing(tmp_path):
    name, bed_name = unique("amplifier"), unique("bed")

    def watch(first, last, **options):
        amplifier = Amplifier(name, speed=20)
        with RunningBed(name, tmp_path, bed=bed_name, **options) as bed:
            amplifier.send(seconds(first, last))
            wait_for(lambda: bed.samples == (last - first) * 256)
        epochs = json.loads((tmp_path / "learned.json").read_text())["baseline"]["levels"]["epochs"]
        return bed.statuses[0]["admission"], len(epochs)

    first, epochs = watch(0, 36)
    assert epochs > 10
    assert watch(0, 1) == (first, epochs)
    kept = {path.name: path.read_bytes() for path in tmp_path.glob("raw-*")}
    second, epochs = watch(0, 1, admit=True)
    assert (second != first, epochs) == (True, 0)
    assert {path.name: path.read_bytes() for path in (tmp_path / "ended" / first).glob("raw-*")} == kept
    an_hour_later = Clocks(pylsl.local_clock, lambda: time.time() + 3600)
    assert watch(0, 1, clocks=an_hour_later)[0] not in (first, second)


def test_between_discharge_and_admission_nothing_is_recorded_and_the_status_says_so(tmp_path):
    name = unique("amplifier")
    amplifier = Amplifier(name, speed=10)
    with RunningBed(name, tmp_path) as bed:
        amplifier.send(seconds(0, 5))
        wait_for(lambda: bed.samples == 5 * 256)
        bed.command("discharge", id="once")
        wait_for(lambda: bed.state == "no_patient")
        amplifier.send(seconds(5, 10))
        wait_for(lambda: bed.bed._link.latest.chunk.stop == 10 * 256)
        assert not list(tmp_path.glob("raw-*"))
        bed.command("admit")
        wait_for(lambda: len(bed.of_kind("monitoring_started")) == 2)
        with pytest.raises(InputError, match="obeyed before"):
            bed.command("discharge", id="once")
        amplifier.send(seconds(10, 13))
        wait_for(lambda: bed.samples == 8 * 256)
    assert [(file.first_sample, file.samples) for file in recorded_files(tmp_path, "raw")] == [(0, 3 * 256)]
    assert (
        np.sum([file.samples for folder in tmp_path.glob("ended/*") for file in recorded_files(folder, "raw")]) == 1280
    )


def test_a_restart_escalates_what_went_unanswered_meanwhile_and_drops_the_old_technical_alarms(tmp_path):
    name, bed_name = unique("amplifier"), unique("bed")
    amplifier, no_broker = Amplifier(name, speed=20), {"url": f"mqtt://127.0.0.1:{free_port()}"}
    with RunningBed(name, tmp_path, bed=bed_name, mqtt=no_broker) as bed:
        amplifier.send(seconds(20, 55))
        wait_for(lambda: bed.of_kind("seizure") and bed.alarm("broker"))
    with RunningBed(name, tmp_path, bed=bed_name, clocks=Clocks(pylsl.local_clock, lambda: time.time() + 600)) as bed:
        assert wait_for(lambda: bed.of_kind("escalation"))[0]["reason"] == "unanswered"
        wait_for(lambda: bed.statuses[-1]["sounding"] == "high")
        assert not bed.alarm("broker")
