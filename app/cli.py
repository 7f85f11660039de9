"""The `ictara` command. Exit codes: 0 done, 2 bad input or usage, 1 anything else."""

import argparse
import importlib
import io
import logging
import os
import sys
from collections.abc import Sequence

_COMMANDS = (
    "demo",
    "run",
    "replay",
    "streams",
    "analyze",
    "detect",
    "inspect",
    "review",
    "report",
    "export",
    "ward",
    "notify",
    "score",
    "train",
    "simulate",
    "experiment",
    "compile",
)
_ABOUT = "Live EEG in, cleaned EEG and seizure alerts out. Research software, not a medical device."


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="ictara", description=_ABOUT)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = importlib.import_module(f".commands.{name}", __package__)
        about = module.__doc__ or ""
        command = commands.add_parser(name, help=about.splitlines()[0], description=about)
        module.configure(command)
        command.set_defaults(execute=module.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    arguments = _parser().parse_args(argv)
    # Our matrices are small: BLAS threads only fight each other, and would make results depend on the machine.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A label or a path may not fit the terminal's encoding.
    logging.basicConfig(format="ictara: %(message)s")
    from ..algorithms import InputError

    try:
        arguments.execute(arguments)
    except InputError as error:
        print(f"ictara: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        print(f"ictara: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("ictara: Interrupted.", file=sys.stderr)
        return 1
    return 0
