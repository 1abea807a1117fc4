"""Lists of exposures, survival, correlations, two values, first visits and derived sums."""

import numpy as np
import pandas as pd
import pytest
import reference
from designs import DESIGNS, cohort
from helpers import DATA, analyse, answered, cohort_in, config_in, holds_five_percent, proposal_for
from scipy import stats

import palmrt
from palmrt.cohort.assembly import assemble
from palmrt.common import limits
from palmrt.common.errors import InputError
from palmrt.compare.output import compare
from palmrt.inference.p_values import Rule
from palmrt.inference.survival import kaplan_meier, martingale_residuals
from palmrt.report.survival_curves import curves_of, times_to_name
from palmrt.simulation.calibration import calibration_trials

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"permutations": 99, "intervals": False, "tests": ["studentised"]}
SURVIVAL = DESIGNS["survival"] | QUICK


def first_visits():
    return cohort().query("day == 0").dropna(subset=["age", "up"])


def test_each_entry_of_a_list_is_its_own_analysis_under_one_fdr(tmp_path):
    frame = cohort()
    frame.loc[frame.index < 20, "dose"] = np.nan
    keys = DESIGNS["list"] | QUICK | {"covariates": "age * sex", "max_permutations": 99}
    keys["exposure"] = ["group", "dose", "age", {"column": "group", "by": "sex"}]
    screen = palmrt.analyse(frame, **keys)
    names = ["group", "dose", "age", "group by sex"]
    for name, entry in zip(names, keys["exposure"], strict=True):
        own = {"exposure": entry} | ({"covariates": "sex"} if name == "age" else {})
        alone = palmrt.analyse(frame, **keys | own).results
        listed = screen.results[screen.results.exposure == name]
        for column in ("n", "estimate", "p_value"):
            assert listed[column].tolist() == pytest.approx(alone[column].tolist())
    p_values = screen.results.pivot(index="exposure", columns="response", values="p_value")
    q_values = screen.results.pivot(index="exposure", columns="response", values="q_value")
    assert q_values.to_numpy() == pytest.approx(reference.two_step_q_values(p_values.to_numpy()))


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys", [{}, {"strata": "arm"}, {"permutations": 39, "max_permutations": 399}], ids=str
)
def test_exposures_that_share_their_fits_get_the_numbers_of_their_own(keys, monkeypatch):
    shared = []
    together = Rule.compared_together

    def counting(rule, losses, count):
        shared.append(count)
        return together(rule, losses, count)

    monkeypatch.setattr(Rule, "compared_together", counting)
    keys = DESIGNS["list"] | QUICK | {"intervals": True, "max_permutations": 99} | keys
    names = ["sex", "dose", "months"]
    keys |= {"ignore": ["person", "months"], "exposure": names}
    screen = palmrt.analyse(cohort(), **keys).results
    assert shared.count(3) == 4
    for name in names:
        alone = palmrt.analyse(cohort(), **keys | {"exposure": name}).results
        listed = screen[screen.exposure == name]
        for column in ("n", "permutations", "p_value", "estimate", "ci_low", "ci_high"):
            assert listed[column].tolist() == pytest.approx(alone[column].tolist(), rel=1e-6)


