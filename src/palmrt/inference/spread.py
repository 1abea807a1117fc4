"""The spread tests: does the scale of y depend on x, whatever x does to its level?"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.inputs import as_model, case_indicator, check_between, pairs_by_position
from palmrt.inference.intervals.pooled import Effort
from palmrt.inference.kernels.huber_statistics import huber_fit, spread_scores
from palmrt.inference.kernels.spread_scores import (
    SCORE_CAP,
    adjusted_score_products,
    score_products,
)
from palmrt.inference.p_values import DEFAULT_PERMUTATIONS, MAD_FACTOR, Rule, set_up
from palmrt.inference.ratio import LARGEST_LOG_RATIO, RatioModel, log_start, untestable_ratio
from palmrt.inference.results import Result
from palmrt.inference.spans import basis_of, lies_in, standardised, unit_rows
from palmrt.inference.strata import can_be_fitted, centred_within, leave_a_spread, with_indicators


@dataclass(frozen=True)
class PlainContrast:
    """u . x, for centred x."""

    direction: Floats

    @classmethod
    def of(cls, x: Floats) -> "PlainContrast":
        rows = unit_rows(x)
        return cls(rows[0] if len(rows) else np.zeros(len(x)))

    def statistics(self, scores: Floats, permutations: Indices) -> Floats:
        """Signed, with x and with x_pi, for each permutation and its row of scores."""
        return score_products(scores, self.direction, permutations)

    def as_losses(self, statistics: Floats) -> Floats:
        """Measured down from the statistic's bound, so that a tie at zero is seen as a tie."""
        return 1 - np.abs(statistics) / (SCORE_CAP * np.abs(self.direction).sum() or 1.0)


@dataclass(frozen=True)
class AdjustedContrast:
    """u . e over its standard error, where e is the part of x that Z and the strata leave."""

    direction: Floats
    adjusters: Floats
    strata: Indices

    @classmethod
    def of(cls, x: Floats, z: Floats, strata: Indices) -> "AdjustedContrast":
        adjusters = basis_of(centred_within(z, strata))
        x = centred_within(x[:, 0], strata)
        e = np.zeros(len(x)) if lies_in(adjusters, x) else standardised(adjusters, x)
        return cls(e, adjusters, strata)

    def statistics(self, scores: Floats, permutations: Indices) -> Floats:
        return adjusted_score_products(
            scores, self.direction, self.adjusters, self.strata, permutations
        )

    def as_losses(self, statistics: Floats) -> Floats:
        return len(self.direction) - statistics**2


ScoreContrast = PlainContrast | AdjustedContrast


_SEARCH = Effort(survey=8, pool=1.4)
_ROOT_TOLERANCE = 1e-11
"""That of the Huber fits behind the scores, and beyond the ten digits that are written."""
_MOST_STEPS = 100
"""The Illinois method needs about ten. The cap ends a search at a jump in the scores."""


def _statistics(contrast: ScoreContrast, y: Floats, controls: Floats, rows: Indices) -> Floats:
    return contrast.statistics(spread_scores(y, controls, rows, MAD_FACTOR), rows)


def _statistics_at(model: RatioModel, contrast: ScoreContrast, ratio: float) -> Floats:
    return model.losses(partial(_statistics, contrast), math.log(ratio))


def _scores(model: RatioModel, log_ratio: float) -> Floats:
    """Those of the plain fit on W."""
    residuals, scale = huber_fit(*model.rescaled(log_ratio), MAD_FACTOR)
    if model.drawn.strata.any():
        residuals = residuals / model.shrinkage(log_ratio)
    return np.minimum(np.abs(residuals) / scale, SCORE_CAP) if scale else np.zeros(len(residuals))


def _balancing_ratio(model: RatioModel, direction: Floats) -> float:
    """The ratio at which the scores are orthogonal to the direction, by the Illinois method."""

    def excess(log_ratio: float) -> float:
        return float(_scores(model, log_ratio) @ direction)

    if not (direction.any() and _scores(model, 0.0).any()):
        return math.nan
    old = 0.0
    at_old = excess(0.0)
    new = math.copysign(0.5, at_old)
    # Double the log ratio until the cases' excess changes sign, which brackets the root.
    while (at_new := excess(new)) * at_old > 0:
        if abs(new) >= LARGEST_LOG_RATIO:
            return math.inf if new > 0 else 0.0
        old = new
        at_old = at_new
        new = 2 * new
    for _ in range(_MOST_STEPS):
        if abs(new - old) < _ROOT_TOLERANCE or abs(at_new) < _ROOT_TOLERANCE:
            break
        trial = new - at_new * (new - old) / (at_new - at_old)
        at_trial = excess(trial) if math.isfinite(trial) else math.nan
        # Halving the value at an end that stays keeps the secant from stalling against it.
        old, at_old = (new, at_new) if at_trial * at_new < 0 else (old, at_old / 2)
        new = trial
        at_new = at_trial
    return math.exp(new)


def _interval(
    model: RatioModel,
    contrast: ScoreContrast,
    rule: Rule,
    estimate: float,
    known: tuple[float, Floats],
) -> tuple[float, float]:
    """`known` is a ratio, and the statistics of all permutations there."""
    ratio, statistics = known

    def unfitted(scores: Floats) -> Floats:
        return model.drawn.map(
            lambda rows: contrast.statistics(np.tile(scores, (len(rows), 1)), rows)
        )

    # The statistic with x_pi near an end is about its known value, plus the change in that of
    # the plain fit's scores. The permutation counts until the statistic with x outgrows it.
    at_known = unfitted(_scores(model, math.log(ratio)))
    reaches = []
    for sense in (-1, 1):
        near_end = unfitted(_scores(model, log_start(estimate) + sense * model.step))
        slope = max(abs(near_end[0, 0]), 1e-9) / model.step
        reaches.append(np.abs(statistics[:, 1] + near_end[:, 1] - at_known[:, 1]) / slope)

    def losses(y: Floats, controls: Floats, rows: Indices) -> Floats:
        return contrast.as_losses(_statistics(contrast, y, controls, rows))

    accepted = rule.accepted(ratio, contrast.as_losses(statistics))
    return model.interval(partial(model.losses, losses), rule, estimate, reaches, accepted, _SEARCH)


