"""What the release stored opens whole. `admission/` was stopped cleanly, and `killed/` died in a seizure."""

import json
import logging
import time

import numpy as np
import pylsl
import pytest
from release.released import changes, unpack
from release.tour import LABELS, RATE_HZ, SPEED, lacking, samples_of, shape

from ictara.algorithms import InputError
from ictara.app import main
from ictara.events import CustomEvent
from ictara.pipeline.live.admission import Clocks
from ictara.sinks import read_journal
from ictara.sinks.recorder import recorded_files
from ictara.sinks.recorder.index import read_recorded
from support.broker import Subscriber
from support.live import Amplifier, RunningBed, journal, unique, wait_for
from support.schemas import schema

FOLDERS = ("admission", "killed")
REWRITTEN = ("admission.json", "learned.json", "summary.json", "events.tsv")


@pytest.fixture
def stored(tmp_path, caplog):
    yield unpack(tmp_path)
    complaints = [each for each in caplog.get_records("call") if each.levelno >= logging.WARNING]
    assert [each.getMessage() for each in complaints] == []
    assert list(tmp_path.rglob("*.damaged-*")) == []


def read(path):
    return json.loads(path.read_text())


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def restarted(folder, stream, after_s=10, **settings):
    """A bed that starts so long after the release's last heartbeat. It takes a name that no other test has."""
    record = read(folder / "admission.json") | {"bed": unique("bed")}
    (folder / "admission.json").write_text(json.dumps(record))
    shift_s = record["saved_unix_s"] + after_s - time.time()
    clocks = Clocks(pylsl.local_clock, lambda: time.time() + shift_s)
    return RunningBed(stream, folder, clocks=clocks, bed=record["bed"], **settings)


def assert_only_added_to(before, after):
    for name, content in before.items():
        if name not in REWRITTEN:
            assert after[name].startswith(content) if name.endswith(".jsonl") else after[name] == content, name


@pytest.mark.parametrize("folder", [*FOLDERS, "batch/short"])
def test_every_line_of_a_journal_is_read_whole_and_is_valid_by_the_published_schema(stored, folder):
    lines, events = journal(stored / folder), list(read_journal(stored / folder))
    assert lines
    assert changes(lines, [event.to_dict() for event in events]) == []
    assert not any(isinstance(event, CustomEvent) for event in events)
    for line in lines:
        schema("event").validate(line)


@pytest.mark.parametrize("folder", FOLDERS)
def test_recorded_samples_read_back_as_the_release_read_them(stored, folder):
    with np.load(stored / "every_13th_sample.npz") as released:
        for name in ("raw", "clean", "epileptic"):
            last = recorded_files(stored / folder, name)[-1]
            samples = read_recorded(stored / folder, name, 0, last.first_sample + last.samples)
            assert (last.labels, last.rate_hz) == (LABELS, RATE_HZ)
            np.testing.assert_allclose(samples[:, ::13], released[f"{folder}/{name}"], atol=1e-4)


@pytest.mark.parametrize(
    ("folder", "phrases"),
    [
        ("admission", ["Seen on video.", "Lorazepam given, 2 mg.", "No EEG.", "on the left"]),
        ("killed", ["on the left"]),
    ],
)
def test_a_folder_is_reported_on_and_left_as_it_was(stored, folder, phrases):
    before = contents(stored / folder)
    assert main(["report", str(stored / folder)]) == 0
    after = contents(stored / folder)
    report = after.pop("report.html").decode()
    assert [phrase for phrase in [*phrases, "<svg", "T7"] if phrase not in report] == []
    assert after == before


@pytest.mark.parametrize("name", FOLDERS)
def test_a_bed_resumes_the_admission_and_only_adds_to_its_files(stored, name):
    folder, amplifier = stored / name, Amplifier(stream := unique("amp"), LABELS, RATE_HZ, speed=SPEED)
    before, old, record = contents(folder), journal(folder), read(folder / "admission.json")
    eeg = samples_of(stored / "patient.edf")[:, : 6 * RATE_HZ]
    with restarted(folder, stream) as bed:
        amplifier.send(eeg)
        wait_for(lambda: bed.samples == eeg.shape[1])
    assert {status["admission"] for status in bed.statuses} == {record["id"]}
    ids = [event["id"] for event in journal(folder)]
    assert ids == [f"{record['id']}-{number}" for number in range(1, len(old) + len(bed.events) + 1)]
    assert min(event["detected_s"] for event in bed.events) >= record["position_s"]
    assert_only_added_to(before, contents(folder))
    first = bed.raws[0].start
    np.testing.assert_allclose(read_recorded(folder, "raw", first, first + eeg.shape[1]), eeg, atol=0.2)
    (alert,), (seizure,) = (
        [each for each in old if each["kind"] == "seizure"],
        read(folder / "summary.json")["seizures"],
    )
    assert (seizure["alarm_id"], seizure["onset_s"]) == (alert["id"], alert["onset_s"])
    unanswered = [each["alarm_id"] for each in bed.statuses[0]["seizure_alarms"]]
    assert unanswered == ([alert["id"]] if name == "killed" else [])


