"""What is compared with what: the columns, and the parts of names, that could hold the groups."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import filterfalse, pairwise
from typing import Any

from palmrt.cohort.asked.fates import event_columns, names_a_survival_time
from palmrt.common import limits
from palmrt.common.errors import InputError, nearest, some_of
from palmrt.common.messages import Answer
from palmrt.proposal.facts import Inquiry, Wishes
from palmrt.tables import vocabulary as words
from palmrt.tables.assay_marks import range_mark
from palmrt.tables.cell_values import (
    Cell,
    are_alleles,
    as_text,
    extracted,
    is_missing,
    natural_order,
    value_key,
)
from palmrt.tables.headers import mostly_text
from palmrt.tables.name_parts import name_parts, neighbours_joined
from palmrt.tables.numbers import has_numbers, read_number
from palmrt.tables.people import holds_populations, is_named_like_people
from palmrt.tables.table import Column, Table, find_columns
from palmrt.tables.vocabulary import plain_control

COVARIATE = re.compile(r"(?:.*[_.])?(?:age|sex|gender|bmi)(?:[ _(].*)?", re.IGNORECASE)
DERIVED = "sample group"
_WELL = re.compile(r"[A-P](?:\d{1,2})?|\d{1,2}[A-P]", re.IGNORECASE)
_BEFORE_A_NUMBER = r"^(?:[A-P]\d+[ _-])?(.*?)[ _-]*\d*(?:\.fcs)?$"
_BEFORE_A_CODE = r"^(\D+?)[ _-][A-Za-z]?\d"
_CUT_FROM_ITS_TIME = re.compile(r"(?i).*[ _.-](?:d|day|w|wk|week|t|tp|v|visit)")
_MOST_LEVELS = 8
_MOST_OFFERED = 16
_FAMILY = 5
_FEWEST_IN_A_LIST = 3
_is_only_a_no = words.Vocabulary("no|neg(?:ative)?|false|0")


def levels_of(
    cells: Iterable[Cell], most: int = _MOST_LEVELS, are_labels: bool = False
) -> Counter[str]:
    """Count the values, if they look like a few groups. Each is spelt as it is first met.

    What is taken out of a name is a label, even if it reads NA.
    """
    spelling: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for cell in filter(None, cells) if are_labels else filterfalse(is_missing, cells):
        text = as_text(cell)
        counts[spelling.setdefault(value_key(cell, are_alleles([text])), text)] += 1
        if len(counts) > most:
            return Counter()
    return counts if 2 <= len(counts) <= counts.total() / 2 else Counter()


def cell_texts(column: Column) -> list[str]:
    return [as_text(cell) for cell in column.cells]


@dataclass(frozen=True)
class Grouping:
    source: Column
    levels: Counter[str]
    """It is empty for a number."""
    pattern: str | None = None
    """Set if the groups are not a column yet, but a part of each of the source's values."""
    reference: str | None = None
    """If the user has named it."""
    event: str = ""
    """The column of the events, if the source is a survival time."""
    others: tuple[str, ...] = ()
    """Further columns, if each is to be compared in turn."""

    @property
    def column(self) -> str:
        return DERIVED if self.pattern else self.source.name

    @property
    def keys(self) -> list[str]:
        """Give each row's group. It is empty where the row has none."""
        if self.pattern:
            return [value_key(extracted(self.pattern, text)) for text in cell_texts(self.source)]
        return ["" if is_missing(cell) else value_key(cell) for cell in self.source.cells]

    @property
    def unread(self) -> list[str]:
        """List the groups, such as NA, that would be read as missing unless a config names them."""
        return list(filter(is_missing, self.levels))

    @property
    def control(self) -> str:
        first = next(iter(self.unread), min(self.levels, key=natural_order))
        plain = plain_control(list(self.levels))
        return (
            self.reference or plain or next(filter(words.looks_like_controls, self.levels), first)
        )

    @property
    def has_controls(self) -> bool:
        has_some = 0 < sum(map(words.looks_like_controls, self.levels)) < len(self.levels)
        return has_some or plain_control(list(self.levels)) is not None

    @property
    def is_named(self) -> bool:
        return not self.pattern and words.names_a_group(self.source.name)

    @property
    def holds_occasions(self) -> bool:
        return words.holds_occasions("" if self.pattern else self.source.name, self.levels)

    @property
    def is_beside_the_point(self) -> bool:
        """Whether it holds a trait, the lab's work or the people's numbers."""
        name = self.source.name
        if self.pattern:
            are_numbered = all(re.fullmatch(r"[A-Za-z]*\d+", level) for level in self.levels)
            has_numbers = any(map(str.isdigit, self.levels))
            return (are_numbered or has_numbers) and not self.holds_occasions
        if sum(not is_missing(level, among_numbers=True) for level in self.levels) < 2:
            return True
        is_of_the_lab = (
            words.names_lab_work(name) or words.names_a_batch(name) or _are_wells(self.levels)
        )
        return bool(COVARIATE.fullmatch(name)) or (is_of_the_lab and not self.is_named)

    @property
    def is_a_rival(self) -> bool:
        """Whether it could be meant in place of a column that is headed as groups are."""
        has_a_control = self.has_controls and not _is_only_a_no(self.control)
        return self.is_named or (has_a_control and not self.holds_occasions)

    def divides(self, other: "Grouping") -> bool:
        """Say whether it only splits a few rows off the other's groups."""
        cells = Counter(zip(self.keys, other.keys, strict=False))
        largest = sorted(cells.values(), reverse=True)[: len(other.levels)]
        return len(cells) == len(self.levels) and sum(largest) >= 0.9 * cells.total()

    def answer(self, derived: str = DERIVED) -> Answer:
        first = self._first_answer(derived)
        if not self.others:
            return first
        names = some_of([self.column, *self.others], 6)
        entries = [first.fix["exposure"], *self.others]
        return Answer(f"Each of {names}, in turn.", {**first.fix, "exposure": entries})

    def _first_answer(self, derived: str) -> Answer:
        name = derived if self.pattern else self.source.name
        fix: dict[str, Any] = {"exposure": name}
        if self.event:
            survival = {"exposure": {"time": name, "event": self.event}}
            return Answer(f"Survival: the time {name!r}, and the event {self.event!r}.", survival)
        if not self.levels:
            return Answer(f"The number {name!r}.", fix)
        is_plain = plain_control(list(self.levels)) == self.control and not self.unread
        if not is_plain or all(map(read_number, self.levels)):
            fix["exposure"] = {"column": name, "reference": self.control}
        if self.pattern:
            fix["derive"] = {name: {"from": self.source.name, "pattern": self.pattern}}
        if renamed := {level: f"{level} group" for level in self.unread if level != self.control}:
            fix["recode"] = {name: renamed}
        others = sorted(self.levels.keys() - {self.control}, key=natural_order)
        sizes = [f"{level} ({self.levels[level]})" for level in (self.control, *others)]
        title = f"A part of {self.source.name}" if self.pattern else self.source.name
        return Answer(f"{title}: {some_of(sizes[1:], 5)} against {sizes[0]}.", fix)


