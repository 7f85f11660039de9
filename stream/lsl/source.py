"""An amplifier's LSL stream, found by name and followed through its absences."""

import contextlib
import math
import random
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...algorithms import InputError
from ...algorithms.artefacts import Framing
from ..channels import ChannelSettings, Layout
from ..chunk import Chunk
from ..cleaning import check_size
from ..settings import SourceSettings
from .description import layout_of
from .line import ANSWER_S, SILENT_S, Line
from .streams import Advert, Look, look_around, lsl
from .timeline import Timeline

_PULL_S = 0.1
_CORRECTION_S = 1.0
_SAME_CLOCK_S = 0.01
_INLET_BUFFER_S = 120


@dataclass(frozen=True)
class Connected:
    """The chunks that follow are numbered from 0, and have this layout."""

    advert: Advert
    layout: Layout
    speed: float = 1.0


@dataclass(frozen=True)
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


class LslSource:
    """`run` blocks, so give it a thread. It tells `deliver` all that happens, until `stop`."""

    def __init__(
        self,
        settings: SourceSettings,
        channels: ChannelSettings,
        deliver: Callable[[News], None],
        low_delay: bool = False,
    ) -> None:
        self._settings, self._channels, self._deliver, self._low_delay = settings, channels, deliver, low_delay
        self._stopping = threading.Event()
        self._known: Advert | None = None
        self._rivals: set[str] = set()
        self._following: Advert | None = None
        self._heard_s, self._clock_offset_s = -math.inf, 0.0

    def stop(self) -> None:
        self._stopping.set()

    def forget_amplifier(self) -> None:
        """Let a new patient have another amplifier."""
        self._known, self._rivals = None, set()

    def run(self, first_look: Look | None = None) -> None:
        """A `first_look` that has just seen the amplifier saves the time of another."""
        errors = lsl().util
        while not self._stopping.is_set():
            try:
                adverts, first_look = first_look.adverts() if first_look and first_look.is_fresh else [], None
                if advert := self._choose(adverts) or self._choose(adverts := look_around()):
                    self._follow(advert)
                else:
                    self._deliver(Absent(self._none_among(adverts)))
            except InputError as error:
                self._deliver(Absent(str(error), refused=True))
                self._stopping.wait(1)
            except (errors.LostError, errors.TimeoutError, errors.InternalError):
                self._deliver(Absent("The connection to the amplifier broke. Waiting for it to come back."))

    def _wanted_name(self) -> str:
        return self._known.name if self._known else self._settings.name

    def _none_among(self, adverts: list[Advert]) -> str:
        name, others = self._wanted_name(), [repr(advert.name) for advert in adverts if not advert.is_ours]
        wanted = f"No LSL stream is named {name!r}" if name else "No LSL stream of EEG is in reach"
        wanted += f" with the source id {self._settings.source_id!r}" * bool(self._settings.source_id)
        found = f" (there {'are' if len(others) > 1 else 'is'} {', '.join(others[:8])})" if others else ""
        return f"{wanted}{found}. Start the amplifier, or see `ictara streams`."

    def _choose(self, adverts: list[Advert]) -> Advert | None:
        """The one stream that is meant, if it is there. Never a guess."""
        name, source_id, known = self._wanted_name(), self._settings.source_id, self._known
        named = [each for each in adverts if name in ("", each.name) and source_id in ("", each.source_id)]
        # A stream that is asked for by name may have any type, if the settings say which channels are EEG.
        insisted = bool(name and (self._channels.eeg or self._channels.only_eeg))
        fit = [each for each in named if not each.objection or (insisted and each.objection.startswith("its type"))]
        if named and not fit and (name or source_id):
            raise InputError(
                f"The stream {named[0]} is not an amplifier's EEG: {named[0].objection}. See `ictara streams`."
            )
        if known is not None:
            same = [each for each in fit if each.is_restart_of(known) and each.uid not in self._rivals]
            if fit and not same:
                raise InputError(
                    f"The stream {fit[0]} is not the amplifier that this patient was on, {known}. "
                    "If it is the right one, restart Ictara or admit the patient anew."
                )
            fit = same
        if len(fit) > 1:
            raise InputError(
                f"{len(fit)} streams match, and Ictara will not guess the patient: {', '.join(map(str, fit[:8]))}. "
                "Choose one with --stream or, where names are alike, with `source_id` in the [source] settings."
            )
        return fit[0] if fit else None

    def _follow(self, advert: Advert) -> None:
        # Stamps come untouched: a step in liblsl's clock correction would pass for a gap.
        line = Line(advert, _INLET_BUFFER_S)
        try:
            info = line.inlet.info(ANSWER_S)
            layout = layout_of(info, self._channels)
            check_size(len(layout.eeg_rows), layout.rate_hz)
            self._clock_offset_s = _clock_offset_s(line.inlet, ANSWER_S)
            self._known = self._following = advert
            self._deliver(Connected(advert, layout, _stated_speed(info)))
            line.open()
            threading.Thread(target=self._watch_for_rivals, args=(advert,), daemon=True).start()
            self._pull(line, advert, layout, Timeline(layout.rate_hz, speed=_stated_speed(info)))
        finally:
            self._following = None
            line.close()

    def _watch_for_rivals(self, advert: Advert) -> None:
        """A namesake that is seen while ours still sends is another amplifier, however alike they look."""
        # A look wakes every outlet in reach, so beds that started together must not look together.
        wait_s = random.uniform(5, 20)
        while not self._stopping.wait(wait_s) and self._following is advert:
            wait_s = random.uniform(30, 90)
            uids = {each.uid for each in look_around(name=advert.name)}
            if advert.uid in uids and self._following is advert and lsl().local_clock() - self._heard_s < 0.5:
                self._rivals = uids - {advert.uid}

    def _pull(self, line: Line, advert: Advert, layout: Layout, timeline: Timeline) -> None:
        clock, too_slow, most = lsl().local_clock, lsl().util.TimeoutError, math.ceil(layout.rate_hz)
        scales = np.array([[channel.scale] for channel in layout.channels])
        self._heard_s = looked_s = corrected_s = clock()
        # The cleaner gives out whole hops, so waking for less than the rest of one would only cost.
        hop, pulled = Framing(layout.rate_hz, self._low_delay).hop, 0
        try:
            while not self._stopping.is_set():
                samples, stamps_s = line.inlet.pull_chunk(_PULL_S, most, min_samples=hop - pulled % hop, as_numpy=True)
                pulled += len(stamps_s)
                if len(stamps_s):
                    self._heard_s = looked_s = clock()
                    line.heard()
                    self._known = self._known or advert  # A new patient's amplifier is the one that now sends.
                    with np.errstate(all="ignore"):
                        data = (samples.T * scales).astype(np.float32, order="C")
                    if self._heard_s - corrected_s > _CORRECTION_S:
                        corrected_s = self._heard_s
                        with contextlib.suppress(too_slow):
                            self._clock_offset_s = _clock_offset_s(line.inlet, 0.0)
                    self._pass_on(timeline, timeline.push(data, stamps_s, self._heard_s - self._clock_offset_s))
                    continue
                self._pass_on(timeline, timeline.idle(clock() - self._clock_offset_s))
                line.mend()
                # A frozen sender may yet deliver its backlog, so hang up only once a successor is there.
                if clock() - looked_s > SILENT_S and not line.inlet.samples_available():
                    with contextlib.suppress(InputError):
                        if self._choose([each for each in look_around(name=advert.name) if each.uid != advert.uid]):
                            self._rivals.add(advert.uid)
                            return
                    looked_s = clock()
        finally:
            self._pass_on(timeline, timeline.idle(math.inf))

    def _pass_on(self, timeline: Timeline, chunks: list[Chunk]) -> None:
        for chunk in chunks:
            assert chunk.stamps_s is not None
            offset_s = self._clock_offset_s
            local = Chunk(chunk.data, chunk.start, chunk.stamps_s + offset_s) if offset_s else chunk
            self._deliver(Received(local, timeline.wrong_rate_hz, timeline.clock_steps))


def _clock_offset_s(inlet: Any, timeout_s: float) -> float:
    """Our clock less the sender's. A few milliseconds are the estimate's noise on one and the same clock."""
    offset_s = inlet.time_correction(timeout_s)
    return offset_s if abs(offset_s) > _SAME_CLOCK_S else 0.0


def _stated_speed(info: Any) -> float:
    try:
        speed = float(info.desc().child_value("replay_speed"))
    except ValueError:
        return 1.0
    return speed if 0 < speed < math.inf else 1.0
