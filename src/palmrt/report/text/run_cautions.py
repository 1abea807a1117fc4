"""Reasons to read the whole run with care."""

import math
from collections.abc import Iterator

from palmrt.common import limits
from palmrt.common.errors import counted
from palmrt.common.notes import texts_of
from palmrt.inference.registry import TESTS, RegisteredTest
from palmrt.inference.results import OK
from palmrt.inference.strata import can_be_fitted, leave_a_spread
from palmrt.report.folder import ResponseRow, ResultFolder
from palmrt.report.text.scale import fold_change_behind
from palmrt.report.text.wording import titles


def tests_left_out(folder: ResultFolder) -> list[str]:
    """Routine, and no threat to the findings."""
    by_reason: dict[str, list[RegisteredTest]] = {}
    for test in (TESTS[name] for name in folder.config.tests):
        if reason := test.why_not(folder.cohort.design.question):
            by_reason.setdefault(reason, []).append(test)
    return [
        f"Left out of results.tsv: {titles(tests)}. Reason{' for each' * (len(tests) > 1)}: {why}."
        for why, tests in by_reason.items()
    ]


def _ratios_under_strata(folder: ResultFolder) -> Iterator[str]:
    strata = folder.cohort.design.strata
    tests = [test for test in folder.tests_of("spread") if test.estimand]
    if not folder.spread_test or not tests or not strata.any() or folder.kind == "numeric":
        return
    if folder.has_wrong_ratios:
        yield (
            "These ratios of spreads and their intervals were computed by palmrt 1.0.0, in which "
            "they are wrong if the strata differ in level. Run the analysis again to correct them."
        )
        return

    def is_too_thin(row: ResponseRow, test: RegisteredTest) -> bool:
        outcome = row.of(test)
        lacks_ratio = outcome.status == OK and math.isnan(outcome.estimate)
        return lacks_ratio and not leave_a_spread(
            folder.design_of(row).strata, test.rows_per_stratum
        )

    small = [test for test in tests if any(is_too_thin(row, test) for row in folder.effect_rows)]
    if small:
        yield (
            "Pairs and other small strata leave no spread to measure once each has its own level, "
            f"so there is no ratio or interval from {titles(small)}. The p-value tests whether the"
            " samples of a stratum are interchangeable apart from a shift: it is small when one"
            " group's values lie further out than their partners'."
        )
    if folder.config.intervals and leave_a_spread(strata) and not can_be_fitted(strata):
        yield (
            f"With more than {limits.FITTED_STRATA} strata, the ratios of spreads have no "
            "intervals. Coarser strata would give them."
        )


def _fold_changes(folder: ResultFolder) -> Iterator[str]:
    test = folder.spread_test
    found = [row for row in folder.effect_rows if folder.is_finding(row, test)]
    if test and (explained := sum(bool(fold_change_behind(folder, row, test)) for row in found)):
        yield (
            f"Of the {counted(len(found), 'finding')} of spread, {explained} "
            f"{'is' if explained == 1 else 'are'} what a fold change would give: multiplying "
            "values multiplies their level and their spread alike. To tell the two apart, analyse "
            "the log scale, with transform: {name: log, offset: auto}."
        )


def run_cautions(folder: ResultFolder) -> list[str]:
    """What the results themselves give cause for."""
    return [*_ratios_under_strata(folder), *_fold_changes(folder)]


def banner(folder: ResultFolder) -> list[str]:
    """Every caution about the whole run, without anyone's name."""
    return [*texts_of(map(folder.redactor.note, folder.notes), "warning"), *run_cautions(folder)]
