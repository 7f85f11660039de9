import signal
import subprocess
import sys
from datetime import UTC, datetime

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given, strategies as st

from ictara.algorithms import InputError
from ictara.stream import Channel, Layout
from ictara.stream.files.edf import EdfWriter, SpooledEdf
from ictara.stream.files.edf.encoding import range_fields
from ictara.stream.files.edf.reader import PADDING

STARTED = datetime(2024, 2, 29, 23, 59, 58, 250000, UTC)
RANGES = [(-500, 500)] * 2
CHILD = """
import os, resource, signal, sys
import numpy as np
from ictara.stream.files.edf.writer import EdfWriter
from ictara.stream import Channel, Layout
writer = EdfWriter(sys.argv[1], Layout((Channel("C3"), Channel("C4")), 256), ranges=[(-500, 500)] * 2)
"""


def layout(rate_hz=256.0, labels=("C3", "C4")):
    return Layout(tuple(map(Channel, labels)), rate_hz)


def noise(samples, channels=2):
    return np.random.default_rng(0).normal(0, 50, (channels, samples)).astype(np.float32)


def values(file):
    return np.array([channel.data for channel in file.signals])


@pytest.mark.parametrize(("bits", "suffix"), [(16, "edf"), (24, "bdf")])
@pytest.mark.parametrize("rate_hz", [256, 499.5, 173.61, 1000 / 3])
def test_both_readers_get_samples_rate_start_and_annotations(tmp_path, bits, suffix, rate_hz):
    path, data = tmp_path / f"a.{suffix}", noise(3001)
    with EdfWriter(path, layout(rate_hz), started=STARTED, ranges=RANGES, bits=bits) as writer:
        for part in np.split(data, [0, 1, 7, 1500], axis=1):
            writer.write(part)
        writer.annotate(1.5, 2, "Anfall ü")
    assert writer.annotate(2, 0, "after closing")
    file, raw = getattr(edfio, f"read_{suffix}")(path), mne.io.read_raw(path, verbose="error")
    for read in (values(file), raw.get_data() * 1e6):
        np.testing.assert_allclose(read[:, :3001], data, atol=501 / 2**bits, rtol=0)
    assert raw.info["sfreq"] == pytest.approx(rate_hz, rel=1e-8)
    assert file.is_continuous
    assert file.startdatetime == STARTED.replace(tzinfo=None)
    assert file.annotations[:2] == ((1.5, 2, "Anfall ü"), (2, None, "after closing"))
    assert list(raw.annotations.description) == ["Anfall ü", "after closing", PADDING]
    assert raw.annotations.onset == pytest.approx([1.5, 2, 3001 / rate_hz], abs=1e-5)


def test_missing_and_clipped_samples_are_annotated(tmp_path):
    data = noise(2560)
    data[0, 256:512], data[1, 1024:1027] = np.nan, 900
    with EdfWriter(tmp_path / "a.edf", layout(), ranges=RANGES) as writer:
        for part in np.array_split(data, 37, axis=1):
            writer.write(part)
    missing, clipped = edfio.read_edf(writer.path).annotations
    assert missing == (1, 1, "Missing samples: C3")
    assert (clipped.onset, clipped.text, writer.clipped) == (4, "Clipped: C4", 3)


def test_hostile_text_stays_text_and_a_flood_of_annotations_is_kept(tmp_path):
    labels = ["EDF Annotations", "x" * 40, "x" * 41, "é\n\x00脳", ""]
    with EdfWriter(tmp_path / "a.edf", layout(labels=labels), ranges=[(-500, 500)] * 5) as writer:
        writer.write(noise(256, 5))
        writer.annotate(0, 0, "a\x14\x00+9\x14forged\n\ud800")
        for _ in range(20):
            writer.annotate(0.5, 0, "脳" * 500)
    file = edfio.read_edf(writer.path)
    assert len(set(file.labels)) == 5
    assert [note.onset for note in file.annotations] == [0, *[0.5] * 20, 1]
    assert file.annotations[0].text == "a  +9 forged"
    assert len(mne.io.read_raw(writer.path, verbose="error").annotations) == 22


