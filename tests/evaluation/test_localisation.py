import itertools

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import linprog
from scipy.signal import welch
from scipy.sparse import eye_array, hstack, vstack
from sklearn.metrics import roc_auc_score

from ictara.algorithms import InputError
from ictara.evaluation import (
    PAPERS_32,
    Scenario,
    exso_music,
    head_model,
    ictal_trial,
    localisation_error_mm,
    localisation_roc,
    simulate,
    spike_trial,
    svb_sccd,
)
from ictara.evaluation.sources.music import quadricovariance


@pytest.fixture(scope="module")
def trial():
    return spike_trial(0)


@pytest.fixture(scope="module")
def coarse():
    return head_model(triangles=500)


def found(scores, trial, fpf=0.02):
    return localisation_roc(scores, np.concatenate(trial.patches), trial.head.cortex).tpf_at(fpf)


def test_the_packed_quadricovariance_has_the_eigenvalues_of_the_whole():
    x = np.random.default_rng(0).exponential(size=(3, 3000))
    c = x - x.mean(axis=1, keepdims=True)
    r = c @ c.T / 3000
    whole = [
        np.mean(c[i] * c[j] * c[k] * c[m]) - r[i, j] * r[k, m] - r[i, k] * r[j, m] - r[i, m] * r[j, k]
        for i, j, k, m in itertools.product(range(3), repeat=4)
    ]
    ours = np.sort([*np.linalg.eigvalsh(quadricovariance(x)), 0, 0, 0])
    np.testing.assert_allclose(ours, np.linalg.eigvalsh(np.reshape(whole, (9, 9))), atol=1e-10)


@pytest.mark.parametrize("make", [spike_trial, ictal_trial])
@pytest.mark.parametrize("focus", ["T7", "O2"])
def test_exso_music_finds_a_patch(make, focus):
    trial = make(10, foci=[focus]) if make is spike_trial else make(10, focus=focus)
    assert found(exso_music(trial.data, trial.head), trial) > 0.8


def test_exso_music_finds_two_patches_given_their_number():
    trial = spike_trial(10, foci=["F3", "O2"])
    assert found(exso_music(trial.data, trial.head, rank=2), trial) > 0.8
    assert found(exso_music(trial.data, trial.head, rank=1), trial) < 0.6


def test_exso_music_ignores_a_stronger_gaussian_source_but_not_muscle(trial):
    rival = np.outer(trial.head.scalp_map(trial.head.cortex.patch("P4")), np.random.default_rng(0).normal(size=8192))
    rival *= 1.5 * np.linalg.norm(trial.clean) / np.linalg.norm(rival)
    assert found(exso_music(trial.clean + rival, trial.head), trial) > 0.8
    assert found(exso_music(trial.at_snr(-30).data, trial.head), trial) < 0.5


def test_svb_sccd_finds_a_patch_from_the_spikes_peaks(trial):
    result = svb_sccd(trial.data[:, trial.peaks[0]].mean(axis=1), trial.head)
    assert result.converged
    assert found(result.scores, trial) > 0.8
    assert result.currents[trial.patches[0]].mean() < 0


def test_svb_sccd_reaches_the_minimum_of_its_cost(coarse):
    """At a minimum, the misfit's gradient is a subgradient of the penalty: a linear programme can check that."""
    cortex, leadfield = coarse.cortex, coarse.leadfield
    data = coarse.scalp_map(cortex.patch("C3", 15)) + np.random.default_rng(0).normal(0, 5, 32)
    result = svb_sccd(data, coarse, sparsity=0.2, tolerance=1e-6, max_iterations=50_000)
    identity = eye_array(len(cortex), format="csr")
    operator = result.weight * vstack([identity[cortex.edges[:, 0]] - identity[cortex.edges[:, 1]], 0.2 * identity])
    currents = result.currents[:, 0]
    pull = leadfield.T @ (data - leadfield @ currents)
    assert pull @ currents == pytest.approx(np.abs(operator @ currents).sum(), rel=1e-3)
    # The largest multiple of the pull that subgradients can balance.
    rows = operator.shape[0]
    balance = hstack([operator.T, -pull[:, None]])
    best = linprog([0] * rows + [-1], A_eq=balance, b_eq=np.zeros(len(cortex)), bounds=[(-1, 1)] * rows + [(0, None)])
    assert best.x[-1] == pytest.approx(1, abs=1e-3)


