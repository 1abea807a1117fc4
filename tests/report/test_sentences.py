"""What the report says follows from what was run and found."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import analyse, config_in, names_under, small_cohort, top_lines

from palmrt.cli.check import describe
from palmrt.common.errors import InputError
from palmrt.report.text.assurance import assurances
from palmrt.report.text.cautions import caution_groups
from palmrt.report.text.disagreements import disagreements
from palmrt.report.text.findings import finding_groups
from palmrt.report.text.headline import summary_text
from palmrt.report.text.methods import methods_paragraph
from palmrt.report.text.run_cautions import banner, routine_notes
from palmrt.report.text.wording import with_ends

FRAME = small_cohort()


def texts(groups):
    return {remark.row.title: remark.text for group in groups for remark in group.remarks}


@pytest.mark.parametrize(
    ("changes", "level", "spread"),
    [
        ({"covariates": ""}, "Studentised", "Adjusted spread"),
        ({}, "Moderated", "Adjusted spread"),
        ({"tests": ["f", "spread", "huber", "dispersion"]}, "Huber-Huber", "Spread"),
        ({"findings": {"level": "f", "spread": "dispersion"}}, "F", "Dispersion"),
    ],
)
def test_the_report_names_the_tests_behind_its_findings(changes, level, spread, tmp_path):
    folder = analyse(config_in(tmp_path, FRAME, intervals=False, **changes))
    said = assurances(folder)
    assert said[0].startswith(f"Findings of level rest on the {level} test.")
    assert said[1].startswith(f"Findings of spread rest on the {spread} test.")
    assert ("only approximately" in said[0]) == (level == "Studentised")
    assert "at most 10% of the time" in said[2]
    assert ("spread or level" in top_lines(folder)) == (spread == "Dispersion")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"findings": {"level": "spread"}}, "spread is not a test of level"),
        ({"findings": {"level": "ols-huber"}}, r"is not run. Add: tests: \[.*ols-huber\]"),
        ({"findings": {"spread": "dispersion"}, "exposure": "age", "covariates": ""}, "cannot run"),
    ],
)
def test_findings_from_a_test_that_cannot_give_them_are_refused(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        describe(config_in(tmp_path, FRAME, **changes))


def test_a_classical_test_alone_claims_no_guarantee(tmp_path):
    folder = analyse(config_in(tmp_path, FRAME, tests=["f"]))
    assert not re.search(
        "permutation|2α", " ".join([*assurances(folder), methods_paragraph(folder)[0]])
    )


def test_what_only_one_test_finds_is_given_with_both_tests_numbers(tmp_path):
    folder = analyse(config_in(tmp_path, FRAME, intervals=False, findings={"level": "studentised"}))
    for row, wide in zip(folder.rows[1:], (True, False), strict=True):
        for test, p in {
            "huber": 0.01,
            "studentised": 0.5,
            "spread": 0.01 if wide else 0.5,
            "adjusted-spread": 0.5,
        }.items():
            row.outcomes[test] = replace(
                row.outcomes[test], p_value=p, q_value=p, verdict="found" * (p < 0.05)
            )
    outcomes = folder.rows[1].outcomes
    outcomes["spread"] = replace(outcomes["spread"], estimate=2.23)
    outcomes["adjusted-spread"] = replace(outcomes["adjusted-spread"], estimate=2.41)
    groups = {group.heading: group for group in disagreements(folder)}
    disputed = names_under(groups.values())["Found by Huber-Huber, not by Studentised"]
    assert sorted(disputed) == ["NK cells", "Naïve T cells"]
    remark = groups["Found by Spread, not by Adjusted spread"].remarks[0]
    assert re.search("×2.23.*×2.41", remark.text)
    assert not any(group.note for group in groups.values())


def multiplied():
    """B cells are tripled in the cases. T cells vary more, about the same level."""
    frame, rng = small_cohort(300), np.random.default_rng(1)
    case = frame.group == "Case"
    frame["B cells"] = rng.lognormal(0, 0.5, 300) * 3.0**case
    return frame


def test_the_log_scale_speaks_of_fold_changes_and_the_raw_scale_points_to_it(tmp_path):
    tests = ["studentised", "adjusted-spread"]
    raw = analyse(config_in(tmp_path, multiplied(), tests=tests))
    spreads = texts(finding_groups(raw)[1:])
    assert "A fold change would give this" in spreads["B cells"]
    assert "fold" not in spreads["Naïve T cells"]
    assert "Of the 2 findings of spread, 1 is what a fold change would give" in banner(raw)[0]

    logged = analyse(config_in(tmp_path, tests=tests, transform="log"))
    fold = logged.results.fold_change[0]
    assert fold == pytest.approx(3, rel=0.15)
    assert f"higher in Case, {fold:.3g} times as high (" in texts(finding_groups(logged))["B cells"]
    assert "B cells" not in texts(finding_groups(logged)[1:])
    assert banner(logged) == []


def tiny(cases, controls, responses=1):
    rng, case = np.random.default_rng(0), np.arange(cases + controls) < cases
    values = {f"{k} cells": 30 * case + rng.normal(size=len(case)) for k in range(responses)}
    return pd.DataFrame(
        {"id": range(len(case)), "group": np.where(case, "Case", "Control")} | values
    )


def test_three_against_three_cannot_reach_alpha_and_says_so(tmp_path):
    config = config_in(tmp_path, tiny(3, 3), covariates="", permutations=1999, tests=["huber", "f"])
    folder = analyse(config)
    for said in (describe(config), summary_text(folder)):
        assert "No p-value can reach 0.05" in said
        assert f"can give is about {folder.results.p_value[0]:.2g}" in said
        assert said.count("can give") == 1
        assert "max_permutations" not in said
    assert "could not have given a finding" in top_lines(folder)
    assert "no difference" not in summary_text(folder)


def test_four_against_four_can_reach_alpha_but_not_alone_among_many(tmp_path):
    settings = {"covariates": "", "permutations": 1999, "findings": {"level": "studentised"}}
    said = describe(config_in(tmp_path, tiny(4, 4, 5), **settings))
    assert "can reach" not in said
    assert "Too few samples: a lone effect among 5" in said
    strict = describe(config_in(tmp_path, **settings, fdr_method="strict"))
    assert "No q-value can reach" in strict
    assert "No p-value" not in strict


def test_too_few_permutations_are_not_blamed_on_the_study(tmp_path):
    folder = analyse(
        config_in(
            tmp_path, FRAME, permutations=9, max_permutations=9, intervals=False, covariates=""
        )
    )
    assert "With 9 permutations," in banner(folder)[0]
    assert "study of this size" not in top_lines(folder)


def test_a_spread_that_could_not_be_tested_is_not_reported_as_equal(tmp_path):
    folder = analyse(config_in(tmp_path, tiny(2, 40), covariates="", tests=["huber", "spread"]))
    assert "Spread could not be tested." in top_lines(folder)
    assert "in spread" not in top_lines(folder)


def test_pairs_are_told_what_their_p_value_of_spread_tests(tmp_path):
    folder = analyse(config_in(tmp_path, FRAME.assign(id=np.arange(60) // 2), strata="id"))
    assert "interchangeable apart from a shift" in " ".join(routine_notes(folder))
    assert "interchangeable" not in " ".join(banner(folder))
    assert "ratio" not in finding_groups(folder)[-1].note


def test_a_label_replaces_whole_names_only(tmp_path):
    frame = FRAME.assign(stage=np.arange(60) % 7)
    changes = {"covariates": "age + stage", "labels": {"age": "Age (years)"}, "tests": ["f"]}
    folder = analyse(config_in(tmp_path, frame, **changes))
    assert "adjusting for Age (years) and stage" in methods_paragraph(folder)[0]


def test_a_formula_is_put_into_words(tmp_path):
    frame = FRAME.assign(**{"body mass": np.arange(60) % 11 + 50})
    formula = "bs(age, df=3) + C(sex) + log(Q('body mass')) + age:sex"
    folder = analyse(config_in(tmp_path, frame, covariates=formula, tests=["f"]))
    assert "a spline of age, sex, log body mass and age × sex." in methods_paragraph(folder)[0]


@pytest.mark.parametrize(
    ("drug", "placebo", "words"),
    [
        (0.8, 0.4, "fell less in Case (×{}) than in Control (×{})"),
        (0.3, 0.6, "fell more in Case (×{}) than in Control (×{})"),
        (1.5, 3.0, "rose less in Case (×{}) than in Control (×{})"),
        (0.5, 2.0, "fell in Case (×{}) and rose in Control (×{})"),
    ],
)
def test_a_change_gives_each_groups_own(drug, placebo, words, tmp_path):
    rng, before = np.random.default_rng(0), FRAME.assign(visit="day0")
    folds = np.where(before.group == "Case", drug, placebo) * rng.lognormal(0, 0.1, 60)
    after = before.assign(visit="day28", **{"B cells": before["B cells"] * folds})
    frame = pd.concat([before.assign(visit="screening"), before, after])
    visits = {"summary": "change", "column": "visit", "from": "day0", "to": "day28"}
    design = {"id": None, "participant": "id", "visits": visits, "responses": "B cells"}
    folder = analyse(config_in(tmp_path, frame, transform="log", tests=["f"], **design))

    fit = smf.ols("change ~ age + sex + group", before.assign(change=np.log(folds))).fit()
    own = [np.exp(fit.predict(before.assign(group=g)).mean()) for g in ("Case", "Control")]
    start = words.format(*(f"{fold:.3g}" for fold in own))
    said = texts(finding_groups(folder))["B cells"]
    assert said.startswith(f"{start}, a ratio of fold changes of {own[0] / own[1]:.3g} (")
    assert "The covariates were taken at day0. Ratios of fold" in methods_paragraph(folder)[0]


def test_an_effect_along_a_number_is_given_for_a_round_step(tmp_path):
    frame = FRAME.assign(**{"B cells": FRAME["NK cells"] * 1.05**FRAME.age})
    design = {"exposure": "age", "covariates": "", "transform": "log", "tests": ["f"]}
    slope = smf.ols("np.log(Q('B cells')) ~ age", frame).fit().params.age
    said = texts(finding_groups(analyse(config_in(tmp_path, frame, **design))))["B cells"]
    assert re.match(rf"rises, {np.exp(10 * slope):.3g} times .* for each 10 units of age;", said)


def test_the_methods_count_each_substitution_and_zeros_in_one_group_are_a_threat(tmp_path):
    frame = FRAME.astype({"NK cells": object}).fillna(1.0)
    frame.loc[frame.index[frame.group == "Case"][:21], "B cells"] = np.nan
    frame.loc[:6, "NK cells"], frame.loc[7:9, "NK cells"] = "<0.04", "OOR >"
    edits = {"recode": {"NK cells": {"<0.04": 0.02}}, "absent_as_zero": True}
    folder = analyse(config_in(tmp_path, frame, tests=["f"], out_of_range="limits", **edits))
    paragraph = methods_paragraph(folder)[0]
    for phrase in ("as 0 (21 values)", "as '0.02' (7 values)", "largest measured (3 values)"):
        assert phrase in paragraph
    assert "in B cells (0 of 30 in Control and 21 of 30 in Case)" in " ".join(banner(folder))


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((1.31, 0.28, 3e166), "1.31 (0.28 to ∞)"),
        ((0.6, 1e-80, 2.5), "0.6 (0 to 2.5)"),
        ((0.9999979, 0.5, 2), "1.00 (0.5 to 2)"),
        ((0.9999979, np.nan, np.nan), "1.00"),
        ((1.0032, 1.0011, 1.0053), "1.0032 (1.0011 to 1.0053)"),
    ],
)
def test_a_ratio_has_the_digits_that_mean_something(values, text):
    assert with_ends(*values, is_ratio=True) == text


def test_five_distinct_values_a_group_have_no_ties_and_no_offset(tmp_path):
    frame = tiny(5, 5, 3).assign(sex=list("FM") * 5)
    frame.iloc[:, 2:5] += 10
    settings = {"covariates": "sex", "transform": {"name": "log", "offset": "auto"}}
    folder = analyse(config_in(tmp_path, frame, tests=["studentised", "spread"], **settings))
    assert "Many ties" not in names_under(caution_groups(folder))
    assert "Responses were log-transformed. " in methods_paragraph(folder)[0]