def test_a_resumed_bed_keeps_what_was_learned_reviewed_and_obeyed(stored):
    folder, amplifier = stored / "admission", Amplifier(stream := unique("amp"), LABELS, RATE_HZ, speed=SPEED)
    learned, summary = read(folder / "learned.json"), read(folder / "summary.json")
    assert learned["model"]["lessons"] == 1
    with restarted(folder, stream) as bed:
        (folder / "learned.json").unlink()
        with pytest.raises(InputError, match="obeyed before"):
            bed.command("resume", id=read(folder / "admission.json")["commands"][0])
        # Enough to start the detectors, and too little to teach them: they then save what they have restored.
        amplifier.send(samples_of(stored / "patient.edf")[:, : RATE_HZ // 2])
        wait_for(lambda: bed.samples == RATE_HZ // 2)
    today = read(folder / "summary.json")
    assert today["samples"] == RATE_HZ // 2
    assert changes(learned, read(folder / "learned.json")) == []
    assert changes(summary["seizures"], today["seizures"]) == []


def test_events_that_the_release_had_not_sent_reach_the_broker(stored, broker):
    folder = stored / "killed"
    record, old = read(folder / "admission.json"), journal(folder)
    (folder / "admission.json").write_text(json.dumps(record | {"sent": {record["id"]: 3}}))
    bed = restarted(folder, unique("amp"), mqtt={"url": broker.url})
    with Subscriber(broker, bed.settings.bed) as heard, bed:
        wait_for(lambda: len(heard.events) >= len(old) - 3)
    assert changes([event | {"late": True} for event in old[3:]], heard.events[: len(old) - 3]) == []


def test_after_a_long_stop_the_admission_is_closed_and_kept(stored):
    folder = stored / "killed"
    before, ended = contents(folder), folder / "ended" / read(folder / "admission.json")["id"]
    with restarted(folder, unique("amp"), after_s=86_400) as bed:
        assert bed.statuses[0]["admission"] != ended.name
    del before[".lock"]
    assert_only_added_to(before, contents(ended))
    assert [event["kind"] for event in journal(ended)[-2:]] == ["seizure_end", "admission_ended"]
    assert main(["report", str(ended)]) == 0


def test_a_batch_keeps_the_results_that_the_release_finished(stored):
    before, record = contents(stored / "batch" / "short"), read(stored / "batch" / "batch.json")
    assert main(["analyze", str(stored / "recordings"), "--out", str(stored / "batch")]) == 0
    record["recordings"][0] |= {"state": "kept", "file": str(stored / "recordings" / "short.edf")}
    assert changes(record, read(stored / "batch" / "batch.json")) == []
    assert contents(stored / "batch" / "short") == before


def test_an_analysis_writes_the_files_and_keys_that_the_release_wrote(stored):
    released, today = stored / "batch" / "short", stored / "today"
    assert main(["analyze", str(stored / "recordings" / "short.edf"), "--out", str(today)]) == 0
    assert contents(released).keys() - contents(today).keys() == {"source.json"}
    assert lacking(shape([read(released / "summary.json")]), [read(today / "summary.json")]) == []
    assert (today / "events.tsv").read_text() == (released / "events.tsv").read_text()


def test_stored_results_score_against_stored_truth_as_they_did(stored, capsys):
    assert main(["score", "--json", str(stored / "patient.tsv"), str(stored / "events.tsv")]) == 0
    scores = json.loads(capsys.readouterr().out.replace(str(stored), "/data"))
    assert changes(read(stored / "score.json"), scores) == []


def test_the_simulator_writes_its_truth_with_the_keys_that_it_had(stored):
    small = [
        "--rate",
        str(RATE_HZ),
        "--labels",
        ",".join(LABELS),
        "--set",
        "mains_uv=0",
        "--set",
        "spikes_per_minute=20",
    ]
    assert main(["simulate", str(stored / "today.edf"), "--duration", "84", "--seizure", "35,25", *small]) == 0
    assert lacking(shape([read(stored / "patient.json")]), [read(stored / "today.json")]) == []
    assert (stored / "today.tsv").read_text() == (stored / "patient.tsv").read_text()
