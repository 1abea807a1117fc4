"""A shift's estimate and interval when many values are known only to lie beyond a limit.

Putting half the limit in their place overstates a fold change, and putting the limit understates
it. This is censored regression with logistic errors, whose tails limit the pull of a wild value.
"""

import math

import numpy as np
from scipy import special

from palmrt.common.arrays import Floats, Indices, Sides
from palmrt.inference.spans import plain_basis_of

_MOST_STEPS = 100
_CONVERGED = 1e-10
"""The gain in log-likelihood that a further Newton step promises."""
_RIDGE = 1e-6
"""It keeps finite the level of a batch that has no measured value."""
_NO_ESTIMATE = (math.nan, math.nan, math.nan)


class _Likelihood:
    """It is concave in its parameters: the coefficients over the scale, and then 1 / scale."""

    def __init__(self, y: Floats, sides: Sides, columns: Floats) -> None:
        self.rows = np.c_[-columns, y]
        """Times the parameters, they give the standardised errors."""
        self.is_measured = sides == 0
        # A measured value's density is F(1 - F). One below its limit has F, and one above 1 - F.
        self.has_lower = (sides <= 0).astype(np.float64)
        self.has_upper = (sides >= 0).astype(np.float64)

    def value(self, parameters: Floats) -> float:
        if parameters[-1] <= 0:
            return -math.inf
        errors = self.rows @ parameters
        tails = self.has_lower @ special.log_expit(errors) + self.has_upper @ special.log_expit(
            -errors
        )
        return float(tails + self.is_measured.sum() * math.log(parameters[-1]))

    def derivatives(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Give each row's score, and each row's matrix of information."""
        below = special.expit(self.rows @ parameters)
        slopes = self.has_lower * (1 - below) - self.has_upper * below
        curvatures = (self.has_lower + self.has_upper) * below * (1 - below)
        scores = slopes[:, None] * self.rows
        scores[:, -1] += self.is_measured / parameters[-1]
        information = np.einsum("i,ij,ik->ijk", curvatures, self.rows, self.rows)
        information[:, -1, -1] += self.is_measured / parameters[-1] ** 2
        return scores, information

    def maximum(self) -> Floats | None:
        count = self.rows.shape[1]
        parameters = np.r_[np.zeros(count - 1), 1.0]
        for _ in range(_MOST_STEPS):
            scores, information = (each.sum(axis=0) for each in self.derivatives(parameters))
            step = np.linalg.solve(information + _RIDGE * np.eye(count), scores)
            if step @ scores < _CONVERGED:
                return parameters
            while self.value(parameters + step) < self.value(parameters):
                step /= 2
            parameters = parameters + step
        return None


def censored_shift(
    y: Floats, sides: Sides, x: Floats, z: Floats, clusters: Indices, alpha: float
) -> tuple[float, float, float]:
    """Give the coefficient of x and its interval. All are NaN if the data do not bound it.

    A censored y stands at its limit. The interval is by a jackknife over the clusters, so that it
    allows for a person's several samples, and does not lean on the errors being logistic.
    """
    controls = plain_basis_of(z)
    x_left = x - controls.T @ (controls @ x)
    x_left -= x_left.mean()
    is_measured = sides == 0
    if is_measured.sum() < len(controls) + 3 or not np.ptp(y[is_measured]) or not np.ptp(x_left):
        return _NO_ESTIMATE
    units = y.std() / x_left.std()
    columns = np.c_[x_left / x_left.std(), np.sqrt(len(y)) * controls.T, np.ones(len(y))]
    likelihood = _Likelihood((y - y.mean()) / y.std(), sides, columns)
    if (parameters := likelihood.maximum()) is None:
        return _NO_ESTIMATE
    estimate = units * parameters[0] / parameters[-1]

    # One Newton step from the full fit gives the fit without each cluster.
    codes = np.unique(clusters, return_inverse=True)[1]
    count = int(codes.max()) + 1
    scores, information = likelihood.derivatives(parameters)
    own_scores = np.zeros((count, *scores.shape[1:]))
    own_information = np.zeros((count, *information.shape[1:]))
    np.add.at(own_scores, codes, scores)
    np.add.at(own_information, codes, information)
    rest = information.sum(axis=0) - own_information + _RIDGE * np.eye(len(parameters))
    steps = np.linalg.solve(rest, own_scores[..., None])[..., 0]
    gradient = np.zeros(len(parameters))
    gradient[[0, -1]] = units / parameters[-1], -estimate / parameters[-1]
    error = np.linalg.norm(steps @ gradient)
    # Only the clusters with a measured value tell the size of the errors.
    degrees = max(len(np.unique(codes[is_measured])) - 2, 1)
    margin = special.stdtrit(degrees, 1 - alpha / 2) * error
    return float(estimate), float(estimate - margin), float(estimate + margin)
