"""Effects planted in real cohorts, and how methods are scored on them."""

import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from cohorts import Population, logarithms
from scipy import stats

import palmrt
from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.inference.kernels.huber_statistics import huber_fit
from palmrt.inference.p_values import MAD_FACTOR
from palmrt.inference.spans import basis_of

ALPHA = 0.05
SHIFT_IN_SDS = {6: 5, 8: 4, 12: 2.8, 20: 1.9, 40: 1.25, 60: 0.98, 80: 0.84, 120: 0.68}
"""Of the log values: about what limma finds in three quarters of the responses."""
FEWEST_FOR_COVARIATES = 12


@dataclass(frozen=True)
class Draw:
    y: Floats
    x: Floats
    z: Floats
    shifts: Floats
    strata: Indices | None = None

    @property
    def planted(self) -> Mask:
        return self.shifts != 0


def draws(
    people: Population, groups: str, n: int, count: int, share: float = 0.2
) -> Iterator[Draw]:
    """Groups that the cohort knows nothing of, with a fold change in a `share` of the responses.

    alike    half of the people, at random;
    unequal  a quarter of them, whose log values are spread twice as wide about their level;
    older    half of them, tending to be the older ones.
    """
    rng, log_y, basis = np.random.default_rng(n), logarithms(people.y), basis_of(people.z)
    fits = [huber_fit(np.ascontiguousarray(y), basis, MAD_FACTOR) for y in log_y.T]
    residuals, scales = np.column_stack([r for r, _ in fits]), np.array([s for _, s in fits])
    z = people.z if n >= FEWEST_FOR_COVARIATES else people.z[:, :0]
    for _ in range(count):
        rows = rng.choice(len(log_y), n, replace=False)
        tendency = rng.normal(size=n)
        if groups == "older":
            tendency += stats.zscore(people.z[rows, 0])
        x = (stats.rankdata(-tendency) <= n // (4 if groups == "unequal" else 2)) * 1.0
        planted = rng.permutation(len(scales)) < int(share * len(scales))
        shifts = planted * rng.choice([-1, 1], len(scales)) * SHIFT_IN_SDS[n] * scales
        widening = residuals[rows] if groups == "unequal" else 0
        yield Draw(log_y[rows] + x[:, None] * (shifts + widening), x, z[rows], shifts)


def limma(drawn: list[Draw]) -> Floats:
    rows = [np.c_[np.full(len(d.x), k), d.x, d.z, d.y] for k, d in enumerate(drawn)]
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        np.savetxt(file.name, np.vstack(rows), "%.10g", ",")
        script, columns = Path(__file__).with_name("limma.R"), 1 + drawn[0].z.shape[1]
        printed = subprocess.check_output(["Rscript", script, file.name, str(columns)], text=True)
    return np.loadtxt(printed.replace("NA", "nan").splitlines(), ndmin=2)


def moderated(drawn: list[Draw], interval: bool = False, log_scale: bool = True) -> Floats:
    """By draw and response: the p-value, and the ends of the interval."""
    tested = (
        palmrt.moderated_test(
            d.y, d.x, d.z, strata=d.strata, interval=interval, log_scale=log_scale
        )
        for d in drawn
    )
    return np.array([[(r.p_value, r.ci_low, r.ci_high) for r in results] for results in tested])


def rates(p_values: Floats, drawn: list[Draw]) -> dict[str, float]:
    """False findings at p <= 0.05, and the realised FDR and the power at q <= 0.05."""
    planted = np.array([draw.planted for draw in drawn[: len(p_values)]])
    found = np.array([palmrt.q_values(p) for p in p_values]) <= ALPHA
    nulls = p_values[~planted & ~np.isnan(p_values)]
    return {
        "false": float(np.mean(nulls <= ALPHA)),
        "fdr": float(np.mean((found & ~planted).sum(axis=1) / np.maximum(found.sum(axis=1), 1))),
        "power": float(found[planted].mean()) if planted.any() else np.nan,
    }


def written(measured: dict[str, float]) -> str:
    return "{false:.3f} / {fdr:.2f} / {power:.2f}".format(**measured)
