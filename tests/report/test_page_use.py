"""The page as a reader uses it: in a browser, on a phone and on paper."""

import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from helpers import config_in, reported, small_cohort

from palmrt.compare.output import compare

pytestmark = pytest.mark.xdist_group("page use")
NAMED = ["Live/TNFα+", "Live/IL-6+", "Live/CD4+ memory", "Live/CD4- memory"]


@pytest.fixture(scope="module")
def paired(tmp_path_factory):
    """Thirty pairs and 90 gates, of which the second and third are the first one again."""
    rng = np.random.default_rng(0)
    frame = small_cohort().iloc[:, :2].assign(donor=np.arange(60) // 2)
    values = rng.normal(size=(60, 90)) + 50 + 10 * rng.normal(size=(30, 1)).repeat(2, axis=0)
    values[1::2, 0] += 3
    values[:, 1:3] = values[:, :1] + [1, 2]
    gates = [*NAMED, *(f"Live/type {k}" for k in range(86))]
    frame = frame.join(pd.DataFrame(values, columns=[f"Singlets/{gate} | Mean" for gate in gates]))
    keys = {"participant": "donor", "covariates": "", "responses": "Live", "tests": ["f"]}
    return reported(config_in(tmp_path_factory.mktemp("paired"), frame, **keys))


def names(page):
    return [name.removesuffix(" | Mean") for name in page.locator("#table .name").all_inner_texts()]


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("TNFa", ["TNFα+"]),
        ("tnf-alpha", ["TNFα+"]),
        ("IL6", ["IL-6+"]),
        ("mem cd4", ["CD4+ memory", "CD4- memory"]),
        ("CD4-", ["CD4- memory"]),
        ("Singlets", []),
        ("type 1", ["type 1"]),
        ("T cells", []),
    ],
)
def test_a_name_is_found_as_people_type_it(query, found, paired, open_page):
    page = open_page(paired)
    page.fill("#search", query)
    assert sorted(names(page)) == found


def test_the_dialog_steps_through_the_rows_and_gives_the_focus_back(paired, open_page):
    page = open_page(paired, width=700)
    page.fill("#search", "type")
    titles = page.locator("#table .name").all_inner_texts()
    page.locator("#table .name").nth(1).click()
    page.evaluate("document.querySelector('dialog').scrollTop = 300")
    page.keyboard.press("ArrowRight")
    assert page.inner_text("#detail-title") == titles[2]
    assert page.evaluate("document.querySelector('dialog').scrollTop") == 0
    for _ in range(3):
        page.click("#previous", force=True)
    assert page.inner_text("#detail-title") == titles[0]
    page.mouse.click(3, 3)
    assert page.is_hidden("dialog")
    page.wait_for_function("title => document.activeElement.textContent === title", arg=titles[1])


def test_pairs_are_joined_and_the_residuals_leave_out_the_person(paired, open_page):
    page = open_page(paired)
    page.locator("#table .name").first.click()
    assert page.locator("#detail-plots polyline").count() == 30
    assert page.locator("#detail-plots .bracket").count() == 1
    differences = np.diff(
        paired.cohort.y[np.argsort(paired.cohort.design.strata, kind="stable"), 5].reshape(30, 2)
    )
    residuals = page.evaluate("DATA.plots[ROWS.find((row) => row.position === 5).number].r")
    assert np.std(residuals) == pytest.approx(differences.std() / 2, rel=1e-3)


def test_every_picture_can_be_saved_as_a_vector_file(paired, open_page):
    page = open_page(paired)
    figures = page.locator("main figure:visible").all()
    assert len(figures) >= 6
    for figure in figures:
        assert figure.locator("a[download$='.pdf']").count() == 1
    with page.expect_download() as download:
        page.click("#figure-volcano a")
    assert download.value.path().read_bytes() == (paired.path / "figures/volcano.pdf").read_bytes()
    page.locator("#table .name").first.click()
    with page.expect_download() as download:
        page.locator("#detail-plots a").first.click()
    drawing = ElementTree.parse(download.value.path())
    assert len(drawing.findall("{http://www.w3.org/2000/svg}circle")) == 60
    title = page.inner_text("#detail-title")
    assert title in drawing.getroot().itertext()
    for _ in range(2):
        page.keyboard.press("ArrowRight")
    assert page.inner_text("#detail-place").startswith("3 of")


