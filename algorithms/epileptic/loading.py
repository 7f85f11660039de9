"""The kernels that only a spike or a seizure reaches, called on next to nothing so that neither waits for them."""

import numpy as np

from .growth import has_grown
from .recent import Recent
from .transients import loudness_of, near_loud, peaks_of
from .weighing import Weigher, hold_down
from .wiener import Wiener


def load_epileptic_kernels() -> None:
    nothing, one = np.zeros((1, 2), np.float32), np.ones((1, 1))
    loudness_of(nothing, 1)
    near_loud(nothing[0], 1.0, 0, 0)
    peaks_of(nothing[0], 1.0, 1)
    has_grown(np.ones((1, 1), np.float32), 1, 1.0, one.copy())
    wiener, eeg, result = Wiener(64.0, 0), Recent(1, 64, 0, np.float32), np.zeros((1, 1), np.float32)
    flat = np.ones((1, wiener.hz.size))
    Weigher(wiener.sources(one, one, flat, flat, flat), wiener, 1, 0, is_spike=True).add(eeg, result)
    hold_down(eeg.data, 0, 1, np.zeros(1, np.intp), result)
