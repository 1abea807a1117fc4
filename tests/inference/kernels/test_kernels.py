import itertools
import os
import sys

import numpy as np
import pytest
import reference
import statsmodels.api as sm
from helpers import BIN, ERRORS, run
from scipy import optimize, stats

from palmrt.inference.kernels import dispersion_losses as dispersion
from palmrt.inference.kernels.cache import cache_folder, is_compiled
from palmrt.inference.kernels.dispersion_losses import dispersion_losses
from palmrt.inference.kernels.huber_statistics import huber_fit
from palmrt.inference.permutations import Permutations
from palmrt.inference.spans import basis_of, standardised


def quantile_residuals(y, basis, tau):
    return dispersion.quantile_residuals(y, basis, np.array([tau, tau]))[0]


def awkward_design(rng, n):
    """Discrete or heavy-tailed columns, some of them redundant."""
    k = rng.integers(1, 6)
    columns = rng.integers(0, 2, (n, k)) if rng.random() < 0.6 else rng.standard_cauchy((n, k))
    return np.c_[columns, columns[:, 0] * 3 + 1, np.zeros(n)].astype(float)


@pytest.mark.parametrize("errors", ERRORS)
def test_quantile_objective_matches_the_lp_solver(errors):
    rng = np.random.default_rng(1)
    for n, tau in itertools.product((10, 20, 50, 200), (0.1, 0.5, 0.9) * 2):
        y, design = ERRORS[errors](rng, n), awkward_design(rng, n)
        ours = quantile_residuals(y, basis_of(design), tau)
        full = reference.with_intercept(n, design)
        best = reference.check_loss(reference.quantile_residuals(y, full, tau), tau)
        assert reference.check_loss(ours, tau) == pytest.approx(best, rel=1e-8, abs=1e-8)
        np.testing.assert_allclose(reference.ols_residuals(y - ours, full), 0, atol=1e-8)


@pytest.mark.parametrize("errors", ["tied", "zero-heavy", "normal"])
def test_quantile_fit_is_unique_even_on_a_flat_optimum(errors):
    rng = np.random.default_rng(2)
    for n, tau in itertools.product((10, 20, 40, 100), (0.1, 0.5, 0.9) * 20):
        y, design, order = ERRORS[errors](rng, n), awkward_design(rng, n), rng.permutation(n)
        moved = (y + np.tanh(design[:, -1]) + design @ rng.normal(size=design.shape[1]) / 50)[order]
        np.testing.assert_allclose(
            quantile_residuals(moved, basis_of(design[order, ::-1]), tau),
            quantile_residuals(y, basis_of(design), tau)[order],
            atol=1e-8,
        )


@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("n", [120, 2500])
def test_the_shortcuts_of_algorithm_2_do_not_change_its_fits(errors, n):
    """The single fits start afresh and look at all rows. The test's own look at the near rows of
    a large sample, and without an effect both sides start from one fit.
    """
    rng = np.random.default_rng(7)
    for trial in range(4):
        x, z = np.arange(n) % 2.0, awkward_design(rng, n)
        y, rows = ERRORS[errors](rng, n) + trial * x, np.array([rng.permutation(n)])
        basis, taus, expected = basis_of(z), np.array([0.1, 0.9]), []
        y = standardised(basis, y)
        for groups in (x, x[rows[0]]):
            full = basis_of(z, z[rows[0]], groups)
            low, high = (quantile_residuals(y, full, tau) for tau in taus)
            ranges = [np.abs(high - low)[groups == group].mean() for group in (0, 1)]
            expected.append(1 + min(ranges) / max(ranges))
        ours = dispersion_losses(y, x, np.ones(n), basis, rows, taus)
        np.testing.assert_allclose(ours[0], expected, rtol=1e-8)


