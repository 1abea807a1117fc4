"""Synthetic studies on which a careless default is wrong, with the least that a user would say."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, answered, ids_of, proposal_for, small_cohort, stops_for

import palmrt
from palmrt.analysis.running import study_of
from palmrt.cohort.assembly import assemble
from palmrt.config.analysis import Analysis

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def path_of(name):
    return DATA / f"defaults/{name}.csv"


def by_init(name, **changes):
    keys = proposal_for(path_of(name), exposure="group").keys
    return Analysis(**keys | {"intervals": False} | changes)


def by_hand(name, **changes):
    keys = {"table": path_of(name), "exposure": "group", "responses": "cells$", "intervals": False}
    return Analysis(**keys | changes)


def types(*numbers):
    return {f"type {number} cells" for number in numbers}


def found(study, target="level"):
    rows = study.results
    test = study.spec.test_of(target)
    return set(rows.response[rows.finding & (rows.test == (test and test.name))])


@pytest.mark.parametrize("start", [by_hand, by_init])
@pytest.mark.parametrize(
    ("name", "stop", "changed"),
    [
        ("absolute-counts-reversed", ("values", 1), range(8)),
        ("cage-numbers-restart", ("nested-units", 0), []),
        ("hand-composition", None, [0]),
        ("hand-raw-counts", ("values", 0), []),
        ("hand-raw-scale", None, [0, 1]),
    ],
)
def test_only_what_changed_is_found(start, name, stop, changed):
    config = start(name)
    study = study_of(answered(config, *stop) if stop else config)
    assert study.cohort.question.levels == ["control", "case"]
    assert (found(study), found(study, "spread")) == (types(*changed), set())


@pytest.mark.parametrize(
    ("name", "stop"),
    [("batch-ignored", "uneven-batches"), ("hand-repeated-people", "repeated-people")],
)
def test_a_column_without_a_role_is_asked_about_and_init_gives_it_one(name, stop):
    for config in (answered(by_hand(name), stop), by_init(name)):
        assert not study_of(config).results.finding.any()


@pytest.mark.parametrize("name", ["age-left-out", "lost-to-follow-up", "uneven-follow-up"])
def test_what_init_writes_finds_nothing_where_the_group_has_no_effect(name):
    assert not study_of(by_init(name)).results.finding.any()


def test_a_lone_effect_among_many_responses_is_found():
    study = study_of(by_hand("hand-few-permutations", tests=["studentised"]))
    assert len(found(study)) == 1


def test_a_fold_change_is_no_finding_of_spread_in_python_either():
    table = pd.read_csv(path_of("analyse-raw-default"))
    study = palmrt.analyse(table, exposure="group", responses="type", intervals=False)
    assert set(study.findings.test) == {"studentised"}


def test_intervals_hold_a_fold_change_when_half_of_the_controls_are_below_a_limit():
    rows = study_of(by_init("limit-inflates-fold", intervals=True, tests=["moderated"])).results[:3]
    assert (rows.at_limit > 0.1).all()
    assert ((rows.fold_low < 1.5) & (rows.fold_high > 1.5)).all()
    assert rows.fold_change.mean() == pytest.approx(1.5, rel=0.1)


def test_the_absent_rows_of_a_long_table_are_zeros():
    study = study_of(by_init("long-counts-without-zeros"))
    assert set(study.results.n) == {24}
    assert [name[:6] for name in found(study)] == ["type 4"]


def test_medians_of_fewer_cells_are_no_finding_of_spread():
    layout = {"sample": "sample", "type": "cluster", "markers": ["CD25", "CD69", "CD38"]}
    table = {"path": path_of("marker-medians-spread"), "cells": layout}
    results = study_of(Analysis(table=table, exposure="group", intervals=False)).results
    assert not results.finding.any()
    assert "unequal cells" in set(results.verdict)


def test_a_contrast_lends_no_findings_to_another():
    contrasts = study_of(by_init("null-contrast-borrows", tests=["moderated"])).contrasts
    assert set(contrasts.query("finding").level) == {"A"}


def test_a_rare_type_does_not_take_on_the_baselines_shift():
    assert found(study_of(by_init("rare-types-against-typical"))) == types(0)


def test_no_finding_in_the_colon_opposes_where_its_type_is_present(shared):
    path = shared / "cohorts/single-cell/colon.csv"
    keys = {"participant": "patient", "values": "counts", "tests": ["moderated"]}
    exposure = {"column": "tissue", "reference": "N"}
    findings = palmrt.analyse(path, exposure=exposure, responses="^c", **keys).findings
    colon = pd.read_csv(path)
    present = (colon[findings.response] > 0).groupby(colon.tissue).mean()
    gain = (present.loc["T"] - present.loc["N"]).to_numpy()
    is_plain = np.abs(gain) > 0.25
    assert is_plain.sum() > 10
    np.testing.assert_array_equal(np.sign(findings.estimate[is_plain]), np.sign(gain[is_plain]))


def test_five_ranks_allow_no_p_value_below_two_in_120():
    config = by_hand("spearman-p-zero", exposure="dose", tests=["wilcoxon"])
    assert study_of(config).results.p_value[0] == pytest.approx(2 / 120)


@pytest.mark.parametrize(
    "names",
    [
        ["Day -2", "Day 0", "Day 3", "Day 7"],
        ["D-2", "D0", "D3", "D7"],
        ["6hpi", "24hpi", "3dpi", "7dpi"],
        ["15 min", "1 h", "4 h", "24 h"],
    ],
)
def test_times_are_put_in_order_however_they_are_written(names):
    table = pd.read_csv(path_of("visit-names")).sample(frac=1, random_state=0)
    table["visit"] = table.visit.map(dict(zip(["D-2", "D0", "D3", "D7"], names, strict=True)))
    keys = {"participant": "person", "responses": "cells", "tests": ["moderated"]}
    exposure = {"column": "status", "reference": "ward", "per_participant": "first"}
    first = palmrt.analyse(table, visits={"column": "visit"}, exposure=exposure, **keys)
    assert first.results.n_case[0] == 2
    change = {"summary": "change", "column": "visit", "from": names[0]}
    study = palmrt.analyse(table, exposure="group", visits=change, **keys)
    assert study.contrasts.visit.unique().tolist() == names[1:]
    assert set(study.findings.response) == {"c0 cells"}


def test_named_visits_take_their_order_from_the_user_and_never_from_the_alphabet():
    order = ["baseline", "oneWeek", "late"]
    table = pd.read_csv(path_of("visit-order"))
    change = {"summary": "change", "column": "Visit", "from": "baseline"}
    keys = {"participant": "Subject", "exposure": "Cohort", "responses": "peak|type", "tests": "f"}
    with pytest.raises(palmrt.InputError, match="visit-order"):
        palmrt.analyse(table, visits=change, **keys)
    ordered = table.assign(Visit=pd.Categorical(table.Visit, order, ordered=True))
    for study in (
        palmrt.analyse(ordered, visits=change, **keys),
        palmrt.analyse(table, visits=change | {"order": order}, **keys),
    ):
        assert [text.get_text() for text in study.plot("peak").axes[0].get_xticklabels()] == order


@pytest.mark.parametrize(
    ("reference", "other"),
    [
        ("control", "case"),
        ("Healthy", "Asthma"),
        ("WT", "KO"),
        ("placebo", "drug"),
        ("Vehicle", "LPS"),
        ("uninfected", "infected"),
        ("no", "Yes"),
        ("non-responder", "Responder"),
    ],
)
def test_the_plain_control_is_the_reference(reference, other, tmp_path):
    small_cohort().assign(group=[other, reference] * 30).to_csv(tmp_path / "t.csv", index=False)
    config = Analysis(table=tmp_path / "t.csv", exposure="group", responses="cells")
    assert assemble(config).question.levels[0].endswith(reference)


def test_the_first_level_of_an_ordered_categorical_is_the_reference():
    stages = pd.Categorical(["late", "mid"] * 30, ["mid", "late"], ordered=True)
    table = small_cohort().assign(group=stages)
    study = palmrt.analyse(table, exposure="group", responses="cells", tests="moderated")
    assert "between late and mid" in study.summary


def test_all_the_stops_of_a_table_come_in_one_message(tmp_path):
    table = pd.read_csv(path_of("hand-repeated-people")).astype(object)
    names = table.filter(like="cells").columns
    table[names] = (100 * table[names]).astype(int).astype(object)
    table.loc[3, names[0]] = "clotted"
    table.to_csv(tmp_path / "t.csv", index=False)
    config = by_hand("", table=tmp_path / "t.csv")
    assert {"text-among-numbers", "values", "repeated-people"} <= set(ids_of(stops_for(config)))
