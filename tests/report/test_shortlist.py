"""The ranked shortlists of a screen."""

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, config_in, small_cohort, with_its_report

from palmrt.report.text.findings import shortlists

SETTINGS = {"responses": "marker", "intervals": False, "permutations": 99}


def screen(responses, shifted):
    frame = small_cohort().iloc[:, :4]
    values = np.random.default_rng(0).normal(size=(60, responses))
    values[:, :shifted] += 3 * (frame.group == "Case").to_numpy()[:, None]
    return frame.join(pd.DataFrame(values).add_prefix("<marker> ").assign(**{"flat marker": 1.0}))


def test_the_page_ranks_the_smallest_p_values_and_marks_the_lone_finding(tmp_path, open_page):
    settings = SETTINGS | {"tests": ["studentised", "adjusted-spread"], "max_permutations": 4999}
    folder = analyse(config_in(tmp_path, screen(250, 1), **settings))
    with_its_report(folder, figures=False)
    page = open_page(folder)
    for target, test in (("level", "studentised"), ("spread", "adjusted-spread")):
        results = folder.results[folder.results.test == test].set_index("response").p_value
        names = page.locator(f"#shortlist-{target} .name").all_inner_texts()
        assert results[names].tolist() == results.nsmallest(10).tolist()
        by_chance = f"about {250 * results[names[-1]]:.2g} of the 250 p-values"
        assert by_chance in page.inner_text("#shortlists")
    assert page.locator("#shortlists .found .name").all_inner_texts() == ["<marker> 0"]
    page.locator("#shortlist-level .name").nth(1).click()
    assert page.locator("#shortlist-level .name").nth(1).inner_text() in page.inner_text("#detail")


def test_findings_are_not_put_down_to_chance(tmp_path):
    folder = analyse(config_in(tmp_path, screen(250, 20), **SETTINGS, tests=["f"]))
    (shortlist,) = shortlists(folder)
    assert all(row.position < 20 for row in shortlist.rows)
    assert "chance" not in shortlist.note


@pytest.mark.parametrize(("responses", "lists"), [(199, 0), (200, 1)])
def test_a_panel_needs_none(tmp_path, responses, lists):
    folder = analyse(config_in(tmp_path, screen(responses, 1), **SETTINGS, tests=["f"]))
    assert len(shortlists(folder)) == lists
