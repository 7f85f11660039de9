"""XDF as LabRecorder writes it, through pyxdf."""

import logging
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...algorithms import InputError
from ..channel_kinds import Described
from ..channels import ChannelSettings
from .recording import Annotation
from .stamps import rate_note, timing_of
from .stored import Stored, elapsed_s, library_errors, optional


def _child(node: Any, *names: str) -> Any:
    for name in names:
        node = (node.get(name) or [None])[0] if isinstance(node, dict) else None
    return node


def _text(node: Any, *names: str) -> str:
    found = _child(node, *names)
    return found.strip() if isinstance(found, str) else ""


def _load(path: Path) -> tuple[list[Any], bool]:
    """The streams, and whether pyxdf met damage, which it only logs."""
    logger, levels = logging.getLogger("pyxdf.pyxdf"), []

    def swallow(record: logging.LogRecord) -> bool:
        levels.append(record.levelno)
        return False

    logger.addFilter(swallow)
    try:  # removing the jitter would hide short gaps
        streams = optional("pyxdf", path).load_xdf(str(path), dejitter_timestamps=False)[0]
    finally:
        logger.removeFilter(swallow)
    return streams, max(levels, default=0) >= logging.ERROR


def _choose(path: Path, streams: list[Any], wanted: str) -> Any:
    signals = [s for s in streams if _text(s["info"], "channel_format") != "string" and len(s["time_stamps"])]
    eeg = [s for s in signals if _text(s["info"], "type").lower() in ("eeg", "exg", "ecog", "ieeg", "seeg")]
    raw = [s for s in eeg if not _text(s["info"], "name").endswith(("-clean", "-epileptic"))]
    named = [s for s in signals if wanted in (_text(s["info"], "name"), str(s["info"]["stream_id"]))]
    found = named if wanted else raw or eeg
    if len(found) == 1:
        return found[0]
    if not signals:
        raise InputError(f"{path} holds no samples: it is cut off, or nothing was recorded.")
    menu = ", ".join(f"{s['info']['stream_id']} {_text(s['info'], 'name')!r}" for s in signals)
    what = f"streams named {wanted!r}" if wanted else "streams of type EEG"
    example = f"{path.name}#{signals[0]['info']['stream_id']}"
    raise InputError(f"{path} has {len(found) or 'no'} {what}. Choose by number or name, as {example}, from: {menu}.")


def read_xdf(path: Path, _: ChannelSettings, wanted: str = "") -> Stored:
    with library_errors(path):
        streams, damaged = _load(path)
        stream = _choose(path, streams, wanted)
        info, values, stamps_s = stream["info"], stream["time_series"], stream["time_stamps"]
        notes = [f"Of {len(streams)} streams, {_text(info, 'name')!r} is read."] if len(streams) > 1 else []
        if damaged or "footer" not in stream:
            notes.append("The file is cut off or damaged. The samples that are whole are read.")
        rate_hz = float(_text(info, "nominal_srate") or 0)
        true_hz, gaps = timing_of(stamps_s, notes, rate_hz)
        if not rate_hz > 0:
            raise InputError(f"The stream {_text(info, 'name')!r} in {path} has no regular rate, which EEG needs.")
        notes += rate_note(rate_hz, true_hz)
        parent = _child(info, "desc", "channels") or _child(info, "desc")
        nodes = parent.get("channel", []) if isinstance(parent, dict) else []
        if len(nodes) != values.shape[1]:  # then nobody knows which description is whose
            nodes = [None] * values.shape[1]
        described = [Described.read(partial(_text, node)) for node in nodes]
        # Markers follow the samples, whose true rate may not be the stated one.
        ordered_s, times_s = np.maximum.accumulate(stamps_s), np.arange(len(stamps_s)) / rate_hz
        annotations = []
        for markers in (s for s in streams if _text(s["info"], "channel_format") == "string"):
            for stamp_s, words in zip(markers["time_stamps"], markers["time_series"], strict=True):
                index = max(int(np.searchsorted(ordered_s, stamp_s, "right")) - 1, 0)
                onset_s = elapsed_s(times_s[index], gaps, rate_hz) + stamp_s - ordered_s[index]
                annotations.append(Annotation(onset_s, 0, " ".join(words)))
    return Stored(
        [channel.label for channel in described],
        [channel.unit for channel in described],
        rate_hz,
        len(values),
        lambda first, last: values[first:last].T,
        types=[channel.type for channel in described],
        gaps=gaps,
        annotations=annotations,
        notes=notes,
        factors=[channel.factor for channel in described],
    )
