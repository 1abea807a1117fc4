"""The usual rank test of each design, from SciPy. None of them adjusts for anything."""

import math
from collections.abc import Callable

import numpy as np
from scipy import stats

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.results import Result

_FEWEST_FOR_AN_APPROXIMATION = 30
"""Below so many values, the usual p-values can be smaller than any that the ranks allow."""
_RELABELLINGS = 9999
"""If the values have no more than these, all are tried, and the p-value is exact."""


def _by_permutation(samples: list[Floats], statistic: Callable[..., Floats], kind: str) -> float:
    """Its random draws are fixed, so that the p-value follows from the data alone."""
    result = stats.permutation_test(
        samples,
        statistic,
        permutation_type=kind,
        vectorized=True,
        n_resamples=_RELABELLINGS,
        alternative="greater",
        rng=0,
    )
    return float(result.pvalue)


def _between_groups(*ranks: Floats, axis: int) -> Floats:
    """It rises with the statistics of Kruskal and of Friedman, and with Mann and Whitney's."""
    return np.sum([each.sum(axis=axis) ** 2 / each.shape[axis] for each in ranks], axis=0)


def _along_a_number(y: Floats, x: Floats) -> float:
    if len(y) >= _FEWEST_FOR_AN_APPROXIMATION:
        return float(stats.spearmanr(x, y).pvalue)
    scores = stats.rankdata(x) - (len(x) + 1) / 2
    return _by_permutation([stats.rankdata(y)], lambda r, axis: np.abs(r @ scores), "pairings")


def _among_groups(y: Floats, groups: Indices) -> float:
    ranks = stats.rankdata(y)
    samples = [ranks[groups == group] for group in range(groups.max() + 1)]
    if len(y) >= _FEWEST_FOR_AN_APPROXIMATION:
        test = stats.mannwhitneyu if len(samples) == 2 else stats.kruskal
        return float(test(*samples).pvalue)
    if len(samples) == 2 and len(np.unique(y)) == len(y):
        return float(stats.mannwhitneyu(*samples, method="exact").pvalue)
    return _by_permutation(samples, _between_groups, "independent")


def _matched_sets(y: Floats, groups: Indices, strata: Indices) -> Floats | None:
    """Give a row for each complete set, if no stratum has a group twice, as with pairs."""
    count = groups.max() + 1
    if np.bincount(strata * count + groups).max() > 1:
        return None
    table = np.full((strata.max() + 1, count), np.nan)
    table[strata, groups] = y
    return table[np.isfinite(table).all(axis=1)]


def _within_sets(sets: Floats) -> float:
    if not np.ptp(sets, axis=1).any():
        return math.nan
    if sets.shape[1] > 2 and sets.size < _FEWEST_FOR_AN_APPROXIMATION:
        return _by_permutation(list(stats.rankdata(sets, axis=1).T), _between_groups, "samples")
    if sets.shape[1] > 2:
        return float(stats.friedmanchisquare(*sets.T).pvalue)
    # Differences that are equal but for rounding must share their rank.
    differences = [float(f"{each:.12g}") for each in sets[:, 1] - sets[:, 0]]
    return float(stats.wilcoxon(differences).pvalue)


def rank_test(y: Floats, x: Floats, z: Floats, strata: Indices | None) -> Result:
    """Run Mann and Whitney's test, the signed-rank test, or that of Kruskal, Friedman or Spearman.

    Strata count only if they are pairs or matched sets. The covariates z are ignored.
    """
    values, groups = np.unique(x, axis=0, return_inverse=True)
    groups = groups.ravel()
    if x.shape[1] == 1 and len(values) > 2:
        return Result(_along_a_number(y, x[:, 0]))
    sets = None if strata is None else _matched_sets(y, groups, strata)
    if sets is not None:
        return Result(_within_sets(sets))
    return Result(_among_groups(y, groups))
