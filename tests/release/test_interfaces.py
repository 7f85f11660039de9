"""A program, a script or a settings file written for the release still works. Additions are allowed."""

import dataclasses
import functools
import json

import pytest
from release import surface
from release.released import SNAPSHOT, changes, released_schema
from release.tour import install_settings

from ictara.app.ward import load_plan
from ictara.pipeline import Settings
from support.schemas import schema

PACKAGES = ("ictara.algorithms", "ictara.app", "ictara.evaluation", "ictara.stream", "ictara.stream.files")
LISTS_THAT_MAY_GROW = ("METHODS", "LIVE_METHODS", "PARTS")


def broken_calls(released, today):
    """The parameters on which a call that was valid would now fail, or mean something else."""

    def parsed(parameters):
        for place, each in enumerate(parameters):
            marked, _, default = each.partition("=")
            name = marked.lstrip("/:*")
            mark = marked.removesuffix(name)
            yield (mark if "*" in mark else f"#{place}" if mark == "/" else name), (place, mark, default)

    was, now = dict(parsed(released)), dict(parsed(today))
    broken = [key for key, (_, mark, default) in now.items() if key not in was and not default and "*" not in mark]
    for key, (place, mark, default) in was.items():
        new_place, new_mark, new_default = now.get(key, (None, None, None))
        is_reached = new_mark in ("", ":") if mark == ":" else new_mark == mark and (mark == "**" or new_place == place)
        if not is_reached or default not in ("", new_default):
            broken.append(key)
    return broken


def test_every_exported_name_keeps_its_arguments_fields_and_methods():
    today, faults = {name: about for each in PACKAGES for name, about in surface.names(each).items()}, []
    for name, was in SNAPSHOT["names"].items():
        if (now := today.get(name)) is None:
            faults.append(f"{name} is gone")
            continue
        if "parameters" in was:
            faults += [f"{name}({each})" for each in broken_calls(was["parameters"], now.get("parameters", []))]
        for part in ("bases", "attributes", "fields", "items"):
            faults += [f"{name} lacks {each}" for each in was.get(part, ()) if each not in now.get(part, ())]
        if "items" in was and not name.endswith(LISTS_THAT_MAY_GROW):
            faults += changes(was["items"], now["items"], name)
    assert faults == []


def test_every_command_keeps_its_flags_positionals_choices_and_defaults():
    today, faults = surface.commands(), []
    for command, flags in SNAPSHOT["commands"].items():
        for flag, was in flags.items():
            now = today.get(command, {}).get(flag, {})
            faults += changes({key: was[key] for key in was.keys() - {"choices", "required"}}, now, f"{command} {flag}")
            if "choices" in now and not ("choices" in was and {*was["choices"]} <= {*now["choices"]}):
                faults.append(f"{command} {flag} takes only {now['choices']}")
        needed = [flag for flag, now in today.get(command, {}).items() if now.get("required")]
        faults += [f"{command} now needs {flag}" for flag in needed if not flags.get(flag, {}).get("required")]
    assert faults == []


def loaded_with(folder, key, line):
    """The value of a dotted key, from a settings file or a ward file that has only this line."""
    path, is_ward = folder / "one.toml", key.startswith("ward.")
    path.write_text(line + '\nmqtt.url = "mqtt://127.0.0.1"' * is_ward)
    return surface.plain(functools.reduce(getattr, key.split("."), (load_plan if is_ward else Settings.load)(path)))


def test_every_setting_keeps_its_default(tmp_path):
    released = {key: about["default"] for key, about in SNAPSHOT["settings"].items()}
    assert {key: loaded_with(tmp_path, key, "") for key in released} == released


def test_every_setting_takes_each_released_choice_and_both_ends_of_its_range(tmp_path):
    for key, about in SNAPSHOT["settings"].items():
        for value in about["takes"]:
            assert loaded_with(tmp_path, key, f"{key} = {json.dumps(value)}") == value, key


@pytest.mark.parametrize(("name", "load"), [("settings.toml", Settings.load), ("ward.toml", load_plan)])
def test_a_file_with_every_key_means_what_it_meant(tmp_path, name, load):
    install_settings(tmp_path)
    loaded = json.dumps(dataclasses.asdict(load(tmp_path / name))).replace(str(tmp_path), "HOME")
    assert changes(SNAPSHOT["loaded"][name], json.loads(loaded)) == []


def test_the_published_schema_allows_each_command_with_the_keys_that_it_had():
    values = {"version": 1, "id": "c1", "by": "me", "sent_utc": "2027-01-05T10:15:00Z", "alarm_id": "a-1", "text": "x"}
    values |= {"onset_s": 0, "duration_s": 1.5}
    for rule in released_schema("command").schema["allOf"]:
        (values["command"],) = rule["if"]["properties"]["command"]["enum"]
        for keys in (["id", "command", *rule["then"]["required"]], rule["then"]["propertyNames"]["enum"]):
            schema("command").validate({key: values[key] for key in keys})
