"""The pictures show what is in the data."""

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, config_in, reported, small_cohort, visits_cohort
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from statsmodels.multivariate.pca import PCA

from palmrt.inference.descriptive import principal_components
from palmrt.report.figures.catalogue import FIGURES
from palmrt.report.figures.style import figure_style
from palmrt.report.records import record_of
from palmrt.report.text.findings import finding_groups
from palmrt.report.text.methods import methods_paragraph
from palmrt.report.values import shares_of_a_whole, shown_groups

QUICK = {"tests": ["f"]}


def percentages(parts=6):
    shares = 100 * np.random.default_rng(1).dirichlet(np.arange(1, parts + 1) * 4, 60)
    cells = pd.DataFrame(shares.round(2), columns=[f"{k} cells" for k in range(parts)])
    return pd.concat([small_cohort().iloc[:, :4], cells], axis=1)


@pytest.mark.parametrize(
    "transform",
    [
        "none",
        {"name": "log", "offset": 1},
        *({"name": n, "out_of": 100} for n in ("logit", "arcsine")),
    ],
)
def test_medians_and_shares_are_in_the_tables_units(transform, tmp_path):
    frame = percentages()
    folder = analyse(config_in(tmp_path, frame, transform=transform, **QUICK))
    expected = frame.groupby("group").median(numeric_only=True).loc[["Control", "Case"]]
    np.testing.assert_allclose(
        [record_of(row).medians for row in folder.rows], expected.iloc[:, 1:].T
    )
    np.testing.assert_allclose(shares_of_a_whole(folder)[0], frame.iloc[:, 4:] / 100, atol=2e-4)


def test_responses_that_are_no_whole_get_no_composition(tmp_path):
    folder = analyse(config_in(tmp_path, percentages(), responses="[1-5] cells", **QUICK))
    assert FIGURES["composition"](folder) == []


def test_components_agree_with_statsmodels_and_name_the_odd_sample(tmp_path):
    frame = percentages().assign(plate=list("abc") * 20)
    frame.loc[17, ["0 cells", "1 cells", "5 cells"]] = [40, 45, 1]
    folder = reported(config_in(tmp_path, frame, strata="plate", **QUICK), figures=False)
    ours, theirs = (
        principal_components(folder.cohort.y, folder.cohort.design),
        PCA(frame.iloc[:, 4:10], 2, normalize=False),
    )
    np.testing.assert_allclose(np.abs(ours.scores), np.abs(theirs.factors), atol=1e-8)
    np.testing.assert_allclose(np.cumsum(ours.shares), theirs.rsquare[1:])
    record = pd.read_csv(folder.path / "sample-record.tsv", sep="\t", dtype=str)
    assert record.iloc[0].tolist() == [
        "018",
        "outlying, and analysed",
        "number 1 in the principal components",
    ]
    for name, by in (("components", "by group"), ("components-by-batch", "by plate")):
        assert FIGURES[name](folder)[0].get_suptitle().endswith(by)


