"""The moderated test of level, for studies too small for permutations.

`clipped_scores` makes each response's regression, and `variance_prior` lends it a variance.
docs/method.md gives the six steps.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import elementwise

from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.inference.clipped_scores import TILTS, Controls, Regressions, huber_scores
from palmrt.inference.design import Floors
from palmrt.inference.fdr import simes
from palmrt.inference.feasibility import links_all
from palmrt.inference.inputs import as_columns, as_exposure, as_strata, check_between
from palmrt.inference.kernels.constants import RANK_TOLERANCE
from palmrt.inference.results import Result
from palmrt.inference.spans import ROUNDING
from palmrt.inference.variance_prior import Prior, fitted_prior

_ENTRIES_AT_ONCE = 2_000_000
"""Of the largest array of a batch of responses."""
_PRECISION = {"xatol": 1e-9, "xrtol": 1e-9}
"""Of an estimate or an end, in standard errors."""
_MOST_DOUBLINGS = 25
"""An end that is further away than so many doublings of the standard error is unbounded."""
FEWEST_OFF_THE_FLOOR = 3
"""A sparse response with fewer is not tested. The rule ignores the groups, so it favours none."""


@dataclass(frozen=True)
class _Study:
    """One contrast, with its samples in the order of their strata and a row for each response."""

    y: Floats
    x: Floats
    z: Floats
    strata: Indices
    is_sparse: Mask
    """The responses of which most values are equal, or are at a floor."""
    is_too_sparse: Mask


@dataclass(frozen=True)
class _Batch:
    """Responses that can be tested, each in units of its own size."""

    columns: Indices
    y: Floats
    units: Floats
    regressions: Regressions

    def take(self, which: Indices) -> "_Batch":
        parts = (self.columns[which], self.y[which], self.units[which])
        return _Batch(*parts, self.regressions.take(which))

    def shifted(self, shifts: Floats) -> Floats:
        return self.y - shifts[:, None] * self.regressions.x_left

    def logarithms(self, shifts: Floats) -> tuple[Floats, Floats]:
        """Of (c'a)^2 / W(g) and of S(g), for y - x shifts, in the responses' own units."""
        contrast, squares = self.regressions.evidence(self.shifted(shifts))
        ratios = contrast[:, None] ** 2 / self.regressions.contrast_variances
        log_units = 2 * np.log(self.units)[:, None]
        with np.errstate(divide="ignore"):
            return np.log(ratios) + log_units, np.log(np.maximum(squares, ROUNDING**2)) + log_units


def _tied_shares(y: Floats) -> Floats:
    """For each row: if one value fills most of it, then that is the median."""
    ordered, n = np.sort(y, axis=1), np.isfinite(y).sum(axis=1)
    middle = ordered[np.arange(len(y)), n // 2]
    return np.asarray((y == middle[:, None]).sum(axis=1) / np.maximum(n, 1))


def _lengths(rows: Floats) -> Floats:
    return np.asarray(np.linalg.norm(rows, axis=1))


def _study(y: Floats, x: Floats, z: Floats, strata: Indices, floors: Floors | None) -> _Study:
    order = np.argsort(strata, kind="stable")
    responses = np.ascontiguousarray(y[order].T)
    sizes = np.isfinite(responses).sum(axis=1)
    tied = _tied_shares(responses)
    is_sparse = tied > 0.5
    is_too_sparse = is_sparse & (np.round((1 - tied) * sizes) < FEWEST_OFF_THE_FLOOR)
    if floors is not None:
        is_sparse |= floors.is_mostly_at_it
        is_too_sparse |= floors.is_mostly_at_it & (floors.is_off.sum(axis=0) < FEWEST_OFF_THE_FLOOR)
    unit_x = (x[order] - x.min()) / (np.ptp(x) or 1.0)
    codes = np.unique(strata[order], return_inverse=True)[1]
    return _Study(responses, unit_x, z[order], codes, is_sparse, is_too_sparse)


def _batches(study: _Study, reasons: dict[int, str]) -> Iterator[_Batch]:
    """The responses that cannot be tested get their `reasons` instead."""
    x, z, strata = study.x, study.z, study.strata
    size = max(_ENTRIES_AT_ONCE // (len(x) * max(len(TILTS), z.shape[1])), 1)
    for start in range(0, len(study.y), size):
        values = study.y[start : start + size]
        present = ~np.isnan(values)
        # A sample that the controls fit exactly, as half of a pair, would only shrink the scale.
        has_say = present & (Controls.of(present, z, strata).leverages < 1 - RANK_TOLERANCE)
        controls, filled = Controls.of(has_say, z, strata), np.where(has_say, values, 0.0)
        units = np.abs(filled).max(axis=1).clip(min=np.finfo(float).tiny)
        y_left = controls.residuals(filled / units[:, None])
        x_left, own_x = controls.residuals(x * has_say), np.where(present, x, np.nan)
        along_x = (y_left * x_left).sum(axis=1) / _lengths(x_left).clip(min=RANK_TOLERANCE) ** 2
        varies = np.fmax.reduce(own_x, axis=1) > np.fmin.reduce(own_x, axis=1)
        obstacles = {
            "no values": ~present.any(axis=1),
            "empty group" if len(np.unique(x)) == 2 else "constant exposure": ~varies,
            "too few values": (has_say - controls.leverages).sum(axis=1) < 1.5,
            "constant": _tied_shares(values) == 1,
            "mostly tied": study.is_too_sparse[start : start + size],
            "exposure determined by covariates": _lengths(x_left) <= RANK_TOLERANCE,
            "determined by covariates": _lengths(y_left) <= 100 * ROUNDING,
            "no residual variation": _lengths(y_left - along_x[:, None] * x_left) <= 100 * ROUNDING,
        }
        for reason, applies in obstacles.items():
            for row in np.flatnonzero(applies).tolist():
                reasons.setdefault(start + row, reason)
        if len(usable := np.flatnonzero(~np.any(list(obstacles.values()), axis=0))):
            regressions, sizes = Regressions.of(x, controls.take(usable)), _lengths(y_left[usable])
            yield _Batch(
                start + usable, y_left[usable] / sizes[:, None], units[usable] * sizes, regressions
            )


def _zeros_of(function: Callable[[Floats, Indices], Floats], count: int, side: int) -> Floats:
    """For each of `count` responses, the zero nearest to 0: on a side, or on either if that is 0.

    `function` gets a trial value for each of the responses whose numbers it is given.
    """
    each, limits = (np.arange(count),), {"xmin": 0.0} if side else {}
    bracket = elementwise.bracket_root(
        function,
        0.0 if side else -0.5,
        2.5 if side else 0.5,
        args=each,
        maxiter=_MOST_DOUBLINGS,
        **limits,
    )
    roots = elementwise.find_root(function, bracket.bracket, args=each, tolerances=_PRECISION)
    return np.where(bracket.success, roots.x, math.inf)


def _p_values(batch: _Batch, shifts: Floats, prior: Prior, levels: Floats) -> Floats:
    degrees = batch.regressions.degrees
    return prior.p_values(*batch.logarithms(shifts), degrees, levels[batch.columns])


def _standard_errors(batch: _Batch) -> Floats:
    """A rough one for each response, as the unit of the searches."""
    regressions = batch.regressions
    spread = _lengths(regressions.residuals(batch.y)) / np.sqrt(regressions.degrees)
    return spread / _lengths(regressions.x_left)


def _estimates(batch: _Batch) -> Floats:
    """The shifts at which the scores have no trend in x."""
    centres, errors = batch.regressions.coefficients(batch.y), _standard_errors(batch)

    def trend(steps: Floats, which: Indices) -> Floats:
        part = batch.take(which)
        shifted = part.shifted(centres[which] + steps * errors[which])
        return part.regressions.coefficients(huber_scores(shifted, part.regressions.controls))

    return centres + errors * _zeros_of(trend, len(centres), side=0)


def _ends(
    batch: _Batch, estimates: Floats, side: int, prior: Prior, levels: Floats, alpha: float
) -> Floats:
    """The shifts below (side -1) or above (1) the estimates at which p falls to alpha."""
    steps_to_shifts = side * _standard_errors(batch)

    def excess(steps: Floats, which: Indices) -> Floats:
        shifts = estimates[which] + steps * steps_to_shifts[which]
        p_values = _p_values(batch.take(which), shifts, prior, levels)
        # As a normal deviate, p is nearly linear in the shift, which saves half of the trials.
        return special.ndtri(np.maximum(p_values, 1e-300) / 2) - special.ndtri(alpha / 2)

    return estimates + steps_to_shifts * _zeros_of(excess, len(estimates), side)


def _levels(y: Floats, tested: Indices, log_scale: bool) -> Floats:
    """Give each tested response the level L that its variance is expected to follow, centred."""
    levels = np.zeros(len(y))
    own = y[tested]
    levels[tested] = np.nanmean(own, axis=1) if log_scale else np.log(np.nanmean(abs(own), axis=1))
    return levels - levels[tested].mean()


def _summary(batch: _Batch) -> tuple[Indices, Floats, Floats, Floats, Floats]:
    """What the prior and the p-values need: at no shift, and S(g) also at the least-squares one."""
    regressions = batch.regressions
    log_ratios, log_squares = batch.logarithms(np.zeros(len(batch.y)))
    without_effects = batch.logarithms(regressions.coefficients(batch.y))[1]
    return batch.columns, regressions.degrees, log_ratios, log_squares, without_effects


def _one_contrast(
    study: _Study, log_scale: bool, effects: Literal["none", "estimate", "interval"], alpha: float
) -> tuple[Floats, dict[int, str]]:
    """Give each response's p-value, shift and two ends; and the reasons for those without any."""
    reasons: dict[int, str] = {}
    numbers = np.full((len(study.y), 4), np.nan)
    # The batches are made more than once, as all of them together might not fit in memory.
    seen = [_summary(batch) for batch in _batches(study, reasons)]
    if not seen:
        return numbers, reasons
    parts = map(np.concatenate, zip(*seen, strict=True))
    tested, degrees, log_ratios, log_squares, without_effects = parts

    # A sparse response borrows from all the responses, but lends only to the sparse ones.
    is_sparse = study.is_sparse[tested]
    for borrows, lends in ((~is_sparse, ~is_sparse), (is_sparse, np.ones_like(is_sparse))):
        if not borrows.any():
            continue
        levels = _levels(study.y, tested[lends], log_scale)
        prior = fitted_prior(
            log_squares[lends], without_effects[lends], degrees[lends], levels[tested[lends]]
        )
        if borrows is is_sparse:
            prior = prior.with_equal_spreads()
        own = tested[borrows]
        numbers[own, 0] = prior.p_values(
            log_ratios[borrows], log_squares[borrows], degrees[borrows], levels[own]
        )
        for batch in _batches(study, reasons) if effects != "none" else ():
            batch = batch.take(np.flatnonzero(np.isin(batch.columns, own)))
            if not len(batch.columns):
                continue
            shifts = [_estimates(batch)]
            if effects == "interval":
                shifts += [_ends(batch, shifts[0], side, prior, levels, alpha) for side in (-1, 1)]
            numbers[batch.columns, 1 : 1 + len(shifts)] = (shifts * batch.units).T
    return numbers, reasons


_ALIKE = ("constant", "mostly tied")
"""Two levels that have no test for such a reason were compared, and show no difference."""


def _all_levels(
    y: Floats, x: Floats, z: Floats, strata: Indices, floors: Floors | None, log_scale: bool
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
        study = _study(y[rows], is_second, z[rows], strata[rows], own)
        by_pair.append(_one_contrast(study, log_scale, "none", math.nan))
    joint: list[Result | str] = []
    for j in range(y.shape[1]):
        p_values = [numbers[j, 0] for numbers, reasons in by_pair if j not in reasons]
        obstacles = [reasons.get(j) for _, reasons in by_pair]
        compared = [
            pair for pair, why in zip(pairs, obstacles, strict=True) if why in (None, *_ALIKE)
        ]
        if p_values and links_all(compared, len(names)):
            joint.append(Result(simes(p_values)))
        else:
            serious = [why for why in obstacles if why and why not in _ALIKE]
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
) -> list[Result | str]:
    """As `moderated_test`, with the reason in place of a response that cannot be tested."""
    strata = np.zeros(len(y), dtype=np.int64) if strata is None else strata
    if x.shape[1] > 1:
        return _all_levels(y, x, z, strata, floors, log_scale)
    study = _study(y, x[:, 0], z, strata, floors)
    numbers, reasons = _one_contrast(
        study, log_scale, "interval" if interval else "estimate", alpha
    )
    numbers[:, 1:] /= np.ptp(x) or 1.0
    return [reasons.get(j) or Result(*row) for j, row in enumerate(numbers.tolist())]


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
        be tested: if it has too few values, or fewer than three that differ from its commonest.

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
    return [result if isinstance(result, Result) else Result(math.nan) for result in results]
