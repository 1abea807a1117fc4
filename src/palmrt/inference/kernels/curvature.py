"""The Hessian of the Huber loss, H = I - sum q_i q_i' over the clipped rows, kept as its inverse.

From one step of a fit to the next only a few rows cross the clipping bound, and each changes the
inverse by a square, as Sherman and Morrison's formula says.
"""

from typing import NamedTuple

import numpy as np

from palmrt.common.arrays import Floats, Mask
from palmrt.inference.kernels.jit import allocating, helper, routine
from palmrt.inference.kernels.lanes import Rows, blocks, list_rows, numbers, where
from palmrt.inference.kernels.linear import coordinates
from palmrt.inference.kernels.matrices import (
    add_square,
    inner_product,
    invert,
    multiply,
    set_diagonal,
    subtract_squares,
    take_column,
)
from palmrt.inference.kernels.vectors import clear, copy, room_for_rows, zero_rows, zeros

_RIDGE = 1e-6
"""Above `SINGULAR_PIVOT`, so that H plus it can be inverted; tiny beside H's usual eigenvalues."""
_SAFE_PIVOT = 0.05
"""An update that divides by less would lose digits, and may be meeting a singular H."""
_ROWS_AT_ONCE = 32
"""H is summed in lots of this many rows, whose entries stay in the cache."""


class Curvature(NamedTuple):
    clipped: Floats
    inverse: Floats
    has_ridge: Mask
    """One entry: whether H is singular, and `inverse` that of H plus the ridge."""


class CurvatureScratch(NamedTuple):
    rows: Rows
    q: Floats
    u: Floats
    lot: Floats


@allocating
def new_curvature(size: int, n: int) -> Curvature:
    return Curvature(zeros(n), zero_rows(size, size), np.empty(1, dtype=np.bool_))


@allocating
def new_curvature_scratch(size: int, n: int) -> CurvatureScratch:
    return CurvatureScratch(
        room_for_rows(n), zeros(size), zeros(size), zero_rows(_ROWS_AT_ONCE, size)
    )


@helper
def clip_none(curvature: Curvature, rank: int) -> None:
    clear(curvature.clipped)
    set_diagonal(curvature.inverse, rank, 1.0)
    curvature.has_ridge[0] = False


@routine
def _invert_afresh(
    curvature: Curvature, basis: Floats, rank: int, scratch: CurvatureScratch
) -> None:
    clipped, matrix, has_ridge = curvature
    rows, q, u, lot = scratch
    count = 0
    for i in blocks(len(clipped)):
        count = list_rows(rows, count, i, clipped[i] == 1.0)
    # H is singular when the unclipped rows leave a direction free. A ridge treats all such
    # directions alike, whatever the basis.
    for ridge in (0.0, _RIDGE):
        set_diagonal(matrix, rank, 1.0 + ridge)
        for first in range(0, count, _ROWS_AT_ONCE):
            taken = min(_ROWS_AT_ONCE, count - first)
            for k in range(taken):
                take_column(basis, rank, rows[first + k], lot[k])
            subtract_squares(matrix, rank, lot, taken)
        has_ridge[0] = ridge > 0.0
        if invert(matrix, rank, q, u):
            return


@helper
def _leverage(inverse: Floats, rank: int, q: Floats, u: Floats) -> float:
    """q' H^-1 q, leaving u = H^-1 q."""
    multiply(q, inverse, rank, u)
    return inner_product(q, u, rank)


@helper
def clip_beyond(
    curvature: Curvature,
    residuals: Floats,
    bound: float,
    basis: Floats,
    rank: int,
    scratch: CurvatureScratch,
) -> bool:
    """Make H that of the rows whose residuals lie within the bound. True if any had crossed it."""
    clipped, inverse, has_ridge = curvature
    rows, q, u, _ = scratch
    count = 0
    for i in blocks(len(residuals)):
        is_beyond = abs(residuals[i]) > bound
        count = list_rows(rows, count, i, is_beyond != (clipped[i] == 1.0))
        clipped[i] = where(is_beyond, 1.0, 0.0)
    # An inversion costs about as much as an update for each column, and its sum a little for
    # each clipped row.
    can_update = not has_ridge[0] and count <= rank + len(residuals) // 32
    for position in range(count):
        sign = 2.0 * clipped[rows[position]] - 1.0  # H loses q q' where the row is now clipped
        take_column(basis, rank, rows[position], q)
        pivot = 1.0 - sign * _leverage(inverse, rank, q, u) if can_update else 0.0
        if not pivot > _SAFE_PIVOT:
            _invert_afresh(curvature, basis, rank, scratch)
            break
        add_square(inverse, rank, sign / pivot, u)
    return count > 0


@helper
def widen(
    curvature: Curvature,
    smaller: Curvature,
    basis: Floats,
    old_rank: int,
    rank: int,
    tmp: Floats,
    scratch: CurvatureScratch,
) -> None:
    """Take the clipped rows of a fit on the first `old_rank` rows of the basis, and add the rest.

    If a column borders H with h and d, the inverse gains v v' / (d - h' H^-1 h), v = (H^-1 h, -1).
    """
    clipped, inverse, has_ridge = curvature
    _, h, v, _ = scratch
    copy(smaller.clipped, clipped)
    has_ridge[0] = smaller.has_ridge[0]
    for m in blocks(rank):
        for j in range(old_rank):
            inverse[j, m] = where(numbers(m) < old_rank, smaller.inverse[j, m], 0.0)
        for j in range(old_rank, rank):
            inverse[j, m] = 0.0
    for j in range(old_rank, rank):
        for i in blocks(len(tmp)):
            tmp[i] = basis[j, i] * (1.0 - clipped[i])
        coordinates(basis, j + 1, tmp, h)
        pivot = h[j] - _leverage(inverse, j + 1, h, v)
        if has_ridge[0] or not pivot > _SAFE_PIVOT:
            _invert_afresh(curvature, basis, rank, scratch)
            return
        v[j] = -1.0
        add_square(inverse, j + 1, 1.0 / pivot, v)
