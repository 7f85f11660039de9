"""The model's file, and the settings that choose a model and its threshold."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ictara.algorithms import InputError
from ictara.detectors.seizure import INPUTS, load_model
from ictara.pipeline import Engine, Settings
from support.eeg import of_kind, patient, run_engine


def test_a_model_comes_back_from_its_file_whatever_the_order_of_its_inputs(tmp_path):
    table, path = json.loads(load_model().text()), tmp_path / "model.json"
    stored = table["compared"]
    for rows in (stored["inputs"], stored["centres"], stored["scales"], stored["layers"][0]["weights"]):
        rows.reverse()
    path.write_text(json.dumps(table), "utf-16")
    inputs, present = np.random.default_rng(0).normal(size=(24, len(INPUTS))).astype(np.float32), np.ones(24, bool)
    own, shipped = (each.compared.log_odds(inputs, present) for each in (load_model(path), load_model()))
    np.testing.assert_allclose(own, shipped, atol=1e-3)


def test_the_settings_load_another_model_from_beside_them_with_its_thresholds(tmp_path):
    (tmp_path / "deaf.json").write_text(replace(load_model(), thresholds=((5.0, 20.0),)).text())
    (tmp_path / "settings.toml").write_text('[detection]\nmodel = "deaf.json"\n')
    engine = Engine(["T7"], 256, settings=(settings := Settings.load(tmp_path / "settings.toml")))
    assert engine.eeg_labels == ["T7"]
    # The rules for discharges need no model, so they may still speak.
    deaf, shipped = (run_engine(patient(), detection={"model": each})[0] for each in (settings.detection.model, ""))
    assert "evidence" not in [alert.grounds for alert in of_kind(deaf, "seizure")]
    assert [alert.grounds for alert in of_kind(shipped, "seizure")] == ["evidence"]


def test_sensitivity_takes_a_rate_of_false_alarms_as_the_presets_do():
    model = load_model()
    assert [model.threshold(each) for each in model.presets] == [
        model.threshold(each) for each in model.presets.values()
    ]
    assert model.threshold(0.1) > model.threshold("low") > model.threshold(7) > model.threshold(200)
    late, soon = (
        of_kind(run_engine(patient(), detection={"sensitivity": each})[0], "seizure")[0] for each in (0.5, 60)
    )
    assert soon.detected_s < late.detected_s


@pytest.mark.parametrize("value", [0, 201, True, "5", float("nan"), [5]])
def test_another_sensitivity_is_refused(value):
    with pytest.raises(InputError, match="sensitivity"):
        Settings(detection={"sensitivity": value})


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda table: table.update(version=2), "Upgrade"),
        (lambda table: table.pop("version"), "no version"),
        (lambda table: table.update(version=0), "version"),
        (lambda table: table["presets"].pop("low"), "presets"),
        (lambda table: table["presets"].update(low=99), "presets"),
        (lambda table: table.update(thresholds=[[5, 900]]), "thresholds"),
        (lambda table: table["thresholds"].reverse(), "thresholds"),
        (lambda table: table["rules"].update(quiet_s=0), "quiet_s"),
        (lambda table: table["rules"].update(quiet=9), "quiet"),
        (lambda table: table["plain"]["inputs"].__setitem__(0, "rise"), "does not measure"),
        (lambda table: table["plain"]["scales"].__setitem__(0, 0), "scales"),
        (lambda table: table["plain"]["centres"].__setitem__(0, float("nan")), "centres"),
        (lambda table: table["compared"]["layers"][0]["weights"][3].pop(), "sizes"),
        (lambda table: table["compared"]["layers"].pop(), "sizes"),
    ],
)
def test_a_damaged_model_is_refused_before_any_eeg_with_its_cause(tmp_path, damage, cause):
    damage(table := json.loads(load_model().text()))
    (tmp_path / "model.json").write_text(json.dumps(table))
    with pytest.raises(InputError, match=cause):
        Engine(["T7"], 256, settings=Settings(detection={"model": str(tmp_path / "model.json")}))


@pytest.mark.parametrize("content", [None, b"", b"[]", b"\xff\x00\xfe", b"[" * 100_000, b" " * (9 << 20)], ids=range(6))
def test_what_is_no_model_is_refused(tmp_path, content):
    if content is not None:
        (tmp_path / "model.json").write_bytes(content)
    with pytest.raises(InputError, match="ictara train"):
        load_model(tmp_path / "model.json")
