"""The smallest p-value of each response, where responses lack different samples."""

import numpy as np
import pytest
from helpers import cohort_in, config_in, small_cohort

from palmrt.cohort.resolution import Floor, _families


@pytest.mark.parametrize("n", [12, 40], ids=["with repeats", "without"])
@pytest.mark.parametrize("strata", [{}, {"strata": "sex"}], ids=["plain", "strata"])
def test_each_response_has_the_floor_of_its_own_rows(tmp_path, n, strata):
    rng, frame = np.random.default_rng(1), small_cohort(n).iloc[:, :4]
    for k in range(30):
        frame[f"type {k} cells"] = np.where(rng.permutation(n) < 2, np.nan, rng.lognormal(size=n))
    settings = {"covariates": "", "responses": "cells"} | strata
    cohort, config = cohort_in(tmp_path, frame, **settings), config_in(tmp_path, **settings)
    one_by_one = [Floor.of(cohort.design.take(~np.isnan(y)), config) for y in cohort.y.T]
    assert len(set(one_by_one)) > 1
    assert any(floor.repeats for floor in one_by_one) == (n == 12)
    assert _families(cohort, config, [True] * 30) == [one_by_one]
