"""A real `ictara ward` under load: samples lost, delay, CPU and memory. It needs Linux and Mosquitto.

    python benchmarks/ward.py [--beds 36] [--seconds 600] [--checkout FOLDER]

Simulated amplifiers (19 channels, 256 Hz), the broker and a reader of every clean stream run beside the ward,
on loopback. A sample's delay runs from its acquisition stamp to when the reader has it, which looks every 10 ms.
Before the ward starts, the engine is timed alone on the same EEG, in chunks of 1/16 s. With `--checkout`, the ward
and the engine are those of another clone, such as one of the release.
"""

import argparse
import contextlib
import json
import multiprocessing
import os
import resource
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from multiprocessing.synchronize import Event
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, build_opener

import numpy as np
import psutil
from checkouts import ICTARA, engine_share, environment_of

from ictara.stream.lsl import confine_to_loopback, lsl

RATE_HZ = 256
LOOP_S = 120
PATIENCE_S = 300
READ_EVERY_S = 0.01
TROUBLES = ("technical_alarm", "gap", "fit_missed", "seizure")
ENGINE_THREADS = ("engine", "fit_0")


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


class Reader:
    def __init__(self, info: Any) -> None:
        self._inlet = lsl().StreamInlet(info, 60, recover=True)
        self._inlet.open_stream(PATIENCE_S)
        self.arrivals: list[tuple[float, np.ndarray]] = []

    def read(self) -> None:
        if count := self._inlet.samples_available():
            stamps_s = self._inlet.pull_chunk(0.0, count, as_numpy=True)[1]
            self.arrivals.append((lsl().local_clock(), stamps_s))

    def between(self, origin_s: float, first: int, stop: int) -> tuple[int, np.ndarray]:
        """How many of the samples from `first` to `stop` never came, and the delays of those that did."""
        arrivals = self.arrivals.copy()  # The thread is still adding to them.
        stamps_s = np.concatenate([stamps_s for _, stamps_s in arrivals])
        arrived_s = np.concatenate([np.full(len(stamps_s), at_s) for at_s, stamps_s in arrivals])
        numbers = np.round((stamps_s - origin_s) * RATE_HZ)
        inside = (first <= numbers) & (numbers < stop)
        return stop - first - len(np.unique(numbers[inside])), (arrived_s - stamps_s)[inside]


def keep_reading(readers: list[Reader], done: threading.Event) -> None:
    """One thread for all, since a thread for each would cost as much as several beds."""
    while not done.wait(READ_EVERY_S):
        for reader in readers:
            reader.read()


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
def running(command: list[str], log: Path, environment: dict[str, str] | None = None) -> Iterator[psutil.Popen]:
    with log.open("w") as file:
        process = psutil.Popen(command, stdout=file, stderr=subprocess.STDOUT, env=environment)
    try:
        yield process
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.terminate()
            try:
                process.wait(40)
            except psutil.TimeoutExpired:
                process.kill()


def usage(process: psutil.Process) -> dict[str, np.ndarray]:
    """Seconds of CPU and wake-ups, by thread. liblsl's have the name of the one that started them."""
    found: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for task in Path(f"/proc/{process.pid}/task").glob("*"):
        with contextlib.suppress(OSError):
            status = dict(line.split(":\t", 1) for line in (task / "status").read_text().splitlines() if ":\t" in line)
            name = "event loop" if task.name == str(process.pid) else status["Name"]
            found[name] += (
                int((task / "schedstat").read_text().split()[0]) / 1e9,
                int(status["voluntary_ctxt_switches"]),
            )
    whole_s = time.clock_gettime(~process.pid << 3 | 2)  # Linux's id for the CPU clock of another process
    found["ended"] += whole_s - sum(spent_s for spent_s, _ in found.values()), 0
    return found


def rates_since(before: dict[str, np.ndarray], process: psutil.Process, span_s: float) -> dict[str, np.ndarray]:
    return {name: (used - before[name]) / span_s for name, used in usage(process).items()}


def print_threads(beds: list[dict[str, np.ndarray]], engine_alone: float) -> None:
    threads = {name: sum(bed.get(name, 0) for bed in beds) / len(beds) for name in set().union(*beds)}
    share, woken = sum(threads.values())
    print(f"one bed                      {1000 * share:.2f} ms of CPU a second, {woken:.0f} wake-ups a second")
    print(
        f"the engine alone             {1000 * engine_alone:.2f} ms; a bed takes {share / engine_alone:.2f} times that"
    )
    if inside := sum(threads[name][0] for name in ENGINE_THREADS if name in threads):
        print(f"the bed's engine threads     {1000 * inside:.2f} ms; a bed takes {share / inside:.2f} times that")
    for name, (share, woken) in sorted(threads.items(), key=lambda pair: -pair[1][0]):
        if share > 1e-5 or woken > 0.5:
            print(f"    {name:<25}{1000 * share:5.2f} ms {woken:6.1f} wake-ups")


