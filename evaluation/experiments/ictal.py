"""The paper on TF-GEVD and TF-DSS: a seizure under muscle, denoised and then localised."""

from collections.abc import Iterator

import numpy as np

from ...algorithms import Floats, denoise_cca, denoise_tf_dss, separate
from ...algorithms.denoise import dss_filters, gevd_filters
from ..simulator import Trial, ictal_trial
from ..sources import exso_music, localisation_roc
from .experiment import SNR, Experiment, Measurement, Panel, Plan, centred, rebuilt, recognised

_LOCALISED_DB = (-30, -20, -10)
_FALSE_FRACTION = 0.01
_ALL = Panel("RRMSE, all channels", SNR, is_log=True)
_STRONGEST = Panel("RRMSE, the strongest channel", SNR, is_log=True)
_FOUND = Panel("4-ExSo-MUSIC: TPF at 1 % FPF", SNR)


def rrmse(estimate: Floats, truth: Floats) -> float:
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def _as_in_the_paper(trial: Trial) -> dict[str, Floats]:
    """Each method with its ictal sources recognised for it, and CoM2 at its best number of components."""
    from ...algorithms.denoise import mask_of, masked_covariances

    data, truth = centred(trial.data), centred(trial.clean)
    cca = separate(data, "cca", rate_hz=trial.rate_hz)
    com2 = (rebuilt(separate(data, "com2", count), trial.sources) for count in range(4, 33, 4))
    results = {"com2": min(com2, key=lambda estimate: rrmse(estimate, truth)), "cca": rebuilt(cca, trial.sources)}
    masks = np.array([mask_of(each, trial.rate_hz) for each in cca.sources[recognised(cca.sources, trial.sources)]])
    covariances = masked_covariances(cca.sources, masks, trial.rate_hz)
    for name, filters_of in (("tf-gevd", gevd_filters), ("tf-dss", dss_filters)):
        sources = filters_of(*covariances) @ cca.sources
        results[name] = data @ np.linalg.pinv(sources, 1e-5) @ sources
    return results


def _trial(plan: Plan) -> Iterator[Measurement]:
    made = ictal_trial(0, plan.seed, **plan.noise)
    truth = centred(made.clean)
    strongest = np.linalg.norm(truth, axis=1).argmax()
    for snr_db in range(-30, 1, 5 if plan.is_full else 10):
        trial = made.at_snr(snr_db)
        compared = {"not cleaned": centred(trial.data)} | _as_in_the_paper(trial)
        automatic = {
            f"{denoise.__name__}, unaided": centred(denoise(trial.data, trial.rate_hz).data)
            for denoise in (denoise_cca, denoise_tf_dss)
        }
        for name, estimate in (compared | automatic).items():
            yield Measurement(_ALL, name, snr_db, rrmse(estimate, truth))
            yield Measurement(_STRONGEST, name, snr_db, rrmse(estimate[strongest], truth[strongest]))
        for name, estimate in compared.items() if snr_db in _LOCALISED_DB else ():
            roc = localisation_roc(exso_music(estimate, trial.head), trial.patches[0], trial.head.cortex)
            yield Measurement(_FOUND, name, snr_db, float(roc.tpf_at(_FALSE_FRACTION)))


ICTAL = Experiment("TF-GEVD and TF-DSS against CCA and CoM2, on a seizure", _trial, 10)
