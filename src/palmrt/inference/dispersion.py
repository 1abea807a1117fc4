"""DispersionPALMRT: do two groups differ in the range between two quantiles?"""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from palmrt.common.arrays import Floats, Indices
from palmrt.common.limits import ROWS_FOR_A_RANGE
from palmrt.inference.inputs import as_model, case_indicator, check_between, pairs_by_position
from palmrt.inference.intervals.pooled import Effort
from palmrt.inference.kernels.dispersion_losses import (
    ZERO_RANGE,
    dispersion_losses,
    quantile_residuals,
)
from palmrt.inference.p_values import DEFAULT_PERMUTATIONS, set_up
from palmrt.inference.ratio import RatioModel, log_start, untestable_ratio
from palmrt.inference.results import Result
from palmrt.inference.spans import basis_of, standardised
from palmrt.inference.strata import can_be_fitted, centred_within, leave_a_spread, with_indicators

# Quantile fits jump as the ratio changes, so the accepted set can have islands close to an end.
_SEARCH = Effort(survey=math.inf, pool=1.5, probes=(1.02, 2.0))
_NEARBY = 0.3
"""From a log ratio that is further off, the fit on the controls is the better start."""
_RESCALINGS = 4
"""Each removes most of the remaining bias; after four, the fits' own jumps are larger."""


def _comparable_weights(is_case: Floats, strata: Indices) -> Floats:
    """Weights that give both groups the same mix of strata, whose ranges may differ.

    A row counts by the other group's share of its stratum.
    """
    weights = np.abs(centred_within(is_case, strata))
    return weights if strata.any() and weights.any() else np.ones(len(is_case))


def _ratio_of_ranges(
    y: Floats, basis: Floats, is_case: Floats, weights: Floats, quantiles: Floats
) -> float:
    low, high = quantile_residuals(y, basis, quantiles)
    widths = np.abs(high - low)
    groups = (is_case == 1, is_case == 0)
    ranges = np.array([np.average(widths[rows], weights=weights[rows]) for rows in groups])
    ranges[ranges <= ZERO_RANGE * np.abs(y).max()] = 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(ranges[0] / ranges[1])


def _balancing_ratio(model: RatioModel, weights: Floats, quantiles: Floats) -> float:
    """Find the ratio by which the test must rescale the cases to see equal ranges.

    The fits add the covariates' ranges to the groups', where a ratio multiplies them, so the ratio
    of the plain fits lies too near 1. The two agree at 1, and each rescaling comes nearer to that.
    """
    ratio = 1.0
    for _ in range(_RESCALINGS):
        ratio *= _ratio_of_ranges(
            *model.rescaled(math.log(ratio)), model.is_case, weights, quantiles
        )
        if not 0 < ratio < math.inf:
            break
    return ratio


class _ShiftFreeLosses:
    """The losses at a log ratio. A permutation's fits start from where its last ones ended."""

    def __init__(self, model: RatioModel, weights: Floats, quantiles: Floats) -> None:
        self._model = model
        self._weights = weights
        self._quantiles = quantiles
        self._anchors = np.full((model.drawn.count, len(quantiles), 2 * model.rank), -1)
        self._last = np.zeros(model.drawn.count)

    def __call__(self, log_ratio: float, numbers: Indices) -> Floats:
        y, controls = self._model.rescaled(log_ratio)
        drawn = self._model.drawn
        arguments = (y, self._model.is_case, self._weights, controls)

        def losses(chunk: Indices) -> Floats:
            places = chunk % drawn.count  # a p-value may draw more than the interval's B
            anchors = self._anchors[places]
            anchors[abs(self._last[places] - log_ratio) > _NEARBY] = -1
            out = dispersion_losses(*arguments, drawn.rows(chunk), self._quantiles, anchors)
            self._anchors[places] = anchors
            self._last[places] = log_ratio
            return out

        return drawn.in_chunks(losses, numbers)


