"""Cox's model, which turns a survival time into an exposure and gives each response's hazard ratio.

In every `fates` array, a row holds one person's time, and 1 if the event ended it.
"""

import math
import warnings
from typing import Any

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.descriptive import clipped_in_deviations
from palmrt.inference.design import Design
from palmrt.inference.spans import basis_of
from palmrt.inference.strata import centred_within

_LARGEST_LOGARITHM = 10.0
"""Of a hazard ratio for one SD. A larger one means that the events are wholly separated."""


def _independent(z: Floats, strata: Indices) -> Floats:
    """Give columns of unit variance that span the covariates within the strata."""
    return np.asarray(basis_of(centred_within(z, strata))[1:].T * math.sqrt(len(z)))


def _fitted(fates: Floats, columns: Floats, strata: Indices) -> Any:
    from statsmodels.duration.hazard_regression import PHReg  # which takes a second to import

    # Only the order of the times matters, and an event at time 0 would otherwise be nobody's risk.
    ranks = np.unique(fates[:, 0], return_inverse=True)[1] + 1.0
    with warnings.catch_warnings(action="ignore"):
        model = PHReg(ranks, columns, fates[:, 1], strata=strata, ties="efron")
        # A covariate that separates the events has no finite coefficient, but a usable direction.
        return model.fit(method="bfgs", gtol=1e-9, maxiter=500, disp=False)


def martingale_residuals(fates: Floats, z: Floats, strata: Indices) -> Floats:
    """Give each person's events, less those that the covariates and the time at risk predict."""
    columns = _independent(z, strata)
    risks = np.ones(len(fates))
    if columns.shape[1]:
        scores = columns @ _fitted(fates, columns, strata).params
        risks = np.exp(scores - scores.max())
    residuals = fates[:, 1].copy()
    for stratum in np.unique(strata):
        own = strata == stratum
        steps = np.unique(fates[own, 0], return_inverse=True)[1]
        at_risk = np.bincount(steps, risks[own])[::-1].cumsum()[::-1]
        # Breslow's estimate. That of statsmodels leaves out the hazard at a person's own time.
        hazards = (np.bincount(steps, fates[own, 1]) / at_risk).cumsum()
        residuals[own] -= risks[own] * hazards[steps]
    return residuals


def log_hazard_ratio(
    y: Floats, design: Design, alpha: float, is_clipped: bool
) -> tuple[float, float, float]:
    """Give it with Wald's interval, for one robust SD of the clipped response or else one unit."""
    assert design.fates is not None
    values = clipped_in_deviations(y, design) if is_clipped else y
    columns = np.column_stack([values, _independent(design.z, design.strata)])
    try:
        fit = _fitted(design.fates, columns, design.strata)
    except (np.linalg.LinAlgError, ValueError):  # the response is the same among those at risk
        return math.nan, math.nan, math.nan
    if not abs(fit.params[0]) < _LARGEST_LOGARITHM:
        return math.nan, math.nan, math.nan
    low, high = fit.conf_int(alpha)[0]
    return float(fit.params[0]), float(low), float(high)


def kaplan_meier(fates: Floats) -> Floats:
    """Give the corners of the curve, as rows of a time and the share without an event."""
    from statsmodels.duration.survfunc import SurvfuncRight

    with warnings.catch_warnings(action="ignore"):
        curve = SurvfuncRight(*fates.T)
    times = np.r_[0, curve.surv_times, fates[:, 0].max()]
    shares = np.r_[1, curve.surv_prob]
    return np.c_[times, np.r_[shares, shares[-1]]]
