"""From an amplifier's time stamps to a count of samples: which jumps are lost EEG, and which a faulty clock."""

import itertools
import math
import operator
from collections import deque
from typing import NamedTuple

import numpy as np

from ...algorithms import Floats
from ..chunk import Chunk

_FIRST_JITTER_S = 0.01
_JITTER_MEMORY_S = 20.0
# Stamps may fall behind the stated rate by this share without any sample counting as lost.
_DRIFT = 0.05
# A jump is a loss only if the samples after it stay late. A burst catches up.
_HOLD_S = 0.5
_LONGEST_HOLD_S = 5.0
_MOST_STEPS_IN_HOLD = 3
# Stamps this near the time of arrival are on the LSL clock.
_PLAUSIBLE_LAG_S = 0.5
_PLAUSIBLE_FIRST_LAG_S = 10.0
_LEAP_SLACK_S, _PROMPTER_S = 0.25, 1.0
_RATE_SPANS = 5
_TICKS_A_SECOND = (1e3, 1e6, 1e9)
# Stamps are left as they came until they have drifted this far, and are then eased back at this rate.
_TOLERATED_DRIFT_S, _SLEW, _LAG_WINDOW_S = 0.05, 5e-4, 30.0


class _Lateness(NamedTuple):
    """Of a chunk's stamps against the count of samples, in seconds."""

    least: float
    most: float
    last: float


