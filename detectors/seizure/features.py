"""An epoch's features in one compiled call: the whole head's evidence, and every candidate's inputs.

What needs an FFT or the deflation, or is rare, is done in Python before it: the spectra, the history's windows, the
spatial filters, a lone rhythm's glide, and the channels' baseline when that has changed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...algorithms import Floats, Held, hold, kernel
from ...algorithms.artefacts import EyeField
from ..baseline import Baseline
from ..scalp import Scalp
from .candidates import Assembly, Candidates, assemble, share_head
from .components import MOST_FILTERS, ComponentFinder, Filters
from .description import Rhythm
from .evidence import Evidence, Head, weigh_levels, weigh_rhythms
from .fields import Fields, describe_fields
from .history import History, Past
from .levels import Spectra, Spectrometer
from .lone import LoneRhythm
from .ridge_values import RidgeValues, describe_ridges
from .ridges import Ridges, follow_ridges
from .slots import HZ_A_BIN, Slots, fill_slots
from .spectrograms import Mixer, channel_power, mixed_power, set_filters
from .usual import Usual, rank_filters
from .waveforms import Waveforms, describe_waveforms


class FeatureStages(NamedTuple):
    head: Head
    mixer: Mixer
    usual: Usual
    ridges: Ridges
    slots: Slots
    along: RidgeValues
    fields: Fields
    waveforms: Waveforms
    assembly: Assembly

    @classmethod
    def of(cls, head: Head, scalp: Scalp, eyes: EyeField) -> "FeatureStages":
        channels, assembly = len(scalp.neighbours), Assembly.of(scalp)
        along, fields, waveforms = assembly.columns()
        return cls(
            head=head,
            mixer=Mixer.of(channels, MOST_FILTERS),
            usual=Usual.of(channels),
            ridges=Ridges.of(channels + MOST_FILTERS),
            slots=Slots.of(channels + MOST_FILTERS),
            along=RidgeValues.of(along),
            fields=Fields.of(fields, scalp, eyes),
            waveforms=Waveforms.of(waveforms),
            assembly=assembly,
        )


class Given(NamedTuple):
    """What Python has found of one epoch. The channels' baseline has these `quantiles`, and holds `age` epochs."""

    epoch: Spectra
    past: Past
    filters: Filters
    quantiles: Floats
    age: int
    absolute_sum: float
    lone_peak: int


@kernel
def _measure_features(held: Held[FeatureStages], given: Given) -> None:
    head, mixer, usual, ridges, slots, along, fields, waveforms, assembly = held.value
    epoch, past, filters, quantiles, age, absolute_sum, lone_peak = given
    channels, order = epoch.readable.size, past.order
    sources = channels + len(filters.weights)
    weigh_levels(head, epoch, quantiles, absolute_sum)
    weigh_rhythms(head, epoch, lone_peak)
    channel_power(mixer.raw, past.parts[order[0]], order[0], ridges.power)
    set_filters(mixer, filters.weights)
    # The baseline's epochs, and then the recent ones. A step is compiled anew for each place that calls it.
    for parts, rows, power in (
        (filters.usual, usual.rows[: filters.rows.size], usual.power[: sources - channels]),
        (past.parts[: order.size], filters.rows, ridges.power[channels:sources]),
    ):
        mixed_power(mixer, parts, rows, power)
    rank_filters(usual, filters)
    follow_ridges(ridges, order, channels, sources)
    fill_slots(slots, ridges.levels, ridges.paths[:sources], order, usual.levels[1], epoch.readable, filters.deflated)
    describe_ridges(along, slots, ridges.power, ridges.levels, order, usual.levels)
    describe_fields(fields, slots, epoch, past, filters, usual.levels[0])
    describe_waveforms(waveforms, slots, past.windows, filters, channels)
    share_head(assembly, epoch, head.values, age)
    assemble(assembly, slots)


class FeatureMeter:
    """Call `measure` once a step. `epoch` and `parts` are then that step's spectra, for the baselines to admit.

    No later step writes to those, or to what `measure` returns.
    """

    def __init__(self, labels: Sequence[str], rate_hz: float, method: str) -> None:
        self._scalp, self._eyes, self._rate_hz = Scalp(labels), EyeField(labels), rate_hz
        self._spectrometer = Spectrometer(rate_hz, self._scalp.is_referential)
        self.components, self._quantiles = ComponentFinder(method, len(labels)), np.empty(0)
        self._stages = FeatureStages.of(self._new_head(), self._scalp, self._eyes)
        self.drop_recent()

    def drop_recent(self) -> None:
        """Forget the last seconds, but not the baseline."""
        self._history, self._lone = History(len(self._scalp.neighbours)), LoneRhythm(self._scalp.neighbours)
        self._stages = self._stages._replace(head=self._new_head())
        self._held = hold(self._stages)

    def measure(
        self,
        clean: Floats,
        conditioned: Floats,
        rows: list[int],
        baseline: Baseline,
        absolute_sum: float,
        *,
        is_fresh: bool,
    ) -> tuple[Evidence, Candidates]:
        """Only `rows` can be read. An epoch that `is_fresh` does not overlap the last."""
        stages, history, quantiles = self._stages, self._history, baseline.quantiles
        self.epoch = epoch = self._spectrometer.measure(clean, conditioned, rows)
        self.parts = history.add(epoch, is_fresh=is_fresh)
        filters, lone_peak = self.components.filters(history), self._lone.peak(epoch.power)
        if quantiles is not self._quantiles:
            stages.usual.renew_channels(quantiles)
            self._quantiles = quantiles
        given = Given(epoch, history.past, filters, quantiles, len(baseline), absolute_sum, lone_peak)
        _measure_features(self._held, given)
        return stages.head.evidence(self._lone_rhythm() if lone_peak else None), self._candidates()

    def is_benign(self) -> bool:
        """Whether the newest epoch's leading rhythm is alpha at the back of the head, or a run of blinks."""
        return self._stages.head.is_benign(self.epoch, self._scalp, self._eyes)

    def _new_head(self) -> Head:
        return Head.of(self._scalp, self._spectrometer.size, self._rate_hz)

    def _lone_rhythm(self) -> Rhythm:
        ridge_hz, power = np.array(self._lone.glide.latest_hz), self._stages.head.power.copy()
        return Rhythm(ridge_hz, power, self.epoch.readable, is_clear=True, is_new=False)

    def _candidates(self) -> Candidates:
        slots, assembly = self._stages.slots, self._stages.assembly
        return Candidates(
            inputs=assembly.inputs.copy(),
            present=slots.present.copy(),
            compared=assembly.compared.copy(),
            hz=slots.paths[:, : self._history.past.order.size] * HZ_A_BIN[:, None],
            power=self._stages.fields.power.copy(),
            readable=self.epoch.readable,
        )
