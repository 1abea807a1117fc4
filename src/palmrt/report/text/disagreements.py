"""Responses that only one of two tests finds. The numbers are stated, and no cause is guessed."""

from palmrt.analysis.study import ResponseRow, Study
from palmrt.inference.registry import RegisteredTest
from palmrt.inference.results import OK
from palmrt.report.text.findings import Remark, RemarkGroup
from palmrt.report.text.wording import effect, number
from palmrt.report.values import per_step


def _result(row: ResponseRow, test: RegisteredTest) -> str:
    outcome = per_step(row.study, row.of(test))
    if outcome.status != OK:
        return f"{test.title}: {outcome.status}"
    parts = [effect(outcome), f"q = {number(outcome.q_value)}"]
    return f"{test.title}: {', '.join(filter(None, parts))}"


def _only(study: Study, finder: RegisteredTest, other: RegisteredTest) -> RemarkGroup:
    rows = [
        row
        for row in study.rows
        if row.is_found_by(finder) and other.name in row.outcomes and not row.of(other).verdict
    ]
    remarks = [
        Remark(row, f"{_result(row, finder)}. {_result(row, other)}")
        for row in study.strongest_first(rows, finder)
    ]
    return RemarkGroup(f"Found by {finder.title}, not by {other.title}", "", remarks)


def disagreements(study: Study) -> list[RemarkGroup]:
    """Set each test behind the findings against the other tests of its kind."""
    groups = []
    for chosen in study.chosen_tests:
        for rival in study.tests_of(chosen.target)[1:]:
            groups += [_only(study, chosen, rival), _only(study, rival, chosen)]
    return [group for group in groups if group.remarks]
