"""The findings in plain sentences, and the shortlists of a screen."""

import math
from dataclasses import dataclass

from palmrt.cohort.model import Interaction
from palmrt.inference.descriptive import spread_rises
from palmrt.inference.registry import RegisteredTest
from palmrt.inference.results import Outcome, exponential
from palmrt.report.folder import ResponseRow, ResultFolder
from palmrt.report.text.scale import fold_change_behind, shift_meaning, spread_meaning
from palmrt.report.text.shares import spill_over
from palmrt.report.text.wording import effect, interval, number, percent, ratio, signed


@dataclass(frozen=True)
class Remark:
    row: ResponseRow
    text: str


@dataclass(frozen=True)
class RemarkGroup:
    heading: str
    note: str
    remarks: list[Remark]


def _interaction(folder: ResultFolder, by: Interaction, outcome: Outcome) -> str:
    """Such as `×1.1 in WT and ×4.4 in KO, a ratio of 4 (2.5 to 6.4)`."""
    if folder.has_folds:
        ends = interval(outcome.fold_low, outcome.fold_high, ratio)
        whole = f"a ratio of fold changes of {ratio(outcome.fold_change)}{ends}"
    else:
        whole = f"a difference of {effect(outcome)}"
    whole += f" for each unit of {by.name}" if by.is_numeric else ""
    effects = (outcome.effect_in_reference, outcome.effect_in_other)
    if math.isnan(effects[0]):  # the exposure varies between the strata alone
        return whole if by.is_numeric else f"{whole}, {by.places[1]} against {by.places[0]}"
    sizes = (f"×{ratio(exponential(e))}" if folder.has_folds else signed(e) for e in effects)
    at = "at" if by.is_numeric else "in"
    within = (f"{size} {at} {place}" for size, place in zip(sizes, by.places, strict=True))
    return f"{by.effect} is {' and '.join(within)}, {whole}"


def sentence(folder: ResultFolder, row: ResponseRow, test: RegisteredTest) -> str:
    outcome = row.of(test)
    q = f"q = {number(outcome.q_value)}"
    if (by := folder.cohort.interaction) and not math.isnan(outcome.estimate):
        return f"{_interaction(folder, by, outcome)}; {q}"
    if math.isnan(outcome.estimate):
        if folder.cohort.levels:
            return f"differs between the groups; {q}"
        if test.target == "level":
            return f"varies with {folder.cohort.exposure_name}; {q}"
        rises = spread_rises(folder.cohort.y[:, row.position], folder.cohort.design)
        more = "more" if rises else "less"
        order = folder.config.exposure.order
        where = f"towards {order[-1]}" if order else f"at higher {folder.cohort.exposure_name}"
        return f"{more} variable {where}; {q}"
    if test.target == "spread":
        direction = "more variable" if outcome.estimate > 1 else "less variable"
    elif folder.kind == "numeric":
        direction = "rises" if outcome.estimate > 0 else "falls"
    else:
        direction = "higher" if outcome.estimate > 0 else "lower"
    where = f" in {folder.cohort.levels[1]}" if folder.kind == "groups" else ""
    where += f" towards {order[-1]}" if (order := folder.config.exposure.order) else ""
    per_unit = f" for each {folder.config.exposure.step}" if folder.kind == "numeric" else ""
    visits = folder.config.visits
    subject = f"{visits.summary} " if visits.is_over_time else ""
    size = f"{effect(outcome)}{per_unit}"
    if test.target == "spread" and outcome.estimate in (0, math.inf):
        size = "by a ratio that tied values leave unmeasurable"
    text = f"{subject}{direction}{where}, {size}; {q}"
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
    note = f"{test.title}: {shift_meaning(folder)}{_with_interval(folder, test)}."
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
