"""The epileptic signal's kernels and short cuts give what NumPy and SciPy give."""

import numpy as np
import pytest
from scipy import linalg, ndimage, signal

from ictara.algorithms.epileptic import Recent, Sources, Weigher, Wiener, hold_down
from ictara.algorithms.epileptic.growth import has_grown
from ictara.algorithms.epileptic.spectra import robust_spectrum, spectrum
from ictara.algorithms.epileptic.spike_trains import _width
from ictara.algorithms.epileptic.subspace import Frame
from ictara.algorithms.epileptic.transients import loudness_of, near_loud, peaks_of
from ictara.algorithms.linalg import middle


def noise(*shape):
    return np.random.default_rng(0).normal(0, 1, shape).astype(np.float32)


def test_recent_samples_survive_each_move_to_the_front():
    data, recent, stop = noise(2, 200), Recent(2, 10, 8, np.float32), 0
    for count in [1, 6, 3, 6, 6, 2] * 8:
        recent.add(data[:, stop : stop + count], 2)
        stop += count
        assert np.array_equal(recent.last(min(stop, 10 + count)), data[:, max(0, stop - 10 - count) : stop])
        assert recent.stop + 2 <= recent.data.shape[1]


@pytest.mark.parametrize("count", [1, 6, 7, 2000, 2001])
def test_middle_is_the_median(count):
    assert middle(noise(3, count)) == pytest.approx(np.median(noise(3, count), axis=1))


@pytest.mark.parametrize("width", [5, 10])
def test_loudness_and_the_moments_near_it(width):
    rows = noise(3, 500)
    power = ndimage.uniform_filter1d((rows**2).sum(axis=0), width)
    loudness = loudness_of(rows, width)
    assert loudness == pytest.approx(power / np.median(power), rel=1e-5)
    near = ndimage.maximum_filter1d(loudness > 1.5, 2 * width)
    assert 0 < near.mean() < 1 and np.array_equal(near_loud(loudness, 1.5, width - 1, width), np.flatnonzero(near))


@pytest.mark.parametrize("apart", [1, 7, 32])
def test_peaks_and_their_widths_are_scipys(apart):
    course = noise(600).repeat(np.random.default_rng(1).integers(1, 4, 600))
    assert np.array_equal(peaks_of(course, 0.5, apart), signal.find_peaks(course, 0.5, distance=apart)[0])
    course = ndimage.gaussian_filter1d(noise(600), 2)
    for peak in peaks_of(course[12:-12], 0.0, apart):
        wave = course[peak : peak + 25]
        assert _width(wave) == pytest.approx(signal.peak_widths(wave, [12])[0][0])


