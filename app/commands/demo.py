"""A simulated patient through the whole live pipeline, with nothing to set up. All stays on this machine."""

import argparse
from pathlib import Path

from .common import positive, stop_on_signals


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", metavar="N", type=positive, help="end after N seconds of EEG (default: Ctrl-C)")
    parser.add_argument("--out", metavar="DIR", type=Path, help="keep the recording and events here")
    parser.add_argument("--bed", metavar="NAME", default="demo", help="names the outlets and topics (default: demo)")
    parser.add_argument("--port", metavar="N", type=int, help="of the bedside page (default: the first free from 8750)")
    parser.add_argument("--no-browser", action="store_true", help="print the page's address, but do not open it")


def execute(arguments: argparse.Namespace) -> None:
    from ...stream.lsl import confine_to_loopback

    confine_to_loopback()
    print("Ictara is research software, not a medical device. The first start takes a while to compile.", flush=True)
    with stop_on_signals() as flag:
        from ...pipeline import Settings, updated
        from ..demo import run_demo
        from ..running import run_until

        settings = updated(Settings(), {"bed": arguments.bed, "page": {"port": arguments.port}})
        opens = not arguments.no_browser
        run_until(flag, lambda stopping: run_demo(stopping, settings, arguments.seconds, arguments.out, opens=opens))
