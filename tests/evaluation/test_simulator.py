import tracemalloc
from dataclasses import replace

import edfio
import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.signal import periodogram, welch

from ictara.algorithms import POSITIONS, InputError, derivation_of
from ictara.evaluation import (
    PAPERS_32,
    PARTS,
    TEN_TWENTY,
    Scenario,
    Seizure,
    demo_scenario,
    scenario_over,
    silent_scenario,
    simulate,
)

ROW = {label: row for row, label in enumerate(TEN_TWENTY)}
BUSY = Scenario(
    100,
    seed=3,
    sleep=True,
    seizures=(Seizure(12, 20, fast_s=4), Seizure(40, 8, kind="absence"), Seizure(60, 60, "F4", "convulsive")),
    spikes_per_minute=20,
    pops_per_hour=300,
    loose_electrodes_per_hour=200,
    chewing_per_hour=300,
    mains_uv=5,
    ecg=True,
)


def read(recording, start_s=0.0, stop_s=1e9):
    return recording.read(round(start_s * recording.layout.rate_hz), round(stop_s * recording.layout.rate_hz))


def peak_hz(signal, rate_hz=256):
    frequencies, power = periodogram(signal, rate_hz, "hann", 16_384)
    return frequencies[power.argmax()]


def band_uv(data, low_hz, high_hz, rate_hz=256):
    frequencies, power = welch(data, rate_hz, nperseg=round(2 * rate_hz), average="median")
    return np.sqrt(power[..., (frequencies >= low_hz) & (frequencies < high_hz)].sum(axis=-1) / 2)


def of_kind(episodes, kind):
    return [episode for episode in episodes if episode.kind == kind]


@pytest.fixture(scope="module")
def busy():
    return simulate(BUSY), read(simulate(BUSY).recording)


@pytest.fixture(scope="module")
def day():
    return simulate(Scenario(86_400, sleep=True))


@given(st.integers(0, 26_000), st.integers(0, 6000))
def test_any_cut_in_any_order_gives_the_same_samples(busy, first, count):
    simulation, whole = busy
    piece = simulation.recording.read(first, first + count)
    np.testing.assert_array_equal(piece, whole[:, first : first + count], strict=True)
    piece[:] = 0  # which must not reach a later read


def test_parts_and_sources_add_up_to_the_recording(busy):
    simulation, whole = busy
    parts = {name: read(simulation.part(name)) for name in PARTS}
    assert [name for name, data in parts.items() if not data.any()] == ["recorded"]
    np.testing.assert_allclose(sum(parts.values()), whole[:-1], atol=0.01)
    np.testing.assert_allclose(read(simulation.part("brain")), parts["background"] + parts["epileptic"], atol=0.01)
    sources = simulation.sources(first=3000, last=9000)
    np.testing.assert_allclose(sources.maps @ sources.courses, whole[:-1, 3000:9000], atol=0.01)
    assert len(set(sources.names)) == len(sources.courses)
    assert simulation.sources("recorded").courses.shape == (0, 25_600)


def test_the_seed_sets_the_patient_and_one_setting_changes_one_part():
    quiet = Scenario(20)
    assert not np.allclose(read(simulate(quiet).recording), read(simulate(replace(quiet, seed=1)).recording), atol=5)
    tense = simulate(replace(quiet, muscle_per_minute=30))
    np.testing.assert_array_equal(read(simulate(quiet).part("brain", "eyes")), read(tense.part("brain", "eyes")))


@pytest.mark.parametrize("rate_hz", [64, 173.61, 250, 2048])
@pytest.mark.parametrize("focus", ["T7", "F4"])
def test_spikes_peak_when_where_and_as_large_as_the_truth_says(rate_hz, focus):
    simulation = simulate(silent_scenario(duration_s=40, rate_hz=rate_hz, spikes_per_minute=30, spike_foci=[focus]))
    assert 10 < len(simulation.truth.spikes) < 32
    for spike in simulation.truth.spikes:
        data = read(simulation.recording, spike.time_s - 0.1, spike.time_s + 0.1)
        row, sample = np.unravel_index(data.argmin(), data.shape)
        assert TEN_TWENTY[row] == spike.focus
        assert sample / rate_hz == pytest.approx(0.1, abs=0.002 + 1.2 / rate_hz)
        assert -data.min() == pytest.approx(spike.amplitude_uv, rel=0.15)
        assert 0.015 < np.sum(data[row] < data.min() / 2) / rate_hz < 0.07


