"""Figures that can go into a paper as they are."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import (
    DATA,
    analyse,
    config_in,
    proposal_for,
    reported,
    small_cohort,
    top_lines,
    visits_cohort,
)
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_hex
from matplotlib.text import Text

from palmrt.analysis.running import study_of
from palmrt.cli.check import describe
from palmrt.cohort.measured.scale import scale_of
from palmrt.common.errors import InputError
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import Transform
from palmrt.config.yaml_file import read_yaml
from palmrt.report import workbook
from palmrt.report.axes import ValueAxis, points_of
from palmrt.report.figures.catalogue import FIGURES, chosen_responses, pages_of
from palmrt.report.text.account import baseline
from palmrt.report.text.methods import methods_paragraph
from palmrt.report.text.run_cautions import banner
from palmrt.report.text.wording import number
from palmrt.report.units import unit_of

QUICK = {"tests": ["f"], "covariates": ""}


def of_an_export(path, **changes):
    content = proposal_for(path).keys
    return study_of(Analysis(**content | {"tests": ["moderated"]} | changes))


def failing(case, monkeypatch, **changes):
    monkeypatch.chdir(DATA / "failing/report" / case)
    return study_of(Analysis(**read_yaml("config.yaml") | {"permutations": 99} | changes))


def drawn_texts(page):
    """Matplotlib keeps ticks beyond the axes' limits, and does not draw them."""
    drawn = []
    draw = Text.draw
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", lambda text, on: (drawn.append(text), draw(text, on)))
        page.draw_without_rendering()
    return [text for text in drawn if text.get_visible() and text.get_text()]


def assert_fit_to_print(study, width):
    for name in FIGURES:
        for page in pages_of(study, name)[:1]:
            assert page.get_figwidth() * 25.4 <= width + 1e-6, name
            assert page.get_figheight() * 25.4 <= 247, name
            texts = drawn_texts(page)
            boxes = [text.get_window_extent().padded(-2) for text in texts]
            for text, box in zip(texts, boxes, strict=True):
                assert text.get_fontsize() >= 6
                assert page.bbox.count_contains(box.corners()) == 4, (name, text)
                assert box.count_overlaps(boxes) == 1, (name, text)


@pytest.mark.parametrize(
    "figures", [{"width": 183}, {"width": 89, "font_size": 6}, {"width": 120, "font_size": 9}]
)
@pytest.mark.slow
def test_the_figures_of_a_deep_gating_tree_fit_their_width(figures, shared):
    study = of_an_export(shared / "exports/flowjo-frequencies.csv", figures=figures)
    assert_fit_to_print(study, figures["width"])


@pytest.mark.parametrize(
    "design",
    [
        {"visits": {"summary": "change", "column": "visit", "from": "v0"}},
        {"visits": "weighted", "exposure": "day"},
        {"exposure": {"column": "group", "by": "visit"}, "keep": {"visit": ["v0", "v2"]}},
        {
            "comparisons": {"young": {"keep": {"age": {"max": 50}}}},
            "report": {"individual_data": False},
        },
    ],
)
def test_the_figures_of_each_design_fit_one_column(design, tmp_path):
    keys = QUICK | {"participant": "person", "figures": {"width": 89}} | design
    assert_fit_to_print(study_of(config_in(tmp_path, visits_cohort(), **keys)), 89)


def test_the_volcanos_names_cover_no_point_and_keep_to_their_side(shared):
    exposure = {"column": "sample group", "case": "BCG+ID93", "control": "Saline"}
    (page,) = pages_of(
        of_an_export(shared / "exports/flowjo-frequencies.csv", exposure=exposure), "volcano"
    )
    axes = page.axes[0]
    dots = axes.transData.transform(np.vstack([each.get_offsets() for each in axes.collections]))
    middle = axes.transData.transform((1, 0))[0]
    assert 3 <= len(axes.texts) <= 6
    for name, leader in zip(axes.texts, axes.lines[1:], strict=True):
        box = name.get_window_extent()
        assert not box.padded(4).count_contains(dots)
        assert box.x0 > middle if leader.get_xdata()[0] > 1 else box.x1 < middle


def three_arms():
    frame = small_cohort().assign(arm=["WT", "Het", "KO"] * 20)
    return frame.assign(**{"B cells": frame["NK cells"] + 9 * (frame.arm == "KO")})