def _are_wells(levels: Counter[str]) -> bool:
    return all(_WELL.fullmatch(re.split(r"[ _.-]", level)[-1] or level) for level in levels)


def _words_in(names: list[str]) -> Iterator[str]:
    """Yield a pattern for each word that tells a few sets of samples apart, wherever it stands."""
    parts = [re.findall(r"[A-Za-z]{2,}", text.removesuffix(".fcs")) for text in names]
    for place in (*range(6), *range(-1, -4, -1)):
        if all(-len(each) <= place < len(each) for each in parts):
            levels = levels_of([each[place] for each in parts], are_labels=True)
            pattern = f"(?i)(?<![a-z])({'|'.join(sorted(levels))})(?![a-z])"
            # A name with two of the words, as a combined treatment has, is of neither group.
            found = (set(re.findall(pattern, text.casefold())) for text in names)
            if levels and all(len(each) == 1 for each in found):
                yield pattern


def _in_names(column: Column) -> Iterator[Grouping]:
    """Try all that stands before a number, each word, each part, and two parts together."""
    names = cell_texts(column)

    def taken(pattern: str, most: int = _MOST_LEVELS) -> Grouping:
        cells = [extracted(pattern, name) for name in names]
        levels = levels_of(cells, most, are_labels=True)
        is_whole = levels.total() == len(list(filter(None, names)))
        is_cut = any(map(_CUT_FROM_ITS_TIME.fullmatch, levels))
        is_of_wells = _are_wells(levels) and not all(map(words.looks_like_a_visit, levels))
        return Grouping(
            column, levels if is_whole and not (is_cut or is_of_wells) else Counter(), pattern
        )

    starts = [each for each in map(taken, (_BEFORE_A_NUMBER, _BEFORE_A_CODE)) if each.levels]
    yield from starts[:1]
    yield from filter(lambda each: each.levels, map(taken, _words_in(names)))
    parts = [(part, taken(part.pattern, limits.FEW_CATEGORIES)) for part in name_parts(column)]
    labels = [(part, each) for part, each in parts if each.levels and not each.is_beside_the_point]
    yield from (each for _, each in labels)
    for (left, _), (right, _) in pairwise(labels):
        pattern = neighbours_joined(left, right)
        if pattern and (both := taken(pattern, limits.FEW_CATEGORIES)).levels:
            yield both


