"""Interactions, trends and pairs: their numbers against statsmodels, and their sentences."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import analyse, cohort_in, config_in, holds_five_percent

from palmrt.cli.check import describe
from palmrt.common.errors import InputError
from palmrt.inference.dispatch import Options, contrast_outcomes
from palmrt.report.figures.distributions import top_findings_pages
from palmrt.report.text.account import baseline
from palmrt.report.text.findings import finding_groups
from palmrt.report.text.headline import headline
from palmrt.report.text.methods import methods_paragraph

DRUG = {"column": "treatment", "case": ["drug"]}
BY_GENOTYPE = DRUG | {"by": {"column": "genotype", "case": ["KO"]}}
STAGES = ["healthy", "mild", "severe"]
PLAIN = {"transform": "log", "covariates": "age", "intervals": False}


def factorial(n=48, responses=3, effect=1.0):
    """Each pair has both treatments. The drug doubles everything, and more so the first in KO."""
    rng, row = np.random.default_rng(0), np.arange(n)
    drug, knockout = row % 2, row // 2 % 3 == 0
    logs = (np.log(2) * drug + knockout + 0.3 * rng.normal(size=n // 2)[row // 2])[:, None]
    logs = logs + 0.2 * rng.normal(size=(n, responses))
    logs[:, 0] += effect * drug * knockout
    frame = pd.DataFrame(np.exp(logs)).add_prefix("cells")
    return frame.assign(
        id=row,
        pair=row // 2,
        treatment=np.where(drug, "drug", "vehicle"),
        genotype=np.where(knockout, "KO", "WT"),
        age=rng.integers(20, 70, n),
        stage=np.array(STAGES)[row // 2 % 3],
        x=drug,
        w=knockout * 1,
    )


def first_result(folder, test):
    return folder.results.query("test == @test").iloc[0]


@pytest.mark.parametrize(
    ("keys", "more"),
    [
        ({}, ""),
        ({"covariates": "genotype + treatment + age"}, ""),
        ({"strata": "pair"}, "+ C(pair)"),
        ({"participant": "pair"}, "+ C(pair)"),
    ],
)
def test_an_interaction_is_the_product_given_both_main_effects(tmp_path, keys, more):
    frame = factorial()
    folder = analyse(config_in(tmp_path, frame, exposure=BY_GENOTYPE, **PLAIN | keys))
    fit = smf.ols(f"np.log(cells0) ~ x + x:w + age {more or '+ w'}", frame).fit()
    result = first_result(folder, "f")
    assert (result.estimate, result.p_value) == pytest.approx(
        (fit.params["x:w"], fit.pvalues["x:w"])
    )
    within = fit.params["x"] + np.array([0, fit.params["x:w"]])
    assert [result.effect_in_reference, result.effect_in_other] == pytest.approx(within)
    assert set(folder.results.test) == {"huber", "ols", "f", "studentised", "moderated"}
    assert folder.results.query("response == 'cells0'").p_value.max() <= 0.02
    assert folder.results.query("finding").response.tolist() == ["cells0"]


def test_an_interaction_is_worded_and_drawn_as_one(tmp_path):
    config = config_in(tmp_path, factorial(), exposure=BY_GENOTYPE, tests="moderated", **PLAIN)
    folder = analyse(config)
    result = first_result(folder, "moderated")
    in_wt, in_ko = np.exp([result.effect_in_reference, result.effect_in_other])
    assert (in_wt, in_ko) == pytest.approx((2, 2 * np.e), rel=0.25)
    assert (
        finding_groups(folder)[0]
        .remarks[0]
        .text.startswith(
            f"drug vs vehicle is ×{in_wt:.3g} in WT and ×{in_ko:.3g} in KO, a ratio of fold "
            f"changes of {in_ko / in_wt:.3g}"
        )
    )
    assert "1 showed an effect of drug vs vehicle that differed between KO and WT" in headline(
        folder
    )
    assert "KO, drug (8)" in describe(config)
    assert "KO, drug (8 samples)" in methods_paragraph(folder)[0]
    ticks = top_findings_pages(folder)[0].axes[0].get_xticklabels()
    names = [" ".join(tick.get_text().split()) for tick in ticks]
    assert names == ["WT, vehicle", "WT, drug", "KO, vehicle", "KO, drug"]


def test_an_interaction_with_a_number(tmp_path):
    frame, keys = factorial(), PLAIN | {"covariates": "genotype", "tests": "f", "ignore": ["pair"]}
    frame["cells0"] *= np.exp(0.05 * frame.x * frame.age)
    folder = analyse(config_in(tmp_path, frame, exposure=DRUG | {"by": "age"}, **keys))
    fit, result = smf.ols("np.log(cells0) ~ x * age + w", frame).fit(), first_result(folder, "f")
    assert result.p_value == pytest.approx(fit.pvalues["x:age"])
    low = frame.age.quantile(0.25)
    assert result.effect_in_reference == pytest.approx(fit.params["x"] + low * fit.params["x:age"])
    assert f" at age {low:g} and " in finding_groups(folder)[0].remarks[0].text


@pytest.mark.parametrize("strata", [None, "pair"])
def test_two_main_effects_are_no_interaction(tmp_path, strata):
    frame = factorial(responses=150, effect=0)
    frame[frame.filter(like="cells").columns] *= np.random.default_rng(1).lognormal(size=(48, 150))
    cohort = cohort_in(tmp_path, frame, exposure=BY_GENOTYPE, strata=strata, **PLAIN)
    options = Options(39, 0, 0.05, log_scale=True)
    tested = contrast_outcomes(
        cohort.whole.matrix, cohort.design, ["studentised", "moderated"], options
    )
    for outcomes in zip(*tested, strict=True):
        assert holds_five_percent([outcome.p_value <= 0.05 for outcome in outcomes])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"exposure": "genotype:treatment"}, "exposure: {column: treatment, by: genotype}"),
        ({"exposure": "genotype * treatment"}, "by: genotype"),
        ({"exposure": DRUG, "covariates": "treatment:age"}, "by: age"),
        ({"exposure": DRUG, "covariates": "treatment * genotype"}, "by: genotype"),
        ({"exposure": DRUG | {"by": "stage"}}, "exposure.by: .* two groups or of a number"),
        ({"exposure": DRUG | {"by": "x"}}, "Every combination needs samples"),
        ({"exposure": BY_GENOTYPE, "tests": "spread"}, "for level only"),
        ({"exposure": {"column": "stage", "order": ["healthy", "sever"]}}, "Did you mean 'severe'"),
        ({"exposure": DRUG, "covariates": "age + (1|pair)"}, "participant: pair"),
    ],
)
def test_what_cannot_be_run_is_refused_with_the_way_to_say_it(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        cohort_in(tmp_path, factorial(), **PLAIN | keys)


def test_a_trend_has_an_estimate_for_each_step_and_keeps_its_names(tmp_path):
    frame, order = factorial(), STAGES[::-1]
    frame["step"] = frame.stage.map(order.index)
    frame.loc[0, "stage"] = "recovered"
    config = config_in(
        tmp_path, frame, exposure={"column": "stage", "order": order}, ignore=["pair"], **PLAIN
    )
    folder, fit = analyse(config), smf.ols("np.log(cells0) ~ step + age", frame[1:]).fit()
    result = first_result(folder, "f")
    assert (result.estimate, result.p_value) == pytest.approx((fit.params.step, fit.pvalues.step))
    assert folder.record.drops[0].reason == "stage is recovered, not in the order"
    text = finding_groups(folder)[0].remarks[0].text
    assert text.startswith("rises towards healthy")
    assert "for each step" in text
    assert [t.get_text() for t in top_findings_pages(folder)[0].axes[0].get_xticklabels()] == order
    assert baseline(folder)[0][:3] == order


def test_complete_pairs_and_singles_are_counted_apart(tmp_path):
    frame = factorial().drop([0, 3, 5])
    frame.loc[10, "cells1"] = np.nan
    config = config_in(tmp_path, frame, exposure=DRUG, strata="pair", tests="f", **PLAIN)
    folder, counts = analyse(config), "21 complete pairs; 3 samples without a partner"
    assert counts in " ".join(describe(config).split())
    assert counts in methods_paragraph(folder)[0]
    assert folder.results[["n", "n_pairs", "n_singles"]][:2].values.tolist() == [
        [45, 21, 3],
        [44, 20, 4],
    ]
    assert ["In complete pairs", "21", "21", ""] in baseline(folder)[1]


def test_the_baseline_has_standardised_differences(tmp_path):
    frame, keys = factorial(), PLAIN | {"covariates": "age + stage", "tests": "f"}
    frame.loc[:5, "stage"] = np.where(frame.x[:6], "mild", "severe")
    header, rows = baseline(analyse(config_in(tmp_path, frame, exposure=DRUG, **keys)))
    shown = {row[0]: float(row[-1].replace("−", "-")) for row in rows if row[-1]}
    ages, mild = frame.groupby("x").age, (frame.stage == "mild").groupby(frame.x).mean()
    assert header[-1] == "Standardised difference"
    expected = ages.mean().diff()[1] / ages.var().mean() ** 0.5
    assert shown["age, median (IQR)"] == pytest.approx(expected, abs=0.005)
    expected = mild.diff()[1] / (mild * (1 - mild)).mean() ** 0.5
    assert shown["stage: mild"] == pytest.approx(expected, abs=0.005)
