"""Whether the responses break the model: by rows that belong together, or by a covariate's bend.

These only decide on warnings. They treat all responses at once, and need no compiled kernel.
"""

import numpy as np

from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.inference.design import Design
from palmrt.inference.fdr import q_values, simes
from palmrt.inference.p_values import MAD_FACTOR
from palmrt.inference.spans import plain_basis_of
from palmrt.inference.strata import centred_within

_SHUFFLES = 999
_CLIPPED_AT = 3.0
"""In robust SDs: far enough out to keep a bend, and near enough that one value makes none."""


def _basis(design: Design, *more: Floats) -> Floats:
    columns = np.column_stack([design.x, design.z, *more])
    return plain_basis_of(centred_within(columns, design.strata))


def _scores(y: Floats, design: Design) -> Floats:
    """Each response's residuals, clipped and of unit length. A missing one is 0."""
    y = y[:, np.isfinite(y).any(axis=0)]
    sizes = np.nanmax(np.abs(y), axis=0, initial=0)
    y = y / np.where(sizes > 0, sizes, 1)  # so that no square overflows
    present = np.isfinite(y)
    basis = _basis(design)
    filled = centred_within(np.where(present, y, np.nanmedian(y, axis=0)), design.strata)
    residuals = filled - basis.T @ (basis @ filled)
    bounds = _CLIPPED_AT * MAD_FACTOR * np.median(np.abs(residuals), axis=0)
    clipped = np.clip(residuals, -bounds, bounds) * present
    clipped -= basis.T @ (basis @ clipped)
    lengths = np.linalg.norm(clipped, axis=0)
    varies = lengths > 1e-9 * np.linalg.norm(filled, axis=0)
    return np.asarray(clipped[:, varies] / lengths[varies])


def p_of_clustering(y: Floats, design: Design, clusters: Indices, groups: Floats) -> float:
    """Of the sum of squares between the clusters, against shuffles of the rows within `groups`."""
    scores = _scores(y, design)
    rng = np.random.default_rng(0)
    order = np.lexsort((clusters, groups))
    starts = np.flatnonzero(np.diff(clusters[order], prepend=-1))
    sizes = np.diff(starts, append=len(order))[:, None]

    def between(rows: Indices) -> float:
        return float((np.add.reduceat(scores[rows], starts) ** 2 / sizes).sum())

    observed = between(order) * (1 - 1e-9)
    shuffles = (np.lexsort((rng.random(len(order)), groups)) for _ in range(_SHUFFLES))
    return (1 + sum(between(rows) >= observed for rows in shuffles)) / (1 + _SHUFFLES)


def misled_by_a_bend(y: Floats, design: Design, covariate: Floats) -> Mask:
    """The responses that bend with the covariate, by enough to move an estimate by its error.

    Those that do not vary are left out.
    """
    from scipy import special  # late, as most designs never come here

    straight = _basis(design)
    values = (covariate - covariate.mean()) / covariate.std()
    curved = _basis(design, values**2, values**3)
    added = len(curved) - len(straight)
    degrees = len(values) - len(curved) - design.strata.max()
    scores = _scores(y, design)
    if added < 1 or degrees < 5:
        return np.zeros(scores.shape[1], dtype=bool)
    bends = curved.T @ (curved @ scores)
    explained = (bends**2).sum(axis=0).clip(max=1 - 1e-12)
    variances = (1 - explained) / degrees
    p_values = special.fdtrc(added, degrees, explained / added / variances)
    if not p_values.size or simes(p_values) > 0.05:  # so no q-value is that small
        return np.zeros(len(p_values), dtype=bool)
    is_bent = q_values(p_values) <= 0.05

    # The scores have no trend in x. Given the bend they have one: what the straight line hid.
    x = centred_within(design.x, design.strata)
    z, bend = (centred_within(c, design.strata) for c in (design.z, np.c_[values**2, values**3]))
    controls = plain_basis_of(z, bend)
    x_left = x - controls.T @ (controls @ x)
    trends = x_left.T @ scores / np.linalg.norm(x_left, axis=0).clip(min=1e-12)[:, None]
    return np.asarray(is_bent & (np.abs(trends).max(axis=0) > np.sqrt(variances)))


def share_explained(y: Floats, groups: Floats, blocks: Indices) -> Floats:
    """Give the share of each column's variance within the groups that lies between the blocks.

    It is of the ranks, so that no wild value decides it. It is 0 where chance could have given it.
    """
    from scipy import stats  # which takes a second to import

    in_groups = np.unique(groups, return_inverse=True)[1]
    in_cells = np.unique(in_groups * (blocks.max() + 1) + blocks, return_inverse=True)[1]
    shares = np.zeros(y.shape[1])
    for k, values in enumerate(y.T):
        rows = np.isfinite(values)
        ranks = stats.rankdata(values[rows])
        total, total_freedom = _squares_within(ranks, in_groups[rows])
        left, left_freedom = _squares_within(ranks, in_cells[rows])
        if total > 0 and total_freedom > left_freedom > 0:
            # Without an effect of the blocks, the share that is left has about this distribution.
            chance = stats.beta.cdf(
                left / total, left_freedom / 2, (total_freedom - left_freedom) / 2
            )
            share = 1 - (left / left_freedom) / (total / total_freedom)
            shares[k] = share if chance < 0.001 else 0
    return shares


def _squares_within(values: Floats, codes: Indices) -> tuple[float, int]:
    """Give the sum of squares about each code's mean, and its degrees of freedom."""
    sizes = np.bincount(codes)
    means = np.bincount(codes, values) / np.maximum(sizes, 1)
    return float(((values - means[codes]) ** 2).sum()), len(values) - int((sizes > 0).sum())
