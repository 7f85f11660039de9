"""Review stored results in a browser, with no amplifier. A recording is analysed first."""

import argparse
import itertools
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from .common import add_config, add_source, add_video, show_notes, stop_on_signals, video_attacher

if TYPE_CHECKING:
    import asyncio

    from ...pipeline import Review, Settings

_SUFFIX = "-results"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("path", metavar="PATH", help="a folder of `ictara analyze` or `ictara run`, one in its ended/, or a recording")
    add("--out", metavar="DIR", type=Path, help=f"where a recording's results go (default: beside it, NAME{_SUFFIX})")
    add("--port", metavar="N", type=int, help="the page's port (default: a free one)")
    add("--no-browser", action="store_true", help="only print the page's address")
    add_config(parser)
    add_source(parser)
    add_video(parser)


def execute(arguments: argparse.Namespace) -> None:
    from ...pipeline import Settings
    from ...ui.bedside import ReviewPage
    from ...ui.report import REPORT_NAME
    from ..running import open_in_browser, run_until

    # A bed's own settings may be given while that bed runs, so their port is not taken.
    settings = Settings.load(arguments.config).updated(page={"port": arguments.port or 0})
    attach_video = video_attacher(arguments)
    review = _review_of(arguments, settings)
    attach_video(review.results.folder)

    def show(url: str) -> None:
        print(
            f"Review {review.results.folder} at {url}\nEach step is saved at once. Ctrl-C ends the review.", flush=True
        )
        if not arguments.no_browser:
            open_in_browser(url)

    async def serve(stopping: "asyncio.Event") -> None:
        page = ReviewPage(review, settings.page)
        show_notes(page.notices)
        await page.serve(stopping, show)

    with stop_on_signals() as stopping:
        run_until(stopping, serve)
    folder = review.results.folder
    if review.has_stepped and (folder / REPORT_NAME).exists():
        print(f"{REPORT_NAME} does not show these steps until you run: ictara report {shlex.quote(str(folder))}")


def _review_of(arguments: argparse.Namespace, settings: "Settings") -> "Review":
    import os

    from ...algorithms import InputError
    from ...pipeline import Review, holds_analysis
    from ...stream.files import file_and_stream
    from .analyze import analyze_one

    path = Path(arguments.path)
    if os.path.isdir(path):  # noqa: PTH112 (never raises)
        if arguments.out:
            raise InputError("--out is for a recording. A folder is reviewed where it is.")
        return Review(path, arguments.source)
    if arguments.source:
        raise InputError(f"--source goes with a folder of results, and {path} is no folder.")
    file, stream = file_and_stream(path)
    out = arguments.out or file.with_name(f"{file.stem}{f'-{stream}' * bool(stream)}{_SUFFIX}")
    review = Review(out, path) if holds_analysis(out) else None
    if review and not arguments.out and _can_begin_anew(review):
        _set_aside(out)
        review = None
    if review is None:
        analyze_one(arguments.path, out, settings)
        return Review(out, path)
    try:
        review.results.source()
    except InputError as error:
        cure = "Name a new folder for its results with --out."
        raise InputError(f"{out} holds results, which cannot be matched with {path}. {cure}") from error
    print(f"{path.name} was analysed before, so its results are opened as they were left.")
    if not review.results.facts["complete"]:
        print("To analyse all of it, name a new folder with --out.")
    return review


def _can_begin_anew(review: "Review") -> bool:
    """After Ctrl-C or a crash, the same command should give the whole recording. What was reviewed stays."""
    return not (review.results.facts["complete"] or review.results.journalled.command_ids or review.obstacle())


def _set_aside(out: Path) -> None:
    aside = next(each for at in itertools.count(1) if not (each := Path(f"{out}.stopped-{at}")).exists())
    out.rename(aside)
    print(f"An earlier analysis was stopped, so it begins anew. Its part is kept in {aside}, and may be deleted.")
