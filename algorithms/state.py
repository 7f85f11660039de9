"""State that is allocated once, and that Python and a kernel both work on in place."""

from typing import Any, Generic, TypeVar

import numpy as np
from numba import types
from numba.experimental import structref

from .jit import kernel

_Value = TypeVar("_Value")
Numbers = Any


def numbers(**values: float) -> Numbers:
    """A record of named numbers that a kernel can change. Each stays a bool, an int or a float, as it is given."""
    fields = np.dtype([(name, _type_of(value)) for name, value in values.items()], align=True)
    return np.array([tuple(values.values())], fields).view(np.recarray)[0]


def _type_of(value: float) -> type:
    return (
        np.bool_
        if isinstance(value, bool | np.bool_)
        else np.int64
        if isinstance(value, int | np.integer)
        else np.float64
    )


@structref.register
class _HeldType(types.StructRef):
    pass


class Held(structref.StructRefProxy, Generic[_Value]):
    """A kernel finds the state in `value`. To pass one takes a microsecond, and a tuple of fifty arrays twenty."""

    value: _Value


structref.define_proxy(Held, _HeldType, ["value"])


@kernel
def hold(value: _Value) -> Held[_Value]:
    """`value` is nested named tuples of arrays and `numbers`. Keep it too, since only that keeps its numbers alive."""
    return Held(value)  # pyright: ignore[reportReturnType]
