"""Epileptic waveforms from the neural-mass model of Wendling, Bartolomei, Bellanger and Chauvel (2002).

The synaptic gains set a waveform's shape. Its frequency is set by running the model's clock faster or slower.
Depolarisation is positive here, and negative at the scalp above.
"""

import functools

import numpy as np

from ...algorithms import Floats

MODEL_RATE_HZ = 512.0
SPIKE_PEAK_S, SPIKE_SPAN_S = 0.1, 0.5
# Excitation, slow inhibition and fast inhibition.
_EXCITABLE_MV = np.array([[5.0], [50.0], [15.0]])
_FAST_MV = np.array([[7.0], [5.0], [30.0]])
_ROUND_MV, _SHARP_MV = np.array([[5.0], [20.0], [5.0]]), np.array([[5.0], [38.0], [15.0]])
_RESTING_HZ, _ICTAL_HZ, _INPUT_NOISE_HZ = 90.0, 130.0, 30.0
_COUPLING = 200.0
_SETTLING = 1024  # samples


def _run(gains_mv: Floats, input_hz: Floats, speed: Floats | float, coupling: float = 0.0) -> Floats:
    from .kernels import integrate_populations

    samples = input_hz.shape[1]

    def with_lead_in(rows: Floats) -> Floats:
        return np.ascontiguousarray(np.pad(rows, ((0, 0), (_SETTLING, 0)), "edge"))

    gains = with_lead_in(np.broadcast_to(gains_mv, (3, samples)))
    spans_s = with_lead_in(np.broadcast_to(speed / MODEL_RATE_HZ, (1, samples)))[0]
    drive = with_lead_in(input_hz)
    drive[:, :_SETTLING] = np.median(input_hz[:, :_SETTLING])
    return integrate_populations(gains, drive, spans_s, coupling)[:, _SETTLING:]


def _noisy(mean_hz: Floats | float, shape: tuple[int, int], rng: np.random.Generator) -> Floats:
    return mean_hz + _INPUT_NOISE_HZ * rng.standard_normal(shape)


def _rhythmic_mv(sharpness: Floats | float) -> Floats:
    return _ROUND_MV + (_SHARP_MV - _ROUND_MV) * sharpness


@functools.cache
def _natural_hz() -> tuple[Floats, Floats]:
    """The model's own frequency, for each sharpness."""
    grades, frequencies_hz = np.linspace(0, 1, 7), []
    for sharpness in grades:
        wave = _run(_rhythmic_mv(sharpness), np.full((1, 4096), _ICTAL_HZ), 1.0)[0]
        rises = np.flatnonzero(np.diff((wave > 0.7 * wave.max()).astype(int)) > 0)
        frequencies_hz.append(MODEL_RATE_HZ / np.diff(rises).mean())
    return grades, np.array(frequencies_hz)


def rhythm(frequency_hz: Floats, sharpness: Floats, fast: Floats, populations: int, rng: np.random.Generator) -> Floats:
    """A chain of coupled populations in a self-sustained discharge, each with the power of a unit sine.

    The arguments have a value a sample. `sharpness` and `fast` run from 0 to 1; `fast` turns to 25 Hz activity.
    """
    from scipy.ndimage import uniform_filter1d

    gains_mv = _rhythmic_mv(sharpness) * (1 - fast) + _FAST_MV * fast
    speed = frequency_hz / np.interp(sharpness, *_natural_hz()) * (1 - fast) + fast
    input_hz = _noisy(_ICTAL_HZ + (_RESTING_HZ - _ICTAL_HZ) * fast, (populations, len(fast)), rng)
    waves = _run(gains_mv, input_hz, speed, _COUPLING)

    def smooth(rows: Floats) -> Floats:
        return uniform_filter1d(uniform_filter1d(rows, int(MODEL_RATE_HZ)), int(MODEL_RATE_HZ))

    waves -= smooth(waves)
    return waves / np.sqrt(2 * smooth(waves**2))


def driven(cycles: Floats, populations: int, rng: np.random.Generator) -> Floats:
    """Spike-and-wave with peaks of about 1: excitable populations get a volley whenever `cycles` passes an integer."""
    from scipy.signal import butter, sosfiltfilt

    volleys = np.convolve(np.diff(np.floor(cycles), prepend=np.floor(cycles[0])), np.ones(8))[: len(cycles)]
    waves = _run(_EXCITABLE_MV, _noisy(_RESTING_HZ + 800 * volleys, (populations, len(cycles)), rng), 0.8)
    waves = sosfiltfilt(butter(1, 0.5, "highpass", fs=MODEL_RATE_HZ, output="sos"), waves)
    return waves / waves.max()


def spike_train(volleys_s: Floats, duration_s: float, populations: int, rng: np.random.Generator) -> Floats:
    """Resting populations, in mV, which each volley reaches within a few milliseconds and drives to a spike."""
    input_hz = _noisy(_RESTING_HZ, (populations, round(duration_s * MODEL_RATE_HZ) + 1), rng)
    for volley_s in volleys_s:
        starts = round(volley_s * MODEL_RATE_HZ) + rng.integers(0, 4, populations)
        for row, start in zip(input_hz, starts, strict=True):
            row[start : start + 8] += rng.uniform(800, 1100)
    waves = _run(_EXCITABLE_MV, input_hz, rng.uniform(0.7, 0.9))
    return waves - np.median(waves, axis=1, keepdims=True)


def spike(rng: np.random.Generator) -> Floats:
    """One interictal spike with its slow wave, SPIKE_SPAN_S long. It peaks at 1, at SPIKE_PEAK_S."""
    samples, peak = round(SPIKE_SPAN_S * MODEL_RATE_HZ), round(SPIKE_PEAK_S * MODEL_RATE_HZ)
    wave = spike_train(np.array([SPIKE_SPAN_S]), 3 * SPIKE_SPAN_S, 1, rng)[0]
    edges = np.minimum(np.arange(samples), np.arange(samples)[::-1]) / (peak / 2)
    return wave[wave.argmax() - peak :][:samples] * np.minimum(edges, 1) / wave.max()


def sample_at(waves: Floats, times_s: Floats) -> Floats:
    """Rows at the model's rate, read at other times."""
    position = np.clip(times_s * MODEL_RATE_HZ, 0, waves.shape[-1] - 1)
    before = np.minimum(position.astype(int), waves.shape[-1] - 2)
    return waves[..., before] + (position - before) * (waves[..., before + 1] - waves[..., before])
