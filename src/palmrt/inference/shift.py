"""What the tests of level share: a design's losses, the estimate of a shift, and its search."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.inputs import check_between
from palmrt.inference.intervals.pooled import Effort, pooled_search
from palmrt.inference.kernels.constants import DELTA
from palmrt.inference.kernels.huber_statistics import (
    huber_fit,
    location_losses,
    studentised_statistics,
)
from palmrt.inference.kernels.location_losses import (
    FITS,
    LOSSES,
    least_squares_comparisons,
)
from palmrt.inference.p_values import Rule
from palmrt.inference.permutations import Permutations
from palmrt.inference.spans import (
    basis_of,
    length,
    lies_in,
    residuals_on,
    standardised,
    unit_rows,
)
from palmrt.inference.strata import stratum_means

_UNBOUNDED = 1e5
"""A shift this many times the largest that the data could show counts as infinite."""

SMOOTH_SEARCH = Effort(survey=2.2, pool=1.3)
STUDENTISED_SEARCH = Effort(survey=3, pool=1.3)
# A loss that the fit does not minimise is harder to predict, and need not grow with the shift.
ROUGH_SEARCH = Effort(survey=10, pool=2.5, probes=(1.01, 1.03, 1.1, 1.5, 4.0))


class LocationModel:
    """One design, its permutations and its scale rule; it gives the losses of any response."""

    def __init__(self, x: Floats, z: Floats, drawn: Permutations, mad_factor: float) -> None:
        check_between("mad_factor", mad_factor, 0, math.inf)
        self.x = x
        self.z = z
        self.drawn = drawn
        self.mad_factor = float(mad_factor)
        self.controls = basis_of(z)
        self.exposure = unit_rows(x)

    def all_losses(
        self, y: Floats, fits: tuple[str, ...], numbers: Indices | None = None
    ) -> Floats:
        """Indexed by permutation, side, FITS and LOSSES. The losses share their fits."""
        residuals = standardised(self.controls, y)
        options = (self.mad_factor, "ols" in fits, "huber" in fits)
        return self.drawn.map(
            lambda rows: location_losses(residuals, self.exposure, self.controls, rows, *options),
            numbers,
        )

    def losses(self, y: Floats, fit: str, loss: str, numbers: Indices | None = None) -> Floats:
        return self.all_losses(y, (fit,), numbers)[:, :, FITS.index(fit), LOSSES.index(loss)]

    def studentised_losses(self, y: Floats, numbers: Indices | None = None) -> Floats:
        """n - T: measured down from T's upper bound, so that a tie at zero is seen as a tie."""
        return self._studentised(y, self.exposure, 1, numbers)[:, :, 0]

    def studentised_apart(self, y: Floats, numbers: Indices, columns: Indices) -> Floats:
        """The same for some columns of x, each as an exposure of its own. They share the fits."""
        return self._studentised(y, self.exposure[columns], len(columns), numbers)

    def _studentised(
        self, y: Floats, exposure: Floats, count: int, numbers: Indices | None
    ) -> Floats:
        arguments = (standardised(self.controls, y), exposure, self.controls)
        return len(y) - self.drawn.map(
            lambda rows: studentised_statistics(*arguments, rows, self.mad_factor, count), numbers
        )

    @property
    def is_confounded(self) -> bool:
        """Whether the covariates determine a single x, so that all shifts fit alike."""
        return lies_in(self.controls, self.x[:, 0])


@dataclass(frozen=True)
class ShiftEstimate:
    shift: float
    influence: Floats
    """Pseudo-residuals: to first order, the fit is least squares on these."""
    standard_error: float


def estimate_shift(y: Floats, model: LocationModel, fit: str) -> ShiftEstimate:
    """The coefficient of x in the plain fit on [Z, x], free of differences between strata."""
    x = model.x[:, 0]
    controls = model.controls
    if model.drawn.strata.any():
        # For least squares, stratum means as controls equal an indicator for each stratum.
        means = stratum_means(np.column_stack([x, model.z]), model.drawn.strata)
        within = basis_of(model.z, means)
        controls = controls if lies_in(within, x) else within
    x_left = residuals_on(controls, x)
    y_left = residuals_on(controls, y)
    x_length = length(x_left)
    y_length = length(y_left) or 1.0
    full = np.vstack([controls, x_left / x_length])
    y_left = y_left / y_length
    residuals = scores = residuals_on(full, y_left)
    if fit == "huber":
        residuals, scale = huber_fit(y_left, full, model.mad_factor)
        if math.isnan(scale):
            return replace(estimate_shift(y, model, "ols"), shift=math.nan)
        scores = np.clip(residuals, -DELTA * scale, DELTA * scale)
    unit = y_length / x_length
    # psi / mean(psi'), as in Huber's standard error. The floors keep the search's step finite and
    # positive when nearly every row is clipped, or fitted exactly.
    influence = scores / max(float(np.mean(scores == residuals)), 0.1)
    shift = float(full[-1] @ (y_left - residuals))
    error = max(float(influence.std()), 1e-9)
    return ShiftEstimate(shift * unit, influence * y_length, error * unit)


def closed_form(
    y: Floats, model: LocationModel, null: float, numbers: Indices | None = None
) -> tuple[Floats, Floats, Floats]:
    """OLS-L2's losses at the null, and the range of shifts on which each permutation counts."""
    x = model.x[:, 0]
    shifted = y - x * null
    residuals = standardised(model.controls, shifted)
    out = model.drawn.map(
        lambda rows: least_squares_comparisons(residuals, model.exposure[0], model.controls, rows),
        numbers,
    )
    unit = (length(residuals_on(model.controls, shifted)) or 1.0) / length(x - x.mean())
    return out[:, :2], null + unit * out[:, 2], null + unit * out[:, 3]


def sandwich_factor(estimate: ShiftEstimate, model: LocationModel) -> float:
    """The estimate's standard error allowing for unequal spreads, over the one that does not."""
    x_left = residuals_on(model.controls, model.x[:, 0])
    influence = estimate.influence / (length(estimate.influence) or 1.0)
    return math.sqrt(len(x_left)) * length(influence * x_left / length(x_left)) or 1.0


def searched_interval(
    y: Floats,
    model: LocationModel,
    losses: Callable[[Floats, Indices], Floats],
    rule: Rule,
    estimate: ShiftEstimate,
    accepted: list[float],
    effort: Effort,
    widening: float = 1.0,
) -> tuple[float, float]:
    """The shifts b at which the `losses` of y - x b accept. `widening` only guides the search."""
    y_left, x_left = (residuals_on(model.controls, v) for v in (y, model.x[:, 0]))
    # Least squares on the pseudo-residuals predicts where each permutation stops counting.
    _, low, high = closed_form(estimate.influence, model, 0.0)
    step = 2 * estimate.standard_error * widening
    search = pooled_search(
        lambda shift, numbers: losses(y_left - x_left * shift, numbers),
        rule,
        step,
        limit=_UNBOUNDED * max(length(y_left) / length(x_left), step),
        reaches=(-low * widening, high * widening),
        effort=effort,
    )
    return search.interval(estimate.shift, accepted)
