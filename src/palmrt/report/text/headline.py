"""The whole result in a sentence or two, and in the few lines that end a run."""

from palmrt.analysis.study import ResponseRow, Study
from palmrt.common.errors import counted, listed, some_of
from palmrt.inference.registry import RegisteredTest
from palmrt.inference.results import OK
from palmrt.report.panels import unused_figure_keys
from palmrt.report.text.findings import finding_groups, jointly
from palmrt.report.text.meanings import spread_subject
from palmrt.report.text.partial_effects import partial_responses
from palmrt.report.text.participants import what_is_compared
from palmrt.report.text.run_cautions import run_cautions
from palmrt.report.text.shares import shares_beside, what_is_measured
from palmrt.report.text.wording import percent

_SHOWN = 3


def _aspect(test: RegisteredTest) -> str:
    return f"spread or level by the {test.title} test" if test.reacts_to_shifts else test.target


def found_in(study: Study, test: RegisteredTest | None) -> set[int]:
    """The responses that are a finding of the test, as a whole or in any contrast."""
    rows = study.effect_rows if test and test.target == "spread" else study.rows
    return {row.position for row in rows if row.is_found_by(test)}


def tested_in(study: Study, test: RegisteredTest | None) -> set[int]:
    return {row.position for row in study.rows if row.of(test).status == OK}


def _tested(study: Study) -> set[int]:
    """Give the responses that the first of the findings' tests could test, or that are findings."""
    first = tested_in(study, next(iter(_tests_with_results(study)), None))
    return first.union(*(found_in(study, test) for test in study.chosen_tests))


def _tests_with_results(study: Study) -> list[RegisteredTest]:
    return [test for test in study.chosen_tests if tested_in(study, test)]


def _why_nothing(study: Study, tests: list[RegisteredTest]) -> str:
    if not any(study.resolution(test).allows_a_finding for test in tests):
        return (
            "That says nothing about the data: this analysis could not have given a finding, "
            "however large the effect. The cautions say why."
        )
    if not study.resolution(tests[0]).allows_a_lone_finding:
        return (
            "That does not show that there is none: a lone effect, however large, could not have"
            " been a finding. The cautions say why."
        )
    return "That does not show that there is none: a study of this size may have missed an effect."


def _count(study: Study, rows: list[ResponseRow], test: RegisteredTest) -> str:
    """Among rows of one FDR family."""
    found = [row for row in rows if row.is_found_by(test)]
    if not found:
        return f"none was found to differ in {_aspect(test)}"
    text = f"{len(found)} {'differ' if len(found) > 1 else 'differs'} in {_aspect(test)}"
    alone = sum(not row.is_found_by(study.level_test) for row in found)
    if test.target == "spread" and study.level_test and alone and not test.reacts_to_shifts:
        text += f" ({alone} in spread alone)"
    return text


def _clause(study: Study, rows: list[ResponseRow], tests: list[RegisteredTest]) -> str:
    """Say how many of the rows of one FDR family are findings."""
    positions = _tested(study)
    tested = [row for row in rows if row.position in positions]
    counts = " and ".join(_count(study, tested, test) for test in tests)
    found = sum(row.is_found_by(tests[0]) for row in tested)
    return study.question.found(counted(len(tested), "tested response"), counts, found)


def _by_family(study: Study, rate: str, tests: list[RegisteredTest]) -> list[str]:
    """The joint tests and the contrasts each have their own FDR."""
    sentences = []
    level = study.level_test
    joint = [row for row in study.whole_rows if row.of(level).status == OK]
    if joint and level:
        total = counted(len(joint), "tested response")
        count = _count(study, joint, level)
        sentences.append(f"{rate}, of the {total}, {count} {jointly(study)}.")
        rate = "At the same rate, controlled separately"
    rows = [row for row in study.effect_rows if any(row.of(t).status == OK for t in tests)]
    counts = " and ".join(_count(study, rows, test) for test in tests)
    total = counted(len(rows), "contrast")
    which = "at single visits" if study.row_kind.when else study.question.contrasts
    return [*sentences, f"{rate}, of the {total} {which}, {counts}."]


