"""The compiled parts of the model's inputs, against their definitions."""

import pickle
from functools import cache

import numpy as np
import pytest
from scipy import signal, stats

from ictara.algorithms.artefacts import EyeField
from ictara.detectors import DetectionSettings
from ictara.detectors.paroxysm import AbsoluteSumDetector
from ictara.detectors.scalp import Scalp
from ictara.detectors.seizure import CHANNEL, INPUTS, KIND_OF, NEEDS_BASELINE
from ictara.detectors.seizure.history import BAND, WIDE
from ictara.detectors.seizure.levels import BINS
from ictara.detectors.seizure.ridges import BANDS
from ictara.detectors.seizure.slots import BAND_OF, SCALE_OF, Slots, fill_slots
from ictara.detectors.seizure.spectrograms import SCALE_HZ, WIDTH
from ictara.detectors.seizure.watch import EpochWatcher

LABELS = ("Fp1", "Fp2", "F7", "F8", "T7", "T8", "C3", "C4", "O1", "O2", "Cz")
ROWS = [0, 1, 2, 3, 4, 5, 6, 8, 9, 10]
SECONDS = 45


def eeg():
    """Noise, and in the last 12 s a rhythm on the left that slows down."""
    times_s = np.arange(SECONDS * 128) / 128 - (SECONDS - 12)
    noise = signal.lfilter([6], [1, -0.8], np.random.default_rng(0).normal(size=(len(LABELS), times_s.size)))
    field = np.array([10, 0, 40, 0, 60, 0, 25, 0, 10, 0, 5])[:, None]
    return (noise + field * signal.chirp(times_s, 7, 12, 4) * (times_s > 0)).astype(np.float32)


def epochs():
    data = eeg()
    return [(end_s, data[:, (end_s - 2) * 128 : end_s * 128].copy()) for end_s in range(2, SECONDS + 1)]


def by_scale(rows):
    return rows.reshape(*rows.shape[:-1], 2, WIDTH)[..., :BINS].astype(float)


def complex_bins(parts):
    return by_scale(parts[..., : 2 * WIDTH]) + 1j * by_scale(parts[..., 2 * WIDTH :])


def smoothed(bins):
    power = np.pad(np.abs(bins) ** 2 + 1e-12, [(0, 0)] * (bins.ndim - 1) + [(1, 1)])
    return 0.3 * (power[..., :-2] + power[..., 2:]) + 0.4 * power[..., 1:-1]


def peaks_of(levels, scale):
    """Ages × bins: how far each stands above its two flanks, and its tilted level."""
    tilted, near = levels + 1.5 * np.log(SCALE_HZ[scale] + 0.75), 3 + scale

    def shifted(by):
        return tilted[:, np.clip(np.arange(BINS) + by, 1 + 2 * scale, BINS - 1)]

    around = np.mean([shifted(side * (near + more)) for side in (-1, 1) for more in range(3)], axis=0)
    return shifted(0) - around, shifted(0)


class Last:
    """The last second's candidates, and what they were made from. Epochs run from the newest back."""

    def __init__(self):
        watcher, filters = EpochWatcher(LABELS, 128, DetectionSettings()), []
        meter = watcher._meter
        find = meter.components.filters
        meter.components.filters = lambda history: filters.append(find(history)) or filters[-1]
        for end_s, epoch in epochs():
            self.candidates = watcher.measure(epoch, epoch, ROWS, end_s, end_s).candidates
            watcher.settle(end_s > SECONDS - 12)
        self.history, self.ridges, self.usual = meter._history.past, meter._stages.ridges, filters[-1].usual
        self.filters = np.vstack([np.eye(len(LABELS)), filters[-1].weights @ np.eye(len(LABELS))[ROWS]])
        self.bins = complex_bins(self.history.parts[self.history.order])
        self.levels = np.log(smoothed(np.einsum("fc,ecsb->fesb", self.filters, self.bins)))
        self.baseline, self.sources = by_scale(meter._stages.usual.levels), meter._stages.slots.sources
        self.paths = self.ridges.paths[self.sources, BAND_OF]

    def expect(self, slot, **values):
        found = {name: self.candidates.inputs[slot, INPUTS.index(name)] for name in values}
        assert found == pytest.approx(values, abs=1e-3)


last = cache(Last)


