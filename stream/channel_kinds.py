"""Reading labels, units and stated types: which channels are EEG, and in what unit."""

import re
from collections.abc import Sequence
from enum import Enum, auto

from ..algorithms import derivation_of

_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "micro": 1.0, "mu": 1.0, "n": 1e-3, "nano": 1e-3}
_POWERS = {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}
_UNSTATED = {"", "-", "?", "na", "n/a", "none", "null", "nan", "unknown", "au", "a.u.", "raw", "count", "counts", "adc"}
_EEG_TYPES = {"eeg", "ecog", "seeg", "ieeg", "dbs"}
_OTHER_TYPES = {"misc", "bio", "meg", "mag", "grad", "ref_meg", "audio", "gaze", "mocap", "nirs", "other", "control"}
_AUXILIARY = re.compile(
    r"ecg|ekg|eog|emg|trig|marker|accel|gyro|spo2|sao2|co2|pleth|therm|imped|\$"
    r"|(?<![a-z])(?:resp|temp|stim|event|status|photic|aux|ergo|snor|thora|abdo|nasal|airflow|batter|count|sampl|packet"
    r"|time|analog|digital|magnet|quat|valid|quality|position|interpol|annot|heart|oxi|chest|chin|sync|light)"
    r"|(?<![a-z])(?:acc[xyz]?|gyr[xyz]?|mag[xyz]?|sti|trg|mkr|mark|ttl|dig|dc|ppg|gsr|eda|hr|bpm|pho|loc|roc|leg|ibi"
    r"|erg|plet|flow|hsi|cq|bursts|suppr|index|not used|gnd)(?![a-z])"
)
_SPARE_INPUT = re.compile(r"pol\b|(?:exg|bip|ex|x)[ _-]?(?:channel )?\d")
# Electrodes with no place in our 10-10 table: the 10-5 system, sphenoidals, the nasion and the cerebellars.
_OTHER_ELECTRODE = re.compile(
    r"(?:eeg[ _:.-]*)?(?:afp|aff|ffc|fft|fcc|ftt|ccp|ttp|cpp|tpp|ppo|poo|oi|af|fp|fc|ft|cp|tp|po|sp|cb|[fctpoin])"
    r"(?:z|(?:10|[1-9])h?)(?![a-z0-9])"
)


class _Kind(Enum):
    ELECTRODE = auto()
    CLAIMED = auto()  # said to be EEG, or unlabelled
    UNKNOWN = auto()
    SPARE = auto()
    FOREIGN = auto()  # would be EEG, but its unit is no voltage
    AUXILIARY = auto()


def microvolts_per(unit: str) -> float | None:
    """For any spelling of a voltage (`µV`, `millivolts`, `-6`, `1e-6 V`), and None for all else."""
    text = re.sub(r"â?µ|μ|î¼|\ufffd+|^\?(?=v)", "u", re.sub(r"[\s_()\[\]]", "", unit).lower()).replace("−", "-")
    if match := re.fullmatch(r"(?:1e|10\^)?(0|-[369])(?:v|volts?)?", text.replace("e-0", "e-")):
        return _POWERS[match[1]]
    match = re.fullmatch(r"([a-z]*?)-?(?:v|volts?)", text)
    return _PREFIXES.get(match[1]) if match else None


def is_unstated(unit: str) -> bool:
    return unit.strip().lower() in _UNSTATED


def is_dummy(label: str) -> bool:
    """A filler such as `-` or `.`, with or without the number that MNE appends."""
    return re.fullmatch(r"[-._]+|[-.]-\d+", label.strip()) is not None


def _kind(label: str, unit: str, stated: str) -> _Kind:
    text, stated = label.lower(), stated.strip().lower()
    if _AUXILIARY.search(text) or _AUXILIARY.search(stated) or stated in _OTHER_TYPES:
        return _Kind.AUXILIARY
    if microvolts_per(unit) is None and not is_unstated(unit):
        return _Kind.FOREIGN
    if _SPARE_INPUT.match(text) or is_dummy(label):
        return _Kind.SPARE
    if derivation_of(label) or _OTHER_ELECTRODE.match(text):
        return _Kind.ELECTRODE
    # Hospitals export unused inputs as `EEG 31-REF`.
    claimed = "eeg" in text and not re.fullmatch(r"eeg \d+-(?:ref|le)", text)
    return _Kind.CLAIMED if claimed or stated in _EEG_TYPES or not label else _Kind.UNKNOWN


def judge_channels(labels: Sequence[str], units: Sequence[str], types: Sequence[str]) -> tuple[list[bool], list[int]]:
    """Whether each channel is EEG, and the rows where that is a guess."""
    kinds = [_kind(*channel) for channel in zip(labels, units, types, strict=True)]
    if set(kinds) <= {_Kind.FOREIGN, _Kind.AUXILIARY}:  # electrode names outweigh a unit that nobody knows
        kinds = [
            _Kind.ELECTRODE if kind is _Kind.FOREIGN and (derivation_of(label) or stated.lower() == "eeg") else kind
            for kind, label, stated in zip(kinds, labels, types, strict=True)
        ]
    eeg = {_Kind.ELECTRODE, _Kind.CLAIMED}
    # Among named electrodes an unknown name is some other sensor; among unknown names it is an electrode.
    if kinds.count(_Kind.ELECTRODE) + kinds.count(_Kind.CLAIMED) <= kinds.count(_Kind.UNKNOWN) * 2:
        eeg.add(_Kind.UNKNOWN)
    if not eeg & set(kinds):
        eeg.add(_Kind.SPARE)
    guessed = [row for row, kind in enumerate(kinds) if kind not in (_Kind.ELECTRODE, _Kind.AUXILIARY)]
    return [kind in eeg for kind in kinds], guessed
