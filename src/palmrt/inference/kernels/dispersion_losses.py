"""The losses that the dispersion test compares, permutation by permutation."""

import math
from typing import NamedTuple

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.kernels.jit import helper, kernel, routine
from palmrt.inference.kernels.lanes import ZEROS, blocks, total
from palmrt.inference.kernels.linear import absorb, absorb_permuted
from palmrt.inference.kernels.quantile import (
    QuantileScratch,
    first_vertex,
    new_quantile_scratch,
    solve,
)
from palmrt.inference.kernels.screening import optimise
from palmrt.inference.kernels.simplex import Vertex, extend, jittered, new_vertex, start_at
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
NO_ANCHORS = np.empty((0, 0, 0), dtype=np.int64)
"""Algorithm 2 itself is run once, and has no use for any."""


@helper
def _balance(
    low: Floats, high: Floats, is_case: Floats, weights: Floats, negligible: float
) -> float:
    """1 + exp(-|log(s1 / s0)|), which orders fits as Algorithm 2 does.

    NaN if s0 = s1 = 0, or if a failed fit has left a NaN.
    """
    cases = controls = case_weight = control_weight = ZEROS
    for i in blocks(len(low)):
        width = abs(high[i] - low[i]) * weights[i]
        cases += width * is_case[i]
        controls += width * (1.0 - is_case[i])
        case_weight += weights[i] * is_case[i]
        control_weight += weights[i] * (1.0 - is_case[i])
    s1, s0 = total(cases) / total(case_weight), total(controls) / total(control_weight)
    if math.isnan(s0 + s1) or max(s0, s1) <= negligible:
        return math.nan
    return 1.0 + min(s0, s1) / max(s0, s1)


class Response(NamedTuple):
    y: Floats
    jittered: Floats
    n: int
    quantiles: Floats
    starts: tuple[Vertex, Vertex]
    """Its two fits on the controls, which no permutation changes."""


@routine
def _algorithm_2(
    response: Response,
    x: Floats,
    moved_x: Floats,
    basis: Floats,
    controls: int,
    rank: int,
    common: Vertex,
    scratch: QuantileScratch,
    residuals: Floats,
) -> None:
    """Line 4: the fits on [Z, Z_pi, x] and on [Z, Z_pi, x_pi], both from that on [Z, Z_pi].

    Those of a side and quantile go to row 2 side + quantile of `residuals`.
    """
    for k in range(2):
        tau = response.quantiles[k]
        extend(common, response.starts[k], basis, controls, rank)
        optimise(common, basis, rank, tau, scratch.simplex, scratch.near)
        for side in range(2):
            copy(moved_x if side else x, basis[rank])
            rescale(basis[rank], 1.0 / math.sqrt(dot(x, x)))
            full_rank, out = absorb(basis, rank, scratch.simplex.column), residuals[2 * side + k]
            extend(scratch.vertex, common, basis, rank, full_rank)
            if not solve(response.y, basis, full_rank, tau, scratch, out):
                out[0] = math.nan


@routine
def _shared_fits(
    response: Response,
    anchors: Indices,
    basis: Floats,
    controls: int,
    rank: int,
    scratch: QuantileScratch,
    residuals: Floats,
) -> None:
    """The fits on [W, W_pi], from `anchors` if they serve. Those then become this fit's."""
    vertex, simplex, _ = scratch
    for k in range(2):
        tau = response.quantiles[k]
        if not start_at(
            vertex, anchors[k], response.jittered, response.n, basis, rank, tau, simplex
        ):
            extend(vertex, response.starts[k], basis, controls, rank)
        if solve(response.y, basis, rank, tau, scratch, residuals[k]):
            for j in range(rank):
                anchors[k, j] = vertex.anchors[j]
        else:
            residuals[k, 0] = math.nan


@kernel
def dispersion_losses(
    values: Floats,
    is_case: Floats,
    weights: Floats,
    controls: Floats,
    permutations: Indices,
    quantiles: Floats,
    fit_exposure: bool,
    anchors: Indices,
) -> Floats:
    """The loss with x and with x_pi for each permutation; NaN where a fit failed.

    With `fit_exposure` this is Algorithm 2. Without, x is among the controls already and one pair
    of fits serves both sides. `anchors` then has, by permutation and quantile, the rows through
    which a similar fit passed, or -1. They save time, and are replaced by those of these fits.
    The groups' mean ranges are weighted by `weights`, which move with x.
    """
    n, y, x, x_weights = len(values), padded(values), padded(is_case), padded(weights)
    fixed, basis = len(controls), padded_rows(controls, 2 * len(controls))
    scratch, common, parted = new_quantile_scratch(basis), new_vertex(basis), jittered(y, n)
    simplex = scratch.simplex
    low = first_vertex(parted, n, basis, fixed, quantiles[0], simplex)
    high = first_vertex(parted, n, basis, fixed, quantiles[1], simplex)
    response = Response(y, parted, n, quantiles, (low, high))
    r, moved_x, moved_weights, tmp = (
        zero_rows(2 * len(quantiles), n),
        zeros(n),
        zeros(n),
        zeros(len(basis)),
    )
    negligible, moved = ZERO_RANGE * largest_size(y), 2 * fit_exposure

    out = np.empty((len(permutations), 2))
    for b in range(len(permutations)):
        rank = absorb_permuted(basis, fixed, basis[1:fixed], permutations[b], tmp)
        permute(x, permutations[b], moved_x)
        permute(x_weights, permutations[b], moved_weights)
        if fit_exposure:
            _algorithm_2(response, x, moved_x, basis, fixed, rank, common, scratch, r)
        else:
            _shared_fits(response, anchors[b], basis, fixed, rank, scratch, r)
        # Lines 5 to 8 of Algorithm 2.
        out[b, 0] = _balance(r[0], r[1], x, x_weights, negligible)
        out[b, 1] = _balance(r[moved], r[moved + 1], moved_x, moved_weights, negligible)
    return out
