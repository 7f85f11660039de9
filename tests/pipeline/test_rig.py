"""The outlets for rigs, read over real LSL."""

import json
import threading

import numpy as np
import pylsl
import pytest

from ictara.algorithms.artefacts import Verdict
from ictara.app.ward.heartbeat import Heartbeat
from ictara.pipeline.live.component_channels import ComponentChannels
from ictara.pipeline.live.engine_thread import EngineThread
from ictara.sinks import RigOutlets
from ictara.stream import Components
from support.eeg import layout_of
from support.live import Amplifier, RunningBed, unique, wait_for
from support.schemas import schema
from support.spiking import spiking


def reader(run, role):
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"{run.settings.bed}-{role}", 1, 30)[0])
    inlet.open_stream(30)
    return inlet


def pulled(inlet, count):
    samples, stamps_s = inlet.pull_chunk(30, count)
    assert len(samples) == count
    return np.array(samples), np.array(stamps_s)


def test_the_trigger_fires_while_the_engine_is_held_up(monkeypatch):
    # As for an amplifier in real time, though this one is quicker.
    monkeypatch.setattr(EngineThread, "set_speed", lambda self, _: setattr(self.worker, "limit", 100))
    amplifier, data = Amplifier(name := unique("amplifier"), speed=20), spiking([6.3, 8.3, 10.3, 16.9])
    with RunningBed(name) as run:
        amplifier.send(data[:, : 16 * 256])
        run.wait_until_searched(16)
        assert wait_for(lambda: run.statuses[-1].get("trigger_clusters")) == [1]
        assert not run.bed._source.is_prompt
        triggers, gate, zero_s = reader(run, "triggers"), threading.Event(), amplifier.stamp_s - 16 + 1 / 256
        run.bed.admission.engine.worker.submit(gate.wait)
        try:
            amplifier.send(data[:, 16 * 256 : 17 * 256])
            cluster, stamp_s = triggers.pull_sample(30)
        finally:
            gate.set()
        assert (cluster, stamp_s - zero_s) == ([1.0], pytest.approx(16.9, abs=0.016))
        assert run.bed._source.is_prompt
        event = wait_for(lambda: [each for each in run.of_kind("spike_trigger") if each["onset_s"] > 16])[0]
        assert event["onset_lsl_s"] == pytest.approx(stamp_s, abs=1e-3)
        assert triggers.info(30).get_channel_types() == ["stim"]


def test_a_late_reader_of_a_fast_replay_gets_triggers_and_can_tell_each_channels_map():
    amplifier, data = Amplifier(name := unique("amplifier"), speed=20), spiking()
    with RunningBed(name) as run:
        amplifier.send(data[:, : 16 * 256])
        run.wait_until_searched(16)
        clean, components, events, triggers = (reader(run, x) for x in ("clean", "components", "events", "triggers"))
        amplifier.send(data[:, 16 * 256 :])
        (eeg, eeg_s), (courses, courses_s) = pulled(clean, 23 * 256), pulled(components, 23 * 256)
        assert np.diff(pulled(triggers, 10)[1]) == pytest.approx(2, abs=0.02)
        run.wait_until_searched(40)
        told = [each for (text,) in events.pull_chunk(0.2)[0] if (each := json.loads(text))["kind"] == "component_maps"]
    assert len(told) == 3 == len(run.of_kind("component_maps")) - 1
    assert told[0]["onset_lsl_s"] == pytest.approx(courses_s[0], abs=1e-3)
    assert np.array_equal(eeg_s, courses_s)
    for event, last_s in zip(told, [*(each["onset_lsl_s"] for each in told[1:]), np.inf], strict=True):
        schema("event").validate(event)
        held = (courses_s > event["onset_lsl_s"] - 1e-3) & (courses_s < last_s - 1e-3)
        used = np.array([each is not None for each in event["maps"]])
        assert not courses[held][:, ~used].any()
        # One fixed filter made each channel, and it passes that channel's own map unchanged.
        filters = np.linalg.lstsq(eeg[held], courses[held][:, used])[0]
        assert eeg[held] @ filters == pytest.approx(courses[held][:, used], abs=0.01)
        assert np.diag([each for each in event["maps"] if each] @ filters) == pytest.approx(1, abs=0.05)


def test_a_component_keeps_its_channel_and_its_sign():
    def fit(numbers, *maps):
        mixing = np.array(maps, float).T
        return Components(mixing, np.linalg.pinv(mixing), numbers, [Verdict("background", "")] * len(numbers))

    channels = ComponentChannels(layout_of(("C3", "C4")), 3)
    assert channels.renewed(Components.none(2), 0, 0, is_read=True) is None
    assert channels.renewed(fit([4, 7], [2, 0], [3, -2]), 3, 3, is_read=True).numbers == (4, 7, None)
    assert channels.renewed(fit([7, 9], [-2, 4], [0, 1]), 12, 12, is_read=True) is None
    event = channels.renewed(fit([7, 9], [-2, 4], [0, 1]), 13, 13, is_read=True)
    assert (event.numbers, event.maps) == ((9, 7, None), ([0, 1], [0.5, -1], None))
    assert channels.renewed(fit([7], [1, 1]), 72, 72, is_read=False) is None


def test_a_bed_that_its_ward_left_without_these_outlets_says_so():
    amplifier = Amplifier(name := unique("amplifier"), speed=20)
    with RunningBed(name, sinks=[Heartbeat("", "Too few ports.")]) as run:
        amplifier.send(spiking()[:, : 3 * 256])
        assert wait_for(lambda: run.statuses[-1].get("stages_off"))["rig outlets"] == "Too few ports."
        assert not any(isinstance(each.sink, RigOutlets) for each in run.bed._sinks._outlets)
