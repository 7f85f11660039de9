"""Time P-SAUD beside scikit-learn's FastICA and Picard, cold and warm, and beside the memory's speed.

Usage: python benchmarks/deflation.py ../shared/data [--plot docs/images/deflation.png]
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from peers import cpu_s, simulated
from picard import picard
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from ictara.algorithms import separate
from ictara.algorithms.deflation import Window
from ictara.algorithms.linalg import whiten
from ictara.algorithms.separation import SLIDING_LAG_S, ComponentFollower, SlidingWindow

RATE_HZ, SAMPLES, COMPONENTS = 256, 8192, 8
LAG = round(SLIDING_LAG_S * RATE_HZ)
HOPS = 16
# Of the 32 channels, which have an average reference. The peers are told, and spared a direction of mere rounding.
RANK = 31
SNRS_DB = (-15, -10, -5)
FIRSTS = (0, 1024, 2048)
CHANNELS = (8, 16, 32, 64, 128, 256)
# A setting is as accurate as FastICA's defaults if its mean correlation is no more than this below theirs.
SLACK = 0.01


def fastica(window: np.ndarray, seed: int, **options: Any) -> np.ndarray:
    return FastICA(random_state=seed, **{"n_components": RANK} | options).fit_transform(window.T).T


def picard_o(window: np.ndarray, seed: int, **options: Any) -> np.ndarray:
    return picard(window, n_components=RANK, random_state=seed, **options)[2]


DEFAULTS = "FastICA, svd, parallel"
PEERS: dict[str, dict[str, Callable[[np.ndarray, int], np.ndarray]]] = {
    "FastICA's solvers and algorithms": {
        f"FastICA, {solver}, {algorithm}": partial(fastica, whiten_solver=solver, algorithm=algorithm)
        for solver in ("svd", "eigh")
        for algorithm in ("parallel", "deflation")
    },
    "FastICA stopped early": {
        "FastICA, svd, tol 0.01": partial(fastica, tol=0.01),
        "FastICA, eigh, tol 0.01, exp": partial(fastica, whiten_solver="eigh", tol=0.01, fun="exp"),
        "FastICA, eigh, tol 0.01, deflation": partial(fastica, whiten_solver="eigh", tol=0.01, algorithm="deflation"),
        "FastICA, eigh, tol 0.01, 24 components": partial(fastica, whiten_solver="eigh", tol=0.01, n_components=24),
    },
    "Picard": {f"Picard-O, tol {tol}": partial(picard_o, tol=tol) for tol in (0.01, 0.03)},
}


def rennes(folder: Path, snr_db: float) -> tuple[np.ndarray, np.ndarray]:
    """The spikes under real muscle, and their source."""
    names = ("rennes_sim_spikes", "rennes_noise")
    spikes, noise = (np.load(folder / "denoise" / f"{name}.npz")["data"].astype(float) for name in names)
    scale = np.linalg.norm(spikes) / np.linalg.norm(noise) * 10 ** (-snr_db / 20)
    return spikes + scale * noise, np.linalg.svd(spikes, full_matrices=False)[2][0]


def likeness(sources: np.ndarray, truth: np.ndarray) -> float:
    return float(np.abs(np.corrcoef(truth, sources)[0, 1:]).max())


def cold(folder: Path) -> None:
    """Each stretch is fitted by all in turn, so that a change in the machine's speed meets all alike."""
    peers = {name: peer for group in PEERS.values() for name, peer in group.items()}
    trials: dict[str, list[tuple[float, float]]] = {name: [] for name in ("P-SAUD", *peers)}
    for snr_db in SNRS_DB:
        data, source = rennes(folder, snr_db)
        for first in FIRSTS:
            window, truth = data[:, first : first + SAMPLES].copy(), source[first : first + SAMPLES]
            ours = partial(separate, window, "psaud", COMPONENTS)
            trials["P-SAUD"].append((cpu_s(ours, 10), likeness(ours().sources, truth)))
            for name, peer in peers.items():
                fit, found = partial(peer, window.astype(np.float32), first), []
                time_s = cpu_s(lambda fit=fit, found=found: found.append(fit()), 2)
                trials[name].append((time_s, likeness(found[0], truth)))
    means = {name: np.mean(rows, axis=0) for name, rows in trials.items()}
    print("cold: ms, times P-SAUD's, and the correlation at", *SNRS_DB, "dB and on the whole")
    for name, (time_s, score) in means.items():
        scores = np.reshape(trials[name], (len(SNRS_DB), -1, 2))[:, :, 1].mean(axis=1)
        print(
            f"  {name:40}{1000 * time_s:7.1f}{time_s / means['P-SAUD'][0]:5.0f} ",
            *map("{:.3f}".format, (*scores, score)),
        )
    for title, group in PEERS.items():
        accurate = [name for name in group if means[name][1] >= means[DEFAULTS][1] - SLACK]
        print(
            f"the fastest that is as accurate, of {title}:",
            min(accurate, key=lambda name: means[name][0], default="none"),
        )


