"""The trigger, as the engine runs it."""

from dataclasses import replace

import numpy as np
import pytest

from ictara.detectors.spikes import SpikeDetector
from ictara.detectors.spikes.background import RawBackground
from ictara.evaluation import TEN_TWENTY
from ictara.pipeline import triggering
from ictara.stream import Chunk
from support.eeg import layout_of, of_kind, run_engine
from support.spiking import FIELD, PEAKS_S, background, bumps, on_scalp, spiking

KNOWN_S = PEAKS_S[PEAKS_S > 16]


def fired(chunks, rate_hz=256, after_s=16, **changes):
    events = of_kind(run_engine(chunks, layout_of(rate_hz=rate_hz), **changes)[0], "spike_trigger")
    return [each for each in events if each.onset_s > after_s]


@pytest.mark.parametrize("rate_hz", [128, 512])
def test_each_spike_of_a_known_cluster_fires_within_50_ms_whatever_the_offset_and_mains(rate_hz):
    data = spiking(rate_hz=rate_hz)
    hum = np.sin(2 * np.pi * 50 * np.arange(data.shape[1]) / rate_hz)
    triggers = fired(data + on_scalp({"T7": 40, "F7": 20}, hum) + on_scalp({"T7": 9000}, 1 + 0 * hum), rate_hz)
    assert [each.onset_s for each in triggers] == pytest.approx(KNOWN_S, abs=0.016)
    assert all(0 < each.delay_s < 0.05 and 0.6 < each.size < 1.6 and each.cluster == 1 for each in triggers)


def test_nothing_else_fires_it():
    data, moments_s = spiking(PEAKS_S[PEAKS_S < 20]), np.arange(22.5, 39, 2)
    data += on_scalp({"Fp1": 600, "Fp2": 600, "F7": 200, "F8": 200}, bumps(moments_s[:2], 0.06))
    data += on_scalp({"T8": 1.0, "F8": 0.55, "P8": 0.55}, -200 * bumps(moments_s[2:3], 0.016))
    data += on_scalp({"F7": -900}, bumps(moments_s[3:5], 0.016))
    data += on_scalp(FIELD, -500 * bumps(moments_s[5:6], 0.15) - 30 * bumps(moments_s[6:7], 0.016))
    data[:, round(moments_s[7] * 256)] = np.inf
    assert [each.onset_s for each in fired(data)] == pytest.approx([16.3, 18.3], abs=0.016)
    assert not fired(background(), after_s=0)
    assert not fired(spiking(), after_s=0, detection={"spikes": False})


def test_a_cluster_whose_firings_the_detector_does_not_confirm_rests_until_its_next_spike(monkeypatch):
    process = SpikeDetector.process

    def blind_for_a_while(self, second):
        return process(self, replace(second, is_seizing=14 < second.end_s < 30))

    monkeypatch.setattr(SpikeDetector, "process", blind_for_a_while)
    monkeypatch.setattr(triggering, "_MOST_UNCONFIRMED", 3)
    onsets_s = np.array([each.onset_s for each in fired(spiking(), after_s=14)])
    assert (onsets_s < 20).sum() == 3 and not ((onsets_s > 21) & (onsets_s < 31)).any()
    assert onsets_s[-2:] == pytest.approx(PEAKS_S[-2:], abs=0.016)


def test_any_chunking_gives_the_same_triggers_in_the_same_place_among_the_events():
    data = spiking()[:, : 24 * 256]
    cuts = np.cumsum(np.random.default_rng(0).integers(0, 12, data.shape[1]))
    events = run_engine(data)[0]
    assert of_kind(events, "spike_trigger")
    assert run_engine(np.split(data, cuts[cuts < data.shape[1]], axis=1))[0] == events
    assert sorted(events, key=lambda each: each.detected_s) == events


def test_it_goes_on_after_a_gap_and_without_a_dead_electrode():
    data = spiking()
    data[TEN_TWENTY.index("C3"), 21 * 256 :] = np.nan
    triggers = fired([Chunk(data[:, : 25 * 256]), Chunk(data[:, 27 * 256 :], 27 * 256)], after_s=25)
    assert [each.onset_s for each in triggers] == pytest.approx(PEAKS_S[PEAKS_S > 27], abs=0.016)


def test_the_background_is_the_last_20_seconds_whole_windows_however_seldom_it_is_asked_for():
    random = np.random.default_rng(0)
    seconds, basis = random.normal(0, 10, (27, 5, 64)).astype(np.float32), random.normal(0, 1, (16, 4))
    seconds[20, 1, 30], seconds[22] = np.nan, 9 * seconds[22]
    seconds[3], seconds[6, 2, 9], seconds[21, 0, 5] = 1.7 * seconds[3], 1e30, np.inf
    kept = RawBackground(TEN_TWENTY[:5], basis)
    for count, second in enumerate(seconds, 1):
        kept.add(second)
        if rows := [0, 2, 3, 4] if count == 27 else [0, 1, 2, 3, 4] * (count in (5, 8, 22, 24)):
            firsts = np.linspace(0, 48, 16).astype(int)
            windows = np.array([each[rows, at : at + 16] for each in seconds[:count][-20:] for at in firsts])
            waves = windows[np.isfinite(windows).all(axis=(1, 2))] @ basis
            waves -= waves.mean(axis=1, keepdims=True)
            powers = (waves**2).sum(axis=(1, 2))
            tamed_powers = np.minimum(powers, 3 * np.median(powers))
            waves *= np.sqrt(tamed_powers / powers)[:, None, None]
            assert kept.renew(rows)
            found = np.sort(sum((kept.courses(weights) ** 2).sum(axis=1) for weights in np.eye(len(rows))))
            assert found == pytest.approx(np.sort(tamed_powers))
            assert kept.covariance() == pytest.approx((waves @ waves.mT).mean(axis=0))
