import json

import numpy as np
import pandas as pd
import pytest
from helpers import BIN, ROOT, cohort_in, run, small_cohort, snakemake, write_project
from scipy import stats

import palmrt
from palmrt.analysis.tsv import read_tsv
from palmrt.common.files import read_json
from palmrt.config.merging import resolve
from palmrt.config.simulation import Preset
from palmrt.inference.design import Design
from palmrt.inference.dispatch import Options, run_test
from palmrt.pipeline.steps.calibrate import smallest_effect
from palmrt.simulation.calibration import detection_threshold, own_spread_p_value
from palmrt.simulation.generators import beta_for_power, draw, draw_designs
from palmrt.simulation.nulls import NullResponse
from palmrt.simulation.study_figures import study_figures
from palmrt.simulation.trials import simulate_setting


def test_the_paper_preset_covers_the_published_settings(shared):
    ours = pd.DataFrame(resolve({})[1].presets["paper"].settings())
    for family, file, keys in (
        (
            "location",
            "location-power",
            ["experiment", "design", "errors", "n", "p", "target_power"],
        ),
        ("groups", "dispersion-power", ["errors", "n", "p", "beta"]),
    ):
        theirs = pd.read_csv(shared / f"published/{file}.tsv", sep="\t")[keys]
        settings = set(ours[ours.family == family][keys].itertuples(index=False))
        assert set(theirs.itertuples(index=False)) <= settings
        assert len(settings) - len(theirs) <= 1


@pytest.mark.parametrize(
    ("design", "errors"), [("Cauchy", "LogNormal"), ("BalancedAnova", "Multinomial")]
)
def test_calibrated_beta_gives_the_f_test_its_power(design, errors):
    rng = np.random.default_rng(0)
    setting = {
        "design": design,
        "errors": errors,
        "n": 50,
        "p": 6,
        "target_power": 0.6,
        "power_trials": 10_000,
    }
    beta = beta_for_power(setting, 0.05, rng)
    p_values = [
        palmrt.f_test(
            beta * columns[:, -1] + draw(errors, rng, (len(columns),)),
            columns[:, -1],
            columns[:, :-1],
        ).p_value
        for columns in draw_designs(design, rng, 1500, 50, 6)
    ]
    assert np.mean(np.array(p_values) <= 0.05) == pytest.approx(0.6, abs=0.045)


@pytest.mark.slow
def test_simulate_a_tiny_grid(tmp_path):
    command = [BIN / "palmrt", "run", "simulate", "--cores", "2", "--config", "preset=tiny"]
    assert "Simulated 5 settings" in run(tmp_path, *command)
    folder = tmp_path / "results/simulation/tiny"
    rates = pd.read_csv(folder / "rates.tsv", sep="\t")
    assert len(rates) == 3 * 10 + 2 * 4  # 100 rows are too few for the cyclic test
    assert rates.query("method == 'huber_huber' and target_power > 0").rate.min() > 0.8
    assert rates.query("method == 'spread'").rate.diff().iloc[1] > 0.7
    kinds = {file.name.split("-")[0] for file in folder.glob("figures/*.png")}
    assert kinds == {"null", "relative", "sample", "dispersion", "comparators"}
    start = [BIN / "snakemake", "-c1", "--snakefile", ROOT / "Snakefile", "simulate"]
    again = run(tmp_path, *start, "--config", "preset=tiny")
    assert ("rule simulate:" in again, "simulate_setting" in again) == (True, False)
    assert "simulat" not in run(tmp_path, *start[:-1], "--list-rules").partition("results\n")[2]

    figures = study_figures(rates, read_tsv(folder / "ecdf.tsv"))
    panel = next(figure for name, figure in figures if name.startswith("null")).axes[0]
    drawn = {line.get_label(): dict(line.get_xydata()) for line in panel.lines}
    null = rates.query("target_power == 0").groupby("method").rate.first()
    assert drawn["Huber-Huber"][0.05] == null["huber_huber"]
    assert drawn["F-test"][0.05] == null["f"]


@pytest.mark.slow
def test_settings_give_the_same_outcomes_alone_and_are_reused(tmp_path):
    def started(betas):
        grid = {"experiment": "dispersion", "errors": "Normal", "n": 30, "beta": betas}
        preset = {"trials": 5, "permutations": 39, "groups": [grid]}
        config = {"preset": "mine", "presets": {"mine": preset}}
        (tmp_path / "mine.json").write_text(json.dumps(config))
        target = "results/simulation/mine/rates.tsv"
        log = run(tmp_path, BIN / "palmrt", "run", "mine.json", "simulate", "-c", "2", "--verbose")
        assert sorted(set(pd.read_csv(tmp_path / target, sep="\t").beta)) == betas
        return log.count("rule simulate_setting:")

    assert started([0, 1]) == 2
    assert started([0, 1, 2]) == 1
    written = [read_json(file) for file in tmp_path.glob("results/work/simulation/*.json")]
    assert len(written) == 3
    for each in written:
        simulate_setting(each["setting"], tmp_path / "alone.json")
        assert read_json(tmp_path / "alone.json")["outcomes"] == each["outcomes"]


