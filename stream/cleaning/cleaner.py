"""The running cleaner: EEG in, and its conditioned, clean and epileptic forms out, sample for sample."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np

from ...algorithms import Floats, InputError
from ...algorithms.artefacts import Framing
from ...algorithms.epileptic import SpikeTrain
from ..channels import redundant_rows
from ..chunk import LOWEST_RATE_HZ, Chunk
from ..settings import CleaningSettings, ConditioningSettings
from .components import Components, ComponentTracker
from .conditioning import Conditioner, check_shape
from .denoisers import RunningDenoiser, built_in_denoiser
from .epileptic import EpilepticSignal
from .protocol import Block
from .roster import Roster

_HIGHEST_RATE_HZ = 16_384.0
_MOST_CHANNELS = 256
_MOST_VALUES_PER_S = 256 * 2048
_NO_COMPONENTS = "`without` in [cleaning] names them, so the epileptic signal is silent."


@dataclass(frozen=True)
class Cleaned:
    """The same unbroken samples of the EEG channels, three ways. `conditioned - clean` is what was removed."""

    conditioned: Chunk
    clean: Chunk
    epileptic: Chunk


def joined_runs(parts: list[Cleaned]) -> list[Cleaned]:
    """Each unbroken run as one, since every sink costs less for one long stretch than for many short ones."""
    if len(parts) < 2:
        return parts
    starts = [0, *(at for at in range(1, len(parts)) if parts[at].clean.start != parts[at - 1].clean.stop)]
    runs = [parts[first:last] for first, last in pairwise([*starts, len(parts)])]
    return [
        Cleaned(*(joined([getattr(each, signal.name) for each in run]) for signal in fields(Cleaned))) for run in runs
    ]


def joined(chunks: list[Chunk]) -> Chunk:
    """Each must follow on from the last."""
    if len(chunks) == 1:
        return chunks[0]
    stamps_s = [each.stamps_s for each in chunks if each.stamps_s is not None]
    known = np.concatenate(stamps_s) if len(stamps_s) == len(chunks) else None
    return Chunk(np.concatenate([each.data for each in chunks], axis=1), chunks[0].start, known)


def _extended(values: Floats, held: int, new: Floats | None, samples: int) -> Floats:
    """One float64 for each of the samples `held` and the new ones. It is NaN where none was given."""
    if new is not None and values.size == held:
        return np.concatenate((values, new))
    unknown = np.full(held - values.size + samples * (new is None), np.nan)
    return np.concatenate((values, unknown) if new is None else (values, unknown, new))


def check_size(channels: int, rate_hz: float) -> None:
    if not channels:
        raise InputError("No channel is EEG. If some are, list their labels under `eeg` in the [channels] settings.")
    if not LOWEST_RATE_HZ <= rate_hz <= _HIGHEST_RATE_HZ:
        raise InputError(
            f"The rate is {rate_hz:g} Hz, but Ictara works from {LOWEST_RATE_HZ:g} to {_HIGHEST_RATE_HZ:g} Hz. "
            "Set the amplifier to such a rate, or resample the file."
        )
    if channels > _MOST_CHANNELS or channels * rate_hz > _MOST_VALUES_PER_S:
        raise InputError(
            f"{channels} EEG channels at {rate_hz:g} Hz is too much: the limits are {_MOST_CHANNELS} channels and "
            f"{_MOST_VALUES_PER_S:,} values a second. Lower the rate, or list channels under `not_eeg` in [channels]."
        )


class Cleaner:
    """Cleans EEG of any chunking. A sample comes out at most `delay_samples` after it went in."""

    def __init__(
        self,
        labels: Iterable[str],
        rate_hz: float,
        settings: CleaningSettings | None = None,
        conditioning: ConditioningSettings | None = None,
        *,
        executor: Executor | None = None,
        denoiser: RunningDenoiser | None = None,
        finds_epileptic: bool = True,
    ) -> None:
        """Unless it `finds_epileptic`, that signal is zero. The clean one is the same."""
        self._labels, self._executor, self._finds_epileptic = list(labels), executor, finds_epileptic
        check_size(len(self._labels), rate_hz)
        self._settings = settings or CleaningSettings()
        self._denoiser = denoiser or built_in_denoiser(self._settings)
        self._framing = Framing(rate_hz, self._settings.delay == "low")
        self._is_built_in, self._separates = denoiser is None, "components" not in self._settings.without
        self._conditioner = Conditioner(len(self._labels), rate_hz, conditioning)
        self._redundant = set(redundant_rows(self._labels))
        self.reset()

    def reset(self) -> None:
        """Drop what is held and forget what was learned."""
        labels, framing = self._labels, self._framing
        self._conditioner.reset()
        self._tracker = ComponentTracker(labels, framing.rate_hz, framing.hop, self._settings, self._executor)
        self._denoiser.reset(labels, framing.rate_hz)
        self._pending = self._nothing = np.empty((len(labels), 0))
        self._waiting: deque[Floats] = deque()
        self._stamps_s = self._ecg = np.empty(0)  # Of the samples held. Both are empty until some come.
        self._expected: int | None = None
        self._emitted = 0
        self._looks_ahead = self._is_built_in and self._denoiser.delay_samples > 0
        self._epileptic = EpilepticSignal(labels, framing, self._settings, framing.hop * self._looks_ahead)
        self._roster, self._components = Roster(self._settings.components), self._tracker.components
        self._listed = self._components
        self.exclude(())

    @property
    def delay_samples(self) -> int:
        """With a low delay, the first eighth of a second after a start or a gap comes later than this."""
        return max(self._denoiser.delay_samples + self._framing.hop, self._framing.span)

    @property
    def components(self) -> Components:
        return self._components

    @property
    def deflated(self) -> Components:
        """The latest fit alone, without the epileptic sources that `components` lists first."""
        return self._tracker.components

    @property
    def missed_fits(self) -> int:
        return self._tracker.missed

    @property
    def failure(self) -> str:
        """Why EEG passes through uncleaned just now; empty when all is well."""
        return self._denoiser.failure

    @property
    def stages_off(self) -> dict[str, str]:
        """The artefacts that stay in with these electrodes and settings, and why."""
        return self._denoiser.stages_off | ({} if self._separates else {"components": _NO_COMPONENTS})

    @property
    def removed_energy(self) -> Counter[str]:
        """Since the start, in µV² × samples, by cause."""
        return self._denoiser.removed

    def hear(self, clusters: Sequence[SpikeTrain], *, is_seizing: bool) -> None:
        """What the detectors have found. It helps the epileptic signal to a rare spike, and through a seizure."""
        self._epileptic.clusters, self._epileptic.is_seizing = clusters, is_seizing

    def state(self) -> dict[str, Any]:
        """The known spike sources. All else is learned anew in seconds."""
        return {"spikes": self._epileptic.library.state()}

    def restore(self, state: Mapping[str, Any] | None, saved: Sequence[str] = ()) -> None:
        """`saved` are the state's channels, if others. Raises KeyError, TypeError or ValueError if it is damaged."""

        def on_ours(map_uv: list[float]) -> list[float]:
            by_label = dict(zip(saved, map_uv, strict=True))
            return [by_label.get(label, 0.0) for label in self._labels]

        spikes = [
            each | {"map_uv": on_ours(each["map_uv"])} if saved else each
            for each in dict(state or {}).get("spikes", ())
        ]
        self._epileptic.library.restore([each for each in spikes if any(each["map_uv"])])

    def exclude(self, rows: Iterable[int]) -> None:
        """Keep these channels out of every fit from now on. They come out conditioned only."""
        left_out = self._redundant.union(rows)
        self._rows = [row for row in range(len(self._labels)) if row not in left_out]

    def process(self, chunk: Chunk, ecg: Floats | None = None) -> list[Cleaned]:
        """What is ready: nothing or one stretch, and one more where the chunk follows a gap.

        `ecg` has an ECG lead's samples at the same times. It helps to find the heartbeat in the EEG.
        """
        check_shape(chunk.data, len(self._labels))
        if not (samples := chunk.samples):
            return []
        ready = self.flush() if chunk.start != self._expected else []
        if self._expected is None:
            self._emitted = chunk.start
        self._expected, held = chunk.start + samples, chunk.start - self._emitted
        if chunk.stamps_s is not None or self._stamps_s.size:
            self._stamps_s = _extended(self._stamps_s, held, chunk.stamps_s, samples)
        if ecg is not None or self._ecg.size:
            self._ecg = _extended(self._ecg, held - len(self._waiting) * self._framing.hop, ecg, samples)
        return ready + self._emit(self._step_through(self._conditioner.process(chunk.data)))

    def flush(self) -> list[Cleaned]:
        """All that is still held, as at the end of a recording. What was learned is kept."""
        if self._expected is None:
            return []
        parts = self._step_through(self._conditioner.flush())
        rest = np.hstack([*self._waiting, self._pending])
        if self._pending.size:
            self._denoiser.process(self._block(self._pending))
        clean = self._denoiser.flush()
        if rest.size:
            parts.append(self._three_ways(rest, clean))
            self._epileptic.finish(parts[-1][1], parts[-1][2])
        self._waiting.clear()
        self._pending, self._ecg, self._expected = self._nothing, self._ecg[:0], None
        return self._emit(parts)

    def _step_through(self, conditioned: Floats) -> list[Floats]:
        hop, parts = self._framing.hop, []
        data = np.concatenate([self._pending, conditioned], axis=1) if self._pending.size else conditioned
        whole = data.shape[1] - data.shape[1] % hop
        for first in range(0, whole, hop):
            block = np.ascontiguousarray(data[:, first : first + hop])
            if self._ecg.size or self._denoiser.ecg.size:
                self._denoiser.ecg, self._ecg = self._ecg[:hop], self._ecg[hop:]
            clean = self._denoiser.process(self._block(block))
            self._waiting.append(block)
            if clean.size:
                parts.append(self._three_ways(self._waiting.popleft(), clean))
            if self._separates:
                self._separate(parts[-1] if clean.size else None)
        self._pending = data[:, whole:] if whole < data.shape[1] else self._nothing
        return parts

    def _three_ways(self, conditioned: Floats, clean: Floats) -> Floats:
        """The conditioned and the clean signal, stacked on an epileptic one that is still zero."""
        signals = np.zeros((3, *conditioned.shape), np.float32)
        signals[0], signals[1] = conditioned, clean
        return signals

    def _block(self, data: Floats) -> Block:
        """The built-in denoiser spares all that one window cannot tell from a seizure."""
        return Block(data, self._rows, self._tracker.components if self._is_built_in else self._components)

    def _separate(self, signals: Floats | None) -> None:
        """After each block. `signals` are those that it has brought out."""
        tracker, epileptic = self._tracker, self._epileptic
        tracker.push(self._denoiser.repaired, self._rows)
        if signals is not None and self._finds_epileptic:
            ahead = self._denoiser.ahead if self._looks_ahead else signals[1, :, :0]
            epileptic.process(signals[1], ahead, self._rows, tracker.components, signals[2])
        if self._listed is not tracker.components:
            self._listed = fit = tracker.components
            self._components = self._roster.components(fit, epileptic.found, has_steady=epileptic.has_steady)

    def _emit(self, parts: list[Floats]) -> list[Cleaned]:
        if not parts:
            return []
        signals = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)
        start, samples = self._emitted, signals.shape[2]
        self._emitted, known = start + samples, None
        if self._stamps_s.size:
            stamps_s, self._stamps_s = self._stamps_s[:samples], self._stamps_s[samples:]
            known = None if math.isnan(stamps_s[0]) else stamps_s
        return [
            Cleaned(Chunk(signals[0], start, known), Chunk(signals[1], start, known), Chunk(signals[2], start, known))
        ]
