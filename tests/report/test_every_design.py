"""In every design, what the page plots and says of a contrast is worked out from the table."""

import json
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from designs import DESIGNS, RESPONSES, cohort
from helpers import config_in, reported

from palmrt.report.text.headline import headline
from palmrt.report.text.paragraph import results_paragraph

pytestmark = pytest.mark.xdist_group("every design")
COUNTS = [f"n {letter}" for letter in "ABCDEF"]
TABLE = cohort()
ADJUSTED = TABLE.dropna(subset="age")
FIRST = ADJUSTED[ADJUSTED.day == 0]
SIDES = {"KO vs WT": ["WT", "KO"], "Het vs WT": ["WT", "Het"], "KO vs Het": ["Het", "KO"]}

# A script that any browser can run: it opens each row, and gives what the dialog then holds.
SEEN = """ROWS.map((row) => {
    openRow(row, [row], byId("search"));
    const plot = DIALOG.querySelector("svg");
    const all = (name) => [...(plot?.querySelectorAll(name) ?? [])];
    const texts = (nodes) => [...nodes].map((node) => node.textContent);
    const labels = all("text[text-anchor=end]"), ticks = all("line[stroke='#e6e9ec']");
    return {
      response: row.label, contrast: row.contrast.title, groups: row.contrast.drawnGroups,
      medians: row.medians, counts: row.counts, texts: texts(all("text")),
      says: texts(byId("detail-says").children),
      listed: texts(byId("detail-contrasts").tBodies[0].rows),
      bold: texts(byId("detail-tests").querySelectorAll(".found td:first-child")),
      ticks: ticks.map((tick, k) => [tick.y1.baseVal.value, labels[k].textContent]),
      points: all("circle").map((dot) => [dot.getAttribute("fill"), dot.cy.baseVal.value]),
      colours: row.contrast.colours, marks: all(".mark").map((line) => line.y1.baseVal.value),
    };
})"""


def by(rows, column, names, response):
    return {name: rows.loc[rows[column] == name, response].dropna() for name in names}


def in_bands(column, response, names):
    ends = [float(name.split()[-1]) for name in names[:-1]]
    cuts = [FIRST[column][(FIRST[column] - end).abs().idxmin()] for end in ends]
    exact = np.quantile(FIRST[column], np.arange(1, 5) / 5, method="lower")
    assert cuts == pytest.approx(exact, rel=0.01)
    banded = FIRST.assign(band=np.array(names)[np.searchsorted(exact, FIRST[column])])
    return by(banded, "band", names, response)


def slope(rows, response):
    rows = rows.dropna(subset=response)
    return np.exp(np.polyfit(rows.day, np.log(rows[response]), 1)[0]) if len(rows) > 1 else np.nan


def expected_values(design, contrast, response, names):
    """Give each plotted group's values in the table's units, or None if no groups are plotted."""
    arms = ["Control", "Case"]
    if design == "list":
        design, _, contrast = contrast.partition(": ")
        design = {"group": "groups", "arm": "several groups", "months": "survival"}.get(
            design, design
        )
    if design in ("number", "dose", "age"):
        return in_bands("age" if design == "age" else "dose", response, names)
    if design == "survival" or (design, contrast) == ("course", "joint test"):
        return None
    if design == "course":
        wide = ADJUSTED.pivot(index=["group", "person"], columns="visit", values=response)
        return {arm: (wide[contrast] / wide["Day 0"]).dropna()[arm] for arm in arms}
    if design == "slope":
        slopes = ADJUSTED.groupby(["group", "person"]).apply(slope, response)
        return {arm: slopes[arm].dropna() for arm in arms}
    if contrast == "Het + KO vs WT":
        pooled = FIRST.assign(arm=FIRST.arm.replace(["Het", "KO"], "Het + KO"))
        return by(pooled, "arm", ["WT", "Het + KO"], response)
    if design == "counts":
        shares = FIRST.assign(share=100 * FIRST[response] / FIRST[COUNTS].sum(axis=1))
        return by(shares, "group", arms, "share")
    if design == "interaction":
        return by(
            FIRST.assign(cell="sex " + FIRST.sex + ", " + FIRST.group), "cell", names, response
        )
    plain = {
        "groups": (FIRST, "group", arms),
        "pairs": (TABLE, "visit", ["Day 0", "Day 14"]),
        "weights": (ADJUSTED, "group", arms),
    }
    return by(*plain.get(design, (FIRST, "arm", SIDES.get(contrast, names))), response)


def read_off(seen):
    """Give a function from a height in the plot to the value that its axis names there."""
    heights, labels = zip(*seen["ticks"], strict=True)
    values = np.array([float(label.replace("−", "-").replace(",", "")) for label in labels])
    is_log = any("log\xa0axis" in text for text in seen["texts"])
    line = np.polynomial.Polynomial.fit(heights, np.log(values) if is_log else values, 1)
    return lambda places: (np.exp if is_log else np.asarray)(line(np.array(places, dtype=float)))


def check_values(seen, expected):
    value_at = read_off(seen)
    assert seen["groups"] == list(expected)
    for colour, values in zip(seen["colours"], expected.values(), strict=True):
        plotted = value_at([height for fill, height in seen["points"] if fill == colour])
        assert sorted(plotted) == pytest.approx(sorted(values), rel=2e-4)
    medians = [values.median() for values in expected.values()]
    assert value_at(seen["marks"]) == pytest.approx(medians, rel=2e-4)
    if seen["medians"]:
        assert seen["medians"] == pytest.approx(medians, rel=1e-5)
        assert seen["counts"] == list(map(len, expected.values()))


