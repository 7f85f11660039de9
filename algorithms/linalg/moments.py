"""A window's covariance and its symmetric lagged covariance, in one pass over blocks that stay in the cache."""

import numpy as np

from ..arrays import Floats
from ..jit import kernel, step
from .lanes import DOUBLES, SINGLES, lane_sum, load, padded, store, zero_lanes

_BLOCK = 256
_TILE = 4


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
    for t in range(pairs):
        centred = now[t] - mean
        single[t], plain[t], paired[t] = centred, centred, centred + (later[t] - mean)
    for t in range(pairs, padded(count, DOUBLES)):
        plain[t] = paired[t] = 0.0
        if t < count:
            single[t] = plain[t] = now[t] - mean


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
def _moving_means(centred: Floats, part: int, means: Floats) -> None:
    """Each is over four parts of that many samples, and one part after the last."""
    whole, sums = part - part % SINGLES, np.empty(centred.shape[1] // part)
    for row in range(len(means)):
        for index in range(sums.size):
            first, lanes = index * part, zero_lanes(centred)
            for t in range(first, first + whole, SINGLES):
                lanes += load(centred, row, t)
            sums[index] = lane_sum(lanes)
        for offset in range(whole, part):
            for index in range(sums.size):
                sums[index] += centred[row, index * part + offset]
        for index in range(means.shape[1]):
            means[row, index] = (sums[index] + sums[index + 1] + sums[index + 2] + sums[index + 3]) / (4 * part)


def slow_covariance(centred: Floats, span: float) -> Floats:
    """The covariance of float32 signals' mean over about `span` samples, which moves by a quarter of that."""
    part = max(1, round(span / 4))
    means = np.empty((len(centred), max(0, centred.shape[1] // part - 3)))
    _moving_means(np.ascontiguousarray(centred, np.float32), part, means)
    return means.dot(means.T) / max(1, means.shape[1])
