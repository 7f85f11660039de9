"""Files made here, where the right answer is known."""

import json
import subprocess
import sys
import tracemalloc
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest

from ictara.algorithms import InputError
from ictara.app import main
from ictara.stream import Channel, ChannelSettings, Layout
from ictara.stream.chunk import LOWEST_RATE_HZ
from ictara.stream.cleaning import check_size
from ictara.stream.files import Gap, open_recording
from ictara.stream.files.edf import EdfWriter
from ictara.stream.files.recording import Annotation
from support.damage import PARSERS, fuzz

DATA = np.random.default_rng(0).normal(0, 900, (2, 600)).round(2)
TIMES = np.arange(600) / 256


def table(header="Time,C3,C4", times=TIMES, separator=",", time="{:.4f}".format, value="{:.2f}".format, keep=...):
    rows = [separator.join([time(t), *map(value, row)]) for t, row in zip(times[keep], DATA.T[keep], strict=True)]
    return "\n".join([header, *rows]) + "\n"


def opened(folder, text, encoding="utf-8", **settings):
    (folder / "a.csv").write_bytes(text.encode(encoding))
    return open_recording(folder / "a.csv", ChannelSettings(**settings))


def write_edf(path, labels, rates=None):
    rates = rates or [256] * len(labels)
    waves = [100 * np.sin(2 * np.pi * 5 * np.arange(4 * rate) / rate) for rate in rates]
    signals = zip(waves, rates, labels, strict=True)
    edfio.Edf([edfio.EdfSignal(w, r, label=label, physical_dimension="uV") for w, r, label in signals]).write(path)
    return path


SPELLINGS = {
    "plain": table(),
    "bom and crlf": "\ufeff" + table().replace("\n", "\r\n"),
    "old mac": table().replace("\n", "\r"),
    "decimal commas": table("Time;C3;C4", separator=";").replace(".", ","),
    "tabs and commas": table("Time\tC3\tC4", separator="\t").replace(".", ","),
    "spaces": table("Time  C3  C4", separator="   "),
    "quoted commas": table('"Time","C3","C4"', time='"{:.4f}"'.format, value='"{:.2f}"'.format).replace(".", ","),
    "thousands": table(value='"{:,.2f}"'.format),
    "titles": "Ward 3,,\nExported,2024-01-01,\n,,\n" + table() + ",,\nEnd of export,,\n",
    "unit row": table("Time,C3,C4\ns,mV,mV", value=lambda v: f"{v / 1000:.5f}"),
    "empty unit row": table("Time,C3,C4\ns,-,-"),
    "dates in words": table(time=lambda t: f"2 Nov 2017 1:00:{t:07.4f} PM"),
    "day first": table(time=lambda t: f"02/11/2017 13:00:{t:07.4f}"),
    "units in names": table("time [ms],C3 (V),C4 (V)", TIMES * 1000, value=lambda v: f"{v / 1e6:.6e}"),
    "bare milliseconds": table(times=TIMES * 1000),
    "unix milliseconds": table("timestamp,C3,C4", TIMES * 1000 + 1.7e12, time="{:.0f}".format),
    "midnight": table(time=lambda t: f"23:59:{59 + t:07.4f}" if t < 1 else f"00:00:{t - 1:07.4f}"),
    "stated rate": table("# Sampling rate: 256 Hz\nIndex,C3,C4", np.arange(600), time="{:d}".format),
    "a heart rate above": table("Heart rate: 72\nBaud rate: 115200\nTime,C3,C4"),
    "a unit above": table("# Units: mV\nTime,C3,C4", value=lambda v: f"{v / 1000:.5f}"),
    "units in words": table("Elapsed (s),C3 in millivolts,C4（mV）", value=lambda v: f"{v / 1000:.5f}"),
    "units as R writes them": table("TimeMs,C3.mV.,C4-mV", TIMES * 1000, value=lambda v: f"{v / 1000:.5f}"),
    "hours": table("Time (h),C3,C4", TIMES / 3600, time="{:.10f}".format),
    "points in the times only": table(
        "Time;C3;C4", separator=";", value=lambda v: f"{v / 1000:.5f}".replace(".", ",")
    ).replace("C3;C4", "C3 (mV);C4 (mV)"),
    "minutes and seconds": table(time=lambda t: f"59:{59 + t:07.4f}" if t < 1 else f"00:{t - 1:07.4f}"),
    "a time left out": table(time=lambda t: "" if t == 1 else f"12:00:{t:07.4f}"),
    "numpy header": table("# Time,C3,C4"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_text_reads_the_same_however_it_is_saved(tmp_path, spelling):
    recording = opened(tmp_path, SPELLINGS[spelling])
    assert (recording.layout.labels, recording.layout.rate_hz, recording.gaps) == (["C3", "C4"], 256, ())
    np.testing.assert_allclose(recording.read(0, 9999), DATA, atol=1e-3)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "cp1252"])
