"""Which test the findings rest on. It follows from the design, and never from the results."""

from collections.abc import Iterator

from palmrt.cohort.contrast import Contrast
from palmrt.common.errors import counted, listed
from palmrt.common.messages import Message, decided
from palmrt.config.analysis import Analysis
from palmrt.inference.registry import (
    DEFAULT_TESTS,
    MODERATED,
    TESTS,
    RegisteredTest,
    by_trust,
)

# docs/validation.md has the measurements behind these.
SPARE_ROWS_FOR_PERMUTATIONS = 60
GROUP_FOR_PERMUTATIONS = 10
_ROWS_FOR_A_SPREAD = 14
_SPARE_ROWS_FOR_A_SPREAD = 9


def _why_small(contrast: Contrast) -> str:
    design = contrast.analysed_design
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


def why_small(whole: Contrast, parts: list[Contrast]) -> str:
    """Say what leaves a permutation test little power in this design, if anything does."""
    if any(contrast.is_weighted for contrast in parts or [whole]):
        return f"each {whole.row_kind.unit}'s samples are weighted into one value"
    return next(filter(None, map(_why_small, [whole] if whole.is_tested else parts)), "")


def supports_a_spread(contrast: Contrast) -> bool:
    """Below these sizes, not even a hundredfold ratio of spreads gives p <= 0.05."""
    if contrast.is_weighted:
        return False
    design = contrast.design.take(contrast.has_values)
    rows_left = len(design.exposure) - 2 * design.z.shape[1]
    return rows_left >= _ROWS_FOR_A_SPREAD and design.spare_rows >= _SPARE_ROWS_FOR_A_SPREAD


def about_the_tests(whole: Contrast, parts: list[Contrast], config: Analysis) -> Iterator[Message]:
    effects = parts or [whole]
    names = config.tests or DEFAULT_TESTS
    running = [n for n in names if not all(TESTS[n].why_not(c.design.asks) for c in effects)]
    named = {target: name for target, name in config.findings.chosen.items() if name in running}
    yield decided("tests", f"The tests are {listed(running)}.", tests=names, findings=None)
    level = by_trust(running, "level")
    small = why_small(whole, parts)
    if "level" not in named and MODERATED in level and len(level) > 1:
        test = MODERATED if small else level[0]
        cause = (
            f"{small}, and permutation tests then have little power"
            if small
            else "the study is large enough for a permutation test"
        )
        sentence = f"The {test.in_a_sentence} test was chosen from the design, because {cause}."
        yield decided("test-of-level", sentence, findings={"level": test.name})
    elif level:
        yield decided("tests", "", findings={"level": named.get("level", level[0].name)})
    spread = by_trust(running, "spread")
    if (
        spread
        and "spread" not in named
        and spread[0].permutes
        and not any(map(supports_a_spread, effects))
    ):
        yield decided(
            "no-spread",
            "The study is too small to show a difference in spread, so none is reported.",
        )
    elif spread:
        yield decided("tests", "", findings={"spread": named.get("spread", spread[0].name)})


TOO_SMALL_FOR_A_SPREAD = decided(
    "no-spread", "The study is too small to show a difference in spread, so none is reported."
)


def chosen_from_the_design(test: RegisteredTest, why_not_permutations: str) -> Message:
    cause = "the study is large enough for a permutation test"
    if why_not_permutations:
        cause = f"{why_not_permutations}, and permutation tests then lose much power"
    sentence = f"The {test.in_a_sentence} test was chosen from the design, because {cause}."
    return decided("test-of-level", sentence, findings={"level": test.name})
