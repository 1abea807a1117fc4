"""The tests' speed against plain R loops, the cost of intervals, and growth with n.

Usage: OPENBLAS_NUM_THREADS=1 python benchmarks/kernels.py COHORTS [PART...]
COHORTS is the folder of the public cohorts. The parts are speed, intervals, study, rows and
memory.
`speed` needs Debian's r-cran-mass and r-cran-quantreg. Compared timings alternate, so that a
change in the machine's load meets both.
"""

import itertools
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from cohorts import whole_milieu_interieur

import palmrt
from palmrt.common.arrays import Floats
from palmrt.inference.design import Design, ResponseMatrix
from palmrt.inference.dispatch import Options, compile_kernels, contrast_outcomes, outcomes_of

N, B, DATA_SETS, TURNS = 176, 1999, 9, 12
SEEDS = itertools.count()
R_LOOPS = {"huber": 0, "studentised": 0, "dispersion": 1}
HARD = "X_CD8_EM_of_total.panel1"
Data = tuple[Floats, Floats, Floats]
"""y, x and z."""
TESTS: dict[str, Callable[..., palmrt.Result]] = {
    "huber": palmrt.location_test,
    "ols": partial(palmrt.location_test, fit="ols", loss="l2"),
    "dispersion": palmrt.dispersion_test,
    "spread": palmrt.spread_test,
    "studentised": partial(palmrt.location_test, studentise=True),
    "adjusted-spread": partial(palmrt.spread_test, adjust=True),
}


def synthetic(seed: int, n: int = N) -> Data:
    """MY-LC's design, p = 6 with the intercept, and log-normal errors."""
    rng = np.random.default_rng(seed)
    x = rng.permutation(np.arange(n) < n * 99 / 176).astype(float)
    age, sex, bmi = rng.normal(44, 13, n), rng.integers(0, 2, n), rng.normal(26, 5, n)
    return 0.3 * x + rng.lognormal(size=n), x, np.c_[age, sex, bmi, age * bmi, sex * bmi]


def seconds(test: str, data: Data, **options: Any) -> float:
    """With a new seed, as the tests would otherwise share their draws and some fits."""
    start = time.perf_counter()
    TESTS[test](*data, seed=next(SEEDS), **{"permutations": B, "interval": False} | options)
    return time.perf_counter() - start


