from datetime import UTC, datetime, timedelta

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given, strategies as st

from ictara.algorithms import InputError
from ictara.sinks.recorder import recorded_files
from ictara.sinks.recorder.index import read_recorded
from ictara.sinks.recorder.series import Recorder
from ictara.stream import Channel, Chunk, Layout
from ictara.stream.files.edf.reader import PADDING

RATE = 100
LAYOUT = Layout((Channel("C3"), Channel("C4"), Channel("Trigger", "", False)), RATE)
STARTED = datetime(2024, 5, 1, 12, 0, 0, 500000, UTC)


def eeg(seconds, step=0.25, offset=0.0):
    rng = np.random.default_rng(1)
    data = np.rint(rng.normal(0, 30, (3, round(seconds * RATE))) / step) * step + offset
    data[2] = rng.integers(0, 255, data.shape[1])
    return data.astype(np.float32)


def feed(recorder, data, start=0, size=33):
    for first in range(0, data.shape[1], size):
        chunk = Chunk(data[:, first : first + size], start + first)
        recorder.write(chunk, STARTED + timedelta(seconds=chunk.start / RATE))


def spans(folder):
    return [(file.path.name, file.first_sample, file.samples) for file in recorded_files(folder, "raw")]


def annotations(path):
    return [(round(n.onset, 3), n.text) for n in edfio.read_edf(path).annotations if n.text != PADDING]


@given(st.integers(1, 700))
def test_files_rotate_and_break_at_gaps_whatever_the_chunking(tmp_path_factory, size):
    folder, data = tmp_path_factory.mktemp("recorder"), eeg(12)
    data[1, 120:130] = np.nan
    with Recorder(folder, "raw", LAYOUT, rotate_s=5) as recorder:
        feed(recorder, data[:, :750], size=size)
        feed(recorder, data[:, 900:], 900, size)
    assert spans(folder) == [("raw-0001.edf", 0, 500), ("raw-0002.edf", 500, 250), ("raw-0003.edf", 900, 300)]
    data[:, 750:900] = np.nan
    read = read_recorded(folder, "raw", -10, 1210)
    np.testing.assert_allclose(read, np.pad(data, ((0, 0), (10, 10)), constant_values=np.nan), atol=0.01)
    np.testing.assert_array_equal(read_recorded(folder, "raw", 433, 571), read[:, 443:581])
    assert edfio.read_edf(folder / "raw-0003.edf").startdatetime == datetime(2024, 5, 1, 12, 0, 9, 500000)


@pytest.mark.parametrize(
    ("data", "resolution_uv", "suffix", "error"),
    [
        (eeg(3, step=0.0977), None, ".edf", 0.05),
        (eeg(3, step=0.0224), None, ".bdf", 0.01),
        (eeg(3, step=0.25, offset=60_000), None, ".bdf", 0.02),
        (eeg(3, step=1e-5) * np.float32([[1e-6], [1e-6], [1]]), None, ".bdf", 1e-8),
        (eeg(3, step=1e-5), 0.1, ".edf", 0.051),
    ],
)
def test_24_bits_are_used_where_16_would_lose_range_or_resolution(tmp_path, data, resolution_uv, suffix, error):
    with Recorder(tmp_path, "raw", LAYOUT, resolution_uv=resolution_uv) as recorder:
        feed(recorder, data)
    assert spans(tmp_path) == [(f"raw-0001{suffix}", 0, 300)]
    np.testing.assert_allclose(read_recorded(tmp_path, "raw", 0, 300), data, atol=error, rtol=0)
    assert mne.io.read_raw(tmp_path / f"raw-0001{suffix}", verbose="error").n_times == 300


def test_a_wild_value_is_not_clipped_and_the_resolution_comes_back(tmp_path):
    data = eeg(40)
    data[0, 250] = 1e12
    with Recorder(tmp_path, "raw", LAYOUT) as recorder:
        feed(recorder, data)
    assert spans(tmp_path) == [("raw-0001.edf", 0, 200), ("raw-0002.bdf", 200, 3000), ("raw-0003.edf", 3200, 800)]
    read = read_recorded(tmp_path, "raw", 0, 4000)
    assert read[0, 250] == pytest.approx(1e12, rel=1e-6)
    np.testing.assert_allclose(read[1:], data[1:], atol=0.01)


@pytest.mark.parametrize("step", [0.25, 0.01])
def test_a_channel_that_starts_idle_or_railed_keeps_its_later_detail(tmp_path, step):
    data = eeg(4, step)
    data[0, :200], data[2, :200], data[2, 200:] = 500, 0, data[1, 200:] / 1000
    with Recorder(tmp_path, "raw", LAYOUT) as recorder:
        feed(recorder, data)
    errors = np.abs(read_recorded(tmp_path, "raw", 0, 400) - data).max(axis=1)
    assert (errors < [0.01, 0.01, 1e-4]).all()


def test_annotations_find_their_file_however_late_or_early(tmp_path):
    with Recorder(tmp_path, "raw", LAYOUT, rotate_s=5) as recorder:
        recorder.annotate(6, 0, "early")
        feed(recorder, eeg(8))
        recorder.annotate(9, 2, "no EEG")
        feed(recorder, eeg(3), 1000)
        recorder.annotate(2.5, 20, "seizure")
        recorder.annotate(15, 0, "stopped")
    assert annotations(tmp_path / "raw-0001.edf") == [(2.5, "seizure")]
    assert annotations(tmp_path / "raw-0002.edf") == [(1, "early")]
    assert annotations(tmp_path / "raw-0003.edf") == [
        (0, "no EEG (onset -1.00 s from here)"),
        (2.99, "stopped (onset +2.01 s from here)"),
    ]


def test_an_unfinished_recording_is_readable_and_survives_a_restart(tmp_path):
    data, crashed = eeg(3.5), Recorder(tmp_path, "raw", LAYOUT)
    assert read_recorded(tmp_path, "raw", 0, 10).shape == (0, 10)
    feed(crashed, data)
    before = (tmp_path / "raw-0001.edf").read_bytes()
    with (tmp_path / "raw.index.jsonl").open("a") as index:
        index.write('{"version": 1, "ki')
    with Recorder(tmp_path, "raw", LAYOUT) as recorder:
        feed(recorder, data, 1000)
    assert spans(tmp_path) == [("raw-0001.edf", 0, 300), ("raw-0002.edf", 1000, 350)]
    assert (tmp_path / "raw-0001.edf").read_bytes() == before
    np.testing.assert_allclose(read_recorded(tmp_path, "raw", 0, 300), data[:, :300], atol=0.01)
    crashed.close()


def test_recording_resumes_when_a_full_disk_has_room_again(tmp_path):
    resource = pytest.importorskip("resource")
    limits, data = resource.getrlimit(resource.RLIMIT_FSIZE), eeg(2)
    with Recorder(tmp_path, "raw", LAYOUT) as recorder:
        feed(recorder, data)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1500, limits[1]))
        try:
            for start in (200, 400):
                with pytest.raises(OSError):
                    feed(recorder, data, start)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        feed(recorder, data, 600)
    assert [span[1:] for span in spans(tmp_path)] == [(0, 200), (600, 200)]
    assert [edfio.read_edf(path).duration for path in tmp_path.glob("*.edf")] == [2, 2]


def test_a_name_cannot_leave_the_folder_and_a_newer_index_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot name"):
        Recorder(tmp_path, "../raw", LAYOUT)
    (tmp_path / "raw.index.jsonl").write_text('{"version": 2}\n')
    with pytest.raises(InputError, match="version 1"):
        read_recorded(tmp_path, "raw", 0, 1)
