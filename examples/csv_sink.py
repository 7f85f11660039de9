"""A sink: one CSV row for each alarm, escalation and end of an alarm. docs/add-a-sink.md explains it."""

import csv
from pathlib import Path

from ictara.sinks import Sink

COLUMNS = ("id", "bed", "kind", "detected_utc", "onset_s", "alarm_id", "channels", "text")


class AlarmCsv(Sink):
    def __init__(self, path="alarms.csv"):
        self.path = Path(path)

    def event(self, event):
        message = event.to_dict()
        if "alarm_id" not in message:
            return
        text = message.get("message") or " ".join(message.get("reasons", ()))
        # The file is closed after each row, so a crash loses none. An OSError here becomes a technical alarm.
        with self.path.open("a", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, COLUMNS, extrasaction="ignore")
            if file.tell() == 0:
                writer.writeheader()
            writer.writerow(message | {"channels": " ".join(event.channels), "text": text})
