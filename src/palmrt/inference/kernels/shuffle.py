"""Seeded permutations with random access.

Permutation b is a function of the seed, b and the strata alone. It can therefore be made again
whenever it is needed, by any thread, and does not change with NumPy's version.
"""

import numpy as np
from numpy.typing import NDArray

from palmrt.common.arrays import Indices
from palmrt.inference.kernels.jit import helper, kernel

_GOLDEN_STEP = np.uint64(0x9E3779B97F4A7C15)
"""SplitMix64's increment: 2^64 over the golden ratio."""


@helper
def _split_mix(state: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@helper
def uniform(state: np.uint64) -> float:
    """The draw from [0, 1) that belongs to a position in the generator's stream."""
    # The top 53 bits are as many as a float holds.
    return np.int64(_split_mix(state * _GOLDEN_STEP) >> np.uint64(11)) * 2.0**-53


@kernel
def shuffles(key: NDArray[np.uint64], numbers: Indices, members: Indices, ends: Indices) -> Indices:
    """Fisher-Yates shuffles within strata, one row for each of `numbers`.

    `members` lists the rows stratum by stratum, and `ends` is where each stratum stops in it.
    """
    out = np.empty((len(numbers), len(members)), dtype=np.int64)
    shuffled = np.empty(len(members), dtype=np.uint64)
    for b in range(len(numbers)):
        state = _split_mix(key[0] + np.uint64(numbers[b]) * _GOLDEN_STEP)
        start = 0
        for end in ends:
            for i in range(start, end):
                other = np.uint64(start + int(uniform(state + np.uint64(i)) * (i - start + 1)))
                shuffled[i] = shuffled[other]
                shuffled[other] = members[i]
            start = end
        for i in range(len(members)):
            out[b, np.uint64(members[i])] = shuffled[i]
    return out
