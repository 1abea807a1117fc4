"""The findings in plain sentences, and the shortlists of a screen."""

import math
from dataclasses import dataclass, replace

from palmrt.analysis.study import ResponseRow, Study
from palmrt.cohort.measured.scale import LogitScale
from palmrt.inference.descriptive import FAR_OUT, level_at_zero, spread_rises
from palmrt.inference.registry import RegisteredTest
from palmrt.inference.results import Outcome, exponential
from palmrt.report.panels import correlation_text
from palmrt.report.text.asides import (
    differed_at_first,
    far_out,
    opposed_medians,
    with_the_higher_value,
)
from palmrt.report.text.meanings import (
    fold_change_behind,
    shift_meaning,
    spread_meaning,
    spread_subject,
)
from palmrt.report.text.phrases import EffectWords, phrases_of
from palmrt.report.text.presence import presence
from palmrt.report.text.shares import shares_beside
from palmrt.report.text.wording import effect, is_unbounded, number, percent, ratio, signed
from palmrt.report.values import per_step


@dataclass(frozen=True)
class Remark:
    row: ResponseRow
    text: str


@dataclass(frozen=True)
class RemarkGroup:
    heading: str
    note: str
    remarks: list[Remark]


def _size(row: ResponseRow, shift: float) -> str:
    is_a_fold = row.study.scale.has_folds and not row.has_two_values
    return f"×{ratio(exponential(shift))}" if is_a_fold else signed(shift)


def _of_two_effects(outcome: Outcome) -> str:
    if outcome.ratio:
        return f"a ratio of fold changes of {effect(outcome).removeprefix('×')}"
    return f"a difference of {effect(outcome)}"


def _effects_within(row: ResponseRow, test: RegisteredTest) -> list[float]:
    """Give the two effects of which the estimate is the difference, if it is one."""
    outcome = row.of(test)
    if not math.isnan(outcome.effect_in_reference):
        return [outcome.effect_in_reference, outcome.effect_in_other]
    is_over_time = row.contrast.row_kind.is_over_time and row.contrast.question.levels
    if not is_over_time or outcome.at_limit > 0 or math.isnan(outcome.estimate):
        return []
    y, design = row.tested_on
    in_controls = level_at_zero(y, design.exposure, outcome.estimate, test.robust)
    return [in_controls, in_controls + outcome.estimate]


def effect_words(row: ResponseRow, test: RegisteredTest) -> EffectWords:
    study = row.study
    outcome = per_step(study, row.of(test))
    size = effect(outcome, " times as high")
    of_two_effects = _of_two_effects(outcome) if size else ""
    if not size and outcome.at_limit > 0:
        size = f"by an unknown amount, as {outcome.at_limit:.0%} of the values are at a limit"
        of_two_effects = size
    elif size and row.has_two_values:
        size = f"a difference in the share of {size}"
    elif size and isinstance(study.scale, LogitScale) and not study.row_kind.is_over_time:
        size += f", or {ratio(exponential(outcome.estimate))} times the odds"
    return EffectWords(
        is_up=(outcome.direction or 0) > 0,
        size=size,
        plain=effect(outcome).removeprefix("×"),
        of_two_effects=of_two_effects,
        has_a_size=not math.isnan(outcome.estimate),
        within=[(each, _size(row, each)) for each in _effects_within(row, test)],
    )


def asides(row: ResponseRow) -> list[str]:
    """List what a finding of level must say beside its estimate."""
    shares = shares_beside(row.study, row) or opposed_medians(row)
    return list(filter(None, [with_the_higher_value(row), shares, differed_at_first(row)]))


def _level(study: Study, row: ResponseRow, test: RegisteredTest) -> str:
    outcome = row.of(test)
    question = row.contrast.question
    if not outcome.direction:
        behind = f", most clearly for {outcome.strongest}" if outcome.strongest else ""
        return phrases_of(question).without_an_estimate + row.contrast.row_kind.when + behind
    words = effect_words(row, test)
    present = presence(study, row)
    if present and all(question.sides):
        words = replace(words, size=present)
        present = ""
    finding = phrases_of(question).finding(words, row.contrast.row_kind)
    if question.has_ratios and row.has_two_values and words.has_a_size:
        finding += " between its two values"
    if shares_beside(study, row):
        finding = f"{study.scale.yardstick.strip()}, {finding}"
    return "; ".join(filter(None, [finding, present, *asides(row), correlation_text(row)]))


def _spread(study: Study, row: ResponseRow, test: RegisteredTest) -> str:
    outcome = row.of(test)
    question = row.contrast.question
    y, design = row.tested_on
    subject = spread_subject(study)
    start = f"{subject} are " if subject else ""
    if not math.isnan(outcome.estimate):
        how = "more" if outcome.estimate > 1 else "less"
        where = phrases_of(question).where_wider(design.exposure.min(), design.exposure.max())
        size = effect(outcome)
        if is_unbounded(outcome.estimate):
            size = "by a ratio that tied values leave unmeasurable"
        return f"{start}{how} variable {where}, {size}"
    if question.levels:
        of_what = f" of {subject}" if subject else ""
        return f"the spread{of_what} differs between the groups"
    how = "more" if spread_rises(y, design) else "less"
    return f"{start}{how} variable {phrases_of(question).towards}"


def sentence(row: ResponseRow, test: RegisteredTest) -> str:
    study = row.study
    outcome = row.of(test)
    evidence = f"q = {number(outcome.q_value)}"
    if test.target == "tails":
        return f"{far_out(row)}; {evidence}"
    if test.target == "level":
        return f"{_level(study, row, test)}; {evidence}"
    text = f"{_spread(study, row, test)}; {evidence}"
    if not math.isnan(outcome.estimate) and (fold := fold_change_behind(study, row, test)):
        text += f". A fold change would give this: the levels are in a ratio of about {fold:.2g}"
    return text


