"""A real `ictara ward` under load: samples lost, delay, CPU and memory. It needs Linux and Mosquitto.

Simulated amplifiers (19 channels, 256 Hz), the broker and a reader of every clean stream run beside the ward,
on loopback. A sample's delay runs from its acquisition stamp to its arrival at the reader.
"""

import argparse
import contextlib
import json
import multiprocessing
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from multiprocessing.synchronize import Event
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, build_opener

import numpy as np
import psutil

from ictara.stream.lsl import confine_to_loopback, lsl

RATE_HZ = 256
LOOP_S = 120
PATIENCE_S = 120
TROUBLES = ("technical_alarm", "gap", "fit_missed", "seizure")


def looped_eeg() -> np.ndarray:
    """Samples × channels, with muscle, blinks and spikes. Its end fades into its start."""
    from ictara.evaluation import Scenario, simulate

    busy = {"spikes_per_minute": 6.0, "muscle_per_minute": 10.0, "blinks_per_minute": 15.0}
    scenario = Scenario(LOOP_S + 1, pops_per_hour=0.0, loose_electrodes_per_hour=0.0, **busy)
    data = np.hstack([chunk.data for chunk in simulate(scenario).recording.chunks(4096)])
    angle = np.linspace(0, np.pi / 2, RATE_HZ)
    data[:, :RATE_HZ] = data[:, :RATE_HZ] * np.sin(angle) + data[:, -RATE_HZ:] * np.cos(angle)
    return np.ascontiguousarray(data[:, :-RATE_HZ].T, np.float32)


