"""Findings in a response that many samples lack, for which a fold change means little."""

import numpy as np

from palmrt.analysis.study import ResponseRow, Study
from palmrt.common.arrays import Floats, Mask
from palmrt.common.errors import counted
from palmrt.report.text.wording import number
from palmrt.report.values import fewest_shown, is_a_share, measured


def _state(values: Floats, is_off: Mask, is_at: Mask) -> str:
    """Name what the samples off the floor are."""
    if values[is_at].min() > values[is_off].max():
        return "below the highest value"
    return "above the lowest value" if values[is_at].any() else "present"


def _median(study: Study, position: int, values: Floats) -> str:
    if len(values) < fewest_shown(study):
        return ""
    median = float(np.median(values))
    if is_a_share(study, position):
        return f" (median {number(100 * median)}%)"
    return f" (median {number(median)})"


def presence(study: Study, row: ResponseRow) -> str:
    """Such as `present in 5 of 6 KO (median 7%) and none of 6 WT`.

    It is empty unless most rows, or all of one group's, are at the response's floor.
    """
    contrast = row.contrast
    if contrast.row_kind.is_over_time or row.has_two_values:
        return ""
    has_value = ~np.isnan(row.y)
    is_at = has_value & (contrast.floors[:, row.position] == 1)
    is_off = has_value & ~is_at
    groups = contrast.group_rows if all(contrast.question.sides) else []
    is_lacking = any(not (is_off & rows).any() for rows in groups)
    if not is_off.any() or not (is_lacking or is_at.sum() > is_off.sum()):
        return ""
    values = measured(study, contrast)[:, row.position]
    is_zero = study.cohort.counts is not None or study.scale.is_of_parts
    state = "present" if is_zero else _state(values, is_off, is_at)
    if not groups:
        return (
            f"{state} in only {is_off.sum()} of {counted(int(has_value.sum()), contrast.row_unit)}"
        )
    counts = [
        f"{(is_off & rows).sum() or 'none'} of {(has_value & rows).sum()} {name}"
        f"{_median(study, row.position, values[is_off & rows])}"
        for rows, name in zip(groups, contrast.question.groups, strict=True)
    ]
    return f"{state} in {counts[1]} and {counts[0]}"