def test_svb_sccd_follows_the_datas_unit_and_time_course(coarse):
    field = coarse.scalp_map(coarse.cortex.patch("T8", 15))
    one, course = svb_sccd(field, coarse).currents, np.array([[1e-6, -2e-6, 0]])
    np.testing.assert_allclose(svb_sccd(field[:, None] * course, coarse).currents, one * course, atol=1e-12)
    assert not svb_sccd(field, coarse, max_iterations=20).converged


@given(st.integers(0, 2**32))
def test_the_roc_agrees_with_scikit_learn_with_ties(coarse, seed):
    rng, cortex = np.random.default_rng(seed), coarse.cortex
    scores, patch = rng.integers(0, 6, len(cortex)), rng.choice(len(cortex), 30, replace=False)
    roc = localisation_roc(scores, patch, cortex)
    expected = roc_auc_score(np.isin(np.arange(len(cortex)), patch), scores, sample_weight=cortex.areas_mm2)
    assert np.trapezoid(roc.tpf, roc.fpf) == pytest.approx(expected)


def test_the_measures_of_a_perfect_a_blind_and_a_wrong_estimate(trial):
    cortex, patch = trial.head.cortex, trial.patches[0]
    perfect, wrong = (np.isin(np.arange(len(cortex)), members) for members in (patch, cortex.patch("T8", 6)))
    assert localisation_roc(perfect, patch, cortex).tpf_at(0) == 1
    assert localisation_error_mm(perfect, patch, cortex) == 0
    assert localisation_roc(np.zeros(len(cortex)), patch, cortex).tpf_at(0.1) == pytest.approx(0.1)
    assert 125 < localisation_error_mm(wrong, patch, cortex) < 154


def test_a_trial_has_its_ratio_its_spikes_and_one_reference(trial):
    noisy = trial.at_snr(-17)
    assert 10 * np.log10(np.sum(noisy.clean**2) / np.sum(noisy.noise**2)) == pytest.approx(-17)
    np.testing.assert_allclose(noisy.data.sum(axis=0), 0, atol=1e-8)
    np.testing.assert_array_equal(trial.data, spike_trial(0).data)
    assert len(trial.peaks[0]) == 16
    assert np.all(trial.sources[0, trial.peaks[0]] < 0.6 * trial.sources.min())
    assert 0 < np.linalg.norm(trial.clean - trial.maps @ trial.sources) < 0.2 * np.linalg.norm(trial.clean)


def test_the_ictal_trial_is_fast_then_slow():
    source = ictal_trial(0).sources[0]
    frequencies, power = welch(np.array([source[: 10 * 256], source[-10 * 256 :]]), 256)
    fast_hz, slow_hz = frequencies[power.argmax(axis=1)]
    assert 15 < fast_hz < 40
    assert slow_hz == 5


def test_real_noise_is_matched_by_label_and_resampled():
    scenario = Scenario(8, 500, ("T3", "Cz", "F7", "O1"), muscle_uv=0, sensor_noise_uv=0)
    recording = simulate(scenario).recording
    rows = recording.read(0, 4000)[[2, 0, 1], ::2]
    for noise in (recording, rows):
        trial = spike_trial(0, noise=noise, labels=("F7", "T7", "Cz"), duration_s=8, rate_hz=250)
        assert np.corrcoef(trial.noise[0], rows[0] - rows.mean(axis=0))[0, 1] > 0.99


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda t: exso_music(t.data[:5], t.head), "32 channels"),
        (lambda t: exso_music(t.data[:, :10], t.head), "too short"),
        (lambda t: exso_music(np.ones((32, 99)), t.head), "constant"),
        (lambda t: exso_music(t.data, t.head, rank=0), "rank"),
        (lambda t: svb_sccd(np.full(32, np.nan), t.head), "NaN"),
        (lambda t: svb_sccd(np.full(32, 1j), t.head), "real numbers"),
        (lambda t: svb_sccd(t.maps, t.head, penalty=0), "penalty"),
        (lambda t: localisation_roc(np.ones(5), t.patches[0], t.head.cortex), "each of the"),
        (lambda t: localisation_roc(np.ones(16_000), [-1], t.head.cortex), "some, but not all"),
        (lambda t: spike_trial(0, noise=t.noise[:, :999]), "no longer"),
        (lambda t: spike_trial(0, noise=t.noise, labels=PAPERS_32[:9]), "rows"),
        (lambda t: spike_trial(0, noise=0 * t.noise), "flat"),
        (lambda t: spike_trial(0, foci="T7"), "list"),
    ],
)
def test_bad_input_is_named(trial, call, cause):
    with pytest.raises(InputError, match=cause):
        call(trial)
