import pytest
from hypothesis import given, strategies as st

from ictara.algorithms import InputError
from ictara.stream import ChannelSettings, describe_channels, redundant_rows


def describe(labels, unit="uV", /, types=None, **settings):
    return describe_channels(labels, [unit] * len(labels), 256, types, ChannelSettings(**settings))


@pytest.mark.parametrize(
    ("scale", "units"),
    [
        (1, ["microvolts", "µV", "μV", "uV", "UV", "ÂµV", "-6", "1e-06", "micro-volt", " [uV] "]),
        (1e3, ["mV", "millivolts", "-3"]),
        (1e6, ["V", "volts", "0"]),
        (1e-3, ["nV", "-9"]),
    ],
)
def test_units_are_converted_and_any_conversion_is_told(scale, units):
    for unit in units:
        layout = describe(["C3", "C4"], unit)
        assert [(c.unit, c.scale, c.is_eeg) for c in layout.channels] == [("uV", scale, True)] * 2
        assert any("[channels] unit" in note for note in layout.notes) == (scale != 1)


@pytest.mark.parametrize("unit", ["", "n/a", "counts", "furlongs"])
def test_an_absent_or_junk_unit_is_assumed_aloud(unit):
    layout = describe(["C3", "C4"], unit)
    assert layout.eeg_rows == [0, 1]
    assert "microvolts are assumed" in layout.notes[0] and "uv_per_count" in layout.notes[0]


@pytest.mark.parametrize(
    ("eeg", "others"),
    [
        ("EEG FP1-REF|EEG T3-LE|EEG T1-REF", "EEG EKG1-REF|EEG ROC-REF|EEG 31-REF|PHOTIC-REF|IBI"),
        ("FP1-F7|T8-P8-0|FT9-FT10", "VNS|ECG|-|LOC-ROC"),
        ("EEG Fp1|EEG A1-Ref", "POL $A1|POL SpO2|POL E"),
        ("TP9|AF7|FFC1h", "Right AUX|ACC_X|AccZ|Gyro 1|TRIGGER|STI 014"),
        ("EXG1|EXG2", "Accel 0"),
        ("A1|A2|A3|A4|B1", "EXG1|Status"),
        ("Ch1|Ch2|ECoG 3", "ECG|hEOG|EMGleft|Marker"),
        ("EEG 001|EEG 002", ""),
    ],
)
def test_auxiliaries_are_not_eeg(eeg, others):
    assert describe(f"{eeg}|{others}".strip("|").split("|")).eeg_labels == eeg.split("|")


def test_stated_types_count_but_cannot_make_ecg_eeg():
    layout = describe(["C3", "Fp1", "ECG", "left ear", ""], types=["EEG", "EOG", "EEG", "EEG", ""])
    assert layout.eeg_labels == ["C3", "left ear", "#5"]


def test_settings_correct_labels_kinds_and_units():
    layout = describe(["a", "b", "c"], labels=("C3", "POL T1", "C4"), eeg=("t1",), not_eeg=("c4", "C33"), unit="V")
    assert [(c.label, c.is_eeg, c.scale) for c in layout.channels] == [
        ("C3", True, 1e6),
        ("POL T1", True, 1e6),
        ("C4", False, 1),
    ]
    assert "Did you mean 'C3'?" in layout.notes[0]
    assert describe(["C3"], "counts", uv_per_count=0.02).channels[0].scale == 0.02


@pytest.mark.parametrize(
    "settings",
    [
        {"labels": ("C3",)},
        {"unit": "amps"},
        {"unit": "V", "uv_per_count": 2.0},
        {"rate_hz": float("nan")},
        {"eeg": ("C3",), "not_eeg": ("c3",)},
    ],
)
def test_impossible_settings_are_refused(settings):
    with pytest.raises(InputError, match=r"\[channels\]"):
        describe(["C3", "C4"], **settings)


@given(st.lists(st.text() | st.sampled_from(["", "#1", "#2", "C3", "C3 (2)"]), max_size=12), st.text())
def test_any_labels_come_out_unique_and_printable(labels, unit):
    names = describe(labels, unit).labels
    assert len(set(names)) == len(labels)
    assert all(name and name.isprintable() for name in names)


def test_repeated_and_mirrored_derivations_are_redundant():
    labels = ["T7-P7", "T8-P8", "P7-T7", "T8-P8", "T4-T6", "C3-A1", "C3-A2", "EEG C3-A1", "x", "x"]
    assert redundant_rows(describe(labels).labels) == [2, 3, 4, 7]
    assert redundant_rows(describe(["Cz"] * 4).labels) == []
