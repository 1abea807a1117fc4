import itertools

import numpy as np
import pandas as pd
import pytest
import reference
import statsmodels.api as sm
from helpers import model, some_permutations
from scipy import stats
from statsmodels.stats.diagnostic import het_breuschpagan
from statsmodels.stats.multitest import multipletests

import palmrt
from palmrt.inference.permutations import Permutations
from palmrt.inference.shift import LocationModel

PAIRS = list(itertools.product(["huber", "ols"], ["huber", "l1", "l2"]))
ROWS = some_permutations(70, 29)


def test_p_values_match_the_authors_code(shared):
    data = pd.read_csv(shared / "reference/input.tsv", sep="\t")
    rows = np.loadtxt(shared / "reference/permutations.tsv", dtype=int)
    expected = pd.read_csv(shared / "reference/p-values.tsv", sep="\t", index_col=0)
    z = np.c_[data.age, data.male, data.bmi, data.age * data.bmi, data.male * data.bmi]
    options = {"permutations": rows, "ties": "half", "interval": False}
    assert len(expected) == 8
    for name, theirs in expected.iterrows():
        arguments = (data[name], data.covid, z)
        ours = [
            palmrt.location_test(*arguments, mad_factor=1 / 0.7649, **options).p_value,
            palmrt.location_test(*arguments, fit="ols", loss="l2", **options).p_value,
            palmrt.dispersion_test(*arguments, **options).p_value,
        ]
        np.testing.assert_allclose(ours, theirs[["huber", "ols", "dispersion"]], atol=0.01, rtol=0)
        assert palmrt.f_test(*arguments).p_value == pytest.approx(theirs.f, rel=1e-6)


@pytest.mark.parametrize(("fit", "loss"), PAIRS)
@pytest.mark.parametrize("errors", ["normal", "cauchy", "outlier"])
def test_location_losses_and_p_value_match_the_plain_reference(fit, loss, errors):
    y, x, z = model(1, errors, shift=0.3)
    expected = reference.location_pairs(y, x, z, ROWS, fit, loss)
    ours = LocationModel(x[:, None], z, Permutations(ROWS, 70), 1.4826).losses(y, fit, loss)
    np.testing.assert_allclose(ours, expected, rtol=1e-7)
    result = palmrt.location_test(y, x, z, fit=fit, loss=loss, permutations=ROWS, interval=False)
    assert result.p_value == (1 + np.sum(expected[:, 0] >= expected[:, 1])) / 30


@pytest.mark.parametrize(("fit", "loss"), [("huber", "huber"), ("ols", "l2")])
def test_numeric_and_joint_exposures_match_the_plain_reference(fit, loss):
    y, x, z = model(2, shift=0.4)
    for exposure in (z[:, 0], np.c_[x, z[:, 0]]):
        result = palmrt.location_test(y, exposure, z[:, 1:], fit=fit, loss=loss, permutations=ROWS)
        assert result.p_value == reference.location_p(y, exposure, z[:, 1:], ROWS, fit, loss)
        assert np.isnan(result.estimate) == (exposure.ndim == 2)


@pytest.mark.parametrize("errors", ["normal", "cauchy", "log-normal"])
def test_dispersion_and_spread_match_the_plain_reference(errors):
    y, x, z = model(3, errors, n=71, shift=1, ratio=1.4)
    z = z[:, :2]  # continuous, so that the optimum is unique and the LP solver's vertex is ours
    rows = some_permutations(71, 29)
    options = {"permutations": rows, "interval": False}
    result = palmrt.dispersion_test(y, x, z, **options)
    assert result.p_value == reference.dispersion_p(y, x, z, rows)
    widths = reference.widths(*reference.rescaled(y, x, z, result.estimate))
    assert widths[x == 1].mean() / widths[x == 0].mean() == pytest.approx(1, abs=1e-3)
    at_two = palmrt.dispersion_test(y, x, z, null_value=2, **options)
    assert at_two.p_value == reference.dispersion_ratio_p(y, x, z, rows, 2.0)
    for ratio in (1.0, 2.0):
        ours = palmrt.spread_test(y, x, z, null_value=ratio, **options)
        assert ours.p_value == reference.spread_p(y, x, z, rows, ratio)
    numeric = palmrt.spread_test(y, z[:, 0], z[:, 1:], permutations=rows)
    assert numeric.p_value == reference.spread_p(y, z[:, 0], z[:, 1:], rows)


def test_estimates_match_independent_fits():
    y, x, z = model(4, shift=1, ratio=2)
    design = reference.with_intercept(70, x, z)
    huber = np.linalg.lstsq(design, y - reference.huber(y, design)[0])[0][1]
    assert palmrt.location_test(y, x, z, permutations=1).estimate == pytest.approx(huber)
    ols = palmrt.location_test(y, x, z, fit="ols", loss="l2", permutations=1)
    assert ols.estimate == pytest.approx(sm.OLS(y, design).fit().params[1])
    ratio = palmrt.spread_test(y, x, z, permutations=1).estimate
    residuals, scale = reference.huber(*reference.rescaled(y, x, z, ratio))
    scores = np.minimum(np.abs(residuals) / scale, 2)
    assert scores[x == 1].mean() == pytest.approx(scores[x == 0].mean())


def test_marker_set_sums_the_scaled_losses():
    y, x, z = model(5, shift=0.2)
    markers = np.c_[y, 1000 * model(6)[0], model(7, "cauchy")[0]]
    total = sum(reference.location_pairs(m, x, z, ROWS, "huber", "huber") for m in markers.T)
    assert palmrt.marker_set_test(markers, x, z, permutations=ROWS).p_value == reference.p_value(
        total
    )


