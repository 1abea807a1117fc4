"""Fold changes and nulls planted in real cohorts: palmrt beside limma and Wilcoxon's test.

Usage: OPENBLAS_NUM_THREADS=1 python benchmarks/planted.py COHORTS_FOLDER [DRAWS]
It needs Debian's r-bioc-limma and r-cran-statmod.

Each draw takes n people, makes groups that the cohort knows nothing of, and multiplies the cases'
values in a fifth of the responses. The others are null. The groups are of three kinds:
  alike    half of the people, at random;
  unequal  a quarter of them, whose log values are spread twice as wide about their level;
  older    half of them, tending to be the older ones.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from cohorts import Population, impact, logarithms, milieu_interieur
from scipy import stats

import palmrt
from palmrt.common.arrays import Floats, Mask
from palmrt.inference.kernels.huber import huber_fit
from palmrt.inference.p_values import MAD_FACTOR
from palmrt.inference.spans import basis_of

ALPHA, B = 0.05, 499
SHIFT_IN_SDS = {20: 1.6, 40: 1.1, 120: 0.65}
"""Of the log values: about what a t-test on normal values would find with a power of 0.9."""


@dataclass(frozen=True)
class Draw:
    log_y: Floats
    x: Floats
    z: Floats
    planted: Mask


def draws(people: Population, groups: str, n: int, count: int) -> Iterator[Draw]:
    rng, log_y, basis = np.random.default_rng(n), logarithms(people.y), basis_of(people.z)
    fits = [huber_fit(np.ascontiguousarray(y), basis, MAD_FACTOR) for y in log_y.T]
    residuals, scales = np.column_stack([r for r, _ in fits]), np.array([s for _, s in fits])
    for _ in range(count):
        rows = rng.choice(len(log_y), n, replace=False)
        tendency = rng.normal(size=n)
        if groups == "older":
            tendency += stats.zscore(people.z[rows, 0])
        x = (stats.rankdata(-tendency) <= n // (4 if groups == "unequal" else 2)) * 1.0
        planted = rng.permutation(len(scales)) < len(scales) // 5
        shifts = planted * rng.choice([-1, 1], len(scales)) * SHIFT_IN_SDS[n] * scales
        widening = residuals[rows] if groups == "unequal" else 0
        yield Draw(log_y[rows] + x[:, None] * (shifts + widening), x, people.z[rows], planted)


def limma(drawn: list[Draw]) -> Floats:
    rows = [np.c_[np.full(len(d.x), k), d.x, d.z, d.log_y] for k, d in enumerate(drawn)]
    frame = pd.DataFrame(np.vstack(rows)).rename(
        columns=dict(enumerate(["draw", "x", "age", "sex"]))
    )
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        frame.to_csv(file.name, index=False)
        command = ["Rscript", str(Path(__file__).with_name("limma.R")), file.name]
        return np.loadtxt(subprocess.check_output(command, text=True).splitlines(), ndmin=2)


def ours(drawn: list[Draw], studentise: bool) -> Floats:
    return np.array(
        [
            [
                palmrt.location_test(
                    y, d.x, d.z, permutations=B, seed=seed, interval=False, studentise=studentise
                ).p_value
                for y in d.log_y.T
            ]
            for seed, d in enumerate(drawn)
        ]
    )


def wilcoxon(drawn: list[Draw]) -> Floats:
    return np.array(
        [stats.mannwhitneyu(d.log_y[d.x == 1], d.log_y[d.x == 0]).pvalue for d in drawn]
    )


def scores(p_values: Floats, planted: Mask) -> str:
    """False findings at p <= 0.05, the realised FDR at q <= 0.05, and the power at p <= 0.05."""
    found = np.array([palmrt.q_values(p) for p in p_values]) <= ALPHA
    fdr = np.mean((found & ~planted).sum(axis=1) / np.maximum(found.sum(axis=1), 1))
    rejected = p_values <= ALPHA
    return f"{rejected[~planted].mean():.3f} / {fdr:.2f} / {rejected[planted].mean():.2f}"


if __name__ == "__main__":
    folder, count = Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 40
    print("| cohort | groups | n | `studentised` | `huber` | limma | Wilcoxon |")
    for name, people in (
        ("Milieu Intérieur", milieu_interieur(folder)),
        ("IMPACT", impact(folder)),
    ):
        print(f"{name}: {people.y.shape[0]} people, {people.y.shape[1]} responses", file=sys.stderr)
        for groups, n in product(("alike", "unequal", "older"), SHIFT_IN_SDS):
            drawn = list(draws(people, groups, n, count))
            planted = np.array([draw.planted for draw in drawn])
            methods = (ours(drawn, True), ours(drawn, False), limma(drawn), wilcoxon(drawn))
            cells = " | ".join(scores(p_values, planted) for p_values in methods)
            print(f"| {name} | {groups} | {n} | {cells} |", flush=True)
