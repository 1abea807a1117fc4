"""Guessing the role of each column, for a starter config that its owner will check."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import filterfalse

import numpy as np

from palmrt.cli.init.answers import Answers
from palmrt.cli.init.groupings import COVARIATE, Grouping, cell_texts, groupings, levels_of
from palmrt.cli.init.identities import Identities, exposure_of, guess_identities
from palmrt.cli.init.layouts import ids_in
from palmrt.cli.init.links import join_columns, looked_up
from palmrt.cli.init.measurements import of_one_kind
from palmrt.common import limits
from palmrt.common.errors import InputError, nearest, some_of
from palmrt.config.blocks import TableFile
from palmrt.tables import vocabulary as words
from palmrt.tables.assay_marks import as_measured, range_mark
from palmrt.tables.cell_values import as_text, is_missing
from palmrt.tables.headers import mostly_text
from palmrt.tables.likeness import RowSets
from palmrt.tables.numbers import has_numbers, read_number
from palmrt.tables.people import People, holds_codes, likely_visits, person_keys, unit_of
from palmrt.tables.plain_numbers import plain_numbers
from palmrt.tables.table import Column, Table, find_columns
from palmrt.tables.unpivoting import VISIT

_IDENTIFIER = re.compile(
    r"(?i:index|obs|no\.?|nr\.?|#|barcode|accession|(?:.*[ _.-])?(?:id|accession|barcode|date))|"
    r".*[a-z]I[Dd]|(?i:days? ?(?:from|since|to|after|post).*)|"
    r"(?i:(?:matched[ _.-]?)?pair(?:[ _.-]?(?:no\.?|nr|number))?)"
)
_DESCRIBING_COLUMNS = 40
"""What describes the samples stands before the measurements, so no more columns are searched."""
_OF_THE_PERSON = re.compile(r"(?i)(?:body[ _]?)?(?:weight|height|mass)(?:[ _(].*)?")


@dataclass(frozen=True)
class Guess:
    id: str | None
    metadata_id: str | None
    groupings: list[Grouping]
    """The likeliest exposure first."""
    covariates: list[str]
    responses: list[str]
    left_out: dict[str, list[str]]
    """The columns that have no role, by the reason."""
    identities: Identities
    visit: str | None
    """A column that seems to tell a person's samples apart."""
    table: Table
    """It has the columns of the metadata too, if those could be joined."""
    unjoined: list[str]
    """Those that could not."""
    exposure: list[str]
    """Each row's value of the likeliest one."""

    def with_covariates(self, names: list[str]) -> "Guess":
        """Take these columns for the covariates, whatever other role they were given."""
        left_out = {why: [n for n in own if n not in names] for why, own in self.left_out.items()}
        return replace(
            self,
            covariates=names,
            responses=[name for name in self.responses if name not in names],
            left_out={why: own for why, own in left_out.items() if own},
        )


def _id_column(table: Table, has_visits: bool) -> Column | None:
    named = (
        c
        for c in table.columns.values()
        if c.name == table.id
        or (words.names_a_sample(c.name) and not words.looks_like_cells(c.name))
        or (c is table.first and mostly_text(c.cells))
    )
    ranked = sorted(
        named, key=lambda c: (c.name != table.id, -len(ids_in(c)), not words.names_a_sample(c.name))
    )
    rows = len(table) / (len(ids_in(table.columns[VISIT])) if has_visits else 1)
    return next((column for column in ranked if len(ids_in(column)) > rows / 3), None)


def _why_of_the_design(column: Column, people: RowSets) -> str:
    """Say why a column of numbers describes the people or their visits, if it does."""
    if not people.repeated or column.position > _DESCRIBING_COLUMNS:
        return ""
    values = person_keys(column)
    if holds_codes(column) and people.have_each_once(values):
        return "it tells a person's samples apart"
    is_fixed = people.never_differ_in(values) and people.agree_in(values)
    if is_fixed and not words.looks_like_a_response(column.name):
        return "it is the same in all of a person's samples"
    return ""


