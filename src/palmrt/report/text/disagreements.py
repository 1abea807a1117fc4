"""Responses that are a finding of one test and not of another, and what that means."""

from collections.abc import Iterable

from palmrt.inference.registry import TESTS, RegisteredTest
from palmrt.report.folder import ResponseRow, ResultFolder
from palmrt.report.text.findings import Remark, RemarkGroup, sentence
from palmrt.report.text.wording import number


def _only(folder: ResultFolder, finder: RegisteredTest, other: RegisteredTest) -> list[ResponseRow]:
    rows = (
        row
        for row in folder.rows
        if folder.is_finding(row, finder) and row.of(other).q_value > folder.config.fdr
    )
    return folder.strongest_first(rows, finder)


def _remarks(
    folder: ResultFolder, rows: Iterable[ResponseRow], finder: RegisteredTest, other: RegisteredTest
) -> list[Remark]:
    return [
        Remark(
            row,
            f"{sentence(folder, row, finder)}. {other.title}: q = {number(row.of(other).q_value)}",
        )
        for row in rows
    ]


def spreads_differ(folder: ResultFolder, row: ResponseRow) -> bool:
    """By any robust test that a shift cannot fool. For a joint test, in any of its contrasts."""
    tests = [t for t in folder.tests_of("spread") if t.robust and not t.reacts_to_shifts]
    is_joint = folder.kind == "levels" and not row.contrast
    rows = [r for r in folder.effect_rows if r.position == row.position] if is_joint else [row]
    return any(r.of(test).p_value <= folder.config.alpha for r in rows for test in tests)


def _unrefined_shifts(
    folder: ResultFolder, plain: RegisteredTest, refined: RegisteredTest
) -> list[RemarkGroup]:
    rows = _only(folder, plain, refined)
    unequal = [row for row in rows if spreads_differ(folder, row)]
    return [
        RemarkGroup(
            f"A shift that only {plain.title} finds, where the spreads differ",
            f"{plain.title} assumes equal spreads, and can take unequal ones for a shift. The "
            f"{refined.title} test allows for them and has no finding here, so a difference in "
            "level is not established.",
            _remarks(folder, unequal, plain, refined),
        ),
        RemarkGroup(
            f"A shift that only {plain.title} finds",
            f"The spreads were not seen to differ. The {refined.title} test has less power in "
            "small samples, and two tests often fall on either side of a threshold.",
            _remarks(folder, (row for row in rows if row not in unequal), plain, refined),
        ),
    ]


def _unrefined_spreads(
    folder: ResultFolder, plain: RegisteredTest, refined: RegisteredTest
) -> list[RemarkGroup]:
    remarks = _remarks(folder, _only(folder, plain, refined), plain, refined)
    if not folder.cohort.design_columns:
        note = "There are no covariates, so the two tests ask the same; they differ only in power."
        return [RemarkGroup(f"A difference that only the {plain.title} test finds", note, remarks)]
    note = (
        f"The {plain.title} test finds that the spread differs, but it allows only for what the "
        f"covariates do to the level. The {refined.title} test also allows for what they do to the "
        "spread, and has no finding here. So the covariates may explain the difference."
    )
    return [RemarkGroup("A difference in spread that the covariates may explain", note, remarks)]


def unrefined_findings(folder: ResultFolder) -> list[RemarkGroup]:
    """What a test finds and the test that corrects it does not."""
    groups = []
    for refined in folder.tests:
        if refined.refines and (plain := TESTS[refined.refines]) in folder.tests:
            if folder.choices[refined.target].test not in (plain, refined):
                continue
            explain = _unrefined_shifts if refined.target == "level" else _unrefined_spreads
            groups += explain(folder, plain, refined)
    return [group for group in groups if group.remarks]


def disagreements(folder: ResultFolder) -> list[RemarkGroup]:
    """Between the robust test behind the findings and each test that is not robust."""
    hidden = "Extreme values weigh heavily on the second test and can hide an effect from it."
    borrowed = "In a small study, the first test has more power, as it borrows its variances."
    doubtful = (
        "A few extreme values or an assumption of the first test may be behind these, or the "
        "robust test may just miss the threshold. Look at the values."
    )
    groups = []
    for robust in (
        test for test in (folder.level_test, folder.spread_test) if test and test.robust
    ):
        for rival in (t for t in reversed(folder.tests_of(robust.target)) if not t.robust):
            reason = borrowed if robust.for_small_designs else hidden
            for finder, other, note in ((robust, rival, reason), (rival, robust, doubtful)):
                remarks = [
                    Remark(
                        row,
                        f"q = {number(row.of(finder).q_value)} against "
                        f"{number(row.of(other).q_value)}",
                    )
                    for row in _only(folder, finder, other)
                ]
                heading = f"Found by {finder.title}, not by {other.title}"
                groups.append(RemarkGroup(heading, note, remarks))
    return [group for group in groups if group.remarks]