@cache
def r_process() -> subprocess.Popen[str]:
    """One for all turns, as loading quantreg takes longer than a turn. It ends with its input."""
    command = ["Rscript", str(Path(__file__).with_name("r_loops.R")), "50"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def r_microseconds(data: Data) -> list[float]:
    questions, answers = r_process().stdin, r_process().stdout
    assert questions and answers
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        np.savetxt(
            file.name, np.column_stack(data), "%.17g", ",", header="y,x,a,b,c,d,e", comments=""
        )
        print(file.name, file=questions, flush=True)
        return [float(word) for word in answers.readline().split()]


def real(folder: Path) -> list[Data]:
    """Every fourth response and a hard one, of 176 Milieu Intérieur donors with MY-LC's design."""
    cohort = whole_milieu_interieur(folder)
    x, z = cohort.design.exposure[:N], cohort.design.z[:N]
    chosen = sorted({*range(0, len(cohort.responses), 4), cohort.responses.index(HARD)})
    return [(y[~np.isnan(y)], x[~np.isnan(y)], z[~np.isnan(y)]) for y in cohort.y[:N].T[chosen]]


def one_turn(data: Data) -> list[float]:
    """Microseconds for each permutation, of the two loops and then of our tests."""
    return [*r_microseconds(data), *(1e6 * seconds(test, data) / B for test in TESTS)]


def speed() -> None:
    sources = {
        "Milieu Intérieur": real(Path(sys.argv[1])),
        "synthetic": [synthetic(seed) for seed in range(DATA_SETS)],
    }
    for source, data_sets in sources.items():
        # A response's turns lie far apart, so that no slow spell of the machine meets them all.
        best = np.min([[one_turn(data) for data in data_sets] for _ in range(TURNS)], axis=0).T
        print(f"{source}, {len(data_sets)} responses")
        for test, taken in zip(TESTS, best[2:], strict=True):
            against = ""
            if test in R_LOOPS:
                loop = best[R_LOOPS[test]]
                against = (
                    f", {loop.sum() / taken.sum():.1f} times as fast as R, and "
                    f"{(loop / taken).min():.1f} times on its worst response"
                )
            print(f"  {test} {taken.mean():.1f} us{against}")


def intervals() -> None:
    for test in TESTS:
        timings = [
            [seconds(test, synthetic(seed), interval=i) for i in (False, True)]
            for seed in range(3 * DATA_SETS)
        ]
        alone, both = np.sum(timings, axis=0)
        print(f"{test}: p-value and interval together take {both / alone:.1f} p-values")


def _study_seconds(y: Floats, contrasts: list[Design], tests: list[str], intervals: bool) -> float:
    options = Options(B, next(SEEDS), 0.05, intervals)
    start = time.process_time()
    outcomes_of([(ResponseMatrix(y), design) for design in contrasts], tests, options)
    return time.process_time() - start


def study() -> None:
    """Time the default tests together, as a job runs them, on real responses."""
    cohort = whole_milieu_interieur(Path(sys.argv[1]))
    design = cohort.design.take(np.arange(N))
    y = cohort.y[:N, ::4]
    names = ["studentised", "adjusted-spread", "huber", "dispersion", "tails"]
    *usual, tails = (_study_seconds(y, [design], [name], True) for name in names)
    shares = ", ".join(
        f"{n} {own / sum(usual):.0%}" for n, own in zip(names, [*usual, tails], strict=True)
    )
    print(f"Of the time of the first four, with intervals: {shares}")
    rng = np.random.default_rng(0)
    many = [replace(design, exposure=rng.permutation(design.exposure)) for _ in range(30)]
    one, all_of_them = (_study_seconds(y, own, names[:1], False) for own in (many[:1], many))
    print(f"The p-values of 30 exposures take {all_of_them / one:.1f} times as long as one's")
    groups = np.arange(100) % 20
    rows = [np.isin(groups, pair) for pair in itertools.combinations(range(20), 2)]
    start = time.process_time()
    for own in rows:
        palmrt.moderated_test(cohort.y[:100, :65][own], groups[own] == groups[own].max())
    print(f"moderated, all pairs of 20 groups, 65 responses: {time.process_time() - start:.0f} s")


def rows() -> None:
    for n, permutations in ((N, B), (1000, 499)):
        for test in TESTS:
            growth = []
            for interval in (False, True):
                timed = partial(seconds, test, permutations=permutations, interval=interval)
                small, large = np.sum(
                    [[timed(synthetic(s, size)) for size in (n, 10 * n)] for s in range(4)], axis=0
                )
                growth.append(large / small)
            print(
                f"{test}, n = {n} to {10 * n}: {growth[0]:.1f} times; with interval {growth[1]:.1f}"
            )


def _large_job() -> tuple[float, float]:
    y, x, z = synthetic(0, 10_000)
    start, design = time.perf_counter(), Design("groups", x, 2, z, np.zeros(len(y), dtype=np.int64))
    contrast_outcomes(ResponseMatrix(y[:, None]), design, list(TESTS), Options(9999, 0, 0.05))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, time.perf_counter() - start


def memory() -> None:
    with get_context("spawn").Pool(1) as pool:
        megabytes, elapsed = pool.apply(_large_job)
    print(f"n = 10,000, B = 9,999, six p-values: peak {megabytes:.0f} MB, {elapsed:.0f} s")


if __name__ == "__main__":
    compile_kernels(["huber", "quantile"])
    for name in TESTS:
        seconds(name, synthetic(0), interval=True, permutations=99)
    for part in (speed, intervals, study, rows, memory):
        if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
            part()
