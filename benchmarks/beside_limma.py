"""The defaults, beside limma, propeller's approach and Wilcoxon, where power is easily lost.

Usage: OPENBLAS_NUM_THREADS=1 python benchmarks/beside_limma.py COHORTS_FOLDER [DRAWS] [PATTERN]
It needs Debian's r-bioc-limma. Each draw takes real samples, puts them in groups at random, plants
synthetic effects, and is analysed from a table with no key but its roles.
"""

import re
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from cohorts import logarithms, milieu_interieur
from planting import ALPHA, Draw, limma, rates
from scipy import special, stats

from palmrt.analysis.running import tables_of
from palmrt.analysis.study import Study
from palmrt.cohort.assembly import assemble
from palmrt.cohort.model import Cohort
from palmrt.common.arrays import Floats, Mask
from palmrt.config.analysis import Analysis

Generator = np.random.Generator
RESPONSES = 30
STANDARD_ERRORS = 3.75
"""The size of a planted shift, of which limma finds about three quarters."""


@dataclass(frozen=True)
class Trial:
    values: Floats
    x: Floats
    planted: Mask
    covariates: pd.DataFrame
    are_counts: bool = False
    scored: Mask | None = None
    """The responses whose false findings are counted, if not all."""


@cache
def donors() -> Floats:
    """The logarithms of Milieu Intérieur's proportions, of the responses without zeros."""
    y = milieu_interieur(Path(sys.argv[1])).y
    return np.log(y[:, (y > 0).all(axis=0)])


@cache
def tumours() -> Floats:
    colon = pd.read_csv(Path(sys.argv[1]) / "single-cell/colon.csv")
    return colon[colon["tissue"] == "T"].iloc[:, 3:].to_numpy(dtype=float)


def two_groups(cases: int, controls: int) -> Floats:
    return np.repeat([1.0, 0.0], [cases, controls])


def shifted(x: Floats, rng: Generator, columns: int = 0, dose: Floats | None = None) -> Trial:
    """Shift a fifth of the responses along the `dose`, which is x unless it is given."""
    rows = rng.choice(len(donors()), len(x), replace=False)
    logs = donors()[rows][:, rng.permutation(donors().shape[1])[:RESPONSES]]
    planted = np.arange(RESPONSES) < RESPONSES // 5
    dose = x if dose is None else dose
    error = stats.median_abs_deviation(logs, scale="normal") / np.sqrt(len(x) * dose.var())
    shifts = planted * rng.choice([-1, 1], RESPONSES) * STANDARD_ERRORS * error
    z = pd.DataFrame(rng.normal(size=(len(x), columns))).add_prefix("z")
    return Trial(np.exp(logs + np.outer(dose - dose.mean(), shifts)), x, planted, z)


def of_size(cases: int, controls: int, columns: int, rng: Generator) -> Trial:
    return shifted(two_groups(cases, controls), rng, columns)


def in_batches(rng: Generator) -> Trial:
    trial = shifted(np.arange(100.0) % 2, rng)
    batch = np.arange(100) // 5
    factors = rng.lognormal(0, 0.3, (20, RESPONSES))[batch]
    covariates = pd.DataFrame({"z_batch": [f"b{number}" for number in batch]})
    return replace(trial, values=trial.values * factors, covariates=covariates)


def with_one_zero(rng: Generator) -> Trial:
    trial = of_size(40, 40, 0, rng)
    trial.values[rng.integers(80, size=RESPONSES), np.arange(RESPONSES)] = 0
    return trial


def near_a_hundred(rng: Generator) -> Trial:
    trial = of_size(15, 15, 0, rng)
    logs = np.log(trial.values)
    return replace(trial, values=100 * special.expit(3 - (logs - np.median(logs, axis=0))))


def along_a_skewed_number(rng: Generator) -> Trial:
    x = rng.lognormal(0, 1.2, 80)
    return shifted(x, rng, dose=np.log(x))


def in_some_cases(rng: Generator) -> Trial:
    trial = of_size(30, 30, 0, rng)
    logs = donors()[rng.choice(len(donors()), 60, replace=False), :RESPONSES]
    responds = np.arange(60) < 9
    shifts = trial.planted * 4 * stats.median_abs_deviation(logs, scale="normal")
    return replace(trial, values=np.exp(logs + np.outer(responds, shifts)))


