"""Reducing samples to participants, against pandas and statsmodels."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import (
    analyse,
    answered,
    cautions_of,
    cohort_in,
    config_in,
    holds_five_percent,
    stops_for,
    visits_cohort,
)

import palmrt
from palmrt.cohort.assembly import assemble
from palmrt.common.errors import InputError
from palmrt.inference.dispatch import Options, run_test

FRAME = visits_cohort()
PEOPLE = {"participant": "person", "covariates": "age + np.log(weight)"}
CHANGE = {"summary": "change", "column": "visit", "from": "v0", "to": "v2"}
SLOPE = {"summary": "slope", "column": "day"}


def by_pandas(frame, summary):
    """A row for each person, from the logarithms of the B cells."""
    frame = frame.assign(y=np.log(frame["B cells"]), log_weight=np.log(frame.weight))
    if summary == "change":
        frame = frame[frame.visit.isin(["v0", "v2"])]
        frame = frame[frame.groupby("person").visit.transform("nunique") == 2]
    first = frame[frame.day == frame.groupby("person").day.transform("min")]
    people = (frame if summary == "mean" else first).groupby("person")
    rows = people[["age", "log_weight"]].mean().assign(case=people.group.first().eq("Case") * 1)
    present = frame.dropna(subset="y")
    if summary == "mean":
        y = present.groupby("person").y.mean()
    elif summary == "change":
        y = present.pivot_table("y", "person", "visit").eval("v2 - v0")
    else:
        series = {p: g for p, g in present.groupby("person") if g.day.nunique() > 1}
        y = pd.Series({p: np.polyfit(g.day, g.y, 1)[0] for p, g in series.items()})
    return rows.assign(y=y, visits=present.groupby("person").size()).dropna()


@pytest.mark.parametrize("visits", [{"summary": "mean"}, CHANGE, SLOPE])
def test_each_summary_matches_pandas_and_statsmodels(visits, tmp_path):
    config = config_in(tmp_path, FRAME, **PEOPLE, visits=visits, transform="log")
    results = analyse(config).results.query("response == 'B cells'").set_index("test")
    rows = by_pandas(FRAME, visits["summary"])
    fitted = smf.ols("y ~ case + age + log_weight", rows).fit()
    np.testing.assert_allclose(
        results.loc["f", ["estimate", "p_value", "ci_low"]].astype(float),
        [fitted.params.case, fitted.pvalues.case, fitted.conf_int().loc["case", 0]],
        rtol=1e-7,
    )
    assert set(zip(results.n, results.n_rows, strict=True)) == {(len(rows), rows.visits.sum())}
    z, options = rows[["age", "log_weight"]], {"permutations": 99, "interval": False}
    for test, expected in {
        "studentised": palmrt.location_test(rows.y, rows.case, z, studentise=True, **options),
        "spread": palmrt.spread_test(rows.y, rows.case, z, **options),
        "adjusted-spread": palmrt.spread_test(
            rows.y, rows.case, np.c_[z, 1 / rows.visits], adjust=True, **options
        ),
    }.items():
        assert results.p_value[test] == expected.p_value
        assert results.estimate[test] == pytest.approx(expected.estimate)


@pytest.mark.parametrize("visits", [{"summary": "mean"}, CHANGE, SLOPE])
def test_the_order_of_the_rows_does_not_matter(visits, tmp_path):
    cohorts = [
        cohort_in(tmp_path, frame, **PEOPLE, visits=visits)
        for frame in (FRAME, FRAME.sample(frac=1, random_state=0))
    ]
    assert cohorts[0].digest == cohorts[1].digest


def test_a_change_between_groups_is_the_group_by_time_interaction(tmp_path):
    frame = FRAME[FRAME.visit.isin(["v0", "v2"])].drop_duplicates(["person", "visit"])
    frame = frame.rename(columns={"T cells": "y"})
    changes = {"participant": "person", "covariates": "", "responses": ["y"], "tests": ["f"]}
    ours = analyse(config_in(tmp_path, frame, visits=CHANGE, **changes)).results
    frame = frame.assign(both=(frame.group == "Case") * (frame.visit == "v2") * 1)
    theirs = smf.ols("y ~ person + visit + both", frame).fit()
    assert (ours.estimate[0], ours.p_value[0]) == pytest.approx(
        (theirs.params.both, theirs.pvalues.both)
    )


def test_a_missing_visit_is_recorded_and_a_covariate_is_needed_at_the_first_alone(tmp_path):
    later_blank = FRAME.assign(weight=FRAME.weight.where(FRAME.visit == "v0"))
    cohort = cohort_in(tmp_path, later_blank, **PEOPLE, visits=CHANGE)
    assert cohort.digest == cohort_in(tmp_path, FRAME, **PEOPLE, visits=CHANGE).digest
    drops = {drop.reason: len(drop.rows) for drop in cohort.record.drops}
    assert set(drops) == {
        "visit is v1, neither v0 nor v2",
        "visit is v3, neither v0 nor v2",
        "the participant has no v2 visit",
    }
    assert len(cohort.reduction.rows) == len(FRAME) - sum(drops.values())


def test_an_exposure_that_varies_within_people_is_compared_within_them(tmp_path):
    frame = FRAME.assign(group=np.where(FRAME.visit == "v0", "Control", "Case"))
    folder = analyse(config_in(tmp_path, frame, participant="person", covariates="", tests=["f"]))
    means = frame.pivot_table("T cells", "person", "group")
    differences = (means.Case - means.Control).dropna()
    paired = smf.ols("d ~ 1", pd.DataFrame({"d": differences})).fit()
    row = folder.results.iloc[1]
    assert (row.estimate, row.p_value) == pytest.approx(
        (differences.mean(), paired.pvalues.iloc[0])
    )
    lone = f"The {means.Case.isna().sum()} participants on only one side"
    assert lone in folder.record.said("pairs-alone")


def mislabelled():
    frame = FRAME.copy()
    frame.loc[frame.query("group == 'Case' and visit == 'v1'").index[0], "group"] = "Control"
    return frame


@pytest.mark.parametrize(
    ("frame", "changes", "message"),
    [
        (FRAME, {"participant": "persn"}, "participant: .* Did you mean 'person'"),
        (FRAME, {"participant": None, "visits": SLOPE}, "add participant: COLUMN"),
        (FRAME, {"visits": CHANGE | {"to": "v9"}}, "visits.to: 'visit' .* never holds 'v9'"),
        (FRAME, {"visits": CHANGE | {"to": "V0"}}, "the same visit"),
        (FRAME, {"visits": {"summary": "change", "column": "visit"}}, "needs column and from"),
        (FRAME, {"visits": SLOPE | {"column": "visit"}}, "needs times as numbers(.|\n)*derive"),
        (FRAME, {"visits": SLOPE | {"column": "days"}}, "visits.column: .* Did you mean 'day'"),
        (FRAME, {"visits": CHANGE, "exposure": "visit"}, "names the participants or their visits"),
        (FRAME, {"visits": CHANGE, "participant": "id"}, "no participant .* has both v0 and v2"),
        (FRAME, {"covariates": "person"}, "people or pairs, and no covariate"),
        (
            FRAME.assign(group=np.where(FRAME.visit == "v0", "Control", "Case")),
            {"visits": CHANGE},
            "The exposure changes between the visits",
        ),
    ],
)
def test_mistakes_stop_with_their_cause(frame, changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        cohort_in(tmp_path, frame, **PEOPLE | changes)


def test_slopes_over_unequal_spans_stop_and_give_no_finding_of_spread(tmp_path):
    assert cohort_in(tmp_path, FRAME.query("day < 45"), **PEOPLE, visits=SLOPE).spec.findings.spread
    frame = FRAME.assign(day=FRAME.day * np.where(FRAME.group == "Case", 3, 1))
    config = config_in(tmp_path, frame, **PEOPLE, visits=SLOPE)
    shared, straight = (assemble(answered(config, "unequal-spans", k)) for k in (0, 1))
    assert shared.reduction.times.max() == frame.query("group == 'Control'").day.max()
    assert straight.reduction.times.max() == frame.day.max()
    assert straight.spec.findings.spread is None


@pytest.mark.parametrize(
    ("frame", "column"),
    [
        (FRAME, "person"),
        (FRAME.rename(columns={"person": "code"}), "code"),
        (
            FRAME.assign(**{"Mouse #": FRAME.person.str[1:].astype(int)}).drop(columns="person"),
            "Mouse #",
        ),
        (
            FRAME.assign(id=FRAME.person + "_" + FRAME.visit)
            .drop_duplicates("id")
            .drop(columns="person"),
            "person",
        ),
    ],
)
def test_repeated_people_stop_with_an_answer_that_works(frame, column, tmp_path):
    config = answered(config_in(tmp_path, frame, covariates=""), "repeated-people")
    assert config.participant == column
    cohort = assemble(config)
    assert (len(cohort.y), cautions_of(cohort)) == (48, [])


def test_batches_and_single_visits_are_not_taken_for_repeated_people(tmp_path):
    once = FRAME.drop_duplicates("person")
    frame = once.assign(batch=[f"b{k // 4}" for k in range(48)], patient=once.group == "Case")
    assert not cohort_in(tmp_path, frame, covariates="").record.cautions


def test_one_person_in_two_groups_is_pointed_out_as_it_may_be_a_slip(tmp_path):
    config = config_in(tmp_path, mislabelled(), **PEOPLE)
    assert re.search(r"row \d+, column C.* 1 of the 48", stops_for(config)[0].sentence)
    assert assemble(answered(config, "exposure-varies")).whole.is_weighted


def test_the_advice_fits_the_design(tmp_path):
    pairs = FRAME[FRAME.visit.isin(["v0", "v1"])].drop_duplicates(["person", "visit"])
    pairs = pairs[pairs.groupby("person").visit.transform("size") == 2]
    by_visit = {"exposure": {"column": "visit", "case": ["v1"]}, "covariates": ""}
    for changes, expected in (
        ({"id": "person", "covariates": ""}, {"participant": "person"}),
        ({"covariates": "person"}, {"participant": "person"}),
        (by_visit | {"id": "person"}, {"participant": "person"}),
        (by_visit | {"covariates": "person"}, {"participant": "person"}),
        (
            by_visit | {"strata": "person", "covariates": "group * visit"},
            {"participant": "person", "visits": CHANGE | {"to": "v1"}, "exposure": "group"},
        ),
    ):
        config = config_in(tmp_path, pairs, **changes)
        fixes = [answer.fix for answer in stops_for(config)[0].answers]
        assert any(expected.items() <= fix.items() for fix in fixes)
    assert (
        answered(config_in(tmp_path, pairs, **by_visit), "repeated-people").participant == "person"
    )
    assert not cohort_in(tmp_path, pairs, **by_visit, strata="person").record.cautions


@pytest.mark.parametrize("visits", [{"summary": "mean"}, SLOPE])
@pytest.mark.slow
def test_the_level_holds_with_a_person_effect_and_unequal_numbers_of_visits(visits, tmp_path):
    """The few cases have fewer visits, so their summaries vary more. Each response is a trial."""
    rng, case = np.random.default_rng(0), np.arange(90) < 25
    person = np.repeat(
        np.arange(90), np.where(case, rng.choice([2, 2, 2, 8], 90), rng.choice([2, 8, 8], 90))
    )
    values = 0.5 * rng.normal(size=(90, 300))[person] + rng.normal(size=(len(person), 300))
    frame = pd.DataFrame(values).add_suffix(" cells")
    frame = frame.assign(
        id=frame.index, person=person, group=np.where(case[person], "Case", "Control")
    )
    frame = frame.assign(day=frame.groupby("person").cumcount())

    def rejections(test, **changes):
        cohort = cohort_in(tmp_path, frame, covariates="", **changes)
        return [
            run_test(test, *cohort.whole.tested_on(j), Options(59, j, 0.05)).p_value <= 0.05
            for j in range(len(cohort.responses))
        ]

    reduced = {"participant": "person", "visits": visits, "ignore": "day"}
    assert holds_five_percent(rejections("studentised", **reduced))
    assert holds_five_percent(rejections("adjusted-spread", **reduced))
    assert not holds_five_percent(rejections("spread", **reduced))
    assert not holds_five_percent(rejections("studentised", ignore="rest"))


def test_a_crossover_has_a_change_in_each_period_and_a_pooled_group_one_mean(tmp_path):
    frame = FRAME[FRAME.groupby("person").visit.transform("nunique") == 4]
    frame = frame.assign(
        group=np.where(frame.visit < "v2", "Control", "Case"),
        phase=np.where(frame.visit.isin(["v0", "v2"]), "before", "after"),
    )
    visits = {"summary": "change", "column": "phase", "from": "before", "to": "after"}
    cohort = cohort_in(tmp_path, frame, participant="person", visits=visits, covariates="")
    means = frame.pivot_table("T cells", "person", "visit")
    np.testing.assert_allclose(
        cohort.y[:, 1], np.c_[means.v1 - means.v0, means.v3 - means.v2].ravel()
    )
    assert cohort.design.strata.tolist() == np.repeat(np.arange(len(means)), 2).tolist()

    exposure = {"column": "visit", "case": ["v1", "v3"]}
    cohort = cohort_in(
        tmp_path, participant="person", exposure=exposure, covariates="", ignore=["group"]
    )
    means = frame.pivot_table("T cells", "person", "phase")
    np.testing.assert_allclose(cohort.y[:, 1], means[["before", "after"]].to_numpy().ravel())


def test_a_move_between_two_kinds_of_case_does_not_split_a_participant(tmp_path):
    frame = FRAME.assign(
        group=FRAME.group.mask((FRAME.group == "Case") & (FRAME.day > 50), "Worse")
    )
    exposure = {"column": "group", "case": ["Case", "Worse"]}
    moved = cohort_in(tmp_path, frame, **PEOPLE, visits=CHANGE, exposure=exposure)
    assert moved.digest == cohort_in(tmp_path, FRAME, **PEOPLE, visits=CHANGE).digest
