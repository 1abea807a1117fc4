"""Types that one group lacks, the typical type, the rank test, and the defaults that save power."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    analyse,
    cohort_in,
    config_in,
    holds_five_percent,
    reported,
    small_cohort,
    top_lines,
)
from scipy import special, stats

from palmrt import f_test, moderated_test
from palmrt.analysis.running import study_of
from palmrt.cohort.assembly import assemble
from palmrt.common.errors import InputError
from palmrt.config.analysis import Analysis
from palmrt.report.text.findings import finding_groups
from palmrt.report.text.headline import summary_text
from palmrt.report.text.methods import methods_paragraph
from palmrt.report.text.run_cautions import banner

QUICK = {"covariates": "", "tests": ["moderated"], "intervals": False}
COUNTS = {"proportions": {"row_total": True}, "transform": {"name": "log", "match_totals": True}}
CENTRED = COUNTS | {"transform": {"name": "clr", "match_totals": True, "centre": "median"}}


def table(values, cases=None):
    n = len(values)
    group = np.where(np.arange(n) < (cases or n // 2), "Case", "Control")
    return pd.DataFrame(values).add_suffix(" cells").assign(id=np.arange(n), group=group)


def counts(n=12, types=8, seed=0):
    rng = np.random.default_rng(seed)
    return rng.poisson(300 * rng.lognormal(0, 0.3, (n, types)))


def first_finding(study):
    return finding_groups(study)[-1].remarks[0].text


@pytest.mark.parametrize(
    ("keys", "floor", "said"),
    [
        (COUNTS, 0, "present in 5 of 6 Case (median "),
        (CENTRED | {"covariates": "age"}, 0, "present in 5 of 6 Case"),
        (COUNTS | {"strata": "pair"}, 0, "and none of 6 Control"),
        ({"transform": "log"}, 2.5, "above the lowest value in 5 of 6 Case"),
        ({}, 0, "present in 5 of 6 Case"),
    ],
)
def test_a_type_that_one_group_lacks_is_found_and_worded_as_presence(keys, floor, said, tmp_path):
    values = counts().astype(float)
    values[5:, 0] = floor
    frame = table(values).assign(age=np.arange(12) % 5, pair=np.arange(12) % 6)
    study = analyse(config_in(tmp_path, frame, **QUICK | keys))
    assert study.results.finding[0]
    assert said in first_finding(study)
    assert "times as high" not in first_finding(study)


def test_one_of_several_levels_may_have_it_alone(tmp_path):
    values = counts(15)
    values[5:, 0] = 0
    frame = table(values).assign(group=np.repeat(["Case", "Control", "Other"], 5))
    exposure = {"column": "group", "reference": "Control"}
    study = analyse(config_in(tmp_path, frame, exposure=exposure, **QUICK | COUNTS))
    assert study.results.finding[0]
    assert study.contrasts.status[:2].tolist() == ["ok", "mostly tied"]


def test_sparse_responses_move_no_others_p_value():
    y = np.log(counts(12, 10))
    y[4:, :2] = 0
    x = np.arange(12) < 6
    with_them, without = moderated_test(y, x), moderated_test(y[:, 2:], x)
    assert with_them[2:] == without
    assert with_them[0].p_value < 0.05


def test_a_small_group_below_an_assays_limit_is_not_found_by_chance():
    """Its values have no spread, so a test that let the spreads differ would be too sure."""
    rng, p_values = np.random.default_rng(0), []
    for _ in range(40):
        y = rng.normal(size=(29, 30))
        y[:, :20] = np.where(y[:, :20] < 0.5, 0, y[:, :20])
        p_values += [r.p_value for r in moderated_test(y, np.arange(29) < 4, interval=False)[:20]]
    assert holds_five_percent([p <= 0.05 for p in p_values if p >= 0])


def test_what_cannot_be_tested_is_counted_everywhere(tmp_path):
    values = counts()
    values[2:, 0] = 0
    study = reported(config_in(tmp_path, table(values), **QUICK | COUNTS), figures=False)
    for text in (top_lines(study), summary_text(study), methods_paragraph(study)[0]):
        assert "1 response could not be tested (0 cells)." in text


def test_the_f_test_has_no_p_value_without_residual_variation():
    x = np.arange(8) % 2
    assert np.isnan(f_test(0.1 + x / 3, x).p_value)


@pytest.mark.parametrize("fold", [1, 4])
@pytest.mark.slow
def test_seven_types_give_no_more_false_findings_than_chance(fold, tmp_path):
    misses = []
    for seed in range(60):
        values = counts(40, 7, seed) * np.where(np.arange(40) < 20, [[fold]] + [[1]] * 6, 1).T
        results = study_of(config_in(tmp_path, table(values), **QUICK | CENTRED)).results
        misses += list(results.p_value[1:] <= 0.05)
    assert holds_five_percent(misses)


def test_the_typical_type_is_the_nearest_half_and_is_doubted_when_many_change(tmp_path):
    values = counts(40, 7) * np.where(np.arange(40) < 20, np.array([[9, 5, 3, 1, 1, 1, 1]]).T, 1).T
    keys = QUICK | {"transform": {"name": "clr", "centre": "median"}}
    study = analyse(config_in(tmp_path, table(values), **keys))
    logs = np.log(values)
    np.testing.assert_allclose(study.cohort.y, logs - logs[:, 3:].mean(axis=1, keepdims=True))
    assert "3 of the 7 tested types are findings" in " ".join(banner(study))


FRAME = small_cohort().assign(
    arm=["a", "b", "c"] * 20, pair=np.arange(60) // 2, trio=np.arange(60) // 3
)
Y = FRAME["B cells"]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, stats.mannwhitneyu(Y[1::2], Y[::2])),
        ({"strata": "sex", "covariates": "age"}, stats.mannwhitneyu(Y[1::2], Y[::2])),
        ({"strata": "pair"}, stats.wilcoxon(Y[1::2], Y[::2])),
        ({"participant": "pair"}, stats.wilcoxon(Y[1::2], Y[::2])),
        ({"exposure": "arm"}, stats.kruskal(Y[::3], Y[1::3], Y[2::3])),
        ({"exposure": "arm", "strata": "trio"}, stats.friedmanchisquare(Y[::3], Y[1::3], Y[2::3])),
        ({"exposure": "age", "covariates": "sex"}, stats.spearmanr(FRAME.age, Y)),
    ],
)
def test_the_rank_test_is_scipys(keys, expected, tmp_path):
    study = reported(config_in(tmp_path, FRAME, tests=["wilcoxon"], **keys), figures=False)
    assert study.results.p_value[0] == pytest.approx(expected.pvalue)
    assert "ignores the covariates" in methods_paragraph(study)[0]


@pytest.mark.parametrize(("name", "scale"), [("log", np.log), ("logit", special.logit)])
def test_only_the_zeros_are_replaced(name, scale, tmp_path):
    values = np.random.default_rng(0).uniform(0.2, 0.6, (20, 2))
    values[3, 0] = 0
    cohort = cohort_in(
        tmp_path, table(values), transform={"name": name, "offset": "zeros"}, **QUICK
    )
    kept = values > 0
    np.testing.assert_allclose(cohort.y[kept], scale(values[kept]))
    assert cohort.y[3, 0] == pytest.approx(np.log(np.sort(values[:, 0])[1] / 2))


def test_an_effect_is_for_each_doubling(tmp_path):
    crp = np.random.default_rng(0).lognormal(0, 1.5, 60)
    frame = FRAME.assign(crp=crp, **{"B cells": 3 * np.log2(crp) + np.arange(60) % 2 / 99})
    exposure = {"column": "crp", "transform": "log"}
    study = reported(config_in(tmp_path, frame, exposure=exposure, **QUICK))
    assert "rises, +3 for each doubling of crp" in first_finding(study)
    with pytest.raises(InputError, match=r"row 4.*has no logarithm"):
        cohort_in(tmp_path, frame.assign(crp=crp * (frame.index != 2)), exposure=exposure)


def skewed(n, responses=8):
    return np.random.default_rng(1).lognormal(1, 0.8, (n, responses))


def with_a_zero(values):
    return np.where(np.arange(values.size).reshape(values.shape) == 0, 0, values)


MORE = ["adjusted-spread", "huber", "dispersion", "tails"]
TRAITS = {"age": np.arange(70) % 31, "bmi": np.arange(70) % 13 + 18, "sex": ["F", "M"] * 35}


@pytest.mark.parametrize(
    ("frame", "keys", "expected"),
    [
        (table(skewed(12)), {}, {"tests": ["moderated", "f", "wilcoxon"]}),
        (table(skewed(70), 20), {}, {"tests": ["moderated", "f", *MORE, "wilcoxon"]}),
        (table(skewed(70)), {}, {"tests": ["studentised", "f", *MORE, "wilcoxon"]}),
        (
            table(skewed(70)).assign(**TRAITS),
            {"covariates": list(TRAITS)},
            {"tests": ["moderated", "f", *MORE]},
        ),
        (
            table(skewed(70)).assign(run=list("ab") * 35),
            {"strata": "run"},
            {"tests": ["studentised", "f", *MORE]},
        ),
        (table(skewed(12)), {"findings": {"level": "ols"}}, {"tests": ["ols", "f", "wilcoxon"]}),
        (table(skewed(70, 150)), {}, {"max_permutations": 2999}),
        (table(with_a_zero(skewed(40))), {}, {"transform": {"name": "log"}}),
        (table(100 - skewed(12)), {}, {"transform": {"name": "logit", "out_of": 100}}),
        (table(100 - skewed(12)), {"values": "amounts"}, {"transform": {"name": "log"}}),
        (table(np.log(skewed(40)) - 1), {}, {"values": "signed", "transform": {"name": "none"}}),
        (
            table(skewed(40)).assign(group=skewed(40, 1) ** 2),
            {},
            {"exposure": {"column": "group", "transform": "log"}},
        ),
        (
            table(counts() // np.where(np.arange(12) == 3, 50, 1)[:, None]),
            {"values": "counts"},
            {"proportions": {"row_total": True, "min_total": 100}},
        ),
    ],
)
def test_what_is_left_open_is_decided_once_and_for_all(frame, keys, expected, tmp_path):
    frame.to_csv(tmp_path / "t.csv", index=False)
    spec = assemble(
        Analysis(table=tmp_path / "t.csv", exposure="group", responses="cells", **keys)
    ).spec
    assert {key: spec.written().get(key) for key in expected} == expected
    assert assemble(Analysis(**spec.as_dict())).spec == spec
