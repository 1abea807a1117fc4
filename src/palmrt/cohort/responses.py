"""The fourth stage: the responses, with their names, values and sets."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from palmrt.cohort.covariates import Covariates
from palmrt.cohort.transforms import as_proportions, transformed
from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError, counted, nearest, some_of
from palmrt.common.notes import Notes
from palmrt.config.analysis import Analysis
from palmrt.tables.cell_values import extracted, is_absent, is_missing
from palmrt.tables.numbers import as_numbers
from palmrt.tables.table import Table


@dataclass(frozen=True)
class Responses:
    names: list[str]
    labels: list[str]
    values: Floats
    """A column for each response; NaN where missing."""
    offsets: list[float]
    sets: dict[str, list[int]]
    as_read: Floats
    """The same before any proportion or transform."""


def select(
    table: Table, wanted: str | list[str], key: str, skip: Collection[str] = ()
) -> list[str]:
    """The names of the wanted columns, in the table's order."""
    if isinstance(wanted, list):
        chosen = {table.column(name, key).name for name in wanted}
        return [name for name in table.columns if name in chosen]
    if names := [name for name in table.matching(wanted) if name not in skip]:
        return names
    raise InputError(
        f"{key}: the pattern {wanted!r} matches no column of {table.name}. "
        f"{nearest(wanted, table.columns)} To give names as they are, write a list: ['NAME']."
    )


def select_responses(
    table: Table, config: Analysis, roles: Collection[str], notes: Notes
) -> list[str]:
    """`roles` are the columns that serve as id, exposure, covariate or stratum."""
    wanted = config.responses
    if isinstance(wanted, str) and not table.matching(wanted) and table.matching(f"(?i){wanted}"):
        notes.warn(f"responses: the pattern {wanted} matches only if letter case is ignored.")
        wanted = f"(?i){wanted}"
    # Beside a long table's populations, its other columns and the metadata describe the samples.
    is_reshaped = all(file.layout for file in config.panels)
    describing = {
        name
        for name, column in table.columns.items()
        if column.is_metadata or (is_reshaped and column.source.key == "metadata")
    }
    names = select(table, wanted, "responses", describing)
    taken = [name for name in names if name in roles]
    if taken and (isinstance(config.responses, list) or taken == names):
        raise InputError(
            f"responses: {taken[0]!r} is part of the design. Remove it from one of them."
        )
    if taken:
        notes.explain(f"Not responses, as the design uses them: {some_of(taken)}.")
    return [name for name in names if name not in roles]


def marker_sets(table: Table, config: Analysis, responses: list[str]) -> dict[str, list[int]]:
    """The positions among the responses of each set's members."""
    sets = {}
    for name, wanted in config.sets.items():
        members = set(select(table, wanted, f"sets.{name}"))
        outside = sorted(members.difference(responses))
        if outside and (isinstance(wanted, list) or len(outside) == len(members)):
            raise InputError(
                f"sets.{name}: {outside[0]!r} is not among the `responses`. Add it there."
            )
        sets[name] = [
            position for position, response in enumerate(responses) if response in members
        ]
    return sets


def display_names(table: Table, config: Analysis, responses: list[str]) -> list[str]:
    for name in config.labels:
        table.column(name, "labels")
    pattern = config.label_pattern
    labels = [
        config.labels.get(name) or (extracted(pattern, name) if pattern else "") or name
        for name in responses
    ]
    # A label that two responses share would make the report ambiguous.
    _, group, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return [
        own if counts[g] > 1 else label
        for own, label, g in zip(responses, labels, group, strict=True)
    ]


def _design_roles(config: Analysis) -> set[str]:
    """The columns that cannot also be responses."""
    roles = [
        config.exposure.column,
        config.strata,
        config.participant,
        config.visits.column,
    ]
    roles += Covariates(config.covariates).columns
    roles += config.id_columns
    for name, rule in config.derive.items():
        roles += [name, rule.source] if name != rule.source else []
    if config.proportions and isinstance(config.proportions.parent, str):
        roles.append(config.proportions.parent)
    return {role for role in roles if role}


def _values(table: Table, names: list[str], config: Analysis, notes: Notes) -> Floats:
    columns = [table.columns[name] for name in names]
    if config.absent_as_zero:
        # A sample without any response was not measured; it does not lack every population.
        unmeasured = set(range(len(table)))
        for column in columns:
            unmeasured = {row for row in unmeasured if is_missing(column.cells[row], True)}
        if unmeasured:
            notes.warn(
                f"absent_as_zero: {counted(len(unmeasured), 'sample')} with no response at all "
                "stayed missing."
            )
        zeros = 0
        for k, column in enumerate(columns):
            absent = [r not in unmeasured and is_absent(c) for r, c in enumerate(column.cells)]
            notes.count_cells("An absent value was counted as 0", column.name, sum(absent))
            zeros += sum(absent)
            if any(absent):
                cells = [0.0 if a else cell for a, cell in zip(absent, column.cells, strict=True)]
                columns[k] = replace(column, cells=cells)
        if zeros:
            notes.change(f"Absent responses were counted as 0 ({counted(zeros, 'value')}).")
    values = np.empty((len(table), len(columns)))
    for k, column in enumerate(columns):
        values[:, k] = as_numbers(column, notes)
    return values


def read_responses(table: Table, config: Analysis) -> tuple[Responses, Notes]:
    notes = Notes()
    names = select_responses(table, config, _design_roles(config), notes)
    values = as_read = _values(table, names, config, notes)
    if config.proportions:
        values = as_proportions(values, table, names, config.proportions, notes)
    values, offsets = transformed(values, table, names, config.transform, notes)
    if not isinstance(config.response_figures, bool):
        select(table, config.response_figures, "response_figures")
    labels, sets = display_names(table, config, names), marker_sets(table, config, names)
    return Responses(names, labels, values, offsets.tolist(), sets, as_read), notes
