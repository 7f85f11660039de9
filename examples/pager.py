"""Prints each bed's alarms, and asks for those that it missed. Run: python pager.py HOST PORT [CA_FILE]"""

import contextlib
import json
import os
import sys
import time
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

NAME, PLACES, SILENCE_S = "pager", Path("pager.json"), 10
places = json.loads(PLACES.read_text()) if PLACES.exists() else {}  # by bed: the id up to which we have all
shown, heard_s, states = set(), {}, {}


def show(bed, event):
    if event["id"] not in shown:
        shown.add(event["id"])
        print(bed, event["id"], event["kind"], flush=True)


def move(bed, last_id):
    places[bed] = last_id
    PLACES.with_suffix(".new").write_text(json.dumps(places))
    PLACES.with_suffix(".new").replace(PLACES)


def tell(bed, state):
    if states.get(bed) != state:
        states[bed] = state
        print(bed, "is", state, flush=True)


def hear(client, _, received):
    bed, leaf, message = *received.topic.split("/")[1:3], json.loads(received.payload or "null")
    if message is None:  # Someone has cleared what the broker kept, as for a bed that is retired.
        tell(bed, "cleared")
    elif leaf == "alarms":
        show(bed, message)
        if message["previous_id"] and message["previous_id"] == places.get(bed):
            move(bed, message["id"])
    elif leaf == "status":
        heard_s[bed] = time.monotonic()
        if not received.retain:
            tell(bed, message["state"])
        if message.get("last_alarm_id") not in (None, places.get(bed)):
            client.publish(f"ictara/{bed}/ask/{NAME}", json.dumps({"after": places.get(bed), "alarms_only": True}))
    elif "error" in message:
        print(bed, message["error"], flush=True)
    elif message["after"] == places.get(bed):
        for event in message["events"]:
            show(bed, event)
        if not message["complete"]:
            print(bed, "has lost events, and alarms may be among them", flush=True)
        move(bed, message["last_id"])


def connected(client, _, __, code, ___):
    if code.is_failure:
        sys.exit(f"The broker refuses: {code}. Check PAGER_PASSWORD.")
    tell("the broker", "there")
    # Heartbeats at QoS 1 would fill the queue that the broker keeps for us.
    client.subscribe([("ictara/+/alarms", 1), ("ictara/+/status", 0), (f"ictara/+/missed/{NAME}", 0)])


client = Client(CallbackAPIVersion.VERSION2, NAME, clean_session=False)
client.on_connect, client.on_message = connected, hear
client.username_pw_set(NAME, os.environ.get("PAGER_PASSWORD"))
if sys.argv[3:]:
    client.tls_set(sys.argv[3])
client.connect(sys.argv[1], int(sys.argv[2]))
while True:
    if client.loop(1):
        tell("the broker", "away")
        time.sleep(1)
        with contextlib.suppress(OSError):
            client.reconnect()
    for name in [name for name, at_s in heard_s.items() if time.monotonic() - at_s > SILENCE_S]:
        tell(name, "silent")
