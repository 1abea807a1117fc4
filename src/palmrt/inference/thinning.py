"""Counts at matched totals: what is left when samples are thinned to as many cells as their peers.

A rare type is more often 0 among few cells than among many, so its log share differs between
groups of unequal totals, though its true share does not.
"""

import numpy as np
from scipy import special

from palmrt.common.arrays import Floats, Indices, Mask

_EXACT_UP_TO = 300
"""Above this expected count, three terms of a series are within a millionth of the exact mean."""
_ENTRIES_AT_ONCE = 4000


def _midranks(values: Floats) -> Floats:
    """(rank - 1/2) / size. Equal values share their mean rank."""
    ordered = np.sort(values)
    below = np.searchsorted(ordered, values)
    up_to = np.searchsorted(ordered, values, "right")
    return np.asarray((below + up_to) / (2 * len(values)))


def matched_totals(totals: Floats, groups: Indices, blocks: Indices) -> Floats:
    """For each sample, the least total that any group of its block has at its rank in its own.

    A pair is a block whose groups have one sample each, so both get the smaller total.
    """
    targets = totals.copy()
    known = totals > 0
    for block in np.unique(blocks[known]):
        inside = known & (blocks == block)
        members = [
            np.flatnonzero(inside & (groups == group)) for group in np.unique(groups[inside])
        ]
        for own in members:
            ranks = _midranks(totals[own])
            at_rank = [np.quantile(totals[rows], ranks, method="hazen") for rows in members]
            targets[own] = np.minimum(totals[own], np.round(np.min(at_rank, axis=0)))
    return targets


def _exact_means(counts: Floats, totals: Floats, targets: Floats) -> Floats:
    """Of log(K + 1/2), summed over the values of K that have any probability to speak of."""
    counts, totals, targets = (values[:, None] for values in (counts, totals, targets))
    means = counts * targets / totals
    reach = 8 * np.sqrt(means.max()) + 12
    kept = np.maximum(np.floor(means - reach), 0) + np.arange(2 * reach + 1)
    # The four cells of the table of (this type or not) by (kept or not). None may be negative.
    cells = np.array([kept, counts - kept, targets - kept, totals - counts - targets + kept])
    is_possible = (cells >= 0).all(axis=0)
    logs = np.where(is_possible, -special.gammaln(np.maximum(cells, 0) + 1).sum(axis=0), -np.inf)
    return np.asarray((special.softmax(logs, axis=1) * np.log(kept + 0.5)).sum(axis=1))


def mean_log_shares(counts: Floats, totals: Floats, targets: Floats) -> Floats:
    """The mean of log((K + 1/2) / target), for the hypergeometric count K that thinning leaves."""
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = counts / totals
        means = shares * targets
        variances = means * (1 - shares) * (totals - targets) / np.maximum(totals - 1, 1)
        skews = variances * (1 - 2 * shares) * (totals - 2 * targets) / np.maximum(totals - 2, 1)
        centres = means + 0.5
        logs = np.log(centres) - variances / (2 * centres**2) + skews / (3 * centres**3)
        logs -= 3 * variances**2 / (4 * centres**4)
    small = np.flatnonzero((means <= _EXACT_UP_TO) & (variances > 0))
    small = small[np.argsort(means.flat[small])]  # so that a batch needs a range of about one size
    for start in range(0, len(small), _ENTRIES_AT_ONCE):
        some = small[start : start + _ENTRIES_AT_ONCE]
        logs.flat[some] = _exact_means(counts.flat[some], totals.flat[some], targets.flat[some])
    return np.asarray(logs - np.log(targets))


def mostly_lost(counts: Floats, totals: Floats, targets: Floats) -> Mask:
    """The columns of which thinning leaves no cell in most samples. The mean does not suit them.

    A sample that is not thinned then has a 0, and rarely a 1, which a robust test clips. A thinned
    one has the mean of the two, which it does not clip, and so that group seems to lie higher.
    """
    none_left = np.where(np.isnan(counts), np.nan, (1 - targets / totals) ** counts)
    return np.asarray(2 * np.nansum(none_left, axis=0) > np.isfinite(none_left).sum(axis=0))


def thinned_log_shares(
    counts: Floats, totals: Floats, targets: Floats, rng: np.random.Generator
) -> Floats:
    """log((K + 1/2) / target) for one draw of K. Unlike the mean, it is as noisy in every group."""
    known = np.isfinite(counts + totals + targets)
    logs = np.full(counts.shape, np.nan)
    own, total, target = (part[known].astype(np.int64) for part in (counts, totals, targets))
    logs[known] = np.log((rng.hypergeometric(own, total - own, target) + 0.5) / target)
    return logs
