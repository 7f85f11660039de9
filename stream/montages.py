"""The montages that a set of channels allows: left above right, and front above back."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np

from ..algorithms import Floats, derivation_of, label_parts
from .channels import redundant_rows

Side: TypeAlias = Literal["left", "right", "middle"]
AVERAGE = -1
_BANANA = ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz")
_TRANSVERSE = ("F7 Fp1 Fp2 F8", "F7 F3 Fz F4 F8", "A1 T7 C3 Cz C4 T8 A2", "P7 P3 Pz P4 P8", "P7 O1 O2 P8")
_FEWEST_PAIRS = 6


@dataclass(frozen=True)
class Trace:
    """EEG row `plus` less row `minus`, which may be `AVERAGE` or None. Traces of one `chain` are drawn together."""

    label: str
    plus: int
    minus: int | None
    side: Side
    chain: int = 0


@dataclass(frozen=True)
class Montage:
    name: str
    traces: tuple[Trace, ...]

    def apply(self, eeg: Floats) -> Floats:
        """For those with no average reference."""
        return np.array([eeg[each.plus] - (0 if each.minus is None else eeg[each.minus]) for each in self.traces])


def montages_of(labels: Sequence[str]) -> list[Montage]:
    """The first is the one to begin with, and is never the average. No position is guessed."""
    derivations = [derivation_of(label) for label in labels]
    rows = {each.electrodes: row for row, each in reversed(list(enumerate(derivations))) if each}
    montages = []
    for name, chains in (("Double banana", _BANANA), ("Transverse", _TRANSVERSE)):
        traces = [
            trace
            for number, chain in enumerate(chains)
            for pair in pairwise(chain.split())
            if (trace := _pair(labels, rows, pair, number))
        ]
        if len(traces) >= max(_FEWEST_PAIRS, min(12, len(labels) // 2)):
            montages.append(Montage(name, tuple(traces)))
    recorded = [Trace(label, row, None, _side(label)) for row, label in enumerate(labels)]
    last = [Montage("As recorded", tuple(recorded))]
    if len(labels) >= 3 and not any(each and each.second for each in derivations):
        redundant = redundant_rows(list(labels))
        averaged = [_to_average(each) for each in recorded if each.plus not in redundant]
        averaged.sort(key=lambda each: (each.chain, -_forwardness(labels[each.plus])))
        last.insert(0 if montages else 1, Montage("Average", tuple(averaged)))
    return montages + last


def _pair(labels: Sequence[str], rows: dict[tuple[str, ...], int], pair: tuple[str, str], chain: int) -> Trace | None:
    if pair in rows:
        return Trace(labels[rows[pair]], rows[pair], None, _side(labels[rows[pair]]), chain)
    plus, minus = rows.get(pair[:1]), rows.get(pair[1:])
    if plus is None or minus is None:
        return None
    label = f"{short_name(labels[plus])}–{short_name(labels[minus])}"
    return Trace(label, plus, minus, _side("-".join(pair)), chain)


def short_name(label: str) -> str:
    """The electrodes in a label, as the laboratory spells them: `EEG T3-REF` gives `T3`."""
    derivation = derivation_of(label)
    if derivation is None:
        return label
    return "–".join(part.strip(".") for part in label_parts(label)[: len(derivation.electrodes)])


def _to_average(trace: Trace) -> Trace:
    derivation = derivation_of(trace.label)
    is_inner = derivation is not None and derivation.position[2] > 0.1
    chain = 4 if trace.side == "middle" else 2 * is_inner + (trace.side == "right")
    return Trace(f"{short_name(trace.label)}–Av", trace.plus, AVERAGE, trace.side, int(chain))


def _forwardness(label: str) -> float:
    return float(each.position[1]) if (each := derivation_of(label)) else -2.0


def _side(label: str) -> Side:
    rightness = each.position[0] if (each := derivation_of(label)) else 0.0
    return "left" if rightness < -0.1 else "right" if rightness > 0.1 else "middle"
