"""Two steps that stand in for NumPy inside kernels."""

import numpy as np
import pytest

from ictara.algorithms import kernel
from ictara.algorithms.linalg import COLUMNS, comparisons, logarithms, rank_columns


@kernel
def _rank(values, pairs):
    rank_columns(values, pairs)


@kernel
def _log(values, found):
    logarithms(values, found)


@pytest.mark.parametrize("count", [1, 2, 3, 6, 19, 32, 33, 60, 257])
def test_the_ranks_that_are_asked_for_are_those_of_a_sort(count):
    values = np.random.default_rng(count).normal(size=(count, COLUMNS)).round(2).astype(np.float32)
    ranks, expected = [count // 2, round(0.9 * (count - 1))], np.sort(values, axis=0)
    _rank(values, comparisons(count, *ranks))
    np.testing.assert_array_equal(values[ranks], expected[ranks])


def test_logarithms_are_numpys_to_rounding():
    values = np.concatenate([np.geomspace(1e-37, 1e38, 5000), np.linspace(0.5, 2, 5000), [np.inf, np.nan]], dtype="f")
    found = np.empty_like(values)
    _log(values, found)
    np.testing.assert_allclose(found, np.log(values.astype(float)), rtol=4e-7, atol=1e-7)
