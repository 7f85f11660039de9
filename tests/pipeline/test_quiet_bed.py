"""What lets EEG pass a bed's event loop by, and still arrive whole and in order."""

import asyncio
import threading

import numpy as np
import pytest

from ictara.pipeline.live.intake import Intake
from ictara.sinks import InlineSink, Sinks
from ictara.sinks.recorder import RecordingSink
from ictara.sinks.recorder.index import read_recorded
from ictara.stream import Chunk
from ictara.stream.lsl import Absent, Received
from support import eeg
from support.live import wait_for

DATA = np.random.default_rng(0).normal(0, 20, (19, 1024)).astype(np.float32)


def frame(first, size=16):
    return Chunk(DATA[:, first : first + size], first)


async def test_chunks_pass_the_loop_by_only_while_nothing_waits_for_it_or_has_changed():
    got = []

    def hear(news):
        got.append(("loop", getattr(news, "chunk", None)))
        return (lambda news: got.append(("direct", news.chunk))) if isinstance(news, Received) else None

    async def deliver(*chunks):
        for each in chunks:
            intake.deliver(Absent("gone") if each is None else Received(each))
        await asyncio.sleep(0)

    intake = Intake(hear)
    intake.loop = asyncio.get_running_loop()
    await deliver(1)
    await deliver(2, None, 3)
    await deliver(4)
    intake.interrupt()
    intake.deliver(Received(5))
    intake.loop.call_soon(intake.deliver, Received(7))  # It comes when 5 has been heard, and 6 has not.
    await deliver(6)
    await deliver()
    assert [chunk for _, chunk in got] == [1, 2, None, 3, 4, 5, 6, 7]
    assert [chunk for way, chunk in got if way == "direct"] == [2, 4]


@pytest.mark.parametrize("is_watched", [False, True])
async def test_a_sink_on_the_loop_gets_its_signal_there_joined_and_before_later_news(is_watched):
    got = []

    class Page(InlineSink):
        def raw(self, chunk, unix_s):
            assert np.array_equal(chunk.data, DATA[:, chunk.start : chunk.stop])
            got.append((chunk.start, chunk.stop, unix_s, threading.get_ident()))

        def connected(self, layout, speed):
            got.append("connected")

    Page.is_watched, sinks, here = is_watched, Sinks([Page()], float, is_live=True), threading.get_ident()
    sinks.run_on(asyncio.get_running_loop())
    source = threading.Thread(target=lambda: [sinks.tell("raw", frame(at), at) for at in (0, 16, 32, 64)])
    source.start()
    source.join()
    await asyncio.sleep(0)
    assert len(got) == 2 * is_watched
    sinks.tell("connected", None, 1)
    assert got == [(0, 48, 0, here), (64, 80, 64, here), "connected"]


def test_each_record_goes_to_the_disk_with_the_chunk_that_completes_it(tmp_path):
    sink, jobs = RecordingSink(tmp_path, 3600), []
    sink.connected(eeg.layout_of(), 1)
    worker, submit = sink._workers["raw"], sink._workers["raw"].submit
    worker.submit = lambda work, weight=0.0: (jobs.append(round(weight * 256)), submit(work, weight))
    for first in (*range(0, 300, 10), *range(400, 660, 10)):  # Records count anew after the gap.
        sink.raw(frame(first, 10), 1.7e9 + first / 256)
    assert jobs == [10, 250, 40, 10, 250]
    wait_for(lambda: not worker.backlog and not worker.lag_s)
    assert np.allclose(read_recorded(tmp_path, "raw", 400, 656), DATA[:, 400:656], atol=0.06)
    sink.close()
    assert np.allclose(read_recorded(tmp_path, "raw", 400, 660), DATA[:, 400:660], atol=0.06)
