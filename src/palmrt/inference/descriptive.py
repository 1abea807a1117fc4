"""Statistics that describe a cohort and test nothing. Plain NumPy, for the report's sake."""

from dataclasses import dataclass, replace

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.design import Design
from palmrt.inference.kernels.constants import DELTA, FARTHEST
from palmrt.inference.p_values import MAD_FACTOR
from palmrt.inference.strata import centred_within

FAR = 5.0
"""In robust standard deviations. Skewed values reach it now and then, so it is only a hint."""
_MOST_NUMBERED = 10
_FEWEST_ROWS = 5


@dataclass(frozen=True)
class Components:
    rows: Indices
    """The analysed rows that have at least half of the responses."""
    scores: Floats
    shares: Floats
    """Of the variance, for each of the two."""
    outlying: Indices
    """Positions in `rows`, the furthest first."""


def _z_scores(y: Floats) -> Floats:
    """Each response less its mean, over its SD. NaN stays, and fills a constant response."""
    present = np.isfinite(y)
    sizes = np.where(present, np.abs(y), 0).max(axis=0, initial=0)
    y = y / np.where(sizes > 0, sizes, 1)  # so that no square overflows
    counts = np.maximum(present.sum(axis=0), 1)
    centred = y - np.nansum(y, axis=0) / counts
    deviations = np.sqrt(np.nansum(centred**2, axis=0) / counts)
    varies = deviations > 1e-12
    return np.asarray(centred / np.where(varies, deviations, np.nan))


def _outlying(scores: Floats, groups: Floats) -> Indices:
    """Far from their own group: a real difference between the groups makes no one an outlier."""
    distances = np.zeros(len(scores))
    for group in np.unique(groups):
        own = scores[groups == group]
        away = own - np.median(own, axis=0)
        scales = MAD_FACTOR * np.median(np.abs(away), axis=0)
        if len(own) >= 2 * _FEWEST_ROWS and (scales > 0).all():
            distances[groups == group] = np.linalg.norm(away / scales, axis=1)
    furthest = np.argsort(-distances, kind="stable")[:_MOST_NUMBERED]
    return furthest[distances[furthest] > FAR]


def principal_components(y: Floats, design: Design) -> Components | None:
    """Of the standardised responses, with a missing value at its response's mean."""
    z = _z_scores(y)
    z = z[:, np.isfinite(z).any(axis=0)]
    if z.shape[1] < 2:
        return None
    rows = np.flatnonzero(np.isfinite(z).mean(axis=1) >= 0.5)
    if len(rows) < _FEWEST_ROWS:
        return None
    filled = np.nan_to_num(z[rows])
    left, sizes, right = np.linalg.svd(filled - filled.mean(axis=0), full_matrices=False)
    if sizes[1] <= 1e-9 * sizes[0]:
        return None
    # A component's sign is arbitrary, so its largest loading is made positive.
    signs = np.sign(right[[0, 1], np.abs(right[:2]).argmax(axis=1)])
    scores = left[:, :2] * sizes[:2] * signs
    groups = np.zeros(len(rows)) if design.kind == "numeric" else design.exposure[rows]
    return Components(rows, scores, sizes[:2] ** 2 / (sizes**2).sum(), _outlying(scores, groups))


_REWEIGHTINGS = 20


def spread_rises(y: Floats, design: Design) -> bool:
    """The direction of a finding of spread along a numeric exposure, which has no ratio to give it.

    It is that of the slope of the absolute residuals' ranks on the exposure, given the covariates.
    """
    y = y.copy()
    columns = np.column_stack([design.exposure, design.z])
    for stratum in np.unique(design.strata):
        own = design.strata == stratum
        columns[own] -= columns[own].mean(axis=0)
        y[own] -= np.median(y[own])
    columns /= np.where(columns.any(axis=0), np.abs(columns).max(axis=0), 1)
    ranks = np.abs(_robust_residuals(columns, y)).argsort().argsort()
    return bool(np.linalg.lstsq(columns, ranks - ranks.mean(), rcond=1e-10)[0][0] > 0)


def _robust_residuals(columns: Floats, y: Floats) -> Floats:
    """Huber's, as one extreme value would tilt a least-squares line and so the residuals' sizes."""
    columns = np.c_[np.ones(len(y)), columns]
    roots = np.ones(len(y))
    for _ in range(_REWEIGHTINGS):
        residuals = (
            y - columns @ np.linalg.lstsq(columns * roots[:, None], y * roots, rcond=1e-10)[0]
        )
        bound = DELTA * MAD_FACTOR * np.median(np.abs(residuals)) or 1.0
        roots = np.sqrt(bound / np.maximum(np.abs(residuals), bound))
    return np.asarray(residuals)


