"""One weighted row for each person, against its plain reference and the t-tests."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from helpers import holds_five_percent
from scipy import stats

from palmrt.inference import clipped_scores
from palmrt.inference.design import Design, ResponseMatrix
from palmrt.inference.dispatch import Options, contrast_outcomes
from palmrt.inference.weighting import shared_correlation

OPTIONS = Options(199, 0, 0.05, intervals=True, log_scale=True)


def study(design, seed=0, count=18, responses=6):
    """y and a design. People differ in level and, along time, in slope."""
    rng = np.random.default_rng(seed)
    sizes = {"pairs": [2], "singles": [1], "some pairs": [2, 1, 1]}.get(design, [1, 2, 3, 4])
    people = np.repeat(np.arange(count), np.resize(sizes, count))
    visit = np.arange(len(people)) - np.searchsorted(people, people)
    x = np.where(np.bincount(people)[people] == 2, visit, people % 2).astype(float)
    if design in ("time", "covariates", "batches", "missing"):
        x = visit + rng.normal(size=count)[people]
    z = rng.normal(size=(len(x), 2 if design in ("covariates", "missing") else 0))
    strata = rng.integers(0, 3 if design == "batches" else 1, len(x))
    y = rng.standard_t(5, (len(x), responses)) + 2 * rng.normal(size=(count, responses))[people]
    y += rng.normal(size=responses) + strata[:, None]
    if design == "time":
        y += x[:, None] * rng.normal(size=(count, responses))[people]
    if design == "missing":
        y[rng.random(y.shape) < 0.1] = np.nan
    return y, Design("numeric", x, 0, z, strata, people=people)


def outcomes(y, design, test="moderated", options=OPTIONS):
    design = replace(design, correlation=shared_correlation(y, design))
    return [each for (each,) in contrast_outcomes(ResponseMatrix(y), design, [test], options)]


def numbers(y, design, test="moderated"):
    return np.array(
        [[o.p_value, o.estimate, o.ci_low, o.ci_high] for o in outcomes(y, design, test)]
    )


@pytest.mark.parametrize("name", ["some pairs", "time", "covariates", "batches", "missing"])
def test_it_equals_the_plain_reference(name):
    y, design = study(name)
    y[:, :2] += 2 * design.x
    controls = np.c_[design.z, design.strata[:, None] == np.unique(design.strata)]
    model = (y, design.exposure, controls, design.people)
    assert shared_correlation(y, design) == pytest.approx(reference.shared_correlation(*model))
    tested = reference.weighted_test(*model)
    for j, (p_value, estimate, *ends) in enumerate(numbers(y, design)):
        assert p_value == pytest.approx(tested(j)[0], rel=1e-4)
        assert tested(j, estimate)[1] == pytest.approx(0, abs=1e-7)
        assert [tested(j, end)[0] for end in ends] == pytest.approx([0.05, 0.05], rel=1e-4)


@pytest.mark.parametrize("test", ["f", "moderated"])
@pytest.mark.parametrize(
    ("name", "t_test"), [("pairs", stats.ttest_rel), ("singles", stats.ttest_ind)]
)
def test_it_reduces_to_the_t_tests(name, t_test, test, monkeypatch):
    """With one response nothing is borrowed, and the clipping is taken away."""
    monkeypatch.setattr(clipped_scores, "DELTA", 1e6)
    y, design = study(name, responses=1)
    expected = t_test(y[design.exposure == 1, 0], y[design.exposure == 0, 0])
    p_value, _, *ends = numbers(y, design, test)[0]
    assert p_value == pytest.approx(expected.pvalue)
    assert ends == pytest.approx(list(expected.confidence_interval()))


@pytest.mark.parametrize("test", ["moderated", "f", "studentised"])
def test_neither_the_order_of_rows_nor_the_units_matter(test):
    y, design = study("missing")
    order = np.random.default_rng(1).permutation(len(y))
    moved = replace(design, exposure=design.exposure / 10 + 5, z=design.z * 1e4 - 7).take(order)
    other = numbers(
        y[order] + 1e3 + (design.z @ [1, -2])[order, None] * (test != "moderated"), moved, test
    )
    np.testing.assert_allclose(other / [1, 10, 10, 10], numbers(y, design, test), rtol=1e-4)


@pytest.mark.parametrize("test", ["moderated", "studentised"])
def test_people_with_their_own_slopes_give_no_more_than_chance(test):
    options = replace(OPTIONS, intervals=False, permutations=99)
    tested = [outcomes(*study("time", seed, 30, 40), test, options) for seed in range(10)]
    assert holds_five_percent([each.p_value <= 0.05 for draw in tested for each in draw])


@pytest.mark.parametrize("test", ["moderated", "studentised", "f"])
def test_one_lost_sample_among_pairs_leaves_the_other_pairs(test):
    y, design = study("pairs", responses=1)
    y += 2 * design.x
    whole_pairs = np.arange(len(y)) > 1
    lost = np.where(np.arange(len(y))[:, None] == 0, np.nan, y)
    expected = numbers(y[whole_pairs], design.take(whole_pairs), test)
    assert expected[0, 0] < 0.05
    np.testing.assert_allclose(numbers(lost, design, test), expected, rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_every_pattern_of_missing_visits_can_be_tested(seed):
    rng = np.random.default_rng(seed)
    people = np.repeat(np.arange(16), 2)
    after = np.arange(32.0) % 2
    treated = people % 2 * 1.0
    y = rng.normal(size=(32, 60)) + rng.normal(size=(16, 60))[people]
    y[rng.random(y.shape) < np.linspace(0, 0.12, 60)] = np.nan
    strata = np.zeros(32, dtype=np.int64)
    for x, z in ((after, np.empty((32, 0))), (after * treated, np.c_[after, treated])):
        design = Design("numeric", x, 0, z, strata, people=people)
        tested = outcomes(y, design, options=replace(OPTIONS, intervals=False))
        assert {outcome.status for outcome in tested} == {"ok"}
        assert holds_five_percent([outcome.p_value <= 0.05 for outcome in tested])


def test_a_response_that_cannot_be_tested_says_why():
    y, design = study("singles", responses=4)
    y[:, 0] = 1
    y[design.exposure == 1, 1] = np.nan
    y[np.flatnonzero(design.exposure)[1:], 2] = np.nan
    statuses = [outcome.status for outcome in outcomes(y, design)]
    assert statuses == ["constant", "empty group", "it rests on one participant", "ok"]
