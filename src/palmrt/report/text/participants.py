"""What became of each participant's samples, in words."""

import numpy as np

from palmrt.cohort.model import Cohort
from palmrt.common.errors import counted
from palmrt.config.analysis import Analysis


def strata_name(cohort: Cohort, config: Analysis) -> str | None:
    """The column within whose values the rows were permuted."""
    is_within = cohort.reduction and cohort.reduction.is_within_people
    return config.participant if is_within else config.strata


def has_pairs(cohort: Cohort) -> bool:
    """Whether each stratum has at most one row in each group, as a person's visits have."""
    strata = cohort.design.strata
    sizes = (np.bincount(strata[rows]).max(initial=0) for rows in cohort.group_rows)
    return bool(strata.any()) and max(sizes, default=0) == 1


def pair_count(cohort: Cohort) -> str:
    """Of the rows with a value of any response. Empty unless they are paired or matched."""
    design = cohort.design.take(cohort.has_values)
    if not has_pairs(cohort) or not cohort.has_values.any():
        return ""
    sizes = np.bincount(design.strata)
    complete, singles = int((sizes == sizes.max()).sum()), int((sizes == 1).sum())
    if sizes.max() <= 2:
        parts = [counted(complete * (sizes.max() == 2), "complete pair")]
    else:
        parts = [f"{counted(complete, 'set')} of {sizes.max()} samples"]
        parts += [counted(n, "smaller set") for n in [len(sizes) - complete - singles] if n]
    parts += [f"{counted(singles, 'sample')} without a partner"] if singles else []
    return "; ".join(parts)


def summary_name(config: Analysis) -> str:
    """Such as `change from pre to post`."""
    rule = config.visits
    if rule.summary == "change":
        return f"change from {rule.before} to {rule.after}"
    if rule.summary == "slope":
        return f"slope per unit of {time_axis(config)[0]}"
    return "mean"


def time_axis(config: Analysis) -> tuple[str, list[str]]:
    """The visits' axis title, and for a change the names of its two ends."""
    rule = config.visits
    return config.labels.get(rule.column or "", rule.column or ""), list(
        filter(None, [rule.before, rule.after])
    )


def what_is_compared(cohort: Cohort, config: Analysis) -> str:
    """Empty unless samples were reduced to participants."""
    if cohort.reduction is None:
        return ""
    if cohort.reduction.only_pairs_up:
        return f"The tests compare each {cohort.unit}'s own samples."
    compared = f"The tests compare each {cohort.unit}'s {summary_name(config)}"
    if cohort.reduction.is_within_people:
        return f"{compared} at each value of {conditions_name(cohort)}, within that {cohort.unit}."
    return f"{compared}."


def conditions_name(cohort: Cohort) -> str:
    by = cohort.interaction
    return cohort.exposure_name + (f" and {by.name}" if by and not by.is_numeric else "")


def head_count(cohort: Cohort, level: int | None = None) -> str:
    """Of a group, or of all: those with a value of any response, as people and samples apart."""
    counted_rows = cohort.has_values
    if level is not None:
        counted_rows = counted_rows & cohort.group_rows[level]
    if cohort.reduction is None:
        return counted(int(counted_rows.sum()), "sample")
    people = len(set(cohort.reduction.people[counted_rows]))
    samples = int((counted_rows[cohort.reduction.rows] & cohort.reduction.has_values).sum())
    return f"{counted(people, cohort.unit)}, {counted(samples, 'sample')}"


def group_sizes(cohort: Cohort) -> list[str]:
    return [f"{name} ({head_count(cohort, k)})" for k, name in enumerate(cohort.group_names)]
