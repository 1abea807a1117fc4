"""Over designs, lists of tests and outcomes, the page speaks only of what was run and found."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from helpers import config_in, reported, small_cohort

from palmrt.inference.registry import TESTS
from palmrt.report.text.captions import captions
from palmrt.report.text.headline import headline
from palmrt.report.text.methods import methods_paragraph

DESIGNS = {
    "groups": {},
    "levels": {"exposure": {"column": "arm", "reference": "a"}},
    "numeric": {"exposure": "dose"},
    "pairs": {"strata": "couple", "covariates": ""},
    "log": {"transform": "log"},
}
LISTS = [["f"], ["huber", "dispersion"], ["studentised", "adjusted-spread"], ["spread"]]


def cohort(has_effects):
    rng, frame = np.random.default_rng(3), small_cohort()
    case = frame.group == "Case"
    frame["B cells"] = rng.lognormal(size=60) + 9 * case * has_effects
    frame["Naïve T cells"] = 200 + rng.normal(size=60) * 12.0 ** (case * has_effects)
    arm = np.where(case, "b", np.where(frame.index % 4, "a", "c"))
    return frame.assign(arm=arm, dose=case * 10 + rng.random(60), couple=frame.index // 2)


@pytest.mark.parametrize("has_effects", [True, False])
@pytest.mark.parametrize("tests", LISTS, ids="+".join)
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.slow
def test_the_page_follows_from_the_results(design, tests, has_effects, tmp_path):
    config = config_in(
        tmp_path, cohort(has_effects), tests=tests, intervals=False, **DESIGNS[design]
    )
    folder = reported(config, figures=False)
    page = (folder.path / "report.html").read_text(encoding="utf-8")
    page = page[page.index("<body>") : page.index("<h3>Provenance")]
    text, top = html.unescape(re.sub(r"<[^>]+>", " ", page)), headline(folder)

    ran = set(folder.results.test) | set(folder.contrasts.test)
    tables = pd.concat([folder.results, folder.contrasts])
    found = tables.response[tables.finding.astype(bool)].nunique()
    assert re.findall(r"tested responses, (\d+) (?:differed|varied)", top) == [str(found)] * bool(
        found
    )
    assert ("permutation" in text.lower()) == any(TESTS[test].permutes for test in ran)
    assert ("Samples were paired" in text) == (design == "pairs")
    assert ("Fold changes were estimated" in text) == (design == "log" and bool(folder.level_test))
    paragraph, references = methods_paragraph(folder)
    assert len(paragraph.split()) <= 220
    assert len(re.findall(r", \d{4}\)", paragraph)) == len(references)
    assert not re.search(r"_|\w: \{| \+ ", paragraph)
    assert "95% interval)" not in text
    assert "with its 95%" not in text
    for name in {"huber", "ols", "f", "breusch-pagan"} - set(tests):
        assert TESTS[name].title not in text + " ".join(captions(folder).values())
    if design == "numeric":
        assert not re.search(
            r"\bgroups?\b", re.sub(r"Left out of results.tsv: Dispersion.*|Not used.*", "", text)
        )
    assert not re.search(r"\b(nan|None|inf)\b", text)
