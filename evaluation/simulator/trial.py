"""The papers' test signals: cortical patches with spikes or a seizure, under noise at a given ratio."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...algorithms import Floats, InputError, Integers, as_signals, derivation_of, require_number
from ...stream.files import Recording
from ..sources import PAPERS_32, Head, head_model
from .generator import Timeline
from .populations import MODEL_RATE_HZ, SPIKE_SPAN_S, rhythm, sample_at, spike_train
from .scenario import Scenario
from .simulation import noise_rows, simulate

_POPULATIONS = 4
_ELONGATION = 2.0  # a strip like a gyrus, which no disc of 4-ExSo-MUSIC matches exactly
_CURRENT_NAM_PER_MM2 = 0.7
_LONGEST_S = 3600.0


@dataclass(frozen=True, eq=False)
class Trial:
    """`clean` and `noise` are channels × samples, in microvolts against the average, as is `head`.

    Each patch has a row of `sources` (its mean current, in nA·m/mm²), a column of `maps`, and the samples at which
    its spikes peak.
    """

    clean: Floats
    noise: Floats
    rate_hz: float
    head: Head
    patches: tuple[Integers, ...]
    sources: Floats
    maps: Floats
    peaks: tuple[Integers, ...]

    @property
    def data(self) -> Floats:
        return self.clean + self.noise

    def at_snr(self, snr_db: float) -> "Trial":
        """The same trial with its noise scaled, so that the ratio of powers over all channels is `snr_db`."""
        require_number("snr_db", snr_db, -200, 200)
        gain = np.linalg.norm(self.clean) / np.linalg.norm(self.noise) / 10 ** (snr_db / 20)
        return replace(self, noise=gain * self.noise)


def _stretch(noise: Recording | Floats, scenario: Scenario, rng: np.random.Generator) -> Floats:
    """A random stretch of real noise, on the scenario's channels and at its rate."""
    from scipy.signal import resample_poly

    if isinstance(noise, Recording):
        rate_hz, available, rows = noise.layout.rate_hz, noise.samples, noise_rows(noise, scenario.labels)
        read = noise.read
    else:
        signals = as_signals(noise)
        if len(signals) != len(scenario.labels):
            raise InputError(f"The noise has {len(signals)} rows for {len(scenario.labels)} labels. Pass its labels.")
        rate_hz, available, rows = scenario.rate_hz, signals.shape[1], slice(None)

        def read(first: int, last: int, /) -> Floats:
            return signals[:, first:last]

    ratio = Fraction(scenario.rate_hz / rate_hz).limit_denominator(2000)
    needed = -(-scenario.samples // ratio)
    if available < needed:
        raise InputError(f"The noise lasts {available / rate_hz:g} s. Ask for a trial no longer than that.")
    first = int(rng.integers(available - needed + 1))
    stretch = as_signals(read(first, first + needed)[rows])
    return resample_poly(stretch, ratio.numerator, ratio.denominator, axis=1, padtype="line")[:, : scenario.samples]


def _noise(noise: Recording | Floats | None, timeline: Timeline) -> Floats:
    scenario = timeline.scenario
    if noise is None:
        made = simulate(replace(scenario, muscle_per_minute=40.0)).part("background", "muscle", "sensors")
        signals = made.read(0, made.samples).astype(np.float64)
    else:
        signals = _stretch(noise, scenario, timeline.rng("stretch"))
    signals = signals - signals.mean(axis=1, keepdims=True)
    # Were signal and noise referenced differently, the mean over channels could be free of noise and give it away.
    referential = [row for row, label in enumerate(scenario.labels) if not getattr(derivation_of(label), "second", 1)]
    if referential:
        signals[referential] -= signals[referential].mean(axis=0)
    if not signals.any():
        raise InputError("The noise is flat. Use another recording, or more channels.")
    return signals


def _timeline(duration_s: float, rate_hz: float, labels: Sequence[str], seed: int) -> Timeline:
    require_number("A trial's duration_s", duration_s, 4, _LONGEST_S)
    return Timeline(Scenario(duration_s, rate_hz, tuple(labels), seed))


def _trial(
    timeline: Timeline,
    foci: Sequence[str | int],
    area_cm2: float,
    waves: Sequence[Floats],
    noise: Recording | Floats | None,
) -> Trial:
    """Each patch's populations lie side by side, from back to front, with the rows of its waves."""
    scenario = timeline.scenario
    head, times_s = head_model(scenario.labels, "average"), np.arange(scenario.samples) / scenario.rate_hz
    patches = tuple(head.cortex.patch(focus, area_cm2, _ELONGATION) for focus in foci)
    clean, sources = np.zeros((len(scenario.labels), scenario.samples)), []
    for patch, rows in zip(patches, waves, strict=True):
        currents = -_CURRENT_NAM_PER_MM2 * sample_at(rows / rows.max(), times_s)
        slices = np.array_split(patch[np.argsort(head.cortex.centres_mm[patch, 1])], len(rows))
        clean += np.column_stack([head.scalp_map(members) for members in slices]) @ currents
        sources.append(currents.mean(axis=0))
    maps = np.column_stack([head.scalp_map(patch) for patch in patches])
    peaks = (np.empty(0, int),) * len(patches)
    return Trial(clean, _noise(noise, timeline), scenario.rate_hz, head, patches, np.array(sources), maps, peaks)


def spike_trial(
    snr_db: float,
    seed: int = 0,
    *,
    foci: Sequence[str | int] = ("T7",),
    noise: Recording | Floats | None = None,
    labels: Sequence[str] = PAPERS_32,
    duration_s: float = 32.0,
    rate_hz: float = 256.0,
    area_cm2: float = 5.0,
    spikes_per_minute: float = 30.0,
) -> Trial:
    """Independent spikes in a patch at each focus, which is an electrode or a triangle.

    `noise` is a recording, or an array with a row for each label at `rate_hz`; the seed picks a stretch of it.
    Without one, it is simulated muscle, background and sensor noise.
    """
    timeline = _timeline(duration_s, rate_hz, labels, seed)
    require_number("spikes_per_minute", spikes_per_minute, 0.01, 80)
    if isinstance(foci, str) or not len(foci):
        raise InputError(f"The foci must be a list such as ['T7'], not {foci!r}.")
    count = max(round(spikes_per_minute * duration_s / 60), 1)
    waves, volleys = [], []
    for index in range(len(foci)):
        rng = timeline.rng("trial spikes", index)
        slack_s = np.sort(rng.uniform(0, duration_s - (count + 1) * SPIKE_SPAN_S, count))
        volleys.append(slack_s + SPIKE_SPAN_S * np.arange(1, count + 1))
        waves.append(spike_train(volleys[-1], duration_s, _POPULATIONS, rng))
    trial = _trial(timeline, foci, area_cm2, waves, noise)
    after = np.arange(round(0.2 * SPIKE_SPAN_S * rate_hz))
    starts = [(volleys_s * rate_hz).astype(int) for volleys_s in volleys]
    peaks = (at + source[at[:, None] + after].argmin(axis=1) for at, source in zip(starts, trial.sources, strict=True))
    return replace(trial, peaks=tuple(peaks)).at_snr(snr_db)


def ictal_trial(
    snr_db: float,
    seed: int = 0,
    *,
    focus: str | int = "T7",
    noise: Recording | Floats | None = None,
    labels: Sequence[str] = PAPERS_32,
    duration_s: float = 27.0,
    rate_hz: float = 256.0,
    area_cm2: float = 5.0,
) -> Trial:
    """One patch with 10 s of fast activity, 2 s of transition and 15 s of a 5 Hz rhythm, or those proportions.

    The other arguments are those of `spike_trial`.
    """
    timeline = _timeline(duration_s, rate_hz, labels, seed)
    fast = np.interp(np.linspace(0, 27, round(duration_s * MODEL_RATE_HZ) + 1), (10, 12), (1, 0))
    waves = rhythm(np.full_like(fast, 5.0), np.full_like(fast, 0.2), fast, 1, timeline.rng("trial seizure"))
    return _trial(timeline, [focus], area_cm2, [waves * (1 - 0.6 * fast)], noise).at_snr(snr_db)
