import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from ictara.algorithms import InputError
from ictara.detectors import Second
from ictara.detectors.spikes import SpikeDetector
from ictara.detectors.spikes.clusters import MOST_CLUSTERS, SpikeClusters
from ictara.detectors.spikes.traits import WAVEFORM_TIMES_S, Candidate
from ictara.evaluation import TEN_TWENTY, Scenario, silent_scenario, simulate
from ictara.stream import Chunk, Components
from ictara.stream.cleaning import Cleaner
from support.cleaning import patient, samples_of

CHAIN = ("Fp1 F7 T7 P7 O1", "Fp1 F3 C3 P3 O1", "Fp2 F8 T8 P8 O2", "Fp2 F4 C4 P4 O2", "Fz Cz Pz")
BIPOLAR = tuple(f"{a}-{b}" for chain in CHAIN for a, b in zip(chain.split(), chain.split()[1:], strict=False))


SECONDS = np.arange(30 * 256) / 256
MOMENTS_S = (10, 15.3, 22)


def eeg_of(made):
    return made.recording.read(0, made.recording.samples)


def quiet(duration_s=30, **settings):
    return simulate(silent_scenario(duration_s=duration_s, background_uv=10, sensor_noise_uv=1, **settings))


def finder_for(labels, rate_hz):
    finder = SpikeDetector()
    finder.reset(labels, rate_hz)
    return finder


def second_of(data, rows, components, end_s, delay_s=0.0, **flags):
    labels = TEN_TWENTY[: len(data)]
    return Second(data, end_s, end_s + delay_s, data, data, labels, data.shape[1], rows, components, **flags)


