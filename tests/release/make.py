"""How snapshot.json, schemas/ and stored.tar.xz were made. They stand for the release, so never edit them.

    git worktree add CHECKOUT 185139f
    cd tests && python -m release.make CHECKOUT release

The release runs in child processes, on the libraries of this environment. All EEG is simulated.
"""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
os.environ["LSLAPICFG"] = str(HERE.parents[1] / "stream" / "loopback.cfg")

from release.tour import LABELS, RATE_HZ, Listener, Tour, install_settings, running, shape  # noqa: E402

from support.broker import BrokerProcess  # noqa: E402
from support.live import journal, unique, wait_for  # noqa: E402

PYTHON = [sys.executable, "-P"]
ICTARA = [*PYTHON, "-m", "ictara.app"]
PACKAGES = ("algorithms", "app", "detectors", "evaluation", "sinks", "stream")
# Runs inside the release, with this folder, the stored files and the settings' folder as arguments.
ASK = """
import dataclasses, json, sys
from pathlib import Path
import numpy as np
here, stored, home = map(Path, sys.argv[1:])
sys.path.append(str(here))
import surface
from ictara.app._settings import Settings, load_settings
from ictara.app.ward._plan import WardSettings, load_plan
from ictara.sinks._recorder_index import read_recorded, recorded_files

read = {}
for folder in ("admission", "killed"):
    for name in ("raw", "clean", "epileptic"):
        last = recorded_files(stored / folder, name)[-1]
        read[f"{folder}/{name}"] = read_recorded(stored / folder, name, 0, last.first_sample + last.samples)[:, ::13]
np.savez(stored / "every_13th_sample.npz", **read)
packages = ("algorithms", "app", "evaluation", "stream", "stream.files")
print(json.dumps({
    "names": {name: about for each in packages for name, about in surface.names(f"ictara.{each}").items()},
    "commands": surface.commands(),
    "settings": surface.settings(Settings) | surface.settings(WardSettings, "ward."),
    "loaded": {
        "settings.toml": dataclasses.asdict(load_settings(home / "settings.toml")),
        "ward.toml": dataclasses.asdict(load_plan(home / "ward.toml")),
    },
}).replace(str(home), "HOME"))
"""


def output(command, *arguments):
    return subprocess.run([*command, *map(str, arguments)], check=True, stdout=subprocess.PIPE, text=True).stdout


def admit(broker, folder, recording, *, kill):
    """`ictara run` on two replays with a gap between them, or on one that is cut short in the seizure."""
    stream = unique("amplifier")
    replay = "replay", recording, "--name", stream, "--speed", 4
    flags = "--stream", stream, "--bed", folder.name, "--mqtt", broker.url, "--out", folder, "--no-page"
    with Listener(broker, folder.name) as heard, running(ICTARA, "run", *flags) as process:
        with running(ICTARA, *replay) as replaying:
            alarm_id = wait_for(lambda: heard.of_kind("seizure_confirmed"), 200)[0]["alarm_id"]
            if kill:
                process.kill()
                return
            heard.command("confirm", alarm_id=alarm_id, text="Seen on video.")
            heard.command("note", text="Lorazepam given, 2 mg.")
            replaying.wait()
        wait_for(lambda: heard.status["technical_alarms"])
        with running(ICTARA, *replay):
            wait_for(lambda: heard.status["samples_processed"] > 92 * RATE_HZ)
            process.terminate()
            process.wait()
    assert {"seizure_end", "gap", "technical_alarm", "technical_cleared"} <= {each["kind"] for each in journal(folder)}


def store(broker, stored):
    patient, recordings = stored / "patient.edf", stored / "recordings"
    recordings.mkdir(parents=True)
    small = "--rate", RATE_HZ, "--labels", ",".join(LABELS), "--set", "mains_uv=0", "--set", "spikes_per_minute=20"
    output(ICTARA, "simulate", patient, "--duration", 84, "--seizure", "35,25", *small)
    output(ICTARA, "simulate", recordings / "short.edf", "--duration", 10, *small)
    output(ICTARA, "analyze", recordings, "--out", stored / "batch")
    admit(broker, stored / "admission", patient, kill=False)
    admit(broker, stored / "killed", patient, kill=True)
    output(ICTARA, "analyze", patient, "--out", stored.parent / "analysed")
    shutil.copy(stored.parent / "analysed" / "events.tsv", stored)
    score = output(ICTARA, "score", "--json", stored / "patient.tsv", stored / "events.tsv")
    (stored / "score.json").write_text(score.replace(str(stored), "/data"))
    record = stored / "batch" / "batch.json"  # The one file that names whole paths.
    record.write_text(record.read_text().replace(str(stored), "/data"))


def pack(stored, target):
    with tarfile.open(target, "w:xz") as archive:
        for path in sorted(each for each in stored.rglob("*") if each.is_file()):
            assert os.fsencode(stored.parent) not in path.read_bytes(), path
            entry = tarfile.TarInfo(path.relative_to(stored).as_posix())
            entry.size = path.stat().st_size
            with path.open("rb") as file:
                archive.addfile(entry, file)


def main(checkout, target):
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for package in PACKAGES:
            shutil.copytree(checkout / package, scratch / "path" / "ictara" / package)
        (scratch / "path" / "ictara" / "__init__.py").touch()
        os.environ |= {"PYTHONPATH": str(scratch / "path"), "XDG_STATE_HOME": str(scratch / "state")}
        stored, broker = scratch / "stored", BrokerProcess(scratch)
        try:
            store(broker, stored)
            install_settings(scratch)
            snapshot = json.loads(output(PYTHON, "-c", ASK, HERE, stored, scratch))
            tour = Tour(ICTARA, broker, scratch, stored / "patient.edf")
        finally:
            broker.kill()
        pack(stored, target / "stored.tar.xz")
    tour.documents.pop("event fit_missed", None)  # Only a busy machine has them.
    snapshot["facts"] = tour.facts
    snapshot["shapes"] = {source: shape(documents) for source, documents in tour.documents.items()}
    snapshot["always"] = {
        source: sorted(set.intersection(*map(set, documents)))
        for source, documents in tour.documents.items()
        if source.startswith(("event ", "status"))
    }
    parts = (
        f'"{part}": {{\n' + ",\n".join(f" {json.dumps(key)}: {json.dumps(rows[key])}" for key in sorted(rows)) + "\n}"
        for part, rows in snapshot.items()
    )
    (target / "snapshot.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")
    shutil.copytree(checkout / "docs" / "schemas", target / "schemas", dirs_exist_ok=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
