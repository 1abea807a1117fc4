"""What can be said of a cohort's tests before any is run."""

import numpy as np

from palmrt.cohort.model import Cohort
from palmrt.cohort.resolution import resolution
from palmrt.config.analysis import Analysis
from palmrt.inference.feasibility import surely_testable
from palmrt.inference.named import design_obstacle


def obstacles_of(cohort: Cohort) -> list[str | None]:
    """For each response, why it cannot be tested, or None."""
    design = cohort.design
    sure = surely_testable(cohort.y, design.x, design.z, design.strata)
    return [
        None if is_sure else design_obstacle(y[~np.isnan(y)], design.take(~np.isnan(y)))
        for y, is_sure in zip(cohort.y.T, sure, strict=True)
    ]


def permutations_needed(cohort: Cohort, config: Analysis) -> int | None:
    """The `max_permutations` that the warning of too few would offer."""
    return resolution(cohort, config, [reason is None for reason in obstacles_of(cohort)]).needed


def warnings_of(cohort: Cohort, config: Analysis, obstacles: list[str | None]) -> list[str]:
    limits = resolution(cohort, config, [obstacle is None for obstacle in obstacles])
    return [*cohort.record.warnings, *limits.warnings]
