"""Orthonormal bases, and projections on them."""

import math

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.kernels.constants import RANK_TOLERANCE
from palmrt.inference.kernels.jit import helper, kernel, routine
from palmrt.inference.kernels.lanes import ZEROS, blocks, total
from palmrt.inference.kernels.vectors import (
    add_multiple,
    clear,
    copy,
    copy_entries,
    dot,
    padded_rows,
    permute,
    rescale,
    zeros,
)


@routine
def coordinates(basis: Floats, rank: int, vector: Floats, out: Floats) -> None:
    """out = Q v. Four rows at a time share each load of v; the last row makes up the last four."""
    if rank % 4 == 1:  # but a lone one is quicker alone
        out[rank - 1] = dot(basis[rank - 1], vector)
    for j in range(0, rank - 1, 4):
        k = j + 1
        m = min(j + 2, rank - 1)
        p = min(j + 3, rank - 1)
        a = b = c = d = ZEROS
        for i in blocks(len(vector)):
            a += basis[j, i] * vector[i]
            b += basis[k, i] * vector[i]
            c += basis[m, i] * vector[i]
            d += basis[p, i] * vector[i]
        out[j] = total(a)
        out[k] = total(b)
        out[m] = total(c)
        out[p] = total(d)


@routine
def _subtract_from(
    target: Floats, is_zero: bool, basis: Floats, rank: int, weights: Floats
) -> None:
    """Four rows at a time share each store. A row repeated to make up four has no weight."""
    for j in range(0, rank - 1, 4):
        k = j + 1
        m = min(j + 2, rank - 1)
        p = min(j + 3, rank - 1)
        a = weights[j]
        b = weights[k]
        c = weights[m] * (m > k)
        d = weights[p] * (p > m)
        for i in blocks(len(target)):
            combined = a * basis[j, i] + b * basis[k, i] + c * basis[m, i] + d * basis[p, i]
            target[i] = -combined if is_zero and j == 0 else target[i] - combined
    if rank % 4 == 1:  # a lone row is quicker alone
        if is_zero and rank == 1:
            clear(target)
        add_multiple(target, -weights[rank - 1], basis[rank - 1])


@helper
def subtract_combination(target: Floats, basis: Floats, rank: int, weights: Floats) -> None:
    """target -= Q' w."""
    _subtract_from(target, False, basis, rank, weights)


@helper
def negated_combination(out: Floats, basis: Floats, rank: int, weights: Floats) -> None:
    """out = -Q' w, for a rank above 0: how the residuals change when the coefficients move by w."""
    _subtract_from(out, True, basis, rank, weights)


@helper
def project_out(basis: Floats, rank: int, vector: Floats, scratch: Floats) -> None:
    """Replace the vector by its least-squares residuals."""
    coordinates(basis, rank, vector, scratch)
    subtract_combination(vector, basis, rank, scratch)


@routine
def absorb(basis: Floats, rank: int, scratch: Floats) -> int:
    """Let the unit vector in row `rank` join the basis, unless it is in the span. The new rank."""
    candidate = basis[rank]
    project_out(basis, rank, candidate, scratch)
    length = math.sqrt(dot(candidate, candidate))
    if length < RANK_TOLERANCE:
        return rank
    if length < 0.5:  # cancellation has cost orthogonality; a second pass restores it
        project_out(basis, rank, candidate, scratch)
        length = math.sqrt(dot(candidate, candidate))
    rescale(candidate, 1.0 / length)
    return rank + 1


@helper
def absorb_permuted(
    basis: Floats, rank: int, vectors: Floats, permutation: Indices, scratch: Floats
) -> int:
    """Extend the basis by each of the unit `vectors`, its entries permuted. The new rank."""
    for j in range(len(vectors)):
        permute(vectors[j], permutation, basis[rank])
        rank = absorb(basis, rank, scratch)
    return rank


@kernel
def orthonormalise(vectors: Floats) -> int:
    """Turn unit row vectors into a basis of their span, in place. Returns its rank."""
    count, n = vectors.shape
    basis = padded_rows(vectors, count)
    scratch = zeros(count)
    rank = 0
    for j in range(count):
        copy(basis[j], basis[rank])
        rank = absorb(basis, rank, scratch)
    for j in range(rank):
        copy_entries(basis[j], vectors[j], n)
    return rank
