"""EEG of a doubtful amplifier lies in `doubtful/<admission>/<its own id>/`. This joins it to an admission.

The one step that decides is the write of its events into the admission's journal. All that follows can be
done again after a crash.
"""

import contextlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ...events import Event, shifted
from ...sinks import JOURNAL_NAME, extend_journal, join_probabilities, join_trends, read_journal, replace_file
from ...sinks.recorder import join_recording
from ...sinks.video import join_video
from .admission_record import BACKUP_NAME, RECORD_NAME, AdmissionRecord, read_record
from .learned import LEARNED_NAME, learned_text, read_learned, save_learned
from .places import DOUBTFUL

_STALE_S = 600.0
_DERIVED = ("events.tsv", "summary.json", "report.html", LEARNED_NAME, ".*", JOURNAL_NAME)


def doubtful_folders(root: Path) -> list[Path]:
    """The oldest first."""
    folders = (path for path in root.glob(f"{DOUBTFUL}/*/*") if path.name.isalnum() and path.is_dir())
    return sorted(folders, key=lambda path: path.name)


def join_events(apart: Path, folder: Path, offset_s: float) -> None:
    """All or nothing. The events keep their ids, and move to the admission's time."""

    def settled(event: Event) -> Event:
        return replace(event, extra={key: value for key, value in event.extra.items() if key != "doubtful_for"})

    extend_journal(folder, (shifted(settled(event), offset_s) for event in read_journal(apart)))


def finish_joins(root: Path, folder: Path, record: AdmissionRecord) -> list[Path]:
    """Bring over the rest of each folder whose events are in this journal. Returns those, done or not."""
    joined = []
    for apart in doubtful_folders(root):
        if (offset_s := _offset_s(read_journal(apart), read_journal(folder))) is not None:
            joined.append(apart)
            with contextlib.suppress(OSError):  # The next start tries again.
                _take_record(apart, folder, record, offset_s)
                join_recording(apart, folder, offset_s)
                join_probabilities(apart, folder, offset_s)
                join_trends(apart, folder, offset_s)
                join_video(apart, folder, offset_s)
                _clear(apart)
    return joined


def prune(apart: Path) -> None:
    """Remove the folder and those around it, as far as they are empty."""
    for each in (apart, *apart.parents[:2]):
        with contextlib.suppress(OSError):
            each.rmdir()


def _offset_s(apart: Iterable[Event], journal: Iterable[Event]) -> float | None:
    first = next(iter(apart), None)
    copy = first and next((event for event in journal if event.id == first.id), None)
    return copy.onset_s - first.onset_s if first and copy else None


def _take_record(apart: Path, folder: Path, record: AdmissionRecord, offset_s: float) -> None:
    record.sent.setdefault(apart.name, 0)
    if (joined := read_record(apart / RECORD_NAME) or read_record(apart / BACKUP_NAME)) is None:
        return
    record.amplifier, record.notices = joined.amplifier, joined.notices | record.notices
    record.origin_unix_s = record.origin_unix_s or joined.origin_unix_s
    if offset_s + joined.position_s > record.position_s:
        record.position_s, record.saved_unix_s = offset_s + joined.position_s, joined.saved_unix_s
    record.watched_s = max(record.watched_s, offset_s + joined.watched_s)
    # The admission's baseline is free of a seizure that began apart. It serves unless it is stale, young or unfit.
    ours, theirs = read_learned(folder), read_learned(apart)
    fits = set(ours.get("eeg_labels", ())) & set(theirs.get("eeg_labels", ()))
    if theirs and (joined.watched_s > min(offset_s, _STALE_S) or not fits):
        save_learned(folder, learned_text(theirs | {key: ours[key] for key in {"model"} & ours.keys()}))
    for name in (RECORD_NAME, BACKUP_NAME):
        replace_file(folder / name, record.text())
    for name in (BACKUP_NAME, RECORD_NAME):
        (apart / name).unlink(missing_ok=True)


def _clear(apart: Path) -> None:
    """What is left only repeats what the admission now holds, or is nothing of ours and stays."""
    for path in (path for pattern in _DERIVED for path in apart.glob(pattern)):
        path.unlink()
    for each in filter(Path.is_dir, list(apart.iterdir())):
        each.rmdir()
    prune(apart)
