"""Order statistics without sorting."""

import math

from palmrt.common.arrays import Floats
from palmrt.inference.kernels.jit import helper
from palmrt.inference.kernels.lanes import Rows, blocks, how_many, list_rows

_FEW = 12
"""Among no more keys than this, taking the smallest in turn is quicker than partitioning."""


@helper
def _select_in_turn(
    keys: Floats, weights: Floats, rows: Rows, low: int, high: int, needed: float
) -> int:
    for place in range(low, high):
        least = place
        least_key = keys[rows[place]]
        for position in range(place + 1, high + 1):
            key = keys[rows[position]]
            least, least_key = (position, key) if key < least_key else (least, least_key)
        rows[place], rows[least] = rows[least], rows[place]
        needed -= weights[rows[place]]
        if needed <= 0.0:
            return place
    return high


@helper
def weighted_select(keys: Floats, weights: Floats, rows: Rows, count: int, needed: float) -> int:
    """Find the smallest key at which the running weight of `rows[:count]` reaches `needed`.

    Returns its place in `rows`, which is rearranged so that the smaller keys stand before it.
    """
    low = 0
    high = count - 1
    while high - low >= _FEW:
        middle = (low + high) // 2
        pivot = rows[middle]
        rows[middle] = rows[high]
        pivot_key = keys[pivot]
        place = low
        weight_below = 0.0
        for position in range(low, high):
            row = rows[position]
            # Equal keys go to alternate sides, so that many ties cannot make this quadratic.
            below = (keys[row] < pivot_key) | ((keys[row] == pivot_key) & (position % 2 == 0))
            rows[position] = rows[place]
            rows[place] = row
            place += below
            weight_below += below * weights[row]
        rows[high] = rows[place]
        rows[place] = pivot
        if place > low and weight_below >= needed:
            high = place - 1
        elif place == high or weight_below + weights[pivot] >= needed:
            return place
        else:
            needed -= weight_below + weights[pivot]
            low = place + 1
    return _select_in_turn(keys, weights, rows, low, high, needed)


@helper
def count_below(keys: Floats, bound: float) -> int:
    count = 0
    for i in blocks(len(keys)):
        count += how_many(keys[i] < bound)
    return count


@helper
def middle_rows(keys: Floats, n: int, guess: float, ones: Floats, rows: Rows) -> tuple[int, int]:
    """The two rows whose mean is the median of n non-negative keys (one row twice if n is odd).

    Counting works on whole blocks and selecting does not, so only a window around `guess` is
    searched. The keys' padding must be infinite.
    """
    lower_rank = (n + 1) // 2
    upper_rank = n // 2 + 1
    # A median's relative error shrinks as 1 / sqrt(n); the window is squared until it holds it.
    width = 1.0 + 0.5 / math.sqrt(n)
    low = guess / width
    high = guess * width
    below = count_below(keys, low)
    while below >= lower_rank:
        width *= width
        # The median is under the old bound. The margin takes in its upper neighbour too.
        low, high = guess / width, low * 1.1
        below = count_below(keys, low)
    while high < math.inf and count_below(keys, high) < upper_rank:
        width *= width
        high = guess * width if guess > 0.0 else math.inf
    count = 0
    for i in blocks(n):
        count = list_rows(rows, count, i, (keys[i] >= low) & (keys[i] < high))
    if below + count < upper_rank:  # some keys are NaN, and the fit will fail
        return 0, 0
    place = weighted_select(keys, ones, rows, count, float(lower_rank - below))
    if lower_rank == upper_rank:
        return rows[place], rows[place]
    upper = rows[place + 1]
    for position in range(place + 2, count):
        if keys[rows[position]] < keys[upper]:
            upper = rows[position]
    return rows[place], upper
