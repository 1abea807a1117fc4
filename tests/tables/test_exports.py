"""Exports as assays and programs write them, and advice that is safe to follow."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import DATA, cautions_of, cohort_in, config_in, small_cohort, supposed, write_h5ad

from palmrt.cohort.assembly import assemble
from palmrt.common.errors import InputError
from palmrt.config.analysis import Analysis
from palmrt.config.yaml_file import parse_yaml
from palmrt.tables.assay_marks import range_mark


@pytest.mark.parametrize(
    ("side", "marks"),
    [
        ("below", ["<LOD", "< LLOQ", "OOR <", "OOR<", "<OOR", "<0.04", "≤ 3,2", "BLQ", "below LOD",
                   "< 3.2↓", "Not detected", "<Min", "Below Detection Limit"]),
        ("above", [">ULOQ", "OOR >", ">1000", "≥ 1e4", "> Max", "ALQ", "Above range", "OVRFLW"]),
        (None, ["ND", "low", "12", "OOR", "clotted", "<1-2", "a<b"]),
    ],
)  # fmt: skip
def test_the_marks_of_a_range(side, marks):
    assert [m for m in marks if (range_mark(m) and range_mark(m).side) != side] == []


def test_each_mark_is_set_at_its_limit(tmp_path):
    cells = ["<LOD", "<0.04", "OOR >", ">1000", "*0.5", "***", "2", "30"]
    frame = small_cohort(8).assign(**{"B cells": cells, "NK cells": ["<LOD", *range(-3, 4)]})
    cohort = cohort_in(tmp_path, frame, out_of_range="limits", covariates="")
    np.testing.assert_array_equal(cohort.y[:, 0], [0.5, 0.04, 30, 1000, 0.5, np.nan, 2, 30])
    assert cohort.y[0, 2] == -3
    keys = {"out_of_range": "limits", "covariates": "", "responses": ["B cells"]}
    logs = cohort_in(tmp_path, frame, transform="log", **keys).y[:, 0]
    np.testing.assert_allclose(np.exp(logs), [0.25, 0.02, 30, 1000, 0.5, np.nan, 2, 30])


def test_a_star_in_a_covariate_is_part_of_a_category(tmp_path):
    cohort = cohort_in(tmp_path, small_cohort().assign(sex=["*1", "*2", "*17"] * 20))
    assert len(cohort.design_columns) == 3


def test_one_round_names_every_problem_and_its_block_settles_the_cells(tmp_path):
    frame = small_cohort().astype(object)
    frame.loc[[1, 3, 5, 7], "B cells"] = ["OOR >", "clotted", "-4.5 (repeat)", "1,200 cells"]
    frame.loc[[2, 4], "NK cells"], frame.loc[6, "age"] = ["<0.04", "7.5*"], "≥ 90"
    keys = {"recode": {"sex": {"F": "female"}}}
    with pytest.raises(InputError) as stop:
        cohort_in(tmp_path, frame, strata="btach", covariates="age + sxe", **keys)
    message = str(stop.value)
    assert len(re.findall("there is no column '(?:btach|sxe)'", message)) == 2
    block = dict(keys)
    for each in stop.value.stops:
        block |= each.answers[0].fix if each.answers else {}
    assert block["recode"]["sex"] == {"F": "female"}
    cohort = cohort_in(tmp_path, **block)
    highest = pd.to_numeric(frame["B cells"], errors="coerce").max()
    np.testing.assert_array_equal(cohort.y[[1, 3, 5, 7], 0], [highest, np.nan, -4.5, np.nan])
    np.testing.assert_array_equal(cohort.y[[2, 4], 2], [0.04, np.nan])
    assert cohort.design.z[6, 0] == 90


def test_patsys_quotes_work_in_a_formula(tmp_path):
    frame = small_cohort().rename(columns={"age": "body mass"})
    assert cohort_in(tmp_path, frame, covariates="Q('body mass')").design_columns == ["body mass"]


def test_an_identifier_is_text_in_every_rule(tmp_path):
    rows = [
        (s, g, t)
        for s, g in zip(["1.1", "1.10", "007", "7"], ["Case", "Control"] * 2, strict=True)
        for t in ["3.1", "3.10", "3.10", "4"]
    ]
    frame = pd.DataFrame(rows, columns=["id", "group", "type"])
    table = {"path": tmp_path / "cohort.csv", "cells": {"sample": "id", "type": "type"}}
    keys = {"table": table, "responses": None, "covariates": "", "drop": {"type": "3.1"}}
    cohort = cohort_in(tmp_path, frame, recode={"type": {"4": "4.50"}}, **keys)
    assert (cohort.responses, cohort.y[0].tolist()) == (["3.10", "4.50"], [2 / 3, 1 / 3])
    assert sorted(cohort.row_names) == ["007", "1.1", "1.10", "7"]


def random_table(seed):
    rng, n = np.random.default_rng(seed), 30
    ids = [np.arange(101, 101 + n), [f"{k // 10}.{k % 10 + 1}" for k in range(n)]][seed % 2]
    days = pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 3, n), "D"))
    frame = pd.DataFrame(rng.lognormal(size=(n, 3)).round(3)).add_prefix("cells")
    frame = frame.assign(day=days, stay=days - days.min(), smokes=rng.random(n) < 0.5)
    frame = frame.assign(age=pd.array(rng.integers(20, 80, n), "Int64"))
    for name in ("cells0", "day", "stay", "age"):
        frame[name] = frame[name].mask(rng.random(n) < 0.08)
    return frame.assign(group=pd.Categorical(["Case", "Control"] * 15)).set_axis(
        pd.Index(ids, name="id")
    )


@pytest.mark.parametrize("seed", range(4))
def test_one_table_gives_one_cohort_in_every_format(seed, tmp_path):
    frame = random_table(seed)
    frame.to_csv(tmp_path / "t.csv")
    frame.to_parquet(tmp_path / "t.parquet")
    frame.drop(columns="stay").to_excel(tmp_path / "t.xlsx")
    obs = frame.iloc[:, 3:].drop(columns="stay").assign(day=frame.day.dt.strftime("%Y-%m-%d"))
    write_h5ad(tmp_path / "t.h5ad", obs, frame.columns[:3], X=frame.iloc[:, :3].to_numpy())
    keys = {"covariates": "age + day + smokes", "ignore": ["id"]}
    expected = cohort_in(tmp_path, table=tmp_path / "t.csv", **keys)
    assert len(expected.y) == len(frame.dropna(subset=["age", "day"]))
    for table in ("t.parquet", "t.xlsx", "t.h5ad"):
        layer = {"layer": "X"} if table == "t.h5ad" else {}
        cohort = cohort_in(tmp_path, table={"path": tmp_path / table} | layer, **keys)
        assert (cohort.digest, cohort.row_names) == (expected.digest, expected.row_names), table
    with pytest.raises(InputError, match="add layer: X"):
        cohort_in(tmp_path, table=tmp_path / "t.h5ad", **keys)
    assert supposed(tmp_path / "t.h5ad").responses == ["cells0", "cells1", "cells2"]


def test_hidden_rows_are_read_and_named(tmp_path):
    small_cohort().to_excel(tmp_path / "t.xlsx", index=False)
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    book.active.row_dimensions[5].hidden = True
    book.save(tmp_path / "t.xlsx")
    cohort = cohort_in(tmp_path, table=tmp_path / "t.xlsx")
    assert len(cohort.y) == 60
    assert "hidden or filtered rows are read like any other (row 5)" in cautions_of(cohort)[0]


def test_a_luminex_export_is_read_one_section_at_a_time(tmp_path):
    names = [f"{group}_{k}" for group in ("WT", "KO") for k in range(1, 5)]
    wells = pd.DataFrame({"Location": [f"{k}(1,A{k})" for k in range(1, 9)], "Sample": names})
    text = '"Program","xPONENT"\n"Build","4.2"\n\n"Results"\n\n'
    for title, factor in (("Median", 100), ("Count", 7), ("Result", 1)):
        values = {"IL-2": factor * (np.arange(8) + 1.5), "IL-6": factor * (np.arange(8) + 9.5)}
        text += f'"DataType:","{title}"\n{wells.assign(**values).to_csv(index=False)}\n'
    (tmp_path / "t.csv").write_text(
        f'{text}"DataType:","Units"\nAnalyte:,IL-6,IL-2\nUnits:,pg,pg\n'
    )
    config = supposed(tmp_path / "t.csv")
    assert config.table.section == "Result"
    plain = config.as_dict() | {"transform": "none"}
    assert assemble(Analysis(**plain)).y.min() == 1.5
    with pytest.raises(
        InputError, match=r"'Median', 'Count', 'Result', 'Units'[\s\S]*section: 'Result'"
    ):
        assemble(Analysis(**plain | {"table": tmp_path / "t.csv"}))


def test_titled_parts_with_different_samples_are_still_stacked(tmp_path):
    frame = small_cohort()
    parts = (f"Plate,{k}\n{frame[k::2].to_csv(index=False)}\n" for k in (0, 1))
    (tmp_path / "cohort.csv").write_text("".join(parts), encoding="utf-8")
    assert len(cohort_in(tmp_path).y) == 60


@pytest.mark.parametrize("form", ["csv", "merged.xlsx", "repeated.csv"])
def test_two_header_rows(form, tmp_path):
    frame = small_cohort(12).iloc[:, [0, 1, 4, 5, 4, 5]] * 1
    frame.iloc[:, 4:] += 1
    upper = (
        ["id", "group", "CD4", "", "CD8", ""]
        if form != "repeated.csv"
        else ["", "", "CD4", "CD4", "CD8", "CD8"]
    )
    lower = (
        ["", "", "blood", "lung", "blood", "lung"]
        if upper[0]
        else ["id", "group", *["blood", "lung"] * 2]
    )
    rows, path = pd.DataFrame([upper, lower, *frame.values]), tmp_path / f"t.{form}"
    (rows.to_excel if "xlsx" in form else rows.to_csv)(path, index=False, header=False)
    config = supposed(path)
    assert config.table.header_row == [1, 2]
    cohort = assemble(Analysis(**config.as_dict() | {"transform": "none"}))
    assert cohort.responses == ["CD4 blood", "CD4 lung", "CD8 blood", "CD8 lung"]
    np.testing.assert_array_equal(cohort.y, frame.iloc[:, 2:])


def test_prisms_sheets_with_row_titles_and_replicate_columns(tmp_path):
    sheets = {
        "IL-6": [["", "WT", "", "KO", ""], ["a", 1.5, 2.5, 7.5, 8.5], ["b", 3.5, None, 9.5, None]],
        "TNF": [["WT", "KO"], [0.1, 0.4], [0.2, 0.5], [None, 0.6], [None, 0.7]],
    }
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        for name, rows in sheets.items():
            pd.DataFrame(rows).to_excel(book, sheet_name=name, index=False, header=False)
    cohort = assemble(Analysis(**supposed(tmp_path / "t.xlsx").as_dict() | {"transform": "none"}))
    values = pd.DataFrame(cohort.y, columns=cohort.responses).groupby(cohort.design.exposure)
    assert values.sum().to_dict("list") == {"IL-6": [7.5, 25.5], "TNF": pytest.approx([0.3, 2.2])}
    assert cohort.question.levels == ["WT", "KO"]


def test_visits_in_the_names_give_each_persons_change(tmp_path):
    frame = small_cohort()[["id", "group", "age", "sex"]].assign(
        cells_day0=2.0, cells_day7=range(60)
    )
    table = {
        "path": tmp_path / "cohort.csv",
        "visits_in_names": r"(?P<response>.+)_day(?P<visit>\d+)",
    }
    visits = {"summary": "change", "column": "visit", "from": 0, "to": 7}
    cohort = cohort_in(
        tmp_path, frame, table=table, participant="id", visits=visits, responses=None
    )
    np.testing.assert_array_equal(cohort.y[:, 0], np.arange(60) - 2)


def test_a_lookup_is_joined_after_the_metadata(tmp_path, monkeypatch):
    monkeypatch.chdir(DATA / "cases/reading/three-tables")
    keys = {
        "table": "cells.csv",
        "id": "specimen_id",
        "participant": "subject_id",
        "covariates": "",
    }
    keys["exposure"] = {"column": "group", "case": "case"}
    with pytest.raises(InputError, match="lookups") as stop:
        cohort_in(tmp_path, metadata=["specimens.csv", "subjects.csv"], **keys)
    advice = parse_yaml(str(stop.value).splitlines()[-1].strip(), "advice")
    config = config_in(tmp_path, metadata="specimens.csv", **keys | advice)
    table = (
        pd.read_csv("cells.csv")
        .merge(pd.read_csv("specimens.csv"))
        .merge(pd.read_csv("subjects.csv"))
    )
    expected = table.groupby("subject_id").agg({"T cells": "mean", "group": "first"})
    cohort = assemble(config)
    np.testing.assert_allclose(cohort.y[:, 0], expected["T cells"])
    np.testing.assert_array_equal(cohort.design.exposure, expected.group == "case")
    assert "subjects.csv" in config.paths


def test_a_long_table_is_known_by_its_structure_alone(tmp_path):
    rows = (
        small_cohort(24).fillna(1).melt(["id", "group", "age", "sex"], var_name="x", value_name="y")
    )
    rows = pd.concat(rows.assign(x=rows.x.str[0] + suffix) for suffix in ("ka", "qu"))
    rows = rows.drop_duplicates(["id", "x"]).assign(id=lambda f: "s" + f.id)
    rows.rename(columns={"id": "w"}).to_csv(tmp_path / "t.csv", index=False)
    assert supposed(tmp_path / "t.csv").table.long.model_dump() == {
        "sample": ["w"],
        "name": ["x"],
        "value": "y",
    }
    visits = rows.assign(
        x=rows.x.map(dict(zip(rows.x.unique(), ["d0", "d3", "d7", "d14"], strict=True)))
    )
    visits.to_csv(tmp_path / "t.csv", index=False)
    assert supposed(tmp_path / "t.csv").table.long is None


def test_olinks_export_is_never_averaged(tmp_path, monkeypatch):
    monkeypatch.chdir(DATA / "cases/reading/olink-long-unrecognised")
    keys = {"table": "npx.csv", "metadata": "samples.csv", "id": "SampleID", "responses": "NPX"}
    for participant in (None, "SampleID"):
        with pytest.raises(InputError, match="sample: SampleID, name: Assay, value: NPX"):
            cohort_in(tmp_path, participant=participant, exposure="group", covariates="", **keys)
