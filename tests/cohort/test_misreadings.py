"""Inputs that once gave a wrong result in silence: each is now read rightly, or stopped."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from helpers import (
    DATA,
    analyse,
    answered,
    cautions_of,
    cohort_in,
    config_in,
    ids_of,
    small_cohort,
    stops_for,
)

from palmrt.cli.check import describe
from palmrt.cohort.assembly import assemble
from palmrt.common.errors import InputError
from palmrt.config.analysis import Analysis
from palmrt.config.yaml_file import read_yaml
from palmrt.report.text.methods import methods_paragraph

FRAME = small_cohort().assign(batch=[1, 2, 3] * 20, weight=np.arange(60) % 17 + 60)


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ("age + age^2", r"Write I\(age\*\*2\)"),
        ("age + (age) ** 3", r"Write I\(age\*\*3\)"),
        ("np.log(age)^2", r"Write I\(np.log\(age\)\*\*2\)"),
        ("age*age", r"Write I\(age\*\*2\)"),
        ("I(age^2)", r"with \*\* and not"),
        ("age + sex - sex", "sex is not in the model"),
        ("age - np.log(weight)", "is not in the model"),
        ("weight/age", r"Write I\(weight / age\)"),
        ("age + weight + age+weight", None),
        ("(age + sex)^2", None),
        ("age*sex - age:sex", None),
        ("sex/age", None),
        ("I(sex == 'M') + I(batch == 3)", None),
        ("I(sex == 'Male')", "No analysed row has 'Male'.* Did you mean 'M'"),
        ("I((age > 50) | (sex == 'm'))", "No analysed row has 'm'"),
        ("I(age > 200):weight", "the same in every analysed row"),
        ("C(batch) + I(batch == 3)", "No analysed row has 3 in 'batch'"),
        ("C(batch, levels=['1', '2'])", "leaves out values"),
        ("age + group:age", "holds the exposure"),
    ],
)
def test_a_formula_means_what_it_says_or_stops(covariates, message, tmp_path):
    if message is None:
        assert np.ptp(cohort_in(tmp_path, FRAME, covariates=covariates).design.z, axis=0).all()
    else:
        with pytest.raises(InputError, match=message):
            cohort_in(tmp_path, FRAME, covariates=covariates)


def test_a_columns_name_is_never_taken_apart_or_for_the_intercept(tmp_path):
    frame = FRAME.assign(**{"age+sex": FRAME.weight, "Intercept": FRAME.weight})
    with pytest.raises(InputError, match="write it in backticks"):
        cohort_in(tmp_path, frame, covariates="age+sex")
    for covariates in ("`age+sex`", "Intercept"):
        assert (
            cohort_in(tmp_path, covariates=covariates).design.z[:, 0].tolist()
            == FRAME.weight.tolist()
        )


def test_the_methods_print_the_model_that_was_fitted(tmp_path):
    folder = analyse(config_in(tmp_path, FRAME, covariates="(age + sex)^2", tests=["f"]))
    assert "adjusting for age, sex and age × sex." in methods_paragraph(folder)[0]


def test_letter_case_tells_levels_apart_for_genotypes_or_on_request(tmp_path):
    by_genotype = {"exposure": {"column": "group", "case": "Aa", "control": "aa"}}
    frame = FRAME.assign(group=["AA", "Aa", "aa"] * 20).drop(columns="batch")
    assert cohort_in(tmp_path, frame, **by_genotype).group_sizes == [20, 20]
    recoded = cohort_in(tmp_path, recode={"group": {"AA": "Aa"}}, **by_genotype)
    assert recoded.group_sizes == [20, 40]

    frame = FRAME.assign(strain=["Lpr", "lpr", "wt"] * 20)
    config = config_in(tmp_path, frame, covariates="strain")
    one, two = (assemble(answered(config, "misspelt-value", k)) for k in (0, 1))
    assert (len(one.design_columns), len(two.design_columns)) == (1, 2)


@pytest.mark.parametrize(
    ("levels", "stray", "meant"),
    [
        (["Female", "Male"], "Femlae", "Female"),
        (["Female", "Male"], "F", "Female"),
        (["non-smoker", "smoker"], "Non smoker", "non-smoker"),
        (["Stage I", "Stage II"], "Stage III", None),
        (["CD4+", "CD8+"], "CD4-", None),
        (["site 1", "site 2"], "site 3", None),
        (["Female", "Other"], "Male", None),
    ],
)
def test_a_likely_misspelling_is_named_and_a_real_level_is_not(levels, stray, meant, tmp_path):
    frame = FRAME.assign(sex=[stray, *np.repeat(levels, 30)[1:]])
    config = config_in(tmp_path, frame)
    if meant:
        assert "row 2, column D" in stops_for(config)[0].sentence
        assert answered(config, "misspelt-value").recode == {"sex": {stray: meant}}
        assert len(assemble(answered(config, "misspelt-value")).design_columns) == 2
        config = answered(config, "misspelt-value", 1)
    assert len(assemble(config).design_columns) == 3


@pytest.mark.parametrize("cell", ["Case (repeat)", "Case\nsee notes", "Case\tx", "<b>Case</b>"])
@pytest.mark.parametrize("exposure", ["group", {"column": "group", "case": "Case"}])
def test_a_remark_in_a_groups_cell_moves_nobody_in_silence(cell, exposure, tmp_path):
    frame = FRAME.assign(group=[cell, *["Control", "Case"] * 29, "Control"])
    config = config_in(tmp_path, frame, exposure=exposure)
    assert assemble(answered(config, "misspelt-value")).group_sizes == [30, 30]
    apart = assemble(answered(config, "misspelt-value", 1))
    assert sorted(apart.group_sizes) == ([1, 29, 30] if exposure == "group" else [29, 31])


def test_a_lone_value_that_the_config_names_is_no_slip(tmp_path):
    frame = FRAME.assign(group=["Case (mild)", *["Control", "Case"] * 29, "Control"])
    exposure = {"column": "group", "case": ["Case", "Case (mild)"]}
    assert cohort_in(tmp_path, frame, exposure=exposure).group_sizes == [30, 30]


def test_one_signed_column_among_skewed_amounts_is_asked_about(tmp_path):
    rng = np.random.default_rng(0)
    amounts = {f"IL-{k}": rng.lognormal(0, 1.5, 60) for k in range(5)}
    frame = FRAME.assign(**amounts, **{"IL-score": rng.normal(size=60)})
    config = config_in(tmp_path, frame, responses="^IL", transform=None)
    cohorts = [assemble(answered(config, "negative-values", k)) for k in range(3)]
    scales = [(each.scale.key, len(each.responses)) for each in cohorts]
    assert scales == [("log", 5), ("asinh", 6), ("none", 6)]


def test_cells_with_barcodes_are_not_counted_as_people(tmp_path):
    rng = np.random.default_rng(0)
    donor = np.arange(1200) % 12
    barcodes = ["".join(rng.choice(list("ACGT"), 16)) + "-1" for _ in donor]
    about = {"barcode": barcodes, "donor": donor, "group": np.where(donor < 6, "Case", "Control")}
    frame = pd.DataFrame(about | {"CD38": rng.lognormal(size=1200)})
    keys = {"id": "barcode", "responses": ["CD38"], "covariates": ""}
    assert assemble(answered(config_in(tmp_path, frame, **keys), "layout")).group_sizes == [6, 6]


def test_a_change_of_decimal_mark_far_down_leaves_an_ambiguous_column_in_doubt(tmp_path):
    marks = np.repeat([".", ","], 700)
    others = {f"other {k}": [f"{k}{mark}5" for mark in marks] for k in range(80)}
    about = {"id": range(1400), "group": ["Case", "Control"] * 700}
    frame = pd.DataFrame(about | {"IL-6": [f"1,{100 + k % 800}" for k in range(1400)]} | others)
    config = config_in(tmp_path, frame, responses=["IL-6"], covariates="")
    assert ids_of(stops_for(config)) == ["decimal-mark"]


def test_labels_land_only_where_the_groups_are_known(tmp_path):
    labels = {"case_label": "Ill", "control_label": "Well"}
    for values in ([0, 1], ["no", "yes"], ["Healthy", "Patient"]):
        frame = FRAME.assign(group=values * 30)
        cohort = cohort_in(tmp_path, frame, exposure={"column": "group"} | labels)
        assert (cohort.question.levels, cohort.design.exposure[1]) == (["Well", "Ill"], 1)
    with pytest.raises(InputError, match="the other's name"):
        cohort_in(
            tmp_path, FRAME, exposure={"column": "group", "case": "Control", "case_label": "Case"}
        )


@pytest.mark.parametrize("labels", [("Mean", "SD"), ("{} average", "{} SEM"), ("Mean ({})", "n")])
def test_summary_rows_after_each_group_are_dropped(labels, tmp_path):
    blocks = []
    for group, rows in FRAME.groupby("group"):
        summary = rows.iloc[:, 4:7].agg(["mean", "std"]).round(3)
        ids = [label.format(group) for label in labels]
        blocks += [rows, summary.assign(id=ids, group=group, age=50, sex="F")]
    stacked = pd.concat(blocks)[["group", "id", *FRAME.columns[2:]]]
    assert cohort_in(tmp_path, stacked).digest == cohort_in(tmp_path, FRAME).digest


def test_a_category_called_total_is_not_a_summary(tmp_path):
    frame = FRAME.assign(sex=["Total", "Partial", "None done", "Partial", "Partial"] * 12)
    assert len(cohort_in(tmp_path, frame).y) == 60


def test_a_second_header_that_differs_far_to_the_right_stops(tmp_path):
    frame = FRAME.assign(**{f"c{k} cells": FRAME.age + k for k in range(40)})
    swapped = frame[30:][[*frame.columns[:-2], *frame.columns[:-3:-1]]]
    (tmp_path / "cohort.csv").write_text(
        frame[:30].to_csv(index=False) + swapped.to_csv(index=False)
    )
    with pytest.raises(InputError, match=r"row 32.* a second header"):
        cohort_in(tmp_path)


def test_error_cells_are_listed_and_stay_missing(tmp_path):
    FRAME.to_excel(tmp_path / "t.xlsx", index=False, engine="openpyxl")
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    book.active["E3"] = "#DIV/0!"
    book.save(tmp_path / "t.xlsx")
    cohort = cohort_in(tmp_path, table=tmp_path / "t.xlsx", absent_as_zero=True)
    assert "read as missing: E3 (#DIV/0!)." in cohort.record.reinterpreted[0]
    assert (np.isnan(cohort.y[1, 0]), cohort.y[4, 2]) == (True, 0)

    book.active["C4"] = "=1+1"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match=r"row 4, column C.* never stored"):
        cohort_in(tmp_path, table=tmp_path / "t.xlsx")
    assert len(cohort_in(tmp_path, table=tmp_path / "t.xlsx", covariates="sex").y) == 60


def test_formulas_with_stored_values_are_read_also_where_some_are_zero(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "group", "B cells"])
        for row in range(1, 21):
            sheet.write_row(row, 0, [row, ("Case", "Control")[row % 2]])
            sheet.write_formula(row, 2, f"=MOD({row},3)", None, row % 3)
    cohort = cohort_in(tmp_path, table=tmp_path / "t.xlsx", covariates="")
    assert cohort.y[:, 0].tolist() == [row % 3 for row in range(1, 21)]


def test_a_named_scale_stops_only_for_counts_whose_totals_differ(tmp_path):
    counts = np.random.default_rng(0).poisson(500, (60, 3))
    frame = FRAME.copy()
    frame[FRAME.columns[4:7]] = counts
    assert cohort_in(tmp_path, frame).scale.is_raw
    frame[FRAME.columns[4:7]] = counts * np.tile([1, 2], 30)[:, None]
    assert ids_of(stops_for(config_in(tmp_path, frame, transform="log"))) == ["values"]
    assert cohort_in(tmp_path, proportions={"row_total": True}).spec.values == "counts"


@pytest.mark.parametrize(
    ("factor", "scatter", "stops"), [(1.05, 1, True), (1.05, 40, False), (1.005, 0.1, False)]
)
def test_totals_a_little_apart_stop_only_if_that_is_sure(tmp_path, factor, scatter, stops):
    frame = FRAME.copy()
    depth = (10_000 + 10 * scatter * np.repeat(np.arange(-15, 15), 2)) * np.tile([1, factor], 30)
    frame[FRAME.columns[4:7]] = np.outer(depth, [1, 2, 3]).round()
    config = config_in(tmp_path, frame)
    assert ids_of(stops_for(config)) == ["values"] if stops else assemble(config).scale.is_raw


def test_a_level_that_a_missing_covariate_empties_is_named(tmp_path):
    frame = FRAME.assign(group=["aa", "bb", "cc"] * 20, age=FRAME.age.where(np.arange(60) % 3 > 0))
    cohort = cohort_in(tmp_path, frame, exposure={"column": "group", "reference": "bb"})
    assert "The group 'aa' was emptied, as age is missing in all 20 rows" in " ".join(
        cautions_of(cohort)
    )


def case(monkeypatch, name, **changes):
    monkeypatch.chdir(DATA / "cases" / name)
    return Analysis(**read_yaml("config.yaml") | changes)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("absent-cluster-as-zero", "stopped: (.|\n)*\n  absent_as_zero: true"),
        ("caret-in-formula", r"stopped: .*I\(age\*\*2\)"),
        ("covariate-lost", "stopped: .*leaves out values"),
        ("exposure-in-covariates", "stopped: .*holds the exposure"),
        ("genotype-letter-case", r"CC \(6\) against the reference, bb \(6\)"),
        ("group-by-time", "stopped: (.|\n)*summary: change"),
        ("hyphen-in-formula", "stopped: .*backticks"),
        ("labels-inverted", r"stopped: .*\[uneven-batches\]"),
        ("long-table", "stopped: (.|\n)*long: "),
        ("merged-cells", r"KO \(6\) against the reference, WT \(6\)"),
        ("paired-as-covariate", "stopped: (.|\n)*participant: person"),
        ("raw-counts", "stopped: (.|\n)*values: counts"),
        ("reference-dropped", "stopped: .*'ctl' was emptied, as bmi is missing in all 8 rows"),
        ("repeated-people", "stopped: 'participant_id' seems to name people"),
        ("row-per-cell", "stopped: (.|\n)*cells: "),
        ("stacked-header-swapped", "stopped: .*row 10.*second header"),
        ("stray-level", r"stopped: .*row 7.*'F.' may be a misspelling"),
        ("tiny-groups", "Caution: No p-value can reach 0.05"),
        ("transposed-header", r"pt \(4\) against the reference, ctl \(4\)"),
        ("uncalculated-formulas", "stopped: .*recalculate"),
    ],
)
def test_what_check_says_of_the_stored_cases(name, said, monkeypatch):
    try:
        text = describe(case(monkeypatch, name))
    except InputError as error:
        text = f"stopped: {error}"
    assert re.search(said, text)


@pytest.mark.parametrize(
    ("name", "changes", "n", "estimate"),
    [
        ("per-group-mean-rows", {}, 10, 6.64),
        ("exposure-in-covariates", {"covariates": "age"}, 24, 4.82),
        (
            "long-table",
            {
                "table": {
                    "path": "t.csv",
                    "long": {"sample": "sample", "name": "population", "value": "percent"},
                },
                "responses": None,
            },
            10,
            5.02,
        ),
        ("absent-cluster-as-zero", {"recode": {}, "absent_as_zero": True}, 13, None),
        (
            "several-sheets",
            {"table": {"path": "t.xlsx", "sheet": ["Healthy", "Patients"]}},
            12,
            None,
        ),
    ],
)
def test_the_stored_cases_give_their_right_values(
    name, changes, n, estimate, monkeypatch, tmp_path
):
    results = analyse(
        case(monkeypatch, name, tests=["f"], values="signed", outdir=tmp_path, **changes)
    ).results
    assert set(results.n) == {n}
    assert estimate is None or results.estimate[0] == pytest.approx(estimate, abs=0.005)


@pytest.mark.parametrize("negative", ["(3.2)", "3.2-"])
def test_what_may_be_a_negative_number_is_never_advised_to_be_missing(negative, tmp_path):
    frame = FRAME.astype({"B cells": object})
    frame.loc[[3, 4], "B cells"] = [negative, "lost"]
    with pytest.raises(InputError, match="may be negative numbers") as error:
        cohort_in(tmp_path, frame)
    assert "missing: [lost]\n" in str(error.value)


def test_text_in_a_parent_gate_is_settled_in_the_same_round(tmp_path):
    frame = FRAME.assign(live=900).astype({"B cells": object, "live": object})
    frame.loc[3, "B cells"], frame.loc[5, "live"] = "lost", "clogged"
    with pytest.raises(InputError, match=r"missing: \[lost, clogged\]"):
        cohort_in(tmp_path, frame, proportions={"parent": "live"})
