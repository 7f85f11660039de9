"""A window's covariance and its symmetric lagged covariance, in one pass over blocks that stay in the cache."""

import numpy as np

from ..arrays import Floats
from ..jit import kernel, step
from .lanes import DOUBLES, lane_sum, load, padded, store, zero_lanes

_BLOCK = 256
_TILE = 4
_SLOW_PARTS = 4


@step
def _add_products(block: Floats, count: int, total: Floats) -> None:
    """Add the lower half of `block @ block.T` over `count` samples, in tiles whose sums stay in registers."""
    for j in range(0, len(block), _TILE):
        for i in range(j, len(block), 2):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero_lanes(block)
            for t in range(0, count, DOUBLES):
                a, b = load(block, i, t), load(block, i + 1, t)
                w, x, y, z = load(block, j, t), load(block, j + 1, t), load(block, j + 2, t), load(block, j + 3, t)
                a0, a1, a2, a3 = a0 + a * w, a1 + a * x, a2 + a * y, a3 + a * z
                b0, b1, b2, b3 = b0 + b * w, b1 + b * x, b2 + b * y, b3 + b * z
            sums = (a0, a1, a2, a3, b0, b1, b2, b3)
            for index in range(2 * _TILE):
                at = DOUBLES * (j + index % _TILE)
                store(total, i + index // _TILE, at, load(total, i + index // _TILE, at) + sums[index])


@step
def _centre(now: Floats, lag: int, mean: float, single: Floats, plain: Floats, paired: Floats) -> None:
    """One row's block of centred samples, and of each plus the one a lag later. Zeros fill up the last block."""
    later = now[lag:]
    count, pairs = min(_BLOCK, now.size), min(_BLOCK, later.size)
    for t in range(count):
        single[t] = plain[t] = now[t] - mean
    for t in range(pairs):
        paired[t] = plain[t] + (later[t] - mean)
    for t in range(pairs, padded(count, DOUBLES)):
        plain[t], paired[t] = plain[t] if t < count else 0.0, 0.0


@kernel
def _moments(signals: Floats, lag: int, narrow: Floats, moments: Floats) -> None:
    channels, samples = signals.shape
    size, mean = padded(channels, _TILE), np.empty(channels)
    # Each sum keeps its lanes apart until the end. Rows a power of two apart would share their places in the cache.
    blocks, sums = np.empty((2, size, _BLOCK + 2 * DOUBLES)), np.zeros((2, size, size * DOUBLES))
    for row in range(channels, size):
        for t in range(_BLOCK):
            blocks[0, row, t] = blocks[1, row, t] = 0.0
    for row in range(channels):
        total = 0.0
        for t in range(samples):
            total += signals[row, t]
        mean[row] = total / samples
    for first in range(0, samples, _BLOCK):
        for row in range(channels):
            _centre(signals[row, first:], lag, mean[row], narrow[row, first:], blocks[0, row], blocks[1, row])
        for kind in range(2):
            _add_products(blocks[kind], min(_BLOCK, samples - first), sums[kind])
    ends = np.zeros((1, channels, padded(2 * lag, DOUBLES)))[0]
    for row in range(channels):
        for t in range(-lag, lag):
            ends[row, t] = signals[row, t] - mean[row]
    plain, paired = sums[0], sums[1]
    for row in range(channels):
        for other in range(row + 1):
            # (x + y)(x + y)ᵀ less xxᵀ and yyᵀ leaves the cross terms; each of x and y lacks one end of the window.
            square = load(plain, row, DOUBLES * other)
            crossed = load(paired, row, DOUBLES * other) - 2.0 * square
            for t in range(0, 2 * lag, DOUBLES):
                crossed += load(ends, row, t) * load(ends, other, t)
            moments[0, row, other] = moments[0, other, row] = lane_sum(square) / samples
            moments[1, row, other] = moments[1, other, row] = lane_sum(crossed) / (2 * (samples - lag))


def centred_moments(signals: Floats, lag: int) -> tuple[Floats, Floats, Floats]:
    """The centred samples in float32, and both covariances in float64, in which alone the rank shows."""
    narrow, moments = np.empty(signals.shape, np.float32), np.empty((2, len(signals), len(signals)))
    _moments(np.ascontiguousarray(signals, np.float64), lag, narrow, moments)
    return narrow, moments[0], moments[1]


@kernel
def _moving_means(sums: Floats, scale: float, means: Floats) -> None:
    for row in range(len(means)):
        for index in range(means.shape[1]):
            total = 0.0
            for part in range(_SLOW_PARTS):
                total += sums[row, index + part]
            means[row, index] = scale * total


def slow_covariance(centred: Floats, span: float) -> Floats:
    """The covariance of float32 signals' mean over about `span` samples, which moves by a quarter of that."""
    channels, part = len(centred), max(1, round(span / _SLOW_PARTS))
    parts = centred.shape[1] // part
    sums = centred[:, : parts * part].reshape(channels, parts, part) @ np.ones(part, np.float32)
    means = np.empty((channels, max(0, parts - _SLOW_PARTS + 1)))
    _moving_means(sums, 1 / (part * _SLOW_PARTS), means)
    return means.dot(means.T) / max(1, means.shape[1])
