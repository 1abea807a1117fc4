"""Noticing that a table has several rows for each person.

A column names people if its header says so. Any other column, or a part of the samples' names, must
show it by the signs of `likeness`.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise

from palmrt.common.arrays import Floats
from palmrt.tables import vocabulary as words
from palmrt.tables.cell_values import as_text, extracted, id_key, is_missing
from palmrt.tables.headers import mostly_text
from palmrt.tables.likeness import RowSets, measurement_scores, untrended
from palmrt.tables.name_parts import NamePart, name_parts
from palmrt.tables.table import Column, Table

_ANIMALS = "mouse|mice|animal|rat|hamster|ferret|rabbit|dog|pig|cow|sheep|monkey|macaque|nhp"
_WORDS = (
    f"participant|patient|subject|subj|person|donor|individual|volunteer|{_ANIMALS}|"
    "ind|pid|pt|ptid|subjid|usubjid"
)
_PERSON = re.compile(
    rf"(?:.*[ _.-])?(?:{_WORDS})(?:[ _.-]?(?:id|no|nr|number|code|name|accession|#))?\.?"
)
_ANY_ID = re.compile(r"(?:^|[ _.-])id(?:$|[ _.-])")
_PLAIN_ID = re.compile(r"(?:(?:record|study)[ _.-]?)?id")
_SAMPLE = re.compile(r"(?:sample|specimen)(?: id| name)?|orig ident")
_UNITS = words.Vocabulary(
    "cage|litter|tank|pen|box|dam|plate|batch|run|experiment|family|household|site|day|date"
)
_HOUSING = ("cage", "tank", "pen", "box")
_names_animals = words.Vocabulary(_ANIMALS)
STEM = r"^(.*\d)(?:[ _.-][A-Za-z]*\d+|[ _.-]?[A-Za-z]+)(?:\.fcs)?$|^(.+)$"
"""What is left of an id such as `Pt001.2`, `S17_tp2` or `P01_B` without its visit."""
PHASE = r"(?i)^(.+?)[ _.-](?:pre|post|before|after|baseline|follow-?up|acute|conv[a-z]*)(?:\.fcs)?$"
"""Likewise, where the ending can only be a time, and may be the exposure itself."""

NUMBERED_IN_GROUP = "numbered in group"
"""The name of a derived column that joins each animal's group to its number."""

_MOST = 0.75
_FEWEST_PAIRED = 3
_FEWEST_NAMED = 4
"""Three values with one exposure each, such as `patient` holding 0, 1 and 2, name no one."""
_FEWEST_FOLLOWED = 6
_FEWEST_PEOPLE = 8
_MOST_VISITS = 8
"""Without a column of visits, fewer values or more rows for each mean some category."""
LEADING_COLUMNS = 8
"""A column of whole numbers is taken for codes only among so many at the start of its table."""


@dataclass(frozen=True)
class People:
    column: str
    count: int
    keeps_exposure: bool
    """Whether each person has one value of the exposure."""
    pattern: str | None = None
    """Set if the person is only a part of the column's values."""
    may_restart: bool = False
    """Whether the same numbers may stand for other animals in each group."""
    is_named: bool = False
    """Whether a header, or a word in the samples' names, says that they are people."""


def is_named_like_people(name: str) -> bool:
    return bool(_PERSON.fullmatch(name.casefold()) or _PERSON.fullmatch(words.words_of(name)))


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


def likely_visits(columns: Sequence[Column]) -> str | None:
    """Name the column of visits. Of a planned and an actual day, the planned has fewer values."""
    counts = {c.name: len(set(c.cells)) for c in columns if words.names_a_visit(c.name)}
    varying = [name for name, count in counts.items() if count > 1]
    return min(varying, key=counts.__getitem__, default=None)


def holds_codes(column: Column) -> bool:
    """Say whether a column of numbers stands and looks as one that numbers people or days would."""
    if column.position > LEADING_COLUMNS or words.looks_like_a_response(column.name):
        return False
    return all(re.fullmatch(r"-?\d*", key) for key in set(person_keys(column)))


def _are_small_numbers(keys: Collection[str]) -> bool:
    return all(re.fullmatch(r"\d{0,2}", key) for key in set(keys))


