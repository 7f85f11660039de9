"""Find one recording's seizures, and write only their table, in SzCORE's form."""

import argparse
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from .common import add_config, refuse_taken, seizure_count, show_notes, stop_on_signals, write_new

# SzCORE's reader fails without a date. This is the one that EDF+ gives a recording whose start is unknown.
_UNKNOWN_START = datetime(1985, 1, 1)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="IN", help="a recording (EDF, BDF, XDF, text and more)")
    parser.add_argument("out", metavar="OUT.tsv", type=Path, help="the table to write, which must not exist yet")
    add_config(parser)


def execute(arguments: argparse.Namespace) -> None:
    from ...events import Ledger, seizure_rows, szcore_table
    from ...pipeline import Settings, analyze, make_folder, warm_up
    from ...stream.files import open_recording

    settings, out = Settings.load(arguments.config), arguments.out
    settings = replace(settings, stages=replace(settings.stages, sinks=()))  # The table is the only output.
    recording = open_recording(arguments.file, settings.channels)
    refuse_taken(out, "OUT.tsv", "events.tsv")
    make_folder(out.parent, "OUT.tsv")
    show_notes(recording.layout.notes)
    warm_up(settings, seizures_only=True)  # While Ctrl-C still ends the command at once.
    with stop_on_signals() as stopping:
        result = analyze(recording, settings=settings, should_stop=stopping.is_set, detect_only=True)
        if stopping.is_set():
            raise KeyboardInterrupt
        summary, duration_s = result.summary, result.summary["duration_s"]
        rows = seizure_rows(Ledger(result.events), duration_s)
        write_new(out, szcore_table(rows, duration_s, recording.started or _UNKNOWN_START), "OUT.tsv")
    if blind_s := summary["unmonitored_s"]:
        show_notes([f"{blind_s:g} of {duration_s:g} s were not monitored. SzCORE's form counts them as background."])
    found = f"{seizure_count(len(summary['seizures']))} found, unreviewed."
    if summary["verdict"] == "inconclusive":
        found = "Inconclusive: too little was monitored, so seizures may have been missed."
    print(f"{found} The table is {out}")
