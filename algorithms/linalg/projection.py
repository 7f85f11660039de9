"""A few filters applied to many float32 samples, in tiles whose sums stay in registers."""

import numpy as np

from ..arrays import Floats
from ..jit import kernel, step
from .lanes import SINGLES, load, padded, store, zero_lanes

_BLOCK = 256
_TILE_ROWS, _TILE_SAMPLES = 4, 2 * SINGLES


@step
def _apply(weights: Floats, block: Floats, outputs: Floats, first: int) -> None:
    for row in range(0, len(outputs), _TILE_ROWS):
        for t in range(0, min(_BLOCK, outputs.shape[1] - first), _TILE_SAMPLES):
            a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = zero_lanes(block)
            for at in range(len(block)):
                early, late = load(block, at, t), load(block, at, t + SINGLES)
                a, b, c, d = weights[row, at], weights[row + 1, at], weights[row + 2, at], weights[row + 3, at]
                a0, b0, c0, d0 = a0 + a * early, b0 + b * early, c0 + c * early, d0 + d * early
                a1, b1, c1, d1 = a1 + a * late, b1 + b * late, c1 + c * late, d1 + d * late
            tile = (a0, a1, b0, b1, c0, c1, d0, d1)
            for index in range(2 * _TILE_ROWS):
                store(outputs, row + index // 2, first + t + index % 2 * SINGLES, tile[index])


@kernel
def projected(filters: Floats, samples: Floats, mean: Floats) -> Floats:
    """`filters @ (samples - mean)` in float32. Zeros follow each row, up to an even number of lanes."""
    channels, count = samples.shape
    outputs = np.empty((padded(len(filters), _TILE_ROWS), padded(count, _TILE_SAMPLES)), np.float32)
    weights = np.empty((len(outputs), channels), np.float32)
    for row in range(len(outputs)):
        for channel in range(channels):
            weights[row, channel] = filters[row, channel] if row < len(filters) else 0.0
    # Rows that lie a power of two apart would push each other out of the cache, so each block is copied first.
    block = np.empty((channels, _BLOCK + _TILE_SAMPLES), np.float32)
    for first in range(0, count, _BLOCK):
        size = min(_BLOCK, count - first)
        whole = size - size % SINGLES
        for channel in range(channels):
            less = -np.float32(mean[channel])
            for t in range(0, whole, SINGLES):
                store(block, channel, t, less + load(samples, channel, first + t))
            for t in range(whole, padded(size, _TILE_SAMPLES)):
                block[channel, t] = less + samples[channel, first + t] if t < size else np.float32(0)
        _apply(weights, block, outputs, first)
    return outputs[: len(filters)]
