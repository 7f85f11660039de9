"""Numeric samples into an outlet and out of an inlet, many times a second.

pylsl's own methods convert and check their arguments anew at each call, which costs several times what liblsl does.
"""

import ctypes
from typing import Any

import numpy as np

from ...algorithms import Floats
from .streams import lsl


def push(outlet: Any, data: Floats, stamps_s: Floats | None) -> None:
    """`data` is channels × samples, for an outlet of float32."""
    if stamps_s is None or data.shape != (outlet.channel_count, len(stamps_s)) or not data.size:
        outlet.push_chunk(data.T)
    else:
        values, stamps = data.astype(np.float32, copy=False).tobytes("F"), stamps_s.astype(float, copy=False).tobytes()
        if code := outlet.do_push_chunk_n(outlet.obj, values, ctypes.c_long(data.size), stamps, 1):
            lsl().util.handle_error(code)


class Puller:
    """For one thread, and inlets like this one. It gives at most `most` samples at a time, each channel scaled."""

    def __init__(self, inlet: Any, scales: list[float], most: int) -> None:
        self._channels, self._most, self._code = len(scales), most, ctypes.c_int()
        self._samples, self._stamps_s = np.empty((most, len(scales)), np.dtype(inlet.value_type)), np.empty(most)
        self._addresses = self._samples.ctypes.data, self._stamps_s.ctypes.data
        is_as_wanted = self._samples.dtype == np.float32 and all(scale == 1 for scale in scales)
        self._scales = None if is_as_wanted else np.array(scales)[:, None]
        pointer, size, error = ctypes.c_void_p, ctypes.c_size_t, ctypes.POINTER(ctypes.c_int)
        signature = ctypes.CFUNCTYPE(ctypes.c_ulong, pointer, pointer, pointer, size, size, ctypes.c_double, error)
        self._pull = ctypes.cast(inlet.do_pull_chunk, signature)

    def pull(self, inlet: Any, least: int, wait_s: float) -> tuple[Floats, Floats]:
        """Channels × samples and their stamps: all that have come, once there are `least` or the time is up."""
        count = self._fill(inlet, 0, least, wait_s)
        if count == least < self._most and inlet.samples_available():
            count += self._fill(inlet, count, self._most - count, 0.0)
        data, stamps_s = self._samples[:count].T, self._stamps_s[:count].copy()
        if self._scales is None:
            return data.copy(), stamps_s
        with np.errstate(all="ignore"):
            return (data * self._scales).astype(np.float32, order="C"), stamps_s

    def _fill(self, inlet: Any, first: int, count: int, wait_s: float) -> int:
        samples, stamps = self._addresses
        if first:
            samples, stamps = samples + first * self._samples.strides[0], stamps + first * self._stamps_s.itemsize
        values = self._pull(inlet.obj, samples, stamps, count * self._channels, count, wait_s, self._code)
        if self._code.value:
            lsl().util.handle_error(self._code.value)
        return values // self._channels