def _in_a_column(column: Column) -> Iterator[Grouping]:
    is_text = mostly_text(column.cells)
    is_named = words.names_a_group(column.name)
    if not (is_text or is_named) and words.could_name_a_population(column.name):
        return
    levels = levels_of(column.cells, limits.EXPOSURE_LEVELS if is_text else _MOST_LEVELS)
    found = Grouping(column, levels)
    is_people = len(levels) > 3 and is_named_like_people(column.name)
    is_measured = any(map(range_mark, levels)) or holds_populations(column) if levels else False
    is_many = len(levels) > _MOST_LEVELS
    if not levels or is_people or (is_measured and not is_named):
        return
    if is_named or not is_many or (found.has_controls and min(levels.values()) > 1):
        yield found
        yield from _in_names(column) if is_many else ()


def _rank(grouping: Grouping) -> tuple[bool, ...]:
    are_codes = all(map(read_number, grouping.levels))
    has_singles = min(grouping.levels.values()) == 1
    return (
        grouping.is_beside_the_point,
        not grouping.is_named,
        are_codes,
        not grouping.has_controls,
        has_singles,
        grouping.pattern is not None,
    )


def groupings(columns: Sequence[Column], id_column: Column | None) -> list[Grouping]:
    """List the likeliest first. No two divide the rows in the same way."""
    # A rare type has a few values too, but is named as many others are.
    stems = Counter(re.sub(r"\d+", "", column.name) for column in columns)
    own = (
        c for c in columns if stems[re.sub(r"\d+", "", c.name)] < _FAMILY or mostly_text(c.cells)
    )
    found = [each for column in own for each in _in_a_column(column)]
    found += _in_names(id_column) if id_column else ()
    distinct: dict[tuple[int, ...], Grouping] = {}
    for grouping in sorted(found, key=_rank):
        numbers: dict[str, int] = {}
        division = tuple(numbers.setdefault(key, len(numbers)) for key in grouping.keys)
        distinct.setdefault(division, grouping)
    return list(distinct.values())


