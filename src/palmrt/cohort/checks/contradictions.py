"""What cannot be true if the table is as the config reads it. `ignore: rest` settles none of it."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from palmrt.cohort.checks import Stages
from palmrt.cohort.measured.responses import design_roles
from palmrt.common import limits
from palmrt.common.errors import counted, some_of
from palmrt.common.messages import Message, StopError, answer, stop
from palmrt.config.analysis import Analysis
from palmrt.inference.diagnostics import share_explained
from palmrt.tables import vocabulary as words
from palmrt.tables.cell_values import as_text, is_missing
from palmrt.tables.headers import mostly_text
from palmrt.tables.likeness import RowSets
from palmrt.tables.numbers import read_number
from palmrt.tables.people import holds_populations, is_named_like_people, unit_of
from palmrt.tables.table import Column, Table, id_keys

_ROUNDED = re.compile(r"\d(?:[.,]\d{1,5})?E\+\d\d", re.IGNORECASE)
_names_a_constant_trait = words.Vocabulary(
    "sex|gender|(?:year|date) of birth|birth ?(?:year|date)|dob|yob"
)
_names_several_people = words.Vocabulary(r"pairs?|match\w*|sets?|twins?|couples?|blocks?")
_MOST_ANSWERS = 4
_MOST_RESPONSES = 200
_OF_THE_RESPONSES = 0.2
_EVEN = 0.8
"""The least ratio of the rarest value's rows to the commonest's, for a column of blocks."""


def check_rounded_ids(table: Table, config: Analysis) -> None:
    """A spreadsheet saves a long number as 4.5601E+11, and so makes one id of many."""
    names = [name for name in (config.participant, table.id) if name in table.columns]
    for column in (table.columns[name or ""] for name in names if name not in config.ignore):
        texts = list(map(as_text, column.cells))
        rounded = Counter(filter(_ROUNDED.fullmatch, texts))
        if shared := [text for text, count in rounded.items() if count > 1]:
            question = stop(
                "rounded-ids",
                f"{column.place(texts.index(shared[0]))}: the id {shared[0]!r} was rounded by a "
                f"spreadsheet, and {counted(rounded[shared[0]], 'row')} now share it. Export the "
                "table again, with that column formatted as text.",
                answer("Until then, leave those rows out.", drop={column.name: shared}),
                answer("Rows that share such an id are of one person.", ignore=[column.name]),
            )
            raise StopError(question)


def _stated_keys(column: Column) -> list[str]:
    return ["" if is_missing(cell) else column.key(cell) for cell in column.cells]


def _where_ids_restart(table: Table, people: list[str], trait: Column) -> Iterator[Column]:
    """Yield the columns, such as the study, within whose values each id has one trait."""
    traits = _stated_keys(trait)
    for column in table.columns.values():
        is_few = 1 < len(set(column.cells)) <= min(limits.FEW_CATEGORIES, len(table) / 3)
        if is_few and not words.names_a_trait(column.name) and column is not trait:
            within = RowSets(list(zip(_stated_keys(column), people, strict=True)))
            if within.never_differ_in(traits):
                yield column


def people_with_two_traits(stages: Stages, config: Analysis) -> Iterator[Message]:
    name = config.participant
    if name is None or unit_of(name) or _names_several_people(name):
        return
    table = stages.coded.samples.table
    people = id_keys(table, name)
    settled = {*config.ignore, *config.exposure.columns, *stages.responses.names}
    for trait in (
        c for n, c in table.columns.items() if n not in settled and _names_a_constant_trait(n)
    ):
        keys = _stated_keys(trait)
        sets = ([row for row in rows if keys[row]] for rows in RowSets(people).repeated)
        mixed = [rows for rows in sets if len({keys[row] for row in rows}) > 1]
        if not mixed:
            continue
        first = mixed[0][0]
        other = next(row for row in mixed[0] if keys[row] != keys[first])
        names = [as_text(table.columns[name].cells[rows[0]]) for rows in mixed]
        restarts = (
            answer(
                f"The ids start anew in each {column.name}.",
                derive={f"{name} in {column.name}": {"from": [column.name, name]}},
                participant=f"{name} in {column.name}",
            )
            for column in list(_where_ids_restart(table, people, trait))[:2]
        )
        question = stop(
            "two-traits",
            f"{trait.place(other)}: {names[0]!r} has {as_text(trait.cells[other])!r} here, and "
            f"{as_text(trait.cells[first])!r} in {trait.row_place(first)}. {trait.name!r} differs "
            f"within {len(mixed):,} of the values of {name!r}. Is each of those one person?",
            *restarts,
            answer("Their records are wrong, so leave them out.", drop={name: names}),
            answer(f"Each is one unit, whatever {trait.name} says.", ignore=[trait.name]),
        )
        raise StopError(question)  # what else there is to say depends on who is who
    yield from ()


def _pooled_populations(column: Column, evidence: str, is_the_person: bool = False) -> Message:
    values = list(dict.fromkeys(as_text(cell) for cell in column.cells if not is_missing(cell)))
    others = {"participant": None} if is_the_person else {}
    as_people = []
    if not holds_populations(column):
        as_people = [
            answer("All of them: each value is one person or pair.", participant=column.name)
        ]
    return stop(
        "pooled-populations",
        f"{column.name!r} repeats {some_of(map(repr, values), 4)}, {evidence}. Rows of different "
        "populations are no replicates of each other. Which rows are to be analysed?",
        *(
            answer(f"Those of {value}.", keep={column.name: [value]}, **others)
            for value in values[:_MOST_ANSWERS]
        ),
        *as_people,
        answer("All of them, as those values are no populations.", ignore=[column.name]),
    )


def _labels_in_blocks(stages: Stages, config: Analysis, skipped: set[str]) -> Iterator[Column]:
    """Yield the columns of text whose values each stand about equally often."""
    table = stages.coded.samples.table
    skipped = {*skipped, *stages.responses.names, *config.ignore}
    for column in (c for name, c in table.columns.items() if name not in skipped):
        sizes = Counter(column.cells).values()
        is_even = len(sizes) > 1 and min(sizes) >= max(2, _EVEN * max(sizes))
        if is_even and mostly_text(column.cells):
            yield column


def named_populations(stages: Stages, config: Analysis) -> Iterator[Message]:
    """A column of cell types may have no role, or may have been taken for the people."""
    roles = design_roles(config) - {config.participant or ""}
    groups = stages.coded.conditions.tolist()
    for column in _labels_in_blocks(stages, config, roles):
        # A column that names some of the responses says something about them, as a note does.
        is_a_note = not set(column.cells).isdisjoint(stages.responses.names)
        if (
            holds_populations(column)
            and not is_a_note
            and not RowSets(column.cells).never_differ_in(groups)
        ):
            is_the_person = column.name == config.participant
            yield _pooled_populations(column, "which are names of populations", is_the_person)
            return


def blocks_that_explain(stages: Stages, config: Analysis) -> Iterator[Message]:
    """Traits, batches, visits and tissues have checks of their own."""
    values = stages.responses.values
    values = values[:, :: -(-values.shape[1] // _MOST_RESPONSES)]
    has_groups = bool(stages.coded.exposure.levels or stages.coded.exposure.steps)
    groups = stages.coded.conditions * has_groups
    known = (words.names_a_trait, words.names_a_batch, words.names_a_group, unit_of)
    for column in _labels_in_blocks(stages, config, design_roles(config)):
        if any(sign(column.name) for sign in known) or words.holds_occasions(
            column.name, column.cells
        ):
            continue
        if any(map(words.looks_like_controls, map(as_text, set(column.cells)))):
            continue  # it is another factor of the study
        blocks = pd.factorize(np.array(column.cells, dtype=object))[0]
        are_pairs = len(blocks) <= 2 * len(set(blocks))
        if config.ignores_the_rest and (are_pairs or is_named_like_people(column.name)):
            continue  # those are no populations, so the table does not contradict itself
        is_crossed = len(set(zip(blocks, groups, strict=True))) == len(set(blocks)) * len(
            set(groups)
        )
        if (
            is_crossed
            and (share_explained(values, groups, blocks) > 0.5).mean() >= _OF_THE_RESPONSES
        ):
            yield _pooled_populations(column, "and explains most of how the values vary")
            return


def group_with_a_remark(stages: Stages, config: Analysis) -> Iterator[Message]:
    """A cell such as `Case (repeat)` would make a further group, or be pooled with the controls."""
    rule = config.exposure
    column = stages.coded.samples.table.columns[rule.column]
    texts = list(map(as_text, column.cells))
    sizes = Counter(texts)
    if not stages.coded.exposure.levels or column.exact_case or len(sizes) > limits.FEW_CATEGORIES:
        return
    named = set(map(column.key, [*rule.named, *rule.chosen]))
    groups = [text for text, size in sizes.items() if size > 2 and not read_number(text)]
    for lone in (text for text, size in sizes.items() if size == 1):
        held = [g for g in groups if re.search(rf"(?i)(?<!\w){re.escape(g)}(?!\w)", lone)]
        is_known = column.key(lone) in {*named, *map(column.key, groups)}
        if held and not is_known:
            group = max(held, key=len)
            yield stop(
                "misspelt-value",
                f"{column.place(texts.index(lone))}: {lone!r} stands in no other row, and holds "
                f"the name {group!r}. Is it of that group?",
                answer("It is.", recode={column.name: {lone: group}}),
                answer("It is not.", case_sensitive=[column.name]),
            )


def lone_reference(stages: Stages, config: Analysis) -> Iterator[Message]:
    """Every contrast would rest on one well, or set samples against an assay's standards."""
    exposure = stages.coded.exposure
    levels = exposure.levels
    if not levels or exposure.pairs or exposure.name in config.ignore:
        return
    sizes = np.bincount(exposure.values.astype(np.int64), minlength=len(levels))
    if sizes[0] > 1 or sizes.max() == 1:
        return
    wells = [level for level in levels if words.looks_like_an_assay_well(level)]
    answers = []
    if len(levels) - len(wells or [0]) > 1:
        dropped = {exposure.name: wells or levels[:1]}
        anew = {"reference": None}
        answers.append(
            answer("Leave out the rows that are no samples.", drop=dropped, exposure=anew)
        )
    if levels[0] not in wells:
        answers.append(answer("It is the control, and has no replicate.", ignore=[exposure.name]))
    yield stop(
        "lone-reference",
        f"The reference of {exposure.name!r} is {levels[0]!r}, which is a single row. If that "
        "column holds the kinds of well, name the study's groups as the exposure, from a sample "
        "sheet if need be.",
        *answers,
    )
