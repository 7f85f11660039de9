"""All that a bed and a central page say to other programs, gathered from outside. Any `ictara` command will do."""

import asyncio
import contextlib
import json
import shutil
import struct
import subprocess
import threading
from datetime import UTC, datetime
from pathlib import Path

import aiohttp
import edfio
import numpy as np
import pylsl
import trustme

from ictara.sinks.mqtt.broker import free_port
from support.broker import Subscriber
from support.live import Amplifier, unique, wait_for
from support.ward import fetch

LABELS, RATE_HZ, SPEED = ("F7", "T7", "P7", "T8"), 64, 8
# The keys of these objects are data.
_OPEN_OBJECTS = ("features", "early_features", "electrodes", "removed_uv", "events", "not_monitored", "sent", "weights")
_TYPES = {dict: "object", list: "array", str: "string", bool: "boolean", int: "number", float: "number"}
_BEDSIDE = ("/", "/report.html", "/api/trends?span_s=60&width=600&row=20&zone_min=60")
_PANELS = ("/api/electrodes", "/api/components", "/api/spikes")


def shape(documents):
    """The type at each path that any of these JSON documents has. It is empty if only null was seen."""
    types = {}

    def walk(value, path):
        types.setdefault(path, set()).update([_TYPES[type(value)]] if value is not None else [])
        if isinstance(value, dict):
            for key, item in value.items():
                walk(item, f"{path}.{'*' if path.rpartition('.')[2] in _OPEN_OBJECTS else key}")
        elif isinstance(value, list):
            for item in value:
                walk(item, f"{path}[]")

    for document in documents:
        walk(document, "")
    return {path.removeprefix("."): "|".join(sorted(each)) for path, each in sorted(types.items()) if path}


def lacking(released, documents):
    """The paths of a released shape that these documents lack, or fill with another type."""
    today = shape(documents)
    return [
        path
        for path, types in released.items()
        if path not in today or (types and not {*today[path].split("|")} <= {*types.split("|")})
    ]


def kind_of(event):
    return f"command {event['command']}" if event["kind"] == "command" else event["kind"]


def install_settings(folder):
    """Both files, beside the secrets that loading a ward file reads."""
    for name in ("settings.toml", "ward.toml"):
        shutil.copy(Path(__file__).with_name(name), folder)
    (folder / "secrets").mkdir()
    (folder / "secrets" / "password").write_text("not a real one")
    trustme.CA().cert_pem.write_to_path(folder / "secrets" / "ca.pem")


def samples_of(path):
    return np.array([signal.data for signal in edfio.read_edf(path).signals], np.float32)


