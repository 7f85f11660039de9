"""A float32 logarithm whose loop vectorises. With `math.log`, a kernel calls the C library for each value."""

import math

import numpy as np

from ..arrays import Floats
from ..jit import step

_MANTISSA_BITS, _ROOT_OF_HALF_BITS = 23, 0x3F3504F3
_ONE, _LOG_OF_TWO, _INFINITY = np.float32(1), np.float32(math.log(2)), np.float32(math.inf)
_SERIES = tuple(np.float32(2 / power) for power in (1, 3, 5, 7, 9))


@step
def logarithms(values: Floats, found: Floats) -> None:
    """`np.log` to rounding, of float32 values from 1e-37 up. NaN and infinity stay as they are."""
    for index in range(values.size):
        value = values[index]
        # The value is a power of two times a rest near 1, whose logarithm is 2 artanh((rest - 1) / (rest + 1)).
        bits = np.float32(value).view(np.int32)
        exponent = np.int32(bits - _ROOT_OF_HALF_BITS) >> _MANTISSA_BITS
        rest = np.int32(bits - (exponent << _MANTISSA_BITS)).view(np.float32)
        ratio = (rest - _ONE) / (rest + _ONE)
        square = ratio * ratio
        series = _SERIES[0] + square * (
            _SERIES[1] + square * (_SERIES[2] + square * (_SERIES[3] + square * _SERIES[4]))
        )
        found[index] = np.float32(np.int32(exponent)) * _LOG_OF_TWO + ratio * series if value < _INFINITY else value
