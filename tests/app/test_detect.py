"""`ictara detect`, the Dockerfile that runs it, and `analyze --detect-only`."""

import json
import os
import re
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
import pytest

from ictara.algorithms import InputError
from ictara.app import main
from ictara.app.batch import find_inputs
from ictara.detectors.patterns import RepeatingPatternDetector
from ictara.evaluation import TEN_TWENTY, Scenario, simulate
from ictara.pipeline import Settings, analyze
from ictara.pipeline.live.admission_folder import AdmissionFolder
from ictara.ui import Report
from support.eeg import patient

DOCKERFILE = (Path(__file__).parents[2] / "deploy" / "Dockerfile").read_text().replace("\\\n", "")
COLUMNS = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration"


def write_edf(path, data):
    """With SzCORE's labels, and no date."""
    rows = zip(data.astype(float), TEN_TWENTY, strict=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf([edfio.EdfSignal(x, 256, label=f"{name}-Avg", physical_dimension="uV") for x, name in rows]).write(path)
    return path


@pytest.fixture(scope="module")
def seizing(tmp_path_factory):
    return write_edf(tmp_path_factory.mktemp("data") / "sub 1" / "a_eeg.edf", patient())


def run(*arguments):
    return main([str(argument) for argument in arguments])


def names(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()} - {".lock"}


def rows(path):
    header, *lines = path.read_text().splitlines()
    assert header == COLUMNS
    cells = [line.split("\t") for line in lines]
    assert all(datetime.strptime(each[5], "%Y-%m-%d %H:%M:%S") for each in cells)
    return cells


def shell(command, **variables):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(command, env=os.environ | {"PATH": path} | variables, check=True, timeout=600)


def run_container(recording, output, **variables):
    """The Dockerfile's own command, with folders of ours for its two volumes."""
    data, (command,) = recording.parents[1], re.findall(r"^CMD (.*)", DOCKERFILE, re.MULTILINE)
    words = [each.replace("/data/", f"{data}/").replace("/output/", f"{output}/") for each in json.loads(command)]
    shell(words, INPUT=str(recording.relative_to(data)), OUTPUT="sub 1/a_events.tsv", **variables)
    return output / "sub 1" / "a_events.tsv"


def test_the_dockerfiles_command_writes_only_a_table_that_can_be_scored(seizing, tmp_path, capsys):
    table = run_container(seizing, tmp_path)
    assert names(tmp_path) == {"sub 1/a_events.tsv"}
    assert {(each[2], each[6]) for each in rows(table)} == {("sz", "100.00")}
    (tmp_path / "truth.tsv").write_text(f"{COLUMNS}\n40\t30\tsz\tn/a\tn/a\tn/a\t100\n")
    assert run("score", tmp_path / "truth.tsv", table, "--json") == 0
    assert json.loads(capsys.readouterr().out)["event"]["found"] == 1
    assert "://" not in DOCKERFILE


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_first_run_of_the_image_compiles_nothing(seizing, tmp_path):
    variables = dict(re.findall(r"(NUMBA_\w+)=(\S+)", DOCKERFILE)) | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    build = re.findall(r"^RUN (.*)", DOCKERFILE, re.MULTILINE)[-1]
    shell(["sh", "-c", build.replace("/tmp/first", str(tmp_path / "first"))], **variables)
    built = names(tmp_path / "kernels")
    run_container(seizing, tmp_path / "output", **variables)
    assert names(tmp_path / "kernels") == built != set()


@pytest.mark.parametrize("is_flat", [False, True])
def test_a_recording_without_seizures_has_one_row_of_background(tmp_path, capsys, is_flat):
    data = np.zeros((19, 30 * 256)) if is_flat else patient(30, None)
    (tmp_path / "own.py").write_text("class Own:\n    def event(self, event): print('told')\n")
    (tmp_path / "own.toml").write_text("stages.sinks = ['own.py:Own']")
    assert (
        run("detect", write_edf(tmp_path / "a.edf", data), tmp_path / "a.tsv", "--config", tmp_path / "own.toml") == 0
    )
    assert rows(tmp_path / "a.tsv") == [["0.00", "30.00", "bckg", "n/a", "n/a", "1985-01-01 00:00:00", "30.00"]]
    assert capsys.readouterr().out.startswith("Inconclusive" if is_flat else "No seizures")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.edf", "new/a.tsv"], "does not exist"),
        (["text.edf", "a.tsv"], "text.edf"),
        (["short.edf", "a.tsv"], "too short"),
        (["a.edf", "a.edf"], "never overwritten"),
        (["a.edf", "."], "is a folder"),
        (["a.edf", "text.edf/a.tsv"], "Cannot write"),
        (["a.edf", "a" * 300], "Cannot write"),
        (["a.edf", "a.tsv", "--config", "absent.toml"], "absent.toml"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(tmp_path, monkeypatch, capsys, arguments, words):
    monkeypatch.chdir(tmp_path)
    write_edf(tmp_path / "a.edf", patient()[:, : 5 * 256])
    write_edf(tmp_path / "short.edf", patient()[:, :256])
    (tmp_path / "text.edf").write_text("no recording")
    assert run("detect", *arguments) == 2
    assert words in capsys.readouterr().err
    assert {path.name for path in tmp_path.iterdir()} == {"a.edf", "short.edf", "text.edf"}


def test_a_failed_write_leaves_no_part_of_a_table(tmp_path, monkeypatch):
    def refuse(_):
        raise OSError(28, "No space left on device")

    recording = write_edf(tmp_path / "a.edf", patient()[:, : 5 * 256])
    monkeypatch.setattr(os, "fsync", refuse)
    assert run("detect", recording, tmp_path / "a.tsv") == 1
    assert names(tmp_path) == {"a.edf"}


def test_discharges_are_sought_in_the_same_components_when_spikes_are_not_looked_for(tmp_path, monkeypatch):
    recording = simulate(Scenario(40, spikes_per_minute=30)).recording
    path, searched = write_edf(tmp_path / "a.edf", recording.read(0, recording.samples)), {False: [], True: []}
    for detect_only, filters in searched.items():

        def note(_, second, filters=filters):
            filters.append(second.components.unmixing.tolist())
            return []

        monkeypatch.setattr(RepeatingPatternDetector, "process", note)
        analyze(path, tmp_path / str(detect_only), detect_only=detect_only)
    assert json.loads((tmp_path / "False" / "summary.json").read_text())["spike_clusters"]
    assert searched[False][-1] and searched[False] == searched[True]


def test_detection_alone_finds_the_same_and_writes_no_eeg(seizing, tmp_path):
    full, quick = tmp_path / "full", tmp_path / "quick"
    assert run("analyze", seizing, "--out", full) == run("analyze", seizing, "--out", quick, "--detect-only") == 0
    assert names(quick) == {"events.jsonl", "events.tsv", "summary.json", "probability.csv", "recording.json"}
    assert all((full / name).read_text() == (quick / name).read_text() for name in ("events.tsv", "probability.csv"))
    summary = json.loads((quick / "summary.json").read_text())
    assert summary["detect_only"] and summary["seizures"] and not {"spike", "untrusted"} & summary["events"].keys()
    assert summary["stages_off"] == {"spikes": "Only seizures were looked for."}
    assert run("report", quick) == 0 and "results of --detect-only" in (quick / "report.html").read_text()
    with pytest.raises(InputError, match="results of `ictara analyze`"):
        AdmissionFolder(quick).open(Settings(), 0, 0)
    with pytest.raises(InputError, match="detect_only"):
        analyze(seizing, tmp_path / "other", sinks=[Report()], detect_only=True)


def test_a_batch_of_detection_alone_resumes_and_never_passes_for_full_results(tmp_path):
    def states(*flags):
        run("analyze", tmp_path, "--out", tmp_path / "out", "--jobs", 1, *flags)
        return [row["state"] for row in json.loads((tmp_path / "out/batch.json").read_text())["recordings"]]

    write_edf(tmp_path / "a.edf", patient()[:, : 12 * 256])
    assert states("--detect-only") == ["done"]
    assert not list((tmp_path / "out").rglob("*.edf"))
    with pytest.raises(InputError, match="holds no recording"):
        find_inputs([tmp_path / "out"])
    write_edf(tmp_path / "b.edf", patient()[:, : 12 * 256])
    assert states() == ["refused", "done"]
    assert states("--detect-only") == ["kept", "kept"]
    (tmp_path / "out/b/probability.csv").unlink()
    assert states("--detect-only") == ["kept", "refused"]
