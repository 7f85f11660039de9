"""A simulated patient, a head model, source localisation, scores, and the contract for stages."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [
    "PAPERS_32",
    "PARTS",
    "TEN_TWENTY",
    "Cortex",
    "CorticalCurrents",
    "Episode",
    "Head",
    "Roc",
    "Scenario",
    "Scores",
    "Seizure",
    "Simulation",
    "Sources",
    "Spheres",
    "Spike",
    "Trial",
    "Truth",
    "check_denoiser",
    "check_detector",
    "check_sink",
    "demo_scenario",
    "exso_music",
    "head_model",
    "ictal_trial",
    "localisation_error_mm",
    "localisation_roc",
    "scenario_over",
    "score_seizures",
    "silent_scenario",
    "simulate",
    "spike_trial",
    "svb_sccd",
]
