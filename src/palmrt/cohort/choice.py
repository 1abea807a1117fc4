"""Which test the findings rest on. It follows from the design, and never from the results."""

from dataclasses import dataclass

from palmrt.cohort.contrast import Contrast
from palmrt.cohort.model import Cohort
from palmrt.common.errors import counted
from palmrt.config.analysis import Analysis
from palmrt.inference.design import Design
from palmrt.inference.registry import STUDENTISED, TESTS, RegisteredTest, Target, by_trust

# docs/validation.md has the measurements behind these.
SPARE_ROWS_FOR_PERMUTATIONS = 60
GROUP_FOR_PERMUTATIONS = 10
_ROWS_FOR_A_COLUMN = 30
_GROUP_FOR_FULL_POWER = 30
_ROWS_FOR_A_SPREAD = 14
_SPARE_ROWS_FOR_A_SPREAD = 9


@dataclass(frozen=True)
class Choice:
    tests: list[RegisteredTest]
    """Those of one target that run, the most suitable first."""
    test: RegisteredTest | None
    """The one behind the findings."""
    reason: str = ""
    """A sentence, where the design has decided."""


def analysed_design(contrast: Contrast) -> Design:
    """Give the design of the rows that take part in any test."""
    rows = contrast.has_values
    return contrast.design.take(rows) if rows.any() else contrast.design


def _why_small(contrast: Contrast) -> str:
    design = analysed_design(contrast)
    subject = f"the contrast {contrast.name}" if contrast.name else "the study"
    size = counted(len(design.exposure), contrast.row_unit)
    if len(design.exposure) < SPARE_ROWS_FOR_PERMUTATIONS:
        return f"{subject} is small ({size})"
    if design.spare_rows < SPARE_ROWS_FOR_PERMUTATIONS:
        spent = {"strata": design.strata.any(), "covariates": design.z.shape[1]}
        return f"{subject} is small for its {' and '.join(k for k in spent if spent[k])} ({size})"
    sizes = (int((rows & contrast.has_values).sum()) for rows in contrast.group_rows)
    smallest = min(filter(None, sizes), default=GROUP_FOR_PERMUTATIONS)
    if contrast.question.rests_on_groups and smallest < GROUP_FOR_PERMUTATIONS:
        return f"a group is small ({counted(smallest, contrast.row_unit)})"
    return ""


def why_small(cohort: Cohort) -> str:
    """Say what leaves a permutation test little power in this design, if anything does."""
    if any(contrast.is_weighted for contrast in cohort.effects):
        return f"each {cohort.row_kind.unit}'s samples are weighted into one value"
    contrasts = [cohort.whole] if cohort.whole.is_tested else cohort.parts
    return next(filter(None, map(_why_small, contrasts)), "")


def why_permutations_cost(cohort: Cohort) -> str:
    """Say why a permutation test would lose much power here, though it may still have some.

    `init` chooses by this. A config that names no test keeps the choice of `why_small`.
    """
    if small := why_small(cohort):
        return small
    for contrast in cohort.effects:
        design = analysed_design(contrast)
        columns = design.z.shape[1]
        if design.spare_rows + 2 * columns < _ROWS_FOR_A_COLUMN * columns:
            size = counted(len(design.exposure), contrast.row_unit)
            return f"there are only {size} for {counted(columns, 'covariate column')}"
        sizes = [int((rows & contrast.has_values).sum()) for rows in contrast.group_rows]
        if contrast.question.rests_on_groups and min(sizes) < _GROUP_FOR_FULL_POWER:
            return f"a group has only {counted(min(sizes), contrast.row_unit)}"
    return ""


def lean_tests(cohort: Cohort) -> list[RegisteredTest]:
    """List the tests that `init` proposes. The one for the findings of level comes first."""
    is_large = not why_permutations_cost(cohort)
    names = ["studentised" if is_large else "moderated"]
    if any(map(_supports_a_spread, cohort.effects)):
        names.append("adjusted-spread")
    names.append("wilcoxon")
    if is_large:
        names += ["huber", "dispersion"]
    return [TESTS[name] for name in names if not cohort.why_not(TESTS[name])]


def _supports_a_spread(contrast: Contrast) -> bool:
    """Below these sizes, not even a hundredfold ratio of spreads gives p <= 0.05."""
    if contrast.is_weighted:
        return False
    design = contrast.design.take(contrast.has_values)
    rows_left = len(design.exposure) - 2 * design.z.shape[1]
    return rows_left >= _ROWS_FOR_A_SPREAD and design.spare_rows >= _SPARE_ROWS_FOR_A_SPREAD


def choice_of(cohort: Cohort, config: Analysis, target: Target) -> Choice:
    tests = by_trust((name for name in config.tests if not cohort.why_not(TESTS[name])), target)
    if not tests:
        return Choice([], None)
    named = config.findings.chosen.get(target)
    if any(test.name == named for test in tests):
        tests.sort(key=lambda test: test.name != named)
        return Choice(tests, tests[0])
    if (
        target == "spread"
        and tests[0].permutes
        and not any(map(_supports_a_spread, cohort.effects))
    ):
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
    if not cohort.whole.is_tested:
        return TESTS["moderated"]
    test = choice_of(cohort, config, "level").test
    return test if test and test.for_small_designs else STUDENTISED