@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("n", [14, 90, 600])
def test_where_a_fit_starts_does_not_change_it(errors, n):
    rng, x, taus = np.random.default_rng(n), np.arange(n) % 2.0, np.array([0.1, 0.9])
    basis = basis_of(x, np.c_[rng.normal(size=n), np.arange(n) % 3 == 0])
    rows, shape = np.array([rng.permutation(n) for _ in range(40)]), (40, 2, 2 * len(basis))
    y, kept = ERRORS[errors](rng, n), np.full(shape, -1)
    for ratio in (1.0, 1.0, 1.05, 3.0):
        arguments = standardised(basis, y * ratio**x), x, np.ones(n), basis, rows, taus
        afresh = dispersion_losses(*arguments, np.full(shape, -1))
        for anchors in (kept, rng.integers(0, n, shape)):
            np.testing.assert_allclose(dispersion_losses(*arguments, anchors), afresh, rtol=1e-9)
        assert (kept[:, :, : len(basis)] >= 0).all()


def test_flat_optimum_takes_the_least_sum_of_squares():
    # In each group of ten, any value from the smallest to the next is a 10% quantile.
    y, groups = np.arange(30.0) ** 1.5, np.repeat(np.eye(3), 10, axis=0)
    fitted = y - quantile_residuals(y, basis_of(groups), 0.1)
    np.testing.assert_allclose(fitted, np.repeat(y[[1, 11, 21]], 10))

    rng = np.random.default_rng(3)
    design = np.array(list(itertools.product([0.0, 1.0], repeat=3)) * 2)
    y, full = rng.normal(size=16), reference.with_intercept(16, design)
    best = reference.check_loss(reference.quantile_residuals(y, full, 0.5), 0.5)
    ours = quantile_residuals(y, basis_of(design), 0.5)
    # No optimal fit lies further along the gradient of -|r|^2: the condition for the nearest point.
    furthest = optimize.linprog(
        np.r_[np.zeros(4), ours, -ours],
        A_ub=[np.r_[np.zeros(4), np.full(32, 0.5)]],
        b_ub=[best + 1e-10],
        A_eq=np.c_[full, np.eye(16), -np.eye(16)],
        b_eq=y,
        bounds=[(None, None)] * 4 + [(0, None)] * 32,
    )
    assert furthest.fun == pytest.approx(ours @ ours, abs=1e-6)


@pytest.mark.parametrize("errors", ["normal", "cauchy", "log-normal", "outlier"])
@pytest.mark.parametrize("n", [25, 100])
def test_huber_fit_matches_algorithm_a1(errors, n):
    rng = np.random.default_rng(4)
    for trial in range(10):
        y = ERRORS[errors](rng, n)
        design = rng.standard_cauchy((n, 10)) if trial % 2 else rng.normal(size=(n, 10))
        residuals, scale = huber_fit(y, basis_of(design), 1.4826)
        expected, expected_scale = reference.huber(y, reference.with_intercept(n, design))
        assert scale == pytest.approx(expected_scale, rel=1e-6)
        np.testing.assert_allclose(residuals, expected, atol=1e-5 * scale)


def test_huber_fit_matches_statsmodels():
    rng = np.random.default_rng(5)
    y, design = rng.lognormal(size=150), rng.normal(size=(150, 4))
    theirs = sm.RLM(y, sm.add_constant(design), sm.robust.norms.HuberT(1.345)).fit(
        conv="coefs", tol=1e-13, maxiter=500
    )
    residuals, scale = huber_fit(y, basis_of(design), 1 / stats.norm.ppf(0.75))
    assert scale == pytest.approx(theirs.scale, rel=1e-8)
    np.testing.assert_allclose(residuals, theirs.resid, atol=1e-8)


@pytest.mark.parametrize("n", [40, 200])
def test_a_collapsed_mad_falls_back_on_the_mean_residual(n):
    rng = np.random.default_rng(6)
    y, design = rng.lognormal(size=n) * (np.arange(n) % 10 == 0), rng.normal(size=(n, 2))
    full = reference.with_intercept(n, design)
    residuals, scale = huber_fit(y, basis_of(design), 1.4826)
    assert scale == pytest.approx(1.4826 * np.abs(reference.ols_residuals(y, full)).mean())
    np.testing.assert_allclose(residuals, reference.huber(y, full, scale)[0], atol=1e-8)


