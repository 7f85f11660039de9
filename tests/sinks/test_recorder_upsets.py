"""The recorder when its files are taken from it, its disk is full, or its index is cut short."""

import contextlib
import os
import shutil
import threading
from datetime import UTC, datetime, timedelta

import edfio
import numpy as np
import pytest
from release.released import unpack

from ictara.sinks.recorder import RecordingSink, recorded_files, rescue as _rescue
from ictara.sinks.recorder.index import read_recorded
from ictara.sinks.recorder.series import Recorder
from ictara.stream import Channel, Chunk, Layout

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows lets nobody move an open file")
LAYOUT = Layout((Channel("C3"), Channel("C4")), 100)
DATA = (np.random.default_rng(1).integers(-200, 200, (2, 1000)) / 4).astype(np.float32)
RAW, INDEX = "raw-0001.edf", "raw.index.jsonl"


def feed(recorder, first, last):
    recorder.write(Chunk(DATA[:, first:last], first), datetime(2024, 5, 1, tzinfo=UTC) + timedelta(seconds=first / 100))


def assert_holds(folder, *spans):
    expected = np.full(DATA.shape, np.nan)
    for first, last in spans:
        expected[:, first:last] = DATA[:, first:last]
    np.testing.assert_allclose(read_recorded(folder, "raw", 0, 1000), expected, atol=0.01)


def replace(path):
    path.unlink()
    path.write_text('{"version": 7}\n')


@contextlib.contextmanager
def full_disk(size_bytes=0):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


UPSETS = {
    "file moved": lambda folder: (folder / RAW).rename(folder.parent / RAW),
    "file deleted": lambda folder: (folder / RAW).unlink(),
    "file replaced": lambda folder: replace(folder / RAW),
    "index deleted": lambda folder: (folder / INDEX).unlink(),
    "index replaced": lambda folder: replace(folder / INDEX),
    "index cut": lambda folder: os.truncate(folder / INDEX, 20),
    "folder moved": lambda folder: folder.rename(folder.with_name("elsewhere")),
    "folder deleted": lambda folder: shutil.rmtree(folder.parent),
}


@pytest.mark.parametrize("then", ["writes", "waits", "closes"])
@pytest.mark.parametrize("upset", UPSETS)
def test_what_is_taken_away_is_told_and_put_back(tmp_path, upset, then):
    folder, losses = tmp_path / "not" / "yet", []
    with Recorder(folder, "raw", LAYOUT, on_loss=losses.append) as recorder:
        feed(recorder, 0, 400)
        recorder.annotate(1, 0, "before")
        assert losses == []
        UPSETS[upset](folder)
        if then != "closes":
            feed(recorder, 400, 500) if then == "writes" else recorder.check()
            assert_holds(folder, (0, 500 if then == "writes" else 400))
            recorder.annotate(2, 0, "after")
    assert (INDEX if "index" in upset else RAW) in losses[0]
    assert_holds(folder, (0, 500 if then == "writes" else 400))
    notes = [each.text for each in edfio.read_edf(recorded_files(folder, "raw")[0].path).annotations]
    assert notes == ["before", "after"][: 1 if then == "closes" else 2]
    assert "before" in (folder / INDEX).read_text()
    assert sum(path.read_bytes() == b'{"version": 7}\n' for path in folder.iterdir()) == ("replaced" in upset)


@pytest.mark.parametrize("is_cut", [True, False])
def test_a_file_overwritten_in_place_is_left_alone_and_not_taken_for_this_patients(tmp_path, is_cut):
    with Recorder(tmp_path / "other", "raw", LAYOUT) as other:
        other.write(Chunk(-DATA[:, :400]))
    losses = []
    with Recorder(tmp_path, "raw", LAYOUT, on_loss=losses.append) as recorder:
        feed(recorder, 0, 400)
        content = (tmp_path / RAW).read_bytes()[:-1] if is_cut else (tmp_path / "other" / RAW).read_bytes()
        (tmp_path / RAW).write_bytes(content)
        feed(recorder, 400, 600)
        recorder.annotate(1, 0, "late")
    assert "may be lost" in losses[0]
    assert (tmp_path / RAW).read_bytes() == content
    assert_holds(tmp_path, (0, 300 * is_cut), (400, 600))


