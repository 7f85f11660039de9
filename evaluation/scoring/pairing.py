"""Which table of results belongs to which table of the reference."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from ...algorithms import InputError
from .event_table import NoEventTable, read_event_table

RESULTS_NAME = "events.tsv"
_ENDING = re.compile(r"_(events|eeg|ieeg)$", re.IGNORECASE)


@dataclass
class Pairing:
    """`pairs` has each recording's name, its reference, and its results if it has any."""

    pairs: list[tuple[str, Path, Path | None]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _tsv_files(folder: Path, other: Path) -> list[Path]:
    """Hidden files are passed over, and so is the other side of the comparison if it lies inside."""

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}.")

    files, seen = [], {other.resolve()} - {folder.resolve()}
    for place, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        if (real := Path(place).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        is_bids = "dataset_description.json" in names
        folders[:] = sorted(name for name in folders if name.startswith("sub-") or not (is_bids or name[0] == "."))
        files += [Path(place, name) for name in sorted(names) if name.lower().endswith(".tsv") and name[0] != "."]
    return files


def _tables(given: Path, other: Path, *, are_results: bool) -> dict[str, Path]:
    """Each table by the name of its recording."""
    try:
        given.stat()
    except OSError as error:
        cause = "does not exist" if isinstance(error, FileNotFoundError) else f"cannot be read: {error.strerror}"
        raise InputError(f"{given} {cause}. Give a .tsv file or a folder.") from None
    root, files = (given, _tsv_files(given, other)) if given.is_dir() else (given.parent, [given])
    ours = [file for file in files if file.name.lower() == RESULTS_NAME]
    bids = [file for file in files if file.name.lower().endswith(f"_{RESULTS_NAME}")]
    flat = [file for file in files if file.name.lower() != RESULTS_NAME]
    tables: dict[str, Path] = {}
    for file in (ours or bids or flat) if are_results else (bids or flat or ours):
        path = file.relative_to(root)
        name = (path.parent if file.name.lower() == RESULTS_NAME else path.with_suffix("")).as_posix()
        name = _ENDING.sub("", root.resolve().name if name == "." else name)
        if tables.setdefault(name, file) != file:
            raise InputError(f"{tables[name]} and {file} are both for the recording {name}. Move one away.")
    return tables


def _matches(references: list[str], results: list[str]) -> dict[str, str]:
    """Equal names first. Then those that differ only in letter case or in leading folders, if that is unambiguous."""
    matches = {name: name for name in set(references) & set(results)}
    by_file: dict[str, list[str]] = defaultdict(list)
    for name in set(results) - set(matches):
        by_file[name.casefold().rpartition("/")[2]].append(name)
    claims: dict[str, list[str]] = defaultdict(list)
    for name in set(references) - set(matches):
        own = f"/{name.casefold()}"
        others = {other: f"/{other.casefold()}" for other in by_file[own.rpartition("/")[2]]}
        fitting = [other for other, path in others.items() if own.endswith(path) or path.endswith(own)]
        if len(fitting) == 1:
            claims[fitting[0]].append(name)
    return matches | {names[0]: other for other, names in claims.items() if len(names) == 1}


def _is_event_table(path: Path) -> bool:
    try:
        read_event_table(path)
    except NoEventTable:
        return False
    return True


def pair_tables(reference: Path, results: Path) -> Pairing:
    references, found = _tables(reference, results, are_results=False), _tables(results, reference, are_results=True)
    if not found:
        raise InputError(f"{results} holds no {RESULTS_NAME}. Give the folder that `ictara analyze` wrote.")
    matches, pairing = _matches(list(references), list(found)), Pairing()
    # One table against one recording's results needs no names; a batch of one does.
    if len(references) == 1 and len(found) == 1 and results in (only := next(iter(found.values())), only.parent):
        matches = dict(zip(references, found, strict=True))
    for name, table in references.items():
        is_expected = name in matches or table == reference or table.name.lower().endswith(RESULTS_NAME)
        if is_expected or _is_event_table(table):
            pairing.pairs.append((name, table, found[matches[name]] if name in matches else None))
        else:
            pairing.notes.append(f"{table} is no table of events, and is passed over.")
    if not pairing.pairs:
        raise InputError(f"{reference} holds no table of events (.tsv). Give a folder of annotations in SzCORE's form.")
    if not matches:
        raise InputError(
            f"No result is named like a recording of the reference: {min(found)} against {pairing.pairs[0][0]}, "
            "for example. Give the folder that was analysed, and the folder of its results."
        )
    for name in sorted(set(found) - set(matches.values())):
        pairing.notes.append(f"{found[name]} has no reference, and is not scored.")
    return pairing