def _coefficients(y: Floats, design: Design, robust: bool) -> Floats:
    """Of the columns of x and then of z, within the strata. NaN for one that does not vary."""
    columns = centred_within(np.column_stack([design.x, design.z]), design.strata)
    columns = columns - columns.mean(axis=0)
    y = centred_within(y, design.strata)
    sizes = np.where(columns.any(axis=0), np.abs(columns).max(axis=0), np.inf)
    fitted = y - _robust_residuals(columns / sizes, y) if robust else y
    coefficients = np.linalg.lstsq(columns / sizes, fitted - fitted.mean(), rcond=1e-10)[0] / sizes
    return np.where(np.isfinite(sizes), coefficients, np.nan)


def shifts_along(values: Floats, design: Design, robust: bool = True) -> Floats:
    """The coefficient of each column of x, given the covariates and strata. NaN if it has none."""
    present = ~np.isnan(values)
    count = design.x.shape[1]
    if not present.any():
        return np.full(count, np.nan)
    return _coefficients(values[present], design.take(present), robust)[:count]


def adjusted_values(values: Floats, design: Design) -> Floats:
    """As if every row had the mean covariates and the mean stratum. The exposure's effect stays."""
    present = ~np.isnan(values)
    adjusted = values.copy()
    if not present.any():
        return adjusted
    y = values[present]
    own = design.take(present)
    columns = np.column_stack([own.x, own.z])
    effects = (columns - columns.mean(axis=0)) * np.nan_to_num(_coefficients(y, own, robust=True))
    kept = own.x.shape[1] + 2 * design.is_interaction  # its main effects are no nuisance
    rest = y - effects.sum(axis=1)
    adjusted[present] = effects[:, :kept].sum(axis=1) + centred_within(rest, own.strata)
    return adjusted + y.mean() - np.nanmean(adjusted)


def effects_within(
    values: Floats, design: Design, estimate: float, at: list[float], robust: bool
) -> Floats:
    """Of an interaction: its first factor's effect `at` each of these values of the second.

    The product's coefficient is held at the test's `estimate`, so that they differ by just that.
    """
    main = replace(design.main_effect, z=design.z[:, 1:])
    (effect,) = shifts_along(values - estimate * design.exposure, main, robust)
    return np.asarray(effect + estimate * np.array(at))


def huber_level(values: Floats) -> float:
    return float(np.mean(values - _robust_residuals(np.empty((len(values), 0)), values)))


def level_at_zero(y: Floats, exposure: Floats, estimate: float, robust: bool) -> float:
    """The intercept that goes with a test's estimate, over the cohort's own covariates."""
    rest = y - estimate * exposure
    return huber_level(rest) if robust else float(rest.mean())


def residuals_of(values: Floats, design: Design) -> Floats:
    """Give those of least squares on the exposure, the covariates and the strata.

    A row that is alone in its stratum, as a sample without its partner is, has none.
    """
    residuals = np.full(len(values), np.nan)
    present = ~np.isnan(values)
    present &= np.bincount(design.strata, present)[design.strata] > 1
    if present.any():
        design = design.take(present)
        y = centred_within(values[present], design.strata)
        y = y - y.mean()
        columns = centred_within(np.column_stack([design.x, design.z]), design.strata)
        columns = columns - columns.mean(axis=0)
        columns /= np.where(columns.any(axis=0), np.abs(columns).max(axis=0), 1)
        residuals[present] = y - columns @ np.linalg.lstsq(columns, y, rcond=1e-10)[0]
    return residuals


def deviations_within(y: Floats, columns: Floats) -> Floats:
    """Give each response's standard deviation about its fit on an intercept and these columns.

    Where that fit is exact, it is the plain standard deviation.
    """
    deviations = np.full(y.shape[1], np.nan)
    columns = np.c_[np.ones(len(y)), columns]
    patterns, which = np.unique(~np.isnan(y), axis=1, return_inverse=True)
    for number, present in enumerate(patterns.T):
        if present.sum() < 2:
            continue
        own = which.ravel() == number
        values = y[present][:, own] - y[present][0, own]
        sizes = np.abs(values).max(axis=0)
        values /= np.where(sizes > 0, sizes, 1)  # so that no square overflows
        fit, _, rank, _ = np.linalg.lstsq(columns[present], values)
        squares = ((values - columns[present] @ fit) ** 2).sum(axis=0)
        within = np.sqrt(squares / max(present.sum() - rank, 1))
        deviations[own] = sizes * np.where(within > 1e-9, within, values.std(axis=0, ddof=1))
    return deviations


