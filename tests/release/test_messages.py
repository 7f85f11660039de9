"""A program that listens to a bed, or asks its pages, hears all that the release told it."""

import json
import sys
from concurrent.futures import Executor, Future

import filelock
import pytest
from release.released import SNAPSHOT, changes, released_schema, unpack
from release.tour import LABELS, RATE_HZ, SPEED, Listener, Tour, kind_of, lacking, samples_of

from ictara.events import CustomEvent, SeizureAlert, SeizureConfirmed, SeizureEnd
from ictara.pipeline.chain import Chain
from support.broker import BrokerProcess
from support.live import Amplifier, RunningBed, ictara_process, journal, unique, wait_for

# These come from a camera, from MQTT and from a command's sender. The tour has them all.
OPTIONAL = {"video_stream", "onset_frame", "end_frame", "late", "by", "sent_utc"}


@pytest.fixture(scope="module")
def tour(tmp_path_factory, worker_id):
    """Made once, however many workers share these tests."""
    base = tmp_path_factory.getbasetemp()
    path = (base if worker_id == "master" else base.parent) / "release-tour.json"
    with filelock.FileLock(path.with_suffix(".lock")):
        if not path.exists():
            folder = unpack(tmp_path_factory.mktemp("tour"))
            broker = BrokerProcess(folder)
            try:
                made = Tour([sys.executable, "-m", "ictara.app"], broker, folder, folder / "patient.edf")
            finally:
                broker.kill()
            path.write_text(json.dumps({"facts": made.facts, "documents": made.documents}))
    return json.loads(path.read_text())


@pytest.fixture
def eeg(tmp_path_factory):
    """A left temporal seizure from 35 to 60 s."""
    return samples_of(unpack(tmp_path_factory.mktemp("stored")) / "patient.edf")


def assert_released_form(events=(), statuses=(), optional=OPTIONAL):
    missing = set()
    for name, messages in (("event", events), ("status", statuses)):
        for message in messages:
            released_schema(name).validate(message)
            source = f"event {kind_of(message)}" if name == "event" else "status"
            source += " offline" * (message.get("state") == "offline")
            missing |= {(source, key) for key in {*SNAPSHOT["always"].get(source, ())} - optional - message.keys()}
    assert missing == set()


def test_topics_outlets_routes_and_metrics_are_those_of_the_release(tour):
    assert changes(SNAPSHOT["facts"], tour["facts"]) == []


def test_every_message_answer_and_summary_has_the_keys_and_types_that_it_had(tour):
    lacks = {source: lacking(was, tour["documents"].get(source, ())) for source, was in SNAPSHOT["shapes"].items()}
    assert {source: paths for source, paths in lacks.items() if paths} == {}


def test_every_event_and_status_is_valid_by_the_released_schemas(tour):
    events, statuses = (
        [each for source, documents in tour["documents"].items() if source.startswith(word) for each in documents]
        for word in ("event ", ("status", "bedside GET /api/status"))
    )
    assert_released_form(events, statuses, optional=set())
    rules = {name: released_schema(name).schema["allOf"] for name in ("event", "command")}
    kinds = {kind for rule in rules["event"] for kind in rule["if"]["properties"]["kind"]["enum"]}
    commands = {name for rule in rules["command"] for name in rule["if"]["properties"]["command"]["enum"]}
    assert kinds - {"fit_missed"} <= {each["kind"] for each in events}
    assert commands <= {each.get("command") for each in events}


def test_the_will_of_a_killed_bed_is_valid_by_the_released_schema(broker):
    bed = unique("bed")
    with Listener(broker, bed) as heard:
        with ictara_process("run", "--stream", bed, "--bed", bed, "--mqtt", broker.url, "--no-page"):
            wait_for(lambda: heard.statuses)
        wait_for(lambda: heard.status.get("reason") == "lost")
    assert_released_form(heard.events, heard.statuses)


def test_a_missed_fit_is_valid_by_the_released_schema(tmp_path, eeg, monkeypatch):
    class Stalled(Executor):
        def submit(self, *_, **__):
            return Future()

    class Busy(Chain):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options | {"fitter": Stalled()})

    monkeypatch.setattr("ictara.pipeline.live.engine_thread.Chain", Busy)
    amplifier = Amplifier(name := unique("amp"), LABELS, RATE_HZ, speed=2 * SPEED)
    with RunningBed(name, tmp_path) as bed:
        amplifier.send(eeg[:, : 20 * RATE_HZ])
        wait_for(lambda: bed.of_kind("fit_missed"))
    assert_released_form(journal(tmp_path), bed.statuses)


def test_an_interrupted_seizure_of_unknown_side_and_end_is_valid_by_the_released_schemas(tmp_path, eeg):
    amplifier = Amplifier(name := unique("amp"), ("E1", "E2", "E3", "E4"), RATE_HZ, speed=2 * SPEED)
    with RunningBed(name, tmp_path, channels={"eeg": ["E1", "E2", "E3", "E4"]}) as bed:
        amplifier.send(eeg[:, : 46 * RATE_HZ])
        amplifier.lose(16)
        amplifier.send(eeg[:, 46 * RATE_HZ : 58 * RATE_HZ])
        wait_for(lambda: bed.of_kind("gap") and bed.samples == 58 * RATE_HZ)
        bed.command("discharge")
        wait_for(lambda: bed.state == "no_patient")
    assert bed.of_kind("seizure")[0]["side_known"] is False
    assert (bed.of_kind("seizure_end")[0]["interrupted"], bed.of_kind("seizure_end")[0]["end_known"]) == (True, False)
    assert_released_form(bed.events, bed.statuses)


def test_the_events_of_an_added_detector_have_the_released_form(tmp_path, eeg):
    class Own:
        def process(self, second):
            at_s, now_s = round(second.end_s), second.detected_s
            yield from {
                2: [CustomEvent(1, now_s, "burst", "Over 300 µV.")],
                3: [SeizureAlert(2, now_s, 0.5, ("It looks like one.",))],
                4: [SeizureConfirmed(2, now_s, 0.9, ("It goes on.",))],
                6: [SeizureEnd(2, now_s, 5)],
            }.get(at_s, ())

    amplifier = Amplifier(name := unique("amp"), LABELS, RATE_HZ, speed=SPEED)
    with RunningBed(name, tmp_path, detectors=[Own()]) as bed:
        amplifier.send(eeg[:, : 10 * RATE_HZ])
        wait_for(lambda: bed.of_kind("seizure_end"))
    assert {"burst", "seizure", "seizure_confirmed"} <= {each["kind"] for each in journal(tmp_path)}
    assert_released_form(journal(tmp_path), bed.statuses)
