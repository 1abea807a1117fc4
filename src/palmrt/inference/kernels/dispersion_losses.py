"""The losses that the dispersion test compares, permutation by permutation."""

import math
from typing import NamedTuple

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.kernels.jit import allocating, helper, kernel, routine
from palmrt.inference.kernels.lanes import ZEROS, blocks, total
from palmrt.inference.kernels.linear import absorb, absorb_permuted
from palmrt.inference.kernels.quantile import (
    QuantileScratch,
    first_vertex,
    new_quantile_scratch,
    solve,
)
from palmrt.inference.kernels.screening import optimise
from palmrt.inference.kernels.simplex import (
    SimplexScratch,
    Vertex,
    extend,
    jittered,
    new_vertex,
    start_at,
)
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
_SLIGHT_EFFECT = 8.0
"""If x lowers the loss by less than this many rows' shares, both sides are soonest reached from
the fit on [Z, Z_pi]. That bears on the time alone.
"""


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
    s1 = total(cases) / total(case_weight)
    s0 = total(controls) / total(control_weight)
    if not max(s0, s1) > negligible:
        return math.nan
    return 1.0 + min(s0, s1) / max(s0, s1)


class Response(NamedTuple):
    y: Floats
    jittered: Floats
    n: int
    quantiles: Floats


class Start(NamedTuple):
    """The two quantile fits on the first `rank` rows of a basis."""

    basis: Floats
    rank: int
    vertices: tuple[Vertex, Vertex]


@allocating
def _fit_unpermuted(response: Response, basis: Floats, rank: int, scratch: SimplexScratch) -> Start:
    _, y, n, quantiles = response
    low = first_vertex(y, n, basis, rank, quantiles[0], scratch)
    return Start(basis, rank, (low, first_vertex(y, n, basis, rank, quantiles[1], scratch)))


@routine
def _fit_common(
    response: Response,
    start: Start,
    permutation: Indices,
    vertices: tuple[Vertex, Vertex],
    scratch: QuantileScratch,
) -> int:
    """From the fits on Z to those on [Z, Z_pi], which as a start may fall short. Its rank."""
    basis, fixed, smaller = start
    _, simplex, near = scratch
    rank = absorb_permuted(basis, fixed, basis[1:fixed], permutation, simplex.column)
    for k in range(len(vertices)):
        extend(vertices[k], smaller[k], basis, fixed, rank)
        optimise(vertices[k], basis, rank, response.quantiles[k], simplex, near)
    return rank


@helper
def _loss(start: Start) -> float:
    low, high = start.vertices
    return dot(low.psi, low.residuals) + dot(high.psi, high.residuals)


@routine
def _fit_permuted(
    response: Response,
    start: Start,
    moved: Floats,
    permutation: Indices,
    anchors: Indices,
    scratch: QuantileScratch,
    residuals: Floats,
) -> None:
    """Both quantile fits on the columns of `start`, and the `moved` ones permuted; NaN on failure.

    Each begins at its row of `anchors`, if there is one that serves, and leaves its own there.
    """
    y, parted, n, quantiles = response
    basis, fixed, vertices = start
    vertex, simplex, _ = scratch
    rank = absorb_permuted(basis, fixed, moved, permutation, simplex.column)
    has_anchors = anchors.size > 0
    for k in range(len(quantiles)):
        tau = quantiles[k]
        if not (has_anchors and start_at(vertex, anchors[k], parted, n, basis, rank, tau, simplex)):
            extend(vertex, vertices[k], basis, fixed, rank)
        if not solve(y, basis, rank, tau, scratch, residuals[k]):
            rescale(residuals[k], math.nan)
        elif has_anchors:
            for j in range(rank):
                anchors[k, j] = vertex.anchors[j]