def test_a_panel_has_the_users_order_and_colours_and_a_bracket_for_each_finding(tmp_path):
    figures = {
        "order": ["WT", "het", "KO"],
        "colours": {"WT": "grey", "KO": "#c00"},
        "units": {"^B": "% of live cells"},
    }
    exposure = {"column": "arm", "pairs": "all"}
    frame = three_arms()
    study = study_of(config_in(tmp_path, frame, exposure=exposure, figures=figures, **QUICK))
    axes = chosen_responses(study, [0]).axes[0]
    names = [label.get_text() for label in axes.get_xticklabels()]
    assert (names, axes.get_ylabel()) == (["WT", "Het", "KO"], "% of live cells")
    points = axes.findobj(PathCollection)
    assert [to_hex(points[k].get_facecolor()[0]) for k in (0, 2)] == ["#808080", "#cc0000"]
    for name, own in zip(names, points, strict=True):
        np.testing.assert_allclose(
            own.get_offsets()[:, 1], np.sort(frame["B cells"][frame.arm == name].dropna())
        )
    strokes = axes.findobj(LineCollection)[-1].get_segments()
    drawn = {
        frozenset(names[int(x)] for x in stroke[:, 0]): text.get_text()
        for stroke, text in zip(strokes, axes.texts, strict=True)
    }
    found = study.contrasts.query("finding and response == 'B cells'")
    assert len(found) == 2
    assert drawn == {
        frozenset([r.level, r.reference]): f"q\xa0=\xa0{number(r.q_value)}"
        for r in found.itertuples()
    }


def test_a_bracket_against_the_rest_spans_the_pooled_groups(tmp_path):
    exposure = {"column": "arm", "contrasts": [["KO", "rest"], ["Het", "WT"]]}
    config = config_in(
        tmp_path, three_arms(), exposure=exposure, figures={"order": ["WT", "Het", "KO"]}, **QUICK
    )
    axes = chosen_responses(study_of(config), [0]).axes[0]
    bracket, pooled = axes.findobj(LineCollection)[-1].get_segments()
    assert (set(bracket[:, 0]), pooled[:, 0].round().tolist()) == ({0.5, 2}, [0, 1])


@pytest.mark.parametrize(
    "transform",
    [
        "none",
        "arcsine",
        {"name": "log", "match_totals": True},
        {"name": "clr", "match_totals": True, "centre": "median"},
    ],
)
def test_counts_are_drawn_as_the_percentages_that_were_counted(transform, tmp_path):
    counts = pd.DataFrame(np.random.default_rng(0).poisson(200, (60, 6))).add_suffix(" cells")
    counts.iloc[::2] *= 3
    frame = small_cohort().iloc[:, :4].join(counts)
    config = config_in(
        tmp_path, frame, proportions={"row_total": True}, transform=transform, **QUICK
    )
    axes = chosen_responses(study_of(config), [0]).axes[0]
    labels = [float(label.get_text()) for label in axes.get_yticklabels()]
    places = np.concatenate([each.get_offsets()[:, 1] for each in axes.findobj(PathCollection)])
    shares = np.sort(100 * counts["0 cells"] / counts.sum(axis=1))
    scale = np.log if "log axis" in axes.get_ylabel().replace("\xa0", " ") else np.asarray
    line = np.polyfit(scale(labels), axes.get_yticks(), 1)
    np.testing.assert_allclose(np.sort(places), np.polyval(line, scale(shares)))
    assert axes.get_ylabel().startswith("% of all cells")


@pytest.mark.parametrize("least", [0.6, 1, 2, 20])
def test_zeros_on_a_log_axis_are_labelled_as_zeros(least):
    rule = scale_of(Transform(name="log", offset="zeros"))
    places = np.log([least / 2, least, 40 * least])
    ticks = ValueAxis("", rule, least / 2).ticks(places)
    assert ticks.pop(places[0]) == "0"
    assert len(ticks) >= 2
    assert [float(label) for label in ticks.values()] == pytest.approx(np.exp(list(ticks)))
    assert min(ticks) > places[0]


def test_units_come_from_the_headers(tmp_path):
    units = {
        "IL-6 (pg/mL)": "pg/mL",
        "Live/T | Freq. of Parent (%)": "% of Parent",
        "Tregs of CD4 T cells": "% of CD4 T cells",
        "Naive of B": "% of B",
        "B cells (%)": "%",
        "Number of T cells": "Value",
        "Days of fever": "Value",
        "CD8 (TCR)": "Value",
        "CD4/CD8 (CD3/CD45)": "Value",
    }
    frame = (
        small_cohort()
        .iloc[:, :4]
        .assign(**{n: 2 + np.arange(60) % k for k, n in enumerate(units, 3)})
    )
    study = study_of(config_in(tmp_path, frame, responses=list(units), **QUICK))
    assert [unit_of(study, k) for k in range(len(units))] == list(units.values())


