"""Deflation within a few directions, so that the background does not compete for the first places."""

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats
from ..deflation import Window
from ..linalg import nearest_rotation
from ..separation import SLIDING_LAG_S, ComponentFollower


def deflate_within(
    follower: ComponentFollower, directions: Floats, samples: Floats, rate_hz: float, stop: int | None = None
) -> tuple[Floats, list[int]]:
    """Filters that are mixtures of the rows of `directions`, and their numbers. `samples` are float32.

    A window with a `stop` follows the last one. The follower is then given channels rather than directions, since only
    those mean the same in both. Any other window is separated from a cold start.
    """
    basis = _orthonormal(directions)
    narrow = basis.astype(np.float32)
    part = Window.of(narrow.T.dot(samples), max(1, round(SLIDING_LAG_S * rate_hz)))
    if stop is None:
        follower.forget()
        found, numbers = follower.fit(part)
        return found.unmixing.dot(basis.T), numbers
    covariance, lagged = basis.dot(part.covariance).dot(basis.T), basis.dot(part.lagged).dot(basis.T)
    found, numbers = follower.fit(Window(narrow.dot(part.samples), np.zeros(len(basis)), covariance, lagged, stop))
    return found.unmixing, numbers


class Frame:
    """A few orthonormal columns that stand in for many channels, and turn to take in each window's directions.

    Whatever lies within the last window's directions keeps its coordinates, so a follower cannot tell that they turn.
    """

    def __init__(self, channels: int, most_directions: int) -> None:
        self._columns, self._last = np.eye(channels, 2 * most_directions), np.empty((0, channels))

    def turned_to(self, directions: Floats) -> Floats:
        spanning = _orthonormal(np.concatenate([directions, self._last, self._columns.T])[: self._columns.shape[1]])
        self._columns, self._last = spanning.dot(nearest_rotation(spanning.T.dot(self._columns))), directions
        return self._columns


def _orthonormal(rows: Floats) -> Floats:
    """Columns that span the rows. `np.linalg.qr` takes five times as long."""
    return lapack.dorgqr(*lapack.dgeqrf(rows.T)[:2])[0]  # pyright: ignore[reportAttributeAccessIssue]
