"""Loading every kernel that some settings need, before the first sample. Those not on disk are compiled first."""

import functools
import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import get_args, get_type_hints

import numpy as np

from ..algorithms import LIVE_METHODS, Floats
from ..algorithms.artefacts import EyeField
from ..algorithms.epileptic import load_epileptic_kernels
from ..detectors import DetectionSettings, Detector, RawSecond, Second
from ..detectors.patterns import OneSidedLossDetector, RepeatingPatternDetector, SuppressionDetector
from ..detectors.quality import QualityDetector
from ..detectors.seizure import SeizureDetector
from ..detectors.spikes import SpikeDetector, load_spike_kernels
from ..detectors.trends import TrendMeter
from ..detectors.trust import TrustDetector
from ..stream import Channel, Chunk, CleaningSettings, Components, Layout
from ..stream.cleaning import Cleaner
from .chain import Chain
from .compiling import Job, run_compiled
from .settings import Settings

_LABELS = ("Fp1", "Fp2", "F7", "F8", "F3", "F4", "T7", "T8", "C3", "C4", "O1", "O2")
_RATE_HZ, _SECONDS = 256, 14  # A denoiser of blocks gives out its first after 8 s.
_LAYOUT = Layout(tuple(map(Channel, _LABELS)), float(_RATE_HZ))
_loading = threading.Lock()
_loaded: set["_Trial"] = set()


def warm_up(settings: Settings, *, seizures_only: bool = False) -> None:
    """So that no sample waits for a kernel. `seizures_only` is the `Chain`'s."""
    given = settings.detection
    is_full = not seizures_only
    # Only these choose among kernels.
    cleaning = {key: getattr(settings.cleaning, key) for key in ("denoiser", "delay", "separation", "without")}
    detection = DetectionSettings(
        ica=given.ica, chain=given.chain, spikes=given.spikes and is_full, patterns=given.patterns and is_full
    )
    trial = _Trial(CleaningSettings(**cleaning), detection, seizures_only)
    with _loading:
        if trial not in _loaded:
            run_compiled(trial.run, trial.parts)
            _loaded.add(trial)


def varied_settings() -> Iterator[Settings]:
    """Together they need every kernel that a bed can."""
    for denoiser in get_args(get_type_hints(CleaningSettings)["denoiser"]):
        yield Settings(cleaning=CleaningSettings(denoiser=denoiser))
    for method in LIVE_METHODS:
        yield Settings(cleaning=CleaningSettings(separation=method))


@dataclass(frozen=True)
class _Trial:
    """Some seconds of noise through every stage that is on."""

    cleaning: CleaningSettings
    detection: DetectionSettings
    seizures_only: bool

    @property
    def parts(self) -> list[Job]:
        """Stages by themselves, so that they can be compiled side by side. The slowest come first."""
        parts: list[Job] = [self._denoise, self._find_seizures, self._separate, self._find_patterns, self._judge_signal]
        return parts + [self._find_spikes] * self.detection.spikes

    def run(self) -> None:
        settings = Settings(cleaning=self.cleaning, detection=self.detection)
        Chain(_LAYOUT, settings, seizures_only=self.seizures_only).process(Chunk(_eeg()))
        # The chain finds that noise is no EEG before some stages look, and someone's own denoiser has other kernels.
        for part in self.parts[1:]:
            part()

    def _denoise(self) -> None:
        Cleaner(_LABELS, _RATE_HZ, replace(self.cleaning, without=("components",))).process(Chunk(_eeg()))

    def _separate(self) -> None:
        cleaning = replace(self.cleaning, denoiser="none", separation=self.cleaning.method)
        Cleaner(_LABELS, _RATE_HZ, cleaning, finds_epileptic=not self.seizures_only).process(Chunk(_eeg()))
        if not self.seizures_only and "components" not in cleaning.without:
            load_epileptic_kernels()

    def _find_seizures(self) -> None:
        _detect(SeizureDetector(self.detection))

    def _find_patterns(self) -> None:
        _detect(RepeatingPatternDetector())
        if self.detection.patterns:
            _detect(SuppressionDetector(), OneSidedLossDetector())

    def _find_spikes(self) -> None:
        _detect(SpikeDetector())
        load_spike_kernels()

    def _judge_signal(self) -> None:
        for count in (2, len(_LABELS)):  # One or two channels are judged by a kernel of their own.
            quality = QualityDetector(())
            quality.reset(_LABELS[:count], _RATE_HZ)
            for second in _seconds():
                quality.process(RawSecond(second.raw[:count], second.end_s, second.end_s))
        if not self.seizures_only:
            _detect(TrustDetector())
            meter = TrendMeter(_LABELS, _LAYOUT.rate_hz, _LAYOUT.rate_hz, counts_spikes=False, suppression=None)
            for second in _seconds():
                meter.measure(second, [], second.raw[0], [])


@functools.cache
def _eeg() -> Floats:
    """Noise, with a blink, a spike and a pop. Every stage reads it, and none writes to it."""
    eeg = np.random.default_rng(0).normal(0, 10, (len(_LABELS), _SECONDS * _RATE_HZ)).astype(np.float32)
    blink = EyeField(_LABELS).fields[:, 2]
    eeg[:, 1500:1600] += np.outer(200 * blink / blink.max(), np.hanning(100))
    eeg[6:9, 1000:1015] += 300 * np.hanning(15)
    eeg[-1, 500:] += 2000
    return eeg


def _seconds() -> Iterator[Second]:
    rows = list(range(len(_LABELS)))
    for end_s, part in enumerate(np.split(_eeg(), _SECONDS, axis=1), 1):
        eeg = np.ascontiguousarray(part)
        yield Second(
            eeg, float(end_s), float(end_s), eeg, eeg, _LABELS, _LAYOUT.rate_hz, rows, Components.none(len(rows))
        )


def _detect(*detectors: Detector) -> None:
    for detector in detectors:
        detector.reset(_LABELS, float(_RATE_HZ))
        for second in _seconds():
            detector.process(second)
