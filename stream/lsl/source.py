"""An amplifier's LSL stream, found by name and followed through its absences."""

import contextlib
import math
import random
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ...algorithms import InputError
from ...algorithms.artefacts import Framing
from ..channels import ChannelSettings, Layout
from ..chunk import Chunk
from ..cleaning import check_size
from ..settings import SourceSettings
from .choice import Choice
from .description import described_channels, layout_of
from .identity import Identity
from .line import ANSWER_S, SILENT_S, Line
from .samples import Puller
from .sieve import Sieve
from .streams import LOOK_S, Advert, Look, look_around, lsl, steady_clock
from .timeline import Timeline

_PULL_S, _PROMPT_S = 0.1, 0.005
# Each of the amplifier's chunks would wake a pull that waits. So the thread sleeps until this long after the frame's
# last sample is due. Stamps that run ahead of the clock tell nothing, and it then sleeps this share of the frame.
_LINK_S, _SLEPT = 0.002, 0.8
_CORRECTION_S = 1.0
_SAME_CLOCK_S = 0.01
_INLET_BUFFER_S = 120


@dataclass(frozen=True)
class Connected:
    """The chunks that follow are numbered from 0, and have this layout. It comes again if they show other EEG."""

    identity: Identity
    layout: Layout
    speed: float = 1.0


@dataclass(slots=True)
class Received:
    chunk: Chunk
    wrong_rate_hz: float | None = None
    clock_steps: int = 0


@dataclass(frozen=True)
class Absent:
    """There is no connection. `refused` means that a stream is there but will not do, so waiting may not help."""

    reason: str
    refused: bool = False


News = Connected | Received | Absent


@dataclass(frozen=True)
class _Opened:
    advert: Advert
    line: Line
    connected: Connected
    sieve: Sieve
    shares_clock: bool