def measure(arguments: argparse.Namespace, folder: Path, stack: contextlib.ExitStack) -> None:
    names = [f"b{secrets.token_hex(2)}-{number + 1}" for number in range(arguments.beds)]
    mosquitto = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin") or sys.exit("Install Mosquitto.")
    eeg, environment = looped_eeg(), environment_of(arguments.checkout, folder)
    np.save(folder / "eeg.npy", eeg.T)
    engine_alone = engine_share(folder / "eeg.npy", RATE_HZ, RATE_HZ // 16, environment)

    broker_port, page_port, clock = free_port(), free_port(), lsl().local_clock
    (folder / "broker.conf").write_text(f"listener {broker_port} 127.0.0.1\nallow_anonymous true\n")
    tables = [f'[mqtt]\nurl = "mqtt://127.0.0.1:{broker_port}"', f"[page]\nport = {page_port}", '[ward]\nout = "beds"']
    tables += [f'[beds.{name}]\nstream = "{name}-amplifier"' for name in names]
    (folder / "ward.toml").write_text("\n".join(tables))
    broker = stack.enter_context(running([mosquitto, "-c", str(folder / "broker.conf")], folder / "broker.log"))

    context, origin_s = multiprocessing.get_context("spawn"), clock()
    ready, done = context.Event(), context.Event()
    work = (names, eeg, arguments.chunk, origin_s, ready, done)
    amplifiers = context.Process(target=play, args=work, daemon=True)
    amplifiers.start()
    stack.callback(done.set)
    wait_for("the amplifiers", ready.is_set)
    launched_s, log = clock(), folder / "ward.log"
    command = [*ICTARA, "ward", str(folder / "ward.toml")]
    ward = stack.enter_context(running(command, log, environment))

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
        infos = lsl().resolve_bypred("contains(name, '-clean')", len(wanted), 2.0)
        found.update({info.name(): info for info in infos if info.name() in wanted})
        return len(found) == len(wanted)

    wait_for("the clean streams", are_found)
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    readers, has_read = [Reader(info) for info in found.values()], threading.Event()
    threading.Thread(target=keep_reading, args=(readers, has_read), daemon=True).start()
    stack.callback(has_read.set)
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
    rates = {each: rates_since(before[each], each, clock() - began_s) for each in before if each.is_running()}
    shares = {each: sum(threads.values())[0] for each, threads in rates.items()}
    cores = {name: sum(shares.get(each, 0) for each in part) for name, part in parts.items()}
    alive = [bed for bed in beds if bed in rates]  # One that was restarted counts for nothing in the CPU figures.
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
    own_mb = np.mean([bed.memory_full_info().uss for bed in alive]) / 1e6
    threads = np.mean([bed.num_threads() for bed in alive])
    print(f"a bed's own memory           {own_mb:.0f} MB, with {threads:.0f} threads")
    print(f"restarts                     {sum(row['restarts'] for row in rows())}")
    print(f"alarms and faults            {dict(troubles) or 'none'}")
    print_threads([rates[bed] for bed in alive], engine_alone)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=36, choices=range(1, 129), metavar="N")
    parser.add_argument("--seconds", type=int, default=600, choices=range(1, 3601), metavar="S")
    parser.add_argument("--chunk", type=int, default=8, choices=range(1, 65), metavar="N", help="samples in a push")
    parser.add_argument("--checkout", type=Path, metavar="FOLDER", help="measure the ward of this other clone")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="ictara-ward-") as name, contextlib.ExitStack() as stack:
        # Loopback only, with ports for a bed's seven outlets and its amplifier's, and for any that others hold.
        confine_to_loopback()
        settings, folder = Path(os.environ["LSLAPICFG"]).read_text(), Path(name)
        ports = f"PortRange = {max(256, 10 * arguments.beds + 64)}"
        (folder / "lsl_api.cfg").write_text(settings.replace("PortRange = 256", ports))
        os.environ.update(LSLAPICFG=str(folder / "lsl_api.cfg"), XDG_STATE_HOME=name, OPENBLAS_NUM_THREADS="1")
        # An inlet or an outlet holds a dozen files, and one process here has those of every bed.
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 32 * arguments.beds)), hard))
        measure(arguments, folder, stack)


if __name__ == "__main__":
    main()
