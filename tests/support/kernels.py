"""Which kernels a process has loaded. Call these in a fresh one."""

import gc

from numba.core.registry import CPUDispatcher

from ictara.evaluation import TEN_TWENTY
from ictara.pipeline import Engine, Settings, updated, warm_up
from ictara.stream import Chunk


def loaded():
    kernels = [each for each in gc.get_objects() if type(each) is CPUDispatcher]
    ours = [each for each in kernels if each.py_func.__module__.startswith("ictara.")]
    return {f"{each.__name__}{signature}" for each in ours for signature in each.signatures}


def loaded_for(changes):
    warm_up(updated(Settings(), changes))
    return loaded()


def loaded_late(cleaning, data):
    settings = updated(Settings(), {"cleaning": cleaning})
    warm_up(settings)
    warmed = loaded()
    for channels, rate_hz, size in ((19, 256, 1), (19, 256, 5000), (19, 1000, 77), (1, 256, 16), (2, 64, 8)):
        engine = Engine(TEN_TWENTY[:channels], rate_hz, settings=settings)
        for first in range(0, data.shape[1], size):
            engine.process(Chunk(data[:channels, first : first + size], first + 300 * (first > 4000)))
        engine.finish()
    return len(warmed), loaded() - warmed
