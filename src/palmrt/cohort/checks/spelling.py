"""Levels that are probably another level misspelt. They are named, and never merged unasked."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher

from palmrt.common.errors import yaml_text
from palmrt.common.notes import Note
from palmrt.tables.cell_values import as_text, narrow
from palmrt.tables.table import Column

_MOST_LEVELS = 30
"""More are batches or people, whose names are meant to be alike."""
_RARER = 3
"""A misspelling is at least this many times rarer than the right spelling."""


def _bare(level: str) -> str:
    """Without punctuation and spaces. Signs and digits stay, as CD4+ is not CD4-."""
    text = re.sub(r"(?<=[^\W\d])-(?=[^\W\d])", "", level.casefold())
    return re.sub(r"[^\w+<>≤≥=−-]|_", "", re.sub(r"(?<=\d)[.,](?=\d)", "=", text))


def _is_a_slip_of(rare: str, common: str) -> bool:
    first = _bare(rare)
    second = _bare(common)
    if first == second:
        return bool(first) and rare.casefold() != common.casefold()
    short, long = sorted((first, second), key=len)
    if not (first.isalpha() and second.isalpha()):
        return False
    if len(short) == 1 or (len(short) > 2 and long == f"{short}s"):
        return long.startswith(short) and len(long) > 2  # F for Female
    if (
        len(short) < 4 or first[0] != second[0] or re.search(r"\b(?:\w|[IVX]+)$", rare)
    ):  # Arm A, Stage II
        return False
    common_letters = sum(m.size for m in SequenceMatcher(None, first, second).get_matching_blocks())
    return common_letters >= len(long) - 1


def _differ_in_spacing(first: str, second: str) -> bool:
    """A space between digits counts, as 1_11 is not 11_1."""
    spacing = re.compile(r"(?<!\d)[ _]+|[ _]+(?!\d)")
    bare = {spacing.sub("", level).replace("_", " ") for level in (first, second)}
    return len({each.casefold() for each in bare}) == 1 and first.casefold() != second.casefold()


def _recode_line(column: Column, old: str, new: str) -> str:
    return f"recode: {{{yaml_text(column.name)}: {{{yaml_text(old)}: {yaml_text(new)}}}}}"


def misspelt_levels(column: Column, levels: Mapping[str, Counter[str]]) -> Iterator[Note]:
    """`levels` gives the spellings that were taken for each level, with their counts."""

    def place(spelling: str) -> str:
        return column.place([as_text(cell) for cell in column.cells].index(spelling))

    for level, spellings in levels.items() if len(levels) <= _MOST_LEVELS else ():
        for wide in (each for each in spellings if narrow(each) != each and each != level):
            yield Note(
                "warning",
                f"{place(wide)}: {wide!r} is in full-width letters, and was read as {level!r}. To "
                "say so yourself:",
                _recode_line(column, wide, level),
            )
        usual = [
            each
            for each, count in spellings.items()
            if count > 2 and _RARER * count >= spellings[level]
        ]
        if len({each.casefold() for each in usual}) < len(usual):
            yield Note(
                "warning",
                f"In {column.name!r}, {' and '.join(map(repr, sorted(usual)))} are each common, "
                "and were taken for one value. If they differ, add:",
                f"case_sensitive: [{yaml_text(column.name)}]",
            )
        for other, others in levels.items():
            is_first = (spellings.total(), other) < (others.total(), level)
            if is_first and _differ_in_spacing(level, other):
                yield Note(
                    "warning",
                    f"{place(level)}: {level!r} and {other!r} differ only in a space or an "
                    "underscore, but were taken for two values. If they are one, add:",
                    _recode_line(column, level, other),
                )
            elif _RARER * spellings.total() <= others.total() and _is_a_slip_of(level, other):
                yield Note(
                    "warning",
                    f"{place(level)}: {level!r} may be a misspelling of {other!r}, but was taken "
                    "for a value of its own. If they are one, add:",
                    _recode_line(column, level, other),
                )
