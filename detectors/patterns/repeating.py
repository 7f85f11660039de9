"""Periodic discharges and rhythmic delta, lateralised or generalised."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ...events import Event, PatternName
from ..glide import EVOLVED_HZ, FASTEST_STEADY_HZ
from ..protocol import Detector, Second
from ..seizure import Rhythm
from .candidate import Candidate
from .course import Course
from .delta import rhythmic_delta
from .discharges import trains_of_waves
from .episodes import Episodes, Sighting
from .fields import Fields
from .looks import load_looks
from .recent import WINDOW_S, Heard, View

_SHORTEST_VIEW_S, _LOOK_EVERY_S, _LOOKS = 6, 2, 8
# Of the last looks, three clear ones or five faint ones must agree. Fewer keep a pattern going.
_CLEAR_VOTES, _VOTES_TO_BEGIN, _VOTES_TO_GO_ON, _SAME_RATE = 2, 5, 3, 1.3
_SLEEP_VOTES = 0.85  # Deep sleep makes faint delta on both sides by chance.
_PAUSE_S = 30.0
_CONTINUUM_HZ, _CONTINUUM_S = 1.0, 10.0
# The alert waits for some seconds more, which makes up the ACNS's ten.
_ICTAL_S, _ICTAL_UV = 6.0, 40.0
_STEADY_IN_SEIZURE_S = 30.0
_NAMES: dict[tuple[bool, bool], PatternName] = {
    (True, True): "lpd",
    (True, False): "gpd",
    (False, True): "lrda",
    (False, False): "grda",
}


def _votes(candidate: Candidate) -> float:
    is_like_sleep = not candidate.is_periodic and candidate.place.side == "both"
    return _CLEAR_VOTES if candidate.is_clear else _SLEEP_VOTES if is_like_sleep else 1.0


def _agree(one: Candidate, other: Candidate) -> bool:
    is_opposite = {one.place.side, other.place.side} == {"left", "right"}
    return (
        one.is_periodic == other.is_periodic
        and max(one.hz / other.hz, other.hz / one.hz) < _SAME_RATE
        and not is_opposite
    )


class RepeatingPatternDetector(Detector):
    """`ictal` holds discharges that are a seizure by the ACNS's terms. So it runs even where it is not to `tell`."""

    def __init__(self, *, tells: bool = True) -> None:
        self._tells = tells

    def reset(self, labels: Sequence[str], rate_hz: float) -> None:
        self._fields, self._episodes = Fields(labels), Episodes(_PAUSE_S)
        self._forget()
        load_looks()

    def _forget(self) -> None:
        self._seconds: deque[Heard] = deque(maxlen=WINDOW_S)
        self._looks: deque[list[Candidate]] = deque(maxlen=_LOOKS)
        self._heard, self._courses = 0, {True: Course(), False: Course()}
        self.ictal: Rhythm | None = None

    def process(self, second: Second) -> list[Event]:
        events = self.finish(second.detected_s) if second.is_fresh or not second.rows else []
        if not second.rows:
            return events
        self._seconds.append(Heard(second))
        self._heard += 1
        if self._heard < _SHORTEST_VIEW_S or self._heard % _LOOK_EVERY_S:
            return events
        view = View(self._seconds, self._fields.bipolar)
        self._looks.append(self._candidates(view) if view.rows else [])
        found = self._chosen()
        if found:
            self._courses[found[-1].is_periodic].add(second.end_s, found[-1].hz)
        self.ictal = self._as_seizure(found, view)
        sighting = self._sighting(found) if found and self._is_pattern(found[-1], second) else None
        return events + self._episodes.update(sighting, second.end_s, second.detected_s)

    def finish(self, now_s: float) -> list[Event]:
        self._forget()
        return self._episodes.interrupt(now_s)

    def _candidates(self, view: View) -> list[Candidate]:
        found = trains_of_waves(view, self._fields)
        if self._tells and not any(each.is_clear for each in found):
            found += rhythmic_delta(view, self._fields)
        return found

    def _chosen(self) -> list[Candidate]:
        """The looks that agree with one of the newest, oldest first. Discharges go before the delta that they make."""
        for newest in sorted(self._looks[-1], key=lambda each: (not each.is_periodic, not each.is_clear)):
            looks = ([each for each in look if _agree(each, newest)] for look in self._looks)
            found = [max(look, key=lambda each: each.is_clear) for look in looks if look]
            # What is a seizure must not depend on whether patterns are told.
            is_known = self._courses[newest.is_periodic].goes_on(newest.last_s, _PAUSE_S)
            if sum(map(_votes, found)) >= (_VOTES_TO_GO_ON if is_known else _VOTES_TO_BEGIN):
                return found
        return []

    def _as_seizure(self, found: list[Candidate], view: View) -> Rhythm | None:
        if not (found and (newest := found[-1]).is_periodic and newest.is_clear and newest.amplitude_uv >= _ICTAL_UV):
            return None
        is_fast = min(each.hz for each in found[-2:]) > FASTEST_STEADY_HZ and newest.last_s - newest.first_s >= _ICTAL_S
        if not (is_fast or self._courses[True].has_evolved):
            return None
        ridge_hz = np.repeat([hz for _, hz in self._courses[True].latest()][::-1] or [newest.hz], _LOOK_EVERY_S)
        readable = np.isin(np.arange(newest.place.power.size), view.rows)
        return Rhythm(ridge_hz, newest.place.power, readable, is_clear=True, is_new=None)

    def _is_pattern(self, newest: Candidate, second: Second) -> bool:
        """A seizure's rhythm is none, unless it stays as it is."""
        if not self._tells or self.ictal or (newest.is_periodic and newest.hz > FASTEST_STEADY_HZ):
            return False
        if not second.is_seizing:
            return True
        seen = self._courses[newest.is_periodic].latest(_STEADY_IN_SEIZURE_S + 3 * _LOOK_EVERY_S)
        return (
            bool(seen) and seen[-1][0] - seen[0][0] >= _STEADY_IN_SEIZURE_S and np.ptp(seen, axis=0)[1] < EVOLVED_HZ / 2
        )

    def _sighting(self, found: list[Candidate]) -> Sighting:
        newest, first_s = found[-1], min(each.first_s for each in [each for each in found if each.is_clear] or found)
        place = sorted((each.place for each in found), key=lambda each: each.leftness)[len(found) // 2]
        is_lateral, fluctuates = place.side != "both", self._courses[newest.is_periodic].fluctuates
        is_fast = newest.hz > _CONTINUUM_HZ
        is_on_continuum = (is_fast or fluctuates) if newest.is_periodic else (is_lateral and is_fast and fluctuates)
        return Sighting(
            _NAMES[newest.is_periodic, is_lateral],
            first_s,
            newest.last_s,
            place.channels,
            place.side,
            place.side_known,
            newest.hz,
            newest.amplitude_uv,
            continuum=is_on_continuum and newest.last_s - first_s >= _CONTINUUM_S,
        )
