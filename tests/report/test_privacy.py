"""The page and the workbook can be forwarded."""

import json
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import config_in, reported, small_cohort, visits_cohort
from matplotlib.collections import PathCollection

from palmrt.report.figures.catalogue import FIGURES

QUICK = {"tests": ["f"]}


def forwarded(folder):
    with zipfile.ZipFile(folder.path / "results.xlsx") as book:
        texts = book.read("xl/sharedStrings.xml").decode()
    return texts + (folder.path / "report.html").read_text(encoding="utf-8")


def page_data(folder):
    page = (folder.path / "report.html").read_text(encoding="utf-8")
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])


@pytest.mark.parametrize("form", ["KX-{:03}", "{}", "Name{} Surname"])
def test_no_id_or_folder_leaves_by_any_route(form, tmp_path):
    ids = [form.format(number) for number in range(731, 792)]
    frame = small_cohort().assign(id=ids[:-1])
    frame[["id", "group", "B cells"]].to_csv(tmp_path / "cohort.csv", index=False)
    people = frame[["id", "age", "sex"]].assign(id=[ids[-1], *ids[1:-1]], diagnosis="none")
    people.loc[5, "diagnosis"], people.loc[6, "age"] = "lupus", np.nan
    people.to_csv(tmp_path / "people.csv", index=False)
    rules = {
        "metadata": str(tmp_path / "people.csv"),
        "drop": {"id": [ids[2], ids[3]], "diagnosis": ["lupus"]},
        "comparisons": {"fewer": {"drop": {"id": [ids[9]]}}},
    }
    folder = reported(config_in(tmp_path, **rules, **QUICK), figures=False)

    text = forwarded(folder).split('<script id="data"')[0]
    assert [name for name in ids if re.search(rf"(?<![\w.#:]){name}(?!\w)", text)] == []
    assert tmp_path.name not in forwarded(folder)
    assert "sample-record.tsv" in text
    assert "Of 60 rows read, 5 were excluded" in text
    record = pd.read_csv(folder.path / "sample-record.tsv", sep="\t", dtype=str).set_index("id")
    assert record.why[ids[5]] == "diagnosis is lupus"
    assert set(record.index) == {ids[k] for k in (0, 2, 3, 5, 6, -1)}


@pytest.mark.parametrize(
    ("design", "size"), [({"strata": "couple"}, 2), ({"covariates": "couple"}, 4)]
)
def test_ten_pairs_are_not_listed(design, size, tmp_path):
    frame = small_cohort(10 * size).assign(couple=np.repeat([f"Fam{k}x" for k in range(10)], size))
    config = config_in(tmp_path, frame, **{"covariates": ""} | design, **QUICK)
    text = forwarded(reported(config, figures=False))
    assert "couple, distinct values" in text
    assert not re.search(r"Fam\dx", text)


def test_files_that_are_named_after_people_are_not_named(tmp_path):
    frame = small_cohort(12).assign(id=[f"Zed{k}" for k in range(12)])
    for name, rows in frame.groupby("id"):
        rows.to_csv(tmp_path / f"export_{name}.csv", index=False)
    config = config_in(tmp_path, table={"path": str(tmp_path / "export_*.csv")}, **QUICK)
    assert "Zed" not in forwarded(reported(config, figures=False))


def test_a_numeric_exposure_links_no_values(tmp_path):
    frame = small_cohort().assign(age=np.linspace(20.123, 80.456, 60))
    config = config_in(tmp_path, frame, exposure="age", covariates="sex", **QUICK)
    data = page_data(reported(config, figures=False))
    assert len(data["contrasts"][0]["drawnGroups"]) == 5
    for plot in data["plots"]:
        assert set(plot) == {
            "sizes",
            "y",
            "residualSizes",
            "r",
            "axis",
            "brackets",
            "middle",
            "medians",
        }
        assert min(plot["sizes"]) >= 11
        for key in "yr":
            for band in np.split(np.array(plot[key]), np.cumsum(plot["sizes"])[:-1]):
                assert (np.diff(band) >= 0).all()


@pytest.mark.parametrize("individuals", [True, False])
def test_without_individual_data_only_summaries_are_left(individuals, tmp_path):
    visits = {"participant": "person", "visits": {"summary": "slope", "column": "day"}}
    report = {"individual_data": individuals}
    config = config_in(
        tmp_path, visits_cohort(), covariates="age", report=report, **visits, **QUICK
    )
    folder = reported(config, figures=False)
    assert ("holds individual values" in forwarded(folder)) == individuals
    assert (
        set(page_data(folder)["plots"][0]) == {"boxes", "axis", "brackets", "middle"}
    ) != individuals
    drawn = {name: pages[0] for name, draw in FIGURES.items() if (pages := draw(folder))}
    assert ({"trajectories", "components"} & set(drawn) != set()) == individuals
    assert bool(drawn["top-findings"].findobj(PathCollection)) == individuals
    assert (drawn["heatmap"].axes[-2].images[0].get_array().shape[1] > 2) == individuals


def test_a_group_of_four_has_no_summary_either(tmp_path):
    frame = small_cohort().assign(group=["Case"] * 4 + ["Control"] * 56)
    config = config_in(tmp_path, frame, report={"individual_data": False}, **QUICK)
    data = page_data(reported(config, figures=False))
    assert data["plots"][0]["boxes"][1] == [None] * 5
    assert data["rows"][0]["medians"][1] is None
    assert data["rows"][0]["counts"][1] == 4