def test_text_encodings(tmp_path, encoding):
    layout = opened(tmp_path, table("Time,C3 (µV),C4 (µV)"), encoding).layout
    assert layout.labels == ["C3", "C4"]
    assert [note for note in layout.notes if "too short" not in note] == []


@pytest.mark.parametrize(
    ("line", "rate_hz"),
    [
        ("Sample rate: 1,000 Hz", 1000),
        ("Sample rate: 1 024 Hz", 1024),
        ("Sample rate: 250,000 Hz", 250),
        ("fs = 2.500000e+02", 250),
        ("Sampling frequency (kHz): 0.25", 250),
        ("Rate: 2.048 kHz", 2048),
        ("Frame rate: 30, sample rate: 250", 250),
    ],
)
def test_a_stated_rate(tmp_path, line, rate_hz):
    assert opened(tmp_path, f"# {line}\nKanal1,Kanal2\n" + "3,4\n" * 9).layout.rate_hz == rate_hz


@pytest.mark.parametrize(
    ("header", "form", "day", "started"),
    [
        ("Time", "%d/%m/%Y %H:%M:%S.%f", 14, "2024-03-14T23:59:59"),
        ("Time", "%m/%d/%Y %H:%M:%S.%f", 12, "2024-03-12T23:59:59"),
        ("Time", "%d.%m.%Y %H:%M:%S.%f", 2, "2024-03-02T23:59:59"),
        ("Time", "%d %b %Y %H:%M:%S.%f", 2, "2024-03-02T23:59:59"),
        ("Time", "%Y-%m-%dT%H:%M:%S.%f+02:00", 2, "2024-03-02T23:59:59+02:00"),
        ("Date,Time", "%Y-%m-%d,%H:%M:%S.%f", 2, "2024-03-02T23:59:59"),
        ("Time", "%d/%m/%Y %H:%M:%S.%f", 2, None),
        ("Time", "%m/%d/%Y %H:%M:%S.%f", 2, None),
    ],
)
def test_dates_give_a_long_gap_its_length_and_the_start_if_it_is_certain(tmp_path, header, form, day, started):
    def time(time_s):
        return format(datetime(2024, 3, day, 23, 59, 59) + timedelta(seconds=time_s + 90_000 * (time_s >= 2)), form)

    recording = opened(tmp_path, table(f"{header},C3,C4", time=time))
    assert (recording.started and recording.started.isoformat()) == started
    assert [(gap.before, gap.missing / 256) for gap in recording.gaps] == [(512, pytest.approx(90_000, rel=1e-4))]


@pytest.mark.parametrize("rows", ["0;0;0\n" * 500 + "0,125;1;2\n", "0.125;0,125;2\n"], ids=["flat start", "both marks"])
def test_a_decimal_comma_is_not_taken_to_group_thousands(tmp_path, rows):
    recording = opened(tmp_path, f"C3;C4;O1\n{rows}1;12,345;2\n", rate_hz=256)
    assert recording.read(0, 999)[1, -1] == pytest.approx(12.345)


def test_with_no_time_column_an_empty_row_is_a_missing_sample(tmp_path):
    recording = opened(tmp_path, "C3,C4\n,\n1,2\n,\n\n3,inf\n5,6\n,\n", rate_hz=256)
    np.testing.assert_array_equal(recording.read(0, 9), [[np.nan, 1, np.nan, 3, 5], [np.nan, 2, np.nan, np.nan, 6]])


