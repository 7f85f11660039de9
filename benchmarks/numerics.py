"""Each hand-written routine that a library also offers, against that library, at the size that a bed uses.

python benchmarks/numerics.py

A routine whose ratio falls to about 1 should give way to the library. Both must give the same numbers.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from peers import cpu_s
from river import stats
from scipy import linalg, ndimage, signal
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform
from threadpoolctl import threadpool_limits

from ictara.algorithms import kernel
from ictara.algorithms.artefacts import Framing
from ictara.algorithms.artefacts.eye_kernels import orthonormalise
from ictara.algorithms.linalg import centred_moments, eigen, multiply, projected
from ictara.detectors.baseline import EPOCHS, Baseline
from ictara.detectors.paroxysm import clusters
from ictara.detectors.quality.electrodes import _nearest_distances
from ictara.detectors.seizure.levels import LEVELS
from ictara.detectors.spikes.search import _band
from ictara.stream.cleaning.conditioning import filter_in_place

Run = Callable[[], Any]
Case = tuple[str, str, Run, Run]
_rng = np.random.default_rng(0)


@kernel
def _multiplied(left: Any, right: Any, product: Any) -> Any:
    multiply(left, right, product)
    return product


@kernel
def _orthonormal(maps: Any, precision: Any, filters: Any) -> Any:
    orthonormalise(maps, precision, filters)
    return filters


def _eigenvectors() -> Iterator[Case]:
    for size in (8, 19, 48, 64):
        matrix = np.cov(_rng.normal(size=(size, 400)))
        ours, theirs = lambda m=matrix: eigen(m)[0][::-1], lambda m=matrix: linalg.lapack.dsyevd(m)[0]
        yield f"eigenvectors, {size} rows", "LAPACK dsyevd", ours, theirs


def _covariances() -> Iterator[Case]:
    data = _rng.normal(size=(19, 2048))

    def theirs() -> Any:
        centred = data - data.mean(axis=1, keepdims=True)
        lagged = centred[:, 5:] @ centred[:, :-5].T
        return centred.astype(np.float32), centred @ centred.T / 2048, (lagged + lagged.T) / (2 * 2043)

    yield "two covariances, 19 × 2,048", "BLAS", lambda: centred_moments(data, 5)[1:], lambda: theirs()[1:]
    filters, samples, mean = (
        _rng.normal(size=(19, 19)),
        _rng.normal(size=(19, 4096)).astype(np.float32),
        data[:, 0].copy(),
    )

    def multiplied() -> Any:
        outputs = filters.astype(np.float32) @ samples
        outputs -= filters.dot(mean).astype(np.float32)[:, None]
        return outputs

    yield "centred outputs of filters, 19 × 4,096", "BLAS", lambda: projected(filters, samples, mean), multiplied


def _filters() -> Iterator[Case]:
    data, sections = _rng.normal(size=(19, 16)), signal.butter(10, 0.3, output="sos")

    def sectioned() -> Any:
        filter_in_place(copy := data.copy(), sections, np.zeros((5, 2, 19)))
        return copy

    yield (
        "IIR filter, 19 × 16",
        "SciPy sosfilt",
        sectioned,
        lambda: signal.sosfilt(sections, data, zi=np.zeros((5, 19, 2)))[0],
    )
    framing, wide = Framing(256), _rng.normal(size=(19, 512)).astype(np.float32)
    newest, spectrum = wide[:, -48:].copy(), np.empty((19, 50), np.float32)
    ours = partial(_multiplied, newest, framing.forward, spectrum)
    yield "a frame's spectrum, 19 × 48", "SciPy rfft", ours, partial(framing.analyse, newest)
    yield "the same", "BLAS", ours, partial(newest.dot, framing.forward)

    def banded() -> Any:
        _band(wide, 3, 21, sharp := np.empty_like(wide))
        return sharp[:, 20:-20]

    def uniform() -> Any:
        smooth = ndimage.uniform_filter1d(ndimage.uniform_filter1d(wide, 3), 3)
        return (smooth - ndimage.uniform_filter1d(smooth, 21))[:, 20:-20]

    yield "running means, 19 × 512", "SciPy uniform_filter1d", banded, uniform


def _geometry() -> Iterator[Case]:
    data, maps = _rng.normal(size=(19, 256)), _rng.normal(size=(3, 19))
    precision = np.linalg.inv(np.cov(data))

    def gram_schmidt() -> Any:
        return _orthonormal(maps.copy(), precision, np.empty_like(maps))

    def cholesky() -> Any:
        weighted = maps @ precision
        return linalg.lapack.dtrtrs(linalg.lapack.dpotrf(weighted @ maps.T, lower=True)[0], weighted, lower=True)[0]

    def nearest() -> Any:
        _nearest_distances(data @ data.T, 256, found := np.empty(19))
        return found

    def pairwise() -> Any:
        return (squareform(pdist(data, "sqeuclidean")) + np.diag(np.full(19, np.inf))).min(axis=1) / 256

    def connected() -> Any:
        width = round(clusters._ENVELOPE_S * 256)
        envelopes = np.square(data[:8, : 256 // width * width]).reshape(8, -1, width).max(axis=2)
        return connected_components(np.corrcoef(envelopes) > clusters._SAME_EVENT)[0]

    yield "orthonormal maps, 3 × 19", "LAPACK Cholesky", gram_schmidt, cholesky
    yield "nearest channels, 19 × 256", "SciPy pdist", nearest, pairwise
    yield (
        "clusters, 8 sources",
        "SciPy connected_components",
        lambda: len({*clusters.clusters_of(data[:8], 256)}),
        connected,
    )


def _quantiles() -> Iterator[Case]:
    epochs, levels = _rng.normal(size=(EPOCHS, 19 * LEVELS)), (0.5, 0.9)
    baseline, ours_next, theirs_next = (
        Baseline((19 * LEVELS,), levels),
        itertools.cycle(epochs),
        itertools.cycle(epochs),
    )
    rolling = [stats.RollingQuantile(level, EPOCHS) for level in levels for _ in range(19 * LEVELS)]

    def ours() -> Any:
        for _ in range(2):  # The quantiles are read at every other epoch.
            baseline.add(next(ours_next))
        return baseline.quantiles.ravel()

    def theirs() -> Any:
        for _ in range(2):
            for quantile, value in zip(rolling, next(theirs_next).tolist() * 2, strict=True):
                quantile.update(value)
        return [quantile.get() for quantile in rolling]

    for _ in range(EPOCHS):
        ours(), theirs()
    yield "the baseline's quantiles, 19 channels", "river RollingQuantile", ours, theirs


def main() -> None:
    print("| routine | library | library's time over ours |\n|---|---|---|")
    for name, library, ours, theirs in itertools.chain(
        _eigenvectors(), _covariances(), _filters(), _geometry(), _quantiles()
    ):
        np.testing.assert_allclose(ours(), theirs(), atol=1e-4)
        repeats = range(max(5, min(2000, round(0.02 / max(1e-6, cpu_s(theirs))))))
        turns = [[cpu_s(lambda r=run, n=repeats: [r() for _ in n]) for run in (ours, theirs)] for _ in range(9)]
        ours_s, theirs_s = np.min(turns, axis=0)
        print(f"| {name} | {library} | {theirs_s / ours_s:.1f} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
