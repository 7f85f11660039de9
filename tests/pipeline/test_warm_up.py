"""A kernel that is first needed on live EEG would hold that up for seconds, while it compiles."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

from ictara.evaluation import Seizure
from support.cleaning import patient, samples_of
from support.kernels import loaded_late


@pytest.mark.parametrize("cleaning", [{}, {"delay": "low"}, {"denoiser": "dellr"}, {"denoiser": "cca"}], ids=str)
def test_no_eeg_needs_a_kernel_that_the_warm_up_did_not_load(cleaning):
    busy = {"muscle_per_minute": 15.0, "blinks_per_minute": 20.0, "spikes_per_minute": 30.0}
    data = samples_of(patient(24.0, seizures=(Seizure(12, 12),), **busy))
    data[3, 1000:2000], data[5, 2500:2900] = 0, np.nan
    data[7, 3333:] += 2000
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        count, late = fresh.submit(loaded_late, cleaning, data).result()
    assert count > 20
    assert not late
