"""The studentised statistic of level, permutation by permutation.

The arguments are those of `location_losses`. One Huber fit on C = [1, Z, Z_pi] serves both sides.
"""

import math

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.kernels.augmented import new_augmented, start_augmented
from palmrt.inference.kernels.constants import DELTA
from palmrt.inference.kernels.curvature import Curvature, clip_beyond
from palmrt.inference.kernels.huber import HuberScratch, clip, fit_with_mad, respond_to
from palmrt.inference.kernels.jit import helper, kernel
from palmrt.inference.kernels.lanes import blocks
from palmrt.inference.kernels.linear import absorb, project_out
from palmrt.inference.kernels.vectors import (
    add_multiple,
    copy,
    dot,
    padded_rows,
    permute,
    rescale,
    zero_rows,
    zeros,
)

NO_SCORES = 1e-7
"""Products of a unit vector with scores of about 1 are a fit's rounding error below this length."""

_INSIDE = 1 - 1e-7
"""A flat optimum leaves some rows on the clipping bound itself. They count as clipped, so that
rounding does not decide, nor the place on the flat at which the fit stopped.
"""


@helper
def _weighted_residuals(
    v: Floats, curvature: Curvature, basis: Floats, rank: int, scratch: HuberScratch
) -> None:
    """Replace v by its residuals, on all rows, from least squares on the unclipped rows.

    That regression's Gram matrix is the fit's Hessian. Where it
    leaves a direction free, the coefficient stays at that of least squares on all rows.
    """
    weighted = scratch.by_row
    project_out(basis, rank, v, scratch.by_column)
    for i in blocks(len(v)):
        weighted[i] = v[i] * (1.0 - curvature.clipped[i])
    respond_to(weighted, curvature.inverse, basis, rank, scratch)
    add_multiple(v, 1.0, scratch.change)


@helper
def _join(products: Floats, count: int, tmp: Floats) -> int:
    """Let row `count` join the basis of the rows before it, unless it is nothing. The new count."""
    length = math.sqrt(dot(products[count], products[count]))
    if length < NO_SCORES:
        return count
    rescale(products[count], 1.0 / length)
    return absorb(products, count, tmp)


@kernel
def studentised_statistics(
    y: Floats, exposure: Floats, controls: Floats, permutations: Indices, mad_factor: float
) -> Floats:
    """T with x and with x_pi for each permutation; NaN where the fit failed.

    With a = psi(r / s) and e_j the weighted residuals of column j, T = g' V^-1 g for g = sum a e
    and V = sum a^2 e e'. That is the squared length of the projection of a vector of ones on the
    products a e_j, so it lies between 0 and n and needs no inverse.
    """
    n = len(y)
    out = np.zeros((len(permutations), 2))
    model, x = new_augmented(y, controls, exposure), padded_rows(exposure, len(exposure))
    basis, fit, scratch = model.basis, model.fit, model.scratch
    a, products, tmp = zeros(n), zero_rows(len(x), n), zeros(len(x))
    for b in range(len(permutations)):
        rank, is_exact = start_augmented(model, permutations[b])
        if is_exact:
            continue  # both sides are zero
        scale = fit_with_mad(fit, basis, rank, mad_factor, scratch)
        if math.isnan(scale):
            out[b, 0] = out[b, 1] = math.nan
            continue
        bound = _INSIDE * DELTA * scale
        clip_beyond(fit.curvature, fit.residuals, bound, basis, rank, scratch.updating)
        for i in blocks(n):
            a[i] = clip(fit.residuals[i] / scale, DELTA)
        for side in range(2):
            count = 0
            for j in range(len(exposure)):
                e = products[count]
                if side == 0:
                    copy(x[j], e)
                else:
                    permute(x[j], permutations[b], e)
                _weighted_residuals(e, fit.curvature, basis, rank, scratch)
                for i in blocks(n):
                    e[i] *= a[i]
                count = _join(products, count, tmp)
            for j in range(count):
                out[b, side] += dot(products[j], scratch.ones) ** 2
    return out