@kernel
def _losses_and_last_fits(
    values: Floats,
    is_case: Floats,
    weights: Floats,
    controls: Floats,
    permutations: Indices,
    quantiles: Floats,
    fit_exposure: bool,
    anchors: Indices,
) -> tuple[Floats, Floats]:
    n = len(values)
    y = padded(values)
    x = padded(is_case)
    x_weights = padded(weights)
    response = Response(y, jittered(y, n), n, quantiles)
    rank = len(controls)
    basis = padded_rows(controls, 2 * len(controls))
    scratch = new_quantile_scratch(basis)
    common = (new_vertex(basis), new_vertex(basis))
    without_x = with_x = _fit_unpermuted(response, basis, rank, scratch.simplex)
    z = z_and_x = basis[1:rank]
    if fit_exposure:
        basis = padded_rows(controls, 2 * rank)
        copy(x, basis[rank])
        rescale(basis[rank], 1.0 / math.sqrt(dot(x, x)))
        rank = absorb(basis, rank, scratch.simplex.column)
        with_x = _fit_unpermuted(response, basis, rank, scratch.simplex)
        z_and_x = basis[1:rank]
    shares_a_fit = fit_exposure and _loss(with_x) > _loss(without_x) * (1.0 - _SLIGHT_EFFECT / n)
    only_x = z_and_x[len(z) :]
    identity = np.arange(n)
    r = zero_rows(len(quantiles), n)
    moved_x = zeros(n)
    moved_weights = zeros(n)
    moved_r = zero_rows(len(quantiles), n) if fit_exposure else r
    negligible = ZERO_RANGE * largest_size(y)

    out = np.empty((len(permutations), 2))
    for b in range(len(permutations)):
        pi = permutations[b]
        own = anchors[b]
        # Line 4 of Algorithm 2: the residuals on [Z, Z_pi, x] and on [Z, Z_pi, x_pi].
        if shares_a_fit:
            rank = _fit_common(response, without_x, pi, common, scratch)
            both = Start(without_x.basis, rank, common)
            _fit_permuted(response, both, only_x, identity, own, scratch, r)
            _fit_permuted(response, both, only_x, pi, own, scratch, moved_r)
        else:
            _fit_permuted(response, with_x, z, pi, own, scratch, r)
            if fit_exposure:
                _fit_permuted(response, without_x, z_and_x, pi, own, scratch, moved_r)
        # Lines 5 to 8.
        permute(x, pi, moved_x)
        permute(x_weights, pi, moved_weights)
        out[b, 0] = _balance(r[0], r[1], x, x_weights, negligible)
        out[b, 1] = _balance(moved_r[0], moved_r[1], moved_x, moved_weights, negligible)
    return out, r


def dispersion_losses(
    values: Floats,
    is_case: Floats,
    weights: Floats,
    controls: Floats,
    permutations: Indices,
    quantiles: Floats,
    anchors: Indices | None = None,
) -> Floats:
    """The loss with x and with x_pi for each permutation; NaN where a fit failed.

    The groups' mean ranges are weighted by `weights`, which move with x. Without `anchors` this is
    Algorithm 2. With them, x is among the controls already and one pair of fits serves both sides.

    `anchors` has, by permutation and quantile, the rows through which a similar fit passed, or -1
    for none. A fit starts there, or else from the optimum on its unpermuted columns. They bear on
    the time alone, and are replaced by those of these fits.
    """
    fit_exposure = anchors is None
    if anchors is None:
        anchors = np.empty((len(permutations), len(quantiles), 0), dtype=np.int64)
    arguments = (values, is_case, weights, controls, permutations, quantiles, fit_exposure, anchors)
    return _losses_and_last_fits(*arguments)[0]


def quantile_residuals(y: Floats, basis: Floats, quantiles: Floats) -> Floats:
    """A row for each of two quantile regressions on the basis alone; NaN on failure.

    The identity adds nothing to the basis. A kernel of its own would compile the simplex again.
    """
    n = len(y)
    no_anchors = np.empty((1, len(quantiles), 0), dtype=np.int64)
    unused = np.ones(n)
    identity = np.arange(n)[None]
    arguments = (y, unused, unused, basis, identity, quantiles, False, no_anchors)
    return _losses_and_last_fits(*arguments)[1][: len(quantiles), :n]
