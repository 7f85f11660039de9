"""The kernels that only a spike reaches, called on next to nothing so that the first does not wait for them."""

import numpy as np

from .background import cut_up
from .search import heights_of
from .trigger import find_tops


def load_spike_kernels() -> None:
    single, double = np.zeros((1, 1), np.float32), np.zeros((1, 1))
    heights_of(single, single, 0, single[0], double.copy())
    cut_up(single, np.empty((1, 2, 1)))
    find_tops(np.zeros((1, 3)), 3, 1, np.zeros(1, np.intp), double, double, np.zeros(1), double.copy())
