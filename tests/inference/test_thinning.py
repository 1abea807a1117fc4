import numpy as np
import pytest
from scipy import stats

from palmrt.inference.thinning import matched_totals, mean_log_shares, thinned_log_shares


@pytest.mark.parametrize(
    ("count", "total", "target"),
    [(0, 900, 200), (1, 3000, 750), (7, 40, 39), (40, 40, 9), (12, 50, 50), (1150, 3000, 750),
     (1250, 3000, 750), (2990, 3000, 750), (90_000, 10**6, 4000), (3, 10**8, 10**7)],
)  # fmt: skip
def test_the_mean_is_that_of_scipys_hypergeometric_law(count, total, target):
    kept = np.arange(min(count, target) + 1)
    expected = stats.hypergeom.pmf(kept, total, count, target) @ np.log((kept + 0.5) / target)
    mean = mean_log_shares(*(np.array([[float(value)]]) for value in (count, total, target)))
    assert mean.item() == pytest.approx(expected, abs=1e-6)


def test_random_thinnings_average_to_the_mean():
    parts = [np.full(20_000, value) for value in (5.0, 2000.0, 500.0)]
    drawn = thinned_log_shares(*parts, np.random.default_rng(0))
    assert drawn.mean() == pytest.approx(mean_log_shares(*parts)[0], abs=4 * stats.sem(drawn))


def test_each_sample_is_matched_at_its_rank():
    totals = np.array([100.0, 900, 300, 250, 200, 1000, np.nan])
    groups = np.array([0, 0, 0, 1, 1, 1, 1])
    targets = matched_totals(totals, groups, np.zeros(7, dtype=int))
    np.testing.assert_array_equal(targets, [100, 900, 250, 250, 100, 900, np.nan])


def test_a_pair_gets_its_smaller_total_and_a_single_keeps_its_own():
    totals, groups = np.array([100.0, 900, 700, 50, 400]), np.array([0, 1, 0, 1, 0])
    targets = matched_totals(totals, groups, np.array([0, 0, 1, 1, 2]))
    assert targets.tolist() == [100, 100, 50, 50, 400]
