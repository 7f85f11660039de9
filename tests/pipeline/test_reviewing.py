"""Reviewing stored results: the release's own, since every later Ictara must open those."""

import json
import os
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from release.released import unpack

from ictara.algorithms import InputError
from ictara.app import main
from ictara.events import obeyed, parse_command
from ictara.pipeline import Review, claim_folder, open_results
from ictara.sinks import read_journal
from ictara.ui.figures import StoredEeg
from support.live import RunningBed, journal, unique
from support.schemas import schema

FOLDERS = ("admission", "killed", "batch/short")


@pytest.fixture
def stored(tmp_path):
    return unpack(tmp_path)


def take(review, name, **arguments):
    return review.obey(json.dumps({"id": unique("step"), "command": name} | arguments))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def shown(folder, source=None):
    """Whether there is raw and clean EEG in the sixth second, and what is said of it."""
    eeg = StoredEeg(open_results(folder, source))
    stretch = min(eeg.stretches, key=lambda each: each.first_s)
    rate_hz, raw_rows = round(stretch.layout.rate_hz), len(stretch.layout.channels)
    is_there = np.isfinite(stretch.read(5 * rate_hz, 6 * rate_hz))
    return is_there[:raw_rows].all(), is_there[raw_rows:].all(), " ".join(eeg.problems)


@pytest.mark.parametrize("name", FOLDERS)
def test_the_releases_results_open_take_steps_and_renew_their_report(stored, name):
    folder, source = stored / name, stored / "recordings/short.edf" if "short" in name else None
    before, lines = contents(folder), journal(folder)
    review = Review(folder, source)
    assert shown(folder, source) == (True, True, "") and contents(folder) == before

    take(review, "mark_seizure", onset_s=2, duration_s=3, text="<b>stiff</b>")
    assert journal(folder)[:-1] == lines
    schema("event").validate(journal(folder)[-1])
    marked = json.loads((folder / "summary.json").read_text())["seizures"]
    assert (2, 5, "confirmed") in [(each["onset_s"], each["end_s"], each["review"]) for each in marked]
    assert "\n2.00\t3.00\tsz" in (folder / "events.tsv").read_text()
    assert main(["report", str(folder)]) == 0
    assert "&lt;b&gt;stiff" in (folder / "report.html").read_text()

    take(Review(folder), "undo")
    assert len(json.loads((folder / "summary.json").read_text())["seizures"]) == len(marked) - 1
    assert all(path.read_bytes() == content for path, content in before.items() if path.suffix in (".edf", ".bdf"))


def test_two_readers_of_one_folder_lose_none_of_each_others_steps(stored):
    readers = Review(stored / "admission"), Review(stored / "admission")
    for number in range(4):
        take(readers[number % 2], "note", text=f"note {number}", onset_s=number)
    texts = [each.text for each in open_results(stored / "admission").ledger().findings("note")]
    assert texts[:4] == [f"note {number}" for number in range(4)]


def test_a_moved_recording_leaves_the_clean_eeg_and_no_other_passes_for_it(stored):
    (recording := stored / "recordings/short.edf").rename(stored / "elsewhere.edf")
    folder = stored / "batch/short"
    has_raw, has_clean, words = shown(folder)
    assert (has_raw, has_clean) == (False, True) and "--source" in words
    assert shown(folder, stored / "elsewhere.edf") == (True, True, "")
    recording.write_bytes((stored / "patient.edf").read_bytes())
    has_raw, _, words = shown(folder, recording)
    assert not has_raw and "is not the recording" in words
    (folder / "recording.json").write_text('{"version": 1, "samples": null}')
    assert "recording.json is damaged" in shown(folder, stored / "elsewhere.edf")[2]


