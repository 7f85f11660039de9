"""A seizure during which the EEG is lost. It begins at 40 s, and the EEG goes at 60 s."""

import functools

import numpy as np
import pytest

from ictara.events import Alarms
from ictara.pipeline.chain import Chain
from ictara.pipeline.standing import Standing
from ictara.stream import Chunk
from support.eeg import layout_of, of_kind, patient, run_engine

LOST_AT_S = 60
either_loss = pytest.mark.parametrize("how", ["gap", "no_signal"])


@functools.cache
def seizures_around(how, lost_s, goes_on):
    """The alerts and the ends. If the seizure `goes_on`, it does so for 20 s after the EEG is back."""
    data, first = patient(115, 40, 40), LOST_AT_S * 256
    after = data[:, first:] if goes_on else patient(100, None)[:, first:]
    nothing = [np.full((19, lost_s * 256), np.nan)] * (how == "no_signal")
    events, _ = run_engine([data[:, :first], *nothing, Chunk(after, first + lost_s * 256)])
    return of_kind(events, "seizure"), of_kind(events, "seizure_end")


@either_loss
def test_after_a_short_loss_it_is_the_same_seizure_and_only_the_time_seen_counts(how):
    (alert,), (end,) = seizures_around(how, 80, goes_on=True)
    assert (end.onset_s, end.reason, end.end_known, end.interrupted) == (alert.onset_s, "eeg", True, True)
    assert end.end_s == pytest.approx(160, abs=5)
    assert end.duration_s == pytest.approx(end.end_s - end.onset_s - 80, abs=4)


@either_loss
@pytest.mark.parametrize("lost_s", [30, 100])
def test_a_seizure_that_is_gone_when_the_eeg_is_back_has_an_unknown_end_and_no_second_alert(how, lost_s):
    (alert,), (end,) = seizures_around(how, lost_s, goes_on=False)
    assert (end.onset_s, end.end_known, end.interrupted) == (alert.onset_s, False, True)
    assert LOST_AT_S - 2 <= end.end_s <= LOST_AT_S
    assert end.duration_s == pytest.approx(end.end_s - end.onset_s)


@either_loss
def test_after_more_than_90_s_a_seizure_that_the_eeg_still_shows_is_a_new_one(how):
    (first, second), (cut, last) = seizures_around(how, 100, goes_on=True)
    assert (cut.onset_s, cut.end_known, cut.interrupted) == (first.onset_s, False, True)
    assert LOST_AT_S - 2 <= cut.end_s <= LOST_AT_S
    assert 160 <= second.onset_s < second.detected_s < 172
    assert cut.detected_s <= second.detected_s
    assert (last.onset_s, last.end_known, last.interrupted) == (second.onset_s, True, False)


def test_a_link_that_keeps_dropping_neither_prolongs_a_seizure_nor_hides_the_next():
    data = np.hstack([patient(200, 40, 30), patient(100, 40, 40, focus="T8")])
    pieces = [Chunk(data[:, first : first + 5 * 256], first) for first in range(60 * 256, 230 * 256, 9 * 256)]
    events, _ = run_engine([data[:, : 60 * 256], *pieces, Chunk(data[:, 230 * 256 :], 230 * 256)])
    assert [each.side for each in of_kind(events, "seizure")] == ["left", "right"]
    assert of_kind(events, "seizure_end")[0].end_s < 80


@pytest.mark.parametrize("handed", ["to a new amplifier", "through the journal"])
def test_the_time_since_a_seizure_was_last_seen_is_not_forgotten_at_a_handover(handed):
    chain, standing, alarms = Chain(layout_of()), Standing(), Alarms("a")
    chain.carry_on(standing)
    alarms.follow(
        chain.process(Chunk(np.hstack([patient()[:, : 60 * 256], np.zeros((19, 120 * 256), "f4")]))).events, 180
    )
    successor = Chain(layout_of())
    successor.carry_on(standing if handed == "to a new amplifier" else Standing.of(alarms.ledger, 180))
    events = successor.process(Chunk(patient(focus="T8")[:, 10 * 256 :].copy(), 181 * 256)).events
    assert of_kind(events, "seizure_end")[0].end_s == pytest.approx(LOST_AT_S, abs=2)
    assert [each.side for each in of_kind(events, "seizure")] == ["right"]


@pytest.mark.parametrize(("stop_s", "ends_s"), [(60, []), (90, [71])])
def test_a_stop_leaves_a_seizure_open_unless_it_has_subsided(stop_s, ends_s):
    chain = Chain(layout_of())
    chain.process(Chunk(patient()[:, : stop_s * 256].copy()))
    progress = chain.stop()
    assert [each.end_s for each in of_kind(progress.events, "seizure_end")] == pytest.approx(ends_s, abs=2)
    assert len(progress.segments) == 1
