"""Who is told what, with real servers and a clock that the test moves."""

import json
import logging
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from ictara.algorithms import InputError
from ictara.pipeline import Settings
from ictara.sinks import NotifySettings, PageSettings, RecentEeg, page_link
from ictara.sinks.notify import Alarm, Notifier, bed_link, read_lists, service
from ictara.sinks.notify.picture import picture_of
from ictara.stream import Chunk
from support import eeg
from support.live import wait_for
from support.pager import SECRET, MailServer, Pager, url_file

NOW_S = time.time()
SEIZURE = Alarm("a/1", "a-1", "bed 1", "Possible seizure", NOW_S, is_urgent=True, link="http://127.0.0.1:1/")
BLIND = Alarm("a/no_eeg", "a-2", "bed 1", "No EEG", NOW_S, "Check it.", may_flicker=True, all_clear="Cleared: No EEG")
LOCAL = f"json://127.0.0.1:1/{SECRET}"


@pytest.fixture
def first():
    with Pager() as pager:
        yield pager


@pytest.fixture
def second():
    with Pager() as pager:
        yield pager


class Desk:
    """A notifier whose seconds pass at once."""

    def __init__(self, folder, *lists, now_s=0.0, **changes):
        files = [url_file(folder / f"{tier}.txt", *urls) for tier, urls in enumerate(lists)]
        settings = NotifySettings(files[0], tuple(files[1:]), **changes)
        self.now_s, self.journal, self.path = now_s, [], folder / "state.json"
        clocks = {"steady": lambda: self.now_s, "unix": lambda: NOW_S + self.now_s}
        self.notifier = Notifier(settings, read_lists(settings), self.path, self._note, **clocks)

    def _note(self, bed, entry):
        self.journal.append(entry)
        return True

    def stand(self, *alarms, for_s=0, step_s=1, **about):
        for step in range(for_s // step_s + 1):
            self.now_s += step_s * bool(step)
            self.notifier.follow(alarms, **about)
            while attempts := [each.attempt for each in self.notifier._outboxes if each.attempt]:
                for each in attempts:
                    each.thread.join(60)
                self.notifier.send()

    def outcomes(self):
        return [(each["tier"], each["outcome"]) for each in self.journal]


def test_the_first_list_is_told_at_once_and_the_next_if_nobody_answers(first, second, tmp_path):
    desk = Desk(tmp_path, [first.url], [second.url])
    desk.stand(SEIZURE, for_s=59)
    assert (first.titles, second.titles) == (["bed 1: Possible seizure"], [])
    assert "Since " in first.got[0]["message"] and first.got[0]["message"].endswith(SEIZURE.link)
    desk.stand(replace(SEIZURE, news=("unanswered",)), for_s=1)
    assert first.titles[1:] == second.titles == ["bed 1: Unanswered: Possible seizure"]
    desk.stand(replace(SEIZURE, what="Seizure", news=("unanswered", "confirmed")), for_s=5000, step_s=50)
    assert first.titles[2:] == second.titles[1:] == ["bed 1: Seizure", *["bed 1: Still unanswered: Seizure"] * 3]
    desk.stand(replace(SEIZURE, acknowledged=True))
    assert len(first.got) == 6 and "No longer waits" in second.titles[-1]


def test_an_answer_keeps_the_next_list_asleep_until_the_alarm_sounds_again(first, second, tmp_path):
    desk = Desk(tmp_path, [first.url], [second.url])
    desk.stand(SEIZURE, for_s=30)
    desk.stand(replace(SEIZURE, acknowledged=True), for_s=200)
    desk.stand(red := replace(SEIZURE, what="Seizure", news=("confirmed",)), for_s=59)
    assert (first.titles, second.titles) == (["bed 1: Possible seizure", "bed 1: Again: Seizure"], [])
    desk.stand(red, for_s=1)
    assert second.titles == ["bed 1: Unanswered: Seizure"]


def test_a_flicker_is_not_sent_but_one_that_goes_on_is_sent_once(first, tmp_path):
    desk = Desk(tmp_path, [first.url])
    desk.stand(BLIND, for_s=8)
    desk.stand(for_s=60)
    desk.stand(replace(BLIND, is_paused=True), for_s=60)
    desk.stand(for_s=60)
    assert not first.got
    for _ in range(20):
        desk.stand(BLIND, for_s=3)
        desk.stand(for_s=5)
    desk.stand(for_s=100, unsure=["bed 1"])
    assert first.titles == ["bed 1: No EEG"]
    desk.stand(for_s=31)
    assert first.titles[1:] == ["bed 1: Cleared: No EEG"]


def test_the_limit_gathers_other_messages_and_never_holds_a_seizure(first, tmp_path):
    desk, alarms = Desk(tmp_path, [first.url], hold_s=0), []
    for number in range(12):
        alarms.append(replace(BLIND, key=str(number), bed=f"b{number}"))
        desk.stand(*alarms, for_s=1)
    assert first.titles == ["b0: No EEG", "b1: No EEG"]
    alarms += [replace(SEIZURE, key=f"s{number}") for number in range(5)]
    desk.stand(*alarms)
    assert first.titles[2:] == ["bed 1: Possible seizure"] * 5
    desk.stand(*alarms, for_s=50)
    assert first.titles[7:] == ["b2, b3, b4, b5, b6 and 5 more: 10 messages on alarms"]
    assert all(f"b{number}: No EEG (late)" in first.got[7]["message"] for number in range(2, 12))


def test_a_list_that_fails_is_an_alarm_calls_the_next_early_and_is_told_late(first, second, tmp_path, caplog):
    caplog.set_level(1)
    desk, first.status = Desk(tmp_path, [f"{first.url}?optional=yes"], [second.url]), 401
    desk.stand(SEIZURE, for_s=10)
    assert "list 1, line 1 (JSON): the service answered with status 401" in desk.notifier.problem
    assert len(second.got) == 1
    problem = desk.notifier.problem
    desk.stand(SEIZURE, for_s=50)
    assert first.tries < 20
    first.status = 200
    desk.stand(replace(SEIZURE, acknowledged=True), for_s=15)
    assert first.titles == ["bed 1: Possible seizure (late)"] and not desk.notifier.problem
    assert " s late.\nIt has been answered." in first.got[0]["message"]
    assert desk.outcomes() == [(1, "failed"), (2, "sent"), (2, "sent"), (1, "sent")]
    desk.notifier.close()
    assert SECRET not in f"{problem}{desk.journal}{desk.path.read_text()}{caplog.text}"
    assert not [each for each in caplog.records if each.threadName == "notification"]
    logging.getLogger("apprise").warning("someone else's")
    assert "someone else's" in caplog.text


def test_a_url_that_hangs_holds_up_no_other_and_no_stop(first, second, tmp_path):
    desk = Desk(tmp_path, [f"{first.url}?rto=100", second.url])
    first.answers.clear()
    desk.notifier.follow([SEIZURE])
    wait_for(lambda: second.got and first.tries)
    desk.now_s = 11
    wait_for(lambda: desk.notifier.send() or desk.journal)
    assert "line 1 (JSON): the service does not answer" in desk.notifier.problem
    for desk.now_s in (31, 45):
        desk.notifier.follow([SEIZURE])
    wait_for(lambda: first.tries == 2)
    desk.notifier.close()
    assert desk.notifier._outboxes[0].attempt.failure is None


@pytest.mark.parametrize("is_edited", [False, True])
def test_what_is_owed_outlasts_a_restart_and_the_admission(first, second, tmp_path, is_edited):
    desk, first.status = Desk(tmp_path, [first.url, second.url]), 500
    desk.stand(replace(SEIZURE, admission="a"), admission="a")
    desk.notifier.close()
    first.status = 200
    desk = Desk(tmp_path, [first.url, second.url][:: -1 if is_edited else 1], now_s=300)
    desk.stand(admission="b")
    assert "5 min late.\nIt is about an admission that has ended." in first.got[0]["message"]
    assert (len(first.got), len(second.got)) == (1, 1 + is_edited)


def test_a_restart_repeats_nothing_and_keeps_the_wait_for_the_next_list(first, second, tmp_path):
    desk = Desk(tmp_path, [first.url], [second.url])
    desk.stand(SEIZURE, for_s=20)
    desk.notifier.close()
    Desk(tmp_path, [first.url], [second.url], now_s=60).stand(SEIZURE)
    assert (len(first.got), len(second.got)) == (1, 1)


def test_a_message_is_given_up_after_half_a_day_and_the_journal_says_so(first, tmp_path):
    desk, first.status = Desk(tmp_path, [first.url]), 500
    desk.stand(SEIZURE)
    desk.stand(for_s=13 * 3600, step_s=3600)
    assert desk.outcomes() == [(1, "failed"), (1, "dropped")] and desk.notifier.problem


@pytest.mark.parametrize("text", ["{", '{"version": 1, "lists": 3}'])
def test_a_damaged_file_is_an_alarm_and_a_newer_one_is_refused(first, tmp_path, text):
    (tmp_path / "state.json").write_text(text)
    desk = Desk(tmp_path, [first.url])
    desk.stand(SEIZURE)
    desk.notifier.close()
    assert first.got and "damaged" in desk.notifier.problem and json.loads(desk.path.read_text())["version"] == 1
    desk.path.write_text('{"version": 2}')
    with pytest.raises(InputError, match="newer"):
        Desk(tmp_path, [first.url])


def test_a_disk_that_takes_nothing_stops_no_message(first, tmp_path):
    (tmp_path / ".state.json.new").mkdir()
    desk = Desk(tmp_path, [first.url])
    desk.stand(SEIZURE)
    assert first.got and "cannot be saved" in wait_for(lambda: desk.notifier.problem)


def test_names_and_notes_stay_text(first, tmp_path):
    note = "<b>x</b> [y](http://127.0.0.1/) :smile: @everyone"
    alarm = replace(SEIZURE, bed="Küche <i>:smile:\r\nBcc: x@y", notes=(note,))
    with MailServer() as server:
        urls = [f"{server.url}&format=html", f"{first.url}?emojis=yes&format=markdown"]
        Desk(tmp_path, urls, notes=True).stand(alarm)
    (mail,) = server.mails
    assert [mail["Subject"]] == first.titles == ["Küche ?i??smile???Bcc? x?y: Possible seizure"] and not mail["Bcc"]
    assert "&lt;b&gt;" in mail.get_body(["html"]).get_content()
    text = first.got[0]["message"]
    assert ":smile:" in text and "[y](" not in text and "<b>" not in text and "@everyone" not in text


@pytest.mark.parametrize(
    "content",
    [
        f"# night\r\n\r\n  {LOCAL}  # Ann\r\n{LOCAL}".encode("utf-8-sig"),
        f'\n\n"{LOCAL}"\n'.encode("utf-16"),
        f"# Küche\n\n<{LOCAL}>\xa0".encode("cp1252"),
    ],
)
def test_a_url_file_reads_the_same_however_it_was_saved(content, tmp_path):
    (tmp_path / "urls").write_bytes(content)
    ((address,),) = read_lists(NotifySettings(str(tmp_path / "urls")))
    assert (address.url, address.line) == (LOCAL, 3) and SECRET not in f"{address}{address!r}"


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        (SECRET, "does not begin as a URL"),
        (f"night={LOCAL}", "does not begin as a URL"),
        (f"{LOCAL}, {LOCAL}", "two URLs"),
        (f"{LOCAL} Ann", "%20"),
        (f"{LOCAL}\u200b", "invisible"),
        (f"{LOCAL};", "semicolon"),
        (f"jsn://127.0.0.1/{SECRET}", "spelling"),
        (f"http://127.0.0.1/{SECRET}", "write json://"),
        (f"json://:{SECRET}@", "not a whole URL for JSON"),
    ],
)
def test_a_bad_line_is_named_by_its_number_and_never_repeated(line, cure, tmp_path, caplog):
    caplog.set_level(1)
    with pytest.raises(InputError, match=f"urls, line 2: .*{cure}") as error:
        read_lists(NotifySettings(url_file(tmp_path / "urls", LOCAL, line)))
    assert SECRET not in f"{error.value}{caplog.text}"


