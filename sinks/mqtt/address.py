"""Where the MQTT broker is, and how to sign in to it."""

import asyncio
import contextlib
import os
import re
import secrets
import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import aiomqtt

from ...algorithms import InputError
from ..cadence import until_next_second_s
from ..settings import MqttSettings
from ..state_files import read_typed

_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883}
_KEEPALIVE_S = 4
_TIMEOUT_S = 4.0
_FIRST_FAILURE_CODE = 0x80
HUNG_UP = "hangs up before sign-in"


class SubscriptionRefusedError(aiomqtt.MqttError):
    """Its text follows the broker's address in a sentence."""


class PublishRefusedError(aiomqtt.MqttError):
    """Its text follows the broker's address in a sentence."""


class Client(aiomqtt.Client):
    """aiomqtt takes a broker's refusal of a message for its acceptance. Only MQTT 5 tells the two apart.

    `intercept` sees each message's topic, payload and retain flag first. If it returns True, `messages` is spared that.
    """

    _refusal = ""
    intercept: Callable[[str, bytes, bool], bool] | None = None

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._sign_in = self._connected
        # A lost connection is our alarm to raise. If nobody looked at it here, asyncio would print a traceback.
        for future in (self._connected, self._disconnected):
            future.add_done_callback(lambda done: done.cancelled() or done.exception())

    def _on_disconnect(self, *arguments: Any, **options: Any) -> None:
        """aiomqtt would wait on for an answer, and report only that none came."""
        if not self._sign_in.done():
            self._sign_in.set_exception(aiomqtt.MqttError(HUNG_UP))
        super()._on_disconnect(*arguments, **options)

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any) -> None:
        if reason_code.is_failure:
            self._refusal = str(reason_code)
        super()._on_publish(client, userdata, mid, reason_code, properties)

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        if not (self.intercept and self.intercept(message.topic, message.payload, bool(message.retain))):
            super()._on_message(client, userdata, message)

    async def _misc_loop(self) -> None:
        """As aiomqtt's, which keeps the connection alive, but in step with the process's other timers."""
        while not self._client.loop_misc():  # noqa: ASYNC110
            await asyncio.sleep(until_next_second_s())

    async def listen_to(self, topic: str, **how: Any) -> None:
        """aiomqtt returns a refused subscription's reason code, and raises nothing."""
        codes: Any = await self.subscribe(topic, **how)
        if any(getattr(code, "value", code) >= _FIRST_FAILURE_CODE for code in codes):
            raise SubscriptionRefusedError(
                f"refuses the subscription to {topic}. Let this user subscribe to it, in the broker's access rules"
            )

    async def deliver(self, topic: str, payload: str, *, retain: bool = False) -> None:
        """One at a time, since a refusal is taken to be of the latest message."""
        self._refusal = ""
        await self.publish(topic, payload, qos=1, retain=retain)
        if self._refusal:
            raise PublishRefusedError(
                f"does not let this user publish to {topic} ({self._refusal}). Allow it, in the broker's access rules"
            )


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def of(cls, settings: MqttSettings) -> "Broker":
        url = settings.url.strip()
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            host, port = parts.hostname or "", parts.port or _PORTS[parts.scheme]
            is_valid = host.encode("idna") and parts.scheme in _PORTS and parts.path in ("", "/")
            is_valid = is_valid and parts.port != 0 and not (parts.query or parts.fragment or re.search(r"[\s,]", host))
        except (ValueError, KeyError):
            raise InputError(_BAD_URL) from None  # The URL is not repeated, since it may hold a password.
        if parts.password is not None:
            raise InputError(
                "The MQTT URL holds a password, which other users of this machine could read. "
                "Put it in ICTARA_MQTT_PASSWORD, or in a file named by `password_file` in [mqtt]."
            )
        if not is_valid:
            raise InputError(_BAD_URL)
        is_secure = _PORTS[parts.scheme] == _PORTS["mqtts"]
        if settings.ca_file and not is_secure:
            raise InputError("`ca_file` is set in [mqtt], but the URL asks for no TLS. Begin it with mqtts://.")
        username = unquote(parts.username or "") or settings.username or os.environ.get("ICTARA_MQTT_USERNAME")
        password = _password(settings.password_file)
        if password and not username:
            raise InputError("There is an MQTT password but no user. Write the URL as mqtts://USER@HOST.")
        return cls(host, port, _tls(settings.ca_file) if is_secure else None, username or None, password)

    def client(self, *, version_5: bool = False, **options: Any) -> Client:
        """A fresh client: one that is used again would resend what failed, out of order."""
        return Client(
            self.host,
            self.port,
            username=self.username,
            password=self.password,
            tls_context=self.tls,
            identifier=f"ictara{secrets.token_hex(8)}",
            protocol=aiomqtt.ProtocolVersion.V5 if version_5 else aiomqtt.ProtocolVersion.V311,
            keepalive=_KEEPALIVE_S,
            timeout=_TIMEOUT_S,
            **options,
        )

    async def has_version_5(self) -> bool:
        """Tried on a connection of its own, since some brokers that lack it never answer."""
        with contextlib.suppress(aiomqtt.MqttError, OSError):
            async with self.client(version_5=True):
                return True
        return False

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


_BAD_URL = "The MQTT URL must look like mqtt://HOST, mqtt://HOST:PORT or, for TLS, mqtts://USER@HOST:PORT."


def _password(path: str) -> str | None:
    if not path:
        return os.environ.get("ICTARA_MQTT_PASSWORD") or None
    return read_typed(path, "MQTT password file", "Check `password_file` in [mqtt].").strip("\n")


def _tls(ca_file: str) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=Path(ca_file).expanduser() if ca_file else None)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"The certificates in {ca_file} cannot be read: {error}. Check `ca_file` in [mqtt].") from None
