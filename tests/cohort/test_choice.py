"""Which test the findings rest on, and what is said of a small study."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    BIN,
    DATA,
    analyse,
    cohort_in,
    config_in,
    ids_of,
    reported,
    run,
    small_cohort,
    write_project,
)

from palmrt import location_test, moderated_test
from palmrt.cli.check import describe
from palmrt.compare.output import compare
from palmrt.config.analysis import Analysis
from palmrt.config.yaml_file import read_yaml
from palmrt.report.text.findings import finding_groups
from palmrt.report.text.methods import methods_paragraph
from palmrt.simulation.calibration import calibration_trials


def mice(n, groups=2, responses=12):
    """The first two cell types are eight times as high in the cases."""
    rng, group = np.random.default_rng(n), np.arange(n) % groups
    logs = rng.normal(3, 1, responses) + 0.25 * rng.normal(size=(n, responses))
    logs[:, :2] += np.log(8) * (group == 1)[:, None]
    frame = small_cohort(n).iloc[:, :4].assign(group=np.array(["Control", "Case", "Other"])[group])
    return frame.join(pd.DataFrame(np.exp(logs)).add_suffix(" cells"))


@pytest.mark.parametrize(
    ("frame", "changes", "level", "spread"),
    [
        (mice(60), {"covariates": ""}, "studentised", "adjusted-spread"),
        (mice(59), {"covariates": ""}, "moderated", "adjusted-spread"),
        (mice(62), {}, "moderated", "adjusted-spread"),
        (
            mice(100).assign(pair=np.arange(100) // 2),
            {"strata": "pair"},
            "moderated",
            "adjusted-spread",
        ),
        (
            mice(99).assign(group=["Case"] * 9 + ["Control"] * 90),
            {},
            "moderated",
            "adjusted-spread",
        ),
        (mice(12), {"covariates": ""}, "moderated", None),
        (mice(16), {}, "moderated", None),
        (mice(12), {"findings": {"level": "huber", "spread": "spread"}}, "huber", "spread"),
        (mice(12), {"tests": ["f", "studentised"]}, "studentised", None),
        (mice(80), {"tests": ["moderated", "huber"]}, "huber", None),
    ],
)
def test_the_design_chooses(frame, changes, level, spread, tmp_path):
    findings = cohort_in(tmp_path, frame, **changes).spec.findings
    assert [findings.level, findings.spread] == [level, spread]


@pytest.mark.parametrize(
    ("frame", "changes"),
    [
        (mice(6), {"covariates": ""}),
        (mice(6), {}),
        (mice(12, 3), {"covariates": "", "exposure": {"column": "group", "reference": "Control"}}),
        (mice(8).assign(pair=np.arange(8) // 2), {"covariates": "", "strata": "pair"}),
        (
            mice(16).assign(mouse=np.arange(16) % 8, sex="F"),
            {"covariates": "", "participant": "mouse"},
        ),
        (
            mice(10).assign(dose=np.arange(10) % 2 + np.arange(10) / 99),
            {"exposure": "dose", "covariates": "age"},
        ),
    ],
    ids=["3 v 3", "with covariates", "levels", "pairs", "participants", "numeric"],
)
def test_a_small_study_finds_what_is_there_and_says_how(frame, changes, tmp_path):
    config = config_in(tmp_path, frame, transform=None, tests=None, **changes)
    folder = reported(config, figures=False)
    table = folder.contrasts if folder.cohort.parts else folder.results
    found = table[table.finding]
    assert set(found.test) == {"moderated"}
    assert found.response.tolist() == ["0 cells", "1 cells"]
    assert found.fold_change.between(5, 13).all()
    listed = sum(len(group.remarks) for group in finding_groups(folder))
    assert listed == folder.results.finding.sum() + folder.contrasts.finding.sum()
    page = (folder.path / "report.html").read_text(encoding="utf-8")
    for said in (describe(config), page, methods_paragraph(folder)[0]):
        assert "because the study is small" in said
        assert "error rate is approximate" in said
        assert "too small to show a difference in spread" in said
    assert ids_of(folder.record.cautions) == (["little-power"] if changes == {} else [])


def test_the_workflow_gives_the_functions_numbers(tmp_path):
    frame = mice(10)
    results = analyse(config_in(tmp_path, frame, covariates="age", tests=["moderated"])).results
    direct = moderated_test(frame.iloc[:, 4:], frame.group == "Case", frame.age, log_scale=False)
    assert results.ci_low.tolist() == pytest.approx([result.ci_low for result in direct])


def test_a_permutation_test_that_cannot_give_a_finding_is_said_to(tmp_path):
    case = DATA / "cases/small/six-mice-with-sex"
    paths = {"table": str(case / "data.csv"), "outdir": str(tmp_path)}
    keys = read_yaml(case / "config.yaml") | paths
    config = Analysis(**keys)
    said, folder = describe(config), analyse(config)
    quoted = float(said.partition("can give is about ")[2].partition(". ")[0])
    assert said.count("can give") == 1
    assert quoted <= folder.results.query("test == 'studentised'").p_value.min() < 1.5 * quoted
    x, z = folder.cohort.design.x, folder.cohort.design.z
    noise = np.random.default_rng(1).normal(size=(10, 12))
    strong = [location_test(50 * x[:, 0] + e, x, z, studentise=True, interval=False) for e in noise]
    assert min(result.p_value for result in strong) == pytest.approx(quoted, rel=0.2)

    advised = analyse(Analysis(**keys | {"tests": None, "findings": None}))
    assert advised.results.query("finding").response.tolist() == ["A_cells", "B_cells"]


def test_a_small_study_is_compared_by_its_own_test(tmp_path):
    settings = {"covariates": "", "transform": "log", "tests": ["studentised", "moderated"]}
    for name, n in (("large", 70), ("small", 6)):
        analyse(config_in(tmp_path, mice(n), outdir=tmp_path / name, permutations=399, **settings))
    said = compare([str(tmp_path / "large"), str(tmp_path / "small")], tmp_path / "out")
    assert "Level (Studentised and Moderated): Of 12 matched responses, 2 are shown" in said
    assert "its own axis" not in said


def test_calibration_plants_effects_among_all_the_responses(tmp_path):
    trials = {"null_trials": 120, "power_trials": 10, "sizes": [40]}
    settings = {"covariates": "", "transform": "log", "tests": ["moderated"], "calibration": trials}
    cohort = cohort_in(tmp_path, mice(10, responses=30), **settings)
    rows = pd.DataFrame(
        vars(t) for part in (0, 1) for t in calibration_trials(cohort, cohort.spec, part, 2)
    )
    assert sorted(rows.dropna(subset="p_value").trial) == list(range(120))
    for column in ("p_value", "own_spread_p_value"):
        assert 0.35 < rows[column].mean() < 0.65
    # A t-test detects 2 sqrt(4 / n) SDs half of the time.
    medians = rows.groupby("n").threshold.median()
    assert medians.tolist() == pytest.approx([1.26, 0.63], rel=0.6)


@pytest.mark.slow
def test_a_run_with_only_this_test_compiles_nothing(tmp_path):
    write_project(tmp_path, mice(20), tests=["moderated"], covariates="age", transform="log")
    start = ["env", f"PALMRT_CACHE_DIR={tmp_path}/cache", BIN / "palmrt"]
    run(tmp_path, *start, "check", "my.yaml")
    assert "2 differed between Case and Control" in run(tmp_path, *start, "run", "my.yaml")
    assert not list(tmp_path.glob("cache/**/*.nbc"))
