"""`palmrt.analyse` gives what a config gives, from tables in memory."""

import ast
import re
import sys
import warnings

import anndata
import matplotlib
import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import BIN, CONFIG, ROOT, run, small_cohort, visits_cohort, write_h5ad
from scipy import sparse

import palmrt
from palmrt.compare.output import compare
from palmrt.notebook import progress

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
KEYS = {key: value for key, value in CONFIG.items() if key != "table"}
QUICK = KEYS | {"tests": ["f"]}


def counted_cohort():
    rng = np.random.default_rng(3)
    counts = rng.poisson(rng.gamma(4, 60, (60, 8)) * np.arange(1, 9))
    counts[1::2, 0] *= 3
    return small_cohort().iloc[:, :4].join(pd.DataFrame(counts).add_suffix(" cells"))


PEOPLE = {"participant": "person", "covariates": "age"}
DESIGNS = {
    "two groups": (small_cohort(), {"sets": {"all": "cells"}}),
    "levels": (
        small_cohort().assign(arm=list("abc") * 20),
        {"exposure": {"column": "arm", "pairs": "all"}, "transform": "log"},
    ),
    "a number": (small_cohort(), {"exposure": "age", "covariates": "sex"}),
    "an interaction": (
        small_cohort(),
        {"exposure": {"column": "group", "by": "sex"}, "covariates": ""},
    ),
    "counts": (
        counted_cohort(),
        {
            "proportions": {"row_total": True},
            "transform": {"name": "clr", "match_totals": True, "centre": "median"},
        },
    ),
    "a course": (
        visits_cohort(),
        PEOPLE | {"visits": {"summary": "change", "column": "visit", "from": "v0"}},
    ),
    "weights": (visits_cohort(), PEOPLE | {"exposure": "day", "visits": "weighted"}),
}
TESTS = {"tests": ["moderated", "studentised", "adjusted-spread", "wilcoxon"]}


def assert_same(study, other):
    for table in ("results", "contrasts", "sets", "findings"):
        pd.testing.assert_frame_equal(
            getattr(study, table), getattr(other, table), check_exact=True
        )
    assert study.methods == other.methods


@pytest.mark.slow
def test_it_gives_the_numbers_notes_and_findings_of_the_workflow(tmp_path):
    comparisons = {}
    for number, (name, (frame, keys)) in enumerate(DESIGNS.items()):
        frame.to_csv(tmp_path / f"{number}.csv", index=False)
        comparisons[name] = {"table": f"{number}.csv"} | keys
    config = KEYS | TESTS | {"table": "0.csv", "comparisons": comparisons}
    (tmp_path / "all.yaml").write_text(yaml.safe_dump(config))
    run(tmp_path, BIN / "palmrt", "run", "all.yaml")
    found = 0
    for name, (frame, keys) in DESIGNS.items():
        study = palmrt.analyse(frame, cores=2, **KEYS | TESTS | keys)
        stored = palmrt.load(tmp_path / "results/comparisons" / name)
        assert_same(study, stored)
        assert study.notes == [re.sub(r"\d\.csv", "the data frame", note) for note in stored.notes]
        found += len(study.findings)
    assert found >= 5


