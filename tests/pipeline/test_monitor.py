"""`monitor`: a live bed inside the caller's own asyncio program."""

import asyncio

import aiohttp
import pytest

from ictara.algorithms import InputError
from ictara.events import MonitoringStarted, SeizureAlert, Spike
from ictara.pipeline import Settings, monitor
from ictara.pipeline.live import monitoring
from ictara.sinks import read_journal
from ictara.ui import Page, Report
from support.eeg import patient
from support.live import Amplifier, journal, unique


def own_bed(**tables):
    return Settings(unique("bed"), **tables)


async def test_a_program_gets_typed_events_answers_the_alert_and_leaves_whole_files(tmp_path):
    stream, served, heard = unique("amplifier"), asyncio.Queue(), []
    amplifier = Amplifier(stream, speed=20)
    async with monitor(stream, tmp_path, settings=own_bed(), sinks=[Page(served.put_nowait), Report()]) as bed:
        sending = asyncio.create_task(asyncio.to_thread(amplifier.send, patient()[:, : 60 * 256]))
        async for event in bed.events():
            heard.append(event)
            if isinstance(event, SeizureAlert):
                break
        assert bed.status()["sounding"] != "none"
        bed.command("acknowledge", alarm_id=event.alarm_id)
        async with aiohttp.request("GET", f"{await served.get()}api/status") as answer:
            assert [each["acknowledged"] for each in (await answer.json())["seizure_alarms"]] == [True]
        with pytest.raises(InputError, match="no such alarm"):
            bed.command("acknowledge", alarm_id="none-1")
        await sending
    heard += [event async for event in bed.events()]
    assert heard == list(read_journal(bed.folder)), "each event comes once, from the first to the last"
    assert isinstance(heard[0], MonitoringStarted)
    assert "At onset, on the left" in (tmp_path / "report.html").read_text("utf-8")
    assert bed.status()["state"] == "offline"
    with pytest.raises(InputError, match="has stopped"):
        bed.command("pause")


async def test_a_bed_that_cannot_go_on_interrupts_a_program_that_is_busy_with_other_things():
    with pytest.raises(InputError, match="no-such-amplifier"):
        async with monitor("no-such-amplifier", settings=own_bed(source={"wait_s": 0.5})):
            await asyncio.Event().wait()


async def test_a_second_bed_of_the_same_name_is_refused_and_two_names_share_a_loop(tmp_path):
    settings = own_bed()
    async with monitor("absent", settings=settings) as one, monitor("absent", settings=own_bed()) as other:
        with pytest.raises(InputError, match="already runs"):
            async with monitor("absent", tmp_path, settings=settings):
                pytest.fail("it must not start")
        assert one.status()["bed"] != other.status()["bed"]


@pytest.mark.parametrize("error", [KeyError, asyncio.CancelledError])
async def test_the_programs_own_error_or_cancellation_comes_out_as_it_is_after_an_orderly_stop(tmp_path, error):
    async def program():
        async with monitor("absent", tmp_path, settings=own_bed()):
            if error is KeyError:
                raise error
            asyncio.current_task().cancel()
            await asyncio.Event().wait()

    with pytest.raises(error):
        await asyncio.create_task(program())
    assert journal(tmp_path)[-1]["kind"] == "monitoring_stopped"


async def test_unread_events_are_bounded_an_alert_is_kept_and_a_slow_reader_is_told(monkeypatch):
    monkeypatch.setattr(monitoring, "_MOST_UNREAD", 3)
    feed, alert = monitoring._Feed(), SeizureAlert(1, 2, 0.9, ("Why.",))
    spikes = [Spike(time_s, time_s, 1, 80.0) for time_s in range(9)]
    for event in (alert, *spikes[:5]):
        feed.event(event)
    assert not feed.problems()["events"], "a program need not read them at all"
    events = monitoring.LiveBed(None, feed).events()
    assert await anext(events) is alert
    for event in spikes[5:]:
        feed.event(event)
    assert list(feed.unread) == spikes[-3:]
    assert "too slowly" in feed.problems()["events"]
