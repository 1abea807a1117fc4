"""What the proof needs of the code, and what a user expects of an interval."""

import dataclasses
import math
from functools import partial

import numpy as np
import pytest
from helpers import ERRORS, model, some_permutations

import palmrt
from palmrt.inference.kernels.dispersion_losses import dispersion_losses
from palmrt.inference.kernels.huber_statistics import (
    far_statistics,
    location_losses,
    spread_scores,
    studentised_statistics,
)
from palmrt.inference.p_values import Rule
from palmrt.inference.spans import basis_of, standardised, unit_rows
from palmrt.inference.spread import AdjustedContrast, PlainContrast

TESTS = {
    "huber": palmrt.location_test,
    "ols": partial(palmrt.location_test, fit="ols", loss="l2"),
    "dispersion": palmrt.dispersion_test,
    "spread": palmrt.spread_test,
    "studentised": partial(palmrt.location_test, studentise=True),
    "adjusted-spread": partial(palmrt.spread_test, adjust=True),
}
OF_LEVEL = ("huber", "ols", "studentised")
OTHER_PAIRS = {
    f"{fit}-{loss}": partial(palmrt.location_test, fit=fit, loss=loss)
    for fit, loss in [("huber", "l1"), ("huber", "l2"), ("ols", "l1"), ("ols", "huber")]
}


def both_sides(y, x, z, row):
    """Every kernel's output for one permutation: a column for x and one for x_pi."""
    rows, taus, basis, wider = row[None], np.array([0.1, 0.9]), basis_of(z), basis_of(z, x)
    exposure, y = unit_rows(x[:, None]), standardised(basis, y)
    location = location_losses(y, exposure, basis, rows, 1.4826, True, True)[0].reshape(2, -1).T
    scores, equal = spread_scores(y, wider, rows, 1.4826), np.ones(len(y))
    adjusted = AdjustedContrast.of(x[:, None], z, np.zeros(len(y), dtype=np.int64))
    two_columns = unit_rows(np.c_[x, x * z[:, 1]])
    return np.vstack(
        [
            location,
            studentised_statistics(y, exposure, basis, rows, 1.4826)[..., 0],
            studentised_statistics(y, two_columns, basis, rows, 1.4826)[..., 0],
            far_statistics(y, exposure, basis, rows, 1.4826),
            adjusted.statistics(scores, rows),
            dispersion_losses(y, x, equal, basis, rows, taus),
            dispersion_losses(
                y, x, equal, wider, rows, taus, np.full((len(rows), 2, 2 * len(wider)), -1)
            ),
            np.abs(PlainContrast.of(x[:, None]).statistics(scores, rows)),
        ]
    )


@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("n", [16, 40, 100])
def test_the_three_invariances(errors, discrete, n):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        y, x, z = model(seed, errors, n)
        z = (z > 0).astype(float) if discrete else z
        row, order = rng.permutation(n), rng.permutation(n)
        same = partial(
            np.testing.assert_allclose, desired=both_sides(y, x, z, row), rtol=1e-6, atol=1e-7
        )
        assert not np.isnan(same.keywords["desired"]).any()
        same(both_sides(y + 5 + np.c_[z, z[row]] @ rng.normal(size=6), x, z, row))
        same(both_sides(y[order], x[order], z[order], np.argsort(order)[row[order]]))
        # Seen from pi, Z and Z_pi have changed places, and so have x and x_pi.
        same(both_sides(y, x[row], z[row], np.argsort(row))[:, ::-1])


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("errors", ["log-normal", "tied", "zero-heavy"])
def test_units_and_redundant_columns_do_not_matter(test, errors):
    y, x, z = model(1, errors, shift=0.5)
    plain = TESTS[test](y, x, z, permutations=99)
    other_z = np.c_[z * [1e7, 1e-7, 1] + [3e8, 0, 5], z[:, 0] - z[:, 1], np.ones(70)]
    for unit in (1e-150, 1e9):
        scaled = TESTS[test](unit * (y + 3 * z[:, 0]), x + 1, other_z, permutations=99)
        back = unit if test in OF_LEVEL else 1
        assert scaled.p_value == plain.p_value
        np.testing.assert_allclose(
            np.array([scaled.estimate, scaled.ci_low, scaled.ci_high]) / back,
            [plain.estimate, plain.ci_low, plain.ci_high],
            rtol=1e-4,
            atol=1e-9,
        )


@pytest.mark.parametrize("test", [*TESTS, *OTHER_PAIRS])
@pytest.mark.parametrize("errors", ["normal", "cauchy", "log-normal"])
@pytest.mark.parametrize("ties", ["conservative", "half"])
def test_just_inside_an_end_accepts_and_just_outside_rejects(test, errors, ties):
    for seed in range(3):
        run = partial(
            (TESTS | OTHER_PAIRS)[test],
            *model(seed, errors, 90, 1, 1.5),
            permutations=199,
            ties=ties,
            alpha=0.1,
        )
        result = run()
        step = 1e-5 * (result.ci_high - result.ci_low)
        for end, outward in ((result.ci_low, -step), (result.ci_high, step)):
            assert run(null_value=end - outward, interval=False).p_value > 0.1
            assert run(null_value=end + outward, interval=False).p_value <= 0.1


