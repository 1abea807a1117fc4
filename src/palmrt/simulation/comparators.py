"""Other permutation tests of one coefficient, against which the simulations set ours.

Each takes y, a vector x, covariates z without an intercept, a generator, and B. It returns a
p-value, or NaN where the test does not exist for so few rows.
"""

import math
from collections.abc import Callable

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.spans import basis_of, length, residuals_on

_CYCLE = 20
"""The smallest group of permutations with which a p-value can reach 0.05."""
_LONGEST_CYCLE = 100
_ORDERINGS = 5
"""The cyclic test's power depends on the order of the rows, so it takes the best of a few."""


def freedman_lane(y: Floats, x: Floats, z: Floats, rng: np.random.Generator, count: int) -> float:
    """Permute the residuals of y on Z, and refit (Freedman and Lane, 1983). It is approximate."""
    controls = basis_of(z)
    x_left = residuals_on(controls, x)
    residuals = residuals_on(controls, y)
    samples = np.vstack([residuals, rng.permuted(np.tile(residuals, (count, 1)), axis=1)])
    left = samples - (samples @ controls.T) @ controls
    # The partial correlation orders the samples as the F statistic does.
    correlations = np.abs(left @ x_left) / np.linalg.norm(left, axis=1)
    return float(np.mean(correlations >= correlations[0]))


def _cyclic_group(n: int, size: int, rng: np.random.Generator) -> Indices:
    """Row k turns each of some random cycles of `size` rows by k. The rows left over stay."""
    cycles = rng.permutation(n)[: n - n % size].reshape(-1, size)
    group = np.tile(np.arange(n), (size, 1))
    for k in range(size):
        group[k, cycles] = np.roll(cycles, -k, axis=1)
    return group


def cyclic_weights(x: Floats, z: Floats, group: Indices) -> Floats:
    """The eta for which each eta . z[row] is the same, and eta . x[row] is for all but the first.

    Of all such vectors it sets the first furthest apart. Its length is that gap.
    """
    last = group[-1]
    constraints = [z[row] - z[last] for row in group[:-1]]
    constraints += [(x[row] - x[last])[:, None] for row in group[1:-1]]
    matrix = np.column_stack(constraints)
    gap = x - x[last]
    return gap - matrix @ np.linalg.lstsq(matrix, gap)[0]


def cyclic(y: Floats, x: Floats, z: Floats, rng: np.random.Generator, count: int) -> float:
    """The cyclic permutation test (Lei and Bickel, arXiv:1907.06133). It is exact.

    It ranks one of 20 linear statistics that are cyclically exchangeable under the null.
    """
    if len(y) // _CYCLE < z.shape[1] + 1:  # the constraints would leave no direction free
        return math.nan
    groups = [_cyclic_group(len(y), _CYCLE, rng) for _ in range(_ORDERINGS)]
    candidates = [(cyclic_weights(x, z, group), group) for group in groups]
    weights, group = max(candidates, key=lambda candidate: length(candidate[0]))
    statistics = y[group] @ weights
    distances = np.abs(statistics - np.median(statistics))
    return float(np.mean(distances >= distances[0]))


def residual(y: Floats, x: Floats, z: Floats, rng: np.random.Generator, count: int) -> float:
    """The residual permutation test (Wen, Wang and Wang, arXiv:2211.16182). It is valid.

    For each pi of a group, x is projected off [Z, Z_pi]. The smallest of those projections'
    products with y is ranked among their products with y_pi.
    """
    size = min(len(y) - len(y) % _CYCLE, _LONGEST_CYCLE)
    if size == 0:
        return math.nan
    rows = _cyclic_group(len(y), size, rng)[1:]
    projections = np.array([residuals_on(basis_of(z, z[row]), x) for row in rows])
    observed = np.abs(projections @ y).min()
    permuted = np.abs((projections * y[rows]).sum(axis=1))
    return float((1 + (permuted >= observed).sum()) / size)


COMPARATORS: dict[str, Callable[[Floats, Floats, Floats, np.random.Generator, int], float]] = {
    "freedman-lane": freedman_lane,
    "cyclic": cyclic,
    "residual": residual,
}
