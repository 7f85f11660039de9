"""A window of samples, and the steps with its sources that every deflation takes."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..linalg import centred_moments, eigen, projected


@dataclass(frozen=True)
class Window:
    """Float32 samples, with their mean, their covariance and their symmetric covariance at the lag.

    `stop` counts the signal's samples up to the window's end, if known. It tells which are new since another window.
    """

    samples: Floats
    mean: Floats
    covariance: Floats
    lagged: Floats
    stop: int | None = None

    @classmethod
    def of(cls, signals: Floats, lag: int, stop: int | None = None) -> "Window":
        narrow, covariance, lagged = centred_moments(signals, lag)
        return cls(narrow, np.zeros(len(signals)), covariance, lagged, stop)


def outputs(window: Window, filters: Floats) -> Floats:
    """The filters' centred outputs in float32. Zeros follow them, up to whole lanes."""
    return projected(filters, np.ascontiguousarray(window.samples, np.float32), window.mean)


def places(count: int | None, rank: int, newest: int) -> tuple[int, int]:
    """How many sources come back, and how many of them are deflated."""
    count = min(count or rank, rank)
    return count, count - 1 if newest and 1 < count < rank else count


def fill_last_place(white: Floats, filters: Floats, place: int, newest: int) -> None:
    """Give it the remaining direction with most power lately that lasts for 3 samples, which muscle's does not."""
    lately = white[place:, -newest:]
    lagged = lately[:, 3:] @ lately[:, :-3].T
    shares = eigen(lagged + lagged.T)[1][0]
    white[place] = shares.astype(np.float32).dot(white[place:])
    filters[place] = shares.dot(filters[place:])