def test_a_column_with_no_name_that_begins_late_is_kept(tmp_path):
    recording = opened(tmp_path, "7,,3,\n" * 500 + "7,2,3,\n", rate_hz=256)
    assert recording.read(500, 501).tolist() == [[7], [2], [3]]


def test_a_held_marker_is_one_annotation_and_a_late_accent_is_read(tmp_path):
    rows = "3,4,0\n" * 20_000 + "3,4,Anfall ü\n" * 100 + "3,4,0\n3,4,7\n"
    held, single = opened(tmp_path, f"C3,C4,Marker\n{rows}", "cp1252", rate_hz=100).annotations
    assert (held, single) == (Annotation(200, pytest.approx(1), "Anfall ü"), Annotation(201.01, 0, "7"))


def test_vertical_is_not_volts(tmp_path):
    recording = opened(tmp_path, table("Time,C3,EOG_V"))
    assert recording.layout.labels == ["C3", "EOG_V"]
    np.testing.assert_allclose(recording.read(0, 600), DATA, atol=1e-3)


def test_the_notes_give_the_limits_that_analysis_has(tmp_path):
    assert opened(tmp_path, "C3 (uV)\n" + "3\n" * 192, rate_hz=LOWEST_RATE_HZ).layout.notes == ()
    check_size(1, LOWEST_RATE_HZ)
    slow, short = opened(tmp_path, "C3 (uV)\n" + "3\n" * 180, rate_hz=LOWEST_RATE_HZ - 1).layout.notes
    assert "too slow" in slow and "too short" in short
    with pytest.raises(InputError, match="from 64"):
        check_size(1, LOWEST_RATE_HZ - 1)


@pytest.mark.parametrize("size", [0, -5, 2.5])
def test_chunks_of_no_size_are_refused(tmp_path, size):
    with pytest.raises(InputError, match="whole number"):
        next(opened(tmp_path, table()).chunks(size))


def test_lost_rows_are_gaps_and_bursts_are_not(tmp_path):
    assert opened(tmp_path, table(keep=np.r_[:100, 101:300, 400:600])).gaps == (Gap(100, 1), Gap(299, 100))
    bursts = np.arange(600) // 12 * 12 / 256
    recording = opened(tmp_path, table(times=bursts))
    assert (recording.layout.rate_hz, recording.gaps) == (256, ())
    (gap,) = opened(tmp_path, table(times=bursts, keep=np.r_[:240, 360:600])).gaps
    assert (gap.before, gap.missing) == (240, pytest.approx(120, abs=4))


def test_old_openbci_files_have_no_header_and_a_counter_that_shows_loss(tmp_path):
    rows = [f"{n % 256}, {n}.5, 2.0, 3.0, 4.0, 0.1, 0.2, 0.3, 12:00:00.000" for n in (*range(254), *range(259, 600))]
    recording = opened(tmp_path, "\n".join(["%OpenBCI Raw EEG Data", "%Sample Rate = 250.0 Hz", *rows]))
    assert (recording.layout.eeg_rows, recording.layout.rate_hz, recording.gaps) == ([0, 1, 2, 3], 250, (Gap(254, 5),))
    assert recording.read(254, 255)[0, 0] == 259.5


