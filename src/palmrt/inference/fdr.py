"""Control of the false discovery rate."""

import numpy as np
from numpy.typing import ArrayLike

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.inputs import check_choice


def _step_up(p: Floats, is_strict: bool) -> Floats:
    from scipy.stats import false_discovery_control  # late, as a job of permutations needs no SciPy

    if is_strict:
        return np.atleast_1d(false_discovery_control(np.minimum(2 * p, 1), method="by"))
    return np.atleast_1d(false_discovery_control(p))


def simes(p_values: ArrayLike) -> float:
    """Give the p-value of the null that none of these tests has an effect."""
    ordered = np.sort(np.asarray(p_values, dtype=np.float64))
    return float((ordered * (len(ordered) / np.arange(1, len(ordered) + 1))).min())


def price_of(method: str, count: int) -> float:
    """Give the factor by which a method's q-values exceed those of Benjamini and Hochberg."""
    # Benjamini-Yekutieli pays the harmonic sum, and `strict` doubles each p-value first.
    return 2 * sum(1 / rank for rank in range(1, count + 1)) if method == "strict" else 1


def holm(p_values: Floats) -> Floats:
    """Adjusted so that the chance of any false one is held. NaN stays, and is not counted."""
    order = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def q_values(p_values: ArrayLike, *, method: str = "bh") -> Floats:
    """Adjust p-values to control the false discovery rate.

    Parameters
    ----------
    p_values : array_like, shape (m,)
        One family of tests. NaN stays NaN and is not part of it.
    method : {"bh", "strict"}
        Benjamini-Hochberg [1]_, or Benjamini-Yekutieli [2]_ on twice the p-values.

    Returns
    -------
    ndarray, shape (m,)
        For each test, the smallest false discovery rate at which it would be a finding.

    Notes
    -----
    On permutation p-values "bh" inherits their factor 2, and it assumes independence or positive
    dependence. "strict" holds the rate under any dependence.

    References
    ----------
    .. [1] Y. Benjamini and Y. Hochberg, "Controlling the false discovery rate", Journal of the
           Royal Statistical Society B 57, 289-300, 1995.
    .. [2] Y. Benjamini and D. Yekutieli, "The control of the false discovery rate in multiple
           testing under dependency", Annals of Statistics 29, 1165-1188, 2001.

    Examples
    --------
    >>> q_values([0.01, float("nan"), 0.04]).tolist()
    [0.02, nan, 0.04]
    """
    check_choice("method", method, ("bh", "strict"))
    adjusted = np.array(p_values, dtype=np.float64)
    tested = ~np.isnan(adjusted)
    family = adjusted[tested]
    if ((family < 0) | (family > 1)).any():
        raise ValueError("p-values must lie between 0 and 1")
    adjusted[tested] = _step_up(family, is_strict=method == "strict")
    return adjusted


def two_step_q_values(p_values: Floats, contrasts: Indices, method: str) -> Floats:
    """Adjust the p-values of several contrasts, as Benjamini and Bogomolov (2014) do.

    The first step selects among the contrasts by their Simes p-values. The second holds each
    selected contrast to the FDR times the share that was selected. So no contrast can lend its
    findings to another. With one contrast these are the plain q-values.
    """
    within = np.full(len(p_values), np.nan)
    least = []
    for contrast in np.unique(contrasts[~np.isnan(p_values)]):
        own = contrasts == contrast
        within[own] = q_values(p_values[own], method=method)
        least.append(np.nanmin(within[own]))
    count = len(least)
    if method == "strict":  # only an even split of the rate holds under any dependence
        return np.minimum(within * count, 1)
    selected = np.sort(q_values(least))
    bounds = np.maximum(selected, np.outer(within, count / np.arange(1, count + 1)))
    return np.where(np.isnan(within), np.nan, bounds.min(axis=1, initial=1))


def adafilter(smaller: Floats, larger: Floats) -> Floats:
    """AdaFilter-BH q-values, for an effect in both of two independent studies (Wang et al., 2022).

    A response is charged only for those whose smaller p-value is below its own larger one, as the
    others could not have been false findings at that threshold. NaN in `larger` stays.
    """
    order = np.argsort(larger)[: np.isfinite(larger).sum()]
    rivals = np.searchsorted(np.sort(smaller[order]), larger[order], "right")
    bounds = larger[order] * rivals / np.arange(1, len(order) + 1)
    q = np.full(len(larger), np.nan)
    q[order] = np.minimum.accumulate(bounds[::-1])[::-1]
    return np.minimum(q, 1)
