"""The channels in an LSL stream's description, read and written."""

from typing import Any

from ..channels import ChannelSettings, Layout, describe_channels
from .streams import lsl


def layout_of(info: Any, settings: ChannelSettings) -> Layout:
    """Read the channels from a stream's full description, however little of it there is."""
    count, node = info.channel_count(), info.desc().child("channels").child("channel")
    rows: list[list[str]] = []
    while not node.empty() and len(rows) < count:
        rows.append([_text(node, key) for key in ("label", "unit", "type")])
        node = node.next_sibling("channel")
    labels, units, types = zip(*rows, *[("", "", "")] * (count - len(rows)), strict=True)
    return describe_channels(labels, units, info.nominal_srate(), types, settings)


def _text(node: Any, key: str) -> str:
    try:
        return node.child_value(key)
    except UnicodeDecodeError as error:  # Older Windows programs write µV in Latin-1.
        return bytes(error.object).decode("latin-1")


def stream_info(name: str, source_id: str, layout: Layout) -> Any:
    info = lsl().StreamInfo(name, "EEG", len(layout.channels), layout.rate_hz, "float32", source_id)
    channels = info.desc().append_child("channels")
    for channel in layout.channels:
        node = channels.append_child("channel")
        node.append_child_value("label", channel.label)
        node.append_child_value("unit", "microvolts" if channel.unit == "uV" else channel.unit)
        node.append_child_value("type", "EEG" if channel.is_eeg else "Misc")
    return info
