"""Huber regression: the solutions of the paper's Algorithms A1 and A2, by Newton's method.

The loss is quadratic as long as the same rows are clipped, with Hessian H = I - sum q_i q_i'
over the clipped rows. So Newton's method ends after a few steps, where reweighting takes dozens.
"""

import math
from typing import NamedTuple

from palmrt.common.arrays import Floats
from palmrt.inference.kernels.constants import DELTA
from palmrt.inference.kernels.curvature import (
    Curvature,
    CurvatureScratch,
    clip_beyond,
    clip_none,
    new_curvature,
    new_curvature_scratch,
    widen,
)
from palmrt.inference.kernels.jit import allocating, helper
from palmrt.inference.kernels.lanes import (
    ZEROS,
    Lanes,
    at_least,
    at_most,
    blocks,
    list_rows,
    total,
    where,
)
from palmrt.inference.kernels.linear import coordinates, negated_combination, project_out
from palmrt.inference.kernels.matrices import (
    add_square,
    inner_product,
    invert,
    multiply,
    set_diagonal,
    take_column,
)
from palmrt.inference.kernels.order_statistics import middle_rows
from palmrt.inference.kernels.vectors import (
    add_multiple,
    clear,
    copy,
    dot,
    total_size,
    zeros,
)

COLLAPSE = 1e-11
"""A MAD below this share of the mean least-squares residual has collapsed to zero."""

_TOLERANCE = 1e-11
"""Of a fit's gradient and scale: well under a tie's tolerance, and well over rounding error."""
_MAX_STEPS = 500
"""A fit takes a handful of steps, and a slowly collapsing MAD some dozens. More is a failure."""
_SMALL_SAMPLE = 64
"""With few rows the scale equation often has several solutions, and A1's path must choose."""


class Fit(NamedTuple):
    residuals: Floats
    curvature: Curvature


class HuberScratch(NamedTuple):
    n: int
    by_row: Floats
    change: Floats
    ones: Floats
    by_column: Floats
    step: Floats
    updating: CurvatureScratch


@allocating
def new_fit(basis: Floats) -> Fit:
    size, n = basis.shape
    return Fit(zeros(n), new_curvature(size, n))


@allocating
def new_huber_scratch(size: int, n: int) -> HuberScratch:
    ones = zeros(n)
    for i in range(n):
        ones[i] = 1.0
    updating = new_curvature_scratch(size, n)
    return HuberScratch(n, zeros(n), zeros(n), ones, zeros(size), zeros(size), updating)


@helper
def clip(values: Lanes, bound: float) -> Lanes:
    """Huber's psi."""
    return at_most(at_least(values, -bound), bound)


@helper
def start_at_least_squares(fit: Fit, y: Floats, basis: Floats, rank: int, scratch: Floats) -> None:
    copy(y, fit.residuals)
    project_out(basis, rank, fit.residuals, scratch)
    clip_none(fit.curvature, rank)


@helper
def start_from(
    fit: Fit, smaller: Fit, basis: Floats, old_rank: int, rank: int, scratch: HuberScratch
) -> None:
    """Start where a fit on the first `old_rank` rows of the basis ended."""
    copy(smaller.residuals, fit.residuals)
    widen(fit.curvature, smaller.curvature, basis, old_rank, rank, scratch.by_row, scratch.updating)


@helper
def respond_to(
    pull: Floats, inverse: Floats, basis: Floats, rank: int, scratch: HuberScratch
) -> None:
    """Set `scratch.change` to -Q' H^-1 Q pull."""
    coordinates(basis, rank, pull, scratch.by_column)
    multiply(scratch.by_column, inverse, rank, scratch.step)
    negated_combination(scratch.change, basis, rank, scratch.step)


