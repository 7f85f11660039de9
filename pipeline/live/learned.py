"""`learned.json`: the baseline, the spike clusters and the model of one admission."""

import json
from pathlib import Path
from typing import Any

from ...sinks import read_state, replace_file

LEARNED_NAME, _VERSION = "learned.json", 1


def read_learned(folder: Path) -> dict[str, Any]:
    return read_state(folder / LEARNED_NAME, _VERSION) or {}


def learned_text(state: dict[str, Any]) -> str:
    return json.dumps({"version": _VERSION} | state, separators=(",", ":"))


def save_learned(folder: Path, text: str) -> None:
    replace_file(folder / LEARNED_NAME, text)
