"""The formats that MNE reads, with the pauses that it joins and the damage that it overlooks."""

import itertools
import re
import warnings
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ...algorithms import Floats, InputError
from ..channels import ChannelSettings
from .edf import decoded
from .recording import Annotation, Gap
from .stored import Stored, cut_off_note, elapsed_s, gaps_between, library_errors, optional

_VOLTS = 107  # FIFF_UNIT_V
_WORTH_TELLING = re.compile(r"not found|could not find|no \w+ file|invalid tag|omitted|truncat", re.IGNORECASE)


def _open(path: Path, reader: str, *, trust_types: bool = True, **options: Any) -> tuple[Any, Stored]:
    read_raw = getattr(optional("mne", path).io, reader)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with optional("mne", path).use_log_level("warning"):
            raw = read_raw(path, preload=False, **options)
    types = raw.get_channel_types() if trust_types else ["eeg"] * len(raw.ch_names)
    volts = [
        not trust_types or (ch["unit"] == _VOLTS and kind != "stim")
        for ch, kind in zip(raw.info["chs"], types, strict=True)
    ]
    scales = np.where(volts, 1e6, 1.0)[:, None]

    def read(first: int, last: int) -> Floats:
        with library_errors(path):
            return raw.get_data(start=first, stop=last, verbose="error") * scales

    started = raw.info["meas_date"]
    return raw, Stored(
        list(raw.ch_names),
        ["uV" if is_voltage else "" for is_voltage in volts],
        float(raw.info["sfreq"]),
        int(raw.n_times),
        read,
        # MNE calls EEG whatever it knows nothing about.
        types=["" if kind == "eeg" else "misc" for kind in types],
        started=started and started.replace(tzinfo=None),
        annotations=[
            Annotation(note["onset"] - raw.first_time, note["duration"], note["description"])
            for note in raw.annotations
        ],
        notes=[str(warning.message) for warning in caught if _WORTH_TELLING.search(str(warning.message))],
    )


def _finished(stored: Stored) -> Stored:
    """Keep the samples that are really there, and move the annotations past the gaps."""

    def readable(samples: int) -> bool:
        try:
            return stored.read(samples - 1, samples).shape[1] == 1
        except InputError:
            return False

    if stored.samples and not readable(stored.samples):
        good, bad = 0, stored.samples
        while bad - good > 1:
            middle = (good + bad) // 2
            good, bad = (middle, bad) if readable(middle) else (good, middle)
        stored.samples = good
        stored.notes.append(cut_off_note(good, stored.rate_hz))
    stored.annotations = [
        replace(note, onset_s=elapsed_s(note.onset_s, stored.gaps, stored.rate_hz)) for note in stored.annotations
    ]
    return stored


def read_brainvision(path: Path, _: ChannelSettings) -> Stored:
    with library_errors(path):
        # MNE calls an electrode with no coordinates auxiliary, and leaves a unit that it cannot spell unscaled.
        raw, stored = _open(path, "read_raw_brainvision", trust_types=False)
        pairs = re.findall(r"^(\w+)=(.*)", decoded(path.read_bytes()), re.MULTILINE)
        keys = {key.lower(): value.strip() for key, value in reversed(pairs)}  # the coordinates repeat the keys
        if keys.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
            raise InputError(f"{path} holds spectra, not a recording. Export the raw data.")
        stored.units = [f"{keys[f'ch{row + 1}']},,,".split(",")[3] or "uV" for row in range(len(stored.labels))]
        scales, read_scaled = np.array([[1e6 * channel["range"]] for channel in raw.info["chs"]]), stored.read
        stored.read = lambda first, last: read_scaled(first, last) / scales
        is_binary = keys.get("dataformat", "").upper() == "BINARY"
        frame = (len(stored.labels) + (path.suffix.lower() == ".ahdr")) * (
            2 if "16" in keys.get("binaryformat", "") else 4
        )
        torn = is_binary and Path(raw.filenames[0]).stat().st_size % frame
        if torn or int(keys.get("datapoints") or 0) > stored.samples:
            if keys.get("dataorientation", "").upper() == "VECTORIZED":
                raise InputError(f"The data of {path} is cut off, and whole channels are lost with it. Copy it again.")
            stored.notes.append(cut_off_note(stored.samples, stored.rate_hz))
        markers = path.with_name(Path(keys.get("markerfile") or "-").name)
        markers = markers if markers.is_file() else path.with_suffix(".vmrk")
        text = decoded(markers.read_bytes()) if markers.is_file() else ""
        segments = [
            (int(position) - 1, (datetime.strptime(date, "%Y%m%d%H%M%S%f") - datetime(2000, 1, 1)).total_seconds())
            for position, date in re.findall(r"^Mk\d+=New Segment,[^,]*,(\d+),\d*,\d*,([12]\d{19})", text, re.MULTILINE)
        ]
        stored.gaps = gaps_between(segments, stored.rate_hz, 0, stored.notes)
        return _finished(stored)