@pytest.mark.parametrize("size", [125, 128])
def test_spectra_are_those_of_segments_back_from_the_end(size):
    courses = noise(2, 7 * size + 30)

    def segments(hop):
        _, _, power = signal.spectrogram(courses[:, ::-1], size, "hann", size, size - hop, None, False, False)
        return power[:, : size // 2 + 1]

    assert spectrum(courses, size) == pytest.approx(segments(size // 2).mean(axis=2), rel=1e-4)
    robust = np.median(segments(size)[:, :36], axis=2) / np.log(2)
    assert robust_spectrum(courses, size, 36) == pytest.approx(robust, rel=1e-4)


def test_growth_is_the_largest_eigenvalue_once_loud_blocks_are_evened_out():
    blocks = noise(5, 6, 40) * np.float32([1, 30, 2, 0.5, 1.5, 3])[:, None]
    power = (blocks**2).sum(axis=(0, 2))
    even = (blocks * np.sqrt(np.minimum(1, np.sort(power)[3] / power))[:, None]).reshape(5, -1)
    expected, covariance = even @ even.T / 240, np.empty((5, 5))
    largest = float(np.linalg.eigvalsh(expected)[-1])
    assert has_grown(blocks.reshape(5, -1), 40, 0.999 * largest, covariance)
    assert not has_grown(blocks.reshape(5, -1), 40, 1.001 * largest, covariance)
    assert covariance == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("rate_hz", [125, 512])
def test_wiener_taps_solve_the_normal_equations(rate_hz):
    wiener, one = Wiener(rate_hz, rate_hz // 16), np.ones((1, 1))
    own, usual = np.square(noise(2, 1, wiener.hz.size), dtype=float) * ((wiener.hz >= 2) & (wiener.hz <= 35))
    sources, lags = wiener.sources(one, one, own, own + usual, usual), wiener.stride * np.arange(wiener.taps)
    wanted, seen, rest = (np.fft.irfft(each[0], rate_hz) * rate_hz for each in (own, own + usual, usual))
    seen[0] *= 1.001
    for taps, ahead in zip(sources.taps[0], (wiener.ahead, 0), strict=True):
        assert linalg.toeplitz(seen[lags]) @ taps == pytest.approx(wanted[np.abs(lags - wiener.stride * ahead)])
    early = sources.taps[0, 1]
    assert sources.floors[0] ** 2 == pytest.approx(early @ linalg.toeplitz(rest[lags]) @ early)


@pytest.mark.parametrize("is_spike", [False, True])
def test_a_source_that_stands_out_fades_in_and_out_through_its_taps(is_spike):
    wiener, field, eeg = Wiener(256, 16), np.array([[0.6, -0.8]]), Recent(2, 256, 0, np.float32)
    course, taps = noise(256), noise(1, 2, wiener.taps)
    eeg.data[:], eeg.stop = field.T * course, 240
    whole = field.T * np.convolve(course, np.kron(taps[0, 0], [1, 0]))[240:256]
    rising = np.arange(1, 17) / 16
    loud, faint = (
        Weigher(Sources(field, field, field, taps, np.array([floor])), wiener, 16, 16, is_spike=is_spike)
        for floor in (0.1, 100)
    )
    for gains, is_leaving in (rising, False), (1, False), (1 - rising, True):
        result = np.zeros((2, 16), np.float32)
        assert not faint.add(eeg, result) and loud.add(eeg, result, is_leaving)
        assert result == pytest.approx(whole * gains, abs=1e-4)


def test_a_weigher_follows_the_eeg_through_guesses_ahead_pauses_and_a_new_stretch():
    wiener, field, eeg = Wiener(256, 16), np.array([[0.6, -0.8]]), Recent(2, 256, 64, np.float32)
    data, taps = noise(2, 16 * 40), noise(1, 2, wiener.taps)
    weigher = Weigher(Sources(field, field, 2 * field, taps, np.array([1e-6])), wiener, 16, 16, is_spike=False)
    for hop, block in enumerate(np.hsplit(data, 40)):
        if hop == 35:
            eeg.begin(0.0)
        eeg.add(block, 16)
        eeg.data[:, eeg.stop : eeg.stop + 16] = -block
        if hop not in (3, 4, *range(10, 30)):
            weigher.add(eeg, result := np.zeros((2, 16), np.float32))
            course = 2 * field[0] @ eeg.data[:, eeg.stop - 256 : eeg.stop + 16]
            whole = field.T * np.convolve(course, np.kron(taps[0, 0], [1, 0]))[256:272]
            assert hop == 0 or result == pytest.approx(whole, abs=1e-4)


@pytest.mark.parametrize(
    ("seen_uv", "own_uv", "shown_uv"), [(100, 120, 120), (40, 120, 60), (1, 19, 19), (2e3, 1250, 625)]
)
def test_no_channel_gets_much_more_than_it_has_had(seen_uv, own_uv, shown_uv):
    clean, result = np.float32([[9e3, -seen_uv, 0], [0, 0, 0]]), np.float32([[own_uv], [500]])
    hold_down(clean, 1, 3, np.array([0]), result)
    assert result[:, 0] == pytest.approx([shown_uv, 500 * shown_uv / own_uv])


def test_a_frame_takes_in_new_directions_and_leaves_the_last_ones_where_they_were():
    frame, random = Frame(30, 3), np.random.default_rng(0)
    last, places = np.empty((0, 30)), np.empty((0, 6))
    for count in (3, 1, 3, 3, 0, 2):
        directions = random.normal(0, 1, (count, 30)) if count else last
        columns = frame.turned_to(directions)
        assert directions @ columns @ columns.T == pytest.approx(directions)
        assert last @ columns == pytest.approx(places)
        last, places = directions, directions @ columns
