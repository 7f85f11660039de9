import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.polynomial import polynomial
from scipy import signal

from ictara.algorithms import InputError, separate
from ictara.algorithms.deflation import Window, deflate
from ictara.algorithms.deflation.angle import best_angle
from ictara.algorithms.deflation.thinning import thinned
from ictara.algorithms.linalg import slow_covariance
from ictara.algorithms.separation import SLIDING_LAG_S, ComponentFollower, SlidingWindow

seeds = st.integers(0, 2**32 - 1)


def pair(seed):
    """Random cumulants, lagged covariances and penalty, and the same as the α and β of the paper's Appendix B."""
    rng = np.random.default_rng(seed)
    cumulants, lagged, weight = rng.normal(size=5), rng.uniform(-1, 1, 3), rng.choice([0.0, 0.3, 4.0, 100.0])
    alpha, beta = cumulants * [1, 4, 6, 4, 1], np.sqrt(weight) * lagged * [1, 2, 1]
    return (tuple(cumulants), tuple(lagged), float(weight)), alpha, beta


def contrast(angles, alpha, beta):
    theta = np.tan(angles)
    first, second = polynomial.polyval(theta, alpha), polynomial.polyval(-theta, alpha[::-1])
    return (first**2 + second**2) / (1 + theta**2) ** 4 + polynomial.polyval(theta, beta) ** 2 / (1 + theta**2) ** 2


def papers_polynomial(alpha, beta):
    (a0, a1, a2, a3, a4), (b0, b1, b2) = alpha, beta
    u, v, w = a0 * a1 - a3 * a4, a0 * a3 + a1 * a2 - a1 * a4 - a2 * a3, a1**2 + a3**2
    x = w + 2 * a2 * a4 + 2 * a0 * a2 + b1**2 + 2 * b0 * b2
    y = -6 * w + 16 * (a0 * a4 + a1 * a3) - 12 * (a0 * a2 + a2 * a4) + 8 * a2**2 + 4 * b0 * b2 + 2 * b1**2
    return [
        2 * (u + b0 * b1),
        2 * (x - 2 * b0**2) - 8 * (a4**2 + a0**2),
        6 * v - 14 * u - 2 * b0 * b1 + 6 * b1 * b2,
        y - 8 * b0**2 + 4 * b2**2,
        -20 * v + 10 * (b1 * b2 - b0 * b1),
        -y + 8 * b2**2 - 4 * b0**2,
        6 * v - 14 * u + 2 * b1 * b2 - 6 * b0 * b1,
        -2 * (x - 2 * b2**2) + 8 * (a4**2 + a0**2),
        2 * (u - b1 * b2),
    ]


def planted(seed=0, samples=8192, channels=8):
    """Spikes, a rhythm, bursts and heavy-tailed noise, and their mixture, which has rank 4."""
    rng, times_s = np.random.default_rng(seed), np.arange(samples) / 256
    spikes = np.convolve(rng.random(samples) < 0.004, signal.windows.hann(40), "same")
    bursts = rng.normal(size=samples) * (np.sin(2 * np.pi * 0.4 * times_s) > 0.8)
    sources = np.array([spikes, np.sin(2 * np.pi * 3.1 * times_s), bursts, rng.laplace(size=samples)])
    sources /= sources.std(axis=1, keepdims=True)
    return sources, rng.normal(size=(channels, 4)) @ sources + 100 * rng.normal(size=(channels, 1))


def correlations(found, truth):
    return np.corrcoef(found, truth)[: len(found), len(found) :]


def test_the_angle_is_the_best_root_of_the_papers_polynomial():
    for seed in range(500):
        arguments, alpha, beta = pair(seed)
        coefficients, angle = papers_polynomial(alpha, beta), best_angle(*arguments)
        roots = polynomial.polyroots(coefficients)
        angles = np.arctan(roots[np.abs(roots.imag) < 1e-7].real)
        assert np.abs(np.sin(angles - angle)).min() < 1e-4
        assert contrast(angle, alpha, beta) == pytest.approx(contrast(angles, alpha, beta).max(), rel=1e-5)


