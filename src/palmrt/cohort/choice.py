"""Which test the findings rest on. That follows from the design, and never from the results."""

from dataclasses import dataclass

import numpy as np

from palmrt.cohort.model import Cohort
from palmrt.common.errors import counted
from palmrt.config.analysis import Analysis
from palmrt.inference.design import Design
from palmrt.inference.registry import TESTS, RegisteredTest, Target, by_trust

# docs/validation.md has the measurements behind these four.
SPARE_ROWS_FOR_PERMUTATIONS, GROUP_FOR_PERMUTATIONS = 60, 10
_ROWS_FOR_A_SPREAD, _SPARE_ROWS_FOR_A_SPREAD = 14, 9


@dataclass(frozen=True)
class Choice:
    tests: list[RegisteredTest]
    """Those of one target that run, the most suitable first."""
    test: RegisteredTest | None
    """The one behind the findings."""
    reason: str = ""
    """A sentence, where the design has decided."""


def analysed_design(cohort: Cohort) -> Design:
    """That of the rows which take part in any test."""
    return cohort.design.take(cohort.has_values) if cohort.has_values.any() else cohort.design


def why_small(cohort: Cohort) -> str:
    """What makes the design too small for a permutation test to have its power; or nothing."""
    design = analysed_design(cohort)
    unit = "participant" if cohort.reduction and not cohort.reduction.is_within_people else "sample"
    if design.spare_rows < SPARE_ROWS_FOR_PERMUTATIONS:
        size = counted(len(design.exposure), unit)
        if len(design.exposure) < SPARE_ROWS_FOR_PERMUTATIONS:
            return f"the study is small ({size})"
        spent = {"strata": design.strata.any(), "covariates": design.z.shape[1]}
        return f"the study is small for its {' and '.join(k for k in spent if spent[k])} ({size})"
    smallest = np.unique(design.exposure, return_counts=True)[1].min()
    if design.kind != "numeric" and smallest < GROUP_FOR_PERMUTATIONS:
        return f"a group is small ({counted(smallest, unit)})"
    return ""


def _supports_a_spread(cohort: Cohort) -> bool:
    """Below these sizes, not even a hundredfold ratio of spreads gives p <= 0.05."""
    contrasts = [part for _, part in cohort.design.contrasts(cohort.has_values)]
    return any(
        len(part.exposure) - 2 * part.z.shape[1] >= _ROWS_FOR_A_SPREAD
        and part.spare_rows >= _SPARE_ROWS_FOR_A_SPREAD
        for part in contrasts[1:] or contrasts
    )


def choice_of(cohort: Cohort, config: Analysis, target: Target) -> Choice:
    pairwise = "groups" if cohort.design.kind == "levels" else cohort.design.kind
    tests = by_trust((name for name in config.tests if not TESTS[name].why_not(pairwise)), target)
    if not tests:
        return Choice([], None)
    if named := config.findings.chosen.get(target):
        tests.sort(key=lambda test: test.name != named)
        return Choice(tests, tests[0])
    if target == "spread" and tests[0].permutes and not _supports_a_spread(cohort):
        reason = "The study is too small to show a difference in spread, so none is reported."
        return Choice(tests, None, reason)
    if not any(test.for_small_designs for test in tests) or len(tests) == 1:
        return Choice(tests, tests[0])
    if small := why_small(cohort):
        tests.sort(key=lambda test: not test.for_small_designs)
        cause = f"{small}, and permutation tests then have little power"
    elif tests[0].permutes:
        cause = "the study is large enough for a permutation test"
    else:
        return Choice(tests, tests[0])
    reason = f"The {tests[0].in_a_sentence} test was chosen from the design, because {cause}."
    return Choice(tests, tests[0], reason)
