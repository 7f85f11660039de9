"""Play a recording as an LSL amplifier. It starts when the first reader connects."""

import argparse
import sys
from pathlib import Path

from .common import add_config, positive, show_notes, stop_on_signals


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording")
    parser.add_argument("--name", metavar="NAME", help="the stream's name (default: the file's)")
    parser.add_argument("--speed", metavar="X", type=positive, default=1.0, help="times real time (default: 1)")
    parser.add_argument("--no-wait", action="store_true", help="start at once, as an amplifier would")
    add_config(parser)


def execute(arguments: argparse.Namespace) -> None:
    from tqdm import tqdm

    from ...pipeline import Settings
    from ...stream.files import open_recording
    from ...stream.lsl import Replay, printable

    recording = open_recording(arguments.file, Settings.load(arguments.config).channels)
    show_notes(recording.layout.notes)
    name = printable(arguments.name or Path(arguments.file).stem)
    with stop_on_signals() as stopping:
        replay = Replay(recording, name, arguments.speed)
        if not arguments.no_wait:
            print(f"The LSL stream {name!r} is open, and plays once a reader connects.", file=sys.stderr)
            replay.wait_for_reader(stopping)
        with tqdm(total=recording.samples, unit=" samples", disable=None) as bar:
            replay.play(stopping, bar.update)
