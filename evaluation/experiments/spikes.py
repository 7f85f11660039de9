"""The two papers on interictal spikes under muscle: P-SAUD, and the comparison of fifteen methods."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...algorithms import Floats, operations, separate
from ..simulator import Trial, spike_trial
from ..sources import PAPERS_32, SITES, localisation_error_mm, svb_sccd
from .experiment import SNR, Experiment, Measurement, Panel, Plan, centred, correlations, rebuilt

_SNRS_DB = (-30, -25, -20, -15, -10, -5)
_MIDDLE_DB = -15
_FOCI = ("FC1", "O1")  # over the superior frontal and occipital gyri
_PAPER, _OURS = "psaud, the paper's settings", "psaud, our defaults"
_RIVALS: dict[str, tuple[str, dict[str, Any]]] = {
    _PAPER: ("psaud", {"lag_s": None, "alpha": (4, 0), "sweeps": 20, "start": "identity"}),
    _OURS: ("psaud", {}),
    **{name: (name, {}) for name in ("saud", "dellr", "fastica-deflation", "com2", "cca")},
    "sobi": ("sobi", {"lags": 15}),
}
_UNORDERED = ("com2", "sobi")
_FIFTEEN = (
    *("jade", "com2", "sobi", "sobi-robust", "pica", "fastica", "fastica-deflation", "tfbss"),
    *("fobium-jad", "foobi1", "icar3", "4-candhapc", "infomax", "erica", "simbec"),
)
_PAPER_COUNTS = (2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 28, 32)

_SIGNALS = Panel("Correlation with the spikes' signals", SNR)
_MAPS = Panel("Correlation with the spikes' maps", SNR)
_INDEX = Panel("Index of the later spike component", SNR)
_OPERATIONS = Panel("Multiplications, by the paper's counts", "Channels", is_log=True)
_TIME = Panel("CPU time (ms)", "Channels", is_log=True)
_LOCALISATION = Panel("Error of SVB-SCCD on one spike (mm)", SNR)
_NMSE = Panel("NMSE, summed over channels", SNR, is_log=True)
_COST = Panel("Multiplications at the best NMSE", SNR, is_log=True)


def _accuracy(trial: Trial, snr_db: float) -> Iterator[Measurement]:
    for name, (method, options) in _RIVALS.items():
        found = separate(trial.data, method, rate_hz=trial.rate_hz, **options)
        likeness = correlations(found.sources, trial.sources)
        best = likeness.argmax(axis=0)
        yield Measurement(_SIGNALS, name, snr_db, likeness.max(axis=0).mean())
        yield Measurement(_MAPS, name, snr_db, correlations(found.mixing.T[best], trial.maps.T).diagonal().mean())
        if method not in _UNORDERED:
            yield Measurement(_INDEX, name, snr_db, best.max() + 1.0)


def _costs(seed: int, channels: int) -> Iterator[Measurement]:
    """As in the paper, P-SAUD stops after the two sources that it seeks, and the others extract all."""
    labels = (*PAPERS_32, *(site for site in SITES if site not in PAPERS_32))[:channels]
    trial = spike_trial(_MIDDLE_DB, seed, foci=_FOCI, labels=labels)
    data = trial.data
    for name in (_PAPER, _OURS, "fastica-deflation", "com2", "cca", "sobi"):
        method, options = _RIVALS[name]
        wanted, started_s = len(_FOCI) if method == "psaud" else None, time.process_time()
        found = separate(data, method, wanted, rate_hz=trial.rate_hz, **options)
        yield Measurement(_TIME, name, channels, 1e3 * (time.process_time() - started_s))
        sizes = {"components": channels - 1, "extracted": wanted, "lags": options.get("lags")}
        yield Measurement(
            _OPERATIONS, name, channels, operations(method, channels, data.shape[1], found.iterations, **sizes)
        )


def _localisation(trial: Trial) -> Iterator[Measurement]:
    versions: dict[str, Floats] = {"no noise": trial.clean, "not cleaned": trial.data}
    versions[_OURS] = rebuilt(separate(trial.data, "psaud", rate_hz=trial.rate_hz), trial.sources)
    alone = trial.peaks[0][np.abs(trial.sources[1, trial.peaks[0]]).argmin()]
    for name, data in versions.items():
        scores = svb_sccd(centred(data)[:, alone], trial.head).scores
        error_mm = localisation_error_mm(scores, trial.patches[0], trial.head.cortex)
        yield Measurement(_LOCALISATION, name, _MIDDLE_DB, error_mm)


def _psaud_trial(plan: Plan) -> Iterator[Measurement]:
    trial = spike_trial(_MIDDLE_DB, plan.seed, foci=_FOCI, **plan.noise)
    for snr_db in _SNRS_DB:
        yield from _accuracy(trial.at_snr(snr_db), snr_db)
    for channels in (19, 32, 64):
        yield from _costs(plan.seed, channels)
    yield from _localisation(trial)


def nmse(estimate: Floats, truth: Floats) -> float:
    """The comparison's equation 6. Each channel counts alike, so an estimate of zero scores the channel count."""
    return float((((estimate - truth) ** 2).sum(axis=1) / (truth**2).sum(axis=1)).sum())


def _comparison_trial(plan: Plan) -> Iterator[Measurement]:
    trial = spike_trial(0, plan.seed, **plan.noise)
    truth, channels = centred(trial.clean), len(trial.clean)
    counts = sorted({min(count, channels) for count in (_PAPER_COUNTS if plan.is_full else (8, 32))})
    for snr_db in _SNRS_DB if plan.is_full else _SNRS_DB[1::2]:
        data = trial.at_snr(snr_db).data
        for method in (*_FIFTEEN, "psaud"):
            fits = [separate(data, method, count, rate_hz=trial.rate_hz, seed=plan.seed) for count in counts]
            errors = [nmse(rebuilt(found, trial.sources), truth) for found in fits]
            best = fits[int(np.argmin(errors))]
            sizes = {"extracted" if method == "psaud" else "components": len(best.sources)}
            yield Measurement(_NMSE, method, snr_db, min(errors))
            yield Measurement(
                _COST, method, snr_db, operations(method, channels, data.shape[1], best.iterations, **sizes)
            )


PSAUD = Experiment("P-SAUD against other separations, on two spike foci", _psaud_trial, 8)
COMPARISON = Experiment("Fifteen ICA methods and P-SAUD, on one spike focus", _comparison_trial, 3)
