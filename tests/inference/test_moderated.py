"""The moderated test against its plain reference and limma, and its properties."""

import itertools
import math
import shutil
import subprocess

import numpy as np
import pytest
import reference
from scipy import stats

from palmrt import moderated_test
from palmrt.inference import clipped_scores
from palmrt.inference.clipped_scores import Controls, Regressions
from palmrt.inference.moderated import moderated_results
from palmrt.inference.variance_prior import Prior

DESIGNS = ["3 v 3", "unequal", "covariates", "dose", "pairs", "batches", "missing"]


def study(design, seed=0, responses=8):
    """y, x, z and strata. The first two responses have an effect."""
    rng, n = np.random.default_rng(seed), 6 if design == "3 v 3" else 16
    x = {"dose": np.arange(n) ** 1.5 / 30, "unequal": np.arange(n) < 4}.get(
        design, np.arange(n) % 2
    )
    z = rng.normal(size=(n, 2 if design in ("covariates", "missing", "batches") else 0))
    strata = {"pairs": np.arange(n) // 2, "batches": np.arange(n) % 3}.get(design, np.zeros(n, int))
    y = rng.standard_t(4, (n, responses)) * rng.lognormal(0, 0.4, responses) * 1.5 ** x[:, None]
    y += rng.normal(size=responses) + 3 * rng.normal(size=n)[strata, None] * strata.any()
    y[:, :2] += 4 * x[:, None]
    if design == "missing":
        y[rng.random(y.shape) < 0.1] = np.nan
    return y, x * 1.0, z, strata


def numbers(y, x, z, strata, **options):
    results = moderated_test(y, x, z, strata=strata, **options)
    return np.array([[r.p_value, r.estimate, r.ci_low, r.ci_high] for r in results])


@pytest.mark.parametrize(
    ("design", "log_scale"), [*((design, True) for design in DESIGNS), ("unequal", False)]
)
def test_it_equals_the_plain_reference(design, log_scale):
    y, x, z, strata = study(design)
    tested = reference.moderated_test(
        y, x, np.c_[z, strata[:, None] == np.unique(strata)], log_scale
    )
    for j, (p_value, estimate, *ends) in enumerate(numbers(y, x, z, strata, log_scale=log_scale)):
        assert p_value == pytest.approx(tested(j)[0], rel=1e-4)
        assert tested(j, estimate)[1] == pytest.approx(0, abs=1e-7)
        assert [tested(j, end)[0] for end in ends] == pytest.approx([0.05, 0.05], rel=1e-4)


def test_without_clipping_or_tilt_it_is_limmas_moderated_t(needs, monkeypatch, tmp_path):
    needs(shutil.which("Rscript"), "R and its limma are not installed")
    y, x, z, strata = study("covariates", responses=40)
    np.savetxt(tmp_path / "data.txt", np.c_[x, z, y])
    program = (
        "d <- as.matrix(read.table('data.txt'));"
        "fit <- limma::eBayes(limma::lmFit(t(d[, -(1:3)]), cbind(1, d[, 1:3])));"
        "cat(format(c(fit$df.prior, fit$s2.prior, fit$p.value[, 2]), digits = 15))"
    )
    printed = subprocess.check_output(["Rscript", "-e", program], cwd=tmp_path, text=True)
    d0, s0, *theirs = map(float, printed.split())

    monkeypatch.setattr(clipped_scores, "DELTA", 1e6)
    regressions = Regressions.of(x, Controls.of(np.isfinite(y.T), z, strata))
    contrast, squares = regressions.evidence(y.T)
    ratios = contrast[:, None] ** 2 / regressions.contrast_variances
    prior = Prior(d0, math.log(s0), slope=0, tilt_mean=0, tilt_sd=1e-3)
    ours = prior.p_values(np.log(ratios), np.log(squares), regressions.degrees, np.zeros(40))
    np.testing.assert_allclose(ours, theirs, rtol=1e-8)


@pytest.mark.parametrize("design", DESIGNS)
def test_order_units_and_coding_do_not_matter(design):
    (y, x, z, strata), rng = study(design, seed=1), np.random.default_rng(0)
    plain = numbers(y, x, z, strata)
    assert (plain[:, 2] < plain[:, 1]).all() and (plain[:, 1] < plain[:, 3]).all()
    assert ((plain[:, 0] > 0.05) == ((plain[:, 2] < 0) & (plain[:, 3] > 0))).all()
    rows, columns = rng.permutation(len(x)), rng.permutation(y.shape[1])
    shuffled = numbers(y[rows][:, columns], x[rows], z[rows], strata[rows])
    np.testing.assert_allclose(shuffled, plain[columns], rtol=1e-7)
    turned = numbers(y, 7 - 2 * x, np.c_[1e6 * z + 5, z], strata)
    np.testing.assert_allclose(turned[:, [0, 1, 3, 2]] * [1, -2, -2, -2], plain, rtol=1e-6)
    raw, tiny = (numbers(y * unit, x, z, strata, log_scale=False) for unit in (1, 1e-150))
    np.testing.assert_allclose(tiny * [1, 1e150, 1e150, 1e150], raw, rtol=1e-6)


def test_batches_of_responses_change_nothing(monkeypatch):
    whole = numbers(*study("missing"))
    monkeypatch.setattr("palmrt.inference.batches._ENTRIES_AT_ONCE", 2000)
    np.testing.assert_allclose(numbers(*study("missing")), whole, rtol=1e-7)


def test_awkward_responses_get_a_reason_and_leave_the_others_alone():
    y, x, z, _ = study("covariates")
    rows = np.arange(len(x))
    awkward = {
        "no values": np.full(len(x), np.nan),
        "empty group": np.where(x == 1, np.nan, rows),
        "too few values": np.where(rows < 4, rows**2, np.nan),
        "constant": np.full(len(x), 0.1),
        "determined by covariates": z @ [0.3, 2],
        "no residual variation": 3 * x + z[:, 0],
    }
    every = np.column_stack([y, *awkward.values()])
    results = moderated_results(every, x[:, None], z, None, 0.05, False, True)
    assert results[8:] == list(awkward)
    alone = [result.p_value for result in moderated_test(y, x, z)]
    assert [result.p_value for result in results[:8]] == pytest.approx(alone, rel=1e-9)
    assert math.isnan(moderated_test(np.ones(6), np.arange(6) % 2)[0].p_value)


def test_half_of_a_pair_changes_nothing():
    y, x, z, strata = study("pairs")
    singles = np.r_[y, np.tile(y.mean(axis=0), (20, 1)) + [[1], [-1]] * 10], np.r_[x, np.ones(20)]
    more = numbers(*singles, None, np.r_[strata, 100 + np.arange(20)])
    np.testing.assert_allclose(more, numbers(y, x, z, strata), rtol=1e-6)


def test_several_levels_are_simess_combination_of_the_pairs():
    y, _, z, _ = study("covariates")
    groups = np.arange(16) % 3
    pairs = (np.isin(groups, pair) for pair in itertools.combinations(range(3), 2))
    each = np.sort([numbers(y[rows], groups[rows], z[rows, 0], None)[:, 0] for rows in pairs], 0)
    joint = numbers(y, groups[:, None] == [1, 2], z[:, 0], None)
    np.testing.assert_allclose(joint[:, 0], (each * [[3], [1.5], [1]]).min(axis=0), rtol=1e-7)
    assert np.isnan(joint[:, 1:]).all()
    with pytest.raises(ValueError, match="indicator columns"):
        moderated_test(y, z)


@pytest.mark.parametrize(
    ("n", "cases", "ratio", "responses", "most"),
    [(6, 3, 1, 60, 0.07), (12, 6, 1, 60, 0.065), (20, 5, 2, 60, 0.07), (8, 4, 1, 1, 0.07)],
)
@pytest.mark.slow
def test_false_findings_stay_near_five_percent(n, cases, ratio, responses, most):
    rng, x, p_values = np.random.default_rng(n), np.arange(n) < cases, []
    while len(p_values) < (3000 if responses > 1 else 500):
        y = rng.standard_t(5, (n, responses)) * rng.lognormal(0, 0.4, responses)
        p_values += [r.p_value for r in moderated_test(y * ratio ** x[:, None], x, interval=False)]
    false = int((np.array(p_values) <= 0.05).sum())
    assert stats.binom.sf(false - 1, len(p_values), most) > 0.01
    assert false > 0.025 * len(p_values)


def test_bad_arguments_are_named():
    y, x, *_ = study("3 v 3")
    with pytest.raises(ValueError, match="infinite"):
        moderated_test(np.where(y > 2, -np.inf, y), x)
    with pytest.raises(ValueError, match="alpha"):
        moderated_test(y, x, alpha=5)
