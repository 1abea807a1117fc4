import re
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import analyse, config_in, names_under, reported, small_cohort, visits_cohort
from matplotlib.transforms import Bbox

from palmrt.analysis.folder import load_study
from palmrt.inference.registry import TESTS
from palmrt.report.figures.catalogue import FIGURES
from palmrt.report.figures.estimates import interval_pages
from palmrt.report.figures.style import figure_style
from palmrt.report.text.cautions import caution_groups
from palmrt.report.text.disagreements import disagreements
from palmrt.report.text.findings import finding_groups
from palmrt.report.text.headline import headline
from palmrt.report.text.methods import methods_paragraph
from palmrt.report.text.run_cautions import banner, routine_notes
from palmrt.simulation.demo import demo_cohort

NAMES = ["</script><script>alert(1)</script>", "=1+1", "$x_1$", "IFNγ+ (%)", "{{ 7 * 7 }} \\frac{"]
pytestmark = pytest.mark.xdist_group("report")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    frame = small_cohort().replace({"group": {"Case": "<img src=x onerror=alert(2)>"}})
    frame = frame.assign(zeros=frame["NK cells"] * (frame.index % 3 == 0), flat=1.0)
    frame.columns = [*frame.columns[:4], *NAMES]
    exposure = {"column": "group", "control": "Control"}
    return reported(
        config_in(
            tmp_path_factory.mktemp("report"),
            frame,
            responses=NAMES,
            exposure=exposure,
            permutations=199,
            findings={"level": "studentised"},
        )
    )


def column(page, key):
    return page.locator(f'#table td[data-key="{key}"]').all_inner_texts()


def shown_numbers(texts):
    words = (
        " ".join(texts)
        .replace("−", "-")
        .replace("∞", "inf")
        .replace("–", "nan")
        .replace(" to ", " ")
    )
    return [float(word) for word in words.split()]


def test_the_table_sorts_filters_and_opens_a_row(folder, open_page):
    page, results = open_page(folder), folder.results.set_index(["test", "response"])
    assert sorted(column(page, "response")) == sorted(NAMES)
    for test in ("studentised", "adjusted-spread"):
        for name in ("estimate", "p_value", "q_value"):
            expected = results.loc[test].loc[column(page, "response"), name]
            np.testing.assert_allclose(
                shown_numbers(column(page, f"{test}:{name}")), expected, rtol=5e-3
            )

    by_shift = results.loc["studentised"].estimate.dropna().sort_values().index.tolist()
    for order in (by_shift, by_shift[::-1]):
        page.click('th[data-key="studentised:estimate"] button')
        assert column(page, "response") == [*order, NAMES[4]]
    page.select_option("#filter", "alone")
    assert column(page, "response") == ["=1+1"]
    page.select_option("#filter", "all")
    page.fill("#search", "ifnγ+ (")
    assert column(page, "response") == ["IFNγ+ (%)"]

    page.fill("#search", "script")
    page.click("#table tbody tr")
    assert page.inner_text("#detail-title") == NAMES[0]
    assert [plot.locator("circle").count() for plot in page.locator("#detail-plots svg").all()] == [
        60
    ] * 3
    assert page.locator("#detail-plots svg").nth(1).locator(".mark").count() == 2 * 7
    for test in ("huber", "ols", "f", "dispersion", "spread"):
        cells = page.locator(f'#detail-tests tr[data-test="{test}"] td').all_inner_texts()
        expected = results.loc[
            (test, NAMES[0]), ["estimate", "ci_low", "ci_high", "p_value", "q_value"]
        ]
        np.testing.assert_allclose(shown_numbers(cells[2:6]), expected.astype(float), rtol=5e-3)


def test_every_row_opens_on_a_phone_without_sideways_scrolling(folder, open_page):
    page = open_page(folder, width=390)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    for row in page.locator("#table .name").all():
        row.click()
        assert page.inner_text("#detail-title") == row.inner_text()
        page.keyboard.press("Escape")


def right_edges(page, selector):
    """Of the text itself, which can stick out of its cell."""
    script = """cells => cells.map(cell => {
        const range = document.createRange();
        range.selectNodeContents(cell);
        return range.getBoundingClientRect().right })"""
    return page.locator(selector).evaluate_all(script)