@pytest.mark.parametrize("design", DESIGNS)
def test_a_frame_gives_what_its_file_gives_and_is_left_as_it_was(design, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame, keys = DESIGNS[design]
    before = frame.copy(deep=True)
    study = palmrt.analyse(frame, cores=2, **KEYS | TESTS | keys)
    assert list(tmp_path.iterdir()) == []
    pd.testing.assert_frame_equal(frame, before)
    frame.to_csv("t.csv", index=False)
    assert_same(study, palmrt.analyse(tmp_path / "t.csv", **KEYS | TESTS | keys))


@pytest.mark.parametrize(
    "reshaped",
    [
        lambda f: f.set_index("id"),
        lambda f: f.set_index(["group", "id"]),
        lambda f: f.convert_dtypes(),
        lambda f: f.astype({"group": "category", "sex": "category"}),
        lambda f: f.sample(frac=1, random_state=0),
        lambda f: f.assign(extra=[[k] for k in range(60)], when=pd.Timestamp(0, tz="UTC")),
        lambda f: f.set_axis(
            pd.MultiIndex.from_tuples([(*n.rsplit(" ", 1), "")[:2] for n in f]), axis=1
        ),
    ],
)
def test_the_usual_forms_of_a_frame_give_one_result(reshaped):
    assert_same(
        palmrt.analyse(reshaped(small_cohort()), **QUICK), palmrt.analyse(small_cohort(), **QUICK)
    )


def test_metadata_are_joined_by_label_and_never_by_position():
    frame = small_cohort()
    keys = {key: value for key, value in QUICK.items() if key != "id"}
    labelled = frame.set_index("id").rename_axis(None)
    study = palmrt.analyse(labelled.iloc[:, 3:], metadata=labelled.iloc[::-1, :3], **keys)
    pd.testing.assert_frame_equal(study.results, palmrt.analyse(frame, **QUICK).results)
    with pytest.raises(palmrt.InputError, match="add id"):
        palmrt.analyse(frame.iloc[:, 4:], metadata=frame.iloc[:, :4], **keys)


def single_cells():
    rng = np.random.default_rng(0)
    donor = rng.integers(0, 10, 3000)
    obs = pd.DataFrame(
        {"donor": [f"d{k}" for k in donor], "group": np.where(donor % 2, "KO", "WT")}
    )
    obs["cluster"] = rng.choice(["T", "B", "NK"], 3000)
    values = rng.poisson(3 + 4 * (donor % 2)[:, None] * [1, 0, 0], (3000, 3)).astype(np.float32)
    return obs, values


@pytest.mark.parametrize("backed", [None, "r"])
@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_an_anndata_of_cells_gives_what_pandas_computes(stored, backed, tmp_path):
    obs, values = single_cells()
    write_h5ad(tmp_path / "c.h5ad", obs, ["CD25", "CD69", "CD3"], X=stored(values))
    data = anndata.read_h5ad(tmp_path / "c.h5ad", backed=backed)
    keys = {"exposure": {"column": "group", "reference": "WT"}, "tests": ["f"], "transform": "none"}
    layout = {"sample": "donor", "type": "cluster"}
    study = palmrt.analyse(data, cells=layout | {"markers": ["CD69", "CD25"]}, **keys)
    medians = obs.assign(CD25=values[:, 0]).groupby(["cluster", "group", "donor"]).CD25.median()
    shift = medians["T", "KO"].mean() - medians["T", "WT"].mean()
    assert study.results.set_index("response").estimate["T: CD25"] == pytest.approx(shift)
    counts = (
        pd.crosstab([obs.group, obs.donor], obs.cluster, normalize="index").groupby("group").mean()
    )
    estimates = palmrt.analyse(data, cells=layout, **keys).results.set_index("response").estimate
    np.testing.assert_allclose(estimates[counts.columns], counts.loc["KO"] - counts.loc["WT"])


def test_an_anndata_of_samples_has_its_variables_as_responses(tmp_path):
    frame = small_cohort()
    write_h5ad(
        tmp_path / "s.h5ad", frame.iloc[:, :4], list(frame)[4:], X=frame.iloc[:, 4:].to_numpy()
    )
    data = anndata.read_h5ad(tmp_path / "s.h5ad")
    for responses in (None, "cells"):
        assert_same(
            palmrt.analyse(data, **QUICK | {"responses": responses}), palmrt.analyse(frame, **QUICK)
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, r"the data frame, row 'P007', column 'B cells': 'clotted'(?s:.*)missing=\["),
        ({"covariate": "age"}, "no argument 'covariate'. Did you mean 'covariates'"),
        ({"visits": "weighted"}, "add participant"),
        ({"exposure": "grop"}, "no column 'grop' in the data frame. Did you mean 'group'"),
        ({"cores": 0}, "at least 1"),
    ],
)
def test_a_mistake_names_its_place_and_its_remedy_in_python(changes, message):
    frame = (
        small_cohort().astype({"B cells": object}).set_axis("P" + small_cohort().id.rename(None))
    )
    frame.loc["P007", "B cells"] = "clotted"
    with pytest.raises(palmrt.InputError, match=message):
        palmrt.analyse(frame, **QUICK | changes)


def test_advice_can_be_pasted_as_arguments():
    frame = small_cohort().astype({"age": object})
    frame.loc[3, "age"] = "withheld"
    with pytest.raises(palmrt.InputError) as error:
        palmrt.analyse(frame, **QUICK)
    line = re.search(r"(?m)^ +(missing=.*)", str(error.value))[1]
    (keyword,) = ast.parse(f"f({line}\n)").body[0].value.keywords
    assert (
        palmrt.analyse(frame, **QUICK, missing=ast.literal_eval(keyword.value)).results.n[0] == 59
    )


