"""Whether data can be tested at all. Plain NumPy, so that checking a config compiles nothing."""

from collections.abc import Iterable, Sequence

import numpy as np

from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.inference.design import Design
from palmrt.inference.kernels.constants import RANK_TOLERANCE
from palmrt.inference.permutations import arrangements
from palmrt.inference.spans import ROUNDING, unit_rows
from palmrt.inference.strata import centred_within, stratum_means
from palmrt.inference.weighting import as_permuted

_WELL_CONDITIONED = 1e-10
"""A Gram matrix's least eigenvalue. Its root is a thousand times the tolerance of a rank."""
_COLUMNS_AT_ONCE = 200


def rank(*blocks: Floats) -> int:
    """The rank of the blocks' columns together with an intercept."""
    rows = unit_rows(np.column_stack(blocks))
    return 1 + (int(np.linalg.matrix_rank(rows, tol=RANK_TOLERANCE)) if len(rows) else 0)


def rows_needed(x: Floats, z: Floats, strata: Indices) -> int:
    """One more than the columns of [x, Z, Z_pi]. What is constant within strata is not doubled."""
    columns = unit_rows(z).T
    within = columns - stratum_means(columns, strata)
    moved = int(np.linalg.matrix_rank(within, tol=RANK_TOLERANCE)) if within.size else 0
    return x.shape[1] + rank(z) + moved + 1


def is_determined(x: Floats, z: Floats) -> bool:
    """Whether the covariates explain some contrast of x exactly."""
    return rank(x, z) - rank(z) < rank(x) - 1


def links_all(pairs: Iterable[Sequence[int]], count: int) -> bool:
    """Whether comparisons among these sets of levels lead from each of `count` levels to all."""
    linked = [set(levels) for levels in pairs]
    reached = {0}
    for _ in range(count):
        reached.update(*(levels for levels in linked if levels & reached))
    return len(reached) == count


def obstacle(y: Floats, x: Floats, z: Floats, strata: Indices, grouped: bool) -> str | None:
    """Why the columns of y, which has no missing values, cannot be tested; None if they can."""
    if len(y) == 0:
        return "no values"
    if grouped and not (x.any(axis=0).all() and (x.sum(axis=1) == 0).any()):
        return "empty group"
    if len(y) < rows_needed(x, z, strata):
        return "too few values"
    if rank(y) == 1:
        return "constant"
    if rank(x) == 1:
        return "constant exposure"
    if is_determined(x, z):
        return "exposure determined by covariates"
    if rank(y, z) == rank(z):
        return "determined by covariates"
    if strata.any() and arrangements(x, strata) == 1:
        return "exposure constant within strata"
    if x.shape[1] > 1 and strata.any() and rank(centred_within(x, strata)) < rank(x):
        return "a group shares no stratum with the others"
    return None


def design_obstacle(y: Floats, design: Design) -> str | None:
    if design.people is not None and len(y):
        if not np.ptp(design.exposure):
            return "empty group" if design.kind == "groups" else "constant exposure"
        if not np.ptp(y, axis=0).any():
            return "constant"
        y, design = as_permuted(y, design)
        if not len(y):
            return "exposure determined by covariates"
        if len(y) // 2 < design.z.shape[1] + 2:
            return "too few values"
    columns = y if y.ndim == 2 else y[:, None]
    return obstacle(columns, design.x, design.z, design.strata, design.kind != "numeric")


def obstacles(y: Floats, design: Design) -> list[str | None]:
    """For each column of y, which is NaN where missing."""
    sure = np.zeros(y.shape[1], dtype=bool)
    if design.people is None:
        sure = surely_testable(y, design.x, design.z, design.strata)
    return [
        None if is_sure else design_obstacle(values[present], design.take(present))
        for values, present, is_sure in zip(y.T, ~np.isnan(y.T), sure, strict=True)
    ]


def surely_testable(y: Floats, x: Floats, z: Floats, strata: Indices) -> Mask:
    """For each column of y, which is NaN where missing: True if it is far from any `obstacle`.

    That is so if [1, x, Z, y] is well conditioned on the column's rows. Thousands of columns can
    be judged at once by their Gram matrices, where `obstacle` takes nine decompositions for each.
    """
    n = len(y)
    columns = np.vstack([unit_rows(x), unit_rows(z)])
    if len(unit_rows(x)) < x.shape[1] or (x.shape[1] > 1 and strata.any()):
        return np.zeros(y.shape[1], dtype=bool)
    _, sizes, spanning = np.linalg.svd(columns[x.shape[1] :], full_matrices=False)
    # A covariate that is redundant on all rows is left out; a nearly redundant one stays in doubt.
    controls = spanning[sizes > ROUNDING] * np.minimum(sizes[sizes > ROUNDING, None], 1.0)
    design = np.vstack([np.full(n, n**-0.5), columns[: x.shape[1]], controls])
    # x varies within strata if a row differs from the first of its stratum, and both are present.
    firsts = np.unique(strata, return_index=True)[1][strata]
    differs = (x != x[firsts]).any(axis=1)
    verdicts = []
    for start in range(0, y.shape[1], _COLUMNS_AT_ONCE):
        values = y[:, start : start + _COLUMNS_AT_ONCE].T
        present = ~np.isnan(values)
        is_conditioned = _least_eigenvalues(design, values, present) > _WELL_CONDITIONED
        can_move = (present & present[:, firsts] & differs).any(axis=1) | ~strata.any()
        has_rows = present.sum(axis=1) >= 2 * len(design)
        verdicts.append(is_conditioned & can_move & has_rows)
    return np.concatenate(verdicts)


def _least_eigenvalues(design: Floats, values: Floats, present: Mask) -> Floats:
    """Of the Gram matrix of the design's rows and each row of values, where that is present."""
    filled = np.where(present, values, 0.0)
    filled /= np.abs(filled).max(axis=1, keepdims=True).clip(min=1e-300) * len(design.T) ** 0.5
    size = len(design)
    gram = np.empty((len(values), size + 1, size + 1))
    for j, row in enumerate(design):
        gram[:, j, :size] = present @ (design * row).T
    gram[:, size, :size] = filled @ design.T
    gram[:, size, size] = (filled**2).sum(axis=1)
    return np.linalg.eigvalsh(gram, UPLO="L")[:, 0].astype(np.float64)