def test_nothing_is_overwritten(tmp_path):
    path = tmp_path / "a.edf"
    path.write_text("earlier")
    with pytest.raises(InputError, match="already exists"):
        EdfWriter(path, layout(), ranges=RANGES)
    with pytest.raises(InputError, match="already exists"):
        SpooledEdf(path, layout())
    assert path.read_text() == "earlier"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_killed_writer_leaves_all_but_the_last_record(tmp_path):
    ending = "writer.write(np.ones((2, 1500))); writer.annotate(4, 1, 'seizure'); os.kill(os.getpid(), 9)"
    child = subprocess.run([sys.executable, "-c", CHILD + ending, tmp_path / "a.edf"], timeout=60)
    assert child.returncode == -signal.SIGKILL
    assert edfio.read_edf(tmp_path / "a.edf").annotations == ((4, 1, "seizure"),)
    assert mne.io.read_raw(tmp_path / "a.edf", verbose="error").n_times == 1280


@pytest.mark.skipif(sys.platform == "win32", reason="needs a file size limit")
@pytest.mark.filterwarnings("error")
def test_a_full_disk_raises_and_leaves_whole_records(tmp_path):
    ending = "resource.setrlimit(resource.RLIMIT_FSIZE, (5500, 5500))\nwith writer: writer.write(np.ones((2, 9000)))"
    child = subprocess.run([sys.executable, "-c", CHILD + ending, tmp_path / "a.edf"], capture_output=True, timeout=60)
    assert child.stderr.splitlines()[-1].startswith(b"OSError")
    np.testing.assert_allclose(values(edfio.read_edf(tmp_path / "a.edf")), np.ones((2, 768)), atol=0.01)


@given(st.integers(300, 9000), st.sampled_from([100, 128, 250, 256, 500, 512]), st.integers(0, 40))
def test_a_spooled_file_has_the_samples_written_and_every_annotation(tmp_path_factory, samples, rate_hz, notes):
    folder, data = tmp_path_factory.mktemp("spool"), noise(samples) * np.float32([[1e-2], [100]])
    with SpooledEdf(folder / "a.edf", layout(rate_hz), STARTED) as spool:
        for part in np.array_split(data, 3, axis=1):
            spool.write(part)
        for index in range(notes):
            spool.annotate(index / 77, 0.1, "x" * (1 + 7 * index))
    file = edfio.read_edf(folder / "a.edf")
    assert values(file).shape == data.shape
    assert file.signals[0].sampling_frequency == pytest.approx(rate_hz, rel=1e-6)
    assert (np.abs(values(file) - data).max(axis=1) <= np.ptp(data, axis=1) / 131000).all()
    assert len(file.annotations) == notes
    assert [path.name for path in folder.iterdir()] == ["a.edf"]


def test_a_spooled_file_is_padded_only_where_no_record_fits(tmp_path):
    prime = 1_000_003
    with SpooledEdf(tmp_path / "a.edf", layout(labels="ABCDE")) as spool:
        spool.write(noise(prime, 5))
    file = edfio.read_edf(spool.path)
    assert (file.signals[0].sampling_frequency, file.num_data_records) == (256, 3907)
    assert [(round(note.onset * 256), note.text) for note in file.annotations] == [(prime, PADDING)]


def test_an_interrupted_spool_keeps_what_came_with_flat_and_missing_channels(tmp_path):
    with pytest.raises(KeyboardInterrupt), SpooledEdf(tmp_path / "a.edf", layout()) as spool:
        spool.write(np.full((2, 512), [[7], [np.nan]], np.float32))
        raise KeyboardInterrupt
    file = edfio.read_edf(spool.path)
    np.testing.assert_allclose(values(file), np.full((2, 512), [[7], [0]]), atol=1e-9)
    assert file.annotations == ((0, 2, "Missing samples: C4"),)


@given(st.lists(st.floats(width=32, allow_nan=False, allow_infinity=False), min_size=2, max_size=2).map(sorted))
def test_a_stated_range_fits_its_field_and_holds_the_true_one(limits):
    low, high = range_fields(*limits)
    assert max(len(low), len(high)) <= 8
    assert float(low) <= limits[0] <= limits[1] <= float(high) != float(low)


def test_a_file_that_got_no_samples_still_opens(tmp_path):
    SpooledEdf(tmp_path / "a.edf", layout()).close()
    assert edfio.read_edf(tmp_path / "a.edf").annotations == ((0, 1, PADDING),)
