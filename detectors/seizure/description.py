"""What an alert says of a rhythm. All of it is read from one candidate, so its parts cannot disagree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...algorithms import Flags, Floats
from ...events import Side
from ..glide import EVOLVED_HZ, FASTEST_STEADY_HZ
from ..scalp import Scalp

_ONE_SIDED, _LEADING_SHARE, _MOST_CHANNELS = 1.5, 0.3, 8
_FEWEST_FOR_EVOLUTION = 6


@dataclass(frozen=True)
class Rhythm:
    """`ridge_hz` runs from the newest second back, for as long as the rhythm has stood out.

    `power` is each channel's part in it. `is_new` is None where there is no baseline to compare with.
    """

    ridge_hz: Floats
    power: Floats
    readable: Flags
    is_clear: bool
    is_new: bool | None

    @property
    def hz(self) -> float:
        return _middle_hz(self.ridge_hz[:3])

    @property
    def rows(self) -> list[int]:
        """The channels that lead, the largest first."""
        order = np.argsort(-self.power, kind="stable")[:_MOST_CHANNELS]
        return order[self.power[order] >= _LEADING_SHARE * self.power[order[0]]].tolist()

    def is_near(self, hz: float) -> bool:
        return abs(self.hz - hz) <= max(1.0, 0.2 * hz)

    def has_side(self, scalp: Scalp) -> bool:
        """Whether both sides can be read."""
        return all(self.readable.dot(scalp.hemispheres).tolist())

    def side(self, scalp: Scalp) -> Side:
        """One that has clearly more of the rhythm, and its largest channel."""
        counts = self.readable.dot(scalp.hemispheres)
        if not all(counts.tolist()):
            return "both"
        left, right = (self.power.dot(scalp.hemispheres) / counts).tolist()
        is_left, is_right = scalp.hemispheres[self.power.argmax()].tolist()
        if is_left and left > _ONE_SIDED * right:
            return "left"
        return "right" if is_right and right > _ONE_SIDED * left else "both"

    def began_hz(self, lasted_s: float) -> float | None:
        """Its frequency at first, if it has moved since: by 0.5 Hz, or by 1 Hz where the grid is that coarse."""
        if (ridge_hz := self.ridge_hz[: max(0, int(lasted_s) - 1)]).size < _FEWEST_FOR_EVOLUTION:
            return None
        first_hz = _middle_hz(ridge_hz[-3:])
        return (
            first_hz
            if abs(first_hz - self.hz) >= (EVOLVED_HZ if min(first_hz, self.hz) < FASTEST_STEADY_HZ else 1.0)
            else None
        )


def _middle_hz(ridge_hz: Floats) -> float:
    return round(sorted(ridge_hz.tolist())[ridge_hz.size // 2], 1)


def reasons_for(rhythm: Rhythm, channels: Sequence[str], side: Side, lasted_s: float) -> list[str]:
    where = f"largest at {', '.join(channels[:3])}" + (f", on the {side}" if side != "both" else "")
    if not rhythm.is_clear:
        what = "Activity well above this patient's baseline" if rhythm.is_new else "Activity like that of a seizure"
        return [f"{what}, {where}, with no clear rhythm yet.", f"It has lasted {lasted_s:.0f} s."]
    novelty = {True: " that is new for this patient", False: "", None: " with no baseline yet to compare"}
    found = [f"A rhythm at {rhythm.hz:g} Hz{novelty[rhythm.is_new]}, {where}.", f"It has lasted {lasted_s:.0f} s."]
    if (first_hz := rhythm.began_hz(lasted_s)) is not None:
        found.append(
            f"It has {'slowed' if rhythm.hz < first_hz else 'quickened'} from {first_hz:g} to {rhythm.hz:g} Hz."
        )
    return found
