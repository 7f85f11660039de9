import asyncio
import contextlib
import json
import threading

import pytest
from hypothesis import given, strategies as st
from paho.mqtt.publish import single
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from ictara.events import Alarms, SeizureAlert, SeizureConfirmed, SeizureEnd, condition
from ictara.sinks import PageSettings
from ictara.sinks.mqtt import Broker
from ictara.sinks.mqtt.broker import free_port
from ictara.ui import WebServer
from ictara.ui.central import BedPages, BedReport, Board, Feed, central_routes
from ictara.ui.central.board import QUIET_S, STARTING_S
from support.broker import MOSQUITTO, BrokerProcess, Subscriber
from support.browser import chromium, record_texts
from support.eeg import patient
from support.live import Amplifier, RunningBed, unique, wait_for
from support.ward import fetch

POSSIBLE = SeizureAlert(70, 75, 0.8, ("A rhythm.",), channels=("T7", "F7"))
CONFIRMED = SeizureConfirmed(70, 80, 0.9, ("It goes on.",))
NO_EEG = condition("no_eeg", "No EEG. The amplifier sends nothing.", 80)
ELECTRODE = condition("electrodes", "Check O1 (flat).", 30)
LOST = b'{"version": 1, "state": "offline", "reason": "lost"}'


def status(*events, state="monitoring", **changes):
    alarms = Alarms("a")
    for event in events:
        alarms.follow([event], event.detected_s)
    figures = {"time_s": 90.0, "samples_processed": 256 * (state != "starting"), "backlog_s": 0.0, "dropped_s": 0.0}
    return json.dumps({"version": 1, "state": state} | figures | alarms.snapshot() | changes).encode()


class TimedBoard(Board):
    def __init__(self, *names, **options):
        self.now_s = 0.0
        super().__init__(names, clock=lambda: self.now_s, **options)

    def after(self, seconds):
        """The first bed's state, priority and sound."""
        self.now_s += seconds
        row = self.rows()[0]
        return row.state, row.priority, row.sounding


def test_beds_come_by_priority_then_seizures_first_then_by_number():
    board = TimedBoard()
    said = {"b10": [], "b2": [], "low": [ELECTRODE], "blind": [NO_EEG], "maybe": [POSSIBLE], "z": [POSSIBLE, CONFIRMED]}
    for name, events in said.items():
        board.hear(name, status(*events), False)
    assert [row.bed for row in board.rows()] == ["z", "maybe", "blind", "low", "b2", "b10"]


def test_beds_that_read_one_amplifier_each_have_an_alarm_until_they_part():
    board = TimedBoard()
    for name, uid in {"a": "one", "b": "one", "c": "two"}.items():
        board.hear(name, status(amplifier={"uid": uid}), False)
    first, second, third = board.rows()
    assert [row.unwatched for row in (first, second, third)] == ["shared_amplifier", "shared_amplifier", ""]
    assert "same amplifier as b," in first.alarms[0].text
    assert board.acknowledge("a", first.alarms[0].id)
    assert {row.bed: row.sounding for row in board.rows()} == {"a": "none", "b": "medium", "c": "none"}
    board.hear("b", status(amplifier={"uid": "three"}), False)
    assert not any(row.alarms for row in board.rows())


def test_a_quiet_bed_is_an_alarm_even_while_its_sound_was_paused():
    board = TimedBoard("a")
    board.hear("a", status(ELECTRODE, paused_for_s=100), False)
    assert board.after(QUIET_S) == ("monitoring", "low", "none")
    assert board.after(0.1) == ("quiet", "medium", "medium")
    assert board.rows()[0].figures == {}


def test_an_acknowledgement_covers_one_outage():
    board = TimedBoard("a")
    board.hear("a", LOST, False)
    first = board.rows()[0].alarms[0].id
    assert board.acknowledge("a", first)
    assert board.after(999) == ("quiet", "medium", "none")
    board.hear("a", status(), False)
    board.hear("a", LOST, False)
    board.acknowledge("a", first)
    assert board.after(0) == ("quiet", "medium", "medium")


def test_a_seizure_stays_in_view_when_its_bed_is_lost():
    board = TimedBoard()
    board.hear("a", status(POSSIBLE), False)
    board.hear("a", LOST, False)
    assert board.after(10) == ("quiet", "high", "high")
    assert [(each.text, each.age_s) for each in board.rows()[0].alarms[1:]] == [("Possible seizure (T7 F7)", 30)]


