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
    design = cohort.design
    places = np.unique(np.c_[design.strata, design.exposure], axis=0)
    return bool(cohort.levels) and bool(design.strata.any()) and len(places) == len(cohort.y)


def row_unit(cohort: Cohort) -> str:
    """What an analysed row is."""
    return "participant" if cohort.reduction and not cohort.reduction.is_within_people else "sample"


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
    if cohort.reduction.is_within_people:
        return (
            f"The tests compare each participant's {summary_name(config)} at each value of "
            f"{cohort.exposure_name}, within that participant."
        )
    return f"The tests compare each participant's {summary_name(config)}."


def head_count(cohort: Cohort, level: int | None = None) -> str:
    """Of a group, or of all: those with a value of any response, as people and samples apart."""
    counted_rows = cohort.has_values
    if level is not None:
        counted_rows = counted_rows & (cohort.design.exposure == level)
    if cohort.reduction is None:
        return counted(int(counted_rows.sum()), "sample")
    people = len(set(cohort.reduction.people[counted_rows]))
    samples = int((counted_rows[cohort.reduction.rows] & cohort.reduction.has_values).sum())
    return f"{counted(people, 'participant')}, {counted(samples, 'sample')}"
