"""The smallest p-value of each response, and the permutations that a lone finding needs."""

from itertools import permutations

import numpy as np
import pytest
from helpers import cohort_in, config_in, small_cohort

from palmrt import location_test
from palmrt.cohort.checks.attainable_p import Floor, _floors, resolution
from palmrt.inference.permutations import relabellings
from palmrt.inference.registry import TESTS


@pytest.mark.parametrize("n", [12, 40], ids=["with repeats", "without"])
@pytest.mark.parametrize("strata", [{}, {"strata": "sex"}], ids=["plain", "strata"])
def test_each_response_has_the_floor_of_its_own_rows(tmp_path, n, strata):
    rng, frame = np.random.default_rng(1), small_cohort(n).iloc[:, :4]
    for k in range(30):
        frame[f"type {k} cells"] = np.where(rng.permutation(n) < 2, np.nan, rng.lognormal(size=n))
    settings = {"covariates": "", "responses": "cells", "max_permutations": 99} | strata
    cohort, config = cohort_in(tmp_path, frame, **settings), config_in(tmp_path, **settings)
    designs = [cohort.design.take(~np.isnan(y)) for y in cohort.y.T]
    one_by_one = [Floor.of(d.x, d.strata, config.permutations, config.seed) for d in designs]
    assert len(set(one_by_one)) > 1
    assert any(floor.repeats for floor in one_by_one) == (n == 12)
    assert _floors(cohort.whole, config) == one_by_one


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("n", [14, 16, 60])
def test_the_offered_count_lets_a_lone_effect_be_found_despite_repeats(tmp_path, n, seed):
    rng, frame = np.random.default_rng(2), small_cohort(n).iloc[:, :4]
    frame = frame.assign(**{f"type {k} cells": rng.normal(size=n) for k in range(60)})
    settings = {"covariates": "", "responses": "cells", "permutations": 999, "seed": seed}
    cohort = cohort_in(tmp_path, frame, **settings, tests=["huber"])
    needed = cohort.spec.max_permutations
    assert needed == 1199 or n < 60

    x = cohort.design.exposure
    counts = {"permutations": 999, "max_permutations": needed, "seed": seed}
    strong = location_test(1000 * x + rng.normal(size=n), x, interval=False, **counts)
    assert round(strong.p_value * 60, 9) <= 0.05
    assert resolution(cohort, TESTS["huber"], tries_it=False).cautions == []


@pytest.mark.parametrize("seed", range(6))
def test_no_count_is_offered_that_could_do_only_by_luck(tmp_path, seed):
    """Four against four give p = 2 / 70 at best, and one of two responses needs 1 / 40."""
    frame = small_cohort(8).iloc[:, :6]
    settings = {"covariates": "", "responses": "cells", "permutations": 1999, "seed": seed}
    cohort = cohort_in(tmp_path, frame, **settings, tests=["huber"])
    assert cohort.spec.max_permutations is None


@pytest.mark.parametrize(
    ("groups", "strata"),
    [
        ("000111", "000000"),
        ("001111", "000000"),
        ("001122", "000000"),
        ("012222", "000000"),
        ("010101", "001122"),
        ("001011", "000111"),
    ],
)
def test_relabellings_are_the_arrangements_with_the_same_groups(groups, strata):
    def partition(labels):
        return {frozenset(np.flatnonzero(np.array(labels) == label)) for label in labels}

    groups, strata = (np.array(list(text), dtype=int) for text in (groups, strata))
    orders = (list(order) for order in permutations(range(6)))
    arranged = {tuple(groups[order]) for order in orders if (strata[order] == strata).all()}
    x = (groups[:, None] == np.arange(1, groups.max() + 1)).astype(float)
    assert relabellings(x, strata) == sum(partition(each) == partition(groups) for each in arranged)