@pairs_by_position
def dispersion_test(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike | None = None,
    *,
    quantiles: tuple[float, float] = (0.1, 0.9),
    permutations: int | ArrayLike = DEFAULT_PERMUTATIONS,
    seed: int = 0,
    strata: ArrayLike | None = None,
    alpha: float = 0.05,
    interval: bool = True,
    null_value: float = 1.0,
    ties: str = "conservative",
    threads: int = 1,
    max_permutations: int | None = None,
) -> Result:
    """Test whether two groups differ in the range between two quantiles (DispersionPALMRT).

    Parameters
    ----------
    y : array_like, shape (n,)
        The response, one value for each participant. Missing values are an error.
    x : array_like, shape (n,)
        Two values, of which the larger marks the cases.
    z : array_like, shape (n,) or (n, p), optional
        The covariates. An intercept is added, and redundant columns are harmless.
    quantiles : (float, float)
        The low and the high regression quantile.
    null_value : float
        The ratio that is tested, of the cases' range to the controls'.
    permutations, seed, strata, alpha, interval, ties, threads, max_permutations
        As for `location_test`.

    Returns
    -------
    Result
        The p-value, the ratio at which the groups' mean ranges are equal, and its interval.

    Notes
    -----
    At ``null_value=1`` the p-value is Algorithm 2 of [1]_, whose null is that x has no effect at
    all: a pure shift can make it small. The interval, and the p-value at any other ratio, allow
    any shift. So p can be small while the interval covers 1. `spread_test` has no such gap. The
    guarantee is that of `location_test`.

    With strata, the ratio and its interval give each stratum its own level, within the limits that
    `spread_test` describes; here the strata need 10 rows on average.

    References
    ----------
    .. [1] T. Hilbert, S. MacEachern and Y. Zhang, "Robust Distribution-Free Tests for the Linear
           Model", Statistics in Medicine, 2026, doi:10.1002/sim.70404.

    Examples
    --------
    >>> import numpy as np
    >>> case = np.arange(200) % 2
    >>> y = np.random.default_rng(0).normal(size=200) * 3.0**case
    >>> result = dispersion_test(y, case, permutations=199)
    >>> result.p_value, result.ci_low < 3 < result.ci_high
    (0.005, True)
    """
    response, exposure, covariates = as_model(y, x, z)
    is_case = case_indicator(exposure)
    if is_case is None:
        raise ValueError("x must mark two groups; spread_test also takes a numeric x")
    taus = np.array(quantiles, dtype=np.float64)
    if taus.shape != (2,) or not 0 < taus[0] < taus[1] < 1:
        raise ValueError(f"quantiles must be (low, high) with 0 < low < high < 1, not {quantiles}")
    check_between("null_value", null_value, 0, math.inf)
    drawn, rule = set_up(
        exposure, permutations, seed, strata, alpha, ties, threads, max_permutations
    )
    if null_value != 1 and not can_be_fitted(drawn.strata, ROWS_FOR_A_RANGE):
        return untestable_ratio()
    if null_value == 1:
        basis = basis_of(covariates)
        equal = np.ones(len(response))
        residuals = standardised(basis, response)
        plain = partial(dispersion_losses, residuals, is_case, equal, basis, quantiles=taus)
        losses = rule.compared(partial(drawn.map, plain))
        if not leave_a_spread(drawn.strata, ROWS_FOR_A_RANGE):
            return rule.result(losses)

    covariates = with_indicators(covariates, drawn.strata)
    weights = _comparable_weights(is_case, drawn.strata)
    model = RatioModel(response, is_case, covariates, drawn)

    shift_free = _ShiftFreeLosses(model, weights, taus)
    if null_value != 1:
        losses = rule.compared(partial(shift_free, math.log(null_value)))
    estimate = _balancing_ratio(model, weights, taus)
    if not interval or not can_be_fitted(drawn.strata, ROWS_FOR_A_RANGE):
        return rule.result(losses, estimate)

    # A permutation counts until the true groups' |log ratio| outgrows that of its own.
    # That ranks them poorly, so a pilot gives just the distance, and the survey ranks them all.
    pilot = shift_free(log_start(estimate), np.arange(drawn.count // 12 + 1))
    with np.errstate(divide="ignore"):
        reach = np.resize(-np.log(pilot[:, 1] - 1), drawn.count)
    accepted = rule.accepted(null_value, losses) if null_value != 1 else []
    ends = model.interval(shift_free, rule, estimate, (reach, reach), accepted, _SEARCH)
    return rule.result(losses, estimate, ends)
