"""A web server that no other site, and nobody without the token, can read or command."""

import asyncio
import contextlib
import errno
import hmac
import ipaddress
import logging
import os
import re
import socket
import ssl
from collections.abc import Awaitable, Callable, Iterable
from datetime import timedelta, timezone, tzinfo
from pathlib import Path
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from aiohttp import web
from aiohttp.http import HttpProcessingError

from ..algorithms import InputError
from ..sinks import FIRST_PAGE_PORT, PageSettings, page_link, read_typed

STATIC = Path(__file__).with_name("static")
_PORTS_TRIED = 200
_LARGEST_BODY_BYTES = 16_384
_PATIENCE_S = 5.0
# Browsers must never use up the file handles that the journal needs.
_MOST_CONNECTIONS = 128
_SHORTEST_TOKEN = 16
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; media-src blob:; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'; object-src 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_SIGN_IN = """<!doctype html><html lang="en"><meta charset="utf-8"><title>Ictara</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="stylesheet" href="/static/base.css">
<form class="sign-in"><h1>Ictara</h1><p>This page needs its token. No alarm shows here until you give it.</p>
{}<label>Token <input name="token" type="password" autofocus required></label> <button>Open</button></form></html>"""
_WRONG_TOKEN = '<p role="alert">That token is wrong. The right one is in the file that token_file in [page] names.</p>'

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
_log = logging.getLogger(__name__)
# A malformed request has had its refusal, and is no fault of ours.
_log.addFilter(lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | OSError)))


def static_file(path: Path, headers: dict[str, str] | None = None) -> Handler:
    content = path.read_bytes()

    async def serve(_: web.Request) -> web.Response:
        return web.Response(body=content, content_type=_TYPES[path.suffix], charset="utf-8", headers=headers)

    return serve


def static_routes(*folders: Path) -> list[web.RouteDef]:
    """`/static/NAME` for each file in the folders. No request can name any other."""
    files = {path.name: path for folder in folders for path in folder.iterdir() if path.suffix in _TYPES}
    return [web.get(f"/static/{name}", static_file(path)) for name, path in files.items()]


async def read_body(request: web.Request) -> bytes:
    """A small JSON body. A form on another site cannot send this type."""
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send JSON, with Content-Type: application/json.")
    try:
        return await asyncio.wait_for(request.read(), _PATIENCE_S)
    except TimeoutError:
        raise web.HTTPRequestTimeout(text="The body did not arrive in time.") from None
    except web.RequestPayloadError:
        raise InputError("The body is damaged. Send it again.") from None


def query_number(request: web.Request, name: str, lowest: float, highest: float, default: float | None = None) -> float:
    with contextlib.suppress(ValueError):
        value = float(request.query.get(name, str(default)))
        if lowest <= value <= highest:
            return value
    raise InputError(f"{name} must be a number from {lowest:g} to {highest:g}.")


def browser_zone(name: str, ahead_min: float) -> tzinfo:
    """The zone of that name, which knows its summer time. Where this machine has none such, the offset stands in."""
    try:
        return ZoneInfo(name[:64])
    except (LookupError, ValueError, OSError):
        return timezone(timedelta(minutes=ahead_min))


class WebServer:
    """Making one checks the settings. An InputError in a handler becomes a 400 with `{"error": text}`.

    `token` stands in for the settings' file. With a `first_port` of 0, the system chooses the port.
    """

    def __init__(
        self,
        settings: PageSettings,
        routes: Iterable[web.RouteDef],
        first_port: int = FIRST_PAGE_PORT,
        token: str = "",
        most_connections: int = _MOST_CONNECTIONS,
    ) -> None:
        self._most_connections = most_connections
        self._settings, self._routes, self._first_port = settings, list(routes), first_port
        _check_names(settings)
        self._token, self._tls = token or _token(settings), _tls(settings)
        self._names = {name.lower() for name in ("localhost", settings.host, *settings.names)}
        if not _is_loopback(settings.host):
            self._names.add(socket.gethostname().lower())
        self._proof = hmac.new(self._token.encode(), b"ictara cookie", "sha256").hexdigest()
        self._strangers: set[object] = set()
        self._runner: web.AppRunner | None = None
        self._listener: asyncio.Server | None = None
        self.port, self.url = 0, ""

    async def start(self) -> None:
        """Raises an InputError if the address cannot be had. It may then be tried again."""
        listening = self._bound_socket()
        self.port = listening.getsockname()[1]
        app = web.Application(middlewares=[self._guard], client_max_size=_LARGEST_BODY_BYTES)
        app.add_routes(self._routes)
        app.on_response_prepare.append(_add_headers)
        self._runner = web.AppRunner(
            app, access_log=None, logger=_log, shutdown_timeout=0.5, keepalive_timeout=15, auto_decompress=False
        )
        await self._runner.setup()
        patience = {"ssl": self._tls, "ssl_handshake_timeout": _PATIENCE_S} if self._tls else {}
        self._listener = await asyncio.get_running_loop().create_server(self._accept, sock=listening, **patience)
        self.url = page_link(self._settings, self.port)

    async def close(self) -> None:
        listener, runner, self._listener, self._runner = self._listener, self._runner, None, None
        if listener and runner:
            listener.close()
            await runner.cleanup()

    def _bound_socket(self) -> socket.socket:
        host, port = self._settings.host, self._settings.port
        family, reason = socket.AF_INET6 if ":" in host else socket.AF_INET, ""
        for each in [port] if port else range(self._first_port, self._first_port + _PORTS_TRIED):
            try:
                return socket.create_server((host, each), family=family)
            except OSError as error:
                reason = os.strerror(error.errno or 0) if (error.errno or 0) > 0 else "the name is unknown"
                if error.errno not in (errno.EADDRINUSE, errno.EACCES):
                    break
        where = f"{host}:{port}" if port else host
        raise InputError(f"The page cannot be served on {where}: {reason}. Change host or port in [page].")

    def _accept(self) -> asyncio.Protocol:
        server = self._runner and self._runner.server
        if not server or len(server.connections) >= self._most_connections:
            return _Refusal()
        connection = server()
        self._strangers.add(connection)

        def drop_if_idle() -> None:
            if connection in self._strangers:
                self._strangers.remove(connection)
                connection.force_close()

        asyncio.get_running_loop().call_later(2 * _PATIENCE_S, drop_if_idle)
        return connection

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._check_site(request)
        if (request.content_length or 0) > _LARGEST_BODY_BYTES:
            raise web.HTTPRequestEntityTooLarge(_LARGEST_BODY_BYTES, request.content_length or 0)
        if self._token and request.path != "/static/base.css" and (answer := self._sign_in(request)) is not None:
            return answer
        self._strangers.discard(request.protocol)
        try:
            return await handler(request)
        except InputError as error:
            return web.json_response({"error": str(error)}, status=400)

    def _check_site(self, request: web.Request) -> None:
        """Another site can point its own name at us, or have a browser call us. Neither gets an answer."""
        host, origin = request.headers.get("Host", "").lower(), request.headers.get("Origin")
        try:
            name = "" if "@" in host else urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        is_ours = _is_loopback(name) if _is_loopback(self._settings.host) else _address(name) is not None
        if not (is_ours or name in self._names):
            raise web.HTTPForbidden(text="This page is not served under that name. Add it to names in [page].")
        is_foreign = request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        is_link = request.method == "GET" and request.headers.get("Sec-Fetch-Dest") == "document"
        if (is_foreign and not is_link) or (origin and origin.lower() not in (f"http://{host}", f"https://{host}")):
            raise web.HTTPForbidden(text="Other sites may not use this page.")

    def _sign_in(self, request: web.Request) -> web.Response | None:
        """None for a request that may pass. A token in the address is swapped for a cookie."""
        cookie = f"ictara-{self.port}"
        if _is_same(request.query.get("token", "").strip(), self._token) and request.method == "GET":
            # Back to the page that was asked for, such as a notification's, but never to another site.
            is_ours = request.match_info.http_exception is None
            answer = web.Response(status=303, headers={"Location": request.rel_url.raw_path if is_ours else "/"})
            answer.set_cookie(cookie, self._proof, httponly=True, samesite="Lax", secure=bool(self._tls))
            return answer
        if _is_same(request.headers.get("Authorization", ""), f"Bearer {self._token}"):
            return None
        if _is_same(request.cookies.get(cookie, ""), self._proof):
            return None
        text = _SIGN_IN.format(_WRONG_TOKEN * ("token" in request.query or "Authorization" in request.headers))
        return web.Response(status=401, text=text, content_type="text/html", headers={"WWW-Authenticate": "Bearer"})


class _Refusal(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


def _is_same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    return name.lower() == "localhost" or ((address := _address(name)) is not None and address.is_loopback)


def _check_names(settings: PageSettings) -> None:
    """No browser would ever send a name that has a scheme or a port in it."""
    for key, name in [("host", settings.host), *(("names", name) for name in settings.names)]:
        if _address(name) is None and not re.fullmatch(r"[\w.-]*", name):
            raise InputError(
                f"{key} in [page] cannot hold {name[:80]!r}. Write a bare name or address, like ward.example.org "
                "or 127.0.0.1, with no http:// and no port."
            )


def _token(settings: PageSettings) -> str:
    cure = f"Put {_SHORTEST_TOKEN} or more random letters in a file, and name it as token_file in [page]."
    if not settings.token_file:
        if _is_loopback(settings.host) and not settings.names:
            return ""
        where = settings.names[0] if settings.names else settings.host
        raise InputError(f"A page on {where!r} can be reached from other machines, and so needs a token. {cure}")
    token = read_typed(settings.token_file, "token file", cure).strip()
    if len(token) < _SHORTEST_TOKEN or not token.isprintable():
        raise InputError(f"The token in {settings.token_file} is too short, or is not one line. {cure}")
    return token


def _tls(settings: PageSettings) -> ssl.SSLContext | None:
    if not (settings.cert_file or settings.key_file):
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        key = Path(settings.key_file).expanduser() if settings.key_file else None
        context.load_cert_chain(Path(settings.cert_file).expanduser(), key, password="")
    except (OSError, ValueError, RuntimeError):
        raise InputError(
            "The page's certificate cannot be loaded. cert_file and key_file in [page] must name a PEM certificate "
            "and its key, which has no password."
        ) from None
    return context
