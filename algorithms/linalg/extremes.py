"""The lower and the higher of two float32 lanes, which must hold no NaN.

Of a comparison and a choice that is stored in place, the compiler makes a masked store, which is four times slower.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..jit import step
from .lanes import SINGLES


def _lane_by_lane(name: str) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type] * 2)
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{SINGLES}f32")
        return builder.call(function, values, fastmath=("nnan", "nsz"))

    def typed(_: Any, one: Any, other: Any) -> Any:
        return (one(one, other), build) if one == other and one.dtype == types.float32 else None

    return intrinsic(typed)


_least, _most = _lane_by_lane("minnum"), _lane_by_lane("maxnum")


@step
def lower(one: Any, other: Any) -> Any:
    return _least(one, other)


@step
def higher(one: Any, other: Any) -> Any:
    return _most(one, other)
