"""What a finding's sentence adds, where its estimate alone could mislead."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from palmrt.analysis.study import ResponseRow
from palmrt.inference.descriptive import far_counts, rank_correlation, shifts_along
from palmrt.inference.design import Design
from palmrt.report.records import record_of
from palmrt.report.text.participants import adjusted_for
from palmrt.report.text.phrases import phrases_of
from palmrt.report.text.wording import number
from palmrt.report.values import fewest_shown, in_own_units, is_a_share


def _unadjusted(design: Design) -> Design:
    return replace(design, z=design.z[:, :0], strata=0 * design.strata)


def both_medians(row: ResponseRow) -> str:
    """Such as `12% in KO and 3% in WT`. It is empty unless there are two that may be shown."""
    record = record_of(row)
    if not all(row.contrast.question.sides) or not np.isfinite(record.medians).all():
        return ""
    return " and ".join(f"{record.written(k)} in {record.groups[k]}" for k in (1, 0))


def opposed_medians(row: ResponseRow) -> str:
    """Say that the plotted medians lie the other way round, and whether the adjustment is why."""
    study = row.study
    direction = row.of(study.level_test).direction
    if not direction or not (medians := both_medians(row)):
        return ""
    in_controls, in_cases = record_of(row).medians
    if np.sign(in_cases - in_controls) != -direction:
        return ""
    y, design = row.tested_on
    (plain,) = shifts_along(y, _unadjusted(design))
    if np.sign(plain) == -direction and (terms := adjusted_for(study.cohort)):
        return f"the adjustment for {terms} reverses the plain medians, {medians}"
    return f"the plain medians lie the other way, {medians}"


def differed_at_first(row: ResponseRow) -> str:
    """Those who start further out tend to move back, which can pass for an effect on the change."""
    study = row.study
    contrast = row.contrast
    reduction = contrast.reduction
    if not (reduction and contrast.row_kind.is_over_time) or contrast.design.is_interaction:
        return ""
    present = ~np.isnan(row.y)
    firsts = reduction.at_the_first_visit(reduction.values[:, [row.position]])[:, 0]
    present &= ~np.isnan(firsts)
    design = contrast.design.take(present)
    # Spearman's test, which for two groups is the t-test of the ranks.
    freedom = int(present.sum()) - 2 - int(design.strata.max(initial=0))
    if freedom < 1:
        return ""
    correlation = rank_correlation(firsts[present], replace(design, z=design.z[:, :0]))
    p_value = special.betainc(freedom / 2, 0.5, max(1 - correlation**2, 0))
    if math.isnan(correlation) or p_value > study.spec.alpha:
        return ""
    how = "higher" if correlation > 0 else "lower"
    sentence = f"at the first visit it was already {how} {phrases_of(contrast.question).against}"
    groups = [rows & present for rows in contrast.group_rows]
    if not all(contrast.question.sides) or min(map(np.sum, groups)) < fewest_shown(study):
        return sentence
    values = reduction.at_the_first_visit(in_own_units(study, contrast)[:, [row.position]])[:, 0]
    factor, sign = (100, "%") if is_a_share(study, row.position) else (1, "")
    in_controls, in_cases = (number(factor * np.median(values[rows])) + sign for rows in groups)
    return f"{sentence}, with medians of {in_cases} and {in_controls}"


def with_the_higher_value(row: ResponseRow) -> str:
    """Such as `1 in 39 of 40 KO and 30 of 40 WT`, for a response of two values in two groups."""
    contrast = row.contrast
    y, design = row.tested_on
    is_counted = np.isin(y, (0, 1)).all() and not contrast.row_kind.is_over_time
    if not (row.has_two_values and is_counted and all(contrast.question.sides)):
        return ""
    cohort = row.study.cohort
    higher = cohort.two_valued[cohort.responses[row.position]][1]
    groups = [(y[design.exposure == k], contrast.question.groups[k]) for k in (1, 0)]
    counts = " and ".join(f"{own.sum():,.0f} of {len(own):,} {name}" for own, name in groups)
    return f"the value is {higher:g} in {counts}"


def far_out(row: ResponseRow, verb: str = "lie") -> str:
    """Such as `14 of 88 in KO lie far above the rest, and 1 of 88 in WT`."""
    y, design = row.tested_on
    side, counts = far_counts(y, design)
    sizes = np.bincount(design.exposure.astype(np.int64))
    more, fewer = (
        f"{counts[k] or 'none'} of {sizes[k]:,} in {row.contrast.question.groups[k]}"
        for k in np.argsort(-np.array(counts) / sizes, kind="stable")
    )
    return f"{more} {verb} far {'above' if side > 0 else 'below'} the rest, and {fewer}"