def test_a_quiet_alarm_that_was_acknowledged_sounds_again_when_it_turns_red():
    board = TimedBoard()
    board.hear("a", status(POSSIBLE, state="not_monitoring"), False)
    board.now_s += QUIET_S + 1
    board.hear("a", status(POSSIBLE, state="not_monitoring", paused_for_s=60), False)
    assert board.acknowledge("a", "quiet-0") and board.after(0)[2] == "none"
    board.hear("a", LOST, False)
    assert board.after(0) == ("quiet", "high", "high")


def test_a_beds_trouble_is_told_as_what_it_is_and_only_until_the_bed_has_run_again():
    board, stopped = TimedBoard("a"), LOST.replace(b"lost", b"stopped")

    def told():
        (alarm,) = board.rows()[0].alarms
        return alarm.text.removeprefix("Not monitored. "), alarm.cause

    board.hear("a", stopped, True)
    board.report("a", BedReport(None, 0, "Its folder is taken."))
    assert told() == ("The bed cannot start.", "Its folder is taken.")
    board.report("a", BedReport(7, 1, "Its folder is taken."))
    board.hear("a", status(), False)
    board.report("a", BedReport(7, 1, "Its folder is taken."))
    board.hear("a", stopped, False)
    assert told() == ("The bed was stopped.", "")
    for report in (BedReport(None, 1, "It hung."), BedReport(8, 2, "It hung.")):
        board.report("a", report)
        assert told() == ("The bed has failed, and is being restarted.", "It hung.")
    board.report("a", BedReport(None, 2, "It hung."))
    assert told()[0] == "The bed cannot start."


def test_a_ward_that_compiles_for_too_long_is_an_alarm_that_says_so():
    board = TimedBoard("a")
    board.hear("a", LOST.replace(b"lost", b"stopped"), True)  # from before an upgrade
    board.report("a", BedReport(is_loading=True))
    assert board.after(STARTING_S - 1) == ("starting", "none", "none")
    assert board.after(1) == ("quiet", "medium", "medium")
    (alarm,) = board.rows()[0].alarms
    assert "`ictara compile`" in alarm.text and "still starting" in alarm.advice and "compile" not in alarm.advice
    board.report("a", BedReport(7))
    assert "compile" not in board.rows()[0].alarms[0].text


def test_a_watched_beds_seizure_stands_through_the_wards_restart():
    before, board = TimedBoard(), TimedBoard(watch=["icu-*"])
    before.hear("icu-1", status(POSSIBLE, CONFIRMED), False)
    for name in ("icu-1", "not watched"):
        board.recall(name, before.rows()[0].alarms)
    assert board.after(0) == ("starting", "high", "high")
    assert [[alarm.kind for alarm in row.alarms] for row in board.rows()] == [["seizure"]], "it may well be alive"
    assert board.after(QUIET_S + 1) == ("quiet", "high", "high")


def test_a_retained_status_is_no_sign_of_life():
    board = TimedBoard()
    board.hear("a", status(), True)
    assert board.after(0)[0] == "starting"
    assert board.after(QUIET_S + 0.1) == ("quiet", "medium", "medium")


@pytest.mark.parametrize("beats", [True, False])
def test_a_start_is_no_alarm_unless_it_never_ends(beats):
    board = TimedBoard("a")
    board.hear("a", LOST, True)
    for _ in range(int(STARTING_S) - 1):
        if beats:
            board.hear("a", status(state="starting"), False)
        assert board.after(1) == ("starting", "none", "none")
    assert board.after(2)[1:] == ("medium", "medium")


def test_only_watched_beds_show_and_only_a_quiet_stranger_can_be_retired():
    board = TimedBoard("own", watch=["icu-*", "lab"])
    for name in ("icu-1", "icu-2", "other"):
        board.hear(name, status(), name == "icu-2")
    for name in ("icu-1", "icu-2", "own", "lab"):
        board.hear(name, b"", False)
    assert {row.bed for row in board.rows()} == {"own", "lab", "icu-1"}


JUNK = st.recursive(st.none() | st.floats() | st.integers() | st.text(), lambda inner: st.lists(inner, max_size=2))


