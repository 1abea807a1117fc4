"""The statistics that the two spread tests compare, permutation by permutation.

Both score the rows by u = min(|r| / s, 2), where r and s come from the Huber fit on [W, W_pi].
"""

import math

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.kernels.jit import helper, kernel
from palmrt.inference.kernels.lanes import ZEROS, at_most, blocks, total
from palmrt.inference.kernels.linear import project_out
from palmrt.inference.kernels.studentised import NO_SCORES
from palmrt.inference.kernels.vectors import copy_entries, dot, padded, padded_rows, permute, zeros

SCORE_CAP = 2.0
"""In scales. It leaves 95% of normal errors as they are, and bounds an outlier's say."""


@helper
def score_rows(residuals: Floats, scale: float, out: Floats) -> None:
    """It uses up the residuals."""
    for i in blocks(len(residuals)):
        residuals[i] = at_most(abs(residuals[i]) / scale, SCORE_CAP)
    copy_entries(residuals, out, len(out))


@kernel
def score_products(scores: Floats, x: Floats, permutations: Indices) -> Floats:
    """u . x and u . x_pi for each permutation and its row of scores."""
    out = np.empty((len(permutations), 2))
    u = zeros(len(x))
    direction = padded(x)
    moved = zeros(len(x))
    for b in range(len(permutations)):
        copy_entries(scores[b], u, len(x))
        permute(x, permutations[b], moved)
        out[b, 0] = dot(u, direction)
        out[b, 1] = dot(u, moved)
    return out


@helper
def _centre_within(vector: Floats, strata: Indices, sizes: Floats, means: Floats) -> None:
    for stratum in range(len(means)):
        means[stratum] = 0.0
    for i in range(len(strata)):
        means[strata[i]] += vector[i]
    for stratum in range(len(means)):
        means[stratum] /= sizes[stratum]
    for i in range(len(strata)):
        vector[i] -= means[strata[i]]


@helper
def _self_normalised(d: Floats, e: Floats) -> float:
    """sum d e / sqrt(sum (d e)^2)."""
    sums = squares = ZEROS
    for i in blocks(len(d)):
        product = d[i] * e[i]
        sums += product
        squares += product * product
    length = math.sqrt(total(squares))
    return 0.0 if length < NO_SCORES else total(sums) / length


@kernel
def adjusted_score_products(
    scores: Floats, e: Floats, adjusters: Floats, strata: Indices, permutations: Indices
) -> Floats:
    """The signed root of T = (sum u e)^2 / sum (d e)^2, with (x, Z) and with (x_pi, Z_pi).

    e and d are the residuals of x and of u on the strata and on `adjusters`, a basis of [1, Z]
    centred within strata. As e is a residual, sum u e = sum d e. Moving x and Z by pi is the same
    as moving u back by it, so both sides use the one e and the one basis.
    """
    n = len(e)
    out = np.empty((len(permutations), 2))
    basis = padded_rows(adjusters, len(adjusters))
    direction = padded(e)
    d = zeros(n)
    tmp = zeros(len(basis))
    sizes = zeros(n)
    count = 0
    for i in range(n):
        sizes[strata[i]] += 1.0
        count = max(count, strata[i] + 1)
    means = np.empty(count)
    for b in range(len(permutations)):
        for side in range(2):
            if side == 0:
                copy_entries(scores[b], d, n)
            else:
                for i in range(n):
                    d[np.uint64(permutations[b, i])] = scores[b, i]
            if count > 1:
                _centre_within(d, strata, sizes, means)
            project_out(basis, len(adjusters), d, tmp)
            out[b, side] = _self_normalised(d, direction)
    return out
