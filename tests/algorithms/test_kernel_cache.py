"""The compiled kernels' cache only saves time: whatever is wrong with it, they run."""

import errno
import os
import subprocess
import sys

from numba.core import caching

from ictara.algorithms import compiled

NO_FOLDER = """
from numba.core import caching
def refuse(self):
    raise PermissionError(13, "Permission denied")  # No mode of a folder keeps root out.
caching._CacheLocator.ensure_cache_path = refuse
import ictara.evaluation.simulator.kernels, ictara.evaluation.sources.kernels, ictara.pipeline.warming
from ictara.algorithms.jit import aligned_empty
assert aligned_empty(2, 2, float).ctypes.data % 64 == 0
"""


def twice(value):
    return 2 * value


def test_kernels_run_with_no_folder_to_write_to():
    done = subprocess.run([sys.executable, "-c", NO_FOLDER], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")


def test_kernels_run_on_a_full_disk_and_a_torn_cache_is_mended(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path))
    first, second, third, fourth = (compiled()(twice) for _ in range(4))
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "save", full)
        assert first(1) == 2
    assert second(1) == 2
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:30])
    assert third(1) == fourth(1) == 2
    assert fourth.stats.cache_hits
