"""Puts the kernels of a bed and of the simulator on disk."""

from ictara.evaluation import Scenario, Seizure, simulate
from ictara.pipeline import Settings, warm_up

warm_up(Settings())
simulate(Scenario(20, seizures=(Seizure(5, 10),), spikes_per_minute=20)).recording.read(0, 20 * 256)
