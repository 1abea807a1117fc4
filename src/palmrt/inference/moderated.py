"""The moderated test of level, for studies too small for permutations.

`batches` says which responses can be tested, `clipped_scores` makes each response's regression, and
`variance_prior` lends it a variance. docs/method.md gives the six steps.
"""

import math
from collections.abc import Callable
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import elementwise

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.batches import Batch, ResponsePanel, batches_of, lengths, panel_of
from palmrt.inference.clipped_scores import huber_scores
from palmrt.inference.design import Design, Floors
from palmrt.inference.fdr import simes
from palmrt.inference.feasibility import links_all
from palmrt.inference.inputs import (
    as_columns,
    as_exposure,
    as_strata,
    check_between,
    pairs_by_position,
)
from palmrt.inference.results import ALIKE, JointResult, Result
from palmrt.inference.variance_prior import Prior, fitted_prior

_PRECISION = {"xatol": 1e-9, "xrtol": 1e-9}
"""Of an estimate or an end, in standard errors."""
_MOST_DOUBLINGS = 25
"""An end that is further away than so many doublings of the standard error is unbounded."""


def _zeros_of(function: Callable[[Floats, Indices], Floats], count: int, is_above: bool) -> Floats:
    """For each of `count` responses, the zero nearest to 0: above it, or on either side.

    `function` gets a trial value for each of the responses whose numbers it is given.
    """
    each = (np.arange(count),)
    limits = {"xmin": 0.0} if is_above else {}
    bracket = elementwise.bracket_root(
        function,
        0.0 if is_above else -0.5,
        2.5 if is_above else 0.5,
        args=each,
        maxiter=_MOST_DOUBLINGS,
        **limits,
    )
    roots = elementwise.find_root(function, bracket.bracket, args=each, tolerances=_PRECISION)
    return np.where(bracket.success, roots.x, math.inf)


def _p_values(batch: Batch, shifts: Floats, prior: Prior, levels: Floats) -> Floats:
    degrees = batch.regressions.degrees
    return prior.p_values(*batch.logarithms(shifts), degrees, levels[batch.columns])


def _standard_errors(batch: Batch) -> Floats:
    """A rough one for each response, as the unit of the searches."""
    regressions = batch.regressions
    spread = lengths(regressions.residuals(batch.y)) / np.sqrt(regressions.degrees)
    return spread / lengths(regressions.x_left)


def _estimates(batch: Batch) -> Floats:
    """The shifts at which the scores have no trend in x."""
    centres = batch.regressions.coefficients(batch.y)
    errors = _standard_errors(batch)

    def trend(steps: Floats, which: Indices) -> Floats:
        part = batch.take(which)
        shifted = part.shifted(centres[which] + steps * errors[which])
        return part.regressions.coefficients(huber_scores(shifted, part.regressions.controls))

    return centres + errors * _zeros_of(trend, len(centres), is_above=False)


def _ends(batch: Batch, estimates: Floats, prior: Prior, levels: Floats, alpha: float) -> Floats:
    """The shifts at which p falls to alpha: a row of those below the estimates, and one above.

    Both are searched for at once, as a small study's time goes into the calls and not their sizes.
    """
    responses = np.tile(np.arange(len(estimates)), 2)
    starts = estimates[responses]
    steps_to_shifts = np.outer([-1, 1], _standard_errors(batch)).ravel()

    def excess(steps: Floats, which: Indices) -> Floats:
        shifts = starts[which] + steps * steps_to_shifts[which]
        p_values = _p_values(batch.take(responses[which]), shifts, prior, levels)
        # As a normal deviate, p is nearly linear in the shift, which saves half of the trials.
        return special.ndtri(np.maximum(p_values, 1e-300) / 2) - special.ndtri(alpha / 2)

    return (starts + steps_to_shifts * _zeros_of(excess, len(starts), is_above=True)).reshape(2, -1)


