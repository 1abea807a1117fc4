"""The studentised statistic of level. One Huber fit on C = [1, Z, Z_pi] serves both sides."""

import math

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.kernels.augmented import Augmented, take_exposure
from palmrt.inference.kernels.constants import DELTA
from palmrt.inference.kernels.curvature import Curvature, clip_beyond
from palmrt.inference.kernels.huber import HuberScratch, clip, respond_to
from palmrt.inference.kernels.jit import helper
from palmrt.inference.kernels.lanes import blocks
from palmrt.inference.kernels.linear import absorb, project_out
from palmrt.inference.kernels.vectors import (
    add_multiple,
    dot,
    rescale,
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


@helper
def studentise(
    model: Augmented, rank: int, scale: float, permutation: Indices, products: Floats, out: Floats
) -> None:
    """T for each side and exposure, from the model's Huber fit, which holds none of them.

    With a = psi(r / s) and e_j the weighted residuals of column j, T = g' V^-1 g for g = sum a e
    and V = sum a^2 e e'. That is the squared length of the projection of a vector of ones on the
    products a e_j, so it lies between 0 and n and needs no inverse.
    """
    _, x, _, basis, (residuals, curvature), scratch = model
    clip_beyond(curvature, residuals, _INSIDE * DELTA * scale, basis, rank, scratch.updating)
    exposures = out.shape[1]
    columns = len(x) // exposures
    for k in range(exposures):
        for side in range(2):
            count = 0
            for j in range(k * columns, (k + 1) * columns):
                e = products[count]
                take_exposure(x[j], side, permutation, e)
                _weighted_residuals(e, curvature, basis, rank, scratch)
                for i in blocks(len(e)):
                    e[i] *= clip(residuals[i] * (1.0 / scale), DELTA)
                count = _join(products, count, scratch.by_column)
            for j in range(count):
                out[side, k] += dot(products[j], scratch.ones) ** 2
