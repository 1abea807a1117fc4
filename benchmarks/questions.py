"""Error rates, power and growth of `tails`, of survival, and of lists of exposures.

Usage: OPENBLAS_NUM_THREADS=1 python benchmarks/questions.py COHORTS [PART...]
COHORTS is the folder of the public cohorts. The parts are tails, survival, hazards, screens and
growth. `hazards` needs Debian's r-cran-survival. The responses are real, and all else is synthetic.
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cohorts import logarithms, milieu_interieur
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg

import palmrt
from palmrt.common.arrays import Floats
from palmrt.inference.classical import f_test
from palmrt.inference.descriptive import clipped_in_deviations, is_wider_on_both_sides
from palmrt.inference.design import Design
from palmrt.inference.survival import log_hazard_ratio, martingale_residuals
from palmrt.inference.tails import tails_test

RESPONSES = 30
PLANTED = 6
RNG = np.random.default_rng(0)


@cache
def population() -> tuple[Floats, Floats]:
    """Give the logarithms in robust SDs about their medians, and age and sex."""
    people = milieu_interieur(Path(sys.argv[1]))
    y = logarithms(people.y)
    return (y - np.median(y, axis=0)) / stats.median_abs_deviation(y, scale="normal"), people.z


def drawn(n: int, responses: int = RESPONSES) -> tuple[Floats, Floats]:
    y, z = population()
    rows = RNG.choice(len(y), n, replace=False)
    return y[rows][:, RNG.choice(y.shape[1], responses, replace=False)], z[rows]


def _tails_p(y: Floats, x: Floats, z: Floats, permutations: int, **more: Any) -> Floats:
    """A result that would be withheld, as one group is wider on both sides, gets 1."""
    seed = int(RNG.integers(2**32))
    results = [tails_test(each, x[:, None], z, permutations, seed, **more) for each in y.T]
    strata = more.get("strata")
    design = Design("groups", x, 2, z, np.zeros(len(x), np.int64) if strata is None else strata)
    return np.array(
        [
            1.0
            if result.p_value <= 0.05 and is_wider_on_both_sides(each, design)
            else result.p_value
            for result, each in zip(results, y.T, strict=True)
        ]
    )


def _power_of_tails(share: float, cases: int, controls: int, wider: float) -> str:
    false = []
    found = []
    x = (np.arange(cases + controls) < cases).astype(np.float64)
    for _ in range(60):
        y, z = drawn(len(x))
        y[:cases] *= wider
        for response in range(PLANTED):
            y[RNG.choice(cases, round(share * cases), replace=False), response] += 4
        p_values = _tails_p(y, x, z, 399, max_permutations=1999)
        false.append(p_values[PLANTED:] <= 0.05)
        classical = [f_test(each, x[:, None], z).p_value for each in y.T]
        found.append([palmrt.q_values(p)[:PLANTED] <= 0.05 for p in (p_values, classical)])
    ours, least_squares = np.mean(found, axis=(0, 2))
    return f"false {np.mean(false):.3f}; power {ours:.2f}, least squares {least_squares:.2f}"


_Change = Callable[[Floats, Floats, Floats], Floats]
_BATCHES = np.arange(120) % 4
_TAILS_NULLS: dict[str, tuple[int, int, _Change]] = {
    "20 against 20": (20, 40, lambda y, x, z: y),
    "A tenth at a floor": (60, 120, lambda y, x, z: y.clip(np.quantile(y, 0.1, axis=0))),
    "Half at a floor": (60, 120, lambda y, x, z: y.clip(np.median(y, axis=0))),
    "Batches of other levels": (60, 120, lambda y, x, z: y + 2 * _BATCHES[:, None]),
    "Pairs": (60, 120, lambda y, x, z: y + 2 * np.tile(RNG.normal(size=(60, 1)), (2, 1))),
    "Cases twice as wide": (60, 120, lambda y, x, z: y * 2 ** x[:, None]),
    "Skewed, cases twice as wide": (60, 120, lambda y, x, z: np.expm1(y / 2) * 2 ** x[:, None]),
}


def tails() -> None:
    for setting in ((0.3, 30, 30, 1), (0.15, 88, 88, 1), (0.1, 99, 77, 1), (0.3, 30, 90, 2)):
        print("share, cases, controls, wider:", setting, _power_of_tails(*setting), flush=True)
    blocks = {"Batches of other levels": _BATCHES, "Pairs": np.arange(120) % 60}
    for name, (cases, n, change) in _TAILS_NULLS.items():
        x = (np.arange(n) < cases).astype(np.float64)
        p_values = []
        for _ in range(60):
            y, z = drawn(n)
            p_values.append(_tails_p(change(y, x, z), x, z, 199, strata=blocks.get(name)))
        print(f"{name}: {np.mean(np.array(p_values) <= 0.05):.3f}", flush=True)


def _fates(risks: Floats, censored: float, leaving: Floats | float = 0.0, steps: int = 0) -> Floats:
    """Draw exponential times, of which about this share is censored."""
    events = RNG.exponential(np.exp(-risks))
    ends = RNG.exponential(np.exp(-leaving), len(risks))
    ends *= np.quantile(events / ends, 1 - censored)
    times = np.minimum(events, ends)
    if steps:
        times = np.ceil(steps * stats.rankdata(times) / len(times))
    return np.c_[times, events <= ends]


def _ours(y: Floats, fates: Floats, z: Floats, strata: Any, count: int = 199) -> list[float]:
    x = martingale_residuals(fates, z, strata)
    options: Any = {"studentise": True, "interval": False, "permutations": count, "strata": strata}
    seed = int(RNG.integers(2**32))
    return [palmrt.location_test(each, x, z, seed=seed, **options).p_value for each in y.T]


def _cox(y: Floats, fates: Floats, z: Floats, strata: Any) -> float:
    model = PHReg(fates[:, 0], np.c_[y, z], fates[:, 1], strata=strata, ties="efron")
    return float(model.fit().pvalues[0])


def _survival_rates(n: int, censored: float, steps: int = 0, kind: str = "") -> str:
    """The last response carries the effect. For the false findings, none does."""
    false = []
    power = []
    strata = np.arange(n) % (3 if kind == "strata" else 1)
    for _ in range(300):
        y, z = drawn(n, 10)
        base = 0.4 * stats.zscore(z[:, 0]) + 0.7 * strata
        leaving = 0.7 * y.clip(-3, 3).mean(axis=1) * np.sqrt(10) if kind == "dropouts" else 0.0
        fates = _fates(base, censored, leaving, steps)
        if kind == "wild":
            y[np.argmin(np.where(fates[:, 1], fates[:, 0], np.inf))] += 1000
        false += _ours(y, fates, z, strata)
        if kind in ("", "strata"):
            size = 2.4 / np.sqrt(n * (1 - censored))
            fates = _fates(base + size * y[:, -1], censored, steps=steps)
            (ours,) = _ours(y[:, -1:], fates, z, strata, 1999)
            power.append([ours, _cox(y[:, -1], fates, z, strata)])
    rates = np.mean(np.array(power) <= 0.05, axis=0) if power else [np.nan] * 2
    return f"false {np.mean(np.array(false) <= 0.05):.3f}; power {rates[0]:.2f}, Cox {rates[1]:.2f}"


def survival() -> None:
    settings: list[tuple[Any, ...]] = [(40, 0.3), (40, 0.75), (100, 0.55), (200, 0.9)]
    settings += [(100, 0.55, 5), (100, 0.55, 0, "strata")]
    settings += [(100, 0.55, 0, "dropouts"), (40, 0.55, 0, "wild")]
    for setting in settings:
        print("n, censored, times:", setting, _survival_rates(*setting), flush=True)


_COXPH = """d <- read.csv(commandArgs(TRUE), header = FALSE); library(survival)
fit <- coxph(Surv(V1, V2) ~ V3 + V4 + V5 + strata(V6), d)
cat(sprintf("%.12g", c(coef(fit)[1], confint(fit)[1, ])))"""


def hazards() -> None:
    gaps = []
    for steps, batches in ((0, 1), (5, 1), (0, 3), (8, 3)):
        y, z = drawn(120, 1)
        strata = np.arange(120) % batches
        fates = _fates(0.5 * y[:, 0].clip(-2, 2), 0.5, steps=steps)
        design = Design("numeric", fates[:, 1], 0, z, strata, fates=fates)
        with tempfile.NamedTemporaryFile(suffix=".csv") as file:
            table = np.c_[fates, clipped_in_deviations(y[:, 0], design), z, strata]
            np.savetxt(file.name, table, "%.17g", ",")
            printed = subprocess.check_output(["Rscript", "-e", _COXPH, file.name], text=True)
        ours = log_hazard_ratio(y[:, 0], design, 0.05, is_clipped=True)
        gaps.append(np.abs(np.array(printed.split(), dtype=float) - ours).max())
    print(f"Log hazard ratios and their ends differ from R's by at most {max(gaps):.1g}.")


def _screen(n: int, exposures: int, responses: int, **keys: Any) -> Any:
    """The exposures are in turn two groups, a number and a skewed number."""
    y, z = population()
    rows = RNG.choice(len(y), n, replace=False)
    values = np.exp(y[rows][:, np.arange(responses) % y.shape[1]] / 2)
    frame = pd.DataFrame(values * RNG.lognormal(0, 0.05, values.shape)).add_prefix("type ")
    kinds: list[Callable[[], Any]] = [
        lambda: np.where(RNG.permutation(n) < n * RNG.uniform(0.3, 0.5), "yes", "no"),
        lambda: RNG.normal(50, 10, n),
        lambda: RNG.lognormal(0, 0.5, n),
    ]
    traits = pd.DataFrame({f"trait {k}": kinds[k % 3]() for k in range(exposures)})
    frame = pd.concat([frame, traits], axis=1).assign(age=z[rows, 0], sex=z[rows, 1])
    return palmrt.analyse(
        frame, exposure=list(traits), responses="^type", covariates="age + sex", **keys
    )


def screens() -> None:
    for n, count in ((40, 300), (120, 150)):
        found = [
            len(_screen(n, 12, RESPONSES, intervals=False, seed=seed).findings) > 0
            for seed in range(count)
        ]
        print(f"n = {n}: {np.mean(found):.3f} of {count} studies have a finding", flush=True)


def _cost(exposures: int, responses: int) -> tuple[float, float]:
    _screen(100, 2, 2)
    start = time.process_time()
    _screen(100, exposures, responses, permutations=199, max_permutations=199)
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def growth() -> None:
    for size in ((40, 70), (120, 234)):
        with get_context("spawn").Pool(1, warnings.simplefilter, ("ignore",)) as pool:
            seconds, megabytes = pool.apply(_cost, size)
        print(f"{size[0]} exposures by {size[1]}: {seconds:.0f} CPU-seconds, {megabytes:.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (tails, survival, hazards, screens, growth):
        if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
            part()
