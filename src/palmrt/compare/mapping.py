"""The user's table of which response is which, and a draft of it for them to confirm."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from palmrt.common.errors import InputError, nearest
from palmrt.compare.compared import ComparedStudy
from palmrt.compare.matching import look_up_in
from palmrt.compare.names import likeliest
from palmrt.compare.published import read_any_table
from palmrt.tables.cell_values import as_text
from palmrt.tables.table import Column

DRAFT = "mapping-draft.csv"
_CONFIRMED = "confirmed"
_OTHERS = "other candidates"
_YES = ("yes", "y", "x", "true", "1", "ok")
_NO = ("", "no", "n", "false", "0")
_LIKE_ENOUGH = 0.3
"""A name that is less alike is only listed among the other candidates."""
_FORMULA_START = "[=+@-]"


def _confirmed_rows(column: Column) -> list[int]:
    answers = [as_text(cell).casefold() for cell in column.cells]
    for row, answer in enumerate(answers):
        if answer not in (*_YES, *_NO):
            raise InputError(f"{column.place(row)}: write yes, or leave it empty; not {answer!r}.")
    return [row for row, answer in enumerate(answers) if answer in _YES]


def _responses_in(column: Column, study: ComparedStudy, first: str | None) -> list[str | None]:
    """Find the study's response in each cell, after the one that may stand in the header."""
    look_up = look_up_in(study)
    responses = [first]
    for row, cell in enumerate(column.cells):
        name = re.sub(f"^'(?={_FORMULA_START})", "", as_text(cell))
        response = look_up(name)
        if name and response is None:
            raise InputError(
                f"{column.place(row)}: {study.name} has no response {name!r}. "
                f"{nearest(name, study.responses)}"
            )
        if response and response in responses:
            raise InputError(f"{column.place(row)}: {name!r} is mapped twice. Keep one row.")
        responses.append(response)
    return responses


def read_mapping(path: str, studies: Sequence[ComparedStudy]) -> list[dict[str, str]]:
    """For each later study, give its response for each of the first's.

    Each study has a column. Of a draft, only the confirmed rows count.
    """
    table = read_any_table(path, "mapping")
    if _CONFIRMED in table.columns:
        table = table.take(_confirmed_rows(table.columns[_CONFIRMED]))
    columns = [c for name, c in table.columns.items() if name not in (_CONFIRMED, _OTHERS)]
    if len(columns) != len(studies):
        raise InputError(
            f"{table.name} has {len(columns)} columns. Give it one for each of the {len(studies)} "
            "studies, in their order, and a row for each response."
        )
    # A first row of responses is no header.
    headed = [look_up_in(study)(c.header) for c, study in zip(columns, studies, strict=True)]
    if not all(headed):
        headed = [None] * len(studies)
    ours, *others = map(_responses_in, columns, studies, headed)
    return [
        {first: other for first, other in zip(ours, theirs, strict=True) if first and other}
        for theirs in others
    ]


def _candidates(
    first: ComparedStudy, other: ComparedStudy, partners: dict[str, str]
) -> dict[str, list[str]]:
    """For each unmatched response of the first study, list the other's likeliest free ones.

    Each of those stands first only for the response that it is most like. An empty name stands
    first where all of a response's candidates are more like another.
    """
    taken = set(partners.values())
    ours = {row.response: row.label for row in first.rows if row.response not in partners}
    theirs = {row.response: row.label for row in other.rows if row.response not in taken}
    names = list(theirs)
    places = likeliest(list(ours.values()), list(theirs.values()))
    links = sorted((-like, a, b) for a, own in enumerate(places) for b, like in own.items())
    best: dict[int, int] = {}
    chosen: set[int] = set()
    for unlikeness, a, b in links:
        if -unlikeness >= _LIKE_ENOUGH and a not in best and b not in chosen:
            best[a] = b
            chosen.add(b)
    candidates = {}
    for a, response in enumerate(ours):
        likeliest_name = names[best[a]] if a in best else ""
        runners_up = [names[b] for b in places[a] if b != best.get(a)]
        candidates[response] = [likeliest_name, *runners_up]
    return candidates


def draft_rows(
    studies: Sequence[ComparedStudy], partners: Sequence[dict[str, str]]
) -> list[list[str]]:
    """Give a header and a row for each unmatched response, or nothing if none could be paired."""
    first, *others = studies
    candidates = [_candidates(first, *each) for each in zip(others, partners, strict=True)]
    has_free = (len(o.responses) > len(p) for o, p in zip(others, partners, strict=True))
    if not any(own and is_free for own, is_free in zip(candidates, has_free, strict=True)):
        return []
    rows = []
    for response in first.responses:
        if any(response in own for own in candidates):
            guesses = [own.get(response) or [""] for own in candidates]
            rest = "; ".join(name for own in guesses for name in own[1:])
            rows.append([response, *(own[0] for own in guesses), "", rest])
    rows.sort(key=lambda row: not any(row[1 : len(studies)]))
    return [[*(study.name for study in studies), _CONFIRMED, _OTHERS], *rows]


def write_draft(rows: list[list[str]], path: Path) -> None:
    """Write it for a spreadsheet, which needs the byte-order mark, and would run a name like =1."""
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        texts = ([re.sub(f"^(?={_FORMULA_START})", "'", cell) for cell in row] for row in rows)
        csv.writer(file).writerows(texts)
