"""Write the report of a live run, from its folder."""

import argparse
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the folder of `ictara run`, or one in its ended/")
    parser.add_argument("--out", metavar="FILE", type=Path, help="where to write it (default: DIR/report.html)")


def execute(arguments: argparse.Namespace) -> None:
    from ...ui.report import report_folder

    print(f"The report is {report_folder(arguments.folder, arguments.out)}")
