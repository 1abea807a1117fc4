"""Responses that are a finding of one test and not of another, and what that means."""

from collections.abc import Iterable

import numpy as np

from palmrt.analysis.study import ResponseRow, Study
from palmrt.inference.descriptive import has_extreme_values
from palmrt.inference.registry import TESTS, RegisteredTest
from palmrt.report.text.findings import Remark, RemarkGroup, sentence
from palmrt.report.text.wording import effect, number
from palmrt.report.values import per_step

_NO_CAUSE = "Two tests often fall on either side of a threshold."
_MOST_LEFT = 0.75
"""Of a log ratio of spreads. If adjusting leaves more of it, the covariates explain little."""


def _only(study: Study, finder: RegisteredTest, other: RegisteredTest) -> list[ResponseRow]:
    rows = (
        row
        for row in study.rows
        if row.is_found_by(finder) and row.of(other).q_value > study.config.fdr
    )
    return study.strongest_first(rows, finder)


def _remarks(
    study: Study, rows: Iterable[ResponseRow], finder: RegisteredTest, other: RegisteredTest
) -> list[Remark]:
    def of_the_other(row: ResponseRow) -> str:
        outcome = per_step(study, row.of(other))
        return "; ".join(filter(None, [effect(outcome), f"q = {number(outcome.q_value)}"]))

    return [
        Remark(row, f"{sentence(study, row, finder)}. {other.title}: {of_the_other(row)}")
        for row in rows
    ]


def spreads_differ(study: Study, row: ResponseRow) -> bool:
    """By any robust test that a shift cannot fool. For a joint test, in any of its contrasts."""
    tests = [t for t in study.tests_of("spread") if t.robust and not t.reacts_to_shifts]
    is_joint = row.contrast not in study.cohort.effects
    rows = [r for r in study.effect_rows if r.position == row.position] if is_joint else [row]
    return any(r.of(test).p_value <= study.config.alpha for r in rows for test in tests)


def _unrefined_shifts(
    study: Study, plain: RegisteredTest, refined: RegisteredTest
) -> list[RemarkGroup]:
    rows = _only(study, plain, refined)
    unequal = [row for row in rows if spreads_differ(study, row)]
    return [
        RemarkGroup(
            f"A shift that only {plain.title} finds, where the spreads differ",
            f"{plain.title} assumes equal spreads, and can take unequal ones for a shift. The "
            f"{refined.title} test allows for them and has no finding here, so a difference in "
            "level is not established.",
            _remarks(study, unequal, plain, refined),
        ),
        RemarkGroup(
            f"A shift that only {plain.title} finds",
            f"The spreads were not seen to differ. {_NO_CAUSE}",
            _remarks(study, (row for row in rows if row not in unequal), plain, refined),
        ),
    ]


def _unrefined_spreads(
    study: Study, plain: RegisteredTest, refined: RegisteredTest
) -> list[RemarkGroup]:
    def shrinks(row: ResponseRow) -> bool:
        with np.errstate(divide="ignore"):
            before, after = np.abs(np.log([row.of(plain).estimate, row.of(refined).estimate]))
        return bool(study.cohort.design_columns) and bool(after < _MOST_LEFT * before)

    rows = _only(study, plain, refined)
    return [
        RemarkGroup(
            "A difference in spread that the covariates may explain",
            f"The {refined.title} test also allows for what the covariates do to the spread. Its "
            "ratio is nearer to 1, and it has no finding here.",
            _remarks(study, filter(shrinks, rows), plain, refined),
        ),
        RemarkGroup(
            f"A difference that only the {plain.title} test finds",
            "The estimates do not point to the covariates as the cause. The "
            f"{refined.title} test has less power, as it fits more.",
            _remarks(study, (row for row in rows if not shrinks(row)), plain, refined),
        ),
    ]


def unrefined_findings(study: Study) -> list[RemarkGroup]:
    """What a test finds and the test that corrects it does not."""
    groups = []
    for refined in study.tests:
        if refined.refines and (plain := TESTS[refined.refines]) in study.tests:
            if study.choices[refined.target].test not in (plain, refined):
                continue
            explain = _unrefined_shifts if refined.target == "level" else _unrefined_spreads
            groups += explain(study, plain, refined)
    return [group for group in groups if group.remarks]


def _against(study: Study, finder: RegisteredTest, other: RegisteredTest) -> list[RemarkGroup]:
    """Extreme values are given as the cause only where there are some."""
    by_cause: dict[bool, list[Remark]] = {True: [], False: []}
    for row in _only(study, finder, other):
        text = f"q = {number(row.of(finder).q_value)} against {number(row.of(other).q_value)}"
        by_cause[has_extreme_values(*row.tested_on)].append(Remark(row, text))
    harm = "hide an effect from the second test" if finder.robust else "mislead the first test"
    heading = f"Found by {finder.title}, not by {other.title}"
    return [
        RemarkGroup(
            f"{heading}, with extreme values",
            f"These have extreme values, which can {harm}.",
            by_cause[True],
        ),
        RemarkGroup(heading, f"No extreme values stand out. {_NO_CAUSE}", by_cause[False]),
    ]


def disagreements(study: Study) -> list[RemarkGroup]:
    """Between the robust test behind the findings and each test that is not robust."""
    groups = []
    for robust in (test for test in study.chosen_tests if test.robust):
        for rival in (t for t in reversed(study.tests_of(robust.target)) if not t.robust):
            groups += _against(study, robust, rival) + _against(study, rival, robust)
    return [group for group in groups if group.remarks]
