"""Who is who: the columns that name each sample, and the person that it is of.

Only a header, or a word in the names such as `Donor`, shows that rows are of one person. Whatever
else could mean that is asked about.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from palmrt.common.errors import some_of
from palmrt.common.messages import Answer, answer
from palmrt.proposal.facts import Inquiry
from palmrt.proposal.groupings import Grouping, cell_texts
from palmrt.tables import vocabulary as words
from palmrt.tables.cell_values import extracted
from palmrt.tables.likeness import RowSets
from palmrt.tables.people import (
    NUMBERED_IN_GROUP,
    People,
    is_constant_within,
    is_named_like_people,
    person_keys,
    possible_people,
    repeated_people,
)
from palmrt.tables.table import Table, id_keys

PERSON = "person"
_QUESTION = "Which samples are of the same person or animal?"
_MOST_OFFERED = 4


@dataclass(frozen=True)
class Identities:
    ids: list[str]
    """The columns that together name a sample."""
    people: list[str] = field(default_factory=list)
    """Each row's person. It is empty if nobody has several rows."""
    keys: dict[str, Any] = field(default_factory=dict)
    """Those of a config that name the people."""
    considered: tuple[str, ...] = ()
    """The columns that could name them, and so are no responses."""


@dataclass(frozen=True)
class _Reading:
    found: People
    within: Grouping | None = None
    """The groups, if the people's numbers start anew in each."""

    def people(self, table: Table) -> list[str]:
        keys = person_keys(table.columns[self.found.column], self.found.pattern)
        groups = self.within.keys if self.within else [""] * len(keys)
        return [key and f"{group} {key}" for group, key in zip(groups, keys, strict=True)]

    def keys(self, derived: str = PERSON) -> dict[str, Any]:
        name = self.found.column
        rules: dict[str, Any] = {}
        if self.found.pattern:
            rules[derived] = {"from": name, "pattern": self.found.pattern}
            name = derived
        if self.within:
            rules[NUMBERED_IN_GROUP] = {"from": [self.within.column, name]}
            name = NUMBERED_IN_GROUP
        return {"participant": name} | ({"derive": rules} if rules else {})

    def meaning(self, table: Table, groups: Sequence[str]) -> str:
        sets = RowSets(self.people(table))
        column = table.columns[self.found.column]
        names = cell_texts(column)
        source = f"by {column.name}"
        if self.found.pattern:
            rows = max(sets.repeated, key=len)
            person = extracted(self.found.pattern, names[rows[0]])
            source = f"as {some_of((names[row] for row in rows), 3)} are of {person}"
        if self.within:
            source += ", whose numbers start anew in each group"
        how = "each in one group" if sets.never_differ_in(groups) else "paired"
        return f"{len(table):,} samples of {sets.count:,} people or animals, {how}, {source}."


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


def _in_several_files(table: Table, id_name: str, source: str, inquiry: Inquiry) -> Identities:
    people = id_keys(table, id_name)
    samples = f"{len(table):,} samples"
    same = {"participant": id_name, "ignore": [source]}
    answers = [
        answer(
            f"{samples}, each of another: the names start anew in each file.", id=[source, id_name]
        ),
        Answer(
            f"{samples} of {len(set(people)):,} people or animals, by {id_name}.",
            {"id": id_name} | same,
        ),
    ]
    if inquiry.settle("people", _QUESTION, answers).place:
        return Identities([id_name], people, same)
    return Identities([source, id_name])


def _readings(table: Table, found: list[People], grouping: Grouping | None) -> list[_Reading]:
    """Nobody has two genotypes. In other groups, Mouse 1 may or may not be one animal."""
    readings = []
    for people in found:
        if people.may_restart and grouping:
            readings.append(_Reading(people, grouping))
        if not (people.may_restart and grouping and words.names_something_inborn(grouping.column)):
            readings.append(_Reading(people))
    return readings


def _ids(table: Table, chosen: _Reading, is_joined: bool) -> list[str]:
    if table.id is None or _tells_rows_apart(table, [table.id]):
        return [table.id] if table.id else []
    if chosen.within:
        return []
    is_of_people = is_constant_within(chosen.people(table), id_keys(table))
    return [table.id] if is_joined or is_of_people else _completed_id(table, table.id)


def _each_another(table: Table, answers: list[Answer], noticed: People | None) -> Answer:
    """Its lines keep `check` from asking the same again."""
    derived = [name for each in answers for name in each.fix.get("derive", ())]
    ignored = [*derived, *([noticed.column] if noticed else [])]
    keys: dict[str, Any] = (
        {"ignore": list(dict.fromkeys(ignored))} if ignored else {"participant": None}
    )
    return Answer(f"{len(table):,} samples, each of another person or animal.", keys)


def who_is_who(
    table: Table, grouping: Grouping | None, is_joined: bool, source: str | None, inquiry: Inquiry
) -> Identities:
    """The table holds its metadata too, and `source` is the column of each row's file.

    If the id `is_joined` to a row for each person, its repeats show the people.
    """
    ids = [table.id] if table.id else []
    is_repeated = bool(ids) and not _tells_rows_apart(table, ids)
    may_restart = is_repeated and not is_joined and not is_named_like_people(ids[0])
    if source and may_restart and _tells_rows_apart(table, [*ids, source]):
        return _in_several_files(table, ids[0], source, inquiry)

    groups = grouping.keys if grouping else [""] * len(table)
    name = grouping.column if grouping else ""
    found = possible_people(table, groups, name, grouping.levels if grouping else ())
    if is_repeated and is_joined and not any(each.is_named for each in found):
        sets = RowSets(id_keys(table))
        found = [People(ids[0], sets.count, sets.never_differ_in(groups), is_named=True)]
    named = [each for each in found if each.is_named]
    readings = _readings(table, named or found, grouping)[:_MOST_OFFERED]
    considered = tuple(each.found.column for each in readings)

    names = (f"{PERSON} {number}" if number > 1 else PERSON for number in range(1, 99))
    answers = []
    for reading in readings:
        keys = reading.keys(next(names) if reading.found.pattern else "")
        answers.append(Answer(reading.meaning(table, groups), keys))
    noticed = repeated_people(table, groups, name) if readings and not named else None
    evidence = ""
    if not named:
        answers.append(_each_another(table, answers, noticed))
    if len(answers) == 1:
        evidence = f"{considered[0]!r} names them." if named else "No name or number recurs."
    fact = inquiry.settle("people", _QUESTION, answers, evidence)
    if fact.place == len(readings):
        return Identities(ids, [], {"ignore": [noticed.column]} if noticed else {}, considered)
    chosen = readings[fact.place]
    people = chosen.people(table)
    if (
        chosen.within
        and not chosen.found.pattern
        and not RowSets(people).repeated
        and not fact.is_open
    ):
        return Identities([name, chosen.found.column], considered=considered)
    return Identities(_ids(table, chosen, is_joined), people, chosen.keys(), considered)