class LslSource:
    """`run` blocks, so give it a thread. It tells `deliver` all that happens, until `stop`.

    The bed tells `choice` whose amplifier is whose. While another than the patient's own is read, the own one is
    looked for, and takes over as soon as it sends. While it sets `is_prompt`, samples are passed on as they come.
    """

    def __init__(
        self,
        settings: SourceSettings,
        channels: ChannelSettings,
        deliver: Callable[[News], None],
        low_delay: bool = False,
    ) -> None:
        self._name, self._channels, self._deliver, self._low_delay = settings.name or None, channels, deliver, low_delay
        self._stopping, self.choice = threading.Event(), Choice(settings, channels)
        self.is_prompt = False
        self._following: _Opened | None = None
        self._returned: _Opened | None = None
        self._last_sieve: Sieve | None = None
        self._heard_s, self._clock_offset_s = -math.inf, 0.0

    def stop(self) -> None:
        self._stopping.set()

    def run(self, first_look: Look | None = None) -> None:
        """A `first_look` that has just seen the amplifier saves the time of another."""
        while not self._stopping.is_set():
            try:
                adverts, first_look = first_look.adverts() if first_look and first_look.is_fresh else [], None
                if opened := self._returned:
                    self._returned = None
                    self._follow(opened, [])
                elif advert := self.choice.among(adverts) or self.choice.among(adverts := look_around()):
                    self.choice.saw(adverts)
                    self._follow(self._open(advert), adverts)
                else:
                    self._deliver(Absent(self.choice.none_among(adverts)))
            except InputError as error:
                self._deliver(Absent(str(error), refused=True))
                self._stopping.wait(1)
            except _link_errors():
                self._deliver(Absent("The connection to the amplifier broke. Waiting for it to come back."))

    def _open(self, advert: Advert) -> _Opened:
        # Stamps come untouched: a step in liblsl's clock correction would pass for a gap.
        line = Line(advert, _INLET_BUFFER_S)
        try:
            info = line.inlet.info(ANSWER_S)
            sieve = Sieve(partial(layout_of, info, self._channels), self._last_sieve)
            check_size(len(sieve.layout.eeg_rows), sieve.layout.rate_hz)
            identity = Identity.of(advert, tuple(each.label for each in described_channels(info)))
            shares_clock = _shares_our_clock(advert)
            if not shares_clock:
                line.inlet.time_correction(ANSWER_S)  # Only the first takes time.
            line.open()
        except BaseException:
            line.close()
            raise
        return _Opened(advert, line, Connected(identity, sieve.layout, _stated_speed(info)), sieve, shares_clock)

    def _follow(self, opened: _Opened, beside: list[Advert]) -> None:
        line, connected = opened.line, opened.connected
        try:
            self._clock_offset_s = 0.0 if opened.shares_clock else _clock_offset_s(line.inlet, ANSWER_S)
            self._following, self._heard_s, self._last_sieve = opened, -math.inf, opened.sieve
            self._deliver(connected)
            threading.Thread(target=self._watch_others, args=(opened, beside), daemon=True).start()
            self._pull(opened, Timeline(connected.layout.rate_hz, speed=connected.speed))
        finally:
            self._following = None
            line.close()

    def _watch_others(self, opened: _Opened, beside: list[Advert]) -> None:
        """`beside` are the streams that were there when this one was chosen."""
        # A look wakes every outlet in reach, so beds that started together must not look together.
        identity, due_s = opened.connected.identity, lsl().local_clock() + random.uniform(5, 20)
        while not self._stopping.wait(_PULL_S if beside else LOOK_S) and self._following is opened:
            if not self.choice.is_own(identity):
                beside = []
                self._await_own(opened)
            elif self._is_sending(opened) and (beside or lsl().local_clock() > due_s):
                if not beside:
                    beside, due_s = look_around(name=self._name), lsl().local_clock() + random.uniform(30, 90)
                if any(each.uid == identity.uid for each in beside) and self._is_sending(opened):
                    self.choice.saw_beside(identity, beside)
                beside = []

    def _is_sending(self, opened: _Opened) -> bool:
        return self._following is opened and lsl().local_clock() - self._heard_s < 0.5

    def _await_own(self, doubted: _Opened) -> None:
        """Hand over the patient's own amplifier, with its first samples still waiting, if it is back and sends."""
        with contextlib.suppress(InputError, *_link_errors()):
            self.choice.saw(adverts := look_around(name=self._name))
            others = [each for each in adverts if each.uid != doubted.advert.uid]
            if advert := self.choice.among(list(filter(self.choice.may_be_own, others))):
                opened, until_s = self._open(advert), lsl().local_clock() + SILENT_S
                while lsl().local_clock() < until_s and self.choice.is_own(opened.connected.identity):
                    if self._stopping.wait(_PULL_S) or self._following is not doubted:
                        break
                    if opened.line.inlet.samples_available():
                        self._returned = opened
                        return
                opened.line.close()

    def _is_replaced(self, opened: _Opened) -> bool:
        """Whether a silent stream has a successor. A rival is none: it was there before."""
        choice, advert = self.choice, opened.advert
        known = choice.rivals | choice.stalled | {advert.uid}
        new = [each for each in look_around(name=advert.name) if each.uid not in known]
        if not choice.is_own(opened.connected.identity) and any(map(choice.may_be_own, new)):
            return False  # `_await_own` takes that one, and may hold its first samples already.
        with contextlib.suppress(InputError):
            if choice.among(new):
                choice.stalled |= {advert.uid}
                return True
        return False

    def _pull(self, opened: _Opened, timeline: Timeline) -> None:
        line, advert, layout = opened.line, opened.advert, opened.sieve.described
        clock, too_slow = steady_clock(), lsl().util.TimeoutError
        puller = Puller(line.inlet, [channel.scale for channel in layout.channels], math.ceil(layout.rate_hz))
        looked_s = clock()
        corrected_s = math.inf if opened.shares_clock else looked_s
        # The cleaner gives out whole hops, so waking for less than the rest of one would only cost.
        hop, pulled = Framing(layout.rate_hz, self._low_delay).hop, 0
        prompt = math.ceil(_PROMPT_S * layout.rate_hz)
        is_paced, due_s, step_s = not self._low_delay and opened.connected.speed == 1, 0.0, 1 / layout.rate_hz
        try:
            while not (self._stopping.is_set() or self._returned or advert.uid in self.choice.refused):
                least = min(hop - pulled % hop, prompt if self.is_prompt else hop)
                if not self.is_prompt and (rest_s := due_s - clock()) > 0:
                    time.sleep(rest_s)
                data, stamps_s = puller.pull(line.inlet, least, _PULL_S)
                pulled += len(stamps_s)
                if len(stamps_s):
                    self._heard_s = looked_s = clock()
                    line.heard()
                    if self._heard_s - corrected_s > _CORRECTION_S:
                        corrected_s = self._heard_s
                        with contextlib.suppress(too_slow):
                            self._clock_offset_s = _clock_offset_s(line.inlet, 0.0)
                    self._pass_on(opened, timeline, timeline.push(data, stamps_s, self._heard_s - self._clock_offset_s))
                    if is_paced and len(stamps_s) < 4 * hop:  # After a burst, more may be waiting.
                        taken_s, left_s = timeline.last_stamp_s + self._clock_offset_s, (hop - pulled % hop) * step_s
                        due_s = taken_s + left_s + _LINK_S if taken_s < looked_s else looked_s + _SLEPT * left_s
                    continue
                self._pass_on(opened, timeline, timeline.idle(clock() - self._clock_offset_s))
                line.mend()
                # A frozen sender may yet deliver its backlog, so hang up only once a successor is there.
                if clock() - looked_s > SILENT_S and not line.inlet.samples_available():
                    if self._is_replaced(opened):
                        return
                    looked_s = clock()
        finally:
            self._pass_on(opened, timeline, timeline.idle(math.inf), is_last=True)

    def _pass_on(self, opened: _Opened, timeline: Timeline, chunks: list[Chunk], *, is_last: bool = False) -> None:
        for chunk in opened.sieve.sift(chunks, math.inf if is_last else time.monotonic()):
            if isinstance(chunk, Layout):
                self._deliver(replace(opened.connected, layout=chunk))
                continue
            assert chunk.stamps_s is not None
            offset_s = self._clock_offset_s
            local = Chunk(chunk.data, chunk.start, chunk.stamps_s + offset_s) if offset_s else chunk
            self._deliver(Received(local, timeline.wrong_rate_hz, timeline.clock_steps))


def _link_errors() -> tuple[type[Exception], ...]:
    errors = lsl().util
    return errors.LostError, errors.TimeoutError, errors.InternalError


def _clock_offset_s(inlet: Any, timeout_s: float) -> float:
    """Our clock less the sender's. A few milliseconds are the estimate's noise on one and the same clock."""
    offset_s = inlet.time_correction(timeout_s)
    return offset_s if abs(offset_s) > _SAME_CLOCK_S else 0.0


def _shares_our_clock(advert: Advert) -> bool:
    """An inlet that is asked the time once goes on asking, ten wake-ups a second. So one is made for the purpose."""
    return advert.host == socket.gethostname() and not _clock_offset_s(Line(advert, 1).inlet, ANSWER_S)


def _stated_speed(info: Any) -> float:
    try:
        speed = float(info.desc().child_value("replay_speed"))
    except ValueError:
        return 1.0
    return speed if 0 < speed < math.inf else 1.0
