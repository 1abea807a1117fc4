"""The whole result in two or three sentences, its small print, and the lines that end a run."""

from palmrt.analysis.study import ResponseRow, Study
from palmrt.common.errors import counted, listed, some_of
from palmrt.inference.registry import RegisteredTest
from palmrt.inference.results import OK
from palmrt.report.panels import unused_figure_keys
from palmrt.report.text.findings import by_findings, finding_groups
from palmrt.report.text.meanings import spread_subject
from palmrt.report.text.participants import what_is_compared
from palmrt.report.text.phrases import phrases_of
from palmrt.report.text.run_cautions import run_cautions
from palmrt.report.text.shares import shares_beside, what_is_measured
from palmrt.report.text.wording import percent

_SHOWN = 3
_SHOWN_EXPOSURES = 5
_SHOWN_GROUPS = 6


def found_in(study: Study, test: RegisteredTest | None) -> set[int]:
    """The responses that are a finding of the test, as a whole or in any contrast."""
    rows = study.effect_rows if test and test.target != "level" else study.rows
    return {row.position for row in rows if row.is_found_by(test)}


def tested_in(study: Study, test: RegisteredTest | None) -> set[int]:
    return {row.position for row in study.rows if row.of(test).status == OK}


def _tested(study: Study) -> set[int]:
    """Give the responses that the first of the findings' tests could test, or that are findings."""
    first = tested_in(study, next(iter(_tests_with_results(study)), None))
    return first.union(*(found_in(study, test) for test in study.finding_tests))


def _tests_with_results(study: Study) -> list[RegisteredTest]:
    return [test for test in study.finding_tests if tested_in(study, test)]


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


def untested_sentence(study: Study) -> str:
    tested = _tested(study)
    labels = study.cohort.labels
    untested = [label for position, label in enumerate(labels) if position not in tested]
    if not tested or not untested:
        return ""
    return f"{counted(len(untested), 'response')} could not be tested ({some_of(untested, 3)})."


def _aspect(test: RegisteredTest) -> str:
    if test.reacts_to_shifts:
        return f"spread or level by the {test.title} test"
    return "some samples" if test.target == "tails" else test.target


def how_many_differ(study: Study) -> str:
    """Count each response once, whatever the kinds and the contrasts of its findings."""
    total = counted(len(_tested(study)), "tested response")
    rate = f"at a false discovery rate of {percent(study.spec.fdr)}"
    differed = phrases_of(study.question).differed(study.row_kind)
    found = {test: own for test in study.finding_tests if (own := found_in(study, test))}
    if not found:
        return f"Of {total}, there was no evidence {rate} that any {differed}."
    everything = set().union(*found.values())
    sentence = f"Of {total}, {len(everything):,} {differed} {rate}"
    if list(found) == [study.level_test]:
        return f"{sentence}."
    kinds = []
    counted_before: set[int] = set()
    for test, own in found.items():
        if new := own - counted_before:
            also = [
                f"{len(new & others):,} also in {_aspect(other)}"
                for other, others in found.items()
                if other is not test and new & others
            ]
            kinds.append(f"{len(new):,} in {_aspect(test)}" + f" ({listed(also)})" * bool(also))
        counted_before |= own
    return f"{sentence}: {listed(kinds)}."


def direction_of(row: ResponseRow, test: RegisteredTest) -> str:
    """Say in a few words what a finding claims, and of which contrast."""
    contrast = row.contrast
    question = contrast.question
    outcome = row.of(test)
    if not outcome.direction or test.target == "tails":
        return f"most clearly for {outcome.strongest}" if outcome.strongest else contrast.name
    is_up = outcome.direction > 0
    in_full = question != row.study.question or bool(contrast.exposure)
    phrases = phrases_of(question)
    words = phrases.leaning(is_up, contrast.row_kind, in_full)
    if test.target == "spread":
        where = phrases.against if in_full else phrases.towards
        words = f"{'more' if is_up else 'less'} variable {where}"
    elif shares_beside(row.study, row):
        words = f"relatively {words}"
    return f"{words} by {contrast.row_kind.named(contrast.visit)}" if contrast.visit else words


