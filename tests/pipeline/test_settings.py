import re
import sys
import tomllib
from dataclasses import fields, is_dataclass
from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st

from ictara.algorithms import InputError
from ictara.pipeline import Settings, updated
from ictara.pipeline.live.claim import claim
from ictara.sinks import MqttSettings
from ictara.sinks.mqtt import Broker

TEXT = 'bed = "Küche 3"\n\n[cleaning]\ndenoiser = "dellr"\nwindow_s = 8\n'
EXPECTED = updated(Settings("Küche 3"), {"cleaning": {"denoiser": "dellr", "window_s": 8.0}})
TABLES = {field.name: getattr(Settings(), field.name) for field in fields(Settings) if field.name != "bed"}


def load(tmp_path, content):
    (tmp_path / "s.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Settings.load(tmp_path / "s.toml")


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        f"version = 1\n{TEXT}",
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("ü", "u\u0308"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("cleaning", "Cleaning").replace("denoiser", "DENOISER").replace("dellr", "DelLR"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(content, tmp_path):
    assert load(tmp_path, content) == EXPECTED


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("[cleaning]\ndenoizer = 'cca'", "Did you mean 'denoiser'"),
        ("[claening]", "Did you mean 'cleaning'"),
        ("denoiser = 'cca'", r"belongs in \[cleaning\]"),
        ("[cleaning]\nbed = 'a'", "belongs at the top"),
        ("cleaning = 3", "is a table"),
        ("[cleaning]\nwindow_s = '8'", "must be a number, without quotes"),
        ("[cleaning]\nwindow_s = nan", "must be a number"),
        ("[cleaning]\nwindow_s = 1", "from 4 to 64"),
        ("[cleaning]\ncomponents = 2.5", "whole number"),
        ("[cleaning]\nhop_s = 0,5", "decimals take a point"),
        ("[cleaning]\nseparation = 'jaed'", "Did you mean 'jade'"),
        ("[cleaning]\nhop_s = 1\nHOP_S = 2", "set twice"),
        ("[channels]\neeg = 'Cz'", "list in square brackets"),
        ("[detection]\nspikes = 'no'", "true or false"),
        ("version = 2", "Upgrade"),
        ("stream = 'a'", r"under \[source\]"),
        ("[source]\nstream = 'a'", "Did you mean 'name'"),
        ("[mqtt]\nhost = 'a'", "part of the URL"),
        ("[beds.a]", "ictara ward"),
        ('[mqtt]\nca_file = "C:\\temp"', "single quotes"),
        ("bed = 'a'\nbed = 'b'\n", "there twice"),
        ("bed =\u00a0'a'", "invisible no-break space"),
        ("```toml\nbed = 'a'\n```", "Remove the lines"),
        ("[beds.room 4]", "quote a name"),
    ],
)
def test_a_mistake_is_named_with_its_cure(content, advice, tmp_path):
    with pytest.raises(InputError, match=advice):
        load(tmp_path, content)


@pytest.mark.parametrize("rest", [":0", " 1883", ",127.0.0.2", "?port=1884", "#1884"])
def test_no_part_of_the_brokers_url_is_passed_over(rest):
    with pytest.raises(InputError, match="must look like"):
        Broker.of(MqttSettings(f"mqtt://127.0.0.1{rest}"))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has a name for any path")
def test_a_folder_that_the_locale_cannot_spell_is_refused(tmp_path):
    with pytest.raises(InputError, match="PYTHONUTF8"), claim("a", tmp_path / "\ud800"):
        pass


VALUES = st.recursive(st.booleans() | st.floats() | st.integers() | st.text(), st.lists, max_leaves=3)
KEYS = [(table, field.name) for table, value in TABLES.items() for field in fields(value)]


@settings(max_examples=300)
@given(st.sampled_from(KEYS), VALUES)
def test_any_value_is_taken_or_refused_clearly(place, value):
    try:
        changed = updated(Settings(), {place[0]: {place[1]: value}})
    except InputError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert type(getattr(getattr(changed, place[0]), place[1])) is type(getattr(TABLES[place[0]], place[1]))


def test_the_manual_shows_every_key_with_its_true_default():
    manual = (Path(__file__).parents[2] / "docs" / "settings.md").read_text("utf-8")
    shown = tomllib.loads(re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)[-1])
    assert shown.pop("version") == 1
    assert updated(Settings(), shown) == Settings()
    assert {(table, key) for table in shown if is_dataclass(TABLES.get(table)) for key in shown[table]} == set(KEYS)
