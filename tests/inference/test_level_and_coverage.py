"""Seeded simulations."""

from functools import partial

import numpy as np
import pytest
from helpers import holds_five_percent, model

import palmrt

OLS = partial(palmrt.location_test, fit="ols", loss="l2")
STUDENTISED = partial(palmrt.location_test, studentise=True)
ADJUSTED = partial(palmrt.spread_test, adjust=True)
LAWS = ["normal", "cauchy", "log-normal"]


@pytest.mark.parametrize("errors", LAWS)
@pytest.mark.parametrize(
    "test",
    [palmrt.location_test, OLS, STUDENTISED, palmrt.dispersion_test, palmrt.spread_test, ADJUSTED],
)
def test_level(test, errors):
    shift = 10 if test in (palmrt.spread_test, ADJUSTED) else 0
    results = [
        test(*model(seed, errors, shift=shift), permutations=39, seed=seed, interval=False)
        for seed in range(400)
    ]
    assert holds_five_percent([result.p_value <= 0.05 for result in results])
    assert not any(result.failures for result in results)


@pytest.mark.parametrize("errors", LAWS)
@pytest.mark.parametrize(
    ("test", "ratio", "truth"),
    [
        (palmrt.location_test, 1, 3),
        (OLS, 1, 3),
        (STUDENTISED, 1, 3),
        (ADJUSTED, 2, 2),
        (palmrt.dispersion_test, 2, 2),
        (palmrt.spread_test, 2, 2),
    ],
)
@pytest.mark.slow
def test_coverage(test, ratio, truth, errors):
    results = [
        test(*model(seed, errors, shift=3, ratio=ratio), permutations=39, seed=seed)
        for seed in range(100)
    ]
    assert holds_five_percent([not result.ci_low <= truth <= result.ci_high for result in results])
    assert np.isfinite(np.median([result.ci_high - result.ci_low for result in results]))


@pytest.mark.parametrize("test", [palmrt.location_test, palmrt.spread_test, palmrt.dispersion_test])
def test_strata_hold_the_level_under_batch_dependent_noise(test):
    batch, within, free = np.arange(80) // 40, [], []
    x = (np.arange(80) % 40 < np.where(batch, 32, 8)).astype(float)
    for seed in range(300):
        rng = np.random.default_rng(seed)
        y, z = 3 * batch + 5.0**batch * rng.normal(size=80), rng.normal(size=80)
        run = partial(test, y, x, z, permutations=39, seed=seed, interval=False)
        within.append(run(strata=batch).p_value <= 0.05)
        free.append(run().p_value <= 0.05)
    assert holds_five_percent(within)
    assert not holds_five_percent(free)


def test_the_estimate_is_not_confounded_by_strata():
    batch = np.arange(400) // 200
    x = (np.arange(400) % 200 < np.where(batch, 160, 40)).astype(float)
    y = x + 10 * batch + np.random.default_rng(0).normal(size=400)
    assert palmrt.location_test(y, x, strata=batch, permutations=1).estimate == pytest.approx(
        1, abs=0.4
    )
    assert OLS(y, x, strata=batch, permutations=1).estimate == pytest.approx(
        palmrt.f_test(y, x, batch).estimate
    )


def test_marker_sets_hold_the_level_with_correlated_members():
    def rejects(seed):
        y, x, z = model(seed)
        markers = y[:, None] + np.random.default_rng([seed, 1]).normal(size=(70, 4)) / 3
        return palmrt.marker_set_test(markers, x, z, permutations=39, seed=seed).p_value <= 0.05

    assert holds_five_percent([rejects(seed) for seed in range(300)])


def test_strata_that_bind_are_reported():
    y, x, _ = model(0)
    with pytest.warns(UserWarning, match="no permutation moves it"):
        assert palmrt.location_test(y, x, strata=x, permutations=39).p_value == 1
    with pytest.warns(UserWarning, match="only 8 arrangements"):
        palmrt.location_test(y[:6], np.arange(6) % 2, strata=np.arange(6) // 2, permutations=39)


def rejections(test, draw, trials=300):
    data = (draw(np.random.default_rng(seed)) for seed in range(trials))
    return [
        test(*d, permutations=59, seed=s, interval=False).p_value <= 0.05
        for s, d in enumerate(data)
    ]


@pytest.mark.parametrize("levels", [2, 3])
def test_only_the_studentised_test_is_not_fooled_by_a_small_wide_group(levels):
    level = np.repeat([0, levels - 2, levels - 1], [40, 40, 20])

    def draw(rng):
        y = np.where(level == levels - 1, 4, 1) * rng.normal(size=100)
        return y, level[:, None] == np.arange(1, levels), rng.normal(size=(100, 3))

    assert holds_five_percent(rejections(STUDENTISED, draw))
    assert not holds_five_percent(rejections(palmrt.location_test, draw))


def test_only_the_adjusted_test_is_not_fooled_by_a_covariates_spread():
    def draw(rng):
        x = np.arange(120) % 2
        age = x + rng.normal(size=120)
        return np.exp(0.5 * age) * rng.normal(size=120), x, age

    assert holds_five_percent(rejections(ADJUSTED, draw))
    assert not holds_five_percent(rejections(palmrt.spread_test, draw))
