"""Copying a file that has left its folder back into it, through the handle that was open on it."""

import errno
import os
import shutil
from pathlib import Path
from typing import BinaryIO

_PIECE_BYTES = 1 << 20
# A step is short enough for the live signal to wait behind it.
_STEP_BYTES = 32 << 20
# The copy must leave room for the live signal and the journal.
_SPARE_BYTES = 8 << 20


class Rescue:
    """Owns `source`. A deleted file's content lasts for as long as that is open."""

    def __init__(self, source: BinaryIO) -> None:
        self.source = source
        self.target: Path | None = None
        self._copied_bytes = 0

    def step(self, target: Path, *, is_last_chance: bool) -> bool:
        """Copy some more, or all at the last chance. True once it is whole. After an OSError it can go on."""
        size = os.fstat(self.source.fileno()).st_size
        if not is_last_chance and shutil.disk_usage(target.parent).free < size - self._copied_bytes + _SPARE_BYTES:
            raise OSError(errno.ENOSPC, f"there is no room to put {target.name} back")
        with target.open("r+b" if self.target else "xb") as file:
            self.target, stop = target, size if is_last_chance else min(size, self._copied_bytes + _STEP_BYTES)
            self.source.seek(self._copied_bytes)
            file.seek(self._copied_bytes)
            while file.tell() < stop and (piece := self.source.read(_PIECE_BYTES)):
                file.write(piece)
            file.flush()
            os.fsync(file.fileno())
            self._copied_bytes = file.tell()
        return self._copied_bytes >= size

    def restart_if_lost(self) -> None:
        """The copy may be taken away too."""
        if self.target and not (self.target.is_file() and self.target.stat().st_size >= self._copied_bytes):
            self.target, self._copied_bytes = None, 0