def search(data, labels=TEN_TWENTY, rate_hz=256, rows=None, components=None, finder=None, breaks=(), seizing=()):
    finder, events = finder or finder_for(labels, rate_hz), []
    rows = list(range(len(labels))) if rows is None else rows
    for at, second in enumerate(np.split(data.astype(np.float32), data.shape[1] // rate_hz, axis=1)):
        fit = components or Components.none(len(labels))
        flags = {"is_whole": at not in breaks, "is_seizing": at in seizing}
        events += finder.process(second_of(second, rows, fit, at + 1.0, **flags))
    return finder, events


def bumps(times_s, sigma_s=0.018, duration_s=30):
    return np.exp(-0.5 * (np.subtract.outer(times_s, np.arange(duration_s * 256) / 256) / sigma_s) ** 2).sum(axis=0)


def field_of(focus):
    field = quiet(spikes_per_minute=1, spike_foci=(focus,)).sources("epileptic", last=1).maps[:, 0]
    return field / field[np.abs(field).argmax()]


def shares(events, made):
    """The share of spikes found, and the count of false ones."""
    true_s = np.array([each.time_s for each in made.truth.spikes])
    near = np.abs(np.subtract.outer(true_s, [event.onset_s for event in events])) < 0.05
    return near.any(axis=1)[(true_s > 5) & (true_s < made.scenario.duration_s - 1)].mean(), (~near.any(axis=0)).sum()


def test_two_foci_under_artefacts_become_two_clusters_with_their_rates():
    made = simulate(Scenario(120, seed=5, spikes_per_minute=8, spike_foci=("T7", "C4"), muscle_per_minute=10))
    cleaner, finder, events = Cleaner(TEN_TWENTY, 256), finder_for(TEN_TWENTY, 256), []
    clean, done = np.empty((19, 0), np.float32), 0
    for first in range(0, 120 * 256, 256):
        parts = cleaner.process(Chunk(made.recording.read(first, first + 256), first))
        clean = np.hstack([clean, *(part.clean.data for part in parts)])
        if clean.shape[1] >= 256:
            second, clean, done = clean[:, :256], clean[:, 256:], done + 1
            events += finder.process(second_of(second, list(range(19)), cleaner.components, done, 0.2))
    found, false = shares(events, made)
    assert found >= 0.85 and false <= 1
    largest = finder.clusters()[:2]
    assert {each["channels"][0] for each in largest} == {"T7", "C4"}
    for each in largest:
        planted = sum(spike.focus == each["channels"][0] for spike in made.truth.spikes)
        assert each["per_minute"] == pytest.approx(planted / 2, rel=0.25)
        assert each["count"] == sum(event.cluster == each["cluster"] for event in events)
        assert each["map_uv"][TEN_TWENTY.index(each["channels"][0])] == pytest.approx(-110, rel=0.3)
        assert min(each["waveform_uv"]) == pytest.approx(-110, rel=0.3)


@pytest.mark.parametrize(
    ("rate_hz", "settings"),
    [(64, {}), (100, {}), (400, {}), (256, {"labels": BIPOLAR}), (256, {"reference": "Cz"})],
)
def test_any_rate_and_montage(rate_hz, settings):
    made = quiet(60, rate_hz=rate_hz, spikes_per_minute=15, **settings)
    found, false = shares(search(eeg_of(made), made.scenario.labels, rate_hz)[1], made)
    assert found >= 0.8 and false == 0


def test_channels_without_positions_still_show_spikes():
    made = quiet(60, spikes_per_minute=15)
    assert shares(search(eeg_of(made), [f"Ch{n}" for n in range(19)])[1], made)[0] >= 0.8


@pytest.mark.parametrize("peak_s", [10.0, 10.496, 10.5, 10.504])
def test_a_lone_spike_is_found_once_without_components(peak_s):
    (event,) = search(eeg_of(quiet()) - 120 * np.outer(field_of("T8"), bumps([peak_s])))[1]
    assert (event.kind, event.channels[0]) == ("spike", "T8")
    assert event.onset_s == pytest.approx(peak_s, abs=0.01)
    assert 0.49 <= event.detected_s - event.onset_s <= 1.51
    assert event.amplitude_uv == pytest.approx(120, rel=0.25)


def test_a_doubtful_spike_waits_for_a_convincing_one_like_it():
    background, field = eeg_of(quiet()), field_of("T8")
    faint = background - 45 * np.outer(field, bumps([10.2]))
    assert search(faint)[1] == []
    first, second = search(faint - 120 * np.outer(field, bumps([20.2])))[1]
    assert first.onset_s == pytest.approx(10.2, abs=0.02)
    assert (first.detected_s, first.cluster) == (second.detected_s, second.cluster)


def spikes_in(field, course):
    return len(search(eeg_of(quiet()) + np.outer(field, course))[1])


def test_a_pulse_is_no_spike_but_periodic_discharges_are():
    assert search(eeg_of(quiet(heartbeat_uv=120)))[1] == []
    even_s, field = np.arange(5, 28), field_of("T8")
    uneven_s = even_s + np.random.default_rng(0).uniform(-0.3, 0.3, even_s.size)
    assert spikes_in(field, -150 * bumps(even_s)) >= 20
    # As narrow as a QRS complex. It takes five beats to know a pulse.
    assert spikes_in(field, -150 * bumps(even_s, 0.013)) <= 4
    assert spikes_in(field, -150 * bumps(uneven_s, 0.013)) >= 15


def test_a_spike_shape_with_the_field_of_the_eyes_is_no_spike():
    eyes = samples_of(patient(blinks_per_minute=20.0), "eyes")
    field = eyes[:, np.abs(eyes).max(axis=0).argmax()]
    assert spikes_in(field / np.abs(field).max(), 150 * bumps(MOMENTS_S)) == 0
    assert spikes_in(field_of("Fp1"), 150 * bumps(MOMENTS_S)) == 3


def test_at_the_vertex_only_a_narrow_wave_is_a_spike():
    assert [spikes_in(field_of("Cz"), -150 * bumps(MOMENTS_S, sigma_s)) for sigma_s in (0.012, 0.022)] == [3, 0]


def test_a_wave_too_narrow_or_too_wide_is_no_spike():
    counts = [spikes_in(field_of("T8"), -250 * bumps(MOMENTS_S, sigma_s)) for sigma_s in (0.006, 0.018, 0.05)]
    assert counts == [0, 3, 0]


def test_a_step_is_no_spike():
    steps = sum((at_s < SECONDS) * np.exp(-np.maximum(SECONDS - at_s, 0)) for at_s in MOMENTS_S)
    assert spikes_in(field_of("T8"), -150 * steps) == 0


def test_a_wave_within_a_rhythm_is_no_spike():
    assert spikes_in(field_of("T8"), -120 * np.sin(2 * np.pi * 9 * SECONDS) * bumps(MOMENTS_S, 0.3)) == 0


def test_a_field_that_no_dipole_in_the_brain_gives_is_no_spike():
    field = np.random.default_rng(0).permutation(field_of("T8"))
    assert spikes_in(field, -150 * bumps(MOMENTS_S)) == 0


def test_the_discharges_of_a_seizure_are_not_interictal_spikes():
    data = eeg_of(quiet()) - 120 * np.outer(field_of("T8"), bumps(MOMENTS_S))
    assert [round(event.onset_s) for event in search(data, seizing=range(13, 18))[1]] == [10, 22]


@pytest.mark.parametrize(
    "settings",
    [
        {"blink_uv": 250, "blinks_per_minute": 40, "blink_runs_per_hour": 100, "glances_per_minute": 20},
        {"pops_per_hour": 600},
        {"alpha_uv": 60, "eye_closures_per_hour": 200},
    ],
)
def test_blinks_pops_and_alpha_are_no_spikes_even_uncleaned(settings):
    assert search(eeg_of(quiet(90, **settings)))[1] == []


def test_sleep_is_no_spike():
    made = quiet(1500, sleep=True, rate_hz=128)
    assert {"vertex_wave", "spindle", "k_complex"} <= {each.kind for each in made.truth.physiology}
    assert len(search(eeg_of(made), rate_hz=128)[1]) <= 1


def test_a_spike_shape_on_one_electrode_is_no_spike():
    assert search(eeg_of(quiet()) + 200 * np.outer(np.eye(19)[4], bumps([10, 15, 22])))[1] == []


def test_nothing_is_found_at_a_gap_or_in_unreadable_channels():
    data = eeg_of(quiet()) - 120 * np.outer(field_of("T8"), bumps([10.8, 20.2]))
    assert [round(event.onset_s) for event in search(data, breaks=[10])[1]] == [20]
    assert search(data, rows=[])[1] == []
    data[0] = np.nan
    finder, events = search(data, rows=list(range(1, 19)))
    assert len(events) == 2 and finder.clusters()[0]["map_uv"][0] == 0


def test_state_survives_json_and_damage_changes_nothing():
    data = eeg_of(quiet(spikes_per_minute=20))
    (finder, events), again = search(data), finder_for(TEN_TWENTY, 256)
    state = json.loads(json.dumps(finder.state(), allow_nan=False))
    again.restore(state)
    cluster = state["clusters"][0]
    for damage in ({"version": 2}, {"labels": []}, {"clusters": [{}]}, {"clusters": [cluster | {"map_uv": [1]}]}):
        with pytest.raises(InputError, match="spike clusters"):
            again.restore(state | damage)
    assert again.clusters() == finder.clusters()
    assert {event.cluster for event in search(data, finder=again)[1]} == {cluster["number"]}
    assert search(data)[1] == events


def test_clusters_are_bounded_and_keep_the_frequent_one():
    rng, clusters = np.random.default_rng(0), SpikeClusters()
    usual = Candidate(0.0, rng.normal(size=19), rng.normal(size=WAVEFORM_TIMES_S.size), 50.0, True)
    for candidate in [usual] * 3 + [replace(usual, map_uv=rng.normal(size=19)) for _ in range(50)]:
        clusters.admit(candidate)
    assert len(clusters.all) == MOST_CLUSTERS
    assert (clusters.all[0].number, clusters.all[0].count) == (1, 3)


@given(st.integers(0, 999), st.integers(1, 19), st.integers(64, 400), st.sampled_from([0, 1e-6, 30, 1e7]))
@pytest.mark.filterwarnings("error")
def test_any_input_gives_ordered_events_and_plain_json(seed, channels, rate_hz, scale):
    rng, finder = np.random.default_rng(seed), finder_for(TEN_TWENTY[:channels], rate_hz)
    components = Components(np.zeros((channels, 2)), rng.normal(size=(2, channels)))
    for at in range(1, 12):
        second = (scale * rng.normal(size=(channels, 1)) * rng.standard_t(2, rate_hz)).astype(np.float32)
        rows, given_second = np.flatnonzero(rng.random(channels) < 0.8).tolist(), second.copy()
        assert all(each.onset_s < at for each in finder.process(second_of(second, rows, components, at)))
        np.testing.assert_array_equal(second, given_second)
    json.dumps([finder.state(), finder.clusters()], allow_nan=False)