def test_a_folder_that_is_in_use_or_read_only_opens_and_refuses_steps(stored, monkeypatch):
    folder, before = stored / "admission", contents(stored / "admission" / "seizures")
    lines = journal(folder)
    with claim_folder(folder, "--out"), pytest.raises(InputError, match="still writing"):
        take(Review(folder), "note", text="too early")

    def refuse(path, mode="r", *rest, opener=Path.open, **more):  # Rights do not bind the user that CI runs as.
        if set(mode) & set("wax+"):
            raise OSError(30, os.strerror(30), str(path))
        return opener(path, mode, *rest, **more)

    monkeypatch.setattr(Path, "open", refuse)
    review = Review(folder)
    assert "read-only" in review.obstacle() and shown(folder)[:2] == (True, True)
    with pytest.raises(InputError, match="review a copy"):
        take(review, "note", text="in vain")
    assert journal(folder) == lines and contents(folder / "seizures") == before


def test_a_step_follows_its_patient_when_the_bed_has_admitted_the_next(stored):
    folder = stored / "admission"
    review, record = Review(folder), json.loads((folder / "admission.json").read_text())
    take(review, "note", text="before")
    (folder / "admission.json").write_text(json.dumps(record | {"bed": (bed := unique("bed"))}))
    with RunningBed(unique("absent"), folder, admit=True, bed=bed):
        take(review, "note", text="after")
    assert {"before", "after"} <= {each.get("text") for each in journal(folder / "ended" / record["id"])}
    assert not any(each.get("text") for each in journal(folder))


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize("is_cut", [True, False])
def test_a_journal_that_lost_its_seizure_never_reads_as_a_quiet_record(stored, capsys, is_cut):
    folder, out = stored / "admission", stored / "findings.txt"
    assert not open_results(folder).damage
    lines, before = (folder / "events.jsonl").read_text().splitlines(keepends=True), summary(folder)
    at = next(at for at, line in enumerate(lines) if json.loads(line)["id"] == before["seizures"][0]["alarm_id"])
    (folder / "events.jsonl").write_text("".join(lines[:at] + lines[at + 1 :] * (not is_cut)))
    take(Review(folder), "note", text="all quiet?")
    results = open_results(folder)
    assert "is damaged" in results.damage and summary(folder) == before
    blind, alert_s = results.ledger().coverage.unmonitored(results.duration_s), json.loads(lines[at])["detected_s"]
    assert any(first_s <= alert_s <= last_s for first_s, last_s in blind)
    assert main(["export", str(folder), "--format", "annotations", "--out", str(out)]) == 0
    assert "The journal is damaged" in out.read_text()


