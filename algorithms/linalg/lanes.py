"""Neighbouring samples of a row as one value, for the few loops that the compiler does not vectorise well by itself.

It vectorises only an innermost loop, and adds checks and a slow tail that outweigh a short one. In a kernel,
`load(rows, row, at)` gives `SINGLES` float32 or `DOUBLES` float64 values, which take `+`, `-` and `*` with each other
and with numbers. Rows are contiguous, and `padded` to whole lanes. None of this runs in plain Python.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..jit import step

_BITS = 256
SINGLES, DOUBLES = _BITS // 32, _BITS // 64


def _intrinsic(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Kernels call it without its first argument, which type checkers cannot know."""
    return cast(Any, intrinsic(typer))


@step
def padded(size: int, lanes: int) -> int:
    """The next multiple. A module that imports this step also has its kernels compiled anew when this file changes."""
    return (size + lanes - 1) // lanes * lanes


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, _BITS // dtype.bitwidth
        self.vector: Any = ir.VectorType(ir.FloatType() if dtype.bitwidth == 32 else ir.DoubleType(), self.count)
        super().__init__(f"Lanes({dtype})")

    def __reduce__(self) -> Any:
        return _Lanes, (self.dtype,)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _pointer(context: Any, builder: Any, kind: Any, rows: Any, row: Any, at: Any) -> Any:
    array, lanes = context.make_array(kind)(context, builder, rows), _Lanes(kind.dtype)
    if context.enable_boundscheck:
        last = builder.add(at, at.type(lanes.count - 1))
        cgutils.get_item_pointer(context, builder, kind, array, [row, last], boundscheck=True)
    first = cgutils.get_item_pointer(context, builder, kind, array, [row, at], boundscheck=context.enable_boundscheck)
    return builder.bitcast(first, lanes.vector.as_pointer())


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


@_intrinsic
def load(_: Any, rows: Any, row: Any, at: Any) -> Any:
    """`rows[row, at]` and those that follow it."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, rows, *values), align=1)

    return (_Lanes(rows.dtype)(rows, types.intp, types.intp), build) if rows.layout == "C" else None


@_intrinsic
def store(_: Any, rows: Any, row: Any, at: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[3], _pointer(context, builder, rows, *values[:3]), align=1)

    return (types.void(rows, types.intp, types.intp, _Lanes(rows.dtype)), build) if rows.layout == "C" else None


@_intrinsic
def zero_lanes(_: Any, rows: Any) -> Any:
    """Where a sum over the lanes of `rows` starts."""
    lanes = _Lanes(rows.dtype)
    return lanes(rows), lambda *_: ir.Constant(lanes.vector, None)


@_intrinsic
def lane_sum(_: Any, lanes: Any) -> Any:
    """As float64."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        vector = values[0]
        while half := vector.type.count // 2:
            low, high = (_shuffled(builder, vector, [*range(first, first + half)]) for first in (0, half))
            vector = builder.fadd(low, high)
        return context.cast(builder, builder.extract_element(vector, ir.IntType(32)(0)), lanes.dtype, types.float64)

    return types.float64(lanes), build


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: _Lanes) -> Any:
    if kind == lanes:
        return value
    number = context.cast(builder, value, kind, lanes.dtype)
    first = builder.insert_element(ir.Constant(lanes.vector, None), number, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * lanes.count)


def _result(first: Any, second: Any) -> Any:
    return second if isinstance(second, _Lanes) and (first == second or isinstance(first, types.Float)) else None


def _define(operation: Any, instruction: str) -> None:
    """Between lanes, or with a number on the left, which takes their precision."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _as_lanes(context, builder, values[0], signature.args[0], signature.return_type)
        return getattr(builder, instruction)(first, values[1])

    type_callable(operation)(lambda _: _result)
    for left in (_Lanes, types.Float):
        lower_builtin(operation, left, _Lanes)(build)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
