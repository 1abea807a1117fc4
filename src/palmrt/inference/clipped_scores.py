"""Steps 1 to 3 of the moderated test, for many responses side by side.

Every array has a row for each response. A sample that a response lacks is a zero in its row, so
responses with different missing values still share each NumPy call.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.inference.kernels.constants import DELTA, RANK_TOLERANCE
from palmrt.inference.p_values import MAD_FACTOR
from palmrt.inference.spans import unit_rows

TILTS = np.linspace(-4, 4, 41)
"""The values of g: for two groups, the logarithm of the ratio of their variances."""

_LEAST_SCALE = 0.3
"""In standard deviations of the residuals. It keeps the MAD of a few values from collapsing."""
_TOLERANCE = 1e-11
_LONGEST_STRIDE = 20
_HASTY_STEPS = 200
_MOST_STEPS = 5000
"""A fit takes about ten lengthened steps. One that has not settled goes on with plain ones."""


@dataclass(frozen=True)
class Controls:
    """The span of the strata and the covariates, on each response's own samples."""

    present: Mask
    basis: Floats
    """By response, direction and sample: orthonormal, or zero, and centred within the strata."""
    strata: Indices
    """In ascending order."""
    has_levels: bool = True
    """Whether each stratum has its own level. If not, there is no intercept at all."""

    @classmethod
    def of(cls, present: Mask, z: Floats, strata: Indices, own: Floats | None = None) -> "Controls":
        """`own` is one more covariate, which has a row of its own for each response."""
        only_strata = cls(present, np.empty((len(present), 0, len(strata))), strata)
        centred = [only_strata.residuals(column * present) for column in unit_rows(z)]
        if own is not None:
            own = only_strata.residuals(np.where(present, own, 0.0))
            centred.append(own / np.linalg.norm(own, axis=1, keepdims=True).clip(min=1e-300))
        if not centred:
            return only_strata
        _, sizes, directions = np.linalg.svd(np.stack(centred, axis=1), full_matrices=False)
        return cls(present, directions * (sizes > RANK_TOLERANCE)[:, :, None], strata)

    def take(self, responses: Indices | Mask) -> "Controls":
        return replace(self, present=self.present[responses], basis=self.basis[responses])

    def _stratum_sums(self, values: Floats) -> Floats:
        starts = np.flatnonzero(np.diff(self.strata, prepend=-1))
        sums = np.add.reduceat(values, starts, axis=1)
        return sums[:, self.strata] if len(starts) > 1 else sums

    @cached_property
    def _shares(self) -> Floats:
        """Each sample's weight in the mean of its stratum."""
        if not self.has_levels:
            return np.zeros(self.present.shape)
        return self.present / np.maximum(self._stratum_sums(self.present.astype(np.float64)), 1)

    @cached_property
    def leverages(self) -> Floats:
        return self._shares + (self.basis**2).sum(axis=1)

    def fitted(self, values: Floats) -> Floats:
        coordinates = (self.basis @ values[:, :, None]).transpose(0, 2, 1)
        return self._stratum_sums(values) * self._shares + (coordinates @ self.basis)[:, 0]

    def residuals(self, values: Floats) -> Floats:
        return values - self.fitted(values)


