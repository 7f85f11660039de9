"""Events, status and commands over MQTT. A broker that is away delays events, and loses none."""

import asyncio
import contextlib
import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions

from ...events import MESSAGE_VERSION, Event, encoded
from ..settings import MqttSettings
from ..sink import InlineSink
from .address import HUNG_UP, Broker, Client, PublishRefusedError, SubscriptionRefusedError
from .causes import cause_of
from .hearing import Hearing
from .rivals import RIVAL_S, is_rival
from .side_line import Contact
from .side_topics import Journals, SideTopics
from .topics import LATE_S, topic

_RETRY_S = 1.0
_AWAY_S = 3.0
_RESUBSCRIBE_S = 5.0
# Some brokers that lack version 5 just never answer it.
_VERSION_5_S = 1.0
_FAREWELL_S = 3.0
_UNHEARD = {
    "commands": "Commands and acknowledgements cannot reach this bed.",
    "status": "A second bed of this name would go unnoticed.",
}
# The technical alarm says what went wrong, once. The library would say it at every try.
logging.getLogger("mqtt").setLevel(logging.CRITICAL)
_log = logging.getLogger(__name__)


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
        *,
        settings: MqttSettings | None = None,
        journals: Journals | None = None,
    ) -> None:
        self._broker, self._bed, self._instance, self._clock = broker, bed, instance, clock
        self._contact, self._on_command = Contact(broker, bed), on_command
        self._outbox: deque[tuple[Event, float]] = deque((event, -math.inf) for event in unsent)
        waiting = (event for event, _ in self._outbox)
        self._side = SideTopics(self._contact, settings or MqttSettings(), journals, waiting, on_sent, clock)
        self._status: dict[str, Any] | None = None
        self._wake = asyncio.Event()
        self._closing = self._is_on_trial = self._may_be_stale = False
        self._away_since_s: float | None = clock()
        self._cause, self._refusal, self._rival_s = "", "", -math.inf
        self._forbidden: dict[str, str] = {}
        self._hearing = Hearing(broker, topic(bed, "commands"))
        self._unproven: list[tuple[Event, float]] = []  # sent with version 3 while 5 was still being tried
        self._task = asyncio.create_task(self._keep_connected())

    @property
    def _has_version_5(self) -> bool:
        return self._contact.has_version_5.is_set()

    def event(self, event: Event) -> None:
        self._outbox.append((event, self._clock()))
        self._side.event(*self._outbox[-1])
        self._wake.set()

    def status(self, status: dict[str, Any]) -> None:
        self._status = status
        self._side.status(status)
        self._wake.set()

    def problems(self) -> dict[str, str]:
        is_away = self._away_since_s is not None and self._clock() - self._away_since_s > _AWAY_S
        away = (
            f"The MQTT broker at {self._broker} {self._cause or 'does not answer'}. Events are kept until it is back."
        )
        rival = f"Another process publishes as bed {self._bed!r}. Stop it, or give it another name."
        has_rival = self._clock() - self._rival_s < RIVAL_S
        deaf = (
            f"{_UNHEARD['commands']} The MQTT broker at {self._broker} passes on nothing from "
            f"{topic(self._bed, 'commands')}. Let this user read it, in the broker's access rules."
        )
        refusal = self._forbidden.get("events") or self._forbidden.get("status") or self._refusal
        problem = away if is_away else refusal or deaf * self._hearing.is_deaf or self._side.lost_alarms
        return {"broker": problem, "bed_name": rival * has_rival} | self._side.problems()

    async def close(self) -> None:
        self._closing = True
        self._wake.set()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_FAREWELL_S):
                await self._task
                await self._side.drain()
        await self._side.close()

    def _offline(self, reason: str) -> str:
        about = {"version": MESSAGE_VERSION, "bed": self._bed, "instance": self._instance}
        return encoded(about | {"state": "offline", "reason": reason})

    async def _keep_connected(self) -> None:
        # Only version 5 shows that a command was published as retained, but not every broker has it.
        version_5 = True
        while not self._closing:
            try:
                await self._converse(version_5)
            except* Exception as errors:  # Whatever went wrong must become an alarm, not a dead task.
                self._contact.is_up.clear()
                if self._away_since_s is None:
                    self._away_since_s, self._cause = self._clock(), ""
                else:
                    version_5 = self._has_version_5 or not version_5
                self._note_cause(errors.exceptions[0])
            else:
                version_5 = True
                continue
            if version_5 and not self._closing:
                await asyncio.sleep(_RETRY_S)
            elif self._away_since_s is not None:
                await asyncio.sleep(0.05)

    def _note_cause(self, error: BaseException) -> None:
        if isinstance(error, aiomqtt.MqttError | OSError):
            # A broker without version 5 may hang up on it, which must not hide what version 3 is told.
            is_known = self._cause and str(error) == HUNG_UP
            self._cause = self._cause if is_known else cause_of(error) or self._cause
        elif self._cause != (cause := f"is out of reach by a fault of Ictara's ({type(error).__name__})"):
            _log.error("The MQTT output failed. Please report this:", exc_info=error)
            self._cause = cause

    async def _converse(self, version_5: bool) -> None:
        """Returns when the sink closes, or the broker turns out to have version 5 after all."""
        status_topic = topic(self._bed, "status")
        will = aiomqtt.Will(status_topic, self._offline("lost"), qos=1, retain=True)
        client = self._broker.client(version_5=version_5, will=will, max_queued_incoming_messages=1000)
        client.intercept, self._may_be_stale, patience_s = self._hear_status, True, client.timeout
        client.timeout = _VERSION_5_S if version_5 and not self._has_version_5 else patience_s
        async with client:
            client.timeout = patience_s
            how: Any = {"options": SubscribeOptions(qos=1, retainAsPublished=True)} if version_5 else {"qos": 1}
            refused = await self._subscribe(client, {"commands": how, "status": {}})
            if version_5:
                self._contact.has_version_5.set()
            self._contact.connections += 1
            self._contact.is_up.set()
            self._is_on_trial = not version_5
            while version_5 and self._unproven:
                self._outbox.appendleft(self._unproven.pop())
            async with asyncio.TaskGroup() as tasks:
                checking = self._hearing.watch() if version_5 else self._try_version_5()
                aside = [*map(tasks.create_task, (self._listen(client), self._ask_again(client, refused), checking))]
                await self._send(client, version_5)
                for task in aside:
                    task.cancel()
            if self._closing:  # The broker sends no will after an orderly goodbye.
                await client.publish(status_topic, self._offline("stopped"), qos=1, retain=True)

    async def _try_version_5(self) -> None:
        """The broker may only have been slow, or starting. With version 3 it would drop forbidden events unseen."""
        if await self._broker.has_version_5():
            self._contact.has_version_5.set()
        self._is_on_trial = self._has_version_5
        if not self._is_on_trial:
            self._unproven.clear()
        self._wake.set()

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
        async for message in client.messages:
            if message.topic.value == topic(self._bed, "commands"):
                self._hearing.heard_command()
                if message.payload:
                    self._on_command(bytes(message.payload), message.retain)

    def _hear_status(self, name: str, payload: bytes, is_retained: bool) -> bool:
        """Mostly it is our own, once a second."""
        if name != topic(self._bed, "status"):
            return False
        self._hearing.heard_status()
        if is_rival(payload, self._instance) and not (self._may_be_stale and is_retained):
            self._rival_s = self._clock()
        self._may_be_stale = False
        return True

    async def _send(self, client: Client, version_5: bool) -> None:
        """A topic that is refused must not hold up the other: events and the status each carry the alarms."""
        retry_s = -math.inf
        while version_5 or self._closing or not self._has_version_5:
            self._wake.clear()
            if self._outbox and time.monotonic() >= retry_s and not await self._send_event(client):
                retry_s = time.monotonic() + _RETRY_S
            if self._status is not None:
                status, self._status = self._status, None
                if await self._deliver(client, "status", encoded(self._side.heartbeat(status))):
                    self._hearing.sent_status()
                self._away_since_s = None
            if self._outbox and time.monotonic() >= retry_s:
                continue
            if self._closing:
                return
            if not self._outbox:
                await self._wake.wait()
                continue
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_RETRY_S):
                    await self._wake.wait()

    async def _send_event(self, client: Client) -> bool:
        event, queued_s = self._outbox[0]
        payload = encoded(event.to_dict() | {"late": self._clock() - queued_s > LATE_S})
        if is_taken := await self._deliver(client, "events", payload):
            if self._is_on_trial:
                self._unproven.append((event, queued_s))
            self._side.taken(self._outbox.popleft()[0])
        return is_taken

    async def _deliver(self, client: Client, leaf: str, payload: str) -> bool:
        try:
            await client.deliver(topic(self._bed, leaf), payload, retain=leaf == "status")
        except PublishRefusedError as error:
            kept = " Events are kept until then." * (leaf == "events")
            self._forbidden[leaf] = f"The MQTT broker at {self._broker} {error}.{kept}"
        else:
            self._forbidden.pop(leaf, None)
        return leaf not in self._forbidden
