"""Whether commands can reach a bed. Mosquitto's `acl_file` grants any subscription, and may then pass nothing on."""

import asyncio
import contextlib

import aiomqtt

from ..cadence import until_next_second_s
from .address import Broker

_UNECHOED_STATUSES = 4
_ECHO_S = 4.0


class Hearing:
    """A bed that stops hearing its own status sends itself an empty command, which beds ignore.

    Rules may rightly forbid a bed both to read its status and to write commands. So `is_deaf` only if the broker took
    that command and did not pass it on. Only version 5 tells whether it was taken.
    """

    def __init__(self, broker: Broker, commands_topic: str) -> None:
        self._broker, self._topic = broker, commands_topic
        self._unechoed, self._command = 0, asyncio.Event()
        self.is_deaf = self._has_sent = False

    def sent_status(self) -> None:
        self._has_sent = True

    def heard_status(self) -> None:
        self._unechoed = 0

    def heard_command(self) -> None:
        self.is_deaf = False
        self._command.set()

    async def watch(self) -> None:
        """Run it for as long as one connection lasts."""
        self._unechoed, has_tried = 0, False
        while True:
            # A burst of statuses counts as one, so that an echo has time to come.
            self._unechoed, self._has_sent = self._unechoed + self._has_sent, False
            has_tried &= self._unechoed >= _UNECHOED_STATUSES
            if self.is_deaf or (self._unechoed >= _UNECHOED_STATUSES and not has_tried):
                self.is_deaf, has_tried = await self._is_taken_and_lost(), True
            await asyncio.sleep(until_next_second_s())

    async def _is_taken_and_lost(self) -> bool:
        self._command.clear()
        try:
            # Some brokers hang up on a forbidden message, which must not cost the bed its own connection.
            async with self._broker.client(version_5=True) as client:
                await client.deliver(self._topic, "")
        except (aiomqtt.MqttError, OSError):
            return False
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_ECHO_S):
                await self._command.wait()
        return not self._command.is_set()