def _why_not_measured(column: Column) -> str:
    measured = as_measured(column)
    if not has_numbers(measured) or mostly_text(measured.cells):
        return "text" if ids_in(column) else "empty"
    if not column.header:
        return "no header"
    is_a_unit = unit_of(column.name) and holds_codes(column)
    if is_a_unit or words.only_describes(column.name) or _IDENTIFIER.fullmatch(column.name):
        return "named like an id, a time or a batch"
    if _OF_THE_PERSON.fullmatch(column.name):
        return "it describes the person"
    plain = plain_numbers(column)
    is_counting = plain and len(plain.values) > 5 and (np.diff(plain.values) == 1).all()
    is_counting = is_counting and "." not in as_text(column.cells[0])
    return "it counts the rows" if is_counting else ""


def _why_no_covariate(column: Column, others: list[Column], people: People | None) -> str:
    if any(re.match(rf"(?i){re.escape(other.name)}[ _(]", column.name) for other in others):
        return "another covariate has the same meaning"
    is_numeric = has_numbers(column)
    absent = sum(is_missing(cell, is_numeric) for cell in column.cells)
    # Of repeated visits, one row may state it for all.
    stated = len(column.cells) - absent
    is_stated_once = people and 0.9 * people.count <= stated <= people.count
    if absent > len(column.cells) / 2 and not is_stated_once:
        return "a covariate that most samples lack"
    return ""


