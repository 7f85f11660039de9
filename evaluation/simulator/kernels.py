"""The compiled loop of the neural-mass model. Import this module on use, since numba is slow to load."""

import numpy as np

from ...algorithms import Floats, compiled


@compiled(fastmath=True)
def _firing_hz(potential_mv: float) -> float:
    return 5.0 / (1.0 + np.exp(0.56 * (6.0 - potential_mv)))


@compiled(fastmath=True)
def integrate_populations(gains_mv: Floats, input_hz: Floats, spans_s: Floats, coupling: float) -> Floats:
    """Wendling's populations, each but the first excited by the one before it: populations × samples, in mV.

    `gains_mv` is (excitation, slow inhibition, fast inhibition) × samples; `spans_s` is each sample's model time.
    """
    populations, samples = input_hz.shape
    output = np.zeros((populations, samples))
    # Pyramidal output, feedback excitation, slow and fast inhibition, slow onto fast, and the long-range fibres.
    rates = np.array([100.0, 100.0, 50.0, 500.0, 50.0, 100.0])
    level, speed, drive = np.zeros((populations, 6)), np.zeros((populations, 6)), np.zeros(6)
    for sample in range(samples):
        excitation, slow, fast = gains_mv[0, sample], gains_mv[1, sample], gains_mv[2, sample]
        steps = int(spans_s[sample] / 5e-4) + 1
        step_s = spans_s[sample] / steps
        for _ in range(steps):
            for index in range(populations):
                y = level[index]
                potential = y[1] - y[2] - y[3]
                afferent = input_hz[index, sample] + (coupling * level[index - 1, 5] if index else 0.0)
                interneurons = _firing_hz(33.75 * y[0])
                drive[0] = drive[5] = excitation * _firing_hz(potential)
                drive[1] = excitation * (afferent + 108.0 * _firing_hz(135.0 * y[0]))
                drive[2] = slow * 33.75 * interneurons
                drive[3] = fast * 108.0 * _firing_hz(40.5 * y[0] - 13.5 * y[4])
                drive[4] = slow * interneurons
                for synapse in range(6):
                    rate = rates[synapse]
                    speed[index, synapse] += (
                        step_s * rate * (drive[synapse] - 2.0 * speed[index, synapse] - rate * y[synapse])
                    )
                    y[synapse] += step_s * speed[index, synapse]
                output[index, sample] += potential / steps
    return output
