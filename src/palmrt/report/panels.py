"""What a response's panel shows, in the figures and the page: values, groups and brackets."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from palmrt.analysis.study import ResponseRow, Study
from palmrt.cohort.model import Cohort
from palmrt.cohort.sides.contrast import Contrast
from palmrt.cohort.sides.row_kinds import OverTime
from palmrt.common.arrays import Floats, Indices
from palmrt.common.errors import some_of
from palmrt.common.messages import Message, caution
from palmrt.common.palette import GROUP_COLOURS
from palmrt.report.axes import LINEAR, LOG, ValueAxis
from palmrt.report.text.phrases import phrases_of
from palmrt.report.text.wording import capitalised, number
from palmrt.report.units import unit_of
from palmrt.report.values import (
    ShownGroups,
    box_of,
    has_two_values,
    in_own_units,
    is_a_share,
    measured,
    shown_groups,
)


def _parts_of(group: str) -> list[str]:
    """A group of an interaction, such as `KO, drug`, also answers to each of its two names."""
    return [group.casefold(), *re.split(r"[,:] ", group.casefold())]


def drawn_groups(study: Study, contrast: Contrast) -> ShownGroups:
    """Give the groups in the user's order, with their colours. Any that it omits come last."""
    groups = shown_groups(contrast)
    figures = study.spec.figures
    order = [name.casefold() for name in figures.order]
    everyone = shown_groups(study.cohort.whole).names
    given = {name.casefold(): colour for name, colour in figures.colours.items()}

    def rank(k: int) -> list[int]:
        return [order.index(p) if p in order else len(order) for p in _parts_of(groups.names[k])]

    def colour(name: str) -> str:
        place = everyone.index(name) if name in everyone else groups.names.index(name)
        usual = GROUP_COLOURS[place % len(GROUP_COLOURS)]
        return next((given[part] for part in _parts_of(name) if part in given), usual)

    ranked = sorted(range(len(groups.names)), key=rank)
    names = [groups.names[k] for k in ranked]
    codes = np.argsort(ranked)[groups.codes]
    return replace(groups, names=names, codes=codes, colours=list(map(colour, names)))


def unused_figure_keys(cohorts: list[Cohort]) -> list[Message]:
    """Say which entries under `figures` name nothing in any of the analyses."""
    wholes = (member.whole for cohort in cohorts for member in cohort.members)
    groups = [name for whole in wholes for name in shown_groups(whole).names]
    known = {part for name in groups for part in _parts_of(name)}
    figures = cohorts[0].spec.figures
    sentences = [
        f"figures.{key}: {name!r} has no effect; the groups are {some_of(dict.fromkeys(groups))}."
        for key, names in (("order", figures.order), ("colours", figures.colours))
        for name in names
        if name.casefold() not in known
    ]
    responses = [name for cohort in cohorts for name in (*cohort.responses, *cohort.labels)]
    sentences += [
        f"figures.units: {pattern!r} has no effect, as it matches no response."
        for pattern in figures.units
        if not any(re.search(pattern, name) for name in responses)
    ]
    return [caution("unused-key", sentence) for sentence in sentences]


@dataclass(frozen=True)
class Drawn:
    values: Floats
    """Their places on the axis."""
    axis: ValueAxis

    def box(self, part: Floats, study: Study) -> Floats:
        """Give the places of a group's five quantiles."""
        box = box_of(part, study)
        if not np.isnan(box[2]):
            box[2] = self.axis.middle_of(part)
        return box


def analysed_axis(study: Study, contrast: Contrast, position: int) -> ValueAxis:
    """Give the axis of the very values that were tested."""
    rows = contrast.row_kind
    scale = study.scale
    if has_two_values(study, position):
        axis = _samples_axis(study, position)
        title = f"{capitalised(rows.drawn)} ({axis.title})" if rows.is_over_time else axis.title
        return replace(axis, title=title)
    if isinstance(rows, OverTime) and study.scale.has_folds:
        return ValueAxis(capitalised(rows.as_a_fold(rows.drawn)) + scale.yardstick, LOG)
    if isinstance(rows, OverTime):
        unit = unit_of(study, position) if scale.is_raw else f"{scale.key} scale"
        title = capitalised(rows.drawn) + ("" if unit == "Value" else f" ({unit})")
        return ValueAxis(title, LINEAR, is_share=scale.is_raw and is_a_share(study, position))
    return _samples_axis(study, position)


def _samples_axis(study: Study, position: int) -> ValueAxis:
    scale = study.scale
    if values := study.cohort.two_valued.get(study.cohort.responses[position]):
        title = f"% with the value {values[1]:g}"
        return ValueAxis(title, LINEAR, is_share=True, is_of_two_values=True)
    if scale.is_of_parts and position < study.cohort.first_ratio:
        return ValueAxis(f"Share{scale.yardstick}", LOG)
    offset = study.cohort.offsets[position]
    return ValueAxis(unit_of(study, position), scale.alone, offset, is_a_share(study, position))


def _axis_of_shares(study: Study, position: int, shares: Floats) -> ValueAxis:
    """They get a log axis if they were tested on one, unless any is zero."""
    is_log = study.scale.has_folds and not (shares <= 0).any()
    return ValueAxis(unit_of(study, position), LOG if is_log else LINEAR, is_share=True)


