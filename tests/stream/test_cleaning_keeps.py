"""Cleaning never eats a seizure, and still removes artefacts."""

import numpy as np
import pytest
from scipy import signal

from ictara.algorithms.artefacts import Verdict
from ictara.evaluation import TEN_TWENTY, Seizure
from ictara.stream import Block, Chunk, Components
from ictara.stream.cleaning import Cleaner
from ictara.stream.cleaning.denoisers import FrameDenoiser
from support.cleaning import (
    BANANA,
    clean_whole,
    joined,
    patient,
    rms,
    samples_of,
    share_added,
    share_kept,
    usually_cleaned,
)

BUSY = {"blinks_per_minute": 25.0, "muscle_per_minute": 15.0, "glances_per_minute": 6.0}
MONTAGES = {
    "referential": {},
    "average": {"reference": "average"},
    "bipolar": {"labels": BANANA},
    "8 channels": {"labels": ("Fp1", "Fp2", "F7", "F8", "T7", "T8", "O1", "O2")},
    "4 channels": {"labels": ("Fp1", "Fp2", "T7", "T8")},
    "2 channels": {"labels": ("Fp1", "T7")},
    "100 Hz": {"rate_hz": 100.0},
}
SEIZURES = {
    "temporal": Seizure(10, 10),
    "frontopolar": Seizure(10, 10, "Fp1", spreads=False),
    "slow frontopolar": Seizure(10, 10, "Fp1", start_hz=2.5, end_hz=1.5, spreads=False),
    "slow anterior temporal": Seizure(10, 10, "F7", start_hz=3, end_hz=1.5),
    "absence": Seizure(10, 8, kind="absence"),
}
SECONDS = np.arange(20 * 256) / 256
every_montage = pytest.mark.parametrize("montage", MONTAGES)


def kept_on(montage, planted, where=slice(None), **settings):
    host = patient(**BUSY, **MONTAGES[montage])
    within = clean_whole(samples_of(host) + planted, host.scenario.labels, host.scenario.rate_hz, **settings)
    return share_added(usually_cleaned(host, **settings), within, where)


def seizure_on(montage, seizure):
    return samples_of(patient(seizures=(seizure,), **MONTAGES[montage]), "epileptic")


@every_montage
@pytest.mark.parametrize("seizure", SEIZURES)
def test_a_seizure_is_kept_under_muscle_and_blinks(montage, seizure):
    assert kept_on(montage, seizure_on(montage, SEIZURES[seizure])) > 0.93


@pytest.mark.parametrize("seizure", SEIZURES)
def test_a_seizure_is_kept_with_a_low_delay(seizure):
    assert kept_on("referential", seizure_on("referential", SEIZURES[seizure]), delay="low") > 0.9


def blink_field():
    eyes = samples_of(patient(**BUSY), "eyes")
    field = eyes[:, np.abs(eyes).max(axis=0).argmax()]
    return field / np.abs(field).max()


def test_a_seizure_beside_the_eyes_is_kept():
    assert kept_on("referential", seizure_on("referential", Seizure(10, 10, "Fpz", spreads=False))) > 0.85


@pytest.mark.parametrize("hz", [2, 3, 5])
def test_a_seizure_with_the_very_field_of_a_blink_is_kept_by_its_rhythm(hz):
    wave = 100 * np.sin(2 * np.pi * hz * SECONDS) * (SECONDS > 10)
    assert kept_on("referential", np.outer(blink_field(), wave)) > 0.88


def frontal_discharges(times_s):
    after_s = SECONDS[:, None] - times_s
    return (120 * np.exp(-(((after_s - 0.2) / 0.1) ** 2)) - 90 * np.exp(-((after_s / 0.04) ** 2))).sum(axis=1)


@pytest.mark.parametrize(
    "wave",
    [frontal_discharges(np.cumsum([2, *[0.9, 1.1, 1.0] * 6])), 80 * np.sin(2 * np.pi * SECONDS) * (SECONDS > 2)],
    ids=["discharges", "delta"],
)
def test_a_run_of_one_wave_a_second_with_the_very_field_of_a_blink_is_kept_by_its_pace(wave):
    host = samples_of(patient(), "brain", "sensors")
    assert share_kept(host, np.outer(blink_field(), wave), where=slice(7 * 256, None)) > 0.9