def check_curves(seen):
    rows = FIRST.dropna(subset=seen["response"])
    values = rows[seen["response"]]
    thirds = np.searchsorted(np.quantile(values, [1 / 3, 2 / 3], method="lower"), values)
    at_risk = [
        (rows.months[thirds == k] >= time).sum() for k in range(3) for time in (0, 10, 20, 30)
    ]
    assert " ".join(map(str, at_risk)) in " ".join(seen["texts"])


def check_direction(seen, expected):
    """The cases have the earlier events, the higher dose and the larger effect among the men."""
    is_up = seen["response"] in ("up", "n A")
    if expected and len(expected) == 2:
        reference, other = (values.median() for values in expected.values())
        assert (other > reference) == is_up
    said = seen["says"][0].rpartition(": " if "joint" in seen["contrast"] else "\n")[2]
    up = r": (higher (in|values go with an earlier)|rises|rose more)|changes of [1-9]"
    down = r": (lower in|higher values go with a later|falls|fell more)|changes of 0"
    if "joint" in seen["contrast"]:
        assert "most clearly for" in said
    else:
        assert (bool(re.search(up, said)), bool(re.search(down, said))) == (is_up, not is_up)


def results_of(study):
    return {(row.label, row.contrast.title): row.of(study.level_test) for row in study.rows}


def check_page(design, study, rows):
    outcomes = results_of(study)
    assert len(rows) == len(outcomes)
    for seen in rows:
        outcome = outcomes[
            seen["response"], seen["contrast"].removesuffix("joint test").strip(": ")
        ]
        expected = expected_values(design, seen["contrast"], seen["response"], seen["groups"])
        if expected:
            check_values(seen, expected)
        elif design != "course":
            check_curves(seen)
        assert seen["bold"] == [study.level_test.title] * outcome.finding
        assert len(seen["says"]) == outcome.finding
        assert len(seen["listed"]) == len(rows) / len(study.cohort.responses)
        if expected and len(expected) == 2:
            brackets = [float(text[4:]) for text in seen["texts"] if text.startswith("q\xa0=")]
            assert brackets == pytest.approx([outcome.q_value] * outcome.finding, rel=5e-3)
        if outcome.finding and seen["response"] in ("up", "down", "n A"):
            check_direction(seen, expected)


@pytest.fixture(scope="module", params=DESIGNS)
def analysed(request, tmp_path_factory):
    keys = DESIGNS[request.param] | {"transform": None, "tests": ["moderated"]}
    config = config_in(tmp_path_factory.mktemp("design"), TABLE, **keys)
    return request.param, reported(config, figures=False)


def test_the_page_plots_and_says_what_the_table_holds(analysed, open_page):
    design, study = analysed
    page = open_page(study)
    assert page.locator("#table tbody tr").count() == len(study.cohort.responses)
    check_page(design, study, page.evaluate(SEEN))
    strongest = "n A" if design == "counts" else "up"
    assert any(row.is_a_finding and row.label == strongest for row in study.rows)
    assert len(re.split(r"(?<=\.) (?=[A-Z])", headline(study))) <= 3
    assert page.inner_text("#results") == results_paragraph(study)


def test_the_rows_read_less_those_listed_are_those_analysed(analysed):
    design, study = analysed
    record = pd.read_csv(study.path / "sample-record.tsv", sep="\t")
    listed = record.id[record.what.isin(["dropped", "not analysed"])]
    rows = {
        "pairs": TABLE[TABLE.day != 3],
        "weights": ADJUSTED,
        "course": ADJUSTED,
        "slope": ADJUSTED,
    }.get(design, FIRST)
    rows = rows.dropna(subset=COUNTS if design == "counts" else RESPONSES, how="all")
    if design in ("course", "slope"):
        days = rows.groupby("person").day
        has_a_start = (days.transform("min") == 0) | (design == "slope")
        rows = rows[(days.transform("size") > 1) & has_a_start]
    assert sorted([*listed, *rows["sample"]]) == sorted(TABLE["sample"])


@pytest.mark.slow
def test_firefox_shows_the_same(analysed, tmp_path, needs):
    design, study = analysed
    firefox = shutil.which("firefox-esr") or shutil.which("firefox")
    needs(firefox, "Firefox is not installed")
    # No driver is needed: a script at the page's end prints what it sees.
    script = f"<script>dump(`SEEN ${{JSON.stringify({SEEN})}}\\n`);</script>"
    page = tmp_path / "page.html"
    page.write_bytes((study.path / "report.html").read_bytes() + script.encode())
    (tmp_path / "profile").mkdir()
    preferences = ("browser.dom.window.dump.enabled", "network.dns.disabled")
    (tmp_path / "profile/user.js").write_text(
        "".join(f'user_pref("{name}", true);\n' for name in preferences)
    )
    options = [
        "--headless",
        "--no-remote",
        "--profile",
        "profile",
        "--screenshot",
        tmp_path / "page.png",
    ]
    shown = subprocess.run(
        [firefox, *options, page.as_uri()],
        cwd=tmp_path,
        env={"HOME": tmp_path, "PATH": "/usr/bin:/bin"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    check_page(design, study, json.loads(re.search("SEEN (.*)", shown.stdout)[1]))
