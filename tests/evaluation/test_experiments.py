import json
from dataclasses import replace

import numpy as np
import pytest

from ictara.algorithms import InputError
from ictara.app import main
from ictara.evaluation import Scenario, Seizure, experiments, simulate, spike_trial
from ictara.evaluation.experiments import Plan, eyes, spikes, summarise
from ictara.evaluation.experiments.absolute_sum import DETECTOR, detections
from ictara.evaluation.experiments.experiment import Measurement, Panel, recognised
from ictara.evaluation.experiments.ictal import ICTAL, rrmse
from ictara.stream.files import Gap

FEW = ("Fp1", "Fp2", "F7", "T7", "C3", "C4", "P7", "O1")


def means(measurements):
    return {
        (panel.title, method, x): mean.value
        for panel, table in summarise(measurements).items()
        for method, row in table.items()
        for x, mean in row.items()
    }


@pytest.fixture(scope="module")
def plan():
    return Plan(0, simulate(Scenario(40, labels=FEW, muscle_per_minute=40)).recording)


def test_the_measures_at_their_known_points():
    truth = np.array([[1.0, -1.0], [10.0, -10.0]])
    assert (spikes.nmse(0 * truth, truth), spikes.nmse(truth * [[0], [1]], truth)) == (2, 1)
    assert (rrmse(0 * truth, truth), rrmse(1.5 * truth, truth)) == (1, 0.5)
    assert eyes.separability_index(np.array([[0, -3.0], [2, 0]])) == 0
    assert eyes.separability_index(np.array([[1, 0.5, 0], [0, 2, 0], [0, 0, 1]])) == pytest.approx(0.5 / 6)
    assert detections(np.array([1, 0, 1, 1, 0, 1, 0, 0], bool), 2.0, ((5, 11), (13, 15))) == (1, 1)
    assert detections(np.zeros(3, bool), 2.0, ()) == (0, 0)


def test_ratios_are_pooled_and_errors_are_standard():
    panel = Panel("", "")
    plain = summarise(Measurement(panel, "a", 0, value) for value in (1, 2, 6))[panel]["a"][0]
    assert plain == pytest.approx((3, np.std([1, 2, 6], ddof=1) / 3**0.5, 3))
    pooled = summarise(Measurement(panel, "a", 0, *pair) for pair in ((1, 1), (0, 3), (0, 0)))[panel]["a"][0]
    assert (pooled.value, pooled.trials) == (0.25, 2)


def test_the_best_match_and_all_that_show_a_source_are_recognised():
    a, b, c = np.random.default_rng(0).normal(size=(3, 5000))
    assert recognised(np.array([-a, b, a + c]), a[None]).tolist() == [True, False, True]
    assert recognised(np.array([b, 0.2 * a + c]), a[None]).tolist() == [False, True]


def test_ictal_denoising_beats_no_cleaning(plan):
    found = means(ICTAL.trial(plan))
    assert found["RRMSE, all channels", "not cleaned", -20] == pytest.approx(10, rel=0.2)
    for method in ("cca", "com2", "tf-gevd", "tf-dss"):
        assert found["RRMSE, all channels", method, -20] < 0.5 * found["RRMSE, all channels", "not cleaned", -20]


def test_spike_accuracy_and_costs():
    found = means([*spikes._accuracy(spike_trial(0, foci=("FC1", "O1"), duration_s=16), 0), *spikes._costs(0, 19)])
    assert found["Correlation with the spikes' signals", "com2", 0] > 0.9
    assert found["Index of the later spike component", "psaud, our defaults", 0] >= 2
    counted = {method: value for (title, method, _), value in found.items() if title.startswith("Multiplications")}
    assert counted["cca"] < counted["psaud, the paper's settings"] < counted["fastica-deflation"]


def test_the_comparison_measures_every_method(plan):
    first = []
    for each in spikes.COMPARISON.trial(plan):
        if first and each.x != first[0].x:
            break
        first.append(each)
    assert len(means(first)) == 2 * 16 and all(0 < each.value < np.inf for each in first)


def test_a_recording_that_will_not_do_is_refused(plan):
    with pytest.raises(InputError, match="8 or more"):
        ICTAL.check(simulate(Scenario(40, labels=FEW[:3])).recording, ())
    short = simulate(Scenario(20)).recording
    holed = replace(plan.recording, read=lambda first, last: np.full((8, last - first), np.nan))
    for experiment in (ICTAL, eyes.EYES, spikes.PSAUD, spikes.COMPARISON):
        experiment.check(plan.recording, ())
        with pytest.raises(InputError, match="32 s"):
            experiment.check(short, ())
        with pytest.raises(InputError, match="missing"):
            experiment.check(holed, ())
    with pytest.raises(InputError, match="after its end"):
        DETECTOR.check(short, ((20, 30),))


def test_marks_count_the_gaps_of_their_recording():
    whole = simulate(Scenario(50, labels=FEW, seizures=(Seizure(30, 10, kind="absence"),))).recording
    found = means(DETECTOR.trial(Plan(0, replace(whole, gaps=(Gap(256, 25_600),)), ((130, 140),))))
    assert found["Sensitivity (%)", "deflation", 1.8] == 100


def test_the_command_writes_a_table_and_a_plot_once(tmp_path, capsys):
    command = ["experiment", "sobi-ro-wavelet", "--out", str(tmp_path), "--trials"]
    assert main([*command, "0"]) == 2
    assert main([*command, "2"]) == 0
    assert (tmp_path / "sobi-ro-wavelet.md").read_text("utf-8") in capsys.readouterr().out
    assert (tmp_path / "sobi-ro-wavelet.png").read_bytes().startswith(b"\x89PNG")
    result = json.loads((tmp_path / "sobi-ro-wavelet.json").read_text())
    assert result["trials"] == 2
    assert next(each["value"] for each in result["panels"][0]["means"] if each["method"] == "sobi-ro") > 0.98
    assert main([*command, "1"]) == 2 and "never overwritten" in capsys.readouterr().err


def test_an_interruption_keeps_the_trials_that_are_done(tmp_path, monkeypatch, plan):
    whole = eyes.EYES

    def interrupted(given):
        yield from whole.trial(replace(plan, seed=given.seed))
        if given.seed:
            raise KeyboardInterrupt

    monkeypatch.setattr(experiments, "EYES", replace(whole, trial=interrupted))
    assert main(["experiment", "sobi-ro-wavelet", "--out", str(tmp_path)]) == 1
    result = json.loads((tmp_path / "sobi-ro-wavelet.json").read_text())
    assert result["trials"] == result["panels"][0]["means"][0]["trials"] == 1


def test_the_detector_is_scored_against_the_table_beside_a_recording(tmp_path):
    path = str(tmp_path / "a.edf")
    assert main(["simulate", path, "--duration", "50", "--labels", ",".join(FEW), "--seizure", "30,10,Fz,absence"]) == 0
    assert main(["experiment", "absolute-sum", "--out", str(tmp_path), "--recordings", path]) == 0
    sensitivity = json.loads((tmp_path / "absolute-sum.json").read_text())["panels"][0]["means"]
    assert [each["value"] for each in sensitivity if each["x"] == 1.8] == [100] * 4