def _found(study: Study, rows: list[ResponseRow], test: RegisteredTest) -> list[Remark]:
    chosen = study.strongest_first((row for row in rows if row.is_found_by(test)), test)
    return [Remark(row, sentence(row, test)) for row in chosen]


def _with_interval(study: Study, test: RegisteredTest) -> str:
    has_any = any(not math.isnan(row.of(test).ci_low) for row in study.effect_rows)
    return f", with its {percent(1 - study.spec.alpha)} interval" if has_any else ""


def jointly(study: Study) -> str:
    """Say what a finding of the joint test claims."""
    return phrases_of(study.question).jointly + study.row_kind.when


def _level_groups(study: Study, test: RegisteredTest) -> list[RemarkGroup]:
    note = f"{test.title}: {shift_meaning(study, is_per_step=True)}{_with_interval(study, test)}."
    if not test.estimand:
        note = f"{test.title} test, which gives no estimate."
    heading = phrases_of(study.question).heading
    groups = [RemarkGroup(heading, note, _found(study, study.effect_rows, test))]
    if study.cohort.parts:
        joint = _found(study, study.whole_rows, test)
        heading = f"Differ in level {jointly(study)}"
        groups.insert(0, RemarkGroup(heading, f"{test.title}, joint test.", joint))
    return groups


def _spread_groups(study: Study, test: RegisteredTest) -> list[RemarkGroup]:
    rows = study.effect_rows
    level = study.level_test
    note = f"{test.title} test."
    if any(not math.isnan(row.of(test).estimate) for row in rows):
        note = f"{test.title} test: {spread_meaning(study)}{_with_interval(study, test)}."
    if test.reacts_to_shifts:
        note += (
            " A shift alone can trigger this test. Only an interval that excludes 1 shows that the"
            " spread itself differs."
        )
        return [RemarkGroup("Differ in spread or level", note, _found(study, rows, test))]
    if level is None:
        return [RemarkGroup("Differ in spread", note, _found(study, rows, test))]
    shifted = [row for row in rows if row.is_found_by(level)]
    others = [row for row in rows if not row.is_found_by(level)]
    undecided = " These are not findings of level, which does not rule out a shift."
    return [
        RemarkGroup("Differ in spread as well as level", note, _found(study, shifted, test)),
        RemarkGroup("Differ in spread alone", note + undecided, _found(study, others, test)),
    ]


def _tails_group(study: Study, test: RegisteredTest) -> RemarkGroup:
    note = (
        f"{test.title} test. These are no findings of level. Far means more than {FAR_OUT:g} "
        "robust SDs from the level of all samples"
        f"{', given their covariates' * study.cohort.is_adjusted}."
    )
    return RemarkGroup("Differ in some samples only", note, _found(study, study.effect_rows, test))


def _groups_of_one_exposure(study: Study) -> list[RemarkGroup]:
    groups = _level_groups(study, study.level_test) if study.level_test else []
    groups += _spread_groups(study, study.spread_test) if study.spread_test else []
    groups += [_tails_group(study, study.tails_test)] if study.tails_test else []
    return [group for group in groups if group.remarks]


def by_findings(study: Study) -> dict[Study, int]:
    """Count the responses that are findings for each exposure. That with the most comes first."""
    counts = {m: len({row.position for row in m.rows if row.is_a_finding}) for m in study.members}
    return dict(sorted(counts.items(), key=lambda item: -item[1]))


def finding_groups(study: Study) -> list[RemarkGroup]:
    if not study.is_a_screen:
        return _groups_of_one_exposure(study)
    return [
        replace(group, heading=f"{member.cohort.whole.exposure}: {group.heading}")
        for member in by_findings(study)
        for group in _groups_of_one_exposure(member)
    ]


_LARGEST_PANEL = 200
"""Up to this many rows, the table of all responses shows them at once."""
_LENGTH = 10


@dataclass(frozen=True)
class Shortlist:
    test: RegisteredTest
    rows: list[ResponseRow]
    note: str


def _shortlist(study: Study, test: RegisteredTest) -> Shortlist:
    tested = [row for row in study.effect_rows if not math.isnan(row.of(test).p_value)]
    rows = study.strongest_first(tested, test)[:_LENGTH]
    sentences = [f"Ranked by p-value ({test.title}). Any findings are bold."]
    if test.reacts_to_shifts:
        sentences.append("A shift alone can trigger this test.")
    if any(not math.isnan(row.of(test).estimate) for row in rows):
        meaning = shift_meaning(study) if test.target == "level" else spread_meaning(study)
        sentences.append(
            f"The estimate is {meaning}; at the top of a ranking it tends to overstate the effect."
        )
    if rows and not rows[-1].is_found_by(test):
        by_chance = len(tested) * rows[-1].of(test).p_value
        sentences.append(
            f"If nothing differed, about {number(float(f'{by_chance:.2g}'))} of the "
            f"{len(tested):,} p-values could be as small as the last one here by chance."
        )
    return Shortlist(test, rows, " ".join(sentences))


def shortlists(study: Study) -> list[Shortlist]:
    if len(study.effect_rows) <= _LARGEST_PANEL or study.is_a_screen:
        return []
    lists = (_shortlist(study, test) for test in (study.level_test, study.spread_test) if test)
    return [each for each in lists if each.rows]
