"""Estimates of level for the responses of which many values are at a limit."""

import math
from dataclasses import replace

import numpy as np

from palmrt.cohort.sides.contrast import Contrast
from palmrt.common.arrays import Floats, Indices
from palmrt.config.spec import Spec
from palmrt.inference.censored import censored_shift
from palmrt.inference.results import Outcome
from palmrt.inference.strata import leave_a_spread, stratum_means

_AT_A_LIMIT = 0.1
"""With a greater share of its values at a limit, what stands in for them decides an estimate."""
_FEWEST_MEASURED = 3


def _controls_and_clusters(contrast: Contrast) -> tuple[Floats, Indices]:
    """Batches get a level each. Pairs are too small for that, and are taken as clusters."""
    design = contrast.design
    strata = design.strata
    if not strata.any():
        return design.z, contrast.people
    if leave_a_spread(strata) and not contrast.strata_are_people:
        return np.c_[design.z, np.equal.outer(strata, np.unique(strata))], contrast.people
    return np.c_[design.z, stratum_means(design.x, strata)], strata


def censored_estimate(contrast: Contrast, position: int, alpha: float) -> Outcome | None:
    """Give a response's estimate of level, if so many values are at a limit that it needs one."""
    if contrast.sides is None or contrast.bounded is None or contrast.design.kind == "levels":
        return None
    reduction = contrast.reduction
    rows = reduction.rows if reduction else np.arange(len(contrast.y))
    y = contrast.bounded[:, position]
    present = np.isfinite(y) & np.isfinite(contrast.y[rows, position])
    sides = contrast.sides[present, position]
    if not present.any() or (share := float((sides != 0).mean())) <= _AT_A_LIMIT:
        return None
    outcome = Outcome(test="", n=0, at_limit=share)
    z, clusters = (each[rows][present] for each in _controls_and_clusters(contrast))
    x = contrast.design.exposure[rows][present]
    cells = x if contrast.design.kind == "groups" else contrast.groups[rows][present]
    if reduction and contrast.row_kind.is_over_time:
        times = reduction.times[present]
        cells = 2 * cells + (times > np.median(np.unique(times)))
        z = np.c_[x, z, times, z * times[:, None]]
        x = x * times
    if min((sides[cells == cell] == 0).sum() for cell in np.unique(cells)) < _FEWEST_MEASURED:
        return outcome
    estimate, low, high = censored_shift(y[present], sides, x, z, clusters, alpha)
    return replace(outcome, estimate=estimate, ci_low=low, ci_high=high)


def with_censored_estimate(outcome: Outcome, censored: Outcome, spec: Spec) -> Outcome:
    """The test stays valid and keeps its p-value. An estimate that contradicts it is not given."""
    if math.isnan(outcome.estimate):
        return outcome
    is_opposed = np.sign(censored.estimate) != outcome.direction
    if is_opposed and outcome.p_value <= max(spec.alpha, spec.fdr):
        censored = Outcome(test="", n=0, at_limit=censored.at_limit)
    outcome = replace(outcome, at_limit=censored.at_limit, estimate=censored.estimate)
    if spec.intervals:
        outcome = replace(outcome, ci_low=censored.ci_low, ci_high=censored.ci_high)
    return outcome.with_direction()