def skewness(values: Floats) -> float:
    values = values / np.abs(values).max()  # so that no square overflows
    return float(np.mean(((values - values.mean()) / values.std()) ** 3))


def _robust_deviations(y: Floats, columns: Floats, strata: Indices) -> Floats:
    """Give the residuals of a Huber fit within the strata, in robust standard deviations."""
    columns = centred_within(columns, strata)
    sizes = np.where(columns.any(axis=0), np.abs(columns).max(axis=0, initial=0), 1)
    residuals = _robust_residuals(columns / sizes, centred_within(y, strata))
    scale = MAD_FACTOR * np.median(np.abs(residuals))
    # Where most values are equal, the median of the residuals is rounding error.
    scale = scale if scale > 1e-6 * residuals.std() else residuals.std()
    return np.asarray(residuals / (scale or 1.0))


def clipped_in_deviations(y: Floats, design: Design) -> Floats:
    """Give what the covariates leave of a response, clipped as the robust tests clip it."""
    return _robust_deviations(y, design.z, design.strata).clip(-DELTA, DELTA)


FAR_OUT = 2.5
"""In robust standard deviations: the middle of the stretch that `tails` looks at."""


def far_counts(y: Floats, design: Design) -> tuple[int, list[int]]:
    """Say on which side the groups' far values differ most, and count the controls' and cases'."""
    deviations = _robust_deviations(y, design.z, design.strata)
    groups = [deviations[design.exposure == group] for group in (0, 1)]

    def gap(side: int) -> float:
        scores = [(side * own).clip(DELTA, FARTHEST).mean() for own in groups]
        return float(abs(scores[1] - scores[0]))

    side = max((1, -1), key=gap)
    return side, [int((side * own > FAR_OUT).sum()) for own in groups]


_PLAINLY_WIDER = 1.28
"""In standard errors. Responders leave fewer values on the other side, and seldom reach it."""


def is_wider_on_both_sides(y: Floats, design: Design) -> bool:
    """Say whether the group with more far values also reaches further the other way."""
    deviations = _robust_deviations(y, design.z, design.strata)
    side = far_counts(y, design)[0]
    groups = [side * deviations[design.exposure == group] for group in (0, 1)]
    groups.sort(key=lambda own: own.clip(DELTA, FARTHEST).mean())
    fewer, more = ((-own).clip(DELTA / 2, FARTHEST) for own in groups)
    error = np.sqrt(np.r_[fewer, more].var() * (1 / len(fewer) + 1 / len(more)))
    return bool(more.mean() - fewer.mean() > _PLAINLY_WIDER * error)


def _ranks(values: Floats) -> Floats:
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - (counts - 1) / 2)[places])


def rank_correlation(y: Floats, design: Design) -> float:
    """Give Spearman's, partial on the ranks of the covariates and on the strata."""
    ranks = np.column_stack([_ranks(each) for each in (y, design.exposure, *design.z.T)])
    ranks = centred_within(ranks, design.strata)
    ranks = ranks - ranks.mean(axis=0)
    left = ranks[:, :2] - ranks[:, 2:] @ np.linalg.lstsq(ranks[:, 2:], ranks[:, :2])[0]
    lengths = np.linalg.norm(left, axis=0)
    return float(left[:, 0] @ left[:, 1] / lengths.prod()) if lengths.min() > 1e-6 else np.nan


def rank_direction(y: Floats, design: Design) -> int:
    """Give the sign of what the rank test compares: the pairs' signed ranks, or else the ranks."""
    if design.kind == "groups" and design.pairs_and_singles:
        signs = 2 * design.exposure - 1
        differences = np.bincount(design.strata, signs * y)[np.bincount(design.strata) == 2]
        differences = differences[differences != 0]
        return int(np.sign(np.sign(differences) @ _ranks(np.abs(differences))))
    exposure = _ranks(design.exposure)
    return int(np.sign((exposure - exposure.mean()) @ _ranks(y)))
