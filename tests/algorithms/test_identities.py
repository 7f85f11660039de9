"""The identities that define the methods, against cumulants computed the long way."""

import itertools

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import signal, stats

from ictara.algorithms import separate
from ictara.algorithms.linalg import diagonalise, whiten
from ictara.algorithms.separation.com2 import best_angle
from ictara.algorithms.separation.cumulant_steps import cross_cumulants
from ictara.algorithms.separation.cumulants import eigenmatrices, lagged_cumulants
from ictara.algorithms.separation.pearson import pearson_score
from ictara.algorithms.separation.quadricovariance import minor_products
from ictara.algorithms.separation.sobi import definite_combination
from ictara.algorithms.separation.tfbss import spatial_distributions

seeds = st.integers(0, 10_000)


def mixture(seed, channels=4):
    """More sources than channels, so that no criterion can be met exactly."""
    rng = np.random.default_rng(seed)
    sources = [signal.lfilter([1], [1, -pole], rng.laplace(size=1500) ** 3) for pole in np.linspace(-0.5, 0.9, 6)]
    return rng.normal(size=(channels, 6)) @ (sources / np.std(sources, axis=1, keepdims=True))


def cumulant_tensor(first, rest=None):
    rest = first if rest is None else rest
    samples = first.shape[1]
    cross, own = first @ rest.T / samples, rest @ rest.T / samples
    gaussian = sum(np.einsum(pairs + "->ijkl", cross, own) for pairs in ("ij,kl", "ik,jl", "il,jk"))
    return np.einsum("it,jt,kt,lt->ijkl", first, rest, rest, rest) / samples - gaussian


def turned(sources, pair, angle):
    result = sources.copy()
    result[list(pair)] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]] @ sources[list(pair)]
    return result


def jade_contrast(sources):
    return (np.einsum("iikl->ikl", cumulant_tensor(sources)) ** 2).sum()


def com2_contrast(sources):
    return (stats.kurtosis(sources, axis=1) ** 2).sum()


def sobi_contrast(sources):
    return sum(((sources[:, lag:] * sources[:, :-lag]).mean(axis=1) ** 2).sum() for lag in range(1, 6))


@pytest.mark.parametrize(
    ("method", "options", "contrast"),
    [
        ("jade", {"all_matrices": True}, jade_contrast),
        ("com2", {}, com2_contrast),
        ("sobi", {"lags": 5}, sobi_contrast),
    ],
)
def test_sources_are_white_and_no_plane_rotation_betters_their_contrast(method, options, contrast):
    found = separate(mixture(0), method, tolerance=1e-9, **options)
    assert found.converged
    np.testing.assert_allclose(np.cov(found.sources, bias=True), np.eye(4), atol=1e-9)
    reached = contrast(found.sources)
    for pair, angle in itertools.product(itertools.combinations(range(4), 2), (-0.7, -0.3, -1e-3, 1e-3, 0.3, 0.7)):
        assert contrast(turned(found.sources, pair, angle)) < reached


@pytest.mark.parametrize("method", ["jade", "com2", "sobi"])
def test_the_sources_do_not_depend_on_the_mixing(method):
    data = mixture(1)
    remixed = np.random.default_rng(0).normal(size=(4, 4)) @ data
    first, second = (separate(each, method, tolerance=1e-9).sources for each in (data, remixed))
    np.testing.assert_allclose(np.abs(first @ second.T / data.shape[1]).max(axis=1), 1, atol=1e-6)


def test_the_eigenmatrices_rebuild_the_cumulants():
    white = whiten(mixture(2))[0]
    values, matrices = eigenmatrices(white, 10)
    np.testing.assert_allclose(
        np.einsum("r,rij,rkl->ijkl", values, matrices, matrices), cumulant_tensor(white), atol=1e-9
    )


def test_lagged_cumulants_are_the_tensors():
    white = whiten(mixture(2))[0]
    matrices = eigenmatrices(white, 3)[1]
    expected = np.einsum("rij,ijkl,skl->rs", matrices, cumulant_tensor(white[:, :-2], white[:, 2:]), matrices)
    np.testing.assert_allclose(lagged_cumulants(white, matrices, 2), expected, atol=0.02)


