"""One entry point for every separation method."""

import difflib
import functools
import importlib
import inspect
import math
import numbers
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from ..arrays import as_signals
from ..errors import InputError
from ..linalg import Request, Separation
from ..options import require_count, require_number

# Name to (module, function). Imported on use, since numba and scikit-learn are slow to load.
# Each function takes (signals, request, **its own options).
_METHODS = {
    "psaud": ("..deflation", "psaud"),
    "saud": ("..deflation", "saud"),
    "dellr": ("..deflation", "dellr"),
    "cca": ("..linalg", "cca"),
    "fastica": (".fastica", "fastica"),
    "fastica-deflation": (".fastica", "fastica_deflation"),
    "jade": (".jade", "jade"),
    "com2": (".com2", "com2"),
    "amuse": (".sobi", "amuse"),
    "sobi": (".sobi", "sobi"),
    "sobi-ro": (".sobi", "sobi_ro"),
    "sobi-robust": (".sobi", "sobi_robust"),
    "tfbss": (".tfbss", "tfbss"),
    "infomax": (".infomax", "infomax"),
    "pica": (".pearson", "pica"),
    "erica": (".cumulant_steps", "erica"),
    "simbec": (".cumulant_steps", "simbec"),
    "fobium-jad": (".quadricovariance", "fobium_jad"),
    "icar3": (".quadricovariance", "icar3"),
    "foobi1": (".quadricovariance", "foobi1"),
    "4-candhapc": (".quadricovariance", "candhap"),
}
METHODS = tuple(_METHODS)
# Those that refit 19 channels × 2,048 samples of real EEG in a quarter of a second: see benchmarks/separations.py.
LIVE_METHODS = tuple(name for name in METHODS if name not in ("infomax", "erica", "simbec", "4-candhapc"))


def require_method(method: str) -> None:
    if method not in METHODS:
        close = difflib.get_close_matches(str(method).lower(), METHODS, 1)
        hint = f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(METHODS)}."
        raise InputError(f"Unknown separation method {method!r}. {hint}")


@functools.cache
def _option_names(function: Callable[..., Separation]) -> list[str]:
    return [name for name, each in inspect.signature(function).parameters.items() if each.kind is each.KEYWORD_ONLY]


def _require_options(method: str, function: Callable[..., Separation], options: dict[str, Any]) -> None:
    known = _option_names(function)
    for name, value in options.items():
        if name not in known:
            raise InputError(f"{method} has no option {name!r}. Its options are {', '.join(known)}.")
        # These mean the same everywhere. Each method checks the rest of its own.
        if name == "max_iterations":
            require_count(name, value)
        elif name == "tolerance" or (name == "lag_s" and value is not None):
            require_number(name, value)


def separate(
    data: ArrayLike,
    method: str,
    n_components: int | None = None,
    *,
    rate_hz: float = 256.0,
    seed: int = 0,
    **options: Any,
) -> Separation:
    """Separate `data` (channels × samples) into sources by `method`, one of `METHODS`.

    At most `n_components` come back, and never more than the rank of the data.
    `options` go to the method; docs/methods.md lists them.
    """
    require_method(method)
    if n_components is not None and not (isinstance(n_components, numbers.Integral) and n_components >= 1):
        raise InputError(f"n_components must be a whole number from 1 up, or None for all, not {n_components!r}.")
    if not (isinstance(rate_hz, numbers.Real) and rate_hz > 0 and math.isfinite(rate_hz)):
        raise InputError(f"rate_hz must be a positive number, not {rate_hz!r}.")
    require_count("seed", seed, 0)
    if seed >= 2**32:
        raise InputError(f"seed must be below 2**32, not {seed}.")
    module, name = _METHODS[method]
    function = getattr(importlib.import_module(module, __package__), name)
    _require_options(method, function, options)
    return function(as_signals(data), Request(n_components, rate_hz, seed), **options)
