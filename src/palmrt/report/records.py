"""Each response in each contrast, in the user's units. Tables and sentences quote these."""

import warnings
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from palmrt.analysis.study import ResponseRow, Study
from palmrt.cohort.sides.contrast import Contrast
from palmrt.common.arrays import Floats, Indices
from palmrt.inference.descriptive import rank_correlation
from palmrt.inference.results import OK
from palmrt.report.axes import ValueAxis
from palmrt.report.panels import rows_axis
from palmrt.report.text.wording import number
from palmrt.report.values import fewest_shown, measured


@dataclass(frozen=True)
class GroupRecord:
    """The groups behind one row of the results. A number has none, nor has a whole time course."""

    groups: list[str]
    counts: list[int]
    medians: list[float]
    """Shares are percentages. A response of two values has its share of the higher one instead."""
    axis: ValueAxis
    """That of its plot, whose title is the medians' unit."""

    def written(self, group: int) -> str:
        return number(self.medians[group]) + "%" * self.axis.is_share


def recorded_groups(contrast: Contrast) -> list[str]:
    """The rows of a whole time course average its visits, and no test takes those."""
    return [] if contrast.row_kind.when else contrast.question.groups


@lru_cache(maxsize=1024)
def _summaries(study: Study, contrast: Contrast) -> tuple[Indices, Floats]:
    """Give the counts and the medians, with a row for each group and a column for each response."""
    values = measured(study, contrast)
    groups = [values[rows] for rows in contrast.group_rows]
    counts = np.array([(~np.isnan(group)).sum(axis=0) for group in groups])
    with warnings.catch_warnings(action="ignore"):  # a group may lack a response
        medians = np.array([np.nanmedian(group, axis=0) for group in groups])
        if (are_shares := contrast.matrix.are_shares) is not None:
            means = np.array([np.nanmean(group, axis=0) for group in groups])
            medians = np.where(are_shares.any(axis=0), means, medians)
    return counts, np.where(counts >= fewest_shown(study), medians, np.nan)


LEAST_ASSOCIATION = 0.4
"""The darkest colour of a grid stands for no less than this."""


def association_of(row: ResponseRow) -> float:
    """Give the partial rank correlation, which is comparable between exposures of any kind."""
    if row.of(row.study.level_test).status != OK:
        return np.nan
    return rank_correlation(*row.tested_on)


def record_of(row: ResponseRow) -> GroupRecord:
    axis = rows_axis(row.study, row.contrast, row.position)
    if not (groups := recorded_groups(row.contrast)):
        return GroupRecord([], [], [], axis)
    counts, medians = (each[:, row.position] for each in _summaries(row.study, row.contrast))
    medians = 100 * medians if axis.is_share else medians
    return GroupRecord(groups, counts.tolist(), medians.tolist(), axis)