def test_the_answer_to_one_entrys_stop_keeps_the_rest_of_the_list(tmp_path):
    frame = first_visits().assign(code=lambda rows: rows.index // 3 % 4)
    config = config_in(tmp_path, frame, **DESIGNS["list"] | {"exposure": ["group", "code", "dose"]})
    entries = assemble(answered(config, "codes-or-number")).entries
    assert [len(entry.question.levels) for entry in entries] == [2, 4, 0]


def test_without_individual_data_a_curve_shows_no_single_event(tmp_path):
    keys = SURVIVAL | {"report": {"individual_data": False}}
    full, private = (analyse(config_in(tmp_path, cohort(), **own)) for own in (SURVIVAL, keys))
    for every, some in zip(curves_of(full, 0), curves_of(private, 0), strict=True):
        times, shares = every.corners.T
        assert set(some.corners[:, 0]) <= set(times_to_name(private))
        expected = [shares[times <= time][-1] for time in some.corners[:, 0]]
        assert some.corners[:, 1].tolist() == expected


@pytest.mark.parametrize("design", ["batches", "change"])
def test_an_estimate_at_a_limit_holds_the_planted_fold(design):
    rng = np.random.default_rng(0)
    person = np.arange(600) // 2
    is_late = np.arange(600) % 2
    batch = person % 6
    is_case = rng.random(300)[person] < 0.2 + 0.12 * batch
    shifted = is_case * is_late if design == "change" else is_case
    logs = np.log(2) * shifted + 0.3 * batch + 0.3 * is_late + rng.normal(0, 0.5, 600)
    limit = np.quantile(np.exp(logs), 0.4)
    cells = [f"{value:.4f}" if value > limit else f"<{limit:.4f}" for value in np.exp(logs)]
    frame = pd.DataFrame({"group": np.where(is_case, "Case", "Control"), "IL-6": cells})
    keys = {"strata": "batch"}
    if design == "change":
        frame = frame.assign(person=person, visit=np.where(is_late, "post", "pre"))
        visits = {"summary": "change", "column": "visit", "from": "pre", "to": "post"}
        keys = {"participant": "person", "visits": visits, "covariates": "batch"}
    study = palmrt.analyse(
        frame.assign(batch=batch), exposure="group", responses=["IL-6"], tests=["f"], **keys
    )
    (row,) = study.results.itertuples()
    assert row.at_limit == pytest.approx(0.4)
    assert np.log(1.4) < row.ci_low < np.log(2) < row.ci_high < np.log(2.9)


def test_a_list_is_saved_loaded_and_compared_exposure_by_exposure(tmp_path):
    keys = DESIGNS["list"] | {"tests": ["moderated"], "figures": {"formats": ["png"]}}
    screen = palmrt.analyse(cohort(), **keys)
    screen.save(tmp_path / "list")
    loaded = palmrt.load(tmp_path / "list")
    pd.testing.assert_frame_equal(loaded.results, screen.results)
    assert loaded.paragraph == screen.paragraph
    compare([str(tmp_path / "list"), str(tmp_path / "list/results.tsv")], tmp_path / "compared")
    table = pd.read_csv(tmp_path / "compared/comparison.tsv", sep="\t")
    assert table.first_estimate.tolist() == pytest.approx(table.second_estimate.tolist())
    assert {"dose", "age", "months"} <= set(table.first_contrast)


@pytest.mark.slow
def test_forty_exposures_by_seventy_responses_fit_one_page_and_too_many_are_refused(monkeypatch):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.lognormal(size=(30, 70))).add_prefix("CD4 T cells of type ")
    traits = pd.DataFrame(rng.normal(size=(30, 40))).add_prefix("A trait named ")
    keys = {"exposure": list(traits), "responses": "^CD4", "tests": ["f"]}
    study = palmrt.analyse(frame.join(traits), **keys)
    assert study.figure("contrast-grid").get_figheight() <= 247 / 25.4
    with pytest.raises(InputError, match="has 1 page"):
        study.figure("contrast-grid", page=2)
    monkeypatch.setattr(limits, "EXPOSURES_BY_RESPONSES", 2000)
    with pytest.raises(InputError, match="40 exposures by 70 responses"):
        palmrt.analyse(frame.join(traits), **keys)


def test_a_correlation_is_spearmans_given_the_covariates_and_a_rank_test_has_a_direction():
    rows = first_visits()
    keys = DESIGNS["number"] | QUICK | {"tests": ["studentised", "wilcoxon"]}
    study = palmrt.analyse(cohort(), **keys)
    robust, rank = study.results.query("response == 'down'").itertuples()
    ranks = rows[["down", "dose", "age"]].rank()
    left = reference.ols_residuals(ranks.to_numpy()[:, :2], np.c_[np.ones(len(rows)), ranks.age])
    assert robust.correlation == pytest.approx(np.corrcoef(left.T)[0, 1])
    assert rank.correlation == pytest.approx(stats.spearmanr(rows.down, rows.dose).statistic)
    summary = palmrt.analyse(cohort(), **keys | {"tests": ["wilcoxon"]}).summary
    assert f"down: lower at higher dose; ρ\xa0=\xa0−{-rank.correlation:.2f}" in summary


