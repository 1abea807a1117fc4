"""RobustPALMRT: does x shift y?"""

import math
from functools import partial

from numpy.typing import ArrayLike

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.inputs import as_model, check_between, check_choice, pairs_by_position
from palmrt.inference.intervals.search import hull_of_ranges
from palmrt.inference.kernels.location_losses import FITS, LOSSES
from palmrt.inference.p_values import DEFAULT_PERMUTATIONS, MAD_FACTOR, Rule, set_up
from palmrt.inference.results import Result
from palmrt.inference.shift import (
    ROUGH_SEARCH,
    SMOOTH_SEARCH,
    STUDENTISED_SEARCH,
    LocationModel,
    closed_form,
    estimate_shift,
    sandwich_factor,
    searched_interval,
)
from palmrt.inference.strata import centred_within

_NO_INTERVAL = (math.nan, math.nan)
_WHOLE_LINE = (-math.inf, math.inf)


def _loss_test(
    y: Floats, model: LocationModel, rule: Rule, pair: tuple[str, str], null: float, interval: bool
) -> Result:
    """Algorithm 1, with the pair's fit and loss."""

    def losses_of(values: Floats, numbers: Indices | None = None) -> Floats:
        return model.losses(values, *pair, numbers)

    shifted = y - model.x.sum(axis=1) * null
    at_null = partial(losses_of, shifted)
    if model.x.shape[1] > 1:
        return rule.result(rule.compared(at_null))
    if model.is_confounded:
        return rule.result(
            rule.compared(at_null), interval=_WHOLE_LINE if interval else _NO_INTERVAL
        )

    estimate = estimate_shift(y, model, pair[0])
    ends = _NO_INTERVAL
    if pair == ("ols", "l2"):
        losses, low, high = closed_form(y, model, null)
        if rule.cap:
            losses = rule.compared(lambda numbers: closed_form(y, model, null, numbers)[0])
        if interval:
            ends = hull_of_ranges(low, high, rule)
            if rule.accepted(null, losses):  # a tie at the null, lost to rounding
                ends = (min(null, ends[0]), max(null, ends[1]))
    else:
        losses = rule.compared(at_null)
        if interval:
            effort = SMOOTH_SEARCH if pair == ("huber", "huber") else ROUGH_SEARCH
            accepted = rule.accepted(null, losses)
            ends = searched_interval(y, model, losses_of, rule, estimate, accepted, effort)
    return rule.result(losses, estimate.shift, ends)


def _within_strata(y: Floats, model: LocationModel) -> tuple[Floats, LocationModel]:
    """Centred errors are still exchangeable within strata, and no fit clips on their levels."""
    y, x, z = (centred_within(part, model.drawn.strata) for part in (y, model.x, model.z))
    return y, LocationModel(x, z, model.drawn, model.mad_factor)


def _studentised_result(
    y_within: Floats, within: LocationModel, rule: Rule, losses: Floats, null: float, interval: bool
) -> Result:
    if within.x.shape[1] > 1:
        return rule.result(losses)
    if within.is_confounded:
        return rule.result(losses, interval=_WHOLE_LINE if interval else _NO_INTERVAL)

    estimate = estimate_shift(y_within, within, "huber")
    ends = _NO_INTERVAL
    if interval:
        ends = searched_interval(
            y_within,
            within,
            within.studentised_losses,
            rule,
            estimate,
            rule.accepted(null, losses),
            STUDENTISED_SEARCH,
            sandwich_factor(estimate, within),
        )
    return rule.result(losses, estimate.shift, ends)


