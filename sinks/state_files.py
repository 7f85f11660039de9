"""Small files: those that users write, and the versioned JSON that Ictara keeps."""

import contextlib
import json
import logging
import os
from io import FileIO
from pathlib import Path
from typing import Any, Literal

from ..algorithms import InputError

_log = logging.getLogger(__name__)


_LARGEST_TYPED_BYTES = 1_000_000


def opened(path: Path, mode: Literal["wb", "ab+"]) -> FileIO:
    """Unbuffered, for writing. Its folder is made if that is missing."""
    try:
        return path.open(mode, buffering=0)
    except (FileNotFoundError, NotADirectoryError):
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open(mode, buffering=0)


def replace_file(path: Path, text: str) -> None:
    """Write a small file so that a crash leaves either the old one or the new, whole."""
    scratch = path.with_name(f".{path.name}.new")
    with opened(scratch, "wb") as file:
        rest = memoryview(text.encode())
        while rest:  # An unbuffered write stops short as the disk fills.
            rest = rest[file.write(rest) :]
        os.fsync(file.fileno())
    scratch.replace(path)


def read_typed(path: str | Path, what: str, cure: str) -> str:
    """A small file as editors and shells save it: with or without a BOM, in UTF-8, UTF-16 or Windows' encoding."""

    def unreadable(cause: str, cure: str = cure) -> InputError:
        return InputError(f"The {what} {path} cannot be read: {cause}. {cure}")

    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(_LARGEST_TYPED_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as error:
        raise unreadable(getattr(error, "strerror", "that is not a path")) from None
    if len(content) > _LARGEST_TYPED_BYTES:
        raise unreadable("it is too large")
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    if "\0" in text:
        raise unreadable("it is not plain text", "Check the path, or save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_state(path: Path, version: int) -> dict[str, Any] | None:
    """A versioned JSON file of ours. A damaged one is set aside, and counts as absent."""
    try:
        state = json.loads(path.read_bytes())
        is_newer = state["version"] > version
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError, RecursionError):
        set_aside(path)
        return None
    if is_newer:
        raise InputError(f"{path} was written by a newer Ictara. Upgrade, or choose another folder.")
    return state


def peek_state(path: Path, version: int) -> dict[str, Any]:
    """As `read_state` for a reader, which moves nothing. An absent file gives no keys."""
    try:
        state = json.loads(path.read_bytes())
        is_newer = state["version"] > version
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged. Move it away, and the rest is read without it.") from None
    if is_newer:
        raise InputError(f"{path} was written by a newer Ictara. Upgrade.")
    return state


def set_aside(path: Path) -> None:
    names = (path.with_name(f"{path.name}.damaged-{number}") for number in range(1, 10_000))
    target = next(name for name in names if not name.exists())
    with contextlib.suppress(OSError):  # It is then replaced at the next save, and was of no use anyway.
        path.rename(target)
    _log.warning("%s is damaged. It is kept as %s, and Ictara carries on without it.", path, target.name)


class Mark:
    """One short fact, kept in the name of an empty file: it fits on a full disk, and cannot be cut short."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._prefix = folder, f".{name}."

    def get(self) -> str:
        """Empty if there is none."""
        return max((path.name.removeprefix(self._prefix) for path in self._paths()), key=_natural, default="")

    def set(self, value: str) -> None:
        earlier, target = self._paths(), self._folder / f"{self._prefix}{value}"
        try:
            target.touch()
        except OSError:
            if not earlier:
                raise
            earlier.pop().rename(target)  # This needs no new entry in the file system's table.
        with contextlib.suppress(OSError):
            for path in earlier:
                if path != target:
                    path.unlink()

    def clear(self) -> None:
        for path in self._paths():
            path.unlink()

    def _paths(self) -> list[Path]:
        return list(self._folder.glob(f"{self._prefix}*"))


def _natural(value: str) -> tuple[int, str]:
    """A crash can leave two. Each begins with a count, or with an id that ends in one, so this puts the later last."""
    head = value.partition(".")[0]
    return len(head), head
