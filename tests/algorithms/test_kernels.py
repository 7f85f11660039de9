"""The compiled steps against the plain NumPy or SciPy that they stand in for."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import signal

from ictara.algorithms import kernel
from ictara.algorithms.artefacts import Framing, Tape, running_mean
from ictara.algorithms.artefacts.ridges import Ridges, update_ridges
from ictara.algorithms.artefacts.tape import move_on
from ictara.algorithms.jit import aligned_empty
from ictara.algorithms.linalg import (
    RunningCovariance,
    add_products,
    eigen,
    eigen_against,
    inverse_root,
    leading_eigen,
    multiply,
    projected,
)

seeds = st.integers(0, 2**32 - 1)
SPECTRA = {
    "random": lambda rng, size: rng.normal(size=size),
    "of twenty orders": lambda rng, size: 10 ** rng.uniform(-20, 0, size),
    "repeated": lambda rng, size: rng.choice([0.0, 1.0, -1.0], size),
    "zero": lambda rng, size: np.zeros(size),
}


@pytest.mark.parametrize("spectrum", SPECTRA)
@given(st.sampled_from([1, 2, 3, 8, 19, 64, 130]), st.sampled_from([1e-150, 1.0, 1e150]), st.booleans(), seeds)
def test_eigenvectors_rebuild_the_matrix(spectrum, size, scale, is_diagonal, seed):
    rng = np.random.default_rng(seed)
    planted = SPECTRA[spectrum](rng, size)
    turn = np.eye(size) if is_diagonal else np.linalg.qr(rng.normal(size=(size, size)))[0]
    matrix, basis = turn * planted @ turn.T, rng.normal(size=(size, 5))
    values, rows = eigen(scale * matrix)
    np.testing.assert_allclose(values / scale, np.sort(planted)[::-1], atol=1e-12)
    np.testing.assert_allclose(rows @ rows.T, np.eye(size), atol=1e-12)
    np.testing.assert_allclose(rows.T * (values / scale) @ rows, matrix, atol=1e-12)
    np.testing.assert_allclose(eigen(scale * matrix, basis)[1], rows @ basis, atol=1e-11)


@pytest.mark.parametrize(("size", "count"), [(19, 4), (130, 1), (130, 40)])
def test_the_leading_eigenvectors_are_the_first_of_all(size, count):
    matrix = np.cov(np.random.default_rng(0).normal(size=(size, 300)))
    (values, rows), (all_values, all_rows) = leading_eigen(matrix, count), eigen(matrix)
    np.testing.assert_allclose(values, all_values, atol=1e-12)
    np.testing.assert_allclose(np.abs(rows[:count] @ all_rows[:count].T), np.eye(count), atol=1e-9)


@pytest.mark.parametrize("spectrum", SPECTRA)
@pytest.mark.parametrize("is_diagonal", [False, True])
@pytest.mark.parametrize("scale", [1e-150, 1.0, 1e150])
def test_leading_eigenvectors_stay_apart_where_their_values_do_not(spectrum, is_diagonal, scale):
    rng = np.random.default_rng(0)
    turn = np.eye(130) if is_diagonal else np.linalg.qr(rng.normal(size=(130, 130)))[0]
    matrix = turn * SPECTRA[spectrum](rng, 130) @ turn.T
    values, rows = leading_eigen(scale * matrix, 40)
    np.testing.assert_allclose(rows[:40] @ rows[:40].T, np.eye(40), atol=1e-9)
    np.testing.assert_allclose(rows[:40] @ matrix, values[:40, None] / scale * rows[:40], atol=1e-9)


@pytest.mark.parametrize("size", [1, 19, 130])
@pytest.mark.parametrize("loudest", [1.0, 1e3, 1e9])
def test_a_loud_direction_does_not_blur_the_ratios_of_the_quiet_ones(size, loudest):
    rng = np.random.default_rng(0)
    mixing = np.linalg.qr(rng.normal(size=(size, size)))[0] * rng.uniform(1, 30, size)
    planted = np.array([loudest, *np.linspace(0.5, 0.01, size - 1)])
    reference = mixing @ mixing.T
    ratios, filters, maps = eigen_against(mixing * planted @ mixing.T, reference)
    np.testing.assert_allclose(ratios, planted, rtol=1e-4, atol=2e-3)
    np.testing.assert_allclose(filters @ reference @ filters.T, np.eye(size), atol=1e-4)
    np.testing.assert_allclose(filters @ maps, np.eye(size), atol=1e-4)
    assert abs(filters[0] @ mixing[:, 0]) == pytest.approx(1, abs=1e-4)


@given(st.integers(1, 9), st.integers(1, 9), st.integers(1, 600), seeds)
def test_a_projection_is_the_plain_product_and_then_zeros(count, channels, size, seed):
    rng = np.random.default_rng(seed)
    filters, samples = rng.normal(size=(count, channels)), rng.normal(30, 1, (channels, size)).astype(np.float32)
    mean = rng.normal(30, 1, channels)
    outputs = projected(filters, samples, mean)
    np.testing.assert_allclose(outputs[:, :size], filters @ (samples - mean[:, None]), atol=1e-4)
    assert not outputs[:, size:].any()


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("size", [4, 130])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_matrix_that_is_not_finite_is_an_error(size, value):
    matrix = np.eye(size)
    matrix[1, 2] = matrix[2, 1] = value
    for solve in (eigen, inverse_root, lambda each: eigen_against(each, np.eye(size))):
        with pytest.raises(np.linalg.LinAlgError):
            solve(matrix)


def test_the_inverse_root_whitens():
    covariance = np.cov(np.random.default_rng(0).normal(size=(7, 30)))
    root = inverse_root(covariance)
    np.testing.assert_allclose(root @ covariance @ root.T, np.eye(7), atol=1e-12)


@kernel
def compiled_running_mean(source, width, mean):
    running_mean(source, width, mean)


@given(st.integers(0, 30), st.integers(61, 200), seeds)
def test_the_running_mean_is_a_convolution_with_plain_ends(half, samples, seed):
    source, width = np.random.default_rng(seed).normal(size=samples).astype(np.float32), 2 * half + 1
    mean, expected = np.empty_like(source), source.copy()
    expected[half : samples - half] = np.convolve(source, np.ones(width) / width, "valid")
    compiled_running_mean(source, width, mean)
    np.testing.assert_allclose(mean, expected, atol=1e-5)


@given(st.lists(st.sampled_from([0.0, 0.3, 2.0]), min_size=1, max_size=11), seeds)
def test_a_running_covariance_begins_as_the_mean_of_the_weighted_products(weights, seed):
    spectra = np.random.default_rng(seed).normal(size=(3, 5, 12))
    running = RunningCovariance.of(5, np.array(weights), 100.0, 0.1)
    for spectrum in spectra:
        add_products(running, spectrum, 0.5, 1.0)
    used = spectra[..., : len(weights)]
    np.testing.assert_allclose(running.value, 0.5 * np.einsum("fik,k,fjk->ij", used, weights, used) / 3, atol=1e-9)


@given(st.lists(st.sampled_from([0.0, 1.0, 2.0, 50.0]), min_size=1, max_size=9))
def test_loading_adds_a_share_of_the_median_variance(variances):
    running = RunningCovariance.of(len(variances), np.ones(1), 1.0, 0.1)
    running.value[:] = np.diag(variances)
    expected = running.value + 0.1 * sorted(variances)[len(variances) // 2] * np.eye(len(variances))
    np.testing.assert_allclose(running.loaded(0.1), expected, atol=1e-6)


@pytest.mark.parametrize("rate_hz", [128, 250, 256, 500, 2048])
def test_the_folded_transform_has_the_power_of_a_tapered_fft(rate_hz):
    ridges = Ridges.of(1, Framing(rate_hz), lambda hz: np.ones((2, hz.size), np.float32), 1.0)
    size = 4 * Framing(rate_hz).size
    recent = Tape.of(1, size + 7, 1)
    recent.samples[:] = np.random.default_rng(0).normal(size=recent.samples.shape)
    update_ridges(ridges, recent, np.ones((1, 1), np.float32), np.ones((3, 1)))
    taper = signal.get_window(("tukey", 0.5), size)
    expected = np.abs(np.fft.rfft(recent.newest(size)[0] * taper)[: ridges.power.size]) ** 2
    np.testing.assert_allclose(ridges.power / ridges.power.sum(), expected / expected.sum(), rtol=1e-2, atol=1e-5)


@given(st.integers(1, 9), st.integers(1, 30))
def test_a_tape_keeps_its_history_however_often_it_moves_on(hop, history):
    tape, given = Tape.of(2, history, hop), np.arange(400 * hop, dtype=np.float32).reshape(2, -1)
    for stop in range(hop, 100 * hop, hop):
        move_on(tape)
        tape.newest(hop)[:] = given[:, stop - hop : stop]
        kept = min(stop, history)
        np.testing.assert_array_equal(tape.newest(kept), given[:, stop - kept : stop])


@kernel
def _multiplied(left, right, product):
    multiply(left, right, product)


@given(st.sampled_from([1, 3, 4, 5, 19, 64, 65]), st.integers(1, 50), st.integers(1, 50), seeds)
def test_a_product_of_any_shape_is_numpys(rows, inner, columns, seed):
    rng, product = np.random.default_rng(seed), np.full((rows, columns), np.nan, np.float32)
    left, right = (rng.normal(size=shape).astype(np.float32) for shape in ((rows, inner), (inner, columns)))
    _multiplied(left, right, product)
    np.testing.assert_allclose(product, left @ right, atol=1e-4)


def test_an_aligned_array_starts_on_a_cache_line():
    assert {aligned_empty(rows, 3, np.float32).ctypes.data % 64 for rows in range(1, 40)} == {0}


def test_a_kernel_on_disk_is_renewed_when_a_step_or_a_number_from_another_file_changes(tmp_path):
    (tmp_path / "main.py").write_text(
        "from ictara.algorithms.jit import kernel\nfrom number import NUMBER\nfrom part import part\n"
        "@kernel\ndef whole():\n    return part() + NUMBER\nprint(whole())"
    )
    step = "from ictara.algorithms.jit import step\n{}\n@step\ndef {}():\n    return {}"
    (tmp_path / "part.py").write_text(step.format("from inner import inner", "part", "inner()"))
    for result, number in ((1, 10), (2, 10), (2, 20)):
        (tmp_path / "inner.py").write_text(step.format("", "inner", result))
        (tmp_path / "number.py").write_text(f"NUMBER = {number}")
        assert int(subprocess.check_output([sys.executable, "-B", "main.py"], cwd=tmp_path)) == result + number
