"""Trains of like waves: periodic discharges if an interval parts them, and rhythmic delta if none does."""

import math

import numpy as np

from ...algorithms import Floats, Integers
from .candidate import FASTEST_HZ, LEAST_UV, Candidate
from .fields import Fields
from .looks import Look, look_at, mean_waves
from .recent import RATE_HZ, SPIKES, WAVES, View
from .trains import AFTER, BEFORE, Train, trains_in

_MOST_TRIED = 3
_OFFSETS = np.arange(-BEFORE, AFTER)
_ALIKE, _CLEARLY_ALIKE = 0.72, 0.85
_REFERENCE_GAIN = 1.6  # The reference has artefacts of its own, so it must show much more.
_LEEWAY = 0.08  # Polyspikes stand out well, but their phases differ from one to the next.
# A discharge's voltage over that of the interval, and the frequency at the centre of its spectrum.
_CONTRAST, _CLEAR_CONTRAST, _BLUNT_CONTRAST, _SHARP_HZ = 2.2, 3.0, 4.0, 2.6
_BLINK_HZ, _QRS_HZ, _HEART_JITTER = 4.0, 7.5, 0.08
# Sleep's slow waves make trains too, but on both sides.
_DELTA_ASYMMETRY, _DELTA_CYCLES, _DELTA_ALIKE = 2.0, 10, 0.77


def _best_look(view: View, band: int, peaks: Integers, means: Floats) -> Look | None:
    """A broad field nearly cancels between neighbours, so it is also read against the average and the reference.

    None if its voltage is too low. `amplitude_uv` is always that of the bipolar traces.
    """
    bipolar = look_at(view.signals, band, peaks, means, view.bipolar.pairs, LEAST_UV)
    if bipolar.amplitude_uv < LEAST_UV:
        return None
    averaged = look_at(view.signals, band, peaks, means, view.averaged)
    look = averaged if averaged.likeness > bipolar.likeness else bipolar
    if look.contrast < _BLUNT_CONTRAST:
        wide = look_at(view.signals, band, peaks, means, view.referential)
        look = wide if wide.contrast > _REFERENCE_GAIN * look.contrast else look
    return Look(bipolar.amplitude_uv, *look[1:])


def _is_like_qrs(train: Train, look: Look) -> bool:
    if look.centre_hz <= _QRS_HZ:
        return False
    jitters = np.sort(np.abs(np.diff(train.peaks, 2)))
    return jitters[jitters.size // 2] < _HEART_JITTER * RATE_HZ / train.hz


def _judged(view: View, band: int, train: Train, fields: Fields) -> Candidate | None:
    """The cheapest tests come first, since nearly every train is chance."""
    (peaks, hz), rows = train, view.rows
    if hz > FASTEST_HZ:
        return None
    means = mean_waves(view.signals, peaks)
    if (look := _best_look(view, band, peaks, means)) is None:
        return None
    if look.likeness < _ALIKE - _LEEWAY * (look.contrast > _CLEAR_CONTRAST):
        return None
    is_sharp = look.centre_hz > _SHARP_HZ
    is_periodic = look.contrast > (_CONTRAST if is_sharp else _BLUNT_CONTRAST)
    may_be_delta = band == WAVES and not is_sharp and peaks.size >= _DELTA_CYCLES and look.likeness > _DELTA_ALIKE
    if not (is_periodic or may_be_delta):
        return None
    waveform = view.on_all_channels(means[: len(rows)])
    place = fields.place(waveform, rows)
    if not (is_periodic or abs(place.leftness) > math.log(_DELTA_ASYMMETRY)):
        return None
    if (look.centre_hz < _BLINK_HZ and fields.is_above_eyes(place)) or not fields.is_cerebral(waveform, rows):
        return None
    if _is_like_qrs(train, look) and fields.may_be_cardiac(waveform, rows):
        return None
    if view.follows_artefact(peaks[:, None] + _OFFSETS, waveform):
        return None
    is_clear = is_periodic and look.likeness > _CLEARLY_ALIKE and look.contrast > _CLEAR_CONTRAST
    times_s = view.time_s(look.first_peak - BEFORE), view.time_s(look.last_peak + AFTER)
    return Candidate(is_periodic, is_clear, *times_s, hz, look.amplitude_uv, place)


def trains_of_waves(view: View, fields: Fields) -> list[Candidate]:
    found = []
    for band in (WAVES, SPIKES):
        for train in trains_in(view.sources(band), _MOST_TRIED):
            if candidate := _judged(view, band, train, fields):
                found.append(candidate)
                if candidate.is_clear:
                    return found
    return found
