"""A large rhythm with little or no field, which speeds up or slows down as no electrode does."""

from ...algorithms import Flags, Floats
from ..glide import Glide
from .levels import HZ

_FIELD_SHARE = 0.05
# A large rhythm that evolves needs less of a field, and none once it has moved far. Its power is that of a 180 µV sine.
_LARGE_POWER, _FAINT_FIELD_SHARE, _GLIDE_STEPS = 18_000.0, 0.008, 5
_SLOWEST_BIN = 4  # 2 Hz. Slower swings are a loose electrode's own.


class LoneRhythm:
    """Call `peak` once a step. `glide` then has the rhythm's frequencies."""

    def __init__(self, neighbours: Flags) -> None:
        self._neighbours, self._row, self.glide = neighbours, -1, Glide()

    def peak(self, power: Floats) -> int:
        """The loudest rhythm's bin, if it is large and narrow, has next to no field, and has moved. Or else 0."""
        row, peak = divmod(int(power[:, _SLOWEST_BIN:].argmax()), power.shape[1] - _SLOWEST_BIN)
        peak += _SLOWEST_BIN
        top = float(power[row, peak])
        is_rhythm = top > _LARGE_POWER and power[row, peak - 2 : peak + 3].sum() > 0.6 * power[row].sum()
        if not is_rhythm or row != self._row:
            self.glide.clear()
        self._row = row
        if not is_rhythm:
            return 0
        self.glide.add(float(HZ[peak]))
        if self._has_field(power[:, peak] > _FIELD_SHARE * top):
            return 0
        has_faint_field = self._has_field(power[:, peak] > _FAINT_FIELD_SHARE * top)
        return peak if self.glide.has_moved(0.5 if has_faint_field else 1.0, _GLIDE_STEPS) else 0

    def _has_field(self, shows: Flags) -> bool:
        return bool(self._neighbours[shows][:, shows].any())
