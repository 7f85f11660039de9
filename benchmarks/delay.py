"""The delay from a sample in to its clean sample out over LSL, on loopback, and how long a start takes.

    python benchmarks/delay.py [--seconds N]

It takes about a minute and a half.
"""

import argparse
import os
import statistics
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from checkouts import ICTARA

from ictara.evaluation import Scenario, Seizure, simulate
from ictara.stream import Layout
from ictara.stream.lsl import confine_to_loopback, lsl, open_outlet, stream_info


def live(data: np.ndarray, layout: Layout, delay: str, size: int, duration_s: float) -> str:
    """Send `size` samples at a time in real time, through `ictara run`, and time each until its clean one is back."""
    name, pylsl = f"benchmark-{os.getpid()}-{delay}", lsl()
    outlet, sent_s, done = open_outlet(stream_info(name, name, layout)), {}, threading.Event()

    def amplifier() -> None:
        began_s = pylsl.local_clock()
        for first in range(0, data.shape[1] - size, size):
            if done.wait(max(0.0, began_s + (first + size) / layout.rate_hz - pylsl.local_clock())):
                return
            stamps_s = began_s + np.arange(first + 1, first + size + 1) / layout.rate_hz
            sent_s[first // size], sent_s["began"] = pylsl.local_clock(), began_s
            outlet.push_chunk(data[:, first : first + size].T, stamps_s.tolist())

    threading.Thread(target=amplifier, daemon=True).start()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.toml").write_text(f'[cleaning]\ndelay = "{delay}"\n')
        options = ["--stream", name, "--bed", name, "--config", f"{folder}/s.toml", "--out", f"{folder}/out"]
        started_s, delays_s = pylsl.local_clock(), []
        with subprocess.Popen([*ICTARA, "run", *options], stdout=subprocess.PIPE, text=True) as run:
            try:
                next(line for line in run.stdout or () if "| monitoring |" in line)
                ready_s = pylsl.local_clock() - started_s
                inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"{name}-clean", timeout=30)[0])
                inlet.open_stream(10)
                until_s = pylsl.local_clock() + duration_s
                while pylsl.local_clock() < until_s:
                    stamps_s = inlet.pull_chunk(0.5, 256, min_samples=1, as_numpy=True)[1]
                    now_s, samples = pylsl.local_clock(), np.rint((stamps_s - sent_s["began"]) * layout.rate_hz) - 1
                    delays_s += [now_s - sent_s[int(sample) // size] for sample in samples]
                del inlet
            finally:
                done.set()
                run.terminate()
    median_ms, worst_ms = np.percentile(delays_s, (50, 99)) * 1000
    return f"median {median_ms:.0f} ms, 99th percentile {worst_ms:.0f} ms; monitoring {ready_s:.1f} s after the start"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=30, help="how long each delay is measured (at most 200)")
    duration_s = min(200, parser.parse_args().seconds)
    confine_to_loopback()
    recording = simulate(Scenario(300, seizures=(Seizure(100, 40),), spikes_per_minute=6)).recording
    data, layout = recording.read(0, recording.samples), recording.layout
    helps_s = []
    for _ in range(5):
        began_s = time.perf_counter()
        subprocess.run([*ICTARA, "--help"], capture_output=True, check=True)
        helps_s.append(time.perf_counter() - began_s)
    print(f"ictara --help: {statistics.median(helps_s):.2f} s")
    print("normal delay, chunks of 8 samples:", live(data, layout, "normal", 8, duration_s))
    print("low delay, chunks of 2 samples:", live(data, layout, "low", 2, duration_s))


if __name__ == "__main__":
    main()
