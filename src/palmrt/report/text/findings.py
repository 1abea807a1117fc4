"""The findings, in plain sentences."""

import math

from palmrt.registry import RegisteredTest
from palmrt.report.folder import ResponseRow, ResultFolder
from palmrt.report.text.groups import Remark, RemarkGroup
from palmrt.report.text.scale import fold_change_behind, shift_meaning, spread_meaning
from palmrt.report.text.wording import effect, number, percent
from palmrt.report.trend import spread_rises


def sentence(folder: ResultFolder, row: ResponseRow, test: RegisteredTest) -> str:
    outcome = row.of(test)
    q = f"q = {number(outcome.q_value)}"
    if math.isnan(outcome.estimate):
        if folder.cohort.levels:
            return f"differs between the groups; {q}"
        if test.target == "level":
            return f"varies with {folder.cohort.exposure_name}; {q}"
        more = "more" if spread_rises(folder.cohort, row.position) else "less"
        return f"{more} variable at higher {folder.cohort.exposure_name}; {q}"
    if test.target == "spread":
        direction = "more variable" if outcome.estimate > 1 else "less variable"
    elif folder.kind == "numeric":
        direction = "rises" if outcome.estimate > 0 else "falls"
    else:
        direction = "higher" if outcome.estimate > 0 else "lower"
    where = f" in {folder.cohort.levels[1]}" if folder.kind == "groups" else ""
    per_unit = " for each unit" if folder.kind == "numeric" else ""
    visits = folder.config.visits
    subject = f"{visits.summary} " if visits.is_over_time else ""
    text = f"{subject}{direction}{where}, {effect(outcome)}{per_unit}; {q}"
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
    note = f"{test.title}: {shift_meaning(folder)}{_with_interval(folder, test)}."
    groups = [RemarkGroup("Differ in level", note, _found(folder, folder.effect_rows, test))]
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
