"""Deciding the units, the reference group, the exposure's scale and the order of the visits."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from palmrt.cohort.asked.exposure import read_exposure
from palmrt.cohort.sides.visits import known_order
from palmrt.common.arrays import Floats
from palmrt.common.errors import listed, some_of
from palmrt.common.messages import Fix, Message, Notes, answer, decided, stop
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import Exposure, ExposureColumn
from palmrt.inference.descriptive import skewness
from palmrt.tables import vocabulary as words
from palmrt.tables.cell_values import as_text
from palmrt.tables.headers import mostly_text
from palmrt.tables.numbers import read_number
from palmrt.tables.people import are_numbered_anew
from palmrt.tables.table import Column, Table
from palmrt.tables.vocabulary import Vocabulary, plain_control

_MOST_CODES = 5
_SKEWED = 1.0
_FEWEST_FOR_A_SKEW = 8
_names_a_size = Vocabulary(
    "dose|score|grade|stage|severity|age|level|conc(?:entration)?|number|count|mg|moi|copies"
)


def about_the_units(table: Table, config: Analysis) -> Iterator[Message]:
    """Cage 1 of the controls is not cage 1 of the cases, unless `strata` says that it is."""
    name = config.participant
    groups = config.exposure.column
    if name is None or name == config.strata or not {name, groups} <= table.columns.keys():
        return
    if are_numbered_anew(table.columns[name], table.columns[groups]):
        own = f"{name} in {groups}"
        yield decided(
            "numbered-anew",
            f"The numbers of {name!r} start again in each group, so they are different ones. If "
            "each holds several groups, name that column under `strata`.",
            derive={own: {"from": [groups, name]}},
            participant=own,
        )


def _about_groups(column: Column, levels: list[str], rule: ExposureColumn) -> Iterator[Message]:
    """The fixes are keys of the rule's own block. The levels are in their order."""
    plain = levels[0] if column.order else plain_control(levels)
    if plain is None and len(levels) == 2 and (rule.case_label or rule.control_label):
        yield stop(
            "which-are-cases",
            f"The labels need to know which of {levels[0]!r} and {levels[1]!r} in {column.name!r} "
            "are the cases.",
            *(answer(f"They are {level!r}.", case=[level]) for level in levels[::-1]),
        )
    elif not all(map(read_number, levels)) or len(levels) > 2 or column.order:
        why = "is plainly the control" if plain else "comes first, and none is plainly the control"
        reference = plain or levels[0]
        sentence = f"The reference of {column.name!r} is {reference!r}, which {why}."
        yield decided("reference", sentence, reference=reference)


def _is_skewed(values: Floats) -> bool:
    return skewness(values) > max(_SKEWED, 2 * abs(skewness(np.log(values))))


def _about_a_number(column: Column, values: Floats, rule: ExposureColumn) -> Iterator[Message]:
    """The fixes are keys of the rule's own block."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) == 2 and distinct[1] - distinct[0] == 1:
        yield from _about_groups(column, list(map(as_text, distinct.tolist())), rule)
    if not isinstance(rule, Exposure) or rule.transform:
        return
    could_be_codes = 2 < len(distinct) <= _MOST_CODES and not (distinct % 1).any()
    is_named = _names_a_size(column.name) or words.names_a_visit(column.name)
    if could_be_codes and counts.min() > 1 and not is_named:
        codes = list(map(as_text, distinct.tolist()))
        yield stop(
            "codes-or-number",
            f"{column.name!r} holds only {listed(codes)}. Are those codes for groups?",
            answer(f"They are, and {codes[0]} is the reference.", reference=codes[0]),
            answer("They are a number, along which a trend is tested.", transform="none"),
        )
    elif len(distinct) >= _FEWEST_FOR_A_SKEW and distinct[0] > 0 and _is_skewed(values):
        yield decided(
            "skewed-exposure",
            f"{column.name!r} is skewed, so that its few largest values would decide the slopes. "
            "The effects are therefore given for each doubling of it.",
            transform="log",
        )


def _about_a_column(table: Table, rule: ExposureColumn, config: Analysis) -> Iterator[Message]:
    is_chosen = isinstance(rule, Exposure) and (
        rule.contrasts or rule.is_in_doublings or rule.event
    )
    if rule.named or is_chosen or rule.column not in table.columns:
        return
    column = table.columns[rule.column]
    variable = read_exposure(column, rule, config, Notes())[0]
    if variable.levels is None:
        yield from _about_a_number(column, variable.values[~variable.missing], rule)
    elif len(variable.levels) > 1:
        yield from _about_groups(column, variable.levels, rule)


def _placed(message: Message, place: Callable[[Fix], Fix]) -> Message:
    answers = (replace(each, fix=place(each.fix)) for each in message.answers)
    return replace(message, answers=tuple(answers))


def about_the_exposure(table: Table, config: Analysis) -> Iterator[Message]:
    rule = config.exposure
    for message in _about_a_column(table, rule, config):
        yield _placed(message, lambda fix: {"exposure": fix})
    for message in _about_a_column(table, rule.by, config) if rule.by else ():
        yield _placed(message, lambda fix: {"exposure": {"by": fix}})
    visits = config.visits
    needs_an_order = visits.summary == "change" or rule.per_participant in ("first", "last")
    column = table.columns.get(visits.column or "")
    is_open = column and needs_an_order and not visits.order and mostly_text(column.cells)
    if column and is_open and (order := known_order(column, visits)):
        sentence = f"The visits are in the order {some_of(order, 20)}."
        yield decided("visit-order", sentence, visits={"order": order})
