"""Rows that are averaged or counted together, though something of weight differs among them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from palmrt.cohort.asked.covariates import Covariates
from palmrt.cohort.checks import Stages
from palmrt.common import limits
from palmrt.common.errors import listed, some_of
from palmrt.common.messages import Message, answer, stop
from palmrt.config.analysis import Analysis
from palmrt.tables import vocabulary as words
from palmrt.tables.cell_values import Cell, as_text, is_missing
from palmrt.tables.headers import mostly_text
from palmrt.tables.likeness import RowSets, measurement_scores
from palmrt.tables.name_parts import name_parts
from palmrt.tables.people import is_named_like_people
from palmrt.tables.table import Column, Table

_FILE = "file"
_MOST_ANSWERS = 4


def _differs_within(column: Column, pools: Sequence[object]) -> bool:
    pairs = zip(pools, column.cells, strict=True)
    stated = {(pool, column.key(cell)) for pool, cell in set(pairs) if not is_missing(cell)}
    return len(stated) > len({pool for pool, _ in stated})


def _files_of(table: Table) -> Column:
    """Make a column of the file or sheet that each row came from."""
    places = (table.first.place(row) for row in range(len(table)))
    return replace(table.first, name=_FILE, cells=[p.rpartition(", row ")[0] for p in places])


def _is_stacked(config: Analysis) -> bool:
    """Say whether the rows come from several files or sheets, which no column records."""
    file = config.panels[0]
    has_parts = len(file.paths) > 1 or isinstance(file.sheet, list)
    return has_parts and not (file.source_column or file.has_a_column_for_each_group)


def _is_a_repeat(name: str, cells: Sequence[Cell]) -> bool:
    """Say whether it tells visits or replicates apart, whose mean `participant` asks for."""
    if words.names_a_visit(name) or words.names_lab_work(name):
        return True
    values = {as_text(cell) for cell in cells if not is_missing(cell)}
    if len(values) > limits.FEW_CATEGORIES:
        return False
    return all(words.looks_like_a_visit(value) or words.names_lab_work(value) for value in values)


def _kinds_of_row(
    columns: list[Column], visits: list[Column], pools: list[int], are_people: bool
) -> list[Column]:
    """Choose the columns of a few categories that differ among rows of one pool.

    Where visits or replicates tell all of a person's rows apart, whatever else differs describes
    those. Then, and among a group's different people, only a column counts whose name says that it
    is a kind of sample.
    """
    repeats = [column.cells for column in columns if _is_a_repeat(column.name, column.cells)]
    repeats += [column.cells for column in visits]
    is_explained = len(set(zip(pools, *repeats, strict=True))) == len(pools)
    kinds = []
    for column in columns:
        is_named = words.names_a_kind_of_sample(column.name)
        if not are_people and (not is_named or words.names_a_source(column.name)):
            continue
        is_few = len(set(column.cells)) <= max(len(pools) / 3, 2)
        is_a_label = mostly_text(column.cells) and not words.names_a_trait(column.name)
        is_a_kind = is_named or (is_a_label and not is_explained)
        is_a_repeat = _is_a_repeat(column.name, column.cells)
        if is_few and is_a_kind and not is_a_repeat and _differs_within(column, pools):
            kinds.append(column)
    return kinds


def _kind_in_the_names(stages: Stages, pools: list[int], config: Analysis) -> Column | None:
    """Find a word in the samples' names that differs within pools.

    Among a group's different people, the measurements must show that it matters.
    """
    table = stages.coded.samples.table
    if table.id is None or len(config.id_columns) > 1 or config.ignores(table.id):
        return None
    modelled = [
        table.columns[name].cells
        for name in (config.strata, config.visits.column, *Covariates(config.covariates).columns)
        if name in table.columns
    ]
    for part in name_parts(table.columns[table.id]):
        cells = part.column.cells
        values = Counter(map(as_text, cells))
        is_few = len(values) <= min(limits.FEW_CATEGORIES, len(pools) / 3)
        # A part that names one person alone is no kind of sample.
        are_words = all(re.search(r"[^\W\d]{2}", value) and n > 1 for value, n in values.items())
        is_numbered = bool(part.label) and (config.participant or is_named_like_people(part.label))
        if not (is_few and are_words) or is_numbered or _is_a_repeat("", cells):
            continue
        is_modelled = any(not _differs_within(part.column, other) for other in modelled)
        if is_modelled or not _differs_within(part.column, pools):
            continue
        responses = [table.columns[n] for n in stages.responses.names if n in table.columns]
        if config.participant or RowSets(cells).are_alike(measurement_scores(responses, pools)):
            return part.column
    return None


def _kinds(columns: list[Column]) -> dict[str, dict[str, list[str]]]:
    """Give a `keep` rule for each of the commonest combinations of the columns' values."""
    rows = zip(*(map(as_text, column.cells) for column in columns), strict=True)
    counts = Counter(row for row in rows if not any(map(is_missing, row)))
    names = [column.name for column in columns]
    commonest = (row for row, _ in counts.most_common(_MOST_ANSWERS))
    return {
        listed(list(row)): {name: [cell] for name, cell in zip(names, row, strict=True)}
        for row in commonest
    }