def test_a_rescue_goes_in_steps_and_outlasts_a_full_disk_and_the_loss_of_its_copy(tmp_path, monkeypatch):
    monkeypatch.setattr(_rescue, "_PIECE_BYTES", 1500)
    monkeypatch.setattr(_rescue, "_STEP_BYTES", 1500)
    with Recorder(tmp_path, "raw", LAYOUT) as recorder:
        feed(recorder, 0, 400)
        (tmp_path / RAW).unlink()
        with full_disk(), pytest.raises(OSError):
            feed(recorder, 400, 500)
        feed(recorder, 500, 600)
        assert (tmp_path / RAW).stat().st_size == 1500
        (tmp_path / RAW).unlink()
        feed(recorder, 600, 1000)
        assert_holds(tmp_path, (0, 400), (500, 1000))


@pytest.mark.parametrize("room_bytes", [0, 300, 1100])
def test_a_restart_on_a_full_disk_records_once_there_is_room(tmp_path, room_bytes):
    with Recorder(tmp_path, "raw", LAYOUT) as recorder:
        feed(recorder, 0, 200)
    with full_disk(room_bytes):
        recorder = Recorder(tmp_path, "raw", LAYOUT)
        with contextlib.suppress(OSError):
            recorder.annotate(3, 0, "seizure")
        for first in (300, 400, 500):
            with pytest.raises(OSError):
                feed(recorder, first, first + 100)
    with recorder:
        feed(recorder, 600, 800)
    assert_holds(tmp_path, (0, 200), (600, 800))
    assert sorted(path.name for path in tmp_path.iterdir()) == [RAW, "raw-0002.edf", INDEX]
    assert "seizure" in (tmp_path / INDEX).read_text()


def test_an_index_cut_anywhere_loses_no_eeg(tmp_path):
    with Recorder(tmp_path / "whole", "raw", LAYOUT) as recorder:
        feed(recorder, 50, 280)
        feed(recorder, 400, 600)
    for size in range(0, (tmp_path / "whole" / INDEX).stat().st_size, 37):
        folder = shutil.copytree(tmp_path / "whole", tmp_path / str(size))
        os.truncate(folder / INDEX, size)
        assert_holds(folder, (50, 280), (400, 600))
        with Recorder(folder, "raw", LAYOUT) as recorder:
            feed(recorder, 700, 800)
        assert_holds(folder, (50, 280), (400, 600), (700, 800))
        assert "raw-0002.edf" in (folder / INDEX).read_text()


def test_the_first_releases_files_are_placed_without_their_index(tmp_path):
    folder = unpack(tmp_path) / "admission"
    before = recorded_files(folder, "raw")
    (folder / INDEX).unlink()
    after = recorded_files(folder, "raw")
    assert [(each.path, each.rate_hz, each.labels) for each in after] == [(e.path, e.rate_hz, e.labels) for e in before]
    assert after[0].first_sample == before[0].first_sample


@pytest.mark.parametrize("name", ["raw", "clean", "epileptic"])
def test_the_sink_raises_an_alarm_for_a_while_even_when_no_samples_come(tmp_path, name):
    def settle():
        sink._workers[name].submit((done := threading.Event()).set)
        assert done.wait(30)

    sink, now_s = RecordingSink(tmp_path, 3600), 0
    sink._clock = lambda: now_s
    sink.connected(LAYOUT, 1)
    sink._gatherers[name].add(Chunk(DATA), 1.7e9)
    settle()
    assert sink.problems() == {"recording": ""}
    (tmp_path / f"{name}-0001.edf").unlink()
    now_s = 2
    for _ in range(50):
        sink.status({})
        settle()
        if sink.problems()["recording"]:
            break
    assert f"{name}-0001.edf was moved or deleted" in sink.problems()["recording"]
    now_s = 33
    assert sink.problems() == {"recording": ""}
    sink.close()
    np.testing.assert_allclose(read_recorded(tmp_path, name, 0, 1000), DATA, atol=0.06)
