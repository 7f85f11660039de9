"""The heartbeat: a mean beat is subtracted at each R wave, so what is not in step with the heart stays whole."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..jit import stage_step, view_step
from ..state import Numbers, numbers
from .framing import Framing
from .heart_beats import Beats, Listener, listen_for_beats
from .heart_field import HeartField
from .heart_template import QRS_S, Template
from .tape import Tape, last_of

_LOWEST_RATE_HZ = 100.0
_SURELY_ABSENT = 3.0  # standard deviations
_KEPT_S = 10.5
_MOST_REFUSALS = 4
_NEVER = -(2**62)


class Heartbeat(NamedTuple):
    """`kept` is a ring of the probes' samples. `owed` is a ring of the estimate, channels × samples, to `at.ends`."""

    listener: Listener
    probes: Integers
    kept: Floats
    owed: Floats
    at: Numbers


@stage_step
def hear_heart(heart: Heartbeat, recent: Tape, rows: Integers, ecg: Floats) -> bool:
    """Once a hop. `ecg` has a lead's newest hop, or is empty. True if `HeartFilter.update` has work to do."""
    has_work, kept, at = listen_for_beats(heart.listener, recent, rows, ecg), heart.kept, heart.listener.at
    for index in range(heart.probes.size):
        newest, place = last_of(recent, int(rows[heart.probes[index]]), at.hop), (at.now - at.hop) % len(kept)
        for value in newest:
            kept[place, index], place = value, (place + 1 if place + 1 < len(kept) else 0)
    if has_heartbeat(heart):
        for row in range(rows.size):
            past = heartbeat_of(heart, row, heart.at.hops_kept)
            for index in range(past.size):
                past[index] = 0
    return has_work


@stage_step
def has_heartbeat(heart: Heartbeat) -> bool:
    """Whether any of the estimate is not zero."""
    return heart.listener.at.now - (heart.at.hops_kept + 1) * heart.listener.at.hop < heart.at.ends


@view_step
def heartbeat_of(heart: Heartbeat, row: int, hops_ago: int) -> Floats:
    """A channel's estimate in one hop, of which the newest is 0 hops ago."""
    at = heart.listener.at
    first = (at.now - (hops_ago + 1) * at.hop) % heart.owed.shape[1]
    return heart.owed[row, first : first + at.hop]


def _between(samples: Floats, share: float) -> Floats:
    """Cubic interpolation, that share of the way from each row to the next. The first and the last two are lost."""
    rest = 1 - share
    outer = -0.5 * share * rest * (rest * samples[:-3] + share * samples[3:])
    first, second = rest * (1 + share - 1.5 * share**2), share * (1 + rest - 1.5 * rest**2)
    return outer + first * samples[1:-2] + second * samples[2:-1]


def _stretch(ring: Floats, start: float, size: int) -> Floats:
    first = math.floor(start)
    return _between(ring.take(np.arange(first - 1, first + size + 2), axis=0, mode="wrap"), start - first)


