"""Browsers on WebSockets. Each has its own queue, so that one which stalls delays nothing."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable, Iterable

from aiohttp import web

_MOST_VIEWERS = 32
_BACKLOG_BYTES = 4_000_000
_STALLED_S = 5.0


class _Viewer:
    def __init__(self, request: web.Request, first: Iterable[str | bytes]) -> None:
        self._request, self._waiting, self._has_news = request, deque(first), asyncio.Event()
        self._greeting, self._backlog = len(self._waiting), 0

    def send(self, message: str | bytes) -> None:
        self._waiting.append(message)
        self._backlog += len(message)
        self._has_news.set()
        if self._backlog > _BACKLOG_BYTES:
            self.drop()

    def drop(self) -> None:
        """Old alarms are worse than none: its page says that it is cut off, and connects afresh."""
        self._waiting.clear()
        if self._request.transport:
            self._request.transport.abort()

    async def feed(self, socket: web.WebSocketResponse) -> None:
        with contextlib.suppress(OSError):  # TimeoutError is one.
            while True:
                while self._waiting:
                    message, self._greeting = self._waiting.popleft(), self._greeting - 1
                    self._backlog -= len(message) * (self._greeting < 0)
                    async with asyncio.timeout(_STALLED_S):
                        await (socket.send_str(message) if isinstance(message, str) else socket.send_bytes(message))
                self._has_news.clear()
                await self._has_news.wait()
        self.drop()


class Viewers:
    """`serve` is a route's handler. A new viewer first gets what `greeting` returns, then all that is sent."""

    def __init__(self, greeting: Callable[[], Iterable[str | bytes]]) -> None:
        self._greeting = greeting
        self._viewers: set[_Viewer] = set()

    def __len__(self) -> int:
        return len(self._viewers)

    def send(self, message: str | bytes) -> None:
        for viewer in self._viewers:
            viewer.send(message)

    def drop_all(self) -> None:
        for viewer in self._viewers:
            viewer.drop()

    async def serve(self, request: web.Request) -> web.StreamResponse:
        if len(self._viewers) >= _MOST_VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"{_MOST_VIEWERS} pages are open already. Close one.")
        socket = web.WebSocketResponse(compress=False, max_msg_size=1024, heartbeat=20, timeout=1)
        await socket.prepare(request)
        viewer = _Viewer(request, self._greeting())
        self._viewers.add(viewer)
        feeding = asyncio.create_task(viewer.feed(socket))
        try:
            await socket.receive()  # Browsers have nothing to say here, so any message ends it.
        finally:
            self._viewers.discard(viewer)
            feeding.cancel()
        return socket