def _levels(y: Floats, tested: Indices, log_scale: bool) -> Floats:
    """Give each tested response the level L that its variance is expected to follow, centred."""
    levels = np.zeros(len(y))
    own = y[tested]
    levels[tested] = np.nanmean(own, axis=1) if log_scale else np.log(np.nanmean(abs(own), axis=1))
    return levels - levels[tested].mean()


def _summary(batch: Batch) -> tuple[Indices, Floats, Floats, Floats, Floats]:
    """What the prior and the p-values need: at no shift, and S(g) also at the least-squares one."""
    regressions = batch.regressions
    log_ratios, log_squares = batch.logarithms(np.zeros(len(batch.y)))
    without_effects = batch.logarithms(regressions.coefficients(batch.y))[1]
    return batch.columns, regressions.degrees, log_ratios, log_squares, without_effects


def _one_contrast(
    panel: ResponsePanel,
    log_scale: bool,
    effects: Literal["none", "estimate", "interval"],
    alpha: float,
) -> tuple[Floats, dict[int, str]]:
    """Give each response's p-value, shift and two ends; and the reasons for those without any."""
    reasons: dict[int, str] = {}
    numbers = np.full((len(panel.y), 4), np.nan)
    # The batches are made more than once, as all of them together might not fit in memory.
    seen = [_summary(batch) for batch in batches_of(panel, np.arange(len(panel.y)), reasons)]
    if not seen:
        return numbers, reasons
    parts = map(np.concatenate, zip(*seen, strict=True))
    tested, degrees, log_ratios, log_squares, without_effects = parts

    # A sparse response borrows from all the responses, but lends only to the sparse ones.
    is_sparse = panel.is_sparse[tested]
    for borrows, lends in ((~is_sparse, ~is_sparse), (is_sparse, np.ones_like(is_sparse))):
        if not borrows.any():
            continue
        levels = _levels(panel.y, tested[lends], log_scale)
        prior = fitted_prior(
            log_squares[lends], without_effects[lends], degrees[lends], levels[tested[lends]]
        )
        if borrows is is_sparse:
            prior = prior.with_equal_spreads()
        own = tested[borrows]
        numbers[own, 0] = prior.p_values(
            log_ratios[borrows], log_squares[borrows], degrees[borrows], levels[own]
        )
        for batch in batches_of(panel, own, reasons) if effects != "none" else ():
            shifts = [_estimates(batch)]
            if effects == "interval":
                shifts.extend(_ends(batch, shifts[0], prior, levels, alpha))
            numbers[batch.columns, 1 : 1 + len(shifts)] = (shifts * batch.units).T
    return numbers, reasons


def _all_levels(
    y: Floats,
    x: Floats,
    z: Floats,
    strata: Indices,
    floors: Floors | None,
    firsts: Floats | None,
    log_scale: bool,
) -> list[Result | str]:
    """Combine the tests of every two levels, each on their own samples, by Simes's method."""
    names, groups = np.unique(x, axis=0, return_inverse=True)
    if len(names) > x.shape[1] + 1:
        raise ValueError("x must be one column, or the indicator columns of a factor")
    pairs = list(combinations(range(len(names)), 2))
    by_pair = []
    for first, second in pairs:
        rows = np.isin(groups, (first, second))
        is_second = (groups[rows] == second).astype(np.float64)
        own = None if floors is None else floors._replace(is_off=floors.is_off[rows])
        design = Design("groups", is_second, 2, z[rows], strata[rows])
        panel = panel_of(y[rows], design, own, None if firsts is None else firsts[rows])
        by_pair.append(_one_contrast(panel, log_scale, "none", math.nan))
    joint: list[Result | str] = []
    for j in range(y.shape[1]):
        p_values = [numbers[j, 0] for numbers, reasons in by_pair if j not in reasons]
        obstacles = [reasons.get(j) for _, reasons in by_pair]
        compared = [
            pair for pair, why in zip(pairs, obstacles, strict=True) if why in (None, *ALIKE)
        ]
        if p_values and links_all(compared, len(names)):
            best = int(np.nanargmin([numbers[j, 0] for numbers, _ in by_pair]))
            # The reference has no indicator, and each other level has the one before its place.
            first, second = (int(names[k] @ np.arange(1, x.shape[1] + 1)) for k in pairs[best])
            joint.append(JointResult(simes(p_values), pair=(first, second)))
        else:
            serious = [why for why in obstacles if why and why not in ALIKE]
            joint.append(serious[0] if serious else str(obstacles[0]))
    return joint