def test_eeg_files_that_are_lost_are_named_and_the_rest_is_shown(stored):
    folder, clean = stored / "admission", stored / "batch/short/clean.edf"
    (folder / "raw-0001.bdf").write_bytes(b"no header")
    (folder / "raw-0002.bdf").unlink()
    for path in (folder / "clean-0001.edf", clean):
        os.truncate(path, path.stat().st_size * 2 // 3)
    has_raw, has_clean, words = shown(folder)
    assert (has_raw, has_clean) == (False, True)
    assert "raw-0001.bdf is damaged, raw-0002.bdf is missing, clean-0001.edf is cut off" in words
    assert "clean.edf is cut off" in shown(clean.parent)[2]


def test_marks_and_corrections_leave_each_seizure_once_in_order_and_within_the_record(stored):
    review = Review(folder := stored / "admission")
    found, end_s = summary(folder)["seizures"][0]["alarm_id"], review.results.duration_s

    def edges_s():
        return [(each["onset_s"], each["end_s"]) for each in summary(folder)["seizures"]]

    take(review, "mark_seizure", onset_s=70, duration_s=5)
    take(review, "mark_seizure", onset_s=60, duration_s=end_s - 59)
    assert edges_s() == [(36, end_s)]
    take(review, "correct_onset", alarm_id=found, onset_s=65)
    take(review, "reject", alarm_id=found)
    assert edges_s() == [(36, 62), (60, end_s)]
    for _ in range(4):
        take(review, "undo")
    assert edges_s() == [(36, 62)] and not summary(folder)["seizures"][0]["interrupted"]  # The mark crossed a gap.


def test_the_summary_has_the_clusters_reviews_and_a_score_says_that_a_reader_helped(stored, capsys):
    review = Review(folder := stored / "admission")
    take(review, "reject_cluster", cluster=1)
    assert {"cluster": 1, "counts_as": 1, "review": "rejected"} in summary(folder)["spike_reviews"]
    for is_corrected in (False, True):
        assert main(["score", *[str(folder / "events.tsv")] * 2]) == 0
        assert ("corrected by a reader" in capsys.readouterr().err) == is_corrected
        take(review, "mark_seizure", onset_s=2, duration_s=3)


def test_a_batch_that_is_run_again_keeps_the_reviews_and_says_so(stored, capsys):
    take(Review(folder := stored / "batch/short"), "mark_seizure", onset_s=2, duration_s=3)
    before = contents(folder)
    assert main(["analyze", str(stored / "recordings"), "--out", str(stored / "batch")]) == 0
    assert contents(folder) == before and "counting what readers corrected" in capsys.readouterr().out


def test_a_stopped_analysis_begins_anew_unless_it_has_steps(stored, monkeypatch):
    monkeypatch.setattr("ictara.app.running.run_until", lambda *_: None)
    recording, folder = stored / "recordings/short.edf", stored / "recordings/short-results"
    (stored / "batch/short").rename(folder)
    (folder / "summary.json").unlink()  # as after a kill
    shutil.copytree(folder, reviewed := stored / "recordings/copy-results")
    take(Review(reviewed), "note", text="so far")
    assert main(["review", str(shutil.copy(recording, recording.with_stem("copy")))]) == 0
    assert journal(reviewed)[-1]["text"] == "so far" and not summary(reviewed)["complete"]
    assert main(["review", str(recording)]) == 0
    assert summary(folder)["complete"] and (stored / "recordings/short-results.stopped-1/clean.edf").exists()


def test_a_recording_that_was_analysed_before_has_its_journal_folded_once(stored, monkeypatch):
    monkeypatch.setattr("ictara.app.running.run_until", lambda *_: None)
    folded = []
    monkeypatch.setattr("ictara.pipeline.results.read_journal", lambda at: folded.append(at) or read_journal(at))
    folder = (stored / "batch/short").rename(stored / "recordings/short-results")
    assert main(["review", str(stored / "recordings/short.edf")]) == 0
    assert folded == [folder]


def test_a_live_bed_never_reopens_a_seizure_that_only_a_reader_has_ended(stored):
    review = Review(stored / "killed")
    ledger = review.results.journalled
    take(review, "correct_end", alarm_id=ledger.open_seizures[0].id, end_s=42)
    with pytest.raises(InputError, match="Only a reader"):
        obeyed(parse_command('{"id": "live", "command": "undo"}'), ledger, 60.0)
    take(review, "undo")
    assert ledger.open_seizures


def test_a_bed_carries_on_after_a_review_and_undoes_its_steps_without_unlearning(stored):
    folder = stored / "admission"
    take(Review(folder), "mark_seizure", onset_s=2, duration_s=3)
    record, learned = (json.loads((folder / name).read_text()) for name in ("admission.json", "learned.json"))
    (folder / "admission.json").write_text(json.dumps(record | {"saved_unix_s": time.time()}))
    with RunningBed(unique("absent"), folder, bed=record["bed"]) as running:
        assert len(running.bed.admission.ledger.seizures) == 2
        running.command("undo")
    ids = [each["id"] for each in journal(folder)]
    assert len(ids) == len(set(ids)) and len(summary(folder)["seizures"]) == 1 and not open_results(folder).damage
    assert learned["model"]["lessons"] == json.loads((folder / "learned.json").read_text())["model"]["lessons"] > 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["recordings"], "holds no events.jsonl"),
        (["admission", "--source", "patient.edf"], "Leave --source out"),
        (["admission", "--out", "new"], "--out is for a recording"),
        (["patient.edf", "--out", "batch/short"], "cannot be matched"),
        (["absent.edf"], "absent.edf"),
    ],
)
def test_what_cannot_be_reviewed_is_refused_and_nothing_is_changed(stored, monkeypatch, capsys, arguments, words):
    monkeypatch.chdir(stored)
    before = contents(stored)
    assert main(["review", *arguments]) == 2
    assert words in capsys.readouterr().err and contents(stored) == before
