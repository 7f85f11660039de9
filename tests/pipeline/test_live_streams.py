"""What amplifiers do, with real outlets."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pylsl
import pytest

from ictara.algorithms import InputError
from ictara.evaluation import TEN_TWENTY
from ictara.pipeline.chain import Chain
from ictara.sinks.recorder.index import read_recorded
from ictara.stream import ChannelSettings, SourceSettings
from ictara.stream.lsl import Connected, Look, LslSource, look_around
from support.eeg import patient
from support.live import Amplifier, RunningBed, unique, wait_for


def seconds(first, last):
    return patient()[:, round(first * 256) : round(last * 256)]


def test_a_late_silent_frozen_or_dead_amplifier_is_an_alarm_and_a_gap_and_is_taken_back(tmp_path):
    name = unique("amplifier")
    with RunningBed(name, tmp_path) as bed:
        assert f"No LSL stream is named '{name}'" in wait_for(lambda: bed.alarm("no_eeg"))["message"]
        amplifier = Amplifier(name)
        wait_for(lambda: "sends nothing" in bed.alarm("no_eeg")["message"])
        assert bed.state == "not_monitoring"
        amplifier.send(seconds(0, 2))
        wait_for(lambda: bed.state == "monitoring")

        wait_for(lambda: bed.alarm("no_eeg"))
        assert bed.state == "not_monitoring"
        # The status may be ahead of the event, which waits for the journal.
        (frozen,) = wait_for(lambda: [each for each in bed.of_kind("technical_alarm") if each["onset_s"] > 1])[:1]
        assert frozen["onset_s"] == pytest.approx(2, abs=0.1)
        amplifier.stamp_s = pylsl.local_clock()
        amplifier.send(seconds(2, 4))
        wait_for(lambda: bed.samples == 4 * 256)

        amplifier.die()
        wait_for(lambda: bed.alarm("no_eeg"))
        successor = Amplifier(name)
        successor.send(seconds(4, 6))
        wait_for(lambda: bed.samples == 6 * 256 and bed.state == "monitoring")
    first, second = bed.of_kind("gap")[:2]
    assert (first["onset_s"], second["onset_s"]) == (2, pytest.approx(first["detected_s"] + 2))
    for gap in (first, second):
        assert gap["duration_s"] > 2
        assert gap["detected_lsl_s"] - gap["onset_lsl_s"] == pytest.approx(gap["duration_s"], abs=0.3)
    raw = read_recorded(tmp_path, "raw", 0, bed.raws[-1].stop)
    assert np.abs(raw[:, np.isfinite(raw[0])] - seconds(0, 6)).max() < 0.2


def test_the_gap_at_a_reconnection_counts_from_when_the_last_sample_was_taken():
    amplifier = Amplifier(name := unique("amplifier"))
    with RunningBed(name) as bed:
        wait_for(amplifier.outlet.have_consumers)
        amplifier.stamp_s = pylsl.local_clock() - 1  # It delivers a second late.
        amplifier.send(seconds(0, 1))
        wait_for(lambda: bed.samples == 256)
        amplifier.die()
        successor = Amplifier(name)
        successor.send(seconds(1, 1.5))
        wait_for(lambda: bed.samples == 384)
    first, last = bed.raws[0], bed.raws[-1]
    assert (last.start - first.start) / 256 == pytest.approx(last.stamps_s[0] - first.stamps_s[0], abs=0.02)


def refusal(name, **changes):
    with pytest.raises(InputError) as refused, RunningBed(name, **changes) as bed:
        wait_for(lambda: bed.error)
    return str(refused.value)


def test_two_streams_that_match_are_refused_until_one_is_chosen():
    name = unique("amplifier")
    first, second = Amplifier(name), Amplifier(name, source_id="serial-2")
    assert "will not guess the patient" in refusal(name)
    with RunningBed(name, source={"source_id": "serial-2"}):
        wait_for(second.outlet.have_consumers)
        assert not first.outlet.have_consumers()


@pytest.mark.parametrize(
    ("about", "cause"),
    [
        ({"type": "Markers", "form": "string", "rate_hz": 0}, "it carries text"),
        ({"type": "Audio"}, "its type is 'Audio'"),
        ({"labels": ["ECG", "Trigger"]}, "No channel is EEG"),
        ({"rate_hz": 44_100}, "works from 64 to 16384 Hz"),
    ],
)
def test_a_stream_that_will_not_do_is_refused_with_the_cause(about, cause):
    name = unique("amplifier")
    amplifier = Amplifier(name, **about)
    assert cause in refusal(name)
    assert not amplifier.outlet.have_consumers()


def test_no_stream_is_refused_after_the_wait_that_was_asked_for():
    assert "No LSL stream is named" in refusal(unique("amplifier"), source={"wait_s": 0.1})


def test_our_own_output_is_never_read_and_a_bed_name_is_never_shared(tmp_path, monkeypatch):
    name = unique("amplifier")
    amplifier = Amplifier(name)
    with RunningBed(name) as bed:
        amplifier.send(seconds(0, 1))
        assert "Ictara's own output" in refusal(f"{bed.settings.bed}-clean")
        assert "already runs the bed" in refusal(name, bed=bed.settings.bed)
        monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))  # as on another machine, which shares no lock
        assert "already runs the bed" in refusal(name, bed=bed.settings.bed)


def test_integers_other_channels_and_stated_units_are_read_right(tmp_path):
    name, labels = unique("amplifier"), [*TEN_TWENTY, "ECG", "Trigger", "AccX"]
    counts = np.vstack([np.rint(seconds(0, 2) * 1000), np.full((3, 512), 7)])
    amplifier = Amplifier(name, labels, form="int32", unit="nanovolts", speed=4)
    with RunningBed(name, tmp_path) as bed:
        amplifier.send(counts)
        wait_for(lambda: bed.samples == 512)
    assert np.abs(np.hstack([chunk.data for chunk in bed.raws])[:19] - seconds(0, 2)).max() < 0.01
    assert {len(chunk.data) for chunk in bed.cleans} == {19}
    assert len(read_recorded(tmp_path, "raw", 0, 512)) == 22


def test_a_stream_with_no_labels_is_cleaned_and_its_seizure_found():
    name = unique("amplifier")
    amplifier = Amplifier(name, [""] * 19, speed=20)
    with RunningBed(name) as bed:
        amplifier.send(seconds(10, 58))
        (alert,) = wait_for(lambda: bed.of_kind("seizure"))
    assert 30 < alert["detected_s"] < 45


def test_unix_stamps_that_leap_leave_the_seizure_its_true_times():
    name = unique("amplifier")
    amplifier = Amplifier(name)
    amplifier.speed = 20  # Undeclared, so that a hitch on a busy machine is not taken for 20 times as much lost EEG.
    with RunningBed(name, source={"backlog_s": 600}) as bed:
        wait_for(amplifier.outlet.have_consumers)
        amplifier.stamp_s, began_s = 1.8e9, pylsl.local_clock()
        for first, last, leap_s in ((15, 45, 86_400), (45, 55, -3600), (55, 100, 0)):
            amplifier.send(seconds(first, last))
            amplifier.stamp_s += leap_s
        (ended,) = wait_for(lambda: bed.of_kind("seizure_end"))
    assert ended["duration_s"] == pytest.approx(30, abs=8)
    assert ended["onset_lsl_s"] - began_s == pytest.approx(25, abs=6)
    assert not [gap for gap in bed.of_kind("gap") if gap["onset_s"] < 84]


def test_half_the_stated_rate_is_an_alarm():
    name = unique("amplifier")
    amplifier = Amplifier(name, speed=10)
    with RunningBed(name) as bed:
        amplifier.send(seconds(0, 8), stamp_step_s=2 / 256)
        assert "about 128 Hz, not the stated 256 Hz" in wait_for(lambda: bed.alarm("wrong_rate"))["message"]
        assert bed.state == "not_monitoring"


def test_a_hung_engine_is_an_alarm_with_a_bounded_backlog_and_loses_no_raw_eeg(tmp_path, monkeypatch):
    name, free, process = unique("amplifier"), threading.Event(), Chain.process
    amplifier = Amplifier(name)
    with RunningBed(name, tmp_path, source={"backlog_s": 1}) as bed:
        amplifier.send(seconds(0, 1))
        wait_for(lambda: bed.state == "monitoring")
        monkeypatch.setattr(Chain, "process", lambda *arguments: free.wait() and process(*arguments))
        amplifier.send(seconds(1, 5))
        wait_for(lambda: bed.alarm("behind"))
        assert bed.state == "not_monitoring"
        assert max(status["backlog_s"] for status in bed.statuses) <= 1
        free.set()
        amplifier.send(seconds(5, 7))
        wait_for(lambda: not bed.alarm("behind"))
    assert bed.of_kind("gap")[0]["duration_s"] == pytest.approx(3, abs=0.2)
    assert np.abs(read_recorded(tmp_path, "raw", 0, 7 * 256) - seconds(0, 7)).max() < 0.2


def test_a_start_that_compiles_for_too_long_is_an_alarm_that_says_so(monkeypatch):
    name, compiled = unique("amplifier"), threading.Event()
    monkeypatch.setattr("ictara.pipeline.live.bed.warm_up", lambda _: compiled.wait(60))
    monkeypatch.setattr("ictara.pipeline.live.bed._WARMING_GRACE_S", -10.0)
    with RunningBed(name) as bed:
        assert "ictara compile" in wait_for(lambda: bed.alarm("no_eeg"))["message"]
        amplifier = Amplifier(name)
        compiled.set()
        amplifier.send(seconds(0, 2))
        wait_for(lambda: bed.state == "monitoring" and not bed.alarm("no_eeg"))


def test_a_fault_in_the_engine_is_an_alarm_and_a_gap_and_monitoring_goes_on(monkeypatch):
    name = unique("amplifier")
    amplifier = Amplifier(name, speed=20)
    with RunningBed(name) as bed:
        amplifier.send(seconds(0, 4))
        wait_for(lambda: bed.bed.admission.record.watched_s == 4)
        with monkeypatch.context() as patch:
            patch.setattr(Chain, "process", lambda *_: 1 / 0)
            amplifier.send(seconds(4, 8))
            assert "division by zero" in wait_for(lambda: bed.alarm("engine"))["message"]
            assert bed.state == "not_monitoring"
        amplifier.send(seconds(8, 58))
        wait_for(lambda: bed.of_kind("seizure"))
    assert bed.of_kind("gap")[0]["onset_s"] == 4


def test_a_frozen_amplifier_that_comes_back_with_other_channels_upsets_no_sink(tmp_path):
    name = unique("amplifier")
    frozen = Amplifier(name, speed=4)
    with RunningBed(name, tmp_path) as bed:
        frozen.send(seconds(0, 4))
        successor = Amplifier(name, TEN_TWENTY[:8], speed=4)
        successor.send(seconds(4, 8)[:8])
        wait_for(lambda: bed.samples == 8 * 256 and len(bed.cleans[-1].data) == 8)
    assert {event["condition"] for event in bed.of_kind("technical_alarm")} == {"no_eeg"}


def test_a_look_by_name_finds_that_stream_and_its_namesake_whatever_the_name():
    stem = unique("amplifier")
    names = [f"{stem}{end}" for end in ("", "'s", ' "A"', "'\"", " <&> µΩ ", "' or name!='", "\tA")]
    amplifiers = [Amplifier(name, source_id=f"serial-{twin}") for name in names for twin in (1, 2)]
    with ThreadPoolExecutor(len(names)) as pool:
        looks = list(pool.map(lambda name: look_around(3, name=name), names))
    assert [[each.name for each in adverts] for adverts in looks] == [[name] * 2 for name in names]
    del amplifiers


def test_an_amplifier_that_the_first_look_missed_is_found_with_no_word_of_its_absence():
    name, look, news = unique("amplifier"), Look(), []
    look.adverts()
    amplifier = Amplifier(name)
    source = LslSource(SourceSettings(name), ChannelSettings(), news.append)
    thread = threading.Thread(target=source.run, args=(look,))
    thread.start()
    try:
        assert isinstance(wait_for(lambda: news)[0], Connected)
    finally:
        source.stop()
        thread.join()
    del amplifier