@pairs_by_position
def spread_test(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike | None = None,
    *,
    permutations: int | ArrayLike = DEFAULT_PERMUTATIONS,
    seed: int = 0,
    strata: ArrayLike | None = None,
    alpha: float = 0.05,
    interval: bool = True,
    null_value: float = 1.0,
    ties: str = "conservative",
    threads: int = 1,
    adjust: bool = False,
    max_permutations: int | None = None,
) -> Result:
    """Test whether the scale of y depends on x, whatever x does to its level.

    Parameters
    ----------
    y : array_like, shape (n,)
        The response, one value for each participant. Missing values are an error.
    x : array_like, shape (n,)
        Two values, of which the larger marks the cases; or a number.
    z : array_like, shape (n,) or (n, p), optional
        The covariates. An intercept is added, and redundant columns are harmless.
    null_value : float
        The ratio that is tested, of the cases' scale to the controls'.
    adjust : bool
        Allow for what the covariates do to the spread, and not only for what they do to the level.
    permutations, seed, strata, alpha, interval, ties, threads, max_permutations
        As for `location_test`.

    Returns
    -------
    Result
        The p-value and, for two groups, the ratio of scales and its interval.

    Notes
    -----
    This test is palmrt's own, within the framework of [1]_, and has the guarantee of
    `location_test`. Each permutation fits y on [W, W_pi], W = [Z, x], by Huber regression with MAD
    scale s, and scores the rows by u = min(|r| / s, 2). It counts against rejection when u is at
    least as correlated with x_pi as with x. The estimate is the ratio that equalises the groups'
    mean scores.

    If older people vary more and the cases are older, that is a difference in spread. With
    `adjust` it is not: the statistic is T = (sum u e)^2 / sum (d e)^2, for the residuals e of x
    and d of u on [1, Z], and the estimate is the ratio at which sum u e = 0. The guarantee is the
    same. When the spread does depend on Z the errors are not exchangeable, and the level holds
    only approximately.

    With strata, the ratio and its interval give each stratum its own level, and so does the
    adjusted p-value. Strata of fewer than 5 rows on average, such as pairs, leave no spread once
    that is done. They get a p-value alone, which tests whether the rows of a stratum are
    interchangeable apart from a shift. More than 40 strata get that p-value and the ratio, but no
    interval.

    References
    ----------
    .. [1] T. Hilbert, S. MacEachern and Y. Zhang, "Robust Distribution-Free Tests for the Linear
           Model", Statistics in Medicine, 2026, doi:10.1002/sim.70404.

    Examples
    --------
    >>> import numpy as np
    >>> case = np.arange(200) % 2
    >>> y = 10 * case + np.random.default_rng(0).lognormal(size=200) * 3.0**case
    >>> result = spread_test(y, case, permutations=199)
    >>> result.p_value, result.ci_low < 3 < result.ci_high
    (0.005, True)
    """
    response, exposure, covariates = as_model(y, x, z)
    if exposure.shape[1] != 1:
        raise ValueError("x must be one column; compare the levels of a factor two at a time")
    check_between("null_value", null_value, 0, math.inf)
    drawn, rule = set_up(
        exposure, permutations, seed, strata, alpha, ties, threads, max_permutations
    )
    is_case = case_indicator(exposure)
    codes = drawn.strata
    if null_value != 1 and is_case is None:
        raise ValueError("a ratio other than 1 needs an x that marks two groups")
    if null_value != 1 and not can_be_fitted(codes):
        return untestable_ratio()

    # The contrast within strata keeps their own spreads out of the ratio. The plain test of a
    # ratio of 1 needs neither that nor their levels, as permuting within strata allows for both.
    within: ScoreContrast = (
        AdjustedContrast.of(exposure, covariates, codes)
        if adjust
        else PlainContrast.of(centred_within(exposure, codes))
    )
    is_plain = not adjust and null_value == 1
    contrast = PlainContrast.of(exposure) if is_plain else within
    fits_strata = can_be_fitted(codes) and not is_plain
    controls = with_indicators(covariates, codes) if fits_strata else covariates
    kernel = partial(_statistics, contrast)
    seen = []
    if is_case is None:
        basis = basis_of(exposure, controls)
        statistics_of = partial(drawn.map, partial(kernel, standardised(basis, response), basis))
    else:
        at_null = RatioModel(response, is_case, controls, drawn)
        statistics_of = partial(at_null.losses, kernel, math.log(null_value))

    def losses_of(numbers: Indices) -> Floats:
        seen.append(statistics_of(numbers))
        return contrast.as_losses(seen[-1])

    losses = rule.compared(losses_of)
    if is_case is None or not leave_a_spread(codes):
        return rule.result(losses)

    model = RatioModel(response, is_case, with_indicators(covariates, codes), drawn)
    estimate = _balancing_ratio(model, within.direction)
    if not interval or not can_be_fitted(codes):
        return rule.result(losses, estimate)
    # The interval needs the first B statistics, with the strata fitted.
    are_at_hand = rule.cap is None and not (is_plain and codes.any())
    statistics = seen[0] if are_at_hand else _statistics_at(model, within, null_value)
    ends = _interval(model, within, rule, estimate, (null_value, statistics))
    return rule.result(losses, estimate, ends)