def _is_drawn_as_a_share(study: Study, contrast: Contrast, position: int) -> bool:
    return is_a_share(study, position) and not contrast.row_kind.is_over_time


def rows_axis(study: Study, contrast: Contrast, position: int) -> ValueAxis:
    """Shares are drawn as they were counted, whatever was done to them for the tests."""
    if _is_drawn_as_a_share(study, contrast, position):
        return _axis_of_shares(study, position, measured(study, contrast)[:, position])
    return analysed_axis(study, contrast, position)


def drawn_rows(study: Study, contrast: Contrast, position: int) -> Drawn:
    """Give one response's value for each analysed row."""
    axis = rows_axis(study, contrast, position)
    if not _is_drawn_as_a_share(study, contrast, position):
        return Drawn(contrast.y[:, position], axis)
    return Drawn(axis.scale.forward(measured(study, contrast)[:, position], np.zeros(1)), axis)


def drawn_samples(study: Study, position: int) -> Drawn:
    """Give one response's value for each sample, of which a participant may have several."""
    whole = study.cohort.whole
    if is_a_share(study, position):
        shares = in_own_units(study, whole)[:, position]
        axis = _axis_of_shares(study, position, shares)
        return Drawn(axis.scale.forward(shares, np.zeros(1)), axis)
    values = whole.reduction.values if whole.reduction else whole.y
    return Drawn(values[:, position], _samples_axis(study, position))


def is_joined(contrast: Contrast) -> bool:
    """Say whether one person has several of its rows."""
    return contrast.has_pairs or contrast.is_within_people or contrast.is_weighted


def person_lines(contrast: Contrast, places: Floats, y: Floats) -> list[Floats]:
    """Join each person's values, in the order of their `places` along the axis."""
    rows = np.flatnonzero(~np.isnan(y))
    rows = rows[np.lexsort((y[rows], places[rows], contrast.people[rows]))]
    starts = np.flatnonzero(np.diff(contrast.people[rows])) + 1
    lines = [np.c_[places[own], y[own]] for own in np.split(rows, starts) if len(own) > 1]
    # By their first value, so that their order says nothing of who is who.
    return sorted((line for line in lines if np.ptp(line[:, 0])), key=lambda line: line[0, 1])


@dataclass(frozen=True)
class Bracket:
    sides: tuple[list[int], list[int]]
    """The places along the axis that stand at each of its ends. Pooled groups have several."""
    text: str

    @property
    def reach(self) -> tuple[int, int]:
        return min(map(min, self.sides)), max(map(max, self.sides))


def q_text(study: Study, row: ResponseRow, only_findings: bool = True) -> str:
    """Give a line for each q-value. That of level needs no name."""
    lines = [
        f"{test.target}: " * (test.target != "level")
        + f"q\u00a0=\u00a0{number(row.of(test).q_value)}"
        for test in study.finding_tests
        if row.of(test).finding
        or (not only_findings and test in study.chosen_tests and row.of(test).q_value >= 0)
    ]
    return "\n".join(lines)


def group_brackets(study: Study, drawn: Contrast, position: int) -> list[Bracket]:
    """Give one for each finding between the groups of a panel."""
    names = drawn_groups(study, drawn).names
    places: Indices = np.array([names.index(name) for name in drawn.question.groups], np.int64)
    brackets = []
    for row in study.rows_of(position):
        is_drawn = row.contrast is drawn or not (drawn.name or row.contrast.visit)
        members = drawn.question.members_of(row.contrast.question.sides) if is_drawn else None
        if members and (text := q_text(study, row)):
            cases, controls = members
            brackets.append(Bracket((places[controls].tolist(), places[cases].tolist()), text))
    return brackets


def visit_brackets(study: Study, position: int) -> list[Bracket]:
    """Give one from the first visit to each later one at which the groups' changes differ."""
    visits = study.row_kind.time_axis[1]
    brackets = []
    for row in study.rows_of(position) if visits else ():
        contrast = row.contrast
        if contrast in study.cohort.effects and (text := q_text(study, row)):
            if len(study.question.levels) > 2:
                text = f"{phrases_of(contrast.question).direction}: {text}"
            brackets.append(Bracket(([0], [visits.index(contrast.visit or visits[-1])]), text))
    return brackets


def correlation_text(row: ResponseRow) -> str:
    """It is empty unless the exposure is a number or a trend."""
    test = row.study.level_test
    correlation = row.of(test).correlation
    if test is None or math.isnan(correlation):
        return ""
    design = row.tested_on[1]
    is_partial = test.adjusts and bool(design.z.size or design.strata.any())
    return f"{'partial ' * is_partial}ρ\u00a0=\u00a0{correlation:.2f}".replace("-", "−")


def overall_evidence(study: Study, drawn: Contrast, position: int, has_brackets: bool) -> str:
    """Give the q-values that no bracket shows: of a trend, of a joint test, or of no finding."""
    row = next((row for row in study.rows_of(position) if row.contrast is drawn), None)
    if row is None or (has_brackets and not row.is_joint):
        return ""
    text = q_text(study, row, only_findings=False)
    name = "joint test" if row.is_joint else phrases_of(study.question).test_name
    text = f"{name}: {text}" if name and text else text
    return "\n".join(filter(None, [text, correlation_text(row)]))
