"""The designs, error laws and effect sizes of the paper's appendix B, and our complications."""

import math

import numpy as np
from scipy import optimize, special

from palmrt.common.arrays import Floats, Indices
from palmrt.config.simulation import Setting
from palmrt.inference.design import Design

_LOG_NORMAL_SD = math.sqrt((math.e - 1) * math.e)
_OUTLIER = 1e4
_SD_OF_LOG_UNITS = 0.4
"""It gives a prior of about four degrees of freedom, as the real cohorts do."""
_ENTRIES_AT_ONCE = 2_000_000


def draw(law: str, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Independent draws; for Multinomial, one entry along the last axis is an outlier."""
    if law == "t3":
        return rng.standard_t(3, shape)
    if law == "Cauchy":
        return rng.standard_cauchy(shape)
    if law == "LogNormal":
        return rng.lognormal(size=shape) / _LOG_NORMAL_SD
    values = rng.normal(size=shape)
    if law == "Multinomial":
        rows = values.reshape(-1, shape[-1])
        outliers = rng.integers(shape[-1], size=len(rows))
        rows[np.arange(len(rows)), outliers] += rng.choice([-_OUTLIER, _OUTLIER], len(rows))
    return values


def draw_designs(design: str, rng: np.random.Generator, count: int, n: int, p: int) -> Floats:
    """`count` matrices of p columns, centred and of unit mean square: Z's p - 1, then x.

    Balanced ANOVA has p + 1 equal groups, the first taken up by the intercept; n is rounded down.
    """
    if design == "BalancedAnova":
        groups = np.repeat(np.arange(p + 1), n // (p + 1))
        columns = np.tile(groups[:, None] == np.arange(1, p + 1), (count, 1, 1)).astype(np.float64)
    else:
        columns = draw(design, rng, (count, n, p))
    columns -= columns.mean(axis=1, keepdims=True)
    return columns / np.sqrt((columns**2).mean(axis=1, keepdims=True))


def beta_for_power(setting: Setting, alpha: float, rng: np.random.Generator) -> float:
    """The beta at which the F-test has the setting's target power, by Monte Carlo.

    In the QR factor of [Z, x, errors], the t statistic is (beta R_xx + R_xe) / (|R_ee| / sqrt(df)),
    so one factorisation of each data set serves every beta.
    """
    n, p, power, trials = (setting[key] for key in ("n", "p", "target_power", "power_trials"))
    if power == 0:
        return 0.0
    corners = []
    at_once = max(_ENTRIES_AT_ONCE // (n * p), 1)
    for start in range(0, trials, at_once):
        columns = draw_designs(setting["design"], rng, min(at_once, trials - start), n, p)
        noise = draw(setting["errors"], rng, columns.shape[:2])
        noise -= noise.mean(axis=1, keepdims=True)
        corners.append(np.asarray(np.linalg.qr(np.dstack([columns, noise]), mode="r"))[:, -2:, -2:])
    r = np.concatenate(corners)
    df = columns.shape[1] - p - 1
    bound = special.stdtrit(df, 1 - alpha / 2) * np.abs(r[:, 1, 1]) / math.sqrt(df)

    def excess_power(beta: float) -> float:
        return float(np.mean(np.abs(beta * r[:, 0, 0] + r[:, 0, 1]) > bound)) - power

    high = 1.0
    while excess_power(high) < 0:
        high *= 4
    return float(optimize.brentq(excess_power, 0, high, rtol=1e-6))


def _cases_in_strata(setting: Setting, strata: Indices, place: Floats) -> Floats:
    """The first rows of each stratum are its cases; their share rises with the stratum's place."""
    sizes = np.bincount(strata)[strata]
    share = setting["case_share"] + setting["stratum_tilt"] * (2 * place - 1)
    rank = np.arange(len(strata)) - np.searchsorted(strata, strata)
    return (rank < np.round(share * sizes)).astype(np.float64)


def draw_groups(setting: Setting, rng: np.random.Generator) -> tuple[Floats, Design]:
    """y = shift x + (1 + beta x) errors, for cases x = 1 and controls x = 0.

    The first covariate may differ between the groups and scale the errors. Strata may differ in
    level, in spread and in their share of cases.
    """
    n = setting["n"]
    strata = np.arange(n) // (setting["stratum_size"] or n)
    place = strata / max(strata.max(), 1) if strata.any() else np.full(n, 0.5)
    x = _cases_in_strata(setting, strata, place)
    z = draw_designs(setting["design"], rng, 1, n, setting["p"])[0, :, :-1]
    scale = 1 + setting["beta"] * x
    if z.shape[1]:
        z[:, 0] += setting["imbalance"] * x
        scale *= np.exp(setting["spread_slope"] * z[:, 0])
    errors = draw(setting["errors"], rng, (n,))
    levels = np.zeros(n)
    if strata.any():
        scale *= setting["stratum_ratio"] ** place
        levels = setting["stratum_shift"] * rng.normal(size=strata.max() + 1)[strata]
    y = levels + setting["shift"] * x + scale * errors
    return y, Design("groups", x, 2, z, strata)


def with_companions(
    y: Floats, design: Design, setting: Setting, rng: np.random.Generator
) -> tuple[Floats, float]:
    """y and further responses for a test to borrow from, each in a unit of its own; and y's unit.

    They have y's errors and spreads. Every fifth also has its shift.
    """
    count = setting["responses"]
    x = design.exposure[:, None]
    errors = draw(setting["errors"], rng, (count, len(y))).T * (1 + setting["beta"] * x)
    matrix = errors + setting["shift"] * x * (np.arange(count) % 5 == 0)
    matrix[:, 0] = y
    units = np.exp(_SD_OF_LOG_UNITS * draw("Normal", rng, (count,)))
    return matrix * units, float(units[0])
