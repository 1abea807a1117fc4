"""Responses that may differ in only some of the cases, which the robust tests clip away."""

from dataclasses import replace

import numpy as np

from palmrt.analysis.study import ResponseRow, Study
from palmrt.analysis.verdicts import q_values_of
from palmrt.inference.dispatch import Options, contrast_outcomes
from palmrt.report.text.findings import Remark, RemarkGroup
from palmrt.report.text.wording import number

_FEWEST_BEYOND = 3


def _beyond_the_controls(row: ResponseRow) -> tuple[int, int]:
    """Count the cases above the highest control, and those below the lowest."""
    y, design = row.tested_on
    cases = y[design.exposure == 1]
    controls = y[design.exposure == 0]
    if not len(controls):
        return 0, 0
    return int((cases > controls.max()).sum()), int((cases < controls.min()).sum())


def _by_least_squares(study: Study) -> dict[ResponseRow, tuple[float, float]]:
    """Give the F-test's estimate and q-value for each row, whether or not the config lists it."""
    options = Options(1, 0, study.spec.alpha)
    tested = {
        contrast: contrast_outcomes(contrast.matrix, contrast.design, ["f"], options)
        for contrast in study.cohort.effects
    }
    outcomes = [
        replace(tested[row.contrast][row.position][0], level=row.contrast.name)
        for row in study.effect_rows
    ]
    q = q_values_of(outcomes, study.spec.fdr_method)
    return {
        row: (outcome.estimate, q_value)
        for row, outcome, q_value in zip(study.effect_rows, outcomes, q.tolist(), strict=True)
    }


def partial_responses(study: Study) -> list[RemarkGroup]:
    """They are shown beside the findings, and marked as being none."""
    test = study.level_test
    if test is None or not test.robust:
        return []
    missed = (row for row in study.effect_rows if not row.is_found_by(test))
    counts = {row: _beyond_the_controls(row) for row in missed if all(row.contrast.question.sides)}
    if not any(max(beyond) >= _FEWEST_BEYOND for beyond in counts.values()):
        return []
    classical = _by_least_squares(study)
    remarks = []
    for row in sorted(counts, key=lambda row: np.nan_to_num(classical[row][1], nan=1)):
        estimate, q_value = classical[row]
        above, below = counts[row]
        count, where = (above, "above") if estimate > 0 else (below, "below")
        if count < _FEWEST_BEYOND or not q_value <= study.spec.fdr:
            continue
        case, control = row.contrast.question.sides
        outcome = row.of(test)
        text = (
            f"{count} of {outcome.n_case} in {case} lie {where} all of {control}; "
            f"q = {number(q_value)} for the means, and {number(outcome.q_value)} by the "
            f"{test.in_a_sentence} test"
        )
        remarks.append(Remark(row, text))
    note = (
        f"The {test.in_a_sentence} test limits the pull of far values, so it can miss an effect "
        "that only some of a group have. Look at these samples, and confirm them in new data."
    )
    heading = "Not findings: several lie beyond the other group's range"
    return [RemarkGroup(heading, note, remarks)] if remarks else []
