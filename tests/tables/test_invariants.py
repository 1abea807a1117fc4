"""What holds for every layout, on seeded synthetic tables; and the inputs that broke it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, analyse, answered, ids_of, proposal_for, stops_for, write_h5ad

from palmrt.cli.check import describe
from palmrt.cohort.assembly import assemble
from palmrt.common.errors import InputError
from palmrt.config.analysis import Analysis
from palmrt.config.yaml_file import read_yaml
from palmrt.proposal.starter import starter_config
from palmrt.report.text.card import card_text

SEEDS = range(4)
NAMES = ["IL2", "IL6", "IL10", "TNF", "IFNg"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def study(seed, visits=1):
    """Each value is unique, so that it can be followed from the file to the cohort."""
    rng = np.random.default_rng(seed)
    people = int(rng.integers(10, 16))
    frame = pd.DataFrame(
        [
            {"donor": f"D{k}", "group": ["Control", "Case"][k % 2], "day": 7 * visit}
            for k in range(people)
            for visit in range(visits)
        ]
    )
    values = rng.permutation(np.arange(1001, 9000, 2))[: len(frame) * len(NAMES)] / 100
    return frame.join(pd.DataFrame(values.reshape(len(frame), -1), columns=NAMES))


def lines_of(frame):
    return frame.to_csv(index=False).splitlines()


def with_a_gap(lines, rng, first=3):
    place = int(rng.integers(first, len(lines) - 1))
    return [*lines[:place], "," * lines[-1].count(","), *lines[place:]]


def wide(frame, rng):
    means = ",".join(f"{value:.2f}" for value in frame[NAMES].mean())
    footer = [",,,,,,,", "n,,,5,5,5,5,5", f"Mean,,,{means}", "t-test,,,0.01,0.2,0.3,0.4,0.5"]
    return [*with_a_gap(lines_of(frame), rng), *footer], {}, {"responses": NAMES}


def long(frame, rng):
    rows = frame.melt(["donor", "group", "day"], var_name="analyte").sample(
        frac=1, random_state=rng
    )
    layout = {"sample": "donor", "name": "analyte", "value": "value"}
    return with_a_gap(lines_of(rows), rng), {"long": layout}, {}


def turned(frame, rng):
    lines = frame.rename(columns={"donor": "sample"}).T.to_csv(header=False).splitlines()
    return with_a_gap(lines, rng), {"populations_as_rows": "sample"}, {"responses": NAMES}


def plates(frame, rng):
    lines = []
    for plate in (frame[:5], frame[5:]):
        for title, part in (("Median", plate.assign(IL2=-1.0)), ("Result", plate)):
            gap = [""] * int(rng.integers(2))
            lines += [*gap, f"DataType:,{title}", *with_a_gap(lines_of(part), rng)]
    return lines, {"section": "Result"}, {"responses": NAMES}


def visits_in_names(frame, rng):
    renamed = frame.rename(columns={name: f"{name}_day0" for name in NAMES})
    pattern = r"(?P<response>.+)_day(?P<visit>\d+)"
    return with_a_gap(lines_of(renamed), rng), {"visits_in_names": pattern}, {}


def groups(frame, rng):
    sides = [frame[frame.group == name][NAMES].values.ravel() for name in ("Control", "Case")]
    block = pd.DataFrame({"Control": pd.Series(sides[0]), "Case": pd.Series(sides[1])})
    lines = [f",{line}" for line in lines_of(block)]
    lines[int(rng.integers(1, 9))] += ",,p value,0.0001"
    return [*lines, ",,", "n,7,7", "SEM,1.2,1.4"], {"groups_as_columns": True}, {}


def config_of(lines, block, keys):
    Path("t.csv").write_text("\n".join(lines), encoding="utf-8")
    exposure = {"column": "group", "case": ["Case"]}
    return Analysis(table={"path": "t.csv"} | block, exposure=exposure, transform="none", **keys)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("layout", [wide, long, turned, plates, visits_in_names, groups])
def test_each_value_is_used_once_in_its_group_and_nothing_else_is(layout, seed):
    frame = study(seed)
    cohort = assemble(config_of(*layout(frame, np.random.default_rng(seed))))
    for code, name in enumerate(("Control", "Case")):
        read = np.sort(cohort.y[cohort.design.exposure == code].ravel())
        np.testing.assert_array_equal(
            read, np.sort(frame[frame.group == name][NAMES].values.ravel())
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_what_is_left_out_is_named_with_its_place(seed):
    frame = study(seed)
    rng = np.random.default_rng(seed)
    lines, block, keys = groups(frame, rng)
    line = next(k for k, text in enumerate(lines, 1) if "p value" in text)
    said = describe(config_of(lines, block, keys))
    assert f"F{line} ('0.0001')" in said
    assert f"B{len(lines)} ('1.2')" in said
    assert "not a sample: n, Mean, t-test" in describe(config_of(*wide(frame, rng)))
    assert "are titles, notes or other tables" in describe(config_of(*plates(frame, rng)))

    missed = NAMES[seed]
    lines, block, keys = visits_in_names(frame, rng)
    lines[0] = lines[0].replace(f"{missed}_day", f"{missed} Day")
    assert f"does not match '{missed} Day0' (column" in describe(config_of(lines, block, keys))
    headers = {name: f"{name} OF_Live" if name == missed else f"{name} of Live" for name in NAMES}
    config = config_of(lines_of(frame.rename(columns=headers)), {}, {"responses": "of Live"})
    assert f"misses '{missed} OF_Live'" in stops_for(config)[0].sentence


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("column", ["Tissue", "stimulus", "prep"])
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_rows_of_different_kinds_are_not_averaged_in_silence(layout, column, seed):
    frame = study(seed, visits=2)
    keys = {"participant": "donor", "responses": NAMES}
    assert "analysed together" not in describe(config_of(lines_of(frame), {}, keys))
    frame[column] = np.where(frame.pop("day"), "alpha", "beta")
    config = config_of(lines_of(frame), {}, keys)
    if layout == "long":
        rows = frame.melt(["donor", "group", column], var_name="analyte")
        block = {"long": {"sample": ["donor", column], "name": "analyte", "value": "value"}}
        config = config_of(lines_of(rows), block, keys)
    assert repr(column) in stops_for(config)[0].sentence
    advised = answered(config, "pooled-kinds")
    assert len(assemble(advised).y) == len(frame) / 2


def cells_of(seed):
    rng = np.random.default_rng(seed)
    donors = rng.integers(8, size=1600)
    return pd.DataFrame(
        {
            "donor": [f"D{k}" for k in donors],
            "group": np.where(donors % 2, "Case", "Control"),
            "cluster": rng.choice(["B", "T"], len(donors)),
            "CD25": rng.integers(100, size=len(donors)).astype(float),
        }
    )


def test_cells_of_different_kinds_or_files_are_not_counted_together_in_silence():
    cells = cells_of(0)
    block = {"cells": {"sample": "donor", "type": "cluster"}}
    assert len(assemble(config_of(lines_of(cells), block, {})).y) == cells.donor.nunique()
    mixed = cells.assign(tissue=["blood", "gut"] * 800)
    assert (
        "sample: [donor, tissue]" in stops_for(config_of(lines_of(mixed), block, {}))[0].written()
    )
    cells.to_csv("u.csv", index=False)
    config = config_of(lines_of(cells), block | {"path": ["t.csv", "u.csv"]}, {})
    assert ids_of(stops_for(config)) == ["names-in-several-files"]


def test_a_derived_label_that_hides_another_is_pointed_out():
    frame = study(0)
    frame["file"] = frame.pop("group") + "_" + frame.donor
    frame.loc[3, "file"] = "Case_Control_D3"
    keys = {"responses": NAMES, "derive": {"group": {"from": "file", "pattern": "Case|Control"}}}
    assert re.search(
        "row 5.* both 'Case' and 'Control'",
        stops_for(config_of(lines_of(frame), {}, keys))[0].sentence,
    )


@pytest.mark.parametrize("seed", SEEDS[:2])
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "h5ad"])
@pytest.mark.parametrize("edit", [{"missing": [-999]}, {"recode": {"CD25": {-999: None}}}])
def test_missing_and_recode_reach_the_markers_in_every_format(edit, suffix, seed):
    cells = cells_of(seed)
    lost = np.random.default_rng(seed).random(len(cells)) < 0.3
    marked = cells.assign(CD25=cells.CD25.mask(lost, -999))
    path = f"cells.{suffix}"
    if suffix == "h5ad":
        write_h5ad(path, marked.drop(columns="CD25"), ["CD25"], X=marked[["CD25"]].to_numpy())
    else:
        getattr(marked, f"to_{suffix.replace('xlsx', 'excel')}")(path, index=False)
    block = {"path": path, "cells": {"sample": "donor", "type": "cluster", "markers": ["CD25"]}}
    cohort = assemble(config_of([], block, edit))
    np.testing.assert_allclose(
        cohort.y, cells[~lost].groupby(["donor", "cluster"]).CD25.median().unstack()
    )
    assert f"{lost.sum()} cells in CD25" in " ".join(cohort.record.reinterpretations(3))


@pytest.mark.parametrize("layout", [wide, long, turned, visits_in_names, groups])
def test_a_key_that_cannot_apply_is_refused_or_named(layout):
    lines, block, keys = layout(study(0), np.random.default_rng(0))
    for key in ("layer", "section"):
        with pytest.raises(InputError, match=f"table.{key}"):
            assemble(config_of(lines, block | {key: "other"}, keys))
    assert "sheet has no effect" in describe(config_of(lines, block | {"sheet": "one"}, keys))


def initialised(path, *sheets, **wishes):
    return starter_config(proposal_for(path, *sheets, **wishes))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("visits", [1, 3])
@pytest.mark.parametrize("layout", ["wide", "long", "ragged", "sheet"])
def test_init_finds_the_samples_the_people_and_the_groups(layout, visits, seed):
    frame = study(seed, visits)
    rng = np.random.default_rng(seed)
    rows = frame
    sheets = []
    if layout != "wide":
        rows = frame.melt(["donor", "group", "day"], var_name=rng.choice(["analyte", "what"]))
    if layout == "ragged":
        rows = rows[(rows.index < len(frame)) | (rng.random(len(rows)) < 0.5)]
    if layout == "sheet":
        frame[["donor", "group"]].drop_duplicates().to_csv("s.csv", index=False)
        rows = rows.drop(columns="group")
        sheets = ["s.csv"]
    rows[rng.permutation(rows.columns)].to_csv("t.csv", index=False)
    cohort = proposal_for("t.csv", *sheets).cohort
    assert sorted(cohort.responses) == sorted(NAMES)
    assert cohort.group_sizes == frame.groupby("group").donor.nunique().tolist()[::-1]
    assert f": {len(frame)} samples" in card_text(cohort)


def test_init_asks_where_two_readings_give_other_samples():
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([list("pqrstuvwxyz"), list("ghijklm")], names=["a", "b"])
    frame = rows.to_frame(index=False).assign(value=rng.lognormal(size=len(rows)))
    frame.to_csv("t.csv", index=False)
    text = initialised("t.csv")
    assert re.search("(?s)by a.*11 samples, with 7.*sample: a, name: b, value: value}", text)
    assert re.search("(?s)by b.*7 samples, with 11.*sample: b, name: a, value: value}", text)
    assert "table: CHOOSE" in text
    answered = initialised("t.csv", choose={"rows": 1})
    assert "sample: b, name: a" in answered


def test_a_note_that_comparisons_share_is_printed_once():
    lines, block, keys = groups(study(0), np.random.default_rng(0))
    comparisons = {"one": {"seed": 1}, "two": {"seed": 2}}
    said = describe(config_of(lines, block, keys | {"comparisons": comparisons}))
    assert said.count("were left out") == said.count("The first rows and columns") == 1


@pytest.fixture
def case(monkeypatch, tmp_path):
    def enter(name, **changes):
        monkeypatch.chdir(DATA / "failing/reading" / name)
        return changes | {"outdir": str(tmp_path)}

    return enter


AS_READ = {"transform": "none", "tests": ["f"], "findings": {}, "max_permutations": None}
LOG = {"transform": "log"}
MEAN = {"visits": {"summary": "mean"}}


@pytest.mark.parametrize(
    ("name", "files", "exposure", "changes", "response", "p_value"),
    [
        ("cells-paired-no-column", ["data.csv"], "condition", {}, "NK", 0.05265161526),
        ("derived-group-merges-arms", ["data.csv"], None, {}, "Live/CD8", 8.315985974e-13),
        ("immport-subject-missed", ["data.csv"], "armName", LOG | MEAN, "IgM", 0.2663109412),
        ("init-picks-repeated-id", ["data.csv"], "group", MEAN, "Bcell", 0.2126882826),
        ("intensities-divided-by-events", ["data.csv"], None, {}, "CD69_MFI", 0.3290398737),
        ("long-ragged", ["data.csv", "samples.csv"], "arm", {}, "Bcell (% of l", 0.1432226928),
        (
            "long-taken-for-cells",
            ["data.csv"],
            "arm",
            {"keep": {"timepoint.id": ["Baseline"]}},
            "Panel A/CD8",
            0.2608756908,
        ),
        ("long-two-key-columns", ["data.csv"], "group", LOG | MEAN, "IL6", 1.730488627e-06),
        (
            "mean-over-tissues",
            ["data.csv"],
            "group",
            LOG | {"keep": {"Tissue": ["PBMC"]}, "ignore": ["STIM"]},
            "CD69",
            0.7548908127,
        ),
        ("numbered-groups-lose-control", ["data.csv"], "construct", {}, "IL2", 1.142479534e-06),
        ("seurat-resolution-column", ["data.csv"], "group", {}, "0", 0.5526117488),
        ("stacked-names-restart", ["exports"], None, {}, "Live/CD8", 1.470733687e-06),
        ("xponent-no-blank-rows", ["data.csv"], None, {}, "IL6", 0.1744777679),
    ],
)
def test_init_leads_to_the_known_p_value(name, files, exposure, changes, response, p_value, case):
    keys = case(name, **AS_READ | changes)
    written = proposal_for(*files, exposure=exposure).keys
    results = analyse(Analysis(**written | keys)).results
    found = results[results.response.astype(str).str.startswith(response)]
    assert found.p_value.iloc[0] == pytest.approx(p_value, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "files", "wanted", "unwanted"),
    [
        ("init-merges-visits", ["data.csv"], "#      participant: person", "responses: CHOOSE"),
        ("long-axes-swapped", ["npx.csv", "samples.csv"], r"SampleID, name: \[Panel, A", "CHOOSE"),
        ("mean-over-tissues", ["data.csv"], "differ in 'Tissue' .* and 'STIM'", "transform"),
        ("metadata-holds-type-names", ["counts.csv", "samples.csv"], "as_rows", "id: CHOOSE"),
        ("prism-side-cell", ["p.csv"], "groups_as_columns", "CHOOSE"),
        ("prism-first-group-lod", ["p.csv"], "groups_as_columns", "CHOOSE"),
        ("stacked-names-restart", ["exports"], r"id: \[file, column_1\]", "name people"),
        ("visits-case", ["t.csv"], "from: day0, to: day7", "Day0"),
        ("nested-advice-from-missing", ["data.csv"], "id: id", "participant: "),
    ],
)
def test_what_init_writes(name, files, wanted, unwanted, case):
    case(name)
    text = initialised(*files)
    assert re.search(wanted, text)
    assert unwanted not in text


def test_init_says_that_one_value_is_no_comparison(case):
    case("init-one-level-traceback")
    with pytest.raises(InputError, match="'status' holds only the one value 'Control'"):
        initialised("data.csv", exposure="status")


def checked(keys):
    return Analysis(**read_yaml("config.yaml") | keys)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("calamine-floor", r"C4 \(#SPILL!\)"),
        ("group-prefix-taken-for-person", r"\A(?!(.|\n)*name people)"),
        ("h5ad-categorical-index", ": 20 samples"),
        ("h5ad-obs-shadowed-by-variable", "several different columns called 'CRP'"),
        ("h5ad-raw", "add layer: raw"),
        ("init-merges-visits", "48 rows share 34 values"),
        ("metadata-holds-type-names", ": 24 samples"),
        ("msd-nan-below-curve", "below the assay's range .* 15 cells"),
        ("parquet-over-limit", "limit of 20,000,000 cells"),
        ("parquet-stale-range-index", "no column 'id'"),
        ("prism-first-group-lod", ": 15 samples"),
        ("prism-footer", r"KO \(5\) against the reference, WT \(5\)"),
        ("prism-side-cell", r"KO \(5\) against the reference, WT \(5\)"),
        ("section-blank-row", ": 8 samples"),
        ("section-repeated", "16 rows share 8 values"),
        ("space-or-underscore-level", "(?s)misspelt-value.*\n  recode: "),
        ("visits-case", "does not match 'CD8_Day0'"),
        ("visits-memory", "150,000 samples.*beyond the limits"),
        ("xponent-no-blank-rows", ": 12 samples"),
    ],
)
def test_what_check_says(name, wanted, case):
    config = checked(case(name))
    try:
        said = describe(config)
    except InputError as error:
        said = str(error)
    assert re.search(wanted, said)


@pytest.mark.parametrize(
    ("name", "total"), [("h5ad-layer-ignored", 245.91), ("markers-missing-ignored", 248.535)]
)
def test_the_markers_medians(name, total, case):
    assert assemble(checked(case(name))).y.sum() == pytest.approx(total, abs=0.01)


def test_raw_has_variables_of_its_own(case):
    keys = case("h5ad-raw")
    table = read_yaml("config.yaml")["table"] | {"layer": "raw"}
    assert np.isfinite(assemble(checked(keys | {"table": table})).y).all()


def test_a_limit_does_not_depend_on_the_scales_zero(case):
    shifted, other, uncensored = analyse(
        checked(case("npx-limit-halved", tests=["f"]))
    ).results.estimate
    assert shifted == pytest.approx(other)
    assert shifted == pytest.approx(uncensored, rel=0.05)


def test_an_error_cell_stays_missing_in_both_kinds_of_workbook(case):
    keys = case("xls-error-as-zero")
    old, new = (assemble(checked(keys | {"table": name})).y for name in ("t.xls", "t.xlsx"))
    np.testing.assert_array_equal(old, new)
    assert np.isnan(old).sum() == 1


def test_a_total_is_not_analysed_as_one_of_the_parts(case):
    keys = case("total-column-as-cell-type", table="data.csv", exposure="condition")
    config = Analysis(**keys, responses="^(?!sample|cond)", proportions={"row_total": True})
    assert ids_of(stops_for(config)) == ["total-as-a-part"]
    bare = Analysis(**keys, responses="^(?!sample|cond)", values="counts")
    assert assemble(bare).spec.proportions.parent == "n_cells"