def play(names: list[str], eeg: np.ndarray, size: int, origin_s: float, ready: Event, done: Event) -> None:
    """Every amplifier, from one process. Sample k has the stamp `origin_s + k / RATE_HZ`."""
    from ictara.evaluation import TEN_TWENTY

    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))  # Else liblsl's sender wakes for each sample.
    pylsl, outlets, parent = lsl(), [], multiprocessing.parent_process()
    for name in names:
        info = pylsl.StreamInfo(f"{name}-amplifier", "EEG", len(TEN_TWENTY), RATE_HZ, "float32", name)
        info.set_channel_labels(list(TEN_TWENTY))
        info.set_channel_units("microvolts")
        outlets.append(pylsl.StreamOutlet(info, max_buffered=30))
    ready.set()
    twice, first = np.vstack([eeg, eeg]), round((pylsl.local_clock() - origin_s) * RATE_HZ)
    while not done.is_set() and parent and parent.is_alive():
        last_stamp_s = origin_s + (first + size - 1) / RATE_HZ
        time.sleep(max(0.0, last_stamp_s - pylsl.local_clock()))
        for index, outlet in enumerate(outlets):
            start = (first + index * len(eeg) // len(outlets)) % len(eeg)
            outlet.push_chunk(twice[start : start + size], last_stamp_s)
        first += size


class Reader(threading.Thread):
    def __init__(self, info: Any, done: Event) -> None:
        super().__init__(daemon=True)
        self._inlet, self._done = lsl().StreamInlet(info, 60, recover=True), done
        self.arrivals: list[tuple[float, np.ndarray]] = []
        self.start()

    def run(self) -> None:
        clock = lsl().local_clock
        while not self._done.is_set():
            stamps_s = self._inlet.pull_chunk(0.5, 64, min_samples=1, as_numpy=True)[1]
            if len(stamps_s):
                self.arrivals.append((clock(), np.array(stamps_s)))

    def between(self, origin_s: float, first: int, stop: int) -> tuple[int, np.ndarray]:
        """How many of the samples from `first` to `stop` never came, and the delays of those that did."""
        arrivals = self.arrivals.copy()  # The thread is still adding to them.
        stamps_s = np.concatenate([stamps_s for _, stamps_s in arrivals])
        arrived_s = np.concatenate([np.full(len(stamps_s), at_s) for at_s, stamps_s in arrivals])
        numbers = np.round((stamps_s - origin_s) * RATE_HZ)
        inside = (first <= numbers) & (numbers < stop)
        return stop - first - len(np.unique(numbers[inside])), (arrived_s - stamps_s)[inside]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(what: str, condition: Callable[[], Any]) -> Any:
    deadline_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        if time.monotonic() > deadline_s:
            sys.exit(f"Gave up waiting for {what}.")
        time.sleep(0.25)
    return value


@contextlib.contextmanager
def running(command: list[str], log: Path) -> Iterator[psutil.Popen]:
    with log.open("w") as file:
        process = psutil.Popen(command, stdout=file, stderr=subprocess.STDOUT)
    try:
        yield process
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.terminate()
            try:
                process.wait(40)
            except psutil.TimeoutExpired:
                process.kill()


def usage(process: psutil.Process) -> np.ndarray:
    """Seconds of CPU, and how often its threads have been woken."""
    woken = 0
    for path in Path(f"/proc/{process.pid}/task").glob("*/status"):
        with contextlib.suppress(OSError):
            woken += int(path.read_text().partition("\nvoluntary_ctxt_switches:")[2].split()[0])
    return np.array([sum(process.cpu_times()[:2]), woken])


def measure(arguments: argparse.Namespace, folder: Path, stack: contextlib.ExitStack) -> None:
    names = [f"b{secrets.token_hex(2)}-{number + 1}" for number in range(arguments.beds)]
    mosquitto = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin") or sys.exit("Install Mosquitto.")
    broker_port, page_port, clock = free_port(), free_port(), lsl().local_clock
    (folder / "broker.conf").write_text(f"listener {broker_port} 127.0.0.1\nallow_anonymous true\n")
    tables = [f'[mqtt]\nurl = "mqtt://127.0.0.1:{broker_port}"', f"[page]\nport = {page_port}", '[ward]\nout = "beds"']
    tables += [f'[beds.{name}]\nstream = "{name}-amplifier"' for name in names]
    (folder / "ward.toml").write_text("\n".join(tables))
    broker = stack.enter_context(running([mosquitto, "-c", str(folder / "broker.conf")], folder / "broker.log"))

    context, origin_s = multiprocessing.get_context("spawn"), clock()
    ready, done = context.Event(), context.Event()
    work = (names, looped_eeg(), arguments.chunk, origin_s, ready, done)
    amplifiers = context.Process(target=play, args=work, daemon=True)
    amplifiers.start()
    stack.callback(done.set)
    wait_for("the amplifiers", ready.is_set)
    launched_s, log = clock(), folder / "ward.log"
    ward = stack.enter_context(running([sys.executable, "-m", "ictara.app", "ward", str(folder / "ward.toml")], log))

    def rows() -> list[dict[str, Any]]:
        if ward.poll() is not None:
            sys.exit(log.read_text())
        with contextlib.suppress(OSError), build_opener(ProxyHandler({})).open(url, timeout=5) as answer:
            return json.load(answer)["beds"]
        return []

    url, found = f"http://127.0.0.1:{page_port}/beds", {}
    wait_for("every bed", lambda: sum(row["state"] == "monitoring" for row in rows()) == len(names))
    start_up_s, wanted = clock() - launched_s, {f"{name}-clean" for name in names}

    def are_found() -> bool:
        found.update({info.name(): info for info in lsl().resolve_streams(1.0) if info.name() in wanted})
        return len(found) == len(wanted)

    wait_for("the clean streams", are_found)
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    readers = [Reader(info, done) for info in found.values()]
    wait_for("the first clean samples", lambda: all(reader.arrivals for reader in readers))

    beds, family = [psutil.Process(row["pid"]) for row in rows()], [ward, *ward.children(recursive=True)]
    parts = {"beds": beds, "rest of the ward": [each for each in family if each not in beds], "broker": [broker]}
    parts |= {"amplifiers": [psutil.Process(amplifiers.pid)], "readers": [psutil.Process()]}
    before, began_s = {each: usage(each) for part in parts.values() for each in part}, clock()
    memory_mb = 0.0
    while (left_s := began_s + arguments.seconds - clock()) > 0:
        time.sleep(min(30.0, left_s))
        family = [ward, *ward.children(recursive=True)]
        memory_mb = max(memory_mb, sum(each.memory_full_info().pss for each in family) / 1e6)
    rates = {each: (usage(each) - before[each]) / (clock() - began_s) for each in before if each.is_running()}
    cores = {name: sum(rates[each][0] for each in part if each in rates) for name, part in parts.items()}
    alive = [bed for bed in beds if bed in rates]  # One that was restarted counts for nothing in the CPU figures.
    share, woken = np.mean([rates[bed] for bed in alive], axis=0)
    time.sleep(3)  # A sample that is later than this counts as lost.

    first = round((began_s - origin_s) * RATE_HZ)
    stop = first + round(arguments.seconds * RATE_HZ)
    losses, delays_s = zip(*(reader.between(origin_s, first, stop) for reader in readers), strict=True)
    delays_ms = np.percentile(np.concatenate(delays_s), (50, 95, 99, 100)) * 1000
    journals = [path.read_text() for path in folder.glob("beds/*/events.jsonl")]
    events = [json.loads(line) for text in journals for line in text.splitlines() if line.endswith("}")]
    troubles = Counter(event.get("condition", event["kind"]) for event in events if event["kind"] in TROUBLES)
    troubles.update(["not monitored, on the central page"] * log.read_text().count("Not monitored"))
    print(f"{len(names)} beds for {arguments.seconds:g} s on {len(os.sched_getaffinity(0))} cores, recording")
    print(f"start-up, until all monitor  {start_up_s:.1f} s")
    print(f"samples lost                 {sum(losses)} of {len(names) * (stop - first)}")
    print("delay, ms                    median {:.0f}, 95% {:.0f}, 99% {:.0f}, most {:.0f}".format(*delays_ms))
    print("CPU, cores                   " + ", ".join(f"{name} {share:.3f}" for name, share in cores.items()))
    print(f"proportional set size        {memory_mb:.0f} MB at most, for the whole ward")
    print(
        f"one bed                      {share:.1%} of a core, "
        f"{np.mean([bed.memory_full_info().uss for bed in alive]) / 1e6:.0f} MB of its own, "
        f"{np.mean([bed.num_threads() for bed in alive]):.0f} threads, {woken:.0f} wake-ups/s"
    )
    print(f"restarts                     {sum(row['restarts'] for row in rows())}")
    print(f"alarms and faults            {dict(troubles) or 'none'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=32, choices=range(1, 129), metavar="N")
    parser.add_argument("--seconds", type=int, default=600, choices=range(1, 3601), metavar="S")
    parser.add_argument("--chunk", type=int, default=8, choices=range(1, 65), metavar="N", help="samples in a push")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="ictara-ward-") as name, contextlib.ExitStack() as stack:
        # Loopback only, with ports for every outlet and for any that other programs hold.
        confine_to_loopback()
        settings, folder = Path(os.environ["LSLAPICFG"]).read_text(), Path(name)
        ports = f"PortRange = {max(256, 4 * arguments.beds + 64)}"
        (folder / "lsl_api.cfg").write_text(settings.replace("PortRange = 256", ports))
        os.environ.update(LSLAPICFG=str(folder / "lsl_api.cfg"), XDG_STATE_HOME=name, OPENBLAS_NUM_THREADS="1")
        measure(arguments, folder, stack)


if __name__ == "__main__":
    main()
