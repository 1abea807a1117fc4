"""The classical comparators, which lean on normal errors or on large samples."""

import math

from numpy.typing import ArrayLike
from scipy import special

from palmrt.inference.inputs import as_model, as_strata, check_between, pairs_by_position
from palmrt.inference.results import Result
from palmrt.inference.spans import ROUNDING, length, plain_basis_of, residuals_on, standardised
from palmrt.inference.strata import centred_within


@pairs_by_position
def f_test(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike | None = None,
    *,
    strata: ArrayLike | None = None,
    alpha: float = 0.05,
) -> Result:
    """The partial F-test of x given z.

    Parameters
    ----------
    y, x, z
        As for `location_test`.
    strata : array_like, shape (n,), optional
        Labels that enter as fixed effects, so that pairs give the paired t-test.
    alpha : float
        The interval has the level 1 - alpha.

    Returns
    -------
    Result
        The p-value and, if x is one column, its least-squares coefficient and t interval. The
        p-value is NaN when the controls determine x or y, or no residual variation is left.

    Notes
    -----
    It is exact for independent normal errors of one variance, and approximate otherwise. Section 5
    of [1]_ compares it with the permutation tests.

    References
    ----------
    .. [1] T. Hilbert, S. MacEachern and Y. Zhang, "Robust Distribution-Free Tests for the Linear
           Model", Statistics in Medicine, 2026, doi:10.1002/sim.70404.

    Examples
    --------
    >>> round(f_test([1, 2, 3, 5, 6, 7], [0, 0, 0, 1, 1, 1]).estimate, 6)
    4.0
    """
    check_between("alpha", alpha, 0, 1)
    model = as_model(y, x, z)
    codes = as_strata(strata, len(model[0]))
    response, exposure, covariates = (centred_within(part, codes) for part in model)
    absorbed = int(codes.max())
    controls = plain_basis_of(covariates)
    full = plain_basis_of(covariates, exposure)
    tested = len(full) - len(controls)
    left = len(response) - len(full) - absorbed
    y_left = residuals_on(controls, response)
    if tested == 0 or left < 1 or not y_left.any():
        return Result(math.nan)
    explained = length(full[len(controls) :] @ y_left)
    unexplained = length(residuals_on(full, y_left))
    if unexplained <= 100 * ROUNDING * explained:
        return Result(math.nan)
    sigma = unexplained / math.sqrt(left)
    statistic = (explained / sigma) ** 2 / tested
    p_value = float(special.fdtrc(tested, left, statistic))
    if exposure.shape[1] > 1:
        return Result(p_value)
    x_left = residuals_on(controls, exposure[:, 0])
    x_length = length(x_left)
    shift = float((x_left / x_length) @ y_left) / x_length
    margin = float(special.stdtrit(left, 1 - alpha / 2)) * sigma / x_length
    return Result(p_value, shift, shift - margin, shift + margin)


@pairs_by_position
def breusch_pagan_test(y: ArrayLike, x: ArrayLike, z: ArrayLike | None = None) -> Result:
    """The studentised Breusch-Pagan test of whether the variance depends on x.

    Parameters
    ----------
    y, x, z
        As for `location_test`.

    Returns
    -------
    Result
        A p-value alone; NaN if the squared residuals do not vary.

    Notes
    -----
    The statistic is n R^2 from regressing the squared residuals of y ~ [Z, x] on x [1]_. Its
    chi-squared law holds in large samples whose errors have a fourth moment.

    References
    ----------
    .. [1] R. Koenker, "A note on studentizing a test for heteroscedasticity", Journal of
           Econometrics 17, 107-112, 1981.

    Examples
    --------
    >>> breusch_pagan_test([-1, 1, -1, 1, -9, 9, -9, 9], [0, 0, 0, 0, 1, 1, 1, 1]).p_value < 0.01
    True
    """
    response, exposure, covariates = as_model(y, x, z)
    squares = standardised(plain_basis_of(covariates, exposure), response) ** 2
    basis = plain_basis_of(exposure)
    deviations = standardised(basis[:1], squares)
    if not deviations.any():
        return Result(math.nan)
    statistic = len(response) * length(basis @ deviations) ** 2
    return Result(float(special.chdtrc(len(basis) - 1, statistic)))
