import asyncio
import sys

from ictara import events, pipeline


class Loud:  # A detector: it is given each second of clean EEG, in microvolts.
    def process(self, second):
        return [events.CustomEvent(second.start_s, second.detected_s, "loud")] if abs(second.clean).max() > 100 else []


class Printer:  # A sink: it is told every event, those of the built-in detectors included.
    def event(self, event):
        if event.kind in ("seizure", "loud", "technical_alarm"):
            print(f"{event.detected_s:.0f} s: {event.kind}", *event.channels, event.details.get("message", ""))


async def main(path, name="live-alert"):  # It ends with the replay, and with the replay's exit code.
    command = [sys.executable, "-m", "ictara.app", "replay", path, "--name", name, "--speed", "20"]
    own = {"detectors": [Loud()], "sinks": [Printer()]}
    async with pipeline.monitor(name, settings=pipeline.Settings(bed=name), admit=True, **own):
        return await (await asyncio.create_subprocess_exec(*command)).wait()


sys.exit(asyncio.run(main(sys.argv[1])))  # python live_alert.py RECORDING