@pytest.mark.parametrize(("medium", "width"), [("screen", 390), ("print", 700)])
def test_every_number_is_whole_and_in_view_on_a_phone_and_on_paper(
    medium, width, folder, open_page
):
    page = open_page(folder, width=width)
    page.emulate_media(media=medium)
    assert page.locator('#table td[data-key$="q_value"]:visible').count() == 2 * len(NAMES)
    assert max(right_edges(page, "#table td")) <= width
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert page.eval_on_selector("#table-scroll", "box => box.scrollWidth <= box.clientWidth")


def test_the_first_screen_has_the_headline_and_a_picture(folder, open_page):
    page = open_page(folder)
    box = page.locator("#first-figures img").first.bounding_box()
    assert page.locator(".headline").bounding_box()["y"] < box["y"]
    assert box["y"] + box["height"] <= 800


def test_pointing_at_the_volcano_names_a_response_and_a_click_opens_it(folder, open_page):
    (figure,), page = FIGURES["volcano"](folder), open_page(folder)
    axes, image = figure.axes[0], page.locator("#figure-volcano img")
    across, up = axes.transData.transform(axes.collections[0].get_offsets()[0]) / figure.bbox.size
    box = image.bounding_box()
    place = {"x": across * box["width"], "y": (1 - up) * box["height"]}
    image.hover(position=place)
    assert page.inner_text("#tip") == NAMES[0]
    image.hover(position={"x": 3, "y": 3})
    assert page.is_hidden("#tip")
    image.click(position=place)
    assert page.inner_text("#detail-title") == NAMES[0]


def test_no_labels_of_a_responses_plots_overlap(folder, open_page):
    page = open_page(folder, width=390)
    page.locator("#table .name").first.click()
    script = "texts => texts.map(text => text.getBoundingClientRect().toJSON())"
    boxes = [
        Bbox.from_extents(box["left"], box["top"], box["right"], box["bottom"]).padded(-0.5)
        for box in page.locator("#detail-plots text").evaluate_all(script)
    ]
    assert len(boxes) > 20
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert "2: <img src=x" in page.inner_text("#detail-plots")


def test_every_list_is_open_on_paper_and_closes_again(folder, open_page):
    page = open_page(folder)
    closed = page.locator("details:not([open])").count()
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("details:not([open])").count() == 0 < closed
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.locator("details:not([open])").count() == closed


def test_the_download_holds_the_filtered_rows_with_their_groups(folder, open_page):
    page = open_page(folder)
    page.select_option("#filter", "alone")
    with page.expect_download() as download:
        page.click("#download")
    (row,) = pd.read_csv(download.value.path(), encoding="utf-8-sig").to_dict("records")
    expected = folder.results.set_index(["response", "test"]).loc[("=1+1", "adjusted-spread")]
    controls = small_cohort().query("group == 'Control'")["Naïve T cells"]
    assert row["response"] == "'=1+1"
    assert row["adjusted-spread estimate"] == pytest.approx(expected.estimate)
    assert row["n in Control"] == len(controls)
    assert row["median in Control"] == pytest.approx(controls.median(), rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"exposure": "age", "covariates": ""}, "the exposure is numeric"),
        (
            {"exposure": {"column": "arm", "reference": "a"}, "sets": {"<b>all</b>": "cells"}},
            "<b>all</b>",
        ),
        ({"responses": ["NK cells"], "intervals": False}, "there was no evidence"),
        (
            {"exposure": {"column": "arm", "pairs": "all"}, "transform": "log"},
            "with each other one",
        ),
        ({"transform": "clr", "exposure": "age", "covariates": ""}, "geometric mean"),
        (
            {"report": {"individual_data": False}, "response_figures": ["B cells"]},
            "Differ in level",
        ),
        ({"tests": ["breusch-pagan"]}, "Differ in spread"),
        ({"responses": ["flat"]}, "No response could be tested"),
    ],
)
@pytest.mark.slow
def test_other_kinds_of_run(changes, phrase, tmp_path, open_page):
    page = open_page(
        reported(
            config_in(tmp_path, small_cohort().assign(arm=list("abc") * 20, flat=1), **changes),
            figures="response_figures" in changes,
        )
    )
    with figure_style():  # most of a figure's time goes into saving it
        for draw in FIGURES.values():
            draw(load_study(tmp_path / "results"))
    page.click("#table tbody tr")
    assert phrase in page.inner_text("main")
    assert not re.search(r"\b(nan|NaN|undefined|None)\b", page.inner_text("body"))


