"""Arithmetic on eight numbers at once, which the CPU does in one or two instructions.

    products = ZEROS
    for i in blocks(n):
        products += a[i] * b[i]
    return total(products)

Here `i` is a block of eight neighbouring rows, and `a[i]` holds their eight values, its *lanes*.
The usual operators work lane by lane, and a plain number stands for itself in every lane. The
compiler's own vectoriser suits long loops; ours are short, and would mostly run its leftovers.

A block may reach past n, so arrays must come from `vectors`, which pads them with zeros.

The functions below say in NumPy what each operation means, and run as they stand under
NUMBA_DISABLE_JIT=1. `lane_instructions` tells the compiler the same.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

WIDTH = 8

Block = Any
Lanes = Any
"""Eight numbers, or eight truth values."""
ZEROS: Lanes = 0.0
Rows = NDArray[np.uint32]
"""A list of row numbers. As they have no sign, indexing with one needs no test for it."""


def blocks(n: int) -> Iterator[Block]:
    """The blocks that cover rows 0 to n - 1."""
    return (np.arange(start, start + WIDTH) for start in range(0, n, WIDTH))


def numbers(block: Block) -> Lanes:
    """The block's row numbers."""
    return block.astype(np.float64)


def where(condition: Lanes, chosen: Lanes, other: Lanes) -> Lanes:
    return np.where(condition, chosen, other)


def at_most(values: Lanes, bound: Lanes) -> Lanes:
    return np.where(values > bound, bound, values)


def at_least(values: Lanes, bound: Lanes) -> Lanes:
    return np.where(values < bound, bound, values)


def root(values: Lanes) -> Lanes:
    return np.sqrt(values)


def total(values: Lanes) -> float:
    return np.sum(values)


def greatest(values: Lanes) -> float:
    return np.max(values)


def how_many(condition: Lanes) -> int:
    return int(np.count_nonzero(condition))


def list_rows(rows: Rows, count: int, block: Block, condition: Lanes) -> int:
    """Append to `rows[:count]` the block's rows that meet the condition. The new count.

    Entries up to a block's width after the list may be overwritten.
    """
    rows[count : count + WIDTH] = block[np.argsort(~condition, kind="stable")]
    return count + how_many(condition)
