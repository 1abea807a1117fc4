"""The accelerated search against the plain one, and the plain one against known answers."""

import math
from functools import partial

import numpy as np
import pytest
from helpers import model

import palmrt
from palmrt.inference import ratio, shift
from palmrt.inference.intervals.pooled import Effort, pooled_search
from palmrt.inference.intervals.search import Search, hull_of_ranges
from palmrt.inference.p_values import Rule

TESTS = {
    "huber": palmrt.location_test,
    "ols-huber": partial(palmrt.location_test, fit="ols", loss="huber"),
    "studentised": partial(palmrt.location_test, studentise=True),
    "spread": palmrt.spread_test,
    "adjusted-spread": partial(palmrt.spread_test, adjust=True),
}


def plain_search(losses, rule, step, limit, reaches, effort):
    return Search(losses=losses, rule=rule, step=step, limit=limit, probes=effort.probes)


def counting_on(low, high):
    """Losses under which permutation b counts exactly from low[b] to high[b]."""

    def losses(value, numbers):
        inside = np.minimum(value - low[numbers], high[numbers] - value)
        return np.c_[np.sign(inside), np.zeros(len(numbers))]

    return losses


@pytest.mark.parametrize("search", [plain_search, pooled_search])
@pytest.mark.parametrize("seed", range(10))
def test_both_searches_find_known_ends_however_bad_the_predictions(search, seed):
    rng, rule = np.random.default_rng(seed), Rule(199)
    low, high = 3 - rng.lognormal(size=199), 3 + rng.lognormal(size=199)
    found = search(counting_on(low, high), rule, 0.7, 1e6, rng.random((2, 199)), Effort(2, 1.3))
    # Accepting takes ten permutations that count.
    expected = np.sort(low)[9], np.sort(high)[-10]
    assert found.interval(3.0) == pytest.approx(expected, abs=3e-5)
    assert hull_of_ranges(low, high, rule) == expected


@pytest.mark.parametrize("search", [plain_search, pooled_search])
def test_an_island_an_unbounded_end_and_an_empty_set(search):
    def interval(accepts):
        def losses(value, numbers):
            return np.tile([1.0 if accepts(value) else -1.0, 0.0], (len(numbers), 1))

        return search(losses, Rule(99), 0.7, 1e6, np.ones((2, 99)), Effort(2, 1.3)).interval(0.0)

    assert interval(lambda v: abs(v) <= 1 or 2.9 <= v <= 3.2) == pytest.approx((-1, 3.2), abs=1e-5)
    assert interval(lambda v: v >= -1) == pytest.approx((-1, math.inf), abs=1e-5)
    assert np.isnan(interval(lambda v: False)).all()


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("errors", ["normal", "cauchy", "log-normal"])
def test_the_accelerated_search_equals_the_plain_one(test, errors, monkeypatch):
    def intervals():
        data = (model(seed, errors, 90, shift=1, ratio=1.5) for seed in range(4))
        results = (TESTS[test](*each, permutations=199) for each in data)
        return np.array([[result.ci_low, result.ci_high] for result in results])

    accelerated = intervals()
    for module in (shift, ratio):
        monkeypatch.setattr(module, "pooled_search", plain_search)
    plain = intervals()
    assert (plain != accelerated).any()  # it was another search
    assert (np.abs(plain - accelerated) <= 1e-5 * np.diff(plain)).all()
