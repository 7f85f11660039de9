"""One contract for every separation method."""

import functools
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import signal

from ictara.algorithms import LIVE_METHODS, METHODS, InputError, operations, separate

every_method = pytest.mark.parametrize("method", METHODS)
SECOND_ORDER = ("cca", "amuse", "sobi", "sobi-ro", "sobi-robust")
QUADRICOVARIANCE = ("fobium-jad", "icar3", "foobi1", "4-candhapc")


@functools.cache
def planted(kind, seed=0, samples=6000):
    """Four sources of unit variance, and a mixing matrix for six channels."""
    rng = np.random.default_rng(seed)
    if kind == "coloured":  # Gaussian, so only their spectra tell them apart.
        resonances = [[1, -1.9 * np.cos(step), 0.9] for step in (0.1, 0.35, 0.6, 0.9)]
        sources = [signal.lfilter([1], poles, rng.normal(size=samples)) for poles in resonances]
    elif kind == "white":  # Flat and peaked, with no time structure.
        sources = [*rng.laplace(size=(2, samples)), rng.uniform(-1, 1, samples), rng.choice([-1.0, 1.0], samples)]
    else:  # Bursts of different frequencies: peaked, not stationary, and with different trispectra.
        shapes = [np.hanning(32) * np.cos(np.arange(32) * step) for step in (0.1, 0.45, 0.8, 1.3)]
        sources = [np.convolve(rng.normal(size=samples) * (rng.random(samples) < 0.01), s, "same") for s in shapes]
    return np.array(sources) / np.std(sources, axis=1, keepdims=True), rng.normal(size=(6, 4))


def assumed_by(method):
    if method in SECOND_ORDER:
        return "coloured"
    return "bursts" if method in (*QUADRICOVARIANCE, "tfbss", "psaud") else "white"


def amari(product):
    """0 for a scaled permutation, and about 0.4 for a random matrix."""
    size, count = np.abs(product), len(product)
    return ((size / size.max(0)).sum() + (size / size.max(1, keepdims=True)).sum() - 2 * count) / (
        2 * count * (count - 1)
    )


def mixture(samples=1500):
    sources, mixing = planted("bursts")
    return mixing @ sources[:, :samples]


@every_method
@pytest.mark.parametrize("seed", range(3))
def test_recovers_the_sources_that_it_assumes(method, seed):
    sources, mixing = planted(assumed_by(method), seed)
    found = separate(mixing @ sources, method)
    assert amari(found.unmixing @ mixing) < 0.05
    assert found.converged


def test_the_measure_fails_a_method_on_sources_that_it_does_not_assume():
    for method, kind in (("sobi", "white"), ("jade", "coloured")):
        sources, mixing = planted(kind)
        assert amari(separate(mixing @ sources, method).unmixing @ mixing) > 0.15


@every_method
def test_repeats_exactly_and_leaves_its_input_alone(method):
    data = mixture()
    data.flags.writeable = False
    first, second = separate(data, method, seed=5), separate(data, method, seed=5)
    np.testing.assert_array_equal(first.unmixing, second.unmixing)
    np.testing.assert_array_equal(first.sources, second.sources)


@every_method
def test_survives_lost_ranks_flat_channels_and_offsets(method):
    data = mixture()
    data = np.vstack([data - data.mean(axis=0), np.zeros(data.shape[1])]) + 100
    found = separate(data, method, 7)
    centred = data - data.mean(axis=1, keepdims=True)
    assert found.sources.shape == (4, data.shape[1])
    np.testing.assert_allclose(found.sources.std(axis=1), 1, atol=1e-3)
    np.testing.assert_allclose(found.unmixing @ centred, found.sources, atol=1e-3)
    np.testing.assert_allclose(found.mixing @ found.sources, centred, atol=1e-2)


@every_method
@pytest.mark.parametrize("count", [1, 2])
def test_gives_as_many_components_as_asked(method, count):
    found = separate(mixture(), method, count)
    assert found.mixing.shape == (6, count)
    np.testing.assert_allclose(found.unmixing @ found.mixing, np.eye(count), atol=1e-4)


@every_method
@given(channels=st.integers(1, 4), samples=st.integers(8, 60), scale=st.sampled_from([1e-6, 1, 1e6]))
def test_short_noise_gives_finite_sources_or_a_named_error(method, channels, samples, scale):
    data = scale * np.random.default_rng(samples).normal(size=(channels, samples))
    options = {"max_iterations": 20} if method in ("erica", "simbec", "infomax", "4-candhapc", "pica") else {}
    try:
        found = separate(data, method, **options)
    except InputError as error:
        assert "lag" in str(error)
    else:
        assert np.isfinite(found.sources).all()
        assert np.isfinite(found.mixing).all()


@every_method
def test_names_bad_input(method):
    broken = mixture()
    broken[2, 7] = np.nan
    for data, words in ((broken, r"\[2\] hold NaN"), (mixture(5), "too short"), (np.ones((3, 500)), "flat")):
        with pytest.raises(InputError, match=words):
            separate(data, method)
    with pytest.raises(InputError, match="no option 'sweps'"):
        separate(mixture(), method, sweps=3)


@pytest.mark.parametrize("method", [m for m in METHODS if m not in ("psaud", "saud", "dellr", "cca", "amuse")])
def test_says_when_it_has_not_converged(method):
    found = separate(mixture(), method, max_iterations=1)
    assert (found.converged, found.iterations) == (False, 1)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("jade", {"max_iterations": 0}),
        ("jade", {"all_matrices": "yes"}),
        ("com2", {"tolerance": float("nan")}),
        ("cca", {"lag_s": "long"}),
        ("sobi", {"lags": 0}),
        ("sobi", {"lags": []}),
        ("fobium-jad", {"lags": [1, 5000]}),
        ("simbec", {"orders": (2,)}),
        ("tfbss", {"frequencies": 1}),
        ("fastica", {"seed": -1}),
    ],
)
def test_names_a_bad_option(method, options):
    with pytest.raises(InputError, match=next(iter(options))):
        separate(mixture(), method, **options)


@pytest.mark.parametrize("method", ["jade", "tfbss", *QUADRICOVARIANCE])
def test_refuses_a_size_that_it_cannot_hold(method):
    with pytest.raises(InputError, match="GiB of memory"):
        separate(np.random.default_rng(0).normal(size=(256, 600)), method)


def test_infomax_names_the_extra_that_it_needs(monkeypatch):
    monkeypatch.setitem(sys.modules, "picard", None)
    with pytest.raises(InputError, match=r"ictara\[research\]"):
        separate(mixture(), "infomax")


def test_live_methods_are_methods():
    assert "psaud" in LIVE_METHODS
    assert set(LIVE_METHODS) < set(METHODS)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, ictara.algorithms; print(*{'numba', 'sklearn', 'scipy', 'pywt'} & set(sys.modules))"
    assert not subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip()


@every_method
def test_operations_grow_with_the_problem(method):
    assert 0 < operations(method, 16, 2048, 10) < operations(method, 32, 2048, 10) < operations(method, 32, 8192, 10)


def test_operations_match_the_tables_worked_by_hand():
    assert operations("cca", 3, 100, 0) == 100 * (27 + 21) + 288 + 27
    assert operations("dellr", 3, 100, 2) == (450 + 36 + 900) + 5400
    assert operations("jade", 3, 100, 2) == 1386 + 300 * 21 + 900 + 972 + 6 * (75 + 63 + 36)
    with pytest.raises(InputError, match="components"):
        operations("jade", 3, 100, 2, components=4)
