"""P-SAUD, SAUD and DelLR: sources one at a time, stopping after those that matter."""

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..linalg import Request, Separation, lag_in_samples, slow_covariance
from ..options import require_number
from .climb import climb_angles
from .start import aim, by_autocorrelation, checked_maps, unlike_seeds, whitener_of
from .sweeps import Layers, sweep_pairs
from .thinning import thinned
from .window import Window, fill_last_place, outputs, places

LAG_S = 0.012
ALPHA = 3.0
# Sweeps from the last window's maps drift towards pure kurtosis, which a larger penalty offsets.
WARM_ALPHA = 16.0
COLD_SWEEPS = 20
WARM_SWEEPS = 1
DELLR_STEPS = 200
# Drift and eye movements are as autocorrelated as spikes are, but far more of them is left in a mean over this long.
_SLOW_S = 0.125
SLOW_DISCOUNT = 0.35
# With a lower rank or fewer samples than these, thinning saves too little.
_THINNED_FROM = 16, 4096


def deflate(
    window: Window,
    count: int | None,
    plan: Floats | int,
    start: str | Floats,
    max_rank: int | None = None,
    newest: int = 0,
    seeds: Floats | None = None,
    slow: Floats | None = None,
) -> Separation:
    """`plan` is the relative penalty of each sweep or, for DelLR, the most steps. The sources are float32.

    With `newest`, the last source is not deflated but is the one that has grown most in that many last samples.
    `seeds` are scalp maps that go ahead of those in `start`.
    `slow` is a part of the lagged covariance that does not count towards the order of the sources.
    """
    whitener, samples = whitener_of(window.covariance, max_rank), window.samples.shape[1]
    count, deflated = places(count, len(whitener), newest)
    filters, maps = _starting_filters(window, whitener, start, slow), _starting_maps(start, seeds, whitener)
    if isinstance(plan, int):
        if maps.size:
            filters = np.linalg.qr(whitener.dot(maps[:, :deflated]), "complete")[0].T.dot(whitener)
        white, rotation = np.ascontiguousarray(outputs(window, filters)[:, :samples]), np.eye(len(filters))
        iterations, converged = climb_angles(white, rotation, deflated, plan)
        white, filters = rotation.astype(np.float32) @ white, rotation.dot(filters)
    else:
        aim(filters, maps, deflated)
        white = outputs(window, filters)
        iterations, converged = sweep_pairs(white, samples, _layers(window, filters, slow), deflated, plan, False)
        white = white[:, :samples]
    if deflated < count:
        fill_last_place(white, filters, deflated, newest)
    filters = filters[:count]
    return Separation(
        np.ascontiguousarray(white[:count]), window.covariance.dot(filters.T), filters, converged, iterations
    )


def _deflate_briefly(
    window: Window, count: int | None, alphas: Floats, start: str, slow: Floats | None
) -> tuple[Floats, int, bool]:
    """The filters of a cold P-SAUD with a constant penalty, without the work that is lost in the sampling error."""
    filters, samples = (
        _starting_filters(window, whitener_of(window.covariance, None), start, slow),
        window.samples.shape[1],
    )
    count, white = min(count or len(filters), len(filters)), outputs(window, filters)
    if len(filters) >= _THINNED_FROM[0] and samples >= _THINNED_FROM[1]:
        white = thinned(white)
    iterations, converged = sweep_pairs(white, samples, _layers(window, filters, slow), count, alphas, True)
    return filters[:count], iterations, converged


def _layers(window: Window, filters: Floats, slow: Floats | None) -> Layers:
    return filters, filters.dot(window.lagged), np.empty((len(filters), 0)) if slow is None else filters.dot(slow)


def _starting_filters(window: Window, whitener: Floats, start: str | Floats, slow: Floats | None) -> Floats:
    if isinstance(start, str) and start != "cca":
        if start != "identity":
            raise InputError(f"start must be 'cca', 'identity' or an earlier mixing matrix, not {start!r}.")
        return whitener
    return by_autocorrelation(whitener, window.lagged if slow is None else window.lagged - slow)


