"""A denoiser: a linear-phase low-pass filter, which takes out most muscle and shifts nothing in time.

It also takes out any seizure activity above its cutoff, and leaves blinks and electrode pops in.
docs/add-a-denoiser.md explains it.
"""

import numpy as np
from scipy import signal

from ictara.stream import Denoiser


class LowPass(Denoiser):
    def __init__(self, cutoff_hz=30.0, delay_s=0.125):
        self.cutoff_hz, self.delay_s = cutoff_hz, delay_s

    def reset(self, labels, rate_hz):
        self.delay_samples = max(1, round(self.delay_s * rate_hz))
        self._taps = signal.firwin(2 * self.delay_samples + 1, self.cutoff_hz, fs=rate_hz)
        self._recent = None

    def process(self, block):
        if self._recent is None:  # A new stretch. Its first sample stands in for the past.
            self._recent = np.repeat(block.data[:, :1], self.delay_samples, axis=1)
        return self._filter(block.data)

    def flush(self):
        if self._recent is None:
            return None
        # The last sample stands in for the future.
        clean = self._filter(np.repeat(self._recent[:, -1:], self.delay_samples, axis=1))
        self._recent = None
        return clean

    def _filter(self, samples):
        """Every sample that now has `delay_samples` on both sides of it, filtered."""
        data = np.hstack([self._recent, samples])
        self._recent = data[:, -2 * self.delay_samples :]
        if data.shape[1] < len(self._taps):
            return data[:, :0]
        return np.lib.stride_tricks.sliding_window_view(data, len(self._taps), axis=1) @ self._taps
