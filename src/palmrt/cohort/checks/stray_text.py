"""All the text that stands among numbers, by its kind, with one block of config that settles it."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from palmrt.common.errors import some_of
from palmrt.common.notes import Note, Notes
from palmrt.config.analysis import Analysis
from palmrt.config.base import flow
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

_OF_UNSURE_SIGN = (
    "may be negative numbers, as some spreadsheets write them. Save them as plain numbers, or "
    "`recode` them to what they mean"
)
_OUT_OF_RANGE = "mark a value beyond the assay's range"
_WITH_A_NUMBER = "hold a number with other text. Check that this number is what they mean"
_WORDS = (
    "hold no single number. They can be missing; but if one means too low to detect, recode it to "
    "'<LOD' and add out_of_range: limits, as leaving out the lowest values biases the result"
)


@dataclass
class _Kind:
    texts: Counter[str] = field(default_factory=Counter)
    places: dict[str, str] = field(default_factory=dict)
    """For each column, its first such cell."""

    def sentence(self, meaning: str) -> str:
        first = f"{next(iter(self.places.values()))}: {next(iter(self.texts))!r} is not a number."
        return (
            f"{first} In {some_of(map(repr, self.places), 5)}, cells such as "
            f"{some_of(map(repr, self.texts), 6)} ({self.texts.total():,} in all) {meaning}."
        )


def _number_in(text: str) -> float | None:
    """If that is sure. Of a covariate's `≥ 90`, it is the limit."""
    mark = range_mark(text)
    adorned = _ADORNED.fullmatch(text)
    reading = read_number(mark.limit if mark else adorned[1] if adorned else "")
    values = set(reading[:2]) - {None} if reading else set()
    return values.pop() if len(values) == 1 else None


@dataclass
class _Survey:
    """The config's own rules, and what has been added to them."""

    recode: dict[str, dict[str, str | None]]
    missing: list[str]
    categorical: list[str]
    kinds: dict[str, _Kind] = field(default_factory=lambda: defaultdict(_Kind))
    sentences: list[str] = field(default_factory=list)

    def _count(self, meaning: str, column: Column, row: int) -> None:
        self.kinds[meaning].texts[as_text(column.cells[row])] += 1
        if column.name not in self.kinds[meaning].places:
            self.kinds[meaning].places[column.name] = column.place(row)

    def _settle(self, column: Column, rows: list[int]) -> None:
        for row in rows:
            text = as_text(column.cells[row])
            if _PERHAPS_NEGATIVE.fullmatch(text):  # to leave these out would bias the result
                self._count(_OF_UNSURE_SIGN, column, row)
                continue
            if (number := _number_in(text)) is not None:
                self.recode.setdefault(column.name, {})[text] = as_text(number)
            elif text not in self.missing:
                self.missing.append(text)
            self._count(_WORDS if number is None else _WITH_A_NUMBER, column, row)

    def _is_of_text(self, column: Column, rows: list[int], advice: str) -> bool:
        texts = (as_text(column.cells[row]) for row in rows)
        if not mostly_text(column.cells) or any(_number_in(text) is not None for text in texts):
            return False
        cell = f"{column.place(rows[0])}: {column.cells[rows[0]]!r}"
        self.sentences.append(f"{cell} is not a number, nor are most in that column. {advice}")
        return True

    def add_response(self, column: Column, has_limits: bool) -> None:
        rows = stray_rows(column)
        marked = {row for row in rows if range_mark(column.cells[row])}
        for row in () if has_limits else sorted(marked):
            self._count(_OUT_OF_RANGE, column, row)
        rows = [r for r in rows if r not in marked]
        advice = "Change `responses` to leave it out."
        if rows and (marked or not self._is_of_text(column, rows, advice)):
            self._settle(column, rows)

    def add_variable(self, column: Column) -> None:
        rows = stray_rows(column)
        controls = [row for row in rows if looks_like_controls(as_text(column.cells[row]))]
        if controls and len(set(column.cells)) <= len(column.cells) / 2:
            self.sentences.append(
                f"{column.place(controls[0])}: {column.cells[controls[0]]!r} seems to be a group, "
                "so the numbers of that column seem to name groups too."
            )
            self.categorical.append(column.name)
        elif rows and self._is_of_text(column, rows, "They seem to be categories."):
            self.categorical.append(column.name)
        else:
            self._settle(column, rows)


def stray_text(
    responses: Sequence[Column], others: Sequence[Column], config: Analysis
) -> Note | None:
    """`others` are the design's columns that are read as numbers."""
    recode = {name: dict(changes) for name, changes in config.recode.items()}
    survey = _Survey(recode, list(config.missing), list(config.categorical))
    for column in responses:
        survey.add_response(without_stars(column, Notes()), bool(config.out_of_range))
    for column in others:
        survey.add_variable(column)
    sentences = [*survey.sentences, *(kind.sentence(m) for m, kind in survey.kinds.items())]
    lines = ["out_of_range: limits"] if _OUT_OF_RANGE in survey.kinds else []
    for key in ("recode", "missing", "categorical"):
        if getattr(survey, key) != getattr(config, key):
            lines.append(flow({key: getattr(survey, key)})[1:-1])
    if lines:
        sentences.append("To settle that, write these lines, in place of any with the same keys:")
    return (
        Note("stop", "\n".join(sentences), "\n".join(lines), is_safe=bool(lines))
        if sentences
        else None
    )