class HeartFilter:
    """A beat is known some 110 ms after it begins, so a low delay is too short. `history` is whole hops."""

    def __init__(self, labels: Sequence[str], framing: Framing, history: int) -> None:
        self._field, self._hop, self._rate_hz = HeartField(labels), framing.hop, framing.rate_hz
        self.usable = framing.rate_hz >= _LOWEST_RATE_HZ and framing.span == framing.size
        self.needs_lead = not self._field.usable
        self._beats, self._template = Beats(len(labels), self._field, framing), Template(self._field, framing.rate_hz)
        self._ring = np.zeros((round(_KEPT_S * framing.rate_hz), self._field.probes.size), np.float32)
        hops_kept, hops_ahead = history // self._hop, self._template.size // self._hop + 3
        self._history, self._owed = history, np.zeros((len(labels), (hops_kept + hops_ahead) * self._hop), np.float32)
        at = numbers(hops_kept=hops_kept, ends=_NEVER)
        self.heartbeat = Heartbeat(self._beats.listener, self._field.probes, self._ring, self._owed, at)
        self._beat: Floats | None = None
        self._unlearned: float | None = None
        self._refusals, self._weights, self._deviations = 0, np.zeros(self._field.probes.size), 0.0

    def update(self, has_lead: bool) -> None:
        """Look for a beat, learn from the last one, and add the new one to the estimate."""
        was_found, found = self._beats.is_found, self._beats.update(has_lead)
        if not found:
            return
        if not was_found:
            self._template, self._beat = Template(self._field, self._rate_hz), None
            self._unlearned, self._refusals = None, 0
        for time, _ in found:
            self._learn(time)
        if self._template.beats and (not was_found or self._is_fit_due):
            self._refit()
        self._place(*found[-1])

    def resume(self, samples: int) -> Floats:
        """After a gap. Returns the estimate of the last `samples` before it. The mean beat is kept."""
        self._beats.resume()
        last = self._owed.take(np.arange(-samples, 0) + self._beats.now, axis=1, mode="wrap")
        self._owed[:], self._unlearned, self.heartbeat.at["ends"] = 0, None, _NEVER
        return last

    @property
    def _is_fit_due(self) -> bool:
        """The more beats the mean holds, the less one more changes it."""
        beats = self._template.beats
        return beats % (1 if beats < 8 else 4 if beats < 24 else 8) == 0

    def _learn(self, time: float) -> None:
        """Learn from the beat before this one, which is now whole."""
        last, self._unlearned, beats, template = self._unlearned, time, self._beats, self._template
        reach = round(QRS_S * self._rate_hz / beats.stride)
        if last is None or beats.now - last > (len(beats.sharp) - reach - 2) * beats.stride - self._hop:
            return
        size, moment = min(int(time - last), template.size), last / beats.stride
        after = np.arange(2 * reach, (size - template.before) // beats.stride) + round(moment)
        between = beats.sharp.take(after, axis=0, mode="wrap").take(self._field.probes, axis=1)
        epoch = _stretch(self._ring, last - template.before, size)
        template.add(epoch, _stretch(beats.sharp, moment - reach, 2 * reach + 1), between)

    def _refit(self) -> None:
        beat, weights, deviations = self._template.fit(self._beats.by_lead)
        self._weights, self._deviations = weights, deviations
        self._beat = None if beat is None else np.pad(beat, ((2, 2), (0, 0))).astype(np.float32)
        if self._beats.by_lead:
            return
        self._beats.aim(weights)
        self._refusals = self._refusals + 1 if beat is None else 0
        if self._refusals > _MOST_REFUSALS:
            self._beats.lose()

    def _place(self, time: float, height: float) -> None:
        if self._beat is None or (self._beats.by_lead and self._is_absent(time)):
            return
        start = time - self._template.before
        # Breathing changes each beat's size a little, and noise changes its measured height as much again.
        gain = 1.0 if self._beats.by_lead else min(1.2, 0.5 + 0.5 * height)
        beat = gain * _between(self._beat[1:], math.ceil(start) - start)
        first, size = math.ceil(start), self._owed.shape[1]
        if first >= self._beats.now - self._history:
            head, tail = beat[: size - first % size], beat[size - first % size :]
            self._owed[:, first % size : first % size + len(head)] += head.T
            self._owed[:, : len(tail)] += tail.T
            self.heartbeat.at["ends"] = max(self.heartbeat.at["ends"], first + len(beat))

    def _is_absent(self, time: float) -> bool:
        """Whether the EEG clearly lacks what the lead took for a beat. To subtract one would invent a spike."""
        sharp = self._beats.sharp
        height = float(self._weights.dot(sharp[round(time / self._beats.stride) % len(sharp), self._field.probes]))
        return height < 0.5 and (1 - height) * self._deviations > _SURELY_ABSENT
