"""Small square matrices, of which the first `size` rows and columns are in use.

Rows are worked on in whole blocks. What that leaves in the columns beyond `size` has no meaning.
"""

from palmrt.common.arrays import Floats
from palmrt.inference.kernels.jit import helper
from palmrt.inference.kernels.lanes import ZEROS, blocks, numbers, total, where
from palmrt.inference.kernels.vectors import copy

SINGULAR_PIVOT = 1e-8
"""On an orthonormal basis a Hessian's pivots lie in [0, 1]; one this small is a rounded zero."""


@helper
def set_diagonal(matrix: Floats, size: int, value: float) -> None:
    """A = value I."""
    for m in blocks(size):
        for j in range(size):
            matrix[j, m] = where(numbers(m) == j, value, 0.0)


@helper
def take_column(matrix: Floats, size: int, k: int, out: Floats) -> None:
    for j in blocks(size):
        out[j] = matrix[j, k]


@helper
def inner_product(a: Floats, b: Floats, size: int) -> float:
    products = ZEROS
    for j in blocks(size):
        products += where(numbers(j) < size, a[j] * b[j], 0.0)
    return total(products)


@helper
def multiply(vector: Floats, matrix: Floats, size: int, out: Floats) -> None:
    """out = v' A."""
    for m in blocks(size):
        entries = ZEROS
        for j in range(size):
            entries += vector[j] * matrix[j, m]
        out[m] = entries


@helper
def add_square(matrix: Floats, size: int, factor: float, vector: Floats) -> None:
    """A += factor v v'."""
    for m in blocks(size):
        scaled = factor * vector[m]
        for j in range(size):
            matrix[j, m] += vector[j] * scaled


@helper
def subtract_squares(matrix: Floats, size: int, vectors: Floats, count: int) -> None:
    """A -= sum v v' over the first `count` rows v. Four sums run side by side."""
    for m in blocks(size):
        for j in range(0, size, 4):
            a = matrix[j, m]
            b = matrix[j + 1, m]
            c = matrix[j + 2, m]
            d = matrix[j + 3, m]
            for k in range(count):
                v = vectors[k]
                a -= v[j] * v[m]
                b -= v[j + 1] * v[m]
                c -= v[j + 2] * v[m]
                d -= v[j + 3] * v[m]
            matrix[j, m] = a
            matrix[j + 1, m] = b
            matrix[j + 2, m] = c
            matrix[j + 3, m] = d


@helper
def exchange(matrix: Floats, size: int, k: int, row: Floats, column: Floats) -> None:
    """Jordan's exchange: rewrite the linear forms A x with t = row . x in the place of x_k.

    `row` is left as the form that gives x_k: (t - the sum of its other terms) / row[k].
    """
    inverse = 1.0 / row[k]
    take_column(matrix, size, k, column)
    for m in blocks(size):
        is_exchanged = numbers(m) == k
        row[m] = form = where(is_exchanged, 1.0, -row[m]) * inverse
        for j in range(size):
            matrix[j, m] = where(is_exchanged, 0.0, matrix[j, m]) + column[j] * form


@helper
def invert(matrix: Floats, size: int, row: Floats, column: Floats) -> bool:
    """Invert a symmetric matrix in place, by Gauss and Jordan's method. False if it is singular.

    The pivots are those of Cholesky's factorisation, so a positive matrix needs no reordering.
    """
    for k in range(size):
        if not matrix[k, k] > SINGULAR_PIVOT:
            return False
        copy(matrix[k], row)
        exchange(matrix, size, k, row, column)
        copy(row, matrix[k])
    return True