@pytest.mark.parametrize(
    "visits",
    [
        {"summary": "change", "column": "visit", "from": "v0", "to": "v2"},
        {"summary": "slope", "column": "day"},
    ],
)
def test_people_and_samples_are_counted_apart_and_each_course_is_drawn(visits, tmp_path, open_page):
    frame = visits_cohort()
    folder = reported(
        config_in(tmp_path, frame, participant="person", visits=visits, covariates="age"),
        figures=False,
    )
    frame = frame[frame.visit.isin(["v0", "v2"])] if visits["summary"] == "change" else frame
    frame = frame[frame.groupby("person").visit.transform("nunique") > 1]
    cases, page = frame[frame.group == "Case"], open_page(folder)
    assert f"Case: {cases.person.nunique()} participants, {len(cases)} samples" in page.inner_text(
        "header"
    )
    assert re.search(r"rose (more )?in Case \(\+", page.inner_text("#findings"))
    page.click("#table tbody tr")
    assert page.inner_text("#detail-title") == "T cells"
    assert page.locator("#detail-plots polyline").count() == frame.person.nunique()


def test_findings_cautions_and_methods(folder):
    assert re.search(
        r"Of 4 tested responses, 2 differed .*: 1 in level and 1 in spread\.", headline(folder)
    )
    assert names_under(finding_groups(folder)) == {
        "Differ in level": NAMES[:1],
        "Differ in spread alone": ["=1+1"],
    }
    cautions = names_under(caution_groups(folder))
    assert "For 1 result of level, no permutation did as well" in routine_notes(folder)[0]
    assert (cautions["Many ties"], cautions["Not tested"]) == (NAMES[3:4], NAMES[4:])
    assert banner(folder) == []
    paragraph, references = methods_paragraph(folder)
    for phrase in ("adjusting for age and sex", "199 permutations", "Huber regression", "twofold"):
        assert phrase in paragraph
    assert len(references) == 2


def test_cautions_and_disagreements_follow_the_numbers(tmp_path):
    findings = {"level": "huber", "spread": "spread"}
    folder = analyse(
        config_in(tmp_path, small_cohort(), permutations=19, max_permutations=19, findings=findings)
    )
    assert "It needs 59" in banner(folder)[0]
    outcomes = folder.rows[2].outcomes
    for test, changes in {
        "dispersion": {"p_value": 0.01, "ci_low": 0.9, "ci_high": 3},
        "huber": {"q_value": 0.01, "verdict": "found", "failures": 2},
        "spread": {"p_value": 0.01, "ci_low": 1.2},
        "f": {"q_value": 0.5, "verdict": ""},
    }.items():
        outcomes[test] = replace(outcomes[test], **changes)
    cautions = names_under(caution_groups(folder))
    assert "NK cells" in cautions["Not a pure shift"]
    assert "NK cells" in cautions["Fits that failed"]
    disputed = names_under(disagreements(folder))
    assert disputed["Found by Huber-Huber, not by F-test"] == ["NK cells"]
    doubt = "A shift may explain the dispersion p-value"
    assert doubt not in cautions
    folder.chosen_tests[1] = TESTS["dispersion"]
    assert "NK cells" in names_under(caution_groups(folder))[doubt]


def test_the_workbook_holds_names_as_text_and_the_results_as_numbers(folder):
    book = openpyxl.load_workbook(folder.path / "results.xlsx")
    assert not [c for sheet in book for row in sheet.iter_rows() for c in row if c.data_type == "f"]
    header, *rows = book["Results"].values
    assert [row[0] for row in rows] == folder.results.response.tolist()
    p_values = np.array([row[header.index("p_value")] for row in rows], dtype=float)
    np.testing.assert_allclose(p_values, folder.results.p_value)


@pytest.mark.parametrize(("responses", "pages"), [(1, 1), (65, 4)])
def test_long_names_stay_whole_and_apart(responses, pages, tmp_path):
    frame = demo_cohort(responses=responses)[0]
    names = [f"{'Lymphocytes, Single Cells, ' * 5}$x_{k}$, Freq of all" for k in range(responses)]
    frame.columns = [*frame.columns[:5], *names]
    folder = analyse(config_in(tmp_path, frame, responses="Freq", tests=["f"]))
    with figure_style():
        figures = interval_pages(folder, folder.tests)
        figures[0].draw_without_rendering()
        labels = figures[0].axes[0].texts
        boxes = [label.get_window_extent() for label in labels]
    assert len(figures) == pages
    assert sum(len(figure.axes[0].texts) for figure in figures) == responses
    assert {re.sub(r"\s", "", label.get_text()) for label in labels} <= {
        n.replace(" ", "") for n in names
    }
    assert all(box.x0 >= 0 and box.count_overlaps(boxes) == 1 for box in boxes)
