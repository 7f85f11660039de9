"""Each seizure's EEG, saved for review as the best ictal denoiser leaves it."""

import itertools
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ...algorithms import InputError, denoise_tf_dss
from ...detectors.seizure import Segment
from ...stream import Channel, Layout
from ...stream.files.edf import SpooledEdf

SEGMENT_FOLDER = "seizures"
# A long seizure on a dense montage is denoised in pieces, to bound the memory.
_MOST_VALUES = 2_000_000


def save_segment(folder: Path, alarm_id: str, segment: Segment, labels: list[str], origin: datetime | None) -> None:
    """`origin` is when the recording began. Where TF-DSS cannot work, the EEG is saved as it is, and says so."""
    data, recorded = segment.data.copy(), np.isfinite(segment.data).all(axis=0)
    try:
        pieces = np.array_split(data[:, recorded], 1 + data.size // _MOST_VALUES, axis=1)
        denoised = [denoise_tf_dss(piece, segment.rate_hz, labels) for piece in pieces]
        data[:, recorded], reason = np.hstack([each.data for each in denoised]), denoised[0].reason
    except (InputError, np.linalg.LinAlgError) as error:
        reason = f"unchanged: {error}"
    (folder / SEGMENT_FOLDER).mkdir(parents=True, exist_ok=True)
    layout = Layout(tuple(Channel(label) for label in labels), segment.rate_hz)
    started = origin and origin + timedelta(seconds=segment.start_s)
    # A seizure that outlasts a restart has a file for each part.
    paths = (folder / SEGMENT_FOLDER / f"{alarm_id}{f'.part{part}' * (part > 1)}.edf" for part in itertools.count(1))
    with SpooledEdf(next(path for path in paths if not path.exists()), layout, started) as file:
        file.write(data)
        file.annotate(0, 0, f"From {segment.start_s:.1f} s into the recording. TF-DSS {reason}")