def test_a_stop_gives_its_answers_as_keywords_and_a_caution_is_a_warning():
    keys = QUICK | {"covariates": ""}
    with pytest.raises(palmrt.InputError, match="\n  participant='person'\n"):
        palmrt.analyse(visits_cohort(), **keys)
    with pytest.warns(UserWarning, match="little-power"):
        palmrt.analyse(small_cohort(6), **QUICK | {"covariates": "age"})


def test_what_it_saves_opens_and_compares_and_spares_a_users_file(tmp_path):
    study = palmrt.analyse(
        small_cohort(), **QUICK, comparisons={"women": {"keep": {"sex": "F"}, "covariates": ""}}
    )
    folder = study.save(tmp_path / "out")
    assert (folder / "comparisons/women/report.html").exists()
    assert "B cells" in (folder / "report.html").read_text(encoding="utf-8")
    loaded = palmrt.load(folder)
    assert_same(loaded, study)
    assert_same(loaded.comparisons["women"], study.comparisons["women"])
    assert "1 is shown to replicate" in compare(
        [str(folder), str(folder / "comparisons/women")], tmp_path / "c"
    )
    (tmp_path / "results.tsv").write_text("mine")
    with pytest.raises(palmrt.InputError, match="which palmrt did not write"):
        study.save(tmp_path)
    assert (tmp_path / "results.tsv").read_text() == "mine"


@pytest.mark.parametrize(
    "run_file",
    sorted(ROOT.glob("tests/release/**/run.json")),
    ids=lambda p: "/".join(p.parts[-3:-1]),
)
def test_every_released_folder_loads_and_draws(run_file):
    study = palmrt.load(run_file.parent)
    stored = pd.read_csv(run_file.parent / "results.tsv", sep="\t")
    np.testing.assert_array_equal(study.results.p_value, stored.p_value)
    assert (study.findings.q_value <= 0.2).all()
    assert study.plot(study.results.response[0]).axes[0].get_ylabel()


def test_a_released_folder_can_be_saved_anew(tmp_path):
    study = palmrt.load(ROOT / "tests/release/format-1/levels")
    assert_same(palmrt.load(study.save(tmp_path / "copy")), study)


def test_figures_neither_follow_nor_change_the_callers_settings(tmp_path):
    study = palmrt.analyse(small_cohort().rename(columns={"B cells": "<b>$B_{ cells"}), **QUICK)
    with matplotlib.rc_context({"font.size": 30, "axes.grid": True, "svg.fonttype": "path"}):
        before = dict(matplotlib.rcParams)
        figure = study.plot(["<b>$B_{ cells", "NK cells"])
        figure.savefig(tmp_path / "mine.svg")
        assert study.figure("volcano")._repr_png_()[0].startswith(b"\x89PNG")
        assert dict(matplotlib.rcParams) == before
    assert len(figure.axes) == 2
    assert {label.get_fontsize() for label in figure.axes[0].get_yticklabels()} == {7}
    assert ">NK cells</text>" in (tmp_path / "mine.svg").read_text(encoding="utf-8")
    assert "&lt;b&gt;$B_{ cells: higher in Case" in study._repr_html_()
    with pytest.raises(palmrt.InputError, match=r"does not apply.*volcano"):
        study.figure("gating-tree")


def test_only_long_work_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", sys.maxsize)
    palmrt.analyse(small_cohort(), **KEYS | {"tests": "huber"})
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    palmrt.analyse(small_cohort(), **KEYS | {"tests": "huber"})
    assert "3 of 3 jobs" in capsys.readouterr().err


@pytest.mark.parametrize(
    "name",
    [
        "f_test",
        "location_test",
        "spread_test",
        "dispersion_test",
        "moderated_test",
        "marker_set_test",
        "breusch_pagan_test",
    ],
)
def test_series_in_another_order_earn_a_warning(name):
    frame = small_cohort()
    y, x = frame["B cells"], frame.group.eq("Case")
    with pytest.warns(UserWarning, match=r"x\.loc\[y\.index\]"):
        getattr(palmrt, name)(y, x=x.sort_values())
    with warnings.catch_warnings(action="error"):
        getattr(palmrt, name)(y, x.set_axis(x.index + 100))


def test_the_moderated_test_says_why_a_response_has_no_result():
    y = np.random.default_rng(0).normal(size=(8, 4))
    y[:, 0] = 1
    y[4:, 1] = np.nan
    results = palmrt.moderated_test(y, np.arange(8) >= 4)
    assert [result.status for result in results] == ["constant", "empty group", "ok", "ok"]
