from itertools import pairwise

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, strategies as st
from scipy import ndimage, signal

from ictara.algorithms import (
    InputError,
    denoise_cca,
    denoise_sobi_wavelet,
    denoise_tf_dss,
    denoise_tf_gevd,
    denoise_wavelet,
)
from ictara.algorithms.denoise import dss_filters, gevd_filters, mask_of, masked_covariances
from ictara.algorithms.denoise.time_frequency import morlet_frequencies, morlet_rows
from ictara.algorithms.denoise.wavelets import minimal_factor, minimal_threshold, sure_threshold

RATE = 256
SECONDS = np.arange(8 * RATE) / RATE
ICTAL = [denoise_tf_gevd, denoise_tf_dss]
ALL = [denoise_cca, *ICTAL, denoise_sobi_wavelet]
BLINK_FIELD = {"Fp1": 1, "Fp2": 1, "F7": 0.4, "F8": 0.4, "F3": 0.35, "F4": 0.35, "C3": 0.12, "C4": 0.12}
BLINK_FIELD |= {"T7": 0.1, "T8": 0.1, "P3": 0.05, "P4": 0.05, "O1": 0.02, "O2": 0.02}
LABELS = list(BLINK_FIELD)
FRONT = np.array(list(BLINK_FIELD.values()))


def noise(seed, sources, band_hz, size_uv):
    rng = np.random.default_rng(seed)
    sections = signal.butter(1 if band_hz[0] < 5 else 3, band_hz, "band", fs=RATE, output="sos")
    data = rng.normal(size=(len(LABELS), sources)) @ signal.sosfilt(sections, rng.normal(size=(sources, SECONDS.size)))
    return data * size_uv / data.std()


BACKGROUND = noise(0, 30, (2, 12), 10)
MUSCLE = noise(1, 4, (15, 100), 40)
ONSET = np.outer(np.random.default_rng(2).normal(size=len(LABELS)), 10 * signal.chirp(SECONDS, 28, 8, 20))
PULSES = sum(np.exp(-0.5 * ((SECONDS - at) / 0.09) ** 2) for at in (1.1, 3.9, 6.2))
BLINKS = np.outer(FRONT, 200 * (PULSES - PULSES.mean()))


def error(result, truth):
    return np.linalg.norm(result - truth) / np.linalg.norm(truth)


def gain(result, planted):
    return (result * planted).sum() / (planted**2).sum()


def test_cca_removes_muscle_and_keeps_a_rhythm_in_its_band():
    result = denoise_cca(BACKGROUND + MUSCLE + ONSET, RATE)
    assert result.action == "removed"
    assert abs(gain(result.data, MUSCLE)) < 0.1
    assert gain(result.data, ONSET) > 0.85
    np.testing.assert_allclose(result.data + result.mixing @ result.sources, BACKGROUND + MUSCLE + ONSET)


@pytest.mark.parametrize("denoise", ICTAL)
def test_a_fast_onset_is_recovered_from_under_muscle(denoise):
    data = BACKGROUND + MUSCLE + ONSET
    result = denoise(data, RATE, keep_background=False)
    assert result.action == "kept"
    assert error(result.data, ONSET) < 0.15 * error(data, ONSET)
    assert abs(np.corrcoef(result.sources[0], ONSET[0])[0, 1]) > 0.9


@pytest.mark.parametrize("denoise", ICTAL)
def test_the_background_can_be_kept(denoise):
    result = denoise(BACKGROUND + MUSCLE + ONSET, RATE, keep_background=True).data
    assert gain(result, BACKGROUND) > 0.6
    assert abs(gain(result, MUSCLE)) < 0.1


def test_a_rhythm_outside_the_ictal_subspace_brings_the_background_back():
    # This tone shares its field with far louder activity, so it is never much of one source.
    tone = np.outer(FRONT, 20 * np.sin(2 * np.pi * 40 * SECONDS))
    data = BACKGROUND + np.outer(FRONT, 20 * BACKGROUND[0, ::-1]) + tone + 3 * ONSET
    assert gain(denoise_tf_dss(data, RATE, keep_background=False).data, tone) < 0.3
    assert gain(denoise_tf_dss(data, RATE).data, tone) > 0.9


@pytest.mark.parametrize("denoise", ALL)
def test_plain_background_comes_back_unchanged(denoise):
    result = denoise(BACKGROUND, RATE, LABELS)
    assert not result.changed
    assert result.reason.startswith("unchanged: no ")
    np.testing.assert_array_equal(result.data, BACKGROUND)


@pytest.mark.parametrize("threshold", ["sure", "minimal", "universal", None])
@pytest.mark.parametrize("labels", [LABELS, None, [f"ch{n}" for n in range(len(LABELS))]])
def test_blinks_are_removed(threshold, labels):
    result = denoise_sobi_wavelet(BACKGROUND + BLINKS, RATE, labels, threshold=threshold)
    assert abs(gain(result.data, BLINKS)) < 0.15
    assert gain(result.data, BACKGROUND) > 0.8


def test_blinks_are_removed_from_a_bipolar_montage():
    chains = [["Fp1", "F7", "T7", "O1"], ["Fp2", "F8", "T8", "O2"], ["Fp1", "F3", "C3", "P3"], ["Fp2", "F4", "C4"]]
    pairs = [pair for chain in chains for pair in pairwise(chain)]
    montage = np.array([[(name == a) - (name == b) for name in LABELS] for a, b in pairs])
    result = denoise_sobi_wavelet(montage @ (BACKGROUND + BLINKS), RATE, ["-".join(pair) for pair in pairs])
    assert abs(gain(result.data, montage @ BLINKS)) < 0.15


