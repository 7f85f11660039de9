"""A simulated patient through the whole live pipeline, with nothing to set up. All stays on this machine."""

import argparse
from pathlib import Path

from .common import positive, stop_on_signals


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", metavar="N", type=positive, help="end after N seconds of EEG (default: Ctrl-C)")
    parser.add_argument("--out", metavar="DIR", type=Path, help="keep the recording and events here")
    parser.add_argument("--bed", metavar="NAME", default="demo", help="names the outlets and topics (default: demo)")
    parser.add_argument("--beds", metavar="N", type=int, choices=range(1, 9), help="a ward of 1 to 8 such beds")
    parser.add_argument("--port", metavar="N", type=int, help="of the page (default: a free one)")
    parser.add_argument("--no-browser", action="store_true", help="print the page's address, but do not open it")


def execute(arguments: argparse.Namespace) -> None:
    from ...stream.lsl import confine_to_loopback

    confine_to_loopback()
    print("Ictara is research software, not a medical device.", flush=True)
    from ...pipeline import Settings, updated, warm_up

    settings = updated(Settings(), {"bed": arguments.bed, "page": {"port": arguments.port}})
    warm_up(settings)  # A bed that had to wait for its kernels would rightly alarm, but here no patient is waiting.
    with stop_on_signals() as flag:
        from .. import demo
        from ..running import run_until

        about, opens = (arguments.seconds, arguments.out), not arguments.no_browser
        if arguments.beds:
            run_until(
                flag, lambda stopping: demo.run_ward_demo(stopping, settings, arguments.beds, *about, opens=opens)
            )
        else:
            run_until(flag, lambda stopping: demo.run_demo(stopping, settings, *about, opens=opens))
