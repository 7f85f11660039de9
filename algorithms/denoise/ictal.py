"""TF-GEVD and TF-DSS (Hajipour Sardouie and others, 2015), with the ictal sources chosen automatically."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..linalg import Request, cca, whitening_of
from ..options import require_choice, require_number
from .cca import denoise_cca
from .denoised import Denoised, as_segment, counted, obstacle, unchanged
from .signatures import muscle_ratio, rhythm_lost, ridge_share, spectrogram

# One clear rhythm must be seen before anything is discarded. Then sources with this part of its evidence count
# too, unless they look like muscle, whose bursts make faint ridges by chance.
_FAINT = 0.4
_MAX_RHYTHM_LOST = 0.05


def gevd_filters(inside: Floats, total: Floats) -> Floats:
    """For each mask, the filter with the most energy inside it for its energy outside."""
    # inside / outside rises with inside / total, and the total stays invertible where the outside may not.
    whitener = whitening_of(total).whitener
    return np.linalg.eigh(whitener @ inside @ whitener.T)[1][..., -1] @ whitener


def dss_filters(inside: Floats, total: Floats) -> Floats:
    """For each mask in turn, the fixed point of masking and re-estimating, orthogonal to the filters before it."""
    whitener = whitening_of(total).whitener
    rest, filters = whitener, []
    for masked in inside[: len(whitener)]:
        # Masking is linear, so the iteration is the power method, and its limit the leading eigenvector.
        directions = np.linalg.eigh(rest @ masked @ rest.T)[1].T @ rest
        filters.append(directions[-1])
        rest = directions[:-1]
    return np.array(filters)


def _denoise(
    signals: Floats,
    rate_hz: float,
    filters_of: Callable[[Floats, Floats], Floats],
    min_ridge_share: float,
    keep_background: bool | None,
) -> Denoised:
    from .time_frequency import mask_of, masked_covariances

    require_number("min_ridge_share", min_ridge_share, 0, 1)
    require_choice("keep_background", keep_background, (None, True, False))
    if why := obstacle(signals, rate_hz):
        return unchanged(signals, why)
    white = cca(signals, Request(rate_hz=rate_hz)).sources
    hz, power = spectrogram(white, rate_hz)
    shares = ridge_share(hz, power)
    clear = shares >= min_ridge_share
    if not clear.any():
        return unchanged(signals, "no ictal source found")
    faint = (shares >= _FAINT * min_ridge_share) & (muscle_ratio(hz, power) < 1)
    ictal = sorted(np.flatnonzero(clear | faint), key=lambda index: -shares[index])
    masks = np.array([mask_of(white[index], rate_hz) for index in ictal])
    # Both methods ignore an invertible mixing, and the CCA sources are the channels without their lost ranks.
    filters = filters_of(*masked_covariances(white, masks, rate_hz))
    sources = filters @ white / np.linalg.norm(filters, axis=1, keepdims=True)
    means = signals.mean(axis=1, keepdims=True)
    mixing = (signals - means) @ sources.T @ np.linalg.pinv(sources @ sources.T, 1e-10, hermitian=True)
    result = mixing @ sources + means
    reason = f"kept {counted(len(sources), 'ictal')} of {len(white)}"
    if keep_background is None:
        keep_background = rhythm_lost(signals, signals - result, rate_hz) > _MAX_RHYTHM_LOST
    if keep_background and len(sources) < len(white):
        rest = denoise_cca(signals - result, rate_hz)
        result += rest.data
        reason += f", and the background less {counted(len(rest.sources), 'muscle')}"
    return Denoised(result, reason, "kept", sources, mixing)


def denoise_tf_gevd(
    data: ArrayLike,
    rate_hz: float,
    labels: Sequence[str] | None = None,
    *,
    min_ridge_share: float = 0.25,
    keep_background: bool | None = None,
) -> Denoised:
    """Keep the ictal subspace, each source found by a generalised eigenvector of its time-frequency mask.

    A CCA source counts as ictal if narrow ridges hold `min_ridge_share` of its power for some seconds.
    `keep_background` adds back all else but muscle: always (True), never (False, as in the paper), or where the
    ictal subspace alone would lose a rhythm that the channels show (None). `labels` play no part.
    """
    return _denoise(as_segment(data, rate_hz, labels), rate_hz, gevd_filters, min_ridge_share, keep_background)


def denoise_tf_dss(
    data: ArrayLike,
    rate_hz: float,
    labels: Sequence[str] | None = None,
    *,
    min_ridge_share: float = 0.25,
    keep_background: bool | None = None,
) -> Denoised:
    """As `denoise_tf_gevd`, but by denoising source separation, whose deflation makes each source a new one."""
    return _denoise(as_segment(data, rate_hz, labels), rate_hz, dss_filters, min_ridge_share, keep_background)
