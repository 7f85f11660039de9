"""Micromed TRC, through neo."""

import itertools
import struct
from pathlib import Path

import numpy as np

from ...algorithms import Floats
from ..channels import ChannelSettings
from .edf import decoded
from .recording import Annotation
from .stored import Stored, cut_off_note, elapsed_s, gaps_between, library_errors, optional


def read_micromed(path: Path, _: ChannelSettings) -> Stored:
    with library_errors(path):
        file = optional("neo.rawio", path).MicromedRawIO(str(path))
        file.parse_header()
        channels, rate_hz = file.header["signal_channels"], float(file.get_signal_sampling_rate(0))
        segments = range(file.segment_count(0))
        edges = [0, *itertools.accumulate(int(file.get_signal_size(0, segment, 0)) for segment in segments)]
        notes: list[str] = []
        gaps = gaps_between([(edges[i], file.get_signal_t_start(0, i, 0)) for i in segments], rate_hz, 0, notes)
        with path.open("rb") as content:
            data_start, frame_bytes = struct.unpack("<138xI2xH", content.read(146))
        if frame_bytes and (path.stat().st_size - data_start) % frame_bytes:
            notes.append(cut_off_note(edges[-1], rate_hz))
        annotations = []
        for segment, track in itertools.product(segments, range(file.event_channels_count())):
            starts, lengths, texts = file.get_event_timestamps(0, segment, track)
            for index, (start, text) in enumerate(zip(starts, texts, strict=True)):
                duration_s = 0.0 if lengths is None else float(lengths[index]) / rate_hz
                words = decoded(text) if isinstance(text, bytes) else str(text)
                annotations.append(Annotation(elapsed_s(float(start) / rate_hz, gaps, rate_hz), duration_s, words))

    def read(first: int, last: int) -> Floats:
        with library_errors(path):
            codes = [
                file.get_analogsignal_chunk(0, segment, max(first, low) - low, min(last, high) - low, 0)
                for segment, (low, high) in enumerate(itertools.pairwise(edges))
                if low < last and first < high
            ]
            return (np.vstack(codes) * channels["gain"] + channels["offset"]).T

    units = ["V" if unit == "1" else str(unit) for unit in channels["units"]]  # neo's name for volts
    started = file.raw_annotations["blocks"][0].get("rec_datetime")
    return Stored(channels["name"].tolist(), units, rate_hz, edges[-1], read, None, gaps, started, annotations, notes)
