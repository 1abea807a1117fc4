"""Which columns are the responses, and a short way of naming them in a config."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from palmrt.cohort.measured.gating import tree_of
from palmrt.common import limits
from palmrt.common.arrays import Floats
from palmrt.common.errors import counted, some_of
from palmrt.common.messages import answer
from palmrt.proposal.facts import Inquiry
from palmrt.proposal.groupings import levels_of
from palmrt.tables import vocabulary as words
from palmrt.tables.assay_marks import as_measured, range_mark
from palmrt.tables.cell_values import Cell
from palmrt.tables.gates import count_ancestors, path_and_statistic
from palmrt.tables.headers import mostly_text
from palmrt.tables.likeness import RowSets
from palmrt.tables.numbers import has_numbers, numbers_if_any
from palmrt.tables.oddness import odd_columns
from palmrt.tables.people import holds_codes, person_keys, unit_of
from palmrt.tables.plain_numbers import plain_numbers
from palmrt.tables.recognition import are_no_counts, look_like_counts
from palmrt.tables.table import Column, Table

_IDENTIFIER = re.compile(
    r"(?i:index|obs|no\.?|nr\.?|#|barcode|accession|(?:.*[ _.-])?(?:id|accession|barcode|date))|"
    r".*[a-z]I[Dd]|(?i:days? ?(?:from|since|to|after|post).*)|(?i:qc[ _.].*)|"
    r"(?i:(?:matched[ _.-]?)?pair(?:[ _.-]?(?:no\.?|nr|number))?)"
)
_OF_THE_PERSON = re.compile(r"(?i)(?:body[ _]?)?(?:weight|height|mass)(?:[ _(].*)?")
_DESCRIBING_COLUMNS = 40
"""What describes the samples stands before the measurements, so no more columns are searched."""
_MOST = 0.75
_ALWAYS_LISTED = 5
_MOST_LISTED = 12
_MOST_WORDS = 4
_is_a_share = words.Vocabulary("%|percent(?:age)?|pct|freq(?:uency)?|of")


def _describes_the_people(column: Column, people: RowSets) -> bool:
    """Say whether it tells a person's samples apart, or is the same in all of them."""
    if not people.repeated or column.position > _DESCRIBING_COLUMNS:
        return False
    values = person_keys(column)
    if holds_codes(column) and people.have_each_once(values):
        return True
    is_fixed = people.never_differ_in(values) and people.agree_in(values)
    return is_fixed and not words.looks_like_a_response(column.name)


def _is_named_otherwise(column: Column) -> bool:
    name = column.name
    is_a_unit = bool(unit_of(name)) and holds_codes(column)
    is_known = _IDENTIFIER.fullmatch(name) or _OF_THE_PERSON.fullmatch(name)
    return not column.header or is_a_unit or words.only_describes(name) or bool(is_known)


def _numbers_of(columns: list[Column], people: RowSets) -> dict[Column, Floats]:
    """Give the values of those that could be measurements. Stray text leaves them unknown."""
    numbers = {}
    for column in columns:
        if _is_named_otherwise(column) or _describes_the_people(column, people):
            continue
        plain = plain_numbers(column)
        values = plain.values if plain else None
        if values is None:
            measured = as_measured(column)
            if not has_numbers(measured) or mostly_text(measured.cells):
                continue
            values = numbers_if_any(measured)
        if values is None:
            numbers[column] = np.full(len(column.cells), np.nan)
            continue
        counts_the_rows = len(values) > 5 and (np.diff(np.sort(values)) == 1).all()
        if np.isfinite(values).any() and not (counts_the_rows and not values[0] % 1):
            numbers[column] = values
    return numbers


