"""Restarts at awkward moments."""

import errno
import shutil

import pytest

from ictara.algorithms import InputError
from ictara.pipeline.live.admission_folder import AdmissionFolder
from ictara.sinks import Journal
from support.broker import MOSQUITTO, BrokerProcess, Subscriber
from support.eeg import patient
from support.live import Amplifier, RunningBed, unique, wait_for


def no_room(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_full_disk_stops_no_bed_and_makes_no_id_serve_twice(tmp_path, monkeypatch):
    bed_name = unique("bed")
    with monkeypatch.context() as patch, RunningBed(unique("amplifier"), tmp_path, bed=bed_name) as first:
        patch.setattr(AdmissionFolder, "end", no_room)
        first.command("admit")
        assert "goes on" in wait_for(lambda: first.of_kind("command_refused"))[0]["message"]
        patch.setattr(Journal, "_write_waiting", no_room)
        first.command("note", text="never written")
        wait_for(lambda: first.alarm("disk"))
        with pytest.raises(InputError, match="Make room"):
            first.command("discharge")
    with RunningBed(unique("amplifier"), tmp_path, bed=bed_name) as second:
        wait_for(lambda: second.events)
    assert first.statuses[0]["admission"] == second.statuses[0]["admission"]
    assert not {event["id"] for event in first.events} & {event["id"] for event in second.events}


def test_a_seizure_from_before_a_crash_can_be_rejected_while_the_amplifier_is_away(tmp_path):
    name, bed_name = unique("amplifier"), unique("bed")
    amplifier = Amplifier(name, speed=20)
    with RunningBed(name, tmp_path / "live", bed=bed_name) as bed:
        amplifier.send(patient()[:, 20 * 256 : 55 * 256])
        (alert,) = wait_for(lambda: bed.of_kind("seizure"))
        wait_for(lambda: '"origin_unix_s": 1' in (tmp_path / "live" / "admission.json").read_text())
        shutil.copytree(tmp_path / "live", tmp_path / "crashed", ignore=shutil.ignore_patterns(".*"))
    with RunningBed(unique("amplifier"), tmp_path / "crashed", bed=bed_name) as bed:
        bed.command("reject", alarm_id=alert["id"])
        assert wait_for(lambda: bed.of_kind("seizure_end"))[0]["reason"] == "rejected"


def test_an_empty_bed_stays_empty_and_its_last_patient_is_not_published_later(tmp_path, broker):
    bed_name = unique("bed")
    with RunningBed(unique("amplifier"), tmp_path, bed=bed_name) as bed:
        bed.command("discharge")
        wait_for(lambda: bed.state == "no_patient")
    with Subscriber(broker, bed_name) as nurse:
        with RunningBed(unique("amplifier"), tmp_path, bed=bed_name, mqtt={"url": broker.url}) as later:
            assert later.state == "no_patient"
        wait_for(lambda: nurse.status.get("state") == "offline")
    assert {event["id"].split("-")[0] for event in nurse.events} == {later.statuses[0]["admission"]}


@pytest.mark.skipif(not MOSQUITTO, reason="the embedded broker has no access control")
def test_a_broker_that_forbids_our_messages_is_an_alarm_and_they_stay_owed(tmp_path):
    (tmp_path / "rights").write_text("topic read #\n")
    broker = BrokerProcess(tmp_path, f"allow_anonymous true\nacl_file {tmp_path / 'rights'}")
    try:
        with RunningBed(unique("amplifier"), mqtt={"url": broker.url}) as bed:
            assert "does not let this user publish" in wait_for(lambda: bed.alarm("broker"))["message"]
    finally:
        broker.kill()
    assert set(bed.bed.admission.record.sent.values()) == {0}
