import numpy as np
import pytest

from ictara.algorithms.artefacts import EyeField, Judge, is_heartbeat
from ictara.evaluation import TEN_TWENTY, Seizure
from support.cleaning import BANANA, clean_whole, patient, rms, samples_of


def leading(data):
    """The strongest source of the data, and its map."""
    maps, _, courses = np.linalg.svd(data.astype(float), full_matrices=False)
    return courses[:1] / courses[0].std(), maps[:, :1]


@pytest.mark.parametrize(
    ("part", "settings", "kind"),
    [
        ("epileptic", {"spikes_per_minute": 20.0}, "epileptic"),
        ("epileptic", {"spikes_per_minute": 20.0, "spike_foci": ("Fp1",)}, "epileptic"),
        ("epileptic", {"seizures": (Seizure(4, 30),)}, "epileptic"),
        ("epileptic", {"seizures": (Seizure(8, 12, kind="absence"),)}, "epileptic"),
        ("background", {"eye_closures_per_hour": 600.0, "alpha_uv": 60.0}, "background"),
        ("heart", {}, "background"),
        ("eyes", {"blinks_per_minute": 20.0}, "eye"),
        ("muscle", {"muscle_per_minute": 30.0}, "muscle"),
    ],
)
def test_each_kind_of_source_gets_its_verdict(part, settings, kind):
    course, field = leading(samples_of(patient(16.0, **settings), part))
    rest = samples_of(patient(16.0, seed=1), "background")[9]
    (verdict,) = Judge(TEN_TWENTY, 256.0).verdicts(course + 0.2 * rest / rest.std(), field)
    assert verdict.kind == kind
    assert (verdict.reason == "heartbeat") == (part == "heart")


@pytest.mark.parametrize(
    ("hz", "focus", "from_s", "kind"),
    [(10, "O1", 12, "background"), (10, "T7", 0, "background"), (10, "T7", 12, "epileptic"), (5, "O1", 0, "epileptic")],
)
def test_at_alphas_frequencies_a_rhythm_must_be_new_and_away_from_the_back(hz, focus, from_s, kind):
    times_s, rest = np.arange(16 * 256) / 256, samples_of(patient(16.0, seed=1), "background")[9]
    course = 3 * np.sin(2 * np.pi * hz * times_s) * (times_s >= from_s) + rest / rest.std()
    (verdict,) = Judge(TEN_TWENTY, 256.0).verdicts(course[None], np.eye(19)[:, [TEN_TWENTY.index(focus)]])
    assert verdict.kind == kind


def test_only_even_and_lasting_transients_are_a_heartbeat():
    assert is_heartbeat(np.arange(0, 16, 0.8), 16)
    assert not is_heartbeat(np.arange(0, 4, 0.8), 16)
    assert not is_heartbeat(np.sort(np.random.default_rng(0).uniform(0, 16, 20)), 16)


@pytest.mark.parametrize("montage", [{}, {"reference": "average"}, {"reference": "A1"}, {"labels": BANANA}])
def test_blinks_look_like_the_eyes_and_the_cortex_beside_them_does_not(montage):
    blinking = patient(blinks_per_minute=20.0, **montage)
    field = EyeField(blinking.scenario.labels)
    assert field.likeness(leading(samples_of(blinking, "eyes"))[1]) > 0.8
    for focus in ("Fp1", "F8", "Fz"):
        spikes = samples_of(patient(spikes_per_minute=30.0, spike_foci=(focus,), **montage), "epileptic")
        assert field.likeness(leading(spikes)[1]) < 0.5


def test_the_epileptic_signal_holds_a_seizure():
    simulation = patient(30.0, seizures=(Seizure(10, 30),), blinks_per_minute=15.0, muscle_per_minute=8.0)
    truth = clean_whole(samples_of(simulation, "epileptic"), denoiser="none")[0][:, 14 * 256 :]
    assert rms(clean_whole(samples_of(simulation))[2][:, 14 * 256 :] - truth) < 0.5 * rms(truth)


@pytest.mark.parametrize("seed", range(3))
def test_the_epileptic_signal_is_quiet_under_alpha_and_heartbeat(seed):
    simulation = patient(40.0, seed=seed, eye_closures_per_hour=200.0, heartbeat_uv=30.0)
    _, clean, epileptic = clean_whole(samples_of(simulation))
    assert rms(epileptic[:, 10 * 256 :]) < 0.2 * rms(clean)


def test_sharp_waves_that_keep_time_like_a_pulse_stay_out_of_the_epileptic_signal():
    field = leading(samples_of(patient(16.0, spikes_per_minute=20.0), "epileptic"))[1]
    beats_s, shares = np.arange(0.5, 30, 0.9), []
    for times_s in (beats_s, beats_s + np.random.default_rng(0).uniform(-0.3, 0.3, beats_s.size)):
        course = np.exp(-0.5 * (np.subtract.outer(times_s, np.arange(30 * 256) / 256) / 0.015) ** 2).sum(axis=0)
        _, clean, epileptic = clean_whole(samples_of(patient(30.0)) + 500 * field * course)
        shares.append(rms(epileptic[:, 10 * 256 :]) / rms(clean))
    assert shares[0] < 0.2 and shares[1] > 0.4