class Timeline:
    """Numbers the samples of one connection from `start`, skipping the numbers of those that were lost.

    Stamps come out on the local LSL clock: as they came if they were on it, else shifted onto it.
    `speed` is how many times real time the sender means to run.
    """

    def __init__(self, rate_hz: float, start: int = 0, speed: float = 1.0) -> None:
        self._rate_hz, self._speed = rate_hz, speed
        self.next_sample = start
        self.clock_steps = 0
        self._origin_s: float | None = None  # the stamp of sample 0, from the promptest samples lately
        self._shift_s = 0.0
        self._jitter_s = _FIRST_JITTER_S
        self._lead_s = 0.0  # how far the stamps lead the sender's pace by our clock, at most, lately
        self._held: list[tuple[Floats, Floats]] = []
        self._held_since_s = 0.0
        self._span = (0.0, 0)
        self._rates_hz: deque[float] = deque(maxlen=_RATE_SPANS)
        self._wrong_rate_hz: float | None = None
        self._least_lag_s, self._lag_span_s, self._slew = math.inf, 0.0, 0.0
        self._usual_lag_s: float | None = None
        self._ticks_a_second: float | None = None
        self._dated: tuple[int, float] | None = None  # the last sample given out, and its stamp

    @property
    def wrong_rate_hz(self) -> float | None:
        """The rate that the stamps show, if it has been far from the stated one for several seconds."""
        return self._wrong_rate_hz

    @property
    def last_stamp_s(self) -> float:
        return self._dated[1] if self._dated else -math.inf

    @property
    def _tolerance_s(self) -> float:
        return max(0.6 / self._rate_hz + 0.001, 2 * self._jitter_s)

    def _judge_rate(self) -> float | None:
        if len(self._rates_hz) < _RATE_SPANS:
            return None
        rates = sorted(self._rates_hz)
        is_wrong = rates[-2] < 0.9 * self._rate_hz or rates[0] > 1.1 * self._rate_hz
        return rates[_RATE_SPANS // 2] if is_wrong else None

    def push(self, data: Floats, stamps_s: Floats, arrival_s: float) -> list[Chunk]:
        """`data` is channels × samples, and arrived at `arrival_s` on the local LSL clock."""
        stamps_s = self._in_seconds(stamps_s)
        listed_s = stamps_s.tolist()  # For a frame's few stamps, Python is quicker than NumPy.
        if not (all(map(math.isfinite, listed_s)) and any(listed_s)):
            stamps_s = arrival_s - np.arange(len(stamps_s))[::-1] / self._rate_hz - self._shift_s
            listed_s = stamps_s.tolist()
        if self._origin_s is None:
            last_s = listed_s[0] + (len(stamps_s) - 1) / self._rate_hz
            lag_s = arrival_s - last_s
            self._shift_s = lag_s if abs(lag_s) > _PLAUSIBLE_FIRST_LAG_S else 0.0
            self._origin_s = float(stamps_s[0]) - self.next_sample / self._rate_hz
            self._lead_s = last_s - self._speed * arrival_s
            self._span = (float(stamps_s[-1]), -len(stamps_s))
        self._measure_rate(listed_s[-1], len(listed_s))
        if not self._held:
            late_s = self._lateness_span_s(listed_s)
            if max(-late_s.least, late_s.most) < min(
                self._tolerance_s, _PLAUSIBLE_LAG_S
            ):  # The usual case: nothing to settle.
                return [self._release(data, stamps_s, late_s, arrival_s)]
            self._held_since_s = arrival_s
        self._held.append((data, stamps_s))
        return self._settle(arrival_s, finally_=False)

    def idle(self, now_s: float) -> list[Chunk]:
        """Call when nothing came, so that held samples do not wait for ever. `math.inf` releases them at once."""
        if self._held and now_s - self._held_since_s > 2 * _HOLD_S:
            return self._settle(min(now_s, self._held_since_s + 2 * _HOLD_S), finally_=True)
        return []

    def _in_seconds(self, stamps: Floats) -> Floats:
        """Some senders stamp in milliseconds or less. The first few samples that come together show it."""
        if self._ticks_a_second is None and len(stamps) >= 4 and np.isfinite(stamps).all():
            steps = np.diff(stamps)
            ticks = steps.mean() * self._rate_hz if steps.max() <= steps.sum() / 2 else 1.0
            self._ticks_a_second = next((each for each in _TICKS_A_SECOND if 0.5 < ticks / each < 2), 1.0)
        return stamps if self._ticks_a_second in (None, 1.0) else stamps / self._ticks_a_second

    def _believable(self, stamps_s: Floats, arrival_s: float) -> Floats:
        """Stamps that outrun both our clock and the count of samples would date events in the future."""
        count, last = len(stamps_s), self.next_sample + len(stamps_s) - 1
        sample, stamp_s = self._dated or (self.next_sample, min(stamps_s[0], arrival_s + _PLAUSIBLE_FIRST_LAG_S))
        latest_s = max(arrival_s, stamp_s + (last - sample) / self._rate_hz)
        is_wild = stamps_s.item(-1) > latest_s + 2 * _PLAUSIBLE_LAG_S
        if self._wrong_rate_hz is not None:
            is_wild |= not -_PLAUSIBLE_LAG_S < arrival_s - stamps_s[-1] < _PLAUSIBLE_FIRST_LAG_S
        if is_wild and self._speed == 1:
            stamps_s = arrival_s - np.arange(count)[::-1] / self._rate_hz
        self._dated = last, stamps_s.item(-1)
        return stamps_s

    def _measure_rate(self, stamp_s: float, samples: int) -> None:
        since_s, count = self._span[0], self._span[1] + samples
        if stamp_s - since_s >= 1 or count >= 4 * self._rate_hz:
            if stamp_s > since_s:
                self._rates_hz.append(count / (stamp_s - since_s))
                self._wrong_rate_hz = self._judge_rate()
            since_s, count = stamp_s, 0
        self._span = (since_s, count)

    def _settle(self, arrival_s: float, *, finally_: bool) -> list[Chunk]:
        data = np.concatenate([part for part, _ in self._held], axis=1)
        stamps_s = np.concatenate([part for _, part in self._held])
        chunks = []
        while stamps_s.size:
            count = self._ready(stamps_s, arrival_s, finally_)
            if not count:
                break
            late_s = self._lateness_span_s(stamps_s[:count].tolist())
            chunks.append(self._release(data[:, :count], stamps_s[:count], late_s, arrival_s))
            data, stamps_s = data[:, count:], stamps_s[count:]
        self._held = [(data, stamps_s)] if stamps_s.size else []
        return chunks

    def _lateness_s(self, stamps_s: Floats) -> Floats:
        assert self._origin_s is not None
        return stamps_s - self._origin_s - (self.next_sample + np.arange(len(stamps_s))) / self._rate_hz

    def _lateness_span_s(self, stamps_s: list[float]) -> _Lateness:
        assert self._origin_s is not None
        due_s = itertools.count(0.0, 1 / self._rate_hz)
        origins_s, first_s = [*map(operator.sub, stamps_s, due_s)], self._origin_s + self.next_sample / self._rate_hz
        return _Lateness(min(origins_s) - first_s, max(origins_s) - first_s, origins_s[-1] - first_s)

    def _ready(self, stamps_s: Floats, arrival_s: float, finally_: bool) -> int:
        """How many of these samples can go out unbroken, after accounting for any jump just before the first."""
        tolerance_s, late_s = self._tolerance_s, self._lateness_s(stamps_s)
        back = np.flatnonzero(np.diff(late_s, prepend=0.0) < -max(tolerance_s, 2 * _PLAUSIBLE_LAG_S))
        if back.size and back[0] == 0:
            self._step_clock(float(late_s[0]), stamps_s, arrival_s)
            return self._ready(stamps_s, arrival_s, finally_)
        if back.size:
            late_s, finally_ = late_s[: back[0]], True
        lasting_s = np.minimum.accumulate(late_s[::-1])[::-1]
        if lasting_s[-1] <= tolerance_s or self.wrong_rate_hz is not None:
            return len(late_s)
        if lasting_s[0] <= tolerance_s:
            return int(np.argmax(lasting_s > tolerance_s))
        hold = max(2, round(_HOLD_S * self._rate_hz))
        regained_s = late_s[: max(1, len(late_s) // 4)].min() - late_s[len(late_s) // 2 :].min()
        catching_up = regained_s > 0.2 * len(late_s) / self._rate_hz
        if not finally_ and (len(late_s) < hold or (catching_up and len(late_s) < _LONGEST_HOLD_S * self._rate_hz)):
            return 0
        steps = np.flatnonzero(np.diff(lasting_s) > tolerance_s) + 1
        creeping = not steps.size and lasting_s[:hold][-1] > 2 * lasting_s[0]
        if creeping or (steps < hold).sum() >= _MOST_STEPS_IN_HOLD:  # Not losses, but a slower rate.
            self._move_origin(float(lasting_s[-1]))
            return len(late_s)
        self._jump_ahead(float(lasting_s[0]), stamps_s[: len(late_s)], arrival_s)
        return int(steps[0]) if steps.size else len(late_s)

    def _jump_ahead(self, jump_s: float, stamps_s: Floats, arrival_s: float) -> None:
        """Only time that really passed can have been lost. The rest of a jump is the clock's."""
        leap_s = min(jump_s, stamps_s[-1] - self._speed * arrival_s - self._lead_s)
        # After a true loss, stamps that are merely prompter than before, and not ahead of our clock, made no leap.
        lag_s = arrival_s - stamps_s[-1] - self._shift_s
        is_prompter = self._speed == 1 and leap_s < min(_PROMPTER_S, jump_s - _HOLD_S) and lag_s > -_LEAP_SLACK_S
        if leap_s > _LEAP_SLACK_S * self._speed and not is_prompter:
            leap_s = jump_s if jump_s - leap_s < 2 * _LEAP_SLACK_S * self._speed else leap_s
            self._step_clock(leap_s, stamps_s, arrival_s)
            jump_s -= leap_s
        self.next_sample += round(jump_s * self._rate_hz)

    def _step_clock(self, step_s: float, stamps_s: Floats, arrival_s: float) -> None:
        self.clock_steps += 1
        self._move_origin(step_s)
        self._lead_s += step_s
        self._shift_s = 0.0 if abs(arrival_s - stamps_s[-1]) < _PLAUSIBLE_LAG_S else self._shift_s - step_s

    def _follow_drift(self, lag_s: float, span_s: float) -> None:
        """A sender that counts its stamps drifts from our clock. The promptest arrivals show by how much."""
        self._least_lag_s, self._lag_span_s = min(self._least_lag_s, lag_s - self._shift_s), self._lag_span_s + span_s
        if self._lag_span_s >= _LAG_WINDOW_S:
            self._usual_lag_s = self._least_lag_s if self._usual_lag_s is None else self._usual_lag_s
            error_s = self._least_lag_s - self._usual_lag_s
            self._slew = math.copysign(_SLEW, error_s) if abs(error_s) > _TOLERATED_DRIFT_S else 0.0
            self._least_lag_s, self._lag_span_s = math.inf, 0.0
        self._shift_s += self._slew * span_s

    def _move_origin(self, by_s: float) -> None:
        self._origin_s = (self._origin_s or 0.0) + by_s

    def _release(self, data: Floats, stamps_s: Floats, late_s: _Lateness, arrival_s: float) -> Chunk:
        span_s, last_s = len(stamps_s) / self._rate_hz, stamps_s.item(-1)
        if self._wrong_rate_hz is None:
            self._jitter_s = max(self._jitter_s * math.exp(-span_s / _JITTER_MEMORY_S), late_s.most - _DRIFT * span_s)
            self._move_origin(min(late_s.least, _DRIFT * span_s))
        else:
            self._jitter_s = _FIRST_JITTER_S
            self._move_origin(late_s.last)
        self._lead_s = max(self._lead_s - _DRIFT * span_s, last_s - self._speed * arrival_s)
        if self._speed == 1:
            self._follow_drift(arrival_s - last_s, span_s)
        stamps_s = self._believable(stamps_s + self._shift_s if self._shift_s else stamps_s, arrival_s)
        self.next_sample += len(stamps_s)
        return Chunk(data, self.next_sample - len(stamps_s), stamps_s)
