"""The findings in plain sentences, and the shortlists of a screen."""

import math
from dataclasses import dataclass

from palmrt.cohort.model import Interaction
from palmrt.inference.descriptive import level_at_zero, spread_rises
from palmrt.inference.registry import RegisteredTest
from palmrt.inference.results import Outcome, exponential
from palmrt.report.folder import ResponseRow, ResultFolder
from palmrt.report.text.participants import time_axis
from palmrt.report.text.scale import (
    fold_change_behind,
    shift_meaning,
    spread_meaning,
    spread_subject,
    step_name,
    stepped_meaning,
)
from palmrt.report.text.shares import spill_over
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


def _size(folder: ResultFolder, shift: float) -> str:
    return f"×{ratio(exponential(shift))}" if folder.has_folds else signed(shift)


def _of_two_effects(folder: ResultFolder, outcome: Outcome) -> str:
    if folder.has_folds:
        return f"a ratio of fold changes of {effect(outcome).removeprefix('×')}"
    return f"a difference of {effect(outcome)}"


def _interaction(folder: ResultFolder, by: Interaction, outcome: Outcome) -> str:
    """Such as `×1.1 in WT and ×4.4 in KO, a ratio of 4 (2.5 to 6.4)`."""
    whole = _of_two_effects(folder, outcome)
    whole += f" for each unit of {by.name}" if by.is_numeric else ""
    effects = (outcome.effect_in_reference, outcome.effect_in_other)
    if math.isnan(effects[0]):  # the exposure varies between the strata alone
        return whole if by.is_numeric else f"{whole}, {by.places[1]} against {by.places[0]}"
    sizes = (_size(folder, each) for each in effects)
    at = "at" if by.is_numeric else "in"
    within = (f"{size} {at} {place}" for size, place in zip(sizes, by.places, strict=True))
    return f"{by.effect} is {' and '.join(within)}, {whole}"


def _pair_of(folder: ResultFolder, row: ResponseRow) -> tuple[str, str]:
    """The group and its reference."""
    cohort = folder.cohort
    return (
        cohort.pair_names[row.place - 1] if row.contrast else (cohort.levels[1], cohort.levels[0])
    )


def _own_changes(folder: ResultFolder, row: ResponseRow, test: RegisteredTest) -> str:
    """Such as `fell less in Drug (×0.77) than in Placebo (×0.37)`."""
    y, design = folder.tested_on(row)
    second = level_at_zero(y, design.exposure, row.of(test).estimate, test.robust)
    first = second + row.of(test).estimate
    per = f" per unit of {time_axis(folder.config)[0]}" * (folder.config.visits.summary == "slope")
    ours, theirs = (
        f"in {name} ({_size(folder, change)}{per})"
        for name, change in zip(_pair_of(folder, row), (first, second), strict=True)
    )
    verb, other_verb = ("rose" if change > 0 else "fell" for change in (first, second))
    if verb != other_verb:
        return f"{verb} {ours} and {other_verb} {theirs}"
    return f"{verb} {'more' if abs(first) > abs(second) else 'less'} {ours} than {theirs}"


def towards(folder: ResultFolder) -> str:
    order = folder.config.exposure.order
    return f"towards {order[-1]}" if order else f"at higher {folder.cohort.exposure_name}"


def _level(folder: ResultFolder, row: ResponseRow, test: RegisteredTest) -> str:
    outcome, is_change = row.of(test), folder.config.visits.is_over_time
    if math.isnan(outcome.estimate):
        name = folder.cohort.exposure_name
        return "differs between the groups" if folder.cohort.levels else f"varies with {name}"
    if by := folder.cohort.interaction:
        return _interaction(folder, by, outcome)
    is_up = outcome.estimate > 0
    if folder.kind != "numeric":
        if is_change:
            return f"{_own_changes(folder, row, test)}, {_of_two_effects(folder, outcome)}"
        where = f" in {folder.cohort.levels[1]}" if folder.kind == "groups" else ""
        return f"{'higher' if is_up else 'lower'}{where}, {effect(outcome, ' times as high')}"
    outcome, each = per_step(folder, outcome), f"for each {step_name(folder)}"
    if is_change:
        how = "rose more, or fell less," if is_up else "fell more, or rose less,"
        return f"{how} {towards(folder)}: {_of_two_effects(folder, outcome)} {each}"
    where = "" if folder.is_along_a_number else f" {towards(folder)}"
    return f"{'rises' if is_up else 'falls'}{where}, {effect(outcome, ' times as high')} {each}"


def _spread(folder: ResultFolder, row: ResponseRow, test: RegisteredTest) -> str:
    outcome, subject = row.of(test), spread_subject(folder)
    start = f"{subject} are " if subject else ""
    if folder.kind == "numeric":
        rises = spread_rises(folder.cohort.y[:, row.position], folder.cohort.design)
        return f"{start}{'more' if rises else 'less'} variable {towards(folder)}"
    if math.isnan(outcome.estimate):
        return f"the spread{f' of {subject}' if subject else ''} differs between the groups"
    where = f" in {folder.cohort.levels[1]}" if folder.kind == "groups" else ""
    size = effect(outcome)
    if is_unbounded(outcome.estimate):
        size = "by a ratio that tied values leave unmeasurable"
    return f"{start}{'more' if outcome.estimate > 1 else 'less'} variable{where}, {size}"