@pytest.mark.parametrize("test", [*OF_LEVEL, "spread", "adjusted-spread"])
def test_the_interval_is_the_hull_of_a_grid_of_accepted_values(test):
    run = partial(TESTS[test], *model(4, shift=1, ratio=2), permutations=99)
    result = run()
    grid = np.linspace(result.ci_low / 3, 2 * result.ci_high, 60)
    accepted = np.array([run(null_value=value, interval=False).p_value > 0.05 for value in grid])
    np.testing.assert_array_equal(accepted, (result.ci_low <= grid) & (grid <= result.ci_high))


@pytest.mark.parametrize("test", TESTS)
def test_an_interval_is_unbounded_when_nothing_can_be_rejected(test):
    y, x, z = model(5)
    everything = (-math.inf if test in OF_LEVEL else 0, math.inf)
    too_few = TESTS[test](y, x, z, permutations=10)
    assert (too_few.ci_low, too_few.ci_high) == everything
    rows = np.vstack([some_permutations(70, 80), np.tile(np.arange(70), (19, 1))])
    often_tied = TESTS[test](y, x, z, permutations=rows)
    assert (often_tied.ci_low, often_tied.ci_high, often_tied.ties) == (*everything, 19)


@pytest.mark.parametrize("test", OF_LEVEL)
def test_degenerate_inputs_never_reject(test):
    y, x, z = model(6, shift=5)
    in_span = TESTS[test](y, x, np.c_[z, 2 * x], permutations=39)
    assert (in_span.p_value, in_span.ci_low, in_span.ci_high) == (1, -math.inf, math.inf)
    assert math.isnan(in_span.estimate)
    assert TESTS[test](np.full(70, 0.1), x, z, permutations=39).p_value == 1
    assert TESTS[test](y[:3], [0, 1, 0], z[:3], permutations=39).p_value == 1


def test_a_wild_outlier_does_not_turn_comparisons_into_ties():
    y, x, z = model(7, "normal", shift=0.6)
    results = [
        palmrt.location_test(np.r_[size, y[1:]], x, z, permutations=199) for size in (1e3, 1e8)
    ]
    assert results[0].p_value == results[1].p_value
    assert results[0].ci_low == pytest.approx(results[1].ci_low, rel=1e-3)


@pytest.mark.parametrize("fit", ["huber", "ols"])
@pytest.mark.parametrize("loss", ["huber", "l1", "l2"])
def test_two_models_that_both_fit_exactly_tie(fit, loss):
    # Six rows, and six columns in [1, Z, Z_pi, x].
    rng, x = np.random.default_rng(0), np.arange(6) % 2.0
    y, z = rng.lognormal(size=6), rng.normal(size=(6, 2))
    drawn = [rng.permutation(6) for _ in range(300)]
    rows = [
        row
        for row in drawn
        if all(np.linalg.matrix_rank(np.c_[np.ones(6), z, z[row], v]) == 6 for v in (x, x[row]))
    ]
    result = palmrt.location_test(y, x, z, fit=fit, loss=loss, permutations=np.array(rows))
    assert len(rows) > 200
    assert (result.p_value, result.ties) == (1.0, len(rows))


def test_ties_and_failed_fits_count_against_rejection():
    losses = np.array([[1, 2], [2, 1], [1, 1 + 1e-12], [np.nan, 1], [1, np.inf]])
    result = Rule(5).result(losses)
    assert (result.p_value, result.ties, result.failures) == (4 / 6, 1, 1)
    assert Rule(5, ties="half").result(losses).p_value == 3.5 / 6


@pytest.mark.parametrize("test", TESTS)
def test_threads_do_not_change_the_result(test):
    run = partial(TESTS[test], *model(8, n=300), permutations=399)
    result = run(threads=3)
    assert result == run()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.p_value = 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": [np.nan] * 70}, "y has missing"),
        ({"x": np.ones(70)}, "x is constant"),
        ({"x": ["a"] * 70}, "x must be numeric"),
        ({"z": np.ones((3, 2))}, "z has 3 rows"),
        ({"fit": "lad"}, "fit must be one of"),
        ({"fit": "ols", "studentise": True}, "needs fit="),
        ({"ties": "drop"}, "ties must be one of"),
        ({"alpha": 5}, "alpha must lie"),
        ({"permutations": 0}, "at least 1"),
        ({"permutations": np.zeros((5, 70), dtype=int)}, "each of 0 to 69 once"),
        (
            {"permutations": some_permutations(70, 5), "strata": np.arange(70) % 2},
            "out of its stratum",
        ),
        ({"strata": [None] * 70}, "missing labels"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        palmrt.location_test(**dict(zip("yxz", model(9), strict=True)) | changes)