@given(st.sampled_from(["state", "time_s", "backlog_s", "seizure_alarms", "technical_alarms", "version"]), JUNK)
def test_no_message_breaks_the_board(key, junk):
    board = TimedBoard()
    board.hear("a", status(POSSIBLE, **{key: junk}), False)
    json.dumps([row.figures for row in board.rows()], allow_nan=False)
    assert board.after(STARTING_S)[0] == "quiet"


@pytest.mark.parametrize("payload", [b"\xff", b"[" * 99_999, b"1", status(version=2), status(time_s=float("nan"))])
def test_a_bed_that_sends_what_cannot_be_read_counts_as_quiet(payload):
    board = TimedBoard()
    for _ in range(7):
        board.hear("a", payload, False)
        board.now_s += 1
    assert board.after(0) == ("quiet", "medium", "medium")


class Central:
    """The page's server on a thread, with a real broker and a clock that stands still."""

    def __init__(self, broker, **page):
        self.broker, self.board = broker, TimedBoard()
        self.feed = Feed(Broker("127.0.0.1", broker.port), self.board)
        self.reports = {"icu-4": BedReport(None, 2, "Its process hung.")}
        self.pages = BedPages(lambda: self.reports, "")
        routes = [*central_routes(self.board, self.feed, lambda: self.reports), *self.pages.routes()]
        self.server = WebServer(PageSettings(port=free_port(), **page), routes)
        self.stopping, self.thread = threading.Event(), threading.Thread(target=lambda: asyncio.run(self._serve()))

    async def _serve(self):
        await self.server.start()
        feeding = asyncio.create_task(self.feed.run())
        await asyncio.to_thread(self.stopping.wait)
        feeding.cancel()
        await self.server.close()
        await self.pages.close()

    def publish(self, bed, payload):
        single(f"ictara/{bed}/status", payload, qos=1, hostname="127.0.0.1", port=self.broker.port)
        wait_for(lambda: bed in [row.bed for row in self.board.rows()])

    def __enter__(self):
        self.thread.start()
        wait_for(lambda: self.feed.is_connected)
        return self

    def __exit__(self, *_):
        self.stopping.set()
        self.thread.join()


def test_a_tile_says_that_the_baseline_is_young_and_the_page_that_its_token_is_refused(broker, tmp_path):
    (tmp_path / "token").write_text("t" * 20)
    with Central(broker, token_file=str(tmp_path / "token")) as central, chromium() as browser:
        central.publish("young", status(baseline="learning"))
        tab = browser.new_page(viewport={"width": 390, "height": 664})
        tab.goto(f"{central.server.url}?token={'t' * 20}")
        expect(tab.locator(".note")).to_contain_text("Still learning")
        expect(tab.locator("#counts")).to_have_text("1 of 1 bed monitored, 0 with an alarm")
        central.publish("young", status(baseline="trusted"))
        expect(tab.locator(".note")).not_to_contain_text("Still learning")
        central.publish("young", status(baseline="learning"))
        wait_for(lambda: central.board.rows()[0].is_learning)
        central.board.after(QUIET_S + 1)
        assert not central.board.rows()[0].is_learning
        tab.context.clear_cookies()
        tab.locator("#banner", has_text="no longer takes this page's token").wait_for()
        assert tab.locator(".state").get_attribute("data-state") == "unknown"
        assert tab.locator("header").bounding_box()["height"] < 664 / 3
        assert tab.evaluate("document.documentElement.scrollWidth") <= 390


def test_health_and_metrics_follow_the_broker_and_need_the_token(broker, tmp_path):
    (tmp_path / "token").write_text("t" * 20)
    with Central(broker, token_file=str(tmp_path / "token")) as central:

        def get(route, body=None):
            return fetch(central.server.url + route, body, Authorization=f"Bearer {'t' * 20}")

        def metrics():
            samples = (
                sample for family in text_string_to_metric_families(get("metrics")[1]) for sample in family.samples
            )
            return {sample.name: sample.value for sample in samples if sample.labels.get("bed") in (name, None)}

        name = 'a"} 1\\'
        assert {fetch(central.server.url + route)[0] for route in ("", "beds", "health", "metrics")} == {401}
        assert get("health")[0] == 503, "a ward with no bed is not well"
        central.publish(name, status(POSSIBLE))
        assert get("health")[0] == 200
        expected = {"ictara_bed_alarm_priority": 2, "ictara_bed_monitoring": 1, "ictara_bed_samples_total": 256}
        assert expected.items() <= metrics().items()
        for body in (b"[]", b"{", b'{"bed": "#", "alarm_id": "a-1"}', b'{"bed": [], "alarm_id": {}}'):
            assert get("acknowledge", body)[0] == 400

        broker.kill()
        wait_for(lambda: get("health")[0] == 503)
        assert "at the bedside" in get("acknowledge", json.dumps({"bed": name, "alarm_id": "a-1"}).encode())[1]
        central.board.now_s += QUIET_S + 1
        assert {"ictara_broker_up": 0, "ictara_bed_up": 0, "ictara_bed_monitoring": 0}.items() <= metrics().items()
        assert "ictara_bed_samples_total" not in metrics()
        broker.start()
        wait_for(lambda: metrics()["ictara_broker_up"])