@pairs_by_position
def location_test(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike | None = None,
    *,
    fit: str = "huber",
    loss: str = "huber",
    mad_factor: float = MAD_FACTOR,
    permutations: int | ArrayLike = DEFAULT_PERMUTATIONS,
    seed: int = 0,
    strata: ArrayLike | None = None,
    alpha: float = 0.05,
    interval: bool = True,
    null_value: float = 0.0,
    ties: str = "conservative",
    threads: int = 1,
    studentise: bool = False,
    max_permutations: int | None = None,
) -> Result:
    """Test whether x shifts y, adjusting for z (RobustPALMRT).

    Parameters
    ----------
    y : array_like, shape (n,)
        The response, one value for each participant. Missing values are an error.
    x : array_like, shape (n,) or (n, k)
        The exposure: 0 and 1 for two groups, or a number. Several columns, such as a factor's
        indicators, give one joint p-value and no estimate.
    z : array_like, shape (n,) or (n, p), optional
        The covariates. An intercept is added, and redundant columns are harmless.
    fit : {"huber", "ols"}
        How each model is fitted.
    loss : {"huber", "l1", "l2"}
        How its scaled residuals are judged. ``fit="ols", loss="l2"`` is PALMRT [2]_.
    mad_factor : float
        The scale is this times the median absolute residual of y ~ [Z, Z_pi], or for a
        least-squares fit the mean. The default makes the former the SD of normal errors.
    permutations : int or array_like, shape (B, n)
        How many to draw, or the permutations themselves, each applied as ``x[row]``.
    seed : int
        Fixes the permutations that are drawn.
    strata : array_like, shape (n,), optional
        Labels of batches or pairs. Rows are permuted only among those with the same label.
    alpha : float
        The interval holds the shifts at which p > alpha.
    interval : bool
        Whether to find it, which takes several times as long as the p-value.
    null_value : float
        The shift that is tested.
    ties : {"conservative", "half"}
        Whether two equal losses count against rejection in full, or as a half.
    threads : int
        How many cores to use. The result is the same.
    studentise : bool
        Compare a statistic that allows for unequal spreads in place of the loss. It needs the
        default `fit` and `loss`.
    max_permutations : int, optional
        Draw permutations until ceil(alpha (B + 1)) of them count against rejection, and at most
        this many. A clear effect then gets a p-value far below 1 / (B + 1), and most others need
        fewer than B permutations. The interval still uses the first B.

    Returns
    -------
    Result
        The p-value, the coefficient of x in the fit on [Z, x], and its interval.

    Notes
    -----
    The model is y = x beta + Z theta + errors. Each permutation pi compares the loss of
    y ~ [x, Z, Z_pi] with that of y ~ [x_pi, Z, Z_pi], and p is the share in which x does no better:
    Algorithm 1 of [1]_. If the errors are exchangeable (within strata), P(p <= alpha) <= 2 alpha
    under the null in any sample; in simulations the rate is about alpha. Errors whose spread
    depends on x are not exchangeable, and a small group with a wide spread gives false shifts.

    With `studentise`, each permutation makes one Huber fit on [Z, Z_pi], and compares
    T = (sum a e)^2 / sum (a e)^2 between x and x_pi. Here a are the clipped residuals, and e the
    residuals of x or x_pi from least squares on the unclipped rows. This statistic is palmrt's own.
    It has the same guarantee, and under unequal spreads its level holds approximately, as that of
    Welch's test does. With strata, all variables are first centred within them. T is bounded, so a
    small sample can give an unbounded interval.

    References
    ----------
    .. [1] T. Hilbert, S. MacEachern and Y. Zhang, "Robust Distribution-Free Tests for the Linear
           Model", Statistics in Medicine, 2026, doi:10.1002/sim.70404.
    .. [2] L. Guan, "A conformal test of linear models via permutation-augmented regressions",
           2023, arXiv:2309.05482.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> case, age = np.arange(100) % 2, rng.uniform(20, 70, 100)
    >>> result = location_test(2 * case + 0.1 * age + rng.standard_cauchy(100), case, age)
    >>> result.p_value < 0.01, result.ci_low < 2 < result.ci_high
    (True, True)
    """
    response, exposure, covariates = as_model(y, x, z)
    check_choice("fit", fit, FITS)
    check_choice("loss", loss, LOSSES)
    if studentise and (fit, loss) != ("huber", "huber"):
        raise ValueError('studentise=True needs fit="huber" and loss="huber"')
    check_between("null_value", null_value, -math.inf, math.inf)
    drawn, rule = set_up(
        exposure, permutations, seed, strata, alpha, ties, threads, max_permutations
    )
    model = LocationModel(exposure, covariates, drawn, mad_factor)
    if not studentise:
        return _loss_test(response, model, rule, (fit, loss), null_value, interval)
    response, model = _within_strata(response, model)
    shifted = response - model.x.sum(axis=1) * null_value
    losses = rule.compared(partial(model.studentised_losses, shifted))
    return _studentised_result(response, model, rule, losses, null_value, interval)


def studentised_tests(
    y: Floats,
    x: Floats,
    z: Floats,
    permutations: int,
    seed: int,
    strata: Indices | None,
    alpha: float,
    interval: bool,
    ties: str,
    max_permutations: int | None,
) -> list[Result]:
    """Test each column of x as `location_test` would, with one fit for all at each permutation."""
    drawn, rule = set_up(x, permutations, seed, strata, alpha, ties, 1, max_permutations)
    y, model = _within_strata(y, LocationModel(x, z, drawn, MAD_FACTOR))
    results = []
    for k, losses in enumerate(
        rule.compared_together(partial(model.studentised_apart, y), x.shape[1])
    ):
        own = LocationModel(model.x[:, [k]], model.z, drawn, MAD_FACTOR)
        results.append(_studentised_result(y, own, rule, losses, 0.0, interval))
    return results
