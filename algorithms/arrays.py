"""Array types, and the check that every public function applies to its input."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Real: TypeAlias = float | np.floating[Any]
Flags: TypeAlias = NDArray[np.bool_]


def as_signals(data: ArrayLike, min_samples: int = 0) -> Floats:
    """Return `data` as finite float64, channels × samples, with more samples than channels."""
    try:
        signals = np.asarray(data)
        if np.iscomplexobj(signals):
            raise TypeError("it is complex")
        signals = signals.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"The data must be an array of real numbers, channels × samples: {error}.") from None
    if signals.ndim != 2 or not signals.shape[0]:
        raise InputError(f"The data must be channels × samples, but its shape is {signals.shape}.")
    channels, samples = signals.shape
    needed = max(min_samples, channels + 1, 8)
    if samples < needed:
        raise InputError(
            f"The data is too short: {samples} samples of {channels} channels, where at least {needed} are needed. "
            "Pass a longer stretch, or transpose the array if it is samples × channels."
        )
    # The sum of squares takes a third of the time, and is finite for nearly all good data.
    if not np.isfinite(np.vdot(signals, signals)) and (broken := np.flatnonzero(~np.isfinite(signals).all(1))).size:
        raise InputError(f"Rows {broken.tolist()} hold NaN or infinity. Drop those channels or samples first.")
    return signals
