"""Guessing who is who: the columns that name each sample, and the person that it is of."""

from dataclasses import dataclass, field, replace

from palmrt.cli.init.answers import Answers
from palmrt.cli.init.groupings import Grouping, cell_texts
from palmrt.tables import vocabulary as words
from palmrt.tables.cell_values import extracted, is_missing, value_key
from palmrt.tables.likeness import RowSets
from palmrt.tables.people import (
    People,
    is_constant_within,
    is_named_like_people,
    person_keys,
    repeated_people,
    rival_people,
)
from palmrt.tables.table import Table, id_keys


@dataclass(frozen=True)
class Identities:
    ids: list[str]
    """The columns that together name a sample."""
    people: People | None = None
    rivals: list[People] = field(default_factory=list)
    """If several columns could name the people, and the user must choose."""
    restarts: bool = False
    """Whether the samples' names seem to start anew in each file."""
    numbered_within: str | None = None
    """The column of the groups, if the people's numbers start anew in each."""
    open_numbering: list[str] = field(default_factory=list)
    """The groups' column and the people's, if the user must say whether that is so."""

    def sets(self, table: Table) -> RowSets:
        """Give the rows of each person. There are none if nobody is known to have several."""
        if self.people is None or self.open_numbering:
            return RowSets([])
        keys = person_keys(table.columns[self.people.column], self.people.pattern)
        if self.numbered_within:
            return RowSets(list(zip(id_keys(table, self.numbered_within), keys, strict=True)))
        return RowSets(keys)


def exposure_of(table: Table, id_name: str | None, found: list[Grouping]) -> list[str]:
    if not found:
        return [""] * len(table)
    if found[0].pattern and id_name:
        return [extracted(found[0].pattern, text) for text in cell_texts(table.columns[id_name])]
    cells = table.columns[found[0].column].cells
    return ["" if is_missing(cell) else value_key(cell) for cell in cells]


def _tells_rows_apart(table: Table, names: list[str]) -> bool:
    rows = [row for row in zip(*(id_keys(table, name) for name in names), strict=True) if row[0]]
    return len(set(rows)) == len(rows)


def _completed_id(table: Table, id_name: str) -> list[str]:
    """Add the batch or the visit that tells a repeated id's rows apart; or else give no id."""
    for name in table.columns:
        is_a_repeat = words.names_lab_work(name) or words.names_a_visit(name)
        if is_a_repeat and _tells_rows_apart(table, [id_name, name]):
            return [id_name, name]
    return []


def _if_numbered_within(
    table: Table, people: People, groups: Grouping, answers: Answers
) -> Identities | None:
    """Give who is who if the people's numbers start anew in each group, or if nobody has said."""
    if groups.pattern:
        return None
    both = [groups.column, people.column]
    ids = [table.id] if table.id and _tells_rows_apart(table, [table.id]) else []
    if not words.names_something_inborn(groups.column):
        question = f"The same values of {people.column} stand in several groups. What are they?"
        answer = answers.ask(question, ["different animals or people", "the same, sampled again"])
        if answer is None:
            return Identities(ids, people, open_numbering=both)
        if answer:
            return None
    if _tells_rows_apart(table, both):
        return Identities(both)
    count = len(set(zip(*(id_keys(table, name) for name in both), strict=True)))
    own = People(people.column, count, keeps_exposure=True)
    return Identities(ids, own, numbered_within=groups.column)


def guess_identities(
    table: Table,
    id_name: str | None,
    found: list[Grouping],
    is_joined: bool,
    source: str | None,
    answers: Answers,
) -> Identities:
    """Judge repeated people by the likeliest exposure. The table holds its metadata too.

    If the id `is_joined` to a row for each person, its repeats are enough. `source` is the column
    of each row's file.
    """
    ids = [id_name] if id_name else []
    is_repeated = bool(id_name) and not _tells_rows_apart(table, ids)
    may_restart = is_repeated and not is_joined and not is_named_like_people(id_name or "")
    if source and may_restart and _tells_rows_apart(table, [*ids, source]):
        question = f"Some values of {id_name} stand in several files. What are they?"
        if not answers.ask(question, ["different animals or people", "the same, sampled again"]):
            return Identities([source, *ids], restarts=True)
        is_joined = True

    exposure = exposure_of(table, id_name, found)
    rows = replace(table, id=id_name)
    groups = found[0].column if found else ""
    people = repeated_people(rows, exposure, groups)
    if rivals := rival_people(rows, exposure, groups):
        choices = [f"{rival.column}: {rival.count} people" for rival in rivals]
        chosen = answers.ask("Which column names the people?", choices)
        if chosen is None:
            return Identities(ids, people, rivals)
        people = rivals[chosen]
    if people is None:
        if not (id_name and is_repeated and is_joined):
            return Identities(ids)
        keys = id_keys(table, id_name)
        return Identities(
            ids, People(id_name, len(set(keys) - {""}), is_constant_within(keys, exposure))
        )

    if people.may_restart and (own := _if_numbered_within(rows, people, found[0], answers)):
        return own
    keys = person_keys(table.columns[people.column], people.pattern)
    is_of_samples = bool(id_name) and not is_constant_within(keys, id_keys(rows))
    if id_name and is_repeated and not is_joined and is_of_samples:
        ids = _completed_id(table, id_name)
    return Identities(ids, people)