def _with_values(column: Column) -> str:
    values = dict.fromkeys(as_text(cell) for cell in column.cells if not is_missing(cell))
    return f"{column.name!r} ({some_of(values, 4)})"


def _pools(stages: Stages) -> list[int]:
    """Number the rows that the tests take for alike: a person's in one group, or else a group's."""
    samples = stages.reduced.samples
    if samples.schedule:
        return list(map(int, samples.series))
    exposure = stages.coded.exposure
    has_groups = bool(exposure.levels or exposure.steps)
    return list(map(int, samples.conditions * has_groups))


def _pooled(differences: str, kinds: dict[str, Any], config: Analysis) -> Message:
    whose = "A participant's rows" if config.participant else "The samples"
    return stop(
        "pooled-kinds",
        f"{whose} would be analysed together, though they differ in {differences}. If the groups "
        "have other shares of those, that alone gives findings. Which are to be analysed?",
        *(answer(f"Only {name}.", keep=kind) for name, kind in kinds.items()),
        answer(
            "All, as the difference does not matter.", ignore=list(next(iter(kinds.values()), {}))
        ),
    )


def rows_analysed_together(stages: Stages, config: Analysis) -> Iterator[Message]:
    """Look at what else differs among the rows that are averaged, or counted as one group."""
    table = stages.coded.samples.table
    pools = _pools(stages)
    are_people = config.participant is not None
    used = {*stages.responses.names, *config.exposure.columns, config.participant, table.id}
    used |= {*Covariates(config.covariates).columns, config.strata}
    used |= {config.visits.column}
    columns = [column for name, column in table.columns.items() if name not in used]
    if len(set(pools)) == len(pools):
        return
    visits = [table.columns[name] for name in filter(None, [config.visits.column])]
    found = _kinds_of_row(columns, visits, pools, are_people)
    if kinds := [column for column in found if not config.ignores(column.name)][:4]:
        yield _pooled(listed(list(map(_with_values, kinds))), _kinds(kinds), config)
    elif not found and (part := _kind_in_the_names(stages, pools, config)):
        rules = {
            word: {part.name: {"pattern": f"(^|[ _.-]){re.escape(word)}($|[ _.-])"}}
            for word in _kinds([part])
        }
        yield _pooled(f"a part of {_with_values(part)}", rules, config)
    elif are_people and _is_stacked(config) and _differs_within(_files_of(table), pools):
        person = config.participant
        source = {"source_column": _FILE}
        yield stop(
            "names-in-several-files",
            f"Rows from different files or sheets share a value of {person!r}. Are they the same "
            "participant's?",
            answer(
                "No, the names start anew in each.",
                table=source,
                id=[_FILE, person],
                participant=None,
            ),
            answer("Yes.", table=source, ignore=[_FILE]),
        )


def cells_counted_together(
    cells: Table, wide: Table, samples: Sequence[object], config: Analysis
) -> Iterator[Message]:
    """Look at what differs among the cells of one sample. `wide` has a row for each sample."""
    layout = next(file.cells for file in config.files.values() if file.cells)
    varying = [name for name in wide.left_behind if name not in (*layout.name, *config.keep)]
    kinds = [
        name for name in varying if words.tells_samples_apart(name) and not config.ignores(name)
    ]
    if _is_stacked(config) and _differs_within(_files_of(cells), samples):
        source = {"source_column": _FILE}
        yield stop(
            "names-in-several-files",
            f"Cells from different files share a value of {some_of(map(repr, layout.sample))}. "
            "Are they of one sample?",
            answer("No.", table=source | {"cells": {"sample": [_FILE, *layout.sample]}}),
            answer("Yes.", table=source, ignore=[_FILE]),
        )
    if kinds:
        yield stop(
            "pooled-kinds",
            f"A sample's cells would be counted together, though they differ in "
            f"{listed(list(map(repr, kinds)))}. Are those different samples?",
            answer("They are.", table={"cells": {"sample": [*layout.sample, *kinds]}}),
            answer("They are one.", ignore=kinds),
        )
