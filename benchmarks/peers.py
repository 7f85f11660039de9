"""What the speed benchmarks share: a clock that other programs disturb little, and simulated EEG of any size."""

import time
from collections.abc import Callable

import numpy as np

from ictara.algorithms import POSITIONS
from ictara.evaluation import TEN_TWENTY, Scenario, simulate


def cpu_s(run: Callable[[], object], repeats: int = 1) -> float:
    """The least processor time that a run took."""
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        run()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def simulated(channels: int, rate_hz: float, duration_s: float) -> tuple[list[str], np.ndarray]:
    """A waking patient with spikes. Channels beyond the named electrodes are bipolar, with their own noise."""
    named = tuple(dict.fromkeys((*TEN_TWENTY, *POSITIONS)))[: min(channels, 80)]
    scenario = Scenario(
        duration_s, rate_hz, named, spikes_per_minute=6.0, muscle_per_minute=6.0, blinks_per_minute=15.0
    )
    data, rng = simulate(scenario).recording.read(0, scenario.samples), np.random.default_rng(0)
    pairs = rng.permutation(np.transpose(np.triu_indices(len(named), 1)))[: channels - len(named)]
    bipolar = data[pairs[:, 0]] - data[pairs[:, 1]] + rng.normal(size=(len(pairs), scenario.samples))
    return [*named, *(named[first] + "-" + named[second] for first, second in pairs)], np.vstack(
        [data, bipolar], dtype=np.float32
    )
