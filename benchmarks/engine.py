"""The whole engine on one thread, `ictara analyze` on an hour, and the first start.

    python benchmarks/engine.py [--checkout FOLDER] [--first-start]

With `--checkout`, another clone, such as one of the release, takes turns with this one. Each figure is the median of
three. It takes about three minutes for each clone.
"""

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from checkouts import ICTARA, engine_share, environment_of
from scipy import signal

from ictara.evaluation import Scenario, Seizure, simulate

HOUR_S = 3600
Environment = dict[str, str]


def save_eeg(folder: Path) -> None:
    recording = simulate(Scenario(300, seizures=(Seizure(100, 40),), spikes_per_minute=6)).recording
    np.save(folder / "19.npy", data := recording.read(0, recording.samples))
    generator, fast = np.random.default_rng(0), signal.resample_poly(data[:, 90 * 256 : 120 * 256], 4, 1, axis=1)
    dense = generator.dirichlet(np.full(19, 0.1), 256) @ fast
    np.save(folder / "256.npy", (dense + generator.normal(0, 2, dense.shape)).astype(np.float32))
    for name, duration_s in (("hour.edf", HOUR_S), ("minute.edf", 60)):
        options = ["--duration", str(duration_s), "--seizure", f"{duration_s // 2},25"]
        subprocess.run([*ICTARA, "simulate", folder / name, *options], check=True, capture_output=True)


def analysis_s(path: Path, environment: Environment) -> float:
    """On the wall clock, from the command's start until its files and report are written."""
    with tempfile.TemporaryDirectory() as out:
        began_s = time.perf_counter()
        subprocess.run([*ICTARA, "analyze", path, "--out", out], env=environment, check=True, capture_output=True)
        return time.perf_counter() - began_s


def first_start_s(path: Path, environment: Environment) -> float:
    """How much longer an analysis takes if no kernel is on disk."""
    with tempfile.TemporaryDirectory() as kernels:
        first_s, later_s = (analysis_s(path, environment | {"NUMBA_CACHE_DIR": kernels}) for _ in range(2))
    return first_s - later_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--checkout", type=Path, metavar="FOLDER", help="measure this other clone too")
    parser.add_argument("--first-start", action="store_true", help="also compile every kernel anew, once")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        save_eeg(folder := Path(name))
        clones = {"this clone": dict(os.environ)}
        if arguments.checkout:
            clones["the other"] = environment_of(arguments.checkout, folder)

        def show(what: str, span_s: float, spent_s: Callable[[Environment], float]) -> None:
            turns = zip(*([spent_s(each) for each in clones.values()] for _ in range(3)), strict=True)
            speeds = (
                f"{name} {span_s / statistics.median(each):.1f}" for name, each in zip(clones, turns, strict=True)
            )
            print(f"{what}, times real time: {', '.join(speeds)}", flush=True)

        show("19 channels at 256 Hz, chunks of 1/16 s", 1, partial(engine_share, folder / "19.npy", 256, 16))
        show("256 channels at 1,024 Hz, chunks of 1/32 s", 1, partial(engine_share, folder / "256.npy", 1024, 32))
        show("analyze, an hour of 19 channels", HOUR_S, partial(analysis_s, folder / "hour.edf"))
        for name, environment in clones.items() if arguments.first_start else ():
            print(f"the first start, {name}: {first_start_s(folder / 'minute.edf', environment):.0f} s more")


if __name__ == "__main__":
    main()