def test_classical_tests_match_statsmodels_and_scipy():
    y, x, z = model(8, shift=0.5, ratio=1.5)
    fitted = sm.OLS(y, reference.with_intercept(70, x, z)).fit()
    ours = palmrt.f_test(y, x, np.c_[z, z], alpha=0.1)
    np.testing.assert_allclose(
        [ours.p_value, ours.estimate, ours.ci_low, ours.ci_high],
        [fitted.pvalues[1], fitted.params[1], *fitted.conf_int(0.1)[1]],
    )
    joint = palmrt.f_test(y, np.c_[x, z[:, 0]], z[:, 1:])
    assert joint.p_value == pytest.approx(fitted.f_test(np.eye(5)[1:3]).pvalue)
    theirs = het_breuschpagan(fitted.resid, sm.add_constant(x), robust=True)[1]
    assert palmrt.breusch_pagan_test(y, x, z).p_value == pytest.approx(theirs)
    paired = palmrt.f_test(y, np.arange(70) % 2, strata=np.arange(70) // 2)
    assert paired.p_value == pytest.approx(stats.ttest_rel(y[1::2], y[::2]).pvalue)


def test_q_values_match_statsmodels():
    p = np.random.default_rng(9).random(40) ** 4
    with_gaps = np.insert(p, [3, 20], np.nan)
    for method, theirs in (
        ("bh", multipletests(p, method="fdr_bh")[1]),
        ("strict", multipletests(np.minimum(2 * p, 1), method="fdr_by")[1]),
    ):
        ours = palmrt.q_values(with_gaps, method=method)
        np.testing.assert_allclose(ours, np.insert(theirs, [3, 20], np.nan))
    assert np.isnan(palmrt.q_values([np.nan])).all()


BATCH = np.arange(70) % 3
WITHIN_BATCHES = Permutations(29, 70, strata=BATCH).rows(np.arange(29))


@pytest.mark.parametrize("errors", ["normal", "cauchy", "log-normal", "outlier", "tied"])
def test_studentised_statistics_match_the_plain_reference(errors):
    y, x, z = model(10, errors, shift=0.3, ratio=2)
    for exposure in (x[:, None], z[:, :1] ** 3, np.c_[x, (1 - x) * (np.arange(70) % 2)]):
        expected = reference.studentised_pairs(y, exposure, z, ROWS)
        ours = LocationModel(exposure, z, Permutations(ROWS, 70), 1.4826).studentised_losses(y)
        np.testing.assert_allclose(ours - 70, expected, atol=1e-6)
        result = palmrt.location_test(y, exposure, z, permutations=ROWS, studentise=True)
        assert result.p_value == reference.p_value(expected)


@pytest.mark.parametrize("shift", [0.0, 0.3, 0.8])
def test_studentised_centres_within_strata_and_keeps_hubers_estimate(shift):
    y, x, z = model(11, shift=0.5)
    y, options = y + 10 * BATCH, {"permutations": WITHIN_BATCHES, "strata": BATCH}
    result = palmrt.location_test(y, x, z, studentise=True, null_value=shift, **options)
    pairs = reference.studentised_pairs(y - shift * x, x, z, WITHIN_BATCHES, BATCH)
    assert result.p_value == reference.p_value(pairs)
    # The stratum means of x and z span these three batches, so the two fits are one.
    assert result.estimate == pytest.approx(
        palmrt.location_test(y, x, z, **options).estimate, 1e-12
    )


@pytest.mark.parametrize("errors", ["normal", "cauchy", "log-normal", "tied"])
def test_adjusted_spread_matches_the_plain_reference(errors):
    y, x, z = model(12, errors, shift=1, ratio=1.4)
    with_batches = np.c_[z, reference.indicators(BATCH)]
    for ratio in (1.0, 2.0):
        options = {"adjust": True, "null_value": ratio, "interval": False}
        ours = palmrt.spread_test(y, x, z, permutations=ROWS, **options)
        assert ours.p_value == reference.adjusted_spread_p(y, x, z, ROWS, ratio)
        ours = palmrt.spread_test(y, x, z, permutations=WITHIN_BATCHES, strata=BATCH, **options)
        assert ours.p_value == reference.adjusted_spread_p(
            y, x, with_batches, WITHIN_BATCHES, ratio
        )
    numeric = palmrt.spread_test(y, z[:, 0], z[:, 1:], permutations=ROWS, adjust=True)
    assert numeric.p_value == reference.adjusted_spread_p(y, z[:, 0], z[:, 1:], ROWS)


def test_the_adjusted_ratio_makes_the_scores_orthogonal_to_the_adjusted_exposure():
    y, x, z = model(13, shift=1, ratio=2)
    ratio = palmrt.spread_test(y, x, z, permutations=1, adjust=True).estimate
    residuals, scale = reference.huber(*reference.rescaled(y, x, z, ratio))
    e = reference.ols_residuals(x, reference.with_intercept(70, z))
    assert np.minimum(np.abs(residuals) / scale, 2) @ e == pytest.approx(0, abs=1e-7)


def test_the_ratio_of_ranges_is_centred_on_the_truth_and_lies_in_its_interval():
    studies = (model(seed, "normal", n=80, ratio=4) for seed in range(40))
    results = [palmrt.dispersion_test(*study, permutations=99) for study in studies]
    assert all(result.ci_low <= result.estimate <= result.ci_high for result in results)
    assert np.median([result.estimate for result in results]) == pytest.approx(4, rel=0.08)