@contextlib.contextmanager
def browser_page():
    with chromium() as browser:
        yield browser.new_page(viewport={"width": 1280, "height": 640})


def test_the_page_in_a_browser(broker, tmp_path):
    with browser_page() as page, Subscriber(broker, "icu-3") as bed:
        faults, commands = [], []
        page.on("pageerror", lambda error: faults.append(error))
        bed.client.on_message = lambda _, __, message: commands.append(json.loads(message.payload))
        with Central(broker) as central:
            central.publish("icu-4", status())
            central.board.now_s += 42
            said = {"icu-1": [], "icu-2": [ELECTRODE], "icu-3": [POSSIBLE, CONFIRMED], "<img src=x>": []}
            for name, events in said.items():
                central.publish(name, status(*events))
            central.publish("icu-5", status(NO_EEG, state="not_monitoring"))
            central.publish("icu-6", status(state="no_patient"))
            page.goto(central.server.url)
            expect(page.locator("h2")).to_have_text(
                ["icu-3", "icu-4", "icu-5", "icu-2", "<img src=x>", "icu-1", "icu-6"]
            )
            expect(page.locator("#banner")).to_be_hidden()
            seizing, quiet = page.locator(".bed").nth(0), page.locator(".bed", has_text="icu-4")
            expect(seizing.locator(".high.unanswered")).to_contain_text("Seizure (T7 F7)")
            central.board.report("icu-4", central.reports["icu-4"])
            expect(quiet.locator(".text")).to_contain_text("is being restarted. Watch the patient")
            expect(quiet.locator(".cause")).to_contain_text("Its process hung.")
            expect(quiet.locator(".cause")).to_be_hidden()
            expect(page.locator(".bed", has_text="icu-5").locator(".state")).to_have_text("Not monitored")
            page.screenshot(path=tmp_path / "central.png")

            page.evaluate("() => { window.tones = 0; OscillatorNode.prototype.stop = () => window.tones++; }")
            seizing.get_by_role("button").click()
            assert wait_for(lambda: [each for each in commands if "command" in each])[0]["alarm_id"] == "a-1"
            assert wait_for(lambda: page.evaluate("window.tones")) % 5 == 0, "the highest priority sounds"
            quiet.get_by_role("button").click()
            expect(quiet).to_contain_text("✓ Acknowledged")
        expect(page.locator("#banner")).to_contain_text("No connection to the ward")
        expect(page.locator(".state")).to_have_text(["Unknown"] * 7)
        page.screenshot(path=tmp_path / "lost.png")
        assert not faults


