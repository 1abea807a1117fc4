"""Guessing the comparison. Where that would be a toss of a coin, there is no guess."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import filterfalse

from palmrt.common import limits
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
from palmrt.tables.numbers import read_number
from palmrt.tables.people import is_named_like_people
from palmrt.tables.table import Column
from palmrt.tables.vocabulary import plain_control

COVARIATE = re.compile(r"(?:.*[_.])?(?:age|sex|gender|bmi)(?:[ _(].*)?", re.IGNORECASE)
_WELL = re.compile(r"[A-P](?:\d{1,2})?|\d{1,2}[A-P]", re.IGNORECASE)
_BEFORE_A_NUMBER = r"^(?:[A-P]\d+[ _-])?(.*?)[ _-]*\d*(?:\.fcs)?$"
_BEFORE_A_CODE = r"^(\D+?)[ _-][A-Za-z]?\d"
_MOST_LEVELS = 8


def levels_of(
    cells: Iterable[Cell], most: int = _MOST_LEVELS, is_absent: Callable[[Cell], bool] = is_missing
) -> Counter[str]:
    """Count the values, if they look like a few groups. Each is spelt as it is first met."""
    spelling: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for cell in filterfalse(is_absent, cells):
        text = as_text(cell)
        counts[spelling.setdefault(value_key(cell, are_alleles([text])), text)] += 1
        if len(counts) > most:
            return Counter()
    return counts if 2 <= len(counts) <= counts.total() / 2 else Counter()


def cell_texts(column: Column) -> list[str]:
    return [as_text(cell) for cell in column.cells]


@dataclass(frozen=True)
class Grouping:
    column: str
    levels: Counter[str]
    pattern: str | None = None
    """Set if the groups are not a column yet, but a part of each id."""
    is_likely: bool = True
    has_rivals: bool = False
    """Whether another is as likely."""
    reference: str | None = None
    """If the user has named it."""

    @property
    def title(self) -> str:
        return "a part of the id" if self.pattern else self.column

    @property
    def control(self) -> str:
        first = next(iter(self.unread), min(self.levels, key=natural_order))
        return self.reference or plain_control(list(self.levels)) or first

    @property
    def unread(self) -> list[str]:
        """List the groups, such as NA, that would be read as missing unless a config names them."""
        return list(filter(is_missing, self.levels))

    @property
    def are_numbers(self) -> bool:
        return all(map(read_number, self.levels))

    @property
    def has_controls(self) -> bool:
        has_some = 0 < sum(map(words.looks_like_controls, self.levels)) < len(self.levels)
        return has_some or plain_control(list(self.levels)) is not None


def _levels_in(ids: list[str], pattern: str) -> Counter[str]:
    """What a pattern takes out of a name is a label, even if it reads NA."""
    return levels_of([extracted(pattern, text) for text in ids], is_absent=lambda cell: not cell)


def _in_names(ids: list[str]) -> Iterator[Grouping]:
    """Try all that stands before a number, and each word that tells a few sets of samples apart."""
    seen: list[Counter[str]] = []
    for pattern in (_BEFORE_A_NUMBER, _BEFORE_A_CODE):
        levels = _levels_in(ids, pattern)
        if levels.total() == len(list(filter(None, ids))) and not seen:
            seen.append(levels)
            yield Grouping("sample group", levels, pattern)
    parts = [re.findall(r"[A-Za-z]{2,}", text.removesuffix(".fcs")) for text in ids]
    for place in (*range(6), *range(-1, -4, -1)):
        if not all(-len(each) <= place < len(each) for each in parts):
            continue
        levels = levels_of([each[place] for each in parts], is_absent=lambda cell: not cell)
        pattern = f"(?i)(?<![a-z])({'|'.join(sorted(levels))})(?![a-z])"
        # A name with two of the words, such as that of a combined treatment, is of neither group.
        is_clear = all(len(set(re.findall(pattern, text.casefold()))) == 1 for text in ids)
        if levels and levels not in seen and is_clear:
            seen.append(levels)
            yield Grouping("sample group", levels, pattern)


def _are_wells(levels: Counter[str]) -> bool:
    return all(_WELL.fullmatch(re.split(r"[ _.-]", level)[-1] or level) for level in levels)


def _division(
    grouping: Grouping, cells: dict[str, list[str]], id_column: Column | None
) -> tuple[int, ...]:
    """Number the rows by group, so that two columns that say the same are no rivals."""
    if grouping.pattern and id_column:
        values = [extracted(grouping.pattern, text) for text in cell_texts(id_column)]
    else:
        values = cells[grouping.column]
    numbers: dict[str, int] = {}
    return tuple(numbers.setdefault(value_key(value), len(numbers)) for value in values)


def groupings(columns: list[Column], id_column: Column | None) -> list[Grouping]:
    """The likeliest first: named like a group, then with a control among its values."""
    ranked: list[tuple[int, Grouping]] = []
    for column in columns:
        most = limits.EXPOSURE_LEVELS if words.names_a_group(column.name) else _MOST_LEVELS
        levels = levels_of(column.cells, most if mostly_text(column.cells) else _MOST_LEVELS)
        is_people = len(levels) > 3 and is_named_like_people(column.name)
        is_measured = any(map(range_mark, levels)) and not words.names_a_group(column.name)
        if not levels or is_people or is_measured or COVARIATE.fullmatch(column.name):
            continue
        found = Grouping(column.name, levels)
        if words.names_a_group(column.name):
            ranked.append((0, found))
        elif (
            words.names_lab_work(column.name) or _are_wells(levels) or not mostly_text(column.cells)
        ):
            ranked.append((5, replace(found, is_likely=False)))
        else:
            ranked.append((1 if found.has_controls else 3, found))
    in_names = (
        [g for g in _in_names(cell_texts(id_column)) if not _are_wells(g.levels)]
        if id_column
        else []
    )
    choices = {frozenset(grouping.levels) for grouping in in_names}
    for found in in_names:
        # A group of one is a control tube, such as an FMO.
        is_likely = (found.has_controls or len(choices) == 1) and min(found.levels.values()) > 1
        ranked.append((2 if found.has_controls else 4, replace(found, is_likely=is_likely)))
    named = {grouping.column for _, grouping in ranked}
    cells = {column.name: cell_texts(column) for column in columns if column.name in named}
    # The whole start of a name holds its single words, so those are no rivals of it.
    has_start = any(each.pattern in (_BEFORE_A_NUMBER, _BEFORE_A_CODE) for each in in_names)
    words_of_it = {each.pattern for each in in_names[1:]} if has_start else set()
    divisions = {
        (rank, _division(grouping, cells, id_column))
        for rank, grouping in ranked
        if grouping.pattern not in words_of_it
    }
    ranks = Counter(rank for rank, _ in divisions)
    ranked.sort(key=lambda pair: pair[0])
    return [replace(grouping, has_rivals=ranks[rank] > 1) for rank, grouping in ranked]
