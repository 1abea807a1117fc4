"""The accelerated search against the plain one, and the plain one against known answers."""

import math
from functools import partial

import numpy as np
import pytest
from helpers import model

import palmrt
from palmrt.inference import ratio, registry, shift
from palmrt.inference.design import Design, ResponseMatrix
from palmrt.inference.dispatch import Options, contrast_outcomes
from palmrt.inference.intervals import pooled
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


@pytest.mark.parametrize("test", [*TESTS.values(), palmrt.dispersion_test])
def test_the_shortcut_to_an_unbounded_end_changes_no_interval(test, monkeypatch):
    def intervals():
        rng = np.random.default_rng(0)
        samples = [(rng.lognormal(size=n), np.arange(n) % 2) for n in (6, 8, 12, 16)]
        return [(r.ci_low, r.ci_high) for r in (test(*s, permutations=199) for s in samples)]

    with_it = intervals()
    monkeypatch.setattr(pooled.PooledSearch, "_is_plainly_unbounded", lambda *_: False)
    assert with_it == intervals()
    assert with_it[0][1] == math.inf


@pytest.mark.parametrize("search", [plain_search, pooled_search])
def test_a_far_island_does_not_open_an_end(search):
    """Fits degenerate at extreme values, and their ties count against rejection."""

    def losses(value, numbers):
        return np.tile([1.0 if abs(value) < 1 or abs(value) > 9 else -1.0, 0.0], (len(numbers), 1))

    found = search(losses, Rule(99), 0.7, 14.0, np.ones((2, 99)), Effort(2, 1.3)).interval(0.0)
    assert found == pytest.approx((-1, 1), abs=1e-5)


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


@pytest.mark.parametrize("test", [name for name, test in registry.TESTS.items() if test.estimand])
@pytest.mark.parametrize("design", ["plain", "batches", "pairs", "numeric", "interaction"])
def test_an_estimate_lies_within_its_own_interval(test, design):
    """The dispersion test is the paper's, whose estimate may leave it at a large ratio."""
    for seed in range(4):
        rng, row = np.random.default_rng(seed), np.arange(72)
        x, z = (row % 2) * 1.0, rng.integers(0, 2, (72, 1)) * 1.0
        strata = {"batches": row // 12, "pairs": row // 2}.get(design, 0 * row)
        y = rng.lognormal(0, 1.2, 72) * (1 + x / 2) + 3 * rng.normal(size=72)[strata]
        own = Design("groups", x, 2, z, strata)
        if design == "numeric":
            own = Design("numeric", x + rng.random(72), 0, z, strata)
        elif design == "interaction":
            own = Design("numeric", x * z[:, 0], 0, np.c_[x, z], strata, is_interaction=True)
        options = Options(59, seed, 0.05, intervals=True)
        (outcomes,) = contrast_outcomes(ResponseMatrix(y[:, None]), own, [test], options)
        for outcome in outcomes:
            assert not outcome.ci_low > outcome.estimate
            assert not outcome.estimate > outcome.ci_high
            assert registry.TESTS[test].target == "spread" or outcome.ci_low < outcome.ci_high
