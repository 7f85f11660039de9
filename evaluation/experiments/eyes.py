"""The paper on SOBI-RO and wavelets: four brain sources and blinks, mixed at random, under white noise."""

from collections.abc import Iterator

import numpy as np

from ...algorithms import Floats, InputError, as_signals, denoise_wavelet, separate
from ...stream.files import Recording
from ..simulator import silent_scenario, simulate
from .experiment import SNR, Experiment, Measurement, Panel, Plan, Spans, centred, check_whole, correlations

_DURATION_S, _RATE_HZ = 8, 256.0
_BANDS_HZ = ((1, 4), (4, 8), (8, 13), (13, 30))
_CORRELATION, _INDEX = "Mean correlation", "Index of separability"


def separability_index(transfer: Floats) -> float:
    """The paper's equations 11 and 12: 0 if each component holds one source, 1 if it holds all alike."""
    sizes = np.abs(transfer) / np.abs(transfer).max(axis=1, keepdims=True)
    return float((sizes.sum() - len(sizes)) / (sizes.size - len(sizes)))


def _rhythms(rng: np.random.Generator) -> Floats:
    samples = round(_DURATION_S * _RATE_HZ)
    hz = np.fft.rfftfreq(samples, 1 / _RATE_HZ)
    bands = np.array([(low <= hz) & (hz < high) for low, high in _BANDS_HZ])
    return np.fft.irfft(bands * np.fft.rfft(rng.normal(size=(len(bands), samples))), samples)


def _recorded(recording: Recording, rng: np.random.Generator) -> Floats:
    """Channels from different times, which makes them independent."""
    samples, count = int(_DURATION_S * recording.layout.rate_hz), len(_BANDS_HZ)
    starts = samples * rng.choice(recording.samples // samples, count, replace=False)
    rows = rng.choice(recording.layout.eeg_rows, count)
    sources = as_signals([recording.read(at, at + samples)[row] for at, row in zip(starts.tolist(), rows, strict=True)])
    if not np.ptp(sources, axis=1).all():
        raise InputError("A channel of the recording is flat. Give one in which all carry EEG.")
    return sources


def _trial(plan: Plan) -> Iterator[Measurement]:
    rng, recording = np.random.default_rng(plan.seed), plan.recording
    brain, rate_hz = (_recorded(recording, rng), recording.layout.rate_hz) if recording else (_rhythms(rng), _RATE_HZ)
    scenario = silent_scenario(duration_s=120, rate_hz=rate_hz, seed=plan.seed, blink_uv=150, blinks_per_minute=30)
    blinks = simulate(scenario).sources("eyes").courses[0]
    first = max(0, min(int(np.abs(blinks).argmax()) - brain.shape[1] // 2, blinks.size - brain.shape[1]))
    sources = centred(np.vstack([brain, blinks[first : first + brain.shape[1]]]))
    sources /= sources.std(axis=1, keepdims=True)
    mixing = rng.uniform(-1, 1, (len(sources), len(sources)))
    mixed = mixing @ sources

    def measure(data: Floats, method: str, name: str, noise: str, x_label: str, x: float) -> Iterator[Measurement]:
        found = separate(data, method, rate_hz=rate_hz, seed=plan.seed)
        likeness = correlations(found.sources, sources).max(axis=1).mean()
        yield Measurement(Panel(f"{_CORRELATION}, {noise}", x_label), name, x, likeness)
        yield Measurement(Panel(f"{_INDEX}, {noise}", x_label), name, x, separability_index(found.unmixing @ mixing))

    for method in ("amuse", "sobi", "sobi-ro", "fastica", "jade"):
        yield from measure(mixed, method, method, "no noise", "Sources", len(sources))
    noises = {"Gaussian noise": rng.normal(size=mixed.shape), "uniform noise": rng.uniform(-1, 1, mixed.shape)}
    for kind, noise in noises.items():
        for snr_db in (0, 5, 10, 15, 20):
            noisy = mixed + noise * np.linalg.norm(mixed) / np.linalg.norm(noise) / 10 ** (snr_db / 20)
            yield from measure(noisy, "sobi-ro", "sobi-ro", kind, SNR, snr_db)
            for rule in ("sure", "minimal"):
                yield from measure(denoise_wavelet(noisy, rule), "sobi-ro", f"{rule}, then sobi-ro", kind, SNR, snr_db)


def _check(recording: Recording, _: Spans) -> None:
    check_whole(recording, recording.layout.eeg_rows)


EYES = Experiment("SOBI-RO with and without wavelet denoising, on blinks", _trial, 50, check=_check)