def _evidence(found: list[Grouping]) -> str:
    """Say how the file shows that the first is meant. It is empty if that is only likely."""
    if not found or found[0].is_beside_the_point:
        return ""
    best = found[0]
    others = [each for each in found[1:] if not each.is_beside_the_point]
    if min(best.levels.values()) == 1 or any(map(words.looks_like_an_assay_well, best.levels)):
        return ""
    # The start of the names holds their single words, and the names may spell a column out.
    if best.pattern in (_BEFORE_A_NUMBER, _BEFORE_A_CODE):
        others = [each for each in others if each.source is not best.source]
    others = [each for each in others if not (each.pattern and each.divides(best))]
    if not others and plain_control(list(best.levels)) and not all(map(read_number, best.levels)):
        return f"Nothing else holds groups, and {best.control!r} is plainly the control."
    if not others and not best.pattern and words.tells_samples_apart(best.column):
        return f"Nothing but {best.column!r} holds groups."
    rivals = [each for each in others if each.source is not best.source and each.is_a_rival]
    return f"Only {best.column!r} is headed as groups are." * (best.is_named and not rivals)


def _named_by_the_user(name: str, tables: list[Table]) -> Grouping:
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
    levels = Counter(present if has_labels or mostly_text(column.cells) else ())
    return Grouping(column, levels_of(column.cells) or levels)


def _with_its_reference(best: Grouping, inquiry: Inquiry) -> Grouping:
    """Between two groups the choice only turns the estimates round, and the report names both."""
    reference = inquiry.wishes.reference
    if reference and reference not in best.levels:
        advice = nearest(reference, best.levels)
        raise InputError(f"--reference: {best.column!r} never holds {reference!r}. {advice}")
    if reference or len(best.levels) < 3 or plain_control(list(best.levels)):
        return replace(best, reference=reference)
    levels = dict.fromkeys([best.control, *sorted(best.levels, key=natural_order)])
    choices = [replace(best, reference=level) for level in list(levels)[:_MOST_OFFERED]]
    answers = [Answer(f"{each.control}.", each.answer().fix) for each in choices]
    question = "Against which group are the others compared?"
    return choices[inquiry.settle("reference", question, answers).place]


def _survival(columns: Sequence[Column]) -> list[Grouping]:
    """Pair each time with the event whose name is most like its own."""
    events = event_columns(columns)
    return [
        Grouping(column, Counter(), event=get_close_matches(column.name, events, 1, 0)[0])
        for column in columns
        if events and column.name not in events and names_a_survival_time(column.name, True)
        if has_numbers(column) and len(set(column.cells)) > _MOST_LEVELS
    ]


def _wished_for(found: list[Grouping], tables: list[Table], wishes: Wishes) -> Grouping:
    in_the_names = (each for each in found if each.column == wishes.exposure == DERIVED)
    first = next(in_the_names, None) or _named_by_the_user(wishes.exposure or "", tables)
    others = tuple(_named_by_the_user(name, tables).column for name in wishes.others)
    if wishes.event:
        event = find_columns(tables, wishes.event, "--event")[0].name
        first = replace(first, levels=Counter(), event=event)
    return replace(first, others=others)


def comparison(
    found: list[Grouping], columns: Sequence[Column], tables: list[Table], inquiry: Inquiry
) -> Grouping | None:
    """Settle what is compared. None means that nothing in the files looks like groups."""
    evidence = _evidence(found)
    offered = found[:_MOST_OFFERED]
    traits = [each for each in found if not (each.pattern or each.is_beside_the_point)]
    if survival := _survival(columns)[:3]:
        evidence = ""
        is_first = not found or found[0].column in event_columns(columns)
        offered = [*survival, *offered] if is_first else [*offered, *survival]
    if len(traits) >= _FEWEST_IN_A_LIST:
        offered.append(replace(traits[0], others=tuple(each.column for each in traits[1:])))
    if inquiry.wishes.exposure:
        offered = [_wished_for(found, tables, inquiry.wishes)]
        evidence = "You named it."
    derived = (f"{DERIVED} {number}" if number > 1 else DERIVED for number in range(1, 99))
    answers = [each.answer(next(derived) if each.pattern else "") for each in offered]
    fact = inquiry.settle("comparison", "What is compared with what?", answers, evidence)
    if not offered:
        return None
    return offered[0] if fact.is_open else _with_its_reference(offered[fact.place], inquiry)
