"""All the trends of one recording, a second at a time."""

from collections import deque
from collections.abc import Iterable, Sequence

from ...algorithms import Floats
from ...events import Event, Spike
from ..patterns import SuppressionDetector, SuppressionMeter
from ..protocol import Second
from .heart_rate import HeartRate
from .spectral import SpectralTrends
from .values import TrendValues

_MINUTE_S, _FEWEST_S = 60, 10


class _LastMinute:
    """The mean of the seconds in the last minute that had a value."""

    def __init__(self) -> None:
        self._ends_s, self._values = deque[float](), deque[float]()

    def mean(self, end_s: float, value: float | None, scale: float) -> float | None:
        """None while this second has no value, so that an old mean never passes for the present."""
        if value is None:
            return None
        self._ends_s.append(end_s)
        self._values.append(value)
        while end_s - self._ends_s[0] > _MINUTE_S - 0.5:
            self._ends_s.popleft()
            self._values.popleft()
        return scale * sum(self._values) / len(self._values) if len(self._values) >= _FEWEST_S else None


class TrendMeter:
    """`rate_hz` is that of a second's clean EEG, and `raw_rate_hz` that of the ECG lead.

    A `suppression` detector that is given each second first saves measuring its suppressed share again.
    """

    def __init__(
        self,
        labels: Sequence[str],
        rate_hz: float,
        raw_rate_hz: float,
        *,
        counts_spikes: bool,
        suppression: SuppressionDetector | None = None,
    ) -> None:
        self._share_of = (lambda _: suppression.share) if suppression else SuppressionMeter(labels, rate_hz).update
        self._spectral = SpectralTrends(labels, rate_hz)
        self._heart, self._counts_spikes = HeartRate(raw_rate_hz), counts_spikes
        self._suppressed, self._spikes = _LastMinute(), _LastMinute()

    def measure(self, second: Second, doubted: list[int], ecg: Floats | None, events: Iterable[Event]) -> TrendValues:
        """`doubted` are channels with any sign of a fault, believed or not. `events` are this second's."""
        bad_rows, end_s = set(range(len(second.labels))).difference(second.rows).union(doubted), second.end_s
        # The spike detector searches no other seconds.
        is_searched = self._counts_spikes and second.rows and second.is_whole and not second.is_seizing
        spikes = sum(isinstance(each, Spike) for each in events) if is_searched else None
        values = (
            self._suppressed.mean(end_s, self._share_of(second), 100),
            *self._spectral.update(second, bad_rows),
            self._spikes.mean(end_s, spikes, _MINUTE_S),
            None if ecg is None else self._heart.update(ecg, is_whole=second.is_whole),
        )
        return TrendValues(end_s, *(None if each is None else round(each, 3) for each in values))
