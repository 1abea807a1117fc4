"""Rows of one person, or of one cage, are never taken for independent ones in silence."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from palmrt.cohort.checks import Stages
from palmrt.cohort.checks.nesting import nested_units
from palmrt.cohort.covariates import Covariates
from palmrt.cohort.variables import Variable
from palmrt.common.errors import InputError, counted, yaml_text
from palmrt.common.notes import Note, Severity
from palmrt.config.analysis import Analysis
from palmrt.config.base import flow
from palmrt.tables.cell_values import id_key
from palmrt.tables.likeness import RowSets
from palmrt.tables.people import (
    NUMBERED_IN_GROUP,
    is_constant_within,
    is_named_like_people,
    person_keys,
    repeated_people,
)
from palmrt.tables.table import Table, id_keys
from palmrt.tables.vocabulary import names_something_inborn

_UNEQUAL_SPANS = 1.25
"""A ratio of spreads that a study of a few hundred people could find."""


def same_partition(first: Sequence[object], second: Sequence[object]) -> bool:
    return len(set(zip(first, second, strict=True))) == len(set(first)) == len(set(second))


def people_note(severity: Severity, problem: str, column: str, keeps_exposure: bool) -> Note:
    """Add what to do about the repeated values of a column that names people."""
    advice = "The exposure varies within them, so compare each person's own samples by adding:"
    if keeps_exposure:
        advice = (
            "Each has one value of the exposure, so analyse each person's mean (or, with `visits`, "
            "their change or slope) by adding:"
        )
    return Note(severity, f"{problem} {advice}", f"participant: {yaml_text(column)}")


def check_repeated_ids(
    table: Table, exposure: Variable, strata: Variable | None, config: Analysis
) -> None:
    """Repeats are allowed only where the id is the participant, or the stratum."""
    if table.id is None:
        return
    keys = id_keys(table)
    repeated = [key for key, count in Counter(keys).items() if count > 1]
    groupings: list[Sequence[object]] = [strata.codes.tolist()] if strata else []
    groupings += [id_keys(table, config.participant)] if config.participant else []
    if not repeated or any(same_partition(keys, grouping) for grouping in groupings):
        return
    column = table.columns[table.id]
    rows = (row for row, key in enumerate(keys) if key == repeated[0])
    first, second = sorted(rows, key=column.lines.__getitem__)[:2]
    problem = (
        f"{column.place(second)}: the id {table.row_names([second])[0]!r} is repeated from "
        f"{column.row_place(first)} ({counted(len(repeated), 'repeated id')} in all)."
    )
    if config.participant:
        raise InputError(
            f"{problem} An id names either one sample or one participant. Correct it, or give "
            f"id: {yaml_text(config.participant)}."
        )
    problem += (
        " If that is a mistake, or you want one visit, use `keep` or `drop`. Otherwise these are "
        "people with several samples."
    )
    keeps_exposure = is_constant_within(keys, exposure.values.tolist())
    raise InputError(people_note("stop", problem, table.id, keeps_exposure).text)


def _numbering_remedy(groups: str, numbers: str) -> str:
    derivation = flow({"derive": {NUMBERED_IN_GROUP: {"from": [groups, numbers]}}})[1:-1]
    return f"participant: {NUMBERED_IN_GROUP}\n{derivation}"


def _numbered_within_groups(table: Table, name: str, config: Analysis) -> Iterator[Note]:
    """Where the numbers start anew in each group, one that recurs within a group is one animal."""
    groups = config.exposure.column
    sets = RowSets(list(zip(id_keys(table, groups), id_keys(table, name), strict=True)))
    if sets.repeated:
        yield Note(
            "warning",
            f"{name!r} seems to number the animals or people of each group: {len(table):,} rows "
            f"are of {sets.count:,}. The tests take each row for another, so repeated samples make "
            "their p-values too small. To analyse each one's mean, add:",
            _numbering_remedy(groups, name),
        )


def people_of_two_kinds(stages: Stages, config: Analysis) -> Iterator[Note]:
    """Nobody has two genotypes, so such a participant is several who share a number."""
    groups = config.exposure.column
    table = stages.coded.samples.table
    if config.participant is None or not names_something_inborn(groups):
        return
    sets = RowSets(id_keys(table, config.participant))
    exposure = stages.coded.design.exposure.tolist()
    if is_named_like_people(config.participant) and not (
        sets.never_differ_in(exposure) or sets.agree_in(exposure)
    ):
        yield Note(
            "warning",
            f"{groups!r} varies within {config.participant!r}, so those samples are compared as "
            "one participant's. If the numbers start anew in each group, write:",
            _numbering_remedy(groups, config.participant),
        )


def _people_counted_twice(stages: Stages, config: Analysis) -> Iterator[Note]:
    if config.participant:
        return
    table = stages.coded.samples.table
    exposure = stages.coded.conditions.tolist()
    groups = config.exposure.column
    skipped = {*stages.responses.names, *config.exposure.columns}
    # An id of several columns has no parts that `derive` could take.
    rows = table if table.id in config.id_columns else replace(table, id=None)
    people = repeated_people(rows, exposure, groups, skipped)
    if people is None:
        return
    is_inborn = names_something_inborn(groups)
    if people.may_restart and (is_inborn or {groups, people.column} <= config.id_columns):
        yield from _numbered_within_groups(table, people.column, config)
        return
    keys = person_keys(table.columns[people.column], people.pattern)
    if not people.keeps_exposure:
        strata = [id_key(c) for c in table.columns[config.strata].cells] if config.strata else None
        is_allowed_for = people.column in Covariates(config.covariates).columns or (
            strata and is_constant_within(strata, keys)
        )
        if is_allowed_for:
            return
    subject = f"{people.column!r} seems to name people"
    column = people.column
    derivation = ""
    if people.pattern:
        source = yaml_text(people.column)
        pattern = yaml_text(people.pattern)
        subject = f"A part of {subject}"
        column = "person"
        derivation = f"\nderive: {{person: {{from: {source}, pattern: {pattern}}}}}"
    harm = "too small" if people.keeps_exposure else "wrong"
    problem = (
        f"{subject}: {len(table):,} rows share {people.count:,} values. The tests take each row "
        f"for another person, so repeated samples make their p-values {harm}."
    )
    note = people_note("warning", problem, column, people.keeps_exposure)
    yield replace(note, remedy=note.remedy + derivation)


def rows_that_belong_together(stages: Stages, config: Analysis) -> Iterator[Note]:
    """One warning at a time, as each would set `participant`. The larger unit goes first."""
    cages = list(nested_units(stages, config))
    named = [note for note, is_sure in cages if is_sure]
    yield from (named or list(_people_counted_twice(stages, config)) or [n for n, _ in cages])[:1]


def people_as_strata(stages: Stages, config: Analysis) -> Iterator[Note]:
    """Strata serve complete pairs. They lose everyone else, and know nothing of own slopes."""
    name = config.strata or ""
    design = stages.coded.design
    if config.participant or not (is_named_like_people(name) or name in config.id_columns):
        return
    values = np.unique(np.c_[design.strata, stages.coded.conditions], axis=0)
    singles = int((np.bincount(values[:, 0].astype(np.int64)) == 1).sum())
    if design.kind == "numeric" and len(np.unique(design.exposure)) > 2:
        harm = "takes everyone to have the same slope, which can give false findings"
    elif singles:
        harm = f"leaves out the {counted(singles, 'person', 'people')} with only one value of it"
    else:
        return
    yield Note(
        "warning",
        f"{name!r} seems to name people. As `strata`, it compares {config.exposure.column!r} "
        f"within them alone, and {harm}. People go in `participant`:",
        f"participant: {yaml_text(name)}\nstrata: null\nvisits: {{summary: weighted}}",
    )


def unequal_spans(stages: Stages, config: Analysis) -> Iterator[Note]:
    """A slope over a shorter time is less precise, which the number of visits does not show."""
    reduction = stages.reduced.reduction
    design = stages.reduced.design
    if reduction is None or config.visits.summary != "slope" or design.kind == "numeric":
        return
    times = reduction.times[:, None]
    lags = times - reduction.means(times)[reduction.rows]
    spans = np.sqrt(reduction.means(lags**2))[:, 0]
    typical = [np.median(spans[design.exposure == level]) for level in range(design.levels)]
    if max(typical) >= _UNEQUAL_SPANS * min(typical):
        yield Note(
            "warning",
            f"One group's visits span {max(typical) / min(typical):.2g} times as long as "
            "another's. Slopes over a shorter time vary more, so that alone can give a finding of "
            "spread; and if the course is not straight, a finding of level.",
        )
