"""Which samples of a contrast are set against each other when their totals are matched."""

import numpy as np

from palmrt.cohort.asked.coding import CodedSamples
from palmrt.cohort.sides.pairing import Way
from palmrt.cohort.sides.reduction import SampleSet
from palmrt.common.arrays import Floats, Indices
from palmrt.config.analysis import Analysis


def _thirds(values: Floats) -> Indices:
    return np.searchsorted(np.quantile(values, [1 / 3, 2 / 3]), values)


def groups_and_blocks(
    samples: SampleSet, way: Way, coded: CodedSamples, config: Analysis
) -> tuple[Indices, Indices]:
    """Give the groups that the tests set against each other, and the sets within which they do."""
    design = samples.design
    is_measured = design.kind == "numeric" and not coded.exposure.steps
    groups = [_thirds(design.exposure) if is_measured else design.exposure]
    if by := coded.by:
        values = by.values[samples.places]
        groups.append(_thirds(values) if by.kind == "numeric" else values)
    blocks = design.strata
    if schedule := samples.schedule:
        is_slope = config.visits.summary == "slope"
        groups.append(_thirds(schedule.times) if is_slope else schedule.times)
        if way == "within":
            blocks = schedule.people.astype(np.int64)
    return np.unique(np.column_stack(groups), axis=0, return_inverse=True)[1].ravel(), blocks
