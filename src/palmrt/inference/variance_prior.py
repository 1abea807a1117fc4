"""Steps 4 to 6 of the moderated test: what the responses say of each other's variances.

A sample's variance is s^2 exp(g h). The prior of s^2 is scaled inverse chi-squared, with d0 degrees
of freedom and the scale s0 exp(b L), for a response of level L. That of the tilt g is normal.
Sums of squares are kept as logarithms, so that responses may be in any units.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from palmrt.common.arrays import Floats
from palmrt.inference.clipped_scores import TILTS

_EXPECTED = np.array([math.log(4), 0.0, 0.0, 0.0, math.log(0.7)])
_PRECISIONS = np.array([1.0, 0.0, 1.0, 1.0, 4.0])
"""Weak normal beliefs about log d0, log s0 (none), b, mu and log tau. Few responses need them."""
_NEGLIGIBLE = 1e-15
_BOUNDS = ((-8, 12), (None, None), (None, None), (-20, 20), (-4, 4))
"""Far beyond any optimum. They only keep a long trial step from overflowing."""


@dataclass(frozen=True)
class Prior:
    degrees: float
    log_scale: float
    slope: float
    tilt_mean: float
    tilt_sd: float

    @classmethod
    def at(cls, point: Floats) -> "Prior":
        log_degrees, log_scale, slope, tilt_mean, log_tilt_sd = point
        return cls(np.exp(log_degrees), log_scale, slope, tilt_mean, np.exp(log_tilt_sd))

    def with_equal_spreads(self) -> "Prior":
        """A group that lies wholly at a floor has no spread, and its level would seem certain."""
        return replace(self, tilt_mean=0.0, tilt_sd=1e-3)

    @property
    def log_tilts(self) -> Floats:
        return special.log_softmax(-0.5 * ((TILTS - self.tilt_mean) / self.tilt_sd) ** 2)

    def log_squares(self, levels: Floats) -> Floats:
        """log v, as a column: the sum of squares that the prior adds to each response's own."""
        log_degrees = math.log(self.degrees) if self.degrees else -math.inf
        return (log_degrees + self.log_scale + self.slope * levels)[:, None]

    def p_values(
        self, log_ratios: Floats, log_squares: Floats, degrees: Floats, levels: Floats
    ) -> Floats:
        """`log_ratios` are log((c'a)^2 / W(g)). The t probability is averaged over the tilts."""
        pooled = np.logaddexp(self.log_squares(levels), log_squares)
        total = self.degrees + degrees[:, None]
        weights = special.softmax(self.log_tilts - total / 2 * pooled, axis=1)
        statistics = np.sqrt(total) * np.exp((log_ratios - pooled) / 2)
        # A tilt whose weight is lost in rounding beside the likeliest one's term needs no stdtr.
        likeliest = weights.argmax(axis=1, keepdims=True)
        leading = special.stdtr(total, -np.take_along_axis(statistics, likeliest, axis=1))
        matters = ~(weights < _NEGLIGIBLE * leading)
        tails = np.zeros(weights.shape)
        freedom = np.broadcast_to(total, weights.shape)
        tails[matters] = special.stdtr(freedom[matters], -statistics[matters])
        return np.minimum((weights * 2 * tails).sum(axis=1), 1.0)


def _loss_and_gradient(
    point: Floats, log_squares: Floats, degrees: Floats, levels: Floats
) -> tuple[float, Floats]:
    """The negative logarithm of the posterior of the five parameters, for each response."""
    prior = Prior.at(point)
    d = degrees[:, None]
    d0 = prior.degrees
    log_v = prior.log_squares(levels)
    pooled = np.logaddexp(log_v, log_squares)
    gammas = special.gammaln((d0 + d) / 2) - special.gammaln(d0 / 2)
    log_weights = prior.log_tilts + gammas + d0 / 2 * log_v - (d0 + d) / 2 * pooled
    largest = log_weights.max(axis=1, keepdims=True)
    weights = np.exp(log_weights - largest)
    totals = weights.sum(axis=1, keepdims=True)
    likelihoods = largest + np.log(totals)
    weights /= totals

    # Each derivative is the posterior mean, over the tilts, of that of a log weight.
    by_log_v = (weights * (d0 - (d0 + d) * np.exp(log_v - pooled)) / 2).sum(axis=1)
    digammas = special.digamma((d0 + d) / 2) - special.digamma(d0 / 2)
    by_d0 = (weights * (digammas + log_v - pooled) / 2).sum()
    surplus = weights.sum(axis=0) - len(weights) * np.exp(prior.log_tilts)
    z = (TILTS - prior.tilt_mean) / prior.tilt_sd
    gradient = [
        d0 * by_d0 + by_log_v.sum(),
        by_log_v.sum(),
        by_log_v @ levels,
        surplus @ z / prior.tilt_sd,
        surplus @ z**2,
    ]
    pull = _PRECISIONS * (point - _EXPECTED)
    loss = pull @ (point - _EXPECTED) / 2 - likelihoods.sum()
    return float(loss) / len(d), (pull - gradient) / len(d)


def _most_probable(log_squares: Floats, degrees: Floats, levels: Floats) -> Prior:
    data = (log_squares, degrees, levels)
    log_variances = log_squares[:, len(TILTS) // 2] - np.log(degrees)
    start = _EXPECTED.copy()
    start[1:3] = log_variances.mean(), levels @ log_variances / (levels @ levels + 1)
    found = optimize.minimize(_loss_and_gradient, start, data, "L-BFGS-B", True, bounds=_BOUNDS).x
    # A minimum is found only to the root of the rounding error, and a zero to the error itself.
    with np.errstate(all="ignore"):
        polished = optimize.root(lambda at: _loss_and_gradient(at, *data)[1], found, tol=1e-12).x
    return Prior.at(polished if np.abs(polished - found).max() < 0.5 else found)


def fitted_prior(
    log_squares: Floats, without_effects: Floats, degrees: Floats, levels: Floats
) -> Prior:
    """From log S(g) of the responses, and of those less their effects. `levels` are centred.

    A true effect clips a small group's scores together, so that the group looks less variable than
    it is. The mean tilt is therefore taken from the responses without their effects.
    """
    count = len(degrees)
    if count == 1:  # nothing is borrowed
        return Prior(0.0, 0.0, 0.0, 0.0, math.hypot(math.exp(_EXPECTED[-1]), 1.0))
    prior = _most_probable(log_squares, degrees, levels)
    # The prior is widened for resting on so few responses.
    return replace(
        prior,
        degrees=1 / (1 / prior.degrees + 2 / ((count - 1) * degrees.mean())),
        tilt_mean=_most_probable(without_effects, degrees, levels).tilt_mean,
        tilt_sd=math.sqrt(prior.tilt_sd**2 + 1 / count),
    )