def count_from_one(keys: Collection[str]) -> bool:
    """Say whether they are such numbers as each group may have of its own."""
    own = set(keys) - {""}
    return all(map(str.isdecimal, own)) and max(map(int, own), default=0) <= len(keys)


def holds_populations(column: Column) -> bool:
    """Say whether most values of a column name cell types or analytes."""
    values = {as_text(cell) for cell in set(column.cells)} - {""}
    named = sum(map(words.looks_like_a_response, values))
    are_coded = len({re.sub(r"\d+", "", value) for value in values}) == 1  # such as CD01 to CD20
    return 2 * named > len(values) > 1 and not are_coded


def has_another_role(name: str) -> bool:
    signs = (unit_of, words.tells_samples_apart, words.names_lab_work, words.names_a_trait)
    return any(sign(name) for sign in signs)


class _Signs:
    """What one table can show of who is who. An empty exposure is one that is not stated."""

    def __init__(self, table: Table, exposure: Sequence[object], exposure_name: str) -> None:
        self.table = table
        self.exposure = exposure
        self.exposure_name = exposure_name

    @cached_property
    def parts(self) -> list[NamePart]:
        return name_parts(self.table.columns[self.table.id]) if self.table.id else []

    @cached_property
    def _scores(self) -> Floats:
        columns = [c for c in self.table.columns.values() if not holds_codes(c)]
        return measurement_scores(columns, self.exposure)

    @cached_property
    def _traits(self) -> list[list[str]]:
        columns = self.table.columns.values()
        return [person_keys(column) for column in columns if words.names_a_trait(column.name)]

    @cached_property
    def _labels(self) -> list[Column]:
        columns = self.table.columns.values()
        return [c for c in columns if mostly_text(c.cells) or holds_codes(c)]

    @cached_property
    def _occasions(self) -> list[list[str]]:
        """Give the columns, and the parts of the names, that hold visits, tissues or stimuli."""
        found = [c for c in self._labels if words.holds_occasions(c.name, c.cells)]
        found += [p.column for p in self.parts if words.holds_occasions("", p.column.cells)]
        return list(map(person_keys, found))

    def are_one_person(self, keys: list[str]) -> bool:
        sets = RowSets(keys)
        return any(map(sets.agree_in, self._traits)) or sets.are_alike(
            untrended(self._scores, keys)
        )

    def are_followed(self, sets: RowSets, keys: list[str]) -> bool:
        """Say whether each key has each visit once, as people who are followed over time have."""
        are_many = sets.count >= _FEWEST_FOLLOWED
        if are_many and sets.agree_in(self.exposure):
            # Within a group, whatever tells a key's rows apart may be its visits.
            others = (c for c in self._labels if not is_named_like_people(c.name))
            schedules = (person_keys(c) for c in others if not words.names_lab_work(c.name))
            return any(map(sets.have_each_once, [*self._occasions, *schedules]))
        # D3_1 to D3_5, and D7_1 to D7_5, are as often ten mice as five.
        if _are_small_numbers(keys):
            return False
        is_complete = any(map(sets.have_all_once, self._occasions))
        return is_complete or (are_many and any(map(sets.have_each_once, self._occasions)))

    def are_the_groups(self, sets: RowSets) -> bool:
        """D3_1 to D3_5 are the five mice of the group D3."""
        sizes = Counter(self.exposure)
        are_whole = all(len(rows) == sizes[self.exposure[rows[0]]] for rows in sets.repeated)
        is_few = len(sets.repeated) < _FEWEST_PEOPLE
        return is_few and are_whole and sets.never_differ_in(self.exposure)

    def show_people(self, keys: list[str], is_a_part: bool = False) -> bool:
        sets = RowSets(keys)
        if not sets.repeated or sets.count < _FEWEST_PAIRED:
            return False
        if self.are_the_groups(sets):
            return False
        is_crossed = sets.have_all_once(self.exposure) and not count_from_one(keys)
        is_crossed = is_crossed and sets.count >= _FEWEST_FOLLOWED
        if is_crossed or self.are_followed(sets, keys):
            return True
        if sets.count < max(_FEWEST_PEOPLE, len(keys) / _MOST_VISITS):
            return False
        return sets.agree_in(self.exposure) or self.are_one_person(keys)

    def may_restart(self, name: str, keys: list[str]) -> bool:
        """Say whether Mouse 1 of one group may be another animal than Mouse 1 of the next."""
        sets = RowSets(keys)
        groups = self.table.columns.get(self.exposure_name)
        values = groups.cells if groups else list(map(str, self.exposure))
        if sets.agree_in(self.exposure) or sets.never_differ_in(self.exposure):
            return False
        if words.holds_occasions(self.exposure_name, values):
            return False
        if words.names_something_inborn(self.exposure_name):
            return True
        are_numbered = _names_animals(name) or _are_small_numbers(keys)
        return are_numbered and not self.are_one_person(keys)

    def people(self, name: str, keys: list[str], pattern: str | None = None) -> People:
        sets = RowSets(keys)
        return People(name, sets.count, sets.never_differ_in(self.exposure), pattern)


