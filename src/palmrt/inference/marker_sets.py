"""Does x shift any of several responses, and which?"""

import numpy as np
from numpy.typing import ArrayLike

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.inputs import as_columns, as_exposure, pairs_by_position
from palmrt.inference.p_values import DEFAULT_PERMUTATIONS, MAD_FACTOR, Rule, set_up
from palmrt.inference.permutations import Permutations
from palmrt.inference.results import Result
from palmrt.inference.shift import LocationModel
from palmrt.inference.strata import centred_within


def _studentised_losses(
    y: Floats, x: Floats, z: Floats, drawn: Permutations, mad_factor: float
) -> Floats:
    """By member, permutation and side. As in the test of one response, all is centred in strata."""
    y, x, z = (centred_within(part, drawn.strata) for part in (y, x, z))
    model = LocationModel(x, z, drawn, mad_factor)
    return np.array([model.studentised_losses(column) for column in y.T])


@pairs_by_position
def marker_set_test(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike | None = None,
    *,
    mad_factor: float = MAD_FACTOR,
    permutations: int | ArrayLike = DEFAULT_PERMUTATIONS,
    seed: int = 0,
    strata: ArrayLike | None = None,
    ties: str = "conservative",
    threads: int = 1,
    studentise: bool = False,
) -> Result:
    """Test whether x shifts any of several responses.

    Parameters
    ----------
    y : array_like, shape (n, m)
        A column for each response. They may depend on each other in any way.
    x, z, mad_factor, permutations, seed, strata, ties, threads
        As for `location_test`.
    studentise : bool
        Sum the members' studentised statistics in place of their losses. Unequal spreads then do
        not pass for a shift.

    Returns
    -------
    Result
        One p-value, without an estimate. It does not say which response differs.

    Notes
    -----
    All columns share each permutation, and their Huber losses, each on its own scale, are summed.
    The sum meets Conditions 1 and 2 of [1]_ as its terms do, so P(p <= alpha) <= 2 alpha if the
    rows of errors are exchangeable.

    References
    ----------
    .. [1] T. Hilbert, S. MacEachern and Y. Zhang, "Robust Distribution-Free Tests for the Linear
           Model", Statistics in Medicine, 2026, doi:10.1002/sim.70404.

    Examples
    --------
    >>> import numpy as np
    >>> case = np.arange(100) % 2
    >>> markers = np.random.default_rng(0).lognormal(size=(100, 8)) + 0.4 * case[:, None]
    >>> marker_set_test(markers, case, permutations=199).p_value
    0.005
    """
    responses = as_columns(y, "y")
    exposure = as_exposure(x, len(responses))
    covariates = as_columns(z, "z", len(responses))
    drawn, rule = set_up(exposure, permutations, seed, strata, 0.05, ties, threads)
    if studentise:
        losses = _studentised_losses(responses, exposure, covariates, drawn, mad_factor)
        return rule.result(losses.sum(axis=0))
    model = LocationModel(exposure, covariates, drawn, mad_factor)
    total = np.zeros((drawn.count, 2))
    for column in responses.T:
        total += model.losses(column, "huber", "huber")
    return rule.result(total)


def step_down(losses: Floats, rule: Rule) -> Floats:
    """Westfall and Young's adjusted p-values, from the losses by member, permutation and side.

    Each member's loss with x is set against the least loss with x_pi among the members that are
    left. While those hold all the true nulls, the chance of taking one is at most 2 alpha.
    """
    adjusted = np.empty(len(losses))
    left = list(range(len(losses)))
    largest = 0.0
    while left:
        rival = losses[left, :, 1].min(axis=0)
        p_values = [rule.p_value(np.column_stack([losses[j, :, 0], rival])) for j in left]
        largest = max(largest, min(p_values))
        # Those that are no larger could only fall further, and so would get the same.
        adjusted[[j for j, p in zip(left, p_values, strict=True) if p <= largest]] = largest
        left = [j for j, p in zip(left, p_values, strict=True) if p > largest]
    return adjusted


def searched_set(
    y: Floats, x: Floats, z: Floats, permutations: int, seed: int, strata: Indices
) -> list[Result]:
    """The studentised test of the set, and then each member's adjusted p-value."""
    drawn, rule = set_up(x, permutations, seed, strata, 0.05, "conservative", 1)
    losses = _studentised_losses(y, x, z, drawn, MAD_FACTOR)
    return [rule.result(losses.sum(axis=0)), *map(Result, step_down(losses, rule).tolist())]
