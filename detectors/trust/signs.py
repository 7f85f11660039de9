"""The signs that a channel's second of clean EEG is not the brain's. Size alone is none, as seizures are large too."""

import functools
import math
from collections.abc import Sequence
from itertools import compress
from statistics import median

import numpy as np
from scipy import fft

from ...algorithms import Flags, Floats, Integers, kernel, step
from ...algorithms.linalg import autocorrelations, repetition
from ...events import Distrust
from ...stream import redundant_rows
from ...stream.cleaning import LARGEST_UV, is_missing
from ..protocol import Second
from ..scalp import Scalp

_FAST_HZ, _MUSCLE_HZ, _SWAY_HZ = 20.0, 45.0, 1.2
_EDGE_S = 0.1
# Muscle, as RMS: how much there was, how much fast activity is left, and the least shares of one in another.
_MUSCLE_UV, _LEFT_UV, _MUSCLE_OF_LEFT, _LEFT_OF_SLOW = 8.0, 4.0, 0.7, 0.1
# The other sizes are from peak to trough.
_REMOVED_UV, _REMOVED_OF_LEFT = 500.0, 0.7
_LARGE_UV, _SWAYING_UV, _HUGE_UV, _IMPOSSIBLE_UV = 300.0, 600.0, 1500.0, 6000.0
# A wave that is not so many times the median channel's must be so many times larger to sway or be huge.
_STANDS_OUT = 2.5
_JAGGED_SHARE, _SWAY_SHARE, _FIELD_SHARE, _FEWEST_FOR_FIELD = 0.25, 0.6, 0.3, 8
_RHYTHM, _LONGEST_PERIOD_S, _CONTEXT_S = 0.45, 1.2, 3
_MISSING_SHARE = 0.05


@kernel
def _survey(signals: Floats, taper: Floats, spans_uv: Floats) -> None:
    """Each row's size from peak to trough. The rows are then centred and tapered, for their spectra."""
    for row in range(len(signals)):
        own, total = signals[row], np.float32(0)
        low = high = own[0]
        for at in range(own.size):
            low, high, total = own[at] if own[at] < low else low, own[at] if own[at] > high else high, total + own[at]
        spans_uv[row], mean = high - low, np.float32(total / own.size)
        for at in range(own.size):
            own[at] = (own[at] - mean) * taper[at]


@step
def _rms_uv(parts: Floats, samples: int) -> float:
    total = np.float32(0)
    for at in range(parts.size):
        total += parts[at] * parts[at]
    return math.sqrt(2 * total) / samples


@kernel
def _find_leftovers(spectra: Floats, samples: int, edges: Integers, spans_uv: Floats, found: Flags) -> None:
    """Which channels have a residue, and which have muscle. The rows of what was removed follow the clean ones."""
    channels, fast, beyond = found.shape[1], edges[0], edges[1]
    for row in range(channels):
        # Whatever takes away millivolts errs by as much as the EEG is large.
        removed_uv = spans_uv[channels + row]
        found[0, row] = removed_uv > _REMOVED_UV and removed_uv > _REMOVED_OF_LEFT * spans_uv[row]
        # Fast activity counts only beside signs of muscle: that much was removed, or that it reaches beyond EEG.
        slow_uv, left_uv = _rms_uv(spectra[row, :fast], samples), _rms_uv(spectra[row, fast:], samples)
        taken_uv, beyond_uv = _rms_uv(spectra[channels + row, fast:], samples), _rms_uv(spectra[row, beyond:], samples)
        muscle_uv = math.sqrt(taken_uv * taken_uv + beyond_uv * beyond_uv)
        was_there = muscle_uv > _MUSCLE_UV and muscle_uv > _MUSCLE_OF_LEFT * left_uv
        found[1, row] = was_there and left_uv > _LEFT_UV and left_uv > _LEFT_OF_SLOW * slow_uv


@functools.cache
def _bands(samples: int, rate_hz: float) -> Floats:
    """Which of so many cosines make a wave jagged, and which make it sway."""
    hz = np.fft.rfftfreq(2 * samples, 1 / rate_hz)[:samples]
    return np.array([[hz >= _MUSCLE_HZ], [hz <= _SWAY_HZ]], np.float32)


