"""The server's guards, against servers that these tests start on loopback."""

import asyncio
import contextlib
import shutil
import socket
import ssl
import subprocess

import aiohttp
import pytest
from aiohttp import web

from ictara.algorithms import InputError
from ictara.sinks import PageSettings
from ictara.sinks.mqtt.broker import free_port
from ictara.ui import WebServer, server as _web
from ictara.ui.server import STATIC, read_body, static_routes
from ictara.ui.viewers import Viewers

TOKEN = "a-token-for-these-tests"
JSON = {"Content-Type": "application/json"}


@contextlib.asynccontextmanager
async def serving(first_port=None, **settings):
    bodies, viewers = [], Viewers(lambda: ["hello"])

    async def secret(_):
        return web.Response(text="EEG")

    async def command(request):
        bodies.append(await read_body(request))
        return web.Response()

    routes = [web.get("/", secret), web.post("/command", command), web.get("/live", viewers.serve)]
    server = WebServer(PageSettings(**settings), routes + static_routes(STATIC), first_port or free_port())
    await server.start()
    server.bodies, server.viewers = bodies, viewers
    try:
        async with aiohttp.ClientSession(server.url, cookie_jar=aiohttp.CookieJar(unsafe=True)) as client:
            yield server, client
    finally:
        viewers.drop_all()
        await server.close()


async def answer_to(server, request):
    reader, writer = await asyncio.open_connection("127.0.0.1", server.port)
    with contextlib.closing(writer):
        writer.write(request)
        return await asyncio.wait_for(reader.readline(), 20)


@pytest.fixture
def token_file(tmp_path):
    (tmp_path / "token").write_text(TOKEN + "\n")
    return str(tmp_path / "token")


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "localhost.other.example"},
        {"Host": "other.example@localhost"},
        {"Host": "192.0.2.1"},
        {"Host": "[broken"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "script"},
    ],
)
async def test_another_site_can_neither_read_nor_command(headers):
    async with serving() as (server, client):
        assert (await client.get("/", headers=headers)).status == 403
        assert (await client.post("/command", data="{}", headers=JSON | headers)).status == 403
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await client.ws_connect("/live", headers=headers)
        assert not server.bodies


async def test_our_own_page_and_a_link_to_it_pass_and_it_cannot_be_framed():
    async with serving() as (server, client):
        assert server.url.startswith("http://127.0.0.1:")
        link = await client.get("/", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"})
        assert await link.text() == "EEG"
        assert "frame-ancestors 'none'" in link.headers["Content-Security-Policy"]
        await client.post("/command", data="{}", headers=JSON | {"Origin": server.url[:-1]})
        assert server.bodies == [b"{}"]


@pytest.mark.parametrize("settings", [{"host": "0.0.0.0"}, {"host": ""}, {"host": "::"}, {"names": ("ward.example",)}])
def test_any_address_but_loopback_needs_a_token(settings):
    with pytest.raises(InputError, match="needs a token"):
        WebServer(PageSettings(**settings), [])


@pytest.mark.parametrize("settings", [{"host": "127.0.0.1:8700"}, {"names": ("https://ward.example",)}])
def test_a_name_that_no_browser_would_send_is_refused(settings, token_file):
    with pytest.raises(InputError, match="bare name or address"):
        WebServer(PageSettings(token_file=token_file, **settings), [])


def test_a_weak_token_or_a_bad_certificate_is_refused(tmp_path):
    (tmp_path / "short").write_text("1234")
    for settings, cause in [
        ({"token_file": str(tmp_path / "short")}, "too short"),
        ({"token_file": str(tmp_path / "absent")}, "cannot be read"),
        ({"cert_file": str(tmp_path / "short")}, "certificate"),
        ({"key_file": str(tmp_path / "short")}, "certificate"),
    ]:
        with pytest.raises(InputError, match=cause):
            WebServer(PageSettings(**settings), [])


async def test_the_token_guards_every_route_and_leaves_the_address(token_file):
    async with serving(token_file=token_file) as (server, client):
        for path in ("/", "/?token=wrong", "/?token=é", "/live", "/static/page.js", "/absent"):
            assert (await client.get(path)).status == 401
        assert (await client.post("/command", data="{}", headers=JSON)).status == 401
        assert (await client.get("/", headers={"Authorization": f"Bearer {TOKEN}"})).status == 200
        response = await client.get(f"/?token={TOKEN}")
        assert (await response.text(), str(response.url)) == ("EEG", server.url)
        assert TOKEN not in response.history[0].headers["Set-Cookie"]
        async with client.ws_connect("/live") as live:
            assert await live.receive_str() == "hello"


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
async def test_tls(tmp_path, token_file):
    cert, key = str(tmp_path / "cert.pem"), str(tmp_path / "key.pem")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=bed -addext"
    command = ["openssl", *request.split(), "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert]
    subprocess.run(command, check=True, capture_output=True)
    async with serving(token_file=token_file, cert_file=cert, key_file=key) as (server, client):
        response = await client.get(f"/?token={TOKEN}", ssl=ssl.create_default_context(cafile=cert))
        assert (server.url[:6], await response.text()) == ("https:", "EEG")
        assert "Secure" in response.history[0].headers["Set-Cookie"]


async def test_malformed_and_oversized_requests_are_refused_without_a_log(caplog, monkeypatch):
    monkeypatch.setattr(_web, "_PATIENCE_S", 0.3)
    post = b"POST /command HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    async with serving() as (server, client):
        for request, status in [
            (b"\x00\xff nonsense\r\n\r\n", b"400"),
            (b"GET /" + b"a" * 20_000 + b" HTTP/1.1\r\n\r\n", b"400"),
            (b"GET /static/../server.py HTTP/1.1\r\nHost: localhost\r\n\r\n", b"404"),
            (post + b"Content-Length: 9999999999\r\n\r\n", b"413"),
            (post + b"Transfer-Encoding: chunked\r\n\r\n8000\r\n" + b"a" * 0x8000 + b"\r\n", b"413"),
            (post + b"Content-Length: 10\r\n\r\n{", b"408"),
            (post.replace(b"application/json", b"text/plain") + b"Content-Length: 2\r\n\r\n{}", b"415"),
        ]:
            assert status in await answer_to(server, request), request[:40]
        assert await answer_to(server, b"GET / HT") == b"", "a request that never ends is hung up on"
        assert (await client.get("/")).status == 200
    assert not server.bodies
    assert not [record for record in caplog.records if record.levelname == "ERROR"]


async def test_a_second_bed_takes_the_next_port_but_a_named_port_is_never_swapped():
    async with serving() as (first, _), serving(first.port) as (second, _):
        assert second.port > first.port
        with pytest.raises(InputError, match=f"{first.port}.*in use"):
            await WebServer(PageSettings(port=first.port), []).start()


async def test_a_stalled_viewer_is_dropped_and_the_others_miss_nothing():
    upgrade = (
        b"GET /live HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
        b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
    )
    async with serving() as (server, client), client.ws_connect("/live") as live:
        with socket.create_connection(("127.0.0.1", server.port)) as stalled:
            stalled.sendall(upgrade)
            assert await live.receive_str() == "hello"
            while len(server.viewers) < 2:
                await asyncio.sleep(0.01)
            for number in range(250):
                server.viewers.send(bytes([number]) * 100_000)
                assert (await live.receive_bytes())[0] == number
            assert len(server.viewers) == 1
