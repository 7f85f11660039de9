"""List the LSL streams in reach."""

import argparse

from .common import positive


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--wait", metavar="SECONDS", type=positive, default=1.5, help="how long to look (default: 1.5)")


def execute(arguments: argparse.Namespace) -> None:
    from ...stream.lsl import look_around, printable

    rows = [
        (each.name, each.type, str(each.channels), f"{each.rate_hz:g}", each.source_id, each.host, each.objection)
        for each in look_around(arguments.wait)
    ]
    if not rows:
        print("No LSL stream is in reach. Start the amplifier's LSL program, or try `ictara replay FILE`.")
        return
    header = ("NAME", "TYPE", "CHANNELS", "RATE_HZ", "SOURCE_ID", "HOST", "USABLE")
    table = [header, *((*map(printable, row[:-1]), f"no: {row[-1]}" if row[-1] else "yes") for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
