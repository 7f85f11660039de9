"""One hop of the default denoiser in one compiled call: pops, heartbeat, spectrum, muscle, eyes and synthesis.

What is rare, or needs LAPACK or an FFT, is left to Python. The call then returns the pause that it has come to,
and goes on from there when it is given that pause back.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..jit import add_scaled, dot, kernel, stage_step, step
from ..linalg import multiply
from ..state import Held, Numbers, numbers
from .eye_filter import EyeFilter, begin_eyes, estimate_eyes
from .framing import Framing
from .heart_filter import Heartbeat, has_heartbeat, hear_heart, heartbeat_of
from .muscle_filter import MuscleFilter, estimate_muscle, has_settled, learn_muscle
from .overlap import Overlap, give_out, take_in
from .pop_filter import PopWatch, watch_for_pops
from .tape import Tape, copy_into, last_of, move_on

# In the order in which they come.
START, POPPING, JUMPED, BEAT, ANALYSIS, MUSCLE_STALE, EYES_STALE, SYNTHESIS, NOT_FINITE, DONE = range(10)
CAUSES = ("muscle", "eye", "heart")
_MUSCLE, _EYE, _HEART = range(3)
# An epileptic component loses nothing below the first frequency, and has no protection above the second.
_PROTECTED_HZ = (20.0, 35.0)


class Frame(NamedTuple):
    """The newest frame of the good `rows`, on its way from samples to a spectrum and back.

    `rest` is their signal without pops and heartbeat. `spared` has, for muscle and for the eyes, the maps and the
    filters of the first `counts` components to protect. `energy` sums what each of `CAUSES` has taken.
    """

    rows: Integers
    rest: Tape
    forward: Floats
    backward: Floats
    newest: Floats
    spectrum: Floats
    artefacts: Floats
    removed: Floats
    protection: Floats
    course: Floats
    spared: Floats
    counts: Integers
    energy: Floats
    at: Numbers

    @classmethod
    def of(
        cls, rows: Integers, framing: Framing, history: int, components: int, idle: Collection[str], energy: Floats
    ) -> "Frame":
        """At most so many `components` are protected. The stages that are `idle` do nothing."""
        protection, columns = np.interp(framing.hz, _PROTECTED_HZ, (1.0, 0.0)), 2 * framing.hz.size
        return cls(
            rows=rows,
            rest=Tape.of(rows.size, history, framing.hop),
            forward=framing.forward,
            backward=framing.backward,
            newest=np.zeros((rows.size, framing.known), np.float32),
            spectrum=np.zeros((rows.size, columns), np.float32),
            artefacts=np.zeros((rows.size, columns), np.float32),
            removed=np.zeros((rows.size, framing.span), np.float32),
            protection=np.repeat(protection[protection > 0], 2).astype(np.float32),
            course=np.zeros(2 * np.count_nonzero(protection), np.float32),
            spared=np.zeros((2, 2, components, rows.size), np.float32),
            counts=np.zeros(2, np.int64),
            energy=energy,
            at=numbers(
                **{f"finds_{stage}": stage not in idle for stage in ("pop", *CAUSES)},
                energy_scale=float(2 * framing.hop / (framing.size * (framing.window @ framing.window))),
                is_new=True,
                has_artefacts=False,
            ),
        )

    def spare(self, cause: str, maps: Floats, filters: Floats) -> None:
        """Both are components × all channels."""
        place, count = CAUSES.index(cause), len(maps)
        self.counts[place] = count
        if count:
            self.spared[place, 0, :count], self.spared[place, 1, :count] = maps[:, self.rows], filters[:, self.rows]


class Stages(NamedTuple):
    overlap: Overlap
    pops: PopWatch
    heart: Heartbeat
    muscle: MuscleFilter
    eyes: EyeFilter
    frame: Frame


@stage_step
def _renew_rest(frame: Frame, recent: Tape, heart: Heartbeat, hops: int) -> None:
    """In the newest `hops`. A pop or a beat that has just been found changes older ones too."""
    hop, is_beating = recent.at.hop, has_heartbeat(heart)
    move_on(frame.rest)
    for row in range(frame.rows.size):
        copy_into(last_of(frame.rest, row, hops * hop), last_of(recent, frame.rows[row], hops * hop))
        for ago in range(hops if is_beating else 0):
            add_scaled(last_of(frame.rest, row, (ago + 1) * hop)[:hop], np.float32(-1), heartbeat_of(heart, row, ago))


@stage_step
def _remove_heartbeat(frame: Frame, overlap: Overlap, heart: Heartbeat) -> bool:
    """A beat is found late, so it goes to the sum only with the hop that is about to be given out."""
    hop = overlap.recent.at.hop
    for row in range(frame.rows.size):
        due = heartbeat_of(heart, row, overlap.total.shape[1] // hop - 1)
        if not _count(frame.energy, _HEART, dot(due, due)):
            return False
        add_scaled(overlap.total[frame.rows[row], :hop], np.float32(1), due)
    return True


@stage_step
def _take(frame: Frame, artefact: Floats, cause: int) -> bool:
    """The artefact loses its part in the spared components, and is taken from the spectrum. False if not finite."""
    course, energy = frame.course[: artefact.shape[1]], 0.0
    maps, filters = frame.spared[cause, 0], frame.spared[cause, 1]
    for component in range(frame.counts[cause]):
        for column in range(course.size):
            course[column] = 0
        for row in range(len(artefact)):
            add_scaled(course, filters[component, row], artefact[row])
        for column in range(course.size):
            course[column] *= frame.protection[column]
        for row in range(len(artefact)):
            add_scaled(artefact[row, : course.size], -maps[component, row], course)
    for row in range(len(artefact)):
        taken, left, square = artefact[row], frame.spectrum[row], np.float32(0)
        for column in range(taken.size):
            left[column] -= taken[column]
            square += taken[column] * taken[column]
        energy += square - 0.5 * taken[0] * taken[0]  # 0 Hz has no negative twin.
    return _count(frame.energy, cause, energy * frame.at.energy_scale)


@step
def _count(totals: Floats, cause: int, energy: float) -> bool:
    totals[cause] += energy if math.isfinite(energy) else 0.0
    return math.isfinite(energy)


@stage_step
def _add_eyes(frame: Frame, eyes: Floats) -> None:
    for row in range(len(eyes)):
        total = frame.artefacts[row]
        for column in range(0 if frame.at.has_artefacts else total.size):
            total[column] = 0
        add_scaled(total[: eyes.shape[1]], np.float32(1), eyes[row])
    frame.at.has_artefacts = True


@kernel
def clean_hop(
    held: Held[Stages], after: int, is_whole: bool, block: Floats, ecg: Floats, clean: Floats, following: Floats
) -> int:
    """Take `block` in, and give `clean` out, as `take_in` and `give_out` do. A whole frame has come if `is_whole`."""
    return _clean_hop(held.value, after, is_whole, block, ecg, clean, following)


@stage_step
def _clean_hop(
    stages: Stages, after: int, is_whole: bool, block: Floats, ecg: Floats, clean: Floats, following: Floats
) -> int:
    overlap, pops, heart, muscle, eyes, frame = stages
    at, recent, rows, spectrum = frame.at, overlap.recent, frame.rows, frame.spectrum
    if after == START:
        take_in(overlap, block)
        at.has_artefacts = False
        if pops.at.is_popping and at.finds_pop:
            return POPPING
    if after <= JUMPED and at.finds_pop and watch_for_pops(pops, recent, rows, after == JUMPED):
        return JUMPED
    if after < BEAT and at.finds_heart and hear_heart(heart, recent, rows, ecg):
        return BEAT
    if after <= BEAT:
        _renew_rest(frame, recent, heart, 1 if after == START and not at.is_new else heart.at.hops_kept)
        at.is_new = False
        if has_heartbeat(heart) and not _remove_heartbeat(frame, overlap, heart):
            return NOT_FINITE
    if is_whole and (at.finds_muscle or at.finds_eye):
        if after < ANALYSIS:
            for row in range(rows.size):
                copy_into(frame.newest[row], last_of(frame.rest, row, frame.newest.shape[1]))
            if not frame.forward.size:
                return ANALYSIS
            multiply(frame.newest, frame.forward, spectrum)
        if after < MUSCLE_STALE and at.finds_muscle and learn_muscle(muscle, spectrum):
            return MUSCLE_STALE
        if after <= MUSCLE_STALE and at.finds_muscle and has_settled(muscle):
            estimate_muscle(muscle, spectrum, frame.rest, frame.artefacts)
            at.has_artefacts = True
            if not _take(frame, frame.artefacts, _MUSCLE):
                return NOT_FINITE
        if after < EYES_STALE and at.finds_eye and begin_eyes(eyes, spectrum):
            return EYES_STALE
        has_eyes = after <= EYES_STALE and at.finds_eye and estimate_eyes(eyes, spectrum, frame.rest)
        if has_eyes and not pops.at.is_letting_down:
            if not _take(frame, eyes.artefact, _EYE):
                return NOT_FINITE
            _add_eyes(frame, eyes.artefact)
        if after <= SYNTHESIS and at.has_artefacts:
            if after < SYNTHESIS:
                if not frame.backward.size:
                    return SYNTHESIS
                multiply(frame.artefacts, frame.backward, frame.removed)
            for row in range(rows.size):
                add_scaled(overlap.total[rows[row]], np.float32(1), frame.removed[row])
    give_out(overlap, clean, following)
    for row in range(rows.size if has_heartbeat(heart) else 0):
        add_scaled(overlap.ahead[rows[row]], np.float32(-1), heartbeat_of(heart, row, 1))
    return DONE
