"""An analysis in one process is that of the workflow's steps, and survives being stored."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, config_in, small_cohort, visits_cohort

from palmrt.analysis.folder import load_study, save_study
from palmrt.analysis.running import study_of
from palmrt.compare.output import compare
from palmrt.pipeline import local
from palmrt.pipeline.plan import Plan
from palmrt.pipeline.steps.finish import gather, gathered
from palmrt.report.page import page_of
from palmrt.report.text.findings import finding_groups

PEOPLE = {"participant": "person", "covariates": "age"}
CHANGE = {"summary": "change", "column": "visit", "from": "v0", "to": "v1"}
ARMS = visits_cohort().assign(arm=lambda frame: frame.person.str[1:].astype(int) % 3)
DESIGNS = {
    "mean": PEOPLE,
    "change": PEOPLE | {"visits": CHANGE},
    "slope": PEOPLE | {"visits": {"summary": "slope", "column": "day"}},
    "levels": PEOPLE | {"exposure": {"column": "arm", "pairs": "all"}, "sets": {"both": "cells"}},
    "trend": PEOPLE | {"exposure": {"column": "arm", "order": [0, 1, 2]}},
    "number": PEOPLE | {"exposure": "age", "covariates": ""},
    "interaction": PEOPLE | {"exposure": {"column": "group", "case": "Case", "by": "age"}},
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.slow
def test_the_steps_give_the_functions_study(design, tmp_path):
    config = config_in(tmp_path, ARMS, tests=["huber", "moderated", "spread"], **DESIGNS[design])
    out = Path(config.outdir)
    in_memory = study_of(config)
    assert not out.exists()

    plan = Plan(config)
    local.prepare_cohorts(plan)
    local.run_tests(plan, local.waiting_jobs(plan), 1, lambda *_: None)
    gather(config, plan.data)
    save_study(gathered(config, plan.data))
    stored = load_study(out)
    for table in ("results", "contrasts", "sets"):
        for column in ("p_value", "q_value", "finding"):
            ours, theirs = (getattr(each, table)[column] for each in (in_memory, stored))
            np.testing.assert_allclose(ours.astype(float), theirs.astype(float), 1e-9)
    pages = [page_of(each, {}).partition("<h3>Provenance")[0] for each in (in_memory, stored)]
    assert pages[0] == pages[1]


@pytest.mark.parametrize("intervals", [False, True])
def test_a_ratio_of_spreads_between_two_doses_is_no_slope(intervals, tmp_path):
    frame = small_cohort().assign(dose=lambda frame: 10 * (frame.group == "Case"))
    keys = {"tests": ["studentised", "adjusted-spread"], "intervals": intervals}
    sentences = []
    for exposure in ("dose", {"column": "group", "case": "Case"}):
        study = analyse(config_in(tmp_path, frame, exposure=exposure, **keys))
        sentences.append(finding_groups(study)[-1].remarks[0].text)
        assert "ratio of spreads, per unit" not in page_of(study, {})
    assert sentences[0] == sentences[1].replace("in Case", "at dose 10 than at dose 0")


BACKWARDS = CHANGE | {"from": "v1", "to": "v0"}
BY = {"column": "half", "reference": "early"}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"visits": CHANGE}, {"visits": BACKWARDS}),
        (
            {"visits": CHANGE},
            {"visits": BACKWARDS, "exposure": {"column": "group", "case": "Control"}},
        ),
        (DESIGNS["trend"], {"exposure": {"column": "arm", "order": [2, 1, 0]}}),
        (
            {"exposure": {"column": "group", "case": "Case", "by": BY}},
            {"exposure": {"column": "group", "case": "Case", "by": BY | {"reference": "late"}}},
        ),
    ],
    ids=["visits", "visits and groups", "order", "by"],
)
@pytest.mark.slow
def test_a_study_that_was_asked_backwards_is_turned_round(first, second, tmp_path):
    frame = ARMS.assign(half=np.where(ARMS.person < "P24", "early", "late"))
    paths = []
    for name, keys in (("first", first), ("second", second)):
        keys = PEOPLE | keys | {"tests": ["f", "spread"], "outdir": str(tmp_path / name)}
        paths.append(str(analyse(config_in(tmp_path, frame, intervals=False, **keys)).path))
    said = compare(paths, tmp_path / "both")
    assert "turned round" in said
    assert "can be compared only if" not in said
    table = pd.read_csv(tmp_path / "both/comparison.tsv", sep="\t")
    np.testing.assert_allclose(table.first_estimate, table.second_estimate, 1e-6)
