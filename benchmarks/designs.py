"""False findings in interactions, trends, cages and marker medians, on synthetic data.

Usage: OPENBLAS_NUM_THREADS=1 python benchmarks/designs.py
"""

from collections.abc import Callable

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.design import Design, ResponseMatrix
from palmrt.inference.dispatch import Options, contrast_outcomes

DRAWS, RESPONSES = 50, 30
Study = tuple[Floats, Design]
Generator = np.random.Generator


def errors(rng: Generator, n: int) -> Floats:
    return rng.standard_t(5, (n, RESPONSES)) * rng.lognormal(0, 0.3, RESPONSES)


def design_of(x: Floats, z: Floats | None = None, strata: Indices | None = None) -> Design:
    z = np.empty((len(x), 0)) if z is None else z
    strata = np.zeros(len(x), dtype=np.int64) if strata is None else strata
    if len(set(x)) == 2 and not z.size:
        return Design("groups", x, 2, z, strata)
    return Design("numeric", x, 0, z, strata)


def interaction(sizes: list[int], spreads: list[float], rng: Generator) -> Study:
    """Both main effects are large. The groups are WT and then KO, each without and with drug."""
    x, w = np.repeat([0.0, 1, 0, 1], sizes), np.repeat([0.0, 0, 1, 1], sizes)
    y = 2 * (x - w)[:, None] + np.repeat(spreads, sizes)[:, None] * errors(rng, len(x))
    return y, design_of(x * w, np.c_[x, w])


def paired_interaction(pairs: int, rng: Generator) -> Study:
    pair = np.arange(2 * pairs) // 2
    x, w = np.resize([0.0, 1], 2 * pairs), (pair % 2).astype(np.float64)
    y = 2 * (x - w)[:, None] + 2 * errors(rng, pairs)[pair] + errors(rng, 2 * pairs)
    return y, design_of(x * w, np.c_[x, w], pair)


def trend(sizes: list[int], rng: Generator) -> Study:
    """The spread grows by half with each step."""
    x = np.repeat([0.0, 1, 2], sizes)
    return 1.5 ** x[:, None] * errors(rng, len(x)), design_of(x)


def cages(by_cage: bool, rng: Generator) -> Study:
    """Six cages of five, with 30% of the variance between cages."""
    y = 0.65 * errors(rng, 6)[:, None] + errors(rng, 30).reshape(6, 5, -1)
    y = y.mean(axis=1) if by_cage else y.reshape(30, -1)
    return y, design_of(np.repeat([0.0, 1], len(y) // 2))


def medians(few: int, many: int, rng: Generator) -> Study:
    """Of skewed cells, in 40 against 40. Samples vary a quarter as much as their cells do."""
    cells = np.repeat([many, few], 40)
    y = np.array([np.median(rng.gamma(4, 0.5, (count, RESPONSES)), axis=0) for count in cells])
    return y + 0.25 * rng.normal(size=y.shape), design_of(np.repeat([0.0, 1], 40))


def rates(make: Callable[..., Study], arguments: tuple[object, ...], tests: list[str]) -> list[str]:
    p_values = []
    for seed in range(DRAWS):
        y, design = make(*arguments, np.random.default_rng(seed))
        options = Options(199, seed, 0.05, log_scale=True)
        tested = contrast_outcomes(ResponseMatrix(y), design, tests, options)
        p_values += [[outcome.p_value for outcome in outcomes] for outcomes in tested]
    return [
        f"{t} {r:.3f}" for t, r in zip(tests, np.mean(np.array(p_values) <= 0.05, 0), strict=True)
    ]


STUDIES: list[tuple[Callable[..., Study], tuple[object, ...]]] = [
    (interaction, ([3, 3, 3, 3], [1, 1, 1, 1])),
    (interaction, ([6, 6, 6, 6], [1, 1, 2, 2])),
    (interaction, ([8, 8, 4, 4], [1, 1, 2, 2])),
    (interaction, ([30, 30, 12, 12], [1, 1, 2, 2])),
    (paired_interaction, (10,)),
    (trend, ([6, 6, 4],)),
    (trend, ([40, 30, 15],)),
    (cages, (False,)),
    (cages, (True,)),
    *((medians, cells) for cells in ((20, 20), (20, 30), (20, 80), (100, 400), (200, 800))),
]

if __name__ == "__main__":
    for make, arguments in STUDIES:
        tests = ["moderated", "studentised", "f", *["adjusted-spread"] * (make is medians)]
        print(
            f"{make.__name__} {arguments}: {', '.join(rates(make, arguments, tests))}", flush=True
        )
