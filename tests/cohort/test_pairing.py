"""People with several samples, in any pattern. All data are synthetic."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, analyse, answered, cohort_in, config_in, ids_of, reported, visits_cohort
from scipy import stats

from palmrt.cli.check import describe
from palmrt.cohort.assembly import assemble
from palmrt.common.errors import InputError
from palmrt.config.yaml_file import read_yaml
from palmrt.report.figures.catalogue import FIGURES
from palmrt.report.text.headline import headline
from palmrt.report.text.methods import methods_paragraph
from palmrt.simulation.calibration import calibration_trials
from palmrt.simulation.nulls import NullResponse, resampled

PEOPLE = {"participant": "person", "covariates": "", "tests": ["f", "moderated"]}


def patients(returning=10):
    """Eight healthy people, and twelve patients of whom some come again."""
    rng = np.random.default_rng(0)
    person = np.r_[np.arange(20), np.arange(8, 8 + returning)]
    group = np.repeat(["Well", "Sick0", "Sick90"], [8, 12, returning])
    values = rng.normal(size=(20, 4))[person] + 0.3 * rng.normal(size=(len(person), 4))
    values[:, 0] += 3 * (group != "Well")
    values[:, 1] += group == "Sick90"
    frame = pd.DataFrame(np.exp(values)).add_suffix(" cells")
    return frame.assign(id=np.arange(len(person)), person=person, group=group)


def f_tests(study):
    return study.contrasts.query("test == 'f' and response == '0 cells'")


def of_group(frame, *groups):
    return frame[frame.group.isin(groups)].groupby("person")["0 cells"].mean()


def test_each_contrast_has_the_pairing_of_its_samples(tmp_path):
    frame, exposure = patients(12), {"column": "group", "reference": "Well", "pairs": "all"}
    study = reported(config_in(tmp_path, frame, exposure=exposure, **PEOPLE), figures=False)
    well, before, after = (of_group(frame, name) for name in ("Well", "Sick0", "Sick90"))
    expected = [
        stats.ttest_ind(before, well),
        stats.ttest_ind(after, well),
        stats.ttest_rel(after, before),
    ]
    table = f_tests(study)
    assert table.p_value.tolist() == pytest.approx([each.pvalue for each in expected])
    assert table.pairing.tolist() == ["between", "between", "within"]
    assert table.n_participants.tolist() == [20, 20, 12]
    simes = stats.false_discovery_control(table.p_value).min()
    assert study.results.p_value[0] == pytest.approx(simes)
    said = describe(study.spec)
    assert "Sick0 vs Well: between participants, 12 against 8" in said
    assert re.search(r"Sick0 and Sick90 +12 +24", said)
    assert "Sick90 vs Sick0 was tested within 12 participants" in methods_paragraph(study)[0]


def test_a_joint_test_covers_every_level_or_is_not_given(tmp_path):
    frame, exposure = patients(), {"column": "group", "reference": "Well"}
    frame.loc[frame.group == "Sick90", "3 cells"] = np.nan
    results = analyse(config_in(tmp_path, frame, exposure=exposure, **PEOPLE)).results
    assert results.status.tolist() == ["ok"] * 6 + ["not every contrast could be tested"] * 2
    by_strata = PEOPLE | {
        "participant": None,
        "strata": "person",
        "tests": ["f", "moderated", "huber"],
    }
    config = config_in(tmp_path, exposure=exposure, **by_strata)
    assert answered(config, "constant-in-strata").participant == "person"
    others = config_in(tmp_path, exposure=exposure | {"reference": "Sick0"}, **by_strata)
    assert "contrast-not-tested" in ids_of(assemble(others).record.cautions)


@pytest.mark.parametrize(("returning", "pairing"), [(10, "within"), (4, "both")])
def test_singles_are_weighted_in_unless_half_of_the_people_have_a_pair(
    returning, pairing, tmp_path
):
    exposure = {"column": "group", "case": "Sick90", "control": "Sick0"}
    config = config_in(tmp_path, patients(returning), exposure=exposure, **PEOPLE)
    assert set(analyse(config).results.pairing) == {pairing}
    assert ("[pairs-alone]" in describe(config)) == (pairing == "within")
    asked = analyse(config_in(tmp_path, exposure=exposure, visits="weighted", **PEOPLE)).results
    assert (set(asked.pairing), set(asked.n_participants)) == ({"both"}, {12})


def test_chosen_contrasts_and_the_rest(tmp_path):
    frame = patients(12)
    chosen = [["Sick90", "Sick0"], [["Sick0", "Sick90"], "rest"]]
    exposure = {"column": "group", "contrasts": chosen}
    study = reported(config_in(tmp_path, frame, exposure=exposure, **PEOPLE), figures=False)
    table = f_tests(study)
    assert (table.level + "/" + table.reference).tolist() == ["Sick90/Sick0", "Sick0 + Sick90/rest"]
    pooled = stats.ttest_ind(of_group(frame, "Sick0", "Sick90"), of_group(frame, "Well"))
    assert table.p_value.iloc[1] == pytest.approx(pooled.pvalue)
    assert "2 differed in the chosen contrasts" in headline(study)
    alone = cohort_in(tmp_path, exposure={"column": "group", "contrasts": chosen[:1]}, **PEOPLE)
    assert [drop.reason for drop in alone.record.drops] == ["group is Well, in no contrast"]


@pytest.mark.parametrize(
    ("chosen", "said"),
    [
        ([["Sick0", "Wel"]], "Did you mean 'Well'"),
        ([["Well", ["Well", "Sick0"]]], "two separate sets"),
        ([[["Well", "Sick0", "Sick90"], "rest"]], "two separate sets"),
        ([["Well", "Sick0"], ["Sick0", "Well"]], "repeats another"),
        ([["Well", ["rest", "Sick0"]]], "must stand alone"),
        (["Sick0", "Well"], r"\[CASE, CONTROL\]"),
    ],
)
def test_a_contrast_that_makes_no_sense_is_refused(chosen, said, tmp_path):
    with pytest.raises(InputError, match=said):
        cohort_in(tmp_path, patients(), exposure={"column": "group", "contrasts": chosen}, **PEOPLE)


COURSE = {"summary": "change", "column": "visit", "from": "v0"}


@pytest.mark.parametrize("exposure", ["group", "arm", "age"])
def test_a_course_is_its_changes_with_a_joint_test(exposure, tmp_path):
    frame = visits_cohort().assign(
        arm=lambda f: "arm " + (f.person.str[1:].astype(int) % 3).astype(str)
    )
    keys = PEOPLE | {"exposure": exposure, "covariates": "weight"}
    study = reported(config_in(tmp_path, frame, visits=COURSE, **keys), figures=False)
    assert set(study.contrasts.visit) == {"v1", "v2", "v3"}
    for visit, own in study.contrasts.groupby("visit"):
        single = analyse(config_in(tmp_path, visits=COURSE | {"to": visit}, **keys))
        table = single.contrasts if exposure == "arm" else single.results
        np.testing.assert_allclose(
            own[["n", "p_value", "estimate"]], table[["n", "p_value", "estimate"]]
        )
    by_test = study.contrasts.groupby(["response", "test"], sort=False).p_value
    simes = by_test.agg(lambda p: stats.false_discovery_control(p.dropna()).min())
    np.testing.assert_allclose(study.results.p_value, simes)


def test_a_courses_figures_mark_what_differs(tmp_path):
    study = analyse(
        config_in(tmp_path, visits_cohort(), visits=COURSE | {"to": ["v2", "v1"]}, **PEOPLE)
    )
    found = study.contrasts.query("finding")
    assert set(found.response) == {"T cells"}
    assert "in their change from v0 to each later visit" in headline(study)
    panel = FIGURES["trajectories"](study)[0].axes[0]
    ends = (int(stroke[-1, 0]) for stroke in panel.collections[-1].get_segments())
    assert {panel.get_xticklabels()[k].get_text() for k in ends} == set(found.visit)
    grid = FIGURES["contrast-grid"](study)[0].axes[0]
    assert len(grid.collections[0].get_offsets()) == len(found)
    assert grid.images[0].get_array().shape[:2] == (2, 2)
    assert not FIGURES["volcano"](study)


def test_the_grid_leaves_no_contrast_out(tmp_path):
    frame = (
        visits_cohort()
        .drop(columns="person")
        .assign(arm=lambda f: "a" + (f.index % 11).astype(str))
    )
    exposure = {"column": "arm", "pairs": "all"}
    pages = FIGURES["contrast-grid"](
        analyse(config_in(tmp_path, frame, exposure=exposure, covariates="", tests=["f"]))
    )
    assert sum(len(page.axes[0].get_xticks()) for page in pages) == 55
    assert "to 55 of 55" in pages[1].get_suptitle().replace("\n", " ")


def test_only_later_visits_count_and_the_first_is_needed(tmp_path):
    frame = visits_cohort().assign(
        visit=lambda f: f.visit.map({"v0": -7, "v1": 0, "v2": 14, "v3": 3})
    )
    frame = frame[(frame.person != "P04") | (frame.visit != 0)]
    cohort = cohort_in(tmp_path, frame, visits=COURSE | {"from": 0}, **PEOPLE)
    assert [part.name for part in cohort.parts] == ["visit 3", "visit 14"]
    reasons = {drop.reason for drop in cohort.record.drops}
    assert {"visit is -7, before 0", "the participant has no 0 visit"} < reasons


@pytest.mark.parametrize(("which", "cases"), [("first", 3), ("last", 5), ("highest", 8)])
def test_one_status_for_each_participant(which, cases, tmp_path):
    frame = visits_cohort(15).sample(frac=1, random_state=0)
    frame = frame[frame.groupby("person").visit.transform("nunique") > 1]
    number = frame.person.rank(method="dense")
    is_last = frame.visit == frame.groupby("person").visit.transform("max")
    is_case = ((number <= 3) & (frame.visit == "v0")) | ((number > 7) & is_last)
    frame = frame.assign(group=np.where(is_case, "Case", "Control"))
    exposure = {"column": "group", "case": "Case", "per_participant": which}
    cohort = cohort_in(tmp_path, frame, exposure=exposure, visits={"column": "visit"}, **PEOPLE)
    assert cohort.group_sizes == [12 - cases, cases]


@pytest.mark.parametrize(
    "keys",
    [
        {"transform": "none"},
        {"transform": "log", "proportions": {"row_total": True}},
        {"transform": {"name": "clr", "centre": "median"}},
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_ratio_is_a_further_response_and_moves_no_other(keys, tmp_path):
    frame = patients(0).assign(by_hand=lambda f: f["0 cells"] / f["1 cells"])
    common = {"exposure": "group", "covariates": "", "tests": ["f"]}
    without = analyse(config_in(tmp_path, frame, **common, **keys)).results
    study = reported(config_in(tmp_path, ratios={"0/1": ["0 cells", "1 cells"]}, **common, **keys))
    scale = "none" if keys["transform"] == "none" else "log"
    expected = analyse(config_in(tmp_path, responses="by_hand", transform=scale, **common)).results
    np.testing.assert_allclose(study.results.estimate, [*without.estimate, *expected.estimate])


def test_a_ratio_of_matched_counts_is_that_of_their_shares(tmp_path):
    frame = patients(0)
    frame.iloc[:, :4] = (frame.iloc[:, :4] * 9).round()
    keys = {"exposure": "group", "covariates": "", "ratios": {"r": ["0 cells", "1 cells"]}}
    y = cohort_in(tmp_path, frame, transform={"name": "clr", "match_totals": True}, **keys).y
    np.testing.assert_allclose(y[:, 4], y[:, 0] - y[:, 1])


def test_a_calibration_keeps_each_persons_samples_together(tmp_path):
    small = {"null_trials": 4, "power_trials": 2, "permutations": 19, "sizes": [60]}
    frame = patients(4).assign(dose=lambda f: f.index % 5)
    frame.iloc[:, :4] = (frame.iloc[:, :4] * 50).round()
    keys = PEOPLE | {
        "exposure": "dose",
        "tests": ["moderated", "studentised"],
        "calibration": small,
        "transform": None,
    }
    config = config_in(tmp_path, frame, proportions={"row_total": True}, **keys)
    cohort = cohort_in(tmp_path, proportions={"row_total": True}, **keys)
    assert {trial.test for trial in calibration_trials(cohort, config, 0, 1)} == set(config.tests)

    rng, design = np.random.default_rng(0), cohort.design
    null = NullResponse.of(cohort.y[:, 0], design)
    signs = pd.Series(np.sign(null.reshuffled(rng).residuals / null.residuals))
    assert (signs.groupby(design.people).nunique() == 1).all()
    assert signs.nunique() == 2
    rows, drawn = resampled(design, rng)
    assert (
        np.bincount(drawn.people)[drawn.people] == np.bincount(design.people)[design.people[rows]]
    ).all()
    assert set(np.bincount(null.resized(60, rng).design.people)) == {1, 2}


def failing(tmp_path, name, file="config.yaml", **changes):
    folder = DATA / "failing/repeats" / name
    keys = {"id": None, "covariates": "", "permutations": None} | read_yaml(folder / file)
    keys |= {"table": str(folder / "data.csv"), "outdir": str(tmp_path)}
    return analyse(config_in(tmp_path, **keys | changes))


@pytest.mark.parametrize("file", ["config.yaml", "advised.yaml"])
def test_controls_once_and_cases_repeated(file, tmp_path):
    study = failing(tmp_path, "controls-once-cases-repeated", file, tests=["f"])
    assert (study.contrasts.n[0], study.contrasts.p_value[0]) == (11, pytest.approx(0.9522817465))


def test_own_slopes_are_no_findings(tmp_path):
    results = failing(tmp_path, "own-slopes").results
    assert not results.finding.any()
    assert stats.binom.sf((results.p_value <= 0.05).sum() - 1, 150, 0.05) > 0.05
