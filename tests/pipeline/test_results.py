"""What results.tsv and its companions hold, without Snakemake in the way."""

import sys

import numpy as np
import pandas as pd
import pytest
import reference
from helpers import analyse, config_in, run, small_cohort
from statsmodels.stats.multitest import multipletests

import palmrt
from palmrt.analysis.splitting import batch_size
from palmrt.config.merging import resolve
from palmrt.pipeline.plan import Plan
from palmrt.pipeline.steps.prepare import prepare
from palmrt.simulation.demo import demo_cohort

FRAME = small_cohort()
Z = np.c_[FRAME.age, FRAME.sex == "M"]
MEASURES = ["p_value", "estimate", "ci_low", "ci_high"]


def test_rows_match_the_python_api(tmp_path):
    results = analyse(config_in(tmp_path, FRAME, seed=5, alpha=0.1)).results
    tests = ["huber", "ols", "f", "dispersion", "spread", "breusch-pagan"]
    tests += ["studentised", "adjusted-spread", "moderated"]
    assert list(zip(results.response, results.test, strict=True)) == [
        (r, t) for r in FRAME.columns[4:] for t in tests
    ]
    kept = FRAME["NK cells"].notna()
    data = (FRAME["NK cells"][kept], (FRAME.group == "Case")[kept], Z[kept])
    options = {"permutations": 99, "seed": 5, "alpha": 0.1}
    expected = [
        palmrt.location_test(*data, **options),
        palmrt.location_test(*data, fit="ols", loss="l2", **options),
        palmrt.f_test(*data, alpha=0.1),
        palmrt.dispersion_test(*data, **options),
        palmrt.spread_test(*data, **options),
        palmrt.breusch_pagan_test(*data),
        palmrt.location_test(*data, studentise=True, **options),
        palmrt.spread_test(*data, adjust=True, **options),
        palmrt.moderated_test(
            FRAME.iloc[:, 4:], FRAME.group == "Case", Z, alpha=0.1, log_scale=False
        )[2],
    ]
    rows = results[results.response == "NK cells"]
    np.testing.assert_allclose(
        rows[MEASURES], [[getattr(r, m) for m in MEASURES] for r in expected], rtol=1e-8
    )
    assert set(rows.n) == {59}


def test_untestable_responses_get_a_status_and_stay_out_of_the_fdr(tmp_path):
    frame = FRAME.assign(
        **{
            "flat cells": 1.5,
            "absent cells": np.nan,
            "rare cells": FRAME["B cells"].where(FRAME.index < 4),
            "case cells": FRAME["B cells"].where(FRAME.group == "Case"),
            "aged cells": 2 * FRAME.age,
        }
    )
    results = analyse(config_in(tmp_path, frame, intervals=False)).results
    statuses = ["ok"] * 3 + [
        "constant",
        "no values",
        "too few values",
        "empty group",
        "determined by covariates",
    ]
    assert results.ci_low.isna().all()
    for _, rows in results.groupby("test"):
        assert rows.status.tolist() == statuses
        np.testing.assert_allclose(
            rows.q_value[:3], multipletests(rows.p_value[:3], method="fdr_bh")[1]
        )
        assert rows[["p_value", "q_value", "estimate"]][3:].isna().all(axis=None)


def test_results_ignore_row_order_batching_and_other_responses(tmp_path):
    def table(frame, **changes):
        analyse(config_in(tmp_path, frame, **changes))
        return (tmp_path / "results/results.tsv").read_bytes()

    assert table(FRAME) == table(FRAME.sample(frac=1, random_state=1), batch_size=2)
    together = analyse(config_in(tmp_path)).results.query("response == 'NK cells'")
    alone = analyse(config_in(tmp_path, responses=["NK cells"])).results
    # The moderated test, which is last, borrows from the other responses.
    np.testing.assert_array_equal(alone[MEASURES][:-1], together[MEASURES][:-1])


def test_panels_get_a_job_each_and_thousands_are_batched(tmp_path):
    config = config_in(tmp_path)
    assert batch_size(65, config) == 1
    assert 40 <= 7259 / batch_size(7259, config) <= 160


def test_levels_get_a_joint_test_and_contrasts_with_a_two_step_fdr(tmp_path):
    frame = FRAME.assign(group=["Control", "Case", "Mild", "Case"] * 15)
    folder = analyse(
        config_in(
            tmp_path,
            frame,
            exposure={"column": "group", "reference": "Control"},
            max_permutations=99,
        )
    )
    assert set(folder.results.test) == {
        "huber",
        "ols",
        "f",
        "breusch-pagan",
        "studentised",
        "moderated",
    }
    joint = palmrt.location_test(
        frame["Naïve T cells"],
        np.c_[frame.group == "Case", frame.group == "Mild"],
        Z,
        permutations=99,
    )
    assert folder.results.query("test == 'huber'").p_value.iloc[1] == joint.p_value
    contrasts = folder.contrasts.query("test == 'spread'")
    assert contrasts.level.tolist() == ["Case", "Mild"] * 3
    p_values = contrasts.p_value.to_numpy().reshape(3, -1).T
    np.testing.assert_allclose(contrasts.q_value, reference.two_step_q_values(p_values).T.ravel())
    pair = frame.group != "Case"
    expected = palmrt.spread_test(
        frame["B cells"][pair], (frame.group == "Mild")[pair], Z[pair], permutations=99
    )
    np.testing.assert_allclose(
        contrasts[MEASURES].iloc[1], [getattr(expected, m) for m in MEASURES]
    )


