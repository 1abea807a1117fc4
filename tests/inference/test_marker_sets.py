import numpy as np
import pytest
import reference
from helpers import holds_five_percent, model

import palmrt
from palmrt.inference.fdr import holm
from palmrt.inference.marker_sets import searched_set
from palmrt.inference.permutations import Permutations


def test_the_set_and_its_search_agree_with_a_plain_reference():
    _, x, z = model(0, n=50)
    rng, strata = np.random.default_rng(1), np.zeros(50, dtype=np.int64)
    y = rng.standard_t(4, (50, 5)) + np.outer(x, [1.6, 1.2, 0.8, 0, 0])
    rows = Permutations(59, 50, 3, strata).rows(np.arange(59))
    # By member, permutation and side. The reference gives losses, which are minus the statistics.
    statistics = -np.array([list(reference.studentised_pairs(each, x, z, rows)) for each in y.T])
    expected, left, largest = {}, set(range(5)), 0
    while left:
        rival = statistics[list(left), :, 1].max(axis=0)
        p = {j: (1 + (statistics[j, :, 0] <= rival).sum()) / 60 for j in left}
        best = min(p, key=p.get)
        expected[best] = largest = max(largest, p[best])
        left.remove(best)
    whole, *members = (result.p_value for result in searched_set(y, x[:, None], z, 59, 3, strata))
    assert members == pytest.approx([expected[j] for j in range(5)])
    assert len(set(members)) > 2
    assert whole == reference.p_value(-statistics.sum(axis=0))
    nulls = palmrt.marker_set_test(y[:, 3:], x, z, permutations=rows, studentise=True)
    assert nulls.p_value == reference.p_value(-statistics[3:].sum(axis=0)) > 0.05


def test_unequal_spreads_fool_the_sum_of_losses_but_not_the_studentised_set_or_its_search():
    x, no_z, strata = np.repeat([1.0, 0], [15, 45]), np.empty((60, 0)), np.zeros(60, dtype=np.int64)
    plain, whole, members = [], [], []
    for seed in range(200):
        y = np.random.default_rng(seed).normal(size=(60, 4)) * 3 ** x[:, None]
        plain.append(palmrt.marker_set_test(y, x, permutations=39, seed=seed).p_value <= 0.05)
        first, *rest = (
            r.p_value <= 0.05 for r in searched_set(y, x[:, None], no_z, 39, seed, strata)
        )
        whole.append(first)
        members.append(any(rest))
    assert not holds_five_percent(plain)
    assert holds_five_percent(whole)
    assert holds_five_percent(members)


def test_holms_method_is_that_of_statsmodels():
    from statsmodels.stats.multitest import multipletests

    p = np.array([0.04, 0.001, np.nan, 0.012, 0.011, 0.6])
    known = ~np.isnan(p)
    assert holm(p)[known] == pytest.approx(multipletests(p[known], method="holm")[1])
    assert np.isnan(holm(p)[2])
