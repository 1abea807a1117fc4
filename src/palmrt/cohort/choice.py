"""Which test the findings rest on, and which of its results count.

The test follows from the design, and never from the results.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from palmrt.cohort.model import Cohort
from palmrt.common.errors import counted
from palmrt.config.analysis import Analysis
from palmrt.inference.design import Design
from palmrt.inference.fdr import q_values
from palmrt.inference.registry import STUDENTISED, TESTS, RegisteredTest, Target, by_trust
from palmrt.inference.results import Outcome

# docs/validation.md has the measurements behind these four.
SPARE_ROWS_FOR_PERMUTATIONS, GROUP_FOR_PERMUTATIONS = 60, 10
_ROWS_FOR_A_SPREAD, _SPARE_ROWS_FOR_A_SPREAD = 14, 9
_FLOOR_IN_ALL, _FLOOR_IN_A_GROUP = 0.1, 0.2
"""With more of the values at a floor, a pure shift passes for a difference in spread."""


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
    design, unit = analysed_design(cohort), cohort.row_unit
    if design.spare_rows < SPARE_ROWS_FOR_PERMUTATIONS:
        size = counted(len(design.exposure), unit)
        if len(design.exposure) < SPARE_ROWS_FOR_PERMUTATIONS:
            return f"the study is small ({size})"
        spent = {"strata": design.strata.any(), "covariates": design.z.shape[1]}
        return f"the study is small for its {' and '.join(k for k in spent if spent[k])} ({size})"
    sizes = (int((rows & cohort.has_values).sum()) for rows in cohort.group_rows)
    smallest = min(filter(None, sizes), default=GROUP_FOR_PERMUTATIONS)
    is_of_groups = cohort.levels or (cohort.interaction and not cohort.interaction.is_numeric)
    if is_of_groups and smallest < GROUP_FOR_PERMUTATIONS:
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
    pairwise = cohort.question_of_a_contrast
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


def set_test(cohort: Cohort, config: Analysis) -> RegisteredTest:
    """The one behind the findings of marker sets, and behind the search within them."""
    test = choice_of(cohort, config, "level").test
    return test if test and test.for_small_designs else STUDENTISED


def floor_shares(cohort: Cohort, response: int, levels: Sequence[int]) -> list[float]:
    """The share of values at the floor in those groups together, and then in each."""
    present, exposure = ~np.isnan(cohort.y[:, response]), cohort.design.exposure
    groups = [present & (exposure == level) for level in levels]
    parts = [np.any(groups, axis=0) if groups else present, *groups]
    return [float(cohort.floors[rows, response].mean()) if rows.any() else 0.0 for rows in parts]


def withheld_spreads(
    family: Sequence[Outcome], cohort: Cohort, config: Analysis
) -> dict[int, bool]:
    """Of one test of spread's outcomes, those that are no findings whatever their q-value.

    True for a response at a floor. False for one whose q-value is small only thanks to those: their
    p-values are not to be trusted, and a small p-value lowers the others' q-values.
    """
    positions = {name: position for position, name in enumerate(cohort.responses)}

    def is_at_a_floor(outcome: Outcome) -> bool:
        names = (outcome.level, outcome.reference) if outcome.level else cohort.levels
        levels = [cohort.levels.index(name) for name in names]
        in_all, *in_each = floor_shares(cohort, positions[outcome.response], levels)
        return in_all > _FLOOR_IN_ALL or max(in_each, default=0) > _FLOOR_IN_A_GROUP

    at_floor = np.array([is_at_a_floor(outcome) for outcome in family], dtype=bool)
    if not at_floor.any():
        return {}
    others = q_values(
        np.where(at_floor, np.nan, [o.p_value for o in family]), method=config.fdr_method
    )
    return {
        place: bool(at_floor[place])
        for place, outcome in enumerate(family)
        if outcome.q_value <= config.fdr and (at_floor[place] or others[place] > config.fdr)
    }