def _clipped(residuals: Floats, controls: Controls, inflation: Floats) -> tuple[Floats, Floats]:
    """The residuals clipped at DELTA robust scales, and that bound."""
    present = controls.present
    each = np.arange(len(residuals))
    n = present.sum(axis=1)
    sizes = np.sort(np.where(present, np.abs(residuals), np.inf), axis=1)
    median = (sizes[each, (n - 1) // 2] + sizes[each, n // 2]) / 2
    variance = (residuals**2).sum(axis=1) / n - (residuals.sum(axis=1) / n) ** 2
    scale = np.maximum(MAD_FACTOR * median, _LEAST_SCALE * np.sqrt(np.abs(variance)))
    bound = (DELTA * scale * inflation)[:, None]
    return np.clip(residuals, -bound, bound), bound[:, 0]


def _strides(strides: Floats, last: Floats, step: Floats) -> Floats:
    """Barzilai and Borwein's: how long the last stride should have been to leave nothing to do."""
    gain = (last * (last - step)).sum(axis=1)
    ideal = np.divide((last**2).sum(axis=1), gain, out=np.full(len(gain), 2.0), where=gain > 0)
    return np.clip(strides * np.minimum(ideal, 2), 0.5, _LONGEST_STRIDE)


def huber_scores(y: Floats, controls: Controls) -> Floats:
    """The clipped residuals of a Huber fit of each row of y on the controls.

    Each step adds the scores' own least-squares fit to the fit, until nothing of that is left.
    """
    n = controls.present.sum(axis=1)
    rank = controls.leverages.sum(axis=1)
    inflation = np.sqrt(n / (n - rank))
    residuals = controls.residuals(y)
    scores = np.empty(y.shape)
    unsettled = np.arange(len(y))
    strides = np.ones(len(y))
    last = np.zeros(y.shape)
    for count in range(_MOST_STEPS):
        scores[unsettled], bound = _clipped(residuals, controls, inflation)
        step = controls.fitted(scores[unsettled])
        moves = np.abs(step).max(axis=1) > _TOLERANCE * bound
        if not moves.any():
            break
        strides = _strides(strides, last, step) if 0 < count < _HASTY_STEPS else np.ones(len(step))
        residuals = residuals - (strides * moves)[:, None] * step
        last = step
        if moves.mean() < 0.5:  # dropping the settled responses costs about one step
            controls = controls.take(moves)
            unsettled, residuals, inflation, strides, last = (
                part[moves] for part in (unsettled, residuals, inflation, strides, last)
            )
    return scores


class Evidence(NamedTuple):
    """All that the test knows of the responses' values."""

    contrast: Floats
    """c'a: the coefficient of x in the regression of the scores a."""
    squares: Floats
    """S(g): the residuals' weighted sum of squares, at each tilt."""


@dataclass(frozen=True)
class Regressions:
    """Of each response's scores on x and the controls."""

    controls: Controls
    x_left: Floats
    """What the controls leave of x."""
    variances: Floats
    """exp(g h): by response, sample and tilt."""
    degrees: Floats
    """Of freedom, of the residuals."""

    @classmethod
    def of(cls, x: Floats, controls: Controls) -> "Regressions":
        present = controls.present
        x_left = controls.residuals(x * present)
        left = present - controls.leverages - x_left**2 / (x_left**2).sum(axis=1, keepdims=True)
        own = np.where(present, x, np.nan)
        low = np.nanmin(own, axis=1, keepdims=True)
        high = np.nanmax(own, axis=1, keepdims=True)
        has_two_values = ((own == low) | (own == high) | ~present).all(axis=1, keepdims=True)
        width = np.where(has_two_values, high - low, 2 * np.nanstd(own, axis=1, keepdims=True))
        # Centred so, the tilt leaves the product of the residuals' variances as it is.
        degrees = left.sum(axis=1)
        h = (x - (left @ x / degrees)[:, None]) / width * present
        return cls(controls, x_left, np.exp(h[:, :, None] * TILTS), degrees.round())

    def take(self, responses: Indices) -> "Regressions":
        arrays = {part.name: getattr(self, part.name)[responses] for part in fields(self)[1:]}
        return type(self)(self.controls.take(responses), **arrays)

    @cached_property
    def _weights(self) -> Floats:
        """c: the row of the pseudo-inverse that gives the coefficient of x."""
        return self.x_left / (self.x_left**2).sum(axis=1, keepdims=True)

    @property
    def contrast_variances(self) -> Floats:
        """W(g), in units of the response's variance."""
        return ((self._weights**2)[:, None, :] @ self.variances)[:, 0]

    def coefficients(self, values: Floats) -> Floats:
        return (self._weights * values).sum(axis=1)

    def residuals(self, values: Floats) -> Floats:
        return self.controls.residuals(values) - self.coefficients(values)[:, None] * self.x_left

    def evidence(self, y: Floats) -> Evidence:
        scores = huber_scores(y, self.controls)
        # The tilts are symmetric about zero, so exp(-g h) is exp(g h) read backwards.
        squares = (self.residuals(scores)[:, None, :] ** 2 @ self.variances)[:, 0, ::-1]
        return Evidence(self.coefficients(scores), squares)


@dataclass(frozen=True)
class SandwichRegressions(Regressions):
    """For rows of unequal and unknown variances, after Bell and McCaffrey (2002). It has no tilt.

    Its `variances` are the weights k of the squared residuals, by response and row.
    """

    @classmethod
    def of(cls, x: Floats, controls: Controls) -> "SandwichRegressions":
        """Here x has a row for each response too."""
        x_left = controls.residuals(x)
        c = x_left / np.linalg.norm(x_left, axis=1, keepdims=True)
        leverages = controls.leverages + c**2
        left = 1 - leverages
        k = np.divide(c**2, left, out=np.zeros(c.shape), where=left > RANK_TOLERANCE)
        # The sum of k_i k_j M_ij^2, for M = I - Q'Q, without a matrix of rows by rows.
        q = np.concatenate([controls.basis, c[:, None]], axis=1)
        crossed = (q * k[:, None]) @ q.transpose(0, 2, 1)
        squares = (k**2 * (1 - 2 * leverages)).sum(axis=1) + (crossed**2).sum(axis=(1, 2))
        return cls(controls, x_left, k, (k * left).sum(axis=1) ** 2 / squares)

    @property
    def contrast_variances(self) -> Floats:
        return np.repeat((self._weights**2).sum(axis=1, keepdims=True), len(TILTS), axis=1)

    def evidence(self, y: Floats) -> Evidence:
        scores = huber_scores(y, self.controls)
        squares = self.degrees * (self.variances * self.residuals(scores) ** 2).sum(axis=1)
        return Evidence(self.coefficients(scores), np.repeat(squares[:, None], len(TILTS), axis=1))