@helper
def _step_length(residuals: Floats, change: Floats, bound: float, descent: float) -> float:
    """A length near the minimum of the loss along `change`, and never beyond it."""
    low = 0.0
    high = math.inf
    length = 1.0
    for _ in range(_MAX_STEPS):
        slopes = curvatures = ZEROS
        for i in blocks(len(residuals)):
            moved = residuals[i] + length * change[i]
            slopes += clip(moved, bound) * change[i]
            curvatures += where(abs(moved) <= bound, change[i] * change[i], 0.0)
        slope = total(slopes)
        # The slope starts at -descent. Stop once most of it is used up, as in Wolfe's curvature
        # condition; the small positive margin admits an exact minimum that rounding has overshot.
        if -0.3 * descent <= slope <= 1e-4 * descent:
            return length
        if slope < 0.0:
            low = length
        else:
            high = length
        length -= slope / total(curvatures)
        if not low < length < high:
            length = 2.0 * low if high == math.inf else 0.5 * (low + high)
    return low


@helper
def _is_exact(curvature: Curvature, squared_move: float, bound: float) -> bool:
    """Whether a move that is worked out from H ends at the minimum, unless a row crosses the bound.

    One this short leaves no rounding error to speak of, and takes no row from bound to bound.
    """
    return squared_move < bound**2 and not curvature.has_ridge[0]


@helper
def fit_at_scale(
    fit: Fit, basis: Floats, settled: int, rank: int, scale: float, scratch: HuberScratch
) -> bool:
    """Algorithm A2: minimise the Huber loss of residuals / scale. False if that fails.

    The fit starts at the minimum over the first `settled` rows of the basis. If that is all of
    them, it need only be the minimum as long as the same rows are clipped.
    """
    residuals = fit.residuals
    curvature = fit.curvature
    psi = scratch.by_row
    change = scratch.change
    gradient = scratch.by_column
    step = scratch.step
    bound = DELTA * scale
    was_exact = settled == rank
    for _ in range(_MAX_STEPS):
        have_crossed = clip_beyond(curvature, residuals, bound, basis, rank, scratch.updating)
        if was_exact and not have_crossed:
            return True
        settled = 0 if was_exact else settled
        for i in blocks(len(residuals)):
            psi[i] = clip(residuals[i], bound)
        clear(gradient)
        coordinates(basis[settled:], rank - settled, psi, gradient[settled:])
        if dot(gradient, gradient) <= (_TOLERANCE * bound) ** 2 * scratch.n:
            return True
        multiply(gradient, curvature.inverse, rank, step)
        negated_combination(change, basis, rank, step)
        length = _step_length(residuals, change, bound, inner_product(gradient, step, rank))
        add_multiple(residuals, length, change)
        is_whole = length == 1.0
        settled = 0
        was_exact = is_whole and _is_exact(curvature, inner_product(step, step, rank), bound)
    return False


@helper
def _median_size(residuals: Floats, guess: float, scratch: HuberScratch) -> tuple[float, int, int]:
    sizes = scratch.by_row
    ones = scratch.ones
    for i in blocks(len(residuals)):
        sizes[i] = where(ones[i] == 1.0, abs(residuals[i]), math.inf)
    lower, upper = middle_rows(sizes, scratch.n, guess, ones, scratch.updating.rows)
    return 0.5 * (sizes[lower] + sizes[upper]), lower, upper


@helper
def _scale_derivative(fit: Fit, basis: Floats, rank: int, scratch: HuberScratch) -> None:
    """Set `scratch.change` to dr/ds = -Q' H^-1 Q delta sign(r) 1{clipped}."""
    residuals = fit.residuals
    clipped = fit.curvature.clipped
    pull = scratch.by_row
    for i in blocks(len(residuals)):
        pull[i] = where(residuals[i] < 0.0, -DELTA, DELTA) * clipped[i]
    respond_to(pull, fit.curvature.inverse, basis, rank, scratch)