def test_numeric_exposure_sets_and_strict_fdr(tmp_path):
    sets = {"lymphocytes": ["B cells", "NK cells"], "naive": "^Na"}
    folder = analyse(
        config_in(
            tmp_path,
            FRAME,
            exposure="age",
            covariates="sex",
            sets=sets,
            fdr_method="strict",
            findings={"level": "studentised"},
            max_permutations=99,
        )
    )
    assert "dispersion" not in set(folder.results.test)
    assert folder.results.query("test == 'spread'").estimate.isna().all()
    complete = FRAME.dropna()
    expected = palmrt.marker_set_test(
        complete[sets["lymphocytes"]],
        complete.age,
        complete.sex == "M",
        permutations=99,
        studentise=True,
    )
    assert folder.sets[["size", "n", "p_value"]].iloc[0].tolist() == [2, 59, expected.p_value]
    for rows in (folder.sets, folder.results.query("test == 'f'")):
        doubled = np.minimum(2 * rows.p_value, 1)
        np.testing.assert_allclose(rows.q_value, multipletests(doubled, method="fdr_by")[1])


@pytest.mark.slow
def test_the_demo_recovers_its_planted_effects(tmp_path):
    frame, truth = demo_cohort()
    assert (frame.group.value_counts().tolist(), len(truth)) == ([99, 77], 65)
    frame.to_csv(tmp_path / "demo.csv", index=False)
    config = resolve(
        {"tests": ["studentised", "adjusted-spread"], "permutations": 999, "outdir": tmp_path}
    )[0]
    table = config.table.model_copy(update={"path": str(tmp_path / "demo.csv")})
    results = analyse(config.model_copy(update={"table": table})).results
    truth = pd.DataFrame(truth.values(), index=list(truth))
    for test, true, null in (
        ("studentised", truth["shift"], 0),
        ("adjusted-spread", truth.ratio, 1),
    ):
        rows = results[results.test == test].set_index("response")
        found, planted = rows.q_value <= 0.05, true != null
        assert found[planted].all()
        assert found[~planted].sum() <= 2
        assert (np.sign(rows.estimate - null) == np.sign(true - null))[planted].all()
        assert true.between(rows.ci_low, rows.ci_high).mean() >= 0.9


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import palmrt.pipeline.plan", ["numpy", "numba", "pandas"]),
        (
            "from palmrt.analysis.job import run_job; run_job(*sys.argv[1:])",
            ["pandas", "scipy.stats", "snakemake", "pydantic"],
        ),
    ],
)
def test_start_up_imports_stay_light(code, unwanted, tmp_path):
    plan = Plan(config_in(tmp_path, FRAME))
    prepare(plan.config, plan.data, plan.tables)
    (job,) = plan.work.glob("jobs/B-cells.*.npz")  # that of the whole matrix needs SciPy
    program = f"import sys; {code}; print([m for m in {unwanted} if m in sys.modules])"
    output = run(tmp_path, sys.executable, "-c", program, job, "out.json")
    assert output == "[]\n"


def test_all_pairs_add_the_other_contrasts(tmp_path):
    frame, changes = (
        FRAME.assign(group=["aa", "bb", "cc"] * 20),
        {"tests": ["huber", "spread"], "max_permutations": 99},
    )
    exposure = {"column": "group", "reference": "cc"}
    against_one = analyse(config_in(tmp_path, frame, exposure=exposure, **changes)).contrasts
    folder = analyse(config_in(tmp_path, exposure=exposure | {"pairs": "all"}, **changes))
    contrasts = folder.contrasts.query("test == 'huber'")
    assert (contrasts.level + contrasts.reference).tolist() == ["aacc", "bbcc", "bbaa"] * 3
    np.testing.assert_array_equal(
        folder.contrasts.query("reference == 'cc'")[MEASURES], against_one[MEASURES]
    )
    pair = frame.group != "cc"
    expected = palmrt.location_test(
        frame["B cells"][pair], (frame.group == "bb")[pair], Z[pair], permutations=99
    )
    np.testing.assert_allclose(
        contrasts[MEASURES].iloc[2], [getattr(expected, m) for m in MEASURES]
    )
    p_values = contrasts.p_value.to_numpy().reshape(3, -1).T
    np.testing.assert_allclose(contrasts.q_value, reference.two_step_q_values(p_values).T.ravel())
