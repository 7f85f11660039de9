"""A small network that gives each candidate its log-odds of being a seizure."""

from dataclasses import dataclass

import numpy as np

from ...algorithms import Flags, Floats, Integers

# An input counts for no more than this many of its standard deviations, so nothing unheard of can run away with it.
REACH = 4.0
ABSENT = -30.0


@dataclass(frozen=True)
class Network:
    """It reads `columns` of the inputs, less `centres` and over `scales`. A layer has weights (in × out) and biases."""

    columns: Integers
    centres: Floats
    scales: Floats
    layers: tuple[tuple[Floats, Floats], ...]

    def standardised(self, inputs: Floats) -> Floats:
        found = (inputs.take(self.columns, axis=-1) - self.centres) / self.scales
        return np.minimum(np.maximum(found, -REACH, out=found), REACH, out=found)

    def activity(self, standardised: Floats) -> list[Floats]:
        """The input of each layer, and then the log-odds."""
        found = [standardised]
        for at, (weights, biases) in enumerate(self.layers, 1):
            sums = found[-1].dot(weights)
            sums += biases
            found.append(np.maximum(sums, 0, out=sums) if at < len(self.layers) else sums[..., 0])
        return found

    def log_odds(self, inputs: Floats, present: Flags) -> Floats:
        rows = self.standardised(inputs).reshape(-1, self.centres.size)
        return np.where(present, self.activity(rows)[-1].reshape(present.shape), np.float32(ABSENT))


def pooled(log_odds: Floats) -> Floats:
    """The log-odds that any along the last axis is a seizure."""
    top = log_odds.max(axis=-1, keepdims=True)
    return top[..., 0] + np.log(np.exp(log_odds - top).sum(axis=-1))
