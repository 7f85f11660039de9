"""Events, status and commands over MQTT. A broker that is away delays events, and loses none."""

import asyncio
import contextlib
import json
import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions

from ...events import MESSAGE_VERSION, Event, encoded
from ..sink import InlineSink
from .address import Broker, Client, SubscriptionRefusedError
from .causes import cause_of

_LATE_S = 5.0
_RETRY_S = 1.0
_AWAY_S = 3.0
_RESUBSCRIBE_S = 5.0
_RIVAL_S = 3.0
# Some brokers that lack version 5 just never answer it.
_VERSION_5_S = 1.0
_FAREWELL_S = 3.0
_UNHEARD = {
    "commands": "Commands and acknowledgements cannot reach this bed.",
    "status": "A second bed of this name would go unnoticed.",
}
# The technical alarm says what went wrong, once. The library would say it at every try.
logging.getLogger("mqtt").setLevel(logging.CRITICAL)


def topic(bed: str, leaf: str) -> str:
    return f"ictara/{bed}/{leaf}"


def _is_rival(message: aiomqtt.Message, instance: str) -> bool:
    """Whether this status comes from another process that says it is running."""
    try:
        status = json.loads(message.payload)
        return status["instance"] != instance and status["state"] != "offline"
    except (ValueError, KeyError, TypeError, RecursionError):
        return False


async def is_bed_taken(broker: Broker, bed: str) -> bool:
    """Whether another process sends this bed's heartbeat. A retained status alone may be a dead one's."""
    with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
        async with asyncio.timeout(2 * _RIVAL_S), broker.client() as client:
            await client.listen_to(topic(bed, "status"), qos=1)
            wait_s = 0.3
            while True:
                message = await asyncio.wait_for(anext(client.messages), wait_s)
                if _is_rival(message, "") and not message.retain:
                    return True
                wait_s = _RIVAL_S if _is_rival(message, "") else 0.3
    return False


class MqttSink(InlineSink):
    """`on_sent` hears of each event that the broker has taken, and `on_command` of each payload and its retain flag."""

    def __init__(
        self,
        broker: Broker,
        bed: str,
        instance: str,
        unsent: Iterable[Event],
        on_sent: Callable[[Event], object],
        on_command: Callable[[bytes, bool], object],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._broker, self._bed, self._instance, self._clock = broker, bed, instance, clock
        self._on_sent, self._on_command = on_sent, on_command
        self._outbox: deque[tuple[Event, float]] = deque((event, -math.inf) for event in unsent)
        self._status: dict[str, Any] | None = None
        self._wake = asyncio.Event()
        self._closing = self._has_version_5 = False
        self._away_since_s: float | None = clock()
        self._cause, self._refusal, self._rival_s = "", "", -math.inf
        self._task = asyncio.create_task(self._keep_connected())

    def event(self, event: Event) -> None:
        self._outbox.append((event, self._clock()))
        self._wake.set()

    def status(self, status: dict[str, Any]) -> None:
        self._status = status
        self._wake.set()

    def problems(self) -> dict[str, str]:
        is_away = self._away_since_s is not None and self._clock() - self._away_since_s > _AWAY_S
        away = (
            f"The MQTT broker at {self._broker} {self._cause or 'does not answer'}. Events are kept until it is back."
        )
        rival = f"Another process publishes as bed {self._bed!r}. Stop it, or give it another name."
        has_rival = self._clock() - self._rival_s < _RIVAL_S
        return {"broker": away if is_away else self._refusal, "bed_name": rival * has_rival}

    async def close(self) -> None:
        self._closing = True
        self._wake.set()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._task, _FAREWELL_S)

    def _offline(self, reason: str) -> str:
        about = {"version": MESSAGE_VERSION, "bed": self._bed, "instance": self._instance}
        return encoded(about | {"state": "offline", "reason": reason})

    async def _keep_connected(self) -> None:
        # Only version 5 shows that a command was published as retained, but not every broker has it.
        version_5 = True
        while not self._closing:
            try:
                await self._converse(version_5)
            except* (aiomqtt.MqttError, OSError) as errors:
                if self._away_since_s is None:
                    self._away_since_s, self._cause = self._clock(), ""
                else:
                    version_5 = self._has_version_5 or not version_5
                self._cause = cause_of(errors.exceptions[0]) or self._cause
            if version_5 and not self._closing:
                await asyncio.sleep(_RETRY_S)
            elif self._away_since_s is not None:
                await asyncio.sleep(0.05)

    async def _converse(self, version_5: bool) -> None:
        status_topic = topic(self._bed, "status")
        will = aiomqtt.Will(status_topic, self._offline("lost"), qos=1, retain=True)
        client = self._broker.client(version_5=version_5, will=will, max_queued_incoming_messages=1000)
        patience_s = client.timeout
        client.timeout = _VERSION_5_S if version_5 else patience_s
        async with client:
            client.timeout = patience_s
            how: Any = {"options": SubscribeOptions(qos=1, retainAsPublished=True)} if version_5 else {"qos": 1}
            refused = await self._subscribe(client, {"commands": how, "status": {}})
            self._has_version_5 |= version_5
            async with asyncio.TaskGroup() as tasks:
                listening = tasks.create_task(self._listen(client))
                asking = tasks.create_task(self._ask_again(client, refused))
                await self._send(client)
                asking.cancel()
                listening.cancel()
            # The broker sends no will after an orderly goodbye.
            await client.publish(status_topic, self._offline("stopped"), qos=1, retain=True)

    async def _subscribe(self, client: Client, wanted: dict[str, Any]) -> dict[str, Any]:
        """Returns those that were refused. That is an alarm, but events must still go out."""
        refused, refusal = {}, ""
        for leaf, how in wanted.items():
            try:
                await client.listen_to(topic(self._bed, leaf), **how)
            except SubscriptionRefusedError as error:
                refused[leaf] = how
                refusal = refusal or f"{_UNHEARD[leaf]} The MQTT broker at {self._broker} {error}."
        self._refusal = refusal
        return refused

    async def _ask_again(self, client: Client, refused: dict[str, Any]) -> None:
        while refused:
            await asyncio.sleep(_RESUBSCRIBE_S)
            refused = await self._subscribe(client, refused)

    async def _listen(self, client: aiomqtt.Client) -> None:
        stale = True
        async for message in client.messages:
            if message.topic.value == topic(self._bed, "commands") and message.payload:
                self._on_command(bytes(message.payload), message.retain)
            elif message.topic.value == topic(self._bed, "status"):
                if _is_rival(message, self._instance) and not (stale and message.retain):
                    self._rival_s = self._clock()
                stale = False

    async def _send(self, client: Client) -> None:
        while self._outbox or not self._closing:
            self._wake.clear()
            if self._outbox:
                event, queued_s = self._outbox[0]
                payload = encoded(event.to_dict() | {"late": self._clock() - queued_s > _LATE_S})
                await client.deliver(topic(self._bed, "events"), payload)
                self._on_sent(self._outbox.popleft()[0])
            if self._status is not None:
                status, self._status = self._status, None
                await client.deliver(topic(self._bed, "status"), encoded(status), retain=True)
                self._away_since_s = None
            if not self._outbox and not self._closing:
                await self._wake.wait()
