"""The losses that the dispersion test compares, permutation by permutation."""

import math
from typing import NamedTuple

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.kernels.jit import allocating, helper, kernel
from palmrt.inference.kernels.lanes import ZEROS, blocks, total
from palmrt.inference.kernels.linear import absorb, absorb_permuted
from palmrt.inference.kernels.quantile import (
    QuantileScratch,
    first_vertex,
    new_quantile_scratch,
    refit,
)
from palmrt.inference.kernels.simplex import Vertex
from palmrt.inference.kernels.vectors import (
    copy,
    dot,
    largest_size,
    padded,
    padded_rows,
    permute,
    rescale,
    zero_rows,
    zeros,
)

ZERO_RANGE = 1e-12
"""A range below this share of the largest residual is rounding error."""


@helper
def _balance(
    low: Floats, high: Floats, is_case: Floats, weights: Floats, negligible: float
) -> float:
    """1 + exp(-|log(s1 / s0)|), which orders fits as Algorithm 2 does. NaN if s0 = s1 = 0."""
    cases = controls = case_weight = control_weight = ZEROS
    for i in blocks(len(low)):
        width = abs(high[i] - low[i]) * weights[i]
        cases += width * is_case[i]
        controls += width * (1.0 - is_case[i])
        case_weight += weights[i] * is_case[i]
        control_weight += weights[i] * (1.0 - is_case[i])
    s1, s0 = total(cases) / total(case_weight), total(controls) / total(control_weight)
    if max(s0, s1) <= negligible:
        return math.nan
    return 1.0 + min(s0, s1) / max(s0, s1)


class Unpermuted(NamedTuple):
    """The two quantile fits on the first `rank` rows of a basis, which no permutation changes."""

    basis: Floats
    rank: int
    low: Vertex
    high: Vertex


@allocating
def _fit_unpermuted(
    y: Floats, n: int, basis: Floats, rank: int, quantiles: Floats, scratch: QuantileScratch
) -> Unpermuted:
    low = first_vertex(y, n, basis, rank, quantiles[0], scratch)
    return Unpermuted(basis, rank, low, first_vertex(y, n, basis, rank, quantiles[1], scratch))


@helper
def _fit_permuted(
    y: Floats,
    start: Unpermuted,
    moved: Unpermuted,
    permutation: Indices,
    quantiles: Floats,
    scratch: QuantileScratch,
    residuals: Floats,
) -> bool:
    """Both quantile fits on the columns of `start`, and those of `moved` permuted."""
    basis, fixed, low, high = start
    vectors = moved.basis[1 : moved.rank]
    rank = absorb_permuted(basis, fixed, vectors, permutation, scratch.simplex.column)
    solved = refit(low, y, basis, fixed, rank, quantiles[0], scratch, residuals[0])
    return solved and refit(high, y, basis, fixed, rank, quantiles[1], scratch, residuals[1])


@kernel
def dispersion_losses(
    values: Floats,
    is_case: Floats,
    weights: Floats,
    controls: Floats,
    permutations: Indices,
    quantiles: Floats,
    fit_exposure: bool,
) -> Floats:
    """The loss with x and with x_pi for each permutation; NaN where a fit failed.

    With `fit_exposure` this is Algorithm 2. Without, x is among the controls already and one pair
    of fits serves both sides. Each fit starts from the optimum on its unpermuted columns.
    The groups' mean ranges are weighted by `weights`, which move with x.
    """
    n, y, x, x_weights = len(values), padded(values), padded(is_case), padded(weights)
    rank, basis = len(controls), padded_rows(controls, 2 * len(controls))
    scratch = new_quantile_scratch(basis)
    without_x = with_x = _fit_unpermuted(y, n, basis, rank, quantiles, scratch)
    if fit_exposure:
        basis = padded_rows(controls, 2 * rank)
        copy(x, basis[rank])
        rescale(basis[rank], 1.0 / math.sqrt(dot(x, x)))
        rank = absorb(basis, rank, scratch.simplex.column)
        with_x = _fit_unpermuted(y, n, basis, rank, quantiles, scratch)
    r, moved_x, moved_weights = zero_rows(len(quantiles), n), zeros(n), zeros(n)
    negligible = ZERO_RANGE * largest_size(y)

    out = np.empty((len(permutations), 2))
    for b in range(len(permutations)):
        # Line 4 of Algorithm 2, and `_balance` is its lines 5 to 8: on [Z, x, Z_pi] ...
        solved = _fit_permuted(y, with_x, without_x, permutations[b], quantiles, scratch, r)
        out[b, 0] = _balance(r[0], r[1], x, x_weights, negligible) if solved else math.nan
        # ... and on [Z, Z_pi, x_pi].
        if fit_exposure:
            solved = _fit_permuted(y, without_x, with_x, permutations[b], quantiles, scratch, r)
        permute(x, permutations[b], moved_x)
        permute(x_weights, permutations[b], moved_weights)
        out[b, 1] = _balance(r[0], r[1], moved_x, moved_weights, negligible) if solved else math.nan
    return out
