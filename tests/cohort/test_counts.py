"""Counts of cells: unequal totals, parts of a whole, gating trees, floors and marker sets."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import (
    DATA,
    analyse,
    answered,
    cohort_in,
    config_in,
    holds_five_percent,
    proposal_for,
    reported,
    supposed,
    top_lines,
)

import palmrt
from palmrt.analysis.tsv import read_tsv
from palmrt.cli.check import describe
from palmrt.cohort.assembly import assemble
from palmrt.cohort.measured.counts import Counts, at_matched_totals
from palmrt.common.errors import InputError
from palmrt.config.analysis import Analysis
from palmrt.config.yaml_file import read_yaml
from palmrt.report.figures.gating_tree import gating_tree_pages
from palmrt.report.text.cautions import caution_groups
from palmrt.report.text.findings import finding_groups
from palmrt.report.text.methods import methods_paragraph
from palmrt.report.text.set_findings import set_rows
from palmrt.simulation.calibration import calibration_trials

MATCHED = {"proportions": {"row_total": True}, "transform": {"name": "log", "match_totals": True}}


@pytest.fixture
def case(tmp_path):
    def config(name, file="config.yaml", **changes):
        folder = DATA / "cases/counts" / name
        paths = {"table": str(folder / "data.csv"), "outdir": str(tmp_path / "out")}
        return Analysis(**read_yaml(folder / file) | paths | changes)

    return config


def found(folder):
    return folder.results.query("finding").response.tolist()


def counted(n=24, ratio=4):
    rng, is_case = np.random.default_rng(0), np.arange(n) % 2
    totals = rng.integers(1500, 2500, n) // ratio**is_case
    counts = rng.multinomial(totals, np.array([600, 300, 90, 6, 2, 1, 0.5, 0.5]) / 1000)
    frame = pd.DataFrame(counts, columns=[f"cells {k}" for k in range(8)])
    return frame.assign(id=range(n), group=np.where(is_case, "Case", "Control"))


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("unequal-depth", "config.yaml"),
        ("cell-totals-differ", "config.yaml"),
        ("cell-totals-differ", "shares.yaml"),
    ],
)
def test_unequal_totals_are_matched_or_else_asked_about(case, name, file):
    keys = {"transform": "none"} if file == "shares.yaml" else {}
    config = case(name, file, values="counts", **keys)
    assert found(analyse(answered(config, "unequal-totals", 1)))
    bare = case(name, file, values="counts", transform=None)
    folder = analyse(bare)
    assert found(folder) == found(analyse(answered(config, "unequal-totals"))) == []
    assert "hypergeometric" in methods_paragraph(folder)[0]


def test_a_type_that_thinning_mostly_loses_gives_no_false_findings():
    rng, x = np.random.default_rng(0), np.arange(80) % 2
    totals = np.tile(rng.integers(250, 350, (80, 1)) * 19.0 ** x[:, None], 150)
    counts = Counts(rng.poisson(totals / 1000) * 1.0, totals, x, 0 * x)
    level, _ = at_matched_totals(counts, list(map(str, range(150))), seed=1)
    settings = {"permutations": 39, "interval": False, "studentise": True}
    tested = (palmrt.location_test(y, x, seed=k, **settings) for k, y in enumerate(level.T))
    assert holds_five_percent([result.p_value <= 0.05 for result in tested])


def test_matched_values_do_not_depend_on_the_order_of_rows_or_columns(tmp_path):
    frame, keys = counted(), MATCHED | {"covariates": ""}
    plain = cohort_in(tmp_path, frame, **keys)
    turned = cohort_in(tmp_path, frame.iloc[::-1, ::-1], **keys)
    np.testing.assert_allclose(turned.y[:, ::-1], plain.y)
    np.testing.assert_allclose(turned.whole.matrix.thinned[:, ::-1], plain.whole.matrix.thinned)
    totals = frame.filter(like="cells").sum(axis=1).groupby(frame.group).median()
    assert plain.baseline[-1][1].startswith(f"{totals['Control']:,.0f} (")


def test_equal_totals_are_left_as_they_are(tmp_path):
    frame = counted()
    frame["cells 0"] += 5000 - frame.filter(like="cells").sum(axis=1)
    cohort = cohort_in(tmp_path, frame, covariates="", **MATCHED)
    expected = np.log((frame.set_index("id").filter(like="cells") + 0.5) / 5000)
    for values in (cohort.y, cohort.whole.matrix.thinned):
        np.testing.assert_allclose(values, expected.loc[list(map(int, cohort.row_names))])


def test_matching_refuses_what_is_no_count(tmp_path):
    frame = counted().astype({"cells 3": float})
    frame.loc[2, "cells 3"] = 1.5
    with pytest.raises(InputError, match=r"cohort\.csv.*1\.5.* is not a count"):
        cohort_in(tmp_path, frame, covariates="", **MATCHED)


@pytest.mark.parametrize(
    ("transform", "is_fooled"), [({"match_totals": False}, True), (None, False)]
)
def test_calibration_at_the_samples_own_totals_reveals_them(tmp_path, transform, is_fooled):
    settings = {"null_trials": 160, "power_trials": 1, "permutations": 19}
    keys = MATCHED | {"covariates": "", "tests": ["f"], "calibration": settings}
    keys |= {"transform": {"name": "log"} | transform} if transform else {}
    config = config_in(tmp_path, counted(60, 8), **keys)
    cohort = assemble(config)
    trials = pd.DataFrame(map(vars, calibration_trials(cohort, cohort.spec, 0, 1)))
    p_values = trials.own_totals_p_value.dropna()
    assert len(p_values) == 160
    assert ((p_values <= 0.05).mean() > 0.11) == is_fooled


def test_samples_with_few_cells_are_named_and_left_out(case):
    config = case("few-cells", transform=None)
    assert "S004 (4), S026 (9), S031 (12)" in describe(config)
    assert "S004" not in (reported(config, False).path / "report.html").read_text(encoding="utf-8")
    everyone = set(
        assemble(
            case("few-cells", transform=None, proportions={"row_total": True, "min_total": 1})
        ).row_names
    )
    for keys in (
        {},
        {"keep": {"total": {"min": 100}}},
        {"drop": {"total": {"max": 12}}},
        {"proportions": {"row_total": True, "min_total": 100}},
        {"proportions": {"parent": "total", "min_total": 100}},
    ):
        cohort = assemble(case("few-cells", transform=None, **keys))
        analysed = set(np.array(cohort.row_names)[cohort.has_values])
        assert everyone - analysed == {"S004", "S026", "S031"}


def test_one_types_rise_lowers_the_others_shares_and_centring_finds_it_alone(case):
    config = case("spill-over")
    (group,) = finding_groups(analyse(config))
    lowered = {r.row.label for r in group.remarks if r.text.startswith("lower")}
    assert lowered == {f"type{k:02}" for k in range(2, 11)}
    assert "fold change of the share" in group.note
    folder = analyse(case("spill-over", transform=None))
    assert found(folder) == ["type01"]
    assert folder.results.fold_change[0] == pytest.approx(3, rel=0.15)
    assert "relative to the typical cell type" in finding_groups(folder)[0].note


def test_a_headline_speaks_of_the_typical_type_only_if_something_was_tested(case, tmp_path):
    config = case("spill-over", transform=None)
    assert "typical cell type" in top_lines(analyse(config))
    table = pd.read_csv(config.paths[0])
    table[table.filter(like="type").columns] = 500
    table.to_csv(tmp_path / "flat.csv", index=False)
    flat = case("spill-over", table=str(tmp_path / "flat.csv"), transform=None)
    assert top_lines(analyse(flat)) == "No response could be tested. The cautions give the reasons."


def test_a_total_over_a_gate_and_its_child_stops(case):
    for keys in ({}, {"proportions": None, "transform": "clr"}):
        config = case("nested-gates-init", **keys)
        assert assemble(answered(config, "nested-gates")).spec.proportions.gates == "parent"


def test_gates_are_shares_of_their_parent_or_of_the_root(case):
    config = case("nested-gates-init", proportions={"gates": "parent"})
    table = pd.read_csv(config.paths[0])
    for which, whole in (("parent", "Live/T | Count"), ("root", "Live | Count")):
        cohort = assemble(
            case(
                "nested-gates-init",
                proportions={"gates": which},
                transform={"name": "none", "match_totals": False},
            )
        )
        assert cohort.labels == ["T", "CD4", "CD8", "B", "NK", "Mono"]
        np.testing.assert_allclose(cohort.y[:, 1], table["Live/T/CD4 | Count"] / table[whole])


def test_init_reads_the_tree_and_the_report_draws_it(case, tmp_path):
    (table,) = case("nested-gates-init").paths
    written = proposal_for(table).keys
    config = Analysis(**written | {"outdir": tmp_path, "sets": "gates", "tests": ["moderated"]})
    folder = analyse(config)
    assert (folder.spec.proportions.gates, folder.scale.matches_totals) == ("parent", True)
    remarks = {r.row.label: r.text for r in finding_groups(folder)[0].remarks}
    assert set(remarks) == {"T", "CD4", "CD8"}
    assert remarks["CD8"].startswith("higher in case")
    (page,) = gating_tree_pages(folder)
    axes = page.axes[0]
    bold = {t.get_text().split()[0] for t in axes.texts if t.get_fontweight() == "bold"}
    assert bold == set(remarks)
    red, _, blue, _ = np.array([box.get_facecolor() for box in axes.patches]).T
    assert (red - blue)[1] < 0 < (red - blue)[2]  # CD4 and CD8
    assert "case vs control" in page.get_suptitle()
    live, t_cells = set_rows(folder)
    assert (live.members, t_cells.members) == (["T", "B", "NK", "Mono"], ["CD4", "CD8"])
    assert re.fullmatch(r"differs in T \(p = [^;]*\)", live.verdict)
    own = folder.results.p_value[[1, 2]]
    assert folder.sets.p_moderated[1] == pytest.approx(min(2 * own.min(), own.max()))


@pytest.mark.parametrize(("name", "types"), [("colon", 87), ("gut", 8), ("interferon", 8)])
def test_init_counts_every_type_of_a_real_study_and_centres_them(shared, name, types):
    config = supposed(shared / f"cohorts/single-cell/{name}.csv")
    assert config.exposure.column in ("tissue", "sample group", "stim")
    cohort = assemble(answered(config, "values"))
    assert len(cohort.responses) == types
    assert (cohort.scale.matches_totals, cohort.scale.is_centred) == (True, True)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_floor_or_ceiling_gives_no_finding_of_spread(case, tmp_path, sign):
    frame = pd.read_csv(case("detection-limit").paths[0])
    at_zero = (frame.filter(like="type") == 0).groupby(frame.group).mean()
    frame[at_zero.columns] = sign * np.log(frame[at_zero.columns] + 0.5)
    frame.to_csv(tmp_path / "logs.csv", index=False)
    folder = analyse(case("detection-limit", table=tmp_path / "logs.csv", transform="none"))
    spreads = folder.results.query("test == 'adjusted-spread'")
    assert (spreads.q_value <= 0.05).any()
    assert not spreads.finding.any()
    assert "in spread" not in top_lines(folder)
    caution = caution_groups(folder)[0]
    assert len(caution.remarks) == (spreads.q_value <= 0.05).sum()
    for remark in caution.remarks:
        shares = at_zero[remark.row.label]
        assert f"{shares['control']:.0%} of control and {shares['case']:.0%} of case" in remark.text
        assert ("highest" in remark.text) == (sign < 0)


def test_unequal_spreads_make_no_set_a_finding(case):
    folder = analyse(case("marker-set-spreads"))
    assert folder.sets.p_value.equals(folder.sets[f"p_{folder.set_test.name}"])
    assert not folder.sets.finding.any()
    assert top_lines(folder).endswith("0 of 4.")
    members = read_tsv(folder.path / "set-members.tsv")
    assert list(members) == ["set", "response", "p_adjusted"]
    assert len(members) == 24