def test_a_press_shows_at_once_and_a_second_one_never_reaches_another_patient(broker):
    answered = json.loads(status(POSSIBLE, CONFIRMED))
    answered["seizure_alarms"][0]["acknowledged"] = True
    with browser_page() as page, Central(broker) as central:
        asked = []
        page.on("request", lambda request: request.post_data and asked.append(request.post_data_json["bed"]))
        for name in "ab":
            central.publish(name, status(POSSIBLE, CONFIRMED))
        central.publish("c", status(POSSIBLE, SeizureEnd(70, 89, 82, end_known=True)))
        # The clock moves only once a poll is drawn. A jump during one would time it out, and the banner move the tiles.
        page.clock.install(time=0)
        page.clock.pause_at(3600)
        assert page.goto(central.server.url).headers["cache-control"] == "no-cache", "or Back turns its sound off"
        expect(page.locator(".about")).to_have_text(
            ["for 0:20 · high"] * 2 + ["seen for 0:12, began 0:20 ago · medium"]
        )
        button = page.locator(".bed", has=page.get_by_text("a", exact=True)).locator("button")
        box = button.bounding_box()
        place = box["x"] + 20, box["y"] + 10
        with page.expect_response("**/acknowledge"):
            page.mouse.click(*place)
        assert button.text_content() == "Sending…"
        page.clock.fast_forward(4100)
        expect(page.locator(".error").first).to_contain_text("The bed has not confirmed this")
        with page.expect_response("**/acknowledge"):
            page.mouse.click(place[0] + 1, place[1])
        central.publish("a", json.dumps(answered))
        wait_for(lambda: any(row.bed == "a" and row.sounding == "none" for row in central.board.rows()))
        page.clock.fast_forward(1000)
        expect(button).to_have_text("✓ Acknowledged")
        expect(page.locator("#waiting")).to_have_text("Unanswered: b, c")
        assert (page.locator("h2").all_text_contents(), button.bounding_box()) == (["a", "b", "c"], box)

        page.clock.fast_forward(11_000)
        expect(page.locator("h2")).to_have_text(["b", "a", "c"])
        page.mouse.dblclick(place[0] + 3, place[1] + 1)
        expect(page.locator(".error").first).to_contain_text("has just moved here")
        assert asked == ["a", "a"]
        page.clock.fast_forward(21_000)
        expect(page.locator(".error:visible")).to_have_count(0)
        page.clock.resume()

        # The page of a dead bed tells of its seizure, and the answer there is that bed's alone.
        for payload in (status(POSSIBLE), LOST):
            central.publish("icu-4", payload)
        page.goto(f"{central.server.url}beds/icu-4/")
        expect(page.locator("#ward-own.high.unanswered")).to_contain_text("Last heard: Possible seizure (T7 F7)")
        page.click("#ward-own button")
        wait_for(lambda: {row.bed for row in central.board.rows() if row.sounding == "none"} == {"a", "icu-4"})


@pytest.mark.skipif(not MOSQUITTO, reason="only Mosquitto has access rules")
def test_an_acknowledgement_that_the_broker_refuses_is_an_error(tmp_path):
    (tmp_path / "rules").write_text("topic readwrite ictara/+/status\n")
    broker = BrokerProcess(tmp_path, f"allow_anonymous true\nacl_file {tmp_path / 'rules'}")
    try:
        with Central(broker) as central:
            central.publish("a", status(POSSIBLE))
            code, text = fetch(f"{central.server.url}acknowledge", b'{"bed": "a", "alarm_id": "a-1"}')
    finally:
        broker.kill()
    assert code == 400 and "Acknowledge at the bedside" in text and "ictara/a/commands" in text


def test_a_bed_that_is_stopped_in_a_seizure_never_shows_it_as_over(broker, tmp_path):
    name, same = unique("amplifier"), {"bed": unique("bed"), "mqtt": {"url": broker.url}}
    amplifier = Amplifier(name, speed=20)
    with browser_page() as page, Central(broker) as central, Subscriber(broker, same["bed"]) as nurse:
        shown, row = record_texts(page, "body"), page.locator(".bed")
        page.goto(central.server.url)
        with RunningBed(name, tmp_path / "bed", **same) as bed:
            amplifier.send(patient()[:, 15 * 256 : 60 * 256])
            bed.wait_until_searched(45)
            expect(row.locator(".high.unanswered")).to_contain_text("Seizure")
        expect(row).to_contain_text("The bed was stopped.")
        expect(row.locator(".high.unanswered", has_text="T7")).to_contain_text("Seizure")
        page.screenshot(path=tmp_path / "stopped.png")
        with RunningBed(unique("amplifier"), tmp_path / "bed", **same):
            expect(row).not_to_contain_text("The bed was stopped.")
            expect(row.locator(".high.unanswered")).to_contain_text("Seizure, EEG interrupted")
            page.screenshot(path=tmp_path / "restarted.png")
        assert "Seizure, EEG interrupted" in shown()
        assert "now over" not in shown().lower()
    alarms = [alarm for status in nurse.statuses for alarm in status.get("seizure_alarms", ())]
    assert {(alarm["alarm_id"], alarm["end_s"]) for alarm in alarms} == {(bed.of_kind("seizure")[0]["id"], None)}
