"""Checks of the options that methods and denoisers take."""

import math
import numbers
from collections.abc import Collection

from .errors import InputError


def require_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not (isinstance(value, numbers.Integral) and int(value) >= least):
        raise InputError(f"{name} must be a whole number from {least} up, not {value!r}.")


def require_number(name: str, value: object, least: float = 0.0, most: float = math.inf) -> None:
    if not (isinstance(value, numbers.Real) and math.isfinite(value) and least <= float(value) <= most):
        span = f"from {least:g} up" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{name} must be a number {span}, not {value!r}.")


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    if not any(value is choice or (isinstance(value, str) and value == choice) for choice in choices):
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