def test_permutations_are_uniform_within_strata():
    strata = np.array(list("abaabab"))
    rows = Permutations(28_800, 7, seed=0, strata=strata).rows(np.arange(28_800))
    assert (strata[rows] == strata).all()
    distinct, counts = np.unique(rows, axis=0, return_counts=True)
    assert len(distinct) == 24 * 6
    assert stats.chisquare(counts).pvalue > 0.001


def test_permutations_depend_on_seed_and_partition_alone():
    def drawn(seed, strata, numbers):
        return Permutations(100, 40, seed, strata).rows(np.array(numbers))

    strata = np.arange(40) % 3
    first = drawn(1, strata, range(10))
    np.testing.assert_array_equal(first[[7, 2]], drawn(1, np.array(list("zyx"))[strata], [7, 2]))
    assert (first != drawn(2, strata, range(10))).any()


def test_each_cpu_gets_its_own_cache_and_an_unwritable_home_is_survived(tmp_path):
    (tmp_path / "file").touch()
    ask = [
        sys.executable,
        "-c",
        "from palmrt.inference.kernels.cache import cache_folder as f; print(f())",
    ]
    environment = [
        "env",
        "-u",
        "PALMRT_CACHE_DIR",
        "-u",
        "NUMBA_CACHE_DIR",
        f"XDG_CACHE_HOME={tmp_path}/file/x",
    ]
    native = run(tmp_path, *environment, *ask).strip()
    generic = run(tmp_path, *environment, "NUMBA_CPU_NAME=generic", *ask).strip()
    assert native != generic
    assert native.startswith(os.fspath(tmp_path.resolve() / ".snakemake"))


def test_a_stored_kernel_loads_and_answers_as_the_freshly_compiled_one(tmp_path):
    program = (
        "import numpy as np; from palmrt.inference.kernels.linear import orthonormalise as kernel;"
        "v = np.array([[0.6, 0.8, 0], [0, 0.6, 0.8]]); kernel(v);"
        "print(sum(kernel.stats.cache_hits.values()), v.tolist())"
    )
    command = ["env", f"PALMRT_CACHE_DIR={tmp_path}", sys.executable, "-c", program]
    fresh, stored = (run(tmp_path, *command).split(maxsplit=1) for _ in range(2))
    assert (fresh[0], stored[0]) == ("0", "1")
    assert stored[1] == fresh[1]


def test_a_slowly_collapsing_mad_converges_and_nan_is_a_failure_not_a_crash():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        y, basis = ERRORS["zero-heavy"](rng, 8), basis_of(rng.integers(0, 2, (8, 4)).astype(float))
        assert huber_fit(y, basis, 1.4826)[1] >= 0
    assert np.isnan(huber_fit(np.full(8, np.nan), basis, 1.4826)[1])


def test_a_prebuilt_cache_is_used_though_it_is_read_only(tmp_path):
    program = (
        "import numpy as np; from palmrt.inference.kernels.linear import orthonormalise as kernel;"
        "from palmrt.inference.kernels.cache import cache_folder; kernel(np.eye(3));"
        "(cache_folder() / 'huber.done').touch(); print(sum(kernel.stats.cache_hits.values()))"
    )
    # Root may write anywhere, so the refusal is played.
    refusal = "import os; os.access = lambda path, mode: 'prebuilt' not in os.path.relpath(path);"
    places = ["env", f"PALMRT_CACHE_DIR={tmp_path}/prebuilt", f"XDG_CACHE_HOME={tmp_path}/own"]
    assert run(tmp_path, *places, sys.executable, "-c", program) == "0\n"
    before = {path: path.stat().st_mtime_ns for path in tmp_path.glob("prebuilt/**/*")}
    assert run(tmp_path, *places, sys.executable, "-c", refusal + program) == "1\n"
    assert {path: path.stat().st_mtime_ns for path in tmp_path.glob("prebuilt/**/*")} == before


def test_the_compile_command_names_the_folder_that_it_has_filled(tmp_path):
    assert str(cache_folder()) in run(tmp_path, BIN / "palmrt", "compile")
    assert all(map(is_compiled, ("huber", "quantile")))