@pytest.mark.parametrize(
    "planted",
    [
        np.outer(FRONT, 150 * signal.sawtooth(2 * np.pi * 3 * SECONDS)),
        np.outer(FRONT, 150 * np.sin(2 * np.pi * 2.5 * SECONDS)),
        BLINKS[::-1],
    ],
    ids=["frontal rhythm at 3 Hz", "as slow and smooth as the eyes, but a rhythm", "occipital slow waves"],
)
def test_what_only_resembles_the_eyes_stays(planted):
    assert not denoise_sobi_wavelet(BACKGROUND + planted, RATE, LABELS).changed


@pytest.mark.parametrize("denoise", ALL)
def test_means_flat_channels_and_lost_ranks_survive(denoise):
    data = BACKGROUND + MUSCLE + ONSET + BLINKS
    data[9], data[11] = 0, data[10]
    data += 1000.0 * np.arange(len(data))[:, None]
    data.flags.writeable = False
    result = denoise(data, RATE, LABELS)
    assert result.changed
    np.testing.assert_allclose(result.data.mean(axis=1), data.mean(axis=1), atol=1e-6)
    np.testing.assert_allclose(result.data[9], 9000, atol=1e-6)
    np.testing.assert_allclose(result.data[11] - result.data[10], 1000, atol=1e-6)
    np.testing.assert_array_equal(result.data, denoise(data, RATE, LABELS).data)


@given(st.sampled_from(ALL), st.integers(1, 14), st.sampled_from([100, 173.61, 500, 1000]), st.integers(20, 2048))
def test_any_shape_and_rate_gives_finite_data(denoise, channels, rate_hz, samples):
    data = (BACKGROUND + MUSCLE + ONSET + BLINKS)[:channels, :samples]
    result = denoise(data, rate_hz, LABELS[:channels]).data
    assert result.shape == data.shape
    assert np.isfinite(result).all()
    assert np.ptp(result, axis=1).all()


@pytest.mark.parametrize("denoise", ALL)
def test_bad_input_is_named(denoise):
    assert "fewer than two channels" in denoise(np.ones((4, 2048)), RATE).reason
    with pytest.raises(InputError, match="NaN"):
        denoise(BACKGROUND * np.nan, RATE)
    with pytest.raises(InputError, match="labels"):
        denoise(BACKGROUND, RATE, LABELS[1:])
    with pytest.raises(InputError, match="rate_hz"):
        denoise(BACKGROUND, 0)


def test_the_mask_is_the_closed_set_above_mean_plus_deviation():
    source = ONSET[0] + BACKGROUND[0]
    size = np.abs(np.concatenate(list(morlet_rows(source[None], RATE))))
    closed = ndimage.binary_closing(size >= size.mean() + size.std())
    np.testing.assert_array_equal(mask_of(source, RATE)[1:-1, 1:-1], closed[1:-1, 1:-1])
    tone = mask_of(np.sin(2 * np.pi * 16 * SECONDS), RATE)
    assert morlet_frequencies(RATE)[tone.sum(axis=1).argmax()] == pytest.approx(16)


def test_the_filters_are_those_of_the_papers_equations():
    data = (BACKGROUND + ONSET)[:5]
    masks = np.array([mask_of(ONSET[0], RATE), mask_of(data[1], RATE)])
    inside, total = masked_covariances(data, masks, RATE)
    for found, masked in zip(gevd_filters(inside, total), inside, strict=True):
        assert scipy.linalg.subspace_angles(found[:, None], scipy.linalg.eigh(masked, total - masked)[1][:, -1:]) < 1e-4

    whitener = np.linalg.inv(scipy.linalg.sqrtm(total))
    white = whitener @ np.hstack(list(morlet_rows(data, RATE)))
    earlier = np.empty((0, 5))
    for found, mask in zip(dss_filters(inside, total), masks, strict=True):
        vector = np.ones(5)
        for _ in range(200):
            vector = white @ (vector @ white * mask.ravel())
            vector -= earlier.T @ earlier @ vector
            vector /= np.linalg.norm(vector)
        earlier = np.vstack([earlier, vector])
        assert scipy.linalg.subspace_angles(found[:, None], whitener @ vector[:, None]) < 1e-3


def test_sure_minimises_steins_risk():
    values = np.random.default_rng(0).normal(size=200) + np.repeat([0, 5], [170, 30])

    def risk(limit):
        return values.size - 2 * (np.abs(values) <= limit + 1e-12).sum() + np.minimum(values**2, limit**2).sum()

    assert risk(sure_threshold(values[None]).item()) <= min(map(risk, np.linspace(0, 3, 500)))


def test_the_minimal_threshold_is_a_fixed_point_of_peeling():
    values = np.random.default_rng(0).normal(size=100_000)
    limit = minimal_threshold(values[None]).item()
    assert limit == pytest.approx(minimal_factor(2) * np.sqrt((values**2 * (np.abs(values) < limit)).mean()), rel=0.01)
    assert 2 < limit < 2.5


@pytest.mark.parametrize("threshold", ["sure", "minimal", "universal"])
def test_wavelets_reduce_white_noise(threshold):
    noisy = BLINKS + np.random.default_rng(0).normal(0, 10, BLINKS.shape)
    assert error(denoise_wavelet(noisy, threshold), BLINKS) < 0.6 * error(noisy, BLINKS)


def test_real_eye_movements_are_reduced(shared_data):
    pure, dirty = (np.load(shared_data / "denoise" / f"klados_{kind}.npz") for kind in ("pure", "contaminated"))
    result = denoise_sobi_wavelet(dirty["data"], float(dirty["rate"]), list(dirty["labels"]))
    assert error(result.data, pure["data"]) < 0.7 * error(dirty["data"], pure["data"])
