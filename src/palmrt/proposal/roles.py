"""The role of each column of a table that has a row for each sample."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from palmrt.cohort.checks.formulas import fits_a_formula
from palmrt.common import limits
from palmrt.config.blocks import TableFile
from palmrt.proposal.facts import Inquiry
from palmrt.proposal.groupings import COVARIATE, Grouping, comparison, groupings
from palmrt.proposal.identities import Identities, who_is_who
from palmrt.proposal.layouts import ids_in
from palmrt.proposal.like_my_lc import PapersAnalysis, papers_analysis
from palmrt.proposal.links import join_columns, looked_up
from palmrt.proposal.measurements import measurements
from palmrt.tables import vocabulary as words
from palmrt.tables.cell_values import is_missing
from palmrt.tables.headers import mostly_text
from palmrt.tables.likeness import RowSets
from palmrt.tables.numbers import has_numbers, numbers_if_any
from palmrt.tables.people import likely_visits, person_keys
from palmrt.tables.table import Column, Table
from palmrt.tables.unpivoting import GROUP, VISIT

_IN_MIXED_BATCHES = 0.8
"""The share of the samples whose batch must hold several groups, for the batches to be strata."""


@dataclass(frozen=True)
class Roles:
    table: Table
    """It has the columns of the metadata too, if those could be joined."""
    metadata_id: str | None
    grouping: Grouping | None
    identities: Identities
    visit: str | None
    """A column that seems to tell a person's samples apart."""
    covariates: list[str]
    batches: str | None
    responses: list[str]
    paper: PapersAnalysis | None


def _holds_measurements(column: Column) -> bool:
    """Say so of a marker such as IdU, whatever its name suggests. `1.2` may be a second visit."""
    values = None if mostly_text(column.cells) else numbers_if_any(column)
    return values is not None and ((values * 10).round(6) % 1 > 0).mean() > 0.5


def _id_column(table: Table, file: TableFile) -> Column | None:
    named = (
        c
        for c in table.columns.values()
        if c.name == table.id
        or (words.names_a_sample(c.name) and not words.looks_like_cells(c.name))
        or (c is table.first and mostly_text(c.cells))
    )
    ranked = sorted(
        (column for column in named if not _holds_measurements(column)),
        key=lambda c: (c.name != table.id, -len(ids_in(c)), not words.names_a_sample(c.name)),
    )
    rows = float(len(table))
    if file.visits_in_names or isinstance(file.groups_as_columns, str):
        rows /= len(ids_in(table.columns[VISIT if file.visits_in_names else GROUP]))
    return next((column for column in ranked if len(ids_in(column)) > rows / 3), None)


def _can_be_adjusted_for(column: Column, people: RowSets, groups: list[str]) -> bool:
    """Say whether most samples have it, and some of every group."""
    is_numeric = has_numbers(column)
    is_stated = [not is_missing(cell, is_numeric) for cell in column.cells]
    # Of repeated visits, one row may state it for all.
    is_stated_once = 0.9 * people.count <= sum(is_stated) <= 1.1 * people.count
    if 2 * sum(is_stated) < len(is_stated) and not is_stated_once:
        return False
    having = {group for group, stated in zip(groups, is_stated, strict=False) if stated}
    return len(set(groups)) > limits.FEW_CATEGORIES or not set(groups) - having - {""}


def _covariates(personal: list[Column], people: RowSets, groups: list[str]) -> list[str]:
    """Of `Age` and `Age group`, only the first is taken."""
    return [
        column.name
        for column in personal
        if not any(
            re.match(rf"(?i){re.escape(other.name)}[ _(]", column.name) for other in personal
        )
        and fits_a_formula(column.name)
        and _can_be_adjusted_for(column, people, groups)
    ]


def _batches(table: Table, used: Collection[str], people: RowSets, groups: list[str]) -> str | None:
    """Find a batch column, if the groups can be compared within its values."""
    for name in (name for name in table.columns if name not in used and words.names_a_batch(name)):
        batches = RowSets(person_keys(table.columns[name]))
        mixed = [rows for rows in batches.repeated if len({groups[row] for row in rows}) > 1]
        is_mixed = sum(map(len, mixed)) >= _IN_MIXED_BATCHES * len(table)
        holds_people = people.never_differ_in(table.columns[name].cells)
        if batches.count > 1 and batches.rows == len(table) and is_mixed and holds_people:
            return name
    return None


def roles_in(table: Table, metadata: Table | None, file: TableFile, inquiry: Inquiry) -> Roles:
    """`file` is the first panel's block."""
    joined = join_columns(table, metadata) if metadata else None
    id_column = joined[0] if joined else _id_column(table, file)
    whole = replace(table, id=id_column.name if id_column else None)
    if (
        metadata
        and joined
        and 2 * len(ids_in(joined[0]) & ids_in(joined[1])) >= len(ids_in(joined[0]))
    ):
        whole = looked_up(whole, metadata, joined[0].name, joined[1].name)
    columns = (metadata.columns if metadata else {}) | whole.columns
    own_id = joined[1].name if joined else None
    describing = [
        column
        for name, column in columns.items()
        if name not in (whole.id, own_id)
        and (column.is_metadata or name not in table.columns or not file.names_its_responses)
    ]
    is_a_label = id_column and len(ids_in(id_column)) <= len(table) / 2 and not joined
    found = groupings([*describing, *filter(None, [id_column] * bool(is_a_label))], id_column)
    grouping = comparison(found, describing, [whole, *filter(None, [metadata])], inquiry)
    if grouping and grouping.column == whole.id:
        whole = replace(whole, id=None)

    # Without a join, the groups of the metadata cannot be set beside the table's rows.
    known = grouping if grouping and grouping.source.name in whole.columns else None
    groups = known.keys if known else [""] * len(whole)
    is_joined = bool(joined or file.visits_in_names or file.groups_as_columns)
    source = None if file.layout else file.source_column
    identities = who_is_who(whole, known, is_joined, source, inquiry)
    people = RowSets(identities.people)

    exposure = grouping.column if grouping else ""
    personal = [c for c in describing if COVARIATE.fullmatch(c.name)]
    personal = [c for c in personal if c.name != exposure or (grouping and grouping.others)]
    covariates = _covariates([c for c in personal if len(set(c.cells)) > 1], people, groups)
    paper = papers_analysis(whole, grouping, inquiry) if inquiry.wishes.like else None
    taken = {*identities.ids, *identities.considered, whole.id or "", exposure}
    taken.update(column.name for column in personal)
    taken.update((grouping.event, *grouping.others) if grouping else ())
    taken.update(paper.columns if paper else ())
    free = [c for c in table.columns.values() if not c.is_metadata and c.name not in taken]
    responses = [column.name for column in free]
    if not file.names_its_responses:
        responses = measurements(table, free, people, columns, inquiry)
    in_use = {exposure, *responses}
    visit = likely_visits([column for column in describing if column.name not in in_use])
    batches = _batches(whole, taken | in_use, people, groups)
    return Roles(whole, own_id, grouping, identities, visit, covariates, batches, responses, paper)