def _starting_maps(start: str | Floats, seeds: Floats | None, whitener: Floats) -> Floats:
    channels = whitener.shape[1]
    maps = np.empty((channels, 0)) if isinstance(start, str) else checked_maps(start, channels, "start")
    if seeds is None:
        return maps
    first, maps = checked_maps(seeds, channels, "seeds")[:, : len(whitener)], maps[:, : len(whitener)]
    return np.ascontiguousarray(np.hstack([first, maps[:, unlike_seeds(maps, first, whitener)]]))


def _separate(
    signals: Floats,
    request: Request,
    lag_s: float | None,
    plan: Floats | int,
    start: str | Floats,
    slow_discount: float = 0.0,
    *,
    is_brief: bool = False,
) -> Separation:
    window = Window.of(signals, lag_in_samples(lag_s, request.rate_hz, signals.shape[1]))
    if window.covariance.any() and not 1e-60 < window.covariance.max() < 1e60:
        raise InputError("The data is too large or too small for single precision. Scale it to microvolts.")
    slow = slow_discount * slow_covariance(window.samples, _SLOW_S * request.rate_hz) if slow_discount else None
    if is_brief and isinstance(start, str) and not isinstance(plan, int):
        filters, iterations, converged = _deflate_briefly(window, request.n_components, plan, start, slow)
    else:
        found = deflate(window, request.n_components, plan, start, slow=slow)
        filters, iterations, converged = found.unmixing, found.iterations, found.converged
    sources = filters @ signals
    sources -= sources.mean(axis=1, keepdims=True)
    return Separation(sources, window.covariance.dot(filters.T), filters, converged, iterations)


def _checked_sweeps(sweeps: int) -> int:
    if not isinstance(sweeps, int | np.integer) or sweeps < 1:
        raise InputError(f"sweeps must be a whole number from 1 up, not {sweeps!r}.")
    return int(sweeps)


def psaud(
    signals: Floats,
    request: Request,
    *,
    lag_s: float | None = LAG_S,
    alpha: tuple[float, float] | None = None,
    sweeps: int | None = None,
    start: str | Floats = "cca",
    slow_discount: float | None = None,
) -> Separation:
    """Penalised semi-algebraic unitary deflation (Becker and others): autocorrelated sources come first.

    The relative penalty falls from `alpha[0]` to `alpha[1]` over the sweeps. `start` is "cca", "identity",
    or the mixing matrix of an earlier window. The paper has `lag_s=None, alpha=(4, 0), sweeps=20, start="identity"`.
    `slow_discount` keeps drift from counting as autocorrelation; with `lag_s=None` it is 0, as in the paper.
    A source stops early once a sweep hardly changes it; `converged` says whether every source did.
    """
    if sweeps is None:
        sweeps = COLD_SWEEPS if isinstance(start, str) else WARM_SWEEPS
    if alpha is None:
        alpha = (ALPHA, ALPHA) if isinstance(start, str) else (WARM_ALPHA, WARM_ALPHA)
    if np.shape(alpha) != (2,) or not all(0 <= value < np.inf for value in alpha):
        raise InputError(f"alpha must be two numbers from 0 up, the first and the last penalty, not {alpha!r}.")
    if slow_discount is None:
        slow_discount = 0.0 if lag_s is None else SLOW_DISCOUNT
    require_number("slow_discount", slow_discount, 0, 1)
    (first, last), sweeps = alpha, _checked_sweeps(sweeps)
    alphas = np.arange(sweeps - 1.0, -1, -1) * ((first - last) / sweeps) + last  # `np.linspace` costs 1 % of a fit.
    return _separate(signals, request, lag_s, alphas, start, slow_discount, is_brief=first == last)


def saud(signals: Floats, request: Request, *, sweeps: int = 20, start: str | Floats = "identity") -> Separation:
    """P-SAUD with no penalty: sources come in no useful order."""
    return _separate(signals, request, None, np.zeros(_checked_sweeps(sweeps)), start)


def dellr(
    signals: Floats, request: Request, *, sweeps: int = DELLR_STEPS, start: str | Floats = "identity"
) -> Separation:
    """Delfosse and Loubaton's deflation, on the whole window: at most `sweeps` gradient steps a source."""
    return _separate(signals, request, None, _checked_sweeps(sweeps), start)
