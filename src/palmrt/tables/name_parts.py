"""The parts of samples' names, such as the person, the tissue and the day of `P01_lung_D7.fcs`."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from palmrt.tables.cell_values import Cell, as_text, extracted
from palmrt.tables.table import Column

_PART = "[^ _.-]+"
_GAP = "[ _.-]+"
_MOST_PARTS = 6
_LEAST_SHARE = 0.9
"""Of the names, that must have a part for it to count."""


@dataclass(frozen=True)
class NamePart:
    pattern: str
    """What `derive` needs to take it out of the names."""
    column: Column
    label: str
    """The word that stands in or before it in every name, such as `Donor`; or else nothing."""


def _patterns(count: int) -> list[str]:
    """Count from the start and also from the end, as some names may have more parts."""
    places = range(1, min(count, _MOST_PARTS))
    from_the_start = [pattern_of_parts(place, place) for place in places]
    from_the_end = [f"({_PART})(?:{_GAP}{_PART}){{{place}}}$" for place in places]
    return [f"^({_PART})", *from_the_start, f"({_PART})$", *from_the_end]


def _label(pattern: str, names: list[str]) -> str:
    labels = set()
    for found in filter(None, (re.search(pattern, name) for name in names)):
        up_to_it = found.string[: found.end(1)]
        word = re.search(r"([A-Za-z]+)[ _.#-]*\d+$", up_to_it)
        labels.add(word[1].casefold() if word else "")
    return labels.pop() if len(labels) == 1 else ""


def name_parts(column: Column) -> list[NamePart]:
    """List the parts that some names share and others do not. No two hold the same values."""
    names = [as_text(cell) for cell in column.cells]
    count = max((len(re.findall(_PART, name)) for name in names), default=0)
    parts: list[NamePart] = []
    for pattern in _patterns(count) if count > 1 else ():
        cells: list[Cell] = [extracted(pattern, name) for name in names]
        stated = list(filter(None, cells))
        is_shared = 1 < len(set(stated)) < len(stated)
        is_new = all(cells != part.column.cells for part in parts)
        if is_shared and is_new and len(stated) >= _LEAST_SHARE * len(names):
            parts.append(NamePart(pattern, replace(column, cells=cells), _label(pattern, names)))
    return parts


def neighbours_joined(left: NamePart, right: NamePart) -> str | None:
    """Give the pattern that takes both parts as one, if the right one follows the left at once."""
    patterns = _patterns(_MOST_PARTS)[:_MOST_PARTS]
    if (left.pattern, right.pattern) not in pairwise(patterns):
        return None
    return f"{left.pattern[:-1]}{_GAP}{_PART})"


def parts_of(name: str) -> list[str]:
    return re.findall(_PART, name.removesuffix(".fcs"))


def pattern_of_parts(first: int, last: int) -> str:
    """Give the pattern that takes these parts of a name and those between, counted from 0."""
    before = f"(?:{_PART}{_GAP}){{{first}}}" * (first > 0)
    more = f"(?:{_GAP}{_PART}){{{last - first}}}" * (last > first)
    return f"^{before}({_PART}{more})"
