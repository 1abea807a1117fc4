"""One fixed set of permutations, streamed to a kernel in chunks."""

import math
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.inputs import as_strata
from palmrt.inference.spans import basis_of

_CHUNK_ENTRIES = 2**15
"""256 kB of row numbers, which stay in the cache between being drawn and being used."""
_SMALLEST_CHUNK = 32
"""With many rows, enough permutations to outweigh a kernel's setting up."""
_KEPT_ENTRIES = 2**21
"""Up to 16 MB of them are drawn once, for all the passes of all the tests with the same seed."""


@dataclass(frozen=True)
class _Source:
    """All that a seeded permutation depends on, apart from its number."""

    seed: int
    strata: bytes

    @cached_property
    def _arguments(self) -> tuple[NDArray[np.uint64], Indices, Indices]:
        strata = np.frombuffer(self.strata, dtype=np.int64)
        key = np.random.SeedSequence(self.seed).generate_state(1, np.uint64).astype(np.uint64)
        return key, np.argsort(strata, kind="stable"), np.cumsum(np.bincount(strata))

    def rows(self, numbers: Indices) -> Indices:
        from palmrt.inference.kernels.shuffle import shuffles  # late, as it imports Numba

        key, members, ends = self._arguments
        return shuffles(key, numbers, members, ends)


@lru_cache(maxsize=1)
def _first_rows(source: _Source, count: int) -> Indices:
    return source.rows(np.arange(count))


class Permutations:
    """`count` permutations of n rows: those given, or seeded ones made again on demand."""

    def __init__(
        self,
        permutations: int | ArrayLike,
        n: int,
        seed: int = 0,
        strata: ArrayLike | None = None,
        threads: int = 1,
    ) -> None:
        for name, value, least in (("seed", seed, 0), ("threads", threads, 1)):
            if not isinstance(value, int | np.integer) or value < least:
                raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")
        self.strata = as_strata(strata, n)
        self._threads = threads
        self._source = _Source(int(seed), self.strata.astype(np.int64).tobytes())
        self._given: Indices | None = None
        if isinstance(permutations, int | np.integer):
            self.count = int(permutations)
        else:
            self._given = checked_permutations(permutations, self.strata)
            self.count = len(self._given)
        if self.count < 1:
            raise ValueError("permutations must be at least 1")

    def rows(self, numbers: Indices) -> Indices:
        if self._given is not None:
            return self._given[numbers]
        if self.count * len(self.strata) <= _KEPT_ENTRIES and numbers.max(initial=0) < self.count:
            return _first_rows(self._source, self.count).take(numbers, axis=0)
        return self._source.rows(numbers)

    def map(self, kernel: Callable[[Indices], Floats], numbers: Indices | None = None) -> Floats:
        """The kernel's output for the numbered permutations (default: all), in their order."""
        chosen = np.arange(self.count) if numbers is None else numbers
        return self.in_chunks(lambda chunk: kernel(self.rows(chunk)), chosen)

    def in_chunks(self, work: Callable[[Indices], Floats], numbers: Indices) -> Floats:
        """As `map`, for work that is given the permutations' numbers in place of their rows."""
        size = max(_CHUNK_ENTRIES // len(self.strata), _SMALLEST_CHUNK)
        chunks = [numbers[start : start + size] for start in range(0, max(len(numbers), 1), size)]
        if self._threads == 1 or len(chunks) == 1:
            return np.concatenate(list(map(work, chunks)))
        with ThreadPoolExecutor(self._threads) as pool:
            return np.concatenate(list(pool.map(work, chunks)))


def checked_permutations(permutations: ArrayLike, strata: Indices) -> Indices:
    rows = np.asarray(permutations)
    n = len(strata)
    if rows.ndim != 2 or rows.shape[1] != n or rows.dtype.kind not in "iu":
        raise ValueError(f"permutations must be a count or an integer array of shape (B, {n})")
    if (np.sort(rows, axis=1) != np.arange(n)).any():
        raise ValueError(f"each row of permutations must hold each of 0 to {n - 1} once")
    if (strata[rows] != strata).any():
        raise ValueError("a permutation moves a row out of its stratum")
    return np.ascontiguousarray(rows, dtype=np.int64)


def arrangements(x: Floats, strata: Indices) -> float:
    """How many different x the permutations within strata can make."""
    # Runs of equal rows. `np.unique` would count them several times as slowly.
    keys = np.vstack([x.T, strata])
    changes = np.diff(keys[:, np.lexsort(keys)]).any(axis=0)
    repeats = np.diff(np.flatnonzero(np.concatenate([[True], changes, [True]])))
    logarithm = sum(math.lgamma(size + 1) for size in np.bincount(strata).tolist())
    logarithm -= sum(math.lgamma(size + 1) for size in repeats.tolist())
    # Beyond e^40 a float no longer holds a whole number, and no B comes near.
    return float(round(math.exp(logarithm))) if logarithm < 40 else math.inf


def relabellings(x: Floats, strata: Indices) -> int:
    """How many arrangements are the real groups again: those of equal sizes can trade names."""
    values, groups = np.unique(x, axis=0, return_inverse=True)
    if len(values) > x.shape[1] + 1:  # a numeric x, whose values are no mere names
        return 1
    sizes = Counter(tuple(np.sort(strata[groups.ravel() == k])) for k in range(len(values)))
    return math.prod(map(math.factorial, sizes.values()))


def repeats_of(x: Floats, strata: Indices, permutations: int, seed: int) -> int:
    """How many of the drawn permutations give x again, or its mirror image. Each is a tie."""
    basis = basis_of(x)[1:]

    def lies_in_span(rows: Indices) -> Floats:
        kept = np.einsum("jbn,kn->bjk", basis[:, rows], basis) ** 2
        return np.isclose(kept.sum(axis=(1, 2)), len(basis), rtol=1e-9).astype(np.float64)

    return int(Permutations(permutations, len(x), seed, strata).map(lies_in_span).sum())


def warn_if_strata_bind(x: Floats, strata: Indices, alpha: float) -> None:
    if not strata.any():
        return
    count = arrangements(x, strata)
    if count == 1:
        message = (
            "x is constant within every stratum, so no permutation moves it: nothing is tested"
        )
    elif count <= 2 / alpha:
        message = f"the strata allow only {count:.0f} arrangements of x: p cannot be small"
    else:
        return
    warnings.warn(message, stacklevel=4)