@pytest.mark.parametrize("test", ["huber", "spread"])
@pytest.mark.slow
def test_the_smallest_effect_has_eighty_percent_power_when_planted_afresh(test, tmp_path):
    cohort, rng = cohort_in(tmp_path, small_cohort(80)), np.random.default_rng(0)
    response = NullResponse.of(cohort.y[:, 0], cohort.design)
    thresholds = [
        detection_threshold(response.reshuffled(rng), test, Options(59, s, 0.05))
        for s in range(200)
    ]
    effect = smallest_effect(np.array(thresholds))["effect"]
    target, size = ("level", effect) if test == "huber" else ("spread", np.log(effect))
    p_values = [
        run_test(
            test,
            response.reshuffled(rng).planted(target, size),
            cohort.design,
            Options(59, s, 0.05),
        ).p_value
        for s in range(400)
    ]
    assert np.mean(np.array(p_values) <= 0.05) == pytest.approx(0.8, abs=0.11)


def test_resizing_keeps_pairs_together(tmp_path):
    cohort = cohort_in(tmp_path, small_cohort().assign(id=np.arange(60) // 2), strata="id")
    design = (
        NullResponse.of(cohort.y[:, 0], cohort.design).resized(150, np.random.default_rng(0)).design
    )
    assert np.bincount(design.strata).tolist() == [2] * 75
    assert np.bincount(design.strata, design.exposure).tolist() == [1] * 75


@pytest.mark.slow
def test_calibrate_adds_its_section_until_the_data_change(tmp_path):
    calibration = {"null_trials": 120, "power_trials": 16, "permutations": 39, "sizes": [240]}
    write_project(tmp_path, tests=["huber", "f", "spread"], calibration=calibration)
    page = tmp_path / "results/report.html"
    assert "False-positive rates" in snakemake(tmp_path, "calibrate")
    assert "The smallest effect found with 80% power" in page.read_text(encoding="utf-8")
    null = pd.read_csv(tmp_path / "results/calibration/null.tsv", sep="\t")
    assert null.trials.tolist() == [120] * 3
    assert null.own_spread_trials.tolist() == [120, 120, 0]
    assert "Own spreads" in page.read_text(encoding="utf-8")
    assert null.rate.max() < 0.125  # though B cells has a huge real effect
    effects = pd.read_csv(tmp_path / "results/calibration/power.tsv", sep="\t").pivot(
        index="test", columns="n", values="effect"
    )
    assert (effects[240] < effects[60]).all()
    snakemake(tmp_path, "--config", "covariates=age")
    assert "changed since the calibration" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("batches", [1, 4])
def test_only_the_null_with_own_spreads_shows_what_unequal_spreads_do(batches):
    rng, strata = np.random.default_rng(0), np.arange(100) % batches
    x = (np.arange(100) < 20).astype(float)
    design = Design("groups", x, 2, rng.normal(size=(100, 2)), strata)
    y = 7 * x + strata + 5.0**x * rng.normal(size=100)
    p_values = []
    for seed in range(300):
        options, null = Options(59, seed, 0.05), NullResponse.of(y, design).reshuffled(rng)
        p_values.append(
            [run_test("huber", null.fitted + null.residuals, design, options).p_value]
            + [
                own_spread_p_value(y, design, test, options, rng)
                for test in ("huber", "studentised")
            ]
        )
    reshuffled, huber, studentised = np.mean(np.array(p_values) <= 0.05, axis=0)
    assert max(reshuffled, studentised) < 0.1 < 0.2 < huber


@pytest.mark.parametrize("test", ["f", "studentised"])
def test_the_null_with_own_spreads_is_neither_too_tame_nor_too_wild_on_pairs(test):
    rng, x = np.random.default_rng(0), np.arange(80) % 2.0
    design = Design("groups", x, 2, np.empty((80, 0)), np.arange(80) // 2)
    y = 3 * x + np.repeat(rng.normal(0, 9, 40), 2) + rng.normal(size=80)
    p_values = [own_spread_p_value(y, design, test, Options(59, s, 0.05), rng) for s in range(300)]
    assert stats.kstest(p_values, "uniform").statistic < 0.1


def test_a_test_of_all_responses_is_simulated_among_companions(tmp_path):
    def outcomes(tests):
        grid = {"experiment": "small_studies", "errors": "Normal", "n": 6, "p": 1, "shift": 4}
        preset = Preset(trials=30, groups=[grid | {"tests": tests, "intervals": True}])
        simulate_setting({"seed": 0} | preset.settings()[0], tmp_path / "setting.json")
        return read_json(tmp_path / "setting.json")["outcomes"]

    both = outcomes(["moderated", "f"])
    assert both["p/f"] == outcomes(["f"])["p/f"]
    assert np.median(both["p/moderated"]) < np.median(both["p/f"])
    assert np.mean(both["covers/moderated"]) > 0.8
    assert np.median(both["estimate/moderated"]) == pytest.approx(4, abs=0.5)
