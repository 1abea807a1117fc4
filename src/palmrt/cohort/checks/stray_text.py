"""All the text that stands among numbers, by its kind, with the answers that settle it."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from palmrt.common.errors import some_of
from palmrt.common.messages import Message, Notes, answer, decided, stop
from palmrt.tables.assay_marks import range_mark, without_stars
from palmrt.tables.cell_values import as_text
from palmrt.tables.headers import mostly_text
from palmrt.tables.numbers import read_number, stray_rows
from palmrt.tables.table import Column
from palmrt.tables.vocabulary import looks_like_controls

_ADORNED = re.compile(
    r"(?:[~≈]|ca\.? |approx\.? |about )?\s*([-+]?[0-9.,]+)\s*(?:\+|[^\W\d_][^\d*]*|\([^\d*]*\))?"
)
"""One number with a unit or a remark. Prism's trailing star means that a value was excluded."""

_PERHAPS_NEGATIVE = re.compile(r"\(\s*[0-9][0-9.,]*\s*%?\)|[0-9][0-9.,]*\s*[-−]")


@dataclass
class _Kind:
    """The cells that have one meaning."""

    texts: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """By their column."""
    first: str = ""

    def add(self, column: Column, row: int) -> None:
        text = as_text(column.cells[row])
        self.texts[column.name][text] += 1
        self.first = self.first or f"{column.place(row)}: {text!r} is not a number."

    @property
    def all_texts(self) -> Counter[str]:
        return sum(self.texts.values(), Counter())

    def sentence(self, meaning: str) -> str:
        texts = self.all_texts
        return (
            f"{self.first} In {some_of(map(repr, self.texts), 5)}, cells such as "
            f"{some_of(map(repr, texts), 6)} ({texts.total():,} in all) {meaning}"
        )

    def recoded(self, new: Callable[[str], object]) -> dict[str, dict[str, object]]:
        return {name: {text: new(text) for text in own} for name, own in self.texts.items()}


def _number_in(text: str) -> float | None:
    """If that is sure. Of a covariate's `≥ 90`, it is the limit."""
    mark = range_mark(text)
    adorned = _ADORNED.fullmatch(text)
    reading = read_number(mark.limit if mark else adorned[1] if adorned else "")
    values = set(reading[:2]) - {None} if reading else set()
    return values.pop() if len(values) == 1 else None


def _number_text(text: str) -> str:
    return as_text(_number_in(text) or 0.0)


def _negative(text: str) -> str:
    return "-" + text.strip("()-− ")


def _is_of_text(column: Column, rows: list[int]) -> bool:
    texts = (as_text(column.cells[row]) for row in rows)
    return mostly_text(column.cells) and all(_number_in(text) is None for text in texts)


def _holds_categories(column: Column, rows: list[int]) -> bool:
    """Say whether its numbers name groups, as those beside `vehicle` do."""
    has_controls = any(looks_like_controls(as_text(column.cells[row])) for row in rows)
    has_few_values = len(set(column.cells)) <= len(column.cells) / 2
    return (has_controls and has_few_values) or _is_of_text(column, rows)


def _about_cells(cells: list[tuple[Column, int]], responses: set[str]) -> Iterator[Message]:
    limits, signs, numbers, words = (_Kind() for _ in range(4))
    for column, row in cells:
        text = as_text(column.cells[row])
        if _PERHAPS_NEGATIVE.fullmatch(text):
            signs.add(column, row)
        elif _number_in(text) is None:
            words.add(column, row)
        else:
            (limits if range_mark(text) else numbers).add(column, row)
    if limits.texts:
        sentence = limits.sentence("give a limit, which is taken for their value.")
        yield decided("covariate-limits", sentence, recode=limits.recoded(_number_text))
    if signs.texts:
        yield stop(
            "text-among-numbers",
            signs.sentence("may be negative numbers, as some spreadsheets write them. Are they?"),
            answer("They are negative.", recode=signs.recoded(_negative)),
            answer("They are positive.", recode=signs.recoded(lambda text: _negative(text)[1:])),
        )
    if numbers.texts:
        yield stop(
            "text-among-numbers",
            numbers.sentence("hold a number with other text. Is that number what they mean?"),
            answer("It is.", recode=numbers.recoded(_number_text)),
            answer("They are to be missing.", missing=list(numbers.all_texts)),
        )
    if words.texts:
        answers = [answer("They were not measured.", missing=list(words.all_texts))]
        if responses & words.texts.keys():
            marks = words.recoded(lambda _: "<LOD")
            for name in marks.keys() - responses:
                marks[name] = dict.fromkeys(marks[name])
            answers.append(answer("They were too low to detect.", recode=marks))
        sentence = words.sentence("hold no single number. What do they mean?")
        yield stop("text-among-numbers", sentence, *answers)


def stray_text(responses: Sequence[Column], others: Sequence[Column]) -> Iterator[Message]:
    """`others` are the design's columns that are read as numbers."""
    cells: list[tuple[Column, int]] = []
    of_text = {}
    for column in (without_stars(each, Notes()) for each in responses):
        stray = stray_rows(column)
        rows = [row for row in stray if not range_mark(column.cells[row])]
        if rows and rows == stray and _is_of_text(column, rows):
            of_text[column.name] = f"{column.place(rows[0])}: {column.cells[rows[0]]!r}"
        else:
            cells += [(column, row) for row in rows]
    if of_text:
        yield stop(
            "text-as-response",
            f"{next(iter(of_text.values()))} is not a number, nor are most in "
            f"{some_of(map(repr, of_text))}, which `responses` takes in.",
            answer("They are no responses.", ignore=list(of_text)),
        )
    for column in others:
        rows = stray_rows(column)
        if rows and _holds_categories(column, rows):
            sentence = f"{column.name!r} holds text beside its numbers, so all are categories."
            yield decided("categories", sentence, categorical=[column.name])
        else:
            cells += [(column, row) for row in rows]
    yield from _about_cells(cells, {column.name for column in responses})
