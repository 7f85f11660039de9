"""The central page's one connection to the broker."""

import asyncio
import json
import secrets
import time
from typing import Any

import aiomqtt

from ...algorithms import InputError
from ...events import utc_text
from ...sinks.mqtt import Broker, cause_of, topic
from .board import Board

_RETRY_S = 1.0


class Feed:
    """`await run()` tells the board of every status, for ever. `problem` is empty unless the broker has failed us."""

    def __init__(self, broker: Broker, board: Board) -> None:
        self._broker, self._board = broker, board
        self._client: Any = None
        self.problem = ""

    @property
    def is_connected(self) -> bool:
        return self._client is not None

    async def run(self) -> None:
        while True:
            try:
                async with self._broker.client() as client:
                    # A heartbeat that is lost is soon replaced, so the broker need queue none for us.
                    await client.listen_to(topic("+", "status"), qos=0)
                    self._client, self.problem = client, ""
                    async for message in client.messages:
                        self._board.hear(message.topic.value.split("/")[1], bytes(message.payload), message.retain)
            except (aiomqtt.MqttError, OSError) as error:
                self.problem = f"The MQTT broker at {self._broker} {cause_of(error) or 'does not answer'}."
            finally:
                self._client = None
            await asyncio.sleep(_RETRY_S)

    async def acknowledge(self, bed: str, alarm_id: str) -> None:
        """The bed's next heartbeat shows whether it obeyed."""
        command = {"id": secrets.token_hex(8), "command": "acknowledge", "alarm_id": alarm_id}
        command |= {"by": "central page", "sent_utc": utc_text(time.time())}
        try:
            if self._client is None:
                raise aiomqtt.MqttError("not connected")
            await self._client.publish(topic(bed, "commands"), json.dumps(command), qos=1)
        except aiomqtt.MqttError:
            raise InputError("The broker is away. Acknowledge the alarm at the bedside.") from None