def at_a_limit(cases: int, controls: int, columns: int, rng: Generator) -> Trial:
    """Half of the responses are mostly below a limit. The first is so in all the controls alone."""
    trial = of_size(cases, controls, columns, rng)
    values = np.exp(donors()[rng.choice(len(donors()), len(trial.x), replace=False), :RESPONSES])
    limits = np.exp(np.quantile(donors()[:, :RESPONSES], rng.uniform(0.6, 0.9), axis=0))
    is_censored = np.arange(RESPONSES) < RESPONSES // 2
    values = np.where(is_censored & (values < limits), limits / 2, values)
    found = limits[0] * rng.lognormal(0.7, 0.3, len(values)).clip(min=1)
    values[:, 0] = np.where(trial.x, found, limits[0] / 2)
    return replace(trial, values=values, planted=np.arange(RESPONSES) == 0, scored=is_censored)


def counted(x: Floats, counts: Floats, planted: Mask, scored: Mask | None = None) -> Trial:
    return Trial(counts, x, planted, pd.DataFrame(index=range(len(x))), True, scored)


def some_tumours(count: int, rng: Generator) -> Floats:
    return tumours()[rng.choice(len(tumours()), count, replace=False)]


def absent_type(cases: int, controls: int, ratio: float, rng: Generator) -> Trial:
    """No control has one type of at least 0.5%. The controls have 1 / ratio as many cells."""
    x = two_groups(cases, controls)
    kept = np.where(x, 1, 1 / ratio)[:, None]
    counts = rng.binomial(some_tumours(len(x), rng).astype(int), kept).astype(float)
    shares = np.median(tumours() / tumours().sum(axis=1, keepdims=True), axis=0)
    planted = np.arange(len(shares)) == rng.choice(np.flatnonzero(shares > 0.005))
    counts[np.ix_(x == 0, planted)] = 0
    return counted(x, counts, planted, (counts == 0).mean(axis=0) > 0.5)


def few_types(size: int, changed: int, rng: Generator) -> Trial:
    x = two_groups(size, size)
    counts = some_tumours(len(x), rng)[:, np.argsort(-np.median(tumours(), axis=0))[:7]]
    planted = rng.permutation(7) < changed
    kept = np.where(np.outer(x == 0, planted), 0.2, 1)
    return counted(x, rng.binomial(counts.astype(int), kept).astype(float), planted)


def with_a_failed_sample(rng: Generator) -> Trial:
    x = two_groups(5, 5)
    counts = some_tumours(10, rng)[:, np.argsort(-np.median(tumours(), axis=0))[:RESPONSES]]
    planted = rng.permutation(RESPONSES) < RESPONSES // 5
    kept = np.where(np.outer(x, planted * rng.choice([0, 1], RESPONSES)) > 0, 0.1, 1.0)
    kept[np.ix_(x == 0, planted & (kept[0] == 1))] = 0.1
    kept[0] *= 50 / counts[0].sum()
    return counted(x, rng.binomial(counts.astype(int), kept.clip(max=1)).astype(float), planted)


SIZES = ((30, 30, 0), (35, 35, 2), (35, 35, 5), (60, 60, 2), (60, 60, 5), (60, 60, 12))
SIZES_TOO = ((88, 88, 5), (150, 150, 10), (10, 60, 2), (20, 100, 2), (30, 90, 2))
SITUATIONS: dict[str, Callable[[Generator], Trial]] = {
    "Absent type, 5 v 6": partial(absent_type, 5, 6, 1),
    "Absent type, 5 v 6, totals 4 to 1": partial(absent_type, 5, 6, 4),
    "Absent type, 15 v 15": partial(absent_type, 15, 15, 1),
    "Absent type, 30 v 32": partial(absent_type, 30, 32, 1),
    "At a limit, 5 v 6": partial(at_a_limit, 5, 6, 0),
    "At a limit, 4 v 25": partial(at_a_limit, 4, 25, 0),
    "At a limit, 12 v 12, 2 covariates": partial(at_a_limit, 12, 12, 2),
    "At a limit, 30 v 40": partial(at_a_limit, 30, 40, 0),
    **{
        f"{cases} v {controls}, {columns} covariates": partial(of_size, cases, controls, columns)
        for cases, controls, columns in (*SIZES, *SIZES_TOO)
    },
    "20 batches, 50 v 50": in_batches,
    **{
        f"Seven types, {changed} changed, {size} v {size}": partial(few_types, size, changed)
        for size in (5, 20)
        for changed in (0, 1)
    },
    "A sample of 50 cells, 5 v 5": with_a_failed_sample,
    "One zero, 40 v 40": with_one_zero,
    "Percentages near 100, 15 v 15": near_a_hundred,
    "A log-normal exposure, n = 80": along_a_skewed_number,
    "30% of the cases respond, 30 v 30": in_some_cases,
}


