"""A live run's files, read back for the page and the report."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ...algorithms import Floats, InputError
from ...sinks.recorder import read_recorded, recorded_files
from ...stream import Channel, Chunk, Layout
from .traces import Reader, thinned
from .trends import Trends

_VALUES_IN_READ = 2_000_000


def recorded_layout(folder: Path) -> Layout | None:
    """That of the newest files. None where no EEG was recorded."""
    raw, clean = (recorded_files(folder, name) for name in ("raw", "clean"))
    if not (raw and clean and set(clean[-1].labels) <= set(raw[-1].labels)):
        return None
    return Layout(tuple(Channel(label, is_eeg=label in clean[-1].labels) for label in raw[-1].labels), raw[-1].rate_hz)


def _read(folder: Path, name: str, rows: int, first: int, last: int) -> Floats:
    try:
        data = read_recorded(folder, name, first, last)
    except InputError as error:
        raise InputError(f"{error} Restore it, or move it away to go on without its EEG.") from None
    return data if len(data) == rows else np.full((rows, last - first), np.nan, np.float32)


def recorded_reader(folder: Path, layout: Layout) -> Reader:
    raw = partial(_read, folder, "raw", len(layout.channels))
    return thinned(layout, raw, partial(_read, folder, "clean", len(layout.eeg_rows)))


def recorded_trends(folder: Path, layout: Layout, until_s: float, is_stopping: Callable[[], bool] = bool) -> Trends:
    trends, rows, end = Trends(layout), len(layout.eeg_rows), round(until_s * layout.rate_hz)
    for file in recorded_files(folder, "clean"):
        stop = min(end, file.first_sample + file.samples)
        for first in range(file.first_sample, stop, _VALUES_IN_READ // rows):
            if is_stopping():
                return trends
            trends.add(Chunk(_read(folder, "clean", rows, first, min(stop, first + _VALUES_IN_READ // rows)), first))
    return trends
