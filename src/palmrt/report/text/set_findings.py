"""The marker sets' table, and what the methods say of their tests."""

from dataclasses import dataclass

from palmrt.analysis.study import Study
from palmrt.common.citations import WESTFALL_YOUNG
from palmrt.inference.registry import HUBER, STUDENTISED
from palmrt.inference.results import OK, Outcome
from palmrt.report.text.wording import number, percent


@dataclass(frozen=True)
class SetRow:
    outcome: Outcome
    verdict: str
    members: list[str]


def _differing(study: Study, name: str) -> list[str]:
    table = study.set_members
    cohort = study.cohort
    found = table[(table["set"] == name) & (table["p_adjusted"] <= study.spec.alpha)]
    ordered = found.sort_values("p_adjusted", kind="stable")
    return [
        f"{cohort.labels[cohort.responses.index(response)]} (p = {number(p)})"
        for response, p in zip(ordered["response"], ordered["p_adjusted"], strict=True)
    ]


def _verdict(study: Study, outcome: Outcome) -> str:
    if not outcome.finding:
        return "no finding" if outcome.status == OK else outcome.status
    if study.set_test is HUBER:
        return "differs"
    members = _differing(study, outcome.set)
    return f"differs in {'; '.join(members)}" if members else "differs, but no member stands out"


def set_rows(study: Study) -> list[SetRow]:
    labels = study.cohort.labels
    sets = study.cohort.sets
    return [
        SetRow(outcome, _verdict(study, outcome), [labels[j] for j in sets[outcome.set]])
        for outcome in study.set_outcomes
    ]


def sets_note(study: Study) -> str:
    alpha = study.spec.alpha
    start = "One joint test of level for each set, with the FDR controlled across the sets."
    if study.set_test is HUBER:
        return (
            f"{start} A finding says that some member differs, not which. Unequal spreads can fool "
            "this test of an earlier version, so run the analysis again."
        )
    if study.set_test is STUDENTISED:
        risk = f"at most {percent(min(2 * alpha, 1))}, and in simulations under {percent(alpha)}"
    else:
        risk = f"about {percent(alpha)}"
    return (
        f"{start} A member is named if its p-value, adjusted within the set, is at most "
        f"{alpha:g}. The chance of naming any member of a set falsely is {risk}."
    )


def set_sentences(study: Study) -> list[str]:
    if not study.spec.sets:
        return []
    if study.set_test.for_small_designs:
        return [
            "Each marker set was tested by combining its members' moderated p-values by Simes's "
            "method, and its members' p-values were adjusted by Holm's."
        ]
    summed = "scaled Huber losses" if study.set_test is HUBER else "studentised statistics"
    sentences = [
        "Each marker set was tested jointly on its complete rows, by summing its members' "
        f"{summed} under shared permutations."
    ]
    if study.set_test is STUDENTISED:
        sentences.append(
            "Its members' p-values were adjusted by stepping down on the largest statistic "
            f"({WESTFALL_YOUNG.in_text})."
        )
    return sentences
