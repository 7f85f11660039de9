"""Cleaning of an MNE `Raw` in one call."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ...algorithms import InputError
from ..chunk import Chunk
from ..settings import CleaningSettings, ConditioningSettings, DenoiserName

if TYPE_CHECKING:
    from mne.io import BaseRaw

_UV_PER_V = 1e6
_CHUNK_SAMPLES = 1 << 13


def _stretches(raw: "BaseRaw") -> list[tuple[int, int]]:
    """The runs of samples that were recorded without a break, by the annotations that MNE's own filters heed."""
    cuts, skipped = {0, int(raw.n_times)}, []
    notes = raw.annotations
    for onset_s, duration_s, description in zip(notes.onset, notes.duration, notes.description, strict=True):
        if str(description).lower().startswith(("edge", "bad_acq_skip")):
            times_s = onset_s - raw.first_time + np.array([0, duration_s])
            first, last = np.clip(np.round(times_s * raw.info["sfreq"]), 0, raw.n_times).astype(int).tolist()
            cuts |= {first, last}
            skipped.append((first, last))
    return [span for span in pairwise(sorted(cuts)) if not any(first <= span[0] < last for first, last in skipped)]


def clean_raw(
    raw: "BaseRaw",
    denoiser: DenoiserName = "psaud",
    *,
    highpass_hz: float = ConditioningSettings.highpass_hz,
    mains_hz: tuple[float, ...] = ConditioningSettings.mains_hz,
) -> "BaseRaw":
    """A copy of `raw` whose good EEG channels went through the running cleaner, sample for sample.

    Bad and other channels, missing samples and the metadata are kept. `info["highpass"]` and `info["description"]`
    tell what was done. Warns if some of the EEG could only be filtered.
    """
    try:
        import mne
    except ImportError:
        raise InputError("clean_raw needs MNE. Install it with: pip install 'ictara[research]'") from None
    from .cleaner import Cleaner
    from .conditioning import is_missing

    if not isinstance(raw, mne.io.BaseRaw):
        raise InputError(f"clean_raw takes an MNE Raw, not {type(raw).__name__}. Clean before you cut epochs.")
    rows = mne.pick_types(raw.info, eeg=True, exclude="bads")
    if not len(rows):
        raise InputError("The Raw has no good EEG channel. See raw.set_channel_types and raw.info['bads'].")
    conditioning = ConditioningSettings(highpass_hz, mains_hz)
    cleaner = Cleaner([raw.ch_names[row] for row in rows], raw.info["sfreq"], CleaningSettings(denoiser), conditioning)
    result: Any = raw.copy().load_data(verbose=False)
    failures = set()

    def keep(parts: list[Any]) -> None:
        for part in parts:
            span = slice(part.clean.start, part.clean.stop)
            given = result.get_data(rows, span.start, span.stop)
            result[rows, span] = np.where(is_missing(given * _UV_PER_V), given, part.clean.data / _UV_PER_V)
        failures.add(cleaner.failure)

    for start, stop in _stretches(result):
        for first in range(start, stop, _CHUNK_SAMPLES):
            volts = result.get_data(rows, first, min(first + _CHUNK_SAMPLES, stop))
            keep(cleaner.process(Chunk((volts * _UV_PER_V).astype(np.float32), first)))
        keep(cleaner.flush())
    if failures := failures - {""}:
        mne.utils.warn(f"Some EEG was filtered but not cleaned, since {min(failures)}")
    notches = f", notches at {' and '.join(f'{hz:g}' for hz in mains_hz)} Hz and their harmonics" * bool(mains_hz)
    done = f"Cleaned by Ictara ({denoiser}): causal high-pass at {highpass_hz:g} Hz{notches}."
    with result.info._unlock():  # MNE has no public way to record a filter that it did not apply itself.
        result.info["highpass"] = max(result.info["highpass"] or 0.0, highpass_hz)
    result.info["description"] = " ".join(filter(None, (result.info["description"], done)))
    return result