def test_a_hazard_ratio_is_that_of_coxs_model_with_tied_times():
    frame = cohort().assign(months=lambda f: np.ceil(f.months / 6))
    rows = frame.loc[first_visits().index]
    residuals, scale = reference.huber(
        np.log(rows.up.to_numpy()), reference.with_intercept(len(rows), rows.age)
    )
    columns = np.c_[np.clip(residuals / scale, -1.345, 1.345), stats.zscore(rows.age)]
    expected = reference.cox(rows.months.to_numpy(), rows.died.eq("yes").to_numpy(), columns)
    found = palmrt.analyse(frame, **SURVIVAL).results.set_index("response").loc["up"]
    assert found.hazard_ratio == pytest.approx(np.exp(expected[0]), rel=1e-3)
    assert 1 < found.hazard_low < found.hazard_ratio < found.hazard_high


def test_the_curve_is_the_product_of_the_shares_that_survive():
    fates = np.array([[1, 1], [2, 0], [3, 1], [3, 1], [5, 0.0]])
    assert kaplan_meier(fates) == pytest.approx(
        np.array([[0, 1], [1, 0.8], [3, 0.8 / 3], [5, 0.8 / 3]])
    )


def test_survival_keeps_its_level_under_heavy_censoring_with_one_wild_value():
    rng = np.random.default_rng(0)
    misses = []
    for seed in range(300):
        times = rng.exponential(size=40)
        fates = np.c_[np.minimum(times, 0.4).round(1), times < 0.4]
        x = martingale_residuals(fates, np.empty((40, 0)), np.zeros(40, dtype=int))
        y = rng.normal(size=40) + 1000 * (times == times.min())
        options = {"studentise": True, "interval": False, "permutations": 39, "seed": seed}
        misses.append(palmrt.location_test(y, x, **options).p_value <= 0.05)
    assert holds_five_percent(misses)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"months": lambda f: f.months.where(f.index != 3, -2)}, r"months.*'?-2.* is negative"),
        ({"died": lambda f: f.died.where(f.index != 3, "moved")}, "'died' .* has 3 values"),
        ({"died": lambda f: np.where(f.index < 7, "yes", "no")}, "3 events, and .* at least 5"),
        ({"died": lambda f: np.where(f.died == "yes", "A", "B")}, "Which value of 'died' means"),
    ],
)
def test_unusable_fates_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        palmrt.analyse(cohort().assign(**changes), **SURVIVAL)


def test_init_offers_survival_and_a_list(tmp_path):
    table = tmp_path / "t.csv"
    first_visits().drop(columns=["person", "visit", "day"]).filter(regex="^(?!n )").to_csv(
        table, index=False
    )
    (question,) = (q for q in proposal_for(str(table)).questions if q.id == "comparison")
    offered = [answer.fix["exposure"] for answer in question.answers]
    assert {"time": "months", "event": "died"} in offered
    assert any(isinstance(each, list) and "arm" in each for each in offered)
    keys = proposal_for(str(table), exposure="months", event="died", others=["dose", "age"]).keys
    assert keys["exposure"] == [{"time": "months", "event": "died"}, "dose", "age"]
    assert "age" in keys["covariates"]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("test", ["moderated", "studentised", "ols"])
def test_two_values_give_the_difference_of_the_shares(test):
    keys = {
        "id": "id",
        "exposure": "group",
        "responses": "protected|type",
        "tests": [test, "spread"],
    }
    study = palmrt.analyse(DATA / "defaults/binary-response.csv", permutations=999, fdr=0.2, **keys)
    level, spread = study.results.query("response == 'protected'").itertuples()
    assert level.estimate == pytest.approx(39 / 40 - 30 / 40)
    assert np.isnan(level.fold_change)
    assert not any("limit" in note for note in study.notes)
    assert spread.status == "it has only two values"
    assert "a difference in the share of +0.225" in study.summary
    assert "the value is 1 in 39 of 40 case and 30 of 40 ctrl" in study.summary


