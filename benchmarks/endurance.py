"""A simulated day with sleep, waking and artefacts but no seizure: false alarms, memory and time, against one hour.

    python benchmarks/endurance.py {analyze,live,status} [--hours N] [--keep DIR]

`analyze` reads a file. `live` plays it over LSL on loopback into `ictara run --out`, as fast as the bed keeps up.
`status` counts the alarms for one seizure of 30 minutes. A day needs about 20 minutes and 4 GB of scratch disk.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from ictara.stream.files import open_recording
from ictara.stream.lsl import confine_to_loopback, lsl, open_outlet, stream_info

ICTARA = [sys.executable, "-m", "ictara.app"]
AHEAD_S = 40


@contextlib.contextmanager
def measured(name: str, *arguments: object) -> Iterator[subprocess.Popen[bytes]]:
    process = subprocess.Popen([*ICTARA, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield process
    except BaseException:
        process.kill()
        raise
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    cpu_s = usage.ru_utime + usage.ru_stime
    print(f"{name}: exit {process.returncode}, {cpu_s:.0f} s of CPU, peak {usage.ru_maxrss / 1024:.0f} MB", flush=True)


def play(path: Path, out: Path, name: str) -> None:
    recording, pylsl, stream = open_recording(path), lsl(), f"endurance-{os.getpid()}-{path.stem}"
    info, rate_hz = stream_info(stream, stream, recording.layout), recording.layout.rate_hz
    info.desc().append_child_value("replay_speed", "1000")
    outlet = open_outlet(info, 360)
    with measured(name, "run", "--stream", stream, "--bed", stream, "--out", out) as run:
        if not outlet.wait_for_consumers(120):
            raise TimeoutError("the bed did not connect")
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"{stream}-clean", timeout=30)[0], recover=False)
        inlet.open_stream(10)
        origin_s = back_s = pylsl.local_clock()
        for chunk in recording.chunks(round(4 * rate_hz)):
            stamp_s, deadline_s = origin_s + chunk.stop / rate_hz, time.monotonic() + 120
            outlet.push_chunk(chunk.data.T, stamp_s)
            while stamp_s - back_s > (AHEAD_S if chunk.stop < recording.samples else 1):
                stamps_s = inlet.pull_chunk(0.5, 4096, min_samples=1, as_numpy=True)[1]
                back_s = stamps_s[-1] if len(stamps_s) else back_s
                if time.monotonic() > deadline_s:
                    raise TimeoutError("the bed has stopped")
        run.terminate()


def trial(mode: str, hours: float, folder: Path, *options: str) -> None:
    path, out, name = folder / f"{round(hours * 60)}min.edf", folder / f"out-{hours:g}", f"{mode}, {hours:g} h"
    simulation = ["simulate", str(path), "--duration", str(hours * 3600), "--seed", "100", *options]
    subprocess.run([*ICTARA, *simulation], check=True, capture_output=True)
    if mode == "live":
        play(path, out, name)
    else:
        with measured(name, "analyze", path, "--out", out):
            pass
    summary = json.loads((out / "summary.json").read_text())
    spans = [(round(each["onset_s"]), round(each["end_s"])) for each in summary["seizures"]]
    print(f"  {len(spans)} seizure alarms {spans}; {summary['unmonitored_s']} s unmonitored; {summary['events']}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("mode", choices=("analyze", "live", "status"))
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--keep", metavar="DIR", type=Path, help="an empty folder, to keep the files in")
    arguments = parser.parse_args()
    confine_to_loopback()
    with contextlib.nullcontext(arguments.keep) if arguments.keep else tempfile.TemporaryDirectory() as folder:
        if arguments.mode == "status":
            trial("analyze", 0.75, Path(folder), "--seizure", "300,1800")
        for hours in () if arguments.mode == "status" else dict.fromkeys((1, arguments.hours)):
            trial(arguments.mode, hours, Path(folder), "--sleep")


if __name__ == "__main__":
    main()
