"""The central page's one connection to the broker."""

import asyncio
import contextlib
import json
import secrets
import time
from typing import Any

import aiomqtt

from ...algorithms import InputError
from ...events import utc_text
from ...sinks.mqtt import Broker, PublishRefusedError, cause_of, topic
from .board import Board

_RETRY_S = 1.0


class Feed:
    """`await run()` tells the board of every status, for ever. `problem` is empty unless the broker has failed us."""

    def __init__(self, broker: Broker, board: Board) -> None:
        self._broker, self._board = broker, board
        self._client: Any = None
        self._trial: asyncio.Task[bool]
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
                    # Only version 5 tells of a refused message, but heartbeats cannot wait for the answer.
                    trying = self._trial = asyncio.create_task(self._broker.has_version_5())
                    try:
                        async for message in client.messages:
                            self._board.hear(message.topic.value.split("/")[1], bytes(message.payload), message.retain)
                    finally:
                        trying.cancel()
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
            if self._client is not None:
                await asyncio.wait([self._trial])
            if self._client is None or not self._trial.done() or self._trial.cancelled():
                raise aiomqtt.MqttError("not connected")
            has_version_5 = self._trial.result()
            own = self._broker.client(version_5=True) if has_version_5 else contextlib.nullcontext(self._client)
            async with own as client:
                await client.deliver(topic(bed, "commands"), json.dumps(command))
        except PublishRefusedError as error:
            raise InputError(
                f"The ward may not answer this bed's alarms. Acknowledge at the bedside. The MQTT broker {error}."
            ) from None
        except (aiomqtt.MqttError, OSError):
            raise InputError("The broker is away. Acknowledge the alarm at the bedside.") from None
