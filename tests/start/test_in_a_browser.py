"""From a file to its report by pointing, in a window of 1,024 pixels."""

import filecmp
import re

import pytest
from designs import cohort
from helpers import BIN, DATA, run, small_cohort
from playwright.sync_api import expect

from palmrt.config.yaml_file import read_yaml


@pytest.fixture
def page(browser, serve):
    """Fails the test on a script error, an alert, or a request to anywhere else."""
    address = serve()
    trouble = []
    page = browser.new_page(viewport={"width": 1024, "height": 768})
    page.set_default_timeout(60_000)
    expect.set_options(timeout=60_000)
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    own = (address.partition("?")[0], "data:", "blob:")
    page.on("request", lambda sent: sent.url.startswith(own) or trouble.append(sent.url))
    page.goto(address)
    yield page
    page.close()
    assert trouble == []


def card_says(page, text):
    expect(page.locator("#card")).to_contain_text(text)
    expect(page.locator("#busy")).to_be_hidden()


def press(page, text):
    page.get_by_role("button", name=text).first.click()


def lands_on_the_report(page, folder):
    """The folder must be the one that `palmrt run` makes of the saved config."""
    assert page.evaluate("document.documentElement.scrollWidth") <= 1024
    press(page, "Run")
    expect(page.locator("#progress, iframe")).to_be_visible()
    page.reload()
    expect(page.frame_locator("iframe").locator(".headline").first).to_be_visible(timeout=240_000)
    config = re.fullmatch("palmrt run (.*)", page.locator("pre").first.inner_text())[1]
    ours = folder / read_yaml(folder / config)["outdir"]
    run(folder, BIN / "palmrt", "run", config, "--config", "outdir=again")
    files = [
        path.relative_to(ours)
        for pattern in ("*.tsv", "figures/*", "cohort/*.npz")
        for path in ours.glob(pattern)
    ]
    assert len(files) > 8
    assert filecmp.cmpfiles(ours, folder / "again", files, shallow=False)[1:] == ([], [])
    return read_yaml(folder / config)


@pytest.mark.slow
def test_a_flowjo_export_with_its_groups_in_the_names(page, shared, tmp_path):
    page.set_input_files("#picker", shared / "exports/flowjo-percent-text.xls")
    expect(page.locator("#run")).to_be_disabled()
    page.locator(".part", has_text="KO").first.click()
    press(page, "These are the groups")
    press(page, "Only Th17")
    card_says(page, "KO (2) against the reference, WT (4)")
    assert lands_on_the_report(page, tmp_path)["exposure"] == "sample group"


@pytest.mark.slow
def test_impacts_workbook(page, shared, tmp_path):
    page.set_input_files("#picker", next(shared.glob("cohorts/impact/*.xlsx")))
    press(page, "A part of ID: Pt")
    press(page, "294 samples of 203 people")
    page.fill("#search", "of Live")
    press(page, "Only these")
    card_says(page, "against the reference, HCW")
    page.reload()
    card_says(page, "against the reference, HCW")
    assert "Live" in str(lands_on_the_report(page, tmp_path)["responses"])


@pytest.mark.slow
def test_three_files_of_a_time_course(page, shared, tmp_path):
    page.set_input_files("#picker", sorted(shared.glob("cohorts/pertussis/2021LD_*")))
    card_says(page, "165 samples of 33 people")
    press(page, "infancy_vac")
    page.fill("#search", "Temra")
    press(page, "Only these")
    page.select_option("#summary-of-visits", "change")
    card_says(page, "change")
    visits = lands_on_the_report(page, tmp_path)["visits"]
    assert (visits["summary"], visits["from"]) == ("change", "0")


@pytest.mark.slow
def test_a_table_of_cells_by_the_keyboard_alone(page, tmp_path):
    (tmp_path / "cells.csv").write_bytes((DATA / "reading/cells-as-samples/table.csv").read_bytes())
    page.reload()

    def tab_to(id):
        expect(page.locator(f"#{id}")).to_be_enabled()
        expect(page.locator("#busy")).to_be_hidden()
        for _ in range(60):
            if page.evaluate("document.activeElement.id") == id:
                return
            page.keyboard.press("Tab")
        pytest.fail(f"{id} cannot be reached")

    tab_to("listed")
    page.keyboard.press("ArrowDown")
    for id in ("add", "rows-0", "people-0"):
        tab_to(id)
        page.keyboard.press("Enter")
    card_says(page, "One row is one cell: 6 samples of 3 people")
    tab_to("run")
    assert lands_on_the_report(page, tmp_path)["participant"] == "cell_line"


def test_bad_input_keeps_the_choices_and_a_header_stays_text(page, tmp_path):
    script = "<img src=x onerror=alert(1)> cells"
    frame = small_cohort(12).rename(columns={"B cells": script}).replace({"Case": "<b>Case</b>"})
    frame.to_csv(tmp_path / "t.csv", index=False)
    page.set_input_files("#picker", tmp_path / "t.csv")
    card_says(page, "<b>Case</b> (6) against")
    page.get_by_label("Role of age").select_option("none")
    card_says(page, "Not usedage")
    page.fill("#header-row", "99")
    page.keyboard.press("Enter")
    expect(page.locator("#table-questions")).to_contain_text("row 99 of uploads/t.csv is empty")
    page.fill("#header-row", "")
    page.keyboard.press("Enter")
    card_says(page, "Not usedage")
    expect(page.locator("th", has_text=script)).to_be_visible()
    assert page.locator("img, #card b").count() == 0


def test_survival_and_a_list_can_be_chosen(page, tmp_path):
    columns = ["sample", "group", "dose", "months", "died", "age", "up", "down", "flat"]
    cohort().query("day == 0")[columns].to_csv(tmp_path / "t.csv", index=False)
    page.set_input_files("#picker", tmp_path / "t.csv")
    press(page, "Survival: the time 'months'")
    card_says(page, "With months, the time to died")
    for name in ("group", "age"):
        page.get_by_label(f"Role of {name}").select_option("listed")
    card_says(page, "months (survival), group (Case vs Control), age (number)")
    card_says(page, "Covariatesage")
