"""Reasons to read one response's result with care. Each check gives its details, or None."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from palmrt.analysis.study import ResponseRow, Study
from palmrt.common.errors import listed
from palmrt.inference.registry import RegisteredTest
from palmrt.inference.results import OK
from palmrt.inference.strata import can_be_fitted
from palmrt.report.text.findings import Remark, RemarkGroup
from palmrt.report.text.shares import withheld_spread
from palmrt.report.text.wording import effect, is_unbounded, number, titles

_MANY_TIED_VALUES = 0.2
_MANY_TIED_PERMUTATIONS = 0.05


def _permuted(study: Study, row: ResponseRow) -> list[RegisteredTest]:
    return [test for test in study.chosen_tests if test.permutes and row.of(test).status == OK]


def _shift_may_explain(study: Study, row: ResponseRow) -> str | None:
    alpha = study.spec.alpha
    tests = study.tests_of("spread")
    shift_free = [test for test in tests if test.robust and not test.reacts_to_shifts]
    for outcome in (row.of(test) for test in study.chosen_tests if test.reacts_to_shifts):
        if math.isnan(outcome.ci_low):
            in_doubt = not any(row.of(test).p_value <= alpha for test in shift_free)
        else:
            in_doubt = outcome.ci_low <= 1 <= outcome.ci_high
        if outcome.p_value <= alpha and in_doubt:
            ratio = f", ratio {effect(outcome)}" if effect(outcome) else ""
            return f"p = {number(outcome.p_value)}{ratio}"
    return None


def _not_a_pure_shift(study: Study, row: ResponseRow) -> str | None:
    level = study.level_test
    spread = row.of(study.spread_test)
    if not level or level.refines or level.for_small_designs or not row.is_found_by(level):
        return None
    if spread.p_value <= study.spec.alpha and not spread.ci_low <= 1 <= spread.ci_high:
        return f"spread {effect(spread) or 'varies'}; p = {number(spread.p_value)}"
    return None


def _many_ties(study: Study, row: ResponseRow) -> str | None:
    if row.has_two_values:
        return None
    y = row.y
    values, counts = np.unique(y[~np.isnan(y)], return_counts=True)
    if len(counts) > 1 and counts.max() >= max(_MANY_TIED_VALUES * counts.sum(), 3):
        is_raw = study.scale.is_raw
        commonest = number(values[counts.argmax()]) if is_raw else "the same"
        return f"{counts.max() / counts.sum():.0%} of the values are {commonest}"

    if counts[counts > 1].sum() < 0.5 * counts.sum():
        # Among distinct values, a permutation ties only by giving the real groups again.
        return None

    def share(test: RegisteredTest) -> float:
        return (row.of(test).ties or 0) / (row.of(test).permutations or 1)

    if tied := [test for test in _permuted(study, row) if share(test) > _MANY_TIED_PERMUTATIONS]:
        return f"over {_MANY_TIED_PERMUTATIONS:.0%} of the permutations tie in {titles(tied)}"
    return None


def _offset(study: Study, row: ResponseRow) -> str | None:
    scale = study.scale
    offset = study.cohort.offsets[row.position] if scale.has_folds and scale.offset is None else 0
    if not offset or row.of(study.level_test).at_limit > 0:
        return None
    if not scale.is_added:
        return f"each zero was replaced by {number(offset)}"
    return f"{number(offset)} was added to every value"


def _at_a_limit(study: Study, row: ResponseRow) -> str | None:
    outcome = row.of(study.level_test)
    if not outcome.at_limit > 0:
        return None
    too_few = ", and too few of a group were measured for an estimate" * math.isnan(
        outcome.estimate
    )
    return f"{outcome.at_limit:.0%} of the values are at a limit{too_few}"


def _failures(study: Study, row: ResponseRow) -> str | None:
    failed = [test for test in _permuted(study, row) if row.of(test).failures]
    return listed([f"{row.of(test).failures} in {test.title}" for test in failed]) or None


def _unusual_interval(study: Study, row: ResponseRow) -> str | None:
    def is_unusual(test: RegisteredTest) -> bool:
        outcome = row.of(test)
        low = outcome.ci_low
        estimate = outcome.estimate
        high = outcome.ci_high
        if math.isnan(estimate) or not study.spec.intervals:
            return False
        if test.target == "spread" and math.isnan(low):  # empty, unless none was looked for
            return can_be_fitted(row.tested_on[1].strata, test.rows_per_stratum)
        ratios = outcome.ratio[1:] if outcome.ratio else ()
        unbounded = math.isinf(high - low) or any(map(is_unbounded, ratios))
        return unbounded or not low <= estimate <= high

    return titles(filter(is_unusual, study.chosen_tests)) or None


def _not_tested(study: Study, row: ResponseRow) -> str | None:
    """Of the tests behind the findings. The row's own table has the status of the others."""
    shown = [test for test in study.chosen_tests if test.name in row.outcomes]
    shown = [test for test in shown if test.target == "level" or not row.has_two_values]
    details = []
    for reason in sorted({row.of(test).status for test in shown} - {OK}):
        tests = [test for test in shown if row.of(test).status == reason]
        details.append(reason + (f" ({titles(tests)})" if tests != shown else ""))
    return "; ".join(details) or None


@dataclass(frozen=True)
class Caution:
    heading: str
    note: str
    details: Callable[[Study, ResponseRow], str | None]


_CAUTIONS = (
    Caution(
        "No finding of spread, in spite of its q-value",
        "A shift alone can seem to change the spread: it moves values off a floor, or narrows "
        "their logarithms. These have a small q-value of spread, but it is not to be trusted.",
        withheld_spread,
    ),
    Caution(
        "A shift may explain the dispersion p-value",
        "The dispersion test also reacts to a pure shift. Here its p-value is small, but its "
        "interval, or else the shift-free evidence, does not rule out equal spreads.",
        _shift_may_explain,
    ),
    Caution(
        "Not a pure shift",
        "The spread seems to depend on the exposure too, and the test behind these findings of "
        "level assumes that it does not. Its guarantee does not hold here. To allow for unequal "
        "spreads, take the findings from the studentised test.",
        _not_a_pure_shift,
    ),
    Caution(
        "Many ties",
        "A shift or a ratio describes a pile of equal values poorly, and the tests lose power.",
        _many_ties,
    ),
    Caution(
        "Many values at a limit",
        "These are known only to lie beyond it. The estimate is therefore from censored "
        "regression, which takes the values there to follow the pattern of the measured ones.",
        _at_a_limit,
    ),
    Caution(
        "Zeros on the log scale",
        "A zero has no logarithm, so half the smallest positive value stands in for it.",
        _offset,
    ),
    Caution(
        "Fits that failed", "A permutation whose fit failed counts against rejection.", _failures
    ),
    Caution(
        "Unusual interval",
        "An interval holds the values that the test accepts. It is unbounded when the data cannot "
        "limit the effect, and empty, or beside the estimate, when no single effect suits them.",
        _unusual_interval,
    ),
    Caution("Not tested", "These have no result and take no part in the FDR.", _not_tested),
)


def caution_groups(study: Study) -> list[RemarkGroup]:
    groups = []
    for caution in _CAUTIONS:
        details = ((row, caution.details(row.study, row)) for row in study.rows)
        if remarks := [Remark(row, text) for row, text in details if text]:
            groups.append(RemarkGroup(caution.heading, caution.note, remarks))
    return groups