def read_eeglab(path: Path, _: ChannelSettings) -> Stored:
    with library_errors(path), path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            optional("pymatreader", path)
        stored = _open(path, "read_raw_eeglab")[1]
        # A boundary lies between two samples, and its duration is that of the stretch cut out.
        for note in stored.annotations:
            if note.text == "boundary" and note.duration_s > 0:
                stored.gaps.append(
                    Gap(int(note.onset_s * stored.rate_hz + 0.75), round(note.duration_s * stored.rate_hz))
                )
        return _finished(stored)


def read_fif(path: Path, _: ChannelSettings) -> Stored:
    with library_errors(path):
        raw, stored = _open(path, "read_raw_fif", allow_maxshield="yes")
        skips = [note for note in stored.annotations if note.text == "BAD_ACQ_SKIP"]
        spans = [(round(s.onset_s * stored.rate_hz), round((s.onset_s + s.duration_s) * stored.rate_hz)) for s in skips]
        scales = np.array([[1e-6 if unit else 1.0] for unit in stored.units])
        read_filled = stored.read

        def read(first: int, last: int) -> Floats:
            data = read_filled(first, last) * scales
            for low, high in spans:  # MNE fills these with zeros
                data[:, max(low - first, 0) : max(high - first, 0)] = np.nan
            return data

        stored.read, stored.units = read, ["V" if unit else "" for unit in stored.units]
        if raw.info["meas_date"]:
            stored.started = raw.info["meas_date"] + timedelta(seconds=raw.first_time)
        return _finished(stored)


def read_nicolet(path: Path, _: ChannelSettings) -> Stored:
    with library_errors(path):
        return _finished(_open(path, "read_raw_nicolet", trust_types=False, ch_type="eeg")[1])


def read_nihon_kohden(path: Path, _: ChannelSettings) -> Stored:
    with library_errors(path), path.open("rb") as file:
        if file.read(16).startswith(b"EEG-1200A"):
            file.seek(0x3EE)
            if any(file.read(4)):
                raise InputError(f"{path} has the extended blocks of newer Nihon Kohden systems. Export it as EDF.")
        raw, stored = _open(path, "read_raw_nihon", trust_types=False, encoding="latin-1")
        blocks = raw._raw_extras[0]["header"]["controlblocks"][0]["datablocks"]
        edges = [0, *itertools.accumulate(int(block["n_samples"]) for block in blocks)]
        segments = []
        for edge, block in zip(edges, blocks if len(blocks) > 1 else (), strict=False):
            file.seek(int(block["address"]) + 0x14)
            began = datetime.strptime(file.read(6).hex(), "%y%m%d%H%M%S")  # binary-coded decimal
            segments.append((edge, (began - datetime(2000, 1, 1)).total_seconds()))
        stored.gaps = gaps_between(segments, stored.rate_hz, 1, stored.notes)
        stored.annotations = [note for note in stored.annotations if note.text not in ("BAD boundary", "EDGE boundary")]
        read_within_block = stored.read

        def read(first: int, last: int) -> Floats:  # MNE misplaces samples when one read spans two blocks
            cuts = [first, *(edge for edge in edges if first < edge < last), last]
            return np.hstack([read_within_block(*span) for span in itertools.pairwise(cuts)])

        stored.read = read
        return _finished(stored)
