"""The estimate of a shift when many values lie beyond a limit."""

import shutil
import subprocess

import numpy as np
import pytest
from helpers import ERRORS, holds_five_percent

from palmrt.inference.censored import censored_shift


def censored(seed, errors="normal", n=60):
    """The true shift is 0.5. Half of the controls are below a limit, and a few cases above one."""
    rng = np.random.default_rng(seed)
    x = np.arange(n) % 2.0
    z = rng.normal(size=(n, 1)) + 0.5 * x[:, None]
    y = 0.5 * x + 0.3 * z[:, 0] + ERRORS[errors](rng, n)
    low, high = np.median(y[x == 0]), np.quantile(y, 0.95)
    sides = (y > high).astype(np.int8) - (y < low)
    return y.clip(low, high), sides, x, z


def test_the_estimate_is_that_of_survreg(needs, tmp_path):
    needs(shutil.which("Rscript"), "R is not installed")
    y, sides, x, z = censored(0)
    np.savetxt(tmp_path / "t.txt", np.c_[y, sides, x, z])
    program = """
        t <- read.table("t.txt", col.names = c("y", "side", "x", "z"))
        y <- with(t, survival::Surv(ifelse(side < 0, NA, y), ifelse(side > 0, NA, y), type = "interval2"))
        cat(format(coef(survival::survreg(y ~ t$x + t$z, dist = "logistic"))[2], digits = 12))
    """  # noqa: E501
    expected = float(subprocess.check_output(["Rscript", "-e", program], cwd=tmp_path, text=True))
    assert censored_shift(y, sides, x, z, np.arange(60), 0.05)[0] == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize("n", [16, 60])
def test_the_interval_holds_the_shift(n):
    fits = (censored_shift(*censored(seed, n=n), np.arange(n), 0.05) for seed in range(300))
    assert holds_five_percent([low > 0.5 or high < 0.5 for _, low, high in fits])


def test_a_persons_repeated_samples_do_not_narrow_the_interval():
    once = censored_shift(*censored(0), np.arange(60), 0.05)
    rows = np.repeat(np.arange(60), 3)
    thrice = censored_shift(*(each[rows] for each in censored(0)), rows, 0.05)
    assert thrice == pytest.approx(once, rel=1e-3)
