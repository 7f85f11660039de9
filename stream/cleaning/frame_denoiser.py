"""The default denoiser, which filters short frames."""

from collections import Counter
from collections.abc import Collection

import numpy as np

from ...algorithms import Floats, hold
from ...algorithms.artefacts import (
    ANALYSIS,
    BEAT,
    CAUSES,
    DONE,
    EYES_STALE,
    JUMPED,
    MUSCLE_STALE,
    NOT_FINITE,
    POPPING,
    START,
    SYNTHESIS,
    EyeField,
    EyeFilter,
    Frame,
    HeartFilter,
    MuscleFilter,
    Stages,
    clean_hop,
)
from .components import Components
from .protocol import Block
from .running_denoiser import STAGES, RunningDenoiser, switched_off

_NO_EYE_FIELD = (
    "Blinks and eye movements stay in. To tell them from seizures takes 8 good channels with 10-20 names, "
    "one beside the eyes and one on the upper forehead, such as F3."
)
_NO_MUSCLE_BAND = "Muscle activity stays in, since the sampling rate is too low to measure it."
_NO_HEART_FIELD = (
    "The heartbeat stays in, unless there is an ECG lead. To tell it from periodic discharges without one takes "
    "8 good channels with 10-20 names."
)
_NO_HEART_TIME = "The heartbeat stays in. To find it in time takes the normal delay, and at least 100 Hz."


class FrameDenoiser(RunningDenoiser):
    """The default: pop repair, a Wiener muscle filter and an eye filter, with the heartbeat taken out first.

    Epileptic components are protected.
    """

    def __init__(self, low_delay: bool = False, without: Collection[str] = ()) -> None:
        super().__init__(low_delay)
        self._without = switched_off(without)

    @property
    def removed(self) -> Counter[str]:
        counted = zip(CAUSES, self._energy.tolist(), strict=True)
        return Counter({**self._removed, **{cause: energy for cause, energy in counted if energy}})

    def _prepare(self) -> tuple[int, int]:
        framing, self._energy = self._framing, np.zeros(len(CAUSES))
        return framing.span // framing.hop - 1, EyeFilter.history(framing)  # No other stage looks as far back.

    def _choose(self, rows: list[int]) -> None:
        super()._choose(rows)
        self._components: Components | None = None
        # Filters need a channel. With none that is good they are idle, and what was said of them stands.
        labels, framing = [self._labels[row] for row in rows or range(len(self._labels))], self._framing
        field, history = EyeField(labels), int(self._overlap.recent.at["history"])
        self._heart, muscle = HeartFilter(labels, framing, history), MuscleFilter.of(len(labels), framing)
        off = {} if field.usable and field.sees_forehead else {"eye": _NO_EYE_FIELD}
        off |= {} if muscle.usable else {"muscle": _NO_MUSCLE_BAND}
        off |= {} if self._heart.usable else {"heart": _NO_HEART_TIME}
        idle = {*off, *self._without} if rows else STAGES
        off = off | {"heart": _NO_HEART_FIELD} if self._heart.needs_lead and self._heart.usable else off
        if rows:
            self.stages_off = self._filters_off = off | self._without
        self._overlap.share_so_far[:] = framing.share_so_far
        self._frame = Frame.of(self._row_numbers, framing, history, len(self._labels), idle, self._energy)
        eyes = EyeFilter.of(field, framing)
        self._stages = Stages(self._overlap, self._pops.watch, self._heart.heartbeat, muscle, eyes, self._frame)
        self._held = hold(self._stages)

    def _protect(self, components: Components) -> None:
        """The filters need no fit. After a failed one they go on, and spare what the last good one found."""
        self._components, self.stages_off = components, self._filters_off
        if components.failure:
            self.stages_off = self._filters_off | {"components": f"There are none, since {components.failure}"}
            return
        self._frame.spare("muscle", *components.recurring)
        # A component with spikes often holds a little of each blink, so only a rhythm is spared the eye stage.
        self._frame.spare("eye", *components.rhythmic)

    def _step(self, block: Block, clean: Floats, following: Floats) -> None:
        if block.components is not self._components and self._rows:
            self._protect(block.components)
        pause, is_whole, self.failure = START, self._filled >= self._framing.size, ""
        while (pause := clean_hop(self._held, pause, is_whole, block.data, self.ecg, clean, following)) != DONE:
            try:
                self._serve(pause)
            except (ValueError, FloatingPointError) as error:
                self.failure, pause = f"the artefact filter failed: {error}", NOT_FINITE
                self._choose(self._rows)

    def _serve(self, pause: int) -> None:
        if pause == MUSCLE_STALE:
            self._stages.muscle.refresh()
        elif pause == EYES_STALE:
            self._stages.eyes.refresh()
        elif pause == BEAT:
            self._heart.update(has_lead=self.ecg.size > 0)
        elif pause == JUMPED:
            self._repair(self._pops.catch)
        elif pause == POPPING:
            self._repair(self._pops.follow)
        elif pause == ANALYSIS:
            self._frame.spectrum[:] = self._framing.analyse(self._frame.newest)
        elif pause == SYNTHESIS:
            self._frame.removed[:] = self._framing.synthesise(self._frame.artefacts)
        else:
            raise FloatingPointError("its estimate is not finite")

    def _last_artefacts(self, tail: Floats) -> Floats:
        rest, held = super()._last_artefacts(tail), self.delay_samples
        heartbeat, self._frame.at["is_new"] = self._heart.resume(held), True
        if self._rows:
            rest[self._rows, :held] += heartbeat
        return rest