def moderated_results(
    y: Floats,
    x: Floats,
    z: Floats,
    strata: Indices | None,
    alpha: float,
    interval: bool,
    log_scale: bool,
    floors: Floors | None = None,
    people: Indices | None = None,
    correlation: float = 0.0,
    firsts: Floats | None = None,
) -> list[Result | str]:
    """As `moderated_test`, with the reason in place of a response that cannot be tested."""
    strata = np.zeros(len(y), dtype=np.int64) if strata is None else strata
    if x.shape[1] > 1:
        return _all_levels(y, x, z, strata, floors, firsts, log_scale)
    design = Design("numeric", x[:, 0], 0, z, strata, people=people, correlation=correlation)
    panel = panel_of(y, design, floors, firsts)
    numbers, reasons = _one_contrast(
        panel, log_scale, "interval" if interval else "estimate", alpha
    )
    numbers[:, 1:] /= np.ptp(x) or 1.0
    return [reasons.get(j) or Result(*row) for j, row in enumerate(numbers.tolist())]


@pairs_by_position
def moderated_test(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike | None = None,
    *,
    strata: ArrayLike | None = None,
    alpha: float = 0.05,
    interval: bool = True,
    log_scale: bool = True,
) -> list[Result]:
    """Test whether x shifts each of several responses, in a study too small for permutations.

    Parameters
    ----------
    y : array_like, shape (n, m)
        A column for each response, with NaN where a value is missing. Give all the responses of a
        study, changed or not, as they inform each other's variances.
    x : array_like, shape (n,) or (n, k)
        The exposure: 0 and 1 for two groups, or a number. A factor's indicator columns give one
        joint p-value and no estimate.
    z : array_like, shape (n,) or (n, p), optional
        The covariates. An intercept is added, and redundant columns are harmless.
    strata : array_like, shape (n,), optional
        Labels of batches or pairs. Each gets its own level.
    alpha : float
        The interval holds the shifts at which p > alpha.
    interval : bool
        Whether to find it.
    log_scale : bool
        Whether y holds logarithms. A variance is expected to follow the response's mean if so,
        and otherwise the logarithm of its mean size.

    Returns
    -------
    list of Result
        For each response, the p-value, the shift and its interval. All are NaN for one that cannot
        be tested, and its `status` then gives the reason, such as `too few values`.

    Notes
    -----
    As limma does [1]_, it borrows each response's variance from the others. Unlike limma, it clips
    extreme values, and lets the spread depend on x. It does not permute, and its error rate is
    approximate: it has no finite-sample guarantee. The manual's page on the statistics defines it.

    References
    ----------
    .. [1] G. K. Smyth, "Linear models and empirical Bayes methods for assessing differential
           expression in microarray experiments", Statistical Applications in Genetics and
           Molecular Biology 3, article 3, 2004.

    Examples
    --------
    >>> import numpy as np
    >>> knockout = np.array([0, 0, 0, 1, 1, 1])
    >>> logs = 0.3 * np.random.default_rng(0).normal(size=(6, 20))
    >>> logs[:, 0] += 2 * knockout
    >>> first, *others = moderated_test(logs, knockout)
    >>> first.p_value < 0.001, first.ci_low < 2 < first.ci_high
    (True, True)
    """
    check_between("alpha", alpha, 0, 1)
    responses = as_columns(y, "y", allows_nan=True)
    n = len(responses)
    model = (responses, as_exposure(x, n), as_columns(z, "z", n), as_strata(strata, n))
    results = moderated_results(*model, alpha, interval, log_scale)
    return [Result(math.nan, status=each) if isinstance(each, str) else each for each in results]
