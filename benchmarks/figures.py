"""Draw simulated EEG before and after cleaning, for the README.

Usage: python benchmarks/figures.py [docs/images/cleaning.png]
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

from ictara.evaluation import Scenario, Seizure, simulate
from ictara.stream import Chunk
from ictara.stream.cleaning import Cleaner

SHOWN = ("Fp1", "F7", "T7", "P7", "O1", "Fp2", "F8", "T8")
SPAN_S = (20.0, 32.0)
SPACING_UV = 220
SCENARIO = Scenario(
    40.0,
    seed=1,
    seizures=(Seizure(26.0, 20.0),),
    spikes_per_minute=15.0,
    muscle_per_minute=20.0,
    muscle_uv=40.0,
    blinks_per_minute=20.0,
    eye_closures_per_hour=0.0,
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, nargs="?", default=Path(__file__).parents[1] / "docs/images/cleaning.png")
    path = parser.parse_args().path
    data = simulate(SCENARIO).recording.read(0, SCENARIO.samples)
    (cleaned,) = Cleaner(SCENARIO.labels, SCENARIO.rate_hz).process(Chunk(data))
    samples = np.arange(*(round(time_s * SCENARIO.rate_hz) for time_s in SPAN_S))
    rows, levels_uv = [SCENARIO.labels.index(label) for label in SHOWN], -SPACING_UV * np.arange(len(SHOWN))

    figure, panels = plt.subplots(2, figsize=(11, 7), sharex=True, layout="constrained")
    titles = ("Before: a simulated patient, with blinks and muscle", "After: cleaned live, 190 ms later")
    for axes, chunk, title in zip(panels, (cleaned.conditioned, cleaned.clean), titles, strict=True):
        # Negative is up, as in the clinic.
        axes.plot(samples / SCENARIO.rate_hz, levels_uv - chunk.data[np.ix_(rows, samples)].T, "#1b2a41", lw=0.6)
        axes.axvspan(SCENARIO.seizures[0].onset_s, SPAN_S[1], color="#fdf0dc")
        axes.text(SCENARIO.seizures[0].onset_s + 0.1, 0.7 * SPACING_UV, "left temporal seizure", color="#8a4b00")
        axes.set_title(title, loc="left")
        axes.set_yticks(levels_uv, SHOWN)
        axes.set(xlim=SPAN_S, ylim=(levels_uv[-1] - SPACING_UV, 1.1 * SPACING_UV))
        axes.spines[["top", "right", "left"]].set_visible(False)
    panels[1].set_xlabel(f"seconds; traces are {SPACING_UV} µV apart, negative up")
    figure.savefig(path, dpi=110)
    Image.open(path).convert("RGB").quantize(48).save(path, optimize=True)


if __name__ == "__main__":
    main()
