"""Levels that are probably another level misspelt. They are named, and never merged unasked."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from difflib import SequenceMatcher
from itertools import permutations

from palmrt.common.errors import listed
from palmrt.common.messages import Message, answer, stop
from palmrt.tables.cell_values import as_text
from palmrt.tables.table import Column
from palmrt.tables.vocabulary import Vocabulary

_MOST_LEVELS = 30
"""More are batches or people, whose names are meant to be alike."""
_names_a_genotype = Vocabulary("genotype|strain|allele")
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


def misspelt_levels(
    column: Column, levels: Mapping[str, Counter[str]], named: Collection[str]
) -> Iterator[Message]:
    """`levels` gives the spellings that were taken for each level, with their counts.

    `named` has the keys of those that the config names, and so takes for what they are.
    """
    if len(levels) > _MOST_LEVELS or column.exact_case:
        return
    for level, spellings in levels.items() if _names_a_genotype(column.name) else ():
        usual = [n for n, count in spellings.items() if _RARER * count >= max(spellings[level], 9)]
        if len({each.casefold() for each in usual}) < len(usual):
            yield stop(
                "misspelt-value",
                f"In {column.name!r}, {listed(list(map(repr, sorted(usual))))} are each common, "
                "and letter case can tell genotypes apart. Are they one?",
                answer("They are one.", recode={column.name: {level: level}}),
                answer("They differ.", case_sensitive=[column.name]),
            )
    for (level, own), (other, others) in permutations(levels.items(), 2):
        is_rarer = (own.total(), other) < (others.total(), level)
        is_a_slip = _RARER * own.total() <= others.total() and _is_a_slip_of(level, other)
        is_meant = {column.key(level), column.key(other)} <= set(named)
        if not is_meant and (is_a_slip or (is_rarer and _differ_in_spacing(level, other))):
            row = [as_text(cell) for cell in column.cells].index(level)
            yield stop(
                "misspelt-value",
                f"{column.place(row)}: {level!r} may be a misspelling of {other!r}. Are they one?",
                answer("They are one.", recode={column.name: {level: other}}),
                answer("They differ.", case_sensitive=[column.name]),
            )
