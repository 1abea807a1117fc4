"""Bases and least-squares residuals in the form that the kernels take."""

import numpy as np

from palmrt.common.arrays import Floats
from palmrt.inference.kernels.constants import RANK_TOLERANCE

ROUNDING = 1e-13
"""Variation below this share of the values is some hundreds of units in their last place."""


def unit_rows(columns: Floats) -> Floats:
    """The columns that vary, centred and scaled to length one, as rows."""
    rows = np.ascontiguousarray(columns.T)
    centred = rows - rows.mean(axis=1, keepdims=True)
    sizes = np.abs(centred).max(axis=1, initial=0.0)
    varies = sizes > ROUNDING * np.abs(rows).max(axis=1, initial=0.0)
    centred = centred[varies] / sizes[varies, None]
    return centred / np.sqrt((centred**2).sum(axis=1, keepdims=True))


def _spanning_rows(blocks: tuple[Floats, ...]) -> Floats:
    """The intercept and the blocks' columns, as unit rows."""
    n = len(blocks[0])
    return np.vstack([np.full(n, n**-0.5), unit_rows(np.column_stack(blocks))])


def spanned_by(vectors: Floats) -> Floats:
    """Orthonormal rows that span these unit rows, which they overwrite."""
    from palmrt.inference.kernels.linear import orthonormalise  # late, as it imports Numba

    return vectors[: orthonormalise(vectors)]


def basis_of(*blocks: Floats) -> Floats:
    """Orthonormal rows that span the intercept (row 0) and the blocks' columns."""
    return spanned_by(_spanning_rows(blocks))


def plain_basis_of(*blocks: Floats) -> Floats:
    """Give what `basis_of` gives by NumPy alone, for the tests that compile nothing."""
    rows = _spanning_rows(blocks)
    rank = 0
    for row in rows.copy():
        # A second projection removes what cancellation left of the first.
        for _ in range(2):
            row -= (rows[:rank] @ row) @ rows[:rank]
        size = np.linalg.norm(row)
        if size > RANK_TOLERANCE:
            rows[rank] = row / size
            rank += 1
    return rows[:rank]


def residuals_on(basis: Floats, y: Floats) -> Floats:
    """Least-squares residuals; exactly zero when they are only y's rounding error."""
    residuals = y - y.mean()
    # A second projection removes what cancellation left of the first.
    for _ in range(2):
        residuals = residuals - (basis @ residuals) @ basis
    if np.abs(residuals).max() <= ROUNDING * np.abs(y).max():
        return np.zeros(len(y))
    return residuals


def length(vector: Floats) -> float:
    """The Euclidean length, without overflow or underflow at extreme units."""
    size = np.abs(vector).max()
    return float(size * np.linalg.norm(vector / size)) if size else 0.0


def standardised(basis: Floats, y: Floats) -> Floats:
    """Least-squares residuals of length one (or zero): all that a test may know of y."""
    residuals = residuals_on(basis, y)
    return residuals / (length(residuals) or 1.0)


def lies_in(basis: Floats, x: Floats) -> bool:
    return length(residuals_on(basis, x)) <= RANK_TOLERANCE * length(x - x.mean())
