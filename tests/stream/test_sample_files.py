"""Vendors' files against the table of what they hold, whole and altered."""

import csv
import shutil
import struct

import numpy as np
import pytest

from ictara.algorithms import InputError
from ictara.stream.files import Gap, open_recording

REFUSED = {"edf/annotations_only.edf": "annotations only", "xdf/empty_streams.xdf": "no streams of type EEG"}
TRIGGERS = {"DIG DTRIG", "Trig"}  # the table counts these as EEG
RENAMED = {"edf/duplicate_labels.edf", "openbci/gui_v6.txt"}
WITH_SENSORS = {"openbci/gui_v6.txt": 19, "muse/mind_monitor_1hz.csv": 12}  # the table leaves out the motion sensors
FOLDERS = "bdf brainvision edf eeglab fif micromed muse nicolet nihon_kohden openbci persyst xdf"


@pytest.fixture
def copy_of(shared_data, tmp_path):
    def copy(name):
        source = shared_data / "formats" / name
        for file in source.parent.iterdir():
            shutil.copyfile(file, tmp_path / file.name)
        return tmp_path / source.name

    return copy


def gaps_s(recording):
    skipped = np.cumsum([0, *(gap.missing for gap in recording.gaps)])
    spans = [(gap.before + before, gap.missing) for gap, before in zip(recording.gaps, skipped, strict=False)]
    return "|".join(f"{a / recording.layout.rate_hz:g}:{b / recording.layout.rate_hz:g}" for a, b in spans) or "none"


def check(recording, row):
    name, layout = row["file"], recording.layout
    labels = [label for label in row["eeg_labels"].split("|") if label not in TRIGGERS]
    assert len(layout.eeg_labels) == len(labels), name
    assert name in RENAMED or layout.eeg_labels == labels, name
    assert len(layout.channels) == WITH_SENSORS.get(name, int(row["channels"])), name
    assert len(recording.annotations) == int(row["annotations"]), name
    # The table gives the first channel's rate, which in one file is 1 Hz where most are 512 Hz.
    step = 512 if "139ch" in name else 1
    assert layout.rate_hz == pytest.approx(float(row["rate_hz"]) * step, rel=0.02 if "1hz" in name else 0), name
    assert recording.samples == int(row["samples"]) * step, name
    first = np.hstack([chunk.data[layout.eeg_rows[0]] for chunk in recording.chunks(997)])[::step].astype(float)
    expected = [float(value) for value in row["first3_uV"].split("|")]
    assert first[:3] == pytest.approx(expected, rel=1e-6, abs=1e-3), name
    assert first.std() == pytest.approx(float(row["first_rms_uV"]), rel=1e-3), name
    if "clock_resets" in name:  # the table has the jump in the sender's clock; we have the time that really passed
        assert [gap.before for gap in recording.gaps] == [12876]
    else:
        assert gaps_s(recording) == row["gaps_start_s:length_s"], name


@pytest.mark.parametrize("folder", FOLDERS.split())
def test_each_file_reads_as_the_table_says(shared_data, folder):
    with (shared_data / "formats/EXPECTED.tsv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    assert {row["file"].split("/")[0] for row in rows} == set(FOLDERS.split())
    for row in (row for row in rows if row["file"].startswith(f"{folder}/")):
        if row["file"] in REFUSED:
            with pytest.raises(InputError, match=REFUSED[row["file"]]):
                open_recording(shared_data / "formats" / row["file"])
        else:
            check(open_recording(shared_data / "formats" / row["file"]), row)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("brainvision/utf8_int16/test.vhdr", ".eeg"),
        ("eeglab/eeglab_data.set", ".fdt"),
        ("nihon_kohden/MB0400FU.EEG", ".EEG"),
        ("persyst/sub-pt1_ses-02_task-monitor_acq-ecog_run-01_clip2.lay", ".dat"),
        ("nicolet/test_nicolet_raw.data", ".data"),
        ("micromed/File_micromed_1.TRC", ".TRC"),
        ("fif/test_bin_raw.fif", ".fif"),
        ("xdf/clock_resets.xdf", ".xdf"),
        ("bdf/status_in_uv.bdf", ".bdf"),
        ("muse/muse_lsl.csv", ".csv"),
    ],
)
def test_a_cut_off_file_says_so_and_gives_what_is_there(copy_of, name, data):
    path = copy_of(name)
    whole = open_recording(path)
    expected, content = whole.read(0, whole.samples), path.with_suffix(data).read_bytes()
    path.with_suffix(data).write_bytes(content[: len(content) * 9 // 10 + 1])
    cut = open_recording(path)
    assert any("cut off" in note for note in cut.layout.notes)
    assert whole.samples / 2 < cut.samples < whole.samples
    np.testing.assert_array_equal(cut.read(0, cut.samples), expected[:, : cut.samples])


def test_cut_off_vectorised_data_is_refused(copy_of):
    data = copy_of("brainvision/vectorised_int16/bv_export_bv_txt_bin_vector_16bit.dat")
    data.write_bytes(data.read_bytes()[: 68 * 4000])
    with pytest.raises(InputError, match="cut off"):
        open_recording(data)


def test_brainvision_pauses_are_gaps_and_a_greek_mu_is_micro(copy_of):
    path = copy_of("brainvision/utf8_int16/test.vhdr")
    expected = open_recording(path).read(0, 10)
    path.write_bytes(path.read_bytes().replace("µV".encode(), "μV".encode()))
    with path.with_suffix(".vmrk").open("a") as markers:
        markers.write("\nMk15=New Segment,,2001,1,0,20131113161415794232\n")
    recording = open_recording(path.with_suffix(".eeg"))
    assert recording.gaps == (Gap(2000, 10_000),)
    assert recording.annotations[-1].onset_s == pytest.approx(17.699)
    np.testing.assert_array_equal(recording.read(0, 10), expected)


def test_persyst_pauses_are_gaps(copy_of):
    path = copy_of("persyst/sub-pt1_ses-02_task-monitor_acq-ecog_run-01_clip2.lay")
    path.write_text(path.read_text().replace("0=9468.360", "0=86399\n400=6"))
    assert open_recording(path).gaps == (Gap(400, 1000),)


def test_nihon_kohden_blocks_are_joined_with_their_pause(copy_of):
    path = copy_of("nihon_kohden/MB0400FU.EEG")
    expected, content = open_recording(path).read(0, 5800), bytearray(path.read_bytes())
    block = content[0x17FE:]
    block[0x18] = 0x01  # the minute in which it starts
    content[0x411] = 2
    content[0x426:0x42A] = struct.pack("<I", len(content))
    path.write_bytes(content + block)
    recording = open_recording(path)
    assert recording.gaps == (Gap(5800, 31 * 200),)
    np.testing.assert_array_equal(recording.read(0, 11600), np.hstack([expected, expected]))


def test_an_xdf_stream_is_chosen_by_number_or_name(shared_data):
    for choice in ("4", "Data stream: test stream 0 counter"):
        assert open_recording(f"{shared_data}/formats/xdf/empty_streams.xdf#{choice}").samples == 10
