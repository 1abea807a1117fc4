"""Deciding the tests, and which of them the findings rest on."""

from collections.abc import Iterator

from palmrt.cohort.sides.contrast import Contrast
from palmrt.common.errors import counted
from palmrt.common.messages import Message, Notes, decided
from palmrt.config.analysis import Analysis
from palmrt.inference.registry import MODERATED, STUDENTISED, TESTS, RegisteredTest, by_trust
from palmrt.inference.strata import leave_a_spread

# docs/validation.md has the measurements behind these.
SPARE_ROWS_FOR_PERMUTATIONS = 60
GROUP_FOR_PERMUTATIONS = 10
_ROWS_FOR_A_COLUMN = 30
_GROUP_FOR_FULL_POWER = 30
_ROWS_FOR_MORE_TESTS = 20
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


TOO_SMALL_FOR_A_SPREAD = decided(
    "no-spread", "The study is too small to show a difference in spread, so none is reported."
)


def chosen_from_the_design(test: RegisteredTest, why_not_permutations: str) -> Message:
    cause = "the study is large enough for a permutation test"
    if why_not_permutations:
        cause = f"{why_not_permutations}, and permutation tests then lose much power"
    sentence = f"The {test.in_a_sentence} test was chosen from the design, because {cause}."
    return decided("test-of-level", sentence, findings={"level": test.name})


def _why_permutations_cost(whole: Contrast, parts: list[Contrast]) -> str:
    """Say why a permutation test would lose much power here, though it may still have some."""
    if small := why_small(whole, parts):
        return small
    for contrast in parts or [whole]:
        design = contrast.analysed_design
        columns = design.z.shape[1]
        if design.spare_rows + 2 * columns < _ROWS_FOR_A_COLUMN * columns:
            size = counted(len(design.exposure), contrast.row_unit)
            return f"there are only {size} for {counted(columns, 'covariate column')}"
        sizes = [int((rows & contrast.has_values).sum()) for rows in contrast.group_rows]
        if contrast.question.rests_on_groups and min(sizes) < _GROUP_FOR_FULL_POWER:
            return f"a group has only {counted(min(sizes), contrast.row_unit)}"
    return ""


def _that_can_run(names: list[str], effects: list[Contrast]) -> list[str]:
    return [n for n in names if not all(TESTS[n].why_not(each.design.asks) for each in effects)]


def _suits_the_tails(contrast: Contrast) -> bool:
    """In a pair, a far value cannot be told from a partner that lies far on the other side."""
    design = contrast.analysed_design
    is_paired = design.strata.any() and not leave_a_spread(design.strata)
    is_large = design.spare_rows >= _ROWS_FOR_MORE_TESTS
    return design.asks == "groups" and is_large and not (is_paired or contrast.strata_are_people)


def _default_tests(effects: list[Contrast], is_costly: bool, config: Analysis) -> list[str]:
    named = config.findings.chosen
    names = [named.get("level", MODERATED.name if is_costly else STUDENTISED.name), "f"]
    names += named.values()
    rows = max(len(each.analysed_design.exposure) for each in effects)
    if rows >= _ROWS_FOR_MORE_TESTS and any(map(supports_a_spread, effects)):
        names += ["adjusted-spread", "huber", "dispersion"]
    if any(map(_suits_the_tails, effects)):
        names.append("tails")
    # A rank test ignores what the others adjust for, and would find the effects of that.
    if not any(c.design.z.size or (c.design.strata.any() and not c.has_pairs) for c in effects):
        names.append("wilcoxon")
    return _that_can_run(list(dict.fromkeys(names)), effects)


def about_the_tests(
    whole: Contrast, parts: list[Contrast], config: Analysis, notes: Notes
) -> Iterator[Message]:
    effects = parts or [whole]
    cost = _why_permutations_cost(whole, parts)
    names = config.tests or _default_tests(effects, bool(cost), config)
    running = _that_can_run(names, effects)
    named = {target: name for target, name in config.findings.chosen.items() if name in running}
    yield decided("tests", "", tests=names, findings=None)

    if levels := by_trust(running, "level"):
        test = MODERATED if cost and MODERATED in levels else levels[0]
        had_a_choice = config.tests is None or (MODERATED in levels and levels[0].permutes)
        if "level" not in named and (had_a_choice or test is not levels[0]):
            yield chosen_from_the_design(test, cost)
        else:
            yield decided("tests", "", findings={"level": named.get("level", test.name)})

    for test in by_trust(running, "tails"):
        yield decided("tests", "", findings={"tails": test.name})

    spreads = by_trust(running, "spread")
    could_have_one = _that_can_run(["adjusted-spread"], effects) and not config.tests
    is_hopeless = spreads and spreads[0].permutes and not any(map(supports_a_spread, effects))
    if "spread" in named:
        yield decided("tests", "", findings={"spread": named["spread"]})
    elif is_hopeless or (could_have_one and not spreads):
        yield TOO_SMALL_FOR_A_SPREAD
    elif spreads and not any(each.id == "no-spread" for each in notes.made):
        yield decided("tests", "", findings={"spread": spreads[0].name})
