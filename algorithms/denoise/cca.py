"""Muscle removal by CCA (De Clercq and others, 2006), with the sources chosen by their spectra."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from ..linalg import Request, cca
from ..options import require_number
from .denoised import Denoised, as_segment, counted, obstacle, unchanged
from .signatures import muscle_ratio, ridge_share, spectrogram

_PROTECTED_RIDGE_SHARE = 0.15


def denoise_cca(
    data: ArrayLike, rate_hz: float, labels: Sequence[str] | None = None, *, min_muscle_ratio: float = 1.0
) -> Denoised:
    """Remove the CCA sources that are muscle, and leave all else.

    A source is muscle if its power per hertz from 20 to 40 Hz is `min_muscle_ratio` times that from 2 to 15 Hz,
    or more, and it holds no sustained rhythm. `labels` play no part.
    """
    signals = as_segment(data, rate_hz, labels)
    require_number("min_muscle_ratio", min_muscle_ratio)
    if why := obstacle(signals, rate_hz):
        return unchanged(signals, why)
    found = cca(signals, Request(rate_hz=rate_hz))
    hz, power = spectrogram(found.sources, rate_hz)
    muscle = (muscle_ratio(hz, power) >= min_muscle_ratio) & (ridge_share(hz, power) < _PROTECTED_RIDGE_SHARE)
    if not muscle.any():
        return unchanged(signals, "no muscle source found")
    if muscle.all():
        return unchanged(signals, "every source looks like muscle, so none could be told from the EEG")
    sources, mixing = found.sources[muscle], found.mixing[:, muscle]
    reason = f"removed {counted(len(sources), 'muscle')} of {muscle.size}"
    return Denoised(signals - mixing @ sources, reason, "removed", sources, mixing)
