"""What the release left in this folder. `make.py` says how."""

import functools
import json
import tarfile
from pathlib import Path

from jsonschema import Draft202012Validator

HERE = Path(__file__).parent
SNAPSHOT = json.loads((HERE / "snapshot.json").read_text())


@functools.cache
def released_schema(name):
    return Draft202012Validator(json.loads((HERE / "schemas" / f"{name}.json").read_text()))


def unpack(folder):
    with tarfile.open(HERE / "stored.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def changes(released, today, path=""):
    """Where `today` lacks or alters something. Objects may gain keys."""
    if isinstance(released, dict) and isinstance(today, dict):
        return [
            change
            for key, value in released.items()
            for change in (changes(value, today[key], f"{path}/{key}") if key in today else [f"{path}/{key} is gone"])
        ]
    if isinstance(released, list) and isinstance(today, list) and len(released) == len(today):
        return [change for pair in zip(released, today, strict=True) for change in changes(*pair, f"{path}[]")]
    return [] if released == today else [f"{path} was {released!r:.200}, and is {today!r:.200}"]
