import json

import pytest
from hypothesis import given, strategies as st

from ictara.algorithms import InputError
from ictara.events import ClockMap, Event, condition, event_of, message_of
from ictara.pipeline.live.admission_folder import AdmissionFolder
from ictara.sinks import (
    Journal,
    MqttSettings,
    PageSettings,
    SeizureRecord,
    Tally,
    read_journal,
    read_typed,
    szcore_table,
)
from ictara.sinks.mqtt import Broker
from ictara.ui.server import _token


def note(number, text="a"):
    return message_of(Event("marker", 1.0, 2.0, (), {"text": text}, f"a-{number}"), "bed", ClockMap())


def test_a_line_torn_by_a_crash_spoils_no_other(tmp_path):
    Journal(tmp_path).append([note(1, "line\nbreak \u2028 é"), note(2)])
    path = tmp_path / "events.jsonl"
    path.write_bytes(path.read_bytes()[:-20])
    Journal(tmp_path).append([note(2)])
    assert list(read_journal(tmp_path)) == [note(1, "line\nbreak \u2028 é"), note(2)]
    assert event_of(note(2)) == Event("marker", 1.0, 2.0, (), {"text": "a"}, "a-2")


def test_a_journal_from_a_newer_release_is_refused_and_left_alone(tmp_path):
    Journal(tmp_path).append([note(1) | {"version": 2}])
    with pytest.raises(InputError, match="newer Ictara"):
        list(read_journal(tmp_path))


@given(
    st.binary(max_size=30) | st.sampled_from([b"{}", b"[]", b'{"version": 1}', b'{"version": 1, "bed": 3, "sent": 1}'])
)
def test_a_damaged_admission_is_set_aside_with_its_files_and_a_new_one_begins(tmp_path_factory, content):
    folder = tmp_path_factory.mktemp("bed")
    (folder / "admission.json").write_bytes(content)
    (folder / "raw-0001.edf").write_bytes(b"recorded")
    (folder / "notes.txt").write_bytes(b"not ours")
    admission = AdmissionFolder(folder).open("bed", 1e9, 1800)
    assert json.loads((folder / "admission.json").read_text())["id"] == admission.id
    assert [path.read_bytes() for path in folder.glob("ended/*/raw-0001.edf")] == [b"recorded"]
    assert [path.read_bytes() for path in folder.glob("ended/*/*.damaged-1")] == [content]
    assert (folder / "notes.txt").exists()


def test_events_that_an_ended_admission_never_sent_are_still_owed(tmp_path):
    folder = AdmissionFolder(tmp_path)
    first = folder.open("bed", 1e9, 1800)
    Journal(tmp_path).append([note(1), note(2)])
    first.sent[first.id] = 1
    assert folder.unsent(folder.end(first, 1e9)) == [note(2)]


def test_event_times_follow_a_drifting_clock():
    clocks = ClockMap()
    for time_s in range(86_400):
        clocks.anchor(time_s, 500 + time_s * 1.0001, 1.8e9 + time_s * 1.0001)
    for time_s in (0.5, 40_000.5, 86_399):
        assert clocks.times(time_s) == pytest.approx((500 + time_s * 1.0001, 1.8e9 + time_s * 1.0001), abs=0.005)


def test_labels_stay_text_in_the_table():
    table = szcore_table([SeizureRecord("a-1", 1, 5, 0.9, ("=cmd()", 'a\tb,"c\n'))], 10, None)
    assert table.splitlines()[1].split("\t")[:5] == ["1.00", "4.00", "sz", "0.90", "'=cmd(),a_b__c_"]


def test_an_admission_whose_process_died_in_a_seizure_is_closed_before_it_is_put_away(tmp_path):
    folder = AdmissionFolder(tmp_path)
    first = folder.open("bed", 1e9, 1800)
    first.watched_s = 50
    folder.save(first.text())
    seizure = Event("seizure", 30, 38, (), {"confidence": 0.9}, f"{first.id}-1")
    Journal(tmp_path).append([message_of(seizure, "bed", ClockMap())])
    assert folder.open("bed", 1e9 + 3600, 1800).id != first.id
    ended = tmp_path / "ended" / first.id
    assert [message["kind"] for message in read_journal(ended)] == ["seizure", "seizure_end", "admission_ended"]
    assert (ended / "events.tsv").read_text().splitlines()[1].startswith("30.00\t20.00\tsz")


@pytest.mark.parametrize("name", ["no_signal", "gaps", "scale", "wrong_rate", "engine"])
def test_time_under_a_blinding_alarm_is_unmonitored(name):
    events = [condition(name, "Bad.", 11, since_s=10), condition(name, "Worse.", 15), condition(name, "", 20)]
    assert Tally(message_of(event, "bed", ClockMap()) for event in events).unmonitored(60) == [(10, 20)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_secret_reads_the_same_however_it_was_saved(tmp_path, monkeypatch, encoding):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "secret").write_bytes("sixteen-letters-é\r\n".encode(encoding))
    broker = Broker.of(MqttSettings("mqtt://ward@127.0.0.1", password_file="~/secret"))
    assert broker.password == _token(PageSettings(token_file="~/secret")) == "sixteen-letters-é"


@pytest.mark.parametrize(
    ("content", "cause"), [("word".encode("utf-16-le"), "not plain text"), (b"a" * 1_000_001, "too large")], ids="ab"
)
def test_a_file_that_nobody_typed_is_refused(tmp_path, content, cause):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_typed(tmp_path / "file", "token file", "")
