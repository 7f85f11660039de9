"""deploy/mosquitto.conf and its access rules, under a real bed and the central page's feed."""

import asyncio
import json
from dataclasses import replace

import aiomqtt
import pytest

from ictara.sinks.mqtt.address import PublishRefusedError
from ictara.ui.central import Board, Feed
from support.broker import MOSQUITTO
from support.live import RunningBed, journal, unique
from support.publishing import ShippedMosquitto, ask, heard, ids, session, until

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="it needs Mosquitto")
BED = "room-4"


@pytest.fixture
def shipped():
    with ShippedMosquitto() as broker:
        yield broker


async def test_a_bed_the_ward_a_pager_and_home_assistant_work_across_a_restart(shipped, tmp_path, monkeypatch):
    monkeypatch.setattr("ictara.pipeline.live.bed.warm_up", lambda _: None)  # No EEG comes.
    pager, feed = shipped.address("pager"), Feed(shipped.address("ward"), Board())
    async with session(pager, "pager", "ictara/+/alarms"):
        feeding = asyncio.create_task(feed.run())
    mqtt = shipped.settings(BED) | {"home_assistant": True}
    try:
        with RunningBed(unique("amplifier"), tmp_path, bed=BED, mqtt=mqtt) as bed:
            alarm_id = (await until(lambda: bed.alarm("no_eeg")))["alarm_id"]
            await until(lambda: feed.is_connected)
            await feed.acknowledge(BED, alarm_id)
            (answer,) = await until(lambda: bed.of_kind("command"))
            await until(lambda: answer["id"] in {f"{name}-{n}" for name, n in bed.bed.admission.record.sent.items()})
            shipped.stop()
            await until(lambda: not feed.is_connected)
            shipped.start()
            async with session(pager, "pager") as client:
                assert ids(await heard(client, lambda each: each["kind"] == "command")) == [alarm_id, answer["id"]]
                await until(lambda: feed.is_connected)
                bed.command("discharge")
                await heard(client, lambda each: each["kind"] == "admission_ended")
            await until(lambda: bed.state == "no_patient")
            bed.command("admit")
            await until(lambda: len(bed.of_kind("monitoring_started")) == 2)
            missed = await ask(pager, {"after": alarm_id}, BED)
            async with shipped.address("homeassistant").client() as home:
                await home.listen_to("homeassistant/#")
                (sensor,) = await heard(home)
                await home.listen_to(sensor["state_topic"])
                states = (await heard(home, lambda each: "monitoring" in each))[-1]
            assert (states["monitoring"], states["seizure"]) == ("OFF", "None")
            await until(lambda: not bed.alarm("broker"))
            assert not bed.alarm("home_assistant")
    finally:
        feeding.cancel()
    ended = tmp_path / "ended" / alarm_id.rpartition("-")[0]
    written = ids(journal(ended))
    assert ids(missed["events"])[: len(written) - written.index(alarm_id) - 1] == written[written.index(alarm_id) + 1 :]
    assert missed["complete"]
    assert bed.of_kind("monitoring_started")[1] in missed["events"]


async def test_only_the_ward_may_silence_an_alarm_and_nobody_may_speak_for_another(shipped):
    forbidden = {
        "pager": ("room-4/commands", "room-4/status", "room-4/alarms", "room-4/ask/other", "room-4/missed/pager"),
        "homeassistant": ("room-4/commands", "room-4/home-assistant", "room-4/ask/homeassistant"),
        BED: ("room-4/commands", "room-5/commands", "room-5/status", "room-5/alarms"),
    }
    for user, leaves in forbidden.items():
        async with shipped.address(user).client(version_5=True) as client:
            for leaf in leaves:
                with pytest.raises(PublishRefusedError):
                    await client.deliver(f"ictara/{leaf}", "{}")
    async with shipped.address("homeassistant").client() as home, shipped.address("ward").client() as ward:
        await home.listen_to("ictara/#")
        for leaf in ("events", "alarms", "status", "commands", "home-assistant"):
            await ward.deliver(f"ictara/room-4/{leaf}", json.dumps(leaf))
        assert await heard(home) == ["home-assistant"]


@pytest.mark.parametrize("change", [{"tls": None}, {"username": None, "password": None}, {"password": "wrong"}])
async def test_nobody_gets_in_without_tls_and_a_password(shipped, change):
    with pytest.raises(aiomqtt.MqttError):
        async with replace(shipped.address("ward"), **change).client():
            pass
