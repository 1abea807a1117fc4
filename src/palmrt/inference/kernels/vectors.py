"""Vectors that are padded with zeros to whole blocks, and their arithmetic."""

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.kernels.jit import allocating, helper, routine
from palmrt.inference.kernels.lanes import WIDTH, ZEROS, Rows, at_least, blocks, greatest, total


@helper
def padded_length(n: int) -> int:
    return (n + WIDTH - 1) // WIDTH * WIDTH


@allocating
def zeros(n: int) -> Floats:
    """It starts on a multiple of a block's 64 bytes, so that no block straddles two cache lines."""
    length = padded_length(n)
    room = np.empty(length + WIDTH)
    start = (WIDTH - np.int64(room.ctypes.data) // 8 % WIDTH) % WIDTH
    vector = room[start : start + length]
    clear(vector)
    return vector


@allocating
def zero_rows(count: int, n: int) -> Floats:
    """A matrix that is padded both across and down."""
    height = padded_length(count)
    length = padded_length(n)
    return zeros(height * length).reshape(height, length)


@allocating
def room_for_rows(n: int) -> Rows:
    return np.zeros(padded_length(n), dtype=np.uint32)


@allocating
def padded(values: Floats) -> Floats:
    vector = zeros(len(values))
    copy_entries(values, vector, len(values))
    return vector


@allocating
def padded_rows(values: Floats, room: int) -> Floats:
    """At the top of a matrix with room for this many rows."""
    count, n = values.shape
    rows = zero_rows(room, n)
    for j in range(count):
        copy_entries(values[j], rows[j], n)
    return rows


@helper
def clear(vector: Floats) -> None:
    for i in blocks(len(vector)):
        vector[i] = 0.0


@helper
def copy(source: Floats, target: Floats) -> None:
    for i in blocks(len(source)):
        target[i] = source[i]


@routine
def copy_entries(source: Floats, target: Floats, n: int) -> None:
    """To or from an array that has no padding."""
    for i in range(n):
        target[i] = source[i]


@helper
def permute(source: Floats, permutation: Indices, target: Floats) -> None:
    for i in range(len(permutation)):
        target[i] = source[np.uint64(permutation[i])]  # unsigned: no test for a negative index
    for i in range(len(permutation), len(target)):
        target[i] = 0.0


@helper
def rescale(vector: Floats, factor: float) -> None:
    for i in blocks(len(vector)):
        vector[i] *= factor


@helper
def add_multiple(target: Floats, factor: float, vector: Floats) -> None:
    for i in blocks(len(target)):
        target[i] += factor * vector[i]


@helper
def dot(a: Floats, b: Floats) -> float:
    products = ZEROS
    for i in blocks(len(a)):
        products += a[i] * b[i]
    return total(products)


@helper
def total_size(vector: Floats) -> float:
    sizes = ZEROS
    for i in blocks(len(vector)):
        sizes += abs(vector[i])
    return total(sizes)


@helper
def largest_size(vector: Floats) -> float:
    largest = ZEROS
    for i in blocks(len(vector)):
        largest = at_least(largest, abs(vector[i]))
    return greatest(largest)
