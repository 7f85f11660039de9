import numpy as np
import pytest

from ictara.algorithms.linalg import middle, quantile, ranked


@pytest.mark.parametrize("levels", [1, 3, 10_000])
def test_ranks_and_quantiles_are_numpys_with_or_without_ties(levels):
    generator = np.random.default_rng(levels)
    for size in (1, 2, 3, 8, 19, 100):
        values = generator.integers(levels, size=size).astype(float)
        assert [ranked(values.copy(), rank) for rank in range(size)] == sorted(values)
        assert middle(values) == np.median(values)
        for share in (0, *generator.random(5), 1):
            assert quantile(values.copy(), share) == pytest.approx(np.quantile(values, share))


def test_a_nan_does_not_hang_the_search():
    assert np.isnan(ranked(np.full(9, np.nan), 4))
