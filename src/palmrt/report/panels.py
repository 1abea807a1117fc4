"""What a response's panel shows, in the figures and the page: values, groups and brackets."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from palmrt.analysis.study import ResponseRow, Study
from palmrt.cohort.contrast import Contrast
from palmrt.cohort.model import Cohort
from palmrt.cohort.row_kinds import OverTime
from palmrt.common.arrays import Floats, Indices
from palmrt.common.errors import some_of
from palmrt.common.messages import Message, caution
from palmrt.common.palette import GROUP_COLOURS
from palmrt.report.axes import LINEAR, LOG, ValueAxis
from palmrt.report.text.wording import capitalised, number
from palmrt.report.units import unit_of
from palmrt.report.values import ShownGroups, in_own_units, is_a_share, shown_groups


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
    groups = [name for cohort in cohorts for name in shown_groups(cohort.whole).names]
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


def analysed_axis(study: Study, contrast: Contrast, position: int) -> ValueAxis:
    """Give the axis of the very values that were tested."""
    rows = contrast.row_kind
    scale = study.scale
    if isinstance(rows, OverTime) and study.scale.has_folds:
        return ValueAxis(capitalised(rows.as_a_fold(rows.drawn)) + scale.yardstick, LOG)
    if isinstance(rows, OverTime):
        unit = unit_of(study, position) if scale.is_raw else f"{scale.key} scale"
        title = capitalised(rows.drawn) + ("" if unit == "Value" else f" ({unit})")
        return ValueAxis(title, LINEAR, is_share=scale.is_raw and is_a_share(study, position))
    return _samples_axis(study, position)


def _samples_axis(study: Study, position: int) -> ValueAxis:
    scale = study.scale
    if scale.is_of_parts and position < study.cohort.first_ratio:
        return ValueAxis(f"Share{scale.yardstick}", LOG)
    offset = study.cohort.offsets[position]
    return ValueAxis(unit_of(study, position), scale.alone, offset, is_a_share(study, position))


@lru_cache(maxsize=2)
def _shares(study: Study, contrast: Contrast) -> Floats:
    """Give each sample's shares as they were counted, whatever was done to them for the tests."""
    return in_own_units(study, contrast)


def _as_percentages(study: Study, position: int, shares: Floats) -> Drawn:
    """They get a log axis if they were tested on one, unless any is zero."""
    title = unit_of(study, position)
    if study.scale.has_folds and not (shares <= 0).any():
        return Drawn(np.log(shares), ValueAxis(title, LOG, is_share=True))
    return Drawn(shares, ValueAxis(title, LINEAR, is_share=True))


def drawn_rows(study: Study, contrast: Contrast, position: int) -> Drawn:
    """Give one response's value for each analysed row."""
    if contrast.row_kind.is_over_time or not is_a_share(study, position):
        return Drawn(contrast.y[:, position], analysed_axis(study, contrast, position))
    shares = _shares(study, contrast)[:, [position]]
    if contrast.reduction:
        shares = contrast.reduction.means(shares)
    is_missing = np.isnan(contrast.y[:, position])
    return _as_percentages(study, position, np.where(is_missing, np.nan, shares[:, 0]))


def drawn_samples(study: Study, position: int) -> Drawn:
    """Give one response's value for each sample, of which a participant may have several."""
    whole = study.cohort.whole
    if is_a_share(study, position):
        return _as_percentages(study, position, _shares(study, whole)[:, position])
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
    """Give a line for each q-value. Only that of spread needs its name."""
    lines = [
        f"{'spread: ' * (test.target == 'spread')}q\u00a0=\u00a0{number(row.of(test).q_value)}"
        for test in study.chosen_tests
        if row.of(test).finding or (not only_findings and row.of(test).q_value >= 0)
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
                text = f"{contrast.question.direction}: {text}"
            brackets.append(Bracket(([0], [visits.index(contrast.visit or visits[-1])]), text))
    return brackets


def overall_evidence(study: Study, position: int, has_brackets: bool) -> str:
    """Give the q-values that no bracket shows: of a trend, of a joint test, or of no finding."""
    rows = [row for row in study.rows_of(position) if row.contrast is study.cohort.whole]
    if not rows or (has_brackets and not study.cohort.parts):
        return ""
    text = q_text(study, rows[0], only_findings=False)
    name = "joint test" if study.cohort.parts else study.question.test_name
    return f"{name}: {text}" if name and text else text