@pytest.mark.parametrize(
    "table",
    [
        {"urls_file": LOCAL},
        {"urls_file": f"{LOCAL}\n{LOCAL}"},
        {"urls_file": [LOCAL]},
        {"urls": [LOCAL]},
        {"next_urls_files": ["second.txt"]},
        {"link_url": f"http://127.0.0.1/?token={SECRET}"},
        {"link_url": "ward.example"},
    ],
)
def test_settings_take_no_secret(table):
    with pytest.raises(InputError) as error:
        Settings(notify=table)
    assert SECRET not in str(error.value)


def test_the_environment_serves_where_no_file_is_named(tmp_path, monkeypatch):
    assert not NotifySettings().is_on
    monkeypatch.setenv("ICTARA_NOTIFY_URLS", f"{LOCAL}, {LOCAL}2")
    monkeypatch.setenv("ICTARA_NOTIFY_URLS_2", LOCAL)
    assert NotifySettings().is_on and not NotifySettings(enabled=False).is_on
    assert [*map(len, read_lists(NotifySettings()))] == [2, 1]
    assert [*map(len, read_lists(NotifySettings(url_file(tmp_path / "urls", LOCAL))))] == [1]
    with pytest.raises(InputError, match="holds no URL"):
        read_lists(NotifySettings(url_file(tmp_path / "urls", "# nobody")))


def test_without_apprise_the_cure_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    service.library.cache_clear()
    with pytest.raises(InputError, match=r"^Notifications need Apprise.*ictara\[notify\]"):
        read_lists(NotifySettings(url_file(tmp_path / "urls", LOCAL)))


def test_links_name_the_page_as_others_reach_it():
    assert page_link(PageSettings(host="::1"), 80) == "http://[::1]:80/"
    assert page_link(PageSettings(host="0.0.0.0", names=("icu",), cert_file="c"), 1) == "https://icu:1/"
    assert bed_link("https://icu/eeg", "Küche 3") == "https://icu/eeg/beds/K%C3%BCche%203/"


def test_a_fault_of_our_own_is_a_failure_to_notify_until_it_passes(tmp_path):
    notifier = Desk(tmp_path, [LOCAL]).notifier
    notifier.follow({}[key] for key in ["gone"])
    assert "KeyError" in notifier.problem
    notifier.follow([])
    assert not notifier.problem


def test_eeg_that_stopped_long_ago_is_not_sent_as_the_present():
    recent = RecentEeg(eeg.layout_of())
    recent.add("clean", Chunk(np.zeros((19, 256), np.float32), 0))
    assert picture_of(recent, now_s=3) and not picture_of(recent, now_s=60)