def cohort_of(trial: Trial, folder: Path) -> Cohort:
    names = [f"type {k} cells" for k in range(trial.values.shape[1])]
    table = pd.DataFrame(trial.values, columns=names).join(trial.covariates)
    has_groups = len(set(trial.x)) == 2
    table["group"] = np.where(trial.x, "case", "control") if has_groups else trial.x
    table.to_csv(folder / "table.csv", index=False)
    keys = {
        "table": folder / "table.csv",
        "exposure": "group",
        "covariates": list(trial.covariates.columns),
        "responses": "cells",
        "values": "counts" if trial.are_counts else None,
    }
    return assemble(Analysis.model_validate(keys))


def ours(trial: Trial, with_spread: bool) -> tuple[Floats, str, list[float]]:
    """Give the p-values, their test, and the shares found in level or tails, and in spread."""
    with tempfile.TemporaryDirectory() as folder:
        cohort = cohort_of(trial, Path(folder))
    test = cohort.spec.findings.level or ""
    # Stopping early gives the same small p-values in far less time.
    quick = {
        "tests": [test, "adjusted-spread", "tails"] if with_spread else [test],
        "intervals": False,
        "permutations": 199,
        "max_permutations": cohort.spec.most_permutations,
    }
    cohort = replace(cohort, spec=cohort.spec.model_copy(update=quick))
    study = Study(cohort, tables_of(cohort), {}, Path(), {})
    rows = {row.label: row for row in study.rows}
    own = [rows.get(f"type {k} cells") for k in range(len(trial.planted))]
    p_values = np.array([row.of(study.level_test).p_value if row else np.nan for row in own])
    if not with_spread:
        return p_values, test, []
    planted = [
        row for row, is_planted in zip(own, trial.planted, strict=True) if row and is_planted
    ]
    shown = [
        row.is_found_by(study.tails_test) or row.is_found_by(study.level_test) for row in planted
    ]
    wider = [row.is_found_by(study.spread_test) for row in planted]
    return p_values, test, [float(np.mean(shown)), float(np.mean(wider))]


def as_draw(trial: Trial, y: Floats) -> Draw:
    z = pd.get_dummies(trial.covariates, drop_first=True) if trial.covariates.size else y[:, :0]
    return Draw(y, trial.x, np.asarray(z, dtype=float), trial.planted.astype(np.float64))


def by_ranks(draw: Draw) -> Floats:
    if len(set(draw.x)) > 2:
        return np.array([stats.spearmanr(draw.x, y).pvalue for y in draw.y.T])
    return np.array([stats.mannwhitneyu(y[draw.x == 1], y[draw.x == 0]).pvalue for y in draw.y.T])


def scored(p_values: Floats, trials: list[Trial], drawn: list[Draw]) -> str:
    counted = [True if trial.scored is None else trial.scored for trial in trials]
    nulls = np.array([~trial.planted & own for trial, own in zip(trials, counted, strict=True)])
    false = np.mean(p_values[nulls & ~np.isnan(p_values)] <= ALPHA)
    power = rates(p_values, drawn)["power"]
    return f"{false:.3f}" + ("" if np.isnan(power) else f" / {power:.2f}")


def row_of(name: str, count: int) -> str:
    count *= 5 if name.startswith("Seven") else 1
    trials = [SITUATIONS[name](np.random.default_rng(seed)) for seed in range(count)]
    p_values, tests, more = zip(*(ours(t, "respond" in name) for t in trials), strict=True)
    logs = [as_draw(trial, logarithms(trial.values)) for trial in trials]
    ranked = logs
    propeller = ""
    if trials[0].are_counts:
        padded = [trial.values + 0.5 for trial in trials]
        shares = [each / each.sum(axis=1, keepdims=True) for each in padded]
        logs = [as_draw(t, np.log(each)) for t, each in zip(trials, shares, strict=True)]
        logits = [as_draw(t, special.logit(each)) for t, each in zip(trials, shares, strict=True)]
        ranked = [as_draw(t, t.values / t.values.sum(axis=1, keepdims=True)) for t in trials]
        propeller = scored(limma(logits), trials, logits)
    cells = [
        name,
        " or ".join(sorted(set(tests))),
        scored(np.array(p_values), trials, logs),
        scored(limma(logs), trials, logs),
        propeller,
        scored(np.array([by_ranks(draw) for draw in ranked]), trials, logs),
    ]
    extra = "level or tails {:.2f}, spread {:.2f}".format(*np.mean(more, axis=0)) if more[0] else ""
    return f"| {' | '.join(cells)} | {extra}"


if __name__ == "__main__":
    draws = int([*sys.argv, "80"][2])
    names = [name for name in SITUATIONS if re.search("".join(sys.argv[3:]), name)]
    print("| study | test | palmrt | limma | propeller | Wilcoxon |")
    with ProcessPoolExecutor() as pool:
        for line in pool.map(partial(row_of, count=draws), names):
            print(line, flush=True)
