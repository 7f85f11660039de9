"""The journal: one JSON event a line, on disk before it is sent anywhere."""

import contextlib
import json
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..algorithms import InputError
from ._messages import MESSAGE_VERSION, Message, encoded, event_of, number_of

JOURNAL_NAME = "events.jsonl"
_LARGEST_TYPED_BYTES = 1_000_000
_log = logging.getLogger(__name__)


class Journal:
    """Appends. What could not be written is kept, and goes first at the next try.

    `was_left_behind` means that the last process ended with events that were sent but never written.
    """

    def __init__(self, folder: Path, *, durable: bool = True) -> None:
        self.path, self._durable = folder / JOURNAL_NAME, durable
        self._unwritten, self._behind_mark = b"", folder / ".journal-behind"
        self.was_left_behind = self._behind_mark.exists()
        with self.path.open("ab+") as file:
            if file.seek(0, os.SEEK_END) and file.seek(-1, os.SEEK_END) >= 0 and file.read(1) != b"\n":
                file.write(b"\n")  # A crash tore the last line; it must not spoil the next.

    @property
    def is_behind(self) -> bool:
        return bool(self._unwritten)

    def append(self, messages: list[Message]) -> None:
        self._unwritten += "".join(encoded(message) + "\n" for message in messages).encode()
        if not self._unwritten:
            return
        try:
            self._write_waiting()
        except OSError:
            with contextlib.suppress(OSError):
                self._behind_mark.touch()  # An empty file fits on a full disk.
            raise
        self._behind_mark.unlink(missing_ok=True)

    def _write_waiting(self) -> None:
        with self.path.open("ab", buffering=0) as file:
            while self._unwritten:
                self._unwritten = self._unwritten[file.write(self._unwritten) :]
            if self._durable:
                os.fsync(file.fileno())


def read_journal(folder: Path) -> Iterator[Message]:
    """Every whole event in a folder's journal, in order."""
    path = folder / JOURNAL_NAME
    if not path.exists():
        return
    with path.open("rb") as file:
        for line_number, line in enumerate(file, 1):
            try:
                message = json.loads(line)
                is_newer = message["version"] > MESSAGE_VERSION
                if not is_newer:
                    number_of(message)
                    event_of(message)
            except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
                if line.strip():
                    _log.warning("Line %d of %s is damaged, and is passed over.", line_number, path)
                continue
            if is_newer:
                raise InputError(f"{path} was written by a newer Ictara. Upgrade, or choose another folder.")
            yield message


def replace_file(path: Path, text: str) -> None:
    """Write a small file so that a crash leaves either the old one or the new, whole."""
    scratch = path.with_name(f".{path.name}.new")
    with scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(text)
        file.flush()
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


def set_aside(path: Path) -> None:
    names = (path.with_name(f"{path.name}.damaged-{number}") for number in range(1, 10_000))
    target = next(name for name in names if not name.exists())
    path.rename(target)
    _log.warning("%s is damaged. It is kept as %s, and Ictara carries on without it.", path, target.name)
