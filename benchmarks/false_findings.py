"""How often each test finds what is not there, where real cohorts break its assumptions.

Usage: OPENBLAS_NUM_THREADS=1 python benchmarks/false_findings.py COHORTS_FOLDER [counts]
With `counts`, it runs only the studies of counted cells. Those need Debian's r-bioc-limma.
"""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from cohorts import Population, logarithms, me_cfs, milieu_interieur
from counted_cells import SITUATIONS

import palmrt
from palmrt.cohort.model import Cohort
from palmrt.common.arrays import Floats
from palmrt.inference.kernels.huber_statistics import huber_fit
from palmrt.inference.p_values import MAD_FACTOR
from palmrt.inference.spans import basis_of

Trial = tuple[Floats, Floats, Floats]
ALPHA, B = 0.05, 199


def unequal_spreads(people: Population, rng: np.random.Generator) -> Iterator[Trial]:
    """The eight responses whose CMV groups differ most in spread, less their difference in level.

    24 residuals are drawn from the more variable group, and 96 from the other.
    """
    basis, groups = basis_of(people.z, people.group), [people.group == g for g in (0, 1)]
    residuals = [huber_fit(np.ascontiguousarray(y), basis, MAD_FACTOR)[0] for y in people.y.T]
    ratios = np.array([[np.median(np.abs(r[g])) for g in groups] for r in residuals])
    ratios = np.log(ratios[:, 1] / ratios[:, 0])
    for j in np.argsort(-np.abs(ratios))[:8]:
        wide, narrow = groups[::-1] if ratios[j] > 0 else groups
        for _ in range(250):
            y = np.r_[rng.choice(residuals[j][wide], 24), rng.choice(residuals[j][narrow], 96)]
            yield (
                y,
                np.where(np.arange(120) < 24, 1.0, 0.0),
                people.z[rng.choice(len(people.z), 120)],
            )


def groups_by_age(people: Population, rng: np.random.Generator) -> Iterator[Trial]:
    """300 donors, whose log odds of being a case rise by 2 with each SD of age."""
    for _ in range(30):
        rows = rng.choice(len(people.y), 300, replace=False)
        age = people.z[rows, 0]
        x = rng.random(300) < 1 / (1 + np.exp(-2 * (age - age.mean()) / age.std()))
        yield from ((y, x * 1.0, people.z[rows]) for y in people.y[rows].T)


def fold_change(people: Population, rng: np.random.Generator, log: bool) -> Iterator[Trial]:
    """60 random donors against 60 others, whose values are multiplied by 1.7."""
    x = (np.arange(120) % 2).astype(np.float64)
    for _ in range(30):
        rows = rng.choice(len(people.y), 120, replace=False)
        values = people.y[rows] * 1.7 ** x[:, None]
        yield from ((y, x, people.z[rows]) for y in (logarithms(values) if log else values).T)


def three_levels(rng: np.random.Generator, shift: float, scale: float) -> Iterator[Trial]:
    """Synthetic: 60, 40 and 20 rows with t3 errors, the last group shifted or scaled."""
    level = np.repeat([0, 1, 2], [60, 40, 20])
    for _ in range(1000):
        y = np.where(level == 2, scale, 1) * rng.standard_t(3, 120) + shift * (level == 2)
        yield y, np.c_[level == 1, level == 2] * 1.0, rng.normal(size=(120, 4))


def shuffled_people(cohort: Cohort, rng: np.random.Generator, by_sample: bool) -> Iterator[Trial]:
    """The groups are shuffled between people. Every eighth response is tested, 40 times."""
    design, reduction = cohort.design, cohort.reduction
    if reduction is None:
        raise ValueError("this cohort has one sample of each person")
    rows = reduction.rows if by_sample else np.arange(len(cohort.y))
    for _ in range(40):
        x = rng.permutation(design.exposure)
        for y in (reduction.values if by_sample else cohort.y).T[::8]:
            present = np.isfinite(y)
            yield y[present], x[rows][present], design.z[rows][present]


def rates(trials: Iterable[Trial], target: str) -> str:
    p_values = []
    for seed, data in enumerate(trials):
        p_values.append(
            {
                "huber": palmrt.location_test(*data, permutations=B, seed=seed, interval=False),
                "studentised": palmrt.location_test(
                    *data, permutations=B, seed=seed, interval=False, studentise=True
                ),
            }
            if target == "level"
            else {
                "spread": palmrt.spread_test(*data, permutations=B, seed=seed, interval=False),
                "adjusted-spread": palmrt.spread_test(
                    *data, permutations=B, seed=seed, interval=False, adjust=True
                ),
            }
        )
    rejected = pd.DataFrame(p_values).map(lambda result: result.p_value <= ALPHA)
    shares = ", ".join(f"{test} {rate:.3f}" for test, rate in rejected.mean().items())
    return f"{shares} ({len(rejected)} trials)"


def large_cohorts(folder: Path) -> None:
    donors, patients, generator = milieu_interieur(folder), me_cfs(folder), np.random.default_rng
    for title, trials, target in (
        ("level, with the CMV groups' spreads", unequal_spreads(donors, generator(0)), "level"),
        ("spread, with groups drawn by age", groups_by_age(donors, generator(0)), "spread"),
        ("spread after a fold change, raw", fold_change(donors, generator(0), False), "spread"),
        ("spread after a fold change, log", fold_change(donors, generator(0), True), "spread"),
        (
            "level, samples of shuffled people",
            shuffled_people(patients, generator(0), True),
            "level",
        ),
        (
            "level, means of shuffled people",
            shuffled_people(patients, generator(0), False),
            "level",
        ),
        ("three levels, one at 3 times the scale", three_levels(generator(0), 0, 3), "level"),
        ("three levels, one shifted (power)", three_levels(generator(0), 0.85, 1), "level"),
    ):
        print(f"{title}: {rates(trials, target)}", flush=True)


if __name__ == "__main__":
    if sys.argv[2:] != ["counts"]:
        large_cohorts(Path(sys.argv[1]))
    for situation in SITUATIONS:
        for cells in situation(pd.read_csv(Path(sys.argv[1]) / "single-cell/colon.csv")):
            print(f"| {' | '.join(cells)} |", flush=True)
