"""Eye removal by wavelet denoising and SOBI-RO (Romo-Vázquez and others, 2007), the sources chosen automatically."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from ..linalg import Request
from ..options import require_count
from .denoised import Denoised, as_segment, counted, obstacle, unchanged
from .eye_sources import eye_sources
from .wavelets import Threshold, denoise_wavelet

# The paper's 100 lags are at 256 Hz. At higher rates they are spread out to span the same time.
_LAGS = 100
_PAPER_RATE_HZ = 256
# The eyes are large and settle in the first sweeps. Later ones only turn the background.
_SWEEPS = 20
_TOLERANCE = 1e-3


def denoise_sobi_wavelet(
    data: ArrayLike,
    rate_hz: float,
    labels: Sequence[str] | None = None,
    *,
    threshold: Threshold | None = "sure",
    wavelet: str = "sym8",
    levels: int = 4,
    n_components: int = 24,
    keep_noise: bool = True,
) -> Denoised:
    """Denoise each channel by wavelets (unless `threshold` is None), separate by SOBI-RO, and remove the eyes.

    The eyes are sought in the strongest `n_components` principal components. With `keep_noise` they are subtracted
    from the input; without it, from the wavelet-denoised channels, as in the paper.
    """
    from ..separation import sobi_ro

    signals = as_segment(data, rate_hz, labels)
    require_count("n_components", n_components)
    if why := obstacle(signals, rate_hz):
        return unchanged(signals, why)
    smooth = signals if threshold is None else denoise_wavelet(signals, threshold, wavelet=wavelet, levels=levels)
    step = max(1, round(rate_hz / _PAPER_RATE_HZ))
    lags = range(1, min(step * _LAGS, signals.shape[1] // 3) + 1, step)
    found = sobi_ro(smooth, Request(n_components, rate_hz), lags=lags, max_iterations=_SWEEPS, tolerance=_TOLERANCE)
    eyes = eye_sources(found.sources, found.mixing, rate_hz, labels)
    if not eyes.any():
        return unchanged(signals, "no eye source found")
    if eyes.all():
        return unchanged(signals, "every source looks like the eyes, so none could be told from the EEG")
    sources, mixing = found.sources[eyes], found.mixing[:, eyes]
    reason = f"removed {counted(len(sources), 'eye')} of {eyes.size}"
    return Denoised((signals if keep_noise else smooth) - mixing @ sources, reason, "removed", sources, mixing)