class Signs:
    """One recording's seconds, in order."""

    def __init__(self, labels: Sequence[str], rate_hz: float) -> None:
        self._rate_hz, self._neighbours = rate_hz, [np.flatnonzero(each).tolist() for each in Scalp(labels).neighbours]
        self._repeats, self._all = list(redundant_rows(list(labels))), frozenset(range(len(labels)))
        self._recent: list[Floats] = []
        self._taper, self._edges = np.empty(0, np.float32), np.zeros(2, np.intp)

    def of(self, second: Second) -> dict[Distrust, set[int]]:
        """The channels to distrust, each for one reason."""
        clean = second.clean
        self._recent = [clean] if second.is_fresh else [*self._recent[1 - _CONTEXT_S :], clean]
        faulty = set(self._all)
        if second.rows:  # A channel that repeats another is never read, and none the worse for that.
            faulty.difference_update(second.rows, self._repeats)
        if not np.abs(second.raw).max() <= LARGEST_UV:
            faulty.update(np.flatnonzero(is_missing(second.raw).mean(axis=1) > _MISSING_SHARE).tolist())
        sizes_uv, residue, muscle = self._leftovers(clean, second.conditioned)
        artefact = self._artefacts(sizes_uv, faulty) if max(sizes_uv) > _LARGE_UV else set[int]()
        residue -= faulty | artefact
        muscle -= faulty | artefact | residue
        return {"electrode": faulty, "artefact": artefact, "residue": residue, "muscle": muscle}

    def _leftovers(self, clean: Floats, conditioned: Floats) -> tuple[list[float], set[int], set[int]]:
        """Each channel's size, those with a residue, and those with muscle."""
        channels, samples = clean.shape
        if self._taper.size != samples:
            edges = np.minimum(np.arange(samples), np.arange(samples)[::-1]) / (_EDGE_S * self._rate_hz)
            self._taper = (np.sin(np.pi / 2 * np.minimum(1, edges)) ** 2).astype(np.float32)
            self._edges = 2 * np.searchsorted(np.fft.rfftfreq(samples, 1 / self._rate_hz), (_FAST_HZ, _MUSCLE_HZ))
        both, spans_uv = np.empty((2 * channels, samples), np.float32), np.empty(2 * channels)
        both[:channels], both[channels:], found = clean, conditioned - clean, np.empty((2, channels), bool)
        _survey(both, self._taper, spans_uv)
        _find_leftovers(np.asarray(fft.rfft(both)).view(np.float32), samples, self._edges, spans_uv, found)
        residue, muscle = (set(compress(range(channels), flags)) for flags in found.tolist())
        return spans_uv[:channels].tolist(), residue, muscle

    def _artefacts(self, sizes_uv: list[float], faulty: set[int]) -> set[int]:
        """Large waves that are jagged, or that have no rhythm and are unlike the brain's in a further way."""
        good = [row for row in range(len(sizes_uv)) if row not in faulty]
        found = {row for row in good if sizes_uv[row] > _IMPOSSIBLE_UV}
        if not (rows := [row for row in good if sizes_uv[row] > _LARGE_UV and row not in found]):
            return found
        waves = np.concatenate([each.take(rows, axis=0) for each in self._recent], axis=1, dtype=np.float32)
        irregular, usual_uv = list[int](), median(sizes_uv[row] for row in good)
        for row, fast_uv, sway_uv, is_rhythmic in zip(
            rows, *self._parts_uv(waves), self._are_rhythmic(waves), strict=True
        ):
            size_uv = sizes_uv[row]
            if fast_uv > _JAGGED_SHARE * size_uv:
                found.add(row)
            elif not is_rhythmic:
                irregular.append(row)
                most_uv = _SWAYING_UV if sway_uv > _SWAY_SHARE * size_uv else _HUGE_UV
                most_uv *= 1 if size_uv > _STANDS_OUT * usual_uv else _STANDS_OUT
                if size_uv > most_uv or not self._has_field(row, faulty):
                    found.add(row)
        # A jolt that throws several electrodes far shakes the others too.
        jolt_uv = sorted(sizes_uv[row] for row in found)[-2] if len(found) > 1 else 0.0
        return found | {row for row in irregular if jolt_uv > _STANDS_OUT * sizes_uv[row]}

    def _parts_uv(self, waves: Floats) -> list[list[float]]:
        """The last second's size of each wave's fastest part, and of its slowest. Cosines leave no step at the end."""
        parts = np.asarray(fft.idct(np.asarray(fft.dct(waves)) * _bands(waves.shape[1], self._rate_hz)))
        last = parts[..., -self._recent[-1].shape[1] :]
        return (last.max(axis=2) - last.min(axis=2)).tolist()

    def _has_field(self, row: int, faulty: set[int]) -> bool:
        """Whether a neighbour shows the same wave; true where there are too few to tell."""
        clean, near = self._recent[-1], [each for each in self._neighbours[row] if each not in faulty]
        if len(clean) < _FEWEST_FOR_FIELD or not near:
            return True
        own = clean[row].astype(float)
        own -= own.sum() / own.size
        return max(map(abs, clean.take(near, axis=0).dot(own).tolist())) > _FIELD_SHARE * float(own.dot(own))

    def _are_rhythmic(self, waves: Floats) -> list[bool]:
        """Whether the last seconds, or the last alone, come again after one period."""
        longest, parts = round(_LONGEST_PERIOD_S * self._rate_hz), (waves, waves[:, -self._recent[-1].shape[1] :])
        whole, last = (repetition(autocorrelations(each, min(each.shape[1] // 2, longest))) for each in parts)
        return (np.maximum(whole, last) > _RHYTHM).tolist()
