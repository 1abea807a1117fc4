"""The paper's framework with a statistician's own fit and evaluation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.inputs import as_columns, as_exposure, pairs_by_position
from palmrt.inference.p_values import DEFAULT_PERMUTATIONS, Rule, checked_cap
from palmrt.inference.permutations import Permutations, warn_if_strata_bind
from palmrt.inference.results import Result

FitFunction = Callable[[Floats, Floats, Floats], Any]
Evaluate = Callable[[Any], float]
Law = Callable[[np.random.Generator], ArrayLike]


def _as_given(y: ArrayLike, x: ArrayLike, z: ArrayLike | None) -> tuple[Floats, Floats, Floats]:
    response = as_columns(y, "y")
    n = len(response)
    return (
        response.reshape(np.shape(y)),
        as_exposure(x, n).reshape(np.shape(x)),
        as_columns(z, "z", n),
    )


def _controls(first: Floats, second: Floats) -> Floats:
    return np.column_stack([np.ones(len(first)), first, second])


def _loss(fit: FitFunction, evaluate: Evaluate, y: Floats, x: Floats, controls: Floats) -> float:
    # Copies, so that a fit that works in place cannot change the data of the next one.
    return float(evaluate(fit(y.copy(), x.copy(), controls.copy())))


def _drawn_from(law: Law, count: int, seed: int, strata: Indices) -> Permutations:
    """Theorem 2: pi_1 ... pi_B seen from one more draw, sigma, that stands in for the identity."""
    rng = np.random.default_rng(seed)
    draws = Permutations(np.array([law(rng) for _ in range(count + 1)]), len(strata), seed, strata)
    rows = draws.rows(np.arange(count + 1))
    return Permutations(rows[1:, np.argsort(rows[0])], len(strata), seed, strata)


@pairs_by_position
def permutation_test(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike | None = None,
    *,
    fit: FitFunction,
    evaluate: Evaluate,
    permutations: int | ArrayLike = DEFAULT_PERMUTATIONS,
    seed: int = 0,
    strata: ArrayLike | None = None,
    law: Law | None = None,
    ties: str = "conservative",
    alpha: float = 0.05,
    max_permutations: int | None = None,
) -> Result:
    """Test that x has no effect on y given z, with any model that meets the paper's conditions.

    Parameters
    ----------
    y, x : array_like, shape (n,) or (n, columns)
        The response and the exposure. They reach `fit` in these shapes.
    fit : callable
        ``fit(y, x, controls)`` returns any summary of a fitted model. `controls` is [1, Z, Z_pi],
        which may be rank-deficient.
    evaluate : callable
        ``evaluate(summary)`` returns a number that is smaller for a better fit. NaN marks a failed
        fit, which counts against rejection. Exceptions are not caught.
    law : callable, optional
        ``law(rng)`` returns one permutation of 0 ... n - 1 from any distribution, for the
        randomised test of Theorem 2 in place of uniform permutations.
    alpha : float
        With `max_permutations`, it sets how soon the drawing stops.
    z, permutations, seed, strata, ties, max_permutations
        As for `location_test`. The same seed gives the same permutations.

    Returns
    -------
    Result
        A p-value alone, with the numbers of ties and of failed fits.

    Notes
    -----
    `fit` and `evaluate` are the M and omega of section 3 of [1]_. The guarantee
    P(p <= alpha) <= 2 alpha needs exchangeable errors, and a fit that passes `check_conditions`.

    References
    ----------
    .. [1] T. Hilbert, S. MacEachern and Y. Zhang, "Robust Distribution-Free Tests for the Linear
           Model", Statistics in Medicine, 2026, doi:10.1002/sim.70404.

    Examples
    --------
    >>> import numpy as np
    >>> def residuals(y, x, controls):
    ...     design = np.column_stack([x, controls])
    ...     return y - design @ np.linalg.lstsq(design, y)[0]
    >>> case = np.arange(60) % 2
    >>> y = 2 * case + np.random.default_rng(0).normal(size=60)
    >>> permutation_test(y, case, fit=residuals, evaluate=np.linalg.norm, permutations=99).p_value
    0.01
    """
    response, exposure, covariates = _as_given(y, x, z)
    drawn = Permutations(permutations, len(response), seed, strata)
    rule = Rule(drawn.count, alpha, ties, cap=checked_cap(max_permutations, permutations))
    if law is not None:
        if np.ndim(permutations) > 0:
            raise ValueError("with a law, permutations must be a count")
        drawn = _drawn_from(law, max_permutations or drawn.count, seed, drawn.strata)
    warn_if_strata_bind(exposure, drawn.strata, rule.alpha)

    def both_losses(row: Indices) -> list[float]:
        controls = _controls(covariates, covariates[row])
        return [
            _loss(fit, evaluate, response, side, controls) for side in (exposure, exposure[row])
        ]

    losses_of = partial(drawn.map, lambda rows: np.array([both_losses(row) for row in rows]))
    return rule.result(rule.compared(losses_of))


@dataclass(frozen=True)
class Conditions:
    """The largest relative change in the loss under each operation that must not change it."""

    shift: float
    row_order: float
    block_order: float
    tolerance: float

    @property
    def ok(self) -> bool:
        return all(
            change <= self.tolerance for change in (self.shift, self.row_order, self.block_order)
        )

    def __bool__(self) -> bool:
        return self.ok


@pairs_by_position
def check_conditions(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike | None = None,
    *,
    fit: FitFunction,
    evaluate: Evaluate,
    trials: int = 10,
    seed: int = 0,
    tolerance: float = 1e-6,
) -> Conditions:
    """Check a fit for `permutation_test` numerically, on these data.

    Parameters
    ----------
    y, x, z, fit, evaluate
        As for `permutation_test`.
    trials : int
        How many random permutations and shifts to try.
    seed : int
        Fixes them.
    tolerance : float
        The largest relative change in the loss that passes.

    Returns
    -------
    Conditions
        The largest changes seen, as `shift`, `row_order` and `block_order`; and `ok`.

    Notes
    -----
    The loss must not change when a combination of the controls is added to y (Condition 1 of
    [1]_), when the rows are reordered (Condition 2), or when Z and Z_pi change places, which the
    proof also uses. Passing is evidence, not proof.

    References
    ----------
    .. [1] T. Hilbert, S. MacEachern and Y. Zhang, "Robust Distribution-Free Tests for the Linear
           Model", Statistics in Medicine, 2026, doi:10.1002/sim.70404.

    Examples
    --------
    >>> import numpy as np
    >>> y, x, z = np.random.default_rng(0).normal(size=(3, 40))
    >>> check_conditions(y, x, z, fit=lambda y, x, controls: y - x, evaluate=np.std).ok
    False
    """
    if trials < 1:
        raise ValueError("trials must be at least 1")
    response, exposure, covariates = _as_given(y, x, z)
    rng = np.random.default_rng(seed)
    changes = []
    for _ in range(trials):
        moved = covariates[rng.permutation(len(response))]
        order = rng.permutation(len(response))
        controls = _controls(covariates, moved)
        sizes = np.abs(controls).max(axis=0)
        weights = rng.normal(size=(controls.shape[1], *response.shape[1:]))
        added = (controls / np.where(sizes > 0, sizes, 1)) @ weights * 3 * response.std(axis=0)
        plain, *others = (
            _loss(fit, evaluate, *arguments)
            for arguments in (
                (response, exposure, controls),
                (response + added, exposure, controls),
                (response[order], exposure[order], controls[order]),
                (response, exposure, _controls(moved, covariates)),
            )
        )
        changes.append(
            [abs(other - plain) / (max(abs(other), abs(plain)) or 1) for other in others]
        )
    shift, row_order, block_order = np.max(changes, axis=0).tolist()
    return Conditions(shift, row_order, block_order, tolerance)