def sentence(folder: ResultFolder, row: ResponseRow, test: RegisteredTest) -> str:
    outcome, what = row.of(test), _level if test.target == "level" else _spread
    text = f"{what(folder, row, test)}; q = {number(outcome.q_value)}"
    if math.isnan(outcome.estimate) or folder.cohort.interaction:
        return text
    if test.target == "level" and (explanation := spill_over(folder, row)):
        text += f". {explanation}"
    if test.target == "spread" and (fold := fold_change_behind(folder, row, test)):
        text += f". A fold change would give this: the levels are in a ratio of about {fold:.2g}"
    return text


def _found(folder: ResultFolder, rows: list[ResponseRow], test: RegisteredTest) -> list[Remark]:
    chosen = folder.strongest_first((row for row in rows if folder.is_finding(row, test)), test)
    return [Remark(row, sentence(folder, row, test)) for row in chosen]


def _with_interval(folder: ResultFolder, test: RegisteredTest) -> str:
    has_any = any(not math.isnan(row.of(test).ci_low) for row in folder.effect_rows)
    return f", with its {percent(1 - folder.config.alpha)} interval" if has_any else ""


def _level_groups(folder: ResultFolder, test: RegisteredTest) -> list[RemarkGroup]:
    note = f"{test.title}: {stepped_meaning(folder)}{_with_interval(folder, test)}."
    by = folder.cohort.interaction
    heading = f"The effect depends on {by.name}" if by else "Differ in level"
    groups = [RemarkGroup(heading, note, _found(folder, folder.effect_rows, test))]
    if folder.kind == "levels":
        joint = _found(folder, [row for row in folder.rows if not row.contrast], test)
        heading = "Differ in level among all groups"
        groups.insert(0, RemarkGroup(heading, f"{test.title}, joint test.", joint))
    return groups


def _spread_groups(folder: ResultFolder, test: RegisteredTest) -> list[RemarkGroup]:
    rows, level, note = folder.effect_rows, folder.level_test, f"{test.title} test."
    if any(not math.isnan(row.of(test).estimate) for row in rows):
        note = f"{test.title} test: {spread_meaning(folder)}{_with_interval(folder, test)}."
    if test.reacts_to_shifts:
        note += (
            " A shift alone can trigger this test. Only an interval that excludes 1 shows that the"
            " spread itself differs."
        )
        return [RemarkGroup("Differ in spread or level", note, _found(folder, rows, test))]
    if level is None:
        return [RemarkGroup("Differ in spread", note, _found(folder, rows, test))]
    shifted = [row for row in rows if folder.is_finding(row, level)]
    others = [row for row in rows if not folder.is_finding(row, level)]
    undecided = " These are not findings of level, which does not rule out a shift."
    return [
        RemarkGroup("Differ in spread as well as level", note, _found(folder, shifted, test)),
        RemarkGroup("Differ in spread alone", note + undecided, _found(folder, others, test)),
    ]


def finding_groups(folder: ResultFolder) -> list[RemarkGroup]:
    groups = _level_groups(folder, folder.level_test) if folder.level_test else []
    groups += _spread_groups(folder, folder.spread_test) if folder.spread_test else []
    return [group for group in groups if group.remarks]


_LARGEST_PANEL = 200
"""Up to this many rows, the table of all responses shows them at once."""
_LENGTH = 10


@dataclass(frozen=True)
class Shortlist:
    test: RegisteredTest
    rows: list[ResponseRow]
    note: str


def _shortlist(folder: ResultFolder, test: RegisteredTest) -> Shortlist:
    tested = [row for row in folder.effect_rows if not math.isnan(row.of(test).p_value)]
    rows = folder.strongest_first(tested, test)[:_LENGTH]
    sentences = [f"Ranked by p-value ({test.title}). Any findings are bold."]
    if test.reacts_to_shifts:
        sentences.append("A shift alone can trigger this test.")
    if any(not math.isnan(row.of(test).estimate) for row in rows):
        meaning = shift_meaning(folder) if test.target == "level" else spread_meaning(folder)
        sentences.append(
            f"The estimate is {meaning}; at the top of a ranking it tends to overstate the effect."
        )
    if rows and not folder.is_finding(rows[-1], test):
        by_chance = len(tested) * rows[-1].of(test).p_value
        sentences.append(
            f"If nothing differed, about {number(float(f'{by_chance:.2g}'))} of the "
            f"{len(tested):,} p-values could be as small as the last one here by chance."
        )
    return Shortlist(test, rows, " ".join(sentences))


def shortlists(folder: ResultFolder) -> list[Shortlist]:
    if len(folder.effect_rows) <= _LARGEST_PANEL:
        return []
    lists = (_shortlist(folder, test) for test in (folder.level_test, folder.spread_test) if test)
    return [each for each in lists if each.rows]
