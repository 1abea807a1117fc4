"""The whole result in a sentence or two, and in the few lines that end a run."""

from palmrt.common.errors import counted, listed
from palmrt.common.notes import texts_of
from palmrt.inference.registry import RegisteredTest
from palmrt.inference.results import OK
from palmrt.report.folder import ResponseRow, ResultFolder
from palmrt.report.text.findings import finding_groups
from palmrt.report.text.participants import what_is_compared
from palmrt.report.text.run_cautions import run_cautions
from palmrt.report.text.scale import spread_subject
from palmrt.report.text.shares import what_is_measured
from palmrt.report.text.wording import percent


def _aspect(test: RegisteredTest) -> str:
    return f"spread or level by the {test.title} test" if test.reacts_to_shifts else test.target


def found_in(folder: ResultFolder, test: RegisteredTest | None) -> set[int]:
    """The responses that are a finding of the test, as a whole or in any contrast."""
    rows = folder.effect_rows if test and test.target == "spread" else folder.rows
    return {row.position for row in rows if folder.is_finding(row, test)}


def tested_in(folder: ResultFolder, test: RegisteredTest | None) -> set[int]:
    return {row.position for row in folder.rows if row.of(test).status == OK}


def _why_nothing(folder: ResultFolder, tests: list[RegisteredTest]) -> str:
    if not any(folder.resolution(test).allows_a_finding for test in tests):
        return (
            "That says nothing about the data: this analysis could not have given a finding, "
            "however large the effect. The cautions say why."
        )
    if not folder.resolution(tests[0]).allows_a_lone_finding:
        return (
            "That does not show that there is none: a lone effect, however large, could not have"
            " been a finding. The cautions say why."
        )
    return "That does not show that there is none: a study of this size may have missed an effect."


def _count(folder: ResultFolder, rows: list[ResponseRow], test: RegisteredTest) -> str:
    """Among rows of one FDR family."""
    found = [row for row in rows if folder.is_finding(row, test)]
    if not found:
        return f"none was found to differ in {_aspect(test)}"
    text = f"{len(found)} {'differ' if len(found) > 1 else 'differs'} in {_aspect(test)}"
    alone = sum(not folder.is_finding(row, folder.level_test) for row in found)
    if test.target == "spread" and folder.level_test and alone and not test.reacts_to_shifts:
        text += f" ({alone} in spread alone)"
    return text


def _by_family(folder: ResultFolder, rate: str, tests: list[RegisteredTest]) -> list[str]:
    """Of several levels, the joint tests and the contrasts each have their own FDR."""
    sentences, levels = [], folder.cohort.levels
    joint = [r for r in folder.rows if not r.contrast and r.of(folder.level_test).status == OK]
    if joint and folder.level_test:
        count, total = _count(folder, joint, folder.level_test), len(joint)
        sentences.append(
            f"{rate}, of the {counted(total, 'tested response')}, {count} among {listed(levels)}."
        )
        rate = "At the same rate, controlled separately"
    rows = [row for row in folder.effect_rows if any(row.of(t).status == OK for t in tests)]
    counts = " and ".join(_count(folder, rows, test) for test in tests)
    against = "between two groups" if folder.cohort.design.all_pairs else f"with {levels[0]}"
    return [*sentences, f"{rate}, of the {counted(len(rows), 'contrast')} {against}, {counts}."]


def _responses_sentences(folder: ResultFolder) -> list[str]:
    asked = folder.chosen_tests
    tests, cohort = [test for test in asked if tested_in(folder, test)], folder.cohort
    if not asked:
        return []
    if not tests:
        return ["No response could be tested. The cautions give the reasons."]
    tested = set().union(*(tested_in(folder, test) for test in tests))
    between = (
        f"between {listed(cohort.levels[::-1] if folder.kind == 'groups' else cohort.levels)}"
        if cohort.levels
        else f"with {cohort.exposure_name}"
    )
    if order := folder.config.exposure.order:
        between = f"along the trend from {order[0]} to {order[-1]}"
    rate = f"At a false discovery rate of {percent(folder.config.fdr)}"
    total = counted(len(tested), "tested response")
    if by := cohort.interaction:
        depends = "differs between {1} and {0}".format(*by.places)
        depends = f"depends on {by.name}" if by.is_numeric else depends
        if found := found_in(folder, tests[0]):
            return [f"{rate}, the effect of {by.effect} {depends} in {len(found)} of the {total}."]
        return [
            f"{rate}, the evidence that the effect of {by.effect} {depends} was not enough for a "
            f"finding in the {total}.",
            _why_nothing(folder, tests),
        ]
    has_findings = any(found_in(folder, test) for test in tests)
    if has_findings and folder.kind == "levels":
        sentences = _by_family(folder, rate, tests)
    elif has_findings:
        counts = " and ".join(_count(folder, folder.rows, test) for test in tests)
        sentences = [f"{rate}, of the {total}, {counts} {between}."]
    else:
        aspects = " or ".join(test.target for test in tests)
        sentences = [
            f"{rate}, the evidence of a difference in {aspects} {between} was not enough for a "
            f"finding in the {total}.",
            _why_nothing(folder, tests),
        ]
    for test in asked:
        if (count := len(tested_in(folder, test))) < len(tested):
            sentences.append(
                f"{test.target.capitalize()} could be tested in only {count} of them."
                if count
                else f"{test.target.capitalize()} could not be tested."
            )
    return sentences


def headline(folder: ResultFolder) -> str:
    sentences = _responses_sentences(folder)
    if found_in(folder, folder.spread_test) and (subject := spread_subject(folder)):
        sentences.append(f"The spread is that of {subject}.")
    if (test := folder.spread_test) and (withheld := folder.withheld(test)):
        count = counted(len({row.position for row in withheld}), "response")
        sentences.append(f"Values at a floor or ceiling rule out a finding of spread in {count}.")
    sentences += [each.reason for each in folder.choices.values() if each.tests and not each.test]
    sentences += filter(None, [what_is_measured(folder.config)])
    sentences += filter(None, [what_is_compared(folder.cohort, folder.config)])
    if sets := folder.set_outcomes:
        found = sum(outcome.finding for outcome in sets)
        what = "with an interaction" if folder.cohort.interaction else "found to differ in level"
        sentences.append(f"Marker sets {what}: {found} of {len(sets)}.")
    return " ".join(sentences)


_SHOWN = 3


def summary_text(folder: ResultFolder) -> str:
    lines = [f"{folder.title} (synthetic data)" if folder.config.synthetic else folder.title]
    lines.append(headline(folder))
    warnings = texts_of(folder.notes, "warning")
    for group in finding_groups(folder):
        lines.append(f"  {group.heading}:")
        lines += [f"    {remark.row.title}: {remark.text}" for remark in group.remarks[:_SHOWN]]
        if len(group.remarks) > _SHOWN:
            lines.append(f"    and {len(group.remarks) - _SHOWN} more")
    lines += [f"Comparison {name}: {headline(each)}" for name, each in folder.comparisons.items()]
    for name, each in folder.comparisons.items():
        own = [text for text in texts_of(each.notes, "warning") if text not in warnings]
        lines += [f"Warning, in {name}: {text}" for text in own]
    lines += [f"Warning: {warning}" for warning in warnings]
    lines += [f"Caution: {caution}" for caution in run_cautions(folder)]
    return "\n".join([*lines, f"Report: {folder.path / 'report.html'}", ""])