def test_a_filter_has_the_past_and_the_baseline_of_its_mixture():
    seen = last()
    assert len(seen.filters) == len(LABELS) + 9
    np.testing.assert_allclose(by_scale(seen.ridges.levels[:, seen.history.order]), seen.levels, atol=1e-3)
    usual = np.einsum("fc,ecsb->efsb", seen.filters[len(LABELS) :, ROWS], complex_bins(seen.usual[:, : len(ROWS)]))
    expected = np.sort(np.log(smoothed(usual)), axis=0)[[len(usual) // 2, round(0.9 * (len(usual) - 1))]]
    np.testing.assert_allclose(seen.baseline[:, len(LABELS) :], expected, atol=1e-3)


def test_the_grown_filter_finds_the_new_rhythm():
    seen = last()
    theta = seen.levels[:, :5, 0, 8:14].max(axis=2).mean(axis=1) - seen.baseline[0, :, 0, 8:14].mean(axis=1)
    assert theta[-2] > np.nanmax(theta[: len(LABELS)])


@pytest.mark.parametrize("band", range(3))
def test_each_ridge_is_the_best_way_through_its_spectrogram(band):
    seen, (scale, first, stop) = last(), BANDS[band]
    costs = np.array([0, 0.5, 1.3, np.inf])[np.minimum(np.abs(np.arange(BINS)[:, None] - np.arange(BINS)), 3)]
    for source in [*ROWS, *range(len(LABELS), len(seen.filters))]:
        peaks, tilted = peaks_of(seen.levels[source, :, scale], scale)
        totals = [np.zeros(BINS)]
        for scores in (np.minimum(peaks, 3) + 0.15 * tilted)[::-1]:
            totals.insert(0, 0.8 * (totals[0] - costs).max(axis=1) + scores)
        path = [first + totals[0][first:stop].argmax()]
        for earlier in totals[1:-1]:
            path.append(3 + (earlier - costs[path[-1]])[3:].argmax())
        assert seen.ridges.paths[source, band].tolist() == path


@pytest.mark.parametrize("seed", range(5))
def test_the_slots_hold_the_clearest_and_the_newest_readable_channels(seed):
    seen, ages, filled = last(), np.arange(6), Slots.of(len(last().filters))
    # Against this baseline, the newest are not also the clearest.
    high = np.random.default_rng(seed).normal(0, 2, (len(seen.filters), 2 * WIDTH)).astype(np.float32)
    fill_slots(filled, seen.ridges.levels, seen.ridges.paths, seen.history.order, high, seen.candidates.readable, 6)
    for band, (scale, _, _) in enumerate(BANDS):
        paths, levels = seen.ridges.paths[:, band, :6], seen.levels[:, :6, scale]
        peaks = np.array([peaks_of(levels[row], scale)[0][ages, paths[row]].mean() for row in ROWS])
        excess = [(levels[row] - by_scale(high)[row, scale])[ages, paths[row]][:3].mean() for row in ROWS]
        for is_new, merits in ((False, peaks), (True, 0.5 * peaks + excess)):
            slots = (band == BAND_OF) & (KIND_OF == CHANNEL) & (is_new == NEEDS_BASELINE)
            assert filled.sources[slots].tolist() == [ROWS[at] for at in np.argsort(-merits)[:2]]


def test_the_values_along_a_ridge():
    seen, ages = last(), np.arange(32)
    for slot, (source, scale, path) in enumerate(zip(seen.sources, SCALE_OF, seen.paths, strict=True)):
        levels, (usual, high) = seen.levels[source, :, scale], seen.baseline[:, source, scale]
        peaks, along = peaks_of(levels, scale)[0], levels[ages, path]
        is_slower = (np.arange(BINS) > 0) & (np.arange(BINS) < path[:, None] - 2)
        seen.expect(
            slot,
            peak=peaks[ages, path][:6].mean(),
            least_peak=peaks[ages, path][:5].min(),
            subharmonic=peaks[ages, (path + 1) // 2][:8].mean(),
            slower_power=np.log(0.1 + (np.exp(levels - along[:, None]) * is_slower).sum(axis=1))[:8].mean(),
            waxing=np.abs(along[:8] - along[:8].mean()).mean(),
            rise_24s=(along - usual[path])[:24].mean(),
            excess_8s=(along - high[path])[:8].mean(),
            broad_rise=(seen.levels[source, :3, 0] - seen.baseline[0, source, 0])[:, 5:35].mean(),
            usual_spread=(high - usual)[path[0]],
            growth=levels[:3, path[0]].mean() - levels[8:18, path[0]].mean(),
            frequency=np.log(SCALE_HZ[scale, path[0]]),
        )
    assert seen.candidates.inputs[1, INPUTS.index("evolution")] < -1


def test_the_values_of_a_field():
    seen, scalp = last(), Scalp(LABELS)
    for slot, (source, scale, path) in enumerate(zip(seen.sources, SCALE_OF, seen.paths, strict=True)):
        bins = seen.bins[np.arange(6), :, scale, path[:6]]
        course, totals = bins @ seen.filters[source], np.mean(np.abs(bins) ** 2, axis=0)
        newer, older = course[:3].conj() @ bins[:3], course[3:].conj() @ bins[3:]
        power = np.abs(newer + older) ** 2 / (6 * np.sum(np.abs(course) ** 2))
        shares = power / power.sum()
        whole = newer + older
        in_phase = (whole * whole[power.argmax()].conj()).real
        left, right = shares @ scalp.hemispheres
        seen.expect(
            slot,
            size=np.log(power.max()),
            field=np.log(power[scalp.neighbours[power.argmax()]].max() / power.max() + 0.003),
            extent=-np.log(shares @ shares * len(ROWS)),
            coherence=power.sum() / totals.sum(),
            field_steadiness=abs(np.vdot(newer, older)) / np.linalg.norm(newer) / np.linalg.norm(older),
            travel=1 - in_phase @ in_phase / np.vdot(whole, whole).real / np.abs(whole).max() ** 2,
            ocular=max(EyeField(LABELS).likeness(in_phase[:, None])[0], 0),
            contrast=np.log(totals.max() / np.sort(totals[ROWS])[len(ROWS) // 2]),
            one_sided=abs(left - right) / (left + right),
            temporal=shares @ scalp.regions[:, 1],
            field_rise=shares[ROWS] @ (np.log(totals[ROWS]) - seen.baseline[0, ROWS, scale, path[0]]),
        )


def test_the_values_of_a_waveform():
    def repetitions(course):
        products = np.correlate(course, course, "full")[course.size - 1 :][:128]
        return products / products[0] / (1 - np.arange(128) / course.size)

    seen = last()
    for slot, source in enumerate(seen.sources):
        wide, band = (seen.filters[source] @ seen.history.windows[each, : len(LABELS)] for each in (WIDE, BAND))
        band, hz = band / np.sqrt(np.mean(band**2)), seen.candidates.hz[slot, 0]
        seconds = np.sum(band.reshape(6, -1) ** 2, axis=1)
        seen.expect(
            slot,
            kurtosis=np.log(np.mean(band**4)),
            kurtosis_3s=np.log(np.mean(band[192:] ** 4) / np.mean(band[192:] ** 2) ** 2),
            wide_kurtosis=np.log(stats.moment(wide, 4, center=0) / np.mean(wide**2) ** 2),
            skew=abs(np.mean(band**3)),
            evenness=np.log(seconds.min() / seconds.max()),
            repetition=repetitions(wide if hz < 3 else band)[min(round(64 / hz), 127)],
            slow_repetition=repetitions(band)[24:].max(),
            beat=repetitions(band**2 - 1)[24:].max(),
        )


def test_no_later_epoch_writes_to_what_an_earlier_one_gave():
    watcher, kept = EpochWatcher(LABELS, 128, DetectionSettings()), []
    for end_s, epoch in epochs():
        measurement = watcher.measure(epoch, epoch, ROWS[end_s % 2 :], end_s, end_s)
        given = measurement.evidence, measurement.candidates, watcher._meter.epoch, watcher._meter.parts
        kept.append((given, pickle.dumps(given)))
        watcher.settle(False)
    assert all(pickle.dumps(given) == then for given, then in kept)


def test_the_first_epochs_after_a_loss_have_nothing_from_before_it():
    used, unused = (EpochWatcher(LABELS, 128, DetectionSettings()) for _ in range(2))
    for end_s, epoch in epochs()[-10:]:
        used.measure(10 * epoch, epoch, ROWS, end_s, end_s)
    for end_s, epoch in epochs()[:2]:
        one, other = (each.measure(epoch, epoch, ROWS, 100 + end_s, 100 + end_s) for each in (used, unused))
        assert one.evidence == other.evidence
        np.testing.assert_array_equal(one.candidates.inputs, other.candidates.inputs)


def test_looking_for_movement_only_in_unusual_epochs_changes_no_flag():
    pair = [AbsoluteSumDetector(LABELS, 128, DetectionSettings(), flags_only=each) for each in (False, True)]
    flagged = cleared = 0
    for end_s, epoch in epochs():
        epoch[0] += 400 * signal.windows.gaussian(256, 20) * (end_s == 25)
        thorough, quick = (each.measure(epoch, ROWS) for each in pair)
        assert quick.flagged.tolist() == thorough.flagged.tolist()
        flagged, cleared = flagged + quick.is_paroxysm, cleared + (quick.is_unusual and not quick.is_paroxysm)
        for each in pair * (end_s < 20):
            each.background.add(thorough.levels)
    assert flagged
    assert cleared
