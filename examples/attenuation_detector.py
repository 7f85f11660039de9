"""A detector: the EEG's amplitude stays under half of this patient's usual amplitude for 10 s.

Its thresholds are an illustration, and were not validated on patients. docs/add-a-detector.md explains it.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ictara.detectors import Detector
from ictara.events import Event

SHORTEST_BASELINE_S, LONGEST_BASELINE_S = 30, 600


@dataclass(frozen=True)
class Attenuation(Event):
    kind = "attenuation"
    message: str
    baseline_uv: float


class AttenuationDetector(Detector):
    def __init__(self, share=0.5, lasting_s=10):
        self.share, self.lasting_s = share, lasting_s

    def reset(self, labels, rate_hz):
        self._levels_uv = deque(maxlen=LONGEST_BASELINE_S)
        self._low_s, self._onset_s = 0, 0.0

    def process(self, second):
        # Time that was not seen is no evidence, and a seizure is no baseline.
        if second.is_fresh or second.is_seizing or not second.rows:
            self._low_s = 0
            return
        level_uv = float(np.median(second.clean[second.rows].std(axis=1)))
        self._levels_uv.append(level_uv)
        baseline_uv = float(np.median(self._levels_uv))
        if len(self._levels_uv) < SHORTEST_BASELINE_S or level_uv >= self.share * baseline_uv:
            self._low_s = 0
            return
        if self._low_s == 0:
            self._onset_s = second.start_s
        self._low_s += 1
        if self._low_s == self.lasting_s:  # Once for each episode.
            message = f"The amplitude has fallen from {baseline_uv:.0f} to {level_uv:.0f} µV RMS."
            yield Attenuation(self._onset_s, second.detected_s, message, baseline_uv)

    def state(self):
        return list(self._levels_uv)

    def restore(self, state):
        self._levels_uv.extend(state)
