"""Running another clone of Ictara, such as the release, beside this one. Run as a script, it times a clone's engine."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

ICTARA = [sys.executable, "-P", "-m", "ictara.app"]


def environment_of(checkout: Path | None, folder: Path) -> dict[str, str]:
    """In it, `import ictara` finds that clone, or else this one. `folder` is for scratch."""
    if checkout is None:
        return dict(os.environ)
    (folder / "path").mkdir()
    (folder / "path" / "ictara").symlink_to(checkout.resolve())
    return os.environ | {"PYTHONPATH": str(folder / "path")}


def engine_share(eeg: Path, rate_hz: int, size: int, environment: dict[str, str]) -> float:
    """The engine's processor time for each second of this .npy file of channels × samples, in chunks of `size`."""
    command = [sys.executable, "-P", __file__, str(eeg), str(rate_hz), str(size)]
    return float(subprocess.check_output(command, env=environment | {"OPENBLAS_NUM_THREADS": "1"}, timeout=900))


def _time_engine(eeg: np.ndarray, rate_hz: int, size: int) -> float:
    from ictara.evaluation import TEN_TWENTY
    from ictara.stream import Channel, Chunk, Layout

    labels = TEN_TWENTY if len(eeg) == len(TEN_TWENTY) else [f"E{row}" for row in range(len(eeg))]
    starts = range(0, eeg.shape[1], size)
    pieces: list[Any] = [eeg[:, first : first + size].copy() for first in starts]
    try:
        from ictara.app._engine import Engine  # The release's was private, and took chunks.

        about, pieces = [Layout(tuple(map(Channel, labels)), float(rate_hz))], [*map(Chunk, pieces, starts)]
    except ImportError:
        from ictara.pipeline import Engine

        about = [labels, rate_hz]
    for _ in range(2):  # The first loads the kernels.
        engine, began_s = Engine(*about), time.process_time()
        for piece in pieces:
            engine.process(piece)
    return (time.process_time() - began_s) * rate_hz / eeg.shape[1]


if __name__ == "__main__":
    print(_time_engine(np.load(sys.argv[1]), *map(int, sys.argv[2:])))