def _by_name(columns: list[Column], signs: _Signs) -> Iterator[People]:
    named = [column for column in columns if is_named_like_people(column.name)]
    if not any(RowSets(person_keys(column)).repeated for column in named):
        named += [column for column in columns if _PLAIN_ID.fullmatch(column.name.casefold())]
    for column in named:
        keys = person_keys(column)
        sets = RowSets(keys)
        keeps_exposure = sets.never_differ_in(signs.exposure)
        fewest = _FEWEST_NAMED if keeps_exposure else _FEWEST_PAIRED
        if sets.repeated and sets.count >= fewest:
            may_restart = signs.may_restart(column.name, keys)
            yield People(
                column.name, sets.count, keeps_exposure, may_restart=may_restart, is_named=True
            )
    # Rows of one sample, such as its cells or its wells, belong together however many they are.
    for column in (c for c in columns if _SAMPLE.fullmatch(words.words_of(c.name))):
        sets = RowSets(person_keys(column))
        is_finer = sets.count >= 2 * len(set(signs.exposure))
        if is_finer and sets.never_differ_in(signs.exposure) and 2 * sets.count <= sets.rows:
            yield People(column.name, sets.count, True)


def _were_given_out(numbers: list[str]) -> bool:
    """Tell people's numbers from whole measurements, which repeat unevenly and in no order."""
    sets = RowSets(numbers)
    sizes = Counter(map(len, sets.repeated))
    if sum(map(len, sets.repeated)) < max(_MOST * sets.rows, 1):
        return False
    runs = [int(number) for number, _ in groupby(numbers) if number.isdigit()]
    stand_together = sets.count >= _MOST * len(runs)
    ascend = sum(left < right for left, right in pairwise(runs)) >= _MOST * len(runs)
    are_even = max(sizes.values()) >= _MOST * sets.count
    return stand_together or ascend or are_even


def _could_be_people(column: Column) -> bool:
    if mostly_text(column.cells):
        return not (has_another_role(column.name) or holds_populations(column))
    is_an_id = bool(_ANY_ID.search(column.name.casefold()))
    is_numbered = is_an_id or (holds_codes(column) and _were_given_out(person_keys(column)))
    return is_numbered and not has_another_role(column.name)


def _by_signs(columns: list[Column], signs: _Signs) -> list[People]:
    keys_of = {c.name: person_keys(c) for c in columns if _could_be_people(c)}
    found = [signs.people(name, keys) for name, keys in keys_of.items() if signs.show_people(keys)]
    return sorted(found, key=lambda people: -people.count)


def _holds_endings(keys: list[str]) -> bool:
    """Say whether a few keys hold the repeats, as the last part of Pt1, Pt2 and Pt2.2 does."""
    sets = RowSets(keys)
    sizes = list(map(len, sets.repeated))
    largest = max(sizes, default=0)
    return 2 * len(sizes) < sets.count and (3 * largest > sum(sizes) or _are_visit_numbers(keys))


def _are_visit_numbers(keys: list[str]) -> bool:
    """Say whether the commonest keys are 1 and 2, among others that are far larger."""
    commonest = {key for key, _ in Counter(keys).most_common(2)}
    return commonest == {"1", "2"} and not count_from_one(keys)


