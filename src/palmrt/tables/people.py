"""Noticing that a table has several rows for each person."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from palmrt.tables.cell_values import as_text, extracted, id_key, is_missing
from palmrt.tables.headers import mostly_text
from palmrt.tables.table import Column, Table
from palmrt.tables.vocabulary import Vocabulary, names_a_visit, words_of

_WORDS = (
    "participant|patient|subject|subj|person|donor|individual|volunteer|mouse|mice|animal|rat|"
    "ind|pid|ptid|subjid|usubjid"
)
_PERSON = re.compile(
    rf"(?:.*[ _.-])?(?:{_WORDS})(?:[ _.-]?(?:id|no|nr|number|code|name|accession|#))?\.?"
)
_ANY_ID = re.compile(r"(?:^|[ _.-])id(?:$|[ _.-])")
_PLAIN_ID = re.compile(r"(?:(?:record|study)[ _.-]?)?id")
_SAMPLE = re.compile(r"(?:sample|specimen)(?: id| name)?|orig ident")
_UNITS = Vocabulary(
    "cage|litter|tank|pen|box|dam|plate|batch|run|experiment|family|household|site|day|date"
)
STEM = r"^(.*\d)(?:[ _.-][A-Za-z]*\d+|[ _.-]?[A-Za-z]+)$|^(.+)$"
"""What is left of an id such as `Pt001.2`, `S17_tp2` or `P01_B` without its visit."""
LEAD = r"^([^ _.-]*\d)[ _.-]"
"""Likewise, of an id that starts with the person, such as `P1_Sick_D0`."""
PHASE = r"(?i)^(.+?)[ _.-](?:pre|post|before|after|baseline|follow-?up|acute|conv[a-z]*)(?:\.fcs)?$"
"""Likewise, where the ending can only be a time, and may be the exposure itself."""

_FEWEST_PEOPLE, _MOST_VISITS = 8, 8
"""Unless its name says so, a column with fewer values, or more rows for each, is some category."""
_BY_CHANCE = 1e-3


@dataclass(frozen=True)
class People:
    column: str
    count: int
    keeps_exposure: bool
    """Whether each person has one value of the exposure."""
    pattern: str | None = None
    """Set if the person is only a part of the column's values."""


def is_named_like_people(name: str) -> bool:
    return bool(_PERSON.fullmatch(name.casefold()) or _PERSON.fullmatch(words_of(name)))


def unit_of(name: str) -> str:
    """What a column of this name numbers, if it is not people: such as `cage`, for `CageID`."""
    found = "" if is_named_like_people(name) else _UNITS.first_in(name)
    return "day" if found == "date" else found


def person_keys(column: Column, pattern: str | None = None) -> list[str]:
    if pattern:
        return [id_key(extracted(pattern, as_text(cell))) for cell in column.cells]
    return ["" if is_missing(cell) else id_key(cell) for cell in column.cells]


def is_constant_within(keys: Sequence[str], values: Sequence[object]) -> bool:
    pairs = {(key, value) for key, value in zip(keys, values, strict=True) if key}
    return len(pairs) == len({key for key, _ in pairs})


def _looks_like_people(keys: list[str], exposure: Sequence[object]) -> bool:
    """Many small sets of rows, in each of which the exposure is the same, and not by chance."""
    sizes = Counter(filter(None, keys))
    if len(sizes) < max(_FEWEST_PEOPLE, len(keys) / _MOST_VISITS):
        return False
    # D3_1 to D3_5 are the five mice of the group D3.
    repeated = [key for key, size in sizes.items() if size > 1]
    group_sizes = Counter(exposure)
    group_of = dict(zip(keys, exposure, strict=True))
    are_groups = all(sizes[key] == group_sizes[group_of[key]] for key in repeated)
    if are_groups and len(repeated) < _FEWEST_PEOPLE:
        return False
    shares = [count / len(exposure) for count in group_sizes.values()]
    chance = math.prod(sum(share**size for share in shares) for size in sizes.values())
    return is_constant_within(keys, exposure) and chance < _BY_CHANCE


def _candidates(
    table: Table, exposure: Sequence[object], skip: Collection[str]
) -> Iterator[People]:
    columns = [column for name, column in table.columns.items() if name not in skip]
    named = [column for column in columns if is_named_like_people(column.name)]
    for column in named + [c for c in columns if _PLAIN_ID.fullmatch(c.name.casefold())]:
        sizes = Counter(filter(None, keys := person_keys(column)))
        # A column of two or three values, such as `patient` holding yes and no, names no one.
        if 3 < len(sizes) < sizes.total():
            yield People(column.name, len(sizes), is_constant_within(keys, exposure))
    # Rows of one sample, such as its cells or its wells, belong together however many they are.
    for column in (c for c in columns if _SAMPLE.fullmatch(words_of(c.name))):
        sizes = Counter(filter(None, keys := person_keys(column)))
        is_finer = len(sizes) >= 2 * len(set(exposure)) and is_constant_within(keys, exposure)
        if is_finer and 2 * len(sizes) <= sizes.total():
            yield People(column.name, len(sizes), True)
    columns = [
        column for column in columns if not (unit_of(column.name) or names_a_visit(column.name))
    ]
    unnamed = (c for c in columns if _ANY_ID.search(c.name.casefold()) or mostly_text(c.cells))
    found = [
        (len(set(k)), c.name) for c in unnamed if _looks_like_people(k := person_keys(c), exposure)
    ]
    yield from (People(name, count, True) for count, name in sorted(found, reverse=True))
    if table.id:
        for pattern in (STEM, LEAD):
            stems = person_keys(table.columns[table.id], pattern)
            if stems.count("") < len(stems) / 10 and _looks_like_people(stems, exposure):
                yield People(table.id, len(set(stems)), True, pattern)
        stems = person_keys(table.columns[table.id], PHASE)
        if all(stems) and 3 < len(set(stems)) < len(stems):
            yield People(table.id, len(set(stems)), is_constant_within(stems, exposure), PHASE)


def repeated_people(
    table: Table, exposure: Sequence[object], skip: Collection[str] = ()
) -> People | None:
    """The column that most likely names people who have several rows."""
    return next(_candidates(table, exposure, skip), None)


def rival_people(table: Table, exposure: Sequence[object], skip: Collection[str]) -> list[People]:
    """List the columns that are named like people, if they disagree about who is who."""
    rivals: list[People] = []
    for found in _candidates(table, exposure, skip):
        if found.pattern or not is_named_like_people(found.column):
            break
        keys = person_keys(table.columns[found.column])
        others = (person_keys(table.columns[each.column]) for each in rivals)
        if not any(is_constant_within(keys, o) and is_constant_within(o, keys) for o in others):
            rivals.append(found)
    return rivals if len(rivals) > 1 else []
