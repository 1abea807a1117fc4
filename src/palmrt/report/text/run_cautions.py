"""Reasons to read the whole run with care, and the routine notes that are none."""

import math
from collections.abc import Iterator

import numpy as np

from palmrt.analysis.study import ResponseRow, Study
from palmrt.common import limits
from palmrt.common.errors import counted
from palmrt.common.messages import Message, caution
from palmrt.inference.registry import TESTS, RegisteredTest
from palmrt.inference.results import OK
from palmrt.inference.strata import can_be_fitted, leave_a_spread
from palmrt.report.text.meanings import fold_change_behind
from palmrt.report.text.shares import most_types_changed
from palmrt.report.text.wording import titles


def _tests_left_out(study: Study) -> list[str]:
    by_reason: dict[str, list[RegisteredTest]] = {}
    for test in (TESTS[name] for name in study.spec.tests):
        reason = study.cohort.why_not(test) or test.why_not(study.cohort.design.asks)
        if study.is_a_screen:
            reason = study.cohort.why_not(test)
        elif not study.cohort.whole.is_tested and test.target != "level":
            reason = study.cohort.why_not(test) or "it runs on the contrasts, and has no joint form"
        if reason:
            by_reason.setdefault(reason, []).append(test)
    return [
        f"Left out of results.tsv: {titles(tests)}. Reason{' for each' * (len(tests) > 1)}: {why}."
        for why, tests in by_reason.items()
    ]


def _ratios_under_strata(study: Study) -> Iterator[str]:
    strata = max((each.design.strata for each in study.cohort.contrasts), key=np.max)
    tests = [test for test in study.tests_of("spread") if test.estimand]
    if not study.spread_test or not tests or not strata.any() or not study.question.levels:
        return

    def is_too_thin(row: ResponseRow, test: RegisteredTest) -> bool:
        outcome = row.of(test)
        lacks_ratio = outcome.status == OK and math.isnan(outcome.estimate)
        return lacks_ratio and not leave_a_spread(row.tested_on[1].strata, test.rows_per_stratum)

    small = [test for test in tests if any(is_too_thin(row, test) for row in study.effect_rows)]
    if small:
        yield (
            "Pairs and other small strata leave no spread to measure once each has its own level, "
            f"so there is no ratio or interval from {titles(small)}. The p-value tests whether the"
            " samples of a stratum are interchangeable apart from a shift: it is small when one"
            " group's values lie further out than their partners'."
        )
    if study.spec.intervals and leave_a_spread(strata) and not can_be_fitted(strata):
        yield (
            f"With more than {limits.FITTED_STRATA} strata, the ratios of spreads have no "
            "intervals. Coarser strata would give them."
        )


def _fold_changes(study: Study) -> Iterator[Message]:
    test = study.spread_test
    found = [row for row in study.effect_rows if row.is_found_by(test)]
    if test and (explained := sum(bool(fold_change_behind(row.study, row, test)) for row in found)):
        yield caution(
            "spread-of-a-fold",
            f"Of the {counted(len(found), 'finding')} of spread, {explained} "
            f"{'is' if explained == 1 else 'are'} what a fold change would give: multiplying "
            "values multiplies their level and their spread alike. The log scale tells the two "
            "apart.",
        )


def _typical_type_in_doubt(study: Study) -> Iterator[Message]:
    for contrast in study.cohort.effects:
        if counts := most_types_changed(study, contrast):
            where = f" for {contrast.title}" if contrast.title else ""
            yield caution(
                "many-changed",
                f"{counts[0]} of the {counts[1]} tested types are findings{where}, so there may be "
                "no unchanged type to measure against. The direction of each change is only "
                "relative to the other types, and it may be those that changed.",
            )
            return


def _p_values_at_the_floor(study: Study) -> Iterator[str]:
    most = study.spec.most_permutations
    for test in (test for test in study.chosen_tests if test.permutes):
        if count := sum(row.of(test).p_value * (most + 1) < 1.5 for row in study.rows):
            yield (
                f"For {counted(count, 'result')} of {test.target}, no permutation did as well as "
                f"the real data. The p-value is then 1/{most + 1:,}, the least that {most:,} "
                "permutations allow, and more could make it smaller."
            )


def routine_notes(study: Study) -> list[str]:
    """They are no threat to the findings."""
    return [
        *_p_values_at_the_floor(study),
        *_ratios_under_strata(study),
        *_tests_left_out(study),
    ]


def run_cautions(study: Study) -> list[Message]:
    """What the results themselves give cause for."""
    return [*_fold_changes(study), *_typical_type_in_doubt(study)]


def threats(study: Study) -> list[str]:
    """The cautions about the data, without anyone's name."""
    return [each.sentence for each in study.record.cautions]


def banner(study: Study) -> list[str]:
    return [*threats(study), *(each.sentence for each in run_cautions(study))]
