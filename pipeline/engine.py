"""The public engine: samples in, and clean EEG, the epileptic signal, components and events out."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..algorithms import Floats, InputError
from ..detectors import Detector, TrendValues
from ..events import Event
from ..stream import Chunk, Cleaned, Components, Denoiser, Layout, describe_channels
from ..stream.cleaning import check_size
from .chain import Chain, Progress
from .settings import Settings
from .stages import gather
from .warming import warm_up

_MOST_LABELS = 1024


@dataclass(frozen=True)
class Output:
    """What some samples brought about.

    `clean`, `epileptic` and `conditioned` are float32, EEG channels × samples, in microvolts. They lag the input by
    up to `Engine.delay_s`, so they may be empty. `stretches` holds the same samples with their places in time: one
    for each unbroken run. `components` is the latest fit. `probabilities` has the end of each second that was
    searched for seizures, and the probability of one in it. `trends` has the `TrendValues` of each second.
    """

    clean: Floats
    epileptic: Floats
    conditioned: Floats
    stretches: list[Cleaned]
    components: Components
    events: list[Event]
    probabilities: list[tuple[float, float]] = field(default_factory=list)
    trends: list[TrendValues] = field(default_factory=list)


class Engine:
    """Cleans and watches one recording, synchronously. Any chunking of the same samples gives the same results.

    `labels` name the rows of the samples; those that are not EEG, such as ECG, are left out of the output.
    `denoiser` replaces the built-in one, and may also be the name of another built-in one. `detectors` run beside
    the built-in ones. Bad labels, rates or shapes raise `InputError`.

    >>> engine = Engine(["Fp1", "Fp2", "C3", "C4", "O1", "O2", "ECG"], 256)
    >>> out = engine.process(np.random.default_rng(0).normal(0, 20, (7, 2560)))
    >>> out.clean.shape, engine.finish().clean.shape
    ((6, 2528), (6, 32))
    """

    def __init__(
        self,
        labels: Sequence[str],
        rate_hz: float,
        *,
        settings: Settings | None = None,
        denoiser: Denoiser | str | None = None,
        detectors: Iterable[Detector] = (),
    ) -> None:
        self._settings, self._stages = gather(settings, denoiser, detectors, None)
        self._layout = _layout_of(labels, rate_hz, self._settings)
        scales = np.array([[channel.scale] for channel in self._layout.channels])
        self._scales = None if (scales == 1).all() else scales
        check_size(len(self.eeg_labels), rate_hz)
        warm_up(self._settings)
        self.reset()

    @property
    def eeg_labels(self) -> list[str]:
        """The rows of the output."""
        return self._layout.eeg_labels

    @property
    def delay_s(self) -> float:
        """The longest that the cleaner holds a sample back."""
        return self._chain.delay_s

    def reset(self) -> None:
        """Forget the signal and the baseline, and count time from 0 again."""
        self._chain = Chain(self._layout, self._settings, self._stages)
        self._fit = self._components = self._chain.cleaner.components

    def process(self, samples: ArrayLike | Chunk) -> Output:
        """Take the next samples: channels × samples in microvolts, with NaN for any that are missing.

        An array follows the last samples, and `[channels]` may give it another unit. A `Chunk` says where it
        starts, and so can follow a gap.
        """
        expected = self._chain.next_sample or 0
        if not isinstance(samples, Chunk):
            return self._output(self._chain.process(Chunk(self._checked(samples, self._scales), expected)))
        data, start, stamps_s = self._checked(samples.data, None), samples.start, samples.stamps_s
        if not isinstance(start, Integral) or (data.size and not expected <= start < 2**53):
            raise InputError(
                f"The chunk starts at {start!r}, but sample {expected} is the next. Count `start` from the "
                "recording's first sample, or pass a plain array."
            )
        if stamps_s is not None and np.shape(stamps_s) != data.shape[1:]:
            raise InputError(f"stamps_s has the shape {np.shape(stamps_s)} for {data.shape[1]} samples. Give one each.")
        return self._output(self._chain.process(Chunk(data, int(start), stamps_s)))

    def finish(self) -> Output:
        """The recording is over: the samples that were held back, and the end of a seizure that is still open."""
        return self._output(self._chain.finish())

    def _checked(self, samples: Any, scales: Floats | None) -> Floats:
        try:
            data = np.asarray(samples)
        except ValueError:
            raise InputError(
                f"The rows of {samples!r:.60} differ in length. Give each channel as many samples."
            ) from None
        if data.dtype.kind not in "fiu":
            raise InputError(f"Samples must be real numbers, not {data.dtype}: {samples!r:.60}. Pass microvolts.")
        channels = len(self._layout.channels)
        if data.ndim != 2 or len(data) != channels:
            cure = "Transpose them" if data.shape[1:] == (channels,) else "Give one row for each label"
            raise InputError(f"The samples have the shape {data.shape}, not {channels} channels × samples. {cure}.")
        if isinstance(samples, np.ma.MaskedArray):
            data = np.where(samples.mask, np.nan, data)
        if scales is None and data.dtype == np.float32:
            return data.copy()
        with np.errstate(over="ignore"):
            return np.array(data if scales is None else data * scales, np.float32, order="C")

    def _output(self, progress: Progress) -> Output:
        if (fit := self._chain.cleaner.components) is not self._fit:  # A copy, since the cleaner still uses the fit.
            arrays = fit.mixing.copy(), fit.unmixing.copy()
            self._fit, self._components = fit, Components(*arrays, [*fit.numbers], [*fit.verdicts], fit.failure)
        parts = progress.cleaned
        runs = [(each.clean.data, each.epileptic.data, each.conditioned.data) for each in parts]
        if len(runs) != 1:
            runs = [np.concatenate([np.empty((3, len(self.eeg_labels), 0), np.float32), *runs], axis=2)]
        clean, epileptic, conditioned = runs[0]
        found = progress.events, progress.probabilities, progress.trends
        return Output(clean, epileptic, conditioned, parts, self._components, *found)


def _layout_of(labels: Any, rate_hz: Any, settings: Settings) -> Layout:
    is_list = isinstance(labels, Iterable) and not isinstance(labels, str | bytes | set | frozenset)
    names: list[Any] = list(itertools.islice(labels, _MOST_LABELS + 1)) if is_list else []
    if not 0 < len(names) <= _MOST_LABELS:
        raise InputError(f"labels must list 1 to {_MOST_LABELS} channels, like ['Fp1', 'Fp2'], not {labels!r:.60}.")
    for at, name in enumerate(names):
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"Each label must be text, like 'Fp1', not {name!r:.60}.")
        if name in names[:at]:
            raise InputError(f"The label {name!r:.60} comes twice. Give each channel a label of its own.")
    if isinstance(rate_hz, bool) or not (isinstance(rate_hz, Real) and 0 < float(rate_hz) < math.inf):
        raise InputError(f"rate_hz must be a positive number of samples a second, not {rate_hz!r:.60}.")
    layout = describe_channels(names, ["uV"] * len(names), float(rate_hz), settings=settings.channels)
    if not layout.eeg_rows:
        raise InputError(f"None of the labels {names!r:.120} is EEG. If some are, list them under `eeg` in [channels].")
    return layout