def test_a_lone_bifrontal_discharge_is_kept_by_its_gentle_field():
    sizes = {"Fp": 1.0, "F3": 0.75, "Fz": 0.75, "F4": 0.75, "F7": 0.45, "F8": 0.45, "C3": 0.2, "Cz": 0.2, "C4": 0.2}
    planted = np.outer([3 * sizes.get(label[:2], 0) for label in TEN_TWENTY], frontal_discharges(np.array([12.0])))
    assert share_kept(samples_of(patient(), "brain", "sensors"), planted) > 0.85


@pytest.mark.parametrize("band_hz", [(30, 45), (22, 36)])
def test_irregular_fast_activity_is_kept_since_muscle_is_broader(band_hz):
    noise = np.random.default_rng(0).normal(size=SECONDS.size) * (SECONDS > 10)
    wave = signal.sosfilt(signal.butter(4, band_hz, "band", fs=256, output="sos"), noise)
    field = [{"T7": 1, "F7": 0.6, "P7": 0.6, "C3": 0.25}.get(label, 0) for label in TEN_TWENTY]
    assert share_kept(samples_of(patient(), "brain", "sensors"), np.outer(field, 15 * wave / wave.std())) > 0.85


def test_a_spike_with_the_very_field_of_a_blink_is_kept_by_its_sharpness():
    sharp, blunt = (
        kept_on("referential", np.outer(blink_field(), -150 * np.exp(-0.5 * ((SECONDS - 12) / s) ** 2)), [12 * 256])
        for s in (0.01, 0.08)
    )
    assert sharp > 0.9 and blunt < 0.2


@pytest.mark.parametrize(
    ("spared", "seizure", "least", "gain"),
    [
        ("recurring", Seizure(6, 24, "T7", start_hz=18, end_hz=17, spreads=False), 0.82, 0.01),
        ("rhythmic", Seizure(6, 24, "Fpz", start_hz=3, end_hz=2.6, spreads=False), 0.8, 0.1),
    ],
    ids=["from the muscle filter", "from the eye filter"],
)
def test_protecting_its_component_keeps_more_of_a_seizure(monkeypatch, spared, seizure, least, gain):
    host = samples_of(patient(30.0, muscle_per_minute=60.0, blinks_per_minute=25.0))
    planted, once_fitted = samples_of(patient(30.0, seizures=(seizure,)), "epileptic"), slice(14 * 256, None)
    protected = share_kept(host, planted, where=once_fitted)
    monkeypatch.setattr(Components, spared, Components.none(19).epileptic)
    assert protected > max(least, share_kept(host, planted, where=once_fitted) + gain)


