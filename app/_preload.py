"""Imported by the fork server alone. What it loads is shared by every bed and analysis forked from it."""

import gc
import os

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")


def _load() -> None:
    from . import _bed, _page  # noqa: F401
    from ._rehearsal import rehearse
    from ._settings import Settings
    from .ward import _bed_process, _pulse  # noqa: F401

    rehearse(Settings())
    # The collector writes to every object that it visits, which would give each child its own copy of the page.
    gc.collect()
    gc.freeze()


_load()