def test_a_focal_seizure_slows_grows_and_spreads():
    recording = simulate(silent_scenario(seizures=[Seizure(10, 40, "T4", start_hz=9, end_hz=3)])).recording
    assert not read(recording, 0, 10).any()
    assert not read(recording, 50).any()
    early, late = read(recording, 10, 14), read(recording, 46, 50)
    assert peak_hz(early[ROW["T8"]]) == pytest.approx(8.5, rel=0.1)
    assert peak_hz(late[ROW["T8"]]) == pytest.approx(3.2, rel=0.1)
    assert early.std(axis=1).argmax() == late.std(axis=1).argmax() == ROW["T8"]
    assert late.std() > 1.5 * early.std()
    assert np.linalg.matrix_rank(early, rtol=1e-3) == 1
    assert np.linalg.matrix_rank(late, rtol=1e-3) == 4


def test_a_seizure_of_half_an_hour_never_pauses():
    data = read(simulate(silent_scenario(duration_s=1800, labels=["T7"], seizures=[Seizure(0, 1800)])).recording)
    assert data.reshape(-1, 512).std(axis=1)[5:-1].min() > 25


def test_an_absence_is_symmetric_at_3_hz():
    data = read(simulate(silent_scenario(seizures=[Seizure(5, 10, kind="absence")])).recording, 5, 15)
    assert peak_hz(data[ROW["Fz"]]) == pytest.approx(3, abs=0.3)
    assert np.corrcoef(data[ROW["F3"]], data[ROW["F4"]])[0, 1] > 0.9
    assert 150 < -data[ROW["Fz"]].min() < 500


def test_a_convulsion_is_tonic_then_clonic_then_flat():
    simulation = simulate(Scenario(120, seizures=(Seizure(30, 60, kind="convulsive"),)))
    tonic, clonic = (of_kind(simulation.truth.artefacts, kind)[0] for kind in ("tonic", "clonic"))
    steady, jerking = (
        read(simulation.part("muscle"), e.end_s - 9, e.end_s - 1).reshape(19, -1, 16).std(axis=(0, 2))
        for e in (tonic, clonic)
    )
    assert steady.min() > 60
    assert jerking.max() > 100 > 5 * np.median(jerking)
    assert peak_hz(jerking, 16) == pytest.approx(1.45, abs=0.45)
    assert read(simulation.part("brain"), 91, 101).std() < 0.7 * read(simulation.part("brain"), 0, 30).std()


def test_a_day_has_a_night_and_every_artefact(day):
    stages = day.truth.stages
    assert [stage.onset_s for stage in stages[1:]] == pytest.approx([stage.end_s for stage in stages[:-1]])
    assert stages[0].kind == stages[-1].kind == "W"
    assert 7 < sum(stage.duration_s for stage in stages if stage.kind != "W") / 3600 <= 8
    kinds = {episode.kind for episode in day.truth.artefacts}
    assert kinds == {"blink", "blink_run", "glance", "muscle", "chewing", "pop", "loose_electrode"}
    assert not day.truth.seizures
    assert not day.truth.spikes


def test_sleep_stages_have_their_rhythms(day):
    starts_s = {kind: of_kind(day.truth.stages, kind)[0].onset_s + 70 for kind in ("W", "N1", "N2", "N3")}
    cz = {kind: read(day.recording, start_s, start_s + 90)[ROW["Cz"]] for kind, start_s in starts_s.items()}
    assert band_uv(cz["N1"], 4, 8) > 1.4 * band_uv(cz["W"], 4, 8)
    assert band_uv(cz["N3"], 0.5, 2) > 1.5 * band_uv(cz["N2"], 0.5, 2) > 2 * band_uv(cz["W"], 0.5, 2)
    spindles = of_kind(day.truth.physiology, "spindle")[:9]
    heard = [np.diff(read(day.recording, spindle.onset_s, spindle.end_s)[ROW["Cz"]]) for spindle in spindles]
    assert 11 < np.median([peak_hz(spindle) for spindle in heard]) < 15


def test_closing_the_eyes_brings_posterior_alpha(day):
    closure = of_kind(day.truth.physiology, "eyes_closed")[0]
    closed = read(day.recording, closure.onset_s, closure.end_s)
    alpha = band_uv(closed, 8, 13)
    assert TEN_TWENTY[alpha.argmax()] in ("O1", "O2")
    assert alpha.max() > 2 * band_uv(read(day.recording, closure.onset_s - 20, closure.onset_s), 8, 13)[alpha.argmax()]


@pytest.mark.parametrize(
    ("kind", "part", "sites"),
    [
        ("blink", "eyes", {"Fp1", "Fp2"}),
        ("glance", "eyes", {"F7", "F8", "Fp1", "Fp2"}),
        ("chewing", "muscle", {"F7", "F8", "T7", "T8"}),
        ("pop", "electrodes", None),
        ("loose_electrode", "electrodes", None),
    ],
)
def test_artefacts_are_where_the_truth_says(day, kind, part, sites):
    for episode in of_kind(day.truth.artefacts, kind)[:3]:
        sizes = np.abs(read(day.part(part), episode.onset_s, episode.end_s)).max(axis=1)
        assert TEN_TWENTY[sizes.argmax()] in (sites or {episode.site})
        assert 20 < sizes.max() < 3000