@contextlib.contextmanager
def running(command, *arguments):
    with subprocess.Popen([*command, *map(str, arguments)], stdout=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


class Listener(Subscriber):
    def __init__(self, broker, bed):
        self.topics = {}
        super().__init__(broker, bed)

    def _hear(self, client, data, message):
        self.topics[message.topic.replace(self.bed, "BED")] = {"qos": message.qos}
        super()._hear(client, data, message)

    def command(self, name, **arguments):
        """Returns once it has been obeyed."""
        sent = {"version": 1, "id": unique("c"), "command": name, "by": "night shift"} | arguments
        self.send(sent | {"sent_utc": datetime.now(UTC).isoformat()})
        wait_for(lambda: any(each.get("command_id") == sent["id"] for each in self.events))


@contextlib.contextmanager
def _playing(name, eeg):
    """The recording, a gap, a flat electrode, and then the quiet start over and over."""
    amplifier, done = Amplifier(name, LABELS, RATE_HZ, speed=SPEED), threading.Event()
    quiet, flat = eeg[:, : 30 * RATE_HZ], eeg[:, : 8 * RATE_HZ] * [[1], [1], [1], [0]]

    def play():
        for data in (eeg, flat.astype(np.float32), *[quiet] * 60):
            for first in range(0, data.shape[1], 2 * RATE_HZ):
                if done.is_set():
                    return
                amplifier.send(data[:, first : first + 2 * RATE_HZ])
            amplifier.lose(8 * (data is eeg))

    thread = threading.Thread(target=play, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(10)


def _is_cleaning(status):
    return status["state"] == "monitoring" and status["cleaning"]["components"]


class Tour:
    """`facts` must stay as they are. `documents` are JSON, by where they came from, and may gain keys."""

    def __init__(self, command, broker, folder, recording):
        self.facts, self.documents, self.bed = {}, {}, unique("bed")
        self._ports, bed = {"bedside": free_port(), "central": free_port()}, self.bed
        (folder / "bed.toml").write_text(
            f'[alarms]\nunanswered_s = 5\n[video]\nstream = "{bed}-camera"\nmarkers = ["{bed}-button"]\n'
        )
        (folder / "central.toml").write_text(f'page.port = {self._ports["central"]}\nward.watch = ["{bed}"]\n')
        flags = "--stream", f"{bed}-amp", "--bed", bed, "--mqtt", broker.url, "--port", self._ports["bedside"]
        button = pylsl.StreamOutlet(pylsl.StreamInfo(f"{bed}-button", "Markers", 1, 0, "string", f"{bed}-button"))
        with (
            Listener(broker, bed) as heard,
            running(command, "run", *flags, "--config", folder / "bed.toml", "--out", folder / "out") as process,
            running(command, "ward", folder / "central.toml", "--mqtt", broker.url),
        ):
            wait_for(lambda: heard.statuses, 200)
            with _playing(f"{bed}-amp", samples_of(recording)):
                wait_for(lambda: heard.status["state"] == "monitoring", 200)
                self._read_outlets(heard)
                wait_for(button.have_consumers)
                button.push_sample(["Button"])
                for kind in ("marker", "seizure_confirmed", "escalation", "seizure_end", "gap"):
                    wait_for(lambda kind=kind: heard.of_kind(kind))
                wait_for(lambda: any(each["condition"] == "electrodes" for each in heard.of_kind("technical_cleared")))
                alarm_id = heard.of_kind("seizure")[0]["alarm_id"]
                self._visit_central(heard, alarm_id)
                self._give_commands(heard, alarm_id)
                self._visit_bedside()
            heard.command("discharge")
            wait_for(lambda: heard.status["state"] == "no_patient")
            heard.command("admit")
            wait_for(lambda: len(heard.of_kind("monitoring_started")) == 2)
            process.terminate()
            self.facts["exit code after SIGTERM"] = process.wait(60)
            wait_for(lambda: heard.status["state"] == "offline")
        with Listener(broker, bed) as late:
            self.facts["MQTT retained"] = wait_for(lambda: late.statuses and [*late.topics])
        self.facts |= {f"MQTT {topic}": about for topic, about in heard.topics.items()}
        for event in heard.events:
            self._keep(f"event {kind_of(event)}", event)
        for status in heard.statuses:
            self._keep("status offline" if status["state"] == "offline" else "status", status)
        self._read_files(folder / "out" / "ended" / heard.statuses[0]["admission"])

    def _keep(self, source, document):
        self.documents.setdefault(source, []).append(document)

    def _ask(self, page, route, body=None, note=""):
        name = f"{page} {'POST' if body else 'GET'} {route.partition('?')[0]}{note}"
        code, text = fetch(f"http://127.0.0.1:{self._ports[page]}{route}", body and json.dumps(body).encode())
        is_json, is_html = text.startswith(("{", "[")), text.lower().startswith("<!doctype html")
        self.facts[name] = [code, "json" if is_json else "html" if is_html else "text"]
        if is_json:
            self.documents[name] = [json.loads(text)]
        return text

    def _read_outlets(self, heard):
        for leaf in ("clean", "epileptic", "events"):
            (found,) = pylsl.resolve_byprop("name", f"{self.bed}-{leaf}", 1, 30)
            inlet = pylsl.StreamInlet(found)
            inlet.open_stream(30)
            info = inlet.info(30)
            self.facts[f"LSL BED-{leaf}"] = {
                "type": info.type(),
                "source_id": info.source_id().replace(self.bed, "BED"),
                "format": info.channel_format(),
                "rate_hz": info.nominal_srate(),
                "labels": info.get_channel_labels(),
                "units": info.get_channel_units(),
            }
            if leaf == "events":
                heard.command("note", text="For the outlet.")
            sample, _ = inlet.pull_sample(30)
            assert sample, f"nothing came from {leaf}"
        self.facts["LSL BED-events carries the event"] = json.loads(sample[0])["id"].startswith(
            heard.status["admission"]
        )

    def _visit_central(self, heard, alarm_id):
        def is_well():
            with contextlib.suppress(OSError):
                return json.loads(self._ask("central", "/health"))["healthy"]

        wait_for(is_well)
        self._ask("central", "/")
        wait_for(lambda: alarm_id in self._ask("central", "/beds"))
        for line in self._ask("central", "/metrics").replace(self.bed, "BED").splitlines():
            if line.startswith("# TYPE"):
                self.facts[f"central metric {line.split()[2]}"] = line.split()[3]
            elif not line.startswith("#"):
                self.facts[f"central sample {line.split()[0]}"] = True
        self._ask("central", "/acknowledge", {"bed": self.bed, "alarm_id": "none"}, ", refused")
        self._ask("central", "/acknowledge", {"bed": self.bed, "alarm_id": alarm_id})
        wait_for(lambda: any(each["command"] == "acknowledge" for each in heard.of_kind("command")))

    def _give_commands(self, heard, alarm_id):
        heard.command("acknowledge", alarm_id=alarm_id)
        heard.command("correct_onset", alarm_id=alarm_id, onset_s=35)
        heard.command("reject", alarm_id=alarm_id, text="Chewing?")
        heard.command("confirm", alarm_id=alarm_id, text="Seen on video.")
        heard.command("note", alarm_id=alarm_id, onset_s=40, text="Lorazepam given.")
        heard.command("mark_seizure", onset_s=10, duration_s=5, text="Missed.")
        heard.command("reset_learning")
        heard.command("pause")
        heard.command("resume")
        heard.command("pause", duration_s=1)
        heard.send({"id": "refused", "command": "confirm", "alarm_id": "none"})
        wait_for(lambda: heard.of_kind("command_refused") and heard.of_kind("pause_ended"))

    def _visit_bedside(self):
        wait_for(lambda: _is_cleaning(json.loads(self._ask("bedside", "/api/status"))))
        for route in (*_BEDSIDE, *_PANELS):
            self._ask("bedside", route)
        self._ask("bedside", "/api/eeg", note=", refused")
        self._ask("bedside", "/api/command", {"id": "web", "command": "fly"}, ", refused")
        asyncio.run(asyncio.wait_for(self._watch_live(f"http://127.0.0.1:{self._ports['bedside']}"), 60))

    async def _watch_live(self, url):
        async with aiohttp.ClientSession() as session, session.ws_connect(f"{url}/live") as socket:
            hello = await socket.receive_json()
            self._keep(f"bedside /live {hello['type']}", hello)
            note = {"id": "web", "command": "note", "text": "From the page."}
            self._ask("bedside", f"/api/command?key={hello['key']}", note)
            awaited = {"status", "finding", "samples"}
            while awaited:
                data = (await socket.receive()).data
                message = json.loads(data) if isinstance(data, str) else {"type": "samples"}
                is_ours = message["type"] != "finding" or message["finding"]["kind"] == "note"
                if message["type"] in awaited and is_ours and (message["type"] != "status" or _is_cleaning(message)):
                    self._keep(f"bedside /live {message['type']}", message)
                    awaited.remove(message["type"])
            async with session.get(f"{url}/api/eeg?first={20 * RATE_HZ}&samples=8") as answer:
                piece = await answer.read()
            first_row = np.frombuffer(piece, "<f4", 8, 16)
            self.facts["bedside GET /api/eeg"] = [*struct.unpack_from("<dHHI", piece), len(piece), first_row.tolist()]

    def _read_files(self, folder):
        for name in ("summary.json", "admission.json"):
            self._keep(name, json.loads((folder / name).read_text()))
        for name in ("raw", "clean", "epileptic"):
            for line in (folder / f"{name}.index.jsonl").read_text().splitlines():
                self._keep(f"{name}.index.jsonl", json.loads(line))
        self.facts["events.tsv"] = (folder / "events.tsv").read_text().splitlines()[0]
