"""What a reader would check before calling a sharp transient a spike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...algorithms import Floats
from ...algorithms.artefacts import is_heartbeat
from ...algorithms.epileptic import Fields, samples_to_drop, unit_rows
from .search import REFRACTORY_S, Transient

WAVEFORM_RATE_HZ = 128.0
WAVEFORM_TIMES_S = np.arange(-16, 40) / WAVEFORM_RATE_HZ
_CORE_S, _SLOPE_S = 0.07, 0.12
_WIDTH_S = (0.028, 0.08)  # at half height
_SMALLEST_UV = 20.0
_RETURN = 0.3
_EYE_SHARE, _VERTEX_SHARE, _VERTEX_WIDTH_S = 0.3, 0.6, 0.035
_QRS_WIDTH_S, _QRS_ELECTRODE_SHARE = 0.036, 0.35


@dataclass(frozen=True)
class Bar:
    """The least height, isolation and shares, and the most that one electrode may explain."""

    height: float
    isolation: float
    source_share: float
    dipole_share: float
    electrode_share: float


PLAUSIBLE = Bar(0.0, 3.0, 0.4, 0.7, 0.94)
CONVINCING = Bar(6.0, 6.0, 0.72, 0.94, 0.86)


@dataclass(frozen=True)
class Candidate:
    """`map_uv` is the field at the peak. `waveform_uv` is the source as its strongest channel would show it."""

    time_s: float
    map_uv: Floats
    waveform_uv: Floats
    amplitude_uv: float
    is_convincing: bool


class Examiner:
    """Reads only `rows`, so a new one is needed when they change."""

    def __init__(self, labels: Sequence[str], rows: list[int], rate_hz: float) -> None:
        self.rows, self._rate_hz = list(rows), rate_hz
        self._fields = Fields([labels[row] for row in rows])
        self._core, self._slope = round(_CORE_S * rate_hz), round(_SLOPE_S * rate_hz)

    def examine(
        self, transient: Transient, clean: Floats, history: Sequence[Floats], start_s: float
    ) -> Candidate | None:
        """None for what cannot be a spike. `clean` starts at `start_s`; `history` is the spike band's last seconds."""
        peak, course, fields = transient.peak, transient.course, self._fields
        height, flank = float(course[peak]), len(course) // 4
        before, after = course[peak - flank : peak - self._slope], course[peak + self._slope : peak + flank]
        isolation = height / float(np.sqrt((before @ before + after @ after) / (2 * before.size)) + 1e-30)
        if isolation < PLAUSIBLE.isolation:
            return None
        core = slice(peak - self._core, peak + self._core + 1)
        block, shape = fields.free @ transient.sharp[self.rows, core], course[core]
        field = block @ shape / (shape @ shape)
        source_share = float(field @ field * (shape @ shape) / (np.vdot(block, block) + 1e-30))
        unit_map = unit_rows(field)
        electrode_share = fields.electrode_share(unit_map)
        if source_share < PLAUSIBLE.source_share or electrode_share > PLAUSIBLE.electrode_share:
            return None
        dipole_share = fields.dipole_share(unit_map)
        if dipole_share < PLAUSIBLE.dipole_share:
            return None

        wave, near = transient.weights @ clean, self._core // 3
        top = peak - near + int(wave[peak - near : peak + near + 1].argmax())
        sides = wave[top - self._slope : top + 1].tolist()[::-1], wave[top : top + self._slope + 1].tolist()
        drops = [side[0] - min(side) for side in sides]
        width_s = sum(samples_to_drop(side, drop / 2) for side, drop in zip(sides, drops, strict=True)) / self._rate_hz
        strongest = float(field[np.abs(field).argmax()])
        amplitude_uv = abs(strongest) * max(drops)
        if (
            not _WIDTH_S[0] <= width_s <= _WIDTH_S[1]
            or amplitude_uv < _SMALLEST_UV
            or min(drops) < _RETURN * max(drops)  # a step, as when an electrode shifts
            or fields.eye_share(unit_map) > _EYE_SHARE
            or (width_s > _VERTEX_WIDTH_S and fields.vertex_share(unit_map) > _VERTEX_SHARE)
        ):
            return None
        # Periodic discharges also keep time, but are wider and more local than a QRS complex.
        if (width_s < _QRS_WIDTH_S or electrode_share < _QRS_ELECTRODE_SHARE) and self._is_pulse(transient, history):
            return None

        waveform = np.interp(top + WAVEFORM_TIMES_S * self._rate_hz, np.arange(wave.size), wave - wave.mean())
        map_uv = np.zeros(len(clean))
        map_uv[self.rows] = field * (wave[top] - wave.mean())
        is_convincing = (
            height >= CONVINCING.height
            and isolation >= CONVINCING.isolation
            and source_share >= CONVINCING.source_share
            and dipole_share >= CONVINCING.dipole_share
            and electrode_share <= CONVINCING.electrode_share
        )
        return Candidate(start_s + top / self._rate_hz, map_uv, strongest * waveform, amplitude_uv, is_convincing)

    def _is_pulse(self, transient: Transient, history: Sequence[Floats]) -> bool:
        course = np.concatenate([transient.weights @ second for second in history])
        high = np.flatnonzero(course > 0.45 * transient.course[transient.peak])
        beats = high[np.diff(high, prepend=-course.size) > REFRACTORY_S * self._rate_hz]
        return is_heartbeat(beats / self._rate_hz, len(history))
