"""Whether a second process publishes under a bed's name."""

import asyncio
import contextlib
import json

import aiomqtt

from .address import Broker
from .topics import topic

RIVAL_S = 3.0


def is_rival(payload: bytes, instance: str) -> bool:
    """Whether this status comes from another process that says it is running."""
    try:
        status = json.loads(payload)
        return status["instance"] != instance and status["state"] != "offline"
    except (ValueError, KeyError, TypeError, RecursionError):
        return False


async def is_bed_taken(broker: Broker, bed: str) -> bool:
    """Whether another process sends this bed's heartbeat. A retained status alone may be a dead one's."""
    with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
        async with asyncio.timeout(2 * RIVAL_S), broker.client() as client:
            await client.listen_to(topic(bed, "status"), qos=1)
            wait_s = 0.3
            while True:
                message = await asyncio.wait_for(anext(client.messages), wait_s)
                if is_rival(bytes(message.payload), "") and not message.retain:
                    return True
                wait_s = RIVAL_S if is_rival(bytes(message.payload), "") else 0.3
    return False