@given(seeds)
def test_com2_takes_each_pairs_best_angle(seed):
    pair = whiten(mixture(seed, 2)[:, :300])[0]
    angles = np.linspace(0, np.pi / 2, 720)[:, None]
    kurtoses = (
        (np.cos(angles) * pair[0] + np.sin(angles) * pair[1]) ** 2,
        (np.cos(angles) * pair[1] - np.sin(angles) * pair[0]) ** 2,
    )
    brute = sum(((squares**2).mean(axis=1) - 3) ** 2 for squares in kurtoses).max()
    assert com2_contrast(turned(pair, (0, 1), best_angle(*pair))) >= brute * (1 - 1e-9)


@given(seeds, st.integers(1, 8))
def test_matrices_with_common_eigenvectors_are_diagonalised_exactly(seed, size):
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.normal(size=(size, size)))[0]
    matrices = (basis * rng.normal(size=(3, 1, size))) @ basis.T
    fit = diagonalise(matrices, 100, 1e-12)
    assert fit.converged
    np.testing.assert_allclose(fit.filters @ matrices @ fit.filters.T * (1 - np.eye(size)), 0, atol=1e-9)


@pytest.mark.parametrize("method", ["sobi-ro", "sobi-robust"])
def test_robust_whitening_is_not_misled_by_white_noise(method):
    rng = np.random.default_rng(0)
    sources = np.array([signal.lfilter([1], [1, -pole], rng.normal(size=40_000)) for pole in (0.95, 0.8, 0.6)])
    mixing = np.array([[1, 0.6, -0.3], [-0.4, 1, 0.5], [0.5, -0.2, 1]])
    data = mixing @ (sources / sources.std(axis=1, keepdims=True)) + [[1], [0.2], [0.5]] * rng.normal(
        size=sources.shape
    )

    def crosstalk(name):
        size = np.abs(separate(data, name, lags=10).unmixing @ mixing)
        return (size / size.max(axis=1, keepdims=True)).sum() - 3

    assert crosstalk(method) < crosstalk("sobi") / 2


def test_a_definite_combination_is_found_if_there_is_one():
    combined, found = definite_combination(np.array([np.diag([5.0, -1]), np.diag([-1, 1.0])]))
    assert found
    assert np.linalg.eigvalsh(combined)[0] > 0
    assert not definite_combination(np.array([np.diag([2.0, -1])]))[1]


@pytest.mark.parametrize("order", [3, 4, 5, 6])
def test_cross_cumulants_of_a_coin_with_itself(order):
    coin = np.array([[0.75, -0.25, -0.25, -0.25]])
    known = {3: 3 / 32, 4: -3 / 128, 5: -15 / 128, 6: -39 / 512}  # The Bernoulli cumulants at p = 1/4.
    assert cross_cumulants(coin, coin, order).item() == pytest.approx(known[order])


def test_the_pearson_score_is_exact_for_a_gamma_density():
    shape, values = 9, np.linspace(-2, 4, 20)
    score, slope = pearson_score(values, 2 / np.sqrt(shape), 3 + 6 / shape)
    np.testing.assert_allclose(score, 3 - (shape - 1) / (values + 3))
    np.testing.assert_allclose(slope, (shape - 1) / (values + 3) ** 2)


def test_foobis_gram_matrix_is_that_of_the_minors():
    root = eigenmatrices(whiten(mixture(3))[0], 3)[1] * np.array([1, 2, 3])[:, None, None]
    minors = []
    for s, t in zip(*np.triu_indices(3), strict=True):
        both = np.multiply.outer(root[s], root[t]) + np.multiply.outer(root[t], root[s])
        minors.append((both - both.transpose(0, 3, 2, 1)).ravel() * (1 if s == t else np.sqrt(2)))
    np.testing.assert_allclose(4 * minor_products(root), np.inner(minors, minors), atol=1e-9)


def test_a_tone_has_a_rank_one_distribution_at_its_frequency():
    field = np.array([1.0, -2.0])
    middle = spatial_distributions(np.outer(field, np.cos(2 * np.pi * np.arange(512) / 8)), 3, 64)[1]
    assert middle[:, 0, 0].argmax() == 16
    np.testing.assert_allclose(middle[16] / middle[16, 0, 0], np.outer(field, field))
