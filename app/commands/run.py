"""Monitor a live LSL stream: cleaned EEG and alerts go out over LSL and MQTT."""

import argparse
from pathlib import Path

from ...sinks import FIRST_PAGE_PORT
from .common import DENOISERS, add_config, positive, stop_on_signals


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--stream", metavar="NAME", help="the amplifier's stream (default: the only EEG in reach)")
    add_config(parser)
    parser.add_argument("--mqtt", metavar="URL", help="a broker: mqtt://HOST:PORT, or mqtts://USER@HOST:PORT for TLS")
    parser.add_argument("--bed", metavar="NAME", help="names the outlets and topics (default: bed1)")
    parser.add_argument("--out", metavar="DIR", type=Path, help="record EEG and events here")
    parser.add_argument("--denoiser", metavar="NAME", help=DENOISERS)
    parser.add_argument(
        "--port", metavar="N", type=int, help=f"of the bedside page (default: the first free from {FIRST_PAGE_PORT})"
    )
    parser.add_argument("--no-page", action="store_true", help="serve no bedside page")
    parser.add_argument("--admit", action="store_true", help="a new patient: do not resume the last admission")
    parser.add_argument(
        "--wait", metavar="SECONDS", type=positive, help="give up if no stream appears (default: never)"
    )


def execute(arguments: argparse.Namespace) -> None:
    with stop_on_signals() as flag:
        from ...pipeline import Settings

        settings = Settings.load(arguments.config).updated(
            bed=arguments.bed,
            source={"name": arguments.stream, "wait_s": arguments.wait},
            mqtt={"url": arguments.mqtt},
            cleaning={"denoiser": arguments.denoiser},
            stages={"denoiser": arguments.denoiser and ""},
            page={"port": arguments.port, "enabled": False if arguments.no_page else None},
        )
        from ...stream.lsl import Look

        Look.begin_ahead()
        from ...pipeline.live import default_folder
        from ...sinks import Terminal
        from ..running import monitor_until, run_until

        terminal, folder = Terminal(), arguments.out or default_folder(settings.bed)
        kept = "EEG and events go" if arguments.out else "No EEG is recorded without --out. Events go"
        print(f"Ictara is research software, not a medical device. {kept} to {folder}", flush=True)

        def show(url: str) -> None:
            terminal.say(f"The bedside page is at {url}")

        run_until(
            flag,
            lambda stopping: monitor_until(stopping, settings, arguments.out, [terminal], show, admit=arguments.admit),
        )