@pytest.mark.parametrize(
    ("part", "verdict", "is_protected"),
    [
        ("muscle", Verdict("epileptic", "", rhythm_hz=5), True),
        ("muscle", Verdict("epileptic", "", transients=3), True),
        ("muscle", Verdict("epileptic", "", transients=2), False),
        ("eyes", Verdict("epileptic", "", rhythm_hz=5), True),
        ("eyes", Verdict("epileptic", "", transients=3), False),
    ],
)
def test_a_protected_component_keeps_what_is_slow_and_still_loses_fast_muscle(part, verdict, is_protected):
    host = patient(**BUSY)
    data = clean_whole(samples_of(host, "brain", "sensors", part), denoiser="none")[0]
    # The component is the artefact's own strongest direction, so that there is much to lose.
    field = np.linalg.svd(samples_of(host, part).astype(float), full_matrices=False)[0][:, :1]

    def power_removed(verdict):
        denoiser, components = FrameDenoiser(), Components(field, field.T, [1], [verdict])
        denoiser.reset(TEN_TWENTY, 256.0)
        hops = (
            Block(hop.astype(float, "C"), list(range(19)), components)
            for hop in np.split(data, data.shape[1] // 16, axis=1)
        )
        hz, power = signal.welch(
            field[:, 0] @ (data - np.hstack([*map(denoiser.process, hops), denoiser.flush()])), 256
        )
        return power[hz < 15].sum(), power[hz > 45].sum()

    (slow, fast), (usual_slow, usual_fast) = power_removed(verdict), power_removed(Verdict("background", ""))
    assert slow < 0.2 * usual_slow if is_protected else slow == pytest.approx(usual_slow, rel=0.05)
    if part == "muscle":
        assert fast == pytest.approx(usual_fast, rel=0.05)


@every_montage
@pytest.mark.parametrize("focus", ["T7", "Fp1"])
def test_a_first_lone_spike_is_kept(montage, focus):
    spiking = patient(spikes_per_minute=20.0, spike_foci=(focus,), **MONTAGES[montage])
    rate_hz = spiking.scenario.rate_hz
    peak = round(next(spike.time_s for spike in spiking.truth.spikes if spike.time_s > 5) * rate_hz)
    planted = samples_of(spiking, "epileptic").copy()
    planted[:, : peak - round(0.2 * rate_hz)] = 0
    assert kept_on(montage, planted, [peak]) > 0.7


@pytest.mark.parametrize(
    ("montage", "hz"),
    [*((name, hz) for name in ("referential", "bipolar", "2 channels") for hz in (16, 25, 40, 60)), ("100 Hz", 40)],
)
def test_a_fast_onset_is_kept(montage, hz):
    seizure = seizure_on(montage, Seizure(10, 10, spreads=False))
    field, times_s = seizure[:, np.abs(seizure).max(axis=0).argmax()], np.linspace(-12, 8, seizure.shape[1], False)
    course = 25 * signal.chirp(times_s, hz, 8, 0.8 * hz) * np.clip(times_s, 0, 1)
    assert kept_on(montage, np.outer(field / np.abs(field).max(), course)) > 0.8


def test_a_seizure_is_kept_when_the_labels_say_nothing():
    labels = [f"E{row}" for row in range(19)]
    assert share_kept(samples_of(patient(**BUSY)), seizure_on("referential", SEIZURES["frontopolar"]), labels) > 0.95


@pytest.mark.parametrize("rate_hz", [1000, 16_384])
def test_at_high_rates_a_seizure_is_kept_and_muscle_goes(rate_hz):
    def fast(data):
        return signal.resample_poly(data[:, 6 * 256 : 16 * 256], rate_hz, 256, axis=1)

    host, labels = patient(**BUSY, **MONTAGES["4 channels"]), MONTAGES["4 channels"]["labels"]
    brain, muscle = fast(samples_of(host, "brain", "sensors")), fast(samples_of(host, "muscle"))
    assert share_kept(brain + muscle, fast(seizure_on("4 channels", SEIZURES["temporal"])), labels, rate_hz) > 0.95
    assert share_kept(brain, muscle, labels, rate_hz) < 0.3


@pytest.mark.parametrize("montage", ["referential", "bipolar"])
def test_slow_waves_and_k_complexes_are_kept(montage):
    night = patient(3600.0, sleep=True, **MONTAGES[montage])
    labels, awake = night.scenario.labels, samples_of(patient(**BUSY, **MONTAGES[montage]))
    deep = next(stage for stage in night.truth.stages if stage.kind == "N3")
    complexes = [each for each in night.truth.physiology if each.kind == "k_complex"][:3]
    for onset_s, duration_s in [(deep.onset_s + 90, 20), *((each.onset_s, each.duration_s) for each in complexes)]:
        asleep = night.recording.read(round((onset_s - 5) * 256), round((onset_s + duration_s + 1) * 256))
        # Blinks come first, so that the eye filter has maps to be misled by.
        conditioned, clean, _ = (
            each[:, -round((duration_s + 1) * 256) :] for each in clean_whole(np.hstack([awake, asleep]), labels)
        )
        assert rms(clean - conditioned) < 0.15 * rms(conditioned)


@pytest.mark.parametrize("montage", ["referential", "average", "bipolar"])
@pytest.mark.parametrize(("delay", "most"), [("normal", 0.4), ("low", 0.55)])
@pytest.mark.parametrize("part", ["muscle", "eyes"])
def test_artefacts_go(montage, delay, most, part):
    host = patient(**BUSY, **MONTAGES[montage])
    labels, brain = host.scenario.labels, samples_of(host, "brain", "sensors")
    truth = clean_whole(brain, labels, denoiser="none")[0]
    conditioned, clean, _ = clean_whole(brain + samples_of(host, part), labels, delay=delay)
    assert rms((clean - truth)[:, 512:]) < most * rms((conditioned - truth)[:, 512:])


def test_eeg_without_artefacts_is_left_alone():
    conditioned, clean, _ = clean_whole(
        samples_of(patient(eye_closures_per_hour=200.0), "brain", "sensors"), TEN_TWENTY
    )
    assert rms(clean - conditioned) < 0.1 * rms(conditioned)


@pytest.mark.parametrize(("part", "cause"), [("muscle", "muscle"), ("eyes", "eye")])
def test_what_was_removed_is_reported_by_its_cause(part, cause):
    cleaner = Cleaner(TEN_TWENTY, 256.0)
    conditioned, clean, _ = joined(cleaner.process(Chunk(samples_of(patient(**BUSY), "brain", "sensors", part))))
    assert cleaner.removed_energy[cause] == pytest.approx(np.square(conditioned - clean, dtype=float).sum(), rel=0.15)