def test_dots_that_coincide_can_all_be_reached(paired, open_page):
    page = open_page(paired)
    image = page.locator("#figure-volcano img")
    _, across, down = page.evaluate("DATA.volcano[0]")
    box = image.bounding_box()
    image.click(position={"x": across * box["width"], "y": down * box["height"]})
    seen = set()
    for _ in range(3):
        seen.add(page.inner_text("#detail-title"))
        page.click("#next", force=True)
    assert seen == set(paired.cohort.labels[:3])


def test_after_back_the_rows_and_their_download_follow_the_controls(paired, open_page):
    page = open_page(paired)
    page.select_option("#filter", "any")
    page.fill("#search", "memory")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_function("() => document.querySelectorAll('#table .name').length === 1")
    assert page.input_value("#search") == "memory"
    with page.expect_download() as download:
        page.click("#download")
    saved = pd.read_csv(download.value.path(), encoding="utf-8-sig")
    assert saved[["response", "finding of level"]].values.tolist() == [
        ["CD4+ memory | Mean", "yes"]
    ]


def test_a_phone_can_sort_and_is_told_of_what_lies_beyond_its_edge(paired, open_page):
    page = open_page(paired, width=390)
    page.select_option("#sort", label="Response, rising")
    assert names(page)[-86:] == [f"type {k}" for k in range(86)]
    wide = """() => [...document.querySelectorAll('.picture, .scroll')]
        .filter(box => box.scrollWidth > box.clientWidth + 1)
        .map(box => box.previousSibling.hidden)"""
    assert set(page.evaluate(wide)) == {False}


def test_the_methods_are_copied_with_their_references(paired, open_page):
    page = open_page(paired)
    page.click("#copy")
    assert re.search(
        r"(?s)We compared.*Benjamini Y, Hochberg Y", page.evaluate("String(getSelection())")
    )


@pytest.fixture
def printed(tmp_path, needs):
    needs(shutil.which("pdftotext"), "Poppler is not installed")

    def sheets_of(page):
        page.pdf(path=tmp_path / "printed.pdf", format="A4")
        command = ["pdftotext", "-layout", tmp_path / "printed.pdf", "-"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split(
            "\f"
        )[:-1]

    return sheets_of


def test_on_paper_headings_repeat_a_filter_is_stated_and_a_dialog_is_printed_once(
    paired, open_page, printed
):
    page = open_page(paired)
    page.fill("#search", "type")
    sheets = printed(page)
    with_rows = [sheet for sheet in sheets if len(re.findall(r"type \d+ \| Mean +60", sheet)) > 1]
    assert len(with_rows) > 1
    assert all(re.search(r"Response +n .*Shift", sheet) for sheet in with_rows)
    assert "Only 86 of the 90 rows are printed, by the search “type”" in "".join(sheets)
    page.locator("#table .name").first.click()
    assert "".join(printed(page)).count("Normal QQ plot") == 1


def test_on_paper_a_wide_baseline_table_keeps_to_itself(tmp_path, open_page):
    frame = small_cohort().assign(arm=[f"Treatment arm {k % 6}" for k in range(60)])
    page = open_page(
        reported(config_in(tmp_path, frame, exposure="arm", tests=["f"]), figures=False), width=680
    )
    page.emulate_media(media="print")
    table, next_one = (
        page.locator(f"#cohort {each}").bounding_box()
        for each in ("#baseline table", "#baseline + div")
    )
    assert table["x"] + table["width"] <= 680
    assert table["y"] + table["height"] <= next_one["y"]


def test_the_comparison_has_a_search_and_a_verdict_beside_each_name(paired, tmp_path, browser):
    compare([str(paired.path), str(paired.path / "results.tsv")], tmp_path)
    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.goto((tmp_path / "comparison.html").as_uri())
    page.fill("input", "tnfa")
    (row,) = page.locator("tbody tr:visible").all()
    assert re.search(r"(?s)TNFα.*replicated.*●.*●", row.inner_text())
    assert page.evaluate("document.documentElement.scrollWidth") == 390
