"""Clean recordings and find their seizures, with the same engine as the live run.

One file's results go in DIR. With several files, a folder or a scheduler, each recording gets a folder in DIR,
and the same command carries on where it stopped.
"""

import argparse
import os
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from ...algorithms import counted
from .common import DENOISERS, add_config, add_video, seizure_count, show_notes, stop_on_signals, video_attacher

if TYPE_CHECKING:
    from ...pipeline import Settings
    from ...stream import Cleaned


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", metavar="FILE", nargs="+", help="a recording (EDF, BDF, XDF, text and more), or a folder, BIDS or not"
    )
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="a folder for the results")
    add_config(parser)
    parser.add_argument("--denoiser", metavar="NAME", help=DENOISERS)
    parser.add_argument(
        "--detect-only",
        action="store_true",
        help="only find seizures, which is quicker: no EDF files, spikes or report",
    )
    add_video(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", metavar="N", type=_count, help="recordings at a time (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use a Dask cluster: tcp://HOST:PORT or tls://HOST:PORT")


def _count(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) <= 1024):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to 1024, not {text!r}")
    return int(text)


def execute(arguments: argparse.Namespace) -> None:
    from ...algorithms import InputError
    from ...pipeline import Settings

    settings = Settings.load(arguments.config).updated(
        cleaning={"denoiser": arguments.denoiser}, stages={"denoiser": arguments.denoiser and ""}
    )
    first, *others = arguments.files
    is_batch = others or arguments.scheduler is not None or os.path.isdir(first)  # noqa: PTH112 (never raises)
    if is_batch and (arguments.video or arguments.video_offset is not None):
        raise InputError("A video belongs to one recording. Analyse that file by itself.")
    if is_batch:
        _analyze_many(arguments, settings)
    else:
        attach_video = video_attacher(arguments)
        analyze_one(first, arguments.out, settings, detect_only=arguments.detect_only)
        attach_video(arguments.out)


def _analyze_many(arguments: argparse.Namespace, settings: "Settings") -> None:
    from tqdm import tqdm

    from ...algorithms import InputError
    from ...pipeline import gather
    from ...stream.lsl import printable
    from ..batch import REPORT, Outcome, find_inputs, run_batch

    gather(settings, None, (), ())  # A stage that cannot be loaded is said once, not for each recording.
    inputs = find_inputs(arguments.files)
    show_notes(map(printable, inputs.notes))

    def show(file: Path, outcome: Outcome) -> None:
        name = inputs.recordings.get(file, file)
        if outcome.problem:
            bar.write(printable(f"{name} was not analysed. {outcome.problem}"), sys.stderr)
        elif outcome.state == "done":
            for note in outcome.notes:
                bar.write(printable(f"Note on {name}: {note}"), sys.stderr)
            alarms = f", {counted(outcome.technical_alarms, 'technical alarm')}"
            blind = f", {outcome.unmonitored_s:g} s not monitored" * bool(outcome.unmonitored_s)
            found = f"{seizure_count(outcome.seizures).lower()}{alarms * bool(outcome.technical_alarms)}{blind}"
            if outcome.verdict == "inconclusive":
                seen = _little(outcome.monitored_s, outcome.monitored_s + outcome.unmonitored_s)
                found = f"inconclusive, {seen}{alarms * bool(outcome.technical_alarms)}{blind}"
            bar.write(printable(f"{name}: {found}{f'; {outcome.patterns}' * bool(outcome.patterns)}"))
        bar.update(outcome.state != "stopped")

    total = len(inputs.recordings) + len(inputs.refused)
    shape = "{percentage:3.0f}%|{bar}| {n} of {total} recordings [{elapsed}<{remaining}]"
    with stop_on_signals() as stopping, tqdm(total=total, bar_format=shape) as bar:
        how = {"jobs": arguments.jobs, "scheduler": arguments.scheduler, "detect_only": arguments.detect_only}
        outcomes = run_batch(inputs, arguments.out, settings, stopping, on_outcome=show, **how).values()
    states = Counter(outcome.state for outcome in outcomes)
    ready, earlier = states["done"] + states["kept"], f" ({states['kept']} of them earlier)" * bool(states["kept"])
    unclear = sum(each.state in ("done", "kept") and each.verdict == "inconclusive" for each in outcomes)
    seizures = seizure_count(sum(each.seizures for each in outcomes))
    state = "counting what readers corrected" if any(each.is_reviewed for each in outcomes) else "unreviewed"
    found = f" {unclear} inconclusive, since too little was monitored." * bool(unclear)
    found += f" {seizures} found in {f'the other {ready - unclear}' if unclear else 'those'}, {state}." * (
        ready > unclear
    )
    if with_patterns := sum(bool(each.patterns) for each in outcomes):
        found += f" Patterns were found in {with_patterns}."
    if blind_s := sum(each.unmonitored_s for each in outcomes):
        found += f" {blind_s:g} s of them were not monitored."
    print(f"{ready} of {counted(total, 'recording')} analysed{earlier}.{found} The results are in {arguments.out}")
    if stopping.is_set():
        raise KeyboardInterrupt
    if ready < total:
        problem = f"{total - ready} of {total} recordings were not analysed. {arguments.out / REPORT} says why."
        raise InputError(problem) if ready + states["refused"] == total else OSError(problem)


def _little(monitored_s: float, duration_s: float) -> str:
    if monitored_s and monitored_s == duration_s:
        return f"it is only {duration_s:g} s long"
    return f"only {monitored_s:g} of {duration_s:g} s were monitored" if monitored_s else "nothing was monitored"


def analyze_one(file: str, out: Path, settings: "Settings", *, detect_only: bool = False) -> None:
    from tqdm import tqdm

    from ...stream.files import open_recording

    recording = open_recording(file, settings.channels)
    show_notes(recording.layout.notes)
    from ...events import pattern_words
    from ...pipeline import analyze, warm_up
    from ...sinks import InlineSink, Sink

    class Bar(InlineSink):
        def cleaned(self, cleaned: "Cleaned", unix_s: float) -> None:
            bar.update(cleaned.clean.samples / rate_hz)

    rate_hz = recording.layout.rate_hz
    sinks: list[Sink] = [Bar()]
    if not detect_only:
        from ...ui import Report

        sinks.append(Report(Path(file).name))
    warm_up(settings, seizures_only=detect_only)  # Now, so that its progress does not cross the bar.
    shape = "{percentage:3.0f}%|{bar}| {n:.0f} of {total:.0f} s of EEG [{elapsed}<{remaining}]"
    with (
        stop_on_signals() as stopping,
        tqdm(total=recording.samples / rate_hz + 1e-3, bar_format=shape, delay=0.01) as bar,
    ):
        summary = analyze(
            recording,
            out,
            settings=settings,
            sinks=sinks,
            should_stop=stopping.is_set,
            detect_only=detect_only,
        ).summary
    for each in summary["seizures"]:
        has_gap = each["end_s"] - each["onset_s"] > each["duration_s"] + 0.5
        seen = f", interrupted: seen for {each['duration_s']:.0f} s" * has_gap
        unknown = ", end unknown" * (not each["end_known"])
        if (suppressed_s := each["postictal_suppression_s"]) is not None:
            unknown += f", then postictal suppression for {suppressed_s:.0f} s"
        print(
            f"{each['stage'].capitalize()} seizure from {each['onset_s']:.0f} to {each['end_s']:.0f} s{seen}{unknown}"
        )
    if patterns := pattern_words(summary):
        print(f"Patterns, unreviewed: {patterns}.")
    if problems := summary["events"].get("technical_alarm"):
        print(f"{counted(problems, 'technical alarm')}: see events.jsonl")
    if blind_s := summary["unmonitored_s"]:
        print(f"{blind_s:g} of {summary['duration_s']:g} s were not monitored, for gaps or unusable EEG.")
    if not summary["complete"]:
        print(f"Only the first {summary['duration_s']:g} s were read.")
    found = f"{seizure_count(len(summary['seizures']))} found, unreviewed."
    if summary["verdict"] == "inconclusive":
        found = (
            f"Inconclusive: {_little(summary['monitored_s'], summary['duration_s'])}, so seizures may have been missed."
        )
    print(f"{found} The results are in {out}")
    if stopping.is_set():
        raise KeyboardInterrupt
