"""The fit of y on [Z, Z_pi], with which each permutation of the Huber tests starts.

`controls` is a basis of Z whose first row is the constant, and y is orthogonal to it. `exposure`
holds the centred columns of x as unit rows. Side 0 is the model with x, side 1 that with x_pi.
"""

from typing import NamedTuple

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.kernels.huber import (
    Fit,
    HuberScratch,
    new_fit,
    new_huber_scratch,
    start_at_least_squares,
)
from palmrt.inference.kernels.jit import allocating, helper
from palmrt.inference.kernels.linear import absorb_permuted
from palmrt.inference.kernels.vectors import copy, padded, padded_rows, permute, total_size

EXACT_FIT = 1e-11
"""Residuals below this share of y are rounding error."""


class Augmented(NamedTuple):
    y: Floats
    x: Floats
    """The rows of `exposure`, without any for padding."""
    controls: int
    basis: Floats
    fit: Fit
    scratch: HuberScratch


@allocating
def new_augmented(y: Floats, controls: Floats, exposure: Floats) -> Augmented:
    """Its basis has room for Z_pi and for the exposure."""
    basis = padded_rows(controls, 2 * len(controls) + len(exposure))
    scratch = new_huber_scratch(len(basis), len(y))
    x = padded_rows(exposure, len(exposure))[: len(exposure)]
    return Augmented(padded(y), x, len(controls), basis, new_fit(basis), scratch)


@helper
def start_augmented(model: Augmented, permutation: Indices) -> tuple[int, bool]:
    """Fit least squares on [Z, Z_pi]. Returns its rank, and whether the fit is exact."""
    y, _, controls, basis, fit, scratch = model
    rank = absorb_permuted(basis, controls, basis[1:controls], permutation, scratch.by_column)
    start_at_least_squares(fit, y, basis, rank, scratch.by_column)
    return rank, total_size(fit.residuals) <= EXACT_FIT * total_size(y)


@helper
def take_exposure(column: Floats, side: int, permutation: Indices, out: Floats) -> None:
    if side == 0:
        copy(column, out)
    else:
        permute(column, permutation, out)