def test_a_change_says_where_its_groups_started_and_can_adjust_for_that():
    keys = {"id": "Label", "participant": "Subject", "responses": "titre|peak|type"}
    keys |= {"exposure": {"column": "Cohort", "case": ["drug"]}, "tests": ["moderated", "f"]}
    visits = {"summary": "change", "column": "Visit", "from": "baseline", "to": "oneWeek"}
    table = DATA / "defaults/baseline-imbalance.csv"
    plain = palmrt.analyse(table, visits=visits, **keys)
    (line,) = (line for line in plain.summary.splitlines() if line.startswith("    titre"))
    assert "at the first visit it was already lower in drug than in healthy" in line
    adjusted = palmrt.analyse(table, visits=visits | {"adjust_for_first": True}, **keys)
    assert "titre" not in set(adjusted.findings.response)
    wide = pd.read_csv(table).pivot(index=["Cohort", "Subject"], columns="Visit", values="titre")
    logs = np.log(wide[["baseline", "oneWeek"]].dropna())
    columns = np.c_[logs.index.get_level_values(0) == "drug", logs.baseline, np.ones(len(logs))]
    expected = np.linalg.lstsq(columns, logs.oneWeek)[0][0]
    assert adjusted.results.query("response == 'titre'").estimate.iloc[1] == pytest.approx(expected)


def test_a_calibration_tries_each_exposure(tmp_path):
    trials = {"null_trials": 4, "power_trials": 1, "permutations": 19}
    keys = DESIGNS["list"] | {"tests": ["huber"], "calibration": trials}
    screen = cohort_in(tmp_path, cohort(), **keys)
    made = pd.DataFrame(map(vars, calibration_trials(screen, screen.spec, 0, 1)))
    expected = dict.fromkeys(["group", "arm", "dose", "age", "months"], 4)
    assert made.groupby("exposure").p_value.count().to_dict() == expected


def test_a_formula_gives_what_the_column_would():
    frame = cohort().rename(columns={"few": "few (%)"})
    keys = DESIGNS["groups"] | {"responses": ["share"], "tests": ["f"]}
    formula = {"share": {"formula": "100 * up / (up + down + `few (%)`)"}}
    by_hand = frame.assign(share=100 * frame.up / (frame.up + frame.down + frame["few (%)"]))
    expected = palmrt.analyse(by_hand, **keys).results
    pd.testing.assert_frame_equal(palmrt.analyse(frame, derive=formula, **keys).results, expected)
    with pytest.raises(InputError, match="a formula holds columns, numbers"):
        palmrt.analyse(frame, derive={"share": {"formula": "up.sum() ** 2"}}, **keys)


def test_a_study_of_changes_speaks_of_changes_and_a_visit_is_no_second_group():
    table = DATA / "defaults/level-without-change.csv"
    keys = {"id": "Label", "participant": "Subject", "responses": "type", "tests": ["moderated"]}
    exposure = {"column": "Cohort", "case": ["drug"]}
    visits = {"summary": "change", "column": "Visit", "from": "baseline"}
    changes = palmrt.analyse(table, exposure=exposure, visits=visits, **keys)
    assert "between drug and healthy in their change from baseline to late" in changes.summary
    crossed = palmrt.analyse(table, exposure=exposure | {"by": "Visit"}, **keys)
    assert not any("varies within" in note for note in crossed.notes)


def test_a_finding_says_when_the_adjustment_reverses_its_medians():
    rng = np.random.default_rng(0)
    is_case = np.arange(80) % 2
    age = rng.normal(40 + 15 * is_case, 10).round()
    naive = np.exp(4 - 0.05 * age + 0.3 * is_case + rng.normal(0, 0.1, 80))
    frame = pd.DataFrame(
        {"group": np.where(is_case, "case", "control"), "age": age, "naive": naive}
    )
    study = palmrt.analyse(frame, exposure="group", responses=["naive"], covariates="age", **QUICK)
    in_controls, in_cases = frame.naive.groupby(is_case).median()
    medians = f"{in_cases:.3g} in case and {in_controls:.3g} in control"
    for text in (study.summary, study.paragraph):
        assert "higher in case" in text
        assert f"the adjustment for age reverses the plain medians, {medians}" in text