def test_mains_and_the_ecg_channel():
    recording = simulate(silent_scenario(mains_uv=10, mains_hz=60, ecg=True)).recording
    data = read(recording)
    assert recording.layout.eeg_labels == list(TEN_TWENTY)
    assert peak_hz(data[0]) == pytest.approx(60, abs=0.02)
    assert 55 < np.sum(np.diff((data[-1] > 600).astype(int)) > 0) < 82


@pytest.mark.parametrize(
    ("labels", "parts"), [(PAPERS_32, ["background"]), (tuple(POSITIONS), ["background", "sensors"])]
)
def test_the_background_has_full_rank(labels, parts):
    data = read(simulate(Scenario(16, labels=labels)).part(*parts))
    assert np.linalg.matrix_rank(data, rtol=1e-3) == len(labels)


def test_streaming_holds_no_more_than_a_few_blocks(day):
    tracemalloc.start()
    try:
        for start_s in range(80_000, 81_200, 10):
            read(day.recording, start_s, start_s + 10)
        assert tracemalloc.get_traced_memory()[1] < 12e6  # those 20 minutes are 23 MB
    finally:
        tracemalloc.stop()


def test_waking_spectra_lie_among_real_ones(shared_data):
    def profile(data, rate_hz):
        edges = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 45))
        return [np.median(band_uv(data - data.mean(axis=0), *band, rate_hz)) for band in edges]

    real = []
    for path in sorted((shared_data / "background").glob("*.edf")):
        signals = [signal for signal in edfio.read_edf(path).signals if derivation_of(signal.label)]
        rate_hz = signals[0].sampling_frequency
        real.append(profile(np.array([signal.data[: round(60 * rate_hz)] for signal in signals]), rate_hz))
    low, high = np.percentile(real, (10, 90), axis=0)
    ours = profile(read(simulate(Scenario(180)).recording), 256)
    assert np.all((low < ours) & (ours < high))


def test_a_recording_serves_as_the_noise():
    noise = simulate(Scenario(30, 200, ("EEG T3-REF", "Cz", "F7"), ecg=True)).recording
    planted = simulate(scenario_over(noise, labels=("F7", "T7"), spikes_per_minute=30), noise)
    spikes = read(planted.part("epileptic"))
    assert spikes.min() < -80
    np.testing.assert_allclose(read(planted.recording) - spikes, read(noise)[[2, 0]], atol=1e-3)
    for settings, cause in (({"labels": ("O1",)}, "lacks O1"), ({"duration_s": 31}, "31 s"), ({"rate_hz": 256}, "256")):
        with pytest.raises(InputError, match=cause):
            simulate(scenario_over(noise, **settings), noise)


def test_the_demo_is_busy_before_its_first_seizure():
    truth = simulate(demo_scenario(400)).truth
    assert [(seizure.onset_s, seizure.duration_s) for seizure in truth.seizures] == [(25, 40), (205, 40), (385, 40)]
    assert {"muscle", "blink"} <= {episode.kind for episode in truth.artefacts if episode.onset_s < 15}
    assert truth.spikes[0].time_s < 15
    assert not demo_scenario(20).seizures


@given(
    st.sampled_from(["focal", "absence", "convulsive"]),
    st.floats(2, 20),
    st.floats(0.5, 6),
    st.floats(0.5, 6),
    st.sampled_from(list(POSITIONS)),
)
def test_any_seizure_is_finite_and_of_its_size(kind, duration_s, start_hz, end_hz, focus):
    seizure = Seizure(0, duration_s, focus, kind, start_hz, end_hz, 100)
    data = read(simulate(silent_scenario(duration_s=10, seizures=[seizure])).part("epileptic"))
    assert 5 < np.abs(data).max() < 600


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Scenario(duration_s=float("nan")), "duration_s"),
        (lambda: Scenario(rate_hz=10), "rate_hz"),
        (lambda: Scenario(seed=-1), "seed"),
        (lambda: Scenario(muscle_uv=-1), "muscle_uv"),
        (lambda: Scenario(rate_hz=100, mains_uv=1), "half the rate"),
        (lambda: Scenario(labels="T7"), "list"),
        (lambda: Scenario(seizures=(Seizure(0, 20), Seizure(10, 20))), "overlap"),
        (lambda: Scenario(seizures=(Seizure(60, 20),)), "ends at 60"),
        (lambda: Seizure(0, 10, "Q9"), "Q9"),
        (lambda: Seizure(0, 10, kind="odd"), "odd"),
        (lambda: simulate().part("soul"), "soul"),
        (lambda: simulate().recording.read(-1, 5), "from 0"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