def test_a_key_that_names_nothing_is_pointed_out(tmp_path):
    figures = {"order": ["Case", "Contrl"], "units": {"of Live": "%"}}
    said = describe(config_in(tmp_path, small_cohort(), figures=figures))
    assert "figures.order: 'Contrl' has no effect; the groups are Control, Case" in said
    assert "figures.units: 'of Live' has no effect" in said
    for wrong, message in (
        ({"colours": {"Case": "reed"}}, "no colour"),
        ({"font_size": 5}, "font_size"),
    ):
        with pytest.raises(InputError, match=message):
            config_in(tmp_path, figures=wrong)


def test_the_formats_are_the_users_and_the_page_keeps_its_pictures(tmp_path):
    config = config_in(
        tmp_path, small_cohort(), responses=["B cells"], figures={"formats": "svg"}, **QUICK
    )
    path = reported(config).path
    assert {file.suffix for file in (path / "figures").iterdir()} == {".svg"}
    assert 'download="top-findings.pdf"' in (path / "report.html").read_text(encoding="utf-8")


def test_intervals_that_are_all_unbounded_are_not_drawn(tmp_path):
    study = study_of(config_in(tmp_path, small_cohort(4), covariates="", tests=["ols"]))
    assert np.isinf(study.results.ci_high).all()
    (page,) = pages_of(study, "intervals")
    assert not any(
        len(s) for lines in page.axes[0].findobj(LineCollection) for s in lines.get_segments()
    )
    assert "every interval is unbounded" in page.legends[0].texts[0].get_text()


def test_a_shift_is_in_units_of_the_spread_within_the_groups(monkeypatch):
    study = failing("sd-axis-saturates", monkeypatch, transform="none")
    frame = pd.read_csv("data.csv")
    within = np.sqrt(frame.groupby("group")[study.cohort.responses].var().mean())
    estimates = [row.of(study.level_test).estimate for row in study.rows]
    np.testing.assert_allclose(
        points_of(study, study.rows, study.level_test)[:, 0], estimates / within
    )
    assert "y_plus50 (higher in Case), y_plus5 (higher in Case)" in top_lines(study)


def test_huge_values_get_their_figures(monkeypatch):
    study = failing("huge-units", monkeypatch)
    assert all(pages_of(study, name) for name in ("volcano", "top-findings", "components"))
    assert not [text for text in banner(study) if "cell counts" in text]


def test_a_skipped_parent_is_not_called_the_parent(monkeypatch):
    study = failing("flowjo-skipped-parent", monkeypatch)
    assert "share of Live" in top_lines(study)
    assert "proportion of Live" in methods_paragraph(study)[0]
    assert unit_of(study, 0) == "% of Live"


def test_a_separated_covariate_has_an_infinite_difference(monkeypatch):
    rows = baseline(failing("baseline-separated-covariate", monkeypatch))[1]
    assert {row[-1] for row in rows if row[0].startswith("sex")} == {"∞", "−∞"}


def test_missing_medians_are_counted_in_samples(monkeypatch):
    study = failing("marker-cell-counts", monkeypatch)
    assert "pDC: medians are missing in 10 samples" in " ".join(study.record.reinterpreted)


def test_the_statistics_of_one_gate_are_no_set_of_children(tmp_path):
    names = ["Live/T", "Live/B", "Live/T/CD4"]
    headers = [
        f"{gate} | {what}" for gate in names for what in ("Freq. of Parent", "Median (CD25)")
    ]
    values = pd.DataFrame(np.random.default_rng(0).lognormal(size=(60, 6)), columns=headers)
    config = config_in(
        tmp_path, small_cohort().iloc[:, :4].join(values), responses="Live", sets="gates", **QUICK
    )
    assert list(study_of(config).cohort.sets) == ["Live"]


def test_our_own_tests_are_not_credited_to_the_paper(tmp_path):
    findings = {"level": "studentised", "spread": "adjusted-spread"}
    config = config_in(
        tmp_path, small_cohort(), tests=list(findings.values()), findings=findings, intervals=False
    )
    assert methods_paragraph(study_of(config))[0].count("palmrt's own") == 2


def test_a_table_longer_than_a_sheet_goes_on_in_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 4)
    study = analyse(config_in(tmp_path, small_cohort(), tests=["f", "wilcoxon", "moderated"]))
    workbook.fill_workbook(study, tmp_path / "book.xlsx")
    sheets = [
        s for s in openpyxl.load_workbook(tmp_path / "book.xlsx") if s.title.startswith("Results")
    ]
    assert [
        row[1] for sheet in sheets for row in list(sheet.values)[1:]
    ] == study.results.test.tolist()
    assert len(sheets) == 3


def test_a_page_of_summaries_says_why_it_draws_no_values(tmp_path):
    config = config_in(tmp_path, small_cohort(8), report={"individual_data": False}, **QUICK)
    study = reported(config, figures=False)
    assert pages_of(study, "top-findings") == pages_of(study, "heatmap") == []
    assert "there is no picture of the values" in (study.path / "report.html").read_text("utf-8")
