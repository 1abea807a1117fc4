"""Permutations drawn until the answer is plain (Besag and Clifford, 1991)."""

from functools import partial

import numpy as np
import pytest
from helpers import analyse, config_in, holds_five_percent, model, small_cohort

from palmrt import dispersion_test, location_test, permutation_test, spread_test
from palmrt.inference.permutations import Permutations
from palmrt.report.text.methods import methods_paragraph

TESTS = {
    "huber": location_test,
    "ols": partial(location_test, fit="ols", loss="l2"),
    "studentised": partial(location_test, studentise=True),
    "dispersion": dispersion_test,
    "spread": spread_test,
    "adjusted-spread": partial(spread_test, adjust=True),
}
B, CAP, ENOUGH = 99, 399, 5


@pytest.mark.parametrize("strata", [None, np.arange(70) % 2], ids=["plain", "strata"])
@pytest.mark.parametrize("effect", [0, 0.5, 4])
@pytest.mark.parametrize("name", TESTS)
def test_it_stops_at_the_right_permutation_and_keeps_the_interval(name, effect, strata):
    test = partial(TESTS[name], *model(1, "normal", shift=effect, ratio=1 + effect), strata=strata)
    result, fixed = test(permutations=B, max_permutations=CAP), test(permutations=B)

    def counted(first):
        rows = Permutations(CAP, 70, strata=strata).rows(np.arange(first))
        return round(test(permutations=rows, interval=False).p_value * (first + 1)) - 1

    t = result.permutations
    if counted(CAP) < ENOUGH:
        assert (t, result.p_value) == (CAP, (1 + counted(CAP)) / (1 + CAP))
    else:
        assert (counted(t - 1), counted(t), result.p_value) == (ENOUGH - 1, ENOUGH, ENOUGH / t)
    assert (result.p_value <= 0.05) == (fixed.p_value <= 0.05)
    numbers = [[each.estimate, each.ci_low, each.ci_high] for each in (result, fixed)]
    np.testing.assert_array_equal(*numbers)
    assert (
        test(permutations=B, max_permutations=CAP, threads=2, interval=False).p_value
        == result.p_value
    )


def test_the_level_holds_also_below_the_old_floor_and_nulls_are_cheap():
    results = [
        location_test(
            *model(seed, n=40), permutations=B, max_permutations=1999, interval=False, seed=seed
        )
        for seed in range(1500)
    ]
    p_values = np.array([result.p_value for result in results])
    assert holds_five_percent(p_values <= 0.05)
    assert (p_values <= 0.004).sum() <= 15  # the 99.9% point of Binomial(1500, 0.004)
    assert np.mean([result.permutations for result in results]) < B / 2


def test_a_statistic_of_your_own_stops_alike():
    def squares(y, x, controls):
        design = np.column_stack([x, controls])
        return ((y - design @ np.linalg.lstsq(design, y)[0]) ** 2).sum()

    data, counts = model(2, "normal", shift=0.4), {"permutations": B, "max_permutations": CAP}
    own = permutation_test(*data, fit=squares, evaluate=float, **counts)
    built_in = TESTS["ols"](*data, **counts)
    assert (own.p_value, own.permutations) == (built_in.p_value, built_in.permutations)


def test_a_cap_below_the_count_is_refused():
    with pytest.raises(ValueError, match="at least 99"):
        location_test(*model(0), permutations=B, max_permutations=50)


def test_the_workflow_finds_a_lone_effect_that_the_count_could_not(tmp_path):
    rng, frame = np.random.default_rng(4), small_cohort()
    frame = frame.assign(**{f"null {k} cells": rng.lognormal(size=60) for k in range(39)})
    settings = {"responses": "B cells|null", "tests": ["studentised"], "intervals": False}
    few = analyse(config_in(tmp_path, frame, max_permutations=99, **settings))
    assert few.resolution(few.level_test).needed == 799
    assert not few.results.finding.any()
    by_default = analyse(config_in(tmp_path, **settings)).results
    assert by_default.query("finding").response.tolist() == ["B cells"]
    folders = [
        analyse(
            config_in(
                tmp_path,
                max_permutations=799,
                batch_size=size,
                outdir=str(tmp_path / str(size)),
                **settings,
            )
        )
        for size in (1, 7)
    ]
    assert folders[0].results.equals(folders[1].results)
    assert folders[0].results.query("q_value <= 0.05").response.tolist() == ["B cells"]
    assert folders[0].resolution(few.level_test).cautions == []
    assert "until 5 counted against rejection, up to 799" in methods_paragraph(folders[0])[0]