def _stem(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _has_many_values(cells: Sequence[Cell]) -> bool:
    """The first cells of a measurement show that already."""
    return any(len(set(some)) > limits.FEW_CATEGORIES for some in (cells[:50], cells))


def _without_codes(numbers: Mapping[Column, Floats]) -> list[Column]:
    """A column of a few distinct numbers may be codes, or a rare type. Its place and name tell."""
    columns = list(numbers)
    are_plain = (_has_many_values(c.cells) or not levels_of(c.cells) for c in columns)
    plain = {k for k, is_plain in enumerate(are_plain) if is_plain}
    stems = {_stem(columns[k].name) for k in plain}
    are_counts = 2 * sum(not (numbers[columns[k]] % 1 > 0).any() for k in plain) > len(plain)

    def is_rare_type(k: int) -> bool:
        name = columns[k].name
        levels = levels_of(columns[k].cells)
        if words.names_a_group(name) or words.names_lab_work(name):
            return False
        if not plain:  # then nothing else could be the measurements
            return True
        is_amid = k > min(plain) and (k < max(plain) or len(levels) > 2) and "0" in levels
        is_measured = (numbers[columns[k]] % 1 > 0).any() or any(map(range_mark, levels))
        is_named = words.could_name_a_population(name) or _stem(name) in stems
        return bool(is_named or (is_amid and are_counts) or is_measured)

    return [column for k, column in enumerate(columns) if k in plain or is_rare_type(k)]


def _counted_gates(table: Table, numbers: Mapping[str, Floats]) -> list[str]:
    """List the counts that lie within another. An export may have their frequencies beside them."""
    above = count_ancestors(tree_of(table), list(table.columns))
    if not any(map(above.get, numbers)):
        return []
    gates = [name for name in numbers if name in above]
    gates = [name for name in gates if path_and_statistic(name)[1]] or gates
    return [] if any((numbers[name] % 1 > 0).any() for name in gates) else gates


def _of_one_kind(table: Table, numbers: Mapping[str, Floats]) -> list[str]:
    """Keep the counts of a gating tree, or else the commoner of counts and concentrations."""
    if gates := _counted_gates(table, numbers):
        return gates
    uncounted = set(filter(words.names_no_count, numbers))
    if are_no_counts(numbers):
        return [name for name in numbers if name in uncounted or not words.names_a_whole(name)]
    if uncounted and look_like_counts(np.column_stack(list(numbers.values()))):
        return [name for name in numbers if name not in uncounted]
    return list(numbers)


def _is_like_a_trait(values: Floats) -> bool:
    """Say whether the values could be ages, weights or the like, which vary little."""
    present = values[np.isfinite(values)]
    is_in_range = len(present) > 0 and present.min() >= 10 and present.max() <= 250
    return bool(is_in_range and present.std() < 0.45 * present.mean())


def _doubtful(numbers: Mapping[str, Floats]) -> list[str]:
    """List those whose names say nothing, and whose values or names are unlike the others'."""
    names = list(numbers)
    tokens = {name: set(words.words_of(_stem(name)).split()) - {"0"} for name in names}
    shared, count = [*Counter(t for own in tokens.values() for t in own).most_common(1), ("", 0)][0]
    have_a_pattern = count >= max(_MOST * len(names), 3)
    unknown = [
        name
        for name in names
        if not (have_a_pattern and shared in tokens[name])
        and not (words.could_name_a_population(name) or words.names_a_whole(name))
    ]
    if not unknown:
        return []
    if have_a_pattern and count >= _MOST_LISTED and not words.looks_like_cells(shared):
        return unknown
    odd = odd_columns(names, np.column_stack(list(numbers.values())))
    if 2 * sum(map(_is_a_share, names)) < len(names):  # an amount has no upper limit
        odd = {name: sign for name, sign in odd.items() if sign != "above 100"}
    are_few = len(unknown) <= len(names) / 3
    return [
        name for name in unknown if name in odd or (are_few and _is_like_a_trait(numbers[name]))
    ]


def _escaped(text: str) -> str:
    """Spaces and hyphens need no backslash, and are easier to read without."""
    return re.sub(r"\\([ #&~-])", r"\1", re.escape(text))


def _phrases(name: str) -> Iterator[str]:
    """Yield patterns for the short runs of whole words in a name, the longest first."""
    parts = re.findall(r"[^\W\d_]+|.", name)
    for length in range(2 * _MOST_WORDS, 0, -1):
        for start in range(len(parts) - length + 1):
            phrase = "".join(parts[start : start + length])
            if re.search(r"[^\W\d_]|%", phrase):
                yield "^" * (start == 0) + _escaped(phrase) + "$" * (start + length == len(parts))
                yield _escaped(phrase)


def selector(responses: list[str], columns: Collection[str]) -> str | list[str]:
    """Give the value of `responses` that takes these, and no others of the `columns`."""
    others = set(columns) - set(responses)
    for pattern in _phrases(min(responses, key=len)) if len(responses) > _ALWAYS_LISTED else ():
        takes_all = all(re.search(pattern, name) for name in responses)
        if takes_all and not any(re.search(pattern, name, re.IGNORECASE) for name in others):
            return pattern
    all_but = f"^(?!(?:{'|'.join(sorted(map(_escaped, others)))})$)" if others else "."
    is_short = len(responses) <= _MOST_LISTED or len(", ".join(responses)) < len(all_but)
    return responses if is_short else all_but


def _with_its_range(name: str, values: Floats) -> str:
    if not np.isfinite(values).any():
        return name
    return f"{name} ({np.nanmin(values):.4g} to {np.nanmax(values):.4g})"


def measurements(
    table: Table, free: list[Column], people: RowSets, columns: Collection[str], inquiry: Inquiry
) -> list[str]:
    """Settle which of the `free` columns, which have no role yet, are the responses.

    `columns` are all those that a pattern could meet.
    """
    by_column = _numbers_of(free, people)
    numbers = {column.name: by_column[column] for column in _without_codes(by_column)}
    numbers = {name: numbers[name] for name in _of_one_kind(table, numbers)}
    doubtful = _doubtful(numbers)
    sure = [name for name in numbers if name not in doubtful]
    ranges = some_of((_with_its_range(name, numbers[name]) for name in doubtful), 6)
    choices = {f"{counted(len(sure), 'column')}: {some_of(sure, 5)}.": sure} if sure else {}
    if doubtful:
        choices[f"Those, and also {ranges}." if sure else f"{ranges}."] = list(numbers)
    shares = list(filter(_is_a_share, sure))
    if _MOST_LISTED <= len(shares) < _MOST * len(sure) and doubtful:
        choices = {f"The {len(shares):,} that are shares: {some_of(shares, 4)}.": shares} | choices
    answers = [answer(text, responses=selector(own, columns)) for text, own in choices.items()]
    evidence = "They are all the columns of measurements, and are alike." * (len(answers) == 1)
    fact = inquiry.settle("responses", "Which columns are the responses?", answers, evidence)
    return list(choices.values())[fact.place] if choices else []
