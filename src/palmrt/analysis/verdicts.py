"""What is a finding. It is decided here alone, for the tables and for the report."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from palmrt.cohort.model import Cohort
from palmrt.cohort.sides.contrast import Contrast
from palmrt.common.arrays import Floats
from palmrt.inference.descriptive import is_wider_on_both_sides
from palmrt.inference.fdr import two_step_q_values
from palmrt.inference.registry import TARGETS, TESTS
from palmrt.inference.results import Outcome, Verdict

_FLOOR_IN_ALL = 0.1
_FLOOR_IN_A_GROUP = 0.2
"""With more of the values at a floor, a pure shift passes for a difference in spread."""


Levels = dict[tuple[str, tuple[str, ...]], float]
"""The p-value of level, for each response and the key of each contrast."""
Adjust = Callable[[Sequence[Outcome], str], Floats]


def q_values_of(family: Sequence[Outcome], method: str) -> Floats:
    places: dict[tuple[str, ...], int] = {}
    contrasts = [places.setdefault(outcome.key, len(places)) for outcome in family]
    p_values = np.array([outcome.p_value for outcome in family])
    return two_step_q_values(p_values, np.array(contrasts), method)


def floor_shares(contrast: Contrast, response: int) -> list[float]:
    """Give the share of the values that are at the floor in all rows, and then in each level."""
    present = ~np.isnan(contrast.y[:, response])
    groups = contrast.group_rows if contrast.question.levels else []
    parts = [present, *(present & rows for rows in groups)]
    return [float(contrast.floors[rows, response].mean()) if rows.any() else 0.0 for rows in parts]


def _is_at_a_floor(contrast: Contrast, response: int) -> bool:
    in_all, *in_each = floor_shares(contrast, response)
    return in_all > _FLOOR_IN_ALL or max(in_each, default=0) > _FLOOR_IN_A_GROUP


def _doubts(family: Sequence[Outcome], levels: Levels, cohort: Cohort) -> list[Verdict]:
    """Say for each outcome of spread or tails what else could have made its p-value small."""
    positions = {name: position for position, name in enumerate(cohort.responses)}
    doubts: list[Verdict] = []
    for outcome in family:
        position = positions[outcome.response]
        may_be_shifted = not levels.get((outcome.response, outcome.key), 0) > cohort.spec.alpha
        is_small = outcome.p_value <= max(cohort.spec.alpha, cohort.spec.fdr)
        contrast = cohort.by_key[outcome.key]
        if _is_at_a_floor(contrast, position):
            doubts.append("at a floor")
        elif position in cohort.uneven_medians:
            doubts.append("unequal cells")
        elif (
            TESTS[outcome.test].target == "tails"
            and is_small
            and is_wider_on_both_sides(*contrast.tested_on(position))
        ):
            doubts.append("of spread")
        elif outcome.holds_as_measured is False and may_be_shifted and is_small:
            doubts.append("on one scale only")
        else:
            doubts.append("")
    return doubts


def _verdicts(
    family: Sequence[Outcome], levels: Levels, cohort: Cohort, adjust: Adjust
) -> list[Verdict]:
    """Judge the outcomes of one test that share a false discovery rate."""
    spec = cohort.spec
    verdicts: list[Verdict] = ["found" if each.q_value <= spec.fdr else "" for each in family]
    if TESTS[family[0].test].target == "level" or not any(verdicts):
        return verdicts
    doubts = _doubts(family, levels, cohort)
    # A p-value in doubt is not to be trusted, and a small one lowers the others' q-values.
    trusted = [
        replace(each, p_value=np.nan) if doubt else each
        for each, doubt in zip(family, doubts, strict=True)
    ]
    without_doubts = adjust(trusted, spec.fdr_method)
    for place in (place for place, verdict in enumerate(verdicts) if verdict):
        is_borrowed = without_doubts[place] > spec.fdr and any(doubts)
        verdicts[place] = doubts[place] or ("borrowed" if is_borrowed else "found")
    return verdicts


def families_of(outcomes: Sequence[Outcome]) -> list[list[int]]:
    """List the places of each FDR family: one test's results for the whole, or for the parts."""
    families = defaultdict(list)
    for place, outcome in enumerate(outcomes):
        families[outcome.test, outcome.is_of_a_part].append(place)
    return list(families.values())


def judged(
    outcomes: Sequence[Outcome], cohort: Cohort, adjust: Adjust = q_values_of
) -> list[Outcome]:
    """Give each outcome its test's verdict. Only those of the chosen tests are findings."""
    chosen = [cohort.spec.test_of(target) for target in (*TARGETS, "tails")]
    of_level = [each for each in outcomes if TESTS[each.test] is cohort.spec.test_of("level")]
    levels: Levels = {(each.response, each.key): each.p_value for each in of_level}
    shifted = {(each.response, each.key) for each in of_level if each.q_value <= cohort.spec.fdr}
    of_effects = {contrast.key for contrast in cohort.effects}
    marked = list(outcomes)
    for places in families_of(outcomes):
        family = [outcomes[place] for place in places]
        test = TESTS[family[0].test]
        for place, verdict in zip(places, _verdicts(family, levels, cohort, adjust), strict=True):
            outcome = outcomes[place]
            if verdict and test.target == "tails" and (outcome.response, outcome.key) in shifted:
                verdict = "of level"
            counts = test.target == "level" or outcome.key in of_effects
            is_finding = test in chosen and counts and verdict == "found"
            marked[place] = replace(outcome, verdict=verdict, finding=is_finding)
    return marked