def test_text_without_times_needs_the_rate_and_empty_cells_are_missing(tmp_path):
    text = "C3,C4\n1.5,\n,2\n" + "3,4\n" * 9
    with pytest.raises(InputError, match="rate_hz"):
        opened(tmp_path, text)
    np.testing.assert_array_equal(opened(tmp_path, text, rate_hz=200).read(0, 3), [[1.5, np.nan, 3], [np.nan, 2, 4]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table().replace("\n1.0000,", "\n1.0000,oops"), "line 258 has 'oops"),
        (table().replace("\n1.0000,", "\n"), "line 258 has 2 values, not 3"),
        (table().replace(".", ","), "semicolons"),
        ("C3,1,2,4\nC4,4,5,7\n", "row for each channel"),
        (table().replace("\n0.0000,", "\n#DIV/0!,"), "line 2 has '#DIV/0!'"),
        (table(time="{:.4f} s".format), "line 2 has '0.0000 s'"),
        (table(keep=slice(None, None, -1)), "run backwards"),
        (table().replace("\n1.0000,", "\n#####,"), "line 258 has '#####'"),
        ("C3,C4,O1\n" + "1,OVL,2\n" * 300 + "1,2,3\n" * 300, "line 2 has 'OVL'"),
        ("Dear diary\n", "no rows of numbers"),
        ("PK\3\4\0\0x", "not text"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_text_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        opened(tmp_path, text, rate_hz=256)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.edf", None, "does not exist"),
        ("", None, "is a folder"),
        ("a.edf", b"", "is empty"),
        ("a.edf", b"0       X", "cut off inside its header"),
        ("a.edf", b"<html>", "not an EDF"),
        ("a.e", b"x", "Export it as EDF"),
        ("a.eeg", b"x", r"\.vhdr"),
        *[(f"a.{suffix}", b"junk" * 99, "cannot be read") for suffix in ("vhdr", "set", "fif", "trc", "xdf")],
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_bad_path_gets_one_clear_message(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path / name)


def test_a_missing_reader_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne", None)
    (tmp_path / "a.fif").write_text("x")
    with pytest.raises(InputError, match=r"ictara\[formats\]"):
        open_recording(tmp_path / "a.fif")


def test_dummies_are_dropped_and_other_rates_brought_to_the_usual_one(tmp_path):
    recording = open_recording(write_edf(tmp_path / "a.edf", ["C3", "-", "C4", "O1", "O2"], [256, 256, 256, 100, 512]))
    assert (recording.layout.labels, recording.layout.rate_hz) == (["C3", "C4", "O1", "O2"], 256)
    assert any("Dummy" in note for note in recording.layout.notes)
    data = recording.read(50, 950)
    np.testing.assert_allclose(data, data[[0] * 4], atol=0.05)


def test_our_own_files_come_back_with_their_labels_and_missing_samples_and_no_padding(tmp_path):
    layout, data = Layout((Channel("C3"), Channel("EEG with a very long name")), 256), DATA.copy()
    data[0, 7] = np.nan
    with EdfWriter(tmp_path / "a.bdf", layout, ranges=[(-9000, 9000)] * 2, bits=24) as writer:
        writer.write(data)
    recording = open_recording(writer.path)
    assert recording.layout.labels == layout.labels
    np.testing.assert_allclose(recording.read(0, recording.samples), data, atol=1e-3)


def test_a_long_file_takes_no_more_memory_than_a_short_one(tmp_path):
    path, peaks = write_edf(tmp_path / "a.edf", ["C3", "C4"]), []
    for hours in (1, 8):
        with path.open("r+b") as file:
            file.truncate(768 + 1024 * 3600 * hours)
        tracemalloc.start()
        assert sum(chunk.samples for chunk in open_recording(path).chunks(50_000)) == 256 * 3600 * hours
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_edf_needs_no_heavy_import(tmp_path):
    script = "import sys, ictara.stream.files as f; f.open_recording(sys.argv[1]).read(0, 9); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, write_edf(tmp_path / "a.edf", ["C3"])], text=True)
    assert not {"mne", "neo", "pyxdf", "scipy.signal", "numba"} & set(modules.split())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("parser", PARSERS)
def test_a_damaged_file_gives_data_or_a_clear_error(tmp_path, parser):
    read, refused = fuzz(parser, tmp_path, rounds=150, seed=0)
    assert read and refused


def test_inspect_reports_what_was_read(tmp_path, capsys):
    keep = np.r_[:256, 384:600]
    (tmp_path / "a.csv").write_text(table("Time,C3,ECG", keep=keep))
    assert main(["inspect", str(tmp_path / "a.csv"), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["eeg_labels"], facts["rate_hz"], facts["samples"]) == (["C3"], 256, 472)
    assert facts["gaps"] == [{"onset_s": 1, "duration_s": 0.5}]
    assert facts["rms_uv"] == pytest.approx([DATA[0, keep].std()], rel=1e-6)
    assert main(["inspect", str(tmp_path / "a.csv")]) == 0
    assert "0.5 s at 1 s" in capsys.readouterr().out
    assert main(["inspect", str(tmp_path / "b.csv")]) == 2
