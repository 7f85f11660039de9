"""Spikes found and false spikes, in real and simulated EEG that went through the running cleaner.

    python benchmarks/spikes.py DATA [--half report|tuning]

DATA holds `background/*.edf` and `artefacts/{spikes,muscle}.npz`. Every second subject is kept for the report.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import signal, stats

from ictara.detectors import RawSecond, Second
from ictara.detectors.quality import QualityDetector
from ictara.detectors.spikes import SpikeDetector
from ictara.evaluation import Scenario, silent_scenario, simulate
from ictara.stream import Chunk
from ictara.stream.cleaning import Cleaner
from ictara.stream.files import open_recording

LEAD_S, PLANTED_S, TOLERANCE_S = 40, 40, 0.12
FOCI = ("T8", "F3", "P4", "F7", "C4", "O1", "F8", "P7")


@dataclass
class Case:
    """Only `span_s` is scored. Finding one of `faint_s` is neither a hit nor false."""

    group: str
    labels: list[str]
    rate_hz: int
    data: np.ndarray
    span_s: tuple[float, float]
    spikes_s: list[float] = field(default_factory=list)
    faint_s: list[float] = field(default_factory=list)


def stored(path: Path, labels: list[str], rate_hz: int) -> np.ndarray:
    archive = np.load(path)
    rows = {label.lower(): row for label, row in zip(archive["labels"], archive["data"], strict=True)}
    rows |= {new: rows[old] for new, old in (("t7", "t3"), ("t8", "t4"), ("p7", "t5"), ("p8", "t6"))}
    data = np.array([rows.get(label.lower(), 0 * rows["cz"]) for label in labels], float)
    return signal.resample_poly(data, rate_hz, round(float(archive["rate"])), axis=1)[:, : PLANTED_S * rate_hz]


def planted(folder: Path, group: str, labels: list[str], rate_hz: int, data: np.ndarray, seed: int) -> Iterator[Case]:
    """Muscle as strong as the background, and spikes that peak at 8 times the background's deviation."""
    host = signal.sosfiltfilt(signal.butter(2, 0.5, "high", fs=rate_hz, output="sos"), data)
    host = host[:, : (LEAD_S + PLANTED_S + 5) * rate_hz]
    host += np.random.default_rng(0).normal(size=host.shape)
    span_s, peak_uv = (LEAD_S, LEAD_S + PLANTED_S), 8 * host.std()
    span, muscle = slice(span_s[0] * rate_hz, span_s[1] * rate_hz), stored(folder / "muscle.npz", labels, rate_hz)
    host[:, span] += muscle * np.linalg.norm(host[:, span]) / np.linalg.norm(muscle)

    def case(kind: str, spikes: np.ndarray, *times_s: np.ndarray) -> Case:
        mixed = host.copy()
        mixed[:, span] += spikes
        return Case(f"{kind} in {group}", labels, rate_hz, mixed, span_s, *(LEAD_S + each for each in times_s))

    spikes = stored(folder / "spikes.npz", labels, rate_hz)
    spikes /= np.abs(spikes).max()
    course = np.abs(spikes[np.abs(spikes).max(axis=1).argmax()])
    peaks = (signal.find_peaks(course, height, distance=rate_hz // gap)[0] for height, gap in ((0.6, 3), (0.12, 10)))
    yield case("stored spikes", peak_uv * spikes, *(each / rate_hz for each in peaks))
    settings = {"labels": tuple(labels), "rate_hz": rate_hz, "spike_foci": (FOCI[seed % len(FOCI)],), "seed": seed}
    sparse = simulate(silent_scenario(duration_s=PLANTED_S, spikes_per_minute=6, spike_uv=peak_uv, **settings))
    times_s = np.array([spike.time_s for spike in sparse.truth.spikes])
    yield case("simulated spikes", sparse.recording.read(0, PLANTED_S * rate_hz), times_s)


def cases(folder: Path, half: int) -> Iterator[Case]:
    paths = sorted(folder.glob("background/*.edf"))
    subjects = sorted({path.stem.rpartition("_")[0] for path in paths})[half::2]
    for index, path in enumerate(paths):
        if path.stem.rpartition("_")[0] in subjects:
            recording, group = open_recording(path), path.stem.partition("_")[0]
            labels, rate_hz = list(recording.layout.eeg_labels), round(recording.layout.rate_hz)
            data = recording.read(0, recording.samples)[list(recording.layout.eeg_rows)]
            yield Case(f"nothing in {group}", labels, rate_hz, data, (0, recording.samples / rate_hz))
            if len(labels) > 16 and recording.samples >= (LEAD_S + PLANTED_S + 5) * rate_hz:
                yield from planted(folder / "artefacts", group, labels, rate_hz, data, index // 2)
    for group, settings in (
        ("simulated sleep", {"duration_s": 2400, "sleep": True}),
        ("simulated artefacts", {"duration_s": 600, "heartbeat_uv": 40, "pops_per_hour": 120, "chewing_per_hour": 20}),
        ("simulated patient", {"duration_s": 900, "spikes_per_minute": 2, "spike_foci": FOCI[half::3]}),
    ):
        made = simulate(Scenario(seed=half, **settings))
        data, times_s = made.recording.read(0, made.recording.samples), [each.time_s for each in made.truth.spikes]
        yield Case(group, list(made.scenario.labels), 256, data, (0, made.scenario.duration_s), times_s)


def steps(case: Case) -> list[Second]:
    """Each second, as the engine gives it to a detector."""
    size, cleaner = case.rate_hz, Cleaner(case.labels, case.rate_hz)
    quality, parts, states = QualityDetector((50, 60)), [], []
    quality.reset(case.labels, case.rate_hz)
    for first in range(0, case.data.shape[1] - size + 1, size):
        second = case.data[:, first : first + size].astype(np.float32)
        parts += cleaner.process(Chunk(second, first))
        quality.process(RawSecond(second, first / size + 1, first / size + 1))
        cleaner.exclude(quality.faulty_rows)
        states.append((second, quality.readable_rows if quality.has_signal else [], cleaner.components))
    parts += cleaner.flush()
    clean, conditioned = (
        np.split(np.hstack([getattr(part, name).data for part in parts]), len(states), axis=1)
        for name in ("clean", "conditioned")
    )
    return [
        Second(raw, at + 1.0, at + 1.0, clean[at], conditioned[at], tuple(case.labels), case.rate_hz, rows, components)
        for at, (raw, rows, components) in enumerate(states)
    ]


def is_near(times_s: list[float], others_s: list[float]) -> np.ndarray:
    return np.abs(np.subtract.outer(times_s, others_s)).min(axis=1, initial=np.inf) <= TOLERANCE_S


def counts(case: Case, found_s: list[float]) -> np.ndarray:
    """Found, planted, false, and minutes."""
    first_s, last_s = case.span_s
    inside_s = [time_s for time_s in found_s if first_s <= time_s < last_s]
    false = ~is_near(inside_s, [*case.spikes_s, *case.faint_s])
    return np.array([is_near(case.spikes_s, found_s).sum(), len(case.spikes_s), false.sum(), (last_s - first_s) / 60])


def report(totals: dict[str, np.ndarray]) -> None:
    print("| EEG | Minutes | Found (95 % interval) | False a minute |\n|---|---|---|---|")
    for group, (found, count, false, minutes) in sorted(totals.items()):
        share = ""
        if count:
            low, high = stats.binomtest(int(found), int(count)).proportion_ci()
            share = f"{found:.0f} of {count:.0f}, {100 * found / count:.0f} % ({100 * low:.0f}–{100 * high:.0f})"
        print(f"| {group} | {minutes:.0f} | {share} | {false / minutes:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--half", choices=("tuning", "report"), default="report")
    options = parser.parse_args()
    totals, costs = defaultdict(lambda: np.zeros(4)), []
    for case in cases(options.data, int(options.half == "report")):
        started_s, seconds = time.process_time(), steps(case)
        cleaned_s, finder = time.process_time(), SpikeDetector()
        finder.reset(case.labels, case.rate_hz)
        found_s = [event.onset_s for second in seconds for event in finder.process(second)]
        costs.append(np.array([time.process_time() - cleaned_s, cleaned_s - started_s]) / len(seconds))
        totals[case.group] += counts(case, found_s)
    report(totals)
    finding_s, cleaning_s = np.median(costs, axis=0)
    print(f"CPU for a second of EEG: {1e3 * finding_s:.2f} ms, or {finding_s / cleaning_s:.2f} of the cleaner's")


if __name__ == "__main__":
    main()