def strongest_findings(study: Study, test: RegisteredTest) -> list[ResponseRow]:
    """Give a row for each response that the test finds: a contrast, or else its joint test."""
    found = study.strongest_first((row for row in study.rows if row.of(test).finding), test)
    best: dict[int, ResponseRow] = {}
    for row in sorted(found, key=lambda row: row.is_joint):
        best.setdefault(row.position, row)
    return list(best.values())


def _strongest(study: Study) -> str:
    """Name the strongest findings of level, or those of another kind if there are none."""
    for test in study.finding_tests:
        rows = strongest_findings(study, test)
        directions = ((row.label, direction_of(row, test)) for row in rows[:_SHOWN])
        if names := [f"{label} ({how})" if how else label for label, how in directions]:
            is_all = (
                len(rows) == len(names) == len({r.position for r in study.rows if r.is_a_finding})
            )
            start = "The evidence was strongest for"
            if is_all:
                start = "They were" if names[1:] else "It was"
            return f"{start} {listed(names)}."
    return ""


def leading_exposures(study: Study) -> str:
    counts = {each.cohort.whole.exposure: count for each, count in by_findings(study).items()}
    named = [f"{name} ({count:,})" for name, count in counts.items() if count]
    if len(counts) == 1:
        return _strongest(study)
    sentence = f"The most findings were for {listed(named[:_SHOWN_EXPOSURES])}"
    without = len(counts) - len(named)
    return sentence + (f", and {counted(without, 'exposure')} had none." if without else ".")


def why_nothing(study: Study) -> str:
    """It is empty if there is a finding."""
    if any(row.is_a_finding for row in study.rows):
        return ""
    return _why_nothing(study, _tests_with_results(study))


def headline(study: Study) -> str:
    sentences = []
    if _tests_with_results(study):
        named = leading_exposures if study.is_a_screen else _strongest
        sentences = [how_many_differ(study), why_nothing(study) or named(study)]
    elif study.finding_tests:
        sentences = ["No response could be tested. The cautions give the reasons."]
    if sets := study.set_outcomes:
        found = sum(outcome.finding for outcome in sets)
        which = phrases_of(study.question).of_a_set
        sentences.append(f"Marker sets {which}: {found} of {len(sets)}.")
    return " ".join(sentences)


def _by_family(study: Study) -> str:
    """The joint tests and the contrasts each have their own false discovery rate."""
    test = study.level_test
    if not study.cohort.parts or not found_in(study, test):
        return ""
    joint = sum(row.is_found_by(test) for row in study.whole_rows)
    tested = [row for row in study.effect_rows if row.of(test).status == OK]
    found = sum(row.is_found_by(test) for row in tested)
    which = "at single visits" if study.row_kind.when else phrases_of(study.question).contrasts
    return (
        f"In level, the joint test found {counted(joint, 'response')}, and {found or 'none'} of "
        f"the {counted(len(tested), 'contrast')} {which} {'were' if found > 1 else 'was'} found. "
        "Each of the two has its own false discovery rate."
    )


def small_print(study: Study) -> str:
    """Give what a reader of the headline must also know."""
    sentences = [_by_family(study), untested_sentence(study)]
    tested = _tested(study)
    for test in study.chosen_tests if tested else ():
        if (count := len(tested_in(study, test) & tested)) < len(tested):
            sentences.append(
                f"{test.target.capitalize()} could be tested in only {counted(count, 'response')}."
                if count
                else f"{test.target.capitalize()} could not be tested."
            )
    if found_in(study, study.spread_test) and (subject := spread_subject(study)):
        sentences.append(f"The spread is that of {subject}.")
    if withheld := {row.position for row in study.rows if row.is_withheld_by(study.spread_test)}:
        count_text = counted(len(withheld), "response")
        sentences.append(f"The spread of {count_text} only seems to differ; the cautions say why.")
    sentences.append(study.record.said("no-spread"))
    sentences.append(what_is_measured(study) if tested else "")
    sentences.append(what_is_compared(study.cohort))
    return " ".join(filter(None, sentences))


def summary_lines(study: Study) -> list[str]:
    lines = [f"{study.title} (synthetic data)" if study.spec.synthetic else study.title]
    lines += filter(None, [headline(study), small_print(study)])
    cautions = study.cohort.record.cautions
    for group in finding_groups(study)[:_SHOWN_GROUPS]:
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
