"""The connection to one sender, which may die without a word while the sender lives on."""

import contextlib
import math
import os
import re
import socket
import time
from typing import Any

import psutil

from .streams import Advert, lsl

ANSWER_S = 2.0
SILENT_S = 3.0
_LONGEST_RENEWAL_S = 3600.0
_GRACE_S, _LONGEST_GRACE_S = 2.0, 8.0
# A network that is down for less than two minutes costs no connection, and so no backlog. macOS has the second name.
_KEEPALIVE = {"TCP_KEEPIDLE": 2, "TCP_KEEPALIVE": 2, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 60}


class Line:
    """Pull from `inlet`. Call `heard` when samples came, and `mend` when none did.

    Silence may be a sender with nothing to say, a frozen one with a backlog, or a dead connection. So a silent inlet
    is kept, a spare is opened beside it, and the spare takes over only if it alone gets samples.
    """

    def __init__(self, advert: Advert, buffer_s: int, *, on_our_clock: bool = False) -> None:
        self._advert, self._buffer_s, self._on_our_clock = advert, buffer_s, on_our_clock
        self.inlet = self._new_inlet()
        self.mended_s = -math.inf
        self.heard()

    def open(self) -> None:
        self._open(self.inlet)
        self.heard()

    def close(self) -> None:
        self._spare = None
        self.inlet.close_stream()

    def heard(self) -> None:
        self._spare: Any = None  # An inlet hangs up when it is dropped.
        self.is_answering = True
        self._heard_s = self._asked_s = self._answered_s = self._renew_s = time.monotonic()
        self._grace_s, self._give_up_s = _GRACE_S, math.inf

    def mend(self) -> None:
        """It may wait a few seconds for the sender's answer."""
        now_s = time.monotonic()
        if self._spare is not None and self._spare.samples_available():
            self._give_up_s = min(self._give_up_s, now_s + self._grace_s)
            if now_s >= self._give_up_s and not self.inlet.samples_available():
                self.inlet, self.mended_s = self._spare, now_s
                self.heard()
        elif now_s - self._asked_s > SILENT_S:
            self.is_answering = self._ask()
            self._asked_s = time.monotonic()

    def _ask(self) -> bool:
        """Whether the sender answers. If it does, see that there is a spare."""
        errors = lsl().util
        try:
            if self._new_inlet().info(ANSWER_S).uid() != self._advert.uid:
                return False
            now_s = time.monotonic()
            if not self.is_answering:  # After an outage, TCP may wait as long again before it resends the backlog.
                self._grace_s = min(_LONGEST_GRACE_S, now_s - self._answered_s)
            if now_s >= self._renew_s or not self.is_answering:
                spare = self._open(self._new_inlet())
                if self._spare is None or not self._spare.samples_available():
                    self._spare = spare
                # A silent outlet keeps a thread and a socket for each reader that has left, so spares grow rare.
                self._renew_s = now_s + min(_LONGEST_RENEWAL_S, now_s - self._heard_s)
        except (errors.LostError, errors.TimeoutError, errors.InternalError):
            return False
        self._answered_s = now_s
        return True

    def _new_inlet(self) -> Any:
        # Dejittering would hide gaps, and liblsl's own recovery would hide who came back.
        flags = lsl().proc_clocksync if self._on_our_clock else 0
        return lsl().StreamInlet(self._advert.info, self._buffer_s, recover=False, processing_flags=flags)

    def _open(self, inlet: Any) -> Any:
        if self._on_our_clock:
            inlet.time_correction(2 * ANSWER_S)
        inlet.open_stream(ANSWER_S)
        _keep_alive(self._advert)
        return inlet


def _keep_alive(advert: Advert) -> None:
    """Have the system probe our connections to this sender. One that it has dropped then breaks aloud.

    An inlet never writes, so nothing else would show it. Windows does not tell which sockets are ours.
    """
    with contextlib.suppress(psutil.Error, OSError, UnicodeDecodeError):
        ports = set(map(int, re.findall(r"<v[46]data_port>(\d+)<", advert.info.as_xml())))
        for each in psutil.Process().net_connections("tcp"):
            if each.fd >= 0 and each.raddr and each.raddr.port in ports:
                with contextlib.suppress(OSError), socket.socket(each.family, fileno=os.dup(each.fd)) as ours:
                    for name, value in _KEEPALIVE.items():
                        if hasattr(socket, name):
                            ours.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
                    ours.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
