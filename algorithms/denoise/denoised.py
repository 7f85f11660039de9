"""What every denoiser of a segment answers, and the checks that they share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, as_signals
from ..errors import InputError
from ..options import require_number

MIN_RATE_HZ = 64.0
MIN_DURATION_S = 3.0


@dataclass(frozen=True)
class Denoised:
    """`data` has the input's shape and channel means. `reason` says in words what was done.

    `sources` (sources × samples, of unit variance) are those that the denoiser picked out, and `mixing`
    (channels × sources) their fields. `action` says whether they were kept or removed.
    """

    data: Floats
    reason: str
    action: Literal["kept", "removed", "unchanged"]
    sources: Floats
    mixing: Floats

    @property
    def changed(self) -> bool:
        return self.action != "unchanged"


def unchanged(signals: Floats, why: str) -> Denoised:
    channels, samples = signals.shape
    return Denoised(signals.copy(), f"unchanged: {why}", "unchanged", np.empty((0, samples)), np.empty((channels, 0)))


def counted(count: int, kind: str) -> str:
    return f"{count} {kind} source{'' if count == 1 else 's'}"


def as_segment(data: ArrayLike, rate_hz: float, labels: Sequence[str] | None) -> Floats:
    signals = as_signals(data)
    require_number("rate_hz", rate_hz, MIN_RATE_HZ)
    if labels is not None and (isinstance(labels, str) or len(labels) != len(signals)):
        raise InputError(f"labels must hold one name for each of the {len(signals)} channels, or be None.")
    return signals


def obstacle(signals: Floats, rate_hz: float) -> str | None:
    """Why no source can be judged in this segment, if so."""
    if signals.shape[1] < MIN_DURATION_S * rate_hz:
        return f"under {MIN_DURATION_S:g} s is too short to tell a rhythm from an artefact"
    if np.count_nonzero(np.ptp(signals, axis=1)) < 2:
        return "fewer than two channels carry a signal"
    return None
