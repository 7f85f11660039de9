"""Imported by the fork server alone. What it loads is shared by every bed and analysis forked from it."""

import contextlib
import gc
import importlib
import os
import sys

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")


def _load() -> None:
    from ..pipeline import Settings, warm_up

    for name in (
        "..pipeline.live.monitoring",
        "..ui.report.sink",
        "..ui.bedside.dormant_page",
        "encodings.idna",
        "multiprocessing.popen_forkserver",
        ".children",
        ".running",
        ".ward.bed_process",
        ".ward.heartbeat",
    ):
        importlib.import_module(name, __package__)
    warm_up(Settings())
    with contextlib.suppress(RuntimeError):  # An analysis needs no liblsl, and a bed says what is missing.
        importlib.import_module("pylsl")
    # The collector writes to every object that it visits, which would give each child its own copy of the page.
    gc.collect()
    gc.freeze()


try:
    _load()
except KeyboardInterrupt:
    sys.exit(1)  # Ctrl-C reaches the whole group, and a first start is here for a minute. The parent reports it.