@helper
def _reweight(fit: Fit, basis: Floats, rank: int, mad_factor: float, scratch: HuberScratch) -> None:
    """Follow A1's own steps from least-squares residuals until they have all but settled."""
    residuals = fit.residuals
    weighted = scratch.by_row
    change = scratch.change
    rows = scratch.updating.rows
    q = scratch.updating.q
    gram = fit.curvature.inverse
    scale = total_size(residuals) / scratch.n
    for _ in range(_MAX_STEPS):
        scale = mad_factor * _median_size(residuals, scale / mad_factor, scratch)[0]
        # A collapsing MAD, which reweighting would follow for ever: Newton's method takes over.
        if scale <= 1e-6 * total_size(residuals) / scratch.n:
            return
        # Q W Q' is the identity, less what the clipped rows' weights fall short of 1.
        weights = change
        count = 0
        for i in blocks(len(residuals)):
            weights[i] = at_most(DELTA * scale / abs(residuals[i]), 1.0)
            weighted[i] = weights[i] * residuals[i]
            count = list_rows(rows, count, i, weights[i] < 1.0)
        set_diagonal(gram, rank, 1.0)
        for position in range(count):
            take_column(basis, rank, rows[position], q)
            add_square(gram, rank, weights[rows[position]] - 1.0, q)
        if not invert(gram, rank, scratch.step, scratch.by_column):
            return
        respond_to(weighted, gram, basis, rank, scratch)
        add_multiple(residuals, 1.0, change)
        # Near enough to one solution for Newton's method to reach the same.
        if dot(change, change) <= (1e-3 * scale) ** 2:
            return


@helper
def fit_with_mad(
    fit: Fit, basis: Floats, rank: int, mad_factor: float, scratch: HuberScratch
) -> float:
    """Algorithm A1: from least-squares residuals, solve s = mad_factor median|r(s)|.

    Returns s, or NaN on failure.
    If the MAD collapses, s is mad_factor times the mean size of the least-squares residuals.
    """
    residuals = fit.residuals
    derivative = scratch.change
    mean = total_size(residuals) / scratch.n
    if scratch.n < _SMALL_SAMPLE:
        _reweight(fit, basis, rank, mad_factor, scratch)
        clip_none(fit.curvature, rank)  # whose matrix the reweighting has used
    # The median size of normal errors is about 0.8 of their mean size; it is only a first guess.
    scale = mad_factor * _median_size(residuals, 0.8 * mean, scratch)[0]
    low = 0.0
    high = math.inf
    caution = 0.1
    is_exact = False
    for _ in range(_MAX_STEPS):
        if scale <= COLLAPSE * mean:
            scale = mad_factor * mean
            return scale if fit_at_scale(fit, basis, 0, rank, scale, scratch) else math.nan
        if not fit_at_scale(fit, basis, rank if is_exact else 0, rank, scale, scratch):
            break
        median, lower, upper = _median_size(residuals, scale / mad_factor, scratch)
        mad = mad_factor * median
        if abs(mad - scale) <= _TOLERANCE * scale or high - low <= _TOLERANCE * scale:
            return scale
        if mad < scale:
            high = scale
        else:
            low = scale
        _scale_derivative(fit, basis, rank, scratch)
        slope = (0.5 * mad_factor) * (
            math.copysign(1.0, residuals[lower]) * derivative[lower]
            + math.copysign(1.0, residuals[upper]) * derivative[upper]
        )
        # Newton's step, kept near A1's own (s <- mad) so as not to leap over A1's solution.
        # The caution fades, since a collapsing MAD can have a slope of 0.997.
        proposal = scale + (mad - scale) / max(1.0 - slope, caution)
        caution *= 0.85
        # Within a factor of two of that step, and positive even when the MAD is zero.
        proposal = min(max(proposal, 0.5 * mad, 0.01 * scale), 2.0 * mad + 0.01 * scale)
        if not low < proposal < high:
            proposal = 0.5 * (low + high)
        # The residuals are linear in s while the same rows are clipped: a near-exact next start.
        add_multiple(residuals, proposal - scale, derivative)
        squared_move = (proposal - scale) ** 2 * inner_product(scratch.step, scratch.step, rank)
        is_exact = _is_exact(fit.curvature, squared_move, DELTA * min(scale, proposal))
        scale = proposal
    return math.nan