def _in_the_names(names: Column, signs: _Signs) -> Iterator[People]:
    """A single part goes first, as what stands before a name's ending may still hold the visit."""
    numbered = []
    for part in signs.parts:
        keys = person_keys(part.column)
        if 2 * sum(any(map(str.isdigit, key)) for key in keys) > len(keys):
            numbered.append((part, keys))
    for part, keys in sorted(numbered, key=lambda each: -len(RowSets(each[1]).repeated)):
        is_named = is_named_like_people(part.label) and len(set(keys)) >= _FEWEST_PAIRED
        is_named = is_named and not signs.may_restart(part.label, keys)
        if is_named or (not _holds_endings(keys) and signs.show_people(keys, is_a_part=True)):
            yield replace(signs.people(names.name, keys, part.pattern), is_named=is_named)
    stems = person_keys(names, STEM)
    if stems.count("") < len(stems) / 10 and signs.show_people(stems):
        yield signs.people(names.name, stems, STEM)
    stems = person_keys(names, PHASE)
    if all(stems) and _FEWEST_NAMED <= len(set(stems)) < len(stems):
        yield signs.people(names.name, stems, PHASE)


def _candidates(signs: _Signs, skip: Collection[str]) -> Iterator[People]:
    table = signs.table
    skipped = {signs.exposure_name, *skip}
    columns = [column for name, column in table.columns.items() if name not in skipped]
    yield from _by_name(columns, signs)
    yield from _by_signs(columns, signs)
    if table.id:
        yield from _in_the_names(table.columns[table.id], signs)


def repeated_people(
    table: Table, exposure: Sequence[object], exposure_name: str, skip: Collection[str] = ()
) -> People | None:
    """Find the column that most likely names people who have several rows."""
    return next(_candidates(_Signs(table, exposure, exposure_name), skip), None)


class _WeakSigns(_Signs):
    """What could be people, which is enough for a question and too little for a stop."""

    def __init__(
        self, table: Table, exposure: Sequence[object], name: str, groups: Collection[str]
    ) -> None:
        super().__init__(table, exposure, name)
        self._are_occasions = words.holds_occasions(name, groups)

    def show_people(self, keys: list[str], is_a_part: bool = False) -> bool:
        sets = RowSets(keys)
        groups = len(set(self.exposure))
        are_small = sets.rows <= sets.count * max(_MOST_VISITS, min(groups, 2 * _MOST_VISITS))
        if super().show_people(keys):
            return True
        if not are_small or self.are_the_groups(sets) or not sets.repeated:
            return False
        if sets.never_differ_in(self.exposure):
            return sets.count >= max(_FEWEST_NAMED, 2 * groups)
        distinct = (len({self.exposure[row] for row in own}) == len(own) for own in sets.repeated)
        is_crossed = sum(distinct) >= max(_MOST * len(sets.repeated), _FEWEST_PAIRED)
        # Control_1 and Treated_1 are the first of their groups, but Lung_1 and Liver_1 may be one.
        are_serial = is_a_part and count_from_one(keys) and not self._are_occasions
        return is_crossed and not are_serial and 2 * sum(map(len, sets.repeated)) >= sets.rows


def possible_people(
    table: Table, exposure: Sequence[object], exposure_name: str, groups: Collection[str]
) -> list[People]:
    """List all that could name people with several rows. No two divide the rows alike."""
    signs = _WeakSigns(table, exposure, exposure_name, groups)
    distinct: dict[tuple[int, ...], People] = {}
    for people in _candidates(signs, ()):
        numbers: dict[str, int] = {}
        keys = person_keys(table.columns[people.column], people.pattern)
        if not (people.is_named or people.pattern):
            people = replace(people, may_restart=signs.may_restart(people.column, keys))
        distinct.setdefault(tuple(numbers.setdefault(key, len(numbers)) for key in keys), people)
    return list(distinct.values())


def are_numbered_anew(units: Column, groups: Column) -> bool:
    """Say whether a column of cages has a first one in every group, as 1 to 3 and 1 to 4 have."""
    if unit_of(units.name) not in _HOUSING or words.holds_occasions(groups.name, groups.cells):
        return False
    pairs = {
        pair for pair in zip(person_keys(groups), person_keys(units), strict=True) if all(pair)
    }
    firsts = {pair for pair in pairs if re.fullmatch(r"\D*0*1|(?:.* )?a", pair[1])}
    has_all_groups = len({group for group, _ in firsts}) == len({group for group, _ in pairs}) > 1
    return has_all_groups and len({unit for _, unit in firsts}) == 1
