"""The epileptic signal: the patient's known spikes and ictal rhythms, and silence otherwise."""

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from ...algorithms import Floats
from ...algorithms.artefacts import Framing, Verdict
from ...algorithms.epileptic import (
    WINDOW_S,
    Background,
    Recent,
    Rhythm,
    RhythmFinder,
    Sources,
    SpikeLibrary,
    SpikeTrain,
    TrainFinder,
    Weigher,
    Wiener,
    hold_down,
)
from ..settings import CleaningSettings
from .components import Components
from .conditioning import filter_in_place
from .roster import Found

_FIT_S, _SHOWN_S = 0.5, 0.25
# A seizure's sources may all fail for a moment, as under an artefact.
_PAUSE_S = 3.0
# A rhythm that lasts longer, and that the detector takes for no seizure, becomes this patient's background.
_UNCONFIRMED_S = 90.0
# A cluster of fewer may be chance, and would stay for the whole admission.
_MOST_CLUSTERS, _SURE_SPIKES = 4, 3


class EpilepticSignal:
    """Give `process` each hop of clean EEG. `clusters` and `is_seizing` are what the detectors have found so far."""

    def __init__(self, labels: Sequence[str], framing: Framing, settings: CleaningSettings, ahead: int) -> None:
        """`ahead` is how many later samples come with each hop: a hop's, or none."""
        self._ahead, self._hops_in_fit = ahead, framing.hops(_FIT_S)
        self._background = Background(len(labels), framing.rate_hz, self._hops_in_fit * framing.hop)
        self._wiener = Wiener(framing.rate_hz, ahead)
        followers = [settings.follower(None, self._background.rate_hz) for _ in range(2)]
        self._finder = RhythmFinder(labels, self._background, self._wiener, followers[0])
        self._trains = TrainFinder(labels, self._background, followers[1])
        self.library = SpikeLibrary(self._background, self._wiener)
        self._shape, self._unfitted = (len(labels), framing.hop), 0
        self._window = self._hops_in_fit * framing.hop * self._background.blocks(WINDOW_S)
        self._eeg = Recent(len(labels), self._window, self._window + ahead, np.float32)
        self._of_spikes: Weigher | None = None
        self._active: Weigher | None = None
        self._leaving: Weigher | None = None
        self._since_rhythm_s, self._unconfirmed_s = math.inf, 0.0
        self._renewals, self._shown, self._rows = 0, round(_SHOWN_S * framing.rate_hz), list[int]()
        self._row_array = np.empty(0, np.intp)
        self.clusters: Sequence[SpikeTrain] = ()
        self.is_seizing = self.has_steady = False
        self.found: list[Found] = []
        self._spikes: list[Found] = []
        self._begin_stretch()

    def process(self, clean: Floats, ahead: Floats, rows: list[int], components: Components, result: Floats) -> None:
        """Add the hop's epileptic part to `result`, which is contiguous float32.

        `components` are the deflation's of all the EEG. `clean` and `ahead` are copied.
        """
        self._eeg.add(clean, self._ahead)
        if rows != self._rows:
            self._rows, self._row_array = list(rows), np.array(rows, np.intp)
        if self._active or self._leaving:
            self._weigh(ahead, result)
        self._unfitted += 1
        if self._unfitted == self._hops_in_fit:
            self._unfitted = 0
            self._fit(components)

    def finish(self, clean: Floats, result: Floats) -> None:
        """The last samples before a gap, however many. Nothing is learned from them."""
        hop = self._shape[1]
        padded = np.pad(clean, ((0, 0), (0, 2 * hop)), "edge")
        for first in range(0, clean.shape[1], hop):
            self._eeg.add(padded[:, first : first + hop], self._ahead)
            part = np.zeros(self._shape, np.float32)
            self._weigh(padded[:, first + hop : first + 2 * hop], part)
            result[:, first : first + hop] = part[:, : clean.shape[1] - first]
        self._begin_stretch()

    def _begin_stretch(self) -> None:
        self._eeg.begin(0.0)
        self._state, self._unfitted = np.zeros((len(self._background.sections), 2, self._shape[0])), 0

    def _weigh(self, ahead: Floats, result: Floats) -> None:
        eeg, is_open = self._eeg, False
        if self._ahead:
            eeg.data[:, eeg.stop : eeg.stop + self._ahead] = ahead
        if self._leaving:
            is_open, self._leaving = self._leaving.add(eeg, result, is_leaving=True), None
        if (self._active and self._active.add(eeg, result)) or is_open:
            hold_down(eeg.data, eeg.stop - self._shown, eeg.stop, self._row_array, result)

    def _fit(self, components: Components) -> None:
        background, eeg = self._background, self._eeg.last(self._window)
        band = self._eeg.last(self._hops_in_fit * self._shape[1]).astype(np.float64, order="C")
        filter_in_place(band, background.sections, self._state)
        is_going_on = self.is_seizing or self._since_rhythm_s < _PAUSE_S
        self._unconfirmed_s = (self._unconfirmed_s + background.block_s) * (is_going_on and not self.is_seizing)
        background.push(band, self._rows, is_usual=not is_going_on or self._unconfirmed_s > _UNCONFIRMED_S)
        rhythms, sources = [], None
        with contextlib.suppress(ValueError, FloatingPointError):  # Such as a window that is flat but for one step.
            rhythms, sources = self._finder.find(eeg, is_going_on=is_going_on)
            if self.is_seizing and not rhythms and len(components.rhythmic[0]):
                sources = self._finder.steady(*components.rhythmic, eeg)
            if background.renewals != self._renewals and len(background.whitener):
                self._renewals = background.renewals
                self._renew_spikes()
        self._since_rhythm_s = 0.0 if rhythms else self._since_rhythm_s + background.block_s
        self.found = [
            Found(("rhythm", each.number), each.map, each.filter, _verdict_on(each)) for each in rhythms
        ] + self._spikes
        self.has_steady = sources is not None and not rhythms
        # A seizure's own sources hold its spikes too.
        active = self._weigher(sources, is_spike=False) or self._of_spikes
        if active is not self._active:
            self._leaving, self._active = self._active, active

    def _renew_spikes(self) -> None:
        library = self.library
        library.learn(self._trains.find(), is_better=True)
        sure = sorted((each for each in self.clusters if each.count >= _SURE_SPIKES), key=lambda each: each.count)
        # The spike detector is quicker to know a rare spike, and the deflation a faint one.
        library.learn(sure[-_MOST_CLUSTERS:], is_better=False)
        numbers, sources = library.sources()
        self._of_spikes = self._weigher(sources, is_spike=True)
        verdict = Verdict("epileptic", "the source of a known spike")
        rows = zip(numbers, sources.maps, sources.filters, strict=True) if sources else ()
        found = {number: Found(("spike", number), field, weights, verdict) for number, field, weights in rows}
        self._spikes = [found[number] for number in library.distinct(numbers)]

    def _weigher(self, sources: Sources | None, *, is_spike: bool) -> Weigher | None:
        return Weigher(sources, self._wiener, self._shape[1], self._ahead, is_spike=is_spike) if sources else None


def _verdict_on(rhythm: Rhythm) -> Verdict:
    """A weak source may join a seizure that is going on."""
    power = f"{rhythm.growth:.0f} times" if rhythm.growth >= 2 else "a little over"
    return Verdict("epileptic", f"a rhythm at {rhythm.hz:.0f} Hz, with {power} its usual power", rhythm.hz)