def places(folder: Path, snr_db: float = -10) -> None:
    """Where the spikes come in each stretch, with the noise scaled to that stretch."""
    (data, source), spikes, found = rennes(folder, snr_db), rennes(folder, np.inf)[0], Counter()
    for first in range(0, data.shape[1] - SAMPLES + 1, 16):
        span = slice(first, first + SAMPLES)
        noise = data[:, span] - spikes[:, span]
        noise *= np.linalg.norm(spikes[:, span]) / np.linalg.norm(noise) * 10 ** (-snr_db / 20)
        sources = separate(spikes[:, span] + noise, "psaud", COMPONENTS).sources
        found[int(np.abs(sources @ source[span]).argmax()) + 1] += 1
    print(f"stretches by the spikes' place, {snr_db} dB: {dict(sorted(found.items()))}")


def warm(folder: Path, snr_db: int) -> None:
    """Each hop's time includes bringing the window up to date. FastICA starts from its own last filters."""
    (data, source), rows = rennes(folder, snr_db), []
    sliding, follower, unmixing = SlidingWindow(HOPS, LAG), ComponentFollower("psaud", COMPONENTS, RATE_HZ), None

    def hop(block: np.ndarray, found: list[np.ndarray]) -> None:
        sliding.push(block)
        found.append(follower.fit(sliding.window())[0].sources)

    def fresh(window: np.ndarray, found: list[np.ndarray]) -> None:
        found.append(ComponentFollower("psaud", COMPONENTS, RATE_HZ).fit(Window.of(window, LAG))[0].sources)

    def peer(window: np.ndarray, found: list[np.ndarray]) -> None:
        nonlocal unmixing
        white, whitening = whiten(window, RANK)  # in float32, as the window is
        start = None if unmixing is None else unmixing @ whitening.dewhitener
        model = FastICA(whiten=False, w_init=start, random_state=0)
        found.append(model.fit_transform(white.T).T)
        unmixing = model.components_ @ whitening.whitener

    for block in np.split(data[:, : (HOPS - 1) * RATE_HZ], HOPS - 1, axis=1):
        sliding.push(block)
    for stop in range(HOPS * RATE_HZ, data.shape[1] + 1, RATE_HZ):
        span, found = slice(stop - HOPS * RATE_HZ, stop), []
        window = data[:, span].copy()
        steps = ((hop, window[:, -RATE_HZ:]), (fresh, window), (peer, window.astype(np.float32)))
        times_s = [cpu_s(partial(step, samples, found)) for step, samples in steps]
        rows.append((*times_s, *(likeness(sources, source[span]) for sources in found)))
    warm_s, cold_s, peer_s, *scores = np.mean(rows[1:], axis=0)
    print(
        f"warm, {snr_db:3} dB: {1000 * warm_s:.1f} ms, {cold_s / warm_s:.1f} × cold, "
        f"{peer_s / warm_s:.0f} × warm FastICA; "
        "correlation {:.3f} warm, {:.3f} cold, {:.3f} FastICA".format(*scores)
    )


def seconds_a_byte(working_set: int) -> float:
    """To read or write one, in a copy within that many bytes."""
    source, target = np.ones((2, working_set // 2), np.uint8)
    return cpu_s(partial(np.copyto, target, source), 30) / working_set


def scaling() -> np.ndarray:
    """Rows of channels, and milliseconds for a cold fit and for two limits that memory traffic sets it.

    Any separation reads the float64 samples twice, for its filters and for its sources, and writes the sources.
    P-SAUD also reads them to write white float32 rows, and reads and writes both rows of each pair at least once.
    """
    rows, everything = [], simulated(max(CHANNELS), RATE_HZ, SAMPLES / RATE_HZ)[1].astype(float)
    for channels in CHANNELS:
        data, double, single = everything[:channels], 8 * SAMPLES, 4 * SAMPLES
        rank = whiten(data)[1].rank
        pairs = sum(rank - 1 - source for source in range(min(COMPONENTS, rank)))
        least = (2 * channels + COMPONENTS) * double
        swept = least + channels * double + (rank + 4 * pairs) * single
        byte_s = seconds_a_byte((channels + COMPONENTS) * double + rank * single)
        fit_s = cpu_s(partial(separate, data, "psaud", COMPONENTS), 10)
        rows.append((channels, 1000 * fit_s, 1000 * swept * byte_s, 1000 * least * byte_s))
        print(
            f"{channels:3} channels: {1000 * fit_s:5.1f} ms; at {1e-9 / byte_s:.0f} GB/s, "
            f"{fit_s / (swept * byte_s):.1f} × the {swept / 1e6:.1f} MB of one sweep a source, "
            f"{fit_s / (least * byte_s):.0f} × the {least / 1e6:.1f} MB of any separation"
        )
    return np.array(rows)


def plot(rows: np.ndarray, path: Path) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
    for column, label in enumerate(("cold fit", "memory traffic of one sweep a source", "that of any separation"), 1):
        axes.loglog(rows[:, 0], rows[:, column], "o-", label=label)
    axes.set(xlabel="channels", ylabel="ms", title=f"P-SAUD, {COMPONENTS} components of {SAMPLES:,} samples")
    axes.set_xticks(CHANNELS, CHANNELS)
    axes.set_xticks([], minor=True)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    warnings.filterwarnings("ignore", "There are some small singular values")
    cold(arguments.data)
    places(arguments.data)
    for snr_db in SNRS_DB:
        warm(arguments.data, snr_db)
    rows = scaling()
    if arguments.plot:
        plot(rows, arguments.plot)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
