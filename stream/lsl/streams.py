"""Finding LSL streams, and opening outlets."""

import functools
import os
import re
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from ...algorithms import InputError
from .settings_file import SettingsFile

# Marks our own outlets, which must never be read back as an amplifier.
OWN_SOURCE_PREFIX = "ictara-output:"
# liblsl asks known peers one by one only after half a second, so a shorter look misses their streams.
LOOK_S = 1.0
_FRESH_S = 2.0
_MOST_STREAMS = 1024  # Asking for this many makes a look last its whole time.


def lsl() -> Any:
    """pylsl, or the reason why it cannot be used."""
    _check_settings(os.environ.get("LSLAPICFG"))
    try:
        import pylsl
    except RuntimeError:
        raise InputError(
            "pylsl found no liblsl; its wheels lack one for ARM and older Linux. "
            "Install liblsl (mne-lsl's wheels hold one) and set PYLSL_LIB to its path."
        ) from None
    return pylsl


@functools.cache
def _check_settings(named: str | None) -> None:
    """Once, as liblsl reads them once: a later edit must not stop a running bed."""
    SettingsFile.in_force()


def steady_clock() -> Callable[[], float]:
    """LSL's clock. On Linux that is Python's own, which is read without letting go of the interpreter's lock."""
    clock = lsl().local_clock
    return time.monotonic if sys.platform == "linux" and clock() <= time.monotonic() <= clock() else clock


def confine_to_loopback() -> None:
    """Keep this process and its children off the network. It must come before any other LSL call."""
    os.environ["LSLAPICFG"] = str(Path(__file__).parents[1] / "loopback.cfg")


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)


@dataclass(frozen=True)
class Advert:
    """What a stream tells anyone who looks."""

    name: str
    type: str
    channels: int
    rate_hz: float
    source_id: str
    host: str
    uid: str
    is_numeric: bool
    info: Any

    @classmethod
    def of(cls, info: Any) -> "Advert":
        numeric = info.channel_format() != lsl().cf_string
        about = info.name(), info.type(), info.channel_count(), info.nominal_srate()
        return cls(*about, info.source_id(), info.hostname(), info.uid(), numeric, info)

    @property
    def is_ours(self) -> bool:
        return self.source_id.startswith(OWN_SOURCE_PREFIX)

    @property
    def objection(self) -> str:
        """Why this cannot be an amplifier's EEG; empty if it can."""
        if self.is_ours:
            return "it is Ictara's own output"
        if self.channels < 1:
            return "it has no channels"
        if not self.is_numeric:
            return "it carries text"
        if self.rate_hz <= 0:
            return "it has no regular rate"
        if self.type.strip() and not re.search("eeg|exg|ecog", self.type, re.IGNORECASE):
            return f"its type is {self.type!r}"
        return ""

    def __str__(self) -> str:
        return f"{self.name!r} (source id {self.source_id!r} on {printable(self.host)})"


def look_around(wait_s: float = LOOK_S, *, name: str | None = None) -> list[Advert]:
    """With a `name`, only streams of that name answer, which spares every other outlet on a ward."""
    # No XPath text can hold both kinds of quote, and a query is one line. Such names are sifted here instead.
    quote = next((mark for mark in "'\"" if name and name.isprintable() and mark not in name), None)
    if quote:
        infos = lsl().resolve_bypred(f"name={quote}{name}{quote}", _MOST_STREAMS, wait_s)
    else:
        infos = lsl().resolve_streams(wait_s)
    adverts = []
    for info in infos:
        try:
            adverts.append(Advert.of(info))
        except UnicodeDecodeError:
            continue  # Nobody could name it, and it must not hide the others.
    named = {advert.uid: advert for advert in adverts if name in (None, advert.name)}
    return sorted(named.values(), key=lambda advert: advert.name)


class Look:
    """A look around that begins now, beside other work."""

    _ahead: ClassVar[list["Look"]] = []

    @classmethod
    def begin_ahead(cls) -> None:
        """For the next bed to use, since a look takes a second and so do the imports before it."""
        cls._ahead[:] = [cls()]

    @classmethod
    def take(cls) -> "Look":
        ahead = cls._ahead.pop() if cls._ahead else None
        return ahead if ahead and ahead.is_fresh else cls()

    def __init__(self) -> None:
        lsl()
        self._adverts: Future[list[Advert]] = Future()
        self._ends_s = time.monotonic() + LOOK_S
        threading.Thread(target=self._look, name="look", daemon=True).start()

    def _look(self) -> None:
        try:
            self._adverts.set_result(look_around())
        except Exception as error:  # It is raised where the result is asked for.
            self._adverts.set_exception(error)

    @property
    def is_fresh(self) -> bool:
        return time.monotonic() - self._ends_s < _FRESH_S

    def adverts(self) -> list[Advert]:
        """Waits for the look to end."""
        return self._adverts.result()


def open_outlet(info: Any, buffered_s: int = 60) -> Any:
    try:
        return lsl().StreamOutlet(info, max_buffered=buffered_s)
    except RuntimeError:
        raise InputError(
            f"LSL could not open the outlet {info.name()!r}. Each outlet takes a port: raise PortRange in lsl_api.cfg, "
            "or set `rigs = false` in [outlets] for this machine's beds."
        ) from None
