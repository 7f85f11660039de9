"""An index that is written on through a full disk, and written again if it is lost."""

import json
from pathlib import Path
from typing import Any

from ..state_files import set_aside
from .index import VERSION


def _stamp(path: Path) -> tuple[int, int, int] | None:
    try:
        state = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return state.st_ino, state.st_size, state.st_mtime_ns


class IndexWriter:
    """Keeps every line in memory too, since the file may be deleted or overwritten at any time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._written, self._waiting = bytearray(), bytearray()
        self._stamp: tuple[int, int, int] | None = None

    @property
    def text(self) -> str:
        return (self._written + self._waiting).decode(errors="replace")

    def add(self, kind: str, **fields: Any) -> None:
        """The line reaches the disk at the next `flush` that succeeds."""
        self._waiting += json.dumps({"version": VERSION, "kind": kind, **fields}).encode() + b"\n"

    def check(self) -> bool:
        """Take in what the file now holds. True if it has lost lines, which then wait to be written again."""
        if (stamp := _stamp(self.path)) == self._stamp:
            return False
        found, known = self.path.read_bytes() if stamp and self.path.is_file() else b"", self._written + self._waiting
        has_lost = not found.startswith(self._written)
        if known.startswith(found) and not self.path.is_dir():
            self._written, self._waiting = known[: len(found)], known[len(found) :]
        elif has_lost or self.path.is_dir():
            set_aside(self.path)
            if self.path.exists():
                raise OSError(f"another file is in the place of {self.path.name}, and cannot be moved")
            self._written, self._waiting, stamp = bytearray(), known, None
        else:  # An earlier run's lines, of which a crash may have torn the last.
            self._written = bytearray(found)
            self._waiting[:0] = b"" if found.endswith(b"\n") else b"\n"
        self._stamp = stamp
        return has_lost

    def flush(self) -> None:
        """Call `check` first."""
        if not self._waiting:
            return
        self.path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with self.path.open("ab", buffering=0) as file:
                while self._waiting:  # an unbuffered write stops short as the disk fills
                    count = file.write(self._waiting)
                    self._written += self._waiting[:count]
                    del self._waiting[:count]
        finally:
            # Any other size is someone else's doing, which the next check must not pass over.
            stamp = _stamp(self.path)
            self._stamp = stamp if stamp and stamp[1] == len(self._written) else (0, -1, 0)
