"""`analyze` reads and writes beside its engine."""

import errno
import threading
from dataclasses import replace

import numpy as np
import pytest

from ictara.evaluation import TEN_TWENTY
from ictara.pipeline import analysis, analyze
from ictara.pipeline.chain import Chain
from ictara.sinks import Behind
from ictara.stream import Channel, Layout
from ictara.stream.files import Recording, open_recording
from ictara.stream.files.edf import SpooledEdf
from support.eeg import patient

DATA = patient()[:, : 20 * 256]
RECORDING = Recording(Layout(tuple(map(Channel, TEN_TWENTY)), 256.0), DATA.shape[1], lambda a, b: DATA[:, a:b].copy())


@pytest.fixture(autouse=True)
def short_chunks(monkeypatch):
    monkeypatch.setattr(analysis, "_VALUES_IN_CHUNK", 19 * 1024)


def test_the_next_chunk_is_read_and_the_last_written_while_the_engine_works(tmp_path, monkeypatch):
    has_read, has_begun, met = threading.Event(), threading.Event(), []
    process, write = Chain.process, SpooledEdf.write

    def read(first, last):
        if first == 1024:
            has_read.set()
        return RECORDING.read(first, last)

    def processing(chain, chunk):
        if chain.layout is RECORDING.layout and chunk.start == 0:
            met.append(has_read.wait(20))
        if chunk.start == 1024:
            has_begun.set()
        return process(chain, chunk)

    def writing(file, data):
        met.append(has_begun.wait(20))
        write(file, data)

    monkeypatch.setattr(Chain, "process", processing)
    monkeypatch.setattr(SpooledEdf, "write", writing)
    analyze(replace(RECORDING, read=read, path=tmp_path / "a.edf"), tmp_path / "out")
    assert len(met) > 10
    assert all(met)
    assert open_recording(tmp_path / "out" / "clean.edf").samples == DATA.shape[1]


def test_a_write_that_fails_behind_the_engine_fails_the_analysis(tmp_path, monkeypatch):
    def full(file, data):
        if file.samples > 4000:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(file, data)

    write = SpooledEdf.write
    monkeypatch.setattr(SpooledEdf, "write", full)
    with pytest.raises(OSError, match="No space"):
        analyze(RECORDING, tmp_path)
    assert not (tmp_path / "summary.json").exists()
    assert np.isfinite(open_recording(tmp_path / "clean.edf").read(0, 4000)).all()


def test_calls_behind_keep_their_order_and_cannot_pile_up():
    behind, done = Behind(), []
    for number in range(200):
        behind.call(done.append, number)
        assert number - len(done) < 9
    behind.finish()
    assert done == list(range(200))


def test_trends_that_nothing_would_show_are_not_measured(monkeypatch):
    with_trends = analyze(RECORDING, sinks=[type("Own", (), {"event": lambda *_: None})()])
    monkeypatch.setattr("ictara.pipeline.chain.TrendMeter", None)
    assert analyze(RECORDING).summary == with_trends.summary