def _stem(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _measurements(candidates: list[Column]) -> list[Column]:
    """A column of a few distinct numbers may be codes, or a rare type. Its place and name tell."""
    plain = {k for k, column in enumerate(candidates) if not levels_of(column.cells)}
    stems = {_stem(candidates[k].name) for k in plain}

    numbers = filter(None, (plain_numbers(candidates[k]) for k in plain))
    are_counts = np.median([not (each.values % 1 > 0).any() for each in numbers] or [False]) > 0.5

    def is_rare_type(k: int) -> bool:
        name = candidates[k].name
        levels = levels_of(candidates[k].cells)
        if words.names_a_group(name) or words.names_lab_work(name):
            return False
        if not plain:  # then nothing else could be the measurements
            return True
        is_amid = k > min(plain) and (k < max(plain) or len(levels) > 2) and "0" in levels
        is_amid = is_amid and are_counts
        has_fractions = k > min(plain) and any(re.search(r"\.\d*[1-9]", v) for v in levels)
        is_measured = has_fractions or any(map(range_mark, levels))
        return words.looks_like_a_response(name) or _stem(name) in stems or is_amid or is_measured

    return [column for k, column in enumerate(candidates) if k in plain or is_rare_type(k)]


def _named_grouping(name: str, tables: list[Table]) -> Grouping:
    """Take a column that holds any label beside its numbers for groups, so that none is lost."""
    column = find_columns(tables, name, "--exposure")[0]
    present = list(filterfalse(is_missing, cell_texts(column)))
    if len({column.key(text) for text in present}) < 2:
        held = f"only the one value {present[0]!r}" if present else "no value"
        raise InputError(
            f"--exposure: {name!r} holds {held} in {column.source.name}, so there is nothing to "
            "compare. Name another column, or add the other group's rows."
        )
    has_labels = any(words.looks_like_controls(text) and not read_number(text) for text in present)
    return Grouping(name, Counter(present if has_labels or mostly_text(column.cells) else ()))


def _with_the_exposure_first(
    found: list[Grouping], tables: list[Table], answers: Answers
) -> list[Grouping]:
    """Put first that which a flag names, or the likeliest, or else that which the user picks."""
    chosen = next((g for g in found if g.column == answers.exposure), None)
    if answers.exposure and not chosen:
        chosen = _named_grouping(answers.exposure, tables)
    elif not chosen and not (found and found[0].is_likely and not found[0].has_rivals):
        choices = [f"{g.title}: {some_of(g.levels, 5)}" for g in found]
        place = answers.ask("Which column holds the groups to compare?", choices)
        found = [replace(grouping, is_likely=False) for grouping in found]
        chosen = None if place is None else found[place]
    if chosen:
        found = [replace(chosen, is_likely=True), *(g for g in found if g is not chosen)]
    if not (found and found[0].is_likely):
        return found
    best = found[0]
    reference = answers.reference
    if reference and reference not in best.levels:
        advice = nearest(reference, best.levels)
        raise InputError(f"--reference: {best.column!r} never holds {reference!r}. {advice}")
    if not reference and not best.has_controls:
        place = answers.ask(f"Which group of {best.title} is the reference?", list(best.levels))
        reference = None if place is None else list(best.levels)[place]
    return [replace(best, reference=reference), *found[1:]]


def _responses(
    table: Table, own: list[Column], people: RowSets, file: TableFile
) -> tuple[list[str], dict[str, str]]:
    """Choose among the table's `own` columns. Each of the others gets the reason why it is none."""
    reasons = {}
    measured = own
    if not file.names_its_responses:
        reasons = {c.name: _why_not_measured(c) or _why_of_the_design(c, people) for c in own}
        candidates = [column for column in own if not reasons[column.name]]
        measured = _measurements(candidates)
        reasons |= dict.fromkeys((column.name for column in candidates), "a few codes")
    responses = measured if file.cells else of_one_kind(table, list(map(as_measured, measured)))
    why = "another kind of number"
    reasons |= dict.fromkeys((column.name for column in measured), why)
    names = [column.name for column in responses]
    for name in names:
        del reasons[name]
    return names, reasons


def _empties_a_group(column: Column | None, groups: list[str]) -> bool:
    if column is None or len(set(groups)) > limits.EXPOSURE_LEVELS:
        return False
    kept = {
        group for group, cell in zip(groups, column.cells, strict=False) if not is_missing(cell)
    }
    return bool(set(groups) - kept - {""})


def _by_reason(reasons: dict[str, str]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        if reason:
            names.setdefault(reason, []).append(name)
    return names


def guess_roles(table: Table, metadata: Table | None, file: TableFile, answers: Answers) -> Guess:
    """`file` is the first panel's block."""
    of_metadata = metadata.columns if metadata else {}
    joined = join_columns(table, metadata) if metadata else None
    id_column = joined[0] if joined else _id_column(table, bool(file.visits_in_names))
    id_name = id_column.name if id_column else None
    columns = [column for name, column in (of_metadata | table.columns).items() if name != id_name]
    if file.names_its_responses:
        columns = [c for c in columns if c.is_metadata or c.name in of_metadata]

    tables = [table, metadata] if metadata else [table]
    ranked = _with_the_exposure_first(groupings(columns, id_column), tables, answers)
    exposure = ranked[0].column if ranked and ranked[0].is_likely else None

    whole = table
    if metadata and joined:
        whole = looked_up(table, metadata, joined[0].name, joined[1].name)
    # Without a join, the groups of the metadata cannot be set beside the table's rows.
    known = [] if metadata and not joined else ranked
    is_joined = bool(joined or file.visits_in_names)
    source = None if file.layout else file.source_column
    identities = guess_identities(whole, id_name, known, is_joined, source, answers)
    people = identities.people
    person = people.column if people else None

    personal = [c for c in columns if COVARIATE.fullmatch(c.name) and len({*c.cells}) > 1]
    personal = [column for column in personal if column.name != exposure]
    groups = exposure_of(whole, id_name, known)
    unadjusted = {
        column.name: _why_no_covariate(column, personal, people)
        or "a whole group lacks it" * _empties_a_group(whole.columns.get(column.name), groups)
        for column in personal
    }

    taken = {*identities.ids, id_name, exposure, person, *unadjusted}
    own = [c for c in table.columns.values() if not c.is_metadata and c.name not in taken]
    responses, not_responses = _responses(table, own, identities.sets(whole), file)
    in_use = {person, *responses}
    return Guess(
        id=id_name,
        metadata_id=joined[1].name if joined else None,
        groupings=[each for each in ranked if each.column == exposure or each.column not in in_use],
        covariates=[name for name, reason in unadjusted.items() if not reason],
        responses=responses,
        left_out=_by_reason(not_responses | unadjusted),
        identities=identities,
        visit=likely_visits([c for c in columns if c.name not in (exposure, *responses)]),
        table=whole,
        unjoined=[name for name in of_metadata if name not in whole.columns],
        exposure=groups,
    )
