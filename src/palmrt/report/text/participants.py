"""What became of each participant's samples, in words."""

import numpy as np

from palmrt.cohort.contrast import Contrast
from palmrt.cohort.model import Cohort
from palmrt.common.errors import counted
from palmrt.config.analysis import Analysis


def strata_name(contrast: Contrast, config: Analysis) -> str | None:
    """Name the column within whose values the rows were permuted."""
    return config.participant if contrast.is_within_people else config.strata


def has_pairs(contrast: Contrast) -> bool:
    """Whether each stratum has at most one row in each group, as a person's visits have."""
    strata = contrast.design.strata
    sizes = [np.bincount(strata[rows]).max(initial=0) for rows in contrast.group_rows]
    return bool(strata.any()) and max(sizes, default=0) == 1


def pair_count(contrast: Contrast) -> str:
    """Count the pairs or matched sets among the rows with a value. It is empty without any."""
    if not has_pairs(contrast) or not contrast.has_values.any():
        return ""
    sizes = np.bincount(contrast.design.take(contrast.has_values).strata)
    largest = int(sizes.max())
    singles = int((sizes == 1).sum())
    if largest <= 2:
        parts = [counted(len(sizes) - singles, "complete pair")]
    else:
        complete = int((sizes == largest).sum())
        parts = [f"{counted(complete, 'set')} of {largest} samples"]
        if smaller := len(sizes) - complete - singles:
            parts.append(counted(smaller, "smaller set"))
    if singles:
        parts.append(f"{counted(singles, 'sample')} without a partner")
    return "; ".join(parts)


def what_is_compared(cohort: Cohort) -> str:
    """It is empty unless the samples belong to participants."""
    unit = cohort.row_kind.unit
    if cohort.reduction is None:
        return ""
    if cohort.reduction.only_pairs_up:
        return f"The tests compare each {unit}'s own samples."
    compared = f"The tests compare each {unit}'s {cohort.row_kind.description}"
    if cohort.reduction.is_within_people:
        return f"{compared} at each value of {cohort.question.conditions}, within that {unit}."
    return f"{compared}."


def head_count(contrast: Contrast, group: int | None = None) -> str:
    """Count the people and the samples that have any value, in one group or in all."""
    rows = contrast.has_values
    if group is not None:
        rows = rows & contrast.group_rows[group]
    reduction = contrast.reduction
    if reduction is None:
        return counted(int(rows.sum()), "sample")
    people = len(set(reduction.people[rows]))
    samples = int((rows[reduction.rows] & reduction.has_values).sum())
    return f"{counted(people, contrast.row_kind.unit)}, {counted(samples, 'sample')}"


def group_sizes(contrast: Contrast) -> list[str]:
    names = contrast.question.groups
    return [f"{name} ({head_count(contrast, group)})" for group, name in enumerate(names)]
