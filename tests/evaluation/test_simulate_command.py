import json

import edfio
import numpy as np
import pytest

from ictara.algorithms import InputError
from ictara.app import main
from ictara.evaluation import Scenario, Seizure, scenario_over, simulate
from ictara.stream.files.edf import SpooledEdf


def run(path, options=""):
    return main(["simulate", str(path), *options.split()])


def samples(path):
    return np.array([signal.data for signal in edfio.read_edf(path).signals])


def test_the_files_hold_the_recording_and_all_that_is_needed_to_repeat_it(tmp_path):
    path = tmp_path / "new" / "patient.edf"
    options = "--duration 30 --rate 200 --labels T4,Cz,F8-T4 --ecg --seizure 20,15,T4 --set spikes_per_minute=20"
    assert run(path, options) == 0
    truth = json.loads(path.with_suffix(".json").read_text())
    again = simulate(Scenario(**truth["scenario"] | {"seizures": [Seizure(**each) for each in truth["seizures"]]}))
    assert edfio.read_edf(path).labels == ("T4", "Cz", "F8-T4", "ECG")
    np.testing.assert_allclose(samples(path), again.recording.read(0, 6000), atol=0.05)
    assert truth["version"] == 1
    assert [spike["time_s"] for spike in truth["spikes"]] == [spike.time_s for spike in again.truth.spikes] != []
    assert path.with_suffix(".tsv").read_text().splitlines()[1:] == ["20.00\t10.00\tsz\tn/a\tn/a\tn/a\t30.00"]


def test_events_are_planted_in_a_recording(tmp_path):
    real, planted = tmp_path / "real.edf", tmp_path / "planted.edf"
    assert run(real, "--demo --duration 20") == 0
    assert real.with_suffix(".tsv").read_text().splitlines()[1].startswith("0.00\t20.00\tbckg")
    assert main(["simulate", str(planted), "--noise", str(real), "--seizure", "10,8,,absence"]) == 0
    added = np.abs(samples(planted) - samples(real))
    assert added[:, :2560].max() < 0.05
    assert added.max() > 100


@pytest.mark.parametrize("suffix", [".edf", ".tsv", ".json"])
def test_nothing_is_overwritten(tmp_path, capsys, suffix):
    precious = (tmp_path / "a").with_suffix(suffix)
    precious.write_text("mine")
    assert run(tmp_path / "a.edf") == 2
    assert "already exists" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [precious]
    assert precious.read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.json", "", "end in .edf"),
        ("a.edf", "--seizure 10", "ONSET,DURATION"),
        ("a.edf", "--seizure 10,20,T7,grand", "grand"),
        ("a.edf", "--set volume=11", "no setting"),
        ("a.edf", "--set sleep=maybe", "false"),
        ("a.edf", "--set muscle_uv=inf", "muscle_uv"),
        ("a.edf", "--set mains_hz=nan", "mains_hz"),
        ("a.edf", "--labels T7,Nose", "Nose"),
        ("a.edf", "--demo --duration 0", "duration_s"),
    ],
)
def test_bad_options_write_nothing(tmp_path, capsys, name, options, cause):
    assert run(tmp_path / name, options) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_an_interruption_leaves_no_recording_without_its_truth(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(SpooledEdf, "write", interrupt)
    assert run(tmp_path / "a.edf", "--duration 5") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: simulate(600), "takes a Scenario"),
        (lambda: simulate(Scenario(), "real.edf"), "open_recording"),
        (lambda: scenario_over("real.edf"), "open_recording"),
        (lambda: Scenario(seizures=Seizure(1, 3)), "seizures must be a list"),
        (lambda: Scenario(seizures=[(1, 3)]), "seizures must be a list"),
        (lambda: Scenario(spike_foci="T7"), "spike_foci must be a list"),
        (lambda: Scenario(labels=(1, 2)), "no channel"),
        (lambda: Scenario(sleep="false"), "True or False"),
    ],
)
def test_slips_in_python_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
