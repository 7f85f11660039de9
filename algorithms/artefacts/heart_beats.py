"""When the heart beats: from an ECG lead, or else from the mix of EEG channels in which the QRS stands out most."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers
from ..jit import add_scaled, dot, kernel, stage_step, step
from ..linalg import middle
from ..state import Numbers, numbers
from .framing import Framing
from .heart_field import HeartField
from .tape import Tape, last_of

Indices = NDArray[np.intp]
_WAVELET_S = 0.011  # a Ricker wavelet this wide passes 13 to 30 Hz, where the QRS is strongest against the EEG
_WAVELET_REACH_S = 0.036
_QRS_RATE_HZ = 125.0
_WINDOW_S = 10.0
_INTERVAL_S = (0.3, 1.7)
_UNEVENNESS = 0.2
_HEIGHTS = (0.55, 1.9)  # of a beat, against the usual one
_FEWEST_BEATS = 4
# A beat's height in standard deviations: alone, and averaged over the run.
_LEAST_HEIGHT, _LEAST_EVIDENCE = 4.0, 14.0
_SEARCH_S, _SEARCH_AGAIN_S = 2.0, 0.4  # sooner, once a few beats have been seen
_LOST_S, _LEAST_EVENNESS = 5.0, 0.4
_LOADING = 0.01


class Listener(NamedTuple):
    """What `listen_for_beats` works on. `Beats` is asked to look once `at.now` has come to `at.looks_at`."""

    lead: Floats
    wavelet: Floats
    sharp: Floats
    weights: Floats
    at: Numbers


@stage_step
def listen_for_beats(listener: Listener, recent: Tape, rows: Integers, ecg: Floats) -> bool:
    """Add the newest hop, filtered by the wavelet, to the ring `sharp`. True if `Beats.update` has work to do."""
    lead, wavelet, sharp, weights, at = listener
    at.now += at.hop
    for index in range(lead.size - at.hop):
        lead[index] = lead[index + at.hop]
    for index in range(at.hop):
        place = lead.size - at.hop + index
        lead[place] = ecg[index] if index < ecg.size and abs(ecg[index]) < 1e7 else lead[place - 1]
    reach, known = wavelet.size // 2, at.moments
    first, at.moments = (at.now - at.hop - reach - 1) // at.stride + 1, (at.now - reach - 1) // at.stride + 1
    for moment in range(first, at.moments):
        back, values = at.now - moment * at.stride + reach, sharp[moment % len(sharp)]
        for row in range(rows.size):
            values[row] = dot(wavelet, last_of(recent, rows[row], back))
        values[rows.size] = dot(wavelet, lead[lead.size - back :])
    at.moment, at.height = _highest_peak(sharp, weights, known, at.moments) if at.is_found else (0.0, 0.0)
    return at.now >= at.looks_at or _HEIGHTS[0] < at.height < _HEIGHTS[1]


@step
def _highest_peak(sharp: Floats, weights: Floats, first: int, stop: int) -> tuple[float, float]:
    """The moment and the height of the highest peak that these moments have confirmed, by a parabola."""
    moment, height, before, centre = 0.0, 0.0, 0.0, 0.0
    for at in range(first - 2, stop):
        after = dot(weights, sharp[at % len(sharp)])
        if at >= first and before < centre >= after and centre > height:
            shift = 0.5 * (after - before) / (2 * centre - before - after)
            moment, height = at - 1 + shift, centre + 0.25 * shift * (after - before)
        before, centre = centre, after
    return moment, height


@kernel
def _peak_among(sharp: Floats, weights: Floats, first: int, stop: int) -> tuple[float, float]:
    return _highest_peak(sharp, weights, first, stop)


@step
def _peaks(course: Floats, height: float, gap: int, found: Floats) -> int:
    """Write the peaks that are high enough for a beat to `found`, and count them. Of two within `gap`, one is kept."""
    count = 0
    for at in range(1, course.size - 1):
        if course[at] > _HEIGHTS[0] * height and course[at - 1] < course[at] >= course[at + 1]:
            if not count or at - found[count - 1] >= gap:
                found[count], count = at, count + 1
            elif course[at] > course[int(found[count - 1])]:
                found[count - 1] = at
    return count


@kernel
def _gather(window: Floats, course: Floats, height: float, gap: int, found: Floats, mean: Floats) -> tuple[int, float]:
    """The number of peaks, and the mean height of those that may be beats. Their mean map goes into `mean`."""
    count, alike, total = _peaks(course, height, gap, found), 0, 0.0
    for row in range(mean.size):
        mean[row] = 0.0
    for index in range(count):
        at = int(found[index])
        if course[at] < _HEIGHTS[1] * height:
            add_scaled(mean, 1.0, window[at])
            alike, total = alike + 1, total + course[at]
    for row in range(mean.size):
        mean[row] /= max(alike, 1)
    return count, total / max(alike, 1)


def qrs_wavelet(rate_hz: float) -> Floats:
    """Scaled so that a Gaussian peak as wide as the wavelet keeps its height."""
    reach = round(_WAVELET_REACH_S * rate_hz)
    widths = np.arange(-reach, reach + 1) / (_WAVELET_S * rate_hz)
    wavelet = (1 - widths**2) * np.exp(-(widths**2) / 2)
    wavelet -= wavelet.mean()
    return (wavelet / (wavelet @ np.exp(-(widths**2) / 2))).astype(np.float32)


def precision_of(covariance: Floats, loading: float = _LOADING) -> Floats:
    size = len(covariance)
    return np.linalg.inv(covariance + (loading * covariance.trace() / size + 1e-12) * np.eye(size))


class Beats:
    """Times are in samples, since the first.

    `sharp` is a ring of the wavelet's output, every `stride` samples: moments × (channels, then the lead).
    """

    def __init__(self, channels: int, field: HeartField, framing: Framing) -> None:
        self._field, self._hop, self._rate_hz = field, framing.hop, framing.rate_hz
        self._probes = slice(channels) if field.probes.size == channels else field.probes  # A slice is quicker.
        self.stride = max(1, int(framing.rate_hz / _QRS_RATE_HZ))
        wavelet = qrs_wavelet(framing.rate_hz)
        self._moments_hz = framing.rate_hz / self.stride
        self.sharp = np.zeros((round(_WINDOW_S * self._moments_hz), channels + 1), np.float32)
        self.now = self._moments = self._first_moment = 0
        self._search_at = _SEARCH_S * framing.rate_hz
        self._weights = np.zeros(channels + 1)
        self._ages = np.arange(-round(0.25 * self._moments_hz), 1)
        self._usual = np.zeros((round(0.06 * self._moments_hz), channels + 1))
        self._last = self._interval = self._evenness = 0.0
        self.is_found = self.by_lead = False
        sizes = {"hop": self._hop, "stride": self.stride, "now": 0, "moments": 0}
        at = numbers(**sizes, looks_at=float(self._search_at), is_found=False, moment=0.0, height=0.0)
        lead = np.zeros(wavelet.size + framing.hop + self.stride)
        self.listener = Listener(lead, wavelet, self.sharp, self._weights, at)
        # Few recordings need these at once, and none should wait for them to load.
        _peak_among(self.sharp, self._weights, 0, 0)
        _gather(self.sharp[:0], self.sharp[0, :0], 1.0, 1, np.empty(0), np.empty(0))

    def update(self, has_lead: bool) -> list[tuple[float, float]]:
        """The time and the relative height of each new beat. When the heart is first found, its last few come too."""
        self._catch_up()
        found = self._follow() if self.is_found else self._search(has_lead)
        self._tell_listener()
        return found

    def _catch_up(self) -> None:
        self.now, self._moments = int(self.listener.at["now"]), int(self.listener.at["moments"])

    def _tell_listener(self) -> None:
        lost_at = self._lost_at if self._evenness >= _LEAST_EVENNESS else 0.0
        self.listener.at["is_found"] = self.is_found
        self.listener.at["looks_at"] = lost_at if self.is_found else self._search_at

    @property
    def _lost_at(self) -> float:
        return self._last + _LOST_S * self._rate_hz + 3 * self._interval

    def _search(self, has_lead: bool) -> list[tuple[float, float]]:
        self._search_at = self.now + _SEARCH_S * self._rate_hz
        count = min(self._moments - self._first_moment, len(self.sharp))
        newest = self._moments % len(self.sharp)
        window = np.concatenate([self.sharp[newest:], self.sharp[:newest]])[-count:]
        return (self._search_lead(window) if has_lead else []) or self._search_eeg(window)

    def aim(self, weights: Floats) -> None:
        """Listen with these weights of the probes, which give the usual beat a height of 1."""
        self._weights[:] = 0
        self._weights[self._field.probes] = weights

    def lose(self) -> None:
        self.is_found = False
        self._tell_listener()

    def resume(self) -> None:
        """After a gap, across which no interval is known."""
        self._catch_up()
        self._first_moment, self._last = self._moments, self.now - 3 * self._interval
        self._search_at = self.now + _SEARCH_S * self._rate_hz
        self._tell_listener()

    def _follow(self) -> list[tuple[float, float]]:
        moment, height = float(self.listener.at["moment"]), float(self.listener.at["height"])
        since = moment * self.stride - self._last
        if self.now > self._lost_at or self._evenness < _LEAST_EVENNESS:
            self.lose()
        soonest = _INTERVAL_S[0] * self._rate_hz if self.by_lead else 0.7 * self._interval
        if not (self.is_found and _HEIGHTS[0] < height < _HEIGHTS[1] and since > soonest):
            return []
        periods = since / self._interval
        is_due = abs(periods - round(periods)) < _UNEVENNESS and periods < 3.5
        # Amid muscle or a seizure any peak could pass, and a beat removed where none was is a spike invented.
        before = self._before(moment)
        course, usual = before.dot(self._weights), self._usual.dot(self._weights)
        quiet, qrs = course[: -len(usual)], course[-len(usual) :]
        if quiet.dot(quiet) > quiet.size * (0.4 if is_due else 0.2) ** 2:
            return []
        # The wavelet gives the Q wave a peak too, but without the trough that leads up to the R wave's.
        if qrs.dot(usual) < _HEIGHTS[0] * usual.dot(usual):
            return []
        self._usual += 0.1 * (before[-len(usual) :] - self._usual)
        if self.by_lead:
            self._weights /= 1 + 0.1 * (height - 1)
        else:
            self._evenness += 0.15 * ((is_due and periods < 2.5) - self._evenness)
        if abs(periods - 1) < 0.35:
            self._interval += 0.3 * (since - self._interval)
        self._last += since
        return [(self._last, height)]

    def _before(self, moment: float) -> Floats:
        """The wavelet's output for the quarter of a second that ends with this moment."""
        return self.sharp.take(self._ages + round(moment), axis=0, mode="wrap")

    def _search_lead(self, window: Floats) -> list[tuple[float, float]]:
        lead = window[:, -1].copy()
        # A robust sign and height: those of the middle one of the last three stretches that must each hold a beat.
        size = min(round(_INTERVAL_S[1] * self._moments_hz), lead.size // 2)
        parts = lead[-min(3, lead.size // size) * size :].reshape(-1, size)
        up, down = np.median(parts.max(axis=1)), np.median(-parts.min(axis=1))
        course, found = lead if up >= down else -lead, np.empty(lead.size)
        count, height = _gather(window, course, float(max(up, down)), self._gap, found, np.empty(0))
        # A lead's beats need not be even: the heart may be in atrial fibrillation.
        run = self._run(found[:count].astype(int), course, height, np.inf)
        if run.size:
            self._search_at = self.now + 2 * _SEARCH_AGAIN_S * self._rate_hz
        if run.size < _FEWEST_BEATS - 1 or height < 2 * _LEAST_HEIGHT * self._noise(course, run):
            return []
        self._weights[:], self._weights[-1] = 0, (1 if up >= down else -1) / height
        return self._lock(run + self._moments - len(window), by_lead=True)

    def _search_eeg(self, window: Floats) -> list[tuple[float, float]]:
        """From the last beat's likeliest moment, alternate between the peaks and the best filter for their map."""
        if not self._field.usable:
            return []
        window = np.ascontiguousarray(window[:, self._probes])
        precision = precision_of(window.T.dot(window).astype(float) / len(window))
        filters, newest = precision.dot(self._field.fields), window[-round(_INTERVAL_S[1] * self._moments_hz) :]
        heard = newest.dot(filters)
        mixes = heard.dot(precision_of(self._field.fields.T.dot(filters), 1e-6))
        loudness = (mixes * heard).sum(axis=1)
        weights, height = filters.dot(mixes[loudness.argmax()]), float(loudness.max())
        found, mean = np.empty(len(window)), np.empty(window.shape[1])
        for _ in range(2):
            _gather(window, window.dot(weights.astype(np.float32)), height, self._gap, found, mean)
            weights = precision.dot(mean)
            height = float(weights.dot(mean))
        course = window.dot(weights.astype(np.float32))
        count, height = _gather(window, course, height, self._gap, found, mean)
        run = self._run(found[:count].astype(int), course, height, _UNEVENNESS)
        if run.size < 2:
            return []
        # The filter was fitted to these very peaks, so each is measured by the map of the others.
        maps = window.take(run, axis=0).astype(float)
        products = maps.dot(precision).dot(maps.T)
        shared = max(products.sum() - products.trace(), 0.0) / (run.size * (run.size - 1))
        deviations = np.sqrt(shared * height) / self._noise(course, run)
        if deviations < _LEAST_HEIGHT or not self._field.matches(maps.mean(axis=0)):
            return []
        if run.size < _FEWEST_BEATS or deviations * np.sqrt(run.size) < _LEAST_EVIDENCE:
            self._search_at = self.now + _SEARCH_AGAIN_S * self._rate_hz
            return []
        self.aim(weights / height)
        return self._lock(run + self._moments - len(window), by_lead=False)

    @property
    def _gap(self) -> int:
        return round(_INTERVAL_S[0] * self._moments_hz)

    def _run(self, peaks: Indices, course: Floats, height: float, unevenness: float) -> Indices:
        """The newest peaks, as far back as they are alike in height and pace. None, if they have stopped."""
        longest, times, count = _INTERVAL_S[1] * self._moments_hz, peaks.tolist()[::-1], 0
        for index, time in enumerate(times):
            interval = (times[index - 1] if index else course.size) - time
            is_uneven = index > 1 and abs(interval * (index - 1) / (times[0] - times[index - 1]) - 1) > unevenness
            if is_uneven or interval > longest or course[time] > _HEIGHTS[1] * height:
                break
            count += 1
        return peaks[peaks.size - count :]

    @staticmethod
    def _noise(course: Floats, run: Indices) -> float:
        """The standard deviation between the beats."""
        return 1.48 * float(middle(np.abs(course[run[0] :]))) + 1e-12

    def _lock(self, moments: Indices, by_lead: bool) -> list[tuple[float, float]]:
        peaks = (_peak_among(self.sharp, self._weights, at, min(at + 3, self._moments)) for at in moments.tolist())
        beats = [(moment * self.stride, height) for moment, height in peaks if height]
        if len(beats) < 2:
            return []
        self.is_found, self.by_lead, self._evenness = True, by_lead, 1.0
        self._usual[:] = np.mean([self._before(time / self.stride)[-len(self._usual) :] for time, _ in beats], axis=0)
        self._last, self._interval = beats[-1][0], (beats[-1][0] - beats[0][0]) / (len(beats) - 1)
        return beats
