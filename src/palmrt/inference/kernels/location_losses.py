"""The losses that the location tests compare. `augmented` explains the arguments."""

import math

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.kernels.augmented import EXACT_FIT, Augmented, take_exposure
from palmrt.inference.kernels.constants import DELTA, RANK_TOLERANCE
from palmrt.inference.kernels.huber import Fit, fit_at_scale, start_from
from palmrt.inference.kernels.jit import helper, kernel
from palmrt.inference.kernels.lanes import ZEROS, at_most, blocks, total
from palmrt.inference.kernels.linear import absorb, absorb_permuted, project_out
from palmrt.inference.kernels.vectors import (
    copy,
    dot,
    padded,
    padded_rows,
    permute,
    zeros,
)

FITS = ("ols", "huber")
LOSSES = ("l1", "l2", "huber")


@helper
def _record_losses(residuals: Floats, scale: float, out: Floats) -> None:
    l1 = l2 = huber = ZEROS
    inverse = 1.0 / scale
    for i in blocks(len(residuals)):
        size = abs(residuals[i]) * inverse
        inner = at_most(size, DELTA)
        l1 += size
        l2 += size * size
        huber += inner * (size - 0.5 * inner)
    out[0] = total(l1)
    out[1] = total(l2)
    out[2] = total(huber)


@helper
def _add_exposure(model: Augmented, rank: int, side: int, permutation: Indices) -> int:
    """Each side puts its columns after the same `rank` rows of the basis. The new rank."""
    for j in range(len(model.x)):
        take_exposure(model.x[j], side, permutation, model.basis[rank])
        rank = absorb(model.basis, rank, model.scratch.by_column)
    return rank


@helper
def least_squares_losses(
    model: Augmented, rank: int, scale: float, permutation: Indices, full: Fit, out: Floats
) -> None:
    """Lines 4 and 5 of Algorithm 1, while the model holds its least-squares fit."""
    for side in range(2):
        added = _add_exposure(model, rank, side, permutation) - rank
        copy(model.fit.residuals, full.residuals)
        project_out(model.basis[rank:], added, full.residuals, model.scratch.by_column)
        _record_losses(full.residuals, scale, out[side])


@helper
def huber_losses(
    model: Augmented, rank: int, scale: float, permutation: Indices, full: Fit, out: Floats
) -> None:
    """The same lines, once it holds its Huber fit. Both sides start from that."""
    basis = model.basis
    scratch = model.scratch
    for side in range(2):
        full_rank = _add_exposure(model, rank, side, permutation)
        start_from(full, model.fit, basis, rank, full_rank, scratch)
        solved = scale > 0.0 and fit_at_scale(full, basis, rank, full_rank, scale, scratch)
        _record_losses(full.residuals, scale if solved else math.nan, out[side])


@kernel
def least_squares_comparisons(
    y: Floats, x: Floats, controls: Floats, permutations: Indices
) -> Floats:
    """OLS-L2 for one unit column x. Per permutation: the two losses, then `low` and `high`.

    The permutation counts against the shift t exactly for low <= t <= high; both are NaN if the
    two models are the same, a tie at every t. With [Z, Z_pi] projected out of everything, e the
    residuals of y on x, u the unit vector along x_pi and d = t - estimate,
    RSS(x_pi) - RSS(x) = (d |x|)^2 - (e.u - d x.u)^2, whose roots are d = e.u / (x.u +- |x|).
    """
    n = len(y)
    out = np.empty((len(permutations), 4))
    basis = padded_rows(controls, 2 * len(controls))
    first_moved = len(controls)
    tmp = zeros(len(basis))
    y_given_z = padded(y)
    x_given_z = padded(x)
    y_left = zeros(n)
    x_left = zeros(n)
    moved_left = zeros(n)
    project_out(basis, len(controls), x_given_z, tmp)
    negligible = EXACT_FIT**2 * dot(y_given_z, y_given_z)
    for b in range(len(permutations)):
        rank = absorb_permuted(basis, first_moved, controls[1:], permutations[b], tmp)
        copy(y_given_z, y_left)
        copy(x_given_z, x_left)
        permute(x, permutations[b], moved_left)
        project_out(basis[first_moved:], rank - first_moved, y_left, tmp)
        project_out(basis[first_moved:], rank - first_moved, x_left, tmp)
        project_out(basis, rank, moved_left, tmp)
        x_length = math.sqrt(dot(x_left, x_left))
        moved_length = math.sqrt(dot(moved_left, moved_left))
        has_x = x_length >= RANK_TOLERANCE
        has_moved = moved_length >= RANK_TOLERANCE
        y_x = dot(y_left, x_left) / x_length if has_x else 0.0
        y_u = dot(y_left, moved_left) / moved_length if has_moved else 0.0
        x_u = dot(x_left, moved_left) / moved_length if has_moved else 0.0

        squares = dot(y_left, y_left)
        per_variance = n / squares if squares > negligible else 0.0
        out[b, 0] = n - y_x**2 * per_variance
        out[b, 1] = n - y_u**2 * per_variance
        # With x in the span of [Z, Z_pi] and x_pi outside it, no shift lets x fit better. With the
        # two parallel up to rounding, the models are one.
        if not has_x and has_moved:
            low = -math.inf
            high = math.inf
        elif not has_x or x_length - abs(x_u) <= 1e-12 * x_length:
            low = high = math.nan
        else:
            estimate = y_x / x_length
            e_u = y_u - estimate * x_u
            first = e_u / (x_u + x_length)
            second = e_u / (x_u - x_length)
            low = estimate + min(first, second)
            high = estimate + max(first, second)
        out[b, 2] = low
        out[b, 3] = high
    return out