def _responses_sentences(study: Study) -> list[str]:
    asked = study.chosen_tests
    tests = _tests_with_results(study)
    if not asked:
        return []
    if not tests:
        return ["No response could be tested. The cautions give the reasons."]
    tested = _tested(study)
    rate = f"At a false discovery rate of {percent(study.spec.fdr)}"
    if not any(found_in(study, test) for test in tests):
        sought = study.question.sought(" or ".join(test.target for test in tests))
        total = counted(len(tested), "tested response")
        sentences = [
            f"{rate}, the evidence {sought} was not enough for a finding in the {total}.",
            _why_nothing(study, tests),
        ]
    elif study.cohort.parts:
        sentences = _by_family(study, rate, tests)
    else:
        sentences = [f"{rate}, {_clause(study, study.rows, tests)}."]
    for test in asked:
        if (count := len(tested_in(study, test) & tested)) < len(tested):
            sentences.append(
                f"{test.target.capitalize()} could be tested in only {count} of them."
                if count
                else f"{test.target.capitalize()} could not be tested."
            )
    return sentences


def untested_sentence(study: Study) -> str:
    tested = _tested(study)
    labels = study.cohort.labels
    untested = [label for position, label in enumerate(labels) if position not in tested]
    if not tested or not untested:
        return ""
    return f"{counted(len(untested), 'response')} could not be tested ({some_of(untested, 3)})."


def _with_direction(study: Study, row: ResponseRow, test: RegisteredTest) -> str:
    contrast = row.contrast
    sign = row.of(test).direction
    if sign is None:
        return row.title
    how = contrast.row_kind.higher(sign > 0)
    if test.target == "spread":
        how = "more variable" if sign > 0 else "less variable"
    direction = contrast.question.right_of_the_line(how)
    if contrast.name and all(contrast.question.sides):
        direction = f"{how} {contrast.question.against}"
    if test.target == "level" and shares_beside(study, row):
        direction = f"relatively {direction}"
    if contrast.visit:
        direction += f", in the {contrast.row_kind.description}"
    return f"{row.label} ({direction})"


def _strongest(study: Study) -> str:
    """Name the strongest findings of level, or those of spread if there are no others."""
    for test in study.chosen_tests:
        found = [row for row in study.effect_rows if row.of(test).finding]
        found = found or [row for row in study.rows if row.of(test).finding]
        best: dict[int, ResponseRow] = {}
        for row in study.strongest_first(found, test):
            best.setdefault(row.position, row)
        if names := [_with_direction(study, row, test) for row in best.values()][:_SHOWN]:
            which = "The strongest finding" if len(found) > len(names) else "The finding"
            verb = "s of {} are" if len(names) > 1 else " of {} is"
            return f"{which}{verb.format(test.target)} {listed(names)}."
    return ""


def headline(study: Study) -> str:
    sentences = _responses_sentences(study)
    sentences += filter(None, [_strongest(study)])
    sentences += filter(None, [untested_sentence(study)])
    if found_in(study, study.spread_test) and (subject := spread_subject(study)):
        sentences.append(f"The spread is that of {subject}.")
    if withheld := {row.position for row in study.rows if row.is_withheld_by(study.spread_test)}:
        count = counted(len(withheld), "response")
        sentences.append(f"The spread of {count} only seems to differ; the cautions say why.")
    sentences += filter(None, [study.record.said("no-spread")])
    if _tests_with_results(study):
        sentences += filter(None, [what_is_measured(study)])
    sentences += filter(None, [what_is_compared(study.cohort)])
    if sets := study.set_outcomes:
        found = sum(outcome.finding for outcome in sets)
        sentences.append(f"Marker sets {study.question.of_a_set}: {found} of {len(sets)}.")
    return " ".join(sentences)


def summary_lines(study: Study) -> list[str]:
    lines = [f"{study.title} (synthetic data)" if study.spec.synthetic else study.title]
    lines.append(headline(study))
    cautions = study.cohort.record.cautions
    for group in [*finding_groups(study), *partial_responses(study)]:
        lines.append(f"  {group.heading}:")
        lines += [f"    {remark.row.title}: {remark.text}" for remark in group.remarks[:_SHOWN]]
        if len(group.remarks) > _SHOWN:
            lines.append(f"    and {len(group.remarks) - _SHOWN} more")
    lines += [f"Comparison {name}: {headline(each)}" for name, each in study.comparisons.items()]
    for name, each in study.comparisons.items():
        own = [one for one in each.cohort.record.cautions if one not in cautions]
        lines += [f"Caution, in {name}: {one.written()}" for one in own]
    cohorts = [each.cohort for each in (study, *study.comparisons.values())]
    cautions += [*run_cautions(study), *unused_figure_keys(cohorts)]
    lines += [f"Caution: {each.written()}" for each in cautions]
    return lines


def summary_text(study: Study) -> str:
    return "\n".join([*summary_lines(study), f"Report: {study.path / 'report.html'}", ""])