def test_pairs_are_joined_and_the_methods_say_so(tmp_path):
    frame = small_cohort().assign(donor=np.arange(60) // 2)
    config = config_in(tmp_path, frame, strata="donor", covariates="", responses="B cells", **QUICK)
    folder = analyse(config)
    (figure,) = FIGURES["top-findings"](folder)
    lines = figure.axes[0].findobj(LineCollection)[0].get_segments()
    assert {tuple(line[:, 1]) for line in lines} == set(
        map(tuple, frame["B cells"].values.reshape(30, 2))
    )
    assert "Samples were paired by donor (30 complete pairs)." in methods_paragraph(folder)[0]


def test_every_figure_has_labelled_axes_and_a_key(tmp_path):
    folder = analyse(config_in(tmp_path, percentages(), tests=["huber", "spread"], permutations=39))
    drawn = {name: pages[0] for name, draw in FIGURES.items() if (pages := draw(folder))}
    assert set(FIGURES) - set(drawn) == {
        "contrast-grid",
        "trajectories",
        "comparisons",
        "gating-tree",
        "markers",
        "components-by-batch",
        "p-values",  # six have no shape
    }
    for name, figure in drawn.items():
        axes = figure.axes[2 if name == "heatmap" else 0]
        assert figure.legends or axes.get_legend() or axes.images[0].colorbar, name
        for axis, shared in ((axes.xaxis, ""), (axes.yaxis, figure.get_supylabel())):
            ticks = {label.get_text() for label in axis.get_ticklabels() or axes.texts}
            names_its_rows = ticks and ticks <= {*folder.cohort.labels, "Case", "Control"}
            assert axis.get_label_text() or shared or names_its_rows, name


@pytest.mark.parametrize(("sense", "words"), [(1, "more variable"), (-1, "less variable")])
def test_a_spread_along_a_number_has_its_direction(sense, words, tmp_path):
    rng, frame = np.random.default_rng(2), small_cohort(150)
    frame["B cells"] = 3 * frame.age + np.exp(sense * frame.age / 20) * rng.standard_t(3, 150)
    design = {"exposure": "age", "covariates": "sex", "responses": "B cells"}
    folder = analyse(config_in(tmp_path, frame, tests=["adjusted-spread"], **design))
    (group,) = finding_groups(folder)
    assert group.remarks[0].text.startswith(f"{words} at higher age; q = ")


def test_a_spread_on_the_log_scale_is_called_so_and_scores_keep_their_labels(tmp_path):
    rng, frame = np.random.default_rng(2), small_cohort(150).assign(score=np.arange(150) % 5)
    frame["B cells"] = np.exp(0.1 * 2.0**frame.score * rng.normal(size=150))
    design = {"exposure": "score", "responses": "B cells", "transform": "log"}
    folder = analyse(config_in(tmp_path, frame, tests=["adjusted-spread"], **design))
    said = finding_groups(folder)[0].remarks[0].text
    assert said.startswith("the log values are more variable at higher score")
    assert shown_groups(folder.cohort).names == list("01234")


@pytest.mark.parametrize(
    ("transform", "forward"),
    [
        ("log", np.log),
        ({"name": "log", "offset": 2}, lambda v: np.log(v + 2)),
        ({"name": "logit", "out_of": 100}, lambda v: np.log(v / (100 - v))),
        ({"name": "arcsine", "out_of": 100}, lambda v: np.arcsin(np.sqrt(v / 100))),
        ("asinh", lambda v: np.arcsinh(v / 5)),
    ],
)
def test_a_small_group_is_its_points_against_the_tables_units(transform, forward, tmp_path):
    frame = percentages().head(10)
    folder = analyse(config_in(tmp_path, frame, transform=transform, responses="^1", **QUICK))
    axes = FIGURES["top-findings"](folder)[0].axes[0]
    labels = np.array([float(label.get_text()) for label in axes.get_yticklabels()])
    assert len(labels) >= 2
    np.testing.assert_allclose(axes.get_yticks(), forward(labels))
    points = np.concatenate([each.get_offsets()[:, 1] for each in axes.findobj(PathCollection)])
    np.testing.assert_allclose(np.sort(points), np.sort(forward(frame["1 cells"])))
    assert not axes.findobj(PolyCollection)


def test_a_number_gets_its_trend_and_adjusting_removes_a_covariate(tmp_path):
    frame = small_cohort()
    noise = np.random.default_rng(0).normal(0, 0.01, 60)
    frame["B cells"] = 2 * frame.age + 50 * (frame.sex == "M") + noise
    design = {"exposure": "age", "covariates": "sex", "responses": "B cells"}
    folder = analyse(config_in(tmp_path, frame, **design, **QUICK))
    axes = FIGURES["top-findings-adjusted"](folder)[0].axes[0]
    for x, y in (axes.collections[0].get_offsets().T, axes.lines[0].get_data()):
        np.testing.assert_allclose(y, 2 * x + 50 * (frame.sex == "M").mean(), atol=0.05)


def test_a_trajectory_has_each_groups_median_and_a_histogram_all_p_values(tmp_path):
    frame = visits_cohort().drop_duplicates(["person", "visit"]).query("visit in ['v0', 'v1']")
    frame = frame[frame.duplicated("person", keep=False)]
    frame = frame.assign(
        **{f"{k} cells": frame["T cells"] + frame.weight ** (k / 9) for k in range(1, 21)}
    )
    visits = {"summary": "change", "column": "visit", "from": "v0", "to": "v1"}
    design = {"participant": "person", "visits": visits, "covariates": "", "responses": r"\d cells"}
    folder = analyse(config_in(tmp_path, frame, **design, **QUICK))
    axes = FIGURES["trajectories"](folder)[0].axes[0]
    medians = frame.groupby(["group", "visit"])[axes.get_title().splitlines()[0]].median().unstack()
    drawn = [line.get_ydata() for line in axes.lines]
    np.testing.assert_allclose(drawn, medians.loc[["Control", "Case"]])
    counts = FIGURES["p-values"](folder)[0].axes[0].patches[0].get_data().values
    assert counts.tolist() == np.histogram(folder.results.p_value, 10, (0, 1))[0].tolist()


def test_no_names_collide_however_long_or_crowded(tmp_path):
    rng, frame = np.random.default_rng(0), small_cohort(90).iloc[:, :4]
    arms = [f"Patients with {kind} disease, before any treatment" for kind in ("no", "mild", "bad")]
    frame["group"] = np.repeat(arms, [70, 10, 10])
    for k in range(12):
        frame[f"CD{k}+ effector memory T cells"] = rng.normal(size=90) + 9 * (frame.index >= 70)
    design = {"exposure": {"column": "group", "reference": arms[0]}, "intervals": False}
    folder = analyse(config_in(tmp_path, frame, tests=["huber"], **design))
    with figure_style():
        for name in ("contrast-grid", "top-findings", "heatmap"):
            figure = FIGURES[name](folder)[0]
            figure.draw_without_rendering()
            axes = figure.axes[2 if name == "heatmap" else 0]
            texts = [*axes.texts, *axes.get_xticklabels()]
            boxes = [text.get_window_extent() for text in texts]
            assert len(boxes) >= 3
            assert all(box.count_overlaps(boxes) == 1 for box in boxes), name