@given(seeds)
def test_no_angle_on_a_fine_grid_is_better(seed):
    arguments, alpha, beta = pair(seed)
    best = contrast(np.linspace(-1.5707, 1.5707, 20_001), alpha, beta).max()
    assert contrast(best_angle(*arguments), alpha, beta) >= best * (1 - 1e-5)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("psaud", {}),
        ("psaud", {"lag_s": None, "alpha": (4, 0), "sweeps": 20, "start": "identity"}),
        ("saud", {}),
        ("dellr", {}),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_planted_sources_come_back_at_their_true_rank(method, options, seed):
    sources, data = planted(seed)
    found = separate(data.astype(np.float32), method, **options)
    assert found.converged
    assert len(found.sources) == 4
    assert np.abs(correlations(found.sources, sources)).max(axis=0).min() > 0.98
    np.testing.assert_allclose(np.cov(found.sources, bias=True), np.eye(4), atol=1e-6)
    np.testing.assert_allclose(found.mixing @ found.sources, data - data.mean(axis=1, keepdims=True), atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_autocorrelated_sources_come_first_and_stopping_early_changes_none(seed):
    sources, data = planted(seed)
    first, whole = separate(data, "psaud", 2), separate(data, "psaud")
    assert np.abs(correlations(first.sources, sources[:2])).max(axis=0).min() > 0.98
    np.testing.assert_allclose(first.sources, whole.sources[:2], atol=1e-9)


def test_the_penalty_alone_brings_autocorrelated_sources_first():
    def times_first(alpha):
        count = 0
        for sources, data in map(planted, range(10)):
            # Not from the usual start, which is already in the order of autocorrelation.
            found = separate(data, "psaud", 2, start="identity", alpha=alpha)
            count += np.abs(correlations(found.sources, sources[:2])).max(axis=0).min() > 0.98
        return count

    assert times_first((4, 4)) == 10
    assert times_first((0, 0)) <= 6


def test_converged_says_whether_more_sweeps_were_needed():
    data = planted()[1]
    hurried, patient = (separate(data, "saud", sweeps=sweeps) for sweeps in (1, 50))
    assert not hurried.converged
    assert patient.converged
    assert 1 < patient.iterations < 10
    assert separate(data, "saud", sweeps=1, start=patient.mixing).converged


def test_the_cold_fits_shortcuts_lose_no_accuracy():
    rng = np.random.default_rng(0)
    sources = rng.laplace(size=(16, 8192))
    data = rng.normal(size=(16, 16)) @ sources
    whole, brief = deflate(Window.of(data, 3), None, np.full(20, 3.0), "cca"), separate(data, "psaud", slow_discount=0)
    errors = [1 - np.abs(correlations(each.sources, sources)).max(axis=0).mean() for each in (whole, brief)]
    assert brief.converged
    assert errors[1] < 1.1 * errors[0] < 0.01


def test_thinning_drops_quiet_samples_and_keeps_the_fourth_moments():
    rng = np.random.default_rng(0)
    white = (rng.normal(size=(16, 8192)) * rng.choice([0.5, 0.8, 1.45], 8192)).astype(np.float32)
    fewer = thinned(white)
    assert fewer.shape[1] < 0.55 * white.shape[1]
    np.testing.assert_allclose(fewer**2 @ fewer.T**2, white**2 @ white.T**2, rtol=0.03)
    assert np.sum(fewer**4) == pytest.approx(np.sum(white**4), rel=0.003)


@pytest.mark.parametrize("part", [1, 6, 8, 19])
def test_the_slow_covariance_is_that_of_a_moving_mean(part):
    data = np.random.default_rng(0).normal(size=(3, 500)).astype(np.float32)
    means = np.lib.stride_tricks.sliding_window_view(data, 4 * part, axis=1)[:, ::part].mean(axis=2)
    np.testing.assert_allclose(slow_covariance(data, 4 * part), means @ means.T / means.shape[1], atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"sweeps": 0},
        {"alpha": 4},
        {"alpha": (1, -1)},
        {"slow_discount": 2},
        {"start": "pca"},
        {"start": np.ones((3, 2))},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        separate(planted()[1], "psaud", **options)


def assert_plain_moments(window, data, lag):
    centred = data - data.mean(axis=1, keepdims=True)
    lagged = centred[:, lag:] @ centred[:, :-lag].T / (data.shape[1] - lag)
    np.testing.assert_allclose(window.covariance, centred @ centred.T / data.shape[1], atol=1e-8)
    np.testing.assert_allclose(window.lagged, (lagged + lagged.T) / 2, atol=1e-8)
    np.testing.assert_allclose(window.samples - window.mean[:, None], centred, atol=1e-4)


@given(st.integers(1, 9), st.integers(20, 1600), st.integers(1, 9), seeds)
def test_a_windows_moments_are_the_plain_ones(channels, samples, lag, seed):
    data = np.random.default_rng(seed).normal(30, 1, (channels, samples))
    assert_plain_moments(Window.of(data, lag), data, lag)


@given(st.integers(1, 5), st.integers(1, 12), st.integers(1, 9), seeds)
def test_a_sliding_windows_moments_are_the_plain_ones(hops, pushes, lag, seed):
    rng, sliding, blocks = np.random.default_rng(seed), SlidingWindow(hops, lag), []
    for _ in range(pushes):
        blocks.append(rng.normal(30, 1, (4, rng.integers(20, 30))).astype(np.float32).astype(float))
        sliding.push(blocks[-1])
    assert_plain_moments(sliding.window([0, 1, 3]), np.hstack(blocks[-hops:])[[0, 1, 3]], lag)


def followed(data, method, count, hops=16):
    """For each hop, the window's span, its components and their numbers."""
    sliding, follower = SlidingWindow(hops, round(256 * SLIDING_LAG_S)), ComponentFollower(method, count, 256.0)
    for stop in range(256, data.shape[1] + 1, 256):
        sliding.push(data[:, stop - 256 : stop])
        if len(sliding) == hops:
            yield slice(stop - 256 * hops, stop), *follower.fit(sliding.window())


@pytest.mark.parametrize("method", ["psaud", "saud", "dellr", "jade"])
def test_a_source_keeps_its_number_and_sign_from_hop_to_hop(method):
    sources, data = planted()
    seen = set()
    for span, found, numbers in followed(data, method, 4):
        likeness = correlations(found.sources, sources[:, span])
        slots = np.abs(likeness).argmax(axis=0)
        assert np.abs(likeness).max(axis=0).min() > 0.95
        seen.add(tuple(numbers[slot] * np.sign(likeness[slot, source]) for source, slot in enumerate(slots)))
    assert len(seen) == 1


def test_one_sweep_from_the_last_windows_maps_does_what_one_cold_sweep_cannot():
    rng = np.random.default_rng(0)
    sources = rng.laplace(size=(20, 24 * 256))
    data = rng.normal(size=(20, 20)) @ sources
    _, *later = followed(data, "saud", 20)
    assert len(later) == 8
    for span, warm, _ in later:
        hurried = separate(data[:, span], "saud", sweeps=1, start="cca")
        worst = [np.abs(correlations(each.sources, sources[:, span])).max(axis=0).min() for each in (warm, hurried)]
        assert warm.iterations == 1
        assert worst[0] > 0.95 > worst[1]


@pytest.fixture(scope="module")
def rennes(shared_data):
    """The spike source, and the spikes under real muscle at -10 dB."""
    names = ("rennes_sim_spikes", "rennes_noise")
    spikes, noise = (np.load(shared_data / "denoise" / f"{name}.npz")["data"].astype(float) for name in names)
    source = np.linalg.svd(spikes, full_matrices=False)[2][:1]
    return source, spikes + noise * np.linalg.norm(spikes) / np.linalg.norm(noise) * 10**0.5


@pytest.mark.parametrize("first", [0, 1024, 2048])
def test_the_rennes_spikes_are_among_the_first_three(rennes, first):
    source, data = (each[:, first : first + 8192] for each in rennes)
    found = separate(data, "psaud", 8)
    assert found.converged
    assert np.abs(correlations(found.sources[:3], source)).max() >= 0.75


@pytest.mark.parametrize("first", [992, 1024, 2048])
def test_they_are_when_the_stretch_itself_is_at_minus_10_db(rennes, shared_data, first):
    spikes = np.load(shared_data / "denoise" / "rennes_sim_spikes.npz")["data"]
    source, data, spikes = (each[:, first : first + 8192] for each in (*rennes, spikes))
    noise = data - spikes
    found = separate(spikes + noise * np.linalg.norm(spikes) / np.linalg.norm(noise) * 10**0.5, "psaud", 8)
    assert np.abs(correlations(found.sources, source)).argmax() < 3


def test_spikes_come_before_a_drift_that_is_more_autocorrelated():
    rng = np.random.default_rng(0)
    spikes, drift = (np.convolve(rng.random(8192) < 0.1 / width, np.hanning(width), "same") for width in (24, 200))
    data = rng.normal(size=(3, 3)) @ np.array([spikes, drift, rng.normal(size=8192) / 4])
    for discount, first in ((None, spikes), (0, drift)):
        assert abs(correlations(separate(data, "psaud", 1, slow_discount=discount).sources, first[None])) > 0.95


def test_a_warm_hop_is_as_accurate_as_a_cold_one_in_fewer_sweeps(rennes):
    source, data = rennes
    fits = [(span, warm, separate(data[:, span], "psaud", 8)) for span, warm, _ in followed(data, "psaud", 8)]
    scores = [[np.abs(correlations(each.sources, source[:, span])).max() for each in both] for span, *both in fits]
    warm, cold = np.mean(scores, axis=0)
    assert warm > max(0.75, cold - 0.005)
    assert all(warm.iterations == 1 < cold.iterations for _, warm, cold in fits[1:])
