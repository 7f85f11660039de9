"""Time the cleaner on live chunks of 1/32 s, against real time, and against meegkit's ASR on chunks of any size.

Usage: python benchmarks/cleaning.py [--quick]

`--quick` leaves out the chunks under 0.5 s, on which ASR takes a minute.
"""

import argparse
from copy import deepcopy
from functools import partial

import numpy as np
from meegkit.asr import ASR
from peers import cpu_s, simulated
from threadpoolctl import threadpool_limits

from ictara.stream import Chunk, CleaningSettings
from ictara.stream.cleaning import Cleaner

LEAD_S = 20  # not timed: the cleaner fills its window, and ASR calibrates
TIMED_S = 10
LAPS = 3
TURNS = 9  # On long chunks a lap takes a twentieth of a second, which a shared host disturbs.
LIVE_CHUNKS_S = (1 / 32, 1 / 8, 1 / 2)
# ASR decides once a chunk, so it is faster on longer ones, and cleans more coarsely.
LONG_CHUNKS_S = (1, 2, 5, 10)


def laps(data: np.ndarray, rate_hz: int, chunk_s: float) -> list[list[Chunk]]:
    size, lap, whole = round(chunk_s * rate_hz), TIMED_S * rate_hz, Chunk(data)
    starts = range(LEAD_S * rate_hz, data.shape[1], lap)
    return [[whole.part(first, first + size) for first in range(start, start + lap, size)] for start in starts]


def cleaner_speed(labels: list[str], data: np.ndarray, rate_hz: int, chunk_s: float, delay: str = "normal") -> float:
    """Seconds of EEG for each second of processor time, in the middle lap of three by speed."""
    cleaner = Cleaner(labels, rate_hz, CleaningSettings(delay=delay))
    cleaner.process(Chunk(data[:, : LEAD_S * rate_hz]))
    times_s = [cpu_s(partial(list, map(cleaner.process, lap))) for lap in laps(data, rate_hz, chunk_s)]
    return TIMED_S / float(np.median(times_s))


def asr_speed(calibrated: ASR, data: np.ndarray, rate_hz: int, chunk_s: float) -> float:
    model = deepcopy(calibrated)
    arrays = [[chunk.data.astype(float) for chunk in lap] for lap in laps(data, rate_hz, chunk_s)]
    return TIMED_S / float(np.median([cpu_s(partial(list, map(model.transform, lap))) for lap in arrays]))


def compare(labels: list[str], data: np.ndarray, chunks_s: tuple[float, ...]) -> None:
    model = ASR(sfreq=256, cutoff=20)
    model.fit(data[:, : LEAD_S * 256].astype(float))
    best_s = max(LONG_CHUNKS_S, key=partial(asr_speed, model, data, 256))
    for chunk_s in (*chunks_s, best_s):
        turns = range(TURNS if chunk_s >= LIVE_CHUNKS_S[-1] else 1)
        speeds = [(cleaner_speed(labels, data, 256, chunk_s), asr_speed(model, data, 256, chunk_s)) for _ in turns]
        ours, theirs = np.median(speeds, axis=0)
        size = f"{chunk_s:g} s" + ", ASR's best" * (chunk_s == best_s)
        print(f"{len(data):3} channels, chunks of {size}: {ours:6.1f} × real time, {ours / theirs:.2f} × ASR")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    chunks_s = LIVE_CHUNKS_S[-1:] if parser.parse_args().quick else LIVE_CHUNKS_S
    duration_s = LEAD_S + LAPS * TIMED_S
    for channels, rate_hz, delay in ((19, 256, "normal"), (19, 256, "low"), (256, 1024, "normal")):
        speed = cleaner_speed(*simulated(channels, rate_hz, duration_s), rate_hz, 1 / 32, delay)
        print(f"{channels:3} channels, {rate_hz:4} Hz, {delay:6} delay: {speed:6.1f} × real time")
    for channels in (32, 64):
        compare(*simulated(channels, 256, duration_s), chunks_s)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
